"""The lists, sets and dicts that compiled code builds or is handed. All of them are vectors underneath."""

import ast
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import NOTHING, Node, Op, Unsupported, cond
from planner.compiler.core.types import NEVER, Structure, Vector, types_in
from planner.compiler.lowering import layouts
from planner.compiler.lowering.sort_keys import natural_order
from planner.compiler.tracing import prelude, sequences
from planner.compiler.tracing.loops import Generator
from planner.compiler.tracing.sources import Definition
from planner.model.containers import KeyMap, KeySet

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

MAPS, SETS = (dict, KeyMap), (set, frozenset, KeySet)
_FRESH = ast.List | ast.ListComp | ast.Set | ast.SetComp | ast.Dict | ast.DictComp | ast.BinOp
_CHANGES = frozenset({"append", "extend", "add", "sort"})
_READERS = frozenset({"len", "sum", "min", "max", "any", "all", "sorted", "list", "set", "tuple", "contains_key"})


def is_dynamic(node: Node) -> bool:
    """Whether this is an iterable that has to be looped over natively."""
    if node.op is Op.COND:
        return not node.is_static and any(is_dynamic(arm) or layouts.is_collection(arm) for arm in node.args[1:])
    return isinstance(node.data, Generator) or (not node.is_static and sequences.is_sequence(node))


def class_of(node: Node) -> type:
    """What kind of collection a dynamic iterable is."""
    if node.op is Op.COND:
        return next((cls for cls in map(class_of, node.args[1:]) if cls is not list), list)
    if node.op is Op.CONST:
        return type(node.value)
    return node.type.cls if isinstance(node.type, Vector) else list


def vector(tracer: "Tracer", node: Node) -> Node:
    """A collection as one lowered vector."""
    stored = storable(tracer, node if is_dynamic(node) or layouts.is_collection(node) else _listed(tracer, node))
    if stored.op is Op.PACK:
        stored = ir.pack(stored.args, list)
    type_ = layouts.widen(tracer.lowering, NEVER, stored)
    return tracer.lowering.convert(stored, type_ if isinstance(type_, Vector) else Vector(NEVER))


def storable(tracer: "Tracer", node: Node) -> Node:
    """The same value, with a vector for each generator or view of a list in it."""
    if node.op in (Op.COND, Op.PACK, Op.RECORD):
        parts = [storable(tracer, part) for part in node.args]
        return cond(*parts) if node.op is Op.COND else Node(node.op, parts, node.data)
    return _listed(tracer, node) if is_dynamic(node) and node.type is None else node


def as_class(tracer: "Tracer", node: Node, cls: type) -> Node:
    """The same items, or pairs, as another kind of collection."""
    stored = vector(tracer, node)
    assert isinstance(stored.type, Vector)
    return ir.cast(stored, attrs.evolve(stored.type, cls=cls))


def members(tracer: "Tracer", node: Node, *, in_any_order: bool = False) -> Node:
    """What iterating over a dynamic collection gives, as a list."""
    cls = class_of(node)
    if cls in (set, frozenset) and not in_any_order:
        raise Unsupported("it depends on the order of a set")
    if cls in MAPS:
        return tracer.inline_prelude(prelude.keys_of, [as_class(tracer, node, list)], {})
    return as_class(tracer, node, list) if cls in SETS or node.op is Op.COND else node


def indexable(tracer: "Tracer", node: Node) -> Node:
    """Something whose items can be had by position."""
    if not is_dynamic(node):
        return node
    node = members(tracer, node)
    return vector(tracer, node) if isinstance(node.data, Generator) else node


def call_method(tracer: "Tracer", owner: Node, name: str, args: Sequence[Node]) -> Node | None:
    if class_of(owner) in MAPS:
        entries = as_class(tracer, owner, list)
        match name, args:
            case "items", []:
                return entries
            case "keys" | "values", []:
                return tracer.inline_prelude(prelude.keys_of if name == "keys" else prelude.values_of, [entries], {})
            case "get", [key, *default] if len(default) < 2:
                return tracer.inline_prelude(prelude.value_for, [entries, key, *(default or [NOTHING])], {})
    elif name in ("index", "count") and len(args) == 1:
        function = prelude.position if name == "index" else prelude.occurrences
        return tracer.inline_prelude(function, [indexable(tracer, owner), *args], {})
    return None


def changed(tracer: "Tracer", owner: Node, name: str, args: Sequence[Node], keywords: dict[str, Node]) -> Node:
    """What a local collection is after a call of a method that changes it."""
    cls = class_of(owner) if is_dynamic(owner) or layouts.is_collection(owner) else None
    match name, args:
        case "append", [item] if owner.op is Op.PACK:
            return ir.pack([*owner.args, item], list)
        case "append", [item] if cls is list:
            return layouts.appended(tracer.lowering, vector(tracer, owner), storable(tracer, item))
        case "extend", [items] if cls is list:
            return tracer.operate(ir.ADD, owner, tracer.operate(list, items))
        case "sort", [] if cls is list:
            return tracer.operate(sorted, owner, **keywords)
        case "add", [item] if cls is set:
            is_there = tracer.inline_prelude(prelude.contains_key, [as_class(tracer, owner, list), item], {})
            return cond(tracer.truth(is_there), owner, layouts.appended(tracer.lowering, owner, storable(tracer, item)))
        case "__setitem__", [key, value] if cls is dict:
            return as_class(
                tracer, tracer.inline_prelude(prelude.with_entry, [as_class(tracer, owner, list), key, value], {}), dict
            )
    raise Unsupported(f"`{name}` is not compiled for this collection")


def order_of(tracer: "Tracer", value: Node) -> Node:
    return ir.pack(natural_order(tracer.lowering, [value], strict=False)[0])


def sort_by_first(tracer: "Tracer", entries: Node) -> Node:
    stored = vector(tracer, entries)
    assert isinstance(stored.type, Vector)
    if not isinstance(stored.type.item, Structure):
        return stored
    key_words = len(list(types_in(stored.type.item.parts[0])))
    return layouts.allocation(f"sorted_vector(arena, {{0}}, {stored.type.width}, {key_words})", stored.type, stored)


@lru_cache(maxsize=1024)
def changeable_names(definition: Definition) -> frozenset[str]:
    """The local collections that nothing else refers to while they change, so a change can be a new value."""
    parents = {child: node for node in ast.walk(definition) for child in ast.iter_child_nodes(node)}

    def around(node: ast.AST) -> set[ast.AST]:
        return {parents[node], *around(parents[node])} if node in parents else set()

    def loops(node: ast.AST) -> set[ast.AST]:
        return {outer for outer in around(node) if isinstance(outer, ast.For | ast.While)}

    names = [node for node in ast.walk(definition) if isinstance(node, ast.Name)]
    changes = [
        name for name in names if _is_changed(parents[name]) and name is not getattr(parents[name], "slice", None)
    ]
    unsafe = {parameter.arg for parameter in ast.walk(definition) if isinstance(parameter, ast.arg)}
    for name in names:
        parent, later = parents[name], [change for change in changes if change.id == name.id]
        if isinstance(name.ctx, ast.Store):
            is_safe = _is_fresh(parents[parent] if isinstance(parent, ast.Tuple) else parent)
        elif (
            loop := next((x for x in loops(name) if name in ast.walk(getattr(x, "iter", ast.Pass()))), None)
        ) is not None:
            is_safe = not any(loop in loops(change) for change in later)
        else:
            position = name.lineno, name.col_offset
            is_safe = _only_reads(parent) or not any(
                (x.lineno, x.col_offset) > position or loops(x) & loops(name) for x in later
            )
        if not is_safe:
            unsafe.add(name.id)
    assigned = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return frozenset(assigned - unsafe)


def _is_changed(parent: ast.AST) -> bool:
    if isinstance(parent, ast.Subscript | ast.AugAssign):
        return isinstance(parent, ast.AugAssign) or isinstance(parent.ctx, ast.Store)
    return isinstance(parent, ast.Attribute) and parent.attr in _CHANGES


def _is_fresh(statement: ast.AST) -> bool:
    if isinstance(statement, ast.AugAssign):
        return True
    is_single = isinstance(statement, ast.AnnAssign) or (
        isinstance(statement, ast.Assign) and len(statement.targets) == 1
    )
    value = getattr(statement, "value", None) if is_single else None
    values = value.elts if isinstance(value, ast.Tuple) else [value]
    makers = ("list", "set", "dict", "sorted")
    return all(
        isinstance(x, _FRESH | ast.Constant) or getattr(getattr(x, "func", None), "id", "") in makers for x in values
    )


def _only_reads(parent: ast.AST) -> bool:
    if isinstance(parent, ast.Call):
        return getattr(parent.func, "id", "") in _READERS
    return isinstance(
        parent, ast.Attribute | ast.Subscript | ast.Compare | ast.UnaryOp | ast.If | ast.Return | ast.Starred
    )


def _listed(tracer: "Tracer", node: Node) -> Node:
    return tracer.inline_prelude(prelude.listed, [node], {})
