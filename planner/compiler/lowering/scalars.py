"""Conversions between the types of scalar."""

import attrs
import numpy as np

from planner.compiler.core.ir import Node, Op, cast, checked, code, integer, is_none, real, select
from planner.compiler.core.types import BOOL, FLOAT, INT, SMALL_INTEGERS, Scalar, Unit, from_word, to_word
from planner.kernels.exactness import EXACT_LIMIT


def scalar_of(node: Node) -> Scalar:
    """The type of a node that is known to be a lowered scalar."""
    assert isinstance(node.type, Scalar)
    return node.type


def present(node: Node) -> Node:
    """An optional scalar that has to be there."""
    if not (type_ := scalar_of(node)).optional:
        return node
    return code(from_word(type_.required, "present(arena, {0})"), type_.required, node, can_fail=True)


def unchecked(node: Node) -> Node:
    """An optional scalar that is known to be there."""
    type_ = scalar_of(node)
    return code(from_word(type_.required, "{0}"), type_.required, node) if type_.optional else node


def number(node: Node) -> Node:
    """An operand of arithmetic, in which a bool counts as an int."""
    node = present(node)
    return widen(node, INT) if node.type == BOOL else node


def bounds_of(classes: frozenset[type]) -> tuple[int, int]:
    """The ints that are also floats, and that every small NumPy type among the classes can hold."""
    limits = [np.iinfo(cls) for cls in classes & SMALL_INTEGERS]
    return max([-EXACT_LIMIT, *(x.min for x in limits)]), min([EXACT_LIMIT, *(x.max for x in limits)])


def in_bounds(node: Node) -> Node:
    """Checks a small NumPy integer that may have wrapped round. Any other value stays as it is."""
    if not (isinstance(node.type, Scalar) and node.type.may_wrap):
        return node
    type_ = attrs.evolve(node.type, may_wrap=False)
    return checked("unwrapped", type_, node, *map(integer, bounds_of(type_.classes)))


def to_float(node: Node) -> Node:
    """An int as an operand of float arithmetic, for which Python rounds it."""
    if node.type != INT:
        return node
    return real(float(node.data)) if node.op is Op.NUMBER else code("float({0})", FLOAT, node)


def widen(node: Node, type_: Scalar) -> Node:
    """The same value in a type that holds it."""
    node = node if type_.may_wrap else in_bounds(node)
    own = scalar_of(node)
    if own == type_:
        return node
    if own.optional and type_.optional:
        return select(is_none(node), code("NONE", type_), widen(unchecked(node), type_))
    if own.optional or type_.optional:
        word = to_word(type_.required if type_.optional else None, "{0}")
        return code(word, type_, widen(present(node), type_.required))
    if own == BOOL:
        whole = code("int({0})", INT, node)
        return to_float(whole) if type_ == FLOAT else widen(whole, type_)
    if type_.unit is Unit.DECIMAL:
        added = type_.places - own.places
        return checked("multiply", type_, node, integer(10**added)) if added else cast(node, type_)
    is_safe = node.op is Op.NUMBER and float(node.data) == node.data
    return to_float(node) if is_safe else checked("exact_float", FLOAT, node)
