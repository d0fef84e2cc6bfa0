"""A specialist that looks for a solution with one route fewer, for models in which routes have a fixed cost.

It works on private copies of the lists. It empties one route into a pool of *absent* elements, and then ruins and
recreates the others without opening any. A result is kept if fewer are absent, or if those that are have been absent
less often, so the hard cases get their places first. This is the fleet minimisation of Christiaens and Vanden Berghe.
"""

from planner.heuristics import parameters
from planner.heuristics.routing.places import TRUSTING
from planner.heuristics.routing.recreate import NO_BOUND, insert
from planner.heuristics.routing.ruin_recreate import RouteLeaf
from planner.heuristics.routing.ruins import add_to_pool, pool_route, pool_strings, remove_pooled, sort_pool, start_ruin
from planner.heuristics.routing.summaries import summarise_for_good
from planner.heuristics.routing.tables import (
    Kind,
    Route,
    Routes,
    constant,
    following,
    in_list,
    kind_of,
    length_of,
    next_of,
    number,
    route_of,
)
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, recorded, replayed, selects
from planner.heuristics.selection.ranges import ListPlaces, Range, value_at
from planner.kernels.arena import Arena
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import (
    BONUS,
    CURRENT,
    INT_LIMIT,
    JOURNAL_END,
    JOURNAL_TOP,
    LOG_TOP,
    REPLAY,
    STATUS,
    UNJOURNALED_WORK,
)
from planner.kernels.lists import Lists, move_element
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below, random_fraction
from planner.kernels.records import word
from planner.kernels.variables import VariableDescriptor, cell, read

_COLUMNS = Lists.first, Lists.last, Lists.length, Lists.owner, Lists.previous, Lists.next


class Reduction(RouteLeaf):
    """Its `routes` are on the private lists."""

    shared = word()  # The `Routes` on the real lists, which know how far the model can be trusted.
    absent = word()  # The address of the absent groups.
    absent_count = word()  # While it is 0, the search starts again from the real lists.
    absences = word()  # The address of a count for each element: in how many iterations it has been absent.
    used = word()  # How many routes the private lists may use.
    fewest = word(INT_LIMIT)  # How many its last proposal had. It never proposes so many again.


def make_private(arena: Arena, routes: int) -> None:
    """Gives some `Routes` lists of their own, in which they may open no route."""
    sizes = [arena[routes + Routes.owner_count] + 1] * 3 + [arena[routes + Routes.owners_from]] * 3
    lists = arena.allocate(Lists.SIZE)
    for column, size in zip(_COLUMNS, sizes, strict=True):
        VariableDescriptor.write(arena, lists + column, column=arena.allocate(size))
    Routes.write(arena, routes, lists=lists, may_open=False, manner=TRUSTING)


@inline
def reduce_fleet(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `Reduction`. It searches for a slice of work, and proposes its lists once none is absent."""
    routes = fixed(arena, node + Reduction.routes)
    if not (replayed(arena) if arena[REPLAY] else recorded(arena, int(_search(arena, node, routes)))):
        return NOT_DOABLE
    selects(arena, node, 0, 0)
    arena[BONUS] = INT_LIMIT >> 2  # Its routes are roundabout for now. If one more pays, the search opens it again.
    real = fixed(arena, fixed(arena, routes + Routes.places) + ListPlaces.lists)
    for owner in range(1, fixed(arena, routes + Routes.owner_count) + 1):
        before = in_list(arena, routes, owner, 0)
        element = following(arena, routes, owner, 0) if kind_of(arena, routes, owner) else 0
        while element:
            move_element(arena, real, element, owner, before)
            before, element = element, next_of(arena, routes, element)
    return DONE


@native
def _search(arena: Words, node: int, routes: int) -> bool:
    shared = fixed(arena, node + Reduction.shared)
    end, top, log_top = arena[UNJOURNALED_WORK] + parameters.REDUCTION_SLICE, arena[JOURNAL_TOP], arena[LOG_TOP]
    is_hopeless = number(arena, shared + Routes.doubt) > parameters.TOLERATED_DOUBT
    for level in range(fixed(arena, shared + Routes.hard_levels)):
        is_hopeless |= arena[CURRENT + level] < 0
    if is_hopeless:
        arena[UNJOURNALED_WORK] = end  # So that it is seldom drawn.
        return False
    if arena[node + Reduction.absent_count] == 0 or _count_used(arena, shared) <= arena[node + Reduction.used]:
        _start(arena, node, routes)
    is_searching = arena[node + Reduction.absent_count] > 0
    while arena[UNJOURNALED_WORK] < end and arena[node + Reduction.absent_count] and is_searching:
        arena[JOURNAL_TOP], arena[LOG_TOP] = top, log_top  # The last change is final, and no business of the score.
        is_searching = _iterate(arena, node, routes) and not arena[STATUS]
    arena[JOURNAL_TOP], arena[LOG_TOP] = top, log_top
    if not is_searching:
        arena[node + Reduction.absent_count], arena[UNJOURNALED_WORK] = 0, end
        return False
    if arena[node + Reduction.absent_count] == 0:
        arena[node + Reduction.fewest] = arena[node + Reduction.used]
    return arena[node + Reduction.absent_count] == 0


@inline
def _count_used(arena: Words, routes: int) -> int:
    used = 0
    for n in range(fixed(arena, routes + Routes.kind_count)):
        kind = fixed(arena, routes + Routes.kinds) + n * Kind.SIZE
        used += fixed(arena, kind + Kind.owner_count) - arena[kind + Kind.idle_count]
    return used


@inline
def _copy_column(arena: Words, routes: int, column: int, count: int) -> None:
    real = fixed(arena, fixed(arena, routes + Routes.places) + ListPlaces.lists)
    for n in range(count):
        arena[cell(arena, fixed(arena, routes + Routes.lists) + column, n)] = read(arena, real + column, n)


@native
def _start(arena: Words, node: int, routes: int) -> None:
    """Copies the real lists, and empties a short one, unless the loads show that the others cannot take it all."""
    owners, shortest = fixed(arena, routes + Routes.owner_count), 0
    for n in range(3):
        _copy_column(arena, routes, Lists.first + n * VariableDescriptor.SIZE, owners + 1)
        _copy_column(
            arena, routes, Lists.owner + n * VariableDescriptor.SIZE, fixed(arena, routes + Routes.owners_from)
        )
    for owner in range(1, owners + 1):
        summarise_for_good(arena, routes, owner)
        route = route_of(arena, routes, owner)  # One with a pinned front is paid for anyway.
        if kind_of(arena, routes, owner) and arena[route + Route.is_used] and not fixed(arena, route + Route.anchor):
            is_shorter = length_of(arena, routes, owner) < length_of(arena, routes, shortest)
            shortest = owner if shortest == 0 or is_shorter else shortest
    arena[node + Reduction.absent_count] = 0
    arena[node + Reduction.used] = _count_used(arena, routes) - 1
    is_new = 0 < arena[node + Reduction.used] < arena[node + Reduction.fewest]
    if shortest and is_new and _has_room_without(arena, routes, shortest):
        start_ruin(arena, routes)
        pool_route(arena, routes, shortest)
        remove_pooled(arena, routes)
        _keep_absent(arena, node, routes, arena[routes + Routes.pool_size])


@inline
def _has_room_without(arena: Words, routes: int, emptied: int) -> bool:
    for load in range(fixed(arena, routes + Routes.load_count)):
        room = -constant(arena, fixed(arena, kind_of(arena, routes, emptied) + Kind.limits) + load)
        for owner in range(1, fixed(arena, routes + Routes.owner_count) + 1):
            route = route_of(arena, routes, owner)
            is_used = fixed(arena, route + Route.kind) and arena[route + Route.is_used]
            room += number(arena, route + Route.room + load) if is_used else 0.0
        if room < 0:
            return False
    return True


@inline
def _keep_absent(arena: Words, node: int, routes: int, count: int) -> None:
    """The first so many of the pool are the absent ones from now on."""
    arena[node + Reduction.absent_count] = count
    for n in range(count):
        arena[fixed(arena, node + Reduction.absent) + n] = arena[fixed(arena, routes + Routes.pool) + n]


@inline
def _iterate(arena: Words, node: int, routes: int) -> bool:
    """False if the journal has overflowed, so that the private lists have to be copied again."""
    absent, absences = fixed(arena, node + Reduction.absent), fixed(arena, node + Reduction.absences)
    count, elements, marked = arena[node + Reduction.absent_count], fixed(arena, node + Reduction.elements), mark(arena)
    centre = value_at(arena, elements, random_below(arena, fixed(arena, elements + Range.count)))
    centre = arena[absent + random_below(arena, count)] if random_fraction(arena) < parameters.NEAR_ABSENT else centre
    start_ruin(arena, routes)
    pool_strings(arena, routes, centre, 1 + random_below(arena, parameters.MOST_RUINED_FOR_FLEET))
    before = 0
    for address in range(absent, absent + count):
        add_to_pool(arena, routes, arena[address])
        before += arena[absences + arena[address]]
    remove_pooled(arena, routes)
    sort_pool(arena, routes, False)
    pool, left, after, is_better = fixed(arena, routes + Routes.pool), 0, 0, True
    for index in range(arena[routes + Routes.pool_size]):
        head = arena[pool + index]
        if is_better and not insert(arena, routes, head, NO_BOUND, 0.0, parameters.FAR_ROUTES):
            arena[pool + left], left, after = head, left + 1, after + arena[absences + head]
            is_better = left < count or after <= before
    arena[UNJOURNALED_WORK] += arena[JOURNAL_TOP] - marked
    if arena[JOURNAL_TOP] == fixed(arena, JOURNAL_END):
        return False
    if is_better:
        _keep_absent(arena, node, routes, left)
    else:
        roll_back(arena, marked)
    for address in range(absent, absent + arena[node + Reduction.absent_count]):
        arena[absences + arena[address]] += 1
    return True
