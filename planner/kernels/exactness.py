"""The corners of arithmetic in which a word does not simply behave as Python's number does.

Where the right result is cheap, it is computed. Elsewhere the function sets a fault, and the solver goes on with the
user's function in Python.
"""

import math

from planner.kernels.arithmetic import set_fault
from planner.kernels.layout import INEXACT, NONE, NOT_A_NUMBER, WRAPS
from planner.kernels.native import Words, inline, native

EXACT_LIMIT = 1 << 53  # Up to here, every int is also a float.


@inline
def exact_float(arena: Words, value: int) -> float:
    """An int that is compared with a float, or held as one. Python does neither by rounding it."""
    if not -EXACT_LIMIT <= value <= EXACT_LIMIT and int(float(value)) != value:
        set_fault(arena, INEXACT)
    return float(value)


@inline
def maybe_int(arena: Words, value: float, low: float, high: float) -> float:
    """A result that is computed as a float, and may be an int to Python. The two agree between the bounds."""
    if (value < low or value > high) and not math.isinf(value):
        set_fault(arena, INEXACT)
    return value


@inline
def unwrapped(arena: Words, word: int, low: int, high: int) -> int:
    """A small NumPy integer, or None. Outside the bounds of its type, NumPy would have wrapped it round."""
    return word if low <= word <= high or word == NONE else set_fault(arena, WRAPS)


@inline
def not_nan(arena: Words, value: float) -> float:
    """A float that is sorted or used as a key. What Python does with a NaN there depends on which object it is."""
    return float(set_fault(arena, NOT_A_NUMBER)) if math.isnan(value) else value


@inline
def true_quotient(a: int, b: int) -> float:
    """`a / b`, rounded once, for a `b` that is not 0."""
    if -EXACT_LIMIT <= a <= EXACT_LIMIT and -EXACT_LIMIT <= b <= EXACT_LIMIT:
        return float(a) / float(b)
    size = _long_quotient(abs(a), abs(b))
    return size if (a < 0) == (b < 0) else -size


@native
def _long_quotient(a: int, b: int) -> float:
    """Long division, until there are two more bits than a float keeps. The last one tells whether anything is left."""
    quotient, remainder, scale = a // b, a % b, 1.0
    while remainder and quotient < 4 * EXACT_LIMIT:
        quotient, remainder, scale = 2 * quotient, 2 * remainder, scale / 2
        if remainder >= b:
            quotient, remainder = quotient + 1, remainder - b
    return float(quotient | 1 if remainder else quotient) * scale


@inline
def numpy_quotient(a: float, b: float) -> float:
    """`a / b` for NumPy's floats, which give an infinity or NaN where Python's raise."""
    return a / b if b != 0.0 else a * math.copysign(math.inf, b)


@inline
def numpy_rounded(value: float, scale: float) -> float:
    """`round(value, digits)` for NumPy's floats, given `10.0 ** digits`. NumPy rounds the rounded product."""
    product = value * scale
    return (math.copysign(float(round(product)), product) if abs(product) < EXACT_LIMIT else product) / scale
