"""Python's arithmetic for kernels.

Kernels cannot raise. Where CPython would, or an integer outgrows a word, these functions record a fault in
PENDING_FAULT and return a harmless value. The same tuple always fails in the same way, so `count_faults` can count
failing tuples as they are inserted and retracted, like any other match.
"""

import math

from planner.kernels.journal import put
from planner.kernels.layout import (
    ENDLESS,
    FAULT_CAUSE,
    FAULT_SITE,
    FAULTS,
    FUEL,
    HEAP_TOP,
    INT_LIMIT,
    MAX_ROUNDS,
    NONE,
    OK,
    OVERFLOWED,
    PENDING_FAULT,
    RAISED,
    STATUS,
)
from planner.kernels.native import Words, inline, native, product_overflows
from planner.kernels.records import Record, word

_FLOAT_LIMIT = float(INT_LIMIT)


class FailedCall(Record):
    """The arguments on which a function outside the constraints has failed, so that Python can repeat the call."""

    a = word()  # The first.
    b = word()  # The second.


@inline
def set_fault(arena: Words, cause: int) -> int:
    """Records why the current expression has failed, unless it has failed already. Returns 0, to use as its value."""
    if arena[PENDING_FAULT] == 0:
        arena[PENDING_FAULT] = cause
    return 0


@inline
def take_fault(arena: Words, site: int) -> int:
    """Returns 1 if a fault is pending, and clears it. Its cause and `site` are kept for the error message."""
    if arena[PENDING_FAULT] == 0:
        return 0
    arena[FAULT_CAUSE], arena[FAULT_SITE], arena[PENDING_FAULT] = arena[PENDING_FAULT], site, 0
    return 1


@inline
def count_faults(arena: Words, site: int, count: int) -> None:
    """If the expression just evaluated has failed, adds its tuple's signed `count` to FAULTS."""
    if take_fault(arena, site):
        put(arena, FAULTS, arena[FAULTS] + count)


@inline
def record_fault(arena: Words, site: int, address: int) -> None:
    """Like `count_faults`, for a result that is stored and not recomputed. `address` holds whether it last failed."""
    failed = take_fault(arena, site)
    if failed != arena[address]:
        put(arena, FAULTS, arena[FAULTS] + failed - arena[address])
        put(arena, address, failed)


@inline
def guarded(arena: Words, site: int, a: int, b: int, heap_top: int, result: int) -> int:
    """Returns the result of a user's function that is no constraint, such as a move filter, on `a` and `b`.

    It frees the heap back to `heap_top`. If the function has failed, it sets STATUS and keeps the arguments at `site`.
    """
    if arena[STATUS] == OK:
        arena[HEAP_TOP] = heap_top
    if take_fault(arena, site) and arena[STATUS] == OK:
        arena[STATUS], arena[site + FailedCall.a], arena[site + FailedCall.b] = RAISED, a, b
    return result if arena[STATUS] == OK else 0


@inline
def keeps_going(arena: Words, rounds: int) -> bool:
    """Whether a user's loop may go on after `rounds` iterations. Not once it has failed, or seems endless."""
    if rounds > MAX_ROUNDS:
        set_fault(arena, ENDLESS)
    return arena[PENDING_FAULT] == 0


@inline
def spend_fuel(arena: Words) -> bool:
    """Counts one loop iteration of a translated acceptor. False once the loop seems endless."""
    arena[FUEL] += 1
    return arena[FUEL] <= MAX_ROUNDS


@inline
def present(arena: Words, word: int) -> int:
    """An optional number, with a fault if it is None."""
    return set_fault(arena, RAISED) if word == NONE else word


@inline
def existing(arena: Words, number: int) -> int:
    """The number of an object, with a fault if it is None."""
    return set_fault(arena, RAISED) if number == 0 else number


@inline
def not_negative(arena: Words, value: int) -> int:
    """The value, with a fault if it is negative."""
    return set_fault(arena, RAISED) if value < 0 else value


@inline
def within(arena: Words, value: int, low: int, high: int) -> int:
    """The value if it is in [low, high]. Otherwise a fault, and `low`, which is safe to use as an index."""
    return value if low <= value <= high else low + set_fault(arena, RAISED)


@inline
def bounded(arena: Words, value: int) -> int:
    """Checks the sum or difference of two kernel integers, with a fault if it is beyond INT_LIMIT."""
    return value if -INT_LIMIT <= value <= INT_LIMIT else set_fault(arena, OVERFLOWED)


@inline
def multiply(arena: Words, a: int, b: int) -> int:
    return set_fault(arena, OVERFLOWED) if product_overflows(a, b) else bounded(arena, a * b)


@inline
def plus_product(arena: Words, site: int, total: int, a: int, b: int) -> int:
    """`total + a * b`. A running total cannot be counted back out once it has overflowed, so that ends the solve."""
    if not product_overflows(a, b) and -INT_LIMIT <= a * b <= INT_LIMIT and -INT_LIMIT <= total + a * b <= INT_LIMIT:
        return total + a * b
    arena[STATUS], arena[FAULT_SITE] = max(arena[STATUS], OVERFLOWED), site
    return 0


@inline
def divisor(arena: Words, value: int) -> int:
    """The value, or for 0 a fault and 1, so that the division can go ahead."""
    return 1 + set_fault(arena, RAISED) if value == 0 else value


@inline
def float_divisor(arena: Words, value: float) -> float:
    return 1.0 + set_fault(arena, RAISED) if value == 0.0 else value


@native
def power(arena: Words, base: int, exponent: int) -> int:
    """`base ** exponent`, for an exponent that is not negative."""
    result = 1
    # Beyond an exponent of 64 only 0, 1 and -1 do not overflow, and for them only its parity matters.
    for _ in range(exponent if exponent < 64 else 64 + exponent % 2):
        result = multiply(arena, result, base)
    return result


@inline
def float_power(arena: Words, base: float, exponent: float) -> float:
    """`base ** exponent`, with a fault where CPython would raise or give a complex number."""
    if (base == 0.0 and exponent < 0.0) or (base < 0.0 and exponent % 1.0 != 0.0):
        return float(set_fault(arena, RAISED))
    if not 1e-30 < abs(base) < 1e30 or abs(exponent) > 10.0:
        return _extreme_power(arena, base, exponent)
    return math.pow(base, exponent)


@native
def _extreme_power(arena: Words, base: float, exponent: float) -> float:
    """The rare part of `float_power`, for operands whose result could overflow."""
    if base != 0.0 and math.isfinite(base) and math.isfinite(exponent) and exponent * math.log2(abs(base)) >= 1024.0:
        return float(set_fault(arena, RAISED))
    return math.pow(base, exponent)


@inline
def inside(arena: Words, value: float, low: float, high: float) -> float:
    """The argument of a `math` function, with a fault if it is outside the function's domain, [low, high]."""
    return 1.0 + set_fault(arena, RAISED) if value < low or value > high else value


@inline
def convertible(arena: Words, value: float) -> float:
    """A float that is about to become an int, with a fault if it is NaN or beyond INT_LIMIT."""
    return value if -_FLOAT_LIMIT < value < _FLOAT_LIMIT else float(set_fault(arena, OVERFLOWED))


@inline
def rounded_quotient(a: int, b: int) -> int:
    """a / b to the nearest integer, halves to even, as `timedelta` divides."""
    quotient, remainder = a // b, a % b
    over = abs(2 * remainder) - abs(b)
    return quotient + 1 if over > 0 or (over == 0 and quotient % 2 == 1) else quotient


@native
def rounded_to(value: float, scale: float) -> float:
    """`round(value, digits)`, given `10.0 ** digits`. Like CPython, it rounds the exact product."""
    product = value * scale
    if not abs(product) < 2.0**53:
        return value
    nearest = float(round(product))
    if abs(product - nearest) == 0.5:
        # Dekker's method gives what the multiplication lost, which decides an apparent tie.
        a, b = upper_half(value), upper_half(scale)
        lost = a * b - product + a * (scale - b) + (value - a) * b + (value - a) * (scale - b)
        if lost != 0.0:
            nearest = product + math.copysign(0.5, lost)
    return math.copysign(nearest / scale, value)


@inline
def upper_half(value: float) -> float:
    """The float with only the upper 26 bits of its significand, by Veltkamp's splitting."""
    spread = value * 134_217_729.0
    return spread - (spread - value)


@inline
def truncated_quotient(a: int, b: int) -> int:
    """a / b cut toward zero, for a positive b."""
    return a // b if a >= 0 else -(-a // b)


@native
def microseconds(arena: Words, amount: float, unit: int) -> int:
    """`amount` units of `unit` microseconds each, rounded as the `timedelta` constructor does."""
    whole = int(convertible(arena, amount))
    fraction = convertible(arena, (amount - whole) * unit)
    total = bounded(arena, multiply(arena, whole, unit) + int(fraction))
    leftover = fraction - int(fraction)
    if abs(leftover) > 0.5 or (abs(leftover) == 0.5 and total % 2 == 1):
        total += 1 if leftover > 0.0 else -1
    return total
