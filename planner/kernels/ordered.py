"""Buckets whose rows stay in order, as skip lists. The lowest level is scanned like any other bucket."""

from planner.kernels.indexes import COUNT, NEXT_ROW, add_to, hash_word
from planner.kernels.journal import put
from planner.kernels.layout import INT_LIMIT, NONE, OK, STATUS
from planner.kernels.native import Words, as_word, inline, native
from planner.kernels.vectors import ending_in, grown, is_before

HEIGHT = 6  # Each level has a quarter of the rows of the one below.
# A bucket has one link per level, then the length of the longest interval that it has held.
LONGEST, ORDERED_BUCKET_SIZE = HEIGHT, HEIGHT + 1
# A row has its count, one link per level, then the words that it is ordered by.
ORDER = NEXT_ROW + HEIGHT


@native
def add_in_order(arena: Words, bucket: int, row: int, count: int, order_words: int) -> None:
    """Like `add_member`. Rows with the same order words are in the order of their addresses."""
    before = add_to(arena, row + COUNT, count)
    if arena[STATUS] != OK or (before != 0 and before + count != 0):
        return
    coins, links = hash_word(row), bucket
    for level in range(HEIGHT - 1, -1, -1):
        other = arena[links + level]
        while other and (
            is_before(arena, other + ORDER, row + ORDER, order_words)
            or (other < row and not is_before(arena, row + ORDER, other + ORDER, order_words))
        ):
            links = other + NEXT_ROW
            other = arena[links + level]
        if coins & ((1 << 2 * level) - 1) == 0:
            if before == 0:
                put(arena, row + NEXT_ROW + level, other)
            put(arena, links + level, row if before == 0 else arena[row + NEXT_ROW + level])


@inline
def note_length(arena: Words, bucket: int, length: int) -> None:
    if length > arena[bucket + LONGEST]:
        put(arena, bucket + LONGEST, length)


@native
def first_reaching(arena: Words, bucket: int, point: int) -> int:
    """The first row whose interval may reach a point. A row without a length has to start there or later."""
    links = bucket
    if arena[bucket + LONGEST] <= INT_LIMIT:
        lowest = point - arena[bucket + LONGEST]
        for level in range(HEIGHT - 1, -1, -1):
            while arena[links + level] and arena[arena[links + level] + ORDER] < lowest:
                links = arena[links + level] + NEXT_ROW
    return arena[links]


@native
def gathered(arena: Words, bucket: int, start: int, width: int, once: bool) -> int:
    """A vector of `width` words from each row of a bucket, once or as often as the row is in it."""
    vector, row = 0, arena[bucket]
    while row:
        for _ in range(1 if once else arena[row + COUNT]):
            vector = grown(arena, vector, max(width, 1))
            for n in range(width):
                ending_in(arena, vector, width, n, arena[row + start + n])
        row = arena[row + NEXT_ROW]
    return vector


@inline
def float_order(value: float) -> int:
    """An int that is ordered as the float is."""
    word = as_word(value + 0.0)
    return word if word >= 0 else word ^ NONE


@inline
def none_first(word: int, order: int) -> int:
    return -NONE if word == NONE else order
