"""The large read-only tables that the workers of one solve share."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class SharedTables:
    """The first worker that needs a table makes it, and the others use the same memory."""

    def __init__(self, warned: set[str] | None = None) -> None:
        self.warned = set() if warned is None else warned  # The slow-path warnings given so far, each given only once.
        self._made: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """The table for a key. `make` is only called if there is none yet."""
        with self._lock:
            if key not in self._made:
                self._made[key] = make()
            return self._made[key]  # type: ignore[no-any-return]
