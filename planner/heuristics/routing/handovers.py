"""Hands routes over to other kinds of owner within a ruin: to a larger one before, and to the cheapest one after."""

from planner.heuristics import parameters
from planner.heuristics.moves.whole_lists import exchange_tails
from planner.heuristics.routing.model import NEVER
from planner.heuristics.routing.recreate import idle_owner
from planner.heuristics.routing.summaries import clock_of, leg_cost, reading_at, summarise, touch
from planner.heuristics.routing.tables import (
    Kind,
    Routes,
    Stop,
    Visit,
    VisitClock,
    constant,
    demand,
    following,
    in_list,
    kind_of,
    next_of,
    number,
    stop_at,
    visit_of,
)
from planner.kernels.layout import UNJOURNALED_WORK
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.scoring import needs_python


@native
def _cost_as(arena: Words, routes: int, owner: int, kind: int) -> float:
    """What an owner's route would cost with another kind of owner, or NEVER if it would not be feasible."""
    first = following(arena, routes, owner, 0)
    for load in range(fixed(arena, routes + Routes.load_count)):
        room, element = constant(arena, fixed(arena, kind + Kind.limits) + load), first
        while element:
            room -= demand(arena, routes, visit_of(arena, routes, kind, element), load)
            element = next_of(arena, routes, element)
        if room < 0:
            return NEVER
    for clock in range(fixed(arena, routes + Routes.clock_count)):
        reading, length, element = 0.0, 0.0, first
        while element:
            own = clock_of(arena, routes, kind, element, clock)
            reading = reading_at(arena, kind, clock, own, reading, length, element == first)
            if reading > constant(arena, own + VisitClock.due):
                return NEVER
            length = number(arena, stop_at(arena, routes, element) + Stop.distance)
            element = next_of(arena, routes, element)
    cost, element = leg_cost(arena, routes, kind, 0, first, 0.0), first
    while element:
        visit, later = visit_of(arena, routes, kind, element), next_of(arena, routes, element)
        length = number(arena, stop_at(arena, routes, element) + Stop.distance)
        cost += constant(arena, visit + Visit.inside) + constant(arena, visit + Visit.bar)
        cost, element = cost + leg_cost(arena, routes, kind, element, later, length), later
        arena[UNJOURNALED_WORK] += 2
    return cost


@native
def exchange(arena: Words, routes: int, a: int, after_a: int, b: int, after_b: int) -> bool:
    """Two owners exchange all that comes after a place of each. False if they may not, or the journal is full."""
    places, lists = fixed(arena, routes + Routes.places), fixed(arena, routes + Routes.lists)
    after_a, after_b = in_list(arena, routes, a, after_a), in_list(arena, routes, b, after_b)
    if needs_python(arena) or not exchange_tails(arena, places, lists, a, after_a, b, after_b):
        return False
    summarise(arena, routes, a)
    summarise(arena, routes, b)
    touch(arena, routes, a)
    touch(arena, routes, b)
    return True


@inline
def _random_touched(arena: Words, routes: int) -> int:
    return arena[fixed(arena, routes + Routes.touched) + random_below(arena, arena[routes + Routes.touched_count])]


@native
def hand_over_at_random(arena: Words, routes: int) -> bool:
    """A ruined route changes owners with an idle one, another ruined one or any, if both can take what they get."""
    if arena[routes + Routes.touched_count] == 0:
        return False
    a, way = _random_touched(arena, routes), random_below(arena, 3)
    if way == 0:
        b = _random_touched(arena, routes)
    else:
        b = 1 + random_below(arena, fixed(arena, routes + Routes.owner_count))
    if way == 1:
        index = random_below(arena, fixed(arena, routes + Routes.kind_count))
        b = idle_owner(arena, routes, fixed(arena, routes + Routes.kinds) + index * Kind.SIZE)
    own, other = kind_of(arena, routes, a), kind_of(arena, routes, b)
    if not other or other == own:
        return False
    is_feasible = _cost_as(arena, routes, a, other) < NEVER and _cost_as(arena, routes, b, own) < NEVER
    return is_feasible and exchange(arena, routes, a, 0, b, 0)


@native
def hand_over_to_cheapest(arena: Words, routes: int) -> bool:
    """Each touched route goes to the idle owner that does it for least. Returns whether any has gone."""
    count, has_gone = fixed(arena, routes + Routes.kind_count), False
    for index in range(arena[routes + Routes.touched_count]):
        owner, start = arena[fixed(arena, routes + Routes.touched) + index], random_below(arena, count)
        best = own = kind_of(arena, routes, owner)
        least = _cost_as(arena, routes, owner, own) - constant(arena, routes + Routes.tolerance)
        for n in range(start, start + min(count, parameters.EMPTY_KINDS_TRIED)):
            kind = fixed(arena, routes + Routes.kinds) + (n if n < count else n - count) * Kind.SIZE
            cost = _cost_as(arena, routes, owner, kind) if kind != own and arena[kind + Kind.idle_count] else NEVER
            best, least = kind if cost < least else best, min(cost, least)
        if best != own:
            has_gone |= exchange(arena, routes, owner, 0, idle_owner(arena, routes, best), 0)
    return has_gone
