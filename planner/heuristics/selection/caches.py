"""The kernels of selectors that filter, cache, sort, shuffle, weigh, limit, mimic or stay nearby.

Entities, values and moves all go through the same ones. A listed move is its tape.
"""

from planner.heuristics.selection.choices import (
    EXHAUSTED,
    LAST,
    PICKER_SIZE,
    RANGE,
    REFUSED,
    advance,
    copy_tape,
    draw,
    make,
)
from planner.heuristics.selection.ranges import SIZE, value_at
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import ATTEMPT, DIGIT, REPLAY, STATUS, STEP_STAMP, TAPE_TOP
from planner.kernels.native import Words, as_float, as_word, call, fixed, inline, native
from planner.kernels.random import random_below, random_fraction
from planner.kernels.vectors import sort_rows

IN_ORDER, SHUFFLED, AT_RANDOM, BY_WEIGHT = range(4)

# The settings of a selector. FILTER, KEY and FINISH are kernels or 0. A listing of moves has a CHILD and its DIGITS.
ORDER, LIMIT, FILTER, MIMICKED, CHILD, DIGITS = range(PICKER_SIZE, PICKER_SIZE + 6)
# Its listing, if ENTRIES is not 0. An entry is KEY_WORDS words of key or weight, its serial number, then its item.
ENTRIES, CAPACITY, WIDTH, KEY_WORDS, KEY, FINISH, IS_PER_STEP = range(DIGITS + 1, DIGITS + 8)
# Its state. STAMP is the step that the rest belongs to.
STAMP, ENTRY_COUNT, TAKEN, SHUFFLED_COUNT, SELECTOR_SIZE = range(IS_PER_STEP + 1, IS_PER_STEP + 6)
# A nearby picker goes on: its origin's picker, the neighbours, and the cumulative chances of their ranks.
ORIGIN, NEIGHBOURS, CHANCES, NEARBY_SIZE = range(SELECTOR_SIZE, SELECTOR_SIZE + 4)
# Neighbours: for each origin a count, which is 0 until its row is filled, then up to MOST of the CANDIDATES.
NEAR_ROWS, MOST, CANDIDATES, DISTANCE, IS_SAME_KIND, SCRATCH = range(6)


@inline
def mimic(arena: Words, picker: int, _b: int, _c: int) -> int:
    return arena[fixed(arena, picker + MIMICKED) + LAST]


@inline
def select_item(arena: Words, picker: int, _b: int, _c: int) -> int:
    offered, is_listed = fixed(arena, picker + RANGE), fixed(arena, picker + ENTRIES) != 0
    if _begin_step(arena, picker) and is_listed:
        for index in range(fixed(arena, offered + SIZE)):
            item = value_at(arena, offered, index)
            if _passes(arena, picker, item):
                arena[_add_entry(arena, picker, item)] = item
        _finish_listing(arena, picker)
    index = _next_index(arena, picker, arena[picker + ENTRY_COUNT] if is_listed else fixed(arena, offered + SIZE))
    if index < 0 or is_listed:
        return index if index < 0 else arena[_item_of(arena, picker, index)]
    item = value_at(arena, offered, index)
    return item if _passes(arena, picker, item) else REFUSED


@inline
def select_cached_move(arena: Words, node: int, _b: int, _c: int) -> int:
    child = fixed(arena, node + CHILD)
    if arena[REPLAY]:
        return make(arena, child)
    if _begin_step(arena, node):
        outer, start, digits, has_more = arena[DIGIT], arena[TAPE_TOP], fixed(arena, node + DIGITS), True
        while has_more and arena[STATUS] == 0 and arena[node + ENTRY_COUNT] < fixed(arena, node + CAPACITY):
            marked, arena[DIGIT] = mark(arena), digits
            arena[ATTEMPT] += 1
            outcome = make(arena, child)
            roll_back(arena, marked)
            if outcome >= 0:
                copy_tape(arena, start, _add_entry(arena, node, 0))
            has_more, arena[TAPE_TOP] = advance(arena, digits, arena[DIGIT]), start
        if has_more:
            # Cut short: the next listing must start from the first move, and at once if a kernel has run out of room.
            for digit in range(digits, digits + 2 * _tape_words(arena, node)):
                arena[digit] = 0
            arena[node + STAMP] *= arena[STATUS] == 0
        arena[DIGIT] = outer
        arena[ATTEMPT] += 1
        _finish_listing(arena, node)
    index = _next_index(arena, node, arena[node + ENTRY_COUNT])
    if index < 0:
        return index
    arena[REPLAY] = _item_of(arena, node, index)
    outcome = make(arena, child)
    arena[REPLAY] = 0
    return outcome


@inline
def select_nearby(arena: Words, picker: int, _b: int, _c: int) -> int:
    _begin_step(arena, picker)
    row = neighbours_of(arena, fixed(arena, picker + NEIGHBOURS), arena[fixed(arena, picker + ORIGIN) + LAST])
    count = arena[row] - 1
    index = _next_index(arena, picker, count)
    if index >= 0 and fixed(arena, picker + ORDER) == AT_RANDOM:
        index = _by_chance(arena, fixed(arena, picker + CHANCES), count, 1)
    if index < 0:
        return index
    return arena[row + 1 + index] if _passes(arena, picker, arena[row + 1 + index]) else REFUSED


@inline
def neighbours_of(arena: Words, table: int, origin: int) -> int:
    """The address of an origin's row: one more than its number of neighbours, then those, nearest first."""
    row = fixed(arena, table + NEAR_ROWS) + max(origin, 0) * (1 + fixed(arena, table + MOST))
    if arena[row] == 0:
        _find_neighbours(arena, table, origin, row)
    return row


@native
def _find_neighbours(arena: Words, table: int, origin: int, row: int) -> None:
    offered, most, distances, count = (
        fixed(arena, table + CANDIDATES),
        fixed(arena, table + MOST),
        fixed(arena, table + SCRATCH),
        0,
    )
    for index in range(fixed(arena, offered + SIZE) if origin > 0 else 0):
        item = value_at(arena, offered, index)
        if item and not (item == origin and fixed(arena, table + IS_SAME_KIND)):
            distance = as_float(call(fixed(arena, table + DISTANCE), arena, origin, item, 0))
            if count < most or distance < as_float(arena[distances + most - 1]):
                count = min(count + 1, most)
                at = count - 1
                while at and distance < as_float(arena[distances + at - 1]):
                    arena[distances + at], arena[row + 1 + at] = arena[distances + at - 1], arena[row + at]
                    at -= 1
                arena[distances + at], arena[row + 1 + at] = as_word(distance), item
    arena[row] = count + 1


@inline
def _begin_step(arena: Words, node: int) -> bool:
    """Starts afresh if a new step has begun, and tells whether the listing has to be made."""
    if arena[node + STAMP] == arena[STEP_STAMP]:
        return False
    is_stale = arena[node + STAMP] == 0 or fixed(arena, node + IS_PER_STEP) != 0
    arena[node + STAMP], arena[node + TAKEN], arena[node + SHUFFLED_COUNT] = arena[STEP_STAMP], 0, 0
    if is_stale:
        arena[node + ENTRY_COUNT] = 0
    return is_stale


@inline
def _passes(arena: Words, picker: int, item: int) -> bool:
    """No filter sees "unassigned", which is always a candidate."""
    return (
        item == 0 or fixed(arena, picker + FILTER) == 0 or call(fixed(arena, picker + FILTER), arena, item, 0, 0) != 0
    )


@inline
def _item_of(arena: Words, node: int, index: int) -> int:
    return fixed(arena, node + ENTRIES) + index * fixed(arena, node + WIDTH) + fixed(arena, node + KEY_WORDS) + 1


@inline
def _tape_words(arena: Words, node: int) -> int:
    return fixed(arena, node + WIDTH) - fixed(arena, node + KEY_WORDS) - 1


@inline
def _add_entry(arena: Words, node: int, item: int) -> int:
    """Returns where the item goes."""
    address = _item_of(arena, node, arena[node + ENTRY_COUNT])
    arena[address - 1] = arena[node + ENTRY_COUNT]
    arena[node + ENTRY_COUNT] += 1
    if fixed(arena, node + KEY):
        call(fixed(arena, node + KEY), arena, item, address - 1 - fixed(arena, node + KEY_WORDS), 0)
    return address


@native
def _finish_listing(arena: Words, node: int) -> None:
    entries, count, width = fixed(arena, node + ENTRIES), arena[node + ENTRY_COUNT], fixed(arena, node + WIDTH)
    if fixed(arena, node + FINISH):
        call(fixed(arena, node + FINISH), arena, 0, 0, 0)
    if fixed(arena, node + ORDER) == BY_WEIGHT:
        for entry in range(entries + width, entries + count * width, width):
            arena[entry] = as_word(as_float(arena[entry - width]) + as_float(arena[entry]))
    elif fixed(arena, node + KEY):
        sort_rows(arena, entries, count, width, fixed(arena, node + KEY_WORDS) + 1)


@native
def _next_index(arena: Words, node: int, count: int) -> int:
    """Under an odometer every index is a digit, so that it ends. Otherwise an ordered selector goes round."""
    order, limit = fixed(arena, node + ORDER), fixed(arena, node + LIMIT)
    if arena[DIGIT]:
        index = draw(arena, count if limit == 0 or count == 0 else min(limit, count) if order <= SHUFFLED else limit)
    elif count == 0 or 0 < limit <= arena[node + TAKEN]:
        return EXHAUSTED
    else:
        index = arena[node + TAKEN] % count
        arena[node + TAKEN] += 1
    if index < 0 or order == IN_ORDER:
        return index
    if order == AT_RANDOM:
        return random_below(arena, count)
    entries, width = fixed(arena, node + ENTRIES), fixed(arena, node + WIDTH)
    if order == BY_WEIGHT:
        return _by_chance(arena, entries, count, width)
    if index >= arena[node + SHUFFLED_COUNT]:
        arena[node + SHUFFLED_COUNT] = index + 1
        a, b = entries + index * width, entries + (index + random_below(arena, count - index)) * width
        for n in range(width):
            arena[a + n], arena[b + n] = arena[b + n], arena[a + n]
    return index


@inline
def _by_chance(arena: Words, totals: int, count: int, stride: int) -> int:
    """An index, from the running totals of the weights."""
    target = random_fraction(arena) * as_float(arena[totals + (count - 1) * stride])
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if as_float(arena[totals + middle * stride]) <= target else (low, middle)
    return low if low < count else REFUSED
