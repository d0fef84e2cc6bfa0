"""Counts pairs without going through them, if their cost only tells two kinds of object apart.

An example is a filter on `a.is_exclusive or b.is_exclusive`. A group then counts the objects of each kind.
"""

from collections.abc import Iterator

import numpy as np

from planner.compiler.core.ir import YES, Node, Unsupported, code, conjunction, integer, select, substitute, symbol, var
from planner.compiler.core.types import BOOL, INT, Ref
from planner.compiler.core.writer import label_of
from planner.compiler.lowering.tabulation import Parameter, Table
from planner.compiler.network.operators import Filter, Group, Pairs, Term, Total, below_filters
from planner.compiler.planning.arrays import kinds_by, sound_words
from planner.kernels.arena import Array
from planner.kernels.layout import INT_LIMIT
from planner.kernels.pair_costs import KindCosts


def as_counted_kinds(term: Term) -> Term:
    """The term on a `Group`, or the same one if it has another shape or can fail."""
    pairs, tests = below_filters(term.parent)
    cost = select(conjunction(tests), term.amount, integer(0))
    if not (
        isinstance(pairs, Pairs) and pairs.window is None and {pairs.first, pairs.second} >= set(cost.inputs) > set()
    ):
        return term
    try:
        kinds, costs = _kinds_and_costs(pairs, cost)
    except Unsupported:
        return term
    name = pairs.first.data.text
    words = KindCosts.pack(firsts=costs[0, 0], mixed=costs[0, 1], seconds=costs[1, 1], has_any=int(costs.any()))
    table = symbol(Parameter(f"{name} pair costs", *map(int, words)))
    kind = code("column(arena, {0}, {1})", INT, symbol(Table(f"{name} kind", kinds, "kind")), pairs.first)
    count, seconds = var("count", table, INT), var("of_second_kind", table, INT)
    amount = code("cost_of_kinds(arena, {0}, {1} - {2}, {2})", INT, table, count, seconds)
    # If no pair costs anything, the objects need not even be counted.
    parent = Filter(pairs.parent, code("(fixed(arena, {0} + KindCosts.has_any) != 0)", BOOL, table))
    variables = tuple(var(label_of(key), (table, n), key.type) for n, key in enumerate(pairs.keys) if key.type)
    totals = Total((count,), YES, (integer(1),)), Total((seconds,), YES, (kind,))
    return Term(Group(parent, variables, pairs.keys, totals), amount, term.sign)


def _kinds_and_costs(pairs: Pairs, cost: Node) -> tuple[Array, Array]:
    """Each object's kind, 0 or 1, and the cost for each two kinds, in whichever order."""
    assert isinstance(pairs.first.type, Ref)
    numbers = np.arange(1, len(pairs.first.type.domain))
    parts = [substitute(part, {pairs.second: pairs.first}) for part in _parts_of_one(cost, set())]
    kinds = kinds_by(parts, {pairs.first: numbers})
    if not len(numbers) or kinds.max() > 1:
        raise Unsupported("it has more kinds")
    examples = numbers[[kinds.argmin(), kinds.argmax()]]
    costs = sound_words(cost, {pairs.first: examples[:, None], pairs.second: examples})
    if costs[0, 1] != costs[1, 0] or int(abs(costs).max()) * len(numbers) ** 2 > INT_LIMIT:
        raise Unsupported("the order matters, or a sum can overflow")
    return np.pad(kinds, (1, 0)), costs


def _parts_of_one(node: Node, visited: set[Node]) -> Iterator[Node]:
    """The largest parts of an expression that read one object."""
    if node.inputs and node not in visited:
        visited.add(node)
        if len(node.inputs) == 1:
            yield node
        else:
            yield from (part for arg in node.args for part in _parts_of_one(arg, visited))
