"""Compiles the functions of a stream, each by the fastest way that works for it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs

from planner.compiler.core.demotions import Demotions, Part, Subject
from planner.compiler.core.ir import Node, Op, Unsupported, apply, const, pack, walk
from planner.compiler.core.types import BOOL, FLOAT, INT, NEVER, Layout, Ref, Type, decimal_type, is_exact
from planner.compiler.lowering import layouts
from planner.compiler.lowering.callbacks import Fallback, LiveFunction
from planner.compiler.tracing import collections
from planner.compiler.tracing.tracer import Tracer
from planner.model.blame import is_user_file, place
from planner.model.domains import Domain
from planner.model.keys import exact_value_key, key_of
from planner.streams.interpreter import DECIMAL_PLACES, searched_decimal, whole_load, whole_number
from planner.streams.plan import Nth

T = TypeVar("T")


@attrs.frozen
class Value:
    """An object in a tuple, or what a function makes of such objects."""

    untraced: Node  # The plain Python calls that give it, which always work.
    traced: Node | Unsupported  # The same with the functions inlined, or why they could not be.
    place: str = ""

    @classmethod
    def of(cls, node: Node) -> "Value":
        return cls(node, node)

    @property
    def is_tabulated(self) -> bool:
        """Whether it is a single load from a table."""
        return isinstance(self.traced, Node) and self.traced.is_column

    @property
    def node(self) -> Node:
        if isinstance(self.traced, Unsupported):
            raise self.traced
        return self.traced


@attrs.frozen
class Call:
    """One use of a function by a stream."""

    function: Callable[..., Any]
    args: Sequence[Value]
    result: Value


class NeedsObjects(Exception):
    """A function that runs in Python would be handed a number that has lost its class, such as 2.0 for 2."""


class Functions:
    """Turns the user's functions into lowered expressions: tabulated, translated, or else called in Python."""

    def __init__(self, tracer: Tracer, demotions: Demotions) -> None:
        self.tracer, self.lowering, self.demotions = tracer, tracer.lowering, demotions
        self.constraint = ""  # The name of the one that is being compiled.
        # Whether that hands on values as Python's own objects, wherever a word would not hold them exactly.
        self.keeps_objects: bool | None = None
        self.places: list[str] = []  # Of the user's functions that have been compiled.
        self.calls: list[Call] = []  # From these a profile tells the tier of each function.

    def call(self, function: Callable[..., Any], args: Sequence[Value]) -> Value:
        code = getattr(function, "__code__", None)
        if code and is_user_file(code.co_filename):
            self.places.append(place(code.co_filename, code.co_firstlineno))
        where = self.lowering.place = self.places[-1] if self.places else repr(function)
        if isinstance(function, Nth):
            return args[function.position]
        traced = attempt(
            lambda: self.tracer.call(self.tracer.frame(), const(function), [x.node for x in args], {}, outermost=True)
        )
        untraced = apply(const(function), *(arg.untraced for arg in args))
        if isinstance(traced, Unsupported) and untraced.is_static and self.tracer.evaluator.ignores_variables(untraced):
            traced = untraced
        result = Value(untraced, traced, where)
        if reason := self._demoted(Part.CONSTRAINT) or (not result.is_tabulated and self._demoted(Part.FUNCTIONS)):
            result = Value(untraced, Unsupported(reason), where)
        self.calls.append(Call(function, args, result))
        return result

    def _demoted(self, part: Part) -> str:
        return self.demotions.get(Subject(part, self.constraint), "")

    def exactly(self, node: Node) -> Node:
        """Refuses lowered words that Python will be handed, if they would not give it back the very value."""
        if self.keeps_objects and not is_exact(layouts.layout_of(node)):
            raise Unsupported("a function that runs in Python needs its exact result, not just an equal one")
        return node

    def together(self, values: Sequence[Value]) -> Value:
        """One value as it is, or several as a tuple."""
        if len(values) == 1:
            return values[0]
        traced = attempt(lambda: pack(value.node for value in values))
        return Value(pack(value.untraced for value in values), traced, values[0].place)

    def test(self, value: Value) -> Node:
        return self._result(value, self.tracer.truth, bool, BOOL)

    def whole(self, value: Value) -> Node:
        return self._result(value, lambda node: self.tracer.operate(whole_number, node), whole_number, INT)

    def load(self, value: Value) -> Node:
        return self._result(value, lambda node: self.tracer.operate(whole_load, node), whole_load, INT)

    def real(self, value: Value) -> Node:
        return self._result(value, lambda node: self.tracer.operate(float, node), float, FLOAT)

    def decimal(self, value: Value) -> Node:
        type_ = decimal_type(DECIMAL_PLACES)
        return self._result(value, lambda node: self.tracer.operate(searched_decimal, node), searched_decimal, type_)

    def keys(self, values: Sequence[Value]) -> list[Node]:
        """Each value as words, such that two values have the same words exactly if they are the same key."""
        self.lowering.place = values[0].place
        keys = attempt(lambda: list(map(self.exactly, self.lowering.keys([value.node for value in values]))))
        return self._interned(values, Domain("key", key=key_of), keys) if isinstance(keys, Unsupported) else keys

    def stored(self, values: Sequence[Value]) -> list[Node]:
        """The values as words in one layout, from which each can be had back."""

        def lay_out() -> list[Node]:
            nodes = [collections.storable(self.tracer, value.node) for value in values]
            layout: Layout = NEVER
            for node in nodes:
                layout = layouts.widen(self.lowering, layout, node)
            return [self.exactly(layouts.lowered(self.lowering, node, layout)) for node in nodes]

        self.lowering.place = values[0].place
        laid_out = attempt(lay_out)
        return (
            self._interned(values, Domain("value", key=exact_value_key), laid_out)
            if isinstance(laid_out, Unsupported)
            else laid_out
        )

    def in_python(self, value: Value, finish: Callable[[Any], Any] | None, type_: Type, why: Unsupported) -> Node:
        """Calls the user's function itself, on the entities as they are at the time."""
        expression = value.untraced if finish is None else apply(finish, value.untraced)
        if self.keeps_objects is False and not all(is_exact(leaf.type) for leaf in expression.leaves):
            raise NeedsObjects
        fallback = Fallback(why.place or value.place, str(why))
        shape = self.tracer.evaluator.shape(expression)
        return LiveFunction(shape, type_, fallback, self.tracer.state, self.tracer.views).on(expression.leaves)

    def _result(self, value: Value, wrap: Callable[[Node], Node], finish: Callable[[Any], Any], type_: Type) -> Node:
        self.lowering.place = value.place
        compiled = attempt(lambda: self.lowering.convert(wrap(value.node), type_))
        if isinstance(compiled, Node) and not any(part.op is Op.PYTHON for part in walk(compiled)):
            return compiled
        whole = apply(finish, value.untraced)
        is_demoted = self._demoted(Part.CONSTRAINT) or (self._demoted(Part.FUNCTIONS) and not value.is_tabulated)
        if whole.is_static and not is_demoted and self.tracer.evaluator.ignores_variables(whole):
            tabulated = attempt(lambda: self.lowering.convert(whole, type_))
            if isinstance(tabulated, Node):
                return tabulated
        return compiled if isinstance(compiled, Node) else self.in_python(value, finish, type_, compiled)

    def _interned(self, values: Sequence[Value], domain: Domain, why: Unsupported) -> list[Node]:
        type_ = Ref(domain, optional=True, open=True)

        def compiled(node: Node) -> Node:
            return self.lowering.interned([node], domain, why)[0]

        nodes = [attempt(lambda value=value: compiled(value.node)) for value in values]  # type: ignore[misc]
        return [
            x if isinstance(x, Node) else self.in_python(value, None, type_, why)
            for x, value in zip(nodes, values, strict=True)
        ]


def attempt(action: Callable[[], T]) -> T | Unsupported:
    try:
        return action()
    except Unsupported as refusal:
        return refusal
    except (RecursionError, SyntaxError, MemoryError):  # The last two are how Python's parser refuses deep nesting.
        return Unsupported("it is nested too deeply")
