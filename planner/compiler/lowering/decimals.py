"""Native code for those operations on `Decimal`s that whole numbers of a last place do exactly."""

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from planner.compiler.core.ir import Node, checked, code
from planner.compiler.core.types import BOOL, FLOAT, INT, MAX_PLACES, Scalar, Unit, common_scalar, decimal_type
from planner.compiler.lowering.scalars import scalar_of, widen
from planner.streams.interpreter import DECIMAL_PLACES, searched_decimal, whole_load, whole_number
from planner.streams.results import unfairness_of


def _places(*operands: Node) -> list[int] | None:
    types = [x.type for x in operands if isinstance(x.type, Scalar) and x.type.unit in (Unit.INT, Unit.DECIMAL)]
    return [type_.places for type_ in types] if len(types) == len(operands) else None


def _aligned(a: Node, b: Node, *, template: str, is_test: bool = False) -> Node | None:
    assert isinstance(a.type, Scalar) and isinstance(b.type, Scalar)
    type_ = common_scalar(a.type, b.type)
    if type_ is None:
        return None
    return code(template, BOOL if is_test else type_, widen(a, type_), widen(b, type_), can_fail=not is_test)


def _product(a: Node, b: Node) -> Node | None:
    places = _places(a, b)
    return checked("multiply", decimal_type(sum(places)), a, b) if places and sum(places) <= MAX_PLACES else None


def _unary(value: Node, *others: Node, template: str, type_: Scalar | None = None) -> Node | None:
    assert isinstance(value.type, Scalar)
    return None if others else code(template.replace("UNIT", f"{10**value.type.places:_}"), type_ or value.type, value)


def _whole_load(value: Node) -> Node | None:
    unit = f"{10 ** scalar_of(value).places:_}"
    return code(f"({{0}} // {unit} + within(arena, {{0}} % {unit}, 0, 0))", INT, value, can_fail=True)


def _from_number(value: Node, *others: Node) -> Node | None:
    places = _places(value)
    return widen(value, decimal_type(places[0])) if places and not others else None


def _as_searched(value: Node) -> Node | None:
    places, type_ = _places(value), decimal_type(DECIMAL_PLACES)
    if value.type == FLOAT:
        return code(f"round(convertible(arena, {{0}} * {10**DECIMAL_PLACES:_}))", type_, value, can_fail=True)
    if places and places[0] > DECIMAL_PLACES:
        return code(f"rounded_quotient({{0}}, {10 ** (places[0] - DECIMAL_PLACES):_})", type_, value)
    return widen(value, type_) if places else None


_UNFAIRNESS = Scalar(Unit.DECIMAL, places=6, is_padded=True)
TO_DECIMAL = (Decimal, searched_decimal, unfairness_of)  # These apply whatever their operands are.
DECIMAL_RULES: dict[Any, Callable[..., Node | None]] = {
    operator.add: partial(_aligned, template="bounded(arena, {0} + {1})"),
    operator.sub: partial(_aligned, template="bounded(arena, {0} - {1})"),
    operator.mul: _product,
    operator.neg: partial(_unary, template="(-{0})"),
    abs: partial(_unary, template="abs({0})"),
    int: partial(_unary, template="truncated_quotient({0}, UNIT)", type_=INT),
    whole_number: partial(_unary, template="truncated_quotient({0}, UNIT)", type_=INT),
    math.floor: partial(_unary, template="({0} // UNIT)", type_=INT),
    math.ceil: partial(_unary, template="(-(-{0} // UNIT))", type_=INT),
    whole_load: _whole_load,
    round: partial(_unary, template="rounded_quotient({0}, UNIT)", type_=INT),
    float: partial(_unary, template="true_quotient({0}, UNIT)", type_=FLOAT),
    Decimal: _from_number,
    searched_decimal: _as_searched,
    unfairness_of: lambda *totals: code("unfairness_in_millionths({0}, {1}, {2})", _UNFAIRNESS, *totals),
    **{
        function: partial(_aligned, template=f"({{0}} {sign} {{1}})", is_test=True)
        for function, sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">="))
    },
}
