"""The HTML pages, as text and as a browser lays them out."""

import html
import json
import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.command.files import save

# Runs in a frame round the page, because the page itself allows no script.
MEASURE = """<iframe style="width: 1200px"></iframe><pre></pre><script>
const frame = document.querySelector("iframe");
frame.onload = () => {
  const page = frame.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
  const map = page.querySelector(".map")?.getBoundingClientRect();
  const inMap = (x) => x.left >= map.left && x.right <= map.right && x.top >= map.top && x.bottom <= map.bottom;
  document.querySelector("pre").textContent = JSON.stringify({
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    dots: all(".map circle").filter((dot) => inMap(dot.getBoundingClientRect())).length,
    lines: all(".lines tbody svg").length,
    grids: all("h3").map((heading) => heading.textContent),
    clashes: all(".clash").filter((x) => getComputedStyle(x).boxShadow != "none").map((x) => x.firstChild.textContent),
    charts: all(".chart svg").filter((chart) => chart.getBoundingClientRect().height > 100).length,
  });
};
frame.srcdoc = PAGE;
</script>"""


@pytest.fixture
def measure(tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def measure(name):
        page = json.dumps(Path(name).read_text("utf-8")).replace("<", "\\u003c")
        frame = save("frame.html", '<meta charset="utf-8">' + MEASURE.replace("PAGE", page)).resolve()
        dom = subprocess.run([chromium, *flags, frame.as_uri()], capture_output=True, timeout=120, check=True).stdout
        return json.loads(html.unescape(re.search(r"<pre>(\{.*?)</pre>", dom.decode())[1]))

    return measure


@pytest.mark.parametrize("command", ["timetable", "route"])
def test_a_page_needs_nothing_else(solve, command):
    solve(command, "-o", "plan.html")
    page = Path("plan.html").read_text("utf-8")
    assert re.findall(r"<script|<link|src=|@import|href=\"[^#]|url\([^#]", page) == []
    assert "Score over time" in page
    assert "Score per constraint" in page


def test_a_clash_is_marked_in_each_view(solve, measure):
    lessons = "subject,teacher,group,time\n<i>Art</i>,Kahlo,7A,Mon 9\nMaths,Kahlo,10A,Mon 9\nMusic,Bach,7A,\n"
    solve("timetable", save("lessons.csv", lessons), "-o", "plan.html")
    seen = measure("plan.html")
    assert seen["grids"] == ["7A", "10A", "Bach", "Kahlo", "Room 1", "Room 2"]
    assert sorted(seen["clashes"]) == ["<i>Art</i>"] * 3 + ["Maths"] * 3
    assert (seen["overflows"], seen["charts"]) == (False, 1)


def test_a_thousand_stops_are_all_on_the_map(run, measure):
    dice = random.Random(0)
    nodes = "".join(f"{n} {dice.randrange(900)} {dice.randrange(300)}\n" for n in range(1, 1002))
    problem = save("big.vrp", f"DIMENSION: 1001\nVEHICLES: 40\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{nodes}")
    routes = "".join(f"Route #{n}: {' '.join(map(str, range(n, 1001, 40)))}\n" for n in range(1, 41))
    assert run("route", problem, "--evaluate", save("big.sol", routes), "-o", "plan.html").exit_code == 0
    seen = measure("plan.html")
    assert (seen["dots"], seen["lines"], seen["overflows"]) == (1000, 40, False)
