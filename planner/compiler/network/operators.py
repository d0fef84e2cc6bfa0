"""The operators that a constraint's plan is lowered to. They are plain data: the other modules here write their code.

Each passes tuples on with a count, positive to insert and negative to retract. A tuple is a few words, called atoms:
its objects (VAR nodes), and their planning variables as the score level last saw them (SEEN nodes).

Everything computed from a tuple is a function of its atoms and of the facts, so a retraction cancels its insertion
exactly. Only `Observe` reads anything else that can change, and it stores what it has emitted in order to retract it.
"""

from collections.abc import Iterator
from typing import TypeAlias

import attrs

from planner.compiler.core.ir import Node, Op, distinct
from planner.compiler.core.program import Symbol
from planner.compiler.core.state import Column
from planner.compiler.lowering.tabulation import Table
from planner.compiler.network.indexes import Index
from planner.compiler.network.link_matrices import LinkMatrices

Nodes: TypeAlias = tuple[Node, ...]


@attrs.frozen
class Source:
    """Every object of a domain, while none of the required columns is None for it."""

    item: Node  # The variable that holds the object.
    required: tuple[Column, ...]  # The columns of the planning variables that must be assigned.


@attrs.frozen
class Filter:
    parent: "Operator"
    test: Node


@attrs.frozen
class Fork:
    """Appears twice in a tree, and sends the same tuples to both places from one copy of its parent."""

    parent: "Operator"
    token: object = attrs.Factory(object)  # Identifies the two appearances, even after a rewrite has copied them.


@attrs.frozen
class ListSums:
    """Running totals over the elements of each list of a list variable. See `list_sums.py`."""

    lists: Symbol  # The descriptor of the list variable.
    totals: Index  # The `ListTotals` of each owner.
    # The three variables that a term may depend on.
    owner: Node
    previous: Node
    element: Node
    terms: Nodes  # What an element adds to each sum.
    reads: Nodes  # The expression that reads the total of each sum.
    is_safe: Node  # The test that the totals may be read, because the list has no unsafe element.


@attrs.frozen
class Observe:
    """Evaluates a test and some values that read variables outside the tuple, and again when those change.

    That covers reads through references, and loops over lists. The tuples that pass go on, with each value in the
    corresponding one of `variables`.
    """

    parent: "Operator"
    test: Node
    variables: Nodes
    values: Nodes
    sums: tuple[ListSums, ...] = ()  # Those that the test and the values read.


@attrs.frozen
class Flatten:
    """Repeats each tuple for every index below a length, with `variables` set to `values` for that index."""

    parent: "Operator"
    index: Node
    length: Node
    variables: Nodes
    values: Nodes


@attrs.frozen
class Concat:
    """The tuples of two operators. Each side has its own values for the common `variables`."""

    parent: "Operator"
    right: "Operator"
    variables: Nodes
    left_values: Nodes
    right_values: Nodes


@attrs.frozen
class Window:
    """Keeps one side of a join sorted within each bucket, so that a comparison or an overlap scans only a part."""

    order: Node  # What this side's tuples are sorted by. For an interval, its start.
    length: Node | None  # For an interval, its length.
    # A tuple of this side only scans the other side's rows that reach `low`, and start no later than `high`.
    low: Node | None
    high: Node | None

    @property
    def nodes(self) -> Nodes:
        return tuple(filter(None, (self.order, self.length, self.low, self.high)))


@attrs.frozen
class Join:
    """Each left tuple with each right tuple that has the same keys. `parent` is the left side."""

    parent: "Operator"
    right: "Operator"
    left_keys: Nodes
    right_keys: Nodes
    left_window: Window | None = None
    right_window: Window | None = None


@attrs.frozen
class Adjacency:
    """The links of each entity on one side of a `Links` operator, as columns."""

    entity: Node  # The variable of that side's entity.
    starts: Table  # The number of each entity's first link. Its links end where those of the next entity start.
    facts: Table  # The fact of each link,
    partners: Table  # and its entity on the other side.
    # Expressions of the fact that every link needs, each with a copy of its words in the order of the links.
    copies: tuple[tuple[Node, Table], ...] = ()


@attrs.frozen
class Links:
    """Each fact with the two entities that it names. Either side is a source of entities, perhaps with filters."""

    parent: "Operator"
    right: "Operator"
    fact: Node  # The variable that holds the fact.
    left_links: Adjacency
    right_links: Adjacency


@attrs.frozen
class PairCosts:
    """The weighted pairs of some entities, whose costs are known beforehand for all values of one variable.

    A tuple stands for all the pairs of one entity, so only a term that adds up `total` may follow.
    """

    parent: Source
    value: Node  # The atom of the entity's variable.
    links: LinkMatrices
    total: Node  # The variable that holds the cost.


@attrs.frozen
class Pairs:
    """Each pair of two different objects of one stream that have the same keys, the one of lower rank first."""

    parent: "Operator"
    keys: Nodes
    first: Node  # The variable of the parent's object.
    second: Node  # The variable of its partner.
    rank: Node  # The position of `first` in the order that decides which object of a pair comes first.
    window: Window | None


@attrs.frozen
class Exists:
    """The left tuples of a join that have a partner which passes the test, or those that have none."""

    join: Join
    test: Node | None
    wanted: bool  # True for `if_exists`, and False for `if_not_exists`.

    @property
    def parent(self) -> "Operator":
        return self.join.parent


@attrs.frozen
class _Aggregate:
    """Computes `variables` for each group, from the `inputs` of those of its tuples that pass the test."""

    variables: Nodes
    test: Node
    inputs: Nodes


@attrs.frozen
class Total(_Aggregate):
    """The sum of one input. A count is the sum of ones."""


@attrs.frozen
class Distinct(_Aggregate):
    """The number of different inputs."""


@attrs.frozen
class Balance(_Aggregate):
    """A load balance: the number of items, and the sums of their loads and of their squared loads.

    The inputs are the load, the initial load, and then the words of the item.
    """


@attrs.frozen
class Extreme(_Aggregate):
    """A minimum or maximum. The inputs are the sort key and then the value.

    The variables are whether the group has a tuple, and then the value that sorts first.
    """

    order_count: int  # How many of the inputs are words of the sort key.


@attrs.frozen
class Tournament(_Aggregate):
    """An `Extreme` of a single group with at most one tuple for each object.

    The inputs are the object, the sort key and the value, of one word each. The variables are those of an `Extreme`.
    """


@attrs.frozen
class Ranks(_Aggregate):
    """The minimum and the maximum of a few known values. The input is a value's rank, from 1.

    The variables are the lowest and the highest rank, or 0 if the group has no tuple.
    """


@attrs.frozen
class Gathered(_Aggregate):
    """A vector of the group's values, sorted. The inputs are the sort key and then the value."""

    order_count: int  # How many of the inputs are words of the sort key.
    distinct: bool  # Whether equal values appear only once.


Aggregate: TypeAlias = Total | Distinct | Balance | Extreme | Tournament | Ranks | Gathered


@attrs.frozen
class Group:
    """One tuple for each distinct key, with the key in `variables` and the results of the aggregates."""

    parent: "Operator"
    variables: Nodes
    keys: Nodes
    aggregates: tuple[Aggregate, ...]


@attrs.frozen
class Runs:
    """One tuple for each run of consecutive positions in each group, with the group's key in `variables`."""

    parent: "Operator"
    variables: Nodes
    keys: Nodes  # Each has finitely many values.
    position: Node  # A reference whose number is neither 0 nor the last of its domain.
    item: Nodes  # The words of what is at that position.
    order: Nodes  # The sort key of the items at one position.
    # The variables that describe a run.
    length: Node
    count: Node  # Of different items.
    first_item: Nodes
    last_item: Nodes


Operator: TypeAlias = (
    Source | Filter | Fork | Observe | Flatten | Concat | Join | Links | PairCosts | Pairs | Exists | Group | Runs
)


@attrs.frozen
class Term:
    """A part of a constraint's score: the sum of an amount over the tuples of an operator."""

    parent: Operator
    amount: Node
    sign: int


def variables_of(operator: Operator) -> Nodes:
    """The variables that an operator's tuples hold."""
    match operator:
        case Source():
            return (operator.item,)
        case Observe() | Flatten():
            return (*variables_of(operator.parent), *operator.variables)
        case Concat():
            return operator.variables
        case Join():
            return distinct([variables_of(operator.parent), variables_of(operator.right)])
        case Links():
            return operator.fact, operator.left_links.entity, operator.right_links.entity
        case PairCosts():
            return (operator.total,)
        case Pairs():
            return operator.first, operator.second
        case Group():
            return (*operator.variables, *(x for aggregate in operator.aggregates for x in aggregate.variables))
        case Runs():
            return (*operator.variables, operator.length, operator.count, *operator.first_item, *operator.last_item)
    return variables_of(operator.parent)


def atoms_from(operator: Operator, atoms: Nodes) -> Nodes:
    """Those of the atoms that an operator's tuples supply."""
    own = variables_of(operator)
    return tuple(atom for atom in atoms if (atom.args[0] if atom.op is Op.SEEN else atom) in own)


def identity_of(operator: Operator) -> Nodes | None:
    """Variables that form a unique key of an operator's tuples at every moment, or None if none are known to."""
    match operator:
        case Source():
            return (operator.item,)
        case Observe():
            return identity_of(operator.parent) if isinstance(operator.parent, Source) else None
        case Flatten() | Concat() | PairCosts() | Runs():
            return None
        case Join():
            left, right = identity_of(operator.parent), identity_of(operator.right)
            return None if left is None or right is None else (*left, *right)
        case Links():
            return (operator.fact,)
        case Pairs():
            return operator.first, operator.second
        case Group():
            return operator.variables
    return identity_of(operator.parent)


def is_constant(operator: Operator) -> bool:
    """Whether an operator's tuples are the same in every solution."""
    match operator:
        case Source():
            return operator.item.data.required is None
        case Observe():
            return False
        case Exists():
            return is_constant(operator.join)
        case Join() | Concat():
            return is_constant(operator.parent) and is_constant(operator.right)
    return is_constant(operator.parent)


def below_filters(operator: Operator) -> tuple[Operator, Nodes]:
    """The operator that some filters follow, and their tests in order."""
    if isinstance(operator, Filter):
        below, tests = below_filters(operator.parent)
        return below, (*tests, operator.test)
    return operator, ()


def nodes_in(part: object) -> Iterator[Node]:
    """All the expressions in a term or an operator, and in its parents."""
    if isinstance(part, Node):
        yield part
    elif isinstance(part, tuple):
        for item in part:
            yield from nodes_in(item)
    elif type(part).__module__ == __name__:
        yield from nodes_in(attrs.astuple(part, recurse=False))  # type: ignore[arg-type]
