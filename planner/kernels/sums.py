"""Sums over the elements of a list variable, updated for the moved elements only.

Each element has a row with its term of each sum, and each owner a row with the totals. An element is unsafe if one of
its terms fails, or is so large that a total could overflow. While a list has an unsafe element, its totals are ignored
and the user's loop runs as written, so that it fails exactly where Python would.
"""

from planner.kernels.indexes import add_to, dense_row
from planner.kernels.journal import put
from planner.kernels.layout import PENDING_FAULT
from planner.kernels.native import Words, inline
from planner.kernels.records import Record, tail, word

_OWNER_BITS = 31  # Of a `place_word`.


class ElementTerms(Record):
    """What one element adds to the totals of its list."""

    place = word()  # Its owner and its predecessor when the terms were computed. See `place_word`.
    is_unsafe = word()  # Whether a term failed, or is so large that a total could overflow.
    terms = tail()  # One for each sum.


class ListTotals(Record):
    """The sums over one owner's list."""

    unsafe_count = word()  # How many of its elements are unsafe. While there is one, the totals are not used.
    totals = tail()  # One for each sum.


@inline
def place_word(owner: int, previous: int) -> int:
    """An element's owner and predecessor in one word, so that one comparison tells whether it has moved."""
    return previous << _OWNER_BITS | owner


@inline
def owner_in(place: int) -> int:
    """The owner in a `place_word`."""
    return place & ((1 << _OWNER_BITS) - 1)


@inline
def has_safe_totals(arena: Words, index: int, owner: int, width: int) -> bool:
    """Whether an owner's `ListTotals` may be used, because its list has no unsafe element."""
    return arena[dense_row(arena, index, owner, width) + ListTotals.unsafe_count] == 0


@inline
def discard_fault(arena: Words) -> bool:
    """Whether a fault is pending. It is cleared without being counted, as nothing may ever use the result."""
    if arena[PENDING_FAULT] == 0:
        return False
    arena[PENDING_FAULT] = 0
    return True


@inline
def move_term(arena: Words, cell: int, old_total: int, new_total: int, term: int) -> None:
    """Subtracts an element's old term, stored at `cell`, from one total, and adds its new term to another.

    The totals are addresses, and are the same if the element has stayed in its list.
    """
    old = arena[cell]
    if old_total == new_total:
        add_to(arena, new_total, term - old)
    else:
        add_to(arena, old_total, -old)
        add_to(arena, new_total, term)
    if old != term:
        put(arena, cell, term)
