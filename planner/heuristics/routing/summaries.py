"""Changes routes, and keeps their summaries up to date.

With the reading of each clock up to a place, and the latest reading that the rest of the route allows, an insertion is
checked in constant time, however long the route is.
"""

from planner.heuristics.routing.model import NEVER
from planner.heuristics.routing.tables import (
    Kind,
    Route,
    Routes,
    Stop,
    StopClock,
    Visit,
    VisitClock,
    constant,
    demand,
    destination_of,
    distance,
    following,
    in_list,
    kind_of,
    next_of,
    number,
    owner_of,
    place_of,
    route_of,
    stop_at,
    visit_of,
)
from planner.kernels.journal import put, put_if_new
from planner.kernels.layout import JOURNAL_TOP, LOG_START, LOG_TOP, REBUILDS
from planner.kernels.lists import move_element
from planner.kernels.native import Words, as_word, fixed, inline, native
from planner.kernels.stale_lists import StaleLists


@inline
def add_to_total(arena: Words, routes: int, cost: float) -> None:
    arena[routes + Routes.total] = as_word(number(arena, routes + Routes.total) + cost)


@inline
def _set_cost(arena: Words, routes: int, address: int, cost: float) -> None:
    if as_word(cost) != arena[address]:
        add_to_total(arena, routes, cost - number(arena, address))
        put(arena, address, as_word(cost))


@inline
def leg_cost(arena: Words, routes: int, kind: int, first: int, second: int, length: float) -> float:
    """From a place to an element, or to the end of the route if that is 0. `length` is their distance."""
    if first and second:
        return constant(arena, kind + Kind.rate) * length
    if second:
        return constant(arena, visit_of(arena, routes, kind, second) + Visit.start)
    return constant(arena, visit_of(arena, routes, kind, first) + Visit.end) if first else 0.0


@inline
def clock_of(arena: Words, routes: int, kind: int, element: int, clock: int) -> int:
    return visit_of(arena, routes, kind, element) + Visit.resources + clock * VisitClock.SIZE


@inline
def stop_clock(arena: Words, routes: int, element: int, clock: int) -> int:
    return stop_at(arena, routes, element) + Stop.clocks + clock * StopClock.SIZE


@inline
def reading_at(arena: Words, kind: int, clock: int, own: int, before: float, length: float, is_first: bool) -> float:
    """The reading of a clock after an element, from that `before` it. `own` is the element's `VisitClock`."""
    if is_first:
        return constant(arena, own + VisitClock.first)
    reached = before + constant(arena, fixed(arena, kind + Kind.paces) + clock) * length
    return max(reached + constant(arena, own + VisitClock.span), constant(arena, own + VisitClock.ready))


@inline
def goes_on_in_time(
    arena: Words, routes: int, kind: int, clock: int, reading: float, later: int, length: float
) -> bool:
    """Whether the rest of a route, from the element `later` on, is feasible after a reading."""
    if later == 0:
        return True
    reached = reading_at(arena, kind, clock, clock_of(arena, routes, kind, later, clock), reading, length, False)
    return reached <= number(arena, stop_clock(arena, routes, later, clock) + StopClock.latest)


@native
def _relink(arena: Words, routes: int, owner: int, after: int) -> None:
    """Brings the leg from one place up to date."""
    stop = stop_at(arena, routes, destination_of(arena, routes, owner, after))
    second = following(arena, routes, owner, after)
    length = distance(arena, routes, after, second) if after and second else 0.0
    put_if_new(arena, stop + Stop.distance, as_word(length))
    _set_cost(
        arena, routes, stop + Stop.leg, leg_cost(arena, routes, kind_of(arena, routes, owner), after, second, length)
    )
    route, is_used = route_of(arena, routes, owner), int(after != 0 or second != 0)
    if arena[route + Route.is_used] != is_used:
        idle = kind_of(arena, routes, owner) + Kind.idle_count
        put(arena, route + Route.is_used, is_used)
        put(arena, idle, arena[idle] + 1 - 2 * is_used)


@inline
def _count_in(arena: Words, routes: int, owner: int, element: int, sign: float) -> None:
    route, visit = route_of(arena, routes, owner), visit_of(arena, routes, kind_of(arena, routes, owner), element)
    inside = number(arena, route + Route.inside) + sign * constant(arena, visit + Visit.inside)
    _set_cost(arena, routes, route + Route.inside, inside)
    for load in range(fixed(arena, routes + Routes.load_count)):
        room = number(arena, route + Route.room + load) - sign * demand(arena, routes, visit, load)
        put(arena, route + Route.room + load, as_word(room))


@native
def remove(arena: Words, routes: int, element: int) -> None:
    """Unassigns an element. The clocks of its route are out of date until `retime` is called."""
    owner = owner_of(arena, routes, element)
    after = place_of(arena, routes, owner, element)
    move_element(arena, fixed(arena, routes + Routes.lists), element, 0, 0)
    add_to_total(arena, routes, -number(arena, stop_at(arena, routes, element) + Stop.leg))
    _relink(arena, routes, owner, after)
    _count_in(arena, routes, owner, element, -1.0)


@inline
def link(arena: Words, routes: int, element: int, owner: int, after: int) -> None:
    """Puts an unassigned element into a list. It has no leg yet."""
    put(arena, stop_at(arena, routes, element) + Stop.leg, 0)
    move_element(arena, fixed(arena, routes + Routes.lists), element, owner, in_list(arena, routes, owner, after))


@native
def note_insertion(arena: Words, routes: int, element: int) -> None:
    """Brings all but the clocks up to date, for an element that `link` has put into a list."""
    owner = owner_of(arena, routes, element)
    _relink(arena, routes, owner, place_of(arena, routes, owner, element))
    _relink(arena, routes, owner, element)
    _count_in(arena, routes, owner, element, 1.0)


@native
def retime(arena: Words, routes: int, owner: int, first: int, last: int) -> None:
    """Updates the clocks from one element to a later one, and beyond them as far as anything changes."""
    kind = kind_of(arena, routes, owner)
    for clock in range(fixed(arena, routes + Routes.clock_count) if first else 0):
        element, before, is_past = first, place_of(arena, routes, owner, first), False
        reading = number(arena, stop_clock(arena, routes, before, clock) + StopClock.reading)
        while element:
            length = number(arena, stop_at(arena, routes, before) + Stop.distance)
            own = clock_of(arena, routes, kind, element, clock)
            reading = reading_at(arena, kind, clock, own, reading, length, before == 0)
            address = stop_clock(arena, routes, element, clock) + StopClock.reading
            if is_past and arena[address] == as_word(reading):
                break
            put(arena, address, as_word(reading))
            is_past, before, element = is_past or element == last, element, next_of(arena, routes, element)
        _retime_back(arena, routes, owner, first, last, clock)


@inline
def _retime_back(arena: Words, routes: int, owner: int, first: int, last: int, clock: int) -> None:
    kind, element, later, is_past = kind_of(arena, routes, owner), last, next_of(arena, routes, last), False
    latest = number(arena, stop_clock(arena, routes, later, clock) + StopClock.latest) if later else NEVER
    pace = constant(arena, fixed(arena, kind + Kind.paces) + clock)
    while element:
        latest -= pace * number(arena, stop_at(arena, routes, element) + Stop.distance)
        latest -= constant(arena, clock_of(arena, routes, kind, later, clock) + VisitClock.span)
        latest = min(latest, constant(arena, clock_of(arena, routes, kind, element, clock) + VisitClock.due))
        address = stop_clock(arena, routes, element, clock) + StopClock.latest
        if is_past and arena[address] == as_word(latest):
            break
        put(arena, address, as_word(latest))
        is_past, later, element = is_past or element == first, element, place_of(arena, routes, owner, element)


@inline
def retime_route(arena: Words, routes: int, owner: int) -> None:
    if fixed(arena, routes + Routes.clock_count):
        retime(arena, routes, owner, following(arena, routes, owner, 0), place_of(arena, routes, owner, 0))


@native
def summarise(arena: Words, routes: int, owner: int) -> None:
    """Makes all the summaries of a route afresh."""
    route, kind = route_of(arena, routes, owner), kind_of(arena, routes, owner)
    if kind == 0:
        return
    _relink(arena, routes, owner, 0)
    inside, element = 0.0, following(arena, routes, owner, 0)
    for load in range(fixed(arena, routes + Routes.load_count)):
        put(arena, route + Route.room + load, fixed(arena, fixed(arena, kind + Kind.limits) + load))
    while element:
        visit = visit_of(arena, routes, kind, element)
        _relink(arena, routes, owner, element)
        inside += constant(arena, visit + Visit.inside)
        for load in range(fixed(arena, routes + Routes.load_count)):
            room = number(arena, route + Route.room + load) - demand(arena, routes, visit, load)
            arena[route + Route.room + load] = as_word(room)
        element = next_of(arena, routes, element)
    _set_cost(arena, routes, route + Route.inside, inside)
    retime_route(arena, routes, owner)


@native
def summarise_for_good(arena: Words, routes: int, owner: int) -> None:
    """Like `summarise`, and no roll back undoes it."""
    top = arena[JOURNAL_TOP]
    summarise(arena, routes, owner)
    arena[JOURNAL_TOP] = top


@native
def catch_up(arena: Words, routes: int) -> bool:
    """Starts a move by summarising the routes that others have changed. False if a change is still pending."""
    stale = routes + Routes.stale
    if arena[LOG_TOP] != fixed(arena, LOG_START):
        return False
    if arena[stale + StaleLists.rebuilds] != fixed(arena, REBUILDS):
        arena[stale + StaleLists.rebuilds] = fixed(arena, REBUILDS)
        for owner in range(1, fixed(arena, routes + Routes.owner_count) + 1):
            summarise_for_good(arena, routes, owner)
    for index in range(arena[stale + StaleLists.count]):
        owner = arena[fixed(arena, stale + StaleLists.queue) + index]
        arena[fixed(arena, stale + StaleLists.flags) + owner] = 0
        summarise_for_good(arena, routes, owner)
    arena[stale + StaleLists.count] = 0
    return True


@inline
def touch(arena: Words, routes: int, owner: int) -> None:
    """Notes that the ruin has changed a route."""
    route = route_of(arena, routes, owner)
    if arena[route + Route.touched_in] != arena[routes + Routes.ruin]:
        arena[route + Route.touched_in] = arena[routes + Routes.ruin]
        arena[fixed(arena, routes + Routes.touched) + arena[routes + Routes.touched_count]] = owner
        arena[routes + Routes.touched_count] += 1
