"""Python's operators on collections. What one means depends on the classes of its operands, so each asks for them."""

import operator
from collections import Counter, defaultdict, deque
from collections.abc import Callable, KeysView
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.compiler.core.ir import (
    FALSE,
    NOTHING,
    Node,
    Op,
    Unsupported,
    apply,
    callee,
    cond,
    const,
    literal,
    negate,
    pack,
)
from planner.compiler.core.types import INT, Ref, Unit, Vector, is_finite
from planner.compiler.lowering import equality, layouts, lookups, records
from planner.compiler.lowering.known_types import inherits
from planner.compiler.tracing import collections, sequences
from planner.compiler.tracing.collections import (
    MAPS,
    SEARCHABLE,
    SET_LIKE,
    as_class,
    class_of,
    indexable,
    is_dynamic,
    members,
)
from planner.compiler.tracing.prelude import counters, iterables, maps, numbers, sets
from planner.compiler.tracing.prelude.primitives import same_item
from planner.model.containers import KeyMap, KeySet
from planner.model.keys import compared_fields

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

_COMBINATIONS = {operator.or_: sets.union, operator.and_: sets.intersection, operator.sub: sets.difference}
_COMBINATIONS |= {operator.xor: sets.symmetric_difference}
_COUNTS = {operator.add: counters.plus, operator.sub: counters.minus, operator.or_: counters.union}
_COUNTS |= {operator.and_: counters.intersection}
_INCLUSIONS = {operator.le: sets.is_subset, operator.ge: sets.is_superset}
_INCLUSIONS |= {operator.lt: sets.is_proper_subset, operator.gt: sets.is_proper_superset}


def _contains(tracer: "Tracer", items: Node, wanted: Node) -> Node | None:
    """`wanted in items`."""
    if callee(items) is set and len(items.args) == 2 and items.args[1].op is Op.PACK:
        items = items.args[1]
    if items.is_static and wanted.is_static and not (items.op is Op.PACK and items.leaves):
        return None
    if items.op is Op.COND and not items.is_static:
        return cond(items.args[0], *(tracer.operate(operator.contains, arm, wanted) for arm in items.args[1:]))
    bounds = sequences.unit_range(items)
    if bounds and (type_ := tracer.lowering.scalar_type_of(wanted)) and type_.unit is Unit.INT:
        above, below = tracer.operate(operator.le, bounds[0], wanted), tracer.operate(operator.lt, wanted, bounds[1])
        inside = cond(tracer.truth(above), tracer.truth(below), FALSE)
        return cond(tracer.operate(operator.is_, wanted, NOTHING), FALSE, inside) if type_.optional else inside
    if items.op is Op.CONST and type(span := items.value) is range and tracer.lowering.scalar_type_of(wanted) == INT:
        return tracer.inline_prelude(numbers.in_range, [wanted, *map(const, (span.start, span.stop, span.step))])
    if items.op is Op.PACK or is_dynamic(items):
        cls = class_of(tracer, items)
        function = sets.has_member if cls in (*MAPS, *SET_LIKE) else iterables.contains if cls in SEARCHABLE else None
        return function and tracer.inline_prelude(function, [members(tracer, items, in_any_order=True), wanted])
    key = lookups.among_keys(tracer.lowering, items, wanted, "__contains__")
    return key and apply(operator.contains, items, key)


def _getitem(tracer: "Tracer", items: Node, index: Node) -> Node | None:
    """`items[index]`."""
    if items.op is Op.RECORD and issubclass(items.data, tuple):
        items = pack(items.args)
    if items.op is Op.COND and not items.is_static:
        return cond(items.args[0], *(tracer.operate(operator.getitem, arm, index) for arm in items.args[1:]))
    if items.op is Op.PACK and index.op is Op.CONST and isinstance(index.value, slice):
        return pack(items.args[index.value], items.data)
    if sequences.is_slice(index):
        return None if items.is_static and index.is_static else _slice(tracer, items, index)
    if items.op is Op.PACK and (index.op is Op.CONST or not index.is_static):
        return sequences.subscript(tracer, items, index)
    if not is_dynamic(items):
        key = lookups.among_keys(tracer.lowering, items, index, "__getitem__")
        return key and apply(operator.getitem, items, key)
    if (cls := class_of(tracer, items)) in MAPS:
        # A defaultdict would gain the key. Here that fails, and the solver goes on with the function in Python.
        default = [sequences.ZERO] if cls is Counter else []
        return tracer.inline_prelude(maps.value_for, [as_class(tracer, items, list), index, *default])
    if cls not in (list, tuple, deque, range, str, np.ndarray) or not _is_position(tracer, index, cls):
        return None
    return sequences.subscript(tracer, sequences.unwrapped(indexable(tracer, items)), index)


def _is_position(tracer: "Tracer", index: Node, cls: type | None) -> bool:
    """To an array, a bool or a list is a mask."""
    return cls is not np.ndarray or tracer.lowering.unit_of(index) is Unit.INT


def _slice(tracer: "Tracer", items: Node, span: Node) -> Node | None:
    """`items[start:stop:step]`."""
    cls = class_of(tracer, items)
    if cls not in (list, tuple, range, str, np.ndarray):
        return None
    if sequences.bounds_of(span) is not None:
        items = tracer.storable(items) if items.op is Op.STAGED else items
        part = apply(sequences.sliced, items if is_dynamic(items) else tracer.lowering.as_column(items), span)
        return sequences.vector_slice(tracer, part) if isinstance(items.type, Vector) else part
    if cls not in (list, tuple) or (stepped := sequences.stepped(span)) is None:
        return None
    ends, step = stepped
    if ends != [NOTHING, NOTHING]:
        items = tracer.operate(operator.getitem, items, tracer.operate(slice, *ends, NOTHING))
    items = items if step > 0 else tracer.operate(cls, tracer.operate(reversed, items))
    if abs(step) == 1:
        return items
    return tracer.operate(cls, tracer.inline_prelude(iterables.every_nth, [items, literal(abs(step))]))


def _add(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    """`+` of two lists, tuples or counters."""
    if a.op is b.op is Op.PACK and a.data is b.data:
        return pack([*a.args, *b.args], a.data)
    if not (is_dynamic(a) or is_dynamic(b)):
        return None
    if (cls := class_of(tracer, a)) not in (list, tuple) or class_of(tracer, b) is not cls:
        return _combine_counters(operator.add, tracer, a, b)
    if a.op is Op.PACK and not a.args:
        return b
    if isinstance(a.type, Vector) and b.op is Op.PACK:
        for item in b.args:
            a = layouts.appended(tracer.lowering, a, tracer.storable(item))
        return a
    a, b = (as_class(tracer, x, cls) if x.op in (Op.STAGED, Op.COND) and is_dynamic(x) else x for x in (a, b))
    return apply(sequences.joined, a, b)


def _multiply(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if a.is_static and b.is_static:
        return None
    for items, times in ((a, b), (b, a)):
        if (items.op is Op.PACK or is_dynamic(items)) and (cls := class_of(tracer, items)) in (list, tuple):
            return as_class(tracer, tracer.inline_prelude(iterables.repeated, [indexable(tracer, items), times]), cls)
    return None


def combine_sets(function: Any, tracer: "Tracer", a: Node, b: Node) -> Node | None:
    """`|`, `&`, `-` and `^`."""
    if not (is_dynamic(a) or is_dynamic(b)):
        return None
    classes = class_of(tracer, a), class_of(tracer, b)
    if function is operator.or_ and all(cls is dict for cls in classes):
        entries = as_class(tracer, collections.as_changeable(tracer, a), list)
        merged = tracer.inline_prelude(maps.update, [entries, tracer.call_method(tracer.frame(), b, "items", [], {})])
        return as_class(tracer, tracer.unpack(merged, 2)[0], dict)
    if not all(cls in SET_LIKE for cls in classes):
        return _combine_counters(function, tracer, a, b)
    listed = [members(tracer, each, in_any_order=True) for each in (a, b)]
    result = tracer.inline_prelude(_COMBINATIONS[function], [a, b, *listed])
    return as_class(tracer, result, frozenset if classes[0] is frozenset else set)


def _combine_counters(function: Any, tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if function not in _COUNTS or not (class_of(tracer, a) is class_of(tracer, b) is Counter):
        return None
    return as_class(tracer, tracer.inline_prelude(_COUNTS[function], [a, b]), Counter)


def _order(function: Callable[..., Any], tracer: "Tracer", a: Node, b: Node) -> Node | None:
    """`<`, `<=`, `>` and `>=`."""
    record = next((x.data for x in (a, b) if x.op is Op.RECORD and not x.is_static), None)
    if record and (names := records.ordered_fields(record)) and all(_is_always(tracer, x, record) for x in (a, b)):
        a, b = (pack(tracer.attribute(tracer.frame(), x, name) for name in names) for x in (a, b))
    if (tuples := _as_tuples(a, b)) is not None:
        result = literal(function(len(a.args), len(b.args)))
        for x, y in reversed(tuples):
            result = cond(tracer.operate(same_item, x, y), result, tracer.operate(function, x, y))
        return result
    if not (is_dynamic(a) or is_dynamic(b)):
        return None
    left, right = class_of(tracer, a), class_of(tracer, b)
    if left in SET_LIKE and right in SET_LIKE:
        return tracer.inline_prelude(_INCLUSIONS[function], [a, b])
    if left is right and left in (list, tuple):
        return tracer.inline_prelude(iterables.in_lexical_order, [*_listed(tracer, a, b), literal(function)])
    return None


def _as_tuples(a: Node, b: Node) -> list[tuple[Node, Node]] | None:
    """The pairs of items, if two values compare as two displays of one class do."""
    classes = {tuple if x.op is Op.RECORD and issubclass(x.data, tuple) else x.op is Op.PACK and x.data for x in (a, b)}
    return list(zip(a.args, b.args, strict=False)) if classes in ({tuple}, {list}) else None


def _listed(tracer: "Tracer", *nodes: Node) -> list[Node]:
    return [indexable(tracer, node) for node in nodes]


def _equal(function: Callable[..., Any], tracer: "Tracer", a: Node, b: Node) -> Node | None:
    result = _are_equal(tracer, a, b)
    return result if result is None or function is operator.eq else negate(result)


def _are_equal(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    """`a == b` where one is None, a tuple, a record or a dynamic collection."""
    for x, y in ((a, b), (b, a)):
        if y is NOTHING and (x.op is Op.SEEN or not x.is_static) and _equals_none_plainly(tracer, x):
            return tracer.operate(operator.is_, x, y)
    a, b = (pack(x.args) if x.op is Op.RECORD and issubclass(x.data, tuple) else x for x in (a, b))
    if any(x.op is Op.RECORD and inherits(x.data, object, ["__eq__"]) for x in (a, b)):
        raise Unsupported("it compares objects that the function has made by their identity")
    record = next((x.data for x in (a, b) if x.op is Op.RECORD and not x.is_static), None)
    if record and equality.compares_fields(record) and all(_is_always(tracer, x, record) for x in (a, b)):
        names, frame = compared_fields(record) or (), tracer.frame()
        a, b = (pack(tracer.attribute(frame, x, name) for name in names) for x in (a, b))
    pairs = _as_tuples(a, b)
    if pairs is not None:
        result = literal(len(a.args) == len(b.args))
        for x, y in reversed(pairs):
            result = cond(tracer.operate(same_item, x, y), result, FALSE)
        return result
    if not (is_dynamic(a) or is_dynamic(b)):
        return None
    if class_of(tracer, a) is class_of(tracer, b) is Counter:
        return tracer.truth(tracer.inline_prelude(counters.are_equal, [a, b]))
    left, right = families = [_family(class_of(tracer, each)) for each in (a, b)]
    if None in families or left is not right:
        return None if None in families else FALSE
    for x, y in ((a, b), (b, a)):
        if y.op is Op.PACK and not y.args:
            return negate(tracer.truth(x))
    if left in (set, dict):
        return tracer.truth(tracer.inline_prelude(sets.are_equal if left is set else maps.are_equal, [a, b]))
    return tracer.truth(tracer.inline_prelude(iterables.are_equal, _listed(tracer, a, b)))


def _is_always(tracer: "Tracer", value: Node, cls: type) -> bool:
    if value.op is Op.RECORD:
        return value.data is cls
    return value.is_column and all(type(each) is cls for each in tracer.evaluator.sample(value))


def _family(cls: type | None) -> type | None:
    """Collections of one family compare by their contents, and those of two are never equal."""
    if cls in (set, frozenset, KeysView, KeySet):
        return set
    return dict if cls in (dict, defaultdict, KeyMap) else cls if cls in (list, tuple, deque) else None


def _equals_none_plainly(tracer: "Tracer", value: Node) -> bool:
    """Whether `value == None` means `value is None`. A class with its own `__eq__` may see that otherwise."""
    if is_dynamic(value) or value.op is Op.PACK:
        return class_of(tracer, value) is not np.ndarray
    if value.op is Op.RECORD:
        return issubclass(value.data, tuple) or equality.compares_fields(value.data)
    lowered = tracer.lowering.lower(value)
    if not is_finite(lowered.type):
        return not isinstance(lowered.type, Ref)
    return all(tracer.evaluator.sample(apply(_agrees_on_none, lowered)))


def _agrees_on_none(value: object) -> bool:
    return operator.eq(value, None) is (value is None) and operator.ne(value, None) is (value is not None)


def _is(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    """`a is b`. It settles the tests for None whose answer is known, and refuses those that nodes cannot tell."""
    a, b = (b, a) if a is NOTHING else (a, b)
    is_built = a.op in (Op.LIST, Op.PACK, Op.RECORD, Op.STAGED) or is_dynamic(a)
    if b is not NOTHING:
        # One node stands for every result of an expression, so it cannot tell an alias from a second, equal object.
        is_twice = a is b and a.is_static
        if is_twice and (a in tracer.new_objects or not all(tracer.evaluator.sample(apply(operator.is_, a, a)))):
            raise Unsupported("`is` compares objects that the function has made")
        return None
    if a.op is Op.CONST:
        return None
    if a.op is Op.COND and not a.is_column:
        return cond(a.args[0], *(tracer.operate(operator.is_, arm, b) for arm in a.args[1:]))
    if a.op is Op.SEEN and a.type is not None and not a.type.optional:
        tracer.tested_assigned = True
    return FALSE if is_built or (a.type is not None and not a.type.optional) else None


HANDLERS: dict[Any, Callable[..., Node | None]] = {
    operator.contains: _contains,
    operator.getitem: _getitem,
    operator.add: _add,
    operator.mul: _multiply,
    operator.is_: _is,
    **{function: partial(_equal, function) for function in (operator.eq, operator.ne)},
    **{function: partial(_order, function) for function in _INCLUSIONS},
    **{function: partial(combine_sets, function) for function in _COMBINATIONS},
}
