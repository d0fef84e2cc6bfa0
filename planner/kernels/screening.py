"""What screens are made of. A screen tells, without writing anything, that a proposed move must end below the floor.

For each level it starts from the best score that the move could leave, and takes off penalties that are certain.
"""

from planner.kernels.arithmetic import set_fault
from planner.kernels.layout import FLOOR, GAPS, GAPS_END, INT_LIMIT, OK, RAISED, SCORE, STATUS
from planner.kernels.lists import Lists
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word
from planner.kernels.scoring import WeightDescriptor
from planner.kernels.sums import ListTotals, discard_fault
from planner.kernels.variables import VariableDescriptor, read

# Stands for an entity as it is, where the two proposal fields of a descriptor stand for it as proposed.
AS_IT_IS = 0


class ScreenSettings(Record):
    """How far a screen can see."""

    depth = word()  # How many levels it goes through.
    known_levels = word()  # A bit for each level whose constraints it can all follow.


class Gap(Record):
    """One place at which a list would change. A move in a list is proposed as two of them, at GAPS."""

    owner = word()  # Of the list.
    before = word()  # The element in front of the place, or 0.
    after = word()  # The element behind it, or 0.
    leaving = word()  # The element that is there now and would go, or 0.
    entering = word()  # The element that would come, or 0.


@inline
def proposed(arena: Words, variable: int, entity: int, version: int) -> int:
    word = arena[variable + version] if version != AS_IT_IS else 0
    return word - 1 if word else read(arena, variable, entity)


@inline
def propose(arena: Words, variable: int, version: int, value: int) -> None:
    """`version` is the field of the variable's descriptor for the first entity of a move, or for the second."""
    arena[variable + version] = value + 1


@inline
def withdraw(arena: Words, variable: int) -> None:
    """Ends the proposals for a variable."""
    arena[variable + VariableDescriptor.first_proposal] = arena[variable + VariableDescriptor.second_proposal] = 0


@inline
def propose_gap(arena: Words, gap: int, owner: int, before: int, after: int, leaving: int, entering: int) -> None:
    arena[gap + Gap.owner], arena[gap + Gap.before], arena[gap + Gap.after] = owner, before, after
    arena[gap + Gap.leaving], arena[gap + Gap.entering] = leaving, entering


@inline
def _proposed_end(arena: Words, element: int, owner: int, outward: int, inward: int) -> int:
    """What takes the place of the element at an end of a list. A gap at that end has nothing on its outward side."""
    for gap in range(GAPS, GAPS_END, Gap.SIZE):
        if arena[gap + Gap.owner] == owner and arena[gap + outward] == 0:
            element = arena[gap + Gap.entering] or arena[gap + inward]
    return element


@inline
def proposed_first(arena: Words, lists: int, owner: int) -> int:
    return _proposed_end(arena, read(arena, lists + Lists.first, owner), owner, Gap.before, Gap.after)


@inline
def proposed_last(arena: Words, lists: int, owner: int) -> int:
    return _proposed_end(arena, read(arena, lists + Lists.last, owner), owner, Gap.after, Gap.before)


@inline
def proposed_size(arena: Words, lists: int, owner: int) -> int:
    size = read(arena, lists + Lists.length, owner)
    for gap in range(GAPS, GAPS_END, Gap.SIZE):
        if arena[gap + Gap.owner] == owner:
            size += min(arena[gap + Gap.entering], 1) - min(arena[gap + Gap.leaving], 1)
    return size


@inline
def trusted_total(arena: Words, totals: int, number: int) -> int:
    """One of the `ListTotals` of a list. While the list has an unsafe element, nothing is certain."""
    if arena[totals + ListTotals.unsafe_count]:
        return set_fault(arena, RAISED)
    return arena[totals + ListTotals.totals + number]


@inline
def weighed(arena: Words, weight: int, amount: int) -> int:
    return amount * fixed(arena, weight + WeightDescriptor.amount)


@inline
def needs_gain(arena: Words, screen: int, level: int) -> bool:
    """Whether it helps to know which penalties the move may take away. Otherwise all are assumed to go."""
    return arena[SCORE + level] < 0 and fixed(arena, screen + ScreenSettings.known_levels) >> level & 1 != 0


@inline
def slack_after(arena: Words, level: int, gain: int) -> int:
    """How much the move may lose on a level, once it has gained so much. A negative gain has overflowed."""
    highest = arena[SCORE + level] + gain if 0 <= gain < -arena[SCORE + level] else 0
    return highest - arena[FLOOR + level]


@inline
def is_open(arena: Words, level: int) -> bool:
    return arena[FLOOR + level] <= -INT_LIMIT


@inline
def verdict(arena: Words, slack: int) -> int:
    """1 if the move is hopeless. If a function has failed, real scoring must meet that failure."""
    return int(not discard_fault(arena) and arena[STATUS] == OK and slack < 0)
