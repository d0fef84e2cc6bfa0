"""Moves of whole lists: two owners exchange theirs, or two lists are merged."""

import attrs

from planner.errors import ConfigError
from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import NOT_DOABLE, Leaf, reseed, selects
from planner.heuristics.selection.ranges import (
    CAN_BE_FOLLOWED,
    CAN_MOVE,
    ListPlaces,
    Range,
    is_free,
    may_hold,
    value_at,
)
from planner.kernels.layout import RANDOM
from planner.kernels.lists import Lists, follower, move_element, move_to_end
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import word
from planner.kernels.variables import read
from planner.model.schema import Variable


class WholeLists(Leaf):
    places = word()  # The `ListPlaces` of the variable.
    elements = word()  # The `Range` of the elements that can move.
    owners = word()  # That of the owners whose lists can grow.


@attrs.frozen(kw_only=True)
class WholeListMoves(Moves):
    """Hands a list over to another owner in exchange for that one's, or merges two lists under either owner or a third.

    Pinned fronts stay where they are.
    """

    variable_name: str | None = None

    _is_cacheable = False

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        if scope.is_ordered:
            raise ConfigError("WholeListMoves can only be selected at random, just in time.")
        variables = builder.variables(self, LIST_ROLES, [self.variable_name])
        return builder.union(((_leaf(builder, variable), 1.0) for variable in variables), scope)


def _leaf(builder: Builder, variable: Variable) -> MoveNode | None:
    places = builder.space.places(variable)
    count = builder.arena[places.owners.address + Range.count]
    if count < 2 or not builder.arena[places.elements.address + Range.count]:
        return None
    node = builder.node(
        move_whole_lists,
        WholeLists,
        places=places.address,
        elements=places.elements.address,
        owners=places.owners.address,
    )

    def text(formatter: MoveFormatter) -> str:
        return f"WholeList({formatter.changes()})"

    return builder.leaf(node, [count * count], (None, (), text))


@native
def _may_go(arena: Words, places: int, lists: int, element: int, owner: int) -> bool:
    """Whether an element and all after it may go to an owner."""
    while element:
        if not (is_free(arena, places, element, CAN_MOVE) and may_hold(arena, places, owner, element)):
            return False
        element = read(arena, lists + Lists.next, element)
    return True


@native
def exchange_tails(arena: Words, places: int, lists: int, a: int, after_a: int, b: int, after_b: int) -> bool:
    """Two owners exchange all that comes after an element of each, or 0 for the front. False if they may not."""
    of_a, of_b = follower(arena, lists, a, after_a), follower(arena, lists, b, after_b)
    if not (b and (of_a or of_b) and _may_go(arena, places, lists, of_a, b) and _may_go(arena, places, lists, of_b, a)):
        return False
    while of_a:
        later = read(arena, lists + Lists.next, of_a)
        move_element(arena, lists, of_a, b, after_b)
        after_b, of_a = of_a, later
    _append(arena, lists, of_b, a)
    return True


@native
def _append(arena: Words, lists: int, element: int, owner: int) -> None:
    """Moves an element, and all after it, to the end of another list."""
    while element:
        later = read(arena, lists + Lists.next, element)
        move_to_end(arena, lists, element, owner)
        element = later


@inline
def _pinned_end(arena: Words, places: int, lists: int, owner: int) -> int:
    """The last element of the pinned front of a list that can grow, or 0."""
    element = 0
    while not is_free(arena, places, element or fixed(arena, places + ListPlaces.owners_from) + owner, CAN_BE_FOLLOWED):
        element = follower(arena, lists, owner, element)
    return element


@inline
def _draw(arena: Words, value_range: int) -> int:
    return value_at(arena, value_range, random_below(arena, fixed(arena, value_range + Range.count)))


@inline
def move_whole_lists(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `WholeLists`."""
    places, state = fixed(arena, node + WholeLists.places), reseed(arena)
    lists, elements = fixed(arena, places + ListPlaces.lists), fixed(arena, node + WholeLists.elements)
    a = read(arena, lists + Lists.owner, _draw(arena, elements))
    b = read(arena, lists + Lists.owner, _draw(arena, elements))
    target = _draw(arena, fixed(arena, node + WholeLists.owners)) if random_below(arena, 2) else b
    merges = random_below(arena, parameters.MERGING) == 0
    arena[RANDOM] = state
    selects(arena, node, 0, 0)
    if not (a and target) or a == target:
        return NOT_DOABLE
    after_a, after_target = _pinned_end(arena, places, lists, a), _pinned_end(arena, places, lists, target)
    if not (merges and b and b != a):
        return int(exchange_tails(arena, places, lists, a, after_a, target, after_target))
    of_a, of_b = follower(arena, lists, a, after_a), follower(arena, lists, b, _pinned_end(arena, places, lists, b))
    of_b = 0 if target == b else of_b
    is_free_for_both = target == b or follower(arena, lists, target, after_target) == 0
    if not (
        is_free_for_both and _may_go(arena, places, lists, of_a, target) and _may_go(arena, places, lists, of_b, target)
    ):
        return NOT_DOABLE
    _append(arena, lists, of_b, target)
    _append(arena, lists, of_a, target)
    return int(of_a != 0)
