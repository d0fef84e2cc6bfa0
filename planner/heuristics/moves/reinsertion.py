"""Nearby ruin and recreate: removes sublists that lie near each other, and reinserts each element greedily.

The places next to an element's neighbours are tried first. With a table of arc costs, they are scored in the order of
their predicted cost, until no other place can win. A *bounded* ruin also knows the lowest score that the search would
accept, and gives up as soon as it cannot reach that.

A place is a destination number, as `ListPlaces` defines it.
"""

from planner.heuristics import parameters
from planner.heuristics.selection.caches import NeighbourRow, neighbour_count, neighbours_of
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, Leaf, reseed, selects
from planner.heuristics.selection.ranges import (
    CAN_BE_FOLLOWED,
    CAN_MOVE,
    ListPlaces,
    Range,
    is_free,
    may_hold,
    value_at,
)
from planner.kernels.arc_costs import FORBIDDEN, ArcTable, arc_cost
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import ATTEMPT, CURRENT, CYCLIC, FLOOR, RANDOM, SCORE, TRIALS
from planner.kernels.lists import Lists, follower, move_element
from planner.kernels.native import Words, as_float, as_word, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, tail, word
from planner.kernels.scoring import compare, copy_score, needs_python, raise_floor, rescore
from planner.kernels.variables import read

_NO_PLACE = -1  # In place of a destination: none has been found.
_PLACED = -2  # Likewise: the element has been left in the best one.
_NO_LIMIT = 4 * FORBIDDEN  # Above any predicted cost, even that of a place between two forbidden arcs.


class Ruin(Leaf):
    """The fields that all ruin and recreate moves share."""

    range = word()  # The `Range` of the entities or elements that can be taken out.
    minimum = word()  # The fewest to take out.
    maximum = word()  # The most.
    ruined = word()  # Room for those that are.


class EntityRuin(Ruin):
    """Ruins the basic variables of random entities."""

    variable_count = word()  # How many of an entity's variables are unassigned.
    ranges = tail()  # The `VariableRanges` of each.


class ListRuin(Ruin):
    """Ruins random elements of a list variable."""

    places = word()  # Its `ListPlaces`.
    destinations = word()  # The `Range` of the places where an element may go.
    owners = word()  # The `Range` of the owners whose lists may grow.


class NearbyRuin(ListRuin):
    """Ruins list elements that are near each other."""

    neighbours = word()  # A `NeighbourTable`.
    arc_costs = word()  # An `ArcTable`, or 0.
    floor = word()  # For a bounded ruin: the address of the lowest score that would be accepted. Otherwise 0.
    stamps = word()  # By destination: the value of `stamp` when it was last visited.
    slots = word()  # By owner: an `OwnerSlot`.
    # By destination: a ruined element's old successor, or for a list's front the ATTEMPT that ruined it.
    followers = word()
    candidates = word()  # The destinations that are to be tried for one element.
    costs = word()  # The predicted cost of each, as a float.
    score_before = word()  # The address of the score without that element.
    stamp = word()  # Goes up for each ruin and each search for candidates, so that `stamps` needs no clearing.
    centre = word()  # The element around which the last ruin took place.


class OwnerSlot(Record):
    """The cheapest candidate place in one owner's list."""

    stamp = word()  # The `NearbyRuin.stamp` of the search that found it.
    candidate = word()  # Its index among the candidates.


@inline
def owner_and_before(arena: Words, places: int, destination: int) -> tuple[int, int]:
    """A destination as an owner and the element to go after, which is 0 for the front of the list."""
    owners_from = fixed(arena, places + ListPlaces.owners_from)
    if destination >= owners_from:
        return destination - owners_from, 0
    return read(arena, fixed(arena, places + ListPlaces.lists) + Lists.owner, destination), destination


@inline
def _successor(arena: Words, places: int, element: int) -> int:
    """The next element, or at the end of a list the negated owner."""
    lists = fixed(arena, places + ListPlaces.lists)
    return read(arena, lists + Lists.next, element) or -read(arena, lists + Lists.owner, element)


@native
def _remove_sublist(arena: Words, node: int, element: int, count: int, most: int) -> int:
    """Unassigns a sublist of up to `most` elements around `element`, sometimes sparing a part in its middle.

    They are shuffled in among the `count` elements that are ruined already. Returns the new count.
    """
    places, ruined = fixed(arena, node + ListRuin.places), fixed(arena, node + Ruin.ruined)
    lists = fixed(arena, places + ListPlaces.lists)
    size = max(1, read(arena, lists + Lists.length, read(arena, lists + Lists.owner, element)))
    length = 1 + random_below(arena, min(parameters.LONGEST_RUINED_SUBLIST, most, size))
    spared = (
        1 + random_below(arena, size - length) if 1 < length < size and random_below(arena, parameters.SPARING) else 0
    )
    gap_at = 1 + random_below(arena, length - 1)
    ahead, last = random_below(arena, length + spared), element
    for _ in range(length + spared - 1):  # What does not fit after the element comes before it.
        following = read(arena, lists + Lists.next, last)
        before = read(arena, lists + Lists.previous, element)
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
            arena[ruined + count] = arena[ruined + other]
            arena[ruined + other], count = element, count + 1
        element = following
    return count


@inline
def _ruin(arena: Words, node: int) -> int:
    """Removes a sublist from each of the lists nearest to a centre element. Returns the number of elements removed.

    The centre is random, except that a bounded ruin mostly takes a neighbour of the last centre.
    """
    value_range = fixed(arena, node + Ruin.range)
    places = fixed(arena, node + ListRuin.places)
    stamps = fixed(arena, node + NearbyRuin.stamps)
    count, least = 0, fixed(arena, node + Ruin.minimum)
    wanted = least + random_below(arena, fixed(arena, node + Ruin.maximum) - least + 1)
    centre = value_at(arena, value_range, random_below(arena, fixed(arena, value_range + Range.count)))
    if (
        fixed(arena, node + NearbyRuin.floor)
        and arena[node + NearbyRuin.centre]
        and random_below(arena, parameters.RUINS_PER_REGION)
    ):
        row = neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), arena[node + NearbyRuin.centre])
        centre = arena[row + NeighbourRow.neighbours + random_below(arena, neighbour_count(arena, row))]
    row = neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), centre)
    arena[node + NearbyRuin.centre] = centre
    arena[node + NearbyRuin.stamp] += 1
    for rank in range(1 + neighbour_count(arena, row)):  # The centre itself, and then its neighbours.
        element = arena[row + NeighbourRow.neighbours + rank - 1] if rank else centre
        owner = read(arena, fixed(arena, places + ListPlaces.lists) + Lists.owner, element)
        visited = stamps + (fixed(arena, places + ListPlaces.owners_from) + owner if owner else element)
        if count < wanted and arena[visited] != arena[node + NearbyRuin.stamp]:
            arena[visited] = arena[node + NearbyRuin.stamp]
            front = fixed(arena, places + ListPlaces.owners_from) + owner
            arena[fixed(arena, node + NearbyRuin.followers) + front] = arena[ATTEMPT]
            count = _remove_sublist(arena, node, element, count, wanted - count)
    return count


@inline
def _sort_ruined(arena: Words, node: int, count: int) -> None:
    """Chooses the order of reinsertion: random, or by each element's cost alone, such as its distance to a depot."""
    ruined = fixed(arena, node + Ruin.ruined)
    arc_costs = fixed(arena, node + NearbyRuin.arc_costs)
    manner = random_below(arena, parameters.REINSERTION_ORDERS)
    if arc_costs and manner < parameters.CHEAPEST_FIRST + parameters.COSTLIEST_FIRST:
        sign = -1.0 if manner < parameters.CHEAPEST_FIRST else 1.0
        for end in range(ruined + 1, ruined + count):
            at, element = end, arena[end]
            key = sign * arc_cost(arena, arc_costs, 0, element)
            while at > ruined and sign * arc_cost(arena, arc_costs, 0, arena[at - 1]) < key:
                arena[at], at = arena[at - 1], at - 1
            arena[at] = element


@inline
def _add_candidate(arena: Words, node: int, element: int, owner: int, before: int, count: int, limit: float) -> int:
    """Adds the place after `before` to the `count` candidates, and returns their new count.

    A place is left out if it has been seen, is pinned, or is predicted to cost `limit` or more. With arc costs, a few
    more are left out at random. While predictions are exact, each list keeps only its cheapest place.
    """
    places = fixed(arena, node + ListRuin.places)
    arc_costs = fixed(arena, node + NearbyRuin.arc_costs)
    stamps = fixed(arena, node + NearbyRuin.stamps)
    front = fixed(arena, places + ListPlaces.owners_from) + owner
    place, cost, slot = before or front, 0.0, count
    if arena[stamps + place] == arena[node + NearbyRuin.stamp] or not is_free(arena, places, place, CAN_BE_FOLLOWED):
        return count
    if not may_hold(arena, places, owner, element):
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
            slots = fixed(arena, node + NearbyRuin.slots) + OwnerSlot.SIZE * owner
            if arena[slots + OwnerSlot.stamp] == arena[node + NearbyRuin.stamp]:
                slot = arena[slots + OwnerSlot.candidate]
                if cost >= as_float(arena[fixed(arena, node + NearbyRuin.costs) + slot]):
                    return count
            if random_below(arena, parameters.BLINK) == 0:
                return count
            arena[slots + OwnerSlot.stamp] = arena[node + NearbyRuin.stamp]
            arena[slots + OwnerSlot.candidate] = slot
        elif random_below(arena, parameters.BLINK) == 0:
            return count
    arena[fixed(arena, node + NearbyRuin.candidates) + slot] = place
    arena[fixed(arena, node + NearbyRuin.costs) + slot] = as_word(cost)
    return count + (slot == count)


@native
def _add_nearby_places(arena: Words, node: int, element: int, limit: float) -> int:
    """Makes the places before and after each of an element's neighbours the candidates. Returns their count."""
    lists, count = fixed(arena, fixed(arena, node + ListRuin.places) + ListPlaces.lists), 0
    row = neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), element)
    arena[node + NearbyRuin.stamp] += 1
    first = row + NeighbourRow.neighbours
    for address in range(first, first + neighbour_count(arena, row)):
        neighbour = arena[address]
        owner = read(arena, lists + Lists.owner, neighbour)
        if owner:
            count = _add_candidate(arena, node, element, owner, neighbour, count, limit)
            count = _add_candidate(
                arena, node, element, owner, read(arena, lists + Lists.previous, neighbour), count, limit
            )
    return count


@native
def _add_all_places(arena: Words, node: int, element: int, limit: float) -> int:
    """Makes the places in all lists the candidates, and returns their count.

    Only a few of the empty lists are tried. With a `limit`, a list that this move has not ruined is only tried at its
    two ends.
    """
    places, owners = fixed(arena, node + ListRuin.places), fixed(arena, node + ListRuin.owners)
    lists = fixed(arena, places + ListPlaces.lists)
    ruined_in = fixed(arena, node + NearbyRuin.followers) + fixed(arena, places + ListPlaces.owners_from)
    count, empty, size = 0, 0, fixed(arena, owners + Range.count)
    start = random_below(arena, size)
    arena[node + NearbyRuin.stamp] += 1
    for n in range(start, start + size):
        owner = value_at(arena, owners, n if n < size else n - size)
        before = read(arena, lists + Lists.first, owner)
        empty += before == 0 and may_hold(arena, places, owner, element)
        if before or empty <= parameters.EMPTY_LISTS_TRIED:
            count = _add_candidate(arena, node, element, owner, 0, count, limit)
        if limit < FORBIDDEN and arena[ruined_in + owner] != arena[ATTEMPT]:
            before = read(arena, lists + Lists.last, owner)
        while before:
            count = _add_candidate(arena, node, element, owner, before, count, limit)
            before = read(arena, lists + Lists.next, before)
    return count


@inline
def _is_harmless(arena: Words, node: int, score: int) -> bool:
    """Whether the score at an address is no worse than before the insertion, on the levels above the arc costs."""
    arc_costs = fixed(arena, node + NearbyRuin.arc_costs)
    before = fixed(arena, node + NearbyRuin.score_before)
    for level in range(fixed(arena, arc_costs + ArcTable.level) if arc_costs else 0):
        if arena[score + level] != arena[before + level]:
            return arena[score + level] > arena[before + level]
    return True


@inline
def _cheapest(arena: Words, costs: int, count: int) -> int:
    """The index of the candidate with the lowest predicted cost."""
    best = 0
    for index in range(1, count):
        best = index if as_float(arena[costs + index]) < as_float(arena[costs + best]) else best
    return best


@native
def _try_candidates(arena: Words, node: int, element: int, count: int, best: int) -> int:
    """Scores `count` candidates, cheapest prediction first, until none can beat the best one.

    `best` is the best place so far, or _NO_PLACE, and FLOOR holds its score. Returns the new best place, or _PLACED if
    the element has been left there or the kernel has to stop for Python. Each real cost updates the running error of
    the predictions, which decides how far beyond the best cost a candidate is still worth scoring.
    """
    places = fixed(arena, node + ListRuin.places)
    arc_costs = fixed(arena, node + NearbyRuin.arc_costs)
    candidates = fixed(arena, node + NearbyRuin.candidates)
    costs = fixed(arena, node + NearbyRuin.costs)
    bound = _NO_LIMIT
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
                level = fixed(arena, arc_costs + ArcTable.level)
                error = as_float(arena[arc_costs + ArcTable.error])
                cost = float(arena[fixed(arena, node + NearbyRuin.score_before) + level] - arena[SCORE + level])
                error += (abs(cost - predicted) - error) / parameters.ERROR_MEMORY
                arena[arc_costs + ArcTable.error] = as_word(error if error > parameters.NEGLIGIBLE_ERROR else 0.0)
                bound = cost + parameters.ERROR_MARGIN * error
                if count == 0 or as_float(arena[costs + index]) >= bound:
                    if cost <= arc_cost(arena, arc_costs, 0, element):
                        return _PLACED
                    roll_back(arena, marked)  # An empty list may be cheaper still, which the caller tries next.
                    return best
        if needs_python(arena):
            return _PLACED
        roll_back(arena, marked)
    return best


@inline
def _allowance(arena: Words, node: int, element: int) -> float:
    """The most that a bounded ruin can spend on inserting an element and still be accepted, or FORBIDDEN for no bound.

    There is a bound only if the predictions are exact, insertions cost something, and no harder level has gained.
    """
    arc_costs = fixed(arena, node + NearbyRuin.arc_costs)
    floor = fixed(arena, node + NearbyRuin.floor)
    if not floor or as_float(arena[arc_costs + ArcTable.error]) or arc_cost(arena, arc_costs, 0, element) <= 0:
        return FORBIDDEN
    level = fixed(arena, arc_costs + ArcTable.level)
    for harder in range(level):
        if arena[SCORE + harder] > arena[CURRENT + harder]:
            return FORBIDDEN
    return arena[SCORE + level] - arena[floor + level] + 0.5


@native
def _reinsert(arena: Words, node: int, element: int) -> bool:
    """Inserts a ruined element at its best place, and returns whether the move can go on.

    It tries the places next to the element's neighbours. If none is feasible it tries all lists, and if the best costs
    more than the element does alone, an empty list. An optional element stays out if that scores better.
    """
    places = fixed(arena, node + ListRuin.places)
    arc_costs = fixed(arena, node + NearbyRuin.arc_costs)
    before = fixed(arena, node + NearbyRuin.score_before)
    copy_score(arena, SCORE, before)
    marked, limit = mark(arena), _allowance(arena, node, element)
    best = _try_candidates(arena, node, element, _add_nearby_places(arena, node, element, limit), _NO_PLACE)
    if best == _NO_PLACE or (best >= 0 and arc_costs and not _is_harmless(arena, node, FLOOR)):
        best = _try_candidates(arena, node, element, _add_all_places(arena, node, element, limit), best)
    elif best >= 0:
        best = _try_candidates(arena, node, element, _add_empty_list(arena, node, element), best)
    if limit < FORBIDDEN and best != _PLACED and not (best >= 0 and _is_harmless(arena, node, FLOOR)):
        return False
    if best == _NO_PLACE:
        best = _try_candidates(arena, node, element, _add_all_places(arena, node, element, _NO_LIMIT), best)
    if best >= 0:
        owner, previous = owner_and_before(arena, places, best)
        move_element(arena, fixed(arena, places + ListPlaces.lists), element, owner, previous)
        rescore(arena, False)
    if needs_python(arena):
        return False
    if fixed(arena, places + ListPlaces.may_unassign) and compare(arena, SCORE, before) < 0:
        roll_back(arena, marked)
    return best != _NO_PLACE or fixed(arena, places + ListPlaces.may_unassign) != 0


@inline
def _add_empty_list(arena: Words, node: int, element: int) -> int:
    """Makes one empty list the only candidate. Returns the count of candidates, which is 0 or 1."""
    lists = fixed(arena, fixed(arena, node + ListRuin.places) + ListPlaces.lists)
    owners = fixed(arena, node + ListRuin.owners)
    size = fixed(arena, owners + Range.count)
    start = random_below(arena, size)
    for n in range(start, start + size):
        owner = value_at(arena, owners, n if n < size else n - size)
        if read(arena, lists + Lists.first, owner) == 0 and may_hold(
            arena, fixed(arena, node + ListRuin.places), owner, element
        ):
            return _add_candidate(arena, node, element, owner, 0, 0, FORBIDDEN)
    return 0


@inline
def ruin_nearby(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `NearbyRuin`. The move is not doable if it gives up, or puts every element back where it was."""
    state, ruined, outcome = reseed(arena), fixed(arena, node + Ruin.ruined), NOT_DOABLE
    count = _ruin(arena, node)
    selects(arena, node, 0, 0)
    _sort_ruined(arena, node, count)
    rescore(arena, False)
    placed = 0
    while (
        placed < count and not (needs_python(arena) or arena[CYCLIC]) and _reinsert(arena, node, arena[ruined + placed])
    ):
        placed += 1
    for address in range(ruined, ruined + count if placed == count else 0):
        old = arena[fixed(arena, node + NearbyRuin.followers) + arena[address]]
        outcome = DONE if _successor(arena, fixed(arena, node + ListRuin.places), arena[address]) != old else outcome
    arena[RANDOM] = state
    return DONE if needs_python(arena) else outcome
