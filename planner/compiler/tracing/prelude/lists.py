"""The methods that change a list or a deque. Each returns the new items, and then the method's own result."""

from typing import Any

from planner.compiler.tracing.prelude.iterables import position
from planner.compiler.tracing.prelude.primitives import with_item


def extend(items: Any, more: Any) -> Any:
    return items + list(more), None


def insert(items: Any, index: int, item: Any) -> Any:
    return [*items[:index], item, *items[index:]], None


def append_left(items: Any, item: Any) -> Any:
    return [item, *items], None


def set_item(items: Any, index: int, item: Any) -> Any:
    return with_item(items, from_start(items, index), item), None


def set_slice(items: Any, start: int | None, stop: int | None, new: Any = ()) -> Any:
    """`items[start:stop] = new`, or `del items[start:stop]`."""
    first = 0 if start is None else len(items[:start])
    return [*items[:first], *new, *items[first + len(items[start:stop]) :]], None


def pop(items: Any, index: int | None = None) -> Any:
    if index is None:
        return items[:-1], items[-1]
    at = from_start(items, index)
    return items[:at] + items[at + 1 :], items[at]


def pop_left(items: Any) -> Any:
    return items[1:], items[0]


def remove(items: Any, item: Any) -> Any:
    return pop(items, position(items, item))[0], None


def reverse(items: Any) -> Any:
    return items[::-1], None


def sort(items: Any, *, key: Any = None, reverse: bool = False) -> Any:
    return sorted(items, key=key, reverse=reverse), None


def clear(items: Any) -> Any:
    return items[:0], None


def from_start(items: Any, index: int) -> int:
    if not -len(items) <= index < len(items):
        raise IndexError
    return index + len(items) if index < 0 else index
