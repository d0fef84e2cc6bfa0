"""Joiners: the conditions of `join`, `if_exists` and `for_each_unique_pair`."""

import operator
from collections.abc import Iterable
from typing import Any

import attrs

from planner.errors import ConstraintError
from planner.streams.checks import check_function
from planner.streams.plan import Compare, Condition, Contains, Equal, Filtering, Function


@attrs.frozen
class Joiner:
    """A condition on a tuple and the object joined to it. Get one from `Joiners`."""

    conditions: tuple[Condition, ...]

    def __and__(self, other: "Joiner") -> "Joiner":
        return Joiner(self.conditions + other.conditions)


def itself(value: Any) -> Any:
    return value


class Joiners:
    """Makes joiners. Where a joiner is given one function, it applies to both sides."""

    @staticmethod
    def equal(mapping_or_left_mapping: Function | None = None, right_mapping: Function | None = None) -> Joiner:
        """Both sides have the same key. Entities are the same by identity, other values by `==`; None equals None."""
        left = itself if mapping_or_left_mapping is None else mapping_or_left_mapping
        return Joiner((Equal(left, left if right_mapping is None else right_mapping),))

    @staticmethod
    def less_than(mapping_or_left_mapping: Function, right_mapping: Function | None = None) -> Joiner:
        """The left key is below the right key."""
        return _ordered(operator.lt, mapping_or_left_mapping, right_mapping)

    @staticmethod
    def less_than_or_equal(mapping_or_left_mapping: Function, right_mapping: Function | None = None) -> Joiner:
        """The left key is at most the right key."""
        return _ordered(operator.le, mapping_or_left_mapping, right_mapping)

    @staticmethod
    def greater_than(mapping_or_left_mapping: Function, right_mapping: Function | None = None) -> Joiner:
        """The left key is above the right key."""
        return _ordered(operator.gt, mapping_or_left_mapping, right_mapping)

    @staticmethod
    def greater_than_or_equal(mapping_or_left_mapping: Function, right_mapping: Function | None = None) -> Joiner:
        """The left key is at least the right key."""
        return _ordered(operator.ge, mapping_or_left_mapping, right_mapping)

    @staticmethod
    def overlapping(
        start_mapping_or_left_start_mapping: Function,
        end_mapping_or_left_end_mapping: Function,
        right_start_mapping: Function | None = None,
        right_end_mapping: Function | None = None,
    ) -> Joiner:
        """Two intervals share a point. Each includes its start and excludes its end."""
        if (right_start_mapping is None) != (right_end_mapping is None):
            raise ConstraintError("overlapping takes a start and an end, or a start and an end for each side.")
        start, end, token = start_mapping_or_left_start_mapping, end_mapping_or_left_end_mapping, object()
        starts_first = Compare(start, right_end_mapping or end, operator.lt, token)
        return Joiner((starts_first, Compare(end, right_start_mapping or start, operator.gt, token)))

    @staticmethod
    def containing(left_collection: Function, right_mapping: Function | None = None) -> Joiner:
        """The left collection holds the right key, which is by default the right object."""
        return Joiner((Contains(left_collection, right_mapping or itself, True, False),))

    @staticmethod
    def contained_in(left_mapping: Function, right_collection: Function) -> Joiner:
        """The left key is in the right collection."""
        return Joiner((Contains(left_mapping, right_collection, False, True),))

    @staticmethod
    def containing_any_of(left_collection: Function, right_collection: Function | None = None) -> Joiner:
        """The two collections have a key in common."""
        return Joiner((Contains(left_collection, right_collection or left_collection, True, True),))

    @staticmethod
    def filtering(predicate: Function) -> Joiner:
        """The predicate holds. It sees only the combinations that pass the other joiners."""
        return Joiner((Filtering(predicate),))


def _ordered(holds: Function, left: Function, right: Function | None) -> Joiner:
    return Joiner((Compare(left, left if right is None else right, holds),))


def conditions_of(joiners: Iterable[Joiner], arity: int) -> tuple[Condition, ...]:
    """The checked conditions for joining an object to tuples of this arity."""
    conditions: list[Condition] = []
    for joiner in joiners:
        if not isinstance(joiner, Joiner):
            raise ConstraintError(f"{joiner!r} is not a joiner. Wrap a predicate in Joiners.filtering(...).")
        conditions += joiner.conditions
    for condition in conditions:
        if isinstance(condition, Filtering):
            check_function(condition.predicate, arity + 1, "The predicate of a filtering joiner")
        else:
            check_function(condition.left, arity, "The left function of a joiner")
            check_function(condition.right, 1, "The right function of a joiner")
    return tuple(conditions)
