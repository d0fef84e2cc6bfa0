"""Translates a kernel, and every function that it calls, from Python's syntax tree straight to LLVM's text form.

Kernels use ints, floats, bools, the arena, tuples, None and functions. Types follow from the arguments, so a function
is emitted once for each row of argument types that it is called with, and annotations play no part. Globals are
constants. Anything else raises `NotEmitted`, and is left to Numba.
"""

import ast
import hashlib
import linecache
from collections.abc import Iterable, Mapping
from functools import lru_cache
from types import FunctionType
from weakref import WeakKeyDictionary

from planner.compiler.backend.expressions import Emitted, result_text
from planner.compiler.backend.instructions import DECLARATIONS
from planner.compiler.backend.statements import Statements
from planner.compiler.backend.values import ARENA, BOOL, INT, NotEmitted, Type, assembled, describe, scalars_in
from planner.kernels.native import Linkage, linkage_of

_KERNEL_ARGUMENTS = (ARENA, INT, INT, INT)
# Six times LLVM's own limit. Callers often pass constants, which make much of an inlined body fall away.
_EAGER_INLINING = '"function-inline-threshold"="1500"'
_INLINING: dict[Linkage | None, str] = {Linkage.INLINE: "alwaysinline", Linkage.OUTLINED: "noinline"}

_emitted: WeakKeyDictionary[FunctionType, dict[tuple[Type, ...], Emitted]] = WeakKeyDictionary()


def emit_kernels(kernels: Mapping[str, FunctionType]) -> str:
    """A module of LLVM that defines each kernel under its key."""
    entries = {symbol: emit(kernel, _KERNEL_ARGUMENTS) for symbol, kernel in kernels.items()}
    functions = [each.text for each in _with_callees(entries.values(), {}).values()]
    return "\n".join([DECLARATIONS, *functions, *(_entry(symbol, each) for symbol, each in entries.items())])


def emit(function: FunctionType, types: tuple[Type, ...], callers: tuple[FunctionType, ...] = ()) -> Emitted:
    known = _emitted.setdefault(function, {})
    if types not in known:
        try:
            if function in callers:
                raise NotEmitted(f"`{function.__name__}`, which is recursive")
            known[types] = _emit(function, types, (*callers, function))
        except NotEmitted as refusal:
            refusal.place = refusal.place or f"{function.__code__.co_filename}:{function.__code__.co_firstlineno}"
            raise
    return known[types]


def _emit(function: FunctionType, types: tuple[Type, ...], callers: tuple[FunctionType, ...]) -> Emitted:
    definition = _definition(function)
    spec = definition.args
    names = [parameter.arg for parameter in (*spec.posonlyargs, *spec.args)]
    if spec.vararg or spec.kwarg or spec.kwonlyargs or len(names) != len(types):
        raise NotEmitted(f"a call of `{function.__name__}` that does not give exactly its parameters, by position")
    builder = Statements(function, lambda callee, given: emit(callee, given, callers))
    arguments = tuple(assembled(type_, builder.registers) for type_ in types)
    builder.path.variables.update(zip(names, arguments, strict=True))
    result = builder.body(definition.body)
    parameters = ", ".join(map(str, scalars_in(arguments)))
    inlining = _INLINING.get(linkage_of(function), _EAGER_INLINING)
    rest = f"({parameters}) nounwind {inlining} {{\n{builder.text()}\n}}\n"
    # The digest tells apart the versions of a function, and functions of one name from several modules.
    symbol = f"{function.__name__}.{hashlib.sha256(rest.encode()).hexdigest()[:16]}"
    text = f'define internal {result_text(result)} @"{symbol}"{rest}'
    return Emitted(symbol, result, text, tuple(builder.callees.values()))


def _entry(symbol: str, kernel: Emitted) -> str:
    """The function that Python and other kernels call by its address."""
    if kernel.result not in (BOOL, INT):
        raise NotEmitted(f"a kernel that returns {describe(kernel.result)}")
    parameters = "ptr %arena, i64 %a, i64 %b, i64 %c"
    return (
        f'define i64 @"{symbol}"({parameters}) nounwind {{\n'
        f'%result = call {kernel.result} @"{kernel.symbol}"({parameters}) alwaysinline\n'
        f"%word = {'zext' if kernel.result == BOOL else 'bitcast'} {kernel.result} %result to i64\n"
        "ret i64 %word\n}\n"
    )


def _with_callees(functions: Iterable[Emitted], found: dict[str, Emitted]) -> dict[str, Emitted]:
    for function in functions:
        if function.symbol not in found:
            found[function.symbol] = function
            _with_callees(function.callees, found)
    return found


def _definition(function: FunctionType) -> ast.FunctionDef:
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    definition = _definitions_in(source).get(code.co_firstlineno)
    if definition is None or definition.name != code.co_name:
        raise NotEmitted(f"`{code.co_name}`, whose source cannot be found")
    return definition


@lru_cache(maxsize=64)
def _definitions_in(source: str) -> dict[int, ast.FunctionDef]:
    """The functions at the top level of a module, by the line on which their code starts."""
    functions = (node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef))
    return {min([node.lineno, *(each.lineno for each in node.decorator_list)]): node for node in functions}
