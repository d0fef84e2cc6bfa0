"""How a move makes its choices: at random, by enumeration, or by replay.

A move is a function of a few integer choices, such as an entity and a value. There are three sources of them:

- The random generator.
- An *enumeration cursor*, which goes through every combination of choices, like nested loops.
- The *tape* of an earlier move, which is replayed.

Whatever their source, the choices are recorded on the tape. So a tape is all that has to be kept of a move to do it
again, and one kernel for each move type serves every selection order.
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

# What a node of the selector tree returns. An entity or value selector returns its item, or one of the first two.
EXHAUSTED = -2  # It has nothing more for this step.
REFUSED = -1  # These choices select nothing.
NOT_DOABLE = 0  # They select a move, which would change nothing now, or break a pin or a range.
DONE = 1  # The move has been done in the arena.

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


class Selected(Record):
    """What a move has selected, in the order of the fields of its class in `moves/views.py`."""

    first = word()  # An entity, an element or a pillar.
    second = word()  # A value, an owner, or the other side of a swap.
    third = word()  # For a list change: the element to go after.


class Leaf(TreeNode):
    """A node that makes moves of one type. Its own settings follow."""

    attempt = word()  # The value of ATTEMPT when it last selected a move.
    selected = words(Selected.SIZE)  # The entities and values of that move, for filters and for the log.
    counts = words(MoveCounts.SIZE)  # Its `MoveCounts`.


class PlainSelector(TreeNode):
    """A node that selects an entity or a value."""

    range = word()  # The `Range` that it selects from.
    last = word()  # What it selected last, for the selectors that mimic it or stay near it.


class CursorEntry(Record):
    """One loop of an enumeration cursor, which has an entry for each choice of a move, outermost first."""

    index = word()  # The choice to make.
    size = word()  # How many options it has. `draw` writes this, because it may depend on the earlier choices.


@inline
def make(arena: Words, node: int) -> int:
    """Has a node select a move and do it. Whatever it returns, the caller rolls back what it does not keep."""
    return call(fixed(arena, node + TreeNode.kernel), arena, node, 0, 0)


@inline
def start_move(arena: Words, replayed: int) -> None:
    """Clears the tape for a new move. `replayed` is the address of a tape to replay, or 0."""
    arena[TAPE_TOP], arena[REPLAY] = fixed(arena, TAPE), replayed
    arena[ATTEMPT] += 1


@inline
def copy_tape(arena: Words, start: int, target: int) -> None:
    """Copies the choices that have been recorded from the address `start` on."""
    for n in range(arena[TAPE_TOP] - start):
        arena[target + n] = arena[start + n]


@inline
def recorded(arena: Words, choice: int) -> int:
    """Appends a choice to the tape, and returns it."""
    top = arena[TAPE_TOP]
    arena[top], arena[TAPE_TOP] = choice, top + 1
    return choice


@inline
def replayed(arena: Words) -> int:
    """The next choice of the tape that is being replayed. It is recorded again."""
    arena[REPLAY] += 1
    return recorded(arena, arena[arena[REPLAY] - 1])


@inline
def draw(arena: Words, size: int) -> int:
    """A number below `size`: from the enumeration cursor if one is active, or else at random.

    It is not recorded on the tape. REFUSED if `size` leaves nothing to choose.
    """
    entry = arena[ENUMERATION_CURSOR]
    if entry:
        arena[entry + CursorEntry.size], arena[ENUMERATION_CURSOR] = size, entry + CursorEntry.SIZE
    if size <= 0:
        return REFUSED
    return arena[entry + CursorEntry.index] if entry else random_below(arena, size)


@inline
def choose(arena: Words, size: int) -> int:
    """One choice of a move: a number below `size`, or REFUSED. It is recorded, so the move can be replayed."""
    return replayed(arena) if arena[REPLAY] else recorded(arena, draw(arena, size))


@inline
def reseed(arena: Words) -> int:
    """Seeds the generator from one recorded choice, so that a move with many random numbers can be replayed.

    Returns the generator's old state, which the caller must put back into RANDOM.
    """
    seed = replayed(arena) if arena[REPLAY] else recorded(arena, random_below(arena, 1 << 62))
    state, arena[RANDOM] = arena[RANDOM], seed
    return state


@inline
def pick_from(arena: Words, selector: int, value_range: int) -> int:
    """Selects an entity or a value, or returns REFUSED or EXHAUSTED. A plain selector draws from `value_range`."""
    if arena[REPLAY]:
        picked = replayed(arena)
    elif fixed(arena, selector + TreeNode.kernel):
        picked = recorded(arena, make(arena, selector))
    else:
        index = draw(arena, fixed(arena, value_range + Range.size))
        picked = recorded(arena, index if index < 0 else value_at(arena, value_range, index))
    arena[selector + PlainSelector.last] = picked
    return picked


@inline
def preview_from(arena: Words, selector: int, value_range: int) -> int:
    """What `pick_from` gives for a plain selector at random, without recording it. It takes the same random numbers."""
    size = fixed(arena, value_range + Range.size)
    return value_at(arena, value_range, random_below(arena, size)) if size > 0 else REFUSED


@inline
def pick_with(arena: Words, selector: int, pick_item: PickItem) -> int:
    """Selects from the selector's own range, with `pick_from` or `preview_from`."""
    return pick_item(arena, selector, fixed(arena, selector + PlainSelector.range))


@inline
def pick(arena: Words, selector: int) -> int:
    """Selects an entity or a value from the selector's own range, and records it."""
    return pick_with(arena, selector, pick_from)


@inline
def selects(arena: Words, leaf: int, a: int, b: int) -> None:
    """Notes that a leaf has selected the move (a, b), for filters, the log and the statistics."""
    arena[leaf + Leaf.attempt] = arena[ATTEMPT]
    arena[leaf + Leaf.selected + Selected.first], arena[leaf + Leaf.selected + Selected.second] = a, b
    arena[MOVE_TYPE_COUNTS] = leaf + Leaf.counts


@inline
def count_move(arena: Words, is_accepted: bool) -> None:
    """Adds the move that a search has just judged to the statistics of its move type."""
    counts = arena[MOVE_TYPE_COUNTS]
    arena[counts + MoveCounts.evaluated] += 1
    if is_accepted:
        arena[counts + MoveCounts.accepted] += 1
        arena[counts + MoveCounts.improving] += compare(arena, SCORE, CURRENT) > 0


@inline
def advance(arena: Words, cursor: int, end: int) -> bool:
    """Moves a cursor on to the next combination of choices. False if there is none, and it is back at the first.

    `end` is the address after the last entry that the move used.
    """
    while end > cursor:
        end -= CursorEntry.SIZE
        arena[end + CursorEntry.index] += 1
        if arena[end + CursorEntry.index] < arena[end + CursorEntry.size]:
            return True
        arena[end + CursorEntry.index] = 0
    return False
