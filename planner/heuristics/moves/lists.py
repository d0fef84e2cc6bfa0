"""Changes and swaps of single elements of a list variable or a chain."""

from typing import Any, TypeVar

import attrs

from planner.compiler.core.types import Ref, Type
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.prefilter import Prefilter, is_hopeless, skip_while
from planner.heuristics.moves.views import ListChangeMove, ListSwapMove
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import (
    DONE,
    NOT_DOABLE,
    REFUSED,
    Leaf,
    PickItem,
    PlainSelector,
    Selected,
    choose,
    pick_from,
    pick_with,
    preview_from,
    selects,
)
from planner.heuristics.selection.ranges import (
    CAN_BE_FOLLOWED,
    CAN_MOVE,
    ListPlaces,
    Range,
    has_owner_ranges,
    is_free,
    may_hold,
    value_at,
)
from planner.heuristics.selection.selectors import (
    DRAWN_ORDERS,
    DestinationSelector,
    ItemSelector,
    ValueSelector,
    own_order,
)
from planner.heuristics.validators import instance_of
from planner.kernels.journal import put
from planner.kernels.layout import GAPS, SUBJECT
from planner.kernels.lists import Lists, follower, move_element, swap_elements
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import word
from planner.kernels.screening import Gap, propose_gap
from planner.kernels.variables import cell, read
from planner.model.schema import Role, Variable

AnySelector = TypeVar("AnySelector", bound=ItemSelector)

LIST_ROLES = (Role.LIST, Role.CHAIN)


class ListLeaf(Leaf):
    """The fields that all list moves share."""

    places = word()  # The `ListPlaces` of the variable.
    first_selector = word()  # Selects an element.
    second_selector = word()  # Selects a destination, or another element.
    is_nearby = word()  # Whether the second selects a neighbour, so that the element may go before it or after it.


class ListChange(ListLeaf):
    """Moves one element, or places it in a construction."""

    decided = word()  # In a construction: the address of a flag for each cell that has been placed.
    sampled_owners = word()  # If only a sample of the places is tried: the `Range` of owners. Otherwise 0.


class ListSwap(ListLeaf):
    """Exchanges the places of two elements."""

    is_once = word()  # Whether each pair comes up in one order only.


@attrs.frozen(kw_only=True)
class ListMoves(Moves):
    """The base of the moves that start from an element of a list variable, or from an entity of a chain."""

    values: ValueSelector = attrs.field(factory=ValueSelector, validator=instance_of(ValueSelector))

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        variables = builder.variables(self, LIST_ROLES, [self.values.variable_name])
        return builder.union(((self._of(builder, scope, variable), 1.0) for variable in variables), scope)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class ListChangeMoves(ListMoves):
    """Moves one element to another place, in any list."""

    destinations: DestinationSelector = attrs.field(
        factory=DestinationSelector, validator=instance_of(DestinationSelector)
    )

    _can_place = True

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        if builder.subject and builder.subject.range.domain is not builder.director.state.lists(variable).elements:
            return None
        return list_change(builder, scope, variable, self.values, self.destinations)


@attrs.frozen(kw_only=True)
class ListSwapMoves(ListMoves):
    """Two elements exchange their places."""

    secondary_values: ValueSelector | None = attrs.field(
        default=None, validator=instance_of(ValueSelector, optional=True)
    )

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        return list_swap(builder, scope, variable, self.values, self.secondary_values)


def counterpart(selector: AnySelector) -> AnySelector:
    """A second selector like the first, for the other side of a swap."""
    return attrs.evolve(selector, id=None, mimic=None, nearby=None)


def is_paired_once(scope: Scope, selector: ItemSelector, secondary: object) -> bool:
    """Whether a swap must refuse (b, a), because an enumeration would otherwise come to each pair twice."""
    is_partial = selector.mimic or selector.nearby or selector.count_limit
    return scope.is_ordered and secondary is None and not is_partial and own_order(selector) not in DRAWN_ORDERS


def element_selector(
    builder: Builder, scope: Scope, variable: Variable, selector: ItemSelector, origin: SelectorNode | None = None
) -> SelectorNode:
    """A selector of the elements that can move. In a construction it mimics the element that is being placed."""
    value_range = builder.space.places(variable).elements
    if builder.subject is not None:
        return builder.selectors.mimicking(builder.subject, value_range)
    value_range = builder.space.sorted_by(value_range, getattr(selector, "sorter_manner", None), variable)
    return builder.selectors.build(selector, value_range, scope, origin)


def destination_selector(
    builder: Builder, scope: Scope, variable: Variable, selector: ItemSelector, origin: SelectorNode
) -> SelectorNode:
    """A selector of a place for the element that `origin` selects, with its three filters merged into one."""
    places, own = builder.space.places(variable), selector.filter
    of_entity = getattr(selector, "entity_filter", None)
    of_element = getattr(selector, "element_filter", None)
    if of_entity or of_element:
        owners = tuple({owner.__class__ for owner in builder.space.problem.owners(variable)})

        def allows(place: Any) -> object:
            if own is not None and not own(place):
                return False
            if place.__class__ in owners:
                return of_entity is None or of_entity(place)
            return of_element is None or of_element(place)

        selector = attrs.evolve(selector, filter=allows)
    return builder.selectors.build(
        selector, places.neighbours if selector.nearby else places.destinations, scope, origin
    )


def change_types(builder: Builder, variable: Variable) -> tuple[Type, ...]:
    """The types of the fields of a `ListChangeMove`."""
    lists = builder.director.state.lists(variable)
    return Ref(lists.elements), lists.owner.type, lists.previous.type


def list_fields(builder: Builder, variable: Variable, first: SelectorNode, second: SelectorNode) -> dict[str, int]:
    """The values of the fields of a `ListLeaf`."""
    return {
        "places": builder.space.places(variable).address,
        "first_selector": first.address,
        "second_selector": second.address,
        "is_nearby": second.is_nearby,
    }


def list_change(
    builder: Builder, scope: Scope, variable: Variable, elements: ItemSelector, destinations: ItemSelector
) -> MoveNode:
    source = element_selector(builder, scope, variable, elements)
    target = destination_selector(builder, scope, variable, destinations, source)
    kernel = place_element if scope.is_placing else change_element
    node = builder.node(kernel, ListChange, decided=builder.decided, **list_fields(builder, variable, source, target))

    def text(formatter: MoveFormatter, element: object, owner: object, after: object) -> str:
        if variable.role is Role.CHAIN:
            old = formatter.values([variable], element)
            new = formatter.name(owner if after is None else after)
            return f"{formatter.name(element)} {{{old} -> {new}}}"
        old, new = formatter.position(variable, element), formatter.new_position(variable, element)
        return f"{formatter.name(element)} {{{old} -> {new}}}"

    picks: list[SelectorNode | int] = [source, target, 1 + target.is_nearby]
    shown = ListChangeMove, change_types(builder, variable), text
    skip = skip_list_changes_in_range if builder.space.problem.has_owner_ranges(variable) else skip_list_changes
    return builder.with_preview(builder.leaf(node, picks, shown), skip, variable, (source, target))


def list_swap(
    builder: Builder, scope: Scope, variable: Variable, elements: ItemSelector, secondary: ItemSelector | None
) -> MoveNode | None:
    left = element_selector(builder, scope, variable, elements)
    if builder.arena[left.range.address + Range.size] < 2:
        return None
    right = element_selector(builder, scope, variable, secondary or counterpart(elements), left)
    is_once = is_paired_once(scope, elements, secondary)

    def text(formatter: MoveFormatter, *pair: object) -> str:
        where = (
            formatter.position if variable.role is Role.LIST else lambda variable, x: formatter.values([variable], x)
        )
        return " <-> ".join(f"{formatter.name(x)} {{{where(variable, x)}}}" for x in pair)

    node = builder.node(swap_element, ListSwap, is_once=is_once, **list_fields(builder, variable, left, right))
    leaf = builder.leaf(node, [left, right], (ListSwapMove, (Ref(left.range.domain),) * 2, text))
    skip = skip_list_swaps_in_range if builder.space.problem.has_owner_ranges(variable) else skip_list_swaps
    return builder.with_preview(leaf, skip, variable, (left, right))


@inline
def draw_element(arena: Words, node: int, selector: int, pick_item: PickItem) -> int:
    """Selects an element with the selector in the field `selector` of the node. Negative if there is none.

    A pinned element is refused: a mimic selector may have copied it from a selector of another variable.
    """
    element = pick_with(arena, fixed(arena, node + selector), pick_item)
    return (
        element if element < 0 or is_free(arena, fixed(arena, node + ListLeaf.places), element, CAN_MOVE) else REFUSED
    )


@inline
def draw_destination(arena: Words, node: int, pick_item: PickItem) -> tuple[int, int]:
    """Selects a place, as an owner and the element to go after, which is 0 for the front.

    The owner is 0 for "unassigned", and negative if nothing was selected.
    """
    places = fixed(arena, node + ListLeaf.places)
    lists = fixed(arena, places + ListPlaces.lists)
    owners_from = fixed(arena, places + ListPlaces.owners_from)
    destination = pick_with(arena, fixed(arena, node + ListLeaf.second_selector), pick_item)
    owner = destination - owners_from if destination >= owners_from else min(destination, 0)
    before = 0
    if 0 < destination < owners_from:
        owner, before = read(arena, lists + Lists.owner, destination), destination
        if fixed(arena, node + ListLeaf.is_nearby) and choose(arena, 2):
            before = read(arena, lists + Lists.previous, destination)
            if not is_free(arena, places, before if before else owners_from + owner, CAN_BE_FOLLOWED):
                owner = REFUSED
    return owner, before if owner > 0 else 0


@inline
def selects_destination(arena: Words, node: int, element: int, owner: int, before: int) -> None:
    """Notes the three parts of a `ListChangeMove`."""
    selects(arena, node, element, max(owner, 0))
    arena[node + Leaf.selected + Selected.third] = before


@inline
def draw_list_change(arena: Words, node: int, pick_item: PickItem) -> tuple[int, int, int]:
    """An element and a destination. The owner is negative if either was not selected."""
    element = draw_element(arena, node, ListLeaf.first_selector, pick_item)
    if element < 0:
        return element, element, 0
    owner, before = draw_destination(arena, node, pick_item)
    return element, owner, before


@inline
def lists_of(arena: Words, node: int) -> int:
    """The descriptor of the variable that a `ListLeaf` moves."""
    return fixed(arena, fixed(arena, node + ListLeaf.places) + ListPlaces.lists)


@inline
def _may_take(arena: Words, node: int, owner: int, element: int) -> bool:
    return may_hold(arena, fixed(arena, node + ListLeaf.places), owner, element)


@inline
def _may_trade(arena: Words, node: int, a: int, b: int) -> bool:
    """Whether the list of each of two elements may hold the other."""
    owners = lists_of(arena, node) + Lists.owner
    return not has_owner_ranges(arena, fixed(arena, node + ListLeaf.places)) or (
        _may_take(arena, node, read(arena, owners, a), b) and _may_take(arena, node, read(arena, owners, b), a)
    )


@inline
def change_element(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `ListChange`."""
    lists, (element, owner, before) = lists_of(arena, node), draw_list_change(arena, node, pick_from)
    if owner < 0 or before == element:
        return min(owner, REFUSED)
    selects_destination(arena, node, element, owner, before)
    stays = owner == read(arena, lists + Lists.owner, element) and before == read(
        arena, lists + Lists.previous, element
    )
    # There is no place after an unassigned element. Only the destination 0 unassigns, where the range has it.
    if stays or (owner == 0 and arena[fixed(arena, node + ListLeaf.second_selector) + PlainSelector.last]):
        return NOT_DOABLE
    if not _may_take(arena, node, owner, element):
        return NOT_DOABLE
    move_element(arena, lists, element, owner, before)
    return DONE


@inline
def _is_hopeless_change(arena: Words, prefilter: int, checks_ranges: bool) -> bool:
    node = fixed(arena, prefilter + Prefilter.leaves)
    lists = lists_of(arena, node)
    element, owner, before = draw_list_change(arena, node, preview_from)
    if owner <= 0 or (checks_ranges and not _may_take(arena, node, owner, element)):
        return False
    after = follower(arena, lists, owner, before)
    if before == element or after == element:
        return False
    propose_gap(arena, GAPS, owner, before, after, 0, element)
    return _are_hopeless(arena, prefilter, owner, _propose_leaving(arena, lists, GAPS + Gap.SIZE, element, 0))


@inline
def _previews_hopeless_change(arena: Words, prefilter: int) -> bool:
    return _is_hopeless_change(arena, prefilter, False)


@inline
def _previews_hopeless_change_in_range(arena: Words, prefilter: int) -> bool:
    return _is_hopeless_change(arena, prefilter, True)


@inline
def skip_list_changes(arena: Words, prefilter: int, most: int, _: int) -> int:
    """The prefilter of list changes."""
    return skip_while(arena, prefilter, most, _previews_hopeless_change)


@inline
def skip_list_changes_in_range(arena: Words, prefilter: int, most: int, _: int) -> int:
    """The same where owners have ranges. It is a kernel of its own, so that other models do not pay for the check."""
    return skip_while(arena, prefilter, most, _previews_hopeless_change_in_range)


@native
def _owner_for(arena: Words, node: int, element: int, start: int) -> int:
    """The first of the `sampled_owners` that may hold an element, going round from the index `start`. 0 if none may."""
    owners = fixed(arena, node + ListChange.sampled_owners)
    size = fixed(arena, owners + Range.size)
    for index in range(start, start + size):
        owner = value_at(arena, owners, index % size)
        if _may_take(arena, node, owner, element):
            return owner
    return 0


@inline
def place_element(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `ListChange` in a construction.

    It only places an element that is unassigned and not yet decided. Leaving it unassigned is a doable move too, and
    marks it as decided.
    """
    lists = lists_of(arena, node)
    element = draw_element(arena, node, ListLeaf.first_selector, pick_from)
    if element < 0:
        return element
    owner = read(arena, lists + Lists.owner, element)
    before = read(arena, lists + Lists.previous, element)
    decided = fixed(arena, node + ListChange.decided) + cell(arena, lists + Lists.owner, element)
    if owner or arena[decided]:
        selects_destination(arena, node, element, owner, before)
        return NOT_DOABLE
    owner, before = draw_destination(arena, node, pick_from)
    owners = fixed(arena, node + ListChange.sampled_owners)
    destination = arena[fixed(arena, node + ListLeaf.second_selector) + PlainSelector.last]
    if owners and destination and (owner == 0 or (owner > 0 and not _may_take(arena, node, owner, element))):
        # There is no place after an unassigned element, or in a list that may not hold this one. Use the end of a list
        # that may, or a sample might hold no real place.
        owner = _owner_for(arena, node, element, destination)
        before = read(arena, lists + Lists.last, owner)
    selects_destination(arena, node, element, owner, before)
    if owner < 0 or (owner == 0 and destination):
        return min(owner, REFUSED)
    if not _may_take(arena, node, owner, element):
        return NOT_DOABLE
    if owner:
        move_element(arena, lists, element, owner, before)
    put(arena, decided, 1)
    arena[SUBJECT] = decided
    return DONE


@inline
def _draw_swap(arena: Words, node: int, pick_item: PickItem) -> tuple[int, int]:
    """Two elements. The second is negative if nothing was selected."""
    a = draw_element(arena, node, ListLeaf.first_selector, pick_item)
    return a, a if a < 0 else draw_element(arena, node, ListLeaf.second_selector, pick_item)


@inline
def swap_element(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `ListSwap`."""
    lists, (a, b) = lists_of(arena, node), _draw_swap(arena, node, pick_from)
    if b < 0 or a == b or (fixed(arena, node + ListSwap.is_once) and a > b):
        return min(b, REFUSED)
    selects(arena, node, a, b)
    if read(arena, lists + Lists.owner, a) == 0 and read(arena, lists + Lists.owner, b) == 0:
        return NOT_DOABLE
    if not _may_trade(arena, node, a, b):
        return NOT_DOABLE
    swap_elements(arena, lists, a, b)
    return DONE


@inline
def _is_hopeless_swap(arena: Words, prefilter: int, checks_ranges: bool) -> bool:
    node = fixed(arena, prefilter + Prefilter.leaves)
    lists, (a, b) = lists_of(arena, node), _draw_swap(arena, node, preview_from)
    # The gaps of two neighbours would overlap, which a screen cannot follow.
    if b < 0 or a == b or read(arena, lists + Lists.next, a) == b or read(arena, lists + Lists.next, b) == a:
        return False
    if checks_ranges and not _may_trade(arena, node, a, b):
        return False
    owner = _propose_leaving(arena, lists, GAPS, a, b)
    return _are_hopeless(arena, prefilter, owner, _propose_leaving(arena, lists, GAPS + Gap.SIZE, b, a))


@inline
def _previews_hopeless_swap(arena: Words, prefilter: int) -> bool:
    return _is_hopeless_swap(arena, prefilter, False)


@inline
def _previews_hopeless_swap_in_range(arena: Words, prefilter: int) -> bool:
    return _is_hopeless_swap(arena, prefilter, True)


@inline
def skip_list_swaps(arena: Words, prefilter: int, most: int, _: int) -> int:
    """The prefilter of list swaps."""
    return skip_while(arena, prefilter, most, _previews_hopeless_swap)


@inline
def skip_list_swaps_in_range(arena: Words, prefilter: int, most: int, _: int) -> int:
    """The same where owners have ranges. It is a kernel of its own, so that other models do not pay for the check."""
    return skip_while(arena, prefilter, most, _previews_hopeless_swap_in_range)


@inline
def _propose_leaving(arena: Words, lists: int, gap: int, element: int, entering: int) -> int:
    """Proposes to the screen that `entering`, or nothing if 0, takes an element's place. Returns that place's owner."""
    owner = read(arena, lists + Lists.owner, element)
    before = read(arena, lists + Lists.previous, element)
    propose_gap(arena, gap, owner, before, read(arena, lists + Lists.next, element), element, entering)
    return owner


@inline
def _are_hopeless(arena: Words, prefilter: int, owner: int, other: int) -> bool:
    """A screen knows nothing of unassigned elements, so a move with one is never hopeless."""
    return owner != 0 and other != 0 and is_hopeless(arena, prefilter, owner, other if other != owner else 0)
