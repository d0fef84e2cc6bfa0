"""Seeded random numbers (the wyrand generator). Compiled and plain-Python runs draw the same ones."""

from planner.kernels.layout import RANDOM
from planner.kernels.native import Words, folded_product, high_product, inline, wrapping_add

_STEP = 0xA0761D6478BD642F - (1 << 64)
_MIX = 0xE7037ED1A0B428DB - (1 << 64)


@inline
def random_bits(arena: Words) -> int:
    """The next 64 random bits, as a signed word."""
    state = arena[RANDOM] = wrapping_add(arena[RANDOM], _STEP)
    return folded_product(state, state ^ _MIX)


@inline
def random_below(arena: Words, limit: int) -> int:
    """An integer in [0, limit)."""
    return high_product(random_bits(arena), limit)


@inline
def random_fraction(arena: Words) -> float:
    """A float in [0, 1)."""
    return (random_bits(arena) & 0x1FFFFFFFFFFFFF) * 2.0**-53


@inline
def nth_random(seed: int, n: int) -> int:
    """53 random bits that depend only on the two arguments."""
    return folded_product(folded_product(seed ^ _STEP, _MIX) ^ n, _STEP) & 0x1FFFFFFFFFFFFF
