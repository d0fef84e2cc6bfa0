from dataclasses import dataclass
from typing import Annotated, get_args

import pytest

from planner import ConfigError
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import (
    CartesianProductMoves,
    ChangeMoves,
    Construction,
    EntitySelector,
    SwapMoves,
    ValueSelector,
)
from planner.heuristics.phases.construction import Algorithm, PickEarly
from planner.score import HardSoftScore
from tests import models
from tests.heuristics import freight
from tests.heuristics.freight import KINDS, one_each, run, snug, yard
from tests.models import HARD, SOFT, Dial, Id, ScoreField, build_solver, panel

pytestmark = pytest.mark.usefixtures("no_jit")


@pytest.mark.parametrize(
    ("algorithm", "plan"),
    [
        ("first_fit", [20, 10, 30]),
        ("first_fit_decreasing", [30, 20, 10]),
        ("weakest_fit", [10, 20, 30]),
        ("weakest_fit_decreasing", [30, 10, 20]),
        ("strongest_fit", [30, 20, 10]),
        ("strongest_fit_decreasing", [10, 30, 20]),
        ("allocate_entity_from_queue", [30, 10, 20]),
        ("allocate_to_value_from_queue", [30, 10, 20]),
        ("allocate_from_pool", [30, 10, 20]),
        ("cheapest_insertion", [30, 10, 20]),
    ],
)
def test_the_order_decides_who_gets_which_of_equal_values(algorithm, plan):
    assert run(yard([1, 3, 2]), one_each, Construction(algorithm=algorithm)).plan == plan


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("algorithm", get_args(Algorithm))
def test_every_algorithm_places_every_kind_of_variable(algorithm, kind):
    make, constraints = KINDS[kind]
    if kind == "list" and algorithm.endswith("decreasing"):
        with pytest.raises(ConfigError, match="needs a sort key on Box"):
            run(make([11, 22]), constraints, Construction(algorithm=algorithm))
    else:
        plan = run(make([11, 22]), constraints, Construction(algorithm=algorithm)).plan
        assert plan == ([10, 20] if kind in ("basic", "optional") else [[22], [11]])


@pytest.mark.parametrize("pick_early", get_args(PickEarly))
def test_a_value_is_picked_early_only_if_it_is_no_worse_than_staying_unassigned(pick_early):
    # The first truck costs the parcel of 14 less than the 7 of being left, and the parcel of 10 more.
    make, constraints = KINDS["optional"]
    phase = Construction(algorithm="first_fit", pick_early=pick_early)
    assert run(make([14]), constraints, phase).plan == ([10] if pick_early == "never" else [20])
    assert run(make([10]), constraints, phase).plan == [10]


@pytest.mark.parametrize("kind", ["list", "chained"])
@pytest.mark.parametrize("pick_early", get_args(PickEarly))
def test_picking_early_applies_to_lists_and_chains(pick_early, kind):
    make, constraints = KINDS[kind]
    plan = run(make([10]), constraints, Construction(algorithm="first_fit", pick_early=pick_early)).plan
    first, best = [[10], []], [[], [10]]
    assert plan == (first if "feasible" in pick_early else best)


@pytest.mark.parametrize(("algorithm", "plan"), [("weakest_fit", [[], [1], []]), ("strongest_fit", [[], [], [1]])])
def test_strength_orders_the_places_in_chains(algorithm, plan):
    assert run(freight.chains([1], (20, 10, 30)), models.no_constraints, Construction(algorithm=algorithm)).plan == plan


@pytest.mark.parametrize(
    ("algorithm", "plan"),
    [("first_fit", [10, 20]), ("cheapest_insertion", [20, 10]), ("regret_insertion", [20, 10])],
)
def test_the_cheapest_entity_goes_first(algorithm, plan):
    assert run(yard([13, 11], (10, 20)), snug, Construction(algorithm=algorithm)).plan == plan


@pytest.mark.parametrize(("algorithm", "plan"), [("cheapest_insertion", [10, 20]), ("regret_insertion", [20, 10])])
def test_regret_serves_first_who_would_lose_most(algorithm, plan):
    # The crate of 13 costs 3 or 7, and the crate of 5 costs 5 or 15.
    assert run(yard([13, 5], (10, 20)), snug, Construction(algorithm=algorithm)).plan == plan


def test_values_take_turns_until_every_entity_has_one():
    phase = Construction(algorithm="allocate_to_value_from_queue")
    assert run(panel([1, 2], *[None] * 5), models.turn_up, phase).settings == [1, 2, 1, 2, 1]


@pytest.mark.parametrize("algorithm", ["first_fit", "allocate_from_pool", "regret_insertion"])
def test_an_optional_variable_stays_unassigned_where_no_value_is_worth_it(algorithm):
    assert run(freight.office([11, 99]), freight.snug_or_left, Construction(algorithm=algorithm)).plan == [10, None]


COSTS = {0: (3, 0), 1: (0, 4), 2: (0, 0), 3: (0, -1), 9: (2, 0)}


def costs(factory):
    dials = factory.for_each(Dial)
    return [
        dials.penalize(HARD, lambda dial: COSTS[dial.value][0]).as_constraint("Hard"),
        dials.impact(SOFT, lambda dial: -COSTS[dial.value][1]).as_constraint("Soft"),
    ]


@pytest.mark.parametrize(
    ("pick_early", "other", "value", "moves"),
    [
        (None, 2, 3, 5),
        ("never", 2, 3, 5),
        ("first_non_deteriorating_score", 2, 2, 3),
        ("first_feasible_score", 2, 1, 2),
        ("first_feasible_score", 9, 3, 5),
        ("first_feasible_score_or_non_deteriorating_hard", 9, 1, 2),
    ],
)
def test_picking_early(pick_early, other, value, moves):
    solver = build_solver(costs, phases=[Construction(pick_early=pick_early)])
    assert solver.solve(panel(COSTS, other, None)).settings == [other, value]
    assert solver.statistics.move_evaluation_count == moves


@planning_entity
@dataclass
class Lock:
    id: Id
    a: Annotated[int | None, PlanningVariable] = None
    b: Annotated[int | None, PlanningVariable] = None
    c: Annotated[int | None, PlanningVariable] = None


@planning_solution
@dataclass
class Safe:
    digits: Annotated[list[int], ValueRangeProvider]
    locks: Annotated[list[Lock], PlanningEntityCollectionProperty]
    score: ScoreField = None


def high_digits(factory):
    return [factory.for_each(Lock).reward(SOFT, lambda lock: lock.a + lock.b + lock.c).as_constraint("High")]


A, B, C = (ChangeMoves(variable_name=name) for name in "abc")


@pytest.mark.parametrize("algorithm", ["first_fit", "cheapest_insertion", "regret_insertion"])
@pytest.mark.parametrize(
    ("moves", "digits", "tried", "steps"),
    [
        ((), (3, 3, 3), 64, 1),
        (CartesianProductMoves([A, B, C]), (3, 3, 3), 64, 1),
        ([A, B, C], (0, 0, 3), 12, 3),  # The constraint sees a lock only once its last variable is assigned.
        ([C, CartesianProductMoves([A, B])], (3, 3, 0), 20, 2),
    ],
    ids=["default", "cartesian", "sequential", "mixed"],
)
def test_several_variables(algorithm, moves, digits, tried, steps):
    solver = build_solver(high_digits, phases=[Construction(algorithm=algorithm, moves=moves)])
    [lock] = solver.solve(Safe([0, 1, 2, 3], [Lock(0)])).locks
    assert (lock.a, lock.b, lock.c) == digits
    assert (solver.statistics.move_evaluation_count, solver.statistics.step_count) == (tried, steps)


@pytest.mark.parametrize("moves", [(), [A, B, C]])
def test_a_queue_of_values_assigns_one_variable_after_the_other(moves):
    phase = Construction(algorithm="allocate_to_value_from_queue", moves=moves)
    assert run(Safe([1, 2], [Lock(0), Lock(1)]), high_digits, phase).score == HardSoftScore.of(0, 9)


def test_a_queue_of_values_assigns_only_the_variable_that_its_move_names():
    phase = Construction(algorithm="allocate_to_value_from_queue", moves=B)
    assert run(Safe([1, 2], [Lock(0)]), high_digits, phase).locks == [Lock(0, None, 1, None)]


@pytest.mark.parametrize("algorithm", ["first_fit", "allocate_to_value_from_queue", "cheapest_insertion"])
@pytest.mark.parametrize("moves", [(), ChangeMoves()])
def test_the_selectors_of_the_phase_filter_entities_and_values(algorithm, moves):
    phase = Construction(
        algorithm=algorithm,
        entities=EntitySelector(filter=lambda dial: dial.id != 1),
        values=ValueSelector(filter=lambda value: value == 2),
        moves=moves,
    )
    assert run(panel([1, 2, 3], None, None, None), models.turn_up, phase).settings == [2, None, 2]


@pytest.mark.parametrize("algorithm", ["allocate_to_value_from_queue", "cheapest_insertion"])
def test_the_orders_also_apply_to_moves_that_are_given(algorithm):
    assert run(yard([1, 3, 2]), one_each, Construction(algorithm=algorithm, moves=ChangeMoves())).plan == [30, 10, 20]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithm": "first_fit_decreasing"}, r"Dial.*difficulty="),
        ({"algorithm": "weakest_fit"}, r"Dial\.value.*strength="),
        ({"algorithm": "frist_fit"}, "Did you mean 'first_fit'"),
        ({"algorithm": "regret_insertion", "pick_early": "first_feasible_score"}, "cannot pick early"),
        ({"moves": SwapMoves()}, "SwapMoves cannot assign"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    with pytest.raises(ConfigError, match=message):
        run(panel([1, 2], None), models.turn_up, Construction(**settings))
