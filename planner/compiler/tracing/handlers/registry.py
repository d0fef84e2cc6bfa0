"""Finds the handler of a function by its identity, so that a function of the same name is never mistaken for it."""

import builtins as python
import itertools
from collections.abc import Callable
from typing import TypeAlias

from planner.compiler.core.ir import Node
from planner.compiler.tracing.handlers import arrays, builtins, operators, primitives, standard_library

Handler: TypeAlias = Callable[..., Node | None]

# These look at the running frame, have effects, or never end, so no rewriting of a call keeps its meaning.
REFUSED = (
    *(super, locals, globals, vars, eval, exec, print, input, open, setattr, delattr, python.breakpoint),
    *(itertools.count, itertools.cycle, itertools.repeat),
)
_HANDLERS: dict[object, Handler] = builtins.HANDLERS | operators.HANDLERS | primitives.HANDLERS
_HANDLERS |= standard_library.HANDLERS | arrays.HANDLERS
_BY_ID = {id(function): handler for function, handler in _HANDLERS.items()}


def handler_for(function: object) -> Handler | None:
    # A class method, such as `dict.fromkeys`, is a new object each time that it is looked up.
    return _HANDLERS.get(function) if type(function) is type(len) else _BY_ID.get(id(function))
