"""Numbers Python values, so that kernels can hold them as integers."""

import datetime
import decimal
from collections.abc import Callable, Iterable
from typing import Any

from planner.model.objects import ATOMS


def exact_key(value: Any) -> object:
    """Tells apart any two values that a function could: 1 from 1.0, and an object from an equal copy."""
    cls = type(value)
    if cls not in ATOMS and cls is not tuple:
        return id(value)
    if cls is tuple:
        return tuple(map(exact_key, value))
    if cls is decimal.Decimal or (cls is float and not value) or (cls in _CLOCKS and value.tzinfo is not None):
        return cls, repr(value)
    return cls, value


_CLOCKS = (datetime.datetime, datetime.time)


class Domain:
    """A numbered set of values. Number 0 is always None, so 0 is a safe row in every column."""

    def __init__(self, name: str, values: Iterable[Any] = (), key: Callable[[Any], object] = exact_key) -> None:
        self.name = name
        self.values: list[Any] = [None]
        self.key = key
        self._numbers = {key(None): 0}
        for value in values:
            self.add(value)

    @property
    def is_exact(self) -> bool:
        """Whether it keeps equal values apart, rather than one for all."""
        return self.key is exact_key

    def add(self, value: Any) -> int:
        """The number of a value, which joins the domain if it is new."""
        number = self._numbers.setdefault(self.key(value), len(self.values))
        if number == len(self.values):
            self.values.append(value)
        return number

    def find(self, value: Any) -> int | None:
        return self._numbers.get(self.key(value))

    def __contains__(self, value: Any) -> bool:
        return self.find(value) is not None

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Domain({self.name}, {len(self) - 1} values)"
