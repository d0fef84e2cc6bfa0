"""Turns a join on containment, such as `skill in employee.skills`, into a join on equal keys.

Each distinct collection of the left side, or single value, is numbered as a set, and that number is the left key. Each
right tuple is repeated for every such set that it meets, which is to say shares a member with, with that set's number
as its key.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from planner.compiler.core.ir import Node, Unsupported, apply, callee, const
from planner.compiler.core.types import Ref
from planner.compiler.lowering import equality
from planner.compiler.lowering.evaluator import FAILS, only_values
from planner.compiler.network.feeds import domain_of
from planner.compiler.network.operators import Source, atoms_from
from planner.compiler.planning.fact_columns import kinds, words_for
from planner.compiler.planning.flows import Flow, Flows
from planner.compiler.planning.functions import Value, attempt
from planner.model.containers import KeySet
from planner.model.domains import Domain
from planner.model.keys import key_of
from planner.model.objects import is_entity
from planner.streams import plan

MAX_SETS_PER_OBJECT = 32  # If right objects meet more sets than this on average, the plain filter is less work.
_FEW_PARTNERS, _FEW_CASES = 2, 1 << 16
_COLLECTIONS = (set, frozenset, list, tuple, dict)


def invert(flows: Flows, condition: plan.Contains, a: Value, b: Value, right: Flow) -> tuple[Flow, Sequence[Node]]:
    """For a containment joiner: the repeated right stream, and the left and the right key."""
    left, other = flows.lowering.as_column(a.node), flows.lowering.as_column(b.node)
    if not (left.is_column and other.is_column):
        raise Unsupported("a side is computed during the search")
    return _indexed(
        flows, right, *_sets(flows, left, condition.left_is_collection, other, condition.right_is_collection)
    )


def invert_filter(
    flows: Flows, test: Value, left: Flow, right: Flow, keys: Sequence[Sequence[Node]]
) -> tuple[Flow, Sequence[Node]] | None:
    """Like `invert`, for a filter `x in collection` with one operand from each side. None if it does not apply.

    `keys` are the pairs of a left and a right key that the join has already.
    """

    def inverted() -> tuple[Flow, Sequence[Node]] | None:
        if callee(test.node) is not operator.contains or not all(x.is_column for x in test.node.args[1:]):
            return None
        collection, item = test.node.args[1:]
        is_left = _is_from(left, collection) and _is_from(right, item)
        if not (
            (is_left or (_is_from(right, collection) and _is_from(left, item))) and _is_plain(flows, collection, item)
        ):
            return None
        if _has_few_cases(test.node) and all(
            _is_selective(x, [pair[n] for pair in keys]) for n, x in enumerate((left, right))
        ):
            return None
        ours, theirs = (collection, item) if is_left else (item, collection)
        own_set, sets, met = _sets(flows, ours, is_left, theirs, not is_left)
        lists = only_values(flows.lowering.evaluator.column(met))
        return (
            _indexed(flows, right, own_set, sets, met)
            if sum(map(len, lists)) <= MAX_SETS_PER_OBJECT * len(lists)
            else None
        )

    found = attempt(inverted)
    return None if isinstance(found, Unsupported) else found


def _has_few_cases(test: Node) -> bool:
    """Whether a test is sure to be one load from a small table."""
    sizes = [len(leaf.type.domain) for leaf in test.leaves if isinstance(leaf.type, Ref)]
    return test.is_static and math.prod(sizes) <= _FEW_CASES


def _is_selective(flow: Flow, keys: Sequence[Node]) -> bool:
    """Whether the keys that are facts leave so few of a stream's objects in a bucket that another gains nothing."""
    source = flow.operator
    if not isinstance(source, Source):
        return False
    objects = {source.item: np.arange(1, len(domain_of(source)))}
    known = [key for key in keys if words_for(key, objects) is not None]
    return bool(known) and _FEW_PARTNERS * len(set(kinds(known, objects))) >= len(objects[source.item])


def _is_from(flow: Flow, node: Node) -> bool:
    """Whether a node depends on one stream's tuples, and on nothing else that changes."""
    return bool(node.inputs) and not node.is_live and atoms_from(flow.operator, node.inputs) == node.inputs


def _is_plain(flows: Flows, collection: Node, item: Node) -> bool:
    """Whether comparing keys gives the same result as Python's `in`, for all the values of the problem.

    It may not for entities, which keys compare by identity, nor where a side fails or a value cannot be hashed.
    """
    collections, items = (flows.lowering.evaluator.column(node) for node in (collection, item))
    if collection.can_fail or item.can_fail or any(value is FAILS for value in (*collections, *items)):
        return False
    distinct = {id(each): each for each in only_values(collections)}.values()
    if not all(type(each) in _COLLECTIONS for each in distinct):
        return False
    values = [*only_values(items), *(member for each in distinct for member in each)]
    is_hashed = any(type(each) not in (list, tuple) for each in distinct)
    if any(is_entity(x) or type(x) in _COLLECTIONS or (is_hashed and type(x).__hash__ is None) for x in values):
        return False
    # A set finds its members as keys do. A list asks each one's `==`, which may say anything.
    is_listed = any(type(each) in (list, tuple) for each in distinct)
    return not is_listed or equality.are_plain(values, flows.lowering.evaluator.views)


def _sets(flows: Flows, left: Node, left_is_many: bool, right: Node, right_is_many: bool) -> tuple[Node, Domain, Node]:
    """The expression for a left tuple's set, the domain of all such sets, and that for the sets a right tuple meets."""
    own_set = apply(KeySet if left_is_many else _alone, left)
    sets = Domain("set", only_values(flows.lowering.evaluator.column(own_set)), key=key_of)
    holders: dict[object, list[int]] = {}
    for number, members in enumerate(sets.values):
        for member in members or ():
            holders.setdefault(key_of(member), []).append(number)
    return own_set, sets, apply(_sets_met, const(holders), apply(KeySet if right_is_many else _alone, right))


def _indexed(flows: Flows, right: Flow, own_set: Node, sets: Domain, met: Node) -> tuple[Flow, Sequence[Node]]:
    flattened = flows.flatten(right, Value.of(met), type_=Ref(sets))
    key = flows.lowering.tables.column(own_set, Ref(sets))
    return attrs.evolve(flattened, objects=right.objects), (key, flattened.objects[-1].node)


def _alone(value: Any) -> KeySet:
    return KeySet([value])


def _sets_met(holders: dict[object, list[int]], members: KeySet) -> list[int]:
    return sorted({number for member in members for number in holders.get(key_of(member), ())})
