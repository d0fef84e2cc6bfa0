"""Conversions between the kinds of scalar."""

from planner.compiler.core.ir import Node, Op, checked, code, integer, is_none, real, select
from planner.compiler.core.types import BOOL, FLOAT, INT, Scalar, Unit, from_word, to_word


def present(node: Node) -> Node:
    """An optional scalar that has to be there."""
    assert isinstance(node.type, Scalar)
    if not node.type.optional:
        return node
    return code(from_word(node.type.required, "present(arena, {0})"), node.type.required, node, can_fail=True)


def unchecked(node: Node) -> Node:
    """An optional scalar that is known to be there."""
    assert isinstance(node.type, Scalar)
    return code(from_word(node.type.required, "{0}"), node.type.required, node) if node.type.optional else node


def number(node: Node) -> Node:
    """An operand of arithmetic, in which a bool counts as an int."""
    node = present(node)
    return widen(node, INT) if node.type == BOOL else node


def widen(node: Node, type_: Scalar) -> Node:
    assert isinstance(node.type, Scalar)
    if node.type == type_:
        return node
    if node.type.optional and type_.optional:
        return select(is_none(node), code("NONE", type_), widen(unchecked(node), type_))
    if node.type.optional or type_.optional:
        return code(
            to_word(type_.required if type_.optional else None, "{0}"), type_, widen(present(node), type_.required)
        )
    if node.type == BOOL:
        return widen(code("int({0})", INT, node), type_)
    if type_.unit is Unit.DECIMAL:
        added = type_.places - node.type.places
        return checked("multiply", type_, node, integer(10**added)) if added else code("{0}", type_, node)
    return real(float(node.data)) if node.op is Op.NUMBER else code("float({0})", FLOAT, node)
