"""The types of compiled values, and how Python values of each become words."""

import enum
from collections.abc import Collection
from datetime import date, datetime, timedelta
from typing import Any, TypeAlias

import attrs
import numpy as np

from planner.kernels.layout import INT_LIMIT, NONE
from planner.kernels.native import as_float, as_word
from planner.model.domains import Domain

MICROSECOND = timedelta(microseconds=1)
DAY = timedelta(days=1) // MICROSECOND


class Unit(enum.Enum):
    BOOL = bool
    INT = int
    FLOAT = float
    DATE = date  # As its ordinal.
    DATETIME = datetime  # Naive, as microseconds since `datetime.min`.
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

    def encode(self, value: Any) -> int:
        if value is None and self.optional:
            return NONE
        found = scalar_kind([value])
        if found is None or wider_unit(found.unit, self.unit) is not self.unit:
            raise TypeError(f"{value!r} does not fit where the other values are of type {self.unit.value.__name__}")
        return self._word(value)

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
            case Unit.DATE:
                return date.fromordinal(max(word, 1))  # 0 stands in for any value that failed.
            case Unit.DATETIME:
                return datetime.min + word * MICROSECOND
            case Unit.DURATION:
                return word * MICROSECOND
        return self.unit.value(word)

    def _word(self, value: Any) -> int:
        match self.unit:
            case Unit.FLOAT:
                return as_word(float(value))
            case Unit.DATE:
                return int(value.toordinal())
            case Unit.DATETIME:
                return int((value - datetime.min) // MICROSECOND)
            case Unit.DURATION:
                return int(value // MICROSECOND)
        return int(value)


@attrs.frozen
class Ref:
    """Any Python value, held as its number in a domain. Only a closed domain can be tabulated over."""

    domain: Domain
    optional: bool = False
    open: bool = False  # Whether the domain grows during the solve.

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


Kind: TypeAlias = Scalar | Ref | Never

BOOL, INT, FLOAT = Scalar(Unit.BOOL), Scalar(Unit.INT), Scalar(Unit.FLOAT)
DATE, DATETIME, DURATION = Scalar(Unit.DATE), Scalar(Unit.DATETIME), Scalar(Unit.DURATION)
NEVER = Never()
ONLY_NONE = Ref(Domain("none"), optional=True)


def is_finite(kind: Kind | None) -> bool:
    return isinstance(kind, Ref) and not kind.open


def wider_unit(a: Unit, b: Unit) -> Unit | None:
    if a in NUMBERS and b in NUMBERS:
        return max(a, b, key=NUMBERS.index)
    return a if a is b else None


def scalar_kind(values: Collection[Any]) -> Scalar | None:
    """The scalar kind that holds all these values exactly, if there is one."""
    classes = set(map(type, values))
    optional = type(None) in classes
    units = {_UNITS.get(cls) for cls in classes - {type(None)}}
    if not units or None in units or (len(units) > 1 and not units.issubset(NUMBERS)):
        return None
    unit = next(unit for unit in reversed(Unit) if unit in units)
    present = [value for value in values if value is not None] if optional else values
    if Unit.INT in units:
        whole = [value for value in present if not isinstance(value, float)] if unit is Unit.FLOAT else present
        limit = INT_LIMIT if unit is Unit.INT else 1 << 53
        if max(whole) > limit or min(whole) < -limit:
            return None
    if unit is Unit.DURATION and max(map(abs, present)) > INT_LIMIT * MICROSECOND:
        return None
    if unit is Unit.DATETIME and any(value.tzinfo is not None for value in present):
        return None
    return Scalar(unit, optional)


def to_word(kind: Kind | None, text: str) -> str:
    """Source that turns a value into the word that stores it."""
    return f"as_word({text})" if kind == FLOAT else f"int({text})" if kind == BOOL else text


def from_word(kind: Kind | None, text: str) -> str:
    """Source that turns a stored word into its value."""
    return f"as_float({text})" if kind == FLOAT else f"({text} != 0)" if kind == BOOL else text
