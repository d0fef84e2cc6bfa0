"""Python's operators, for each pair of exact types. The checks are those that constraints use."""

import ast
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.types import BOOL, FLOAT, INT
from planner.compiler.methods.flow import Flow
from planner.compiler.methods.values import (
    FALSE,
    NONE,
    TRUE,
    ZERO,
    Known,
    Maybe,
    Mixed,
    Number,
    Value,
    as_int,
    describe,
    literal,
)
from planner.kernels.exactness import EXACT_LIMIT
from planner.kernels.layout import INT_LIMIT

SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.MatMult: "@",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_ON_INTS = {
    **{symbol: f"bounded(arena, {{0}} {symbol} {{1}})" for symbol in "+-&|^"},
    **{symbol: f"{{0}} {symbol} divisor(arena, {{1}})" for symbol in ("//", "%")},
    "*": "multiply(arena, {0}, {1})",
    "<<": "shifted_left(arena, {0}, not_negative(arena, {1}))",
    ">>": "{0} >> min(not_negative(arena, {1}), 63)",
}
_ON_FLOATS = {
    **{symbol: f"{{0}} {symbol} {{1}}" for symbol in "+-*"},
    **{symbol: f"{{0}} {symbol} float_divisor(arena, {{1}})" for symbol in ("/", "//", "%")},
    "**": "library_power(arena, {0}, {1})",
}
# What is worked out at once for constants, so that it can be the length of a tuple or an index into one.
_FOLDED: dict[str, Callable[[Any, Any], Any]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
LONGEST_TUPLE = 256


class Operators(Flow):
    def fail_if(self, condition: Number, cause: str = "RAISED") -> None:
        self.branch(condition, lambda: self.line(f"set_fault(arena, {cause})"))

    def required(self, value: Value) -> Value:
        """The value, where None would raise."""
        if isinstance(value, Maybe):
            self.fail_if(negated(value.is_present))
            return value.value
        return value

    def number(self, value: Value) -> Number | Mixed:
        """The value as an int or a float."""
        value = self.required(value)
        if not isinstance(value, Number | Mixed):
            raise Unsupported(f"it has a {describe(value)} where only an int or a float is compiled")
        return as_int(value) if isinstance(value, Number) and value.type == BOOL else value

    def whole(self, value: Value) -> Number:
        """The value, where a float would raise."""
        number = self.number(value)
        if isinstance(number, Number) and number.type == FLOAT:
            raise Unsupported("it has a float where Python needs an int")
        self.fail_if(is_float(number))
        return number.whole if isinstance(number, Mixed) else number

    def real(self, value: Value) -> Number:
        """`float(value)`."""
        number = self.number(value)
        if isinstance(number, Mixed):
            return self.let(FLOAT, f"{number.real} if {number.is_float} else float({number.whole})")
        if number.constant is not None:
            return literal(float(number.constant))
        return number if number.type == FLOAT else Number(FLOAT, f"float({number})")

    def by_type(self, value: Value, compute: Callable[[Number], Value]) -> Value:
        """Computes something of a number, once for each type that it may have."""
        number = self.number(value)
        if isinstance(number, Number):
            return compute(number)
        return self.choose(number.is_float, partial(compute, number.real), partial(compute, number.whole))

    def truth(self, value: Value) -> Number:
        match value:
            case Number() if value.constant is not None:
                return literal(bool(value.constant))
            case Number():
                return value if value.type == BOOL else Number(BOOL, f"({value} != 0)")
            case Mixed():
                return self.truth(self.real(value))
            case Maybe():
                return both(value.is_present, self.truth(value.value))
            case Known() if value != NONE:
                raise Unsupported(f"it tests whether a {describe(value)} is true")
        return literal(value not in ((), NONE))

    def negative(self, value: Value) -> Value:
        return self.by_type(value, lambda x: self.let(x.type, f"-{x}") if x.constant is None else literal(-x.constant))

    def binary(self, symbol: str, a: Value, b: Value) -> Value:
        a, b = self.required(a), self.required(b)
        match symbol, a, b:
            case "+", tuple() as first, tuple() as second:
                return first + second
            case ("*", tuple() as items, Number(_, _, int() as n)) | ("*", Number(_, _, int() as n), tuple() as items):
                if len(items) * n <= LONGEST_TUPLE:
                    return items * n
            case _, Number() | Mixed(), Number() | Mixed() if symbol in _ON_FLOATS:
                x, y = self.number(a), self.number(b)
                return self.choose(
                    either(is_float(x), is_float(y)),
                    lambda: self.let(FLOAT, _ON_FLOATS[symbol].format(self.real(x), self.real(y))),
                    lambda: self._on_ints(symbol, *(z.whole if isinstance(z, Mixed) else z for z in (x, y))),
                )
            case _, Number() | Mixed(), Number() | Mixed() if symbol in _ON_INTS:
                return self._on_ints(symbol, self.whole(a), self.whole(b))
        raise Unsupported(f"`{symbol}` is not compiled for {describe(a)} and {describe(b)}")

    def compare(self, symbol: str, a: Value, b: Value) -> Number:
        if symbol == "!=":
            return negated(self.compare("==", a, b))
        if symbol == "==" and NONE in (a, b):
            return is_none(b if a == NONE else a)
        if symbol == "==" and isinstance(b, Maybe):
            return pick(b.is_present, self.compare("==", a, b.value), is_none(a))
        if symbol == "==" and isinstance(a, Maybe):
            return both(a.is_present, self.compare("==", a.value, b))
        a, b = self.required(a), self.required(b)
        if isinstance(a, tuple) and isinstance(b, tuple):
            # The first pair that differs decides, or else the lengths do.
            result = literal(_RELATIONS[symbol](len(a), len(b)))
            for x, y in reversed(list(zip(a, b, strict=False))):
                result = pick(self.is_same_item(x, y), result, FALSE if symbol == "==" else self.compare(symbol, x, y))
                result = self.named(result, "holds")
            return result
        if isinstance(a, Number | Mixed) and isinstance(b, Number | Mixed):
            return _compare_numbers(symbol, self.number(a), self.number(b))
        if symbol == "==" and not (isinstance(a, Known) or isinstance(b, Known)):
            return FALSE
        raise Unsupported(f"`{symbol}` is not compiled for {describe(a)} and {describe(b)}")

    def is_same_item(self, a: Value, b: Value) -> Number:
        """`==` for the items of collections. There a NaN equals itself, but no other NaN."""
        self.fail_if(both(is_nan(a), is_nan(b)), "NOT_A_NUMBER")
        return self.compare("==", a, b)

    def _on_ints(self, symbol: str, a: Number, b: Number) -> Value:
        if symbol in _FOLDED and None not in (a.constant, b.constant):
            folded = _FOLDED[symbol](a.constant, b.constant)
            if abs(folded) <= INT_LIMIT:
                return literal(folded)
        if symbol == "/":
            return self.let(FLOAT, f"true_quotient({a}, divisor(arena, {b}))")
        if symbol == "**":
            return self.choose(
                self.compare("<", b, ZERO),
                lambda: self.binary("**", self.real(a), self.real(b)),
                lambda: self.let(INT, f"power(arena, {a}, {b})"),
            )
        return self.let(INT, _ON_INTS[symbol].format(a, b))


def negated(condition: Number) -> Number:
    return Number(BOOL, f"(not {condition})") if condition.constant is None else literal(not condition.constant)


def pick(condition: Number, yes: Number, no: Number) -> Number:
    """One of two bools."""
    if condition.constant is not None or yes == no:
        return yes if condition.constant else no
    return condition if (yes, no) == (TRUE, FALSE) else Number(BOOL, f"({yes} if {condition} else {no})")


def both(a: Number, b: Number) -> Number:
    return pick(a, b, FALSE)


def either(a: Number, b: Number) -> Number:
    return pick(a, TRUE, b)


def is_float(number: Number | Mixed) -> Number:
    return number.is_float if isinstance(number, Mixed) else literal(number.type == FLOAT)


def is_none(value: Value) -> Number:
    return negated(value.is_present) if isinstance(value, Maybe) else literal(value == NONE)


def is_nan(value: Value) -> Number:
    match value:
        case Maybe():
            return both(value.is_present, is_nan(value.value))
        case Mixed():
            return both(value.is_float, is_nan(value.real))
        case Number() if value.type == FLOAT:
            return _compare_numbers("!=", value, value)
    return FALSE


def _compare_numbers(symbol: str, a: Number | Mixed, b: Number | Mixed) -> Number:
    if isinstance(a, Mixed):
        return pick(a.is_float, _compare_numbers(symbol, a.real, b), _compare_numbers(symbol, a.whole, b))
    if isinstance(b, Mixed):
        return pick(b.is_float, _compare_numbers(symbol, a, b.real), _compare_numbers(symbol, a, b.whole))
    if None not in (a.constant, b.constant):
        return literal(_RELATIONS[symbol](a.constant, b.constant))
    if a.type == b.type:
        return Number(BOOL, f"({a} {symbol} {b})")
    # An int rounds only beyond the limit, which cannot carry it across a constant inside the limit.
    if any(x.constant is not None and abs(x.constant) < EXACT_LIMIT for x in (a, b)):
        return Number(BOOL, f"(float({a}) {symbol} float({b}))")
    return Number(
        BOOL, f"(int_excess({a}, {b}) {symbol} 0.0)" if a.type == INT else f"(0.0 {symbol} int_excess({b}, {a}))"
    )
