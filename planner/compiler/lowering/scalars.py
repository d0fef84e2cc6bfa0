"""Conversions between the kinds of scalar."""

from planner.compiler.core.ir import Node, Op, checked, code, integer, select
from planner.compiler.core.types import BOOL, FLOAT, INT, Scalar, Unit, from_word, to_word


def present(node: Node) -> Node:
    """An optional scalar that has to be there."""
    assert isinstance(node.kind, Scalar)
    if not node.kind.optional:
        return node
    return code(from_word(node.kind.required, "present(arena, {0})"), node.kind.required, node, can_fail=True)


def unchecked(node: Node) -> Node:
    """An optional scalar that is known to be there."""
    assert isinstance(node.kind, Scalar)
    return code(from_word(node.kind.required, "{0}"), node.kind.required, node) if node.kind.optional else node


def number(node: Node) -> Node:
    """An operand of arithmetic, in which a bool counts as an int."""
    node = present(node)
    return widen(node, INT) if node.kind == BOOL else node


def widen(node: Node, kind: Scalar) -> Node:
    assert isinstance(node.kind, Scalar)
    if node.kind == kind:
        return node
    if node.kind.optional and kind.optional:
        return select(code("({0} == NONE)", BOOL, node), code("NONE", kind), widen(unchecked(node), kind))
    if node.kind.optional or kind.optional:
        return code(to_word(kind.required if kind.optional else None, "{0}"), kind, widen(present(node), kind.required))
    if node.kind == BOOL:
        return widen(code("int({0})", INT, node), kind)
    if kind.unit is Unit.DECIMAL:
        added = kind.places - node.kind.places
        return checked("multiply", kind, node, integer(10**added)) if added else code("{0}", kind, node)
    is_spelled = node.op is Op.CODE and node.data.template.isdigit()
    return code(f"{node.data.template}.0", FLOAT) if is_spelled else code("float({0})", FLOAT, node)
