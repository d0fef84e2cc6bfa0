"""The examples in the manual run as they are written."""

import re
import runpy
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.usefixtures("no_jit")
@pytest.mark.parametrize("page", ["../README", "custom-acceptors", "modelling", "streams", "speed"])
def test_the_examples_of_a_page(page, tmp_path):
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", (DOCS / f"{page}.md").read_text(encoding="utf-8"))
    assert blocks
    script = tmp_path / "page.py"  # Functions are compiled from their source, so they need a file.
    script.write_text("\n".join(blocks), encoding="utf-8")
    runpy.run_path(str(script))
