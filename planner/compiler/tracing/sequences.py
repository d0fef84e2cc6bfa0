"""The length and items of whatever can be indexed, without building it: lists, slices, ranges, zips and the like."""

import itertools
import operator
from typing import TYPE_CHECKING, Any

from planner.compiler.core import ir
from planner.compiler.core.ir import FAILURE, NOTHING, Node, Op, Read, Unsupported, callee, cond, literal, pack
from planner.compiler.core.state import ListColumns
from planner.compiler.core.types import INT, Ref, Scalar, Type, Vector
from planner.compiler.lowering import layouts, operations, scalars
from planner.compiler.lowering.tabulation import sequence_item

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

ZERO, ONE = literal(0), literal(1)
# The pieces of a loop over a list variable.
HEAD, TAIL = "read(arena, {1}, {0})", "read(arena, {1} + Lists.last, {0})"
LENGTH = "read(arena, {1} + Lists.length, {0})"
HAS_ELEMENT = "({0} != 0)"
NEXT_ELEMENT, PREVIOUS_ELEMENT = "read(arena, {0} + Lists.next, {1})", "read(arena, {0} + Lists.previous, {1})"


def sliced(items: Any, span: slice) -> Any:
    """`items[span]`, in an expression in which `items` is known to be a sequence."""
    return items[span]


def joined(a: Any, b: Any) -> Any:
    """`a + b`, in an expression in which both are known to be lists, or both tuples."""
    return a + b


def unwrapped(node: Node) -> Node:
    """The `x` of `list(x)` or `tuple(x)`, which has the same items."""
    while (callee(node) is list or callee(node) is tuple) and not node.is_static:
        node = node.args[1]
    return node


def head(listed: Node, end: str = HEAD) -> Node:
    """The element at one end of a list variable, or 0."""
    return _read(listed, end, Ref(listed.data.elements, optional=True))


def beside(template: str, lists: ListColumns, element: Node) -> Node:
    """The next or the previous element, or 0. Whoever walks a list already watches the whole of it."""
    assert element.type is not None
    return ir.code(template, element.type, ir.symbol(lists.symbol), element)


def list_of_pairs(node: Node) -> Node | None:
    """The list variable `x` in `pairwise(x)`, `zip(x, x[1:])` or `zip(x[:-1], x[1:])`."""

    def whole(view: Node, bounds: tuple[Node, Node]) -> Node | None:
        return unwrapped(view.args[1]) if callee(view) is sliced and bounds_of(view.args[2]) == bounds else None

    listed = node.args[1] if callee(node) is itertools.pairwise else None
    if callee(node) is zip and len(node.args) == 3 and not node.data:
        listed = whole(node.args[2], (ONE, NOTHING))
        listed = listed if listed in (node.args[1], whole(node.args[1], (NOTHING, literal(-1)))) else None
    return listed if listed is not None and listed.op is Op.LIST else None


def is_sequence(node: Node) -> bool:
    """Whether the functions here can take this apart without a table."""
    if node.op in (Op.LIST, Op.PACK) or isinstance(node.type, Vector):
        return True
    function = callee(node)
    if function is list or function is tuple:
        return not node.is_static and is_sequence(node.args[1])
    if function is reversed or (function is zip and node.data):
        return not node.is_static  # A fact may have its own `__reversed__`, and only CPython checks `strict`.
    return any(function is known for known in (sliced, joined, range, zip, enumerate, itertools.pairwise))


def length(tracer: "Tracer", node: Node) -> Node:
    """`len(node)`."""
    do, function, args = tracer.operate, callee(node), node.args[1:]
    if node.op is Op.LIST:
        return _read(node, LENGTH, INT)
    if node.op is Op.PACK:
        return literal(len(node.args))
    if isinstance(node.type, Vector):
        return layouts.length_of(node)
    if not is_sequence(node):
        return tracer.lowering.tables.sequences(_facts(tracer, node)).size
    if function is range:
        start, stop, step = _range(args)
        span = do(operator.sub, stop, start)
        count = span if step is ONE else do(operator.neg, do(operator.floordiv, do(operator.neg, span), step))
        return do(max, count, ZERO)
    if function is zip and args and not node.data:
        return do(min, *(length(tracer, arg) for arg in args)) if len(args) > 1 else length(tracer, args[0])
    if function in (enumerate, reversed, list, tuple):
        return length(tracer, args[0])
    if function is itertools.pairwise:
        return do(max, do(operator.sub, length(tracer, args[0]), ONE), ZERO)
    if function is joined:
        return do(operator.add, length(tracer, args[0]), length(tracer, args[1]))
    if function is sliced:
        start, stop = _slice(tracer, node)
        return do(max, do(operator.sub, stop, start), ZERO)
    raise Unsupported(f"{operations.describe(function)} is not compiled with these arguments")


def item(tracer: "Tracer", node: Node, index: Node) -> Node:
    """The item at an index that is known to be at least 0 and less than the length."""
    do, function, args = tracer.operate, callee(node), node.args[1:]
    if node.op is Op.LIST:
        return subscript(tracer, node, index)
    if isinstance(node.type, Vector):
        return layouts.item_of(node, whole_index(tracer, index))
    if node.op is Op.PACK:
        result = node.args[-1] if node.args else FAILURE
        for n in reversed(range(len(node.args) - 1)):
            result = cond(tracer.truth(do(operator.eq, index, literal(n))), node.args[n], result)
        return result
    if not is_sequence(node):
        return sequence_item(tracer.lowering.tables.sequences(_facts(tracer, node)), whole_index(tracer, index))
    if function is list or function is tuple:
        return item(tracer, args[0], index)
    if function is range:
        start, _, step = _range(args)
        return _plus(tracer, start, index if step is ONE else do(operator.mul, index, step))
    if function is zip:
        return pack(item(tracer, arg, index) for arg in args)
    if function is enumerate:
        return pack([_plus(tracer, args[1] if len(args) > 1 else ZERO, index), item(tracer, args[0], index)])
    if function is reversed:
        return item(tracer, args[0], do(operator.sub, do(operator.sub, length(tracer, args[0]), ONE), index))
    if function is itertools.pairwise:
        return pack([item(tracer, args[0], index), item(tracer, args[0], _plus(tracer, ONE, index))])
    if function is joined:
        size = length(tracer, args[0])
        later = item(tracer, args[1], do(operator.sub, index, size))
        return cond(tracer.truth(do(operator.lt, index, size)), item(tracer, args[0], index), later)
    return item(tracer, args[0], _plus(tracer, _slice(tracer, node)[0], index))


def subscript(tracer: "Tracer", node: Node, index: Node) -> Node:
    """`node[index]`, by Python's rules."""
    if node.op is Op.LIST:
        element = Ref(node.data.elements)
        if index is ZERO or index is literal(-1):
            return ir.checked("existing", element, head(node, HEAD if index is ZERO else TAIL))
        return _read(node, "element_at(arena, {1}, {0}, {2})", element, whole_index(tracer, index))
    if isinstance(node.type, Vector) and index.op is Op.CONST and index.data.literal and _is_natural(index.value):
        return item(tracer, node, index)
    if node.op is Op.PACK and index.op is Op.CONST and isinstance(index.value, int):
        return node.args[index.value] if -len(node.args) <= index.value < len(node.args) else FAILURE
    do, size = tracer.operate, length(tracer, node)
    index = cond(tracer.truth(do(operator.lt, index, ZERO)), do(operator.add, index, size), index)
    inside = cond(tracer.truth(do(operator.ge, index, ZERO)), tracer.truth(do(operator.lt, index, size)), ir.FALSE)
    return cond(inside, item(tracer, node, index), FAILURE)


def vector_slice(tracer: "Tracer", view: Node) -> Node:
    """A slice of a vector is a vector, at no cost."""
    vector = view.args[1]
    assert isinstance(vector.type, Vector)
    start, size = whole_index(tracer, _slice(tracer, view)[0]), whole_index(tracer, length(tracer, view))
    return ir.code(f"vector_slice({{0}}, {{1}}, {{2}}, {vector.type.width})", vector.type, vector, start, size)


def unit_range(node: Node) -> tuple[Node, Node] | None:
    """The start and stop of a range whose step is 1."""
    if node.op is Op.CONST and type(node.value) is range and node.value.step == 1:
        return ir.const(node.value.start, literal=node.data.literal), ir.const(
            node.value.stop, literal=node.data.literal
        )
    return _range(node.args[1:])[:2] if callee(node) is range and len(node.args) < 4 else None


def stepped(index: Node) -> tuple[list[Node], int] | None:
    """The ends and the constant step of a slice that goes forward, or backward over everything."""
    if index.op is Op.CONST:
        parts = [ir.const(getattr(index.value, name), literal=index.data.literal) for name in ("start", "stop", "step")]
    else:
        parts = list(index.args[1:])
    step = parts[2].value if len(parts) == 3 and parts[2].op is Op.CONST else None
    is_plain = type(step) is int and (step > 0 or (step < 0 and parts[:2] == [NOTHING, NOTHING]))
    return (parts[:2], step) if step and is_plain else None


def is_slice(node: Node) -> bool:
    return callee(node) is slice or (node.op is Op.CONST and isinstance(node.value, slice))


def _read(listed: Node, template: str, type_: Type, *more: Node) -> Node:
    lists: ListColumns = listed.data
    read = Read(template, lists.first, by_index=bool(more))
    return Node(Op.READ, (listed.args[0], ir.symbol(lists.symbol), *more), read, type_)


def _facts(tracer: "Tracer", node: Node) -> Node:
    node = tracer.lowering.as_column(node)
    if not node.is_column:
        raise Unsupported("it loops over a value that only Python can take apart")
    return node


def whole_index(tracer: "Tracer", index: Node) -> Node:
    """An index lowered to an int."""
    lowered = tracer.lowering.scalar(index)
    if isinstance(lowered.type, Scalar) and (number := scalars.number(lowered)).type == INT:
        return number
    raise Unsupported("an index is not always an int")


def _is_natural(value: object) -> bool:
    return type(value) is int and value >= 0


def _plus(tracer: "Tracer", offset: Node, index: Node) -> Node:
    return index if offset is ZERO else tracer.operate(operator.add, offset, index)


def _range(args: tuple[Node, ...]) -> tuple[Node, Node, Node]:
    return (ZERO, args[0], ONE) if len(args) == 1 else (args[0], args[1], args[2] if len(args) > 2 else ONE)


def bounds_of(node: Node) -> tuple[Node, Node] | None:
    """The two ends of a slice that has no step."""
    if callee(node) is slice and len(node.args) == 4 and node.args[3] is NOTHING:
        return node.args[1], node.args[2]
    if node.op is Op.CONST and isinstance(node.value, slice) and node.value.step is None:
        return ir.const(node.value.start, literal=node.data.literal), ir.const(
            node.value.stop, literal=node.data.literal
        )
    return None


def _slice(tracer: "Tracer", node: Node) -> tuple[Node, Node]:
    """The start and the stop of a slice, clamped to the sequence as Python does."""
    do, size, bounds = tracer.operate, length(tracer, node.args[1]), bounds_of(node.args[2])
    assert bounds is not None

    def clamp(bound: Node, default: Node) -> Node:
        if bound is NOTHING:
            return default
        from_end = do(max, do(operator.add, size, bound), ZERO)
        return cond(tracer.truth(do(operator.lt, bound, ZERO)), from_end, do(min, bound, size))

    return clamp(bounds[0], ZERO), clamp(bounds[1], size)
