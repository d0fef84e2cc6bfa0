"""Code that cannot be compiled, or whose source is in no file."""

import sys
import warnings
from operator import attrgetter

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import planner
from planner import SlowPathError, SlowPathWarning
from planner.compiler.lowering import callbacks
from tests.compiler.tracing.care import Call, Round
from tests.compiler.tracing.solving import costing, solve_checked
from tests.compiler.tracing.test_expressions import check_each, check_key, text_of
from tests.models import SOFT, Dial, Stop, Van, panel, place_of, routes

pytestmark = pytest.mark.usefixtures("no_jit")


def first_position(van):
    try:
        return van.stops[0].position
    except IndexError:
        return 0


def twice(factory):
    return [
        factory.for_each(Van).penalize(SOFT, first_position).as_constraint("First"),
        factory.for_each(Van).filter(first_position).penalize(SOFT).as_constraint("Used"),
    ]


def test_a_function_that_two_constraints_use_warns_once_with_file_line_and_reason():
    with pytest.warns(SlowPathWarning) as caught:
        solution = solve_checked(routes([3, 1], [2]), twice, strict=False)
    [message] = [str(warning.message) for warning in caught]
    assert place_of(first_position, "try:") in message
    assert "try" in message.split("slower")[1].lower()
    assert solution.score.soft_score == -2  # One van, which starts at 1.


def test_a_strict_solver_refuses_it_with_file_and_line():
    with pytest.raises(SlowPathError, match=place_of(first_position, "try:")):
        planner.solve(routes([3, 1], [2]), twice, moves=1, strict=True)


def test_the_warning_points_into_the_helper_that_cannot_be_compiled():
    def is_palindrome(number):
        return bin(number)[2:] == bin(number)[:1:-1]

    with pytest.warns(SlowPathWarning, match=place_of(is_palindrome, "bin(")):
        solve_checked(routes([3, 1]), costing(Stop, lambda stop: is_palindrome(stop.arrival)), strict=False)


def test_the_reason_quotes_what_cannot_be_compiled():
    with pytest.raises(SlowPathError, match=r"`bin\(stop.arrival\) == '0b1'` cannot be compiled"):
        solve_checked(routes([3, 1]), costing(Stop, lambda stop: bin(stop.arrival) == "0b1"))


@pytest.mark.parametrize(
    ("cls", "function"),
    [
        (Call, lambda c: c.load.bit_count()),
        (Call, lambda c: c.arrival.strftime("%H:%M") < "09:30"),
        (Round, lambda r: len("".join(str(call.id) for call in r.calls))),
    ],
    ids=text_of,
)
def test_what_is_left_to_python(cls, function):
    check_each(cls, function, strict=False)
    with pytest.raises(SlowPathError):
        check_each(cls, function)


def test_text_that_python_has_to_format_too_often_is_reported(monkeypatch):
    monkeypatch.setattr(callbacks, "_CACHE_ENTRIES", 2)
    with pytest.raises(SlowPathError, match=r"test_fallback\.py:\d+.*c\.load"):
        check_key(Call, lambda c: f"{c.ward}:{c.load}")


def test_a_function_without_source_that_reads_variables_runs_in_python():
    constraints = costing(Stop, eval("lambda stop: stop.arrival"))
    with pytest.warns(SlowPathWarning, match="source"):
        assert solve_checked(routes([3, 1, 2]), constraints, strict=False).tours == [[1, 2, 3]]
    with pytest.raises(SlowPathError, match="source"):
        solve_checked(routes([3, 1, 2]), constraints)


def test_a_helper_without_source_is_tabulated_over_a_value_range():
    distance = eval("lambda value: abs(value - 3)")
    assert solve_checked(panel(range(6), 0, 5), costing(Dial, lambda dial: distance(dial.value))).settings == [3, 3]


class Distance:
    def __init__(self, target):
        self.target = target

    def __call__(self, dial):
        return abs(dial.value - self.target)


@pytest.mark.parametrize(("function", "best"), [(Distance(3), 3), (Distance(4).__call__, 4), (attrgetter("value"), 0)])
def test_a_callable_that_is_no_plain_function(function, best):
    assert solve_checked(panel(range(6), 1, 5), costing(Dial, function)).settings == [best, best]


def test_a_whole_model_without_source():
    names = {"__name__": "typed_in"}
    for cell in (CLASSES, "def cost(knob): return abs(knob.value - 3)", CONSTRAINTS):
        exec(cell, names)
    with warnings.catch_warnings(action="ignore", category=SlowPathWarning):
        solution = solve_checked(names["problem"], names["constraints"], strict=False)
    assert [knob.value for knob in solution.knobs] == [3, 3]


CLASSES = """
from dataclasses import dataclass
from typing import Annotated
import planner
from planner.domain import *
from planner.score import *

@planning_entity
@dataclass
class Knob:
    id: Annotated[int, PlanningId]
    value: Annotated[int | None, PlanningVariable] = None

    def distance(self, target):
        return abs(self.value - target)

@planning_solution
@dataclass
class Desk:
    values: Annotated[list[int], ValueRangeProvider]
    knobs: Annotated[list[Knob], PlanningEntityCollectionProperty]
    score: Annotated[SimpleScore | None, PlanningScore] = None

problem = Desk(list(range(6)), [Knob(0), Knob(1)])
"""
CONSTRAINTS = """
@constraint_provider
def constraints(factory):
    return [factory.for_each(Knob).penalize(SimpleScore.ONE, lambda knob: cost(knob)).as_constraint("Cost")]
"""
SOLVE = "[knob.value for knob in planner.solve(problem, constraints, moves=50, strict=True).knobs]"


@pytest.fixture
def run_cell(tmp_path, monkeypatch):
    """Runs a cell of a notebook that has the model, and returns its value."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # The shell replaces it.
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))

    def run(cell):
        result = shell.run_cell(cell, store_history=True)
        result.raise_error()
        return result.result

    run(CLASSES)
    run(CONSTRAINTS)
    yield run
    InteractiveShell.clear_instance()


def test_a_notebook_compiles_a_function_again_when_a_later_cell_redefines_it(run_cell):
    run_cell("def cost(knob):\n    return knob.distance(3)")
    assert run_cell(SOLVE) == [3, 3]
    run_cell("def cost(knob):\n    return knob.distance(4 + knob.id)")
    assert run_cell(SOLVE) == [4, 5]


def test_a_notebook_may_run_the_cell_with_the_classes_again(run_cell):
    run_cell("target = 2\ncost = lambda knob: knob.distance(target)")
    assert run_cell(SOLVE) == [2, 2]
    run_cell(CLASSES.replace("- target", "- 2 * target"))
    assert run_cell(SOLVE) == [4, 4]


@pytest.mark.parametrize(
    "cell",
    [
        "%env UNUSED=1\ndef cost(knob):\n    return knob.distance(1)",
        "\n\n  def cost(knob):\n      return knob.distance(1)",
        "import math\ndef cost(knob):\n    return math.floor(abs(knob.value - 1))",
        "from __future__ import annotations\ndef cost(knob: Knob) -> int:\n    return knob.distance(1)",
    ],
    ids=["line magic", "indented", "import", "postponed hints"],
)
def test_a_notebook_cell_of_any_shape_is_compiled(run_cell, cell, monkeypatch):
    monkeypatch.setenv("UNUSED", "0")
    run_cell(cell)
    assert run_cell(SOLVE) == [1, 1]


@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
def test_a_function_from_a_timed_cell_is_right_although_it_has_no_source(run_cell):
    run_cell("%%time\ndef cost(knob):\n    return knob.distance(1)")
    assert run_cell(SOLVE.replace("strict=True", "strict=False")) == [1, 1]


def test_an_exception_in_a_notebook_shows_the_line_of_the_cell(run_cell):
    run_cell("def cost(knob):\n    return 6 // abs(knob.value - 2)")
    with pytest.raises(planner.ConstraintError, match=r"(?s)Cost.*6 // abs\(knob.value - 2\)"):
        run_cell(SOLVE)
