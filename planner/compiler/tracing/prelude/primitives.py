"""The operations that `handlers/primitives.py` translates. Their bodies here say what they mean."""

from collections.abc import Iterator
from typing import Any


def same_item(a: Any, b: Any) -> bool:
    """How Python compares the items of collections, which makes a NaN equal to itself."""
    return a is b or bool(a == b)


def with_item(items: Any, index: int, item: Any) -> list[Any]:
    """A copy of a list with one item replaced. The index is at least 0 and less than the length."""
    return [*items[:index], item, *items[index + 1 :]]


def as_iterator(items: Any) -> Iterator[Any]:
    """An iterator whose items are computed at once."""
    return iter(list(items))


def changeable_copy(value: Any) -> Any:
    """A list, set or dict of facts as one that compiled code can change. Any other value stays as it is."""
    return value


def is_compensated(value: Any) -> bool:
    """Whether `sum` keeps what rounding loses when it adds this value."""
    return type(value) is float


def order_of(value: Any) -> tuple[int, ...]:
    """The words that order a value. Only compiled code has them."""
    raise NotImplementedError


def sort_by_first(entries: list[Any]) -> list[Any]:
    """Pairs, sorted by their first part, which is a tuple of ints."""
    return sorted(entries, key=lambda entry: entry[0])
