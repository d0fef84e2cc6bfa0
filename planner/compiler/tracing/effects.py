"""Traces the calls that assign variables, in a cascading update or a custom move."""

import ast
from collections.abc import Mapping, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import TRUE, Node, Op, Unsupported
from planner.compiler.tracing.meanings import is_one_of, meaning_of, meanings_of, only_of
from planner.compiler.tracing.references import may_be_reference
from planner.compiler.tracing.signatures import LocalFunction, bind_arguments, defaults_of, is_inlinable, scope_of
from planner.compiler.tracing.sources import definition_of

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame


def call_method(frame: "Frame", owner: Node, name: str, args: Sequence[Node], keywords: Mapping[str, Node]) -> Node:
    """Calls a method, takes over the variables that it assigns, and returns its result."""
    tracer = frame.tracer

    def choose(choices: list[tuple[Any, list[type]]]) -> Node:
        (method, classes), rest = choices[0], choices[1:]
        test = is_one_of(tracer, owner, classes) if rest else TRUE
        narrowed = only_of(owner, classes) if len(meanings) > 1 else owner
        return frame.choose(test, lambda: _run(frame, method, name, [narrowed, *args], keywords), lambda: choose(rest))

    if may_be_reference(owner):
        return tracer.call_method(frame, owner, name, args, keywords)
    if owner.op is Op.RECORD:
        return _run(frame, meaning_of(tracer, owner.data, name), name, [owner, *args], keywords)
    meanings = meanings_of(tracer, owner, name) if owner.is_column else {}
    return choose(list(meanings.items()) or [(None, [])])


def call(frame: "Frame", function: Node, name: str, args: Sequence[Node], keywords: Mapping[str, Node]) -> Node:
    """Like `call_method`, for a function. `name` is for the error message."""
    tracer = frame.tracer
    if not (tracer.is_moving and isinstance(local := function.data, LocalFunction)):
        return _run(frame, function.value if function.op is Op.CONST else None, name, args, keywords)
    names = bind_arguments(local.definition, local.defaults, args, keywords)
    result, callee = tracer.enter(frame, local.definition, local.frame.scope, names, tracer.calls.names_of(local.frame))
    if callee.syntax and callee.syntax.is_generator:
        raise Unsupported(f"it calls `{name}` for its effect")
    frame.env |= callee.stores
    return result


def comprehension(frame: "Frame", node: ast.ListComp) -> Node:
    """A list comprehension that assigns variables, such as `[x.pop() for _ in range(n)]`, as a local function."""
    [function] = ast.parse("def comprehension():\n _items_ = []\n _items_.append(None)\n return _items_").body
    assert isinstance(function, ast.FunctionDef)
    for part in ast.walk(function):
        ast.copy_location(part, node)
    body: Any = function.body[1]
    body.value.args = [node.elt]
    for clause in reversed(node.generators):
        for test in reversed(clause.ifs):
            body = ast.copy_location(ast.If(test, [body], []), node)
        body = ast.copy_location(ast.For(clause.target, clause.iter, [body], []), node)
    function.body[1] = body
    return call(frame, Node(Op.STAGED, (), LocalFunction(function, frame, {})), function.name, [], {})


def _run(frame: "Frame", function: Any, name: str, args: Sequence[Node], keywords: Mapping[str, Node]) -> Node:
    if not (isinstance(function, FunctionType) and is_inlinable(function)):
        raise Unsupported(f"it calls `{name}` for its effect")
    definition = definition_of(function)
    names = bind_arguments(definition, defaults_of(function), args, keywords)
    result, callee = frame.tracer.enter(frame, definition, scope_of(function), names)
    frame.env |= callee.stores
    return result
