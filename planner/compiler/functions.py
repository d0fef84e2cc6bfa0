"""Compiles the functions of a stream, each by the fastest way that works for it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import attrs

from planner.compiler.callbacks import Fallback, LiveFunction
from planner.compiler.ir import Node, Op, Unsupported, apply, const, walk
from planner.compiler.kinds import BOOL, INT, Kind, Ref
from planner.compiler.tracer import Tracer
from planner.model.blame import place
from planner.model.domains import Domain
from planner.model.keys import key_of
from planner.streams.interpreter import whole_number

T = TypeVar("T")

# How a key is laid out in words: one node, or a tuple of keys.
Key: TypeAlias = Node | tuple["Key", ...]


@attrs.frozen
class Value:
    """An object in a tuple, or what a function makes of such objects."""

    recipe: Node  # The plain Python calls that give it, which always work.
    traced: Node | Unsupported  # The same with the functions inlined, or why they could not be.
    place: str = ""

    @classmethod
    def of(cls, node: Node) -> "Value":
        return cls(node, node)


def words_of(key: Key) -> Iterator[Node]:
    if isinstance(key, Node):
        yield key
    else:
        for part in key:
            yield from words_of(part)


class Functions:
    def __init__(self, tracer: Tracer) -> None:
        self.tracer, self.lowering = tracer, tracer.lowering

    def call(self, function: Callable[..., Any], args: Sequence[Value]) -> Value:
        code = getattr(function, "__code__", None)
        where = self.lowering.place = place(code.co_filename, code.co_firstlineno) if code else repr(function)
        traced = attempt(
            lambda: self.tracer.call(self.tracer.frame(), const(function), [*map(_traced, args)], {}, outermost=True)
        )
        return Value(apply(const(function), *(arg.recipe for arg in args)), traced, where)

    def test(self, value: Value) -> Node:
        return self._result(value, self.tracer.truth, bool, BOOL)

    def whole(self, value: Value) -> Node:
        return self._result(value, lambda node: self.tracer.operate(whole_number, node), whole_number, INT)

    def keys(self, values: Sequence[Value]) -> list[Key]:
        """Each value as words, such that two values have the same words exactly if they are the same key."""
        self.lowering.place = values[0].place
        keys = attempt(lambda: self._keys([_traced(value) for value in values]))
        if not isinstance(keys, Unsupported):
            return keys
        kind = Ref(Domain("key", key=key_of), optional=True, open=True)
        return [self._interned(value, kind, keys) for value in values]

    def in_python(self, value: Value, finish: Callable[[Any], Any] | None, kind: Kind, why: Unsupported) -> Node:
        """Calls the user's function itself, on the entities as they are at the time."""
        expression = value.recipe if finish is None else apply(finish, value.recipe)
        fallback = Fallback(why.place or value.place, str(why))
        shape = self.tracer.evaluator.shape(expression)
        return LiveFunction(shape, kind, fallback, self.tracer.state, self.tracer.views).on(expression.leaves)

    def _result(self, value: Value, wrap: Callable[[Node], Node], finish: Callable[[Any], Any], kind: Kind) -> Node:
        self.lowering.place = value.place
        compiled = attempt(lambda: self.lowering.convert(wrap(_traced(value)), kind))
        if isinstance(compiled, Node) and not _calls_python(compiled):
            return compiled
        whole = apply(finish, value.recipe)
        if whole.is_static and self.tracer.evaluator.ignores_variables(whole):
            tabulated = attempt(lambda: self.lowering.convert(whole, kind))
            if isinstance(tabulated, Node):
                return tabulated
        return compiled if isinstance(compiled, Node) else self.in_python(value, finish, kind, compiled)

    def _keys(self, nodes: Sequence[Node]) -> list[Key]:
        if all(node.op is Op.PACK and node.data is tuple and len(node.args) == len(nodes[0].args) for node in nodes):
            parts = [self._keys(items) for items in zip(*(node.args for node in nodes), strict=True)]
            return [tuple(part[side] for part in parts) for side in range(len(nodes))]
        return list(self.lowering.keys(nodes))

    def _interned(self, value: Value, kind: Ref, why: Unsupported) -> Node:
        """A key whose values cannot all be known beforehand, so Python numbers them as they turn up."""

        def compile_() -> Node:
            node = _traced(value)
            if node.is_column:
                return self.lowering.tables.column(node, kind)
            return self.lowering.cached_call(node, kind, str(why))

        compiled = attempt(compile_)
        return compiled if isinstance(compiled, Node) else self.in_python(value, None, kind, why)


def attempt(action: Callable[[], T]) -> T | Unsupported:
    try:
        return action()
    except Unsupported as refusal:
        return refusal
    except (RecursionError, SyntaxError, MemoryError):  # The last two are how Python's parser refuses deep nesting.
        return Unsupported("it is nested too deeply")


def _traced(value: Value) -> Node:
    if isinstance(value.traced, Unsupported):
        raise value.traced
    return value.traced


def _calls_python(node: Node) -> bool:
    return any(part.op is Op.PYTHON for part in walk(node))
