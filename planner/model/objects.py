"""Looks inside the user's objects, whatever kind of class they have."""

import copy
import datetime
import decimal
import enum
import fractions
import types
import uuid
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from planner.model.annotations import PlanningId, is_entity_class
from planner.model.hints import Member, marked_members

# Values that hold no other object, and whose copies are interchangeable.
ATOMS = frozenset(
    {types.NoneType, bool, int, float, complex, str, bytes, range, decimal.Decimal, fractions.Fraction, uuid.UUID}
    | {datetime.date, datetime.time, datetime.datetime, datetime.timedelta}
    | {np.bool_, np.int8, np.int16, np.int32, np.int64, np.float32, np.float64, np.str_}
)
_CLOSED = (type, enum.Enum, types.ModuleType, types.FunctionType, types.MethodType, np.ndarray)


T = TypeVar("T")


def per_class(function: Callable[[type], T]) -> Callable[[type], T]:
    """Caches a function of a class."""
    return lru_cache(maxsize=1024)(function)


@per_class
def slots_of(cls: type) -> dict[str, Any]:
    return {
        name: slot
        for ancestor in cls.__mro__
        if "__slots__" in vars(ancestor)
        for name, slot in vars(ancestor).items()
        if isinstance(slot, types.MemberDescriptorType)
    }


@per_class
def is_plain(cls: type) -> bool:
    """Whether an instance is nothing but its dict, and has no say in how it is copied."""
    hooks = ("__new__", "__copy__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__", "__getattribute__")
    is_inherited = all(getattr(cls, name, None) is getattr(object, name, None) for name in hooks)
    return is_inherited and bool(cls.__dictoffset__) and not (slots_of(cls) or issubclass(cls, _CLOSED))


def shallow_copy(instance: T) -> T:
    """The same as `copy.copy`, which takes several times as long."""
    if not is_plain(type(instance)):
        return copy.copy(instance)
    duplicate = object.__new__(type(instance))
    duplicate.__dict__.update(instance.__dict__)
    return duplicate


def stored_fields(instance: object) -> dict[str, Any]:
    """What an instance keeps in its dict and its slots. No property runs."""
    if is_plain(type(instance)):
        return instance.__dict__.copy()
    if isinstance(instance, _CLOSED):
        return {}
    fields = dict(getattr(instance, "__dict__", ()))
    for name, slot in slots_of(type(instance)).items():
        try:
            fields[name] = slot.__get__(instance)
        except AttributeError:
            continue
    return fields


def set_field(instance: object, name: str, value: object) -> None:
    """Assigns a field, even of a frozen class, without running validators."""
    object.__setattr__(instance, name, value)
    if (given := getattr(instance, "__pydantic_fields_set__", None)) is not None:
        given.add(name)


def is_entity(value: object) -> bool:
    return is_entity_class(type(value))


@per_class
def id_member(cls: type) -> Member | None:
    """The member marked PlanningId."""
    if cls in ATOMS:
        return None
    return next((member for member in marked_members(cls) if member.marker(PlanningId)), None)


def describe(value: object) -> str:
    """A short name for a value in a message, such as `Lesson(id=17)`."""
    member = id_member(value.__class__)
    if member is not None and not member.is_method:
        return f"{type(value).__name__}({member.name}={getattr(value, member.name, None)!r})"
    try:
        text = repr(value)
    except Exception:
        return f"a {type(value).__name__}"
    return text if len(text) <= 100 else text[:97] + "..."
