"""Nearby ruin and recreate: removes sublists that lie near each other, and reinserts each element greedily.

It scores the places next to an element's neighbours, and knows nothing else about the model.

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
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import CYCLIC, RANDOM, SCORE, STATUS, TRIALS
from planner.kernels.lists import Lists, move_element
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import tail, word
from planner.kernels.scoring import compare, copy_score, needs_python, raise_floor, rescore
from planner.kernels.variables import read

_NO_PLACE = -1  # In place of a destination: none has been found.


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
    stamps = word()  # By destination: the value of `stamp` when it was last visited.
    followers = word()  # By element: its successor before it was ruined.
    score_before = word()  # The address of the score without the element that is being inserted.
    stamp = word()  # Goes up for each ruin and each search for places, so that `stamps` needs no clearing.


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
    length = 1 + random_below(arena, min(parameters.LONGEST_STRING, most, size))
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
    """Removes a sublist from each of the lists nearest to a random element. Returns the number of elements removed."""
    value_range = fixed(arena, node + Ruin.range)
    places = fixed(arena, node + ListRuin.places)
    stamps = fixed(arena, node + NearbyRuin.stamps)
    count, least = 0, fixed(arena, node + Ruin.minimum)
    wanted = least + random_below(arena, fixed(arena, node + Ruin.maximum) - least + 1)
    centre = value_at(arena, value_range, random_below(arena, fixed(arena, value_range + Range.count)))
    row = neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), centre)
    arena[node + NearbyRuin.stamp] += 1
    for rank in range(1 + neighbour_count(arena, row)):  # The centre itself, and then its neighbours.
        element = arena[row + NeighbourRow.neighbours + rank - 1] if rank else centre
        owner = read(arena, fixed(arena, places + ListPlaces.lists) + Lists.owner, element)
        visited = stamps + (fixed(arena, places + ListPlaces.owners_from) + owner if owner else element)
        if count < wanted and arena[visited] != arena[node + NearbyRuin.stamp]:
            arena[visited] = arena[node + NearbyRuin.stamp]
            count = _remove_sublist(arena, node, element, count, wanted - count)
    return count


@native
def _try_place(arena: Words, node: int, element: int, owner: int, before: int, best: int) -> int:
    """Scores the place after `before`, unless it has been seen or is ruled out. Returns the better of it and `best`.

    FLOOR holds the score of `best`, unless that is _NO_PLACE.
    """
    places, stamps = fixed(arena, node + ListRuin.places), fixed(arena, node + NearbyRuin.stamps)
    place = before or fixed(arena, places + ListPlaces.owners_from) + owner
    if arena[stamps + place] == arena[node + NearbyRuin.stamp] or needs_python(arena):
        return best
    if not (is_free(arena, places, place, CAN_BE_FOLLOWED) and may_hold(arena, places, owner, element)):
        return best
    arena[stamps + place], marked = arena[node + NearbyRuin.stamp], mark(arena)
    move_element(arena, fixed(arena, places + ListPlaces.lists), element, owner, before)
    arena[TRIALS] += 1
    if rescore(arena, best >= 0):
        best = place
        raise_floor(arena)
    if not needs_python(arena):
        roll_back(arena, marked)
    return best


@inline
def _try_nearby_places(arena: Words, node: int, element: int) -> int:
    """The best of the places before and after each of an element's neighbours."""
    lists, best = fixed(arena, fixed(arena, node + ListRuin.places) + ListPlaces.lists), _NO_PLACE
    row = neighbours_of(arena, fixed(arena, node + NearbyRuin.neighbours), element)
    for address in range(row + NeighbourRow.neighbours, row + NeighbourRow.neighbours + neighbour_count(arena, row)):
        if owner := read(arena, lists + Lists.owner, arena[address]):
            best = _try_place(arena, node, element, owner, arena[address], best)
            best = _try_place(arena, node, element, owner, read(arena, lists + Lists.previous, arena[address]), best)
    return best


@inline
def _try_other_lists(arena: Words, node: int, element: int, best: int) -> int:
    """Goes on to one empty list, or to all places if none has been found so far."""
    places, owners = fixed(arena, node + ListRuin.places), fixed(arena, node + ListRuin.owners)
    lists, size, tries_all = fixed(arena, places + ListPlaces.lists), fixed(arena, owners + Range.count), best < 0
    start, has_tried_empty = random_below(arena, size), False
    for n in range(start, start + size):
        owner = value_at(arena, owners, n if n < size else n - size)
        before = read(arena, lists + Lists.first, owner)
        if (tries_all if before else not has_tried_empty) and may_hold(arena, places, owner, element):
            best = _try_place(arena, node, element, owner, 0, best)
            has_tried_empty = has_tried_empty or before == 0
        while before and tries_all:
            best = _try_place(arena, node, element, owner, before, best)
            before = read(arena, lists + Lists.next, before)
    return best


@native
def _reinsert(arena: Words, node: int, element: int) -> bool:
    """Inserts a ruined element at its best place, and returns whether the move can go on.

    An optional element stays out if that scores better.
    """
    places, before = fixed(arena, node + ListRuin.places), fixed(arena, node + NearbyRuin.score_before)
    copy_score(arena, SCORE, before)
    arena[node + NearbyRuin.stamp] += 1
    marked, best = mark(arena), _try_other_lists(arena, node, element, _try_nearby_places(arena, node, element))
    if best >= 0 and not needs_python(arena):
        owner, previous = owner_and_before(arena, places, best)
        move_element(arena, fixed(arena, places + ListPlaces.lists), element, owner, previous)
        rescore(arena, False)
    if needs_python(arena):
        return False
    if fixed(arena, places + ListPlaces.may_unassign) and compare(arena, SCORE, before) < 0:
        roll_back(arena, marked)
    return best != _NO_PLACE or fixed(arena, places + ListPlaces.may_unassign) != 0


@inline
def ruin_nearby(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `NearbyRuin`. The move is not doable if it gives up, or puts every element back where it was."""
    state, ruined, outcome = reseed(arena), fixed(arena, node + Ruin.ruined), NOT_DOABLE
    count = _ruin(arena, node)
    selects(arena, node, 0, 0)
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
    # A function that fails on a partial solution only ends the move.
    return (DONE if arena[STATUS] else NOT_DOABLE) if needs_python(arena) else outcome
