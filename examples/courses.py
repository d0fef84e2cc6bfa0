"""University course timetabling by the rules of ITC-2007, track 3. With no hard penalty, -soft is the official cost.

This is the model behind `planner timetable FILE.ctt`.
"""

# Constraints see only lectures that have a period and a room, which mypy cannot know.
# Nor can it infer the lambdas that follow a group_by.
# mypy: disable-error-code="union-attr, misc"

from dataclasses import dataclass, field
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import (
    Constraint,
    ConstraintCollectors,
    ConstraintFactory,
    HardSoftScore,
    Joiners,
    constraint_provider,
)


@dataclass(frozen=True)
class Period:
    day: int
    slot: int


@dataclass(frozen=True)
class Room:
    name: str
    seats: int


@dataclass(eq=False)
class Course:
    code: Annotated[str, PlanningId]
    teacher: str
    min_days: int
    students: int
    unavailable: set[Period] = field(default_factory=set)
    conflicts: set[str] = field(default_factory=set)  # Codes with the same teacher or curriculum, its own included.


@dataclass(eq=False)
class Membership:
    """That a course is in a curriculum, whose students take all of `members`."""

    curriculum: str
    course: Course
    members: set[str]


@planning_entity
@dataclass(eq=False)
class Lecture:
    id: Annotated[int, PlanningId]
    course: Course
    period: Annotated[Period | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None


@planning_solution
@dataclass
class Schedule:
    memberships: Annotated[list[Membership], ProblemFactCollectionProperty]
    periods: Annotated[list[Period], ProblemFactCollectionProperty, ValueRangeProvider]
    rooms: Annotated[list[Room], ProblemFactCollectionProperty, ValueRangeProvider]
    lectures: Annotated[list[Lecture], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    hard, soft, lectures = HardSoftScore.ONE_HARD, HardSoftScore.of_soft, factory.for_each(Lecture)
    same_period = Joiners.equal(lambda lecture: lecture.period)
    same_day = Joiners.equal(lambda member, lecture: lecture.period.day, lambda other: other.period.day)
    just_before = Joiners.equal(lambda member, lecture: lecture.period.slot - 1, lambda other: other.period.slot)
    just_after = Joiners.equal(lambda member, lecture: lecture.period.slot + 1, lambda other: other.period.slot)
    same_curriculum = Joiners.filtering(lambda member, lecture, other: other.course.code in member.members)
    return [
        factory.for_each_unique_pair(Lecture, same_period)
        .filter(lambda a, b: b.course.code in a.course.conflicts)
        .penalize(hard)
        .as_constraint("Conflict"),
        factory.for_each_unique_pair(Lecture, same_period, Joiners.equal(lambda lecture: lecture.room))
        .penalize(hard)
        .as_constraint("Room occupancy"),
        lectures.filter(lambda lecture: lecture.period in lecture.course.unavailable)
        .penalize(hard)
        .as_constraint("Availability"),
        lectures.filter(lambda lecture: lecture.course.students > lecture.room.seats)
        .penalize(soft(1), lambda lecture: lecture.course.students - lecture.room.seats)
        .as_constraint("Room capacity"),
        lectures.group_by(lambda x: x.course, ConstraintCollectors.count_distinct(lambda x: x.period.day))
        .filter(lambda course, days: days < course.min_days)
        .penalize(soft(5), lambda course, days: course.min_days - days)
        .as_constraint("Minimum working days"),
        factory.for_each(Membership)
        .join(Lecture, Joiners.equal(lambda member: member.course.code, lambda lecture: lecture.course.code))
        .if_not_exists(Lecture, same_day, just_before, same_curriculum)
        .if_not_exists(Lecture, same_day, just_after, same_curriculum)
        .penalize(soft(2))
        .as_constraint("Curriculum compactness"),
        lectures.group_by(lambda x: x.course, ConstraintCollectors.count_distinct(lambda x: x.room))
        .filter(lambda course, rooms: rooms > 1)
        .penalize(soft(1), lambda course, rooms: rooms - 1)
        .as_constraint("Room stability"),
    ]
