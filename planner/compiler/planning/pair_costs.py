"""Finds the terms that weigh pairs of entities by one variable of each, and works out their costs before the search.

The pairs may come from facts that name two entities, or from a join of entities with each other. Those that the facts
let cost anything become links, each with a factor and a matrix of the two values. See `kernels/pair_costs.py`.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Unsupported, checked, conjunction, inputs_of, integer, select, substitute
from planner.compiler.core.types import BOOL, INT, Ref, is_finite
from planner.compiler.lowering import operations
from planner.compiler.network.feeds import domain_of
from planner.compiler.network.link_matrices import LinkMatrices
from planner.compiler.network.operators import (
    Join,
    Links,
    Nodes,
    Operator,
    PairCosts,
    Pairs,
    Source,
    Term,
    below_filters,
)
from planner.compiler.planning.arrays import kinds_by, numbered, sound_words
from planner.kernels.arena import Array
from planner.kernels.layout import INT_LIMIT

MAX_PAIRS = 1 << 20  # That are looked at.
MAX_CELLS = 1 << 19  # Of all the matrices of one term.
LEAST_BUCKET = 24  # A join on a variable stays as it is if an entity meets fewer others in it,
LINKS_PER_ROW = 4  # and any join does if it meets fewer than one for every so many links.

_ONE, _ZERO = integer(1), integer(0)
_PRODUCT, _NOT_NEGATIVE = (
    each.data.template for each in (checked("multiply", INT, _ONE, _ONE), checked("not_negative", INT, _ONE))
)


class _Candidates(NamedTuple):
    """The pairs that could match."""

    objects: dict[Node, Array]  # The numbers of their entities, and of their facts if they have any.
    tests: Nodes  # What they still have to pass.
    most_links: float = np.inf  # With more, the join that they come from is faster.


def as_pair_costs(term: Term) -> Term:
    """The term on a `PairCosts` operator, or the same one if it has another shape, is too large or can fail."""
    try:
        return _convert(term)
    except Unsupported:
        return term


def _convert(term: Term) -> Term:
    pairs, tests = below_filters(term.parent)
    if not isinstance(pairs, Links | Join | Pairs):
        raise Unsupported("it has no pairs")
    source, first, second, side_tests = _sides(pairs)
    keys = _keys(pairs)
    variable = _only_variable(source, [*side_tests, *tests, term.amount, *(key for pair in keys for key in pair)])
    assert isinstance(variable.type, Ref)
    seen = [Node(Op.SEEN, [item], variable.data, variable.type) for item in (first, second)]
    width, entity_end = len(variable.type.domain), len(domain_of(source))
    if not 1 < width * width <= MAX_CELLS:
        raise Unsupported("it has too many values")
    if isinstance(pairs, Links):
        found = _of_links(pairs)
    else:
        found = _of_join(pairs, seen, entity_end, width, inputs_of([*tests, term.amount]))

    objects, tests = found.objects, (*side_tests, *found.tests, *tests)
    for test in filter(_is_fixed, tests):
        objects = _where(objects, sound_words(test, objects) != 0)
    cost = select(conjunction(test for test in tests if not _is_fixed(test)), term.amount, _ZERO)
    factor, core = _factorised(cost)
    factors = sound_words(factor, objects)
    objects, factors = _where(objects, factors != 0), factors[factors != 0]
    if len(factors) > found.most_links:
        raise Unsupported("the join is faster")
    kinds, matrices = _matrices(core, objects, seen, width)
    _check_amounts(cost, factors, matrices)

    # An entity has one value, so only the diagonal of a link with itself counts.
    ends = np.array([objects[first], objects[second]])
    is_loop = ends[0] == ends[1]
    if matrices.diagonal(axis1=1, axis2=2)[kinds[is_loop]].any():
        raise Unsupported("an entity is paired with itself")
    kept = ~is_loop & (np.count_nonzero(matrices, axis=(1, 2))[kinds] != 0)
    links = LinkMatrices(f"{first.data.text} links", entity_end, ends[:, kept], factors[kept], kinds[kept], matrices)
    total = ir.var("cost", links, INT)
    return Term(PairCosts(source, seen[0], links, total), total, term.sign)


def _sides(pairs: Links | Join | Pairs) -> tuple[Source, Node, Node, Nodes]:
    """The source of the entities, the variables of a pair's two, and the filters on either of them alone."""
    left, left_tests = below_filters(pairs.parent)
    if isinstance(pairs, Pairs) and isinstance(left, Source):
        mirrored = (substitute(test, {pairs.first: pairs.second}) for test in left_tests)
        return left, pairs.first, pairs.second, (*left_tests, *mirrored)
    right, right_tests = below_filters(pairs.parent if isinstance(pairs, Pairs) else pairs.right)
    if not (isinstance(left, Source) and isinstance(right, Source) and domain_of(left) is domain_of(right)):
        raise Unsupported("its sides are not the same entities")
    if set(left.required) != set(right.required):
        raise Unsupported("an entity can be on one side only")
    return left, left.item, right.item, (*left_tests, *right_tests)


def _keys(pairs: Operator) -> list[tuple[Node, Node]]:
    if isinstance(pairs, Pairs):
        return [(key, substitute(key, {pairs.first: pairs.second})) for key in pairs.keys]
    return list(zip(pairs.left_keys, pairs.right_keys, strict=True)) if isinstance(pairs, Join) else []


def _only_variable(source: Source, nodes: Sequence[Node]) -> Node:
    """An atom for the one variable that the expressions read. It is never None, and its values can be listed."""
    seen = [atom for atom in inputs_of(nodes) if atom.op is Op.SEEN]
    if len({(x.data, x.type) for x in seen}) != 1 or seen[0].data not in source.required or not is_finite(seen[0].type):
        raise Unsupported("it does not read one such variable")
    return seen[0]


def _is_fixed(node: Node) -> bool:
    return all(atom.op is not Op.SEEN for atom in node.inputs)


def _where(objects: Mapping[Node, Array], kept: Array) -> dict[Node, Array]:
    return {item: numbers[kept] for item, numbers in objects.items()}


def _of_links(links: Links) -> _Candidates:
    own = links.left_links
    starts, facts, partners = (np.asarray(table.words) for table in (own.starts, own.facts, own.partners))
    entities = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return _Candidates({links.fact: facts, own.entity: entities, links.right_links.entity: partners}, ())


def _of_join(pairs: Join | Pairs, seen: Sequence[Node], entity_end: int, width: int, read: Nodes) -> _Candidates:
    """The pairs whose fixed keys are equal. `read` are the atoms that the join has to store for what follows it."""
    window = pairs.window if isinstance(pairs, Pairs) else pairs.left_window
    if not read or (window and not all(map(_is_fixed, window.nodes))):
        raise Unsupported("the join only counts, or scans a small part")
    (first,), (second,) = (atom.args for atom in seen)
    keys, numbers = _keys(pairs), np.arange(1, entity_end)
    fixed = [pair for pair in keys if all(map(_is_fixed, pair))]
    # Random values tell how many rows the join would go through for an entity.
    values = np.random.default_rng(0).integers(1, width, len(numbers))
    sample = {first: numbers, second: numbers} | dict.fromkeys(seen, values)
    rows = _partners(keys, sample)[2].sum() / max(len(numbers), 1)
    if isinstance(pairs, Join) and first not in read and second not in read:
        rows = min(rows, width)  # Entities with one value share a row.
    if len(fixed) < len(keys) and rows < LEAST_BUCKET:
        raise Unsupported("the join is faster")
    order, starts, counts = _partners(fixed, sample)
    if counts.sum() > MAX_PAIRS:
        raise Unsupported("it has too many pairs")
    places = np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
    objects = {first: np.repeat(numbers, counts), second: numbers[order[places]]}
    tests = [ir.code(operations.EQUAL, BOOL, *pair) for pair in keys if pair not in fixed]
    most_links = LINKS_PER_ROW * rows * len(numbers)
    if isinstance(pairs, Join):
        return _Candidates(objects, tuple(tests), most_links)
    in_order = ir.code("({0} < {1})", BOOL, pairs.rank, substitute(pairs.rank, {first: second}))
    return _Candidates(objects, (in_order, *tests), most_links / 2)


def _partners(keys: Sequence[tuple[Node, Node]], atoms: Mapping[Node, Array]) -> tuple[Array, Array, Array]:
    """An order of the right side's entities, and for each on the left the start and count of those with its keys."""
    count = len(next(iter(atoms.values())))
    words = (np.concatenate([sound_words(key, atoms) for key in pair]) for pair in keys)
    left, right = np.split(numbered(list(words), 2 * count), 2)
    order = np.argsort(right, kind="stable")
    starts = np.searchsorted(right[order], left)
    return order, starts, np.searchsorted(right[order], left, side="right") - starts


def _factorised(node: Node) -> tuple[Node, Node]:
    """Two expressions whose product is a cost: one of facts alone, and one with as few of them as can be."""
    if _is_fixed(node):
        return node, _ONE
    if node.op is Op.SELECT and _ZERO in node.args[1:]:
        test, then, otherwise = node.args
        factor, core = _factorised(then if otherwise is _ZERO else otherwise)

        def guarded(part: Node) -> Node:
            return select(test, part, _ZERO) if otherwise is _ZERO else select(test, _ZERO, part)

        return (guarded(factor), core) if _is_fixed(test) else (factor, guarded(core))
    if node.op is Op.CODE and node.data.template in (_NOT_NEGATIVE, "{0}"):
        return _factorised(node.args[0])
    if node.op is Op.CODE and node.data.template == _PRODUCT:
        factors, cores = zip(*map(_factorised, node.args), strict=True)
        return checked("multiply", INT, *factors), checked("multiply", INT, *cores)
    return _ONE, node


def _fixed_parts(node: Node, visited: set[Node]) -> Iterator[Node]:
    """The largest parts of an expression that read facts and no variable."""
    if node.inputs and node.op is not Op.SEEN and node not in visited:
        visited.add(node)
        if _is_fixed(node):
            yield node
        else:
            yield from (part for arg in node.args for part in _fixed_parts(arg, visited))


def _matrices(core: Node, objects: Mapping[Node, Array], seen: Sequence[Node], width: int) -> tuple[Array, Array]:
    """Each link's kind, and each kind's matrix. Links are of a kind if `core` reads the same facts of them."""
    kinds = kinds_by(_fixed_parts(core, set()), objects)
    examples = np.unique(kinds, return_index=True)[1]
    if len(examples) * width * width > MAX_CELLS:
        raise Unsupported("it has too many kinds of link")
    values = np.arange(1, width)
    atoms = {item: numbers[examples, None, None] for item, numbers in objects.items()}
    cells = sound_words(core, atoms | {seen[0]: values[:, None], seen[1]: values})
    return kinds, np.pad(cells, ((0, 0), (1, 0), (1, 0)))


def _check_amounts(cost: Node, factors: Array, matrices: Array) -> None:
    """Makes the checks that the kernels would make for each match, once and for all."""
    forbids_negatives = any(x.op is Op.CODE and x.data.template == _NOT_NEGATIVE for x in ir.walk(cost))
    if forbids_negatives and min(factors.min(initial=0), matrices.min(initial=0)) < 0:
        raise Unsupported("a match weight can be negative")
    # A correction adds the difference of two cells to a sum.
    if 4 * abs(factors.astype(float)).sum() * abs(matrices.astype(float)).max(initial=1) > INT_LIMIT:
        raise Unsupported("a sum can overflow")
