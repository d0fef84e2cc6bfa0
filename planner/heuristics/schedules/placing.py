"""Lets a construction place the elements of a precedence graph so that there is always room for the rest."""

from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.lists import ListChange, element_selector, selects_destination
from planner.heuristics.moves.wrappers import Wrapper
from planner.heuristics.schedules.graph import (
    PrecedenceGraph,
    entry_of,
    is_on_cycle,
    is_reached,
    leads_to,
    link_of,
    start_search,
    store_graph,
)
from planner.heuristics.schedules.moves import shown_as_change
from planner.heuristics.schedules.precedence import precedence_of
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, REFUSED, choose, make, pick
from planner.heuristics.selection.ranges import CAN_BE_FOLLOWED, ListPlaces, Range, is_free, may_hold, value_at
from planner.heuristics.selection.selectors import ValueSelector
from planner.kernels.journal import put
from planner.kernels.layout import INT_LIMIT, SUBJECT
from planner.kernels.lists import Lists, move_element
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import word
from planner.kernels.variables import cell
from planner.model.schema import Variable


class WindowPlacing(ListChange):
    """An element's *window* in a list is the places after all that it waits for, and before all that waits for it.

    Its graph has ranks of its own: 0 for the elements that are placed or lead to one that is, and 1 for the rest, which
    no search need enter.
    """

    graph = word()  # The `PrecedenceGraph`.
    all_owners = word()  # The `Range` of those whose lists can grow.
    most_places = word()  # How many of the last places of each window are tried.
    has_started = word()  # Whether the elements that were there before have their ranks.


class CycleGuard(Wrapper):
    """Refuses its child's placements outside the window."""

    graph = word()  # The `PrecedenceGraph`.
    owner_cells = word()  # What to take from SUBJECT to get the number of the placed element.


def window_placing(builder: Builder, scope: Scope, variable: Variable, most_places: int | None) -> MoveNode:
    """The placements of the builder's subject in the windows of its allowed owners.

    The first of equally good places wins. In a whole window that is the earliest, which leaves most room for the rest
    of the job. Of a few latest places it is the last, which holds up nothing.
    """
    places, owners = builder.space.places(variable), precedence_of(builder.space, variable).owners
    source = element_selector(builder, scope, variable, ValueSelector())
    graph, size = store_graph(builder.space, variable), len(places.elements.domain)
    PrecedenceGraph.write(builder.arena, graph, ranks=builder.arena.store([1] * size), rank_step=1)
    node = builder.node(
        place_in_window,
        WindowPlacing,
        places=places.address,
        first_selector=source.address,
        decided=builder.decided,
        graph=graph,
        all_owners=places.owners.address,
        most_places=most_places or INT_LIMIT,
    )
    choices = max(map(len, owners.values()))
    each = min(most_places or INT_LIMIT, len(owners) // len(builder.space.problem.owners(variable)) + 1)
    return builder.leaf(node, [source, choices, each], shown_as_change(builder, variable))


def guarded(builder: Builder, variable: Variable, tree: MoveNode) -> MoveNode:
    """Any other placements of the elements, without those that would leave no place for another element."""
    cells = builder.decided + builder.director.state.lists(variable).owner.start
    return builder.wrap(tree, guard_cycles, CycleGuard, graph=store_graph(builder.space, variable), owner_cells=cells)


@inline
def guard_cycles(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `CycleGuard`."""
    graph, outcome = fixed(arena, node + CycleGuard.graph), make(arena, fixed(arena, node + Wrapper.child))
    element = arena[SUBJECT] - fixed(arena, node + CycleGuard.owner_cells)
    if outcome != DONE or not 0 < element < fixed(arena, graph + PrecedenceGraph.size):
        return outcome
    # An element without fixed arcs only lengthens a path that was there.
    is_linked = _has_any(arena, graph, PrecedenceGraph.predecessors, element)
    is_linked |= _has_any(arena, graph, PrecedenceGraph.successors, element)
    return NOT_DOABLE if is_linked and is_on_cycle(arena, graph, element, INT_LIMIT) else DONE


@inline
def _has_any(arena: Words, graph: int, table: int, element: int) -> bool:
    return entry_of(arena, graph, table, element) < entry_of(arena, graph, table, element + 1)


@inline
def place_in_window(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `WindowPlacing`."""
    graph, element = (
        fixed(arena, node + WindowPlacing.graph),
        pick(arena, fixed(arena, node + ListChange.first_selector)),
    )
    if element < 0:
        return element
    lists = fixed(arena, graph + PrecedenceGraph.lists)
    decided = fixed(arena, node + ListChange.decided) + cell(arena, lists + Lists.owner, element)
    if link_of(arena, graph, Lists.owner, element) or arena[decided]:
        return REFUSED
    for other in range(1, 0 if arena[node + WindowPlacing.has_started] else fixed(arena, graph + PrecedenceGraph.size)):
        if link_of(arena, graph, Lists.owner, other):
            _lower_ranks(arena, graph, other)
    arena[node + WindowPlacing.has_started] = True
    _lower_ranks(arena, graph, element)
    start_search(arena, graph)
    leads_to(arena, graph, element, 0, 0)
    owners = _open_owners(arena, node, element)
    index = choose(arena, fixed(arena, owners + Range.count))
    if index < 0:
        return REFUSED
    owner = value_at(arena, owners, index)
    before = _last_place(arena, graph, owner)
    count = _count_places(arena, node, element, owner, before)
    steps = choose(arena, count)
    if steps < 0:
        return REFUSED
    for _ in range(count - 1 - steps if fixed(arena, node + WindowPlacing.most_places) == INT_LIMIT else steps):
        before = link_of(arena, graph, Lists.previous, before)
    selects_destination(arena, node, element, owner, before)
    move_element(arena, lists, element, owner, before)
    put(arena, decided, 1)
    arena[SUBJECT] = decided
    return DONE


@native
def _lower_ranks(arena: Words, graph: int, element: int) -> None:
    """Gives rank 0 to an element and all its fixed ancestors. It needs no journal, as too many only cost time."""
    ranks, bottom = fixed(arena, graph + PrecedenceGraph.ranks), fixed(arena, graph + PrecedenceGraph.stack)
    arena[bottom], arena[ranks + element], top = element, 0, bottom + 1
    while top > bottom:
        later, top = arena[top - 1], top - 1
        first = entry_of(arena, graph, PrecedenceGraph.predecessors, later)
        for address in range(first, entry_of(arena, graph, PrecedenceGraph.predecessors, later + 1)):
            other = fixed(arena, address)
            if arena[ranks + other]:
                arena[top], arena[ranks + other], top = other, 0, top + 1


@inline
def _is_open(arena: Words, node: int, owner: int, before: int) -> bool:
    places = fixed(arena, node + ListChange.places)
    return is_free(arena, places, before or fixed(arena, places + ListPlaces.owners_from) + owner, CAN_BE_FOLLOWED)


@native
def _last_place(arena: Words, graph: int, owner: int) -> int:
    """The last element of a list that the search has not reached, or 0."""
    before = link_of(arena, graph, Lists.last, owner)
    while is_reached(arena, graph, before):
        before = link_of(arena, graph, Lists.previous, before)
    return before


@inline
def _open_owners(arena: Words, node: int, element: int) -> int:
    """The `Range` of the allowed owners, or of all if pins have closed the windows of those."""
    graph = fixed(arena, node + WindowPlacing.graph)
    owners = entry_of(arena, graph, PrecedenceGraph.owners, element)
    for index in range(fixed(arena, owners + Range.count)):
        owner = value_at(arena, owners, index)
        if _is_open(arena, node, owner, _last_place(arena, graph, owner)):
            return owners
    return fixed(arena, node + WindowPlacing.all_owners)


@inline
def _count_places(arena: Words, node: int, element: int, owner: int, last: int) -> int:
    """How many places of a window are tried, going back from the one after `last`."""
    graph, before, count = fixed(arena, node + WindowPlacing.graph), last, 0
    if not may_hold(arena, fixed(arena, node + ListChange.places), owner, element):
        return 0
    while _is_open(arena, node, owner, before):
        count += 1
        if before == 0 or count == fixed(arena, node + WindowPlacing.most_places):
            break
        if leads_to(arena, graph, before, element, 0):
            break
        before = link_of(arena, graph, Lists.previous, before)
    return count
