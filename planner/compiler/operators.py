"""The operators that a plan is lowered to. Each passes tuples on with a count: positive to add, negative to retract.

A tuple is a few words. Everything computed from them is a function of those words and of the facts, so a retraction
cancels its insertion exactly. Only `Observe` reads anything that changes, and it stores what it passed on.
"""

from typing import TypeAlias

import attrs

from planner.compiler.ir import Node, Op, distinct
from planner.compiler.state import Column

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
class Observe:
    """Adds values that depend on variables to the tuples that pass a test, and keeps them up to date."""

    parent: "Operator"
    test: Node
    variables: Nodes
    values: Nodes


@attrs.frozen
class Join:
    parent: "Operator"
    right: "Operator"
    left_keys: Nodes
    right_keys: Nodes


@attrs.frozen
class Pairs:
    """Each two objects of one stream that have the same keys, the one of lower rank first."""

    parent: "Operator"
    keys: Nodes
    first: Node  # The parent's object.
    second: Node
    rank: Node


@attrs.frozen
class Exists:
    parent: "Operator"
    right: "Operator"
    left_keys: Nodes
    right_keys: Nodes
    test: Node | None
    wanted: bool


@attrs.frozen
class Total:
    """A group's sum of a value. A count is the sum of ones."""

    variable: Node
    value: Node


@attrs.frozen
class Distinct:
    """A group's number of different keys."""

    variable: Node
    keys: Nodes


Aggregate: TypeAlias = Total | Distinct


@attrs.frozen
class Group:
    parent: "Operator"
    variables: Nodes
    keys: Nodes
    aggregates: tuple[Aggregate, ...]


Operator: TypeAlias = Source | Filter | Observe | Join | Pairs | Exists | Group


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
        case Observe():
            return (*variables_of(operator.parent), *operator.variables)
        case Join():
            return distinct([variables_of(operator.parent), variables_of(operator.right)])
        case Pairs():
            return operator.first, operator.second
        case Group():
            return (*operator.variables, *(aggregate.variable for aggregate in operator.aggregates))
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
        case Join() | Exists():
            return is_constant(operator.parent) and is_constant(operator.right)
    return is_constant(operator.parent)
