"""Native code for `datetime.timestamp()`.

Only Python knows the rules of a time zone. It is asked once for each day, and for each second on a day when the clocks
change. Kernels remember its answers.
"""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import TYPE_CHECKING

from planner.compiler.core.ir import Node, Unsupported, apply, code, const, is_none, select
from planner.compiler.core.types import DAY, FLOAT, INT, MICROSECOND, Scalar, Unit
from planner.compiler.lowering.scalars import present, scalar_of, unchecked

if TYPE_CHECKING:
    from planner.compiler.lowering.lowering import Lowering

_SECOND, _DAY_SECONDS = 1_000_000, 86_400


def timestamp(lowering: "Lowering", moment: Node) -> Node:
    """`moment.timestamp()`: the datetime's word less its *lead*, which covers the epoch and the zone's offset."""
    zone, word = scalar_of(moment).zone, present(moment)
    if type(zone) is timezone:
        lead = lowering.lower(const(_lead_at(zone, _DAY_SECONDS * 365)))
    else:
        why = Unsupported("it takes timestamps on very many different days")
        day, second = (code(f"({{0}} // {unit:_})", INT, word) for unit in (DAY, _SECOND))
        daily = lowering.cached_call(apply(_lead_on, const(zone), day), Scalar(Unit.INT, True), why, is_rare=True)
        exact = lowering.cached_call(apply(_lead_at, const(zone), second), INT, why, is_rare=True)
        lead = select(is_none(daily), exact, unchecked(daily))
    if zone is not None:
        return code(f"true_quotient({{0}} - {{1}}, {_SECOND:_})", FLOAT, word, lead)
    # For a naive datetime, Python adds the fraction to the whole seconds as a float.
    return code(f"(float(({{0}} - {{1}}) // {_SECOND:_}) + {{0}} % {_SECOND:_} / 1e6)", FLOAT, word, lead)


def _lead_at(zone: tzinfo | None, second: int) -> int:
    """By how many microseconds the word of a datetime is ahead of its timestamp."""
    moment = (datetime.min + timedelta(seconds=second)).replace(tzinfo=zone)
    if zone is None:
        return (second - int(moment.timestamp())) * _SECOND
    return second * _SECOND - (moment - datetime(1970, 1, 1, tzinfo=UTC)) // MICROSECOND


def _lead_on(zone: tzinfo | None, day: int) -> int | None:
    """The lead throughout a day, or None if it changes."""
    leads = {_lead_at(zone, day * _DAY_SECONDS + hour * 3600) for hour in range(25)}
    return leads.pop() if len(leads) == 1 else None
