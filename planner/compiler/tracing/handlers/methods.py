"""The methods that read a collection, for when it or an argument is dynamic. `changes.py` has those that change one."""

import operator
from collections import Counter, deque
from collections.abc import ItemsView, KeysView, Sequence, ValuesView
from typing import TYPE_CHECKING

import attrs
import numpy as np

from planner.compiler.core.ir import NOTHING, Node, Op, cond, literal
from planner.compiler.lowering import layouts, lookups
from planner.compiler.lowering.known_types import mapping_base
from planner.compiler.tracing.collections import CHANGEABLE, MAPS, SET_LIKE, as_class, class_of, indexable, is_dynamic
from planner.compiler.tracing.handlers import arrays
from planner.compiler.tracing.prelude import counters, iterables, maps, sets

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

_SET_OPERATORS = {"union": operator.or_, "intersection": operator.and_, "difference": operator.sub}
_SET_OPERATORS |= {"symmetric_difference": operator.xor, "issubset": operator.le, "issuperset": operator.ge}


def call(tracer: "Tracer", owner: Node, name: str, args: Sequence[Node]) -> Node | None:
    """`owner.name(*args)`, or None if this is no such method."""
    if name == "get" and 1 <= len(args) <= 2 and not is_dynamic(owner):
        return _get_from_facts(tracer, owner, *args)
    if not (is_dynamic(owner) or any(not arg.is_static for arg in args)):
        return None
    cls = class_of(tracer, owner)
    if cls is np.ndarray and name in ("sum", "mean", "min", "max") and not args:
        return arrays.HANDLERS[getattr(np, name)](tracer, owner)
    if name == "copy" and not args and cls in CHANGEABLE:
        return owner
    if cls in MAPS and is_dynamic(owner):
        return _of_map(tracer, as_class(tracer, owner, list), name, args, is_counter=cls is Counter)
    if cls in SET_LIKE:
        return _of_set(tracer, owner, name, args)
    if cls in (list, tuple, deque, range) and name in ("index", "count") and len(args) == 1:
        function = iterables.position if name == "index" else iterables.occurrences
        return tracer.inline_prelude(function, [indexable(tracer, owner), *args])
    return None


def _of_map(tracer: "Tracer", entries: Node, name: str, args: Sequence[Node], is_counter: bool) -> Node | None:
    match name, args:
        case "items", []:
            return as_class(tracer, entries, ItemsView)
        case "keys" | "values", []:
            part = tracer.inline_prelude(maps.keys_of if name == "keys" else maps.values_of, [entries])
            part = tracer.inline_prelude(iterables.each, [part])
            return Node(Op.STAGED, (), attrs.evolve(part.data, cls=KeysView if name == "keys" else ValuesView))
        case "get", [key, *default] if len(default) < 2:
            return tracer.inline_prelude(maps.value_for, [entries, key, *(default or [NOTHING])])
        case "most_common", _ if is_counter:
            return tracer.inline_prelude(maps.most_common, [entries, *args])
        case "elements", [] if is_counter:
            return tracer.inline_prelude(counters.elements, [entries])
        case "total", [] if is_counter:
            return tracer.inline_prelude(maps.total, [entries])
    return None


def _of_set(tracer: "Tracer", owner: Node, name: str, args: Sequence[Node]) -> Node | None:
    """Unlike the operators, the methods take any iterable."""
    if name not in (*_SET_OPERATORS, "isdisjoint") or (len(args) != 1 and name.startswith(("is", "symmetric"))):
        return None
    for arg in args:
        other = arg if class_of(tracer, arg) in SET_LIKE else tracer.operate(set, arg)
        if name == "isdisjoint":
            return tracer.inline_prelude(sets.are_disjoint, [owner, other])
        owner = tracer.operate(_SET_OPERATORS[name], owner, other)
    return owner


def _get_from_facts(tracer: "Tracer", owner: Node, key: Node, default: Node = NOTHING) -> Node | None:
    """`facts.get(key, default)`, in which the key or the default is computed."""
    if (
        owner.op is Op.CONST and layouts.is_collection(owner) and type(owner.value) is dict
    ):  # `{}`, before its first entry.
        return default
    if key.is_static and default.is_static:
        return None
    owner, classes = tracer.lowering.as_column(owner) if not owner.is_static else owner, tracer.classes_of(owner)
    if not (classes and all(map(mapping_base, classes))):
        return None
    key = lookups.among_keys(tracer.lowering, owner, key, "get") or key
    get = tracer.operate(getattr, owner, literal("get"))
    if default.is_static or not key.is_static:
        return tracer.operate(get, key, default)
    return cond(tracer.operate(operator.contains, owner, key), tracer.operate(get, key), default)
