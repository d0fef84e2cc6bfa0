"""What screens are made of. A screen tells, without writing anything, that a proposed move must end below the floor.

For each level it starts from the best score that the move could leave, and takes off penalties that are certain.
"""

from planner.kernels.arithmetic import set_fault
from planner.kernels.layout import FLOOR, GAPS, GAPS_END, INT_LIMIT, OK, RAISED, SCORE, STATUS
from planner.kernels.lists import FIRST, LAST, SIZE
from planner.kernels.native import Words, fixed, inline
from planner.kernels.scoring import WEIGHT_AMOUNT
from planner.kernels.sums import discard_fault
from planner.kernels.variables import read

# A screen's settings: how many levels it goes through, and a bit for each level whose constraints it all knows.
DEPTH, KNOWN_LEVELS = range(2)
# Stands for an entity as it is, where FOR_FIRST and FOR_SECOND stand for it as proposed.
AS_IT_IS = 0
# A move in a list is proposed as two gaps. Each has an owner, the elements on either side, and the one that leaves it
# and the one that enters it. Any element may be 0.
GAP_OWNER, BEFORE, AFTER, LEAVING, ENTERING, GAP_SIZE = range(6)


@inline
def proposed(arena: Words, variable: int, entity: int, version: int) -> int:
    word = arena[variable + version] if version != AS_IT_IS else 0
    return word - 1 if word else read(arena, variable, entity)


@inline
def propose(arena: Words, variable: int, version: int, value: int) -> None:
    """A value of -1 withdraws the proposal."""
    arena[variable + version] = value + 1


@inline
def propose_gap(arena: Words, gap: int, owner: int, before: int, after: int, leaving: int, entering: int) -> None:
    arena[gap + GAP_OWNER], arena[gap + BEFORE], arena[gap + AFTER] = owner, before, after
    arena[gap + LEAVING], arena[gap + ENTERING] = leaving, entering


@inline
def _proposed_end(arena: Words, element: int, owner: int, outward: int, inward: int) -> int:
    """What takes the place of the element at an end of a list. A gap at that end has nothing on its outward side."""
    for gap in range(GAPS, GAPS_END, GAP_SIZE):
        if arena[gap + GAP_OWNER] == owner and arena[gap + outward] == 0:
            element = arena[gap + ENTERING] or arena[gap + inward]
    return element


@inline
def proposed_first(arena: Words, lists: int, owner: int) -> int:
    return _proposed_end(arena, read(arena, lists + FIRST, owner), owner, BEFORE, AFTER)


@inline
def proposed_last(arena: Words, lists: int, owner: int) -> int:
    return _proposed_end(arena, read(arena, lists + LAST, owner), owner, AFTER, BEFORE)


@inline
def proposed_size(arena: Words, lists: int, owner: int) -> int:
    size = read(arena, lists + SIZE, owner)
    for gap in range(GAPS, GAPS_END, GAP_SIZE):
        if arena[gap + GAP_OWNER] == owner:
            size += min(arena[gap + ENTERING], 1) - min(arena[gap + LEAVING], 1)
    return size


@inline
def trusted_total(arena: Words, totals: int, offset: int) -> int:
    """One of the totals of a list. While the list has a doubtful element, nothing is certain."""
    return set_fault(arena, RAISED) if arena[totals] else arena[totals + offset]


@inline
def weighed(arena: Words, weight: int, amount: int) -> int:
    return amount * fixed(arena, weight + WEIGHT_AMOUNT)


@inline
def needs_gain(arena: Words, screen: int, level: int) -> bool:
    """Whether it helps to know which penalties the move may take away. Otherwise all are assumed to go."""
    return arena[SCORE + level] < 0 and fixed(arena, screen + KNOWN_LEVELS) >> level & 1 != 0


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
