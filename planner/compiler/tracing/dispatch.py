"""Inlines the user's code where the syntax does not name it: overloaded operators, and functions that are data."""

import operator
from collections.abc import Mapping, Sequence
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import FAILURE, Node, Op, Unsupported, apply, cond, const, literal, negate, walk
from planner.compiler.lowering.known_types import METHODS, class_attribute
from planner.compiler.tracing.signatures import is_inlinable
from planner.model.keys import is_generated

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame
    from planner.compiler.tracing.tracer import Tracer

_MAX_FUNCTIONS = 8  # Each is inlined, so more would make a kernel large.


def overloaded(tracer: "Tracer", function: Any, args: Sequence[Node]) -> Node | None:
    """An operator on an object of the user's and a computed value, through the object's own special method."""
    if type(function).__hash__ is None or function not in METHODS or all(arg.is_static for arg in args):
        return None
    own, *reflected = METHODS[function]
    if function is operator.ne and _method_of(tracer, args[0], "__eq__") and not _method_of(tracer, args[0], own):
        equal = overloaded(tracer, operator.eq, args)
        return equal and negate(tracer.truth(equal))
    if method := _method_of(tracer, args[0], own):
        left, right = _classes(tracer, args[0]), _classes(tracer, args[-1])
        if reflected and any(a is not b and issubclass(b, a) for a in left for b in right):
            return None  # Python asks a subclass on the right first.
    elif reflected and len(args) == 2 and (method := _method_of(tracer, args[1], reflected[0])):
        if (type_ := tracer.lowering.scalar_type_of(args[0])) is None or not type_.classes <= {bool, int, float}:
            return None
        if any(issubclass(cls, int | float) for cls in _classes(tracer, args[1])):
            return None  # The number on the left may answer itself.
        args = args[::-1]
    else:
        return None
    result = tracer.call(tracer.frame(), literal(method), args, {})
    if any(part.op is Op.CONST and part.value is NotImplemented for part in walk(result)):
        raise Unsupported(f"`{method.__name__}` may return NotImplemented")
    return tracer.truth(result) if function is operator.contains else result


def _classes(tracer: "Tracer", value: Node) -> frozenset[type]:
    return tracer.classes_of(value) if value.is_static or value.op is Op.RECORD else frozenset()


def _method_of(tracer: "Tracer", value: Node, name: str) -> Any:
    """The special method of a value, if it is always the same one and has source."""
    methods = [class_attribute(cls, name) for cls in _classes(tracer, value)]
    if not (methods and all(x is methods[0] for x in methods) and is_inlinable(methods[0])):
        return None
    # The views of entities have an `__eq__` too.
    is_own = not (is_generated(methods[0]) or methods[0].__module__.startswith("planner.model"))
    can_be_none = value.is_static and any(each is None for each in tracer.evaluator.sample(value))
    return methods[0] if is_own and not (can_be_none and name in ("__eq__", "__ne__", "__bool__")) else None


def call_each(
    tracer: "Tracer", frame: "Frame", function: Node, args: Sequence[Node], keywords: Mapping[str, Node]
) -> Node | None:
    """A call of a function that is an attribute of a fact, such as a rule for each vehicle, on computed values."""
    if function.op is Op.CONST or not function.is_column or all(x.is_static for x in (*args, *keywords.values())):
        return None
    found = [each for each in tracer.evaluator.sample(function) if each is not None]
    if not all(is_inlinable(_code_of(each)[0]) for each in found):
        return None
    choices = list(dict.fromkeys(map(_code_of, found)))
    if len(choices) > _MAX_FUNCTIONS:
        return None
    result = FAILURE
    for code, is_bound in choices:
        first = [apply(_receiver, function, const((code, is_bound)))] if is_bound else []
        test = tracer.truth(apply(_runs, function, const((code, is_bound))))
        result = cond(test, tracer.call(frame, const(code), [*first, *args], keywords), result)
    return result


def _code_of(function: Any) -> tuple[Any, bool]:
    """The plain function that a call runs, and whether it is bound to an object."""
    return (function.__func__, True) if type(function) is MethodType else (function, False)


def _runs(function: Any, code: tuple[FunctionType, bool]) -> bool:
    return _code_of(function) == code


def _receiver(function: Any, code: tuple[FunctionType, bool]) -> Any:
    return function.__self__ if _runs(function, code) else None
