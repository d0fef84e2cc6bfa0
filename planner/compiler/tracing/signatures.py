"""Gives the names of a function their values: its parameters, and what it finds around it."""

import builtins
import functools
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from planner.compiler.core.ir import Node, Op, Unsupported, const, pack
from planner.compiler.tracing.sources import Definition
from planner.compiler.tracing.syntax import names_in
from planner.model.blame import is_user_file

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

# The values of the local names, of a frame's flags, and of the variables that the function may assign.
Environment: TypeAlias = dict[Hashable, Node]

_NOT_PLAIN = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
_NO_KEYWORDS: dict[str, Any] = {}


@attrs.frozen
class Scope:
    """Where a function finds the names that are not its own."""

    filename: str
    lookup: Callable[[str], Any]


@attrs.frozen(eq=False)
class LocalFunction:
    """A lambda or a nested `def`. Like a closure, it sees the names of its frame as they are when it is called."""

    definition: Definition
    frame: "Frame"
    defaults: dict[str, Node]

    @property
    def free_names(self) -> set[str]:
        """The names of its frame that it mentions."""
        return {name.id for name in names_in(self.definition) if name.id in self.frame.env}


@attrs.frozen(eq=False)
class ExtraKeywords:
    """The `**kwargs` of a function. Compiled code can only pass them on, as a decorator does."""

    values: dict[str, Node]


def is_inlinable(function: object, *, or_generator: bool = False) -> bool:
    """Whether to look inside. The standard library and NumPy are better left to tables and rules."""
    refused = _NOT_PLAIN & ~inspect.CO_GENERATOR if or_generator else _NOT_PLAIN
    if not isinstance(function, FunctionType) or function.__code__.co_flags & refused:
        return False
    package = str(function.__globals__.get("__name__")).partition(".")[0]
    return (package == "planner" and function.__code__.co_filename[0] != "<") or (
        package != "numpy" and is_user_file(function.__code__.co_filename)
    )


def scope_of(function: FunctionType) -> Scope:
    """Looks names up as the function would: in its closure, its globals, and then the built-ins."""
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
    """The value of each parameter in a call."""
    spec = definition.args
    positional = [parameter.arg for parameter in (*spec.posonlyargs, *spec.args)]
    named = [*positional, *(parameter.arg for parameter in spec.kwonlyargs)]
    bound = dict(zip(positional, args, strict=False))
    surplus = args[len(positional) :]
    extra = {name: value for name, value in keywords.items() if spec.kwarg and name not in named}
    keywords = {name: value for name, value in keywords.items() if name not in extra}
    fits = (spec.vararg or not surplus) and all(name in named and name not in bound for name in keywords)
    bound = {**defaults, **bound, **keywords}
    if not fits or len(bound) != len(named):
        raise Unsupported(f"the arguments do not fit `{getattr(definition, 'name', 'lambda')}`")
    names: Environment = {name: bound[name] for name in named}
    if spec.vararg:
        names[spec.vararg.arg] = pack(surplus)
    if spec.kwarg:
        names[spec.kwarg.arg] = Node(Op.STAGED, (), ExtraKeywords(extra)) if extra else const(_NO_KEYWORDS)
    return names


def accepts(function: Callable[..., Any], args: Sequence[object], keywords: Mapping[str, object]) -> bool:
    """Whether the arguments fit a function's signature."""
    try:
        _signature(function).bind(*args, **keywords)
    except TypeError:
        return False
    return True


_signature = functools.cache(inspect.signature)
