"""What built-in functions and operators mean for values that CPython cannot be handed.

Each handler returns None to leave the call as it is, for a table or a rule.
"""

import builtins
import itertools
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from planner.compiler import prelude, sequences
from planner.compiler.ir import FALSE, NOTHING, TRUE, Node, Op, callee, cond, literal, negate, pack
from planner.compiler.kinds import Ref
from planner.compiler.loops import Generator

if TYPE_CHECKING:
    from planner.compiler.tracer import Tracer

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
LIST_METHODS = {"index": prelude.position, "count": prelude.occurrences}


def is_dynamic(node: Node) -> bool:
    """Whether this is an iterable that has to be looped over natively."""
    return isinstance(node.data, Generator) or (not node.is_static and sequences.is_sequence(node))


def _over(function: Callable[..., Any], tracer: "Tracer", items: Node, *args: Node, **keywords: Node) -> Node | None:
    return tracer.inline_prelude(function, [items, *args], keywords) if is_dynamic(items) else None


def _next(tracer: "Tracer", items: Node, *default: Node) -> Node | None:
    return _over(prelude.first, tracer, items, *default) if not getattr(items.data, "is_list", True) else None


def _extreme(largest: bool, tracer: "Tracer", *args: Node, key: Node = NOTHING, **default: Node) -> Node | None:
    if len(args) > 1 and key is NOTHING:
        return None
    if len(args) == 1 and args[0].op is Op.PACK and len(args[0].args) > 1 and key is NOTHING:
        return tracer.operate(max if largest else min, *args[0].args)
    items = args[0] if len(args) == 1 else pack(args)
    if is_dynamic(items) or key.op is Op.STAGED:
        return tracer.inline_prelude(prelude.extreme, [items, literal(largest), key, *default.values()], {})
    return None


def _length(tracer: "Tracer", items: Node) -> Node | None:
    if isinstance(items.data, Generator):
        return tracer.inline_prelude(prelude.count, [items], {}) if items.data.is_list else None
    return sequences.length(tracer, items) if is_dynamic(items) or items.op is Op.PACK else None


def _copy(cls: type, tracer: "Tracer", *args: Node) -> Node | None:
    """Nothing compiled changes a sequence, so it can stand for its own copy."""
    if args and args[0].op is Op.PACK:
        return pack(args[0].args, cls)
    if args and isinstance(args[0].data, Generator):
        return Node(Op.STAGED, (), Generator(args[0].data.run, is_list=True))
    return args[0] if args and is_dynamic(args[0]) else None


def _contains(tracer: "Tracer", items: Node, wanted: Node) -> Node | None:
    if callee(items) is set and len(items.args) == 2:
        items = items.args[1]
    if items.is_static and wanted.is_static and not (items.op is Op.PACK and items.leaves):
        return None
    if items.op is Op.PACK or is_dynamic(items):
        return tracer.inline_prelude(prelude.contains, [items, wanted], {})
    collections = tracer.evaluator.sample(items) if items.is_static else [None]
    if all(isinstance(value, list | tuple | set | frozenset | dict) and len(value) <= 64 for value in collections):
        is_finite = tracer.lowering.as_column(wanted).is_column if wanted.op is not Op.PACK else True
        return None if is_finite else tracer.inline_prelude(prelude.contains, [items, wanted], {})
    return None


def _getitem(tracer: "Tracer", items: Node, index: Node) -> Node | None:
    if items.op is Op.PACK and index.op is Op.CONST and isinstance(index.value, slice):
        return pack(items.args[index.value], items.data)
    if sequences.is_slice(index):
        backwards = index.op is Op.CONST and index.value == slice(None, None, -1)
        return tracer.operate(reversed, items) if backwards and is_dynamic(items) else None
    if items.op is Op.PACK and (index.op is Op.CONST or not index.is_static):
        return sequences.subscript(tracer, items, index)
    return sequences.subscript(tracer, items, index) if is_dynamic(items) and items.op is not Op.STAGED else None


def _add(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if a.op is b.op is Op.PACK and a.data is b.data:
        return pack([*a.args, *b.args], a.data)
    return b if a.op is Op.PACK and not a.args and is_dynamic(b) else None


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
    if a.op is Op.COND and not a.is_static:
        return cond(a.args[0], *(tracer.operate(operator.is_, arm, b) for arm in a.args[1:]))
    never_none = a.op in (Op.LIST, Op.PACK, Op.STAGED) or (a.kind is not None and not a.kind.optional)
    return FALSE if never_none else None


def _equal(function: Callable[..., Any], tracer: "Tracer", a: Node, b: Node) -> Node | None:
    for x, y in ((a, b), (b, a)):
        if y is NOTHING and not x.is_static and not isinstance(tracer.lowering.kind_of(x), Ref):
            missing = tracer.operate(operator.is_, x, y)
            return missing if function is operator.eq else negate(missing)
        if x.op is Op.LIST and y is pack((), list):
            return cond(tracer.truth(x), literal(function is operator.ne), literal(function is operator.eq))
    return _compare_tuples(function, tracer, a, b)


def _distance(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if not (a.op is b.op is Op.PACK and len(a.args) == len(b.args) == 2):
        return None
    return tracer.operate(
        math.hypot, *(tracer.operate(operator.sub, x, y) for x, y in zip(a.args, b.args, strict=True))
    )


def _has_attribute(tracer: "Tracer", owner: Node, name: Node) -> Node | None:
    if name.op is Op.CONST and owner.is_column:
        classes = set(map(type, tracer.evaluator.sample(owner)))
        if all(tracer.views.variable(cls, name.value) for cls in classes):
            return TRUE
    return None


HANDLERS: dict[Any, Handler] = {
    sum: partial(_over, prelude.total),
    any: partial(_over, prelude.some),
    all: partial(_over, prelude.every),
    next: _next,
    min: partial(_extreme, False),
    max: partial(_extreme, True),
    len: _length,
    list: partial(_copy, list),
    tuple: partial(_copy, tuple),
    bool: lambda tracer, *args: tracer.truth(args[0]) if args else FALSE,
    # The `type` of an entity is the subclass that watches it.
    type: lambda tracer, *args: tracer.operate(getattr, args[0], literal("__class__")) if len(args) == 1 else None,
    divmod: lambda tracer, a, b: pack([tracer.operate(operator.floordiv, a, b), tracer.operate(operator.mod, a, b)]),
    hasattr: _has_attribute,
    math.dist: _distance,
    operator.contains: _contains,
    operator.getitem: _getitem,
    operator.add: _add,
    operator.is_: _is,
    operator.eq: partial(_equal, operator.eq),
    operator.ne: partial(_equal, operator.ne),
    **{order: partial(_compare_tuples, order) for order in (operator.lt, operator.le, operator.gt, operator.ge)},
}
