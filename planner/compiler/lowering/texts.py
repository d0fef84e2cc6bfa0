"""Text that is made of computed dates and ints. CPython formats each different value once, and kernels reuse that."""

import operator
import re
from datetime import date
from typing import TYPE_CHECKING

from planner.compiler.core.ir import Node, Op, apply, callee, literal, walk
from planner.compiler.core.types import DATE, INT, Scalar, Unit, is_exact, is_finite
from planner.compiler.lowering import operations

if TYPE_CHECKING:
    from planner.compiler.lowering.lowering import Lowering

_FORMATTERS = (str, format, str.join, ".strftime()", ".isoformat()")
_ONLY_THE_DAY = re.compile(r"(?:[^%]|%-?[aAbBdDeFGjmuUVwWxyY%])+")


def is_text(node: Node) -> bool:
    """Whether this formats a computed value."""
    if node.op is not Op.APPLY or node.is_static:
        return False
    return operations.operation(node)[0] in _FORMATTERS or (
        callee(node) is operator.add and any(map(is_text, node.args))
    )


def mentions_text(node: Node) -> bool:
    return any(map(is_text, walk(node)))


def has_few_cases(node: Node) -> bool:
    """Whether the leaves are of types that tend to repeat, unlike datetimes and floats."""
    return all(
        is_finite(x.type) or (isinstance(x.type, Scalar) and x.type.required in (DATE, INT)) for x in node.leaves
    )


def narrowed(lowering: "Lowering", node: Node) -> Node:
    """The same value, with kernels computing all of it that they can, so that its leaves take fewer values."""
    if node.op not in (Op.APPLY, Op.PACK) or not node.leaves:
        return node
    if node.is_static:
        classes = set(map(type, lowering.evaluator.sample(node))) if node.is_column else set()
        return lowering.lower(node) if classes in ({str}, {int}, {date}) else node
    if node.op is Op.APPLY:
        function, operands = operations.operation(node)
        type_ = _scalar_type(lowering, node)
        if type_ in (DATE, INT) and is_exact(type_):
            return lowering.lower(node)
        if function in (format, ".strftime()") and len(operands) == 2 and _shows_only_the_day(lowering, *operands):
            node = apply(format, apply(apply(getattr, operands[0], literal("date"))), operands[1])
    return Node(node.op, [narrowed(lowering, arg) for arg in node.args], node.data)


def _shows_only_the_day(lowering: "Lowering", moment: Node, pattern: Node) -> bool:
    type_ = _scalar_type(lowering, moment)
    if type_ is None or type_.unit is not Unit.DATETIME or not pattern.is_column:
        return False
    return all(isinstance(x, str) and _ONLY_THE_DAY.fullmatch(x) for x in lowering.evaluator.sample(pattern))


def _scalar_type(lowering: "Lowering", node: Node) -> Scalar | None:
    return None if mentions_text(node) else lowering.scalar_type_of(node)
