"""The kernels of selectors that filter, cache, sort, shuffle, weigh, limit, mimic or stay nearby.

Entities, values and moves share the same selection cache. A move is cached as its tape.
"""

from planner.heuristics.selection.choices import (
    EXHAUSTED,
    REFUSED,
    CursorEntry,
    PlainSelector,
    advance,
    copy_tape,
    draw,
    make,
)
from planner.heuristics.selection.ranges import Range, value_at
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import ATTEMPT, ENUMERATION_CURSOR, REPLAY, STATUS, STEP_STAMP, TAPE_TOP
from planner.kernels.native import Words, as_float, as_word, call, fixed, inline, native
from planner.kernels.random import random_below, random_fraction
from planner.kernels.records import Record, tail, word
from planner.kernels.vectors import sort_rows

IN_ORDER, SHUFFLED, AT_RANDOM, BY_WEIGHT = range(4)


class MimicSelector(PlainSelector):
    """Repeats what another selector has selected."""

    mimicked = word()  # That selector.


class CachingSelector(PlainSelector):
    """Filters, orders or limits its selections. An entry of its cache is a key, and then a `CacheEntry`."""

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
    stamp = word()  # The STEP_STAMP of the step to which the three counts below belong.
    entry_count = word()  # How many entries there are.
    taken = word()  # How many selections have been made.
    shuffled_count = word()  # How many entries at the front have been shuffled into place.


class CacheEntry(Record):
    """What follows the key, or the weight, in an entry of a selection cache."""

    serial = word()  # Its position before sorting. It breaks ties, which makes the sort stable.
    item = tail()  # An entity, a value, or the tape of a move.


class NearbySelector(CachingSelector):
    """Prefers what is near the selection of another selector."""

    origin = word()  # That selector.
    neighbours = word()  # A `NeighbourTable`.
    chances = word()  # The address of the running totals of the chance of each rank, as floats.


class NeighbourTable(Record):
    """The nearest candidates of each origin. A row is filled when it is first read."""

    rows = word()  # The address of a `NeighbourRow` for each origin.
    most = word()  # How many neighbours a row can hold.
    candidates = word()  # The `Range` that they come from.
    distance = word()  # The kernel that gives the distance from an origin to a candidate.
    excludes_origin = word()  # Whether the origins are candidates too, and must not be their own neighbours.
    scratch = word()  # Room for the distances of one row.


class NeighbourRow(Record):
    """The neighbours of one origin."""

    size = word()  # One more than their number, so that 0 marks a row that has not been filled.
    neighbours = tail()  # Nearest first.


@inline
def mimic(arena: Words, selector: int, _b: int, _c: int) -> int:
    """The kernel of a `MimicSelector`."""
    return arena[fixed(arena, selector + MimicSelector.mimicked) + PlainSelector.last]


@inline
def select_item(arena: Words, selector: int, _b: int, _c: int) -> int:
    """The kernel of a `CachingSelector` of entities or values. It fills the cache first if that is stale."""
    value_range = fixed(arena, selector + PlainSelector.range)
    is_cached = fixed(arena, selector + CachingSelector.entries) != 0
    if _begin_step(arena, selector) and is_cached:
        for index in range(fixed(arena, value_range + Range.size)):
            item = value_at(arena, value_range, index)
            if _passes(arena, selector, item):
                arena[_add_entry(arena, selector, item)] = item
        _finish_cache(arena, selector)
    index = _next_index(
        arena,
        selector,
        arena[selector + CachingSelector.entry_count] if is_cached else fixed(arena, value_range + Range.size),
    )
    if index < 0 or is_cached:
        return index if index < 0 else arena[_item_of(arena, selector, index)]
    item = value_at(arena, value_range, index)
    return item if _passes(arena, selector, item) else REFUSED


@inline
def select_cached_move(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a cache of moves. It replays one of the cached tapes.

    If the cache is stale, it first enumerates the child's moves, undoes each, and stores its tape.
    """
    child = fixed(arena, node + CachingSelector.child)
    if arena[REPLAY]:
        return make(arena, child)
    if _begin_step(arena, node):
        outer = arena[ENUMERATION_CURSOR]
        start = arena[TAPE_TOP]
        cursor = fixed(arena, node + CachingSelector.cursor)
        has_more = True
        while (
            has_more
            and arena[STATUS] == 0
            and arena[node + CachingSelector.entry_count] < fixed(arena, node + CachingSelector.capacity)
        ):
            marked, arena[ENUMERATION_CURSOR] = mark(arena), cursor
            arena[ATTEMPT] += 1
            outcome = make(arena, child)
            roll_back(arena, marked)
            if outcome >= 0:
                copy_tape(arena, start, _add_entry(arena, node, 0))
            has_more, arena[TAPE_TOP] = advance(arena, cursor, arena[ENUMERATION_CURSOR]), start
        if has_more:
            # The enumeration was cut short, so reset the cursor. If a kernel ran out of room, mark the cache as stale.
            for address in range(cursor, cursor + CursorEntry.SIZE * _tape_words(arena, node)):
                arena[address] = 0
            arena[node + CachingSelector.stamp] *= arena[STATUS] == 0
        arena[ENUMERATION_CURSOR] = outer
        arena[ATTEMPT] += 1
        _finish_cache(arena, node)
    index = _next_index(arena, node, arena[node + CachingSelector.entry_count])
    if index < 0:
        return index
    arena[REPLAY] = _item_of(arena, node, index)
    outcome = make(arena, child)
    arena[REPLAY] = 0
    return outcome


@inline
def select_nearby(arena: Words, selector: int, _b: int, _c: int) -> int:
    """The kernel of a `NearbySelector`: one of the neighbours of what its origin selected last."""
    _begin_step(arena, selector)
    origin = arena[fixed(arena, selector + NearbySelector.origin) + PlainSelector.last]
    row = neighbours_of(arena, fixed(arena, selector + NearbySelector.neighbours), origin)
    count = neighbour_count(arena, row)
    index = _next_index(arena, selector, count)
    if index >= 0 and fixed(arena, selector + CachingSelector.order) == AT_RANDOM:
        index = _by_chance(arena, fixed(arena, selector + NearbySelector.chances), count, 1)
    if index < 0:
        return index
    item = arena[row + NeighbourRow.neighbours + index]
    return item if _passes(arena, selector, item) else REFUSED


@inline
def neighbours_of(arena: Words, table: int, origin: int) -> int:
    """The address of an origin's `NeighbourRow`."""
    width = NeighbourRow.SIZE + fixed(arena, table + NeighbourTable.most)
    row = fixed(arena, table + NeighbourTable.rows) + max(origin, 0) * width
    if arena[row + NeighbourRow.size] == 0:
        _find_neighbours(arena, table, origin, row)
    return row


@inline
def neighbour_count(arena: Words, row: int) -> int:
    return arena[row + NeighbourRow.size] - 1


@native
def _find_neighbours(arena: Words, table: int, origin: int, row: int) -> None:
    """Fills a row by insertion sort, keeping only the nearest candidates."""
    neighbours = row + NeighbourRow.neighbours
    value_range = fixed(arena, table + NeighbourTable.candidates)
    most = fixed(arena, table + NeighbourTable.most)
    distances = fixed(arena, table + NeighbourTable.scratch)
    count = 0
    for index in range(fixed(arena, value_range + Range.size) if origin > 0 else 0):
        item = value_at(arena, value_range, index)
        if item and not (item == origin and fixed(arena, table + NeighbourTable.excludes_origin)):
            distance = as_float(call(fixed(arena, table + NeighbourTable.distance), arena, origin, item, 0))
            if count < most or distance < as_float(arena[distances + most - 1]):
                count = min(count + 1, most)
                at = count - 1
                while at and distance < as_float(arena[distances + at - 1]):
                    arena[distances + at], arena[neighbours + at] = (
                        arena[distances + at - 1],
                        arena[neighbours + at - 1],
                    )
                    at -= 1
                arena[distances + at], arena[neighbours + at] = as_word(distance), item
    arena[row + NeighbourRow.size] = count + 1


@inline
def _begin_step(arena: Words, node: int) -> bool:
    """Resets the counts if a new step has begun. Returns whether the cache has to be filled."""
    if arena[node + CachingSelector.stamp] == arena[STEP_STAMP]:
        return False
    is_stale = arena[node + CachingSelector.stamp] == 0 or fixed(arena, node + CachingSelector.is_per_step) != 0
    arena[node + CachingSelector.stamp] = arena[STEP_STAMP]
    arena[node + CachingSelector.taken] = 0
    arena[node + CachingSelector.shuffled_count] = 0
    if is_stale:
        arena[node + CachingSelector.entry_count] = 0
    return is_stale


@inline
def _passes(arena: Words, selector: int, item: int) -> bool:
    """Whether the user's filter lets an item through. "Unassigned" always passes, and the filter never sees it."""
    return (
        item == 0
        or fixed(arena, selector + CachingSelector.filter) == 0
        or call(fixed(arena, selector + CachingSelector.filter), arena, item, 0, 0) != 0
    )


@inline
def _item_of(arena: Words, node: int, index: int) -> int:
    """The address of the item in a cache entry."""
    return (
        fixed(arena, node + CachingSelector.entries)
        + index * fixed(arena, node + CachingSelector.width)
        + fixed(arena, node + CachingSelector.key_words)
        + CacheEntry.item
    )


@inline
def _tape_words(arena: Words, node: int) -> int:
    return fixed(arena, node + CachingSelector.width) - fixed(arena, node + CachingSelector.key_words) - CacheEntry.SIZE


@inline
def _add_entry(arena: Words, node: int, item: int) -> int:
    """Appends an entry with the key of an item. Returns the address at which the caller must store the item."""
    address = _item_of(arena, node, arena[node + CachingSelector.entry_count])
    entry = address - CacheEntry.item
    arena[entry + CacheEntry.serial] = arena[node + CachingSelector.entry_count]
    arena[node + CachingSelector.entry_count] += 1
    if fixed(arena, node + CachingSelector.key):
        key = entry - fixed(arena, node + CachingSelector.key_words)
        call(fixed(arena, node + CachingSelector.key), arena, item, key, 0)
    return address


@native
def _finish_cache(arena: Words, node: int) -> None:
    """Sorts a cache that has just been filled, or turns its weights into running totals."""
    entries = fixed(arena, node + CachingSelector.entries)
    count = arena[node + CachingSelector.entry_count]
    width = fixed(arena, node + CachingSelector.width)
    if fixed(arena, node + CachingSelector.finish):
        call(fixed(arena, node + CachingSelector.finish), arena, 0, 0, 0)
    if fixed(arena, node + CachingSelector.order) == BY_WEIGHT:
        for entry in range(entries + width, entries + count * width, width):
            arena[entry] = as_word(as_float(arena[entry - width]) + as_float(arena[entry]))
    elif fixed(arena, node + CachingSelector.key):
        sort_rows(arena, entries, count, width, fixed(arena, node + CachingSelector.key_words) + CacheEntry.SIZE)


@native
def _next_index(arena: Words, node: int, count: int) -> int:
    """The index of the next selection among `count`, in the selector's order, or REFUSED or EXHAUSTED.

    Inside an enumeration, the cursor counts the selections, so that even a random order comes to an end. Outside one,
    an ordered selector starts again after its last item. A shuffle is done lazily, one Fisher-Yates swap at a time.
    """
    order = fixed(arena, node + CachingSelector.order)
    limit = fixed(arena, node + CachingSelector.limit)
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
    entries = fixed(arena, node + CachingSelector.entries)
    width = fixed(arena, node + CachingSelector.width)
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
    """A random index, by weight. `totals` is the address of the weights' running totals, `stride` words apart."""
    target = random_fraction(arena) * as_float(arena[totals + (count - 1) * stride])
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if as_float(arena[totals + middle * stride]) <= target else (low, middle)
    return low if low < count else REFUSED
