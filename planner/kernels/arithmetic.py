"""Python's arithmetic for kernels.

Where CPython would raise, or an integer outgrows a word, these trip a flag and return a harmless value. The same
tuple always trips the same way, so `count_faults` can count failing tuples in and out like any other match.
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
    if arena[PENDING_FAULT] == 0:
        arena[PENDING_FAULT] = cause
    return 0


@inline
def take_fault(arena: Words, site: int) -> int:
    """1 if the flag has been tripped since the last call, else 0."""
    if arena[PENDING_FAULT] == 0:
        return 0
    arena[FAULT_CAUSE], arena[FAULT_SITE], arena[PENDING_FAULT] = arena[PENDING_FAULT], site, 0
    return 1


@inline
def count_faults(arena: Words, site: int, count: int) -> None:
    if take_fault(arena, site):
        put(arena, FAULTS, arena[FAULTS] + count)


@inline
def record_fault(arena: Words, site: int, address: int) -> None:
    """For a result that is stored rather than recomputed: keeps whether it failed, and the count of faults."""
    failed = take_fault(arena, site)
    if failed != arena[address]:
        put(arena, FAULTS, arena[FAULTS] + failed - arena[address])
        put(arena, address, failed)


@inline
def guarded(arena: Words, site: int, a: int, b: int, heap_top: int, result: int) -> int:
    """Ends a function outside the constraints: frees what it allocated, and stops for Python if it failed."""
    if arena[STATUS] == OK:
        arena[HEAP_TOP] = heap_top
    if take_fault(arena, site) and arena[STATUS] == OK:
        arena[STATUS], arena[site + FailedCall.a], arena[site + FailedCall.b] = RAISED, a, b
    return result if arena[STATUS] == OK else 0


@inline
def keeps_going(arena: Words, rounds: int) -> bool:
    """Ends a loop of the user's that has failed, or would never end."""
    if rounds > MAX_ROUNDS:
        set_fault(arena, ENDLESS)
    return arena[PENDING_FAULT] == 0


@inline
def spend_fuel(arena: Words) -> bool:
    arena[FUEL] += 1
    return arena[FUEL] <= MAX_ROUNDS


@inline
def present(arena: Words, word: int) -> int:
    """A number that must not be None."""
    return set_fault(arena, RAISED) if word == NONE else word


@inline
def existing(arena: Words, number: int) -> int:
    """An object that must not be None."""
    return set_fault(arena, RAISED) if number == 0 else number


@inline
def not_negative(arena: Words, value: int) -> int:
    return set_fault(arena, RAISED) if value < 0 else value


@inline
def within(arena: Words, value: int, low: int, high: int) -> int:
    return value if low <= value <= high else low + set_fault(arena, RAISED)


@inline
def bounded(arena: Words, value: int) -> int:
    """The sum or difference of two kernel integers."""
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
    return 1 + set_fault(arena, RAISED) if value == 0 else value


@inline
def float_divisor(arena: Words, value: float) -> float:
    return 1.0 + set_fault(arena, RAISED) if value == 0.0 else value


@native
def power(arena: Words, base: int, exponent: int) -> int:
    result = 1
    for _ in range(exponent if exponent < 64 else 64 + exponent % 2):
        result = multiply(arena, result, base)
    return result


@inline
def float_power(arena: Words, base: float, exponent: float) -> float:
    if (base == 0.0 and exponent < 0.0) or (base < 0.0 and exponent % 1.0 != 0.0):
        return float(set_fault(arena, RAISED))
    if not 1e-30 < abs(base) < 1e30 or abs(exponent) > 10.0:
        return _extreme_power(arena, base, exponent)
    return math.pow(base, exponent)


@native
def _extreme_power(arena: Words, base: float, exponent: float) -> float:
    if base != 0.0 and math.isfinite(base) and math.isfinite(exponent) and exponent * math.log2(abs(base)) >= 1024.0:
        return float(set_fault(arena, RAISED))
    return math.pow(base, exponent)


@inline
def inside(arena: Words, value: float, low: float, high: float) -> float:
    """The argument of a `math` function, which raises outside its domain."""
    return 1.0 + set_fault(arena, RAISED) if value < low or value > high else value


@inline
def convertible(arena: Words, value: float) -> float:
    """A float that is about to become an int."""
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
        a, b = _upper_half(value), _upper_half(scale)
        lost = a * b - product + a * (scale - b) + (value - a) * b + (value - a) * (scale - b)
        if lost != 0.0:
            nearest = product + math.copysign(0.5, lost)
    return math.copysign(nearest / scale, value)


@inline
def _upper_half(value: float) -> float:
    spread = value * 134_217_729.0
    return spread - (spread - value)


@inline
def truncated_quotient(a: int, b: int) -> int:
    """a / b cut toward zero, for a positive b."""
    return a // b if a >= 0 else -(-a // b)


@native
def microseconds(arena: Words, amount: float, unit: int) -> int:
    """A float amount of a unit, rounded as the `timedelta` constructor does."""
    whole = int(convertible(arena, amount))
    fraction = convertible(arena, (amount - whole) * unit)
    total = bounded(arena, multiply(arena, whole, unit) + int(fraction))
    leftover = fraction - int(fraction)
    if abs(leftover) > 0.5 or (abs(leftover) == 0.5 and total % 2 == 1):
        total += 1 if leftover > 0.0 else -1
    return total
