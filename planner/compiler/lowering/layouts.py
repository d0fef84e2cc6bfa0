"""Holds tuples, records and lists in words: for the variables of loops, the items of vectors, and stream tuples."""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import Code, Loop, Node, Op, Unsupported, checked, code, cond, integer, var
from planner.compiler.core.types import (
    BOOL,
    INT,
    NEVER,
    Layout,
    Ref,
    Structure,
    Type,
    Vector,
    from_word,
    is_finite,
    to_word,
    types_in,
)
from planner.kernels.arena import Arena
from planner.kernels.vectors import vector_length, vector_word

if TYPE_CHECKING:
    from planner.compiler.lowering.lowering import Lowering


def is_structure(node: Node) -> bool:
    return node.op is Op.RECORD or (node.op is Op.PACK and node.data is tuple)


def structure(cls: type, parts: Any) -> Node:
    return Node(Op.PACK if cls is tuple else Op.RECORD, parts, cls)


def words_of(node: Node) -> Iterator[Node]:
    """The innermost parts of nested tuples and records, in order."""
    if is_structure(node):
        for part in node.args:
            yield from words_of(part)
    else:
        yield node


def layout_of(node: Node) -> Layout:
    """The layout of a value whose innermost parts are lowered."""
    if is_structure(node):
        return Structure(node.data, tuple(map(layout_of, node.args)))
    assert node.type is not None
    return node.type


def build(layout: Layout, word: Callable[[Type], Node]) -> Node:
    """A value of some layout, from one node per word."""
    if isinstance(layout, Structure):
        return structure(layout.cls, [build(part, word) for part in layout.parts])
    return word(layout)


def with_words(node: Node, replacements: Mapping[Node, Node]) -> Node:
    if is_structure(node):
        return structure(node.data, [with_words(part, replacements) for part in node.args])
    return replacements[node]


def is_collection(node: Node) -> bool:
    """Whether a value is, or may turn out to be, a list or set that compiled code builds."""
    if node.op is Op.COND:
        return any(map(is_collection, node.args[1:]))
    return isinstance(node.type, Vector) or (node.op is Op.PACK and node.data is list) or _is_empty(node)


def widen(lowering: "Lowering", layout: Layout, value: Node) -> Layout:
    """The layout that also holds a value."""
    if value.op is Op.FAIL:
        return layout
    if value.op is Op.COND and (is_collection(value) or any(map(is_structure, value.args))):
        return widen(lowering, widen(lowering, layout, value.args[1]), value.args[2])
    if is_structure(value):
        return merge(lowering, layout, Structure(value.data, tuple(widen(lowering, NEVER, x) for x in value.args)))
    if value.op is Op.PACK or _is_empty(value):
        item: Layout = NEVER
        for each in value.args:
            item = widen(lowering, item, each)
        return merge(lowering, layout, Vector(item, list if value.op is Op.PACK else type(value.value)))
    return merge(lowering, layout, lowering.type_of(value))


def merge(lowering: "Lowering", a: Layout, b: Layout) -> Layout:
    """The layout that holds the values of two others."""
    if NEVER in (a, b):
        return b if a == NEVER else a
    a, b = _opened(lowering, a, like=b), _opened(lowering, b, like=a)
    if isinstance(a, Vector) and isinstance(b, Vector) and (a.cls, a.default) == (b.cls, b.default):
        return attrs.evolve(a, item=merge(lowering, a.item, b.item))
    if isinstance(a, Structure) and isinstance(b, Structure) and a.cls is b.cls and len(a.parts) == len(b.parts):
        return Structure(a.cls, tuple(merge(lowering, x, y) for x, y in zip(a.parts, b.parts, strict=True)))
    if isinstance(a, Structure | Vector) or isinstance(b, Structure | Vector):
        raise Unsupported("one value can be a tuple, a record or a collection, or something of another shape")
    return lowering.unify(a, b)


def _opened(lowering: "Lowering", layout: Layout, like: Layout) -> Layout:
    """Tuples among the facts are held by their number. Beside computed tuples, they are held part by part too."""
    if not (isinstance(like, Structure) and like.cls is tuple and isinstance(layout, Ref) and is_finite(layout)):
        return layout
    if layout.optional or not all(type(x) is tuple and len(x) == len(like.parts) for x in layout.domain.values[1:]):
        return layout
    whole = var("tuple", "opened", layout)
    return Structure(tuple, tuple(lowering.type_of(_part(whole, n)) for n in range(len(like.parts))))


def flatten(lowering: "Lowering", value: Node, layout: Layout) -> list[Node]:
    """The words of a value, in a layout that holds it."""
    if isinstance(layout, Structure):
        return [word for n, part in enumerate(layout.parts) for word in flatten(lowering, _part(value, n), part)]
    return [lowering.convert(value, layout)]


def lowered(lowering: "Lowering", value: Node, layout: Layout | None = None) -> Node:
    """The same value, with each of its innermost parts lowered."""
    layout = widen(lowering, NEVER, value) if layout is None else layout
    words = iter(flatten(lowering, value, layout))
    return build(layout, lambda type_: ir.cast(word, type_) if (word := next(words)).type == type_ else word)


def as_vector(lowering: "Lowering", value: Node, type_: Vector) -> Node:
    """A list display or a vector as a vector of some type. It is copied if its items need other words."""
    if value.op is Op.PACK or _is_empty(value):
        vector = integer(0, type_)
        for item in value.args:
            vector = _append(lowering, vector, item, type_)
        return vector
    source = lowering.lower(value)
    if source.type == type_ or not isinstance(source.type, Vector) or source.type.item == NEVER:
        return ir.cast(source, type_)
    index, copy = var("index", ("copy", type_), INT), var("copy", ("copy", type_), type_)
    test = code("({0} < {1})", BOOL, index, length_of(source))
    nexts = code("({0} + 1)", INT, index), _append(lowering, copy, item_of(source, index), type_)
    loop = Node(Op.LOOP, [integer(0), integer(0, type_), test, *nexts, source], Loop((index, copy)), NEVER)
    return Node(Op.RESULT, [loop], 1, type_)


def appended(lowering: "Lowering", vector: Node, item: Node) -> Node:
    """The vector with one more item, in a type that holds it."""
    before = widen(lowering, NEVER, vector)
    if not isinstance(before, Vector):
        raise Unsupported("it changes a collection that it did not make itself")
    type_ = attrs.evolve(before, item=widen(lowering, before.item, item))
    return _append(lowering, lowering.convert(vector, type_), item, type_)


def with_item(lowering: "Lowering", vector: Node, index: Node, item: Node) -> Node:
    """A copy of a vector with another item at an index, which is at least 0 and less than the length."""
    assert isinstance(vector.type, Vector)
    type_ = attrs.evolve(vector.type, item=widen(lowering, vector.type.item, item))
    template = f"copied(arena, {{0}}, {type_.width}, 0)"
    for n, word in enumerate(types_in(type_.item)):
        template = f"holding(arena, {template}, {{1}}, {type_.width}, {n}, {to_word(word, f'{{{n + 2}}}')})"
    return allocation(template, type_, lowering.convert(vector, type_), index, *flatten(lowering, item, type_.item))


def allocation(template: str, type_: Type, *args: Node) -> Node:
    return Node(Op.CODE, args, Code(template, can_fail=False, allocates=True), type_)


def length_of(vector: Node) -> Node:
    return code("vector_length({0})", INT, vector)


def item_of(vector: Node, index: Node) -> Node:
    assert isinstance(vector.type, Vector)
    width, offsets = integer(vector.type.width), map(integer, range(vector.type.width))

    def word(type_: Type) -> Node:
        stored = checked("vector_word", INT, vector, index, width, next(offsets))
        return code(from_word(type_, "{0}"), type_, stored)

    return build(vector.type.item, word)


def decode(arena: Arena, layout: Layout, words: Iterator[int]) -> Any:
    """The Python value that some words hold."""
    if isinstance(layout, Structure):
        parts = [decode(arena, part, words) for part in layout.parts]
        return tuple(parts) if layout.cls is tuple else layout.cls(*parts)
    word = next(words)
    if not isinstance(layout, Vector):
        return layout.decode(word)
    width = layout.width
    rows = ((vector_word(arena, word, index, width, n) for n in range(width)) for index in range(vector_length(word)))
    return layout.cls([decode(arena, layout.item, row) for row in rows])


def _append(lowering: "Lowering", vector: Node, item: Node, type_: Vector) -> Node:
    # One node does it all. Split up, two appends to one vector would share the node that makes room.
    template = f"grown(arena, {{0}}, {type_.width})"
    for n, word in enumerate(types_in(type_.item)):
        template = f"ending_in(arena, {template}, {type_.width}, {n}, {to_word(word, f'{{{n + 1}}}')})"
    return allocation(template, type_, vector, *flatten(lowering, item, type_.item))


def _part(value: Node, position: int) -> Node:
    if value.op is Op.COND:
        return cond(value.args[0], *(_part(arm, position) for arm in value.args[1:]))
    if is_structure(value):
        return value.args[position]
    is_fact = value.op is not Op.FAIL and value.is_static
    return ir.apply(operator.getitem, value, ir.literal(position)) if is_fact else value


def _is_empty(node: Node) -> bool:
    return node.op is Op.CONST and node.data.literal and type(node.value) in (list, set, dict) and not node.value
