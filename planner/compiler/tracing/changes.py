"""Traces the statements and calls that change a local collection, by giving its name a new one. See `ownership.py`."""

import ast
import heapq
import operator
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import NOTHING, Node, Op, Unsupported
from planner.compiler.core.types import Vector
from planner.compiler.lowering import layouts
from planner.compiler.tracing import collections, sequences
from planner.compiler.tracing.collections import DICTS, MAPS, as_changeable, as_class, class_of
from planner.compiler.tracing.handlers import methods
from planner.compiler.tracing.ownership import OWN, OWN_ITEMS, depth_of
from planner.compiler.tracing.prelude import counters, heaps, lists, maps, sets
from planner.compiler.tracing.references import may_be_reference
from planner.compiler.tracing.signatures import accepts
from planner.compiler.tracing.syntax import HEAP_FUNCTIONS

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame
    from planner.compiler.tracing.tracer import Tracer

_LIST: dict[str, Any] = {"extend": lists.extend, "insert": lists.insert, "pop": lists.pop, "remove": lists.remove}
_LIST |= {"reverse": lists.reverse, "clear": lists.clear, "__setitem__": lists.set_item, "__delitem__": lists.pop}
_DICT: dict[str, Any] = {
    "__setitem__": maps.set_item,
    "setdefault": maps.set_default,
    "pop": maps.pop,
    "__delitem__": maps.pop,
}
_DICT |= {"clear": lists.clear, "update": maps.update}
_METHODS: dict[type | None, Mapping[str, Any]] = {
    list: _LIST | {"sort": lists.sort} | {name: getattr(heaps, name) for name in HEAP_FUNCTIONS},
    deque: _LIST | {"appendleft": lists.append_left, "popleft": lists.pop_left},
    set: {"add": sets.add, "discard": sets.discard, "remove": sets.remove, "clear": lists.clear},
    dict: _DICT,
    defaultdict: _DICT,
    Counter: _DICT | {"update": maps.count_in, "subtract": counters.subtract},
}
_WITH_COUNTS = {"update": counters.add_counts, "subtract": counters.subtract_counts}  # Given a mapping.
_SET_UPDATES = {"update": "union"} | {f"{x}_update": x for x in ("difference", "intersection", "symmetric_difference")}
# The method that an augmented assignment calls.
_IN_PLACE: dict[tuple[type | None, Any], str] = {
    **{(cls, operator.add): "extend" for cls in (list, deque)},
    **{(cls, operator.or_): "update" for cls in (set, dict, defaultdict)},
    (set, operator.sub): "difference_update",
    (set, operator.and_): "intersection_update",
    (set, operator.xor): "symmetric_difference_update",
}


@attrs.frozen
class Place:
    """Where a collection is that may be changed: under a local name, or under a key of the collection there."""

    frame: "Frame"
    name: str
    key: Node | None = None
    default: Node | None = None  # The second argument, if the item is reached by `setdefault`.

    @classmethod
    def of(cls, frame: "Frame", node: ast.expr, replaced: Node | None = None) -> "Place":
        """`replaced` is the key or index of an item, if replacing that is the only change."""
        match node:
            case ast.Name(id=name) if frame.ownership.may_change(name, OWN, replaced):
                return cls(frame, name)
            case ast.Subscript(value=ast.Name(id=name), slice=index):
                if frame.ownership.may_change(name, OWN_ITEMS, found := frame.evaluate(index)):
                    return cls(frame, name, found)
            case ast.Call(func=ast.Attribute(value=ast.Name(id=name), attr="setdefault"), args=[key, default]) if (
                frame.ownership.may_change(name, OWN_ITEMS) and depth_of(default, frame.resolve)
            ):
                return cls(frame, name, frame.evaluate(key), frame.evaluate(default))
        if frame.tracer.is_moving and may_be_reference(reference := frame.evaluate(node)):
            return _ListVariable(frame, "", reference=reference)
        raise Unsupported(f"it changes `{ast.unparse(node)}`, which something else may refer to")

    def add_default_before(self, key: Node | None, *later: ast.AST) -> None:
        """Reading `x[key]` adds the key to a defaultdict. That is traced at once only if `later` syntax can tell."""
        tracer, whole = self.frame.tracer, self.frame.name(self.name)
        if key is None or not self.frame.mentions(self.name, *later):
            return
        if self.default is not None or class_of(tracer, whole) is defaultdict:
            stored = as_changeable(tracer, whole)
            assert isinstance(stored.type, Vector)
            Place(self.frame, self.name).call("setdefault", [key, self.default or stored.type.default], {})

    def refuse_to_be_read_by(self, syntax: ast.expr, value: Node, method: str) -> None:
        """An iterator, or the key of a sort, runs while the collection changes, and would see it half changed."""
        if (method == "sort" or collections.holds_iterator(self.frame.tracer, value)) and self.frame.mentions(
            self.name, syntax
        ):
            raise Unsupported(f"it reads `{self.name}` while `{method}` changes it")

    def read(self) -> Node:
        tracer, whole = self.frame.tracer, self.frame.name(self.name)
        if self.key is None:
            return whole
        outer = self.frame.env[self.name] = as_changeable(tracer, whole, is_deep=not _holds_vectors(whole))
        if self.default is not None:
            return tracer.call_method(self.frame, outer, "get", [self.key, self.default], {})
        return item_or_default(tracer, outer, self.key)

    def call(self, method: str, args: Sequence[Node], keywords: Mapping[str, Node]) -> Node:
        """Calls a method that changes the collection, and returns its result."""
        tracer = self.frame.tracer
        new, result = changed(tracer, self.read(), method, args, keywords)
        if self.key is not None:
            new, _ = changed(tracer, self.frame.env[self.name], "__setitem__", [self.key, new], {})
        self.frame.env[self.name] = new
        return result

    def keep(self, value: Node, syntax: ast.expr | None, level: int = 0) -> None:
        """Notes that a value is put into the collection, or with `level` 1 that its items are."""
        frame = self.frame
        if syntax is not None:
            frame.keep(syntax, value, level)
        is_new = syntax is not None and frame.depth_of(syntax) > level
        if self.key is None and not is_new and frame.ownership.depths.get(self.name) == OWN_ITEMS:
            is_shared = collections.may_hold_collection(frame.tracer, value)
            frame.ownership.limit(self.name, OWN if is_shared else OWN_ITEMS)


@attrs.frozen
class _ListVariable(Place):
    """A list variable in a custom move, which may have any number of names."""

    reference: Node = attrs.field(kw_only=True)

    def add_default_before(self, key: Node | None, *later: ast.AST) -> None:
        pass

    def read(self) -> Node:
        return self.reference

    def call(self, method: str, args: Sequence[Node], keywords: Mapping[str, Node]) -> Node:
        return self.frame.tracer.list_edits.change(self.frame, self.reference, method, args, keywords)


def heap_function(frame: "Frame", node: ast.Call) -> str:
    """The name of the function of `heapq` by which a call changes its first argument, if it does."""
    name = getattr(node.func, "attr", getattr(node.func, "id", ""))
    return name if name in HEAP_FUNCTIONS and node.args and frame.resolve(node.func) is getattr(heapq, name) else ""


def call(frame: "Frame", node: ast.Call, arguments: Callable[[ast.Call], tuple[list[Node], dict[str, Node]]]) -> Node:
    """`x.append(a)`, `x[k].add(a)`, `x.pop()` and the like. `heappush(x, a)` counts as `x.heappush(a)`."""
    whole = node
    if function := heap_function(frame, node):
        node = ast.Call(ast.Attribute(node.args[0], function), node.args[1:], node.keywords)
    assert isinstance(node.func, ast.Attribute)
    place, method = Place.of(frame, node.func.value), node.func.attr
    if not (frame.syntax and frame.syntax.may_change_within(place.name, whole)):
        raise Unsupported(f"it changes `{place.name}` in a statement that also uses it otherwise")
    given = [*node.args, *(keyword.value for keyword in node.keywords)]
    place.add_default_before(place.key, *given)
    args, keywords = arguments(node)
    for syntax, value in zip(given, [*args, *keywords.values()], strict=False):
        place.refuse_to_be_read_by(syntax, value, method)
    result = place.call(method, args, keywords)
    if args and method not in ("pop", "remove", "discard"):
        takes_items = method in ("extend", "subtract") or method.endswith("update")
        place.keep(args[-1], node.args[-1], int(takes_items))
    return result


def assign_item(frame: "Frame", target: ast.Subscript, value: Node, syntax: ast.expr | None) -> None:
    """`x[k] = value`."""
    key = frame.evaluate(target.slice)
    place = Place.of(frame, target.value, replaced=key)
    place.call("__setitem__", [key, value], {})
    place.keep(value, syntax, level=int(sequences.is_slice(key)))


def augment(frame: "Frame", statement: ast.AugAssign, function: Any) -> None:
    """`target += value` and the like, which change a collection in place and replace any other value."""
    tracer, target = frame.tracer, statement.target
    place = key = None
    if isinstance(target, ast.Subscript):
        key = frame.evaluate(target.slice)
        place = Place.of(frame, target.value, replaced=key)
        place.add_default_before(place.key or key, statement.value)
        old = item_or_default(tracer, place.read(), key)
    else:
        old = frame.evaluate(target)
    operand = frame.evaluate(statement.value)
    if may_be_reference(old):
        if function is not operator.add or place:
            raise Unsupported(f"`{ast.unparse(statement)}` changes an object in place")
        tracer.list_edits.change(frame, old, "extend", [operand], {})
        frame.bind(target, old)
    elif not _changes_in_place(tracer, old, function):
        new = tracer.operate(function, old, operand)
        frame.keep(ast.BinOp(target, statement.op, statement.value), new)
        if place and key:
            place.call("__setitem__", [key, new], {})
        else:
            frame.bind(target, new)
    elif method := _IN_PLACE.get((class_of(tracer, old), function)):
        place = Place.of(frame, target) if place is None or key is None else _item_place(place, key, target)
        place.refuse_to_be_read_by(statement.value, operand, method)
        place.call(method, [operand], {})
        place.keep(operand, statement.value, level=1)
    else:
        raise Unsupported(f"`{ast.unparse(statement)}` changes an object in place")


def read_defaultdict(frame: "Frame", node: ast.Subscript, owner: Node, key: Node) -> Node | None:
    """`x[k]` for a local defaultdict, which also adds the key. None if that cannot be traced here."""
    name = node.value.id if isinstance(node.value, ast.Name) else ""
    ownership = frame.ownership if name in frame.ownership.depths else frame.enclosing_ownership
    if not (isinstance(owner.type, Vector) and frame.syntax and ownership.may_change(name, OWN)):
        return None
    if frame.syntax.is_only_indexed_after(name, node):
        return item_or_default(frame.tracer, owner, key)
    if frame.ownership.may_change(name, OWN) and frame.syntax.may_change_within(name, node):
        return Place(frame, name).call("setdefault", [key, owner.type.default], {})
    return None


def item_or_default(tracer: "Tracer", owner: Node, key: Node) -> Node:
    """`owner[key]`, without adding the key to a defaultdict."""
    if class_of(tracer, owner) is defaultdict and collections.is_dynamic(owner):
        stored = collections.vector(tracer, owner)
        assert isinstance(stored.type, Vector)
        return tracer.inline_prelude(maps.value_for, [as_class(tracer, stored, list), key, stored.type.default])
    return tracer.operate(operator.getitem, owner, key)


def changed(
    tracer: "Tracer", owner: Node, method: str, args: Sequence[Node], keywords: Mapping[str, Node]
) -> tuple[Node, Node]:
    """What a collection is after a call of a method that changes it, and what the call returns."""
    if collections.always_fails(owner):
        return owner, owner
    cls, is_append = class_of(tracer, owner), method == "append" and len(args) == 1 and not keywords
    if is_append and owner.op is Op.PACK and cls is list:
        return ir.pack([*owner.args, *args], list), NOTHING
    if is_append and cls in (list, deque):
        return layouts.appended(tracer.lowering, as_changeable(tracer, owner), tracer.storable(args[0])), NOTHING
    if cls is set and method in _SET_UPDATES and not keywords:
        combined = methods.call(tracer, as_changeable(tracer, owner), _SET_UPDATES[method], args)
        if combined is not None:
            return combined, NOTHING
    function = _METHODS.get(cls, {}).get(method)
    if cls is list and args and (bounds := sequences.bounds_of(args[0])) and method in ("__setitem__", "__delitem__"):
        function, args = lists.set_slice, [*bounds, *args[1:]]
    if cls in DICTS and method in _WITH_COUNTS and len(args) == 1:
        given = class_of(tracer, args[0])
        function = None if given is None else _WITH_COUNTS[method] if cls is Counter and given in MAPS else function
        args = [tracer.call_method(tracer.frame(), args[0], "items", [], {})] if given in MAPS else args
    if (
        cls is None
        or not (function and accepts(function, [owner, *args], keywords))
        or any(map(sequences.is_slice, args))
    ):
        raise Unsupported(f"`{method.strip('_')}` is not compiled for this collection")
    stored = as_changeable(tracer, owner)
    assert isinstance(stored.type, Vector)
    new, result = tracer.unpack(tracer.inline_prelude(function, [as_class(tracer, stored, list), *args], keywords), 2)
    return as_class(tracer, new, cls, stored.type.default), result


def _item_place(outer: Place, key: Node, target: ast.expr) -> Place:
    if outer.key is not None or not outer.frame.ownership.may_change(outer.name, OWN_ITEMS, key):
        raise Unsupported(f"it changes `{ast.unparse(target)}`, which something else may refer to")
    return attrs.evolve(outer, key=key)


def _holds_vectors(node: Node) -> bool:
    """Whether the collections in a collection are already ones that compiled code can change."""
    if not isinstance(node.type, Vector):
        return False
    item = node.type.item
    return isinstance(item.parts[-1] if node.type.cls in MAPS and hasattr(item, "parts") else item, Vector)


def _changes_in_place(tracer: "Tracer", value: Node, function: Any) -> bool:
    if collections.is_dynamic(value) or layouts.is_collection(value):
        return class_of(tracer, value) not in (tuple, frozenset, str)
    classes = {value.data} if value.op is Op.RECORD else tracer.classes_of(value)
    return any(hasattr(cls, f"__i{function.__name__.strip('_')}__") for cls in classes)
