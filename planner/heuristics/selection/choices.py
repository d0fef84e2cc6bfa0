"""A move is a function of a few choices, and every way to select moves is a way to make those choices.

Choices are random, or are read from an odometer that counts through all of them, or are replayed. Whichever it is,
they go onto a tape, which is all that has to be kept of a move to do it again.
"""

from collections.abc import Callable
from typing import TypeAlias

from planner.heuristics.selection.ranges import Range, value_at
from planner.kernels.layout import (
    ATTEMPT,
    CURRENT,
    ENUMERATION_CURSOR,
    MOVE_TYPE_COUNTS,
    RANDOM,
    REPLAY,
    SCORE,
    TAPE,
    TAPE_TOP,
)
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.records import Record, word, words
from planner.kernels.scoring import compare

# What a node of the selector tree returns. A picker returns what it picked, or one of the first two.
EXHAUSTED = -2  # It has nothing more for this step.
REFUSED = -1  # These choices select nothing.
NOT_DOABLE = 0  # They select a move, which would change nothing now, or break a pin or a range.
DONE = 1

# `pick_from` to make a move, or `preview_from` to ask a screen about it. Each move type has one `draw` for both.
PickItem: TypeAlias = Callable[[Words, int, int], int]


class MoveCounts(Record):
    """The statistics of one move type."""

    evaluated = word()  # Moves that were judged.
    accepted = word()  # Those of them that were accepted.
    improving = word()  # Those of them that were better than the current solution.


class TreeNode(Record):
    """The start of every node in a tree of moves and selectors."""

    kernel = word()  # What runs the node. A plain selector has 0, and draws straight from its range.


class Leaf(TreeNode):
    """A node that makes moves of one type. Its own settings follow."""

    attempt = word()  # The value of ATTEMPT when it last selected a move.
    selected = words(4)  # The entities and values of that move, for filters and for the log.
    counts = words(MoveCounts.SIZE)  # Its `MoveCounts`.


class PlainSelector(TreeNode):
    """A node that selects an entity or a value."""

    range = word()  # The `Range` that it selects from.
    last = word()  # What it selected last, for the selectors that mimic it or stay near it.


@inline
def make(arena: Words, node: int) -> int:
    """Has a node select a move and do it. Whatever it returns, the caller rolls back what it does not keep."""
    return call(fixed(arena, node + TreeNode.kernel), arena, node, 0, 0)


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
    digit = arena[ENUMERATION_CURSOR]
    if digit:
        arena[digit + 1], arena[ENUMERATION_CURSOR] = size, digit + 2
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
    elif fixed(arena, picker + TreeNode.kernel):
        picked = recorded(arena, make(arena, picker))
    else:
        index = draw(arena, fixed(arena, offered + Range.size))
        picked = recorded(arena, index if index < 0 else value_at(arena, offered, index))
    arena[picker + PlainSelector.last] = picked
    return picked


@inline
def preview_from(arena: Words, picker: int, offered: int) -> int:
    """What `pick_from` gives for a plain selector at random, without recording it. It takes the same random numbers."""
    size = fixed(arena, offered + Range.size)
    return value_at(arena, offered, random_below(arena, size)) if size > 0 else REFUSED


@inline
def pick_with(arena: Words, picker: int, pick_item: PickItem) -> int:
    """An entity or a value from the selector's own range."""
    return pick_item(arena, picker, fixed(arena, picker + PlainSelector.range))


@inline
def pick(arena: Words, picker: int) -> int:
    return pick_with(arena, picker, pick_from)


@inline
def selects(arena: Words, leaf: int, a: int, b: int) -> None:
    """Notes what a leaf has selected, for filters and for the log."""
    arena[leaf + Leaf.attempt], arena[leaf + Leaf.selected], arena[leaf + Leaf.selected + 1] = arena[ATTEMPT], a, b
    arena[MOVE_TYPE_COUNTS] = leaf + Leaf.counts


@inline
def count_move(arena: Words, is_accepted: bool) -> None:
    """For a move that a search has just judged."""
    tally = arena[MOVE_TYPE_COUNTS]
    arena[tally + MoveCounts.evaluated] += 1
    if is_accepted:
        arena[tally + MoveCounts.accepted] += 1
        arena[tally + MoveCounts.improving] += compare(arena, SCORE, CURRENT) > 0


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
