"""What built-in functions and operators mean for values that CPython cannot be handed.

Each handler returns None to leave the call as it is, for a table or a rule.
"""

import builtins
import itertools
import math
import operator
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from planner.compiler.core.ir import (
    FAILURE,
    FALSE,
    NOTHING,
    TRUE,
    Node,
    Op,
    Unsupported,
    apply,
    callee,
    code,
    cond,
    literal,
    negate,
    pack,
)
from planner.compiler.core.types import BOOL, FLOAT, INT, Scalar, Unit, Vector
from planner.compiler.lowering import layouts, lookups, operations
from planner.compiler.tracing import collections, custom_moves, prelude, sequences
from planner.compiler.tracing.collections import MAPS, SETS, as_class, class_of, indexable, is_dynamic, members
from planner.compiler.tracing.loops import Generator
from planner.model.containers import KeyMap, KeySet
from planner.streams.collectors import set_of_distinct
from planner.streams.results import same_key, unfairness_of

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

Handler: TypeAlias = Callable[..., Node | None]

# These look at the running frame, have effects, or never end, so no rewriting of a call keeps its meaning.
REFUSED = (
    *(super, locals, globals, vars, eval, exec, print, input, open, setattr, delattr, iter),
    *(itertools.count, itertools.cycle, itertools.repeat, builtins.breakpoint),
)
MUTATORS = frozenset(
    {"append", "extend", "insert", "pop", "popitem", "popleft", "remove", "clear", "sort", "reverse"}
    | {"add", "discard", "update", "setdefault", "__next__"}
)
_MAYBE_INT = Scalar(Unit.INT, optional=True)


def _over(function: Callable[..., Any], tracer: "Tracer", items: Node, *args: Node, **keywords: Node) -> Node | None:
    """For a function whose result does not depend on the order of the items."""
    if not is_dynamic(items):
        return None
    return tracer.inline_prelude(function, [members(tracer, items, in_any_order=True), *args], keywords)


def _sum(tracer: "Tracer", items: Node, *args: Node, **keywords: Node) -> Node | None:
    total = _over(prelude.total, tracer, items, *args, **keywords)
    if total is None or tracer.lowering.type_of(total) != FLOAT:
        return total
    function = prelude.compensated_total if sys.version_info >= (3, 12) else prelude.total
    return tracer.inline_prelude(function, [members(tracer, items), *args], keywords)


def _next(tracer: "Tracer", items: Node, *default: Node) -> Node | None:
    return _over(prelude.first, tracer, items, *default) if not getattr(items.data, "is_list", True) else None


def _extreme(largest: bool, tracer: "Tracer", *args: Node, key: Node = NOTHING, **default: Node) -> Node | None:
    if len(args) > 1 and key is NOTHING and not any(map(layouts.is_structure, args)):
        return None
    if len(args) == 1 and args[0].op is Op.PACK and len(args[0].args) > 1 and key is NOTHING:
        return tracer.operate(max if largest else min, *args[0].args)
    items = args[0] if len(args) == 1 else pack(args)
    if not (is_dynamic(items) or key.op is Op.STAGED):
        return None
    given = [members(tracer, items, in_any_order=key is NOTHING), literal(largest), key, *default.values()]
    try:
        return tracer.inline_prelude(prelude.running_extreme, given, {})
    except Unsupported:
        return tracer.inline_prelude(prelude.extreme, given, {})


def _sorted(tracer: "Tracer", items: Node, *, key: Node = NOTHING, reverse: Node = FALSE) -> Node | None:
    if not (is_dynamic(items) or key.op is Op.STAGED):
        return None
    # As a vector, all the items get their order from one expression.
    stored = collections.vector(
        tracer, members(tracer, items, in_any_order=key is NOTHING) if is_dynamic(items) else items
    )
    return tracer.inline_prelude(prelude.in_order, [stored, key, tracer.truth(reverse)], {})


def _lazily(function: Callable[..., Any], tracer: "Tracer", applied: Node, items: Node) -> Node | None:
    is_native = is_dynamic(items) or applied.op is Op.STAGED
    return tracer.inline_prelude(function, [applied, items], {}) if is_native else None


def _combinations(tracer: "Tracer", items: Node, count: Node) -> Node | None:
    is_pairs = is_dynamic(items) and count is literal(2)
    return tracer.inline_prelude(prelude.pairs, [indexable(tracer, items)], {}) if is_pairs else None


def _view(function: Callable[..., Any], tracer: "Tracer", *args: Node, **keywords: Node) -> Node | None:
    """`zip` and its like stay as they are, over arguments that can be indexed."""
    if not any(map(is_dynamic, args)):
        return None
    strict = keywords.pop("strict", FALSE)
    view = apply(function, *(indexable(tracer, arg) for arg in args), *keywords.values())
    if strict is not FALSE:
        sizes = [sequences.length(tracer, arg) for arg in view.args[1:]]
        for size in sizes[1:]:
            differ = cond(tracer.truth(strict), tracer.truth(tracer.operate(operator.ne, size, sizes[0])), FALSE)
            view = cond(differ, FAILURE, view)
    return view


def _length(tracer: "Tracer", items: Node) -> Node | None:
    if isinstance(items.data, Generator):
        return tracer.inline_prelude(prelude.count, [items], {}) if items.data.is_list else None
    if items.op is Op.COND and is_dynamic(items):
        return cond(items.args[0], *(tracer.operate(len, arm) for arm in items.args[1:]))
    return sequences.length(tracer, items) if is_dynamic(items) or items.op is Op.PACK else None


def _copy(cls: type, tracer: "Tracer", items: Node | None = None) -> Node | None:
    """Nothing compiled changes a sequence, so it can stand for its own copy."""
    if items is None or items.op is Op.PACK:
        return pack(items.args if items else (), cls)
    if not is_dynamic(items):
        return None
    items = members(tracer, items)
    return Node(Op.STAGED, (), Generator(items.data.run, is_list=True)) if isinstance(items.data, Generator) else items


def _set(cls: type, tracer: "Tracer", items: Node) -> Node | None:
    if not is_dynamic(items) or (items.op is Op.PACK and cls is set):
        return None
    source = members(tracer, items, in_any_order=cls is not KeySet)
    return as_class(tracer, tracer.inline_prelude(prelude.distinct, [source], {}), cls)


def _same_key(tracer: "Tracer", a: Node, b: Node) -> Node:
    left, right = (list(layouts.words_of(key)) for key in tracer.lowering.keys([a, b]))
    result = TRUE
    for x, y in zip(left, right, strict=True):
        result = cond(code(operations.EQUAL, BOOL, x, y), result, FALSE)
    return result


def _contains(tracer: "Tracer", items: Node, wanted: Node) -> Node | None:
    if callee(items) is set and len(items.args) == 2:
        items = items.args[1]
    if items.is_static and wanted.is_static and not (items.op is Op.PACK and items.leaves):
        return None
    if (bounds := sequences.unit_range(items)) is not None and tracer.lowering.type_of(wanted) in (INT, _MAYBE_INT):
        above, below = tracer.operate(operator.le, bounds[0], wanted), tracer.operate(operator.lt, wanted, bounds[1])
        inside = cond(tracer.truth(above), tracer.truth(below), FALSE)
        if tracer.lowering.type_of(wanted) == INT:
            return inside
        return cond(tracer.operate(operator.is_, wanted, NOTHING), FALSE, inside)
    if items.op is Op.PACK or is_dynamic(items):
        function = prelude.contains_key if class_of(items) in (*MAPS, *SETS) else prelude.contains
        return tracer.inline_prelude(function, [members(tracer, items, in_any_order=True), wanted], {})
    key = lookups.among_keys(tracer.lowering, items, wanted)
    return key and apply(operator.contains, items, key)


def _getitem(tracer: "Tracer", items: Node, index: Node) -> Node | None:
    if items.op is Op.RECORD and issubclass(items.data, tuple):
        items = pack(items.args)
    if items.op is Op.COND and not items.is_static:
        return cond(items.args[0], *(tracer.operate(operator.getitem, arm, index) for arm in items.args[1:]))
    if items.op is Op.PACK and index.op is Op.CONST and isinstance(index.value, slice):
        return pack(items.args[index.value], items.data)
    if items.op is Op.PACK and not sequences.is_slice(index) and (index.op is Op.CONST or not index.is_static):
        return sequences.subscript(tracer, items, index)
    if not is_dynamic(items):
        key = lookups.among_keys(tracer.lowering, items, index, only_maps=True)
        return key and apply(operator.getitem, items, key)
    if class_of(items) in MAPS:
        return tracer.inline_prelude(prelude.value_for, [as_class(tracer, items, list), index], {})
    items = indexable(tracer, items)
    if not sequences.is_slice(index):
        return sequences.subscript(tracer, items, index)
    if index.op is Op.CONST and index.value == slice(None, None, -1):
        return apply(reversed, items)
    if stepped := sequences.stepped(index):
        span, step = stepped
        part = tracer.operate(operator.getitem, items, tracer.operate(slice, *span, NOTHING))
        ordered = part if step > 0 else apply(reversed, part)
        return tracer.inline_prelude(prelude.every_nth, [ordered, literal(abs(step))], {})
    view = apply(operator.getitem, items, index)
    return sequences.vector_slice(tracer, view) if isinstance(items.type, Vector) else view


def _add(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if a.op is b.op is Op.PACK and a.data is b.data:
        return pack([*a.args, *b.args], a.data)
    if not (is_dynamic(a) or is_dynamic(b)):
        return None
    return b if a.op is Op.PACK and not a.args else apply(operator.add, indexable(tracer, a), indexable(tracer, b))


def _compare_tuples(function: Callable[..., Any], tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if not (a.op is b.op is Op.PACK and a.data is b.data):
        return None
    result = literal(function(len(a.args), len(b.args)))
    for x, y in reversed(list(zip(a.args, b.args, strict=False))):
        decided = literal(function is operator.ne)
        if function not in (operator.eq, operator.ne):
            decided = tracer.truth(tracer.operate(function, x, y))
        result = cond(tracer.truth(tracer.operate(operator.eq, x, y)), result, decided)
    return result


def _is(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    a, b = (b, a) if a is NOTHING else (a, b)
    if b is not NOTHING or a.op is Op.CONST:
        return None
    if a.op is Op.COND and not a.is_column:
        return cond(a.args[0], *(tracer.operate(operator.is_, arm, b) for arm in a.args[1:]))
    if a.op is Op.SEEN and a.type is not None and not a.type.optional:
        tracer.tested_assigned = True
    is_built = a.op in (Op.LIST, Op.PACK, Op.RECORD, Op.STAGED) or is_dynamic(a)
    return FALSE if is_built or (a.type is not None and not a.type.optional) else None


def _equal(function: Callable[..., Any], tracer: "Tracer", a: Node, b: Node) -> Node | None:
    for x, y in ((a, b), (b, a)):
        if y is NOTHING and (x.op is Op.SEEN or not x.is_static):
            missing = tracer.operate(operator.is_, x, y)
            return missing if function is operator.eq else negate(missing)
        if is_dynamic(x) and y is pack((), list) and x.op is not Op.PACK and class_of(x) is list:
            return cond(tracer.truth(x), literal(function is operator.ne), literal(function is operator.eq))
    return _compare_tuples(function, tracer, a, b)


def _distance(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if not (a.op is b.op is Op.PACK and len(a.args) == len(b.args) == 2):
        return None
    legs = (tracer.operate(operator.sub, x, y) for x, y in zip(a.args, b.args, strict=True))
    return tracer.operate(math.hypot, *legs)


def _has_attribute(tracer: "Tracer", owner: Node, name: Node) -> Node | None:
    if name.op is Op.CONST and owner.is_column:
        classes = set(map(type, tracer.evaluator.sample(owner)))
        having = tuple(cls for cls in classes if tracer.views.variable(cls, name.value))
        if having:
            return apply(lambda value, name: type(value) in having or hasattr(value, name), owner, name)
    return None


def _is_instance(tracer: "Tracer", value: Node, classes: Node) -> Node | None:
    if value.op is Op.COND and not value.is_column:
        return cond(value.args[0], *(tracer.operate(isinstance, arm, classes) for arm in value.args[1:]))
    return None


HANDLERS: dict[Any, Handler] = {
    sum: _sum,
    any: partial(_over, prelude.some),
    all: partial(_over, prelude.every),
    math.prod: partial(_over, prelude.product),
    next: _next,
    min: partial(_extreme, False),
    max: partial(_extreme, True),
    sorted: _sorted,
    map: partial(_lazily, prelude.mapped),
    filter: partial(_lazily, prelude.filtered),
    itertools.combinations: _combinations,
    len: _length,
    list: partial(_copy, list),
    tuple: partial(_copy, tuple),
    bool: lambda tracer, *args: tracer.truth(args[0]) if args else FALSE,
    # The `type` of an entity is the subclass that watches it.
    type: lambda tracer, value: tracer.operate(getattr, value, literal("__class__")),
    divmod: lambda tracer, a, b: pack([tracer.operate(operator.floordiv, a, b), tracer.operate(operator.mod, a, b)]),
    hasattr: _has_attribute,
    isinstance: _is_instance,
    math.dist: _distance,
    operator.contains: _contains,
    operator.getitem: _getitem,
    operator.add: _add,
    operator.is_: _is,
    operator.eq: partial(_equal, operator.eq),
    operator.ne: partial(_equal, operator.ne),
    **{order: partial(_compare_tuples, order) for order in (operator.lt, operator.le, operator.gt, operator.ge)},
    **{view: partial(_view, view) for view in (zip, enumerate, reversed, itertools.pairwise)},
    **{cls: partial(_set, cls) for cls in SETS},
    # What the collectors and the prelude are made of.
    KeyMap: lambda tracer, entries: as_class(tracer, entries, KeyMap),
    set_of_distinct: lambda tracer, items: as_class(tracer, items, KeySet),
    same_key: _same_key,
    unfairness_of: lambda tracer, *args: None,
    custom_moves.next_random: custom_moves.traced_random,
    prelude.order_of: collections.order_of,
    prelude.sort_by_first: collections.sort_by_first,
}
_HANDLERS_BY_ID = {id(function): handler for function, handler in HANDLERS.items()}


def handler_for(function: object) -> Handler | None:
    return _HANDLERS_BY_ID.get(id(function))
