"""Sets of small numbers as bits, for the runs of `runs.py` and for minima and maxima."""

from planner.kernels.indexes import DistinctValue, add_to
from planner.kernels.journal import put
from planner.kernels.native import Words, as_word, inline

# A word of a set holds 32 numbers, so that it converts to a float exactly.
WORD_SHIFT = 5
_LAST_BIT = (1 << WORD_SHIFT) - 1
_ALL_BITS = (1 << (1 << WORD_SHIFT)) - 1

RANK_WORDS = 6  # The size of a group's set of ranks.
MAX_RANK = (RANK_WORDS << WORD_SHIFT) - 1


@inline
def _highest_bit(word: int) -> int:
    """The number of the highest bit that is set, read from the exponent of a float."""
    return (as_word(float(word)) >> 52) - 1023


@inline
def has_bit(arena: Words, bits: int, number: int) -> bool:
    return arena[bits + (number >> WORD_SHIFT)] >> (number & _LAST_BIT) & 1 != 0


@inline
def flip_bit(arena: Words, bits: int, number: int) -> None:
    address = bits + (number >> WORD_SHIFT)
    put(arena, address, arena[address] ^ (1 << (number & _LAST_BIT)))


@inline
def run_start(arena: Words, bits: int, number: int) -> int:
    """One more than the nearest lower number that is not in a set. There has to be one."""
    index = number >> WORD_SHIFT
    missing = ~arena[bits + index] & ((1 << (number & _LAST_BIT)) - 1)
    while missing == 0:
        index -= 1
        missing = arena[bits + index] ^ _ALL_BITS
    return (index << WORD_SHIFT) + _highest_bit(missing) + 1


@inline
def run_end(arena: Words, bits: int, number: int) -> int:
    """The nearest higher number that is not in a set. There has to be one."""
    index = number >> WORD_SHIFT
    missing = (arena[bits + index] ^ _ALL_BITS) & -(2 << (number & _LAST_BIT))
    while missing == 0:
        index += 1
        missing = arena[bits + index] ^ _ALL_BITS
    return (index << WORD_SHIFT) + _highest_bit(missing & -missing)


@inline
def starts_run(arena: Words, bits: int, number: int) -> bool:
    return has_bit(arena, bits, number) and not has_bit(arena, bits, number - 1)


@inline
def add_rank(arena: Words, ranks: int, row: int, rank: int, count: int) -> None:
    """Adds to the count of a `DistinctValue`. Its rank is in its group's set while that is not zero."""
    before = add_to(arena, row + DistinctValue.count, count)
    if before == 0 or before + count == 0:
        flip_bit(arena, ranks, rank)


@inline
def lowest_rank(arena: Words, ranks: int) -> int:
    """0 for an empty set."""
    for index in range(RANK_WORDS):
        word = arena[ranks + index]
        if word:
            return (index << WORD_SHIFT) + _highest_bit(word & -word)
    return 0


@inline
def highest_rank(arena: Words, ranks: int) -> int:
    """0 for an empty set."""
    for index in range(RANK_WORDS - 1, -1, -1):
        if arena[ranks + index]:
            return (index << WORD_SHIFT) + _highest_bit(arena[ranks + index])
    return 0
