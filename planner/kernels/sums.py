"""Sums over the elements of a list, kept up to date one element at a time.

Each element has a row with its place and its terms, and each owner a row with the totals. The first of those counts
the doubtful elements, whose terms fail or are so large that a total could overflow. While a list has any, a loop
runs over it as the user wrote it.
"""

from planner.kernels.indexes import add_to
from planner.kernels.journal import put
from planner.kernels.layout import PENDING_FAULT
from planner.kernels.native import Words, inline
from planner.kernels.records import Record, tail, word

_OWNER_BITS = 31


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
    return previous << _OWNER_BITS | owner


@inline
def owner_in(place: int) -> int:
    return place & ((1 << _OWNER_BITS) - 1)


@inline
def discard_fault(arena: Words) -> bool:
    """Clears the flag. It is no fault yet, because nothing may ever ask for the sum."""
    if arena[PENDING_FAULT] == 0:
        return False
    arena[PENDING_FAULT] = 0
    return True


@inline
def move_term(arena: Words, cell: int, old_total: int, new_total: int, term: int) -> None:
    """Takes the term that an element had out of one total, and puts its new one into another, or the same."""
    old = arena[cell]
    if old_total == new_total:
        add_to(arena, new_total, term - old)
    else:
        add_to(arena, old_total, -old)
        add_to(arena, new_total, term)
    if old != term:
        put(arena, cell, term)
