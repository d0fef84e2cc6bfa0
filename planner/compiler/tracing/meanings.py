"""Finds out what an attribute is for the objects that an expression can give: a variable, code to inline, or data."""

from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import FAILURE, Node, Op, Unsupported, apply, cond, const
from planner.compiler.core.types import Scalar
from planner.compiler.lowering.known_types import class_attribute, inherits
from planner.compiler.tracing.collections import always_fails
from planner.compiler.tracing.signatures import is_inlinable

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer


def meaning_of(tracer: "Tracer", cls: type, name: str) -> Any:
    """A `Variable`, or a method, property or static method with source. None for what only CPython can look up."""
    variable = tracer.views.variable(cls, name)
    if isinstance(class_attribute(cls, "__getattribute__"), FunctionType):
        if variable:
            raise Unsupported(f"{cls.__name__} has its own `__getattribute__`")
        return None
    if variable:
        return variable
    found = class_attribute(cls, name)
    is_wrapper = any(inherits(type(found), wrapper, ["__get__"]) for wrapper in (property, staticmethod))
    function = (found.fget if isinstance(found, property) else found.__func__) if is_wrapper else found
    return found if is_inlinable(function, or_generator=True) and name != "__class__" else None


def meanings_of(tracer: "Tracer", owner: Node, name: str) -> dict[Any, list[type]]:
    """The classes of a static value, by what the attribute means for them."""
    objects = [value for value in tracer.evaluator.sample(owner) if value is not None]
    meanings: dict[Any, list[type]] = {}
    for cls in dict.fromkeys(map(type, objects)):
        meaning = meaning_of(tracer, cls, name)
        if isinstance(meaning, FunctionType | staticmethod):  # An object's own attribute of that name comes first.
            is_replaced = any(type(x) is cls and name in getattr(x, "__dict__", ()) for x in objects)
            meaning = None if is_replaced else meaning
        meanings.setdefault(meaning, []).append(cls)
    return meanings


def by_class(tracer: "Tracer", owner: Node, name: str, action: Callable[[Node, Any], Node]) -> Node:
    """Traces `action` for each meaning that the attribute has, and chooses between the results by the owner's class."""
    if always_fails(owner):
        return owner
    if owner.op is Op.RECORD:
        return action(owner, meaning_of(tracer, owner.data, name))
    if owner.op is Op.COND and not owner.is_column:
        return cond(owner.args[0], *(by_class(tracer, arm, name, action) for arm in owner.args[1:]))
    if not owner.is_static:
        if isinstance(tracer.lowering.type_of(owner), Scalar):
            return action(owner, None)
        owner = tracer.lowering.lower(owner)
        if not owner.is_static:
            return action(owner, None)
    meanings = meanings_of(tracer, owner, name)
    if not owner.is_column and any(meanings):
        lowered = tracer.lowering.lower(owner)  # A sample may have missed a class.
        if lowered.is_static:
            return by_class(tracer, lowered, name, action)
    if len(meanings) < 2:
        return action(owner, next(iter(meanings), None))
    result = FAILURE
    for meaning, classes in meanings.items():
        # Tabulating one meaning must not touch the objects for which the name is a variable.
        narrowed = owner if meaning else only_of(owner, classes)
        result = cond(is_one_of(tracer, owner, classes), action(narrowed, meaning), result)
    return result


def is_one_of(tracer: "Tracer", value: Node, classes: list[type]) -> Node:
    return tracer.truth(apply(_has_type, value, const(tuple(classes))))


def only_of(value: Node, classes: list[type]) -> Node:
    """The value if it has one of the classes, and otherwise None."""
    return apply(_of_type, value, const(tuple(classes)))


def _has_type(value: object, classes: tuple[type, ...]) -> bool:
    return type(value) in classes


def _of_type(value: object, classes: tuple[type, ...]) -> object:
    return value if type(value) in classes else None
