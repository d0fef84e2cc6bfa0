"""School timetabling: give every lesson a timeslot and a room. `load("300")` generates 300 lessons."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="union-attr"

import random
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import combinations, permutations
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
from planner.score import Constraint, ConstraintFactory, HardSoftScore, Joiners, constraint_provider

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri"]
WEEKLY_LESSONS = {"Maths": 5, "English": 5, "Science": 4, "History": 4, "French": 4, "Art": 4, "Sport": 4}


@dataclass(frozen=True)
class Timeslot:
    day: str
    start: time
    end: time


@dataclass(frozen=True)
class Room:
    name: str


@planning_entity
@dataclass
class Lesson:
    id: Annotated[int, PlanningId]
    subject: str
    teacher: str
    group: str
    timeslot: Annotated[Timeslot | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None


@planning_solution
@dataclass
class Timetable:
    timeslots: Annotated[list[Timeslot], ProblemFactCollectionProperty, ValueRangeProvider]
    rooms: Annotated[list[Room], ProblemFactCollectionProperty, ValueRangeProvider]
    lessons: Annotated[list[Lesson], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


def follows(first: Lesson, second: Lesson) -> bool:
    anchor = date(2000, 1, 1)
    pause = datetime.combine(anchor, second.timeslot.start) - datetime.combine(anchor, first.timeslot.end)
    return timedelta(0) <= pause <= timedelta(minutes=30)


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    same_time = Joiners.equal(lambda lesson: lesson.timeslot)
    same_day = Joiners.equal(lambda lesson: lesson.timeslot.day)
    same_teacher = Joiners.equal(lambda lesson: lesson.teacher)
    same_group = Joiners.equal(lambda lesson: lesson.group)
    return [
        factory.for_each_unique_pair(Lesson, same_time, Joiners.equal(lambda lesson: lesson.room))
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Room clash"),
        factory.for_each_unique_pair(Lesson, same_time, same_teacher)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Teacher clash"),
        factory.for_each_unique_pair(Lesson, same_time, same_group)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Group clash"),
        factory.for_each_unique_pair(Lesson, same_teacher)
        .filter(lambda a, b: a.room != b.room)
        .penalize(HardSoftScore.ONE_SOFT)
        .as_constraint("Teacher changes room"),
        factory.for_each(Lesson)
        .join(Lesson, same_teacher, same_day)
        .filter(follows)
        .reward(HardSoftScore.ONE_SOFT)
        .as_constraint("Teacher has no gap"),
        factory.for_each(Lesson)
        .join(Lesson, same_group, Joiners.equal(lambda lesson: lesson.subject), same_day)
        .filter(follows)
        .penalize(HardSoftScore.ONE_SOFT)
        .as_constraint("Same subject twice in a row"),
    ]


SOLUTION, ENTITIES = Timetable, [Lesson]


def load(size: str) -> Timetable:
    groups = int(size) // sum(WEEKLY_LESSONS.values())
    rows = [
        (subject, f"{subject} teacher {group // (20 // count)}", f"Group {group}")
        for group in range(groups)
        for subject, count in WEEKLY_LESSONS.items()
        for _ in range(count)
    ]
    random.Random(0).shuffle(rows)
    return Timetable(
        [Timeslot(day, time(hour), time(hour, 50)) for day in DAYS for hour in range(8, 16)],
        [Room(f"Room {n}") for n in range(groups)],
        [Lesson(n, *row) for n, row in enumerate(rows)],
    )


def recount(timetable: Timetable) -> tuple[int, int]:
    """The score of a fully assigned timetable, in plain Python."""

    def grouped(key: Callable[[Lesson], Hashable]) -> Iterable[list[Lesson]]:
        groups: dict[Hashable, list[Lesson]] = {}
        for lesson in timetable.lessons:
            groups.setdefault(key(lesson), []).append(lesson)
        return groups.values()

    def in_a_row(key: Callable[[Lesson], Hashable]) -> int:
        return sum(follows(a, b) for group in grouped(key) for a, b in permutations(group, 2))

    clashes = sum(
        (a.room == b.room) + (a.teacher == b.teacher) + (a.group == b.group)
        for group in grouped(lambda x: x.timeslot)
        for a, b in combinations(group, 2)
    )
    changes = sum(a.room != b.room for group in grouped(lambda x: x.teacher) for a, b in combinations(group, 2))
    no_gaps = in_a_row(lambda x: (x.teacher, x.timeslot.day))
    return -clashes, no_gaps - changes - in_a_row(lambda x: (x.group, x.subject, x.timeslot.day))
