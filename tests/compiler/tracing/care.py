"""A home care service, whose variables and facts are of every everyday type."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from typing import Annotated, Any

from planner.domain import (
    CascadingUpdateShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningVariable,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from tests.models import Id, ScoreField

# The night in which 2024 ends is in week 1 of 2025.
MOMENTS = [datetime(2024, 12, 28, 6), datetime(2024, 12, 29, 22, 30), datetime(2024, 12, 31, 23, 15, 20)]
WARDS = ["North", "south", "North East"]


class Grade(Enum):
    JUNIOR = 1
    SENIOR = 2


@dataclass
class Nurse:
    name: str
    grade: Grade
    skills: set[str]
    days_off: list[date]
    likes: dict[str, int]
    wage: Decimal
    speed: float
    limit: int | None
    overtime: Any
    mentor: "Nurse | None" = None

    @property
    def initial(self):
        return self.name[0]

    def can_do(self, shift):
        return shift.skill in self.skills and not self.is_off(shift.start.date())

    def is_off(self, day):
        return day in self.days_off


@planning_entity
@dataclass
class Shift:
    id: Id
    skill: str
    due: datetime
    nurse: Annotated[Nurse | None, PlanningVariable] = None
    start: Annotated[datetime | None, PlanningVariable] = None
    hours: Annotated[int | None, PlanningVariable] = None
    ward: Annotated[str | None, PlanningVariable] = None

    @property
    def end(self):
        return self.start + timedelta(hours=self.hours)

    def overlap(self, other):
        return max(timedelta(0), min(self.end, other.end) - max(self.start, other.start))

    @staticmethod
    def is_night(moment):
        return not 6 <= moment.hour < 22


@planning_solution
@dataclass
class Roster:
    nurses: Annotated[list[Nurse], ProblemFactCollectionProperty, ValueRangeProvider]
    starts: Annotated[list[datetime], ValueRangeProvider]
    lengths: Annotated[list[int], ValueRangeProvider]
    wards: Annotated[list[str], ValueRangeProvider]
    shifts: Annotated[list[Shift], PlanningEntityCollectionProperty]
    score: ScoreField = None


def double_pay(hours):
    return 2 * hours


def roster():
    off = [MOMENTS[0].date()]
    ann = Nurse("Ann", Grade.SENIOR, {"drip", "lift"}, off, {"North": 3}, Decimal("20.25"), 1.5, 6, double_pay)
    bob = Nurse("bob", Grade.JUNIOR, {"lift"}, [], {"south": 1, "North": 2}, Decimal("9.1"), 0.7, None, abs, ann)
    cy = Nurse("Cy", Grade.JUNIOR, set(), off, {}, Decimal(12), 2.25, 0, lambda hours: hours + 1, bob)
    nurses, lengths = [ann, bob, cy], [1, 4, 7]
    shifts = [
        Shift(n, ("drip", "lift")[n % 2], MOMENTS[n % 3], nurses[n // 2], MOMENTS[-n % 3], lengths[n % 3], WARDS[n % 3])
        for n in range(4)
    ]
    return Roster(nurses, MOMENTS, lengths, WARDS, shifts)


@planning_entity
@dataclass(eq=False)
class Call:
    id: Id
    ward: str
    takes: timedelta
    opens: datetime
    round: Annotated["Round | None", InverseRelationShadowVariable(source_variable_name="calls")] = None
    previous: Annotated["Call | None", PreviousElementShadowVariable(source_variable_name="calls")] = None
    arrival: Annotated[datetime | None, CascadingUpdateShadowVariable(target_method_name="update")] = None
    load: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None

    def update(self):
        if self.round is None:
            self.arrival = self.load = None
        elif self.previous is None:
            self.arrival, self.load = self.round.leaves, self.id
        else:
            self.arrival = self.previous.departure() + timedelta(seconds=100 * abs(self.id - self.previous.id))
            self.load = self.previous.load + self.id

    def departure(self):
        return max(self.arrival, self.opens) + self.takes


@planning_entity
@dataclass(eq=False)
class Round:
    id: Id
    leaves: datetime
    calls: Annotated[list[Call], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class Rounds:
    calls: Annotated[list[Call], PlanningEntityCollectionProperty, ValueRangeProvider]
    rounds: Annotated[list[Round], PlanningEntityCollectionProperty]
    score: ScoreField = None


def rounds():
    calls = [Call(n, WARDS[n % 3], timedelta(hours=5 * n, minutes=7), MOMENTS[n % 2]) for n in range(1, 6)]
    return Rounds(calls, [Round(0, MOMENTS[0], calls[:3]), Round(1, MOMENTS[2], calls[3:])])
