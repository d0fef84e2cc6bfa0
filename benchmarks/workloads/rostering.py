"""Employee rostering: the model of the example. `load("600")` generates 600 shifts."""

from collections import Counter
from datetime import timedelta
from decimal import Context, Decimal
from itertools import combinations

from examples.rostering import MOST_SHIFTS_A_WEEK, REST, Roster, Shift, constraints, generate

__all__ = ["ENTITIES", "SOLUTION", "constraints", "load", "recount"]

SOLUTION, ENTITIES = Roster, [Shift]


def load(size: str) -> Roster:
    return generate(int(size))


def recount(roster: Roster) -> tuple[int, int, Decimal]:
    """The score of a roster, in plain Python and without the helpers that the constraints call."""
    faults, wishes, loads = 0, 0, []
    for employee in roster.employees:
        own = [shift for shift in roster.shifts if shift.employee and shift.employee.name == employee.name]
        own.sort(key=lambda shift: shift.start)
        loads.append(len(own))
        for shift in own:
            days = {shift.start.date(), shift.end.date()}
            faults += (shift.skill not in employee.skills) + bool(days & employee.leave)
            wishes += (shift.start.date() in employee.wants_on) - bool(days & employee.wants_off)
        faults += sum(max(0, (a.end + REST - b.start) // timedelta(hours=1)) for a, b in combinations(own, 2))
        weeks = Counter(shift.start.isocalendar()[:2] for shift in own)
        faults += sum(max(0, count - MOST_SHIFTS_A_WEEK) for count in weeks.values())
    return -faults, sum(loads) - len(roster.shifts), wishes - _unfairness(loads)


def _unfairness(loads: list[int]) -> Decimal:
    """The root of the summed squares of the deviations from the mean, to six digits."""
    count = len(loads)
    squares = Decimal(sum((count * load - sum(loads)) ** 2 for load in loads)) / count**2
    return squares.sqrt(Context(prec=6))
