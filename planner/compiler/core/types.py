"""The types of compiled values, and how Python values of each become words.

Two types are equal if their words mean the same. Python may still tell their values apart, as it does 2 from 2.0 and
from `np.int8(2)`. A scalar type carries that as details which `==` ignores, and `exact_form` compares.
"""

import decimal
import enum
from collections.abc import Collection, Hashable, Iterator
from datetime import date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import Any, TypeAlias

import attrs
import numpy as np

from planner.compiler.core.text import Grouped
from planner.kernels.exactness import EXACT_LIMIT
from planner.kernels.layout import INT_LIMIT, NONE
from planner.kernels.native import as_float, as_word
from planner.model.containers import KeyMap, KeySet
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

SMALL_INTEGERS = frozenset({np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32})  # They wrap round.
# The classes whose values kernels compute with. A subclass may mean anything, so it is not one of them.
UNITS: dict[type, Unit] = {unit.value: unit for unit in Unit}
UNITS |= {np.bool_: Unit.BOOL, np.float64: Unit.FLOAT} | dict.fromkeys((*SMALL_INTEGERS, np.int64), Unit.INT)
_WORD_DIGITS = 19


def _zone_key(zone: tzinfo | None) -> Hashable:
    """Python compares the clocks of two datetimes if their zones are one object, and otherwise their instants."""
    return repr(zone) if zone is None or type(zone) is timezone else id(zone)


@attrs.frozen
class Scalar:
    """A value that kernels compute with. An optional one is held as a word, which may be NONE."""

    unit: Unit
    optional: bool = False
    places: int = 0
    zone: tzinfo | None = attrs.field(default=None, eq=_zone_key)  # Within one, datetimes compute as naive ones do.
    classes: frozenset[type] = attrs.field(eq=False)  # Those that the value may have in Python.
    may_wrap: bool = attrs.field(default=False, eq=False)  # It may be outside the bounds of its small NumPy type.
    is_padded: bool = attrs.field(default=False, eq=False)  # Python's `Decimal` may have other trailing zeros.

    @classes.default
    def _own_class(self) -> frozenset[type]:
        return frozenset({self.unit.value})

    @property
    def is_plain(self) -> bool:
        """Whether the value always has the built-in class of its unit."""
        return self.classes == {self.unit.value}

    @property
    def is_exact(self) -> bool:
        """Whether `decode` gives what Python has, and not just an equal value."""
        return len(self.classes) == 1 and self.classes <= UNITS.keys() and not (self.may_wrap or self.is_padded)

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
        cls = next(iter(self.classes)) if self.is_exact else self.unit.value
        match self.unit:
            case Unit.FLOAT:
                return cls(as_float(word))
            case Unit.DECIMAL:
                return Decimal(word).scaleb(-self.places)
            case Unit.DATE:
                return date.fromordinal(max(word, 1))  # 0 stands in for any value that failed.
            case Unit.DATETIME:
                return (datetime.min + word * MICROSECOND).replace(tzinfo=self.zone)
            case Unit.DURATION:
                return word * MICROSECOND
        return cls(word)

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
    """The type of an expression that always fails."""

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
    default: Any = None  # For a defaultdict: the node of its factory.
    optional = False

    @property
    def width(self) -> int:
        return max(1, len(list(types_in(self.item))))


@attrs.frozen
class Structure:
    """A tuple or a record, held as the words of its parts."""

    cls: type
    parts: tuple["Layout", ...]


Word: TypeAlias = Scalar | Ref | Never  # A type whose value is all in its word.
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


def exact_form(layout: Layout | None) -> Hashable:
    """A key that is the same for two layouts only if their details are too."""
    match layout:
        case Scalar():
            return layout, layout.classes, layout.may_wrap, layout.is_padded
        case Vector():
            return layout, exact_form(layout.item)
        case Structure():
            return layout.cls, *map(exact_form, layout.parts)
    return layout


def is_exact(layout: Layout | None) -> bool:
    """Whether decoding the words gives Python the very value that it would have had, and not just an equal one."""
    match layout:
        case Scalar():
            return layout.is_exact
        case Vector():
            return layout.cls in (list, tuple, dict, KeySet, KeyMap) and is_exact(layout.item)
        case Structure():
            return all(map(is_exact, layout.parts))
    return True


def common_scalar(a: Scalar, b: Scalar) -> Scalar | None:
    """The scalar type that holds the values of both, if there is one."""
    units = {a.unit, b.unit}
    if units.issubset(NUMBERS):
        common = Scalar(max(units, key=NUMBERS.index))
    elif units <= {Unit.BOOL, Unit.INT, Unit.DECIMAL}:
        common = Scalar(Unit.DECIMAL, places=max(a.places, b.places))
    elif a.required == b.required:
        common = a
    else:
        return None
    classes = a.classes | b.classes
    return attrs.evolve(
        common,
        optional=a.optional or b.optional,
        classes=classes,
        # The check can only wait while it is known which bounds apply.
        may_wrap=(a.may_wrap or b.may_wrap) and common.unit is Unit.INT and len(classes - {int, bool}) == 1,
        is_padded=a.is_padded or b.is_padded or (units == {Unit.DECIMAL} and a.places != b.places),
    )


def scalar_type(values: Collection[Any]) -> Scalar | None:
    """The scalar type that holds all these values exactly, if there is one."""
    found = set(map(type, values))
    optional, classes = type(None) in found, frozenset(found - {type(None)})
    units = {UNITS.get(cls) for cls in classes}
    is_one_unit = len(units) == 1 or units.issubset(NUMBERS) or units == {Unit.INT, Unit.DECIMAL}
    if not units or None in units or not is_one_unit:
        return None
    unit = next(unit for unit in reversed(Unit) if unit in units)
    type_ = Scalar(unit, optional, classes=classes)
    present = [value for value in values if value is not None] if optional else values
    if unit is Unit.DECIMAL:
        return _with_places(type_, [value if isinstance(value, Decimal) else Decimal(int(value)) for value in present])
    if Unit.INT in units:
        whole = [value for value in present if not isinstance(value, float)] if unit is Unit.FLOAT else present
        limit = INT_LIMIT if unit is Unit.INT else EXACT_LIMIT
        if int(max(whole)) > limit or int(min(whole)) < -limit:
            return None
    if unit is Unit.DURATION and max(map(abs, present)) > INT_LIMIT * MICROSECOND:
        return None
    if unit is Unit.DATETIME:
        zones = {id(moment.tzinfo): moment.tzinfo for moment in present}.values()
        is_uniform = len(set(map(_zone_key, zones))) == 1 and not any(moment.fold for moment in present)
        return attrs.evolve(type_, zone=next(iter(zones))) if is_uniform else None
    return type_


def _with_places(type_: Scalar, values: list[Decimal]) -> Scalar | None:
    """Kernels never round a decimal, so they only agree with a context that keeps all the digits of a word."""
    if decimal.getcontext().prec < _WORD_DIGITS or not all(value.is_finite() for value in values):
        return None
    exponents = {int(value.as_tuple().exponent) for value in values}
    places = max(0, -min(exponents))
    if places > MAX_PLACES or max(map(abs, values)).scaleb(places) > INT_LIMIT:
        return None
    is_padded = exponents != {-places} or any(value.is_signed() and not value for value in values)
    return attrs.evolve(type_, places=places, is_padded=is_padded)


def to_word(type_: Type | None, text: str) -> str:
    """Source that turns a value into the word that stores it."""
    return f"as_word({text})" if type_ == FLOAT else f"int({text})" if type_ == BOOL else text


def from_word(type_: Type | None, text: str) -> str:
    """Source that turns a stored word into its value."""
    return f"as_float({text})" if type_ == FLOAT else Grouped(f"{text} != 0") if type_ == BOOL else text
