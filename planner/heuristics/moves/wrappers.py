"""The kernels of the nodes that combine other nodes, or that filter, limit, sample or enumerate their moves."""

import itertools
from collections.abc import Sequence

from planner.heuristics import parameters
from planner.heuristics.selection.choices import (
    DONE,
    EXHAUSTED,
    NOT_DOABLE,
    REFUSED,
    CursorEntry,
    MoveCounts,
    TreeNode,
    advance,
    choose,
    draw,
    make,
    pick,
    recorded,
)
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import ENUMERATION_CURSOR, MOVE_COUNT, MOVE_TYPE_COUNTS, REPLAY, STEP_STAMP, TAPE_TOP
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.records import Record, tail, word, words

SHARES = 1 << 40  # Chances are whole numbers out of this.


class Wrapper(TreeNode):
    """A node that changes how the moves of one other node are selected."""

    child = word()  # That node.


class ForEachItem(Wrapper):
    """Selects an entity or an element, which its child then mimics."""

    selector = word()  # What selects it.


class Enumerated(Wrapper):
    """Goes through all the moves of its child, once per step."""

    cursor = word()  # The address of the enumeration cursor.
    cursor_end = word()  # Where that ends.
    stamp = word()  # The STEP_STAMP of the step that the cursor belongs to.
    has_ended = word()  # Whether every move has come up in that step.


class Sampled(Wrapper):
    """Lets an enumeration go through a random sample of its child's moves."""

    sample_size = word()  # How many.


class Limited(Wrapper):
    """Allows its child only so many doable moves."""

    limit = word()  # The most doable moves.
    stamp = word()  # The STEP_STAMP of the step that `taken` belongs to.
    taken = word()  # How many there have been.


class Filtered(Wrapper):
    """Drops the moves that the user's filter refuses."""

    filter = word()  # Its kernel.


class Product(TreeNode):
    """Makes one move of each child, all together."""

    counts = words(MoveCounts.SIZE)  # Its `MoveCounts`.
    child_count = word()  # How many children it has.
    children = tail()  # Their nodes.


class Union(TreeNode):
    """Makes a move of one of its children."""

    child_count = word()  # How many it has.
    held_child = word()  # The number of the child that random selection is staying with.
    held_draws = word()  # For how many more draws it stays.
    children = tail()  # A `UnionChild` for each.


class UnionChild(Record):
    """One of the children of a union."""

    node = word()  # Its address.
    threshold = word()  # The running total of the chances up to this child's, out of SHARES.
    exhausted_in = word()  # The STEP_STAMP of the last step in which it ran out of moves.


def union_children(shares: Sequence[tuple[int, float]]) -> list[int]:
    """The packed `UnionChild` records, from each child's node and chance."""
    thresholds = [round(total * SHARES) for total in itertools.accumulate(share for _, share in shares)][:-1]
    rows = zip(shares, [*thresholds, SHARES], strict=True)
    return [each for (node, _), threshold in rows for each in UnionChild.pack(node=node, threshold=threshold)]


@inline
def draw_share(arena: Words, thresholds: int, count: int, stride: int) -> int:
    """A random index below `count`. `thresholds` is the address of the cumulative chances, `stride` words apart."""
    share, index = random_below(arena, SHARES), 0
    for n in range(count - 1):
        index += share >= arena[thresholds + n * stride]
    return index


@inline
def streak_length(arena: Words, in_long_search: int) -> int:
    """For how many draws to keep a move type. A short search draws it anew each time, to mix the types well."""
    return in_long_search if arena[MOVE_COUNT] >= parameters.LONG_SEARCH else 1


@inline
def held_child(arena: Words, node: int) -> int:
    """The number of the child of a random union whose turn it is."""
    if arena[node + Union.held_draws] == 0:
        arena[node + Union.held_child] = draw_share(
            arena, node + Union.children + UnionChild.threshold, fixed(arena, node + Union.child_count), UnionChild.SIZE
        )
        arena[node + Union.held_draws] = streak_length(arena, parameters.UNION_STREAK)
    return arena[node + Union.held_child]


@inline
def union(arena: Words, node: int, _b: int, _c: int) -> int:
    """Makes a move of one child. It is EXHAUSTED only once all its children have been, in this step."""
    first, count = node + Union.children, fixed(arena, node + Union.child_count)
    if arena[REPLAY] or arena[ENUMERATION_CURSOR]:
        return make(arena, fixed(arena, first + choose(arena, count) * UnionChild.SIZE + UnionChild.node))
    index = held_child(arena, node)
    arena[node + Union.held_draws] -= 1
    outcome = make(arena, fixed(arena, first + recorded(arena, index) * UnionChild.SIZE + UnionChild.node))
    if outcome == EXHAUSTED:
        arena[first + index * UnionChild.SIZE + UnionChild.exhausted_in] = arena[STEP_STAMP]
        arena[node + Union.held_draws] = 0
        for n in range(count):
            if arena[first + n * UnionChild.SIZE + UnionChild.exhausted_in] != arena[STEP_STAMP]:
                return REFUSED
    return outcome


@inline
def product(arena: Words, node: int, _b: int, _c: int) -> int:
    """Makes a move of each child, and is doable if any is. One that is not may be half done, so it is undone."""
    result = NOT_DOABLE
    for n in range(fixed(arena, node + Product.child_count)):
        marked = mark(arena)
        outcome = make(arena, fixed(arena, node + Product.children + n))
        if outcome < 0:
            return outcome
        if outcome == DONE:
            result = DONE
        else:
            roll_back(arena, marked)
    arena[MOVE_TYPE_COUNTS] = node + Product.counts
    return result


@inline
def for_each_item(arena: Words, node: int, _b: int, _c: int) -> int:
    """Selects an item, and then makes a move of the child, whose own selector mimics that item."""
    item = pick(arena, fixed(arena, node + ForEachItem.selector))
    return item if item < 0 else make(arena, fixed(arena, node + Wrapper.child))


@inline
def enumerated(arena: Words, node: int, _b: int, _c: int) -> int:
    """Makes the child's next move in order. It starts from the first in each step, and is EXHAUSTED after the last."""
    cursor, end = fixed(arena, node + Enumerated.cursor), fixed(arena, node + Enumerated.cursor_end)
    stamp, has_ended = node + Enumerated.stamp, node + Enumerated.has_ended
    if arena[REPLAY]:
        return make(arena, fixed(arena, node + Wrapper.child))
    if arena[stamp] != arena[STEP_STAMP]:
        arena[stamp], arena[has_ended] = arena[STEP_STAMP], False
        for address in range(cursor, end):
            arena[address] = 0
    if arena[has_ended]:
        return EXHAUSTED
    arena[ENUMERATION_CURSOR] = cursor
    outcome = make(arena, fixed(arena, node + Wrapper.child))
    arena[has_ended] = not advance(arena, cursor, arena[ENUMERATION_CURSOR])
    arena[ENUMERATION_CURSOR] = 0
    return max(outcome, REFUSED)


@inline
def sampled(arena: Words, node: int, _b: int, _c: int) -> int:
    """Counts one position on the enumeration cursor, and makes a random move of the child with the cursor off."""
    if not arena[REPLAY]:
        draw(arena, fixed(arena, node + Sampled.sample_size))
    outer, arena[ENUMERATION_CURSOR] = arena[ENUMERATION_CURSOR], 0
    outcome = make(arena, fixed(arena, node + Wrapper.child))
    arena[ENUMERATION_CURSOR] = outer
    return max(outcome, REFUSED)


@inline
def limited(arena: Words, node: int, _b: int, _c: int) -> int:
    """Allows so many doable moves per step.

    Inside an enumeration the limit holds for each pass through the child's moves. A pass starts when the child's cursor
    entries are all 0, and is ended by setting their sizes to 0, which makes `advance` carry over.
    """
    limit, first = fixed(arena, node + Limited.limit), arena[ENUMERATION_CURSOR]
    stamp, taken = node + Limited.stamp, node + Limited.taken
    if arena[REPLAY]:
        return make(arena, fixed(arena, node + Wrapper.child))
    if arena[stamp] != arena[STEP_STAMP]:
        arena[stamp], arena[taken] = arena[STEP_STAMP], 0
    if first == 0 and arena[taken] >= limit:
        return EXHAUSTED
    outcome, is_restart = make(arena, fixed(arena, node + Wrapper.child)), first != 0
    for entry in range(first, arena[ENUMERATION_CURSOR], CursorEntry.SIZE):
        is_restart &= arena[entry + CursorEntry.index] == 0
    arena[taken] = (0 if is_restart else arena[taken]) + (outcome == DONE)
    if arena[taken] >= limit:
        for entry in range(first, arena[ENUMERATION_CURSOR], CursorEntry.SIZE):
            arena[entry + CursorEntry.size] = 0
    return outcome


@inline
def filtered(arena: Words, node: int, _b: int, _c: int) -> int:
    """Makes a move if the user's filter allows it.

    A move is only known once it has been done, but the filter must see the solution before it. So the move is undone
    for the filter, and then replayed.
    """
    child, start = fixed(arena, node + Wrapper.child), arena[TAPE_TOP]
    if arena[REPLAY]:
        return make(arena, child)
    marked = mark(arena)
    outcome = make(arena, child)
    roll_back(arena, marked)
    if outcome < 0 or not call(fixed(arena, node + Filtered.filter), arena, 0, 0, 0):
        return min(outcome, REFUSED)
    arena[REPLAY] = arena[TAPE_TOP] = start
    outcome = make(arena, child)
    arena[REPLAY] = 0
    return outcome
