"""Tracks which local collections nothing else refers to.

Compiled collections never change: `x.append(a)` gives the name `x` a new one. That is only Python's meaning while `x`
is the sole reference to its list. A name owns a collection from when it is bound to a new one until some statement
may keep another reference to it.

Ownership has a depth. At 1 the collection is unshared. At 2 so are the collections in it, as in a `defaultdict(list)`.
"""

import ast
import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs

from planner.compiler.core.ir import Node
from planner.compiler.tracing.syntax import names_in

SHARED, OWN, OWN_ITEMS = 0, 1, 2
Resolver: TypeAlias = Callable[[ast.expr], Any]  # Gives the function or class that an expression names, or None.

_COPIERS = (list, set, dict, sorted, tuple, frozenset, Counter, deque, dict.fromkeys)
_PICKERS = (min, max, sum, next)  # They give an item, or something made of items.
_HEAP_PICKERS = (heapq.heappop, heapq.heapreplace, heapq.heappushpop)
_READERS = (len, range, any, all, bool, isinstance)
_WRAPPERS = (zip, enumerate, reversed, iter)
_COPYING_METHODS = ("copy", "union", "intersection", "difference", "symmetric_difference", "most_common")


@attrs.define
class Ownership:
    """What the names of one frame own, at one point of the function."""

    depths: dict[str, int] = attrs.Factory(dict)  # Of each local name that has been bound.
    iterated: frozenset[str] = frozenset()  # The names whose collections a running loop goes through.
    # For some of those, the key or index that the loop is at. It has read that item, so the item may be replaced.
    positions: Mapping[str, Node] = attrs.Factory(dict)

    def copy(self) -> "Ownership":
        return Ownership(dict(self.depths), self.iterated, self.positions)

    def may_change(self, name: str, depth: int, key: Node | None = None) -> bool:
        """Whether a collection may be changed: in any way, or with a `key` by replacing that one item."""
        is_unnoticed = name not in self.iterated or (key is not None and self.positions.get(name) is key)
        return self.depths.get(name, SHARED) >= depth and is_unnoticed

    def limit(self, name: str, depth: int) -> None:
        if name in self.depths:
            self.depths[name] = min(self.depths[name], depth)

    def merge(self, other: "Ownership") -> bool:
        """Keeps what also holds on another path. True if all that holds there still does."""
        for name, depth in other.depths.items():
            self.depths[name] = min(self.depths.get(name, depth), depth)
        return other.depths.items() <= self.depths.items()


def depth_of(node: ast.expr, resolve: Resolver) -> int:
    """How much of an expression's value is new, so that the name which it is bound to owns that."""

    def with_items(*items: ast.expr) -> int:
        return OWN_ITEMS if all(depth_of(item, resolve) for item in items) else OWN

    match node:
        case ast.List(elts=items) | ast.Set(elts=items):
            return with_items(*items)
        case ast.Dict(keys=keys, values=items):
            return with_items(*items) if all(keys) else OWN
        case ast.ListComp(elt=item) | ast.SetComp(elt=item) | ast.DictComp(value=item):
            return with_items(item)
        case ast.BinOp() | ast.Subscript(slice=ast.Slice()):
            return OWN
        case ast.IfExp(body=then, orelse=otherwise):
            return min(depth_of(then, resolve), depth_of(otherwise, resolve))
        case ast.Call(func=function, args=[factory], keywords=[]) if resolve(function) is defaultdict:
            return with_items(factory.body) if isinstance(factory, ast.Lambda) else OWN_ITEMS
        case ast.Call(func=function) if _is_in(resolve(function), _COPIERS) or isinstance(resolve(function), type):
            return OWN if node.args or node.keywords else OWN_ITEMS
        case ast.Call(func=ast.Attribute(attr=method)) if method in _COPYING_METHODS:
            return OWN
    return SHARED


def references(node: ast.expr, level: int, resolve: Resolver) -> Iterator[tuple[str, int]]:
    """What keeping an expression's value may refer to: names, each with the depth that it can still own after that.

    `level` is 0 if the value itself is kept, 1 if only its items are, and 2 if only the items of those.
    """

    def of(nodes: list[ast.expr], level: int) -> Iterator[tuple[str, int]]:
        for each in nodes:
            yield from references(each, level, resolve)

    copied, contained = max(level, 1), max(level - 1, 0)
    match node:
        case ast.Name(id=name):
            yield name, level
        case ast.Compare() | ast.UnaryOp() | ast.JoinedStr():
            pass
        case ast.Subscript(value=owner, slice=index):
            yield from of([owner], copied if isinstance(index, ast.Slice) else level + 1)
        case ast.BinOp(left=left, right=right):
            yield from of([left, right], copied)
        case ast.Starred(value=items):
            yield from of([items], level + 1)
        case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
            yield from of(items, contained)
        case ast.IfExp(body=then, orelse=otherwise):
            yield from of([then, otherwise], level)
        case ast.BoolOp(values=operands):
            yield from of(operands, level)
        case ast.ListComp() | ast.SetComp() | ast.GeneratorExp() if level or not isinstance(node, ast.GeneratorExp):
            yield from of([node.elt], 0)
            yield from of([clause.iter for clause in node.generators], 1)
        case ast.Call(func=function) if _is_in(resolve(function), _READERS):
            pass
        case ast.Call(func=function, args=[items]) if _is_in(resolve(function), (*_COPIERS, *_PICKERS)):
            yield from of([items], 1)
            yield from of([keyword.value for keyword in node.keywords if keyword.arg != "key"], 0)
        case ast.Call(func=function, args=[heap, *args]) if _is_in(resolve(function), _HEAP_PICKERS):
            yield from of([heap], 1)
            yield from of(args, 0)
        case ast.Call(func=function, args=args) if _is_in(resolve(function), _WRAPPERS):
            yield from of(args, min(level, 1))
        case ast.Call(func=ast.Attribute(value=owner, attr="items" | "keys" | "values")):
            yield from of([owner], min(level, 1))
        case ast.Call(func=ast.Attribute(value=ast.Name() as owner, attr=method), args=args) if method in (
            *_COPYING_METHODS,
            *("get", "pop", "popleft", "setdefault"),
        ):
            yield from of([owner], 1)
            yield from of(args, 0)
        case ast.Call(func=function, args=args, keywords=keywords):  # It may keep whatever it is handed.
            yield from ((name.id, SHARED) for name in names_in(function))
            yield from of([*args, *(keyword.value for keyword in keywords)], 0)
        case _:
            yield from ((name.id, SHARED) for name in names_in(node))


def _is_in(function: Any, functions: tuple[Any, ...]) -> bool:
    return callable(function) and any(function is known or function == dict.fromkeys == known for known in functions)
