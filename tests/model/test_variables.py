"""Value ranges, pins, unassigned values, warm starts, and models with several kinds of entity."""

import copy
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated

import pytest

from planner import ModelError
from planner.domain import (
    CountableValueRange,
    DeepPlanningClone,
    IndexShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPin,
    PlanningPinToIndex,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ProblemFactProperty,
    ValueRangeFactory,
    ValueRangeProvider,
    deep_planning_clone,
    planning_entity,
    planning_solution,
)
from planner.heuristics import Construction
from planner.score import ConstraintCollectors, HardSoftScore, Joiners
from tests.compiler.tracing.solving import costing, solve_checked
from tests.models import HARD, SOFT, Dial, Id, Panel, ScoreField, Stop, Van, no_constraints, panel, routes, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")

ints, decimals = ValueRangeFactory.create_int_value_range, ValueRangeFactory.create_float_value_range


def gauges(values, value_type, *starts):
    """A problem whose one range comes from a method, as Timefold asks of such ranges, and its entity class."""

    @planning_entity
    @dataclass
    class Gauge:
        id: Id
        value: Annotated[value_type | None, PlanningVariable(value_range_provider_refs=["values"])]

    @planning_solution
    @dataclass
    class Gauges:
        gauges: Annotated[list[Gauge], PlanningEntityCollectionProperty]
        score: ScoreField = None

        def get_values(self) -> Annotated[CountableValueRange, ValueRangeProvider(id="values")]:
            return values

    return Gauges([Gauge(n, start) for n, start in enumerate(starts)]), Gauge


@pytest.mark.parametrize(
    ("values", "cost", "best"),
    [
        (ints(3, 8), lambda x: -x.value, 7),
        (ints(-6, 7, 4), lambda x: abs(x.value - 1), 2),
        (range(9, 0, -2), lambda x: x.value, 1),
        (decimals(Decimal("0.0"), Decimal("1.0")), lambda x: -x.value * 10, Decimal("0.9")),
        (decimals(Decimal(1), Decimal(2), Decimal("0.25")), lambda x: abs(x.value * 100 - 130), Decimal("1.25")),
        (ValueRangeFactory.create_bool_value_range(), lambda x: 0 if x.value else 1, True),
        (ValueRangeFactory.create_bool_value_range(), lambda x: x.value is True, False),
    ],
)
def test_a_small_range_of_numbers(values, cost, best):
    problem, cls = gauges(values, type(best), None)
    [gauge] = solve_checked(problem, costing(cls, lambda x: 100 + cost(x)), moves=40).gauges
    assert (gauge.value, type(gauge.value)) == (best, type(best))


@pytest.mark.parametrize("start", [None, 999_999_998])
@pytest.mark.parametrize("values", [ints(0, 10**9), range(2, 10**9, 3)], ids=["factory", "range"])
def test_a_billion_integers_are_searched_without_listing_them(values, start):
    problem, cls = gauges(values, int, start, start)
    solution = solve_checked(problem, costing(cls, lambda x: abs(x.value - 300_000_000)), moves=3000, mode=None)
    assert all(x.value in values and abs(x.value - 300_000_000) < 20_000_000 for x in solution.gauges)


def test_a_large_range_of_decimals():
    problem, cls = gauges(decimals(Decimal("-5000.00"), Decimal("5000.00")), Decimal, Decimal("4999.99"))
    [gauge] = solve_checked(problem, costing(cls, lambda x: abs(x.value - Decimal("12.5")) * 100), moves=300).gauges
    assert gauge.value.as_tuple().exponent == -2
    assert abs(gauge.value) < 500


def test_the_values_of_a_large_range_as_keys():
    problem, cls = gauges(ints(0, 10**9), int, 5, 5, 6)

    def constraints(factory):
        return [
            factory.for_each_unique_pair(cls, Joiners.equal(lambda x: x.value)).penalize(HARD).as_constraint("Same"),
            factory.for_each(cls).group_by(lambda x: x.value % 2).penalize(SOFT).as_constraint("Parities"),
        ]

    assert solve_checked(problem, constraints).score == HardSoftScore.of(0, -1)


@pytest.mark.parametrize("start", [-2, 10**9, 7])
def test_a_start_value_outside_a_large_range_is_refused(start):
    with pytest.raises(ModelError, match=rf"Gauge\(id=0\).*{start}.*outside"):
        solve_checked(gauges(ints(0, 10**9, 2), int, start)[0], no_constraints)


@pytest.mark.parametrize("arguments", [(5, 1), (1, 5, 0), (1, 5, -1)])
def test_a_range_that_runs_backwards_is_refused(arguments):
    with pytest.raises(ModelError, match="step above 0"):
        ints(*arguments)


@pytest.mark.parametrize("width", [5, 10**8])
def test_each_entity_has_its_own_span_of_numbers(width):
    @planning_entity
    @dataclass
    class Task:
        earliest: int
        start: Annotated[int | None, PlanningVariable] = None

        def starts(self) -> Annotated[CountableValueRange, ValueRangeProvider]:
            return ints(self.earliest, self.earliest + width)

    @planning_solution
    @dataclass
    class Tasks:
        tasks: Annotated[list[Task], PlanningEntityCollectionProperty]
        score: ScoreField = None

    problem = Tasks([Task(0, 1), Task(3 * width, 3 * width)])
    solution = solve_checked(problem, costing(Task, lambda task: abs(task.start - 2 * width)))
    assert width // 2 < solution.tasks[0].start < width
    assert 3 * width <= solution.tasks[1].start < 3.5 * width


def test_a_pinning_filter_sees_the_solution_and_the_entity():
    @planning_entity(pinning_filter=lambda solution, dial: dial.id < solution.values[1])
    class Filtered(Dial):
        pass

    problem = Panel([0, 2, 5], [Filtered(0, 0), Filtered(1, 2), Filtered(2, 0), Filtered(3, 0, pinned=True), Dial(-1)])
    assert solve_checked(problem, turn_up).settings == [0, 2, 5, 0, 5]


def test_a_pin_on_one_variable_leaves_the_other_free():
    @planning_entity
    @dataclass
    class Double(Dial):
        other: Annotated[int | None, PlanningVariable] = None
        holds_other: Annotated[bool, PlanningPin(variable_name="other")] = False

    problem = Panel([0, 1, 2], [Double(0, 2, other=1, holds_other=True), Double(1, 2, other=2)])
    solution = solve_checked(problem, costing(Double, lambda x: x.value + x.other))
    assert [(x.value, x.other) for x in solution.dials] == [(0, 1), (0, 0)]


def test_a_pin_on_an_unknown_variable_is_refused():
    @planning_entity
    @dataclass
    class Misspelt(Dial):
        holds: Annotated[bool, PlanningPin(variable_name="valeu")] = False

    with pytest.raises(ModelError, match=r"valeu.*Did you mean 'value'"):
        solve_checked(Panel([0], [Misspelt(0)]), no_constraints)


@planning_entity
@dataclass(eq=False)
class StartedVan(Van):
    done: Annotated[int, PlanningPinToIndex] = 0


def started(done):
    problem = routes([9, 7, 1], [], unassigned=[8])
    problem.vans[0] = StartedVan(0, 100, problem.vans[0].stops, done=done)
    return problem


@pytest.mark.parametrize(("done", "tour"), [(0, []), (1, [9]), (2, [9, 7]), (3, [9, 7, 1])])
def test_a_pinned_prefix_stays_and_the_rest_moves(done, tour):
    assert solve_checked(started(done), costing(StartedVan, lambda van: len(van.stops))).tours[0] == tour


def test_nothing_is_put_inside_a_pinned_prefix():
    assert solve_checked(started(2), costing(Stop, lambda x: x.arrival + 99 * x.van.id)).tours == [[9, 7, 8, 1], []]


@pytest.mark.parametrize("done", [-1, 4])
def test_a_prefix_beyond_the_list_is_refused(done):
    with pytest.raises(ModelError, match=rf"done.*id=0.*{done}.*3 elements"):
        solve_checked(started(done), no_constraints)


def test_a_pinned_list_neither_gains_nor_loses():
    problem = routes([9, 1], [5], unassigned=[2])
    problem.vans[0].pinned = True
    assert solve_checked(problem, costing(Stop, lambda x: x.arrival + 99 * x.van.id)).tours == [[9, 1], [2, 5]]


def test_construction_keeps_what_a_warm_start_has_assigned():
    assert solve_checked(panel(range(4), 1, None, 0), turn_up, phases=[Construction()]).settings == [1, 3, 0]
    solution = solve_checked(
        routes([5, 3], unassigned=[1]), costing(Stop, lambda x: x.arrival), phases=[Construction()]
    )
    assert solution.tours == [[1, 5, 3]]


def test_construction_places_difficult_entities_first_and_tries_weak_values_first():
    @planning_entity(difficulty=lambda guest: guest.weight)
    @dataclass
    class Guest:
        weight: int
        bed: Annotated[str | None, PlanningVariable(strength=len)] = None

    @planning_solution
    @dataclass
    class Inn:
        beds: Annotated[list[str], ValueRangeProvider]
        guests: Annotated[list[Guest], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [factory.for_each_unique_pair(Guest, Joiners.equal(lambda x: x.bed)).penalize(HARD).as_constraint("Bed")]

    problem = Inn(["double", "cot", "bunk"], [Guest(60), Guest(90), Guest(20)])
    assert [x.bed for x in solve_checked(problem, constraints, phases=[Construction()]).guests] == [
        "bunk",
        "cot",
        "double",
    ]


# Basic and list variables in one model, all of which may stay unassigned.


@dataclass
class Driver:
    name: str
    licence: int


@planning_entity
@dataclass(eq=False)
class Parcel:
    id: Id
    worth: int
    truck: Annotated["Truck | None", InverseRelationShadowVariable(source_variable_name="parcels")] = None
    place: Annotated[int | None, IndexShadowVariable(source_variable_name="parcels")] = None
    express: Annotated[bool | None, PlanningVariable] = None


@planning_entity
@dataclass(eq=False)
class Truck:
    id: Id
    driver: Annotated[Driver | None, PlanningVariable(allows_unassigned=True)] = None
    parcels: Annotated[list[Parcel], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)
    pinned: Annotated[bool, PlanningPin] = False


@planning_solution
@dataclass
class Depot:
    drivers: Annotated[list[Driver], ProblemFactCollectionProperty, ValueRangeProvider]
    parcels: Annotated[list[Parcel], PlanningEntityCollectionProperty, ValueRangeProvider]
    trucks: Annotated[list[Truck], PlanningEntityCollectionProperty]
    flags: Annotated[tuple[bool, ...], ValueRangeProvider] = (False, True)
    score: ScoreField = None


def depot_constraints(factory):
    return [
        factory.for_each_including_unassigned(Parcel)
        .filter(lambda x: x.truck is not None and (x.truck.driver is None or x.place >= x.truck.driver.licence))
        .penalize(HARD)
        .as_constraint("Licence"),
        factory.for_each(Truck)
        .group_by(lambda truck: truck.driver, ConstraintCollectors.count())
        .penalize(HARD, lambda driver, count: count - 1)
        .as_constraint("One truck each"),
        factory.for_each_including_unassigned(Parcel)
        .filter(lambda parcel: parcel.truck is None)
        .penalize(SOFT, lambda parcel: parcel.worth)
        .as_constraint("Left behind"),
        factory.for_each(Parcel).filter(lambda x: x.express != (x.worth > 6)).penalize(SOFT).as_constraint("Express"),
    ]


def depot():
    return Depot([Driver("Ann", 2)], [Parcel(n, worth) for n, worth in enumerate([3, 9, 5])], [Truck(0), Truck(1)])


def test_basic_and_list_variables_are_solved_together_and_may_stay_unassigned():
    problem = depot()
    problem.trucks[0].driver = problem.drivers[0]
    solution = solve_checked(problem, depot_constraints, moves=500)
    assert solution.score == HardSoftScore.of(0, -3)
    assert sorted(sorted((x.worth, x.express) for x in truck.parcels) for truck in solution.trucks) == [
        [],
        [(5, False), (9, True)],
    ]
    assert (solution.parcels[0].truck, solution.parcels[0].place) == (None, None)
    assert [(x.truck, x.express) for x in problem.parcels] == [(None, None)] * 3
    assert [truck.parcels for truck in problem.trucks] == [[], []]


def test_a_pinned_entity_may_stay_unassigned_where_that_is_allowed():
    problem = depot()
    problem.trucks[0].pinned, problem.trucks[1].driver = True, problem.drivers[0]
    assert [x.driver for x in solve_checked(problem, depot_constraints).trucks] == [None, problem.drivers[0]]


def test_unrelated_entity_classes_and_a_subclass_with_a_variable_of_its_own():
    @planning_entity
    @dataclass
    class Lamp:
        colour: Annotated[str | None, PlanningVariable] = None

    @planning_entity
    @dataclass
    class LitDial(Dial):
        colour: Annotated[str | None, PlanningVariable] = None

    @planning_solution
    @dataclass
    class LitPanel(Panel):
        colours: Annotated[tuple[str, ...], ValueRangeProvider] = ("red", "green")
        lamps: Annotated[list[Lamp], PlanningEntityCollectionProperty] = field(default_factory=list)

    def constraints(factory):
        same = Joiners.equal(lambda x: x.colour)
        return [
            *turn_up(factory),
            factory.for_each(LitDial).if_exists(Lamp, same).penalize(HARD).as_constraint("Alike"),
            factory.for_each(Lamp).reward(SOFT, lambda lamp: len(lamp.colour)).as_constraint("Green"),
        ]

    solution = solve_checked(LitPanel([1, 2], [Dial(0), LitDial(1)], lamps=[Lamp()]), constraints)
    assert (solution.settings, solution.dials[1].colour, solution.lamps[0].colour) == ([2, 2], "red", "green")


def test_a_read_through_a_variable_into_another_entity_stays_fresh():
    @planning_entity
    @dataclass(eq=False)
    class Person:
        id: Id
        floor: Annotated[int | None, PlanningVariable] = None
        boss: Annotated["Person | None", PlanningVariable] = None
        friend: "Person | None" = None

    @planning_solution
    @dataclass
    class Office:
        floors: Annotated[list[int], ValueRangeProvider]
        people: Annotated[list[Person], PlanningEntityCollectionProperty, ValueRangeProvider]
        score: ScoreField = None

    def cost(person):
        return abs(person.boss.boss.floor - person.floor - 1) + 2 * abs(person.friend.floor - person.id)

    def constraints(factory):
        colleagues = factory.for_each_unique_pair(Person, Joiners.equal(lambda person: person.boss.floor))
        return [*costing(Person, cost)(factory), colleagues.penalize(SOFT).as_constraint("Crowd")]

    people = [Person(n, 0) for n in range(3)]
    for n, person in enumerate(people):
        person.boss, person.friend = people[0], people[n - 1]
    solution = solve_checked(Office([0, 1, 2], people), constraints)
    crowd = sum(a.boss.floor == b.boss.floor for a in solution.people for b in solution.people if a.id < b.id)
    assert solution.score.soft_score == -sum(map(cost, solution.people)) - crowd


def test_facts_marked_for_deep_cloning_are_copied_and_others_shared():
    @deep_planning_clone
    @dataclass
    class Ledger:
        entries: list[int]

    @planning_solution
    @dataclass
    class Books(Panel):
        ledger: Annotated[Ledger | None, ProblemFactProperty] = None
        marked: Annotated[Driver | None, DeepPlanningClone] = None
        drivers: Annotated[list[Driver] | None, DeepPlanningClone] = None
        plain: Driver | None = None

    problem = Books([1], [Dial(0)], None, Ledger([4]), Driver("Ann", 1), [Driver("Bob", 2)], Driver("Cy", 3))
    before = copy.deepcopy(problem)
    solution = solve_checked(problem, turn_up)
    assert solution.plain is problem.plain
    for name in ("ledger", "marked", "drivers"):
        assert getattr(solution, name) == getattr(before, name)
        assert getattr(solution, name) is not getattr(problem, name)
    assert problem == before
