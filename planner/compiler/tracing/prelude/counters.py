"""The arithmetic of `Counter`s. The operators return entries, and keep only those whose count is positive."""

from typing import Any

from planner.compiler.tracing.prelude.maps import set_item, value_for


def plus(a: Any, b: Any) -> Any:
    return _positive([*((key, count + b[key]) for key, count in a.items()), *_only_in(b, a)])


def minus(a: Any, b: Any) -> Any:
    negated = [(key, 0 - count) for key, count in _only_in(b, a)]
    return _positive([*((key, count - b[key]) for key, count in a.items()), *negated])


def union(a: Any, b: Any) -> Any:
    return _positive([*((key, max(count, b[key])) for key, count in a.items()), *_only_in(b, a)])


def intersection(a: Any, b: Any) -> Any:
    return _positive([(key, min(b[key], count)) for key, count in a.items()])


def are_equal(a: Any, b: Any) -> bool:
    """A missing key counts as 0."""
    return all(count == b[key] for key, count in a.items()) and all(count == a[key] for key, count in b.items())


def elements(entries: Any) -> Any:
    return (key for key, count in entries for _ in range(count))


def _only_in(a: Any, b: Any) -> Any:
    return [(key, count) for key, count in a.items() if key not in b]


def _positive(entries: Any) -> Any:
    return [(key, count) for key, count in entries if count > 0]


# The methods that change a counter. Each returns the new entries, and then the method's own result.


def add_counts(entries: Any, pairs: Any) -> Any:
    """`update` with a mapping."""
    for key, count in pairs:
        entries = set_item(entries, key, count + value_for(entries, key, 0))[0]
    return entries, None


def subtract_counts(entries: Any, pairs: Any) -> Any:
    """`subtract` with a mapping."""
    for key, count in pairs:
        entries = set_item(entries, key, value_for(entries, key, 0) - count)[0]
    return entries, None


def subtract(entries: Any, items: Any) -> Any:
    return subtract_counts(entries, ((item, 1) for item in items))
