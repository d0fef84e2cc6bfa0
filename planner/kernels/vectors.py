"""Vectors: lists that never change, on a heap that only grows. One word holds a vector's address and its length.

An item is `width` words, and the word 0 is the empty vector.

An old vector stays readable, so a tuple that holds one can be retracted like any other. Rolling back a move frees
what it allocated, and a rebuild frees the rest.
"""

from planner.kernels.arithmetic import set_fault
from planner.kernels.layout import FULL, HEAP_END, HEAP_TOP, OK, RAISED, STATUS
from planner.kernels.native import Words, fixed, inline, native

LENGTH_BITS = 24
_LENGTH = (1 << LENGTH_BITS) - 1


@inline
def vector_length(vector: int) -> int:
    return vector & _LENGTH


@inline
def vector_word(arena: Words, vector: int, index: int, width: int, offset: int) -> int:
    """The word at `offset` in the item at `index`, with a fault if there is no such item."""
    if not 0 <= index < vector & _LENGTH:
        return set_fault(arena, RAISED)
    return arena[(vector >> LENGTH_BITS) + index * width + offset]


@inline
def vector_slice(vector: int, start: int, length: int, width: int) -> int:
    """`length` items from `start` on, without copying. It is empty if they are not all there."""
    if start < 0 or length <= 0 or start + length > vector & _LENGTH:
        return 0
    return ((vector >> LENGTH_BITS) + start * width) << LENGTH_BITS | length


@native
def copied(arena: Words, vector: int, width: int, spare: int) -> int:
    """A copy at the top of the heap, with `spare` words reserved after it. 0 if the heap is full."""
    start, words, top = vector >> LENGTH_BITS, (vector & _LENGTH) * width, arena[HEAP_TOP]
    if arena[STATUS] != OK or top + words + spare > fixed(arena, HEAP_END) or vector & _LENGTH == _LENGTH:
        if arena[STATUS] == OK:
            arena[STATUS], arena[HEAP_TOP] = FULL, fixed(arena, HEAP_END)
        return 0
    # Words after the last vector belong to no other, so it can grow where it is.
    if spare and start + words == top:
        arena[HEAP_TOP] = top + spare
        return vector
    for n in range(words):
        arena[top + n] = arena[start + n]
    arena[HEAP_TOP] = top + words + spare
    return top << LENGTH_BITS | vector & _LENGTH


@inline
def grown(arena: Words, vector: int, width: int) -> int:
    """A vector with one more item, whose words `ending_in` must then set."""
    copy = copied(arena, vector, width, width)
    return copy + 1 if copy else 0


@inline
def ending_in(arena: Words, vector: int, width: int, offset: int, word: int) -> int:
    """Sets the word at `offset` in the last item of a vector that has just been `grown`. Returns the vector."""
    if vector:
        arena[(vector >> LENGTH_BITS) + ((vector & _LENGTH) - 1) * width + offset] = word
    return vector


@inline
def holding(arena: Words, vector: int, index: int, width: int, offset: int, word: int) -> int:
    """Sets one word of a vector that has just been copied, so that nothing else refers to it yet."""
    if 0 <= index < vector & _LENGTH:
        arena[(vector >> LENGTH_BITS) + index * width + offset] = word
    return vector


@inline
def is_before(arena: Words, a: int, b: int, count: int) -> bool:
    """Whether the `count` words at address `a` sort before those at `b`, compared like tuples."""
    for n in range(count):
        if arena[a + n] != arena[b + n]:
            return arena[a + n] < arena[b + n]
    return False


@native
def sort_rows(arena: Words, start: int, count: int, width: int, key_words: int) -> None:
    """Sorts `count` rows of `width` words in place by their first `key_words`. It is Shell sort, so not stable."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for index in range(gap, count):
            item, step = start + index * width, gap * width
            while item - step >= start and is_before(arena, item, item - step, key_words):
                for n in range(item, item + width):
                    arena[n], arena[n - step] = arena[n - step], arena[n]
                item -= step


@inline
def sorted_vector(arena: Words, vector: int, width: int, key_words: int) -> int:
    """A copy of a vector, with its items sorted by their first `key_words`."""
    copy = copied(arena, vector, width, 0)
    sort_rows(arena, copy >> LENGTH_BITS, copy & _LENGTH, width, key_words)
    return copy
