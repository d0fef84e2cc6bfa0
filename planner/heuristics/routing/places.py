"""Looks for the places where an element, or a group, is predicted to fit, and makes the cheap ones candidates."""

from planner.heuristics import parameters
from planner.heuristics.routing.model import NEVER
from planner.heuristics.routing.summaries import clock_of, goes_on_in_time, leg_cost, reading_at, stop_clock
from planner.heuristics.routing.tables import (
    Candidate,
    Kind,
    Route,
    Routes,
    Stop,
    StopClock,
    Visit,
    VisitClock,
    arc,
    constant,
    demand,
    destination_of,
    distance,
    following,
    kind_of,
    length_of,
    next_of,
    number,
    owner_of,
    place_of,
    route_of,
    stop_at,
    visit_of,
)
from planner.heuristics.selection.caches import NeighbourRow, neighbour_count, neighbours_of
from planner.kernels.layout import UNJOURNALED_WORK
from planner.kernels.native import Words, as_word, fixed, inline, native
from planner.kernels.random import random_below

# The manners of a ruin, by how far it relies on the model.
TRUSTING = 0  # It takes the cheapest place without scoring it.
CHECKING = 1  # The costs are right, but a place may break a hard constraint. It scores them until one does not.
SCORING = 2  # The costs are rough. It scores the places in their predicted order, until no other can win.

_TO_THE_END = -1  # As the last place of a scan.


@native
def _offer(arena: Words, routes: int, cost: float, owner: int, after: int, last_after: int) -> None:
    """Makes a place a candidate, but for a few at random, so that the same ruin can end differently."""
    if owner > 0 and arena[routes + Routes.is_filtered] and random_below(arena, parameters.BLINK) == 0:
        return
    count, manner = arena[routes + Routes.candidate_count], arena[routes + Routes.manner]
    candidate = fixed(arena, routes + Routes.candidates) + (count - 1) * Candidate.SIZE
    bound = min(number(arena, routes + Routes.bound), cost + number(arena, routes + Routes.window))
    arena[routes + Routes.bound] = as_word(bound)
    if manner == TRUSTING:
        count = 0
    elif count and arena[candidate + Candidate.owner] == owner:
        # Unless order matters, a route that cannot take the element at its cheapest place cannot take it at all.
        is_alike = manner == CHECKING and not fixed(arena, routes + Routes.order_matters)
        if is_alike or arena[candidate + Candidate.after] == after:
            if cost >= number(arena, candidate + Candidate.cost):
                return
            count -= 1
    candidate = fixed(arena, routes + Routes.candidates) + count * Candidate.SIZE
    arena[candidate + Candidate.cost], arena[candidate + Candidate.owner] = as_word(cost), owner
    arena[candidate + Candidate.after], arena[candidate + Candidate.last_after] = after, last_after
    arena[routes + Routes.candidate_count] = min(count + 1, fixed(arena, routes + Routes.most_candidates))


@inline
def _own_cost(arena: Words, routes: int, kind: int, room: int, head: int) -> float:
    """What a group costs in a route apart from its legs. NEVER if it is barred, or exceeds the `room` for a load."""
    visit = visit_of(arena, routes, kind, head)
    if not arena[routes + Routes.is_filtered]:
        return constant(arena, visit + Visit.inside)
    for load in range(fixed(arena, routes + Routes.load_count)):
        if demand(arena, routes, visit, load) > number(arena, room + load):
            return NEVER
    return constant(arena, visit + Visit.inside) + constant(arena, visit + Visit.bar)


@inline
def _clock_count(arena: Words, routes: int) -> int:
    return fixed(arena, routes + Routes.clock_count) if arena[routes + Routes.is_filtered] else 0


@inline
def _fits_between(
    arena: Words, routes: int, kind: int, a: int, element: int, b: int, there: float, back: float
) -> bool:
    for clock in range(_clock_count(arena, routes)):
        own, before = clock_of(arena, routes, kind, element, clock), stop_clock(arena, routes, a, clock)
        reading = reading_at(arena, kind, clock, own, number(arena, before + StopClock.reading), there, a == 0)
        if reading > constant(arena, own + VisitClock.due):
            return False
        if not goes_on_in_time(arena, routes, kind, clock, reading, b, back):
            return False
    return True


@inline
def _window(arena: Words, routes: int, kind: int, element: int) -> tuple[float, float]:
    """An element cannot come before one whose latest time is below the first, or after a time above the second."""
    if not (fixed(arena, routes + Routes.is_timed) and arena[routes + Routes.is_filtered]):
        return -NEVER, NEVER
    own = clock_of(arena, routes, kind, element, 0)
    latest = constant(arena, own + VisitClock.due) - constant(arena, own + VisitClock.span)
    return constant(arena, own + VisitClock.ready), latest


@inline
def _first_in_time(arena: Words, routes: int, a: int, b: int, last: int, ready: float) -> tuple[int, int]:
    """Passes the places, from that between `a` and `b` up to `last`, after which a route cannot wait until `ready`."""
    while ready > -NEVER and b and a != last:
        if number(arena, stop_clock(arena, routes, b, 0) + StopClock.latest) >= ready:
            break
        a, b = b, next_of(arena, routes, b)
    return a, b


@native
def _consider(arena: Words, routes: int, owner: int, a: int, element: int, b: int, cost: float) -> None:
    """Offers a cheap place, if it is new to this search and in time."""
    stop, kind = stop_at(arena, routes, destination_of(arena, routes, owner, a)), kind_of(arena, routes, owner)
    there, first_ban = arc(arena, routes, a, element, True) if a else (0.0, 0.0)
    back, second_ban = arc(arena, routes, element, b, False) if b else (0.0, 0.0)
    if (
        arena[stop + Stop.seen_in] == arena[routes + Routes.stamp]
        or arena[stop + Stop.scored_in] == arena[routes + Routes.search]
    ):
        return
    if arena[routes + Routes.is_filtered] and first_ban + second_ban > 0:
        return
    if _fits_between(arena, routes, kind, a, element, b, there, back):
        arena[stop + Stop.seen_in] = arena[routes + Routes.stamp]
        _offer(arena, routes, cost, owner, a, 0)


@native
def _scan(arena: Words, routes: int, owner: int, element: int, own: float, a: int, last: int) -> None:
    """Offers the places of a route from `a` up to `last` to one element, which costs `own` there.

    Most of the time of a search goes here, so the loop does no more than it takes to find that a place is too dear.
    """
    kind = kind_of(arena, routes, owner)
    visit, rate = visit_of(arena, routes, kind, element), constant(arena, kind + Kind.rate)
    (ready, latest), bound = _window(arena, routes, kind, element), number(arena, routes + Routes.bound)
    a, b = _first_in_time(arena, routes, a, following(arena, routes, owner, a), last, ready)
    stop, count = stop_at(arena, routes, destination_of(arena, routes, owner, a)), 3
    there = rate * arc(arena, routes, a, element, True)[0] if a else constant(arena, visit + Visit.start)
    is_reversible, end = fixed(arena, routes + Routes.is_reversible), constant(arena, visit + Visit.end)
    while latest >= NEVER or a == 0 or number(arena, stop + Stop.clocks + StopClock.reading) <= latest:
        back, stop_after = rate * distance(arena, routes, element, b), stop_at(arena, routes, b)
        cost, later = own + there + (back if b else end) - number(arena, stop + Stop.leg), next_of(arena, routes, b)
        if cost < bound:
            _consider(arena, routes, owner, a, element, b, cost)
            bound = number(arena, routes + Routes.bound)
        if b == 0 or a == last:
            break
        there = back if is_reversible else rate * distance(arena, routes, b, element)
        a, b, stop, count = b, later, stop_after, count + 1
    arena[UNJOURNALED_WORK] += count


@inline
def _advance(arena: Words, routes: int, kind: int, a: int, element: int, length: float) -> bool:
    """Carries `Routes.readings` on from the place `a` to an element. False if that is reached too late."""
    readings = fixed(arena, routes + Routes.readings)
    for clock in range(_clock_count(arena, routes)):
        own = clock_of(arena, routes, kind, element, clock)
        reading = reading_at(arena, kind, clock, own, number(arena, readings + clock), length, a == 0)
        if reading > constant(arena, own + VisitClock.due):
            return False
        arena[readings + clock] = as_word(reading)
    return True


@inline
def _ends_in_time(arena: Words, routes: int, kind: int, last: int, b: int, there: float, back: float) -> bool:
    """Whether the last of a group fits after `Routes.readings`, and before the element `b`."""
    for clock in range(_clock_count(arena, routes)):
        own, before = clock_of(arena, routes, kind, last, clock), fixed(arena, routes + Routes.readings) + clock
        reading = reading_at(arena, kind, clock, own, number(arena, before), there, False)
        if reading > constant(arena, own + VisitClock.due):
            return False
        if not goes_on_in_time(arena, routes, kind, clock, reading, b, back):
            return False
    return True


@native
def _scan_for_pair(arena: Words, routes: int, owner: int, first: int, last: int, own: float) -> None:
    """Offers the pairs of places of a route to the first and the last member of a group."""
    kind, a, b = kind_of(arena, routes, owner), 0, following(arena, routes, owner, 0)
    (ready, latest), is_metric = _window(arena, routes, kind, first), fixed(arena, routes + Routes.is_metric)
    a, b = _first_in_time(arena, routes, a, b, _TO_THE_END, ready)
    while True:
        stop = stop_at(arena, routes, destination_of(arena, routes, owner, a))
        if latest < NEVER and a and number(arena, stop + Stop.clocks + StopClock.reading) > latest:
            break
        there = arc(arena, routes, a, first, True)[0] if a else 0.0
        back = distance(arena, routes, first, b) if b else 0.0
        opened = own - number(arena, stop + Stop.leg) + leg_cost(arena, routes, kind, a, first, there)
        detour = opened + leg_cost(arena, routes, kind, first, b, back)
        arena[UNJOURNALED_WORK] += 2
        if detour < number(arena, routes + Routes.bound) or not is_metric or b == 0:
            for clock in range(_clock_count(arena, routes)):
                before = stop_clock(arena, routes, a, clock) + StopClock.reading
                arena[fixed(arena, routes + Routes.readings) + clock] = arena[before]
            if _advance(arena, routes, kind, a, first, there):
                _scan_for_last(arena, routes, owner, first, last, a, opened, detour, back)
        if b == 0:
            break
        a, b = b, next_of(arena, routes, b)


@inline
def _scan_for_last(
    arena: Words,
    routes: int,
    owner: int,
    first: int,
    last: int,
    after: int,
    opened: float,
    detour: float,
    length: float,
) -> None:
    """With the first member at the place `after`. That costs `opened` without the leg from it, and `detour` with it."""
    kind, a, b, cost = kind_of(arena, routes, owner), first, following(arena, routes, owner, after), opened
    latest, rate = _window(arena, routes, kind, last)[1], constant(arena, kind + Kind.rate)
    while latest >= NEVER or number(arena, fixed(arena, routes + Routes.readings)) <= latest:
        there, back = arc(arena, routes, a, last, True)[0], distance(arena, routes, last, b) if b else 0.0
        cost += rate * there + leg_cost(arena, routes, kind, last, b, back)
        arena[UNJOURNALED_WORK] += 3
        if cost < number(arena, routes + Routes.bound) and _ends_in_time(arena, routes, kind, last, b, there, back):
            _offer(arena, routes, cost, owner, after, a)
        if b == 0 or not _advance(arena, routes, kind, a, b, length):
            break
        a, b, stop = b, next_of(arena, routes, b), stop_at(arena, routes, b)
        cost, length = detour - number(arena, stop + Stop.leg), number(arena, stop + Stop.distance)


@inline
def _search_route(arena: Words, routes: int, owner: int, head: int, first: int, last: int, near: int) -> None:
    """Scans a short route whole, and a long one around the element `near`, or at its ends if that is 0."""
    route = route_of(arena, routes, owner)
    kind, stamp = fixed(arena, route + Route.kind), arena[routes + Routes.stamp]
    if arena[route + Route.seen_in] == stamp or kind == 0 or not arena[route + Route.is_used]:
        return
    own = _own_cost(arena, routes, kind, route + Route.room, head)
    longest = parameters.LONGEST_SCANNED_TIMED if fixed(arena, routes + Routes.is_timed) else parameters.LONGEST_SCANNED
    is_whole = length_of(arena, routes, owner) <= longest and (near == 0 or arena[routes + Routes.manner] != SCORING)
    if own >= NEVER or is_whole or last != first:
        arena[route + Route.seen_in] = stamp
    if own >= NEVER:
        return
    if last != first:
        _scan_for_pair(arena, routes, owner, first, last, own)
    elif is_whole:
        _scan(arena, routes, owner, first, own, 0, _TO_THE_END)
    elif near:
        if near != fixed(arena, route + Route.anchor):
            _scan(arena, routes, owner, first, own, place_of(arena, routes, owner, near), near)
    else:
        _scan(arena, routes, owner, first, own, 0, 0)
        _scan(arena, routes, owner, first, own, place_of(arena, routes, owner, 0), _TO_THE_END)


@native
def search_nearby(arena: Words, routes: int, head: int, first: int, last: int) -> None:
    """Searches in the routes of a group's neighbours, and in those that the ruin has changed.

    `first` and `last` are the group's two ends, in the order in which they are to come.
    """
    row = neighbours_of(arena, fixed(arena, routes + Routes.neighbours), first)
    count, met = neighbour_count(arena, row), 0
    wanted = parameters.SEARCHED_NEIGHBOURS if arena[routes + Routes.manner] != SCORING else count
    for address in range(row + NeighbourRow.neighbours, row + NeighbourRow.neighbours + count):
        if owner := owner_of(arena, routes, arena[address]):
            _search_route(arena, routes, owner, head, first, last, arena[address])
            met += 1
            if met == wanted:
                break
    arena[UNJOURNALED_WORK] += met
    for index in range(min(arena[routes + Routes.touched_count], parameters.MOST_SEARCHED_TOUCHED)):
        _search_route(arena, routes, arena[fixed(arena, routes + Routes.touched) + index], head, first, last, 0)


@native
def search_far(arena: Words, routes: int, head: int, first: int, last: int, most: int) -> None:
    """Goes on to at most so many other routes. One may pass by on its way, without a stop among the neighbours."""
    count = fixed(arena, routes + Routes.owner_count)
    start = random_below(arena, count)
    for n in range(start, start + min(count, most)):
        _search_route(arena, routes, 1 + (n if n < count else n - count), head, first, last, 0)
    arena[UNJOURNALED_WORK] += min(count, most)


@native
def search_empty(arena: Words, routes: int, head: int, first: int, last: int, most: int) -> None:
    """Goes on to an empty route of each of at most so many kinds that have one and can take the group."""
    count = fixed(arena, routes + Routes.kind_count)
    start = random_below(arena, count) if count > 1 else 0
    for n in range(start, start + count):
        kind = fixed(arena, routes + Routes.kinds) + (n if n < count else n - count) * Kind.SIZE
        if most and arena[kind + Kind.idle_count]:
            cost = _own_cost(arena, routes, kind, fixed(arena, kind + Kind.limits), head)
            most -= cost < NEVER
            cost += leg_cost(arena, routes, kind, 0, first, 0.0) + leg_cost(arena, routes, kind, last, 0, 0.0)
            cost += constant(arena, kind + Kind.rate) * distance(arena, routes, first, last) if last != first else 0.0
            if cost < number(arena, routes + Routes.bound):
                _offer(arena, routes, cost, -kind, 0, first)
