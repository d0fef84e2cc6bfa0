"""Python's built-in functions over iterables, written in the Python that the tracer can inline."""

from typing import Any


def total(items: Any, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


def count(items: Any) -> int:
    found = 0
    for _ in items:
        found += 1
    return found


def some(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def every(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def contains(items: Any, wanted: Any) -> bool:
    return any(item == wanted for item in items)


def occurrences(items: Any, wanted: Any) -> int:
    return sum(1 for item in items if item == wanted)


def position(items: Any, wanted: Any) -> int:
    for index, item in enumerate(items):
        if item == wanted:
            return index
    raise ValueError


def first(items: Any, *default: Any) -> Any:
    for item in items:
        return item
    return default[0]


def extreme(items: Any, largest: bool, key: Any, *default: Any) -> Any:
    found, best, best_key = False, None, None
    for item in items:
        item_key = item if key is None else key(item)
        if not found or (item_key > best_key if largest else item_key < best_key):
            found, best, best_key = True, item, item_key
    return best if found else default[0]
