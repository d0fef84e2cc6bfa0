"""What the Python classes of its operands do to an operation: ints among floats, bools among ints, NumPy's numbers.

The rules in `operations.py` go by the unit of a word. CPython is asked which class the result has for each class that
the operands can have, and the rule only stands if its word can hold them all.
"""

import itertools
import math
import operator
import warnings
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from planner.compiler.core.ir import NO, YES, Node, cast, checked, code, natural_number, real, select
from planner.compiler.core.types import BOOL, FLOAT, INT, SMALL_INTEGERS, UNITS, Scalar, Unit
from planner.compiler.lowering.scalars import bounds_of, in_bounds, number, present, scalar_of, to_float

Classes = frozenset[type]

# Wrapping round after each of these gives the same as wrapping round once after them all. So a sum over a list needs
# just one check, where its result is used.
_MODULAR = (operator.add, operator.sub, operator.mul, operator.neg)
_GROWING = (operator.add, operator.sub, operator.mul, operator.pow, pow, operator.neg, abs, operator.floordiv)
_SIGNED_ZERO = (math.atan2, math.copysign)  # They can tell -0.0, which an int never is, from 0.
_NARROWER = {Unit.INT: {Unit.BOOL}, Unit.FLOAT: {Unit.BOOL, Unit.INT}, Unit.DECIMAL: {Unit.BOOL, Unit.INT}}
_EXAMPLES: dict[type, Any] = {date: date(2000, 1, 1), datetime: datetime(2000, 1, 1), timedelta: timedelta(1)}


def is_needed(function: Any, operands: Sequence[Node]) -> bool:
    """Whether the classes can matter. They cannot for plain operands, methods of dates, or `min` and `max`."""
    is_mixed = any(not type_.is_plain or type_.unit is Unit.DECIMAL for type_ in map(scalar_of, operands))
    return is_mixed and callable(function) and function not in (min, max)


def result_classes(function: Any, operands: Sequence[Node], keywords: tuple[str, ...]) -> Classes:
    """The classes that CPython gives the result. Empty if the operation raises for some classes of the operands."""
    return _result_classes(function, tuple(scalar_of(operand).classes for operand in operands), keywords)


@lru_cache(maxsize=4096)
def _result_classes(function: Any, operands: tuple[Classes, ...], keywords: tuple[str, ...]) -> Classes:
    found, positional = set(), len(operands) - len(keywords)
    for classes in itertools.product(*operands):
        values = [_example(cls) for cls in classes]
        try:
            with warnings.catch_warnings(action="ignore"):
                result = function(*values[:positional], **dict(zip(keywords, values[positional:], strict=True)))
        except (TypeError, ValueError, ArithmeticError):
            return frozenset()
        found.add(type(result))
    return frozenset(found)


def _example(cls: type) -> Any:
    """A class that is not in UNITS is a subclass of int or float that computes as its base does."""
    return _EXAMPLES.get(cls) or (cls if cls in UNITS else int if issubclass(cls, int) else float)(1)


def checked_operand(function: Any, operand: Node, classes: Classes) -> Node:
    """An operand that may have wrapped round is checked, unless the check can wait for the result."""
    own = scalar_of(operand).classes - {int, bool}
    can_wait = function in _MODULAR and len(own) == 1 and own == classes - {int}
    return operand if can_wait else in_bounds(operand)


def numpy_rule(function: Any, operands: Sequence[Node], classes: Classes) -> Node | None:
    """The operations that mean something else to NumPy."""
    if classes == {np.bool_} and function in (operator.invert, operator.add):
        flags = [present(operand) for operand in operands]
        return select(flags[0], NO, YES) if function is operator.invert else code("({0} | {1})", BOOL, *flags)
    if classes == {np.float64} and function is operator.truediv:
        return code("numpy_quotient({0}, {1})", FLOAT, *(to_float(number(operand)) for operand in operands))
    if function is round and np.float64 in classes and float not in classes:
        digits = natural_number(operands[1])
        if digits is not None and digits <= 22:
            return code("numpy_rounded({0}, {1})", FLOAT, number(operands[0]), real(10.0**digits))
    return None


def follows_python(function: Any, operands: Sequence[Node], classes: Classes) -> bool:
    """Whether the rule for Python's own numbers holds for all the classes."""
    if function in _SIGNED_ZERO:
        return not any(_may_be_int(scalar_of(operand)) for operand in operands)
    if function is operator.is_:
        return all(scalar_of(operand).is_plain for operand in operands)
    is_logical = np.bool_ in classes and function in (operator.invert, operator.add)
    return not (is_logical or (function is round and np.float64 in classes))


def with_classes(result: Node, function: Any, operands: Sequence[Node], classes: Classes) -> Node | None:
    """The result of a rule, with the classes that it has in Python. None if its word cannot hold one of them."""
    unit = scalar_of(result).unit
    if not classes or not {UNITS.get(cls) for cls in classes} <= {unit, *_NARROWER.get(unit, ())}:
        return None
    type_ = attrs.evolve(
        scalar_of(result),
        classes=classes,
        may_wrap=unit is INT.unit and not classes.isdisjoint(SMALL_INTEGERS),
        # A product can be a negative zero.
        is_padded=Decimal in classes
        and (function not in (operator.add, operator.sub) or any(scalar_of(x).is_padded for x in operands)),
    )
    if function in _GROWING and _may_be_int(type_):
        return checked("maybe_int", type_, result, *(real(float(bound)) for bound in bounds_of(classes)))
    return cast(result, type_)


def _may_be_int(type_: Scalar) -> bool:
    return type_.unit is Unit.FLOAT and not all(issubclass(cls, float) for cls in type_.classes)
