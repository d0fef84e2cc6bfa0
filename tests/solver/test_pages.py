"""The examples on running in applications and on several cores run as they are written."""

import re
import runpy
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.usefixtures("no_jit")
def test_the_examples_run(tmp_path):
    text = "".join((DOCS / f"{page}.md").read_text(encoding="utf-8") for page in ("applications", "parallel"))
    script = tmp_path / "pages.py"
    script.write_text("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", text)), encoding="utf-8")
    assert runpy.run_path(str(script))["solution"].score.score == 0
