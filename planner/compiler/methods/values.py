"""What an expression is while it is translated: a tree whose leaves are source for one bool, int or float each.

A value's shape is the same tree with zeros for leaves. It serves as the value's type.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.types import BOOL, FLOAT, INT, Scalar
from planner.kernels.layout import INT_LIMIT

_TYPES: dict[type, Scalar] = {bool: BOOL, int: INT, float: FLOAT}  # A subclass may give any operator another meaning.


@attrs.frozen
class Number:
    type: Scalar
    text: str  # It has no effects, and gives the same wherever it is used.
    constant: Any = attrs.field(default=None, eq=False)  # The number itself, if it is known.

    def __str__(self) -> str:
        return self.text


@attrs.frozen
class Mixed:
    """An int or a float, depending on the path that was taken. Only the part that `is_float` selects has a meaning."""

    is_float: Number
    whole: Number
    real: Number


@attrs.frozen
class Maybe:
    """A value or None."""

    is_present: Number
    value: "Value"


@attrs.frozen
class Known:
    """An object that kernels do not compute with, such as None, a function, `self` or one of its lists."""

    object: Any = attrs.field(eq=id)


Value: TypeAlias = Number | Mixed | Maybe | Known | tuple["Value", ...]
Shape: TypeAlias = Value

NONE = Known(None)


def literal(number: float) -> Number:
    if type(number) is int and abs(number) > INT_LIMIT:
        raise Unsupported(f"it has an int beyond ±{INT_LIMIT:.1e}")
    text = repr(number) if math.isfinite(number) else repr(number).replace("inf", "math.inf").replace("nan", "math.nan")
    return Number(_TYPES[type(number)], f"({text})" if text[0] == "-" else text, number)


TRUE, FALSE, ZERO, ONE = map(literal, (True, False, 0, 1))
_MIXED = Mixed(FALSE, ZERO, literal(0.0))


def value_of(constant: object) -> Value:
    if type(constant) is tuple:
        return tuple(map(value_of, constant))
    return literal(constant) if type(constant) in _TYPES else Known(constant)  # type: ignore[arg-type]


def python_value(value: Value) -> Any:
    """The inverse of `value_of`, for a value whose leaves are constants."""
    match value:
        case Number():
            return value.constant
        case Mixed():
            return (value.real if value.is_float.constant else value.whole).constant
        case Maybe():
            return python_value(value.value) if value.is_present.constant else None
        case Known():
            return value.object
    return tuple(map(python_value, value))


def leaves(value: Value) -> list[Number]:
    match value:
        case Number():
            return [value]
        case Mixed():
            return [value.is_float, value.whole, value.real]
        case Maybe():
            return [value.is_present, *leaves(value.value)]
        case Known():
            return []
    return [leaf for part in value for leaf in leaves(part)]


def with_leaves(shape: Shape, new: Iterator[Number]) -> Value:
    match shape:
        case Number():
            return next(new)
        case Mixed():
            return Mixed(next(new), next(new), next(new))
        case Maybe():
            return Maybe(next(new), with_leaves(shape.value, new))
        case Known():
            return shape
    return tuple(with_leaves(part, new) for part in shape)


def shape_of(value: Value) -> Shape:
    return with_leaves(value, (literal(leaf.type.unit.value()) for leaf in leaves(value)))


def common_shape(a: Value, b: Value) -> Shape | None:
    """The simplest shape that holds both values, if there is one. A bool beside another number counts as an int."""
    if shape_of(a) == shape_of(b):
        return shape_of(a)
    if isinstance(a, Number | Mixed) and isinstance(b, Number | Mixed):
        return ZERO if all(isinstance(x, Number) and x.type != FLOAT for x in (a, b)) else _MIXED
    if isinstance(a, tuple) and isinstance(b, tuple):
        parts = [part for x, y in zip(a, b, strict=False) if (part := common_shape(x, y)) is not None]
        return tuple(parts) if len(parts) == len(a) == len(b) else None
    if any(x == NONE or isinstance(x, Maybe) for x in (a, b)):
        present = [x.value if isinstance(x, Maybe) else x for x in (a, b) if x != NONE]
        inner = common_shape(present[0], present[-1])
        return None if inner is None else Maybe(FALSE, inner)
    return None


def widened(value: Value, shape: Shape) -> Value:
    """A value in a shape that `common_shape` has given for it."""
    match value, shape:
        case Number() as number, Number(type_) if number.type != type_:
            return as_int(number)
        case Number() as number, Mixed():
            is_float = number.type == FLOAT
            return Mixed(TRUE, ZERO, number) if is_float else attrs.evolve(_MIXED, whole=as_int(number))
        case Maybe(is_present, inner), Maybe(_, wanted):
            return Maybe(is_present, widened(inner, wanted))
        case _, Maybe(_, wanted):
            return shape if value == NONE else Maybe(TRUE, widened(value, wanted))
        case tuple() as parts, tuple() as shapes:
            return tuple(map(widened, parts, shapes))
    return value


def as_int(number: Number) -> Number:
    """An int or a bool as an int."""
    if number.type == INT:
        return number
    return Number(INT, f"int({number})") if number.constant is None else literal(int(number.constant))


def describe(value: Value) -> str:
    """The type of a value, for a message."""
    match value:
        case Number():
            return str(value.type.unit.value.__name__)
        case Mixed():
            return "int | float"
        case Maybe():
            return f"{describe(value.value)} | None"
        case Known(found):
            prefix = "numpy." if type(found).__module__ == "numpy" else ""
            return "None" if found is None else prefix + type(found).__name__
    return f"tuple[{', '.join(map(describe, value))}]"
