"""Native code for building dates and datetimes from their parts, and for times of day."""

import operator
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import Node, Op, apply, callee, checked, code, integer, literal
from planner.compiler.core.types import DATE, DATETIME, DAY, INT, Scalar, Unit
from planner.compiler.lowering.scalars import number

if TYPE_CHECKING:
    from planner.compiler.lowering.lowering import Lowering

_CALENDAR = ("year", "month", "day")
# Each field's microseconds, and how many of it make up the next.
CLOCK = {"hour": (3_600_000_000, 24), "minute": (60_000_000, 60), "second": (1_000_000, 60), "microsecond": (1, 10**6)}
_COMPARISONS = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)


def built(cls: type, operands: Sequence[Node], keywords: tuple[str, ...]) -> Node | None:
    """`date(...)` or `datetime(...)`."""
    fields = _fields(cls, operands, keywords)
    if fields is None or not fields.keys() >= set(_CALENDAR):
        return None
    day = checked("ordinal_of", DATE, *(fields[name] for name in _CALENDAR))
    return day if cls is date else _on(day, fields, DATETIME)


def replaced(operands: Sequence[Node], keywords: tuple[str, ...]) -> Node | None:
    """`moment.replace(...)`."""
    moment = number(operands[0])
    if not (isinstance(type_ := moment.type, Scalar) and type_.unit in (Unit.DATE, Unit.DATETIME)):
        return None
    if (fields := _fields(type_.unit.value, operands[1:], keywords)) is None:
        return None
    day = moment if type_ == DATE else code(f"({{0}} // {DAY:_} + 1)", DATE, moment)
    if not fields.keys().isdisjoint(_CALENDAR):
        parts = (fields.get(name) or code(f"year_month_day({{0}})[{n}]", INT, day) for n, name in enumerate(_CALENDAR))
        day = checked("ordinal_of", DATE, *parts)
    kept = {name: code(f"({{0}} // {unit:_} % {count:_})", INT, moment) for name, (unit, count) in CLOCK.items()}
    return day if type_ == DATE else _on(day, kept | fields, type_)


def since_midnight(moment: time | datetime | None) -> timedelta | None:
    if moment is None:
        return None
    return timedelta(microseconds=sum(getattr(moment, name) * unit for name, (unit, _) in CLOCK.items()))


def without_times(lowering: "Lowering", function: Any, operands: Sequence[Node]) -> Node | None:
    """The same operation with durations since midnight for its times of day, which kernels have no type for."""
    if len(operands) != 2:
        return None
    if any(function is known for known in _COMPARISONS) and any(_moment_of(lowering, x) for x in operands):
        left, right = (_as_duration(lowering, operand) for operand in operands)
        return left and right and apply(function, left, right)
    is_combined = function == datetime.combine and lowering.unit_of(operands[0]) in (Unit.DATE, Unit.DATETIME)
    if is_combined and (clock := _as_duration(lowering, operands[1])):
        ordinal = apply(apply(getattr, operands[0], literal("toordinal")))
        return apply(operator.add, apply(datetime.fromordinal, ordinal), clock)
    return None


def _moment_of(lowering: "Lowering", node: Node) -> Node | None:
    """The `x` of `x.time()`, if it is a computed datetime."""
    if node.is_static or node.op is not Op.APPLY or len(node.args) != 1:
        return None
    method = node.args[0]
    is_time = callee(method) is getattr and method.args[2] is literal("time")
    return method.args[1] if is_time and lowering.unit_of(method.args[1]) is Unit.DATETIME else None


def _as_duration(lowering: "Lowering", node: Node) -> Node | None:
    if moment := _moment_of(lowering, node):
        return apply(since_midnight, moment)
    times = [x for x in lowering.evaluator.sample(node) if x is not None] if node.is_column else None
    if times is not None and all(type(x) is time and not (x.tzinfo or x.fold) for x in times):
        return apply(since_midnight, node)
    return None


def _fields(cls: type, operands: Sequence[Node], keywords: tuple[str, ...]) -> dict[str, Node] | None:
    known = _CALENDAR if cls is date else (*_CALENDAR, *CLOCK)
    fields = dict(zip((*known[: len(operands) - len(keywords)], *keywords), map(number, operands), strict=False))
    fits = len(fields) == len(operands) and all(name in known and x.type == INT for name, x in fields.items())
    return fields if fits else None


def _on(day: Node, fields: dict[str, Node], type_: Scalar) -> Node:
    moment = code(f"(({{0}} - 1) * {DAY:_})", type_, day)
    for name, (unit, count) in CLOCK.items():
        if fields.get(name, integer(0)) is not integer(0):
            amount = checked("within", INT, fields[name], integer(0), integer(count - 1))
            moment = code(f"({{0}} + {{1}} * {unit:_})", type_, moment, amount)
    return moment
