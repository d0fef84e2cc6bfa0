"""The kinds of class that people write, with inverse shadows, keys and methods on them."""

import enum
import uuid
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, timezone
from functools import cached_property
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

import attrs
import pytest

from planner.domain import (
    CascadingUpdateShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningVariable,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors, HardSoftScore, Joiners
from tests.compiler.tracing.solving import costing, solve_checked
from tests.models import HARD, SOFT, Dial, Id, Panel, ScoreField, panel

pytestmark = pytest.mark.usefixtures("no_jit")


@pytest.mark.parametrize(
    "decorate",
    [dataclass, dataclass(slots=True), dataclass(frozen=True), dataclass(unsafe_hash=True), attrs.define, attrs.frozen],
    ids=["default", "slots", "frozen", "unsafe_hash", "attrs", "attrs frozen"],
)
def test_entities_that_refer_to_each_other_through_an_inverse_shadow(decorate):
    @planning_entity
    @decorate
    class Crate:
        id: Id
        items: Annotated[list["Item"], InverseRelationShadowVariable(source_variable_name="crate")]

    @planning_entity
    @decorate
    class Item:
        size: Id
        crate: Annotated[Crate, PlanningVariable] = None

    @planning_solution
    @decorate
    class Packing:
        crates: Annotated[list, PlanningEntityCollectionProperty, ValueRangeProvider]
        items: Annotated[list, PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        together = factory.for_each_unique_pair(Item, Joiners.filtering(lambda a, b: a.crate == b.crate))
        return [
            factory.for_each(Crate)
            .penalize(HARD, lambda x: abs(sum(y.size for y in x.items) - 5))
            .as_constraint("Full"),
            together.penalize(SOFT).as_constraint("Together"),
        ]

    solution = solve_checked(Packing([Crate(0, []), Crate(1, [])], [Item(n) for n in (1, 2, 3, 4)]), constraints)
    assert sorted([item.size for item in crate.items] for crate in solution.crates) == [[1, 4], [2, 3]]
    assert solution.score == HardSoftScore.of(0, -2)


def test_plain_classes_that_compare_by_id_and_have_getters():
    class ById:
        def __eq__(self, other):
            return isinstance(other, type(self)) and self.id == other.id

        def __hash__(self):
            return hash(self.id)

    class Desk(ById):
        id: Annotated[uuid.UUID, PlanningId]

        def __init__(self, number):
            self.id, self.__floor = uuid.UUID(int=number), number

        def get_floor(self):
            return self.__floor

    @planning_entity
    class Clerk(ById):
        id: Annotated[str, PlanningId]
        desk: Annotated[Desk, PlanningVariable]

        def __init__(self, id, favourite):
            self.id, self.favourite, self.desk = id, favourite, None

        def get_desk(self):
            return self.desk

    @planning_solution
    class Office:
        desks: Annotated[list[Desk], ProblemFactCollectionProperty, ValueRangeProvider]
        clerks: Annotated[list[Clerk], PlanningEntityCollectionProperty]
        score: ScoreField

        def __init__(self, desks, clerks):
            self.desks, self.clerks = desks, clerks

    def constraints(factory):
        clerks = factory.for_each(Clerk)
        fans = clerks.join(Clerk, Joiners.equal(Clerk.get_desk, lambda clerk: clerk.favourite))
        return [
            fans.filter(lambda a, b: a != b).penalize(HARD).as_constraint("Taken"),
            clerks.filter(lambda x: x.desk != x.favourite).penalize(SOFT).as_constraint("Favourite"),
            clerks.reward(SOFT * 2, lambda x: x.get_desk().get_floor()).as_constraint("View"),
        ]

    problem = Office([Desk(n) for n in range(3)], [Clerk("Ann", Desk(2)), Clerk("Bob", Desk(0))])
    solution = solve_checked(problem, constraints)
    assert [clerk.desk.get_floor() for clerk in solution.clerks] == [2, 1]
    assert solution.score == HardSoftScore.of(0, 5)


def test_abstract_methods_super_and_class_attributes():
    class Priced(ABC):
        target = 1

        @abstractmethod
        def rate(self): ...

        @classmethod
        def aim(cls):
            return cls.target

        def cost(self):
            return 0 if self.value is None else abs(self.value - self.aim()) * self.rate()

    class Cheap(Dial, Priced):
        def rate(self):
            return 1

    class Dear(Cheap):
        target = 3

        def cost(self):
            return super().cost() + 10

    solution = solve_checked(Panel(list(range(5)), [Cheap(0), Dear(1)]), costing(Priced, lambda dial: dial.cost()))
    assert (solution.settings, solution.score.soft_score) == ([1, 3], -10)


def choice_of(values, cost):
    cls = type(values[0])

    @planning_entity
    @dataclass
    class Choice:
        id: Id
        value: Annotated[cls | None, PlanningVariable] = None

    @planning_solution
    @dataclass
    class Choices:
        values: Annotated[list[cls], ValueRangeProvider]
        choices: Annotated[list[Choice], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [
            factory.for_each_unique_pair(Choice).impact(SOFT, lambda a, b: -cost(a.value, b.value)).as_constraint("A")
        ]

    return [choice.value for choice in solve_checked(Choices(values, [Choice(0), Choice(1)]), constraints).choices]


class Point(NamedTuple):
    x: int
    y: int


def manhattan(a, b):
    (ax, ay), (bx, by) = a, b
    return ax - bx + ay - by


@dataclass(order=True)
class Period:
    day: int
    hours: list[int] = field(default_factory=list)

    @cached_property
    def length(self):
        return len(self.hours)

    def __sub__(self, other):
        return self.day - other.day


Day = enum.StrEnum("Day", "FRI MON TUE")
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("values", "cost"),
    [
        ([Point(0, 0), Point(1, 1), Point(2, 5)], manhattan),
        ([Period(1), Period(2, [9]), Period(3, [9, 10])], lambda a, b: (a - b) + (a > b) + a.length),
        (list(Day), lambda a, b: (a != "fri") + (b is not Day.TUE)),
        ([date(2024, 2, 28), date(2024, 2, 29), date(2024, 3, 1)], lambda a, b: (a - b).days),
        ([time(8), time(9, 30), time(10)], lambda a, b: (a > b) + a.hour - b.hour),
        ([timedelta(0), timedelta(hours=1), timedelta(days=1)], lambda a, b: (a - b) / timedelta(minutes=1)),
        ([datetime(2025, 3, 30, hour, tzinfo=BERLIN) for hour in (1, 3, 4)], lambda a, b: (a - b).total_seconds()),
        ([-0.5, 0.25, 1e3], lambda a, b: (a - b) * 4),
    ],
    ids=lambda value: type(value[0]).__name__ if isinstance(value, list) else "",
)
def test_values_of_each_kind_take_part_in_arithmetic(values, cost):
    assert choice_of(values, cost) == [values[0], values[-1]]


@pytest.mark.parametrize("zone", [timezone(timedelta(hours=-5)), BERLIN], ids=str)
def test_aware_arrival_times_on_the_night_that_clocks_change(zone):
    opens = datetime(2025, 3, 29, 23, tzinfo=zone)

    @planning_entity
    @dataclass(eq=False)
    class Step:
        hours: Id
        previous: Annotated["Step | None", PreviousElementShadowVariable(source_variable_name="steps")] = None
        end: Annotated[datetime | None, CascadingUpdateShadowVariable(target_method_name="update")] = None

        def update(self):
            self.end = (self.previous.end if self.previous else opens) + timedelta(hours=self.hours)

    @planning_entity
    @dataclass(eq=False)
    class Oven:
        steps: Annotated[list[Step], PlanningListVariable]

    @planning_solution
    @dataclass
    class Bakery:
        steps: Annotated[list[Step], PlanningEntityCollectionProperty, ValueRangeProvider]
        ovens: Annotated[list[Oven], PlanningEntityCollectionProperty]
        score: ScoreField = None

    cost = costing(Step, lambda step: step.end.hour + (step.end - opens).total_seconds())
    solution = solve_checked(Bakery([Step(4), Step(1), Step(3)], [Oven([])]), cost)
    assert [(step.end.hour, step.end.tzinfo) for step in solution.steps] == [(7, zone), (0, zone), (3, zone)]


def test_a_defaultdict_of_facts_gives_its_default():
    prices = defaultdict(lambda: 9, {2: 1})
    assert solve_checked(panel(range(4), None), costing(Dial, lambda dial: prices[dial.value])).settings == [2]


def test_a_record_that_a_function_builds_is_a_key():
    @dataclass
    class Key:
        parity: int
        is_high: bool

    def constraints(factory):
        groups = factory.for_each(Dial).group_by(
            lambda x: Key(x.value % 2, x.value > x.id), ConstraintCollectors.count()
        )
        return [groups.reward(SOFT, lambda key, count: count**2 + key.parity + key.is_high).as_constraint("Alike")]

    assert solve_checked(panel(range(4), 0, 1, 2), constraints).score.soft_score == 9 + 1 + 1
