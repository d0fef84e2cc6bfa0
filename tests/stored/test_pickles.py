"""Pickles that a release wrote load whole, and can be used. The file must never be written again by later code."""

import enum
import importlib
import pickle
from pathlib import Path

import attrs
import pytest

from planner import PlannerError, SolverFactory
from planner.model.objects import stored_fields
from planner.moved import MOVED_MODULES
from tests import models
from tests.stored import samples

pytestmark = pytest.mark.usefixtures("no_jit")

STORED = pickle.loads(Path(__file__).with_name("release-0.1.0.pickle").read_bytes())


def loaded(group, name):
    return pickle.loads(STORED[group][name])


def contents(value):
    """All that an object holds, in a form that can be compared."""
    if isinstance(value, list | tuple):
        return [type(value), *map(contents, value)]
    if isinstance(value, dict):
        return {key: contents(item) for key, item in value.items()}
    if isinstance(value, Exception):
        return type(value), value.args
    if type(value).__module__.startswith("planner") and not isinstance(value, enum.Enum | type):
        return type(value), contents(stored_fields(value))
    return value


def missing_fields(value):
    """The fields that today's classes declare, and that an object or its parts lack."""
    if isinstance(value, list | tuple | dict):
        return [
            name for item in (value.values() if isinstance(value, dict) else value) for name in missing_fields(item)
        ]
    if not attrs.has(type(value)):
        return []
    names = attrs.fields_dict(type(value))
    lacking = [f"{type(value).__name__}.{name}" for name in names if not hasattr(value, name)]
    return lacking or missing_fields([getattr(value, name) for name in names])


def test_every_public_class_and_function_is_found():
    public = samples.public_values()
    assert len(STORED["named"]) > 150
    assert [name for name in STORED["named"] if loaded("named", name) != public[name]] == []


@pytest.mark.parametrize("name", STORED["settings"])
def test_settings_hold_what_new_ones_do(name):
    assert contents(loaded("settings", name)) == contents(samples.settings()[name])


@pytest.mark.parametrize(
    ("name", "problem"), [("queens", models.board(6)), ("routes", models.routes([], [], unassigned=[3, -5, 8, 1]))]
)
def test_a_configuration_solves_as_a_new_one_does(name, problem):
    configs = loaded("settings", name), samples.settings()[name]
    old, new = (SolverFactory.create(config).build_solver() for config in configs)
    assert old.solve(problem).score == new.solve(problem).score
    assert old.statistics.move_types == new.statistics.move_types


@pytest.mark.parametrize("name", STORED["results"])
def test_results_lack_no_field(name):
    assert missing_fields(loaded("results", name)) == []


def test_results_can_be_read():
    result = {name: loaded("results", name) for name in STORED["results"]}
    solution = result["solution"]
    assert solution.score.score == -models.attacks(solution) == -1
    assert result["event"].new_best_solution == solution
    assert result["analysis"].summary == loaded("settings", "manager").analyze(solution).summary
    assert result["explanation"].summary == loaded("settings", "manager").explain(solution).summary
    assert sorted(each.proposition for each in result["recommendations"]) == [0, 1, 2]
    assert sum(each.evaluated for each in result["statistics"].move_types.values()) == 43
    assert "Rising diagonal" in str(result["profile"])
    assert [run.score for run in result["benchmark"].runs] == [solution.score]


def test_an_event_that_was_stored_without_its_solution_says_so():
    with pytest.raises(PlannerError, match="only a score"):
        _ = loaded("results", "unread event").new_best_solution


def test_an_event_is_pickled_with_its_solution():
    solver, stored = models.build_solver(models.queen_constraints, move_count_limit=50), []
    solver.add_event_listener(lambda event: stored.append(pickle.dumps(event)))
    solved = solver.solve(models.board(4))
    assert pickle.loads(stored[-1]).new_best_solution == solved


@pytest.mark.parametrize(("old", "new"), MOVED_MODULES.items())
def test_a_former_module_offers_the_names_of_the_present_one(old, new):
    former, present = importlib.import_module(old), importlib.import_module(new)
    public = {name: value for name, value in vars(present).items() if not name.startswith("__")}
    name = next(name for name, value in public.items() if getattr(value, "__module__", "") == new)
    assert getattr(former, name) is getattr(present, name)
    assert not hasattr(former, "no_such_name")
