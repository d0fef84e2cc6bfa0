"""Applies Python's operators and built-in functions to values: picks the rule for scalars, and takes tuples apart."""

import math
import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

from planner.compiler.backend.builder import Builder, common_type_of
from planner.compiler.backend.instructions import RULES
from planner.compiler.backend.values import (
    BOOL,
    FALSE,
    FLOAT,
    INT,
    NONE,
    NUMBERS,
    Maybe,
    NotEmitted,
    Scalar,
    Value,
    assembled,
    common_type,
    describe,
    literal,
    scalars_in,
    type_of,
)
from planner.kernels.native import signed_word

_ORDERS = (operator.lt, operator.le, operator.gt, operator.ge)
_FOLDED = (operator.add, operator.sub, operator.mul, operator.neg, operator.not_, bool)


class Operations(Builder):
    def apply(self, function: Any, *operands: Value) -> Value:
        match operands:
            case [Scalar(), Scalar()] if function is operator.pow or function is pow:
                return self._power(*map(self.scalar, operands))
            case [a, b] if function is divmod:
                return self.apply(operator.floordiv, a, b), self.apply(operator.mod, a, b)
            case [a, b] if function in (operator.is_, operator.is_not) and NONE in operands:
                is_none = self._is_none(b if a == NONE else a)
                return is_none if function is operator.is_ else self.primitive(operator.not_, is_none)
            case [_, _, _, *_] if function in (min, max):
                return reduce(lambda a, b: self.apply(function, a, b), operands)
            case [value] if function is bool:
                return self.truth(value)
            case [value] if function is operator.not_:
                return self.primitive(function, self.truth(value))
            case [tuple() as items, *others]:
                return self._on_tuple(function, items, others)
        return self.primitive(function, *operands)

    def primitive(self, function: Any, *operands: Value) -> Scalar:
        """An operation on scalars."""
        scalars = [self.scalar(each) for each in operands]
        if function in _FOLDED and all(each.constant is not None for each in scalars):
            number = function(*(each.constant for each in scalars))
            return literal(signed_word(number) if type(number) is int else number)
        if function in (operator.floordiv, operator.mod) and scalars[0].type == INT and _is_power_of_two(scalars[1]):
            if function is operator.mod:
                return self.primitive(operator.and_, scalars[0], literal(scalars[1].constant - 1))
            return self.primitive(operator.rshift, scalars[0], literal(scalars[1].constant.bit_length() - 1))
        for rule in RULES.get(function, ()):
            if len(rule.operands) == len(scalars) and all(map(_fits, scalars, rule.operands)):
                return self.expand(rule, list(map(self.widened, scalars, rule.operands)))
        raise _refusal(function, operands)

    def scalar(self, value: Value) -> Scalar:
        if not isinstance(value, Scalar):
            raise NotEmitted(f"{describe(type_of(value))} in place of a number")
        return value

    def word(self, value: Value) -> Scalar:
        if type_of(value) not in (BOOL, INT):
            raise NotEmitted(f"{describe(type_of(value))} in place of an int")
        return self.widened(self.scalar(value), INT)

    def items(self, value: Value) -> tuple[Value, ...]:
        if isinstance(value, Maybe):
            if value.is_present.constant is not True:
                raise NotEmitted("unpacking what may be None, which can raise")
            value = value.value
        if not isinstance(value, tuple):
            raise NotEmitted(f"{describe(type_of(value))} in place of a tuple")
        return value

    def truth(self, value: Value) -> Scalar:
        if isinstance(value, Scalar):
            return value if value.type == BOOL else self.primitive(bool, value)
        if isinstance(value, Maybe):
            return self.primitive(operator.and_, value.is_present, self.truth(value.value))
        return literal(value not in ((), NONE))

    def _is_none(self, value: Value) -> Scalar:
        return self.primitive(operator.not_, value.is_present) if isinstance(value, Maybe) else literal(value == NONE)

    def _select(self, condition: Scalar, yes: Value, no: Value) -> Value:
        type_ = common_type_of([yes, no])
        if type_ is None:
            raise NotEmitted(f"a choice between {describe(type_of(yes))} and {describe(type_of(no))}")
        pairs = zip(scalars_in(self.converted(yes, type_)), scalars_in(self.converted(no, type_)), strict=True)
        return assembled(type_, (self.compute(a.type, f"select {condition}, {a}, {b}").text for a, b in pairs))

    def _power(self, base: Scalar, exponent: Scalar) -> Scalar:
        """An int exponent must be spelled out, because the type of the power depends on its sign."""
        if exponent.type == FLOAT:
            return self.primitive(math.pow, base, exponent)
        count = exponent.constant
        if exponent.type != INT or count is None or (count < 0 and not (base.type == FLOAT and base.constant)):
            raise _refusal(pow, (base, exponent))
        result = literal(1.0 if base.type == FLOAT else 1)
        for bit in reversed(f"{abs(count):b}"):
            result = self.primitive(operator.mul, result, base) if bit == "1" else result
            base = self.primitive(operator.mul, base, base)
        return self.primitive(operator.truediv, literal(1.0), result) if count < 0 else result

    def _on_tuple(self, function: Any, items: tuple[Value, ...], others: Sequence[Value]) -> Value:
        match others:
            case [] if function is len:
                return literal(len(items))
            case [tuple() as more] if function is operator.add:
                return items + more
            case [tuple() as other] if function in (operator.eq, operator.ne, *_ORDERS):
                # The first pair that differs decides, or else the lengths do.
                result: Value = literal(function(len(items), len(other)))
                for a, b in reversed(list(zip(items, other, strict=False))):
                    differ = self.truth(self.apply(operator.ne, a, b))
                    result = self._select(differ, self.apply(function, a, b), result)
                return result
            case [wanted] if function is operator.contains:
                found = FALSE
                for item in items:
                    found = self.primitive(operator.or_, found, self.apply(operator.eq, item, wanted))
                return found
            case [index] if function is operator.getitem and items:
                return self._item(items, self.word(index))
        raise _refusal(function, (items, *others))

    def _item(self, items: tuple[Value, ...], index: Scalar) -> Value:
        if index.constant is None or not -len(items) <= index.constant < len(items):
            raise NotEmitted("an index into a tuple that is not a constant in its range, which can raise")
        return items[int(index.constant)]


def _fits(value: Scalar, wanted: str) -> bool:
    return value.type == wanted or (wanted in NUMBERS and common_type(value.type, wanted) == wanted)


def _is_power_of_two(value: Scalar) -> bool:
    return value.type == INT and (value.constant or 0) > 0 and value.constant.bit_count() == 1


def _refusal(function: Any, operands: Sequence[Value]) -> NotEmitted:
    return NotEmitted(f"`{getattr(function, '__name__', function)}` of {describe(type_of(tuple(operands)))}")
