"""The kernels of selectors that filter, cache, sort, shuffle, weigh, limit, mimic or stay nearby.

Entities, values and moves all go through the same ones. A listed move is its tape.
"""

from planner.heuristics.selection.choices import EXHAUSTED, REFUSED, PlainSelector, advance, copy_tape, draw, make
from planner.heuristics.selection.ranges import Range, value_at
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import ATTEMPT, ENUMERATION_CURSOR, REPLAY, STATUS, STEP_STAMP, TAPE_TOP
from planner.kernels.native import Words, as_float, as_word, call, fixed, inline, native
from planner.kernels.random import random_below, random_fraction
from planner.kernels.records import Record, word
from planner.kernels.vectors import sort_rows

IN_ORDER, SHUFFLED, AT_RANDOM, BY_WEIGHT = range(4)


class MimicSelector(PlainSelector):
    """Repeats what another selector has selected."""

    mimicked = word()  # That selector.


class CachingSelector(PlainSelector):
    """Filters, orders or limits its selections. An entry of its cache is a key, a serial number and an item."""

    order = word()  # IN_ORDER, SHUFFLED, AT_RANDOM or BY_WEIGHT.
    limit = word()  # The most selections in a step, or 0.
    filter = word()  # The kernel of the user's filter, or 0.
    child = word()  # For a cache of moves: the node that makes them.
    cursor = word()  # For a cache of moves: the address of the enumeration cursor that goes through them.
    entries = word()  # The address of the cache, or 0 if there is none.
    capacity = word()  # How many entries fit.
    width = word()  # The words of an entry.
    key_words = word()  # How many of them are its sort key or its weight.
    key = word()  # The kernel that stores an item's key or weight, or 0.
    finish = word()  # A kernel to call once all the keys are stored, or 0.
    is_per_step = word()  # Whether the cache is filled again for every step.
    stamp = word()  # The STEP_STAMP of the step that the next three belong to.
    entry_count = word()  # How many entries there are.
    taken = word()  # How many selections have been made.
    shuffled_count = word()  # How many entries have had their turn in the shuffle.


class NearbySelector(CachingSelector):
    """Prefers what is near the selection of another selector."""

    origin = word()  # That selector.
    neighbours = word()  # A `NeighbourTable`.
    chances = word()  # The address of the running totals of the chance of each rank, as floats.


class NeighbourTable(Record):
    """The nearest candidates of each origin. A row is filled when it is first read."""

    rows = word()  # Their address. See `neighbours_of`.
    most = word()  # How many neighbours a row can hold.
    candidates = word()  # The `Range` that they come from.
    distance = word()  # The kernel that gives the distance from an origin to a candidate.
    excludes_origin = word()  # Whether the origins are candidates too, and must not be their own neighbours.
    scratch = word()  # Room for the distances of one row.


@inline
def mimic(arena: Words, picker: int, _b: int, _c: int) -> int:
    return arena[fixed(arena, picker + MimicSelector.mimicked) + PlainSelector.last]


@inline
def select_item(arena: Words, picker: int, _b: int, _c: int) -> int:
    offered, is_listed = fixed(arena, picker + PlainSelector.range), fixed(arena, picker + CachingSelector.entries) != 0
    if _begin_step(arena, picker) and is_listed:
        for index in range(fixed(arena, offered + Range.size)):
            item = value_at(arena, offered, index)
            if _passes(arena, picker, item):
                arena[_add_entry(arena, picker, item)] = item
        _finish_listing(arena, picker)
    index = _next_index(
        arena, picker, arena[picker + CachingSelector.entry_count] if is_listed else fixed(arena, offered + Range.size)
    )
    if index < 0 or is_listed:
        return index if index < 0 else arena[_item_of(arena, picker, index)]
    item = value_at(arena, offered, index)
    return item if _passes(arena, picker, item) else REFUSED


@inline
def select_cached_move(arena: Words, node: int, _b: int, _c: int) -> int:
    child = fixed(arena, node + CachingSelector.child)
    if arena[REPLAY]:
        return make(arena, child)
    if _begin_step(arena, node):
        outer, start, digits, has_more = (
            arena[ENUMERATION_CURSOR],
            arena[TAPE_TOP],
            fixed(arena, node + CachingSelector.cursor),
            True,
        )
        while (
            has_more
            and arena[STATUS] == 0
            and arena[node + CachingSelector.entry_count] < fixed(arena, node + CachingSelector.capacity)
        ):
            marked, arena[ENUMERATION_CURSOR] = mark(arena), digits
            arena[ATTEMPT] += 1
            outcome = make(arena, child)
            roll_back(arena, marked)
            if outcome >= 0:
                copy_tape(arena, start, _add_entry(arena, node, 0))
            has_more, arena[TAPE_TOP] = advance(arena, digits, arena[ENUMERATION_CURSOR]), start
        if has_more:
            # Cut short: the next listing must start from the first move, and at once if a kernel has run out of room.
            for digit in range(digits, digits + 2 * _tape_words(arena, node)):
                arena[digit] = 0
            arena[node + CachingSelector.stamp] *= arena[STATUS] == 0
        arena[ENUMERATION_CURSOR] = outer
        arena[ATTEMPT] += 1
        _finish_listing(arena, node)
    index = _next_index(arena, node, arena[node + CachingSelector.entry_count])
    if index < 0:
        return index
    arena[REPLAY] = _item_of(arena, node, index)
    outcome = make(arena, child)
    arena[REPLAY] = 0
    return outcome


@inline
def select_nearby(arena: Words, picker: int, _b: int, _c: int) -> int:
    _begin_step(arena, picker)
    row = neighbours_of(
        arena,
        fixed(arena, picker + NearbySelector.neighbours),
        arena[fixed(arena, picker + NearbySelector.origin) + PlainSelector.last],
    )
    count = arena[row] - 1
    index = _next_index(arena, picker, count)
    if index >= 0 and fixed(arena, picker + CachingSelector.order) == AT_RANDOM:
        index = _by_chance(arena, fixed(arena, picker + NearbySelector.chances), count, 1)
    if index < 0:
        return index
    return arena[row + 1 + index] if _passes(arena, picker, arena[row + 1 + index]) else REFUSED


@inline
def neighbours_of(arena: Words, table: int, origin: int) -> int:
    """The address of an origin's row: one more than its number of neighbours, then those, nearest first."""
    row = fixed(arena, table + NeighbourTable.rows) + max(origin, 0) * (1 + fixed(arena, table + NeighbourTable.most))
    if arena[row] == 0:
        _find_neighbours(arena, table, origin, row)
    return row


@native
def _find_neighbours(arena: Words, table: int, origin: int, row: int) -> None:
    offered, most, distances, count = (
        fixed(arena, table + NeighbourTable.candidates),
        fixed(arena, table + NeighbourTable.most),
        fixed(arena, table + NeighbourTable.scratch),
        0,
    )
    for index in range(fixed(arena, offered + Range.size) if origin > 0 else 0):
        item = value_at(arena, offered, index)
        if item and not (item == origin and fixed(arena, table + NeighbourTable.excludes_origin)):
            distance = as_float(call(fixed(arena, table + NeighbourTable.distance), arena, origin, item, 0))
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
    if arena[node + CachingSelector.stamp] == arena[STEP_STAMP]:
        return False
    is_stale = arena[node + CachingSelector.stamp] == 0 or fixed(arena, node + CachingSelector.is_per_step) != 0
    (
        arena[node + CachingSelector.stamp],
        arena[node + CachingSelector.taken],
        arena[node + CachingSelector.shuffled_count],
    ) = arena[STEP_STAMP], 0, 0
    if is_stale:
        arena[node + CachingSelector.entry_count] = 0
    return is_stale


@inline
def _passes(arena: Words, picker: int, item: int) -> bool:
    """No filter sees "unassigned", which is always a candidate."""
    return (
        item == 0
        or fixed(arena, picker + CachingSelector.filter) == 0
        or call(fixed(arena, picker + CachingSelector.filter), arena, item, 0, 0) != 0
    )


@inline
def _item_of(arena: Words, node: int, index: int) -> int:
    return (
        fixed(arena, node + CachingSelector.entries)
        + index * fixed(arena, node + CachingSelector.width)
        + fixed(arena, node + CachingSelector.key_words)
        + 1
    )


@inline
def _tape_words(arena: Words, node: int) -> int:
    return fixed(arena, node + CachingSelector.width) - fixed(arena, node + CachingSelector.key_words) - 1


@inline
def _add_entry(arena: Words, node: int, item: int) -> int:
    """Returns where the item goes."""
    address = _item_of(arena, node, arena[node + CachingSelector.entry_count])
    arena[address - 1] = arena[node + CachingSelector.entry_count]
    arena[node + CachingSelector.entry_count] += 1
    if fixed(arena, node + CachingSelector.key):
        call(
            fixed(arena, node + CachingSelector.key),
            arena,
            item,
            address - 1 - fixed(arena, node + CachingSelector.key_words),
            0,
        )
    return address


@native
def _finish_listing(arena: Words, node: int) -> None:
    entries, count, width = (
        fixed(arena, node + CachingSelector.entries),
        arena[node + CachingSelector.entry_count],
        fixed(arena, node + CachingSelector.width),
    )
    if fixed(arena, node + CachingSelector.finish):
        call(fixed(arena, node + CachingSelector.finish), arena, 0, 0, 0)
    if fixed(arena, node + CachingSelector.order) == BY_WEIGHT:
        for entry in range(entries + width, entries + count * width, width):
            arena[entry] = as_word(as_float(arena[entry - width]) + as_float(arena[entry]))
    elif fixed(arena, node + CachingSelector.key):
        sort_rows(arena, entries, count, width, fixed(arena, node + CachingSelector.key_words) + 1)


@native
def _next_index(arena: Words, node: int, count: int) -> int:
    """Under an odometer every index is a digit, so that it ends. Otherwise an ordered selector goes round."""
    order, limit = fixed(arena, node + CachingSelector.order), fixed(arena, node + CachingSelector.limit)
    if arena[ENUMERATION_CURSOR]:
        index = draw(arena, count if limit == 0 or count == 0 else min(limit, count) if order <= SHUFFLED else limit)
    elif count == 0 or 0 < limit <= arena[node + CachingSelector.taken]:
        return EXHAUSTED
    else:
        index = arena[node + CachingSelector.taken] % count
        arena[node + CachingSelector.taken] += 1
    if index < 0 or order == IN_ORDER:
        return index
    if order == AT_RANDOM:
        return random_below(arena, count)
    entries, width = fixed(arena, node + CachingSelector.entries), fixed(arena, node + CachingSelector.width)
    if order == BY_WEIGHT:
        return _by_chance(arena, entries, count, width)
    if index >= arena[node + CachingSelector.shuffled_count]:
        arena[node + CachingSelector.shuffled_count] = index + 1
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
