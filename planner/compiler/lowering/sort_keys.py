"""Lowers values to ints that compare as the values do."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Unsupported, apply, code, const
from planner.compiler.core.types import FLOAT, INT, NEVER, ONLY_NONE, Scalar, Unit, scalar_type
from planner.compiler.lowering import layouts, operations, records, scalars
from planner.compiler.lowering.evaluator import only_values
from planner.compiler.lowering.lowering import Lowering
from planner.model.domains import Domain
from planner.model.keys import key_of

_FLOAT_ORDER = "float_order({0})"


def orders_floats(word: Node) -> bool:
    """Whether a word from `natural_order` may hold the bits of a float, and so lie anywhere in a word's range."""
    return any(node.op is Op.CODE and node.data.template == _FLOAT_ORDER for node in ir.walk(word))


def natural_order(lowering: Lowering, nodes: Sequence[Node], *, strict: bool) -> list[list[Node]]:
    """For each value, the words that order it among them all as `<` does. NaN fails, and if `strict` so does None."""
    return _order(lowering, nodes, None, strict)


def gathering_order(lowering: Lowering, node: Node) -> list[Node]:
    """The words that order a value as the problem's `Ordering` does."""
    return _order(lowering, [node], lowering.problem.ordering.key, strict=False)[0]


def _order(
    lowering: Lowering, nodes: Sequence[Node], key: Callable[[Any], Any] | None, strict: bool
) -> list[list[Node]]:
    """Tuples go part by part, facts by their rank among all the values, and scalars by their own word."""
    if key is None and all(node.op is Op.RECORD and node.data is nodes[0].data for node in nodes):
        nodes = list(map(_as_tuple, nodes))
    shapes = {(node.data, len(node.args)) if layouts.is_structure(node) else None for node in nodes}
    if len(shapes) == 1 and None not in shapes and (key or nodes[0].data is tuple):
        parts = [_order(lowering, items, key, False) for items in zip(*(node.args for node in nodes), strict=True)]
        return [[word for part in parts for word in part[side]] for side in range(len(nodes))]
    nodes = [lowering.as_column(node) for node in nodes]
    if all(node.is_column for node in nodes):
        values = [value for node in nodes for value in only_values(lowering.evaluator.column(node))]
        if key or scalar_type(values) is None:
            ranks = lowering.remembered(
                (key, *map(lowering.evaluator.shape, nodes)), lambda: _ranks(lowering, values, key)
            )
            return [[lowering.convert(apply(_rank, const(ranks), node, ir.literal(strict)), INT)] for node in nodes]
    nodes = [lowering.scalar(node) for node in nodes]
    type_ = reduce(lowering.unify, map(lowering.type_of, nodes))
    if type_ in (NEVER, ONLY_NONE):
        return [[ir.cast(ir.RAISE, INT) if strict else ir.integer(0)] for _ in nodes]
    if not isinstance(type_, Scalar):
        raise Unsupported("it puts values in order that only Python can compare")
    words = [lowering.convert(node, type_) for node in nodes]
    if type_.unit is Unit.FLOAT and key is None:
        words = list(map(operations.without_nan, words))
    return [[_scalar_order(word, strict)] for word in words]


def _as_tuple(record: Node) -> Node:
    """The fields that put a record in order, or the record itself if its class has some other order."""
    fields, ordered = records.field_names(record.data) or (), records.ordered_fields(record.data)
    return ir.pack(record.args[fields.index(name)] for name in ordered) if ordered else record


def _scalar_order(node: Node, strict: bool) -> Node:
    assert isinstance(node.type, Scalar)
    if node.type.optional and not strict:
        return code("none_first({0}, {1})", INT, node, _scalar_order(scalars.unchecked(node), strict))
    node = scalars.number(node)
    if node.type != FLOAT:
        return ir.cast(node, INT)
    return code(_FLOAT_ORDER, INT, node)


def _ranks(lowering: Lowering, values: list[Any], key: Callable[[Any], Any] | None) -> Domain:
    """The distinct values in sorted order, so that the number of each is its rank."""

    def ranked() -> Domain:
        return Domain("rank", sorted((value for value in values if value is not None), key=key), key=key_of)

    # A partial order, such as that of sets, has no ranks.
    def is_total(ranks: Domain) -> bool:
        return all(a < b for a, b in zip(ranks.values[1:], ranks.values[2:], strict=False))

    [ranks] = lowering.evaluator.run(ranked, [()])
    if not isinstance(ranks, Domain) or not (key or lowering.evaluator.run(is_total, [(ranks,)]) == [True]):
        raise Unsupported("it puts values in order that have no one order")
    return ranks


def _rank(ranks: Domain, value: Any, strict: bool) -> int:
    if strict and value is None:
        raise TypeError("None has no rank")
    return ranks.find(value) or 0
