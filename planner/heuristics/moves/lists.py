"""Changes and swaps of single elements of a list variable or a chain."""

from typing import Any, TypeVar

import attrs

from planner.compiler.core.types import Ref, Type
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.prefilter import skip_list_changes, skip_list_swaps
from planner.heuristics.moves.views import ListChangeMove, ListSwapMove
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import (
    DONE,
    LAST,
    LEAF_SIZE,
    NOT_DOABLE,
    REFUSED,
    SELECTED,
    choose,
    pick,
    selects,
)
from planner.heuristics.selection.ranges import CAN_BE_FOLLOWED, CAN_MOVE, LISTS, OWNERS_FROM, SIZE, is_free, value_at
from planner.heuristics.selection.selectors import (
    DRAWN_ORDERS,
    DestinationSelector,
    ItemSelector,
    ValueSelector,
    own_order,
)
from planner.heuristics.validators import instance_of
from planner.kernels.journal import put
from planner.kernels.layout import SUBJECT
from planner.kernels.lists import LAST as LAST_ELEMENT
from planner.kernels.lists import OWNER, PREVIOUS, move_element, swap_elements
from planner.kernels.native import Words, fixed, inline
from planner.kernels.variables import cell, read
from planner.model.schema import Role, Variable

AnySelector = TypeVar("AnySelector", bound=ItemSelector)

# The settings that all list moves start with: the places, two pickers, and whether the second picks a neighbour.
PLACES, FIRST_PICKER, SECOND_PICKER, IS_NEARBY, OWN_SETTINGS = range(LEAF_SIZE, LEAF_SIZE + 5)
# Those that placing adds: the flags of what has been decided, and in a sample of the places, the owners on offer.
DECIDED, SAMPLED_OWNERS = OWN_SETTINGS, OWN_SETTINGS + 1
LIST_ROLES = (Role.LIST, Role.CHAIN)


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
        if builder.subject and builder.subject.offer.domain is not builder.director.state.lists(variable).elements:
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


def twin(selector: AnySelector) -> AnySelector:
    """A second selector like the first, for the other side of a swap."""
    return attrs.evolve(selector, id=None, mimic=None, nearby=None)


def is_paired_once(scope: Scope, selector: ItemSelector, secondary: object) -> bool:
    """Whether an odometer would come to each pair twice, because both sides of a swap select the same."""
    is_partial = selector.mimic or selector.nearby or selector.count_limit
    return scope.is_ordered and secondary is None and not is_partial and own_order(selector) not in DRAWN_ORDERS


def element_selector(
    builder: Builder, scope: Scope, variable: Variable, selector: ItemSelector, origin: SelectorNode | None = None
) -> SelectorNode:
    offer = builder.space.places(variable).elements
    if builder.subject is not None:
        return builder.selectors.repeating(builder.subject, offer)
    offer = builder.space.sorted_by(offer, getattr(selector, "sorter_manner", None), variable)
    return builder.selectors.build(selector, offer, scope, origin)


def destination_selector(
    builder: Builder, scope: Scope, variable: Variable, selector: ItemSelector, origin: SelectorNode
) -> SelectorNode:
    places, own = builder.space.places(variable), selector.filter
    of_entity, of_element = getattr(selector, "entity_filter", None), getattr(selector, "element_filter", None)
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
    lists = builder.director.state.lists(variable)
    return Ref(lists.elements), lists.owner.type, lists.previous.type


def list_change(
    builder: Builder, scope: Scope, variable: Variable, elements: ItemSelector, destinations: ItemSelector
) -> MoveNode:
    source = element_selector(builder, scope, variable, elements)
    target = destination_selector(builder, scope, variable, destinations, source)
    settings = [
        builder.space.places(variable).address,
        source.address,
        target.address,
        target.is_nearby,
        builder.decided,
        0,
    ]

    def text(formatter: MoveFormatter, element: object, owner: object, after: object) -> str:
        if variable.role is Role.CHAIN:
            old, new = formatter.values([variable], element), formatter.name(owner if after is None else after)
            return f"{formatter.name(element)} {{{old} -> {new}}}"
        old, new = formatter.position(variable, element), formatter.arrival(variable, element)
        return f"{formatter.name(element)} {{{old} -> {new}}}"

    picks: list[SelectorNode | int] = [source, target, 1 + target.is_nearby]
    shown = ListChangeMove, change_types(builder, variable), text
    leaf = builder.leaf(place_element if scope.is_placing else change_element, settings, picks, shown)
    return builder.skippable(leaf, skip_list_changes, variable, (source, target), settings[:1])


def list_swap(
    builder: Builder, scope: Scope, variable: Variable, elements: ItemSelector, secondary: ItemSelector | None
) -> MoveNode | None:
    left = element_selector(builder, scope, variable, elements)
    if builder.arena[left.offer.address + SIZE] < 2:
        return None
    right = element_selector(builder, scope, variable, secondary or twin(elements), left)
    is_once = is_paired_once(scope, elements, secondary)

    def text(formatter: MoveFormatter, *pair: object) -> str:
        where = (
            formatter.position if variable.role is Role.LIST else lambda variable, x: formatter.values([variable], x)
        )
        return " <-> ".join(f"{formatter.name(x)} {{{where(variable, x)}}}" for x in pair)

    settings = [builder.space.places(variable).address, left.address, right.address, right.is_nearby, is_once]
    leaf = builder.leaf(swap_element, settings, [left, right], (ListSwapMove, (Ref(left.offer.domain),) * 2, text))
    return builder.skippable(leaf, skip_list_swaps, variable, (left, right), settings[:1])


@inline
def pick_destination(arena: Words, node: int, element: int) -> tuple[int, int]:
    """An owner and the element to go after. The owner is 0 for "unassigned", and negative if nothing was picked."""
    places, picked = fixed(arena, node + PLACES), pick(arena, fixed(arena, node + SECOND_PICKER))
    lists, owners_from = fixed(arena, places + LISTS), fixed(arena, places + OWNERS_FROM)
    owner, before = picked - owners_from if picked >= owners_from else min(picked, 0), 0
    if 0 < picked < owners_from:
        owner, before = read(arena, lists + OWNER, picked), picked
        if fixed(arena, node + IS_NEARBY) and choose(arena, 2):
            before = read(arena, lists + PREVIOUS, picked)
            owner = (
                owner if is_free(arena, places, before if before else owners_from + owner, CAN_BE_FOLLOWED) else REFUSED
            )
    if owner <= 0:
        before = 0
    selects(arena, node, element, max(owner, 0))
    arena[node + SELECTED + 2] = before
    return owner, before


@inline
def pick_element(arena: Words, node: int, picker: int) -> int:
    """A mimic may pass on something that is pinned here."""
    element = pick(arena, fixed(arena, node + picker))
    return element if element < 0 or is_free(arena, fixed(arena, node + PLACES), element, CAN_MOVE) else REFUSED


@inline
def change_element(arena: Words, node: int, _b: int, _c: int) -> int:
    places, element = fixed(arena, node + PLACES), pick_element(arena, node, FIRST_PICKER)
    if element < 0:
        return element
    lists, (owner, before) = fixed(arena, places + LISTS), pick_destination(arena, node, element)
    if owner < 0 or before == element:
        return min(owner, REFUSED)
    stays = owner == read(arena, lists + OWNER, element) and before == read(arena, lists + PREVIOUS, element)
    # There is no place after an unassigned element. Only the destination 0 unassigns, where it is on offer.
    if stays or (owner == 0 and arena[fixed(arena, node + SECOND_PICKER) + LAST]):
        return NOT_DOABLE
    move_element(arena, lists, element, owner, before)
    return DONE


@inline
def place_element(arena: Words, node: int, _b: int, _c: int) -> int:
    places, element = fixed(arena, node + PLACES), pick_element(arena, node, FIRST_PICKER)
    if element < 0:
        return element
    lists, picker = fixed(arena, places + LISTS), fixed(arena, node + SECOND_PICKER)
    decided = fixed(arena, node + DECIDED) + cell(arena, lists + OWNER, element)
    if read(arena, lists + OWNER, element) or arena[decided]:
        selects(arena, node, element, read(arena, lists + OWNER, element))
        arena[node + SELECTED + 2] = read(arena, lists + PREVIOUS, element)
        return NOT_DOABLE
    (owner, before), owners = pick_destination(arena, node, element), fixed(arena, node + SAMPLED_OWNERS)
    if owner == 0 and arena[picker + LAST] and owners:
        # A sample might hold no place that exists yet, so the end of some list stands in for such a one.
        owner = value_at(arena, owners, arena[picker + LAST] % fixed(arena, owners + SIZE))
        before = read(arena, lists + LAST_ELEMENT, owner)
        arena[node + SELECTED + 1], arena[node + SELECTED + 2] = owner, before
    if owner < 0 or (owner == 0 and arena[picker + LAST]):
        return min(owner, REFUSED)
    if owner:
        move_element(arena, lists, element, owner, before)
    put(arena, decided, 1)
    arena[SUBJECT] = decided
    return DONE


@inline
def swap_element(arena: Words, node: int, _b: int, _c: int) -> int:
    lists, a = fixed(arena, fixed(arena, node + PLACES) + LISTS), pick_element(arena, node, FIRST_PICKER)
    b = a if a < 0 else pick_element(arena, node, SECOND_PICKER)
    if b < 0 or a == b or (fixed(arena, node + OWN_SETTINGS) and a > b):
        return min(b, REFUSED)
    selects(arena, node, a, b)
    if read(arena, lists + OWNER, a) == 0 and read(arena, lists + OWNER, b) == 0:
        return NOT_DOABLE
    swap_elements(arena, lists, a, b)
    return DONE
