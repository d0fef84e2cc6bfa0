"""The kernels of the nodes that combine other nodes, or change how they are gone through."""

import itertools
from collections.abc import Sequence

from planner.heuristics.selection.choices import (
    DONE,
    EXHAUSTED,
    NOT_DOABLE,
    REFUSED,
    advance,
    choose,
    draw,
    make,
    pick,
    recorded,
)
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import DIGIT, MOVE_COUNT, REPLAY, STEP_STAMP, TALLY, TAPE_TOP
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.random import random_below

CHILD = 1
# A product has its number of children, and then their nodes.
CHILD_COUNT, CHILDREN = 1, 2
# A union has its number of children; the one that it is holding, and for how many more draws; then for each child its
# node, its threshold, and the step in which it ran out.
HELD, HOLD, ENTRIES = range(2, 5)
NODE, THRESHOLD, RAN_OUT, ENTRY_SIZE = range(4)
SHARES = 1 << 40
# Once a search has made so many moves that it hardly matters, a kind is drawn for several in a row. The processor
# then foresees its branches.
LONG_SEARCH, _UNION_RUN = 100_000, 64


def union_words(shares: Sequence[tuple[int, float]]) -> list[int]:
    thresholds = [round(total * SHARES) for total in itertools.accumulate(share for _, share in shares)][:-1]
    rows = zip(shares, [*thresholds, SHARES], strict=True)
    return [len(shares), 0, 0, *(word for (node, _), threshold in rows for word in (node, threshold, 0))]


@inline
def draw_share(arena: Words, thresholds: int, count: int, stride: int) -> int:
    """An index at random, by the thresholds among SHARES that lie so far apart."""
    share, index = random_below(arena, SHARES), 0
    for n in range(count - 1):
        index += share >= arena[thresholds + n * stride]
    return index


@inline
def run_length(arena: Words, in_long_search: int) -> int:
    return in_long_search if arena[MOVE_COUNT] >= LONG_SEARCH else 1


@inline
def held_child(arena: Words, node: int) -> int:
    """The number of the child of a random union whose turn it is."""
    if arena[node + HOLD] == 0:
        arena[node + HELD] = draw_share(arena, node + ENTRIES + THRESHOLD, fixed(arena, node + CHILD_COUNT), ENTRY_SIZE)
        arena[node + HOLD] = run_length(arena, _UNION_RUN)
    return arena[node + HELD]


@inline
def union(arena: Words, node: int, _b: int, _c: int) -> int:
    first, count = node + ENTRIES, fixed(arena, node + CHILD_COUNT)
    if arena[REPLAY] or arena[DIGIT]:
        return make(arena, fixed(arena, first + choose(arena, count) * ENTRY_SIZE + NODE))
    index = held_child(arena, node)
    arena[node + HOLD] -= 1
    outcome = make(arena, fixed(arena, first + recorded(arena, index) * ENTRY_SIZE + NODE))
    if outcome == EXHAUSTED:
        arena[first + index * ENTRY_SIZE + RAN_OUT], arena[node + HOLD] = arena[STEP_STAMP], 0
        for n in range(count):
            if arena[first + n * ENTRY_SIZE + RAN_OUT] != arena[STEP_STAMP]:
                return REFUSED
    return outcome


@inline
def product(arena: Words, node: int, _b: int, _c: int) -> int:
    """Doable if any part is. A part that is not may have started, and is undone. Its counts follow its parts."""
    result, count = NOT_DOABLE, fixed(arena, node + CHILD_COUNT)
    for n in range(count):
        marked = mark(arena)
        outcome = make(arena, fixed(arena, node + CHILDREN + n))
        if outcome < 0:
            return outcome
        if outcome == DONE:
            result = DONE
        else:
            roll_back(arena, marked)
    arena[TALLY] = node + CHILDREN + count
    return result


@inline
def for_each_pick(arena: Words, node: int, _b: int, _c: int) -> int:
    """Picks something for the child to mimic."""
    picked = pick(arena, fixed(arena, node + 2))
    return picked if picked < 0 else make(arena, fixed(arena, node + CHILD))


@inline
def enumerated(arena: Words, node: int, _b: int, _c: int) -> int:
    digits, end, stamp, has_ended = fixed(arena, node + 2), fixed(arena, node + 3), node + 4, node + 5
    if arena[REPLAY]:
        return make(arena, fixed(arena, node + CHILD))
    if arena[stamp] != arena[STEP_STAMP]:
        arena[stamp], arena[has_ended] = arena[STEP_STAMP], False
        for digit in range(digits, end):
            arena[digit] = 0
    if arena[has_ended]:
        return EXHAUSTED
    arena[DIGIT] = digits
    outcome = make(arena, fixed(arena, node + CHILD))
    arena[has_ended], arena[DIGIT] = not advance(arena, digits, arena[DIGIT]), 0
    return max(outcome, REFUSED)


@inline
def sampled(arena: Words, node: int, _b: int, _c: int) -> int:
    """A random node inside an ordered one counts as so many moves."""
    if not arena[REPLAY]:
        draw(arena, fixed(arena, node + 2))
    outer, arena[DIGIT] = arena[DIGIT], 0
    outcome = make(arena, fixed(arena, node + CHILD))
    arena[DIGIT] = outer
    return max(outcome, REFUSED)


@inline
def limited(arena: Words, node: int, _b: int, _c: int) -> int:
    """So many doable moves per step, or under an odometer, each time that its digits start from zero."""
    limit, stamp, taken, first = fixed(arena, node + 2), node + 3, node + 4, arena[DIGIT]
    if arena[REPLAY]:
        return make(arena, fixed(arena, node + CHILD))
    if arena[stamp] != arena[STEP_STAMP]:
        arena[stamp], arena[taken] = arena[STEP_STAMP], 0
    if first == 0 and arena[taken] >= limit:
        return EXHAUSTED
    outcome, is_restart = make(arena, fixed(arena, node + CHILD)), first != 0
    for digit in range(first, arena[DIGIT], 2):
        is_restart &= arena[digit] == 0
    arena[taken] = (0 if is_restart else arena[taken]) + (outcome == DONE)
    if arena[taken] >= limit:
        for digit in range(first, arena[DIGIT], 2):
            arena[digit + 1] = 0
    return outcome


@inline
def filtered(arena: Words, node: int, _b: int, _c: int) -> int:
    """The filter must see the solution before the move, so the move is undone for it and then done again."""
    child, start = fixed(arena, node + CHILD), arena[TAPE_TOP]
    if arena[REPLAY]:
        return make(arena, child)
    marked = mark(arena)
    outcome = make(arena, child)
    roll_back(arena, marked)
    if outcome < 0 or not call(fixed(arena, node + 2), arena, 0, 0, 0):
        return min(outcome, REFUSED)
    arena[REPLAY] = arena[TAPE_TOP] = start
    outcome = make(arena, child)
    arena[REPLAY] = 0
    return outcome
