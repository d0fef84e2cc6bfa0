"""A move is a function of a few choices, and every way to select moves is a way to make those choices.

Choices are random, or are read from an odometer that counts through all of them, or are replayed. Whichever it is,
they go onto a tape, which is all that has to be kept of a move to do it again.
"""

from planner.heuristics.selection.ranges import SIZE, value_at
from planner.kernels.layout import ATTEMPT, CURRENT, DIGIT, RANDOM, REPLAY, SCORE, TALLY, TAPE, TAPE_TOP
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.scoring import compare

# What a node of the selector tree returns. A picker returns what it picked, or one of the first two.
EXHAUSTED = -2  # It has nothing more for this step.
REFUSED = -1  # These choices select nothing.
NOT_DOABLE = 0  # They select a move, which would change nothing now, or break a pin or a range.
DONE = 1

# The counts of a kind of move.
EVALUATED, ACCEPTED, IMPROVING, TALLY_SIZE = range(4)
# A node starts with its kernel. A leaf then has the attempt at which it last ran, what it selected, and its counts.
KERNEL, RAN, SELECTED = range(3)
LEAF_TALLY = SELECTED + 4
LEAF_SIZE = LEAF_TALLY + TALLY_SIZE
# A picker starts with its kernel, which is 0 for a plain choice from its range.
RANGE, LAST, PICKER_SIZE = range(1, 4)


@inline
def make(arena: Words, node: int) -> int:
    """Has a node select a move and do it. Whatever it returns, the caller rolls back what it does not keep."""
    return call(fixed(arena, node + KERNEL), arena, node, 0, 0)


@inline
def start_move(arena: Words, replayed: int) -> None:
    """`replayed` is the tape to follow, or 0."""
    arena[TAPE_TOP], arena[REPLAY] = fixed(arena, TAPE), replayed
    arena[ATTEMPT] += 1


@inline
def copy_tape(arena: Words, start: int, target: int) -> None:
    for n in range(arena[TAPE_TOP] - start):
        arena[target + n] = arena[start + n]


@inline
def recorded(arena: Words, choice: int) -> int:
    top = arena[TAPE_TOP]
    arena[top], arena[TAPE_TOP] = choice, top + 1
    return choice


@inline
def replayed(arena: Words) -> int:
    arena[REPLAY] += 1
    return recorded(arena, arena[arena[REPLAY] - 1])


@inline
def draw(arena: Words, size: int) -> int:
    """A number below `size`, off the tape: the odometer's next digit if there is one, or else a random one."""
    digit = arena[DIGIT]
    if digit:
        arena[digit + 1], arena[DIGIT] = size, digit + 2
    if size <= 0:
        return REFUSED
    return arena[digit] if digit else random_below(arena, size)


@inline
def choose(arena: Words, size: int) -> int:
    return replayed(arena) if arena[REPLAY] else recorded(arena, draw(arena, size))


@inline
def reseed(arena: Words) -> int:
    """For a move that needs many random numbers: one choice stands for them all. Returns the state to restore."""
    seed = replayed(arena) if arena[REPLAY] else recorded(arena, random_below(arena, 1 << 62))
    state, arena[RANDOM] = arena[RANDOM], seed
    return state


@inline
def pick_from(arena: Words, picker: int, offered: int) -> int:
    """An entity or a value. A plain picker takes it from the range that is offered."""
    if arena[REPLAY]:
        picked = replayed(arena)
    elif fixed(arena, picker + KERNEL):
        picked = recorded(arena, make(arena, picker))
    else:
        index = draw(arena, fixed(arena, offered + SIZE))
        picked = recorded(arena, index if index < 0 else value_at(arena, offered, index))
    arena[picker + LAST] = picked
    return picked


@inline
def pick(arena: Words, picker: int) -> int:
    return pick_from(arena, picker, fixed(arena, picker + RANGE))


@inline
def selects(arena: Words, leaf: int, a: int, b: int) -> None:
    """Notes what a leaf has selected, for filters and for the log."""
    arena[leaf + RAN], arena[leaf + SELECTED], arena[leaf + SELECTED + 1] = arena[ATTEMPT], a, b
    arena[TALLY] = leaf + LEAF_TALLY


@inline
def count_move(arena: Words, is_accepted: bool) -> None:
    """For a move that a search has just judged."""
    tally = arena[TALLY]
    arena[tally + EVALUATED] += 1
    if is_accepted:
        arena[tally + ACCEPTED] += 1
        arena[tally + IMPROVING] += compare(arena, SCORE, CURRENT) > 0


@inline
def advance(arena: Words, digits: int, end: int) -> bool:
    """Turns an odometer, of which the digits up to `end` were used. False if it has gone all the way round."""
    while end > digits:
        end -= 2
        arena[end] += 1
        if arena[end] < arena[end + 1]:
            return True
        arena[end] = 0
    return False
