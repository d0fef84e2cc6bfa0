"""When two values are the same key in a join or a group: entities by identity, everything else by `==`."""

import dataclasses
import math
from collections.abc import Mapping, Set
from typing import Any

import attrs

from planner.model.domains import exact_key
from planner.model.objects import ATOMS, is_entity, per_class


def key_of(value: Any) -> object:
    """A hashable stand-in for a value. Default dataclasses, lists and sets have no hash of their own."""
    if type(value) in ATOMS:
        return value
    if is_entity(value):
        return _Identity(value)
    if isinstance(value, tuple):
        return tuple(map(key_of, value))
    if isinstance(value, list):
        return list, tuple(map(key_of, value))
    if isinstance(value, Set):
        return frozenset(map(key_of, value))
    if compared_fields(type(value)) is None:
        try:
            hash(value)
        except TypeError:
            return _Equality(value)
        return value
    return _Equality(value)


@per_class
def compared_fields(cls: type) -> tuple[str, ...] | None:
    """The fields that `==` compares, if dataclasses, attrs or pydantic wrote the class's `__eq__`."""
    owner = next(ancestor for ancestor in cls.__mro__ if "__eq__" in vars(ancestor))
    if owner.__module__ == "pydantic.main":
        return tuple(getattr(cls, "model_fields", ()))
    if not is_generated(vars(owner)["__eq__"]):
        return None
    if attrs.has(owner):
        return tuple(field.name for field in attrs.fields(owner) if field.eq and field.eq_key is None)
    return tuple(field.name for field in dataclasses.fields(owner) if field.compare)


def is_generated(method: object) -> bool:
    """Whether dataclasses or attrs wrote a method."""
    code = getattr(getattr(method, "__wrapped__", method), "__code__", None)
    return code is not None and (code.co_filename.startswith("<attrs generated") or "__create_fn__" in code.co_qualname)


@per_class
def has_own_setattr(cls: type) -> bool:
    """Whether assigning a field runs a `__setattr__` of the user's, rather than one of Python or of a library."""
    method = cls.__setattr__
    library = str(getattr(method, "__module__", "")).partition(".")[0]
    return hasattr(method, "__code__") and not is_generated(method) and library not in ("attr", "pydantic")


def settled_key(value: Any) -> object:
    """Like `key_of`, but all NaNs are one key. It tells whether computing a value again has changed it."""
    return math.nan if isinstance(value, float) and value != value else key_of(value)


def exact_value_key(value: Any) -> object:
    """Like `key_of`, but it tells 1 from 1.0, inside tuples and lists too."""
    if type(value) in (tuple, list):
        return type(value), *map(exact_value_key, value)
    return exact_key(value) if type(value) in ATOMS else (type(value), key_of(value))


def _fingerprint(value: Any, depth: int) -> int:
    """A hash on which equal values agree. It stops early, because facts may refer to each other in a cycle."""
    if is_entity(value):
        return id(value)
    if isinstance(value, tuple | list):
        return hash(tuple(_fingerprint(item, depth - 1) for item in value[:8])) if depth else 0
    if isinstance(value, Set | Mapping):
        return len(value)
    if (names := compared_fields(type(value))) is not None:
        return hash(tuple(_fingerprint(getattr(value, name), depth - 1) for name in names)) if depth else 0
    try:
        return hash(value)
    except TypeError:
        return 0


class _Identity:
    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return type(other) is _Identity and self.value is other.value


class _Equality:
    __slots__ = ("hash", "value")

    def __init__(self, value: object) -> None:
        self.value, self.hash = value, _fingerprint(value, depth=3)

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        return type(other) is _Equality and (self.value is other.value or bool(self.value == other.value))
