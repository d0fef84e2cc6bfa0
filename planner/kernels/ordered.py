"""Buckets whose rows are kept sorted, as skip lists.

They serve joins on comparisons and overlaps, and the collectors that need an order. The lowest level links all the
rows, so it can be scanned like an unsorted bucket.
"""

from planner.kernels.indexes import add_to, hash_word
from planner.kernels.journal import put
from planner.kernels.layout import INT_LIMIT, NONE, OK, STATUS
from planner.kernels.native import Words, as_word, inline, native
from planner.kernels.records import Record, tail, word, words
from planner.kernels.vectors import ending_in, grown, is_before

HEIGHT = 6  # The number of levels of a skip list. Each has about a quarter of the rows of the one below.


class OrderedBucket(Record):
    """The head of a skip list."""

    first_rows = words(HEIGHT)  # The first row on each level, or 0.
    longest = word()  # The length of the longest interval that the bucket has held.


class OrderedMember(Record):
    """The start of a row in a skip list. Its count and its lowest link lie where those of a `Member` do."""

    count = word()  # How many equal tuples the row stands for.
    next_rows = words(HEIGHT)  # The next row on each level, or 0.
    order = tail()  # The words that the rows are ordered by.


@native
def add_in_order(arena: Words, bucket: int, row: int, count: int, order_words: int) -> None:
    """Like `add_member`, for a skip list. Rows are sorted by their first `order_words`, and then by address."""
    before = add_to(arena, row + OrderedMember.count, count)
    if arena[STATUS] != OK or (before != 0 and before + count != 0):
        return
    # The row's height comes from a hash of its address, so inserting and removing agree on it without storing it.
    coins, links = hash_word(row), bucket
    for level in range(HEIGHT - 1, -1, -1):
        other = arena[links + level]
        while other and (
            is_before(arena, other + OrderedMember.order, row + OrderedMember.order, order_words)
            or (
                other < row
                and not is_before(arena, row + OrderedMember.order, other + OrderedMember.order, order_words)
            )
        ):
            links = other + OrderedMember.next_rows
            other = arena[links + level]
        if coins & ((1 << 2 * level) - 1) == 0:
            if before == 0:
                put(arena, row + OrderedMember.next_rows + level, other)
            put(arena, links + level, row if before == 0 else arena[row + OrderedMember.next_rows + level])


@inline
def note_length(arena: Words, bucket: int, length: int) -> None:
    """Records an interval's length. The longest so far tells `first_reaching` how far back to start."""
    if length > arena[bucket + OrderedBucket.longest]:
        put(arena, bucket + OrderedBucket.longest, length)


@native
def first_reaching(arena: Words, bucket: int, point: int) -> int:
    """Where to start scanning for intervals that reach a point: no earlier row ends at or after it.

    Rows are sorted by their start. In a bucket without lengths, this is the first row at or after the point.
    """
    links = bucket
    if arena[bucket + OrderedBucket.longest] <= INT_LIMIT:
        lowest = point - arena[bucket + OrderedBucket.longest]
        for level in range(HEIGHT - 1, -1, -1):
            while arena[links + level] and arena[arena[links + level] + OrderedMember.order] < lowest:
                links = arena[links + level] + OrderedMember.next_rows
    return arena[links]


@native
def gathered(arena: Words, bucket: int, start: int, width: int, once: bool) -> int:
    """A new vector of the `width` words at offset `start` of each row of a bucket, in order.

    A row is repeated as often as its count says, unless `once`.
    """
    vector, row = 0, arena[bucket]
    while row:
        for _ in range(1 if once else arena[row + OrderedMember.count]):
            vector = grown(arena, vector, max(width, 1))
            for n in range(width):
                ending_in(arena, vector, width, n, arena[row + start + n])
        row = arena[row + OrderedMember.next_rows]
    return vector


@inline
def float_order(value: float) -> int:
    """An int that sorts as the float does. Adding 0.0 turns -0.0 into 0.0."""
    word = as_word(value + 0.0)
    return word if word >= 0 else word ^ NONE


@inline
def none_first(word: int, order: int) -> int:
    """The sort key of an optional number: its `order`, or the lowest key of all if its word is NONE."""
    return -NONE if word == NONE else order
