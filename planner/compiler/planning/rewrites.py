"""Rewrites of a constraint's operators into cheaper ones with the same score."""

from collections.abc import Callable, Collection

import attrs

from planner.compiler.core.ir import NO, YES, Node, Op, substitute
from planner.compiler.core.types import FLOAT
from planner.compiler.lowering import operations
from planner.compiler.network import operators
from planner.compiler.network.list_sums import with_list_sums
from planner.compiler.network.operators import Filter, Join, Operator, Pairs, Term, atoms_from
from planner.compiler.planning.fact_columns import follows_from
from planner.compiler.planning.link_costs import with_cost_table
from planner.compiler.planning.links import as_links
from planner.compiler.planning.pair_costs import as_pair_costs
from planner.compiler.planning.pair_kinds import as_counted_kinds

Rewrite = Callable[[Term], list[Term]]


def split_conjunctions(term: Term) -> list[Term]:
    """A filter on `a and b` is two filters, so that the rewrites below see each part."""

    def split(operator: Operator) -> Operator:
        if isinstance(operator, Filter) and operator.test.op is Op.SELECT and operator.test.args[2] is NO:
            first, second, _ = operator.test.args
            return split(Filter(split(Filter(operator.parent, first)), second))
        return operator

    return [attrs.evolve(term, parent=_everywhere(split, term.parent))]


def links(term: Term) -> list[Term]:
    """Facts that are joined with the two entities that each names are fixed lists of each entity's neighbours."""
    return [attrs.evolve(term, parent=_everywhere(as_links, term.parent))]


def counted_kinds(term: Term) -> list[Term]:
    """Pairs whose cost only tells two kinds of object apart follow from the count of each kind."""
    return [as_counted_kinds(term)]


def pair_costs(term: Term) -> list[Term]:
    """Pairs that are weighed by one variable of each side are fixed links, with their costs for all values."""
    return [as_pair_costs(term)]


def link_costs(term: Term) -> list[Term]:
    """What a link costs is computed once for each combination of its entities' values."""
    return [with_cost_table(term)]


def filter_before_pairs(term: Term) -> list[Term]:
    """A filter on a fact that follows from the pairs' keys holds for both objects or for neither, so it goes first."""

    def push(operator: Operator) -> Operator:
        if not (isinstance(operator, Filter) and isinstance(pairs := operator.parent, Pairs)):
            return operator
        test = substitute(operator.test, {pairs.second: pairs.first})
        reads_one_object = operator.test.inputs in ((pairs.first,), (pairs.second,))
        if reads_one_object and not test.can_fail and follows_from(test, pairs.keys, pairs.first):
            return attrs.evolve(pairs, parent=Filter(pairs.parent, test))
        return operator

    return [attrs.evolve(term, parent=_everywhere(push, term.parent))]


def equality_as_key(term: Term) -> list[Term]:
    """A filter on `a.x == b.x` after a join is one more key of the join."""

    def absorb(operator: Operator) -> Operator:
        if isinstance(operator, Filter) and (sides := _comparison(operator.test, equal=True)):
            return _with_key(operator.parent, *sides) or operator
        return operator

    return [attrs.evolve(term, parent=_everywhere(absorb, term.parent))]


def inequality_as_difference(term: Term) -> list[Term]:
    """The pairs with `a.x != b.x` are all the pairs less those with `a.x == b.x`, and both are only counted."""
    last = term.parent
    if isinstance(last, Filter) and not term.amount.inputs and not term.amount.can_fail:
        sides = _comparison(last.test, equal=False)
        if sides and (equal := _with_key(last.parent, *sides)):
            return [attrs.evolve(term, parent=last.parent), Term(equal, term.amount, -term.sign)]
    return [term]


def list_sums(term: Term) -> list[Term]:
    """A loop that adds up over a list variable reads a total that is kept up to date."""
    return [attrs.evolve(term, parent=_everywhere(with_list_sums, term.parent))]


def tournaments(term: Term) -> list[Term]:
    """The minimum or maximum over all the objects of a class is a tree with a leaf for each."""

    def replace(operator: Operator) -> Operator:
        if not isinstance(operator, operators.Group) or operator.keys:
            return operator
        source = operator.parent
        while isinstance(source, Filter):
            source = source.parent
        if not isinstance(source, operators.Source):
            return operator
        aggregates = (
            operators.Tournament(x.variables, x.test, (source.item, *x.inputs))
            if isinstance(x, operators.Extreme) and x.order_count == 1 and len(x.inputs) == 2
            else x
            for x in operator.aggregates
        )
        return attrs.evolve(operator, aggregates=tuple(aggregates))

    return [attrs.evolve(term, parent=_everywhere(replace, term.parent))]


REWRITES: tuple[Rewrite, ...] = (
    split_conjunctions,
    links,
    filter_before_pairs,
    equality_as_key,
    inequality_as_difference,
    counted_kinds,
    pair_costs,
    link_costs,
    list_sums,
    tournaments,
)
# The optimisations that tests can switch off: the rewrites above, and choices made while planning and writing code.
SWITCHES = (
    *(each.__name__ for each in REWRITES),
    *("counted_joins", "fixed_buckets", "inverted_index", "unaffected_nodes", "early_exit", "screens", "runs"),
)


def rewrite(term: Term, skipped: Collection[str] = ()) -> list[Term]:
    """Applies each rewrite that is not `skipped`, in order. The scores of the resulting terms add up to the term's."""
    terms = [term]
    for each in REWRITES:
        if each.__name__ not in skipped:
            terms = [result for term in terms for result in each(term)]
    return terms


def _everywhere(change: Callable[[Operator], Operator], operator: Operator) -> Operator:
    """Applies a change to each operator, from the sources on."""
    if isinstance(operator, operators.Exists):
        join = operator.join
        join = attrs.evolve(join, parent=_everywhere(change, join.parent), right=_everywhere(change, join.right))
        return change(attrs.evolve(operator, join=join))
    if isinstance(operator, Join | operators.Concat):
        operator = attrs.evolve(operator, right=_everywhere(change, operator.right))
    if not isinstance(operator, operators.Source | operators.PairCosts):
        operator = attrs.evolve(operator, parent=_everywhere(change, operator.parent))
    return change(operator)


def _comparison(test: Node, equal: bool) -> tuple[Node, Node] | None:
    """The two sides of a test that two words are equal if `equal`, or else that they differ. None for others."""
    if test.op is Op.SELECT and test.args[1:] == (NO, YES):
        return _comparison(test.args[0], not equal)
    if test.op is Op.CODE and test.data.template == (operations.EQUAL if equal else operations.NOT_EQUAL):
        a, b = test.args
        # As a key, each side is computed even where there is no pair, so it must not be able to fail.
        if a.type == b.type != FLOAT and not test.can_fail:
            return a, b
    return None


def _with_key(operator: Operator, a: Node, b: Node) -> Operator | None:
    """A `Join` or `Pairs` with `a == b` as one more key. None unless each of them comes from one of its sides."""
    for left, right in ((a, b), (b, a)):
        if isinstance(operator, Pairs):
            is_first = all((atom.args or (atom,))[0] is operator.first for atom in left.inputs)
            if is_first and substitute(left, {operator.first: operator.second}) is right:
                return attrs.evolve(operator, keys=(*operator.keys, left))
        elif isinstance(operator, Join) and (
            atoms_from(operator.parent, left.inputs) == left.inputs
            and atoms_from(operator.right, right.inputs) == right.inputs
        ):
            keys = (*operator.left_keys, left), (*operator.right_keys, right)
            return attrs.evolve(operator, left_keys=keys[0], right_keys=keys[1])
    return None
