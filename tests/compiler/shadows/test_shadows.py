from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Annotated, Optional

import pytest

import planner
from planner.domain import (
    CascadingUpdateShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningVariable,
    PreviousElementShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors, HardSoftScore
from tests.models import SOFT, Id, ScoreField, Stop, no_constraints, route_constraints, routes

pytestmark = pytest.mark.usefixtures("no_jit")


def test_the_shadows_of_a_given_tour():
    solution = planner.solve(routes([4, 1, 6], []), route_constraints, phases=[])
    a, b, c = solution.vans[0].stops
    assert [x.van for x in (a, b, c)] == [solution.vans[0]] * 3
    assert [x.previous for x in (a, b, c)] == [None, a, b]
    assert [x.next for x in (a, b, c)] == [b, c, None]
    assert [x.index for x in (a, b, c)] == [0, 1, 2]
    assert [x.arrival for x in (a, b, c)] == [4, 7, 12]


def test_an_unassigned_element_loses_its_stale_shadows():
    problem = routes([4], unassigned=[9])
    stale = problem.stops[1]
    stale.van, stale.previous, stale.next, stale.index, stale.arrival = problem.vans[0], stale, stale, 5, 5
    stop = planner.solve(problem, route_constraints, phases=[]).stops[1]
    assert [stop.van, stop.previous, stop.next, stop.index, stop.arrival] == [None] * 5


@pytest.mark.parametrize("constraints", [route_constraints, no_constraints])
def test_after_a_search_the_shadows_match_the_returned_lists(constraints):
    solution = planner.solve(
        routes([], [], [], unassigned=[3, -5, 8, -1, 6, 2, -7], capacity=3), constraints, moves=400
    )
    assert sorted((stop for van in solution.vans for stop in van.stops), key=id) == sorted(solution.stops, key=id)
    for van, tour in zip(solution.vans, solution.tours, strict=True):
        padded = [None, *van.stops, None]
        arrivals = list(accumulate(abs(a - b) for a, b in pairwise([0, *tour])))
        for n, stop in enumerate(van.stops):
            expected = (van, padded[n], padded[n + 2], n, arrivals[n])
            assert (stop.van, stop.previous, stop.next, stop.index, stop.arrival) == expected


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        pytest.param(lambda stop: stop.index * stop.position, 4, id="index"),  # 3, 2, 1
        pytest.param(lambda stop: stop.arrival, 6, id="cascade"),  # 1, 2, 3
        pytest.param(lambda stop: stop.previous.position if stop.previous else 0, 3, id="previous"),  # 3 is last.
        pytest.param(lambda stop: stop.next.position if stop.next else 0, 3, id="next"),  # 3 is first.
        pytest.param(lambda stop: stop.next.arrival if stop.next else 0, 5, id="cascade of the next"),  # 1, 2, 3
        pytest.param(lambda stop: stop.van.stops[-1].position, 3, id="list of the inverse"),  # 1 is last.
    ],
)
def test_the_search_follows_each_shadow(cost, best):
    def constraints(factory):
        return [factory.for_each(Stop).penalize(SOFT, cost).as_constraint("Cost")]

    assert planner.solve(routes([1, 3, 2]), constraints, moves=200).score == HardSoftScore.of(0, -best)


def test_a_collector_follows_a_shadow():
    def constraints(factory):
        waits = factory.for_each(Stop).group_by(lambda x: x.van, ConstraintCollectors.sum(lambda x: x.arrival))
        return [waits.penalize(SOFT, lambda van, wait: wait * wait).as_constraint("Waiting")]

    solution = planner.solve(routes([2, -1, 1, -2], []), constraints, moves=500)
    assert sorted(solution.tours) == [[-1, -2], [1, 2]]


def test_the_inverse_of_a_basic_variable_lists_the_entities_that_point_at_it():
    @planning_entity
    @dataclass(eq=False)
    class Bin:
        items: Annotated[list["Item"], InverseRelationShadowVariable(source_variable_name="bin")] = field(
            default_factory=list
        )

    @planning_entity
    @dataclass(eq=False)
    class Item:
        size: int
        bin: Annotated[Bin | None, PlanningVariable] = None

    @planning_solution
    @dataclass
    class Packing:
        bins: Annotated[list[Bin], PlanningEntityCollectionProperty, ValueRangeProvider]
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [factory.for_each(Bin).penalize(SOFT, lambda x: sum(y.size for y in x.items) ** 2).as_constraint("Even")]

    problem = Packing([Bin(), Bin()], [Item(size) for size in (1, 2, 4, 7)])
    solution = planner.solve(problem, constraints, moves=300)
    assert sorted([item.size for item in each.items] for each in solution.bins) == [[1, 2, 4], [7]]
    assert all(item in item.bin.items for item in solution.items)
    assert [each.items for each in problem.bins] == [[], []]


def test_one_method_may_set_several_cascading_variables():
    @planning_entity
    @dataclass(eq=False)
    class Task:
        id: Id
        length: int
        previous: Annotated[Optional["Task"], PreviousElementShadowVariable(source_variable_name="tasks")] = None
        start: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None
        end: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None

        def update(self):
            self.start = 0 if self.previous is None else self.previous.end
            self.end = self.start + self.length

    @planning_entity
    @dataclass
    class Worker:
        tasks: Annotated[list[Task], PlanningListVariable] = field(default_factory=list)

    @planning_solution
    @dataclass
    class Plan:
        tasks: Annotated[list[Task], PlanningEntityCollectionProperty, ValueRangeProvider]
        workers: Annotated[list[Worker], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [factory.for_each(Task).penalize(SOFT, lambda task: task.start).as_constraint("Wait")]

    solution = planner.solve(Plan([Task(0, 5), Task(1, 1), Task(2, 3)], [Worker()]), constraints, moves=100)
    assert [(task.start, task.end) for task in solution.workers[0].tasks] == [(0, 1), (1, 4), (4, 9)]
