"""Checks the drafts of a compiled custom move, and links the lists to match. `Editor` does the same for Python."""

from planner.heuristics.selection.choices import DONE, NOT_DOABLE, REFUSED
from planner.heuristics.selection.ranges import CAN_BE_FOLLOWED, CAN_MOVE, ListPlaces, SearchSpace, is_free, may_hold
from planner.kernels.drafts import NEW_OBJECTS, Draft, latest_draft, list_object_of
from planner.kernels.journal import log_change, put_if_new
from planner.kernels.layout import OK, PENDING_FAULT, STATUS
from planner.kernels.lists import Lists, follower, link_pair
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word
from planner.kernels.variables import assign, cell, read
from planner.kernels.vectors import LENGTH_BITS, vector_length
from planner.model.schema import Variable


class Arranger(Record):
    """The room in which the drafts of one list variable are checked."""

    places = word()  # The `ListPlaces` of the variable.
    edits = word()  # Room for an `Edit` for each owner.
    stamps = word()  # By destination: the `stamp` of the last move that edited that list, or placed that element.
    stamp = word()  # Goes up with each move, so that `stamps` needs no clearing.


class Edit(Record):
    """What a move leaves in one list."""

    owner = word()  # Whose list it is.
    start = word()  # The address of its first element.
    end = word()  # The address after its last.


def store_arranger(space: SearchSpace, variable: Variable) -> int:
    places, arena = space.places(variable), space.arena
    edits, stamps = (
        arena.allocate(Edit.SIZE * len(places.owners.domain)),
        arena.allocate(len(places.destinations.domain)),
    )
    return Arranger.store(arena, places=places.address, edits=edits, stamps=stamps)


@native
def arrange_lists(arena: Words, arranger: int, drafts: int, outcome: int) -> int:
    """Carries out the drafts, unless they break a list, a pin or a range. `outcome` is as for `assign_pairs`."""
    if arena[PENDING_FAULT] or arena[STATUS] != OK or outcome < 0:
        return outcome
    arena[arranger + Arranger.stamp] += 1
    first, end = fixed(arena, arranger + Arranger.edits), _collect_edits(arena, arranger, drafts)
    for edit in range(first, end, Edit.SIZE):
        if not _is_valid(arena, arranger, edit):
            return REFUSED
    for edit in range(first, end, Edit.SIZE):
        if not _release_leavers(arena, arranger, arena[edit + Edit.owner]):
            return REFUSED
    lists = fixed(arena, fixed(arena, arranger + Arranger.places) + ListPlaces.lists)
    for edit in range(first, end, Edit.SIZE):
        outcome |= _link(arena, lists, edit)
    return outcome


@inline
def _is_stamped(arena: Words, arranger: int, destination: int) -> bool:
    return arena[fixed(arena, arranger + Arranger.stamps) + destination] == arena[arranger + Arranger.stamp]


@inline
def _stamp(arena: Words, arranger: int, destination: int) -> None:
    arena[fixed(arena, arranger + Arranger.stamps) + destination] = arena[arranger + Arranger.stamp]


@inline
def _collect_edits(arena: Words, arranger: int, drafts: int) -> int:
    """Writes an `Edit` for each owner that a draft is about, and returns the address after the last."""
    fronts = fixed(arena, fixed(arena, arranger + Arranger.places) + ListPlaces.owners_from)
    edit, draft = fixed(arena, arranger + Arranger.edits), drafts
    while draft:
        owner = arena[draft + Draft.owner] or arena[draft + Draft.list_object]
        if owner < NEW_OBJECTS and not _is_stamped(arena, arranger, fronts + owner):
            _stamp(arena, arranger, fronts + owner)
            elements = arena[latest_draft(arena, drafts, list_object_of(arena, drafts, owner)) + Draft.elements]
            arena[edit + Edit.owner], arena[edit + Edit.start] = owner, elements >> LENGTH_BITS
            arena[edit + Edit.end] = (elements >> LENGTH_BITS) + vector_length(elements)
            edit += Edit.SIZE
        draft = arena[draft + Draft.earlier]
    return edit


@inline
def _next_pinned(arena: Words, places: int, element: int) -> int:
    """The first pinned element of a list from this one on, or 0."""
    while element and is_free(arena, places, element, CAN_MOVE):
        element = read(arena, fixed(arena, places + ListPlaces.lists) + Lists.next, element)
    return element


@inline
def _is_valid(arena: Words, arranger: int, edit: int) -> bool:
    """Whether a list may have its new elements, which this stamps. Pinned ones keep their list and their order."""
    places, owner = fixed(arena, arranger + Arranger.places), arena[edit + Edit.owner]
    lists, fronts = fixed(arena, places + ListPlaces.lists), fixed(arena, places + ListPlaces.owners_from)
    before, pinned = 0, _next_pinned(arena, places, read(arena, lists + Lists.first, owner))
    for address in range(arena[edit + Edit.start], arena[edit + Edit.end]):
        element = arena[address]
        old_owner = read(arena, lists + Lists.owner, element)
        is_twice = _is_stamped(arena, arranger, element) or (
            old_owner != 0 and not _is_stamped(arena, arranger, fronts + old_owner)
        )
        if element == 0 or is_twice or not may_hold(arena, places, owner, element):
            return False
        if not is_free(arena, places, element, CAN_MOVE):
            if element != pinned:
                return False
            pinned = _next_pinned(arena, places, read(arena, lists + Lists.next, element))
        is_closed = not is_free(arena, places, before or fronts + owner, CAN_BE_FOLLOWED)
        if is_closed and follower(arena, lists, owner, before) != element:
            return False
        _stamp(arena, arranger, element)
        before = element
    return pinned == 0


@inline
def _release_leavers(arena: Words, arranger: int, owner: int) -> bool:
    """Unassigns the old elements of a list that are in no new one, and leaves their gaps open. False if none may be."""
    places = fixed(arena, arranger + Arranger.places)
    lists = fixed(arena, places + ListPlaces.lists)
    element = read(arena, lists + Lists.first, owner)
    while element:
        after = read(arena, lists + Lists.next, element)
        if not _is_stamped(arena, arranger, element):
            if not fixed(arena, places + ListPlaces.may_unassign):
                return False
            assign(arena, lists + Lists.previous, element, 0)
            assign(arena, lists + Lists.next, element, 0)
            assign(arena, lists + Lists.owner, element, 0)
        element = after
    return True


@inline
def _link(arena: Words, lists: int, edit: int) -> int:
    """Writes only the links that differ, so that the score kernels see no more than has changed."""
    owner, start, end = arena[edit + Edit.owner], arena[edit + Edit.start], arena[edit + Edit.end]
    before, outcome = 0, NOT_DOABLE
    for address in range(start, end + 1):
        after = arena[address] if address < end else 0
        leader = read(arena, lists + Lists.previous, after) if after else read(arena, lists + Lists.last, owner)
        if leader != before or follower(arena, lists, owner, before) != after:
            link_pair(arena, lists, owner, before, after)
            outcome = DONE
        if after:
            assign(arena, lists + Lists.owner, after, owner)
        before = after
    if outcome == DONE:
        put_if_new(arena, cell(arena, lists + Lists.length, owner), end - start)
        log_change(arena, lists, owner)
    return outcome
