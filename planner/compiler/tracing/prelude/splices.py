"""The methods that change a list variable. Each returns `start`, `stop` and `new`, and then the method's own result.

The change is `items[start:stop] = new`.
"""

from typing import Any

from planner.compiler.tracing.prelude.iterables import position
from planner.compiler.tracing.prelude.lists import from_start


def append(items: Any, item: Any, /) -> Any:
    return len(items), len(items), [item], None


def extend(items: Any, more: Any, /) -> Any:
    return len(items), len(items), list(more), None


def insert(items: Any, index: int, item: Any, /) -> Any:
    at = _bound(items, index)
    return at, at, [item], None


def set_item(items: Any, index: int, item: Any, /) -> Any:
    at = from_start(items, index)
    return at, at + 1, [item], None


def set_slice(items: Any, start: int | None, stop: int | None, new: Any = (), /) -> Any:
    first = 0 if start is None else _bound(items, start)
    return first, len(items) if stop is None else _bound(items, stop), list(new), None


def pop(items: Any, index: int = -1, /) -> Any:
    at = from_start(items, index)
    return at, at + 1, [], items[at]


def remove(items: Any, item: Any, /) -> Any:
    at = position(items, item)
    return at, at + 1, [], None


def reverse(items: Any, /) -> Any:
    return 0, len(items), items[::-1], None


def sort(items: Any, /, *, key: Any = None, reverse: bool = False) -> Any:
    return 0, len(items), sorted(items, key=key, reverse=reverse), None


def clear(items: Any, /) -> Any:
    return 0, len(items), [], None


def _bound(items: Any, index: int) -> int:
    """An end of a slice, counted from the start. The kernel keeps it within the list."""
    return index + len(items) if index < 0 else index
