from dataclasses import dataclass, field
from typing import Annotated

import pytest

import planner
from planner.config import TerminationConfig
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import Construction
from planner.score import HardSoftScore, SimpleScore
from tests import models
from tests.models import HARD, LARGE, MON_9, MON_10, SMALL, SOFT, TUE_9, Lesson, ScoreField

pytestmark = pytest.mark.usefixtures("no_jit")


def construct(problem, constraints, **limits):
    return planner.solve(problem, constraints, phases=[Construction(termination=TerminationConfig(**limits))])


def test_each_queen_takes_the_first_row_with_the_fewest_attacks():
    # The third queen is attacked on every row, and once on row 0. The fourth is attacked twice on row 0, once on 1.
    solution = construct(models.board(4), models.queen_constraints)
    assert [queen.row for queen in solution.queens] == [0, 2, 0, 1]
    assert solution.score == SimpleScore.of(-2)


def test_an_entity_tries_every_combination_of_its_variables():
    problem = models.timetable(Lesson(0, "Ann", 20), Lesson(1, "Bob", 20), Lesson(2, "Ann", 10))
    solution = construct(problem, models.timetable_constraints)
    assert [(x.slot, x.room) for x in solution.lessons] == [(MON_9, LARGE), (MON_10, LARGE), (MON_10, SMALL)]


def test_what_is_assigned_stays_even_where_it_is_bad():
    problem = models.timetable(Lesson(0, "Ann", 20, room=SMALL), Lesson(1, "Ann", 20, MON_9, SMALL))
    solution = construct(problem, models.timetable_constraints)
    assert [(x.slot, x.room) for x in solution.lessons] == [(MON_10, SMALL), (MON_9, SMALL)]


def test_a_harder_level_outweighs_a_softer_one():
    taken = [Lesson(n, "Bob", 10, slot, LARGE) for n, slot in enumerate([MON_9, MON_10, TUE_9])]
    solution = construct(models.timetable(*taken, Lesson(3, "Ann", 30)), models.timetable_constraints)
    assert (solution.lessons[3].room, solution.score) == (SMALL, HardSoftScore.of(0, -15))


def test_an_element_takes_the_cheapest_position():
    problem = models.routes([2, 8], [-4], unassigned=[5, -6])
    for stop in problem.stops:
        stop.due = abs(stop.position)  # Any detour makes a stop late.
    assert construct(problem, models.route_constraints).tours == [[2, 5, 8], [-4, -6]]


def test_a_full_list_sends_an_element_to_the_next():
    solution = construct(models.routes([], [], unassigned=[1, 2, 3], capacity=2), models.route_constraints)
    assert [sorted(tour) for tour in solution.tours] == [[1, 2], [3]]


def test_a_pinned_list_gets_nothing():
    problem = models.routes([9], [], unassigned=[1])
    problem.vans[0].pinned = True
    assert construct(problem, models.route_constraints).tours == [[9], [1]]


def test_a_step_is_one_entity_and_a_move_is_one_value_tried():
    solver = models.build_solver(models.queen_constraints, phases=[Construction(pick_early="never")])
    solver.solve(models.board(5))
    assert (solver.statistics.step_count, solver.statistics.move_evaluation_count) == (5, 25)


def test_an_entity_that_was_half_judged_stays_unassigned_and_the_log_says_so(caplog):
    solution = construct(models.panel(range(4), None, None, None), models.turn_up, move_count_limit=6)
    assert (solution.settings, solution.score) == ([3, None, None], HardSoftScore.of(0, 3))
    assert "2 still unassigned, such as Dial(id=1)" in caplog.text


def test_an_entity_that_was_fully_judged_by_the_last_move_is_assigned():
    assert construct(models.panel(range(4), None, None), models.turn_up, move_count_limit=8).settings == [3, 3]


def test_a_step_limit_counts_entities():
    solution = construct(models.panel(range(4), None, None, None), models.turn_up, step_count_limit=2)
    assert solution.settings == [3, 3, None]


@pytest.mark.parametrize("phases", [[Construction()], None], ids=["construction", "with local search"])
def test_an_optional_variable_stays_unassigned_where_that_is_best(phases):
    @planning_entity
    @dataclass
    class Item:
        weight: int
        limit: Annotated[int | None, PlanningVariable(allows_unassigned=True)] = None

    @planning_solution
    @dataclass
    class Plan:
        limits: Annotated[list[int], ValueRangeProvider]
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        left_out = factory.for_each_including_unassigned(Item).filter(lambda item: item.limit is None)
        return [
            factory.for_each(Item).filter(lambda x: x.weight > x.limit).penalize(HARD).as_constraint("Heavy"),
            left_out.penalize(SOFT).as_constraint("Left out"),
        ]

    solution = planner.solve(Plan([1, 5], [Item(9), Item(3)]), constraints, moves=100, phases=phases)
    assert ([item.limit for item in solution.items], solution.score) == ([None, 5], HardSoftScore.of(0, -1))


@pytest.mark.parametrize(
    ("start", "phases"), [([], [Construction()]), ([-2], None)], ids=["construction", "with local search"]
)
def test_an_optional_element_stays_out_where_that_is_best(start, phases):
    @planning_entity
    @dataclass
    class Bag:
        prizes: Annotated[list[int], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)

    @planning_solution
    @dataclass
    class Plan:
        prizes: Annotated[list[int], ValueRangeProvider]
        bags: Annotated[list[Bag], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [
            factory.for_each(Bag)
            .reward(SOFT, lambda bag: 10 + sum(prize * 2 for prize in bag.prizes))
            .as_constraint("Worth")
        ]

    solution = planner.solve(Plan([3, -2, 4], [Bag(start)]), constraints, moves=200, phases=phases)
    assert sorted(solution.bags[0].prizes) == [3, 4]
