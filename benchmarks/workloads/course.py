"""Course timetabling as in ITC-2007 track 3. With no hard penalty, -soft is the official cost."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# Nor can it infer the lambdas that follow a group_by.
# mypy: disable-error-code="union-attr, misc"

from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:  # Timefold's Python solver, which also runs this model, has no such module.
    from planner.streams import Joiner


@dataclass
class Course:
    code: Annotated[str, PlanningId]
    teacher: str
    min_days: int
    students: int
    unavailable: set[int]
    conflicts: set[str]  # Codes of courses with the same teacher or curriculum, its own included.


@dataclass
class Membership:
    curriculum: str
    course: Course
    members: set[str]


@dataclass(frozen=True)
class Period:
    index: int
    day: int
    slot: int


@dataclass(frozen=True)
class Room:
    name: str
    capacity: int


@planning_entity
@dataclass
class Lecture:
    id: Annotated[int, PlanningId]
    course: Course
    period: Annotated[Period | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None


@planning_solution
@dataclass
class Schedule:
    courses: Annotated[list[Course], ProblemFactCollectionProperty]
    memberships: Annotated[list[Membership], ProblemFactCollectionProperty]
    periods: Annotated[list[Period], ProblemFactCollectionProperty, ValueRangeProvider]
    rooms: Annotated[list[Room], ProblemFactCollectionProperty, ValueRangeProvider]
    lectures: Annotated[list[Lecture], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    same_period = Joiners.equal(lambda lecture: lecture.period)

    def neighbour(offset: int) -> tuple["Joiner", ...]:
        return (
            Joiners.equal(lambda m, lecture: lecture.period.day, lambda other: other.period.day),
            Joiners.equal(lambda m, lecture: lecture.period.slot + offset, lambda other: other.period.slot),
            Joiners.filtering(lambda m, lecture, other: other.course.code in m.members),
        )

    return [
        factory.for_each_unique_pair(Lecture, same_period)
        .filter(lambda a, b: b.course.code in a.course.conflicts)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Conflict"),
        factory.for_each_unique_pair(Lecture, same_period, Joiners.equal(lambda lecture: lecture.room))
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Room occupancy"),
        factory.for_each(Lecture)
        .filter(lambda lecture: lecture.period.index in lecture.course.unavailable)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Availability"),
        factory.for_each(Lecture)
        .filter(lambda lecture: lecture.course.students > lecture.room.capacity)
        .penalize(HardSoftScore.ONE_SOFT, lambda lecture: lecture.course.students - lecture.room.capacity)
        .as_constraint("Room capacity"),
        factory.for_each(Lecture)
        .group_by(
            lambda lecture: lecture.course, ConstraintCollectors.count_distinct(lambda lecture: lecture.period.day)
        )
        .filter(lambda course, days: days < course.min_days)
        .penalize(HardSoftScore.of_soft(5), lambda course, days: course.min_days - days)
        .as_constraint("Minimum working days"),
        factory.for_each(Membership)
        .join(Lecture, Joiners.equal(lambda m: m.course.code, lambda lecture: lecture.course.code))
        .if_not_exists(Lecture, *neighbour(-1))
        .if_not_exists(Lecture, *neighbour(1))
        .penalize(HardSoftScore.of_soft(2))
        .as_constraint("Curriculum compactness"),
        factory.for_each(Lecture)
        .group_by(lambda lecture: lecture.course, ConstraintCollectors.count_distinct(lambda lecture: lecture.room))
        .penalize(HardSoftScore.ONE_SOFT, lambda course, rooms: rooms - 1)
        .as_constraint("Room stability"),
    ]


SOLUTION, ENTITIES = Schedule, [Lecture]


def load(path: str) -> Schedule:
    header: dict[str, str] = {}
    sections: dict[str, list[list[str]]] = {}
    rows = None
    for words in filter(None, map(str.split, Path(path).read_text().splitlines())):
        if len(words) == 1:
            rows = sections.setdefault(words[0], [])
        elif rows is None:
            header[words[0]] = words[1]
        else:
            rows.append(words)
    slots = int(header["Periods_per_day:"])
    courses = {
        code: Course(code, teacher, int(days), int(students), set(), set())
        for code, teacher, _, days, students in sections["COURSES:"]
    }
    memberships = [
        Membership(name, courses[code], set(codes)) for name, _, *codes in sections["CURRICULA:"] for code in codes
    ]
    for course in courses.values():
        course.conflicts |= {other.code for other in courses.values() if other.teacher == course.teacher}
    for membership in memberships:
        membership.course.conflicts |= membership.members
    for code, day, slot in sections["UNAVAILABILITY_CONSTRAINTS:"]:
        courses[code].unavailable.add(int(day) * slots + int(slot))
    taught = [courses[code] for code, _, count, *_ in sections["COURSES:"] for _ in range(int(count))]
    return Schedule(
        list(courses.values()),
        memberships,
        [Period(n, *divmod(n, slots)) for n in range(int(header["Days:"]) * slots)],
        [Room(name, int(capacity)) for name, capacity in sections["ROOMS:"]],
        [Lecture(n, course) for n, course in enumerate(taught)],
    )


def recount(schedule: Schedule) -> tuple[int, int]:
    """The score of a fully assigned schedule, in plain Python."""
    lectures = schedule.lectures
    hard = sum(x.period.index in x.course.unavailable for x in lectures)
    hard += sum(
        (a.room == b.room) + (b.course.code in a.course.conflicts)
        for a, b in combinations(lectures, 2)
        if a.period == b.period
    )
    soft = sum(max(0, x.course.students - x.room.capacity) for x in lectures)
    for course in schedule.courses:
        own = [x for x in lectures if x.course.code == course.code]
        soft += 5 * max(0, course.min_days - len({x.period.day for x in own})) + len({x.room for x in own}) - 1
    busy = Counter(
        (m.curriculum, x.period.day, x.period.slot)
        for m in schedule.memberships
        for x in lectures
        if x.course.code == m.course.code
    )
    soft += sum(
        2 * count
        for (name, day, slot), count in busy.items()
        if (name, day, slot - 1) not in busy and (name, day, slot + 1) not in busy
    )
    return -hard, -soft
