"""Gives the names of a function their values: its parameters, and what it finds around it."""

import builtins
import inspect
from collections.abc import Mapping, Sequence
from types import FunctionType
from typing import Any

from planner.compiler.core.ir import Node, Unsupported, const, pack
from planner.compiler.tracing.frames import Environment, Scope
from planner.compiler.tracing.sources import Definition
from planner.model.blame import is_user_file

_NOT_PLAIN = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
_NO_KEYWORDS: dict[str, Any] = {}


def is_inlinable(function: object) -> bool:
    """Whether to look inside. The standard library and NumPy are better left to tables and rules."""
    if not isinstance(function, FunctionType) or function.__code__.co_flags & _NOT_PLAIN:
        return False
    package = str(function.__globals__.get("__name__")).partition(".")[0]
    return (package == "planner" and function.__code__.co_filename[0] != "<") or (
        package != "numpy" and is_user_file(function.__code__.co_filename)
    )


def scope_of(function: FunctionType) -> Scope:
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))

    def lookup(name: str) -> Any:
        if name in code.co_varnames or name in code.co_cellvars:
            raise Unsupported(f"`{name}` may be read before it is assigned")
        try:
            if name in cells:
                return cells[name].cell_contents
            return function.__globals__[name] if name in function.__globals__ else vars(builtins)[name]
        except (KeyError, ValueError):
            raise Unsupported(f"`{name}` is not defined") from None

    return Scope(code.co_filename, lookup)


def defaults_of(function: FunctionType) -> dict[str, Node]:
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]
    given = dict(zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False))
    given |= function.__kwdefaults__ or {}
    return {name: const(value, literal=type(value) is int and value == 0) for name, value in given.items()}


def bind_arguments(
    definition: Definition, defaults: Mapping[str, Node], args: Sequence[Node], keywords: Mapping[str, Node]
) -> Environment:
    spec = definition.args
    positional = [parameter.arg for parameter in (*spec.posonlyargs, *spec.args)]
    named = [*positional, *(parameter.arg for parameter in spec.kwonlyargs)]
    bound = dict(zip(positional, args, strict=False))
    surplus = args[len(positional) :]
    fits = (spec.vararg or not surplus) and all(name in named and name not in bound for name in keywords)
    bound = {**defaults, **bound, **keywords}
    if not fits or len(bound) != len(named):
        raise Unsupported(f"the arguments do not fit `{getattr(definition, 'name', 'lambda')}`")
    names: Environment = {name: bound[name] for name in named}
    if spec.vararg:
        names[spec.vararg.arg] = pack(surplus)
    if spec.kwarg:
        names[spec.kwarg.arg] = const(_NO_KEYWORDS)
    return names
