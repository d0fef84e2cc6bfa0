"""Changes and swaps of list elements that keep to the allowed owners, and make no cycle in the precedence graph."""

from collections.abc import Callable

import attrs

from planner.compiler.core.types import Ref, Scalar, Type
from planner.errors import ConfigError
from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.lists import (
    ListLeaf,
    change_types,
    draw_element,
    element_selector,
    selects_destination,
)
from planner.heuristics.moves.views import ListChangeMove, ListSwapMove
from planner.heuristics.schedules.graph import (
    PrecedenceGraph,
    clock_of,
    entry_of,
    highest_rank_before,
    is_on_cycle,
    link_of,
    store_graph,
)
from planner.heuristics.schedules.precedence import precedence_of
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, REFUSED, pick_from, recorded, replayed, selects
from planner.heuristics.selection.ranges import (
    CAN_BE_FOLLOWED,
    CAN_MOVE,
    ListPlaces,
    Range,
    is_free,
    range_contains,
    value_at,
)
from planner.heuristics.selection.selectors import ValueSelector
from planner.heuristics.validators import instance_of
from planner.kernels.layout import INT_LIMIT, REPLAY, UNJOURNALED_WORK
from planner.kernels.lists import Lists, follower, move_element, swap_elements
from planner.kernels.native import Kernel, Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, word
from planner.model.schema import Role, Variable


class ScheduleLeaf(ListLeaf):
    """A move whose tape holds what it has chosen, because how it chooses depends on the times."""

    graph = word()  # The `PrecedenceGraph`.


class CriticalChange(ScheduleLeaf):
    """A change of an element on a critical path."""

    due_dates = word()  # The address of a `DueDate` for each element that can be late.
    due_date_count = word()  # How many there are.
    has_makespan = word()  # Whether the latest element counts even so.
    owner_count = word()  # The highest owner number.


class DueDate(Record):
    """When an element starts to be penalised."""

    element = word()  # Its number.
    clock = word()  # The last value of its clock that costs nothing.


@attrs.frozen(kw_only=True)
class _ScheduleMoves(Moves):
    _is_cacheable = False

    def _variables(self, builder: Builder, scope: Scope, name: str | None) -> list[Variable]:
        if scope.is_ordered:
            raise ConfigError(f"{type(self).__name__} can only be selected at random, just in time.")
        if not builder.space.variables(Role.LIST):
            raise ConfigError(f"{type(self).__name__} needs a list variable, and the model has none. Leave it out.")
        return builder.variables(self, [Role.LIST], [name])


@attrs.frozen(kw_only=True)
class _ElementMoves(_ScheduleMoves):
    values: ValueSelector = attrs.field(factory=ValueSelector, validator=instance_of(ValueSelector))

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        variables = self._variables(builder, scope, self.values.variable_name)
        return builder.union(((self._of(builder, scope, variable), 1.0) for variable in variables), scope)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        raise NotImplementedError

    def _leaf(self, builder: Builder, scope: Scope, variable: Variable, kernel: Kernel, shown: "Shown") -> MoveNode:
        source = element_selector(builder, scope, variable, self.values)
        node = builder.node(kernel, ScheduleLeaf, first_selector=source.address, **_fields(builder, variable))
        return builder.leaf(node, [source, _most_owners(builder, variable), parameters.NEAR_PLACES], shown)


@attrs.frozen(kw_only=True)
class PrecedenceChangeMoves(_ElementMoves):
    """Moves one element to a place at about its present time, in the list of any allowed owner, without a cycle."""

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        return self._leaf(builder, scope, variable, change_in_window, shown_as_change(builder, variable))


@attrs.frozen(kw_only=True)
class PrecedenceSwapMoves(_ElementMoves):
    """Two elements at about the same time exchange their places, if their owners allow it and that makes no cycle."""

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        def text(formatter: MoveFormatter, *pair: object) -> str:
            return " <-> ".join(f"{formatter.name(x)} {{{formatter.position(variable, x)}}}" for x in pair)

        types = (Ref(builder.director.state.lists(variable).elements),) * 2
        return self._leaf(builder, scope, variable, swap_in_window, (ListSwapMove, types, text))


@attrs.frozen(kw_only=True)
class CriticalPathMoves(_ScheduleMoves):
    """Follows what holds up a penalised element, or the latest one, and moves one element on that path.

    The element goes to or from an end of its block, which is the path's stretch in one list, or else to another owner.
    """

    variable_name: str | None = None

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        variables = self._variables(builder, scope, self.variable_name)
        if not builder.space.variables(Role.DERIVED):
            raise ConfigError(
                "CriticalPathMoves follows the times that a ShadowVariable(supplier=...) computes, and the model has "
                "none. Leave it out."
            )
        return builder.union(((self._of(builder, variable), 1.0) for variable in variables), scope)

    def _of(self, builder: Builder, variable: Variable) -> MoveNode:
        space, found = builder.space, precedence_of(builder.space, variable)
        due_dates = []
        if found.clock is not None:
            type_ = space.director.state.column(space.problem.schema.variables[found.clock]).type
            if isinstance(type_, Scalar):
                clocks = zip(found.lateness.due, type_.encode_all(list(found.lateness.due.values())), strict=True)
                due_dates = [x for element, clock in clocks for x in DueDate.pack(element=element, clock=int(clock))]
        node = builder.node(
            change_critical,
            CriticalChange,
            due_dates=builder.arena.store(due_dates),
            due_date_count=len(due_dates) // DueDate.SIZE,
            has_makespan=found.lateness.has_makespan,
            owner_count=len(space.director.state.lists(variable).first.rows) - 1,
            **_fields(builder, variable),
        )
        picks = [len(space.numbers(space.places(variable).elements)), _most_owners(builder, variable)]
        return builder.leaf(node, [*picks, parameters.NEAR_PLACES], shown_as_change(builder, variable))


Shown = tuple[type, tuple[Type, ...], Callable[..., str]]


def shown_as_change(builder: Builder, variable: Variable) -> Shown:
    def text(formatter: MoveFormatter, element: object, *_: object) -> str:
        old, new = formatter.position(variable, element), formatter.new_position(variable, element)
        return f"{formatter.name(element)} {{{old} -> {new}}}"

    return ListChangeMove, change_types(builder, variable), text


def _fields(builder: Builder, variable: Variable) -> dict[str, int]:
    return {"places": builder.space.places(variable).address, "graph": store_graph(builder.space, variable)}


def _most_owners(builder: Builder, variable: Variable) -> int:
    return max(map(len, precedence_of(builder.space, variable).owners.values()), default=0)


@inline
def _taped(arena: Words, choice: int) -> int:
    """Records a choice. In a replay, the earlier one takes its place."""
    return replayed(arena) if arena[REPLAY] else recorded(arena, choice)


@inline
def change_in_window(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of `PrecedenceChangeMoves`."""
    graph, element = (
        fixed(arena, node + ScheduleLeaf.graph),
        draw_element(arena, node, ListLeaf.first_selector, pick_from),
    )
    if element < 0:
        return element
    owner = before = 0
    if not arena[REPLAY]:
        may_leave = fixed(arena, fixed(arena, node + ListLeaf.places) + ListPlaces.may_unassign) != 0
        if not (may_leave and random_below(arena, parameters.UNASSIGNING) == 0):
            owner = _random_owner(arena, graph, element)
            before = _near_place(arena, graph, element, owner) if owner > 0 else 0
    owner = _taped(arena, owner)
    return _change(arena, node, element, owner, _taped(arena, before))


@inline
def swap_in_window(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of `PrecedenceSwapMoves`."""
    graph, a = fixed(arena, node + ScheduleLeaf.graph), draw_element(arena, node, ListLeaf.first_selector, pick_from)
    if a < 0:
        return a
    lists, b = fixed(arena, graph + PrecedenceGraph.lists), 0
    owner = 0 if arena[REPLAY] else _random_owner(arena, graph, a)
    if owner > 0:
        b = _near_place(arena, graph, a, owner)
        b = b if random_below(arena, 2) else follower(arena, lists, owner, b)
    b = _taped(arena, b)
    if b == 0 or b == a or not is_free(arena, fixed(arena, node + ListLeaf.places), b, CAN_MOVE):
        return REFUSED
    selects(arena, node, a, b)
    old = link_of(arena, graph, Lists.owner, a)
    if old and not range_contains(arena, entry_of(arena, graph, PrecedenceGraph.owners, b), old):
        return NOT_DOABLE
    swap_elements(arena, lists, a, b)
    highest = max(highest_rank_before(arena, graph, a), highest_rank_before(arena, graph, b))
    return NOT_DOABLE if is_on_cycle(arena, graph, a, highest) or is_on_cycle(arena, graph, b, highest) else DONE


@inline
def change_critical(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `CriticalChange`."""
    element = owner = before = 0
    if not arena[REPLAY]:
        element, owner, before = _draw_critical(arena, node)
    element = _taped(arena, element)
    owner = _taped(arena, owner)
    before = _taped(arena, before)
    if element == 0 or not is_free(arena, fixed(arena, node + ListLeaf.places), element, CAN_MOVE):
        return REFUSED
    return _change(arena, node, element, owner, before)


@native
def _change(arena: Words, node: int, element: int, owner: int, before: int) -> int:
    graph, places = fixed(arena, node + ScheduleLeaf.graph), fixed(arena, node + ListLeaf.places)
    if owner < 0 or before == element:
        return REFUSED
    selects_destination(arena, node, element, owner, before)
    if owner == link_of(arena, graph, Lists.owner, element) and before == link_of(
        arena, graph, Lists.previous, element
    ):
        return NOT_DOABLE
    place = before or fixed(arena, places + ListPlaces.owners_from) + owner
    if owner and not is_free(arena, places, place, CAN_BE_FOLLOWED):
        return NOT_DOABLE
    move_element(arena, fixed(arena, graph + PrecedenceGraph.lists), element, owner, before)
    is_cyclic = owner != 0 and is_on_cycle(arena, graph, element, highest_rank_before(arena, graph, element))
    return NOT_DOABLE if is_cyclic else DONE


@inline
def _random_owner(arena: Words, graph: int, element: int) -> int:
    """One of the allowed owners, or REFUSED."""
    owners = entry_of(arena, graph, PrecedenceGraph.owners, element)
    count = fixed(arena, owners + Range.count)
    return value_at(arena, owners, random_below(arena, count)) if count else REFUSED


@native
def _near_place(arena: Words, graph: int, element: int, owner: int) -> int:
    """An element of an owner's list to go after, or 0 for the front. The further in time, the less likely it is."""
    lists, old = fixed(arena, graph + PrecedenceGraph.lists), link_of(arena, graph, Lists.owner, element)
    is_later, before, steps = random_below(arena, 2), 0, int(owner == old)
    if owner == old:
        before = element if is_later else link_of(arena, graph, Lists.previous, element)
    elif old:
        following = link_of(arena, graph, Lists.first, owner)
        while following and clock_of(arena, graph, following) < clock_of(arena, graph, element):
            before, following = following, link_of(arena, graph, Lists.next, following)
            arena[UNJOURNALED_WORK] += 1
    else:
        is_later, steps = 1, random_below(arena, link_of(arena, graph, Lists.length, owner) + 1)
    while random_below(arena, 2):
        steps += 1
    for _ in range(steps):
        before = (
            (follower(arena, lists, owner, before) or before)
            if is_later
            else link_of(arena, graph, Lists.previous, before)
        )
    return before


@inline
def _end_of(arena: Words, graph: int, element: int) -> int:
    """About when an element ends, in the order of the clock's words. It is lowest for an unassigned one, and for 0."""
    if link_of(arena, graph, Lists.owner, element) == 0:
        return -INT_LIMIT
    return clock_of(arena, graph, element) + entry_of(arena, graph, PrecedenceGraph.durations, element)


@inline
def _path_end(arena: Words, node: int) -> int:
    """An element that is late, or else the latest of all. 0 if all lists are empty."""
    graph, count = fixed(arena, node + ScheduleLeaf.graph), fixed(arena, node + CriticalChange.due_date_count)
    if count and not (fixed(arena, node + CriticalChange.has_makespan) and random_below(arena, 2)):
        start = random_below(arena, count)
        for index in range(start, start + count):
            due = fixed(arena, node + CriticalChange.due_dates) + index % count * DueDate.SIZE
            element = fixed(arena, due + DueDate.element)
            is_late = clock_of(arena, graph, element) > fixed(arena, due + DueDate.clock)
            if is_late and link_of(arena, graph, Lists.owner, element):
                return element
    latest = 0
    for owner in range(1, fixed(arena, node + CriticalChange.owner_count) + 1):
        latest = _later_of(arena, graph, latest, link_of(arena, graph, Lists.last, owner))
    return latest


@inline
def _later_of(arena: Words, graph: int, a: int, b: int) -> int:
    """The element that ends later. A tie goes by chance, and an unassigned `b` never wins."""
    of_a, of_b = _end_of(arena, graph, a), _end_of(arena, graph, b)
    return b if of_b > of_a or (of_b == of_a and a != 0 and random_below(arena, 2) != 0) else a


@inline
def _trace_path(arena: Words, node: int) -> int:
    """Writes a critical path into the graph's stack, from its end backwards, and returns its length."""
    graph, element, length = fixed(arena, node + ScheduleLeaf.graph), _path_end(arena, node), 0
    while element and length < fixed(arena, graph + PrecedenceGraph.size):
        arena[fixed(arena, graph + PrecedenceGraph.stack) + length] = element
        length += 1
        first, cause = (
            entry_of(arena, graph, PrecedenceGraph.predecessors, element),
            link_of(arena, graph, Lists.previous, element),
        )
        for address in range(first, entry_of(arena, graph, PrecedenceGraph.predecessors, element + 1)):
            cause = _later_of(arena, graph, cause, fixed(arena, address))
        element = cause
    arena[UNJOURNALED_WORK] += 3 * length
    return length


@inline
def _draw_critical(arena: Words, node: int) -> tuple[int, int, int]:
    """An element, an owner and the element to go after. The first is 0 if the path offers no move."""
    graph, length = fixed(arena, node + ScheduleLeaf.graph), _trace_path(arena, node)
    path = fixed(arena, graph + PrecedenceGraph.stack)
    for _ in range(min(length, parameters.PATH_TRIES)):
        early = late = path + random_below(arena, length)
        element = arena[early]
        while early + 1 < path + length and arena[early + 1] == link_of(arena, graph, Lists.previous, arena[early]):
            early += 1
        while late > path and arena[late - 1] == link_of(arena, graph, Lists.next, arena[late]):
            late -= 1
        own, other = link_of(arena, graph, Lists.owner, element), _random_owner(arena, graph, element)
        if other != own:
            return element, other, _near_place(arena, graph, element, other) if other > 0 else 0
        first, last = arena[early], arena[late]
        if first != last:
            is_at_front = element == last or (element != first and random_below(arena, 2) != 0)
            a, b = (first, element) if is_at_front else (element, last)
            return (a, own, b) if random_below(arena, 2) else (b, own, link_of(arena, graph, Lists.previous, a))
    return 0, 0, 0
