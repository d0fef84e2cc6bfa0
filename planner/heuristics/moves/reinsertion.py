"""The kernel that ruins runs of list elements near each other, and puts each back next to one of its neighbours.

With learned links it tries the places in the order of their predicted cost, and stops once no other can win.
"""

from planner.heuristics import parameters
from planner.heuristics.selection.caches import neighbours_of
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, Leaf, reseed, selects
from planner.heuristics.selection.ranges import CAN_BE_FOLLOWED, CAN_MOVE, ListPlaces, Range, is_free, value_at
from planner.kernels.arc_costs import FORBIDDEN, ArcTable, arc_cost
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import ATTEMPT, CURRENT, CYCLIC, FLOOR, RANDOM, SCORE, TRIALS
from planner.kernels.lists import Lists, follower, move_element
from planner.kernels.native import Words, as_float, as_word, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import tail, word
from planner.kernels.scoring import compare, copy_score, needs_python, raise_floor, rescore
from planner.kernels.variables import read

_PLACED = -2


class Ruin(Leaf):
    """The start of every ruin and recreate move."""

    range = word()  # The `Range` of the entities or elements that can be taken out.
    minimum = word()  # The fewest to take out.
    maximum = word()  # The most.
    ruined = word()  # Room for those that are.


class EntityRuin(Ruin):
    """Of basic variables."""

    variable_count = word()  # How many of an entity's variables are unassigned.
    ranges = tail()  # The `VariableRanges` of each.


class ListRuin(Ruin):
    """Of a list variable."""

    places = word()  # Its `ListPlaces`.
    destinations = word()  # The `Range` of the places where an element may go.
    owners = word()  # The `Range` of the owners whose lists may grow.


class NearbyRuin(ListRuin):
    """Of elements near each other. A bounded ruin gives up once it is too costly to be accepted."""

    neighbours = word()  # A `NeighbourTable`.
    arc_costs = word()  # An `ArcTable`, or 0.
    floor = word()  # For a bounded ruin: the address of the lowest score that would be accepted. Otherwise 0.
    stamps = word()  # By destination: the stamp with which it was last visited.
    slots = word()  # By owner: a stamp, and where among the candidates its cheapest place is.
    followers = word()  # By destination: what followed a ruined element, or the ATTEMPT in which a list was ruined.
    candidates = word()  # The destinations that are to be tried for one element.
    costs = word()  # The predicted cost of each, as a float.
    score_before = word()  # The address of the score without that element.
    stamp = word()  # Goes up for each ruin and each search for candidates.
    centre = word()  # The element around which the last ruin took place.


@inline
def owner_and_before(arena: Words, places: int, destination: int) -> tuple[int, int]:
    owners_from = fixed(arena, places + ListPlaces.owners_from)
    if destination >= owners_from:
        return destination - owners_from, 0
    return read(arena, fixed(arena, places + ListPlaces.lists) + Lists.owner, destination), destination


@inline
def _successor(arena: Words, places: int, element: int) -> int:
    """The next element, or else a number for the end of its list."""
    lists = fixed(arena, places + ListPlaces.lists)
    return read(arena, lists + Lists.next, element) or -read(arena, lists + Lists.owner, element)


@native
def _remove_run(arena: Words, node: int, element: int, count: int, most: int) -> int:
    """Takes out up to `most` around an element, perhaps sparing some in the middle, and returns the new count."""
    places, buffer = fixed(arena, node + ListRuin.places), fixed(arena, node + Ruin.ruined)
    lists = fixed(arena, places + ListPlaces.lists)
    size = max(1, read(arena, lists + Lists.length, read(arena, lists + Lists.owner, element)))
    length = 1 + random_below(arena, min(parameters.LONGEST_RUINED_SUBLIST, most, size))
    spared = 1 + random_below(arena, size - length) if 1 < length < size and random_below(arena, 2) else 0
    gap_at = 1 + random_below(arena, length - 1)
    ahead, last = random_below(arena, length + spared), element
    for _ in range(length + spared - 1):  # What does not fit after the element comes before it.
        following, before = read(arena, lists + Lists.next, last), read(arena, lists + Lists.previous, element)
        if ahead and following:
            ahead, last = ahead - 1, following
        elif before and is_free(arena, places, before, CAN_MOVE):
            element = before
    for position in range(length + spared):
        following = read(arena, lists + Lists.next, element)
        if element and is_free(arena, places, element, CAN_MOVE) and not gap_at <= position < gap_at + spared:
            arena[fixed(arena, node + NearbyRuin.followers) + element] = _successor(arena, places, element)
            arena[fixed(arena, node + NearbyRuin.stamps) + element] = arena[node + NearbyRuin.stamp]
            move_element(arena, lists, element, 0, 0)
            other = random_below(arena, count + 1)
            arena[buffer + count] = arena[buffer + other]
            arena[buffer + other], count = element, count + 1
        element = following
    return count


@inline
def _ruin(arena: Words, node: int) -> int:
    """Takes a run from each of the lists nearest to a random element, and returns how many elements that is."""
    offered, places, stamps = (
        fixed(arena, node + Ruin.range),
        fixed(arena, node + ListRuin.places),
        fixed(arena, node + NearbyRuin.stamps),
    )
    count, least = 0, fixed(arena, node + Ruin.minimum)
    wanted = least + random_below(arena, fixed(arena, node + Ruin.maximum) - least + 1)
    centre = value_at(arena, offered, random_below(arena, fixed(arena, offered + Range.count)))
    if (
        fixed(arena, node + NearbyRuin.floor)
        and arena[node + NearbyRuin.centre]
        and random_below(arena, parameters.RUINS_PER_REGION)
    ):
        row = neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), arena[node + NearbyRuin.centre])
        centre = arena[row + 1 + random_below(arena, arena[row] - 1)]
    row, arena[node + NearbyRuin.centre] = (
        neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), centre),
        centre,
    )
    arena[node + NearbyRuin.stamp] += 1
    for rank in range(arena[row]):
        element = arena[row + rank] if rank else centre
        owner = read(arena, fixed(arena, places + ListPlaces.lists) + Lists.owner, element)
        visited = stamps + (fixed(arena, places + ListPlaces.owners_from) + owner if owner else element)
        if count < wanted and arena[visited] != arena[node + NearbyRuin.stamp]:
            arena[visited] = arena[node + NearbyRuin.stamp]
            arena[fixed(arena, node + NearbyRuin.followers) + fixed(arena, places + ListPlaces.owners_from) + owner] = (
                arena[ATTEMPT]
            )
            count = _remove_run(arena, node, element, count, wanted - count)
    return count


@inline
def _sort_ruined(arena: Words, node: int, count: int) -> None:
    """Sometimes puts those first that cost most alone, or least. Otherwise the order stays random."""
    buffer, arc_costs, manner = (
        fixed(arena, node + Ruin.ruined),
        fixed(arena, node + NearbyRuin.arc_costs),
        random_below(arena, 8),
    )
    if arc_costs and manner < 3:
        sign = 1.0 if manner else -1.0
        for end in range(buffer + 1, buffer + count):
            at, element = end, arena[end]
            while at > buffer and sign * arc_cost(arena, arc_costs, 0, arena[at - 1]) < sign * arc_cost(
                arena, arc_costs, 0, element
            ):
                arena[at], at = arena[at - 1], at - 1
            arena[at] = element


@inline
def _offer(arena: Words, node: int, element: int, owner: int, before: int, count: int, limit: float) -> int:
    """Makes a place a candidate, if it is new and predicted to cost less than the limit. Returns the new count."""
    places, arc_costs, stamps = (
        fixed(arena, node + ListRuin.places),
        fixed(arena, node + NearbyRuin.arc_costs),
        fixed(arena, node + NearbyRuin.stamps),
    )
    front = fixed(arena, places + ListPlaces.owners_from) + owner
    place, cost, slot = before or front, 0.0, count
    if arena[stamps + place] == arena[node + NearbyRuin.stamp] or not is_free(arena, places, place, CAN_BE_FOLLOWED):
        return count
    arena[stamps + place] = arena[node + NearbyRuin.stamp]
    if arc_costs:
        after = follower(arena, fixed(arena, places + ListPlaces.lists), owner, before)
        cost = arc_cost(arena, arc_costs, element, after) + arc_cost(arena, arc_costs, 0, element)
        if before:
            bridged = arc_cost(arena, arc_costs, before, after)
            cost += arc_cost(arena, arc_costs, before, element) - (bridged if bridged < FORBIDDEN else 0.0)
        if cost >= limit:
            return count
        if as_float(arena[arc_costs + ArcTable.error]) == 0 and not fixed(arena, arc_costs + ArcTable.order_matters):
            # If a list cannot take the element at its cheapest place, it cannot take it at all.
            slots = fixed(arena, node + NearbyRuin.slots) + 2 * owner
            if arena[slots] == arena[node + NearbyRuin.stamp]:
                slot = arena[slots + 1]
                if cost >= as_float(arena[fixed(arena, node + NearbyRuin.costs) + slot]):
                    return count
            if random_below(arena, parameters.BLINK) == 0:
                return count
            arena[slots], arena[slots + 1] = arena[node + NearbyRuin.stamp], slot
        elif random_below(arena, parameters.BLINK) == 0:
            return count
    arena[fixed(arena, node + NearbyRuin.candidates) + slot], arena[fixed(arena, node + NearbyRuin.costs) + slot] = (
        place,
        as_word(cost),
    )
    return count + (slot == count)


@native
def _offer_near(arena: Words, node: int, element: int, limit: float) -> int:
    lists, count = fixed(arena, fixed(arena, node + ListRuin.places) + ListPlaces.lists), 0
    row = neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), element)
    arena[node + NearbyRuin.stamp] += 1
    for address in range(row + 1, row + arena[row]):
        neighbour = arena[address]
        owner = read(arena, lists + Lists.owner, neighbour)
        if owner:
            count = _offer(arena, node, element, owner, neighbour, count, limit)
            count = _offer(arena, node, element, owner, read(arena, lists + Lists.previous, neighbour), count, limit)
    return count


@native
def _offer_all(arena: Words, node: int, element: int, limit: float) -> int:
    """Of the empty lists, a few stand for all. With a limit, only the ends count of a list that was not ruined."""
    lists, owners = (
        fixed(arena, fixed(arena, node + ListRuin.places) + ListPlaces.lists),
        fixed(arena, node + ListRuin.owners),
    )
    ruined = fixed(arena, node + NearbyRuin.followers) + fixed(
        arena, fixed(arena, node + ListRuin.places) + ListPlaces.owners_from
    )
    count, empty, size = 0, 0, fixed(arena, owners + Range.count)
    start = random_below(arena, size)
    arena[node + NearbyRuin.stamp] += 1
    for n in range(start, start + size):
        owner = value_at(arena, owners, n if n < size else n - size)
        before = read(arena, lists + Lists.first, owner)
        empty += before == 0
        if before or empty <= 2:
            count = _offer(arena, node, element, owner, 0, count, limit)
        if limit < FORBIDDEN and arena[ruined + owner] != arena[ATTEMPT]:
            before = read(arena, lists + Lists.last, owner)
        while before:
            count = _offer(arena, node, element, owner, before, count, limit)
            before = read(arena, lists + Lists.next, before)
    return count


@inline
def _is_harmless(arena: Words, node: int, score: int) -> bool:
    """Whether an insertion leaves the levels above that of the links no worse."""
    arc_costs, before = fixed(arena, node + NearbyRuin.arc_costs), fixed(arena, node + NearbyRuin.score_before)
    for level in range(fixed(arena, arc_costs + ArcTable.level) if arc_costs else 0):
        if arena[score + level] != arena[before + level]:
            return arena[score + level] > arena[before + level]
    return True


@inline
def _cheapest(arena: Words, costs: int, count: int) -> int:
    best = 0
    for index in range(1, count):
        best = index if as_float(arena[costs + index]) < as_float(arena[costs + best]) else best
    return best


@native
def _try_candidates(arena: Words, node: int, element: int, count: int, best: int) -> int:
    """The best place so far, whose score is the floor, or -1. Or _PLACED, if the element is in it already."""
    places, arc_costs = fixed(arena, node + ListRuin.places), fixed(arena, node + NearbyRuin.arc_costs)
    candidates, costs, bound = (
        fixed(arena, node + NearbyRuin.candidates),
        fixed(arena, node + NearbyRuin.costs),
        4 * FORBIDDEN,
    )
    index = _cheapest(arena, costs, count) if arc_costs else 0
    while count and as_float(arena[costs + index]) < bound:
        place, predicted, count = arena[candidates + index], as_float(arena[costs + index]), count - 1
        arena[candidates + index], arena[costs + index] = arena[candidates + count], arena[costs + count]
        index = _cheapest(arena, costs, count) if arc_costs else 0
        marked, (owner, before) = mark(arena), owner_and_before(arena, places, place)
        move_element(arena, fixed(arena, places + ListPlaces.lists), element, owner, before)
        arena[TRIALS] += 1
        if rescore(arena, best >= 0) and not needs_python(arena):
            best = place
            raise_floor(arena)
            if arc_costs and predicted < FORBIDDEN and _is_harmless(arena, node, SCORE):
                level, error = fixed(arena, arc_costs + ArcTable.level), as_float(arena[arc_costs + ArcTable.error])
                cost = float(arena[fixed(arena, node + NearbyRuin.score_before) + level] - arena[SCORE + level])
                error += (abs(cost - predicted) - error) / 64
                arena[arc_costs + ArcTable.error], bound = as_word(error if error > 1e-3 else 0.0), cost + 3 * error
                if count == 0 or as_float(arena[costs + index]) >= bound:
                    return (
                        _PLACED if cost <= arc_cost(arena, arc_costs, 0, element) else _taken_back(arena, marked, best)
                    )
        if needs_python(arena):
            return _PLACED
        roll_back(arena, marked)
    return best


@inline
def _taken_back(arena: Words, marked: int, best: int) -> int:
    roll_back(arena, marked)
    return best


@inline
def _allowance(arena: Words, node: int, element: int) -> float:
    """What a hasty ruin can still spend, as long as predictions hold and nothing that is to come can gain."""
    arc_costs, lowest = fixed(arena, node + NearbyRuin.arc_costs), fixed(arena, node + NearbyRuin.floor)
    if not lowest or as_float(arena[arc_costs + ArcTable.error]) or arc_cost(arena, arc_costs, 0, element) <= 0:
        return FORBIDDEN
    level = fixed(arena, arc_costs + ArcTable.level)
    for harder in range(level):
        if arena[SCORE + harder] > arena[CURRENT + harder]:
            return FORBIDDEN
    return arena[SCORE + level] - arena[lowest + level] + 0.5


@native
def _reinsert(arena: Words, node: int, element: int) -> bool:
    """Looks beyond the neighbours if none has room, or if the element would be better off alone."""
    places, arc_costs, before = (
        fixed(arena, node + ListRuin.places),
        fixed(arena, node + NearbyRuin.arc_costs),
        fixed(arena, node + NearbyRuin.score_before),
    )
    copy_score(arena, SCORE, before)
    marked, limit = mark(arena), _allowance(arena, node, element)
    best = _try_candidates(arena, node, element, _offer_near(arena, node, element, limit), -1)
    if best == -1 or (best >= 0 and arc_costs and not _is_harmless(arena, node, FLOOR)):
        best = _try_candidates(arena, node, element, _offer_all(arena, node, element, limit), best)
    elif best >= 0:
        best = _try_candidates(arena, node, element, _offer_empty(arena, node, element), best)
    if limit < FORBIDDEN and best != _PLACED and not (best >= 0 and _is_harmless(arena, node, FLOOR)):
        return False
    if best == -1:
        best = _try_candidates(arena, node, element, _offer_all(arena, node, element, 4 * FORBIDDEN), best)
    if best >= 0:
        owner, previous = owner_and_before(arena, places, best)
        move_element(arena, fixed(arena, places + ListPlaces.lists), element, owner, previous)
        rescore(arena, False)
    if needs_python(arena):
        return False
    if fixed(arena, places + ListPlaces.may_unassign) and compare(arena, SCORE, before) < 0:
        roll_back(arena, marked)
    return best != -1 or fixed(arena, places + ListPlaces.may_unassign) != 0


@inline
def _offer_empty(arena: Words, node: int, element: int) -> int:
    lists, owners = (
        fixed(arena, fixed(arena, node + ListRuin.places) + ListPlaces.lists),
        fixed(arena, node + ListRuin.owners),
    )
    size = fixed(arena, owners + Range.count)
    start = random_below(arena, size)
    for n in range(start, start + size):
        owner = value_at(arena, owners, n if n < size else n - size)
        if read(arena, lists + Lists.first, owner) == 0:
            return _offer(arena, node, element, owner, 0, 0, FORBIDDEN)
    return 0


@inline
def ruin_nearby(arena: Words, node: int, _b: int, _c: int) -> int:
    state, buffer, outcome = reseed(arena), fixed(arena, node + Ruin.ruined), NOT_DOABLE
    count = _ruin(arena, node)
    selects(arena, node, 0, 0)
    _sort_ruined(arena, node, count)
    rescore(arena, False)
    placed = 0
    while (
        placed < count and not (needs_python(arena) or arena[CYCLIC]) and _reinsert(arena, node, arena[buffer + placed])
    ):
        placed += 1
    for address in range(buffer, buffer + count if placed == count else 0):
        old = arena[fixed(arena, node + NearbyRuin.followers) + arena[address]]
        outcome = DONE if _successor(arena, fixed(arena, node + ListRuin.places), arena[address]) != old else outcome
    arena[RANDOM] = state
    return DONE if needs_python(arena) else outcome
