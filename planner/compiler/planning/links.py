"""Finds the joins in which a fact names two entities, and lists each entity's links before the search starts."""

from typing import NamedTuple

import numpy as np

from planner.compiler.core.ir import Node, Op, code
from planner.compiler.core.types import BOOL, FLOAT
from planner.compiler.lowering import operations
from planner.compiler.lowering.tabulation import Table
from planner.compiler.network.feeds import domain_of
from planner.compiler.network.operators import Adjacency, Filter, Join, Links, Nodes, Operator, Source, is_constant
from planner.kernels.arena import Array


class _End(NamedTuple):
    """How a fact finds the entity on one side of a join."""

    entities: Array  # The number of each fact's entity, or 0.
    tests: Nodes  # That the join's other keys are equal.


def as_links(outer: Operator) -> Operator:
    """Two joins of a class of facts with entities as a `Links` operator, if each fact has at most one entity in each.

    The joins' other keys, and the filters on the facts and between the joins, become filters after it.
    """
    if not isinstance(outer, Join):
        return outer
    inner, between = _below_filters(outer.parent)
    if not isinstance(inner, Join):
        return outer
    if not is_constant(inner.parent):
        inner = Join(inner.right, inner.parent, inner.right_keys, inner.left_keys)
    facts, fact_tests = _below_filters(inner.parent)
    if not (isinstance(facts, Source) and is_constant(facts)):
        return outer
    first, second = _end_of(facts, inner), _end_of(facts, outer)
    if first is None or second is None:
        return outer
    result: Operator = Links(
        inner.right,
        outer.right,
        facts.item,
        _adjacency(inner.right, first.entities, second.entities),
        _adjacency(outer.right, second.entities, first.entities),
    )
    for test in (*fact_tests, *first.tests, *between, *second.tests):
        result = Filter(result, test)
    return result


def _below_filters(operator: Operator) -> tuple[Operator, Nodes]:
    """The operator that some filters follow, and their tests in order."""
    if isinstance(operator, Filter):
        below, tests = _below_filters(operator.parent)
        return below, (*tests, operator.test)
    return operator, ()


def _end_of(facts: Source, join: Join) -> _End | None:
    """None unless the join's right side is of entities, and one of its keys is fixed and differs for each of them."""
    source, keys = _below_filters(join.right)[0], list(zip(join.left_keys, join.right_keys, strict=True))
    if not isinstance(source, Source) or is_constant(source) or any(key.type == FLOAT for key in join.left_keys):
        return None
    selected = [n for n, each in enumerate(domain_of(source).values) if n and isinstance(each, source.item.data.cls)]
    for pair in keys:
        wanted, own = _words_for(pair[0], facts), _words_for(pair[1], source)
        if wanted is None or own is None:
            continue
        numbers = dict(zip(own[selected].tolist(), selected, strict=True))
        if len(numbers) == len(selected):
            entities = np.array([0, *(numbers.get(word, 0) for word in wanted.tolist()[1:])], np.int64)
            return _End(entities, tuple(code(operations.EQUAL, BOOL, *other) for other in keys if other is not pair))
    return None


def _words_for(node: Node, source: Source) -> Array | None:
    """The word of an expression for each number of a source's objects, if it only reads columns of facts."""
    if node is source.item:
        return np.arange(len(domain_of(source)))
    if node.op is Op.CODE and node.data.template == "{0}":
        return _words_for(node.args[0], source)
    if node.op is Op.CODE and node.data.template == "column(arena, {0}, {1})":
        table, rows = node.args[0].data, _words_for(node.args[1], source)
        if type(table) is Table and rows is not None:
            return np.asarray(table.words, np.int64)[rows]
    return None


def _adjacency(side: Operator, own: Array, partners: Array) -> Adjacency:
    """The links of each entity of one side, given both entities of each fact."""
    source = _below_filters(side)[0]
    assert isinstance(source, Source)
    facts = np.flatnonzero((own != 0) & (partners != 0))
    facts = facts[np.argsort(own[facts], kind="stable")]
    starts = np.searchsorted(own[facts], np.arange(len(domain_of(source)) + 1))
    name = source.item.data.text
    columns = (("link starts", starts), ("link facts", facts), ("link partners", partners[facts]))
    return Adjacency(source.item, *(Table(f"{name} {label}", words) for label, words in columns))
