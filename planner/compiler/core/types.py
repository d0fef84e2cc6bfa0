"""The types of compiled values, and how Python values of each become words."""

import enum
from collections.abc import Collection, Iterator
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Any, TypeAlias

import attrs
import numpy as np

from planner.compiler.core.text import Grouped
from planner.kernels.layout import INT_LIMIT, NONE
from planner.kernels.native import as_float, as_word
from planner.model.domains import Domain

MICROSECOND = timedelta(microseconds=1)
DAY = timedelta(days=1) // MICROSECOND
MAX_PLACES = 12


class Unit(enum.Enum):
    BOOL = bool
    INT = int
    FLOAT = float
    DECIMAL = Decimal  # As a whole number of its last place.
    DATE = date  # As its ordinal.
    DATETIME = datetime  # As the microseconds on its own clock since `datetime.min`.
    DURATION = timedelta  # As microseconds.


NUMBERS = (Unit.BOOL, Unit.INT, Unit.FLOAT)  # Each widens to the next.

_UNITS: dict[type, Unit] = {unit.value: unit for unit in Unit}
_UNITS |= {np.bool_: Unit.BOOL, np.float64: Unit.FLOAT}
_UNITS |= dict.fromkeys((np.int8, np.int16, np.int32, np.int64), Unit.INT)


@attrs.frozen
class Scalar:
    """A value that kernels compute with. An optional one is held as a word, which may be NONE."""

    unit: Unit
    optional: bool = False
    places: int = 0
    zone: tzinfo | None = None  # Python computes with datetimes of one zone as it does with naive ones.

    @property
    def required(self) -> "Scalar":
        return attrs.evolve(self, optional=False)

    def holds(self, values: Collection[Any]) -> bool:
        present = [value for value in values if value is not None]
        found = scalar_type(present) if present else self
        return (
            found is not None and common_scalar(found, self) == self and (self.optional or len(present) == len(values))
        )

    def encode(self, value: Any) -> int:
        if not self.holds([value]) or (self.unit is Unit.DECIMAL and abs(self._word(value or 0)) > INT_LIMIT):
            raise TypeError(f"{value!r} does not fit where the other values are of type {self.unit.value.__name__}")
        return NONE if value is None else self._word(value)

    def encode_all(self, values: Collection[Any]) -> Any:
        """The words for values that are known to fit."""
        if self.unit in NUMBERS and not self.optional:
            return np.array(values, np.float64 if self.unit is Unit.FLOAT else np.int64).view(np.int64)
        return [NONE if value is None else self._word(value) for value in values]

    def decode(self, word: int) -> Any:
        if self.optional and word == NONE:
            return None
        match self.unit:
            case Unit.FLOAT:
                return as_float(word)
            case Unit.DECIMAL:
                return Decimal(word).scaleb(-self.places)
            case Unit.DATE:
                return date.fromordinal(max(word, 1))  # 0 stands in for any value that failed.
            case Unit.DATETIME:
                return (datetime.min + word * MICROSECOND).replace(tzinfo=self.zone)
            case Unit.DURATION:
                return word * MICROSECOND
        return self.unit.value(word)

    def _word(self, value: Any) -> int:
        match self.unit:
            case Unit.FLOAT:
                return as_word(float(value))
            case Unit.DECIMAL:
                return int((value if isinstance(value, Decimal) else Decimal(int(value))).scaleb(self.places))
            case Unit.DATE:
                return int(value.toordinal())
            case Unit.DATETIME:
                return int((value.replace(tzinfo=None) - datetime.min) // MICROSECOND)
            case Unit.DURATION:
                return int(value // MICROSECOND)
        return int(value)


@attrs.frozen
class Ref:
    """Any Python value, held as its number in a domain. Only a closed domain can be tabulated over."""

    domain: Domain
    optional: bool = False
    open: bool = False  # Whether the domain grows during the solve, or is too large to list.

    def encode(self, value: Any) -> int:
        return self.domain.add(value)

    def encode_all(self, values: Collection[Any]) -> Any:
        return list(map(self.domain.add, values))

    def decode(self, word: int) -> Any:
        return self.domain.values[word]


@attrs.frozen
class Never:
    """The kind of an expression that always fails."""

    optional = False

    def encode(self, value: Any) -> int:
        raise TypeError(f"{value!r} is a value where every other case fails")

    def encode_all(self, values: Collection[Any]) -> Any:
        return [0] * len(values)

    def decode(self, word: int) -> Any:
        return None


@attrs.frozen
class Vector:
    """A collection on the heap. `cls` is what it is to Python; the items of a mapping are its pairs."""

    item: "Layout"
    cls: type = list
    optional = False

    @property
    def width(self) -> int:
        return max(1, len(list(types_in(self.item))))


@attrs.frozen
class Structure:
    """A tuple or a record, held as the words of its parts."""

    cls: type
    parts: tuple["Layout", ...]


Word: TypeAlias = Scalar | Ref | Never  # A kind whose word says it all.
Type: TypeAlias = Word | Vector
Layout: TypeAlias = Type | Structure

BOOL, INT, FLOAT = Scalar(Unit.BOOL), Scalar(Unit.INT), Scalar(Unit.FLOAT)
DATE, DATETIME, DURATION = Scalar(Unit.DATE), Scalar(Unit.DATETIME), Scalar(Unit.DURATION)
NEVER = Never()
ONLY_NONE = Ref(Domain("none"), optional=True)


def decimal_type(places: int) -> Scalar:
    return Scalar(Unit.DECIMAL, places=places)


def types_in(layout: Layout) -> Iterator[Type]:
    if isinstance(layout, Structure):
        for part in layout.parts:
            yield from types_in(part)
    else:
        yield layout


def is_finite(type_: Type | None) -> bool:
    return isinstance(type_, Ref) and not type_.open


def common_scalar(a: Scalar, b: Scalar) -> Scalar | None:
    """The scalar kind that holds the values of both, if there is one."""
    units, optional = {a.unit, b.unit}, a.optional or b.optional
    if units.issubset(NUMBERS):
        return Scalar(max(units, key=NUMBERS.index), optional)
    if units <= {Unit.BOOL, Unit.INT, Unit.DECIMAL}:
        return Scalar(Unit.DECIMAL, optional, max(a.places, b.places))
    return attrs.evolve(a, optional=optional) if a.required == b.required else None


def scalar_type(values: Collection[Any]) -> Scalar | None:
    """The scalar kind that holds all these values exactly, if there is one."""
    classes = set(map(type, values))
    optional = type(None) in classes
    units = {_UNITS.get(cls) for cls in classes - {type(None)}}
    if (
        not units
        or None in units
        or not (len(units) == 1 or units.issubset(NUMBERS) or units == {Unit.INT, Unit.DECIMAL})
    ):
        return None
    unit = next(unit for unit in reversed(Unit) if unit in units)
    present = [value for value in values if value is not None] if optional else values
    if Unit.INT in units and unit is not Unit.DECIMAL:
        whole = [value for value in present if not isinstance(value, float)] if unit is Unit.FLOAT else present
        limit = INT_LIMIT if unit is Unit.INT else 1 << 53
        if max(whole) > limit or min(whole) < -limit:
            return None
    if unit is Unit.DECIMAL:
        return _decimal_type(
            [value if isinstance(value, Decimal) else Decimal(int(value)) for value in present], optional
        )
    if unit is Unit.DURATION and max(map(abs, present)) > INT_LIMIT * MICROSECOND:
        return None
    if unit is Unit.DATETIME:
        zone = next(iter(present)).tzinfo
        is_uniform = type(zone).__hash__ is not None and all(x.tzinfo == zone and not x.fold for x in present)
        return Scalar(unit, optional, zone=zone) if is_uniform else None
    return Scalar(unit, optional)


def _decimal_type(values: list[Decimal], optional: bool) -> Scalar | None:
    if not all(value.is_finite() for value in values):
        return None
    places = max(0, *(-int(value.as_tuple().exponent) for value in values))
    fits = places <= MAX_PLACES and max(map(abs, values)).scaleb(places) <= INT_LIMIT
    return Scalar(Unit.DECIMAL, optional, places) if fits else None


def to_word(type_: Type | None, text: str) -> str:
    """Source that turns a value into the word that stores it."""
    return f"as_word({text})" if type_ == FLOAT else f"int({text})" if type_ == BOOL else text


def from_word(type_: Type | None, text: str) -> str:
    """Source that turns a stored word into its value."""
    return f"as_float({text})" if type_ == FLOAT else Grouped(f"{text} != 0") if type_ == BOOL else text
