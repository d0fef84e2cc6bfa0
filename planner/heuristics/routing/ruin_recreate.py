"""The main move on routes: ruins a neighbourhood, and recreates it greedily.

Most ruins take a few strings. Some take a whole route, which may close it, or make room for one large element. Some
force their first element into an empty route, whatever that costs, so that others can follow and pay for it.

If the search tells the lowest score that it would accept, the move gives up as soon as it cannot reach that.
"""

from planner.heuristics import parameters
from planner.heuristics.routing.crossings import cross_tails
from planner.heuristics.routing.handovers import hand_over_at_random, hand_over_to_cheapest
from planner.heuristics.routing.places import SCORING
from planner.heuristics.routing.recreate import (
    NO_BOUND,
    choose_manner,
    folded_loss,
    insert,
    insert_optional,
    insert_with_harm,
    is_optional,
    margin_of,
)
from planner.heuristics.routing.ruins import (
    add_to_pool,
    has_changed,
    pool_route,
    pool_strings,
    pool_unassigned,
    remove_group,
    remove_pooled,
    sort_pool,
    start_ruin,
)
from planner.heuristics.routing.summaries import catch_up, retime_route
from planner.heuristics.routing.tables import Routes, constant, kind_of, length_of, number, owner_of, typical_inside
from planner.heuristics.selection.caches import NeighbourRow, neighbour_count, neighbours_of
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, Leaf, recorded, replayed, reseed, selects
from planner.heuristics.selection.ranges import Range, value_at
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import BONUS, CURRENT, CYCLIC, RANDOM, REPLAY, SCORE, STATUS
from planner.kernels.native import Words, as_float, as_word, fixed, inline, native
from planner.kernels.random import random_below, random_fraction
from planner.kernels.records import word
from planner.kernels.scoring import needs_python, rescore
from planner.kernels.stale_lists import note_kept_up

CHOICES = 4  # On the tape: the centre, the manner, the margin and a seed.


class RouteLeaf(Leaf):
    """A move that needs the route model."""

    routes = word()  # The `Routes`, or 0 if nothing has been learned.
    elements = word()  # The `Range` of the elements that can move.


class RouteRuin(RouteLeaf):
    minimum = word()  # The fewest groups to take out.
    maximum = word()  # The most, unless a whole route is taken.
    floor = word()  # The address of the lowest score that would be accepted, or 0 if that is not known.
    generosity = word()  # What the search adds to the worth of each group that is assigned, as a float.
    centre = word()  # The element around which the last ruin took place.


@inline
def ruin_and_recreate(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `RouteRuin`. A function that fails on a partial solution only ends the move."""
    routes = fixed(arena, node + RouteRuin.routes)
    if routes == 0 or not catch_up(arena, routes):
        return NOT_DOABLE
    if arena[REPLAY]:
        centre, manner, margin = replayed(arena), replayed(arena), replayed(arena)
    else:
        centre = recorded(arena, _draw_centre(arena, node, routes))
        manner = recorded(arena, choose_manner(arena, routes))
        margin = recorded(arena, as_word(margin_of(arena, routes)))
    selects(arena, node, 0, 0)
    state = reseed(arena)
    arena[routes + Routes.manner] = manner
    is_done = _ruin_and_recreate(arena, node, routes, centre, as_float(margin))
    arena[RANDOM] = state
    note_kept_up(arena, routes + Routes.stale)
    needs_python(arena)  # It notices a full journal, which could not be rolled back here.
    return DONE if is_done or arena[STATUS] else NOT_DOABLE


@inline
def _draw_centre(arena: Words, node: int, routes: int) -> int:
    """Mostly a neighbour of the last centre, which keeps the tables that a ruin reads in the processor's cache."""
    elements, centre = fixed(arena, node + RouteRuin.elements), arena[node + RouteRuin.centre]
    if centre and random_below(arena, parameters.RUINS_PER_REGION):
        row = neighbours_of(arena, fixed(arena, routes + Routes.neighbours), centre)
        centre = arena[row + NeighbourRow.neighbours + random_below(arena, neighbour_count(arena, row))]
    else:
        centre = 0
    for _ in range(parameters.CENTRE_TRIES):  # Where few elements are worth a visit, most ruins should be near those.
        if centre == 0 or kind_of(arena, routes, owner_of(arena, routes, centre)) == 0:
            centre = value_at(arena, elements, random_below(arena, fixed(arena, elements + Range.count)))
    arena[node + RouteRuin.centre] = centre
    return centre


@inline
def _fill_pool(arena: Words, node: int, routes: int, centre: int) -> bool:
    """Returns whether this ruin is to open a route. Half of those that do also take a whole one, to start it anew."""
    way, least = random_fraction(arena), fixed(arena, node + RouteRuin.minimum)
    opens = way < parameters.OPENING_SHARE
    wanted = least + random_below(arena, fixed(arena, node + RouteRuin.maximum) - least + 1)
    start_ruin(arena, routes)
    if parameters.OPENING_SHARE / 2 < way < parameters.OPENING_SHARE + parameters.CLOSING_SHARE:
        _pool_nearest_route(arena, routes, centre)
    pool_strings(arena, routes, centre, wanted)
    if is_optional(arena, routes):
        _pool_unassigned(arena, routes, centre, opens)
    else:
        add_to_pool(arena, routes, centre)
    return opens


@inline
def _ruin_and_recreate(arena: Words, node: int, routes: int, centre: int, margin: float) -> bool:
    opens = _fill_pool(arena, node, routes, centre)
    assigned, generosity = _count_assigned(arena, routes), constant(arena, node + RouteRuin.generosity)
    remove_pooled(arena, routes)
    if _is_broken(arena):
        return False
    sort_pool(arena, routes, is_optional(arena, routes))
    may_hand_over = fixed(arena, routes + Routes.kind_count) > 1 and not fixed(arena, routes + Routes.has_loose_pins)
    may_hand_over = may_hand_over and (opens or random_fraction(arena) < parameters.HANDOVER_SHARE)
    is_rearranged = may_hand_over and not opens and hand_over_at_random(arena, routes)
    if random_fraction(arena) < parameters.CROSSING_SHARE and not fixed(arena, routes + Routes.has_groups):
        is_rearranged |= cross_tails(arena, routes)
    allowance = _allowance(arena, node, routes)
    is_bounded = fixed(arena, routes + Routes.is_metric) != 0 and not may_hand_over
    if is_optional(arena, routes):
        is_whole = _recreate_optional(arena, routes, opens, margin, generosity)
        arena[BONUS] = int(generosity * (_count_assigned(arena, routes) - assigned))
        allowance += arena[BONUS]
    else:
        is_whole = _recreate(arena, routes, opens, margin, allowance, is_bounded)
    if is_whole and may_hand_over:
        is_rearranged |= hand_over_to_cheapest(arena, routes)
    is_in_reach = number(arena, routes + Routes.total) < allowance
    return is_whole and is_in_reach and (is_rearranged or has_changed(arena, routes))


@inline
def _count_assigned(arena: Words, routes: int) -> int:
    """Of the groups in the pool."""
    count, pool = 0, fixed(arena, routes + Routes.pool)
    for address in range(pool, pool + arena[routes + Routes.pool_size]):
        count += owner_of(arena, routes, arena[address]) != 0
    return count


@inline
def _pool_nearest_route(arena: Words, routes: int, centre: int) -> None:
    row, owner = neighbours_of(arena, fixed(arena, routes + Routes.neighbours), centre), owner_of(arena, routes, centre)
    for rank in range(neighbour_count(arena, row)):
        owner = owner if owner else owner_of(arena, routes, arena[row + NeighbourRow.neighbours + rank])
    size = length_of(arena, routes, owner)
    is_short = size <= parameters.MOST_POOLED and random_below(arena, size) < parameters.LONG_ROUTE
    if is_short and kind_of(arena, routes, owner):
        pool_route(arena, routes, owner)


@inline
def _pool_unassigned(arena: Words, routes: int, centre: int, opens: bool) -> None:
    """Around the centre, and around some of the elements that are leaving."""
    leaving = arena[routes + Routes.pool_size]
    most = parameters.NEIGHBOURS if opens else parameters.MOST_POOLED_UNASSIGNED
    pool_unassigned(arena, routes, centre, 1 + random_below(arena, most))
    for _ in range(min(leaving, parameters.FURTHER_CENTRES)):
        other = arena[fixed(arena, routes + Routes.pool) + random_below(arena, leaving)]
        pool_unassigned(arena, routes, other, random_below(arena, parameters.MOST_POOLED_UNASSIGNED))


@inline
def _allowance(arena: Words, node: int, routes: int) -> float:
    """By how much the move may raise the predicted cost. There is no bound if the prediction may miss a gain."""
    floor, hard_levels = fixed(arena, node + RouteRuin.floor), fixed(arena, routes + Routes.hard_levels)
    if floor == 0 or arena[routes + Routes.manner] == SCORING:
        return NO_BOUND
    for level in range(hard_levels):
        if arena[CURRENT + level] < 0:
            return NO_BOUND
    return folded_loss(arena, routes, CURRENT, floor, hard_levels) + constant(arena, routes + Routes.tolerance)


@inline
def _is_broken(arena: Words) -> bool:
    """Summaries alone can fill the journal. A change to the lists beyond its reserve could not be undone."""
    return needs_python(arena) or arena[CYCLIC] != 0


@native
def _recreate(arena: Words, routes: int, opens: bool, margin: float, allowance: float, is_bounded: bool) -> bool:
    """Inserts all of the pool, or returns False. If `is_bounded`, no insertion can make up for a dear one."""
    pool, size, rest = fixed(arena, routes + Routes.pool), arena[routes + Routes.pool_size], 0.0
    for index in range(size):
        rest += typical_inside(arena, routes, arena[pool + index])
    for index in range(size):
        head = arena[pool + index]
        rest -= typical_inside(arena, routes, head)
        bound = allowance - number(arena, routes + Routes.total) - min(rest, 0.0) if is_bounded else NO_BOUND
        is_placed = opens and index == 0 and insert(arena, routes, head, NO_BOUND, margin, -1)
        is_placed = is_placed or insert(arena, routes, head, min(bound, NO_BOUND), margin, parameters.FAR_ROUTES)
        if _is_broken(arena) or not (is_placed or _harm_may_pay(arena, routes, allowance)):
            return False
        if not (is_placed or insert_with_harm(arena, routes, head)) or _is_broken(arena):
            return False
    return True


@inline
def _harm_may_pay(arena: Words, routes: int, allowance: float) -> bool:
    """Whether a move could be accepted with an insertion that breaks a hard constraint: if the ruin has mended some."""
    if allowance < NO_BOUND:
        return False
    if not rescore(arena, False) or needs_python(arena):
        return False
    for level in range(fixed(arena, routes + Routes.hard_levels)):
        if arena[SCORE + level] != arena[CURRENT + level]:
            return arena[SCORE + level] > arena[CURRENT + level]
    return fixed(arena, routes + Routes.hard_levels) == 0


@native
def _recreate_optional(arena: Words, routes: int, opens: bool, margin: float, generosity: float) -> bool:
    """Inserts what pays. Often it also inserts what nearly does, in case others follow, and checks that at the end."""
    pool, size, doubtful = fixed(arena, routes + Routes.pool), arena[routes + Routes.pool_size], 0
    hope = random_fraction(arena) ** 2 * parameters.OPTIMISM * constant(arena, routes + Routes.spacing)
    bound = generosity + (hope if opens or random_below(arena, 2) else 0.0)
    is_forced = not opens and random_below(arena, parameters.FORCING) == 0
    for index in range(size):
        head, before = arena[pool + index], number(arena, routes + Routes.total)
        if index == 0 and (opens or is_forced):
            is_placed = insert(arena, routes, head, NO_BOUND, margin, -1 if opens else 0)
        else:
            is_placed = insert_optional(arena, routes, head, bound, margin, 0)
        if _is_broken(arena):
            return False
        if is_placed and number(arena, routes + Routes.total) > before + generosity:
            arena[fixed(arena, routes + Routes.buffer) + doubtful], doubtful = head, doubtful + 1
    for index in range(doubtful if arena[routes + Routes.manner] != SCORING else 0):
        head = arena[fixed(arena, routes + Routes.buffer) + doubtful - 1 - index]
        _drop_unless_it_pays(arena, routes, head, generosity)
        if _is_broken(arena):
            return False
    return True


@inline
def _drop_unless_it_pays(arena: Words, routes: int, head: int, generosity: float) -> None:
    marked, total, owner = mark(arena), arena[routes + Routes.total], owner_of(arena, routes, head)
    remove_group(arena, routes, head)
    if number(arena, routes + Routes.total) + generosity < as_float(total):
        retime_route(arena, routes, owner)
    else:
        roll_back(arena, marked)
        arena[routes + Routes.total] = total
