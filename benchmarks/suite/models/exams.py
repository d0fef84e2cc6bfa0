"""Exam timetabling as in ITC-2007 track 1. With no hard penalty, -soft is the official cost."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="union-attr, operator"

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ProblemFactProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import (
    Constraint,
    ConstraintCollectors,
    ConstraintFactory,
    ConstraintStream,
    HardSoftScore,
    Joiners,
    constraint_provider,
)


@dataclass(frozen=True)
class Weights:
    in_a_row: int
    in_a_day: int
    spread: int  # Not a weight: two exams within so many periods cost 1 for each student.
    mixed: int
    front_load: int


@dataclass(frozen=True)
class Period:
    index: int
    day: str
    minutes: int
    penalty: int
    is_late: bool


@dataclass(frozen=True)
class Room:
    index: int
    seats: int
    penalty: int


@dataclass(frozen=True)
class Conflict:
    left: int
    right: int
    students: int
    weights: Weights

    def cost(self, a: Period, b: Period) -> int:
        gap, weights = abs(a.index - b.index), self.weights
        same_day = 0 if a.day != b.day or gap == 0 else weights.in_a_row if gap == 1 else weights.in_a_day
        return self.students * (same_day + (0 < gap <= weights.spread))


@dataclass(frozen=True)
class Order:
    left: int
    kind: str
    right: int

    def holds(self, a: int, b: int) -> bool:
        return a > b if self.kind == "AFTER" else a != b if self.kind == "EXCLUSION" else a == b


@planning_entity
@dataclass(eq=False)
class Exam:
    id: Annotated[int, PlanningId]
    minutes: int
    students: frozenset[int]
    late_penalty: int = 0
    is_exclusive: bool = False
    period: Annotated[Period | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None


@planning_solution
@dataclass
class Session:
    weights: Annotated[Weights, ProblemFactProperty]
    conflicts: Annotated[list[Conflict], ProblemFactCollectionProperty]
    orders: Annotated[list[Order], ProblemFactCollectionProperty]
    periods: Annotated[list[Period], ProblemFactCollectionProperty, ValueRangeProvider]
    rooms: Annotated[list[Room], ProblemFactCollectionProperty, ValueRangeProvider]
    exams: Annotated[list[Exam], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    hard, soft = HardSoftScore.ONE_HARD, HardSoftScore.ONE_SOFT
    exams, place = factory.for_each(Exam), (lambda exam: exam.period, lambda exam: exam.room)

    def with_exams(fact: type[Any]) -> ConstraintStream[Any, Exam, Exam]:
        return (
            factory.for_each(fact)
            .join(Exam, Joiners.equal(lambda x: x.left, lambda a: a.id))
            .join(Exam, Joiners.equal(lambda x, a: x.right, lambda b: b.id))
        )

    return [
        with_exams(Conflict)
        .filter(lambda conflict, a, b: a.period == b.period)
        .penalize(hard)
        .as_constraint("Conflict"),
        with_exams(Order)
        .filter(lambda order, a, b: not order.holds(a.period.index, b.period.index))
        .penalize(hard)
        .as_constraint("Order"),
        exams.filter(lambda exam: exam.minutes > exam.period.minutes).penalize(hard).as_constraint("Period length"),
        exams.group_by(*place, ConstraintCollectors.sum(lambda exam: len(exam.students)))
        .filter(lambda period, room, seated: seated > room.seats)
        .penalize(hard, lambda period, room, seated: seated - room.seats)
        .as_constraint("Seats"),
        factory.for_each_unique_pair(Exam, *map(Joiners.equal, place))
        .filter(lambda a, b: a.is_exclusive or b.is_exclusive)
        .penalize(hard)
        .as_constraint("Exclusive room"),
        with_exams(Conflict)
        .penalize(soft, lambda conflict, a, b: conflict.cost(a.period, b.period))
        .as_constraint("Close together"),
        exams.group_by(*place, ConstraintCollectors.count_distinct(lambda exam: exam.minutes))
        .join(Weights)
        .penalize(soft, lambda period, room, lengths, weights: (lengths - 1) * weights.mixed)
        .as_constraint("Mixed lengths"),
        exams.penalize(
            soft, lambda exam: exam.period.penalty + exam.room.penalty + exam.late_penalty * exam.period.is_late
        ).as_constraint("Period, room and front load"),
    ]


SOLUTION, ENTITIES = Session, [Exam]


def load(path: str) -> Session:
    sections: dict[str, list[list[str]]] = {}
    rows: list[list[str]] = []
    for line in filter(None, map(str.strip, Path(path).read_text().splitlines())):
        if line.startswith("["):
            rows = sections[line.strip("[]").split(":")[0]] = []
        else:
            rows.append(line.replace(",", " ").split())
    given = {name: list(map(int, rest)) for name, *rest in sections["InstitutionalWeightings"]}
    large, late, front_load = given["FRONTLOAD"]
    in_a_row, in_a_day, spread, mixed = (
        given[x][0] for x in ("TWOINAROW", "TWOINADAY", "PERIODSPREAD", "NONMIXEDDURATIONS")
    )
    weights = Weights(in_a_row, in_a_day, spread, mixed, front_load)
    exams = [Exam(n, int(minutes), frozenset(map(int, rest))) for n, (minutes, *rest) in enumerate(sections["Exams"])]
    for exam in sorted(exams, key=lambda exam: -len(exam.students))[:large]:
        exam.late_penalty = front_load
    for n, _ in sections["RoomHardConstraints"]:
        exams[int(n)].is_exclusive = True
    shared = Counter(pair for own in sittings(exams) for pair in combinations([x.id for x in own], 2))
    return Session(
        weights,
        [Conflict(*pair, count, weights) for pair, count in sorted(shared.items())],
        [Order(int(a), kind, int(b)) for a, kind, b in sections["PeriodHardConstraints"] if a != b],
        [
            Period(n, day, int(minutes), int(penalty), n >= len(sections["Periods"]) - late)
            for n, (day, _, minutes, penalty) in enumerate(sections["Periods"])
        ],
        [Room(n, int(seats), int(penalty)) for n, (seats, penalty) in enumerate(sections["Rooms"])],
        exams,
    )


def sittings(exams: list[Exam]) -> list[list[Exam]]:
    """The exams of each student."""
    taken = defaultdict(list)
    for exam in exams:
        for student in exam.students:
            taken[student].append(exam)
    return list(taken.values())


def recount(session: Session) -> tuple[int, int]:
    """The score of a fully assigned session, in plain Python and student by student."""
    exams, weights, clashes, places, soft = session.exams, session.weights, set(), defaultdict(list), 0
    for own in sittings(exams):
        for a, b in combinations(own, 2):
            gap = abs(a.period.index - b.period.index)
            if gap == 0:
                clashes.add((a.id, b.id))
                continue
            soft += gap <= weights.spread
            soft += (a.period.day == b.period.day) * (weights.in_a_row if gap == 1 else weights.in_a_day)
    hard = len(clashes) + sum(
        not x.holds(exams[x.left].period.index, exams[x.right].period.index) for x in session.orders
    )
    for exam in exams:
        places[exam.period, exam.room].append(exam)
        hard += exam.minutes > exam.period.minutes
        soft += exam.period.penalty + exam.room.penalty + (exam.late_penalty if exam.period.is_late else 0)
    for (_, room), held in places.items():
        hard += max(0, sum(len(x.students) for x in held) - room.seats)
        hard += sum(a.is_exclusive or b.is_exclusive for a, b in combinations(held, 2))
        soft += weights.mixed * (len({x.minutes for x in held}) - 1)
    return -hard, -soft
