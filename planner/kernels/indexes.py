"""Indexes: rows of words found by key, lists of rows, queues of rows, and rows that watch variables.

A row never moves and is never deleted. When a hashed index fills up, Python rebuilds all indexes from the
variables, which drops the dead rows.
"""

from planner.kernels.arithmetic import plus_product
from planner.kernels.journal import put
from planner.kernels.layout import BLOCKER, FULL, OK, STATUS
from planner.kernels.native import Words, fixed, folded_product, inline, native

# An index's descriptor. After KEY come the other words of the key being sought, then the sizes of its parts.
ROWS, MASK, ROOM, QUEUE, KEY = range(5)
DENSE = -1  # As MASK: every possible key has a row, and none needs hashing.

# A row that is a member of a bucket. PREVIOUS_LINK is the address of the word that points at the row.
COUNT, NEXT_ROW, PREVIOUS_LINK, MEMBER_SIZE = range(4)
# A row that can be queued starts with its link in the queue, which is 0 while it is not queued.
QUEUE_END = -1

_SCRAMBLE = 0x2D358DCCAA6C78A5


@inline
def hash_word(word: int) -> int:
    return folded_product(word ^ (_SCRAMBLE >> 1), _SCRAMBLE)


@inline
def hash_words(arena: Words, start: int, count: int) -> int:
    hashed = count
    for n in range(count):
        hashed = hash_word(hashed ^ arena[start + n])
    return hashed


@inline
def _slot_for(arena: Words, index: int, key_size: int, width: int) -> int:
    """The slot that holds the key in the descriptor, or else the free one that it would take."""
    rows, mask, stride = fixed(arena, index + ROWS), fixed(arena, index + MASK), 1 + key_size + width
    number = hash_words(arena, index + KEY, key_size) & mask
    while arena[rows + number * stride]:
        entry, same = rows + number * stride + 1, 0
        while same < key_size and arena[entry + same] == arena[index + KEY + same]:
            same += 1
        if same == key_size:
            break
        number = (number + 1) & mask
    return rows + number * stride


@native
def find_row(arena: Words, index: int, key_size: int, width: int) -> int:
    """The row for the key in the descriptor. A new row is all zeros."""
    slot = _slot_for(arena, index, key_size, width)
    if arena[slot]:
        return slot + 1 + key_size
    if arena[index + ROOM] <= 0:
        # The kernel runs to its end on a spare row. ROOM stays negative, to tell Python which index to grow.
        arena[STATUS], arena[index + ROOM] = max(arena[STATUS], FULL), -1
        slot = fixed(arena, index + ROWS) + (fixed(arena, index + MASK) + 1) * (1 + key_size + width)
    else:
        put(arena, index + ROOM, arena[index + ROOM] - 1)
        put(arena, slot, 1)
    for n in range(key_size):
        arena[slot + 1 + n] = arena[index + KEY + n]
    return slot + 1 + key_size


@native
def peek_row(arena: Words, index: int, key_size: int, width: int) -> int:
    """The same for reading only. It adds no row, because a free slot has the zeros of a new one."""
    return _slot_for(arena, index, key_size, width) + 1 + key_size


@inline
def row_at(arena: Words, index: int, code: int, width: int) -> int:
    """The row for a key that is one small number."""
    if fixed(arena, index + MASK) == DENSE:
        return dense_row(arena, index, code, width)
    arena[index + KEY] = code
    return find_row(arena, index, 1, width)


@inline
def peek_at(arena: Words, index: int, code: int, width: int) -> int:
    if fixed(arena, index + MASK) == DENSE:
        return dense_row(arena, index, code, width)
    arena[index + KEY] = code
    return peek_row(arena, index, 1, width)


@inline
def dense_row(arena: Words, index: int, code: int, width: int) -> int:
    return fixed(arena, index + ROWS) + code * width


@inline
def add_to(arena: Words, address: int, amount: int) -> int:
    """Adds to a count, and returns what it was before."""
    before = arena[address]
    put(arena, address, before + amount)
    return before


@inline
def add_member(arena: Words, bucket: int, row: int, count: int) -> None:
    """Changes how often a row is in a bucket. It is on the bucket's list while its count is not zero."""
    before = add_to(arena, row + COUNT, count)
    # Once an index is full, keys share the spare row, and relinking that could close a list into a loop.
    if arena[STATUS] != OK:
        return
    if before == 0:
        first = arena[bucket]
        put(arena, row + NEXT_ROW, first)
        put(arena, row + PREVIOUS_LINK, bucket)
        put(arena, bucket, row)
        if first:
            put(arena, first + PREVIOUS_LINK, row + NEXT_ROW)
    elif before + count == 0:
        link, following = arena[row + PREVIOUS_LINK], arena[row + NEXT_ROW]
        put(arena, link, following)
        if following:
            put(arena, following + PREVIOUS_LINK, link)


@inline
def add_fixed_member(arena: Words, bucket: int, row: int, count: int) -> None:
    """For a row that is only ever in one bucket. It joins the list once, and stays whatever its count is."""
    add_to(arena, row + COUNT, count)
    if arena[row + PREVIOUS_LINK] == 0 and arena[STATUS] == OK:
        put(arena, row + NEXT_ROW, arena[bucket])
        put(arena, row + PREVIOUS_LINK, bucket)
        put(arena, bucket, row)


@inline
def add_distinct(arena: Words, total: int, row: int, count: int) -> None:
    """Counts a value in or out of a group, and keeps the group's number of different values."""
    before = add_to(arena, row, count)
    if before == 0:
        add_to(arena, total, 1)
    elif before + count == 0:
        add_to(arena, total, -1)


@native
def add_load(arena: Words, site: int, totals: int, row: int, count: int, load: int, initial: int) -> None:
    """Counts a load in or out of an item's row, and keeps the number of items and the sums of loads and squares."""
    before, old = add_to(arena, row, count), arena[row + 1]
    new = 0 if before + count == 0 else plus_product(arena, site, old if before else initial, count, load)
    put(arena, row + 1, new)
    add_to(arena, totals, int(before == 0) - int(before + count == 0))
    put(arena, totals + 1, plus_product(arena, site, arena[totals + 1], 1, new - old))
    put(arena, totals + 2, plus_product(arena, site, arena[totals + 2], new + old, new - old))


@inline
def enqueue(arena: Words, index: int, row: int) -> None:
    """Queues a row once. Every kernel empties its queues, so they need no journal."""
    if arena[row] == 0:
        arena[row] = arena[index + QUEUE]
        arena[index + QUEUE] = row


@inline
def dequeue(arena: Words, index: int) -> int:
    row = arena[index + QUEUE]
    arena[index + QUEUE], arena[row] = arena[row], 0
    return row


# The watchers of a node are an index keyed by (variable cell, row), whose QUEUE word holds an array of buckets.
WATCHED_ROW, NEXT_WATCH, WATCH_SIZE = range(3)
# If they are the watchers of derived shadow variables, this word holds the rows of those. See `derived.py`.
DERIVED_ROWS = KEY + 2
FRESHNESS, DERIVED_ROW_SIZE, CLEAN = 1, 7, 0


@native
def watch(arena: Words, watchers: int, cell: int, row: int) -> None:
    """Has a row woken the next time that a variable's cell changes."""
    if fixed(arena, watchers + DERIVED_ROWS) and arena[BLOCKER] == 0:
        read = fixed(arena, watchers + DERIVED_ROWS) + cell * DERIVED_ROW_SIZE
        arena[BLOCKER] = 0 if arena[read + FRESHNESS] == CLEAN else read
    arena[watchers + KEY], arena[watchers + KEY + 1] = cell, row
    entry = find_row(arena, watchers, 2, WATCH_SIZE)
    if arena[entry + WATCHED_ROW] == 0 and arena[STATUS] == OK:
        bucket = fixed(arena, watchers + QUEUE) + cell
        put(arena, entry + WATCHED_ROW, row)
        put(arena, entry + NEXT_WATCH, arena[bucket])
        put(arena, bucket, entry)


@native
def wake(arena: Words, watchers: int, cell: int, index: int) -> None:
    """Queues the rows that watch a cell. Each watches again whatever it reads next time."""
    bucket = fixed(arena, watchers + QUEUE) + cell
    entry = arena[bucket]
    if entry:
        put(arena, bucket, 0)
    while entry:
        enqueue(arena, index, arena[entry + WATCHED_ROW])
        put(arena, entry + WATCHED_ROW, 0)
        entry = arena[entry + NEXT_WATCH]
