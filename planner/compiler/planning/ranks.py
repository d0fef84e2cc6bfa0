"""Numbers the values of an expression in ascending order, where they are all known before the search."""

from collections.abc import Collection
from typing import Any

from planner.compiler.core.ir import Node, apply, cast, const
from planner.compiler.core.types import INT, Ref
from planner.compiler.lowering.evaluator import only_values
from planner.compiler.lowering.lowering import Lowering
from planner.model.domains import Domain


def known_values(lowering: Lowering, node: Node, classes: Collection[type]) -> set[Any]:
    """All the values of an expression, if a column holds them and they are of exactly one of the classes. Else none."""
    node = lowering.as_column(node)
    values = only_values(lowering.evaluator.column(node)) if node.is_column else []
    found = set(map(type, values))
    return set(values) if len(found) == 1 and found.issubset(classes) else set()


def rank_among(lowering: Lowering, node: Node, values: Collection[Any]) -> Node:
    """An expression as a reference whose number is its rank among some values. They include its `known_values`."""
    ordered = tuple(sorted(values))
    ranks = lowering.remembered((rank_among, ordered), lambda: Domain("rank", ordered))
    return cast(lowering.convert(apply(_rank_in, const(ranks), lowering.as_column(node)), INT), Ref(ranks))


def _rank_in(ranks: Domain, value: Any) -> int:
    return ranks.find(value) or 0
