"""What has hurt the users of other solvers."""

import copy
import logging
from dataclasses import dataclass
from typing import Annotated

import pytest

import planner
from planner import ConstraintError, ModelError, PlannerWarning, SlowPathError, SlowPathWarning
from planner.config import TerminationConfig
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import Construction, LocalSearch, SimulatedAnnealing
from planner.score import ConstraintCollectors, Joiners
from tests.compiler.tracing.solving import checked_solver, costing, solve_checked
from tests.models import SOFT, Dial, Panel, ScoreField, Stop, panel, place_of, routes, turn_down, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")

TARGET = 1


@planning_entity
@dataclass
class Knob:
    id: int
    value: Annotated[int | None, PlanningVariable(allows_unassigned=True, strength=lambda value: -value)] = None


@planning_solution
@dataclass
class Spares:
    values: Annotated[list[int], ValueRangeProvider]
    knobs: Annotated[list[Knob], PlanningEntityCollectionProperty]
    score: ScoreField = None


def spares(*settings):
    return Spares([1, 2, 3], [Knob(n, value) for n, value in enumerate(settings)])


def test_a_function_never_runs_interpreted_in_silence():
    def careful(stop):
        try:
            return stop.previous.arrival
        except AttributeError:
            return 0

    with pytest.warns(SlowPathWarning, match=place_of(careful, "try:")) as caught:
        solve_checked(routes([1, 2]), costing(Stop, careful), strict=False, moves=20)
    assert len(caught) == 1
    with pytest.raises(SlowPathError, match=place_of(careful, "try:")):
        solve_checked(routes([1, 2]), costing(Stop, careful))


def test_an_exception_gives_the_constraint_the_line_and_the_objects():
    def ratio(a, b):
        return 6 // abs(a.value - b.value)

    def constraints(factory):
        return [factory.for_each_unique_pair(Dial).penalize(SOFT, ratio).as_constraint("Apart")]

    with pytest.raises(ConstraintError, match=rf"(?s)Apart.*{place_of(ratio, '6 //')}.*Dial\(id=0\).*Dial\(id=1\)"):
        planner.solve(panel([1, 2], 1, 2), constraints, moves=50)


@pytest.mark.parametrize(
    "test",
    [lambda x: x.value is None, lambda x: x.value == None, lambda x: x.id > 0 and x.value is None],  # noqa: E711
)
def test_a_filter_for_unassigned_entities_after_for_each_warns(test):
    def constraints(factory):
        return [factory.for_each(Knob).filter(test).penalize(SOFT).as_constraint("Missing")]

    with pytest.warns(PlannerWarning, match=r"Missing.*never matches.*for_each_including_unassigned"):
        planner.solve(spares(1, 2), constraints, moves=0)


def test_a_filter_for_elements_outside_the_lists_after_for_each_warns():
    def constraints(factory):
        return [factory.for_each(Stop).filter(lambda stop: stop.van is None).penalize(SOFT).as_constraint("Missing")]

    with pytest.warns(PlannerWarning, match=r"Missing.*for_each_including_unassigned"):
        planner.solve(routes([1]), constraints, moves=0)


def test_a_needless_none_check_does_not_warn():
    def constraints(factory):
        idle = factory.for_each(Dial).filter(lambda dial: dial.value is None or dial.value > 1)
        return [idle.penalize(SOFT).as_constraint("High")]

    assert solve_checked(panel([1, 2], 2), constraints, moves=10).settings == [1]


def test_a_result_that_leaves_everything_unassigned_warns():
    with pytest.warns(PlannerWarning, match=r"Knob\.value unassigned.*penalizes"):
        solve_checked(spares(None, 2), costing(Knob, lambda knob: knob.value), moves=50)


@pytest.mark.parametrize(
    "wish",
    [
        lambda f: f.for_each_including_unassigned(Knob).filter(lambda knob: knob.value is None).penalize(SOFT),
        lambda f: f.for_each(Knob).reward(SOFT),
    ],
)
def test_a_model_that_counts_against_unassigned_is_not_asked_to(wish, caplog):
    def constraints(factory):
        return [factory.for_each(Knob).penalize(SOFT * 5).as_constraint("Cost"), wish(factory).as_constraint("Wish")]

    assert all(knob.value is None for knob in planner.solve(spares(None, 2), constraints, moves=50).knobs)
    assert 'no assignment that "Wish" makes worth its cost' in caplog.text


def test_a_collector_does_not_go_stale_when_a_shadow_changes():
    def constraints(factory):
        arrivals = factory.for_each(Stop).group_by(lambda stop: stop.van, ConstraintCollectors.to_list())
        return [arrivals.penalize(SOFT, lambda van, stops: sum(x.arrival for x in stops)).as_constraint("Waiting")]

    assert solve_checked(routes([3, 1, 2]), constraints).score.soft_score == -6


def test_the_result_has_the_best_assignments_and_the_input_is_unchanged():
    problem = panel(range(9), 8, 8, 8)
    before = copy.deepcopy(problem)
    wandering = LocalSearch(acceptor=SimulatedAnnealing(starting_temperature="0hard/1000soft"))
    solution = solve_checked(problem, turn_up, phases=[wandering])
    assert (solution.settings, solution.score.soft_score) == ([8, 8, 8], 24)
    assert problem == before


def test_none_in_a_key_means_the_same_in_solving_and_in_analysis():
    def constraints(factory):
        knobs = factory.for_each_including_unassigned(Knob)
        return [
            knobs.join(knobs, Joiners.equal(lambda knob: knob.value)).penalize(SOFT).as_constraint("Pairs"),
            knobs.group_by(lambda knob: knob.value).reward(SOFT * 100).as_constraint("Groups"),
        ]

    problem = spares(None, None, 1)
    assert planner.analyze(problem, constraints).score.soft_score == 200 - 5
    assert solve_checked(problem, constraints, phases=[LocalSearch()], moves=0).score.soft_score == 200 - 5
    assert solve_checked(problem, constraints).score.soft_score == 300 - 3


def test_a_pinned_entity_without_a_value_is_refused_by_name():
    with pytest.raises(ModelError, match=r"Dial\(id=7\) is pinned"):
        solve_checked(Panel([1], [Dial(7, pinned=True)]), turn_up)


def test_a_start_value_outside_its_range_is_refused_by_name():
    with pytest.raises(ModelError, match=r"Dial\(id=1\).*9.*outside"):
        solve_checked(panel([1, 2], 1, 9), turn_up)


def test_a_solve_in_which_everything_is_pinned_returns_without_a_move():
    solver = checked_solver(turn_up, moves=10**12)
    assert solver.solve(Panel([1, 2], [Dial(0, 1, pinned=True)])).settings == [1]
    assert solver.statistics.move_evaluation_count == 0


def test_unassigned_is_tried_when_values_are_sorted():
    def constraints(factory):
        return [factory.for_each(Knob).impact(SOFT, lambda x: x.value if x.id else -x.value).as_constraint("Use")]

    solution = solve_checked(spares(None, None), constraints, phases=[Construction()])
    assert [knob.value for knob in solution.knobs] == [None, 3]


def test_a_half_judged_placement_is_dropped_and_reported(caplog):
    solver = checked_solver(turn_down, phases=[Construction(termination=TerminationConfig(move_count_limit=7))])
    with caplog.at_level(logging.WARNING, "planner"):
        assert solver.solve(panel([5, 4, 3, 2, 1], None, None)).settings == [1, None]
    assert solver.statistics.unassigned_count == 1
    assert "Dial(id=1)" in caplog.text


def test_a_second_solve_does_not_see_the_globals_of_the_first(monkeypatch):
    solver = checked_solver(costing(Dial, lambda dial: abs(dial.value - TARGET)), moves=30)
    assert solver.solve(panel(range(4), None)).settings == [1]
    monkeypatch.setitem(globals(), "TARGET", 3)
    assert solver.solve(panel(range(4), None)).settings == [3]
