"""Employee rostering: staff the wards of a hospital with people who have the skill and the time, and share the work.

The model uses nothing that Timefold's Python solver lacks, so the benchmarks run it on both.
"""

# Constraints see only shifts that have an employee, which mypy cannot know.
# mypy: disable-error-code="union-attr"

import argparse
import logging
import math
import random
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Annotated

import planner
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
    HardMediumSoftDecimalScore,
    Joiners,
    constraint_provider,
)

REST = timedelta(hours=11)  # The least time off between two shifts.
MOST_SHIFTS_A_WEEK = 5

# The model. The solver decides one thing: who works each shift, if anybody does.


@dataclass(eq=False)
class Employee:
    name: Annotated[str, PlanningId]
    skills: set[str]
    leave: set[date] = field(default_factory=set)
    wants_off: set[date] = field(default_factory=set)
    wants_on: set[date] = field(default_factory=set)


@planning_entity
@dataclass(eq=False)
class Shift:
    id: Annotated[int, PlanningId]
    ward: str
    skill: str
    start: datetime
    end: datetime
    # The solver leaves a pinned shift as it is, and may leave any other shift open.
    is_pinned: Annotated[bool, PlanningPin] = False
    employee: Annotated[Employee | None, PlanningVariable(allows_unassigned=True)] = None

    def touches(self, days: set[date]) -> bool:
        """A night shift falls on two days."""
        return self.start.date() in days or self.end.date() in days

    def monday(self) -> date:
        return self.start.date() - timedelta(days=self.start.weekday())


@planning_solution
@dataclass
class Roster:
    employees: Annotated[list[Employee], ProblemFactCollectionProperty, ValueRangeProvider]
    shifts: Annotated[list[Shift], PlanningEntityCollectionProperty]
    # The levels are decimals because unfairness is one.
    score: Annotated[HardMediumSoftDecimalScore | None, PlanningScore] = None


# The constraints. `for_each` sees only the shifts that have an employee.


def hours_of_rest_lost(a: Shift, b: Shift) -> int:
    pause = max(a.start, b.start) - min(a.end, b.end)
    return int((REST - pause).total_seconds()) // 3600


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    hard, medium, soft = (
        HardMediumSoftDecimalScore.ONE_HARD,
        HardMediumSoftDecimalScore.ONE_MEDIUM,
        HardMediumSoftDecimalScore.ONE_SOFT,
    )
    staffed = factory.for_each(Shift)
    return [
        # Hard: a roster that breaks one of these cannot be used.
        staffed.filter(lambda shift: shift.skill not in shift.employee.skills)
        .penalize(hard)
        .as_constraint("Skill missing"),
        staffed.filter(lambda shift: shift.touches(shift.employee.leave)).penalize(hard).as_constraint("On leave"),
        factory.for_each_unique_pair(
            Shift,
            Joiners.equal(lambda shift: shift.employee),
            Joiners.overlapping(lambda shift: shift.start, lambda shift: shift.end + REST),
        )
        .penalize(hard, hours_of_rest_lost)
        .as_constraint("Too little rest"),
        staffed.group_by(lambda shift: shift.employee, lambda shift: shift.monday(), ConstraintCollectors.count())
        .filter(lambda employee, monday, count: count > MOST_SHIFTS_A_WEEK)
        .penalize(hard, lambda employee, monday, count: count - MOST_SHIFTS_A_WEEK)
        .as_constraint("Too many shifts in a week"),
        # Medium: an open shift is better than a broken rule, and worse than any number of unmet wishes.
        factory.for_each_including_unassigned(Shift)
        .filter(lambda shift: shift.employee is None)
        .penalize(medium)
        .as_constraint("Open shift"),
        # Soft: wishes and fairness.
        staffed.filter(lambda shift: shift.touches(shift.employee.wants_off))
        .penalize(soft)
        .as_constraint("Wanted the day off"),
        staffed.filter(lambda shift: shift.start.date() in shift.employee.wants_on)
        .reward(soft)
        .as_constraint("Wanted to work"),
        # An employee with no shift is in no group, so `complement` adds them with a count of 0.
        staffed.group_by(lambda shift: shift.employee, ConstraintCollectors.count())
        .complement(Employee, lambda employee: 0)
        .group_by(ConstraintCollectors.load_balance(lambda employee, count: employee, lambda employee, count: count))
        .penalize_decimal(soft, lambda balance: balance.unfairness())
        .as_constraint("Unfair shares"),
    ]


# The data.

FIRST_DAY = date(2030, 1, 7)  # A Monday.
STARTS = {6: "Early", 14: "Late", 22: "Night"}
DAILY_NEEDS = [(6, "nurse"), (6, "doctor"), (14, "nurse"), (14, "doctor"), (22, "nurse")]  # Of each ward.
MOST_DAYS = 28
NAMES = ["Ada", "Bo", "Cleo", "Dev", "Eli", "Fay", "Gus", "Hana", "Ivo", "Jun", "Kim", "Lev", "Mia", "Noor", "Oli"]


def generate(size: int = 70) -> Roster:
    """So many shifts, on as few wards as fit them into four weeks, and barely enough staff.

    The early shifts of the first day have been promised, so they are pinned.
    """
    dice = random.Random(0)
    wards = math.ceil(size / (len(DAILY_NEEDS) * MOST_DAYS))
    days = [FIRST_DAY + timedelta(days=n) for n in range(math.ceil(size / (len(DAILY_NEEDS) * wards)))]

    def some_days(share: float) -> set[date]:
        return {day for day in days[1:] if dice.random() < share}

    employees: list[Employee] = []
    promised: dict[tuple[int, str], Employee] = {}
    for ward in range(wards):
        for skills in [["nurse"]] * 4 + [["doctor"]] * 2 + [["doctor", "nurse"]]:
            rounds, place = divmod(len(employees), len(NAMES))
            name = NAMES[place] + (f" {rounds + 1}" if rounds else "")
            leave = some_days(0.08)
            wants_off = some_days(0.1) - leave
            employees.append(Employee(name, set(skills), leave, wants_off, some_days(0.1) - leave - wants_off))
            promised.setdefault((ward, skills[0]), employees[-1])

    shifts: list[Shift] = []
    needs = [(day, ward, *need) for day in days for ward in range(wards) for need in DAILY_NEEDS]
    for day, ward, hour, skill in needs[:size]:
        start = datetime.combine(day, time(hour))
        shifts.append(Shift(len(shifts), f"Ward {ward + 1}", skill, start, start + timedelta(hours=8)))
        if day == FIRST_DAY and STARTS[hour] == "Early":
            shifts[-1].is_pinned, shifts[-1].employee = True, promised[ward, skill]
    return Roster(employees, shifts)


# The result.


def grid(shifts: list[Shift]) -> str:
    """The shifts of one ward, with a row for each day and a column for each need."""

    def cell(shift: Shift) -> str:
        return (shift.employee.name if shift.employee else "(open)") + ("*" if shift.is_pinned else "")

    cells = {(shift.start.date(), shift.start.hour, shift.skill): cell(shift) for shift in shifts}
    rows = [[shifts[0].ward, *(f"{STARTS[hour]} {skill}" for hour, skill in DAILY_NEEDS)]]
    for day in sorted({day for day, _, _ in cells}):
        rows.append([f"{day:%a %Y-%m-%d}", *(cells.get((day, *need), "-") for need in DAILY_NEEDS)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(" | ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def show(roster: Roster) -> None:
    for ward in dict.fromkeys(shift.ward for shift in roster.shifts):
        print(f"\n{grid([shift for shift in roster.shifts if shift.ward == ward])}")
    loads = [sum(shift.employee is employee for shift in roster.shifts) for employee in roster.employees]
    print(f"\nA star marks a pinned shift. {sum(loads)} of {len(roster.shifts)} shifts are staffed.")
    print(f"Each of the {len(loads)} employees works {min(loads)} to {max(loads)} of them.")
    print(f"\n{planner.analyze(roster, constraints)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shifts", type=int, default=70, help="how many shifts to staff (default: %(default)s)")
    parser.add_argument("--seconds", type=float, default=3, help="how long to search (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the search (default: %(default)s)")
    args = parser.parse_args()
    if args.shifts < 1:
        parser.error(f"--shifts must be 1 or more, not {args.shifts}")
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    show(planner.solve(generate(args.shifts), constraints, seconds=args.seconds, seed=args.seed))


if __name__ == "__main__":
    main()
