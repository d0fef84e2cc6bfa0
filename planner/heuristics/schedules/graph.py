"""A precedence graph in the arena, and the searches through it that keep moves free of cycles.

Its arcs are the fixed precedences and the links of the lists. Paths go through unassigned elements too, so that
whatever has no cycle can also be completed without one.
"""

from collections.abc import Mapping, Sequence

from planner.compiler.core.types import FLOAT, Scalar
from planner.heuristics.schedules.precedence import precedence_of, successors_of, suppliers_of
from planner.heuristics.selection.ranges import SearchSpace
from planner.kernels.arena import Arena
from planner.kernels.derived import DerivedRow, derived_row
from planner.kernels.layout import INT_LIMIT, UNJOURNALED_WORK
from planner.kernels.lists import Lists
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word
from planner.kernels.variables import read
from planner.model.schema import Variable


class PrecedenceGraph(Record):
    """Each address is that of a table by element."""

    lists = word()  # The descriptor of the list variable.
    size = word()  # One more than the highest element number.
    predecessors = word()  # Where the list of its fixed ones starts. That ends where the next element's starts.
    successors = word()  # Likewise.
    owners = word()  # The `Range` of its allowed owners.
    clocks = word()  # The column of the clock.
    durations = word()  # What to add to the clock to get about the element's end.
    ranks = word()  # The address of element 0's rank among the supplier variables.
    rank_step = word()  # How far apart the ranks of the elements are.
    marks = word()  # The number of the last search that has come to it.
    search = word()  # The number of this search.
    stack = word()  # Room for all elements.


def store_graph(space: SearchSpace, variable: Variable) -> int:
    """The address of a new `PrecedenceGraph`."""
    arena, state, found = space.arena, space.director.state, precedence_of(space, variable)
    lists, variables, suppliers = state.lists(variable), space.problem.schema.variables, suppliers_of(space)
    size, choices = len(lists.elements), [tuple(found.owners.get(n, ())) for n in range(len(lists.elements))]
    ranges = {own: space.store_range(list(own), lists.first.rows).address for own in dict.fromkeys(choices)}
    durations = [0] * size
    if found.clock is None or found.entry is None or suppliers is None:
        clocks, ranks = arena.allocate(size), arena.allocate(size * DerivedRow.SIZE)
    else:
        clock = state.column(variables[found.clock])
        clocks, ranks = (
            clock.start,
            derived_row(arena, suppliers.graph.address, state.column(variables[found.entry]).start),
        )
        # The words of floats are in the order of the times, but cannot be added to.
        if isinstance(clock.type, Scalar) and clock.type.required != FLOAT:
            durations = [found.durations.get(n, 0) for n in range(size)]
    return PrecedenceGraph.store(
        arena,
        lists=lists.first.address,
        size=size,
        predecessors=_store_lists(arena, found.predecessors, size),
        successors=_store_lists(arena, successors_of(found.predecessors), size),
        owners=arena.store([ranges[own] for own in choices]),
        clocks=clocks,
        durations=arena.store(durations),
        ranks=ranks + DerivedRow.rank,
        rank_step=DerivedRow.SIZE,
        marks=arena.allocate(size),
        stack=arena.allocate(size + 1),
    )


def _store_lists(arena: Arena, lists: Mapping[int, Sequence[int]], size: int) -> int:
    starts = [arena.store([other for n in range(size) for other in lists.get(n, ())])]
    for n in range(size):
        starts.append(starts[-1] + len(lists.get(n, ())))
    return arena.store(starts)


@inline
def entry_of(arena: Words, graph: int, table: int, element: int) -> int:
    """An element's word in a table that never changes. `table` is the field that points to it."""
    return fixed(arena, fixed(arena, graph + table) + element)


@inline
def link_of(arena: Words, graph: int, column: int, item: int) -> int:
    """An element's or an owner's word in one of the columns of `Lists`."""
    return read(arena, fixed(arena, graph + PrecedenceGraph.lists) + column, item)


@inline
def clock_of(arena: Words, graph: int, element: int) -> int:
    """A word that is the greater the later an assigned element is."""
    return arena[fixed(arena, graph + PrecedenceGraph.clocks) + element]


@inline
def _rank(arena: Words, graph: int, element: int) -> int:
    return arena[
        fixed(arena, graph + PrecedenceGraph.ranks) + element * fixed(arena, graph + PrecedenceGraph.rank_step)
    ]


@inline
def start_search(arena: Words, graph: int) -> None:
    arena[graph + PrecedenceGraph.search] += 1


@inline
def is_reached(arena: Words, graph: int, element: int) -> bool:
    return arena[fixed(arena, graph + PrecedenceGraph.marks) + element] == arena[graph + PrecedenceGraph.search]


@inline
def _push(arena: Words, graph: int, element: int, highest: int, top: int) -> int:
    if element == 0 or is_reached(arena, graph, element) or _rank(arena, graph, element) > highest:
        return top
    arena[fixed(arena, graph + PrecedenceGraph.marks) + element] = arena[graph + PrecedenceGraph.search]
    arena[top] = element
    return top + 1


@native
def leads_to(arena: Words, graph: int, start: int, target: int, highest: int) -> bool:
    """Marks what waits for `start`, up to the rank `highest`. True as soon as that includes `target`.

    What this search has reached before is not followed again.
    """
    bottom = fixed(arena, graph + PrecedenceGraph.stack)
    arena[bottom], top = start, bottom + 1
    while top > bottom and not is_reached(arena, graph, target):
        element, top = arena[top - 1], top - 1
        first = entry_of(arena, graph, PrecedenceGraph.successors, element)
        for address in range(first, entry_of(arena, graph, PrecedenceGraph.successors, element + 1)):
            top = _push(arena, graph, fixed(arena, address), highest, top)
        top = _push(arena, graph, link_of(arena, graph, Lists.next, element), highest, top)
        arena[UNJOURNALED_WORK] += 2
    return is_reached(arena, graph, target)


@inline
def highest_rank_before(arena: Words, graph: int, element: int) -> int:
    """The highest rank of an element that has just been moved, and of those that it now waits for directly.

    A path that a move has closed into a cycle was there before, so it leads up the ranks to one of these.
    """
    before = link_of(arena, graph, Lists.previous, element)
    highest = max(_rank(arena, graph, element), _rank(arena, graph, before))
    first = entry_of(arena, graph, PrecedenceGraph.predecessors, element)
    for address in range(first, entry_of(arena, graph, PrecedenceGraph.predecessors, element + 1)):
        other = fixed(arena, address)
        # The supplier of an unassigned element may have read nothing, so its rank says nothing.
        highest = max(highest, _rank(arena, graph, other) if link_of(arena, graph, Lists.owner, other) else INT_LIMIT)
    return highest


@inline
def is_on_cycle(arena: Words, graph: int, element: int, highest: int) -> bool:
    start_search(arena, graph)
    return leads_to(arena, graph, element, element, highest)
