"""Calls whose arguments have no value by themselves in compiled code, and so are recognised by their syntax.

One kind is an endless iterator inside a `zip`. The other is a starred argument whose length depends on the search.
"""

import ast
import itertools
import operator
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import Node, Op, Unsupported, literal, pack
from planner.compiler.core.types import Structure, Vector
from planner.compiler.tracing import collections
from planner.compiler.tracing.collections import class_of, indexable
from planner.compiler.tracing.prelude import iterables, recipes, sets
from planner.compiler.tracing.signatures import accepts

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame
    from planner.compiler.tracing.tracer import Tracer

_ENDLESS: dict[Any, Any] = {itertools.count: recipes.count, itertools.repeat: recipes.repeat}
_ENDLESS |= {itertools.cycle: recipes.cycle}
_SET_METHODS = {"union": sets.union_of, "difference": sets.difference_of, "intersection": sets.intersection_of}


def zip_with_endless(frame: "Frame", node: ast.Call) -> Node | None:
    """`zip(items, count(1))` and the like, in which the endless iterator is cut to the length of the first other."""
    if frame.resolve(node.func) is not zip or node.keywords or any(isinstance(x, ast.Starred) for x in node.args):
        return None
    endless = {x: recipe for x in node.args if isinstance(x, ast.Call) and (recipe := _recipe_for(frame, x))}
    if not 0 < len(endless) < len(node.args):
        return None
    tracer = frame.tracer
    columns: dict[ast.expr, Node] = {x: indexable(tracer, frame.evaluate(x)) for x in node.args if x not in endless}
    size = tracer.operate(len, next(iter(columns.values())))
    for call, recipe in endless.items():
        args = [size, *map(frame.evaluate, call.args)]
        keywords = {str(keyword.arg): frame.evaluate(keyword.value) for keyword in call.keywords}
        if not accepts(recipe, args, keywords):
            raise Unsupported(f"`{ast.unparse(call)}` is not compiled with these arguments")
        columns[call] = tracer.inline_prelude(recipe, args, keywords)
    return tracer.operate(zip, *(columns[x] for x in node.args))


def _recipe_for(frame: "Frame", call: ast.Call) -> Any:
    function = frame.resolve(call.func)
    return next((recipe for known, recipe in _ENDLESS.items() if function is known), None)


def with_star(tracer: "Tracer", first: Node, method: str, items: Node) -> Node | None:
    """`first(*items)` or `first.method(*items)`, for a dynamic collection."""
    if not collections.is_dynamic(items) or items.op is Op.PACK:
        return None
    function = first.value if first.op is Op.CONST else None
    if function is itertools and method == "chain":
        function, method = itertools.chain, ""
    if method in _SET_METHODS:
        items = indexable(tracer, items)
        if function is set or function is frozenset:  # As in `set.union(*sets)`, where the first is the owner.
            first, items = (tracer.operate(operator.getitem, items, literal(at)) for at in (0, slice(1, None)))
        if class_of(tracer, first) not in (set, frozenset):
            return None
        return tracer.inline_prelude(_SET_METHODS[method], [collections.as_changeable(tracer, first), items])
    if function is itertools.chain and not method:
        return tracer.inline_prelude(recipes.chain_from_iterable, [indexable(tracer, items)])
    return None


def unzipped(frame: "Frame", source: ast.expr, count: int) -> Node | None:
    """The `zip(*rows)` of `a, b = zip(*rows)`, for a dynamic list of tuples."""
    match source:
        case ast.Call(func=function, args=[ast.Starred(value=starred)], keywords=[]) if frame.resolve(function) is zip:
            tracer, rows = frame.tracer, frame.evaluate(starred)
            if not collections.is_dynamic(rows):
                return tracer.operate(zip, *tracer.unpack(rows))
            rows = collections.vector(tracer, indexable(tracer, rows))
            assert isinstance(rows.type, Vector)
            if not (isinstance(row := rows.type.item, Structure) and row.cls is tuple and len(row.parts) == count):
                raise Unsupported("it unpacks a value whose length varies")
            columns = [
                tracer.storable(tracer.inline_prelude(iterables.column, [rows, literal(n)])) for n in range(count)
            ]
            return pack(columns)
    return None
