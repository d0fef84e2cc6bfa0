"""Python's built-in functions and classes, on dynamic collections."""

import itertools
import operator
import sys
from abc import ABCMeta
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

import attrs

from planner.compiler.core.ir import FAILURE, FALSE, NOTHING, Node, Op, Unsupported, apply, cond, literal, pack
from planner.compiler.core.types import Unit, Vector
from planner.compiler.lowering import layouts
from planner.compiler.lowering.sort_keys import natural_order
from planner.compiler.tracing import collections, sequences
from planner.compiler.tracing.collections import MAPS, SETS, as_class, class_of, indexable, is_dynamic, members
from planner.compiler.tracing.loops import Generator
from planner.compiler.tracing.prelude import iterables, maps, sets
from planner.model.containers import KeySet

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer


def in_any_order(function: Callable[..., Any], tracer: "Tracer", items: Node, *args: Node, **keys: Node) -> Node | None:
    """Inlines a function whose result does not depend on the order of the items."""
    if not is_dynamic(items):
        return None
    return tracer.inline_prelude(function, [members(tracer, items, in_any_order=True), *args], keys)


def arithmetic_over(
    function: Callable[..., Any], tracer: "Tracer", items: Node, *args: Node, **keys: Node
) -> Node | None:
    """A sum or a product. With floats it depends on the order of the items."""
    result = in_any_order(function, tracer, items, *args, **keys)
    if result is None or tracer.lowering.unit_of(result) not in (Unit.FLOAT, None):
        return result
    if function is iterables.total and sys.version_info >= (3, 12) and float in tracer.classes_of(result):
        function = iterables.compensated_total
    elif not collections.is_unordered(items):
        return result
    return tracer.inline_prelude(function, [members(tracer, items), *args], keys)


def _sum(tracer: "Tracer", items: Node, start: Node = sequences.ZERO) -> Node | None:
    if items.is_static and not start.is_static:
        return tracer.inline_prelude(iterables.total, [items, start])
    return arithmetic_over(iterables.total, tracer, items, start)


def _next(tracer: "Tracer", items: Node, *default: Node) -> Node | None:
    if not (is_dynamic(items) and class_of(tracer, items) is Iterator):
        return None
    return tracer.inline_prelude(iterables.first, [members(tracer, items), *default])


def _iter(tracer: "Tracer", items: Node, *sentinel: Node) -> Node | None:
    if sentinel:
        raise Unsupported("it calls `iter` with a sentinel")
    return as_iterator(tracer, items) if is_dynamic(items) else None


def as_iterator(tracer: "Tracer", items: Node) -> Node:
    listed = members(tracer, items)
    if isinstance(listed.data, Generator):
        return Node(Op.STAGED, (), attrs.evolve(listed.data, cls=Iterator))
    return tracer.inline_prelude(iterables.each, [listed])


def _extreme(largest: bool, tracer: "Tracer", *args: Node, key: Node = NOTHING, **default: Node) -> Node | None:
    """`min` or `max`. Of several plain numbers, they are left to the rule in `lowering/operations.py`."""
    if len(args) > 1 and key is NOTHING and not any(map(layouts.is_structure, args)):
        return None
    if len(args) == 1 and args[0].op is Op.PACK and len(args[0].args) > 1 and key is NOTHING:
        return tracer.operate(max if largest else min, *args[0].args)
    items = args[0] if len(args) == 1 else pack(args)
    if not is_dynamic(items) and all(x.is_static for x in (key, *default.values())):
        return None
    given = [members(tracer, items, in_any_order=key is NOTHING), literal(largest), key, *default.values()]
    try:
        result = tracer.inline_prelude(iterables.running_extreme, given)
    except Unsupported:
        result = tracer.inline_prelude(iterables.extreme, given)
    if collections.is_unordered(items) and not tracer.lowering.unit_of(result):
        # This refuses items such as sets, of which neither may be the greater, so that the first one met wins.
        natural_order(tracer.lowering, [result], strict=False)
    return result


def _sorted(tracer: "Tracer", items: Node, *, key: Node = NOTHING, reverse: Node = FALSE) -> Node | None:
    if not is_dynamic(items) and key.is_static and reverse.is_static:
        return None
    # As a vector, all the items get their order from one expression.
    stored = collections.vector(tracer, members(tracer, items, in_any_order=key is NOTHING))
    return tracer.inline_prelude(iterables.in_order, [stored, key, tracer.truth(reverse)])


def _filter(tracer: "Tracer", test: Node, items: Node) -> Node | None:
    return (
        None if test.is_static and not is_dynamic(items) else tracer.inline_prelude(iterables.filtered, [test, items])
    )


def _map(tracer: "Tracer", function: Node, items: Node, *more: Node) -> Node | None:
    if function.is_static and not any(map(is_dynamic, (items, *more))):
        return None
    if more:
        return tracer.operate(itertools.starmap, function, tracer.operate(zip, items, *more))
    return tracer.inline_prelude(iterables.mapped, [function, items])


def view(function: Callable[..., Any], tracer: "Tracer", *args: Node, **keywords: Node) -> Node | None:
    """`zip`, `enumerate` and the like build nothing: `sequences.py` computes each item from its index."""
    if all(x.is_static for x in (*args, *keywords.values())):
        return None
    strict, count = keywords.pop("strict", FALSE), len(args) if function is zip else 1
    result = apply(function, *(_listed(tracer, arg) for arg in args[:count]), *args[count:], *keywords.values())
    if strict is not FALSE:
        sizes = [sequences.length(tracer, arg) for arg in result.args[1:]]
        for size in sizes[1:]:
            differ = cond(tracer.truth(strict), tracer.truth(tracer.operate(operator.ne, size, sizes[0])), FALSE)
            result = cond(differ, FAILURE, result)
    return result


def _listed(tracer: "Tracer", items: Node) -> Node:
    return sequences.unwrapped(indexable(tracer, items)) if is_dynamic(items) else items


def _reversed(tracer: "Tracer", items: Node) -> Node | None:
    if not items.is_static and class_of(tracer, items) is None:
        raise Unsupported("it reverses something other than a list, a tuple or a range")
    return view(reversed, tracer, items)


def _length(tracer: "Tracer", items: Node) -> Node | None:
    if not (is_dynamic(items) or items.op is Op.PACK):
        return None
    if items.op is Op.COND:
        return cond(items.args[0], *(tracer.operate(len, arm) for arm in items.args[1:]))
    if class_of(tracer, items) is Iterator:
        return FAILURE
    if isinstance(items.data, Generator):
        return tracer.inline_prelude(iterables.count, [members(tracer, items, in_any_order=True)])
    return sequences.length(tracer, items)


def _copy(cls: type, tracer: "Tracer", items: Node | None = None) -> Node | None:
    """`list(...)` or `tuple(...)`. Compiled collections never change, so a view can stand for the copy."""
    if items is None or items.op is Op.PACK or (items.op is Op.RECORD and class_of(tracer, items) is tuple):
        return pack(items.args if items else (), cls)
    if not is_dynamic(items):
        return None
    if collections.is_unordered(items) and items.op is not Op.COND:
        lazy = tracer.inline_prelude(iterables.each, [members(tracer, items, in_any_order=True)])
        return collections.unstored(tracer, attrs.evolve(lazy.data, cls=cls, is_unordered=True))
    items = members(tracer, items)
    if isinstance(items.data, Generator):
        return collections.unstored(tracer, attrs.evolve(items.data, cls=cls))
    if isinstance(items.type, Vector):
        return as_class(tracer, items, cls)
    return items if class_of(tracer, items) is cls else apply(cls, items)


def _set(cls: type, tracer: "Tracer", items: Node) -> Node | None:
    if not is_dynamic(items):
        return None
    source = members(tracer, items, in_any_order=cls is not KeySet)
    is_distinct = class_of(tracer, items) in (*collections.SET_LIKE, *MAPS)
    return as_class(tracer, source if is_distinct else tracer.inline_prelude(sets.distinct, [source]), cls)


def _dict(tracer: "Tracer", items: Node) -> Node | None:
    if not is_dynamic(items):
        return None
    return as_class(tracer, items, dict) if class_of(tracer, items) in MAPS else _from_pairs(tracer, items)


def _from_pairs(tracer: "Tracer", pairs: Node) -> Node:
    entries, _ = tracer.unpack(tracer.inline_prelude(maps.update, [collections.empty(list), pairs]), 2)
    return as_class(tracer, entries, dict)


def _from_keys(tracer: "Tracer", keys: Node, value: Node = NOTHING) -> Node | None:
    if not is_dynamic(keys) and value.is_static:
        return None
    return _from_pairs(tracer, tracer.inline_prelude(maps.with_value, [keys, value]))


def _divmod(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if not (tracer.lowering.unit_of(a) and tracer.lowering.unit_of(b)):
        return None
    return pack([tracer.operate(operator.floordiv, a, b), tracer.operate(operator.mod, a, b)])


def _has_attribute(tracer: "Tracer", owner: Node, name: Node) -> Node | None:
    """Asking an entity for a variable would count as reading it."""
    if name.op is Op.CONST and owner.is_column:
        having = tuple(cls for cls in tracer.classes_of(owner) if tracer.views.variable(cls, name.value))
        if having:
            return apply(lambda value, name: type(value) in having or hasattr(value, name), owner, name)
    return None


def _is_instance(tracer: "Tracer", value: Node, classes: Node) -> Node | None:
    """Answers at once where every class that a computed value can have gives the same answer."""
    if value.op is Op.COND and not value.is_column:
        return cond(value.args[0], *(tracer.operate(isinstance, arm, classes) for arm in value.args[1:]))
    if value.is_static or classes.leaves:
        return None
    is_built = value.op in (Op.LIST, Op.PACK, Op.RECORD)
    type_ = None if is_built or is_dynamic(value) else tracer.lowering.scalar_type_of(value)
    possible = {list if value.op is Op.LIST else value.data} if is_built else set(type_.classes if type_ else ())
    possible |= {type(None)} if type_ and type_.optional else set()
    [given] = tracer.evaluator.column(classes)
    wanted = given if type(given) is tuple else get_args(given) or (given,)
    if not all(type(cls) in (type, ABCMeta) for cls in wanted):  # Another metaclass may look at the value itself.
        return None
    answers = {issubclass(cls, wanted) for cls in possible}
    return literal(answers.pop()) if len(answers) == 1 else None


HANDLERS: dict[Any, Callable[..., Node | None]] = {
    sum: _sum,
    any: partial(in_any_order, iterables.some),
    all: partial(in_any_order, iterables.every),
    next: _next,
    iter: _iter,
    min: partial(_extreme, False),
    max: partial(_extreme, True),
    sorted: _sorted,
    map: _map,
    filter: _filter,
    len: _length,
    list: partial(_copy, list),
    tuple: partial(_copy, tuple),
    dict: _dict,
    dict.fromkeys: _from_keys,
    bool: lambda tracer, *args: tracer.truth(args[0]) if args else FALSE,
    # The `type` of an entity is the subclass that watches it.
    type: lambda tracer, value: tracer.operate(getattr, value, literal("__class__")),
    divmod: _divmod,
    hasattr: _has_attribute,
    isinstance: _is_instance,
    zip: partial(view, zip),
    enumerate: partial(view, enumerate),
    reversed: _reversed,
    **{cls: partial(_set, cls) for cls in SETS},
}
