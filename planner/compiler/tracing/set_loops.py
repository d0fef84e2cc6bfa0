"""Decides whether a `for` over a set may be compiled, although kernels go through a set in another order than Python.

It may if all that it leaves behind is *accumulated*, by one of the statements below, and not otherwise read in the
loop. It may also return early, if every `return` gives the same constant.

    total += x        best = max(best, x)        if x > best: best = x        seen.add(x)        found = True
"""

import ast
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

from planner.compiler.core.types import Unit
from planner.compiler.tracing import collections
from planner.compiler.tracing.signatures import Environment
from planner.compiler.tracing.syntax import names_in
from planner.model.schema import Variable

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

_YIELDS = ast.Yield | ast.YieldFrom


def depends_on_order(frame: "Frame", loop: ast.For, before: Environment) -> bool:
    """Takes a loop that has just been traced, and the values that the names had before it."""
    parts = [part for statement in loop.body for part in ast.walk(statement)]
    results = [x.value or ast.Constant(None) for x in parts if isinstance(x, ast.Return)]
    if any(names_in(*results)) or len(set(map(ast.dump, results))) > 1:
        return True
    if any(isinstance(x, _YIELDS) for x in parts) or _breaks(loop.body):
        return True
    changed = [key for key, value in frame.env.items() if value is not before.get(key)]
    kept = [key for key in changed if not frame.reason_against(frame.env[key])]
    names = [key for key in kept if isinstance(key, str) and not key.startswith("$")]
    return any(isinstance(key, Variable) for key in kept) or not all(_is_accumulated(frame, loop, x) for x in names)


def _breaks(nodes: Sequence[ast.AST]) -> bool:
    """Whether there is a `break` that does not belong to an inner loop."""
    return any(
        isinstance(node, ast.Break)
        or _breaks(node.orelse if isinstance(node, ast.For | ast.While) else list(ast.iter_child_nodes(node)))
        for node in nodes
    )


def _is_accumulated(frame: "Frame", loop: ast.For, name: str) -> bool:
    steps = list(_steps(frame, loop.body, name))
    uses = sum(each.id == name for each in names_in(loop.target, *loop.body))
    ways = {way for way, _ in steps}
    if len(ways) != 1 or uses != sum(count for _, count in steps) or name in frame.local_functions_in(loop):
        return False
    if ways == {"add"}:
        return collections.class_of(frame.tracer, frame.env[name]) is set
    # Sums of floats round by their order, and `max` keeps whichever it meets first of a NaN and a number.
    return frame.tracer.lowering.unit_of(frame.env[name]) not in (Unit.FLOAT, None)


def _steps(frame: "Frame", nodes: Sequence[ast.AST], name: str) -> Iterator[tuple[Hashable, int]]:
    """For each statement that accumulates into a name: how it does, and how often it has to mention the name."""
    for node in nodes:
        match node:
            case ast.AugAssign(target=ast.Name(id=target), op=ast.Add() | ast.Sub()) if target == name:
                yield sum, 1
            case ast.Assign(targets=[ast.Name(id=target)], value=ast.Constant() as value) if target == name:
                yield ast.dump(value), 1
            case ast.Assign(targets=[ast.Name(id=target)], value=ast.Call(keywords=[]) as call) if target == name:
                function = frame.resolve(call.func)
                if (
                    function in (min, max)
                    and len(call.args) > 1
                    and any(getattr(x, "id", "") == name for x in call.args)
                ):
                    yield function, 2
            case ast.If(
                test=ast.Compare(left=value, ops=[ast.Gt() | ast.Lt() as op], comparators=[ast.Name(id=best)]),
                body=[ast.Assign(targets=[ast.Name(id=target)], value=assigned)],
                orelse=[],
            ) if best == target == name and ast.dump(value) == ast.dump(assigned):
                yield max if isinstance(op, ast.Gt) else min, 2
            case ast.Expr(value=ast.Call(func=ast.Attribute(value=ast.Name(id=target), attr="add" | "update"))) if (
                target == name
            ):
                yield "add", 1
            case _:
                yield from _steps(frame, list(ast.iter_child_nodes(node)), name)
