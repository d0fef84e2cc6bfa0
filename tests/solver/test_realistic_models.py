"""Models in the style that people write. Each must compile with no slow path, and score as a plain recount does."""

import enum
import math
import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import combinations, pairwise
from typing import Annotated, Optional

import pytest

import planner
from planner import Solver
from planner.domain import (
    CascadingUpdateShadowVariable,
    InverseRelationShadowVariable,
    NextElementShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningPin,
    PlanningScore,
    PlanningVariable,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors, HardMediumSoftScore, HardSoftScore, Joiners
from tests.models import HARD, SOFT, ScoreField

MONDAY = datetime(2025, 3, 3)

# Deliveries with clock times.


@dataclass
class Location:
    latitude: float
    longitude: float

    def driving_time_to(self, other: "Location") -> int:
        a, b = math.radians(self.latitude), math.radians(other.latitude)
        across = math.sin(math.radians(other.longitude - self.longitude) / 2)
        haversine = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * across**2
        return round(2 * 6_371_000 * math.asin(math.sqrt(haversine)) / 14)


@planning_entity
@dataclass
class Visit:
    id: Annotated[str, PlanningId]
    location: Location
    demand: int
    min_start_time: datetime
    max_end_time: datetime
    service_duration: timedelta
    vehicle: Annotated[Optional["Vehicle"], InverseRelationShadowVariable(source_variable_name="visits")] = None
    previous_visit: Annotated[Optional["Visit"], PreviousElementShadowVariable(source_variable_name="visits")] = None
    next_visit: Annotated[Optional["Visit"], NextElementShadowVariable(source_variable_name="visits")] = None
    arrival_time: Annotated[datetime | None, CascadingUpdateShadowVariable(target_method_name="update_arrival")] = None

    def update_arrival(self):
        if self.vehicle is None or (self.previous_visit is not None and self.previous_visit.arrival_time is None):
            self.arrival_time = None
        elif self.previous_visit is None:
            self.arrival_time = self.vehicle.departure_time + timedelta(seconds=self.driving_time_from_previous())
        else:
            self.arrival_time = self.previous_visit.departure_time + timedelta(
                seconds=self.driving_time_from_previous()
            )

    def driving_time_from_previous(self) -> int:
        if self.vehicle is None:
            raise ValueError("This method must not be called before the shadow variables are set.")
        origin = self.vehicle.home if self.previous_visit is None else self.previous_visit.location
        return origin.driving_time_to(self.location)

    @property
    def departure_time(self) -> datetime | None:
        if self.arrival_time is None:
            return None
        return max(self.arrival_time, self.min_start_time) + self.service_duration

    def is_late(self) -> bool:
        return self.arrival_time is not None and self.departure_time > self.max_end_time

    def minutes_late(self) -> int:
        return -((self.departure_time - self.max_end_time) // timedelta(minutes=-1))


@planning_entity
@dataclass
class Vehicle:
    id: Annotated[str, PlanningId]
    capacity: int
    home: Location
    departure_time: datetime
    visits: Annotated[list[Visit], PlanningListVariable] = field(default_factory=list)

    @property
    def total_demand(self) -> int:
        return sum([visit.demand for visit in self.visits])

    def total_driving_time(self) -> int:
        if len(self.visits) == 0:
            return 0
        total = self.home.driving_time_to(self.visits[0].location)
        for i in range(1, len(self.visits)):
            total += self.visits[i - 1].location.driving_time_to(self.visits[i].location)
        return total + self.visits[-1].location.driving_time_to(self.home)


@planning_solution
@dataclass
class Deliveries:
    vehicles: Annotated[list[Vehicle], PlanningEntityCollectionProperty]
    visits: Annotated[list[Visit], PlanningEntityCollectionProperty, ValueRangeProvider]
    score: ScoreField = None


def delivery_constraints(factory):
    return [
        factory.for_each(Vehicle)
        .filter(lambda vehicle: vehicle.total_demand > vehicle.capacity)
        .penalize(HARD, lambda vehicle: vehicle.total_demand - vehicle.capacity)
        .as_constraint("Capacity"),
        factory.for_each(Visit).filter(Visit.is_late).penalize(HARD, Visit.minutes_late).as_constraint("Late"),
        factory.for_each(Vehicle).penalize(SOFT, Vehicle.total_driving_time).as_constraint("Driving"),
        factory.for_each(Visit)
        .filter(lambda visit: visit.next_visit is None and visit.departure_time.hour >= 10)
        .penalize(SOFT, lambda visit: int((visit.departure_time - visit.vehicle.departure_time).total_seconds() / 60))
        .as_constraint("Long day"),
    ]


def deliveries():
    rng = random.Random(0)

    def somewhere():
        return Location(51 + rng.random() / 5, 4 + rng.random() / 5)

    starts = [MONDAY + timedelta(hours=rng.randint(8, 10)) for _ in range(9)]
    visits = [
        Visit(f"v{n}", somewhere(), rng.randint(1, 4), start, start + timedelta(minutes=30), timedelta(minutes=20))
        for n, start in enumerate(starts)
    ]
    return Deliveries([Vehicle(name, 9, somewhere(), MONDAY.replace(hour=8)) for name in "ab"], visits)


def recount_deliveries(plan):
    hard = soft = 0
    for vehicle in plan.vehicles:
        hard += max(0, sum(visit.demand for visit in vehicle.visits) - vehicle.capacity)
        now, here = vehicle.departure_time, vehicle.home
        for visit in vehicle.visits:
            now += timedelta(seconds=here.driving_time_to(visit.location))
            assert visit.arrival_time == now
            now, here = max(now, visit.min_start_time) + visit.service_duration, visit.location
            hard += max(0, math.ceil((now - visit.max_end_time).total_seconds() / 60))
        places = [vehicle.home, *(visit.location for visit in vehicle.visits), vehicle.home]
        soft += sum(a.driving_time_to(b) for a, b in pairwise(places))
        soft += (now - vehicle.departure_time) // timedelta(minutes=1) if now.hour >= 10 else 0
    return HardSoftScore.of(-hard, -soft)


# A roster that may leave shifts open.


class Skill(enum.Enum):
    NURSE = "nurse"
    DOCTOR = "doctor"


@dataclass
class Employee:
    name: Annotated[str, PlanningId]
    skills: set[Skill]
    wage: Decimal
    unavailable: set[date] = field(default_factory=set)
    preferences: dict[str, int] = field(default_factory=dict)


@planning_entity
@dataclass
class Shift:
    id: Annotated[str, PlanningId]
    start: datetime
    end: datetime
    skill: Skill
    employee: Annotated[Employee | None, PlanningVariable(allows_unassigned=True)] = None
    pinned: Annotated[bool, PlanningPin] = False

    @property
    def hours(self) -> float:
        return (self.end - self.start).total_seconds() / 3600


@planning_solution
@dataclass
class Roster:
    employees: Annotated[list[Employee], ProblemFactCollectionProperty, ValueRangeProvider]
    shifts: Annotated[list[Shift], PlanningEntityCollectionProperty]
    score: Annotated[HardMediumSoftScore | None, PlanningScore] = None


MIN_REST = timedelta(hours=10)


def rest_between(a, b):
    first, second = (a, b) if a.start <= b.start else (b, a)
    return second.start - first.end


def roster_constraints(factory):
    hard, medium, soft = HardMediumSoftScore.ONE_HARD, HardMediumSoftScore.ONE_MEDIUM, HardMediumSoftScore.ONE_SOFT
    shifts = factory.for_each(Shift)
    return [
        shifts.filter(lambda x: x.skill not in x.employee.skills).penalize(hard).as_constraint("Skill"),
        shifts.filter(lambda x: any(day in x.employee.unavailable for day in (x.start.date(), x.end.date())))
        .penalize(hard)
        .as_constraint("Unavailable"),
        factory.for_each_unique_pair(Shift, Joiners.equal(lambda x: x.employee.name))
        .filter(lambda a, b: rest_between(a, b) < MIN_REST)
        .penalize(hard, lambda a, b: (MIN_REST - rest_between(a, b)).total_seconds() // 3600)
        .as_constraint("Rest"),
        factory.for_each_including_unassigned(Shift)
        .filter(lambda x: x.employee is None)
        .penalize(medium)
        .as_constraint("Open"),
        shifts.group_by(
            lambda x: x.employee, lambda x: x.start.isocalendar()[:2], ConstraintCollectors.sum(lambda x: x.hours)
        )
        .filter(lambda employee, week, hours: hours > 16)
        .penalize(soft, lambda employee, week, hours: (hours - 16) ** 2)
        .as_constraint("Overtime"),
        shifts.penalize(soft, lambda x: int(x.employee.wage * Decimal(x.hours))).as_constraint("Wages"),
        shifts.reward(soft, lambda x: x.employee.preferences.get(x.start.strftime("%a").lower(), 0)).as_constraint(
            "Liked"
        ),
        factory.for_each(Employee)
        .if_not_exists(Shift, Joiners.equal(lambda employee: employee, lambda x: x.employee))
        .penalize(soft, lambda employee: 50)
        .as_constraint("Idle"),
    ]


def roster():
    employees = [
        Employee("Ann", {Skill.NURSE}, Decimal("1.25"), {date(2025, 3, 8)}, {"sun": 5}),
        Employee("Bob", set(Skill), Decimal("2.10"), preferences={"fri": 2, "mon": 3}),
        Employee("Cy", set(), Decimal(1)),
    ]
    starts = [MONDAY + timedelta(days=day, hours=hour) for day in range(4, 8) for hour in (6, 14, 22)]
    shifts = [Shift(str(n), x, x + timedelta(hours=8), list(Skill)[n % 4 == 0]) for n, x in enumerate(starts)]
    shifts[0].employee, shifts[0].pinned = employees[0], True
    return Roster(employees, shifts)


def recount_roster(plan):
    assert plan.shifts[0].employee.name == "Ann"
    hard = soft = 0
    for employee in plan.employees:
        own = [shift for shift in plan.shifts if shift.employee is employee]
        hard += sum(x.skill not in employee.skills for x in own)
        hard += sum(bool({x.start.date(), x.end.date()} & employee.unavailable) for x in own)
        hard += sum(max(0, 10 - (b.start - a.end) // timedelta(hours=1)) for a, b in combinations(own, 2))
        soft += sum(max(0, 8 * n - 16) ** 2 for n in Counter(x.start.isocalendar().week for x in own).values())
        soft += int(8 * employee.wage) * len(own) if own else 50
        soft -= sum(employee.preferences.get(f"{x.start:%a}".lower(), 0) for x in own)
    return HardMediumSoftScore.of(-hard, -sum(shift.employee is None for shift in plan.shifts), -soft)


# Production lines with changeover times, written with plain classes and a provider that closes over its settings.

CHANGEOVER = {
    "jam": {"jam": 0, "soup": 7, "tea": 3},
    "soup": {"jam": 9, "soup": 0, "tea": 4},
    "tea": {"jam": 1, "soup": 2, "tea": 0},
}


class Priority(enum.IntEnum):
    LOW = 1
    HIGH = 3


class Batch:
    def __init__(self, product, minutes, priority):
        self.product, self.minutes, self.priority = product, minutes, priority


@planning_entity
class Line:
    batches: Annotated[list[Batch], PlanningListVariable]

    def __init__(self, speed, products):
        self.speed, self.products, self.batches = speed, products, []


@planning_solution
class Production:
    batches: Annotated[list[Batch], ProblemFactCollectionProperty, ValueRangeProvider]
    lines: Annotated[list[Line], PlanningEntityCollectionProperty]
    score: ScoreField

    def __init__(self):
        self.batches = [Batch(list(CHANGEOVER)[n % 3], 5 + 2 * n, list(Priority)[n % 2]) for n in range(8)]
        self.lines = [Line(1.0, ["jam", "soup", "tea"]), Line(1.5, ["jam", "tea"])]


def changeovers(line):
    total = 0
    for i in range(len(line.batches) - 1):
        total += CHANGEOVER[line.batches[i].product][line.batches[i + 1].product]
    return total


def weighted_completion(line):
    clock, total = 0.0, 0.0
    for batch in line.batches:
        clock += batch.minutes / line.speed
        total += clock * batch.priority.value
    return round(total)


def first_urgent(line):
    for position, batch in enumerate(line.batches):
        if batch.priority is Priority.HIGH:
            return position
    return 0


def make_production_constraints(settings):
    def constraints(factory):
        lines = factory.for_each(Line)
        return [
            lines.penalize(HARD, lambda x: sum(1 for y in x.batches if y.product not in x.products)).as_constraint(
                "Fit"
            ),
            lines.penalize(SOFT, lambda x: settings["changeover"] * changeovers(x)).as_constraint("Changeover"),
            lines.penalize(SOFT, weighted_completion).as_constraint("Completion"),
            lines.filter(lambda x: x.batches).penalize(SOFT, first_urgent).as_constraint("Urgent first"),
        ]

    return constraints


def recount_production(plan):
    hard = sum(batch.product not in line.products for line in plan.lines for batch in line.batches)
    soft = sum(4 * changeovers(line) + weighted_completion(line) + first_urgent(line) for line in plan.lines)
    return HardSoftScore.of(-hard, -soft)


# A conference, in which facts and entities point at other entities.


@dataclass(frozen=True)
class Period:
    day: date
    start: time

    @property
    def begins(self):
        return datetime.combine(self.day, self.start)


@planning_entity
@dataclass
class Talk:
    code: Annotated[str, PlanningId]
    speakers: list[str]
    tags: set[str]
    prerequisite: Optional["Talk"] = None
    period: Annotated[Period | None, PlanningVariable] = None
    hall: Annotated[str | None, PlanningVariable] = None

    def shares_a_speaker_with(self, other):
        return any(speaker in other.speakers for speaker in self.speakers)


@planning_solution
@dataclass
class Conference:
    periods: Annotated[list[Period], ValueRangeProvider]
    halls: Annotated[list[str], ValueRangeProvider]
    talks: Annotated[list[Talk], PlanningEntityCollectionProperty]
    score: ScoreField = None


def is_too_early(talk):
    before = talk.prerequisite
    return before is not None and before.period is not None and talk.period.begins <= before.period.begins


def conference_constraints(factory):
    talks, together = factory.for_each(Talk), factory.for_each_unique_pair(Talk, Joiners.equal(lambda x: x.period))
    return [
        talks.group_by(lambda x: f"{x.hall}@{x.period.day}T{x.period.start}", ConstraintCollectors.count())
        .penalize(HARD, lambda key, count: count - 1)
        .as_constraint("Hall"),
        together.filter(Talk.shares_a_speaker_with).penalize(HARD).as_constraint("Speaker"),
        talks.filter(is_too_early).penalize(HARD).as_constraint("Order"),
        together.penalize(SOFT, lambda a, b: len(a.tags & b.tags)).as_constraint("Theme"),
        talks.filter(lambda x: x.hall.lower().startswith("annex") and x.period.start < time(10))
        .penalize(SOFT)
        .as_constraint("Cold"),
    ]


def conference():
    talks = [Talk(f"T{n}", [f"s{n % 4}", f"s{n % 3}"], {f"t{n % 2}", f"u{n % 3}"}) for n in range(7)]
    for talk, later in pairwise(talks[:4]):
        talk.prerequisite = later
    periods = [Period(date(2025, 6, day), time(hour)) for day in (2, 3) for hour in (9, 11)]
    return Conference(periods, ["Annex B", "Main"], talks)


def recount_conference(plan):
    together = [(a, b) for a, b in combinations(plan.talks, 2) if a.period == b.period]
    hard = len(plan.talks) - len({(talk.hall, talk.period) for talk in plan.talks})
    hard += sum(bool(set(a.speakers) & set(b.speakers)) for a, b in together)
    hard += sum(plan.periods.index(a.period) <= plan.periods.index(b.period) for a, b in pairwise(plan.talks[:4]))
    cold = sum(talk.hall == "Annex B" and talk.period.start.hour == 9 for talk in plan.talks)
    return HardSoftScore.of(-hard, -cold - sum(len(a.tags & b.tags) for a, b in together))


@pytest.mark.parametrize(
    ("make", "constraints", "recount"),
    [
        pytest.param(deliveries, delivery_constraints, recount_deliveries, id="deliveries"),
        pytest.param(roster, roster_constraints, recount_roster, id="roster"),
        pytest.param(Production, make_production_constraints({"changeover": 4}), recount_production, id="production"),
        pytest.param(conference, conference_constraints, recount_conference, id="conference"),
    ],
)
def test_compiles_with_no_slow_path_and_scores_as_a_recount(make, constraints, recount, no_jit):
    solution = planner.solve(make(), constraints, moves=600)
    assert solution.score == recount(solution)


def test_native_code_finds_the_same_deliveries_as_python(monkeypatch):
    def tours():
        solution = planner.solve(deliveries(), delivery_constraints, moves=600)
        assert solution.score == recount_deliveries(solution)
        return [[visit.id for visit in vehicle.visits] for vehicle in solution.vehicles]

    native = tours()
    monkeypatch.setattr(Solver, "_jit", False)
    assert native == tours()
