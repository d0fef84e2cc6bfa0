"""Every joiner, and joins of up to four objects."""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="operator, return-value, type-var, union-attr"

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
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


@dataclass
class Room:
    name: str
    seats: int


@dataclass
class Closure:
    room: Room
    start: datetime
    end: datetime


@dataclass
class Attendance:
    person: str
    meeting_id: int


@planning_entity
@dataclass
class Meeting:
    id: Annotated[int, PlanningId]
    minutes: int
    size: int
    priority: int
    start: Annotated[datetime | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None

    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


@planning_solution
@dataclass
class Agenda:
    starts: Annotated[list[datetime], ValueRangeProvider]
    rooms: Annotated[list[Room], ProblemFactCollectionProperty, ValueRangeProvider]
    closures: Annotated[list[Closure], ProblemFactCollectionProperty]
    attendances: Annotated[list[Attendance], ProblemFactCollectionProperty]
    meetings: Annotated[list[Meeting], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


def shared_minutes(a: Meeting, b: Meeting) -> int:
    return int((min(a.end(), b.end()) - max(a.start, b.start)).total_seconds() // 60)


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    meetings = factory.for_each(Meeting)
    same_room = Joiners.equal(lambda meeting: meeting.room)
    return [
        factory.for_each_unique_pair(Meeting, same_room, Joiners.overlapping(lambda m: m.start, lambda m: m.end()))
        .penalize(HardSoftScore.ONE_HARD, shared_minutes)
        .as_constraint("Room clash"),
        meetings.join(
            Closure,
            Joiners.equal(lambda m: m.room, lambda c: c.room),
            Joiners.overlapping(lambda m: m.start, lambda m: m.end(), lambda c: c.start, lambda c: c.end),
        )
        .penalize(HardSoftScore.of_hard(7))
        .as_constraint("Room closed"),
        meetings.join(Attendance, Joiners.equal(lambda m: m.id, lambda a: a.meeting_id))
        .join(
            Attendance,
            Joiners.equal(lambda m, a: a.person, lambda b: b.person),
            Joiners.less_than(lambda m, a: a.meeting_id, lambda b: b.meeting_id),
        )
        .join(Meeting, Joiners.equal(lambda m, a, b: b.meeting_id, lambda n: n.id))
        .filter(lambda m, a, b, n: shared_minutes(m, n) > 0)
        .penalize(HardSoftScore.of(3, 1), lambda m, a, b, n: shared_minutes(m, n))
        .as_constraint("Person clash"),
        meetings.join(
            Meeting, Joiners.greater_than(lambda m: m.priority), Joiners.greater_than_or_equal(lambda m: m.start)
        )
        .penalize(HardSoftScore.ONE_SOFT, lambda a, b: a.priority - b.priority)
        .as_constraint("Urgent meeting is not first"),
        meetings.join(
            Room,
            Joiners.less_than_or_equal(lambda m: m.size, lambda room: room.seats),
            Joiners.filtering(lambda m, room: room.seats < m.room.seats),
        )
        .penalize(HardSoftScore.of_soft(5))
        .as_constraint("A smaller room would do"),
        meetings.join(meetings.filter(lambda m: m.size > 6), Joiners.equal(lambda a: a.end(), lambda b: b.start))
        .reward(HardSoftScore.of_soft(11))
        .as_constraint("Ends as a large meeting starts"),
        factory.for_each_unique_pair(Meeting)
        .filter(lambda a, b: a.start.date() == b.start.date())
        .impact(HardSoftScore.ONE_SOFT, lambda a, b: a.start.hour - b.start.hour)
        .as_constraint("Listed order"),
        meetings.join(Closure)
        .filter(lambda m, closure: m.start.weekday() == closure.start.weekday())
        .penalize(HardSoftScore.ONE_SOFT, lambda m, closure: abs(m.size - m.room.seats) * 0.75)
        .as_constraint("Poor fit on a day of building work"),
    ]


SOLUTION, ENTITIES = Agenda, [Meeting]


def generate(dice: random.Random) -> Agenda:
    starts = [datetime(2030, 3, day, hour, minute) for day in (4, 5) for hour in (9, 10, 11) for minute in (0, 30)]
    rooms = [Room("Attic", 4), Room("Library", 8), Room("Hall", 20)]
    closures = [Closure(room, start, start + timedelta(hours=1)) for room in rooms for start in dice.sample(starts, 1)]
    attendances = [Attendance(person, n) for person in ("Ann", "Raj", "Tom") for n in dice.sample(range(14), 5)]
    meetings = [Meeting(n, dice.choice([30, 45, 90]), dice.randint(2, 10), dice.randint(1, 3)) for n in range(14)]
    dice.shuffle(meetings)
    for meeting in meetings:
        meeting.start, meeting.room = dice.choice([*starts, None]), dice.choice([*rooms, *rooms, None])
    return Agenda(starts, rooms, closures, attendances, meetings)
