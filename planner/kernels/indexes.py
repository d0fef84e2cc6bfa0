"""The data structures of the score network: rows found by key, lists of rows, queues of rows, and watches on variables.

A row is a few consecutive words, and a bucket is a word that heads a linked list of rows. A row never moves, and is
only removed by rolling back the move that added it. When a hash table fills up, Python rebuilds all indexes from the
variables, which drops the rows that are no longer in use.
"""

from planner.kernels.arithmetic import plus_product
from planner.kernels.journal import put
from planner.kernels.layout import FULL, OK, STATUS
from planner.kernels.native import Words, fixed, folded_product, inline, native
from planner.kernels.records import Record, tail, word, words

DENSE = -1  # As an index's `mask`: every possible key has a row, so nothing is hashed.
QUEUE_END = -1  # Ends a queue. It cannot be 0, which marks a row that is not queued.

_SCRAMBLE = 0x2D358DCCAA6C78A5  # An odd multiplier with well-mixed bits.


class IndexDescriptor(Record):
    """An index: an array with a row for every key, or else an open-addressing hash table."""

    rows = word()  # The address of the first row of a dense index, or of the first `Slot` of a hash table.
    mask = word()  # The number of slots less one, or DENSE.
    room = word()  # How many more rows fit. It is negative once the table has overflowed.
    queue = word()  # The first queued row, or QUEUE_END.
    key = tail()  # The key to look up. The caller writes it here before `find_row` or `peek_row`.


class CodedIndex(Record):
    """The descriptor of an index whose keys are combined into one code, as the digits of a mixed-radix number."""

    index = words(IndexDescriptor.SIZE)  # An `IndexDescriptor`.
    code = word()  # Its `key`, which is one word long.
    radixes = tail()  # The number of values of each part of the key but the first.


class Slot(Record):
    """The start of a slot of a hash table. The row follows the key."""

    is_used = word()  # Rolling this back to 0 frees the slot.
    key = tail()  # The key of the row.


class Member(Record):
    """The start of a row that is on the list of a bucket."""

    count = word()  # How many equal tuples the row stands for.
    next_row = word()  # In the same bucket, or 0.
    previous_link = word()  # The address of the word that points at this row.


class DistinctValue(Record):
    """What a count of distinct values keeps for one value in one group."""

    count = word()  # How many of the group's tuples have the value.


class ItemLoad(Record):
    """What a load balance keeps for one item."""

    count = word()  # How many tuples add to its load.
    load = word()  # The item's initial load plus the loads of those tuples.


class BalanceTotals(Record):
    """What a load balance keeps for a group."""

    item_count = word()  # How many items have a load.
    total = word()  # The sum of their loads.
    squares = word()  # The sum of the squares of their loads.


class QueuedRow(Record):
    """The start of a row that can wait in the queue of its index."""

    next_queued = word()  # The next row in the queue, or QUEUE_END. It is 0 while this one is not queued.


class ResultRow(QueuedRow):
    """The start of a row of a `Group` or an `Observe` operator. Each such row has one output tuple."""

    count = word()  # How many input tuples it stands for.
    emitted_count = word()  # How many copies of its output tuple the operators downstream now hold.


class WatchersDescriptor(Record):
    """A hash table of the `Watch`es of one operator. Its first words lie as in an `IndexDescriptor`."""

    index = words(IndexDescriptor.queue)  # The words of an `IndexDescriptor` that find a row.
    buckets = word()  # The address of an array with the first watch on each variable cell.
    cell = word()  # The key to look up: the address of the cell,
    row = word()  # and the watching row.


WATCH_KEY_SIZE = 2  # The cell and the row.


class Watch(Record):
    """Records that a row has read a variable cell, and has to be queued when that cell changes."""

    row = word()  # The row to queue. It is 0 while the watch is inactive, after it has fired.
    next_watch = word()  # The next watch on the same cell, or 0.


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
    """The slot that holds the descriptor's key, or else the free slot that it would take, by linear probing."""
    rows, mask = fixed(arena, index + IndexDescriptor.rows), fixed(arena, index + IndexDescriptor.mask)
    stride = Slot.SIZE + key_size + width
    number = hash_words(arena, index + IndexDescriptor.key, key_size) & mask
    while arena[rows + number * stride + Slot.is_used]:
        stored, same = rows + number * stride + Slot.key, 0
        while same < key_size and arena[stored + same] == arena[index + IndexDescriptor.key + same]:
            same += 1
        if same == key_size:
            break
        number = (number + 1) & mask
    return rows + number * stride


@native
def find_row(arena: Words, index: int, key_size: int, width: int) -> int:
    """The row for the key in a hash table's descriptor. A missing row is added, as `width` zeros."""
    slot = _slot_for(arena, index, key_size, width)
    if arena[slot + Slot.is_used]:
        return slot + Slot.key + key_size
    if arena[index + IndexDescriptor.room] <= 0:
        # The kernel runs to its end on a spare slot after the table. `room` stays negative, to tell Python to grow it.
        arena[STATUS], arena[index + IndexDescriptor.room] = max(arena[STATUS], FULL), -1
        slot_count = fixed(arena, index + IndexDescriptor.mask) + 1
        slot = fixed(arena, index + IndexDescriptor.rows) + slot_count * (Slot.SIZE + key_size + width)
    else:
        put(arena, index + IndexDescriptor.room, arena[index + IndexDescriptor.room] - 1)
        put(arena, slot + Slot.is_used, 1)
    for n in range(key_size):
        arena[slot + Slot.key + n] = arena[index + IndexDescriptor.key + n]
    return slot + Slot.key + key_size


@native
def peek_row(arena: Words, index: int, key_size: int, width: int) -> int:
    """Like `find_row`, for reading only. For a missing key it gives the row of a free slot, which is all zeros."""
    return _slot_for(arena, index, key_size, width) + Slot.key + key_size


@inline
def row_at(arena: Words, index: int, code: int, width: int) -> int:
    """The row for a key that is one code, in an index that may be dense or hashed."""
    if fixed(arena, index + IndexDescriptor.mask) == DENSE:
        return dense_row(arena, index, code, width)
    arena[index + IndexDescriptor.key] = code
    return find_row(arena, index, 1, width)


@inline
def peek_at(arena: Words, index: int, code: int, width: int) -> int:
    """Like `row_at`, for reading only."""
    if fixed(arena, index + IndexDescriptor.mask) == DENSE:
        return dense_row(arena, index, code, width)
    arena[index + IndexDescriptor.key] = code
    return peek_row(arena, index, 1, width)


@inline
def dense_row(arena: Words, index: int, code: int, width: int) -> int:
    """The row for a code, in an index that is known to be dense."""
    return fixed(arena, index + IndexDescriptor.rows) + code * width


@inline
def add_to(arena: Words, address: int, amount: int) -> int:
    """Adds to a count, and returns what it was before."""
    before = arena[address]
    put(arena, address, before + amount)
    return before


@inline
def add_member(arena: Words, bucket: int, row: int, count: int) -> None:
    """Adds to a row's count. The row is linked into the bucket's list while its count is not zero."""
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
    """Like `add_member`, for a row whose bucket never changes. It stays linked even at a count of 0."""
    add_to(arena, row + Member.count, count)
    if arena[row + Member.previous_link] == 0 and arena[STATUS] == OK:
        put(arena, row + Member.next_row, arena[bucket])
        put(arena, row + Member.previous_link, bucket)
        put(arena, bucket, row)


@inline
def add_distinct(arena: Words, total: int, row: int, count: int) -> None:
    """Adds to the count of a `DistinctValue`, and updates its group's number of distinct values at `total`."""
    before = add_to(arena, row + DistinctValue.count, count)
    if before == 0:
        add_to(arena, total, 1)
    elif before + count == 0:
        add_to(arena, total, -1)


@native
def add_load(arena: Words, site: int, totals: int, row: int, count: int, load: int, initial: int) -> None:
    """Adds `count` times a load to an `ItemLoad`, and updates the `BalanceTotals` of its group.

    An overflow is blamed on the constraint at `site`.
    """
    before, old = add_to(arena, row + ItemLoad.count, count), arena[row + ItemLoad.load]
    new = 0 if before + count == 0 else plus_product(arena, site, old if before else initial, count, load)
    put(arena, row + ItemLoad.load, new)
    total, squares = totals + BalanceTotals.total, totals + BalanceTotals.squares
    add_to(arena, totals + BalanceTotals.item_count, int(before == 0) - int(before + count == 0))
    put(arena, total, plus_product(arena, site, arena[total], 1, new - old))
    put(arena, squares, plus_product(arena, site, arena[squares], new + old, new - old))


@inline
def is_queued(arena: Words, row: int) -> bool:
    return arena[row + QueuedRow.next_queued] != 0


@inline
def enqueue(arena: Words, index: int, row: int) -> None:
    """Queues a row, unless it is queued already. Every kernel empties its queues, so they need no journal."""
    if arena[row + QueuedRow.next_queued] == 0:
        arena[row + QueuedRow.next_queued] = arena[index + IndexDescriptor.queue]
        arena[index + IndexDescriptor.queue] = row


@inline
def dequeue(arena: Words, index: int) -> int:
    """Takes the most recently queued row off a queue that is not empty."""
    row = arena[index + IndexDescriptor.queue]
    arena[index + IndexDescriptor.queue], arena[row + QueuedRow.next_queued] = arena[row + QueuedRow.next_queued], 0
    return row


@native
def watch(arena: Words, watchers: int, cell: int, row: int) -> None:
    """Registers a row to be queued, once, by the next `wake` of a variable cell."""
    arena[watchers + WatchersDescriptor.cell], arena[watchers + WatchersDescriptor.row] = cell, row
    entry = find_row(arena, watchers, WATCH_KEY_SIZE, Watch.SIZE)
    if arena[entry + Watch.row] == 0 and arena[STATUS] == OK:
        bucket = fixed(arena, watchers + WatchersDescriptor.buckets) + cell
        put(arena, entry + Watch.row, row)
        put(arena, entry + Watch.next_watch, arena[bucket])
        put(arena, bucket, entry)


@native
def wake(arena: Words, watchers: int, cell: int, index: int) -> None:
    """Queues the rows that watch a cell, and clears those watches. A row sets new ones when it is evaluated again."""
    bucket = fixed(arena, watchers + WatchersDescriptor.buckets) + cell
    entry = arena[bucket]
    if entry:
        put(arena, bucket, 0)
    while entry:
        enqueue(arena, index, arena[entry + Watch.row])
        put(arena, entry + Watch.row, 0)
        entry = arena[entry + Watch.next_watch]
