"""Ranges of numbers that are never listed out."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, overload

import attrs

from planner.errors import ModelError
from planner.model.domains import Domain
from planner.model.scores import as_decimal

MAX_LISTED = 10_000  # Up to here the numbers of a range are values like any others, and can be tabulated over.


@attrs.frozen
class CountableValueRange(Sequence[Any]):
    """Evenly spaced ints or decimals. Get one from `ValueRangeFactory`; for ints, a plain `range` does as well."""

    units: range
    places: int | None = None  # For decimals: how many places one unit is to the right of the point.

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Any]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return CountableValueRange(self.units[index], self.places)
        return from_units(self.units[index], self.places)

    def __len__(self) -> int:
        return len(self.units)

    def __contains__(self, value: Any) -> bool:
        units = to_units(value, self.places)
        return units is not None and units in self.units

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        """Without going through the values."""
        if value not in self[start:stop]:
            raise ValueError(f"{value!r} is not in the range")
        return self.units.index(to_units(value, self.places) or 0)


class ValueRangeFactory:
    """Makes ranges that include their start and exclude their end."""

    @staticmethod
    def create_int_value_range(start: int, end: int, step: int | None = None) -> CountableValueRange:
        return CountableValueRange(_span(start, end, 1 if step is None else step))

    @staticmethod
    def create_float_value_range(
        start: Decimal | float, end: Decimal | float, step: Decimal | float | None = None
    ) -> CountableValueRange:
        """A range of `Decimal`s. The step is by default one in the last place that is written."""
        given = [as_decimal(number) for number in (start, end, step) if number is not None]
        places = max(0, *(-int(number.as_tuple().exponent) for number in given))
        return CountableValueRange(_span(*(int(number.scaleb(places)) for number in given)), places)

    @staticmethod
    def create_bool_value_range() -> Sequence[bool]:
        return False, True


class NumberDomain(Domain):
    """Numbers the values of a large range by arithmetic: the lowest is number 1."""

    def __init__(self, name: str, lowest: int, highest: int, places: int | None) -> None:
        super().__init__(name)
        self.offset, self.places = lowest - 1, places
        self.values = _Numbered(self, highest - self.offset + 1)  # type: ignore[assignment]

    def add(self, value: Any) -> int:
        return 0 if value is None else (to_units(value, self.places) or 0) - self.offset

    def find(self, value: Any) -> int | None:
        return self.add(value)


@attrs.frozen
class _Numbered:
    domain: NumberDomain
    size: int

    def __getitem__(self, number: int) -> Any:
        return from_units(number + self.domain.offset, self.domain.places) if number else None

    def __len__(self) -> int:
        return self.size


def from_units(units: int, places: int | None) -> int | Decimal:
    return units if places is None else Decimal(units).scaleb(-places)


def to_units(value: Any, places: int | None) -> int | None:
    try:
        units = as_decimal(value).scaleb(places or 0)
    except (TypeError, ValueError):
        return None
    return int(units) if units == int(units) else None


def _span(start: int, end: int, step: int = 1) -> range:
    if step <= 0 or end < start:
        raise ModelError(f"A value range needs start <= end and a step above 0, not {start}, {end} and {step}.")
    return range(start, end, step)
