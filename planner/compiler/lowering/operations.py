"""Native code for Python's operators and built-in functions on numbers, dates and durations."""

import math
import operator
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import partial, reduce
from typing import Any, TypeAlias

from planner.compiler.core.ir import (
    NO,
    YES,
    Node,
    Op,
    callee,
    cast,
    checked,
    code,
    integer,
    is_none,
    natural_number,
    real,
    select,
)
from planner.compiler.core.text import template_of
from planner.compiler.core.types import (
    BOOL,
    DATE,
    DATETIME,
    DAY,
    DURATION,
    FLOAT,
    INT,
    MICROSECOND,
    ONLY_NONE,
    Scalar,
    Type,
    Unit,
    common_scalar,
    scalar_type,
)
from planner.compiler.lowering import datetimes, promotion
from planner.compiler.lowering.decimals import DECIMAL_RULES, TO_DECIMAL
from planner.compiler.lowering.scalars import in_bounds, number, present, scalar_of, to_float, unchecked, widen
from planner.streams.interpreter import whole_load, whole_number

EQUAL, NOT_EQUAL = "({0} == {1})", "({0} != {1})"

Rule: TypeAlias = Callable[..., Node | None]
# For each operation, the rule for each row of operand types. An attribute is named ".hour" and a method ".date()".
_RULES: dict[Any, dict[tuple[Type | None, ...], Rule]] = {}
# Operations that look at their operands themselves, and may return None.
_GENERAL: dict[Any, Callable[..., Node | None]] = {}
# Operations that take keywords. Each is given its operands and the names of the last ones.
_WITH_KEYWORDS: dict[Any, Callable[[Sequence[Node], tuple[str, ...]], Node | None]] = {}
_SPELLINGS: dict[Any, str] = {operator.getitem: "indexing", operator.contains: "`in`", str.join: "joining text"}
_SPELLINGS |= dict.fromkeys((operator.eq, operator.ne, operator.is_), "a comparison")
_SPELLINGS |= dict.fromkeys((operator.lt, operator.le, operator.gt, operator.ge), "a comparison")
_SPELLINGS |= {operator.add: "`+`", operator.sub: "`-`", operator.mul: "`*`", operator.truediv: "`/`"}
_SPELLINGS |= {operator.floordiv: "`//`", operator.mod: "`%`", operator.pow: "`**`", whole_number: "the match weight"}

_ORDERS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}
_SECOND = 1_000_000
_LAST_DAY = date.max.toordinal()


def operation(node: Node) -> tuple[Any, Sequence[Node]]:
    """What a call does, as a key to the rules, and its operands."""
    function, target, operands = callee(node), node.args[0], node.args[1:]
    if function is getattr and len(operands) == 2 and operands[1].op is Op.CONST:
        return f".{operands[1].value}", operands[:1]
    if callee(target) is getattr and target.args[2].op is Op.CONST:
        return f".{target.args[2].value}()", (target.args[1], *operands)
    return (function if type(function).__hash__ is not None else None), operands


def exists(function: Any) -> bool:
    return any(function in table for table in (_RULES, _GENERAL, _WITH_KEYWORDS, DECIMAL_RULES))


def translate(function: Any, operands: Sequence[Node], keywords: tuple[str, ...]) -> Node | None:
    """Native code for an operation on lowered scalars, if a rule gives exactly what Python does."""
    if not all(isinstance(operand.type, Scalar) for operand in operands):
        return None
    if not promotion.is_needed(function, operands):
        return _by_units(function, list(map(in_bounds, operands)), keywords)
    classes = promotion.result_classes(function, operands, keywords)
    operands = [promotion.checked_operand(function, operand, classes) for operand in operands]
    result = None if keywords else promotion.numpy_rule(function, operands, classes)
    if result is None and promotion.follows_python(function, operands, classes):
        result = _by_units(function, operands, keywords)
    return result and promotion.with_classes(result, function, operands, classes)


def _by_units(function: Any, operands: Sequence[Node], keywords: tuple[str, ...]) -> Node | None:
    """Finds the rule for the operands' units, trying ints as they are and then as floats."""
    if function in _WITH_KEYWORDS:
        return _WITH_KEYWORDS[function](operands, keywords)
    if keywords:
        return None
    types = list(map(scalar_of, operands))
    if function in DECIMAL_RULES and (function in TO_DECIMAL or any(type_.unit is Unit.DECIMAL for type_ in types)):
        return DECIMAL_RULES[function](*map(number, operands))
    if function in _GENERAL:
        return _GENERAL[function](*operands)
    zones = {type_.zone for type_ in types if type_.unit is Unit.DATETIME}
    exact = [number(operand) for operand in operands]
    exact = [cast(x, DATETIME) if isinstance(x.type, Scalar) and x.type.zone and len(zones) == 1 else x for x in exact]
    # Beside a float, Python rounds an int for arithmetic, but not for a comparison.
    floats = [widen(x, FLOAT) if x.type == INT and function in _ORDERS else to_float(x) for x in exact]
    for attempt in (exact, floats):
        if rule := _RULES.get(function, {}).get(tuple(operand.type for operand in attempt)):
            result = rule(*attempt)
            if result and result.type == DATETIME and zones:
                return cast(result, Scalar(Unit.DATETIME, zone=zones.pop()))
            return result
    return None


def spell(value: Any) -> Node | None:
    """A constant as a literal in the generated source, or None if it has no such spelling."""
    type_ = scalar_type([value])
    if value is None:
        return integer(0, ONLY_NONE)
    if type_ is None or type_.zone or not type_.is_plain:
        return None
    if type_ == BOOL:
        return YES if value else NO
    if type_ == FLOAT:
        return real(float(value))
    return integer(type_.encode(value), type_)


def without_negative_zero(node: Node) -> Node:
    """Turns -0.0 into 0.0, so that equal floats have equal words."""
    if node.type == FLOAT:
        return code("({0} + 0.0)", FLOAT, node)
    assert node.type is not None
    return select(code("({0} == as_word(-0.0))", BOOL, node), integer(0, node.type), node)


def without_nan(node: Node) -> Node:
    """Makes a NaN a fault, in a float that is sorted or used as a key: Python's result then depends on identity."""
    if node.type == FLOAT:
        return checked("not_nan", FLOAT, node)
    return select(is_none(node), node, widen(without_nan(unchecked(node)), scalar_of(node)))


def describe(function: Any) -> str:
    if type(function).__hash__ is not None and function in _SPELLINGS:
        return _SPELLINGS[function]
    name = function if isinstance(function, str) else getattr(function, "__name__", None)
    return f"`{name}`" if name else "a call of a function that is itself a value"


def describe_type(type_: Type) -> str:
    return f"of type {type_.unit.value.__name__}" if isinstance(type_, Scalar) else "an object"


def _rule(function: Any, operands: tuple[Type, ...], result: Type, template: str) -> None:
    """Declares the source for an operation on operands of some types."""
    can_fail = template_of(template, len(operands)).takes_arena
    _RULES.setdefault(function, {})[operands] = lambda *args: code(template, result, *args, can_fail=can_fail)


def _equality(a: Node, b: Node, *, template: str) -> Node | None:
    """`==` or `!=`, as `template` says. None equals only None, and values of unrelated units are never equal."""
    assert isinstance(a.type, Scalar) and isinstance(b.type, Scalar)
    type_ = common_scalar(a.type.required, b.type.required)
    if type_ is None and {a.type.unit, b.type.unit} in ({Unit.DATETIME}, {Unit.DECIMAL, Unit.FLOAT}):
        return None
    if a.type.optional or b.type.optional:
        missing = [is_none(x) if x.type and x.type.optional else NO for x in (a, b)]
        by_value = _equality(unchecked(a), unchecked(b), template=template)
        return by_value and select(select(missing[0], YES, missing[1]), code(template, BOOL, *missing), by_value)
    if type_ is None:
        return NO if template == EQUAL else YES
    return code(template, BOOL, widen(a, type_), widen(b, type_))


def _same_flag(a: Node, b: Node) -> Node | None:
    are_flags = all(isinstance(node.type, Scalar) and node.type.unit is Unit.BOOL for node in (a, b))
    return _equality(a, b, template=EQUAL) if are_flags else None


def _truth(node: Node) -> Node:
    assert isinstance(node.type, Scalar)
    if node.type.optional:
        return select(code("({0} != NONE)", BOOL, node), _truth(unchecked(node)), NO)
    if node.type.unit in (Unit.DATE, Unit.DATETIME):
        return YES
    return node if node.type == BOOL else code("({0} != 0)", BOOL, node)


def _extreme(*operands: Node, name: str) -> Node | None:
    """`min` or `max` of two or more scalars."""
    values = [present(operand) for operand in operands]
    types = [value.type for value in values if isinstance(value.type, Scalar)]
    type_ = types[0]
    for other in types[1:]:
        if (common := common_scalar(type_, other)) is None:
            return None
        type_ = common
    if len(types) < 2:
        return None
    beats = "({1} < {0})" if name == "min" else "({1} > {0})"

    def better(a: Node, b: Node) -> Node:
        # With a NaN, Python keeps the earlier operand.
        return select(code(beats, BOOL, a, b), b, a) if type_ == FLOAT else code(f"{name}({{0}}, {{1}})", type_, a, b)

    return cast(reduce(better, (widen(value, type_) for value in values)), type_)


def _power(base: Node, exponent: Node) -> Node | None:
    base, exponent = number(base), number(exponent)
    if not {base.type, exponent.type} <= {INT, FLOAT}:
        return None
    if base.type == exponent.type == INT:
        if natural_number(exponent) == 2:
            return checked("multiply", INT, base, base)
        if exponent.op is Op.NUMBER and exponent.data < 0:
            return checked("float_power", FLOAT, to_float(base), to_float(exponent))
        # A computed exponent that turns out negative would give a float. That case is left to Python.
        whole = exponent if exponent.op is Op.NUMBER else checked("not_negative", INT, exponent)
        return checked("power", INT, base, whole)
    return checked("float_power", FLOAT, to_float(base), to_float(exponent))


def _round_to(value: Node, digits: Node) -> Node | None:
    # Beyond 22 digits, a power of ten is no longer exactly a float.
    if (count := natural_number(digits)) is None or count > 22:
        return None
    return value if value.type == INT else code("rounded_to({0}, {1})", FLOAT, value, real(10.0**count))


def _bitwise(a: Node, b: Node, *, sign: str) -> Node | None:
    if a.type == b.type == BOOL:
        return code(f"({{0}} {sign} {{1}})", BOOL, a, b)
    a, b = number(a), number(b)
    return code(f"({{0}} {sign} {{1}})", INT, a, b) if a.type == b.type == INT else None


def _timedelta(operands: Sequence[Node], keywords: tuple[str, ...]) -> Node | None:
    positional = ("days", "seconds", "microseconds", "milliseconds", "minutes", "hours", "weeks")
    names = (*positional[: len(operands) - len(keywords)], *keywords)
    amounts = [number(operand) for operand in operands]
    types = [amount.type for amount in amounts]
    # CPython adds up the fractions of several floats before it rounds.
    if not set(names) <= set(positional) or not set(types) <= {INT, FLOAT} or (FLOAT in types and len(types) > 1):
        return None
    units = [integer(timedelta(**{name: 1}) // MICROSECOND) for name in names]
    parts = [
        checked("multiply" if amount.type == INT else "microseconds", DURATION, amount, unit)
        for amount, unit in zip(amounts, units, strict=True)
    ]
    return reduce(partial(code, "bounded(arena, {0} + {1})", DURATION, can_fail=True), parts)


_GENERAL |= {
    operator.eq: partial(_equality, template=EQUAL),
    operator.ne: partial(_equality, template=NOT_EQUAL),
    operator.and_: partial(_bitwise, sign="&"),
    operator.or_: partial(_bitwise, sign="|"),
    operator.xor: partial(_bitwise, sign="^"),
    operator.pow: _power,
    pow: lambda *operands: _power(*operands) if len(operands) == 2 else None,
    operator.is_: _same_flag,
    bool: _truth,
    min: partial(_extreme, name="min"),
    max: partial(_extreme, name="max"),
}
_WITH_KEYWORDS |= {
    timedelta: _timedelta,
    date: partial(datetimes.built, date),
    datetime: partial(datetimes.built, datetime),
    ".replace()": datetimes.replaced,
}


def _define_numbers() -> None:
    for type_ in (INT, FLOAT, DATE, DATETIME, DURATION):
        for function, sign in _ORDERS.items():
            _rule(function, (type_, type_), BOOL, f"({{0}} {sign} {{1}})")
    for type_ in (INT, FLOAT, DURATION):
        wrap = "({})" if type_ == FLOAT else "bounded(arena, {})"
        _rule(operator.add, (type_, type_), type_, wrap.format("{0} + {1}"))
        _rule(operator.sub, (type_, type_), type_, wrap.format("{0} - {1}"))
        _rule(operator.neg, (type_,), type_, "(-{0})")
        _rule(operator.pos, (type_,), type_, "{0}")
        _rule(abs, (type_,), type_, "abs({0})")
    _rule(operator.mul, (INT, INT), INT, "multiply(arena, {0}, {1})")
    _rule(operator.floordiv, (INT, INT), INT, "({0} // divisor(arena, {1}))")
    _rule(operator.truediv, (INT, INT), FLOAT, "true_quotient({0}, divisor(arena, {1}))")
    _rule(operator.mod, (INT, INT), INT, "({0} % divisor(arena, {1}))")
    _rule(operator.invert, (INT,), INT, "bounded(arena, ~{0})")
    _rule(operator.lshift, (INT, INT), INT, "multiply(arena, {0}, power(arena, 2, not_negative(arena, {1})))")
    _rule(operator.rshift, (INT, INT), INT, "({0} >> min(not_negative(arena, {1}), 63))")
    _rule(operator.mul, (FLOAT, FLOAT), FLOAT, "({0} * {1})")
    for function, sign in ((operator.truediv, "/"), (operator.floordiv, "//"), (operator.mod, "%")):
        _rule(function, (FLOAT, FLOAT), FLOAT, f"({{0}} {sign} float_divisor(arena, {{1}}))")
    _rule(float, (FLOAT,), FLOAT, "{0}")
    to_int = {int: "int", whole_number: "int", math.trunc: "int", round: "round"}
    for rounding, name in (to_int | {math.floor: "math.floor", math.ceil: "math.ceil"}).items():
        _rule(rounding, (INT,), INT, "{0}")
        _rule(rounding, (FLOAT,), INT, f"{name}(convertible(arena, {{0}}))")
    _rule(whole_load, (INT,), INT, "{0}")
    _rule(whole_load, (FLOAT,), INT, "int(convertible(arena, {0} + inside(arena, {0} % 1.0, 0.0, 0.0)))")
    _RULES[round] |= {(INT, INT): _round_to, (FLOAT, INT): _round_to}


def _define_math() -> None:
    everywhere, finite = "{0}", "inside(arena, {0}, -1.7976931348623157e308, 1.7976931348623157e308)"
    unit_range, positive = "inside(arena, {0}, -1.0, 1.0)", "inside(arena, {0}, 5e-324, math.inf)"
    domains = {"sqrt": "inside(arena, {0}, 0.0, math.inf)", "exp": "inside(arena, {0}, -math.inf, 709.782712893384)"}
    domains |= dict.fromkeys(("sin", "cos", "tan"), finite) | dict.fromkeys(("asin", "acos"), unit_range)
    domains |= dict.fromkeys(("log", "log2", "log10"), positive)
    domains |= dict.fromkeys(("atan", "tanh", "fabs", "radians", "degrees"), everywhere)
    for name, argument in domains.items():
        _rule(getattr(math, name), (FLOAT,), FLOAT, f"math.{name}({argument})")
    for name in ("isnan", "isinf", "isfinite"):
        _rule(getattr(math, name), (FLOAT,), BOOL, f"math.{name}({{0}})")
    for name in ("atan2", "hypot", "copysign"):
        _rule(getattr(math, name), (FLOAT, FLOAT), FLOAT, f"math.{name}({{0}}, {{1}})")
    _rule(math.pow, (FLOAT, FLOAT), FLOAT, "float_power(arena, {0}, {1})")


def iso_year(day: date) -> int:
    return day.isocalendar().year


def iso_week(day: date) -> int:
    return day.isocalendar().week


def _define_times() -> None:
    last_moment = (datetime.max - datetime.min) // MICROSECOND
    moment, day = f"within(arena, {{}}, 0, {last_moment:_})", f"within(arena, {{}}, 1, {_LAST_DAY:_})"
    _rule(operator.add, (DATETIME, DURATION), DATETIME, moment.format("{0} + {1}"))
    _rule(operator.add, (DURATION, DATETIME), DATETIME, moment.format("{0} + {1}"))
    _rule(operator.sub, (DATETIME, DURATION), DATETIME, moment.format("{0} - {1}"))
    _rule(operator.sub, (DATETIME, DATETIME), DURATION, "({0} - {1})")
    _rule(operator.add, (DATE, DURATION), DATE, day.format(f"{{0}} + {{1}} // {DAY:_}"))
    _rule(operator.add, (DURATION, DATE), DATE, day.format(f"{{1}} + {{0}} // {DAY:_}"))
    _rule(operator.sub, (DATE, DURATION), DATE, day.format(f"{{0}} - {{1}} // {DAY:_}"))
    _rule(operator.sub, (DATE, DATE), DURATION, f"(({{0}} - {{1}}) * {DAY:_})")
    _rule(operator.mul, (DURATION, INT), DURATION, "multiply(arena, {0}, {1})")
    _rule(operator.mul, (INT, DURATION), DURATION, "multiply(arena, {0}, {1})")
    _rule(operator.floordiv, (DURATION, INT), DURATION, "({0} // divisor(arena, {1}))")
    _rule(operator.floordiv, (DURATION, DURATION), INT, "({0} // divisor(arena, {1}))")
    _rule(operator.mod, (DURATION, DURATION), DURATION, "({0} % divisor(arena, {1}))")
    _rule(operator.truediv, (DURATION, DURATION), FLOAT, "true_quotient({0}, divisor(arena, {1}))")
    _rule(operator.truediv, (DURATION, INT), DURATION, "rounded_quotient({0}, divisor(arena, {1}))")
    _rule(".total_seconds()", (DURATION,), FLOAT, f"true_quotient({{0}}, {_SECOND:_})")
    _rule(".days", (DURATION,), INT, f"({{0}} // {DAY:_})")
    _rule(".seconds", (DURATION,), INT, f"({{0}} % {DAY:_} // {_SECOND:_})")
    _rule(".microseconds", (DURATION,), INT, f"({{0}} % {_SECOND:_})")
    for name, (unit, count) in datetimes.CLOCK.items():
        _rule(f".{name}", (DATETIME,), INT, f"({{0}} // {unit:_} % {count:_})")
    for type_, ordinal in ((DATE, "{0}"), (DATETIME, f"({{0}} // {DAY:_} + 1)")):
        _rule(".toordinal()", (type_,), INT, ordinal)
        _rule(".weekday()", (type_,), INT, f"(({ordinal} + 6) % 7)")
        _rule(".isoweekday()", (type_,), INT, f"(({ordinal} + 6) % 7 + 1)")
        for n, name in enumerate(("year", "month", "day")):
            _rule(f".{name}", (type_,), INT, f"year_month_day({ordinal})[{n}]")
        _rule(iso_year, (type_,), INT, f"iso_year_week({ordinal})[0]")
        _rule(iso_week, (type_,), INT, f"iso_year_week({ordinal})[1]")
    _rule(datetimes.since_midnight, (DATETIME,), DURATION, f"({{0}} % {DAY:_})")
    _rule(date.fromordinal, (INT,), DATE, day.format("{0}"))
    _rule(datetime.fromordinal, (INT,), DATETIME, f"(({day.format('{0}')} - 1) * {DAY:_})")
    _rule(".date()", (DATETIME,), DATE, f"({{0}} // {DAY:_} + 1)")


_define_numbers()
_define_math()
_define_times()
