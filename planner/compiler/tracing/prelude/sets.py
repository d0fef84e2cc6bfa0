"""What sets do. A compiled set is a list of distinct members, whose order means nothing.

An argument named `members` is such a list. One named `a` or `b` is still a set, which may also be a fact.
"""

from typing import Any

from planner.streams.results import same_key


def has_member(members: Any, wanted: Any) -> bool:
    return any(same_key(member, wanted) for member in members)


def distinct(items: Any) -> list[Any]:
    found: list[Any] = []
    for item in items:
        if not has_member(found, item):
            found.append(item)
    return found


def union(a: Any, b: Any, in_a: Any, in_b: Any) -> Any:
    """Like the others that combine two sets, this gets each also as the list of its members."""
    return [*in_a, *(member for member in in_b if member not in a)]


def intersection(a: Any, b: Any, in_a: Any, in_b: Any) -> Any:
    return [member for member in in_a if member in b]


def difference(a: Any, b: Any, in_a: Any, in_b: Any) -> Any:
    return [member for member in in_a if member not in b]


def symmetric_difference(a: Any, b: Any, in_a: Any, in_b: Any) -> Any:
    return [*(member for member in in_a if member not in b), *(member for member in in_b if member not in a)]


def is_subset(a: Any, b: Any) -> bool:
    return all(member in b for member in a)


def is_superset(a: Any, b: Any) -> bool:
    return all(member in a for member in b)


def is_proper_subset(a: Any, b: Any) -> bool:
    return len(a) < len(b) and a <= b


def is_proper_superset(a: Any, b: Any) -> bool:
    return len(a) > len(b) and a >= b


def are_equal(a: Any, b: Any) -> bool:
    return len(a) == len(b) and a <= b


def are_disjoint(a: Any, b: Any) -> bool:
    return not any(member in b for member in a)


# The methods that change a set. Each returns the new members, and then the method's own result.


def add(members: Any, new: Any) -> Any:
    return (members if has_member(members, new) else [*members, new]), None


def discard(members: Any, old: Any) -> Any:
    return [member for member in members if not same_key(member, old)], None


def remove(members: Any, old: Any) -> Any:
    if not has_member(members, old):
        raise KeyError
    return discard(members, old)


# The calls that take their sets from a list, as `a.union(*others)` does.


def union_of(first: Any, others: Any) -> Any:
    for other in others:
        first = first.union(other)
    return first


def difference_of(first: Any, others: Any) -> Any:
    for other in others:
        first = first.difference(other)
    return first


def intersection_of(first: Any, others: Any) -> Any:
    for other in others:
        first = first.intersection(other)
    return first
