"""Finds what reading or assigning an attribute does, in Python's own order, and without running the user's code."""

import inspect
from collections import deque, namedtuple
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import attrs

from planner.compiler.core.ir import Unsupported

_MISSING = object()
_ORDINARY = (object, tuple, list, dict, set, deque, ModuleType, SimpleNamespace)  # They look attributes up alike.
_SLOTS = (MemberDescriptorType, type(vars(namedtuple("Sample", "field"))["field"]))


@attrs.frozen
class Data:
    """A value that is simply stored."""

    value: Any
    is_own: bool  # Whether the object holds it, and not its class.


@attrs.define
class _Validated:
    """A sample of the `__setattr__` that attrs writes for a class in which some field has a validator."""

    field: int = attrs.field(validator=attrs.validators.instance_of(int))


def find_attribute(owner: object, name: str) -> Data | property | MethodType:
    cls = type(owner)
    lookup = _class_attribute(cls, "__getattribute__")
    if lookup is vars(type)["__getattribute__"] and _class_attribute(cls, name) is _MISSING:
        return _bound(_class_attribute(owner, name), name, None, owner)  # type: ignore[arg-type]
    if not any(lookup is _class_attribute(x, "__getattribute__") for x in _ORDINARY):
        raise Unsupported(f"it uses `.{name}` of a {cls.__name__}, which has its own `__getattribute__`")
    found = _class_attribute(cls, name)
    if type(found) in _SLOTS:
        try:
            return Data(found.__get__(owner), is_own=True)
        except AttributeError:
            found = _MISSING
    elif not inspect.isdatadescriptor(found) and cls.__dictoffset__ and name in vars(owner):
        return Data(vars(owner)[name], is_own=True)
    return _bound(found, name, owner, cls)


def find_inherited(owner: object, after: type, name: str) -> Data | property | MethodType:
    """`super().name`, in a method of the class `after`."""
    order = type(owner).__mro__
    later = order[order.index(after) + 1 :] if after in order else ()
    return _bound(next((vars(base)[name] for base in later if name in vars(base)), _MISSING), name, owner, type(owner))


def check_plain_assignment(owner: object, name: str) -> None:
    """Refuses an assignment that runs other code than a property's."""
    cls = type(owner)
    setter = _class_attribute(cls, "__setattr__")
    if setter is object.__setattr__:
        return
    sample = _class_attribute(_Validated, "__setattr__")
    if getattr(setter, "__code__", None) is not sample.__code__:
        raise Unsupported(f"it assigns `{name}`, and {cls.__name__} has its own `__setattr__`")
    field, hook = _hooks(setter).get(name, (None, None))
    if field and (field.validator or field.converter or hook is not _hooks(sample)["field"][1]):
        raise Unsupported(f"it assigns `{name}`, which has a validator, a converter or an `on_setattr` hook")


def _hooks(setter: FunctionType) -> dict[str, Any]:
    """What a `__setattr__` by attrs does: for each name, its field and the function that sees the new value."""
    [hooks] = (x for x in inspect.getclosurevars(setter).nonlocals.values() if type(x) is dict)
    return hooks


def _class_attribute(cls: type, name: str) -> Any:
    return next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), _MISSING)


def _bound(found: Any, name: str, owner: object, cls: Any) -> Data | property | MethodType:
    """What a class's attribute gives for an object, or for the class itself if `owner` is None."""
    if found is _MISSING:
        raise Unsupported(f"`{name}` has no value yet when the phase starts")
    if type(found) is property and owner is not None:
        return found
    if type(found) is FunctionType:
        return Data(found, is_own=False) if owner is None else MethodType(found, owner)
    if type(found) is staticmethod:
        return Data(found.__func__, is_own=False)
    if type(found) is classmethod and type(found.__func__) is FunctionType:
        return MethodType(found.__func__, cls)
    if hasattr(type(found), "__get__") or inspect.isdatadescriptor(found):
        raise Unsupported(f"`{cls.__name__}.{name}` is a {type(found).__name__}, which is not compiled")
    return Data(found, is_own=False)
