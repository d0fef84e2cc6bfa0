"""The operators that a plan is lowered to. Each passes tuples on with a count: positive to add, negative to retract.

A tuple is a few words. Everything computed from them is a function of those words and of the facts, so a retraction
cancels its insertion exactly. Only `Observe` reads anything that changes, and it stores what it passed on.
"""

from typing import TypeAlias

import attrs

from planner.compiler.core.ir import Node, Op, distinct
from planner.compiler.core.program import Symbol
from planner.compiler.core.state import Column
from planner.compiler.network.indexes import Index

Nodes: TypeAlias = tuple[Node, ...]


@attrs.frozen
class Source:
    """Every object of a domain, while none of the required columns is None for it."""

    item: Node
    required: tuple[Column, ...]


@attrs.frozen
class Filter:
    parent: "Operator"
    test: Node


@attrs.frozen
class Fork:
    """Appears twice in a tree, and sends the very same tuples to both places."""

    parent: "Operator"
    token: object = attrs.Factory(object)


@attrs.frozen
class ListSums:
    """The totals, for each owner of a list variable, of some terms of its elements."""

    lists: Symbol
    totals: Index
    owner: Node
    previous: Node
    element: Node
    terms: Nodes
    reads: Nodes  # How expressions read the total of each term.
    is_trusted: Node  # Whether they may, because the list has no doubtful element.


@attrs.frozen
class Observe:
    """Adds values that depend on variables to the tuples that pass a test, and keeps them up to date."""

    parent: "Operator"
    test: Node
    variables: Nodes
    values: Nodes
    sums: tuple[ListSums, ...] = ()  # Those that the test and the values read.


@attrs.frozen
class Flatten:
    """Repeats each tuple for every index below a length, and adds values that depend on the index."""

    parent: "Operator"
    index: Node
    length: Node
    variables: Nodes
    values: Nodes


@attrs.frozen
class Concat:
    """The tuples of two operators, each made into the same variables."""

    parent: "Operator"
    right: "Operator"
    variables: Nodes
    left_values: Nodes
    right_values: Nodes


@attrs.frozen
class Window:
    """Narrows a bucket. A side's tuples are intervals, and one can only match those that reach between its bounds."""

    order: Node
    length: Node | None
    low: Node | None
    high: Node | None

    @property
    def nodes(self) -> Nodes:
        return tuple(filter(None, (self.order, self.length, self.low, self.high)))


@attrs.frozen
class Join:
    parent: "Operator"
    right: "Operator"
    left_keys: Nodes
    right_keys: Nodes
    left_window: Window | None = None
    right_window: Window | None = None


@attrs.frozen
class Pairs:
    """Each two objects of one stream that have the same keys, the one of lower rank first."""

    parent: "Operator"
    keys: Nodes
    first: Node  # The parent's object.
    second: Node
    rank: Node
    window: Window | None


@attrs.frozen
class Exists:
    """The left tuples of a join that have a partner which passes the test, or those that have none."""

    join: Join
    test: Node | None
    wanted: bool

    @property
    def parent(self) -> "Operator":
        return self.join.parent


@attrs.frozen
class _Aggregate:
    """Gives a group's variables their values, from the inputs of those of its tuples that pass the test."""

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
    """From a load, an initial load and an item: the number of items, and the sums of their loads and squared loads."""


@attrs.frozen
class Extreme(_Aggregate):
    """Whether there is a tuple, and the value that is first in order. The inputs are the order, then the value."""

    order_count: int


@attrs.frozen
class Gathered(_Aggregate):
    """A vector of the values in order. The inputs are the order, then the value."""

    order_count: int
    distinct: bool


Aggregate: TypeAlias = Total | Distinct | Balance | Extreme | Gathered


@attrs.frozen
class Group:
    parent: "Operator"
    variables: Nodes
    keys: Nodes
    aggregates: tuple[Aggregate, ...]


Operator: TypeAlias = Source | Filter | Fork | Observe | Flatten | Concat | Join | Pairs | Exists | Group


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
        case Pairs():
            return operator.first, operator.second
        case Group():
            return (*operator.variables, *(x for aggregate in operator.aggregates for x in aggregate.variables))
    return variables_of(operator.parent)


def provided(operator: Operator, atoms: Nodes) -> Nodes:
    """Those of some variables, and seen variables of entities, that come from an operator."""
    own = variables_of(operator)
    return tuple(atom for atom in atoms if (atom.args[0] if atom.op is Op.SEEN else atom) in own)


def identity_of(operator: Operator) -> Nodes | None:
    """Variables in which no two of an operator's tuples agree, at any moment, if there are any."""
    match operator:
        case Source():
            return (operator.item,)
        case Observe():
            return identity_of(operator.parent) if isinstance(operator.parent, Source) else None
        case Flatten() | Concat():
            return None
        case Join():
            left, right = identity_of(operator.parent), identity_of(operator.right)
            return None if left is None or right is None else (*left, *right)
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
