"""Has the kernels remember the cost of a link for each pair of values, so that a pass over the links only adds up."""

import math

import attrs
import numpy as np

from planner.compiler.core.ir import Node, Op, code, conjunction, integer, select, substitute, symbol, walk
from planner.compiler.core.program import Symbol
from planner.compiler.core.types import BOOL, INT, Ref, is_finite
from planner.compiler.core.writer import label_of
from planner.compiler.lowering.tabulation import Parameter, Table
from planner.compiler.network.operators import Adjacency, Links, Term, below_filters
from planner.compiler.planning.fact_columns import kinds, words_for
from planner.kernels.arena import Arena, Array

MAX_WORDS = 1 << 20  # Of one table. The rarest kinds of link are left out of it.
_LEAST_SHARE = 0.75  # A table that serves fewer of the links costs more than it saves.
_LEAST_OPERATIONS = 6  # A shorter expression is as fast as a look-up.


class CostTable(Symbol):
    """The address of a cell for each kind of link and each combination of values. See `kernels/costs.py`."""

    def __init__(self, label: str, cell_count: int) -> None:
        super().__init__(label, "Filled as it is read.")
        self._cell_count = cell_count

    def install(self, arena: Arena) -> None:
        arena[self.address] = arena.allocate(self._cell_count)


def with_cost_table(term: Term) -> Term:
    """If a term weighs links, their filters and their amount become one look-up.

    Links are of one kind if those expressions read the same facts of them. They then share their cells.
    """
    links, tests = below_filters(term.parent)
    whole = select(conjunction(tests), term.amount, integer(0))
    cost = _core(whole)
    variables = [atom for atom in cost.inputs if atom.op is Op.SEEN]
    sizes = [len(x.type.domain) for x in variables if isinstance(x.type, Ref) and is_finite(x.type)]
    if not isinstance(links, Links) or len(sizes) < len(variables) or _operation_count(cost) < _LEAST_OPERATIONS:
        return term
    own, name = links.left_links, links.fact.data.text
    starts, facts, partners = (np.asarray(table.words) for table in (own.starts, own.facts, own.partners))
    entities = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    of_links = kinds([cost], {links.fact: facts, own.entity: entities, links.right_links.entity: partners})
    numbers = _commonest(of_links, max(MAX_WORDS // math.prod(sizes) - 1, 0))
    if np.count_nonzero(numbers) <= _LEAST_SHARE * len(numbers):
        return term
    of_facts = np.zeros(facts.max() + 1, np.int64)
    of_facts[facts] = numbers
    cell = kind = code("column(arena, {0}, {1})", INT, symbol(Table(f"{name} kind", of_facts, "kind")), links.fact)
    for variable, size in zip(variables, sizes, strict=True):
        radix = symbol(Parameter(f"{variable.data.label} count", size))
        cell = code("({0} * fixed(arena, {1}) + {2})", INT, cell, radix, variable)
    table = CostTable(f"{name} costs", (int(numbers.max()) + 1) * math.prod(sizes))
    address = code("(fixed(arena, {0}) + {1})", INT, symbol(table), cell)
    amount = select(
        code("has_cost(arena, {0})", BOOL, address),
        code("stored_cost(arena, {0})", INT, address),
        code("store_cost(arena, {0}, {1}, {2})", INT, address, kind, cost),
    )
    whole = substitute(whole, {cost: amount})
    left, right = (_with_copies(each, links.fact, whole) for each in (links.left_links, links.right_links))
    return attrs.evolve(term, parent=attrs.evolve(links, left_links=left, right_links=right), amount=whole)


def _with_copies(links: Adjacency, fact: Node, cost: Node) -> Adjacency:
    """Copies the columns of the fact that a cost always reads, so that a pass reads them in order."""
    objects = {fact: np.asarray(links.facts.words)}
    columns = {x: words_for(x, objects) for x in walk(cost) if x in cost.certain and x is not fact}
    copies = ((x, Table(f"link {label_of(x)}", words)) for x, words in columns.items() if words is not None)
    return attrs.evolve(links, copies=tuple(copies))


def _core(node: Node) -> Node:
    """The part of a cost that compares the values, without a factor such as the link's own weight.

    Far fewer kinds of link differ in that part, so its table stays in the processor's caches.
    """
    varying = [arg for arg in node.args if any(atom.op is Op.SEEN for atom in arg.inputs)]
    return _core(varying[0]) if node.op is Op.CODE and len(varying) == 1 and varying[0].type == INT else node


def _operation_count(node: Node) -> int:
    return sum(part.op not in (Op.VAR, Op.SEEN, Op.SYMBOL, Op.NUMBER) for part in walk(node))


def _commonest(numbers: Array, count: int) -> Array:
    """Renumbers the `count` commonest numbers from 1. The others become 0."""
    frequencies = np.bincount(numbers)
    kept = np.argsort(-frequencies, kind="stable")[:count]
    renumbered = np.zeros(len(frequencies), np.int64)
    renumbered[kept] = np.arange(1, len(kept) + 1)
    return renumbered[numbers]
