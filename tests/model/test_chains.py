"""Chained variables, their shadows, and variable listeners along a chain or a list."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Annotated

import pytest

import planner
from planner import ModelError, ScoreCorruptionError, SlowPathError
from planner.domain import (
    AnchorShadowVariable,
    InverseRelationShadowVariable,
    NextElementShadowVariable,
    PiggybackShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPin,
    PlanningVariable,
    PlanningVariableGraphType,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ShadowVariable,
    ValueRangeProvider,
    VariableListener,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors, HardSoftScore
from tests.compiler.tracing.solving import costing, solve_checked
from tests.models import HARD, SOFT, Dial, Id, Panel, ScoreField, no_constraints, place_of

pytestmark = pytest.mark.usefixtures("no_jit")
in_python = pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")

CHAINED = PlanningVariableGraphType.CHAINED


# Anchors that are plain facts.


@dataclass(eq=False)
class Garage:
    id: Id
    position: int


@planning_entity
@dataclass(eq=False)
class House:
    id: Id
    position: int
    previous: Annotated[object, PlanningVariable(graph_type=CHAINED, value_range_provider_refs=["a", "b"])] = None
    garage: Annotated[Garage | None, AnchorShadowVariable(source_variable_name="previous")] = None
    next: Annotated["House | None", InverseRelationShadowVariable(source_variable_name="previous")] = None
    pinned: Annotated[bool, PlanningPin] = False


@planning_solution
@dataclass
class Street:
    garages: Annotated[list[Garage], ProblemFactCollectionProperty, ValueRangeProvider(id="a")]
    houses: Annotated[list[House], PlanningEntityCollectionProperty, ValueRangeProvider(id="b")]
    score: ScoreField = None

    @property
    def tours(self):
        after = {id(house.previous): house for house in self.houses}
        tours = []
        for here in self.garages:
            tours.append([])
            while here := after.get(id(here)):
                tours[-1].append(here.position)
        return tours


def street(first=(), second=(), unassigned=()):
    garages, houses = [Garage(0, 0), Garage(1, 20)], []
    for previous, tour in zip(garages, (first, second), strict=True):
        for position in tour:
            houses.append(previous := House(position, position, previous))
    return Street(garages, houses + [House(x, x) for x in unassigned])


driving = costing(House, lambda house: abs(house.position - house.previous.position))


@pytest.mark.parametrize("start", [((), (), (18, 2, 15, 4)), ((15, 2), (4, 18), ()), ((4,), (), (2, 18, 15))])
def test_chains_are_built_and_improved_and_their_shadows_follow(start):
    problem = street(*start)
    solution = solve_checked(problem, driving, moves=400)
    assert solution.tours == [[2, 4], [18, 15]]
    shadows = {x.position: (x.garage.id, x.next and x.next.position) for x in solution.houses}
    assert shadows == {2: (0, 4), 4: (0, None), 18: (1, 15), 15: (1, None)}
    assert problem.tours == [list(start[0]), list(start[1])]
    assert all(house.garage is house.next is None for house in problem.houses)


def test_constraints_on_the_anchor_and_on_the_end_of_a_chain():
    def constraints(factory):
        return [
            *driving(factory),
            factory.for_each(House)
            .filter(lambda house: house.next is None)
            .penalize(SOFT, lambda house: abs(house.position - house.garage.position))
            .as_constraint("Home"),
            factory.for_each(House)
            .group_by(lambda house: house.garage, ConstraintCollectors.count())
            .penalize(HARD, lambda garage, count: max(0, count - 2))
            .as_constraint("Capacity"),
            factory.for_each(House)
            .filter(lambda x: isinstance(x.previous, Garage))
            .penalize(SOFT)
            .as_constraint("Van"),
        ]

    assert solve_checked(street((1, 2, 3)), constraints, moves=400).score == HardSoftScore.of(0, -(4 + 34 + 2))


def test_a_pinned_link_stays():
    problem = street((18, 2), (), (17,))
    problem.houses[0].pinned = True
    assert solve_checked(problem, driving).tours == [[18, 17, 2], []]


@pytest.mark.parametrize(
    ("links", "words"), [((None, 0, 0), "only one"), ((1, 0, None), "anchor"), ((0, None, None), "anchor")]
)
def test_input_that_is_no_chain_is_refused(links, words):
    problem = street(unassigned=(1, 2, 3))
    for house, link in zip(problem.houses, links, strict=True):
        house.previous = None if link is None else problem.houses[link]
    with pytest.raises(ModelError, match=rf"House\(id=\d\).*{words}"):
        solve_checked(problem, driving)


def test_chains_without_an_anchor_are_refused():
    with pytest.raises(ModelError, match="anchor"):
        solve_checked(Street([], [House(1, 1)]), driving)


# Anchors that are entities, with a listener that keeps arrival times.


class ArrivalListener(VariableListener):
    def after_variable_changed(self, score_director, customer):
        previous = customer.previous
        arrival = None if previous is None else previous.arrival_at(customer)
        while customer is not None and customer.arrival != arrival:
            score_director.before_variable_changed(customer, "arrival")
            customer.arrival = arrival
            score_director.after_variable_changed(customer, "arrival")
            score_director.before_variable_changed(customer, "late")
            customer.late = arrival is not None and arrival > customer.due
            score_director.after_variable_changed(customer, "late")
            arrival = customer.next and customer.arrival_at(customer.next)
            customer = customer.next


@planning_entity
@dataclass(eq=False)
class Standstill:
    position: int
    next: Annotated["Customer | None", InverseRelationShadowVariable(source_variable_name="previous")] = None


@dataclass(eq=False)
class Bus(Standstill):
    def arrival_at(self, customer):
        return abs(customer.position - self.position)


@planning_entity
@dataclass(eq=False)
class Customer(Standstill):
    due: int = 99
    previous: Annotated[Standstill | None, PlanningVariable(graph_type=CHAINED)] = None
    bus: Annotated[Bus | None, AnchorShadowVariable(source_variable_name="previous")] = None
    arrival: Annotated[
        int | None, ShadowVariable(variable_listener_class=ArrivalListener, source_variable_name="previous")
    ] = None
    late: Annotated[bool, PiggybackShadowVariable(shadow_variable_name="arrival")] = False

    def arrival_at(self, customer):
        return None if self.arrival is None else self.arrival + abs(customer.position - self.position)


@planning_solution
@dataclass
class Line:
    buses: Annotated[list[Bus], PlanningEntityCollectionProperty, ValueRangeProvider]
    customers: Annotated[list[Customer], PlanningEntityCollectionProperty, ValueRangeProvider]
    score: ScoreField = None


def line():
    return Line([Bus(0)], [Customer(1), Customer(-3, due=3), Customer(2)])


def punctuality(factory):
    return [
        factory.for_each(Customer).filter(lambda customer: customer.late).penalize(HARD).as_constraint("Late"),
        factory.for_each(Customer).penalize(SOFT, lambda customer: customer.arrival).as_constraint("Waiting"),
        factory.for_each(Bus).filter(lambda bus: bus.next is not None).penalize(SOFT).as_constraint("Used"),
    ]


@in_python
def test_a_listener_keeps_arrival_times_and_a_piggyback_along_a_chain():
    problem = line()
    solution = solve_checked(problem, punctuality, strict=False)
    assert [(x.arrival, x.late) for x in solution.customers] == [(7, False), (3, False), (8, False)]
    assert solution.buses[0].next is solution.customers[1]
    assert all(customer.bus is solution.buses[0] for customer in solution.customers)
    assert solution.score == HardSoftScore.of(0, -19)
    assert [customer.arrival for customer in problem.customers] == [None] * 3


def test_analysis_runs_the_listeners():
    problem = line()
    a, b, c = problem.customers
    c.previous, a.previous, b.previous = problem.buses[0], c, a
    assert planner.analyze(problem, punctuality).score == HardSoftScore.of(-1, -(2 + 3 + 7 + 1))


def test_a_strict_solver_refuses_a_listener():
    with pytest.raises(SlowPathError, match=r"(?i)listener"):
        solve_checked(line(), punctuality)


# A listener with two sources, along a list.

OPENING = datetime(2025, 5, 5, 9)


class StartListener(VariableListener):
    def after_variable_changed(self, score_director, job):
        if job.machine is None:
            start = None
        elif job.previous is None:
            start = OPENING
        else:
            start = job.previous.end
        while job is not None and job.start != start:
            score_director.before_variable_changed(job, "start")
            job.start = start
            score_director.after_variable_changed(job, "start")
            job, start = job.next, job.end


@planning_entity
@dataclass(eq=False)
class Job:
    minutes: Id
    machine: Annotated["Machine | None", InverseRelationShadowVariable(source_variable_name="jobs")] = None
    previous: Annotated["Job | None", PreviousElementShadowVariable(source_variable_name="jobs")] = None
    next: Annotated["Job | None", NextElementShadowVariable(source_variable_name="jobs")] = None
    start: Annotated[
        datetime | None,
        ShadowVariable(variable_listener_class=StartListener, source_variable_name="machine"),
        ShadowVariable(variable_listener_class=StartListener, source_variable_name="previous"),
    ] = None

    @property
    def end(self):
        return self.start and self.start + timedelta(minutes=self.minutes)


@planning_entity
@dataclass(eq=False)
class Machine:
    id: Id
    jobs: Annotated[list[Job], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class Shop:
    jobs: Annotated[list[Job], PlanningEntityCollectionProperty, ValueRangeProvider]
    machines: Annotated[list[Machine], PlanningEntityCollectionProperty]
    score: ScoreField = None


def shop():
    return Shop([Job(minutes) for minutes in (40, 10, 30, 20)], [Machine(0), Machine(1)])


waiting = costing(Job, lambda job: (job.start - OPENING).total_seconds() // 60)


@in_python
def test_a_listener_keeps_start_times_along_a_list():
    solution = solve_checked(shop(), waiting, strict=False, moves=300)
    assert sorted(job.start.minute for job in solution.jobs) == [0, 0, 10, 20]
    assert solution.score.soft_score == -30


@in_python
def test_full_assertion_names_the_shadow_that_a_listener_leaves_stale(monkeypatch):
    def only_this_job(self, score_director, job):
        score_director.before_variable_changed(job, "start")
        job.start = job.machine and (job.previous.end if job.previous else OPENING)
        score_director.after_variable_changed(job, "start")

    monkeypatch.setattr(StartListener, "after_variable_changed", only_this_job)
    with pytest.raises(ScoreCorruptionError, match=r"(?s)move.*Job\.start of Job\(minutes="):
        solve_checked(shop(), costing(Job, lambda job: job.start.minute if job.start else 0), strict=False)


# Listeners on basic variables.


def dials_with(listener):
    @planning_entity
    @dataclass
    class Squared(Dial):
        square: Annotated[
            int | None, ShadowVariable(variable_listener_class=listener, source_variable_name="value")
        ] = None

    return Panel([1, 2, 3], [Squared(0), Squared(1, 1)]), Squared


class SquareListener(VariableListener):
    def after_variable_changed(self, score_director, dial):
        score_director.before_variable_changed(dial, "square")
        dial.square = None if dial.value is None else dial.value**2
        score_director.after_variable_changed(dial, "square")


@in_python
def test_a_listener_follows_a_basic_variable():
    problem, cls = dials_with(SquareListener)
    solution = solve_checked(problem, costing(cls, lambda dial: abs(dial.square - 5)), strict=False)
    assert [(dial.value, dial.square) for dial in solution.dials] == [(2, 4), (2, 4)]


@in_python
def test_a_listener_may_keep_a_total_on_another_entity_from_before_and_after():
    class LoadListener(VariableListener):
        def before_variable_changed(self, score_director, item):
            self.add(score_director, item.bin, -item.size)

        def after_variable_changed(self, score_director, item):
            self.add(score_director, item.bin, item.size)

        def add(self, score_director, bin, size):
            if bin is not None:
                score_director.before_variable_changed(bin, "load")
                bin.load += size
                score_director.after_variable_changed(bin, "load")

    @planning_entity
    @dataclass(eq=False)
    class Item:
        size: Id
        bin: Annotated["Bin | None", PlanningVariable] = None

    marker = ShadowVariable(variable_listener_class=LoadListener, source_variable_name="bin", source_entity_class=Item)

    @planning_entity
    @dataclass(eq=False)
    class Bin:
        id: Id
        load: Annotated[int, marker] = 0

    @planning_solution
    @dataclass
    class Packing:
        bins: Annotated[list[Bin], PlanningEntityCollectionProperty, ValueRangeProvider]
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField = None

    problem = Packing([Bin(0), Bin(1)], [Item(size) for size in (1, 2, 3, 4)])
    solution = solve_checked(problem, costing(Bin, lambda bin: bin.load**2), strict=False)
    assert [bin.load for bin in solution.bins] == [5, 5]


@in_python
def test_an_exception_in_a_listener_names_its_line_and_the_entity():
    class Failing(VariableListener):
        def after_variable_changed(self, score_director, dial):
            return 1 // ((dial.value or 0) - 3)

    with pytest.raises(ModelError, match=rf"(?s)ZeroDivisionError.*{place_of(Failing, '1 //')}.*Squared\(id="):
        solve_checked(dials_with(Failing)[0], no_constraints, strict=False)


def test_listeners_in_a_cycle_are_refused():
    @planning_entity
    @dataclass
    class Circular(Dial):
        a: Annotated[int, ShadowVariable(variable_listener_class=SquareListener, source_variable_name="b")] = 0
        b: Annotated[int, ShadowVariable(variable_listener_class=SquareListener, source_variable_name="a")] = 0

    with pytest.raises(ModelError, match=r"cycle.*Circular\.a"):
        planner.analyze(Panel([1], [Circular(0)]), no_constraints)


@in_python
def test_a_listener_cannot_change_the_problem_itself():
    class Adding(VariableListener):
        def after_variable_changed(self, score_director, dial):
            score_director.before_problem_fact_added(dial)

    with pytest.raises(ModelError, match="only variables change"):
        solve_checked(dials_with(Adding)[0], no_constraints, strict=False)
