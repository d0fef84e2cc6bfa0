"""One total order over all values. Collectors gather in this order, so their results do not depend on the search."""

import enum
import numbers
from collections.abc import Iterable, Set
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from planner.model.keys import compared_fields, key_of
from planner.model.objects import is_entity


class Ordering:
    """None first; numbers, text and times by value; entities as the solution lists them; records by their fields."""

    def __init__(self, objects: Iterable[Any]) -> None:
        self._objects = objects
        self._positions: dict[object, int] = {}

    def key(self, value: Any, depth: int = 4) -> tuple[Any, ...]:
        if value is None:
            return (0,)
        if isinstance(value, numbers.Real | Decimal):
            return (1, value) if value == value else (2,)
        if isinstance(value, str | bytes | date | time | timedelta) and not isinstance(value, enum.Enum):
            base = next(cls for cls in (str, bytes, datetime, date, time, timedelta) if isinstance(value, cls))
            return 3, base.__name__, getattr(value, "tzinfo", None) is not None, value
        if is_entity(value):
            return 4, self._position(value)
        if not depth:  # Facts may refer to each other in a cycle.
            return (5,)
        if isinstance(value, tuple | list | Set):
            keys = [self.key(item, depth - 1) for item in value]
            return 6, sorted(keys) if isinstance(value, Set) else keys
        if isinstance(value, enum.Enum):
            return 7, type(value).__name__, list(type(value).__members__).index(value.name) if value.name else -1
        if (names := compared_fields(type(value))) is not None:
            keys = [self.key(getattr(value, name), depth - 1) for name in names]
            return 8, type(value).__name__, keys, self._position(value)
        return 9, self._position(value), type(value).__name__, repr(value) if self._position(value) < 0 else ""

    def _position(self, value: Any) -> int:
        if not self._positions:
            for position, each in enumerate(self._objects):
                self._positions.setdefault(key_of(each), position)
        return self._positions.get(key_of(value), -1)
