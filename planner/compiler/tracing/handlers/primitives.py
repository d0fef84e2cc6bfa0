"""The operations that the prelude, the collectors and custom moves are made of."""

import operator
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import FALSE, TRUE, Node, Op, Unsupported, apply, code, cond, literal, pack
from planner.compiler.core.types import BOOL, Structure, Unit, Vector, types_in
from planner.compiler.lowering import equality, layouts, operations, texts
from planner.compiler.lowering.sort_keys import natural_order
from planner.compiler.tracing import collections, custom_moves, sequences
from planner.compiler.tracing.collections import as_class
from planner.compiler.tracing.handlers.builtins import as_iterator
from planner.compiler.tracing.prelude import primitives
from planner.model.containers import KeyMap, KeySet
from planner.streams.collectors import set_of_distinct
from planner.streams.interpreter import whole_load
from planner.streams.results import same_key, unfairness_of

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

_TWO_NANS = code("(set_fault(arena, NOT_A_NUMBER) != 0)", BOOL, can_fail=True)


def _same_key(tracer: "Tracer", a: Node, b: Node) -> Node:
    if failed := next(filter(collections.always_fails, (a, b)), None):
        return failed
    left, right = (list(layouts.words_of(key)) for key in tracer.lowering.keys([a, b]))
    result = TRUE
    for x, y in zip(left, right, strict=True):
        result = cond(code(operations.EQUAL, BOOL, x, y), result, FALSE)
    return result


def _same_item(tracer: "Tracer", a: Node, b: Node) -> Node:
    """`a is b or a == b`. The first part only matters for a value that does not equal itself."""
    equal = tracer.truth(tracer.operate(operator.eq, a, b))
    if any(x.op in (Op.PACK, Op.RECORD) or collections.is_dynamic(x) or texts.is_text(x) for x in (a, b)):
        return equal
    sides = [tracer.lowering.as_column(x) if not (x.is_static or tracer.lowering.unit_of(x)) else x for x in (a, b)]
    if any(x.is_column and equality.are_plain(tracer.evaluator.sample(x), tracer.views) for x in sides):
        return equal
    if all(tracer.lowering.unit_of(x) is Unit.FLOAT for x in sides):
        first, second = (tracer.truth(tracer.operate(operator.ne, x, x)) for x in sides)
        return cond(equal, TRUE, cond(first, cond(second, _TWO_NANS, FALSE), FALSE))
    return apply(primitives.same_item, *sides) if all(x.is_static for x in sides) else equal


def _with_item(tracer: "Tracer", items: Node, index: Node, item: Node) -> Node:
    stored, position = collections.vector(tracer, items), sequences.whole_index(tracer, index)
    return layouts.with_item(tracer.lowering, stored, position, tracer.storable(item))


def _changeable_copy(tracer: "Tracer", value: Node) -> Node:
    is_changeable = collections.class_of(tracer, value) in collections.CHANGEABLE
    return collections.as_changeable(tracer, value) if is_changeable else value


def _is_compensated(tracer: "Tracer", value: Node) -> Node:
    classes = tracer.classes_of(value)
    if sys.version_info >= (3, 14) and classes <= {bool, int, float}:
        return TRUE  # From 3.14 on, so are ints.
    if float not in classes or classes == {float}:
        return literal(float in classes)
    if not (value.is_static and classes <= {bool, int, float}):
        raise Unsupported("it sums floats together with other numbers")
    return apply(primitives.is_compensated, value)


def _sort_by_first(tracer: "Tracer", entries: Node) -> Node:
    stored = collections.vector(tracer, entries)
    assert isinstance(stored.type, Vector)
    if not isinstance(stored.type.item, Structure):
        return stored
    key_words = len(list(types_in(stored.type.item.parts[0])))
    return layouts.allocation(f"sorted_vector(arena, {{0}}, {stored.type.width}, {key_words})", stored.type, stored)


HANDLERS: dict[Any, Callable[..., Node | None]] = {
    primitives.same_item: _same_item,
    primitives.with_item: _with_item,
    primitives.as_iterator: as_iterator,
    primitives.changeable_copy: _changeable_copy,
    primitives.is_compensated: _is_compensated,
    primitives.order_of: lambda tracer, value: pack(natural_order(tracer.lowering, [value], strict=False)[0]),
    primitives.sort_by_first: _sort_by_first,
    KeyMap: lambda tracer, entries: as_class(tracer, entries, KeyMap),
    set_of_distinct: lambda tracer, items: as_class(tracer, items, KeySet),
    same_key: _same_key,
    **dict.fromkeys((unfairness_of, whole_load), lambda tracer, *args: None),  # These have rules, so none is inlined.
    custom_moves.next_random: custom_moves.traced_random,
}
