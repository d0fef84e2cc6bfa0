"""Indexes: rows of words found by key, lists of rows, queues of rows, and rows that watch variables.

A row never moves and is never deleted. When a hashed index fills up, Python rebuilds all indexes from the
variables, which drops the dead rows.
"""

from planner.kernels.arithmetic import plus_product
from planner.kernels.journal import put
from planner.kernels.layout import BLOCKER, FULL, OK, STATUS
from planner.kernels.native import Words, fixed, folded_product, inline, native
from planner.kernels.records import Record, tail, word, words

DENSE = -1  # As MASK: every possible key has a row, and none needs hashing.

# A row that can be queued starts with its link in the queue, which is 0 while it is not queued.
QUEUE_END = -1
CLEAN, STALE, STARTED = range(3)  # The freshness of a `DerivedRow`: up to date, waiting, or being computed.

_SCRAMBLE = 0x2D358DCCAA6C78A5


class IndexDescriptor(Record):
    """An index: an array with a row for every key, or else an open-addressing hash table."""

    rows = word()  # The address of the first row or slot.
    mask = word()  # The number of slots less one, or DENSE.
    room = word()  # How many more rows fit. It is negative once the table has overflowed.
    queue = word()  # The first queued row, or QUEUE_END.
    key = tail()  # The words of the key being sought. If the key is one code, the sizes of its later parts follow.


class Member(Record):
    """The start of a row that is on the list of a bucket."""

    count = word()  # How many equal tuples the row stands for.
    next_row = word()  # In the same bucket, or 0.
    previous_link = word()  # The address of the word that points at this row.


class ItemLoad(Record):
    """What a load balance keeps for one item."""

    count = word()  # How many tuples add to its load.
    load = word()  # Their sum, with the item's initial load.


class BalanceTotals(Record):
    """What a load balance keeps for a group."""

    item_count = word()  # How many items have a load.
    total = word()  # The sum of their loads.
    squares = word()  # The sum of the squares of their loads.


class QueuedRow(Record):
    """The start of a row that can wait in the queue of its index."""

    next_queued = word()  # The next row in the queue, or QUEUE_END. It is 0 while this one is not queued.


class ResultRow(QueuedRow):
    """The start of the row of a group or an observation, which passes on one tuple."""

    count = word()  # How many input tuples it stands for.
    passed_count = word()  # How many copies of its tuple it has passed on.


class DerivedRow(QueuedRow):
    """One for each variable cell, to recompute derived shadow variables in order. See `derived.py`."""

    freshness = word()  # CLEAN, STALE or STARTED.
    next_stale = word()  # On the list of stale rows, or 0.
    below = word()  # On the stack of started rows, or 0.
    has_fault = word()  # Whether the function failed when it last ran.
    variable = word()  # The descriptor of the cell's variable.
    entity = word()  # The number of the cell's entity.


class WatchersDescriptor(Record):
    """An index of the watches of one operator, keyed by cell and row. It starts as any index does."""

    index = words(IndexDescriptor.queue)  # The words of an `IndexDescriptor` that find a row.
    buckets = word()  # The address of an array with the first watch on each variable cell.
    cell = word()  # The first word of the key being sought.
    row = word()  # The second.
    derived_rows = word()  # If the watching rows are `DerivedRow`s, the address of the first. Otherwise 0.


class Watch(Record):
    """Says that a row has read a variable cell, and has to be queued when that changes."""

    row = word()  # 0 once it has been woken.
    next_watch = word()  # On the same cell, or 0.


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
    rows, mask, stride = (
        fixed(arena, index + IndexDescriptor.rows),
        fixed(arena, index + IndexDescriptor.mask),
        1 + key_size + width,
    )
    number = hash_words(arena, index + IndexDescriptor.key, key_size) & mask
    while arena[rows + number * stride]:
        entry, same = rows + number * stride + 1, 0
        while same < key_size and arena[entry + same] == arena[index + IndexDescriptor.key + same]:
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
    if arena[index + IndexDescriptor.room] <= 0:
        # The kernel runs to its end on a spare row. ROOM stays negative, to tell Python which index to grow.
        arena[STATUS], arena[index + IndexDescriptor.room] = max(arena[STATUS], FULL), -1
        slot = fixed(arena, index + IndexDescriptor.rows) + (fixed(arena, index + IndexDescriptor.mask) + 1) * (
            1 + key_size + width
        )
    else:
        put(arena, index + IndexDescriptor.room, arena[index + IndexDescriptor.room] - 1)
        put(arena, slot, 1)
    for n in range(key_size):
        arena[slot + 1 + n] = arena[index + IndexDescriptor.key + n]
    return slot + 1 + key_size


@native
def peek_row(arena: Words, index: int, key_size: int, width: int) -> int:
    """The same for reading only. It adds no row, because a free slot has the zeros of a new one."""
    return _slot_for(arena, index, key_size, width) + 1 + key_size


@inline
def row_at(arena: Words, index: int, code: int, width: int) -> int:
    """The row for a key that is one small number."""
    if fixed(arena, index + IndexDescriptor.mask) == DENSE:
        return dense_row(arena, index, code, width)
    arena[index + IndexDescriptor.key] = code
    return find_row(arena, index, 1, width)


@inline
def peek_at(arena: Words, index: int, code: int, width: int) -> int:
    if fixed(arena, index + IndexDescriptor.mask) == DENSE:
        return dense_row(arena, index, code, width)
    arena[index + IndexDescriptor.key] = code
    return peek_row(arena, index, 1, width)


@inline
def dense_row(arena: Words, index: int, code: int, width: int) -> int:
    return fixed(arena, index + IndexDescriptor.rows) + code * width


@inline
def add_to(arena: Words, address: int, amount: int) -> int:
    """Adds to a count, and returns what it was before."""
    before = arena[address]
    put(arena, address, before + amount)
    return before


@inline
def add_member(arena: Words, bucket: int, row: int, count: int) -> None:
    """Changes how often a row is in a bucket. It is on the bucket's list while its count is not zero."""
    before = add_to(arena, row + Member.count, count)
    # Once an index is full, keys share the spare row, and relinking that could close a list into a loop.
    if arena[STATUS] != OK:
        return
    if before == 0:
        first = arena[bucket]
        put(arena, row + Member.next_row, first)
        put(arena, row + Member.previous_link, bucket)
        put(arena, bucket, row)
        if first:
            put(arena, first + Member.previous_link, row + Member.next_row)
    elif before + count == 0:
        link, following = arena[row + Member.previous_link], arena[row + Member.next_row]
        put(arena, link, following)
        if following:
            put(arena, following + Member.previous_link, link)


@inline
def add_fixed_member(arena: Words, bucket: int, row: int, count: int) -> None:
    """For a row that is only ever in one bucket. It joins the list once, and stays whatever its count is."""
    add_to(arena, row + Member.count, count)
    if arena[row + Member.previous_link] == 0 and arena[STATUS] == OK:
        put(arena, row + Member.next_row, arena[bucket])
        put(arena, row + Member.previous_link, bucket)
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
    before, old = add_to(arena, row + ItemLoad.count, count), arena[row + ItemLoad.load]
    new = 0 if before + count == 0 else plus_product(arena, site, old if before else initial, count, load)
    put(arena, row + ItemLoad.load, new)
    total, squares = totals + BalanceTotals.total, totals + BalanceTotals.squares
    add_to(arena, totals + BalanceTotals.item_count, int(before == 0) - int(before + count == 0))
    put(arena, total, plus_product(arena, site, arena[total], 1, new - old))
    put(arena, squares, plus_product(arena, site, arena[squares], new + old, new - old))


@inline
def enqueue(arena: Words, index: int, row: int) -> None:
    """Queues a row once. Every kernel empties its queues, so they need no journal."""
    if arena[row + QueuedRow.next_queued] == 0:
        arena[row + QueuedRow.next_queued] = arena[index + IndexDescriptor.queue]
        arena[index + IndexDescriptor.queue] = row


@inline
def dequeue(arena: Words, index: int) -> int:
    row = arena[index + IndexDescriptor.queue]
    arena[index + IndexDescriptor.queue], arena[row + QueuedRow.next_queued] = arena[row + QueuedRow.next_queued], 0
    return row


@native
def watch(arena: Words, watchers: int, cell: int, row: int) -> None:
    """Has a row woken the next time that a variable's cell changes."""
    if fixed(arena, watchers + WatchersDescriptor.derived_rows) and arena[BLOCKER] == 0:
        read = fixed(arena, watchers + WatchersDescriptor.derived_rows) + cell * DerivedRow.SIZE
        arena[BLOCKER] = 0 if arena[read + DerivedRow.freshness] == CLEAN else read
    arena[watchers + WatchersDescriptor.cell], arena[watchers + WatchersDescriptor.row] = cell, row
    entry = find_row(arena, watchers, 2, Watch.SIZE)
    if arena[entry + Watch.row] == 0 and arena[STATUS] == OK:
        bucket = fixed(arena, watchers + WatchersDescriptor.buckets) + cell
        put(arena, entry + Watch.row, row)
        put(arena, entry + Watch.next_watch, arena[bucket])
        put(arena, bucket, entry)


@native
def wake(arena: Words, watchers: int, cell: int, index: int) -> None:
    """Queues the rows that watch a cell. Each watches again whatever it reads next time."""
    bucket = fixed(arena, watchers + WatchersDescriptor.buckets) + cell
    entry = arena[bucket]
    if entry:
        put(arena, bucket, 0)
    while entry:
        enqueue(arena, index, arena[entry + Watch.row])
        put(arena, entry + Watch.row, 0)
        entry = arena[entry + Watch.next_watch]
