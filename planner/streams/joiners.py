"""Joiners: the conditions of `join`, `if_exists` and `for_each_unique_pair`."""

from collections.abc import Iterable
from typing import Any

import attrs

from planner.errors import ConstraintError
from planner.streams.checks import check_function
from planner.streams.plan import Condition, Equal, Filtering, Function


@attrs.frozen
class Joiner:
    """A condition on a tuple and the object joined to it. Get one from `Joiners`."""

    conditions: tuple[Condition, ...]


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
    def filtering(predicate: Function) -> Joiner:
        """The predicate holds. It sees only the combinations that pass the other joiners."""
        return Joiner((Filtering(predicate),))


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
