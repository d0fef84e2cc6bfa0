"""Plain records that a function builds, which the tracer can take apart again without ever making the object."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from planner.compiler.core.ir import Node, Op, const
from planner.compiler.lowering.known_types import class_attribute, inherits
from planner.model.annotations import is_entity_class
from planner.model.hints import signature_of
from planner.model.keys import compared_fields, has_own_setattr, is_generated
from planner.model.objects import per_class, slots_of


@per_class
def field_names(cls: type) -> tuple[str, ...] | None:
    """The fields of a class whose constructor does nothing but store its arguments, which it takes by position."""
    if not inherits(type(cls), type, ["__call__"]):
        return None
    return _tuple_fields(cls) if issubclass(cls, tuple) else _stored_fields(cls)


def _tuple_fields(cls: type) -> tuple[str, ...] | None:
    """A named tuple, or a subclass that changes neither its fields nor what a tuple does."""
    made = next((ancestor for ancestor in cls.__mro__ if "_fields" in vars(ancestor)), None)
    if made is None or not str(made.__new__.__module__).startswith("namedtuple_"):
        return None
    fields: tuple[str, ...] = vars(made)["_fields"]
    own = [name for name in vars(tuple) if name not in ("__doc__", "__new__", "__repr__", "__getnewargs__")]
    is_kept = inherits(cls, made, ["__new__", *fields]) and inherits(cls, tuple, [*own, "__init__", "__bool__"])
    return fields if is_kept else None


def _stored_fields(cls: type) -> tuple[str, ...] | None:
    """A class of dataclasses or attrs that has no hook on the way from an argument to reading its field."""
    if is_entity_class(cls) or not is_generated(class_attribute(cls, "__init__")):
        return None
    if any(hasattr(cls, hook) for hook in ("__post_init__", "__attrs_post_init__", "__attrs_pre_init__")):
        return None
    if not inherits(cls, object, ["__new__", "__getattribute__"]) or has_own_setattr(cls):
        return None
    fields: Sequence[Any] = attrs.fields(cls) if attrs.has(cls) else dataclasses.fields(cls)
    if any(getattr(x, "converter", None) or getattr(x, "validator", None) or x.kw_only or not x.init for x in fields):
        return None
    if [getattr(field, "alias", field.name) for field in fields] != list(inspect.signature(cls).parameters):
        return None
    names = tuple(field.name for field in fields)
    descriptors = [class_attribute(cls, name) for name in names if name not in slots_of(cls)]
    return None if any(hasattr(type(each), "__set__") for each in descriptors) else names


@per_class
def ordered_fields(cls: type) -> tuple[str, ...] | None:
    """The fields by which a named tuple, or a dataclass with `order=True`, is put in order as a tuple of them is."""
    if issubclass(cls, tuple):
        return field_names(cls)
    methods = [vars(cls).get(f"__{name}__") for name in ("lt", "le", "gt", "ge")]
    if not (dataclasses.is_dataclass(cls) and all(map(is_generated, methods))):
        return None
    # A sort within a tuple also asks `==`.
    names = tuple(field.name for field in dataclasses.fields(cls) if field.compare)
    return names if names == compared_fields(cls) else None


def record(cls: object, args: Sequence[Node], keywords: Mapping[str, Node]) -> Node | None:
    """The result of calling a class, if it is a plain record with all its fields given or defaulted."""
    if not isinstance(cls, type) or field_names(cls) is None or not any(x.leaves for x in (*args, *keywords.values())):
        return None
    try:
        bound = signature_of(cls).bind(*args, **keywords)
    except TypeError:
        return None
    bound.apply_defaults()
    given = list(bound.arguments.values())
    if not all(isinstance(value, Node | int | float | str | None) for value in given):
        return None
    return Node(Op.RECORD, [value if isinstance(value, Node) else const(value) for value in given], cls)
