"""Python's built-in functions over collections, written in the Python that the tracer can inline."""

from typing import Any

from planner.streams.results import same_key


def total(items: Any, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


def compensated_total(items: Any, start: Any = 0) -> Any:
    """From 3.12 on, CPython sums floats by Neumaier's method."""
    lost = 0.0
    for item in items:
        rounded = start + item
        lost += (start - rounded) + item if abs(start) >= abs(item) else (item - rounded) + start
        start = rounded
    return start + lost if lost - lost == 0.0 else start


def product(items: Any, *, start: Any = 1) -> Any:
    for item in items:
        start = start * item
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


def contains_key(items: Any, wanted: Any) -> bool:
    return any(same_key(item, wanted) for item in items)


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
    best = [item for item in items]  # noqa: C416
    if not best:
        return default[0]
    found = best[0]
    found_key = found if key is None else key(found)
    for item in best[1:]:
        item_key = item if key is None else key(item)
        if item_key > found_key if largest else item_key < found_key:
            found, found_key = item, item_key
    return found


def running_extreme(items: Any, largest: bool, key: Any, *default: Any) -> Any:
    """Needs no list, but only works for items that can be held together with None."""
    found, best, best_key = False, None, None
    for item in items:
        item_key = item if key is None else key(item)
        if not found or (item_key > best_key if largest else item_key < best_key):
            found, best, best_key = True, item, item_key
    return best if found else default[0]


def mapped(function: Any, items: Any) -> Any:
    return (function(item) for item in items)


def filtered(function: Any, items: Any) -> Any:
    return (item for item in items if (item if function is None else function(item)))


def pairs(items: Any) -> Any:
    return ((items[i], items[j]) for i in range(len(items)) for j in range(i + 1, len(items)))


def every_nth(items: Any, step: int) -> list[Any]:
    return [items[index] for index in range(0, len(items), step)]


def listed(items: Any) -> list[Any]:
    found = []
    for item in items:
        found.append(item)
    return found


def distinct(items: Any) -> list[Any]:
    found: list[Any] = []
    for item in items:
        if not contains_key(found, item):
            found.append(item)
    return found


def order_of(value: Any) -> tuple[int, ...]:
    """Stands for the words that order a value."""
    raise NotImplementedError


def sort_by_first(entries: list[Any]) -> list[Any]:
    """Stands for sorting pairs by their first part, which is a tuple of ints."""
    raise NotImplementedError


def in_order(items: Any, key: Any, reverse: bool) -> list[Any]:
    entries = []
    for index, item in enumerate(items):
        words = order_of(item if key is None else key(item))
        entries.append(((*words, -index if reverse else index), item))
    ordered = sort_by_first(entries)
    return listed(item for _, item in (reversed(ordered) if reverse else ordered))


def keys_of(entries: Any) -> Any:
    return [key for key, _ in entries]


def values_of(entries: Any) -> Any:
    return [value for _, value in entries]


def value_for(entries: Any, wanted: Any, *default: Any) -> Any:
    for key, value in entries:
        if same_key(key, wanted):
            return value
    return default[0]


def with_entry(entries: Any, wanted: Any, new: Any) -> list[Any]:
    found = []
    for key, value in entries:
        found.append((key, new if same_key(key, wanted) else value))
    if not contains_key(keys_of(entries), wanted):
        found.append((wanted, new))
    return found
