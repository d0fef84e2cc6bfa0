"""School timetabling: give every lesson a timeslot and a room, so that nobody has to be in two places at once."""

import argparse
import logging
from dataclasses import dataclass
from typing import Annotated

import planner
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

# The model: facts that stay as they are, entities that the solver changes, and a solution that holds both.


@dataclass(frozen=True)
class Timeslot:
    day: str
    hour: int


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
    # The solver fills in these two. Each takes its values from the range of the same type in Timetable.
    timeslot: Annotated[Timeslot | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None


@planning_solution
@dataclass
class Timetable:
    timeslots: Annotated[list[Timeslot], ProblemFactCollectionProperty, ValueRangeProvider]
    rooms: Annotated[list[Room], ProblemFactCollectionProperty, ValueRangeProvider]
    lessons: Annotated[list[Lesson], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


# The constraints. They see only lessons that have both a timeslot and a room.


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    same_time = Joiners.equal(lambda lesson: lesson.timeslot)
    same_day = Joiners.equal(lambda lesson: lesson.timeslot.day)
    same_room = Joiners.equal(lambda lesson: lesson.room)
    same_teacher = Joiners.equal(lambda lesson: lesson.teacher)
    same_group = Joiners.equal(lambda lesson: lesson.group)
    same_subject = Joiners.equal(lambda lesson: lesson.subject)
    next_hour = Joiners.equal(lambda first: first.timeslot.hour + 1, lambda second: second.timeslot.hour)
    return [
        # Hard: a timetable that breaks one of these cannot be used.
        factory.for_each_unique_pair(Lesson, same_time, same_room)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Room clash"),
        factory.for_each_unique_pair(Lesson, same_time, same_teacher)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Teacher clash"),
        factory.for_each_unique_pair(Lesson, same_time, same_group)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Group clash"),
        # Soft: what makes one usable timetable better than another.
        factory.for_each_unique_pair(Lesson, same_group, same_subject, same_day)
        .penalize(HardSoftScore.of_soft(3))
        .as_constraint("Same subject twice in a day"),
        factory.for_each_unique_pair(Lesson, same_teacher)
        .filter(lambda a, b: a.room != b.room)
        .penalize(HardSoftScore.ONE_SOFT)
        .as_constraint("Teacher changes room"),
        factory.for_each(Lesson)
        .join(Lesson, same_teacher, same_day, next_hour)
        .reward(HardSoftScore.ONE_SOFT)
        .as_constraint("Teacher has no gap"),
    ]


# The data.

DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday"]
HOURS = [9, 10, 11, 13, 14]
GROUPS = ["Year 7", "Year 8", "Year 9"]
ROOMS = ["A", "B", "C", "D"]
CURRICULUM = [  # Subject, teacher, and lessons a week for each group.
    ("Maths", "Noether", 5),
    ("English", "Austen", 4),
    ("Science", "Curie", 4),
    ("History", "Gibbon", 3),
    ("French", "Hugo", 3),
    ("Art", "Kahlo", 2),
    ("Music", "Bach", 2),
]


def generate() -> Timetable:
    """One week of a small school, with nothing planned yet."""
    taught = [
        (subject, teacher, group) for group in GROUPS for subject, teacher, count in CURRICULUM for _ in range(count)
    ]
    return Timetable(
        timeslots=[Timeslot(day, hour) for day in DAYS for hour in HOURS],
        rooms=[Room(name) for name in ROOMS],
        lessons=[Lesson(number, *lesson) for number, lesson in enumerate(taught)],
    )


# The result.


def grid(timetable: Timetable, group: str) -> str:
    """A group's week, with a column for each day and a row for each hour."""

    def cell(timeslot: Timeslot) -> str:
        lessons = [lesson for lesson in timetable.lessons if lesson.group == group and lesson.timeslot == timeslot]
        return " + ".join(f"{lesson.subject} ({lesson.room.name})" for lesson in lessons if lesson.room) or "-"

    rows = [[group, *DAYS]] + [[f"{hour:02}:00", *(cell(Timeslot(day, hour)) for day in DAYS)] for hour in HOURS]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(" | ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def show(timetable: Timetable) -> None:
    for group in GROUPS:
        print(f"\n{grid(timetable, group)}")
    print("\nRooms are in brackets. Teachers:", ", ".join(f"{name} ({subject})" for subject, name, _ in CURRICULUM))
    print(f"\n{planner.analyze(timetable, constraints)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="how long to search (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the search (default: %(default)s)")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    show(planner.solve(generate(), constraints, seconds=args.seconds, seed=args.seed))


if __name__ == "__main__":
    main()
