"""What the workers of one solve have in common."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class SharedTables:
    """Large read-only tables are made by whoever needs them first, and the others use the same memory."""

    def __init__(self, warned: set[str] | None = None) -> None:
        self.warned = set() if warned is None else warned  # What the user has been told runs in Python.
        self._made: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._made:
                self._made[key] = make()
            return self._made[key]  # type: ignore[no-any-return]
