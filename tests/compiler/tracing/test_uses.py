"""Functions mean the same as keys, collectors, joiners, shadow variables and moves as they do as match weights."""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from typing import Annotated, NamedTuple

import pytest

from planner import SlowPathWarning
from planner.domain import (
    CascadingUpdateShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PreviousElementShadowVariable,
    ShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import GeneratedMoves, ListedMoves, Move
from planner.score import ConstraintCollectors, Joiners
from tests.compiler.tracing import care
from tests.compiler.tracing.care import Call
from tests.compiler.tracing.solving import costing, solve_checked
from tests.heuristics.yard import Task, current, one_step, search, selecting, yard
from tests.models import SOFT, Id, ScoreField

pytestmark = pytest.mark.usefixtures("no_jit")


@dataclass(frozen=True, order=True)
class Slot:
    day: int
    ward: str
    note: int = field(default=0, compare=False)


class Pair(NamedTuple):
    a: int
    b: int


KEYS = [
    lambda c: c.load % 2 or 0.0,
    lambda c: c.load / 4 if c.id % 2 else c.load // 4,
    lambda c: c.load > 5 if c.id % 2 else c.load % 2,
    lambda c: Decimal(c.load % 3) * Decimal("0.5") if c.id % 2 else c.load % 3,
    lambda c: Slot(c.arrival.day, c.ward, c.load),
    lambda c: Pair(c.load % 2, 1) if c.id % 2 else (c.load % 2, 1),
    lambda c: f"{c.ward[:1]}{c.load % 2}",
    lambda c: c.arrival.strftime("%a") if c.id % 2 else "Sun",
    lambda c: c.arrival.isocalendar()[:2],
    lambda c: (c.arrival - c.opens) // timedelta(hours=12),
    lambda c: tuple(sorted(x.id % 2 for x in c.round.calls[:2])),
    lambda c: Counter(x.ward for x in c.round.calls).most_common(1)[0],
]


def as_group_key(f, key):
    return f.for_each(Call).group_by(key, ConstraintCollectors.count()).penalize(SOFT, lambda _, n: n * n)


def as_join_key(f, key):
    return f.for_each_unique_pair(Call, Joiners.equal(key)).penalize(SOFT)


def as_order(f, key):
    return f.for_each(Call).join(Call, Joiners.less_than(key)).penalize(SOFT, lambda a, b: a.id)


def as_collected(f, key):
    collectors = ConstraintCollectors.to_set(key), ConstraintCollectors.to_list(key), ConstraintCollectors.max(key)
    groups = f.for_each(Call).group_by(lambda c: c.round, *collectors)
    return groups.penalize(SOFT, lambda _, distinct, listed, most: 10 * len(distinct) + listed.count(most))


@pytest.mark.parametrize("use", [as_group_key, as_join_key, as_order, as_collected])
@pytest.mark.parametrize("key", KEYS, ids=range(len(KEYS)))
def test_keys_agree_with_the_interpreter(use, key):
    def constraints(factory):
        return [use(factory, key).as_constraint("Cost")]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solved = solve_checked(care.rounds(), constraints, moves=25, strict=False, safety_net=False)
    assert solved.score is not None
    assert all(each.category is SlowPathWarning for each in caught)


@planning_entity
@dataclass(eq=False)
class Stop:
    id: Id
    previous: Annotated["Stop | None", PreviousElementShadowVariable(source_variable_name="stops")] = None
    load: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None
    excess: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None
    band: Annotated[int | None, ShadowVariable(supplier="find_band")] = None

    def update(self):
        self.load = self.id + (self.previous.load if self.previous else 0)
        self.excess = max(map(self.over, range(self.load % 3 + 1)))

    def over(self, limit):
        return self.load - limit

    def find_band(self):
        limit = 2
        above = list(filter(lambda n: n > limit, range(self.load or 0)))
        limit = 4
        return len(above) + limit


@planning_entity
@dataclass(eq=False)
class CappedStop(Stop):
    def __setattr__(self, name, value):
        super().__setattr__(name, min(value, 5) if name == "load" and value else value)


@planning_entity
@dataclass(eq=False)
class Tour:
    id: Id
    stops: Annotated[list[Stop], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class Tours:
    stops: Annotated[list[Stop], PlanningEntityCollectionProperty, ValueRangeProvider]
    tours: Annotated[list[Tour], PlanningEntityCollectionProperty]
    score: ScoreField = None


def solved_stops(cls, **settings):
    problem = Tours([cls(n) for n in range(1, 5)], [Tour(0)])
    constraints = costing(Stop, lambda stop: stop.excess + stop.band)
    return solve_checked(problem, constraints, moves=40, safety_net=False, **settings).tours[0].stops


def test_a_function_that_a_built_in_calls_sees_what_an_update_has_just_assigned():
    found = [(stop.load, stop.excess, stop.band) for stop in solved_stops(Stop)]
    assert found == [(1, 1, 4), (3, 3, 4), (6, 6, 7), (10, 10, 11)]


def test_an_update_goes_through_the_setattr_of_its_entity():
    with pytest.warns(SlowPathWarning) as caught:
        assert [stop.load for stop in solved_stops(CappedStop, strict=False)] == [1, 3, 5, 5]
    assert any("__setattr__" in str(each.message) for each in caught)


def day_of(task):
    return task.day


@dataclass
class CatchUp(Move):
    tasks: list[Task]

    def apply(self):
        self.tasks[0].day = 3
        self.tasks[1].day = max(map(day_of, self.tasks[: self.tasks[1].day]))


@dataclass
class CountDays(Move):
    tasks: list[Task]

    def apply(self):
        counts = Counter(task.day for task in self.tasks)
        self.tasks[0].day = len(counts.keys()) - max(counts.values())


@dataclass
class Shift(Move):
    tasks: list[Task]
    days: list[int]

    def apply(self):
        self.tasks[0].day = self.days[0]
        self.tasks[1].day = max(self.days)


def one_day_twice(solution, random):
    rounds = range(1 + solution.tasks[2].day // 9)
    return Shift(solution.tasks, list(map(lambda _: random.randint(1, 3), rounds)))  # noqa: C417


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        (ListedMoves(lambda solution: [CatchUp(solution.tasks)]), {"333"}),
        (ListedMoves(lambda solution: [CountDays(solution.tasks)]), {"223"}),
        (GeneratedMoves(one_day_twice, size=40), {"113", "223", "333"}),
    ],
)
def test_a_move_does_what_python_does(moves, expected):
    tried = one_step(selecting(yard([1, 2, 3]), moves), 40, current)
    assert {"".join(str(day) for day, _ in each["tasks"]) for each in tried} == expected
    search(yard([1, 2, 3]), moves, strict=True)
