"""Has two ruined routes exchange their tails at the gaps that the ruin has left.

By itself such an exchange seldom pays, and nearly always overloads one of the routes. Within a ruin both have room, and
recreating evens out the rest.
"""

from planner.heuristics import parameters
from planner.heuristics.routing.handovers import exchange
from planner.heuristics.routing.model import NEVER
from planner.heuristics.routing.summaries import goes_on_in_time, leg_cost, stop_clock
from planner.heuristics.routing.tables import (
    Member,
    Route,
    Routes,
    Stop,
    StopClock,
    constant,
    demand,
    distance,
    kind_of,
    member,
    next_of,
    number,
    owner_of,
    route_of,
    stop_at,
    visit_of,
)
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below


@inline
def _random_gap(arena: Words, routes: int) -> int:
    """The element after which a random string has been taken out, or 0 if that was at the front of its route."""
    element = arena[fixed(arena, routes + Routes.pool) + random_below(arena, arena[routes + Routes.pool_size])]
    while 0 < element < fixed(arena, routes + Routes.owners_from) and owner_of(arena, routes, element) == 0:
        element = arena[member(arena, routes, element) + Member.old_place]
    return element if element < fixed(arena, routes + Routes.owners_from) else 0


@inline
def _joined_cost(arena: Words, routes: int, a: int, tail: int) -> float:
    """What it adds to follow an element with another tail, or NEVER if that would be too late."""
    kind, length = kind_of(arena, routes, owner_of(arena, routes, a)), distance(arena, routes, a, tail)
    for clock in range(fixed(arena, routes + Routes.clock_count)):
        reading = number(arena, stop_clock(arena, routes, a, clock) + StopClock.reading)
        if not goes_on_in_time(arena, routes, kind, clock, reading, tail, length):
            return NEVER
    return leg_cost(arena, routes, kind, a, tail, length) - number(arena, stop_at(arena, routes, a) + Stop.leg)


@inline
def _tail_load(arena: Words, routes: int, element: int, load: int) -> float:
    total, kind = 0.0, kind_of(arena, routes, owner_of(arena, routes, element))
    while element := next_of(arena, routes, element):
        total += demand(arena, routes, visit_of(arena, routes, kind, element), load)
    return total


@inline
def _have_room(arena: Words, routes: int, a: int, b: int) -> bool:
    for load in range(fixed(arena, routes + Routes.load_count)):
        shift = _tail_load(arena, routes, a, load) - _tail_load(arena, routes, b, load)
        taker = owner_of(arena, routes, b if shift > 0 else a)
        if abs(shift) > number(arena, route_of(arena, routes, taker) + Route.room + load):
            return False
    return True


@native
def cross_tails(arena: Words, routes: int) -> bool:
    """Tries a few pairs of gaps, and takes the first exchange that is feasible and not dear. False if there is none."""
    for _ in range(parameters.CROSSING_TRIES if arena[routes + Routes.touched_count] > 1 else 0):
        a, b = _random_gap(arena, routes), _random_gap(arena, routes)
        of_a, of_b = owner_of(arena, routes, a), owner_of(arena, routes, b)
        if of_a and of_b and of_a != of_b:
            cost = _joined_cost(arena, routes, a, next_of(arena, routes, b))
            cost += _joined_cost(arena, routes, b, next_of(arena, routes, a))
            is_cheap = cost < parameters.DEAR_CROSSING * constant(arena, routes + Routes.spacing)
            if is_cheap and _have_room(arena, routes, a, b):
                return exchange(arena, routes, of_a, a, of_b, b)
    return False
