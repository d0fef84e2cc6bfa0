"""Fills the pool of a ruin: takes strings of elements out of routes that lie near each other.

This follows slack induction by string removals, by Christiaens and Vanden Berghe. A group leaves as a whole.
"""

from itertools import accumulate

from planner.heuristics import parameters
from planner.heuristics.routing.summaries import clock_of, remove, retime_route, touch
from planner.heuristics.routing.tables import (
    Member,
    Route,
    Routes,
    Visit,
    VisitClock,
    constant,
    demand,
    destination_of,
    following,
    kind_of,
    length_of,
    member,
    next_of,
    number,
    owner_of,
    place_of,
    route_of,
    visit_of,
)
from planner.heuristics.selection.caches import NeighbourRow, neighbour_count, neighbours_of
from planner.heuristics.selection.ranges import CAN_MOVE, is_free
from planner.kernels.native import Words, as_word, fixed, inline, native
from planner.kernels.random import random_below, random_fraction

# The running totals of the shares of the orders of insertion.
_BY_DEMAND, _FAR_FIRST, _NEAR_FIRST, _BY_WINDOW, _AT_RANDOM, _BY_PRIZE = accumulate(parameters.POOL_ORDERS)


@inline
def start_ruin(arena: Words, routes: int) -> None:
    arena[routes + Routes.ruin] = arena[routes + Routes.stamp] = arena[routes + Routes.stamp] + 1
    arena[routes + Routes.pool_size] = arena[routes + Routes.touched_count] = arena[routes + Routes.total] = 0


@inline
def destination_before(arena: Words, routes: int, element: int) -> int:
    """The destination that an element comes after, or 0 if it is unassigned."""
    owner = owner_of(arena, routes, element)
    return destination_of(arena, routes, owner, place_of(arena, routes, owner, element)) if owner else 0


@native
def add_to_pool(arena: Words, routes: int, element: int) -> None:
    """Adds an element's group, unless that is there already or must stay. `remove_pooled` then takes it out."""
    head = element = fixed(arena, member(arena, routes, element) + Member.head)
    if arena[member(arena, routes, head) + Member.pooled_in] == arena[routes + Routes.ruin]:
        return
    while element:
        owner, row = owner_of(arena, routes, element), member(arena, routes, element)
        if not is_free(arena, fixed(arena, routes + Routes.places), element, CAN_MOVE):
            return
        if owner and kind_of(arena, routes, owner) == 0:
            return
        arena[row + Member.old_place] = destination_before(arena, routes, element)
        element = fixed(arena, row + Member.next)
    arena[member(arena, routes, head) + Member.pooled_in] = arena[routes + Routes.ruin]
    arena[fixed(arena, routes + Routes.pool) + arena[routes + Routes.pool_size]] = head
    arena[routes + Routes.pool_size] += 1
    if owner_of(arena, routes, head):
        touch(arena, routes, owner_of(arena, routes, head))


@native
def remove_group(arena: Words, routes: int, element: int) -> None:
    """From its head on. The clocks of the touched routes are then out of date."""
    while element:
        if owner := owner_of(arena, routes, element):
            touch(arena, routes, owner)
            remove(arena, routes, element)
        element = fixed(arena, member(arena, routes, element) + Member.next)


@inline
def remove_pooled(arena: Words, routes: int) -> None:
    for index in range(arena[routes + Routes.pool_size]):
        remove_group(arena, routes, arena[fixed(arena, routes + Routes.pool) + index])
    for index in range(arena[routes + Routes.touched_count]):
        retime_route(arena, routes, arena[fixed(arena, routes + Routes.touched) + index])


@native
def pool_route(arena: Words, routes: int, owner: int) -> None:
    element = following(arena, routes, owner, 0)
    while element:
        add_to_pool(arena, routes, element)
        element = next_of(arena, routes, element)


@native
def _pool_string(arena: Words, routes: int, element: int, most: int) -> None:
    """Pools up to `most` consecutive elements around one, sometimes sparing a part in their middle."""
    owner = owner_of(arena, routes, element)
    size = length_of(arena, routes, owner)
    length, spared = 1 + random_below(arena, min(parameters.LONGEST_STRING, most, size)), 0
    if 1 < length < size and random_below(arena, parameters.SPARING):
        spared = 1 + random_below(arena, min(size - length, parameters.MOST_SPARED))
    gap_at, ahead, last = 1 + random_below(arena, length - 1), random_below(arena, length + spared), element
    for _ in range(length + spared - 1):  # What does not fit after the element comes before it.
        before = place_of(arena, routes, owner, element)
        if (ahead or before == 0) and next_of(arena, routes, last):
            ahead, last = max(ahead - 1, 0), next_of(arena, routes, last)
        elif before:
            element = before
    for position in range(length + spared):
        if element and not gap_at <= position < gap_at + spared:
            add_to_pool(arena, routes, element)
        element = next_of(arena, routes, element)


@native
def pool_strings(arena: Words, routes: int, centre: int, wanted: int) -> None:
    """Pools a string from each of the routes nearest to an element, until the pool has so many groups.

    A long route may pass by several times, and may lose a string each time.
    """
    row = neighbours_of(arena, fixed(arena, routes + Routes.neighbours), centre)
    for rank in range(1 + neighbour_count(arena, row)):  # The centre itself, and then its neighbours.
        if arena[routes + Routes.pool_size] >= wanted:
            break
        element = arena[row + NeighbourRow.neighbours + rank - 1] if rank else centre
        owner = owner_of(arena, routes, element)
        route, head = route_of(arena, routes, owner), fixed(arena, member(arena, routes, element) + Member.head)
        is_new = arena[route + Route.touched_in] != arena[routes + Routes.ruin]
        if (
            fixed(arena, route + Route.kind)
            and element != fixed(arena, route + Route.anchor)
            and arena[member(arena, routes, head) + Member.pooled_in] != arena[routes + Routes.ruin]
            and (is_new or length_of(arena, routes, owner) > parameters.LONG_ROUTE)
        ):
            _pool_string(arena, routes, element, wanted - arena[routes + Routes.pool_size])


@native
def pool_unassigned(arena: Words, routes: int, centre: int, wanted: int) -> None:
    """Pools up to so many unassigned groups: that of an element, and some of those of its neighbours."""
    row, end = neighbours_of(arena, fixed(arena, routes + Routes.neighbours), centre), wanted
    end += arena[routes + Routes.pool_size]
    for rank in range(1 + neighbour_count(arena, row)):
        element = arena[row + NeighbourRow.neighbours + rank - 1] if rank else centre
        if arena[routes + Routes.pool_size] >= end:
            break
        if owner_of(arena, routes, element) == 0 and (rank == 0 or random_below(arena, parameters.PASSED_OVER)):
            add_to_pool(arena, routes, element)


@inline
def _sort_key(arena: Words, routes: int, order: int, head: int) -> float:
    """What is hardest to fit in, or worth most, should come first. Which that is varies, so the orders take turns."""
    kind = fixed(arena, routes + Routes.kinds)
    visit = visit_of(arena, routes, kind, head)
    if order < _BY_DEMAND and fixed(arena, routes + Routes.load_count):
        return -demand(arena, routes, visit, 0)
    if _BY_DEMAND <= order < _FAR_FIRST:
        return -constant(arena, visit + Visit.start)
    if _FAR_FIRST <= order < _NEAR_FIRST:
        return constant(arena, visit + Visit.start)
    if _NEAR_FIRST <= order < _BY_WINDOW and fixed(arena, routes + Routes.is_timed):
        own = clock_of(arena, routes, kind, head, 0)
        return constant(arena, own + VisitClock.due) - constant(arena, own + VisitClock.ready)
    return constant(arena, visit + Visit.inside) if order >= _AT_RANDOM else random_fraction(arena)


@native
def sort_pool(arena: Words, routes: int, has_prizes: bool) -> None:
    """Puts the pool into the order of insertion: at random, by demand, by remoteness, by time window or by prize."""
    order = random_below(arena, _BY_PRIZE if has_prizes else _AT_RANDOM)
    pool, keys = fixed(arena, routes + Routes.pool), fixed(arena, routes + Routes.buffer)
    for end in range(arena[routes + Routes.pool_size]):
        at, head = end, arena[pool + end]
        key = _sort_key(arena, routes, order, head)
        while at and number(arena, keys + at - 1) > key:
            arena[pool + at], arena[keys + at], at = arena[pool + at - 1], arena[keys + at - 1], at - 1
        arena[pool + at], arena[keys + at] = head, as_word(key)


@native
def has_changed(arena: Words, routes: int) -> bool:
    """Whether any element of the pool has ended up elsewhere than it was."""
    for index in range(arena[routes + Routes.pool_size]):
        element = arena[fixed(arena, routes + Routes.pool) + index]
        while element:
            row = member(arena, routes, element)
            if destination_before(arena, routes, element) != arena[row + Member.old_place]:
                return True
            element = fixed(arena, row + Member.next)
    return False
