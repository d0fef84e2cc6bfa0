"""Kernels are compiled once and found again on disk. Each solve here is a process of its own."""

import shutil

import pytest

from tests.models import output_of, start_python

SCRIPT = """
import logging, sys
import planner
from planner.heuristics import Construction
from tests.models import SOFT, Dial, panel

logging.basicConfig(level=logging.INFO)
STEP = {step}

def constraints(factory):
    pairs = factory.for_each_unique_pair(Dial)
    return [pairs.penalize(SOFT, lambda a, b: abs(b.value {sign} a.value - STEP)).as_constraint("Step")]

size = int(sys.argv[1])
print(planner.solve(panel(range(size), 1, None), constraints, phases=[Construction()]).settings[1])
"""


def solve(folder, size=10, step=3, sign="-"):
    """The second dial's value, given that the first is 1, and the log."""
    script = folder / "solve.py"
    script.write_text(SCRIPT.format(step=step, sign=sign))
    out, log = output_of(start_python(script, size, PLANNER_CACHE_DIR=str(folder / "cache")))
    return int(out), log


@pytest.fixture(scope="module")
def first_solve(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return folder, *solve(folder)


@pytest.fixture
def warm(first_solve, tmp_path):
    shutil.copytree(first_solve[0] / "cache", tmp_path / "cache")
    return tmp_path


def test_the_first_solve_says_that_it_compiles(first_solve):
    _, value, log = first_solve
    assert value == 4
    assert "Compiling the constraints of Panel" in log


def test_another_process_with_more_data_compiles_nothing(warm):
    def files():
        return {path: path.read_bytes() for path in (warm / "cache").rglob("*") if path.is_file()}

    before = files()
    value, log = solve(warm, size=60)
    assert value == 4
    assert "Compiling" not in log
    assert files() == before


def test_a_changed_lambda_gives_the_new_result(warm):
    assert solve(warm, sign="+")[0] == 2


def test_a_changed_global_gives_the_new_result(warm):
    assert solve(warm, step=5)[0] == 6


def test_a_damaged_entry_is_compiled_again(warm):
    [entry] = [path.parent for path in warm.glob("cache/*/*.py") if "step_" in path.read_text()]
    for path in entry.rglob("*"):
        if path.is_file() and path.suffix != ".py":
            path.write_bytes(path.read_bytes()[:40])
    assert solve(warm)[0] == 4
