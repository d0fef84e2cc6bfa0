"""The rostering example."""

import random

from examples import rostering
from examples.rostering import Roster, Shift, constraints

__all__ = ["ENTITIES", "SOLUTION", "constraints", "generate"]

SOLUTION, ENTITIES = Roster, [Shift]


def generate(dice: random.Random) -> Roster:
    roster = rostering.generate(60)
    for shift in roster.shifts:
        if not shift.is_pinned:
            shift.employee = dice.choice([*roster.employees, None])
    return roster
