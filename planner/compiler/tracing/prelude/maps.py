"""What dicts and counters do. A compiled dict is the list of its entries, in the order in which they were added."""

from typing import Any

from planner.compiler.tracing.prelude.primitives import changeable_copy, same_item, with_item
from planner.streams.results import same_key


def keys_of(entries: Any) -> Any:
    return [key for key, _ in entries]


def values_of(entries: Any) -> Any:
    return [value for _, value in entries]


def value_for(entries: Any, wanted: Any, *default: Any) -> Any:
    """Without a default, it raises for a key that is missing."""
    for key, value in entries:
        if same_key(key, wanted):
            return value
    return default[0]


def with_value(keys: Any, value: Any) -> Any:
    return ((key, value) for key in keys)


def changeable_entries(mapping: Any, is_deep: bool) -> Any:
    entries = []
    for key, value in mapping.items():
        entries.append((key, changeable_copy(value) if is_deep else value))
    return entries


def are_equal(a: Any, b: Any) -> bool:
    return len(a) == len(b) and all(key in b and same_item(value, b[key]) for key, value in a.items())


def most_common(entries: Any, count: int | None = None) -> Any:
    ranked = sorted(entries, key=lambda entry: entry[1], reverse=True)
    return ranked if count is None else ranked[: max(count, 0)]


def total(entries: Any) -> Any:
    return sum(value for _, value in entries)


def _position(entries: Any, wanted: Any) -> int:
    for index, (key, _) in enumerate(entries):
        if same_key(key, wanted):
            return index
    return -1


# The methods that change a dict. Each returns the new entries, and then the method's own result.


def set_item(entries: Any, key: Any, value: Any) -> Any:
    at = _position(entries, key)
    return ([*entries, (key, value)] if at < 0 else with_item(entries, at, (entries[at][0], value))), None


def set_default(entries: Any, key: Any, default: Any = None) -> Any:
    at = _position(entries, key)
    return ([*entries, (key, default)], default) if at < 0 else (entries, entries[at][1])


def pop(entries: Any, key: Any, *default: Any) -> Any:
    return [entry for entry in entries if not same_key(entry[0], key)], value_for(entries, key, *default)


def update(entries: Any, pairs: Any) -> Any:
    for key, value in pairs:
        entries = set_item(entries, key, value)[0]
    return entries, None


def count_in(entries: Any, items: Any) -> Any:
    """`Counter.update`."""
    for item in items:
        at = _position(entries, item)
        entries = [*entries, (item, 1)] if at < 0 else with_item(entries, at, (entries[at][0], entries[at][1] + 1))
    return entries, None
