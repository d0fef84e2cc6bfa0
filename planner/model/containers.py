"""The sets and dicts that collectors make. They hold unhashable objects too, and keep their order."""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

from planner.model.keys import key_of


class KeySet(Set[Any]):
    """A read-only set in which entities are the same by identity, and other values by `==`."""

    def __init__(self, items: Iterable[Any] = ()) -> None:
        self._items: dict[object, Any] = {}
        for item in items:
            self._items.setdefault(key_of(item), item)

    def __contains__(self, item: object) -> bool:
        return key_of(item) in self._items

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items.values())

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items))

    def __repr__(self) -> str:
        return "{" + ", ".join(map(repr, self)) + "}"

    def union(self, other: Iterable[Any]) -> Set[Any]:
        return self | KeySet(other)

    def intersection(self, other: Iterable[Any]) -> Set[Any]:
        return self & KeySet(other)

    def difference(self, other: Iterable[Any]) -> Set[Any]:
        return self - KeySet(other)

    def issubset(self, other: Iterable[Any]) -> bool:
        return self <= KeySet(other)

    def issuperset(self, other: Iterable[Any]) -> bool:
        return self >= KeySet(other)


class KeyMap(Mapping[Any, Any]):
    """A read-only dict whose keys are compared as those of a `KeySet`."""

    def __init__(self, pairs: Iterable[tuple[Any, Any]] = ()) -> None:
        self._pairs = {key_of(key): (key, value) for key, value in pairs}

    def __getitem__(self, key: object) -> Any:
        try:
            return self._pairs[key_of(key)][1]
        except KeyError:
            raise KeyError(key) from None

    def __iter__(self) -> Iterator[Any]:
        return (key for key, _ in self._pairs.values())

    def __len__(self) -> int:
        return len(self._pairs)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return len(self) == len(other) and all(key in self and self[key] == value for key, value in other.items())

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{key!r}: {value!r}" for key, value in self._pairs.values()) + "}"
