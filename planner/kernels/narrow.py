"""Large tables of small numbers, packed into a few bits a cell so that more of them stays in the processor's caches."""

import numpy as np

from planner.kernels.arena import Array
from planner.kernels.native import Words, fixed, inline

MIN_PACKED_CELLS = 4096  # A smaller table fits the processor's fastest cache without packing.


def bits_for(span: int, count: int) -> int:
    """The bits per cell for a table of `count` numbers in [0, span], or 0 if it is too small or too wide to pack."""
    return next((bits for bits in (1, 2, 4, 8, 16, 32) if span < 1 << bits), 0) if count >= MIN_PACKED_CELLS else 0


def packed(cells: Array, bits: int) -> Array:
    """The cells, packed into words. The first cell goes into the lowest bits of the first word."""
    per_word = 64 // bits
    words = np.zeros(-(-len(cells) // per_word), np.int64)
    for n in range(per_word):
        part = cells[n::per_word]
        words[: len(part)] |= part << n * bits
    return words


@inline
def unpacked(arena: Words, start: int, bits: int, index: int) -> int:
    """One cell of the packed table at `start`."""
    position = index * bits
    return fixed(arena, start + (position >> 6)) >> (position & 63) & (1 << bits) - 1
