"""What the compiled methods of a user's object call, besides `arithmetic.py` and `exactness.py`.

As there, a function that cannot give Python's result sets a fault and returns a harmless value.
"""

import math

from planner.kernels.arithmetic import float_power, multiply, set_fault, spend_fuel
from planner.kernels.layout import ENDLESS, PENDING_FAULT, RAISED
from planner.kernels.native import Words, as_float, as_word, inline
from planner.kernels.records import Record, tail, word


class ObjectState(Record):
    """An object whose methods are compiled."""

    python_kernel = word()  # Runs a method in Python, given its number.
    is_in_python = word()  # Whether a call has failed. From then on the object itself holds the fields.
    call_count = word()  # The calls that may have changed a list.
    fields = tail()  # See `compiler/methods/fields.py`.


@inline
def put_item(arena: Words, record: int, address: int, span: int, value: int) -> None:
    """Changes a word of a list that has `span` words, so that the running call can be undone.

    Behind the list lie two more spans: each word's old value, and the number of the call that saved it.
    """
    if arena[address + 2 * span] != arena[record + ObjectState.call_count]:
        arena[address + span] = arena[address]
        arena[address + 2 * span] = arena[record + ObjectState.call_count]
    arena[address] = value


@inline
def checked_position(arena: Words, index: int, size: int) -> int:
    """An index into a list or a tuple, counted from the start."""
    if 0 <= index < size:
        return index
    return index + size if -size <= index < 0 else set_fault(arena, RAISED)


@inline
def may_repeat(arena: Words) -> bool:
    """Ends a `while` loop that has failed, or would never end."""
    if not spend_fuel(arena):
        set_fault(arena, ENDLESS)
    return arena[PENDING_FAULT] == 0


@inline
def int_excess(number: int, other: float) -> float:
    """A float with the sign of `number - other`. Python compares an int with a float without rounding the int."""
    rounded = float(number)
    return rounded - other if rounded != other else float(number - int(other))


@inline
def shifted_left(arena: Words, value: int, count: int) -> int:
    return multiply(arena, value, 1 << min(count, 62))


@inline
def library_power(arena: Words, base: float, exponent: float) -> float:
    """`base ** exponent` from the C library, as in CPython.

    LLVM would turn a power with a constant into a product, a root or `exp2`, which may round another way. Adding a word
    that is 0 until a fault hides the constants from it.
    """
    zero = arena[PENDING_FAULT]
    result = float_power(arena, as_float(as_word(base) ^ zero), as_float(as_word(exponent) ^ zero))
    if math.isinf(result) and math.isfinite(base) and math.isfinite(exponent):
        set_fault(arena, RAISED)
    return result


@inline
def rounding_error(a: float, b: float) -> float:
    """What `a + b` loses. From Python 3.12 on, `sum` keeps track of it."""
    return a - (a + b) + b if abs(a) >= abs(b) else b - (a + b) + a
