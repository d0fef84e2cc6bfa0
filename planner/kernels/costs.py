"""The cells of a table of link costs. A cell is 0 until its cost is known, and then twice the cost plus 1.

A cost depends only on its cell, so it stays true when the move that computed it is rolled back.
"""

from planner.kernels.layout import INT_LIMIT, OK, PENDING_FAULT, STATUS
from planner.kernels.native import Words, inline


@inline
def has_cost(arena: Words, cell: int) -> bool:
    return arena[cell] != 0


@inline
def stored_cost(arena: Words, cell: int) -> int:
    return arena[cell] >> 1


@inline
def store_cost(arena: Words, cell: int, kind: int, cost: int) -> int:
    """Returns a cost, and stores it unless computing it has failed. Kind 0 is that of all links that have no cells."""
    if kind and arena[PENDING_FAULT] == 0 and arena[STATUS] == OK and abs(cost) <= INT_LIMIT:
        arena[cell] = 2 * cost + 1
    return cost
