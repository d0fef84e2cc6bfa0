"""Nurse rostering on Curtois and Qu's shift scheduling benchmark. With no hard penalty, -soft is its cost."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="union-attr, misc"

from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import Annotated, Any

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
    ConstraintStream,
    HardSoftScore,
    Joiners,
    constraint_provider,
)
from planner.streams import ConsecutiveSequence


@dataclass(frozen=True)
class Shift:
    name: str
    minutes: int
    not_before: frozenset[str]  # The shifts that must not follow on the next day.


OFF = Shift("off", 0, frozenset())


@dataclass(eq=False)
class Nurse:
    name: Annotated[str, PlanningId]
    most_shifts: dict[str, int]
    most_minutes: int
    least_minutes: int
    longest_work: int
    shortest_work: int
    shortest_rest: int
    most_weekends: int
    last_day: int  # A run that touches either end of the horizon is never too short.

    def shifts_amiss(self, minutes: int) -> int:
        """How far a workload is from the contract, in shifts of eight hours, rounded up."""
        return (max(0, minutes - self.most_minutes, self.least_minutes - minutes) + 479) // 480


@dataclass(frozen=True)
class Cover:
    day: int
    shift: Shift
    wanted: int
    under: int
    over: int

    def cost(self, count: int) -> int:
        return max((self.wanted - count) * self.under, (count - self.wanted) * self.over)


@planning_entity
@dataclass(eq=False)
class Duty:
    id: Annotated[int, PlanningId]
    nurse: Nurse
    day: int
    wishes: list[tuple[str, bool, int]]  # A shift, whether it is wanted or unwanted, and a weight.
    choices: Annotated[list[Shift], ValueRangeProvider]
    shift: Annotated[Shift | None, PlanningVariable] = None

    def regret(self) -> int:
        return sum(weight for name, wanted, weight in self.wishes if (name == self.shift.name) != wanted)


@planning_solution
@dataclass
class Roster:
    nurses: Annotated[list[Nurse], ProblemFactCollectionProperty]
    covers: Annotated[list[Cover], ProblemFactCollectionProperty]
    duties: Annotated[list[Duty], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


def lacking(nurse: Nurse, run: ConsecutiveSequence, least: int) -> int:
    return 0 if run.first_item.day == 0 or run.last_item.day == nurse.last_day else max(0, least - run.length)


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    hard, soft = HardSoftScore.ONE_HARD, HardSoftScore.ONE_SOFT
    duties = factory.for_each(Duty)
    worked, free = duties.filter(lambda duty: duty.shift != OFF), duties.filter(lambda duty: duty.shift == OFF)

    def runs(stream: ConstraintStream[Duty]) -> Any:
        return stream.group_by(
            lambda duty: duty.nurse, ConstraintCollectors.to_consecutive_sequences(lambda duty: duty.day)
        ).flatten_last(lambda chain: chain.consecutive_sequences)

    return [
        duties.join(Duty, Joiners.equal(lambda duty: duty.nurse), Joiners.equal(lambda a: a.day + 1, lambda b: b.day))
        .filter(lambda a, b: b.shift.name in a.shift.not_before)
        .penalize(hard)
        .as_constraint("Succession"),
        worked.group_by(lambda duty: duty.nurse, lambda duty: duty.shift, ConstraintCollectors.count())
        .penalize(hard, lambda nurse, shift, count: max(0, count - nurse.most_shifts[shift.name]))
        .as_constraint("Shifts of a type"),
        duties.group_by(lambda duty: duty.nurse, ConstraintCollectors.sum(lambda duty: duty.shift.minutes))
        .penalize(hard, lambda nurse, minutes: nurse.shifts_amiss(minutes))
        .as_constraint("Workload"),
        runs(worked)
        .penalize(
            hard, lambda nurse, run: max(run.length - nurse.longest_work, lacking(nurse, run, nurse.shortest_work))
        )
        .as_constraint("Days in a row"),
        runs(free)
        .penalize(hard, lambda nurse, run: lacking(nurse, run, nurse.shortest_rest))
        .as_constraint("Days off in a row"),
        worked.filter(lambda duty: duty.day % 7 >= 5)
        .group_by(lambda duty: duty.nurse, ConstraintCollectors.count_distinct(lambda duty: duty.day // 7))
        .penalize(hard, lambda nurse, weekends: max(0, weekends - nurse.most_weekends))
        .as_constraint("Weekends"),
        duties.penalize(soft, lambda duty: duty.regret()).as_constraint("Wishes"),
        factory.for_each(Cover)
        .join(Duty, Joiners.equal(lambda x: x.day), Joiners.equal(lambda x: x.shift))
        .group_by(lambda cover, duty: cover, ConstraintCollectors.count_bi())
        .complement(Cover, lambda cover: 0)
        .penalize(soft, lambda cover, count: cover.cost(count))
        .as_constraint("Cover"),
    ]


SOLUTION, ENTITIES = Roster, [Duty]


def load(path: str) -> Roster:
    sections: dict[str, list[list[str]]] = {}
    rows: list[list[str]] = []
    for line in map(str.strip, Path(path).read_text().splitlines()):
        if line.startswith("SECTION_"):
            rows = sections[line.removeprefix("SECTION_")] = []
        elif line and not line.startswith("#"):
            rows.append(line.split(","))
    days = int(sections["HORIZON"][0][0])
    shifts = {
        name: Shift(name, int(minutes), frozenset(after.split("|"))) for name, minutes, after in sections["SHIFTS"]
    }
    nurses = []
    for name, most, *rest in sections["STAFF"]:
        most_shifts = {shift: int(n) for shift, n in (x.split("=") for x in most.split("|"))}
        nurses.append(Nurse(name, most_shifts, *[*map(int, rest), days - 1]))
    leave = {(name, int(day)) for name, *own in sections["DAYS_OFF"] for day in own}
    duties: dict[tuple[str, int], Duty] = {}
    for day in range(days):
        for nurse in nurses:
            able = [x for x in shifts.values() if nurse.most_shifts[x.name] and (nurse.name, day) not in leave]
            duties[nurse.name, day] = Duty(len(duties), nurse, day, [], [OFF, *able])
    for section, wanted in (("SHIFT_ON_REQUESTS", True), ("SHIFT_OFF_REQUESTS", False)):
        for name, when, shift, weight in sections[section]:
            duties[name, int(when)].wishes.append((shift, wanted, int(weight)))
    covers = [Cover(int(day), shifts[shift], *map(int, rest)) for day, shift, *rest in sections["COVER"]]
    return Roster(nurses, covers, list(duties.values()))


def recount(roster: Roster) -> tuple[int, int]:
    """The score of a fully assigned roster, in plain Python."""
    hard = soft = 0
    for nurse in roster.nurses:
        line = [x.shift for x in sorted(roster.duties, key=lambda x: x.day) if x.nurse.name == nurse.name]
        hard += sum(b.name in a.not_before for a, b in pairwise(line))
        hard += sum(max(0, sum(x.name == name for x in line) - most) for name, most in nurse.most_shifts.items())
        hard += nurse.shifts_amiss(sum(x.minutes for x in line))
        hard += max(0, sum(line[n : n + 2] != [OFF, OFF] for n in range(5, len(line), 7)) - nurse.most_weekends)
        runs = [(works, len(list(run))) for works, run in groupby(x != OFF for x in line)]
        hard += sum(max(0, length - nurse.longest_work) for works, length in runs if works)
        hard += sum(
            max(0, (nurse.shortest_work if works else nurse.shortest_rest) - length) for works, length in runs[1:-1]
        )
    for duty in roster.duties:
        assert duty.shift in duty.choices
        for name, wanted, weight in duty.wishes:
            soft += weight * (duty.shift.name != name if wanted else duty.shift.name == name)
    staffed = Counter((x.day, x.shift) for x in roster.duties)
    for cover in roster.covers:
        excess = staffed[cover.day, cover.shift] - cover.wanted
        soft += excess * cover.over if excess > 0 else -excess * cover.under
    return -hard, -soft
