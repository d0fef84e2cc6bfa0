"""Finds the joins in which a fact names two entities, and lists each entity's links before the search starts."""

from typing import NamedTuple

import numpy as np

from planner.compiler.core.ir import Node, code
from planner.compiler.core.types import BOOL, FLOAT
from planner.compiler.lowering import operations
from planner.compiler.lowering.tabulation import Table
from planner.compiler.network.feeds import domain_of
from planner.compiler.network.operators import (
    Adjacency,
    Filter,
    Join,
    Links,
    Nodes,
    Operator,
    Source,
    below_filters,
    is_constant,
)
from planner.compiler.planning.fact_columns import words_for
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
    inner, between = below_filters(outer.parent)
    if not isinstance(inner, Join):
        return outer
    if not is_constant(inner.parent):
        inner = Join(inner.right, inner.parent, inner.right_keys, inner.left_keys)
    facts, fact_tests = below_filters(inner.parent)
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


def _end_of(facts: Source, join: Join) -> _End | None:
    """None unless the join's right side is of entities, and one of its keys is fixed and differs for each of them."""
    source, keys = below_filters(join.right)[0], list(zip(join.left_keys, join.right_keys, strict=True))
    if not isinstance(source, Source) or is_constant(source) or any(key.type == FLOAT for key in join.left_keys):
        return None
    selected = [n for n, each in enumerate(domain_of(source).values) if n and isinstance(each, source.item.data.cls)]
    for pair in keys:
        wanted, own = _words_of(pair[0], facts), _words_of(pair[1], source)
        if wanted is None or own is None:
            continue
        numbers = dict(zip(own[selected].tolist(), selected, strict=True))
        if len(numbers) == len(selected):
            entities = np.array([0, *(numbers.get(word, 0) for word in wanted.tolist()[1:])], np.int64)
            return _End(entities, tuple(code(operations.EQUAL, BOOL, *other) for other in keys if other is not pair))
    return None


def _words_of(key: Node, source: Source) -> Array | None:
    return words_for(key, {source.item: np.arange(len(domain_of(source)))})


def _adjacency(side: Operator, own: Array, partners: Array) -> Adjacency:
    """The links of each entity of one side, given both entities of each fact."""
    source = below_filters(side)[0]
    assert isinstance(source, Source)
    facts = np.flatnonzero((own != 0) & (partners != 0))
    facts = facts[np.argsort(own[facts], kind="stable")]
    starts = np.searchsorted(own[facts], np.arange(len(domain_of(source)) + 1))
    name = source.item.data.text
    return Adjacency(
        source.item,
        starts=Table(f"{name} link starts", starts),
        facts=Table(f"{name} link facts", facts),
        partners=Table(f"{name} link partners", partners[facts]),
    )
