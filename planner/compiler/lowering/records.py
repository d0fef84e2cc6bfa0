"""Plain records that a function builds, which the tracer can take apart again without ever making the object."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from planner.compiler.core.ir import Node, Op, const
from planner.model.annotations import is_entity_class
from planner.model.hints import signature_of
from planner.model.keys import is_generated
from planner.model.objects import per_class


@per_class
def field_names(cls: type) -> tuple[str, ...] | None:
    """The fields of a class whose constructor does nothing but store its arguments, which it takes by position."""
    if issubclass(cls, tuple):
        return getattr(cls, "_fields", None)
    if is_entity_class(cls) or not is_generated(inspect.getattr_static(cls, "__init__")):
        return None
    if any(hasattr(cls, hook) for hook in ("__post_init__", "__attrs_post_init__", "__attrs_pre_init__")):
        return None
    fields: Sequence[Any] = attrs.fields(cls) if attrs.has(cls) else dataclasses.fields(cls)  # type: ignore[arg-type]
    if any(getattr(x, "converter", None) or getattr(x, "validator", None) or x.kw_only or not x.init for x in fields):
        return None
    return tuple(field.name for field in fields)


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
