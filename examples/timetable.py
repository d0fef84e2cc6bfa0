"""School timetabling: give every lesson a timeslot and a room, so that nobody has to be in two places at once.

This is the model behind `planner timetable`.
"""

# Constraints see only lessons that have a timeslot and a room, which mypy cannot know.
# Nor can it infer the lambdas that follow a group_by.
# mypy: disable-error-code="union-attr, misc, no-any-return"

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningPin,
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

ANY_SIZE = 10**9  # The seats of a room that holds any group.

# The model: facts that stay as they are, entities that the solver changes, and a solution that holds both.


@dataclass(frozen=True)
class Timeslot:
    day: str
    period: int  # Its place in the day, from 0.
    start: int  # In minutes since midnight.
    end: int | None = None


@dataclass(frozen=True)
class Room:
    name: str
    seats: int = ANY_SIZE
    type: str = ""


@dataclass(eq=False)
class Teacher:
    name: str
    away: set[Timeslot] = field(default_factory=set)


@planning_entity(difficulty=lambda lesson: lesson.size)
@dataclass(eq=False)
class Lesson:
    id: Annotated[int, PlanningId]
    subject: str
    teacher: Teacher
    group: str
    size: int = 0
    room_type: str = ""  # Without one, any room will do.
    # The solver fills in these two, unless they are pinned. Each takes its values from the range of its type.
    timeslot: Annotated[Timeslot | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None
    has_fixed_time: Annotated[bool, PlanningPin(variable_name="timeslot")] = False
    has_fixed_room: Annotated[bool, PlanningPin(variable_name="room")] = False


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
    hard, soft, lessons = HardSoftScore.ONE_HARD, HardSoftScore.of_soft, factory.for_each(Lesson)
    same_time = Joiners.equal(lambda lesson: lesson.timeslot)
    same_day = Joiners.equal(lambda lesson: lesson.timeslot.day)
    same_room = Joiners.equal(lambda lesson: lesson.room)
    same_teacher = Joiners.equal(lambda lesson: lesson.teacher)
    same_group = Joiners.equal(lambda lesson: lesson.group)
    same_subject = Joiners.equal(lambda lesson: lesson.subject)

    def gaps(whose: Callable[[Lesson], object], weight: int, name: str) -> Constraint:
        """Each run of lessons after the first of a day follows a gap."""
        runs = lessons.if_not_exists(
            Lesson,
            Joiners.equal(whose),
            same_day,
            Joiners.equal(lambda lesson: lesson.timeslot.period - 1, lambda before: before.timeslot.period),
        )
        return (
            runs.group_by(whose, lambda lesson: lesson.timeslot.day, ConstraintCollectors.count())
            .filter(lambda who, day, count: count > 1)
            .penalize(soft(weight), lambda who, day, count: count - 1)
            .as_constraint(name)
        )

    return [
        # Hard: a timetable that breaks one of these cannot be used.
        factory.for_each_unique_pair(Lesson, same_time, same_room).penalize(hard).as_constraint("Room clash"),
        factory.for_each_unique_pair(Lesson, same_time, same_teacher).penalize(hard).as_constraint("Teacher clash"),
        factory.for_each_unique_pair(Lesson, same_time, same_group).penalize(hard).as_constraint("Group clash"),
        lessons.filter(lambda lesson: lesson.timeslot in lesson.teacher.away)
        .penalize(hard)
        .as_constraint("Teacher unavailable"),
        lessons.filter(lambda lesson: lesson.size > lesson.room.seats).penalize(hard).as_constraint("Room too small"),
        lessons.filter(lambda lesson: lesson.room_type != "" and lesson.room_type != lesson.room.type)
        .penalize(hard)
        .as_constraint("Wrong type of room"),
        # Soft: what makes one usable timetable better than another.
        factory.for_each_unique_pair(Lesson, same_group, same_subject, same_day)
        .penalize(soft(3))
        .as_constraint("Same subject twice in a day"),
        lessons.filter(lambda lesson: lesson.room.type != "" and lesson.room_type == "" and not lesson.has_fixed_room)
        .penalize(soft(2))
        .as_constraint("Special room not needed"),
        gaps(lambda lesson: lesson.group, 3, "Gap in a group's day"),
        gaps(lambda lesson: lesson.teacher, 1, "Gap in a teacher's day"),
        lessons.group_by(lambda lesson: lesson.teacher, ConstraintCollectors.count_distinct(lambda lesson: lesson.room))
        .filter(lambda teacher, rooms: rooms > 1)
        .penalize(soft(1), lambda teacher, rooms: rooms - 1)
        .as_constraint("Teacher uses several rooms"),
    ]
