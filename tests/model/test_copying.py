"""A solve works on a copy: the input is never changed."""

import pickle
from dataclasses import dataclass, field
from typing import Annotated

import pytest

import planner
from planner.domain import ProblemFactCollectionProperty, deep_planning_clone
from planner.score import Joiners
from tests import models
from tests.models import MON_9, SOFT, Dial, Lesson, Panel, Room, Slot

pytestmark = pytest.mark.usefixtures("no_jit")

PROBLEMS = [
    pytest.param(models.timetable, models.timetable_constraints, id="timetable"),
    pytest.param(lambda: models.routes([5, -2, 3], [], unassigned=[1]), models.route_constraints, id="routes"),
]


@pytest.mark.parametrize(("make", "constraints"), PROBLEMS)
@pytest.mark.parametrize(
    "use", [lambda *given: planner.solve(*given, moves=200), planner.analyze, planner.kernel_source]
)
def test_the_input_is_not_changed(make, constraints, use):
    problem = make()
    before = pickle.dumps(problem)
    use(problem, constraints)
    assert pickle.dumps(problem) == before


def test_a_failed_solve_changes_neither_the_input_nor_its_classes():
    def constraints(factory):
        return [factory.for_each(Dial).penalize(SOFT, lambda dial: 6 // dial.value).as_constraint("Share")]

    problem, members = models.panel([1, 0], None), dict(vars(Dial))
    with pytest.raises(planner.ConstraintError):
        planner.solve(problem, constraints, moves=10)
    assert problem == models.panel([1, 0], None)
    assert {name: vars(Dial)[name] for name in members} == members


@pytest.mark.parametrize(("make", "constraints"), PROBLEMS)
def test_the_result_is_made_of_ordinary_objects(make, constraints):
    solution = planner.solve(make(), constraints, moves=100)
    assert planner.analyze(pickle.loads(pickle.dumps(solution)), constraints).score == solution.score


def test_entities_and_lists_are_copied_and_facts_are_shared():
    problem = models.timetable()
    solution = planner.solve(problem, models.timetable_constraints, moves=50)
    assert not {id(lesson) for lesson in solution.lessons} & {id(lesson) for lesson in problem.lessons}
    assert {id(lesson.room) for lesson in solution.lessons} <= {id(room) for room in problem.rooms}
    solution.rooms.clear()
    assert len(problem.rooms) == 2


def test_a_start_value_that_equals_one_of_the_range_becomes_that_one():
    problem = models.timetable(Lesson(0, "Ann", slot=Slot("Mon", 9), room=Room("Small", 15)))
    [lesson] = planner.solve(problem, models.timetable_constraints, phases=[]).lessons
    assert lesson.slot is MON_9
    assert lesson.room is problem.rooms[0]


def test_a_fact_that_points_at_an_entity_follows_the_copy():
    @dataclass
    class Wish:
        dial: Dial
        value: int

    @dataclass
    class WishfulPanel(Panel):
        wishes: Annotated[list[Wish], ProblemFactCollectionProperty] = field(default_factory=list)
        by_name: dict = field(default_factory=dict)

    def constraints(factory):
        granted = factory.for_each(Wish).join(Dial, Joiners.equal(lambda wish: wish.dial, lambda dial: dial))
        return [granted.filter(lambda wish, _: wish.dial.value == wish.value).reward(SOFT).as_constraint("Granted")]

    dial = Dial(0)
    problem = WishfulPanel([1, 2, 3], [dial], wishes=[Wish(dial, 2)], by_name={"only": dial})
    solution = planner.solve(problem, constraints, moves=20)
    assert solution.wishes[0].dial is solution.by_name["only"] is solution.dials[0]
    assert (solution.settings, dial.value) == ([2], None)


def test_a_deeply_cloned_fact_shares_no_collection_with_the_input():
    @deep_planning_clone
    @dataclass
    class Ledger:
        totals: list[int]
        by_day: dict[str, list[int]]

    problem = Panel([1], [Dial(0)])
    problem.ledger = Ledger([1], {"Monday": [2]})
    copied = planner.solve(problem, lambda factory: [], moves=0).ledger
    assert copied == problem.ledger
    assert copied.totals is not problem.ledger.totals
    assert copied.by_day["Monday"] is not problem.ledger.by_day["Monday"]


def test_a_long_solved_route_can_be_loaded_again():
    solved = planner.solve(models.routes(range(1, 1501)), models.route_constraints, phases=[])
    assert planner.analyze(solved, models.route_constraints).score.soft_score == -3000
