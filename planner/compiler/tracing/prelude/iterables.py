"""The built-in functions that go through an iterable, such as `sum`, `max` and `sorted`."""

from typing import Any

from planner.compiler.tracing.prelude.primitives import is_compensated, order_of, same_item, sort_by_first


def total(items: Any, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


def compensated_total(items: Any, start: Any = 0) -> Any:
    """From 3.12 on, CPython sums floats by Neumaier's method."""
    lost, has_float = 0.0, is_compensated(start)
    for item in items:
        rounded = start + item
        if has_float and is_compensated(item):
            lost += (start - rounded) + item if abs(start) >= abs(item) else (item - rounded) + start
        start, has_float = rounded, has_float or is_compensated(item)
    return start + lost if lost and lost - lost == 0.0 else start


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
    return any(same_item(item, wanted) for item in items)


def occurrences(items: Any, wanted: Any) -> int:
    return sum(1 for item in items if same_item(item, wanted))


def position(items: Any, wanted: Any) -> int:
    for index, item in enumerate(items):
        if same_item(item, wanted):
            return index
    raise ValueError


def first(items: Any, *default: Any) -> Any:
    for item in items:
        return item
    return default[0]


def extreme(items: Any, largest: bool, key: Any, *default: Any) -> Any:
    """`min` or `max`, for any items."""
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
    """`min` or `max` without a list in between. The items must be of a type that a word can hold beside None."""
    found, best, best_key = False, None, None
    for item in items:
        item_key = item if key is None else key(item)
        if not found or (item_key > best_key if largest else item_key < best_key):
            found, best, best_key = True, item, item_key
    return best if found else default[0]


def each(items: Any) -> Any:
    return (item for item in items)


def mapped(function: Any, items: Any) -> Any:
    return (function(item) for item in items)


def filtered(function: Any, items: Any) -> Any:
    return (item for item in items if (item if function is None else function(item)))


def every_nth(items: Any, step: int) -> list[Any]:
    return [items[index] for index in range(0, len(items), step)]


def listed(items: Any) -> list[Any]:
    found = []
    for item in items:
        found.append(item)
    return found


def in_order(items: Any, key: Any, reverse: bool) -> list[Any]:
    """`sorted`. Each key ends in the item's index, which makes the sort stable."""
    entries = []
    for index, item in enumerate(items):
        words = order_of(item if key is None else key(item))
        entries.append(((*words, -index if reverse else index), item))
    ordered = sort_by_first(entries)
    return listed(item for _, item in (reversed(ordered) if reverse else ordered))


def repeated(items: Any, times: int) -> list[Any]:
    return [item for _ in range(times) for item in items]


def are_equal(a: Any, b: Any) -> bool:
    """`a == b` for two lists."""
    return len(a) == len(b) and all(same_item(x, y) for x, y in zip(a, b))  # noqa: B905


def in_lexical_order(a: Any, b: Any, comparison: Any) -> Any:
    """`a < b` and the like for two lists."""
    for x, y in zip(a, b):  # noqa: B905
        if not same_item(x, y):
            return comparison(x, y)
    return comparison(len(a), len(b))


def column(rows: Any, position: int) -> Any:
    """One of the tuples that `zip(*rows)` gives, for rows of a known width. With no rows, it gives none."""
    if not rows:
        raise ValueError
    return tuple(row[position] for row in rows)
