"""Ruin and recreate: unassigns a few things, then puts each back wherever it scores best."""

import attrs

from planner.errors import ConfigError
from planner.heuristics.choices import DONE, LEAF_SIZE, UNDOABLE, reseed, selects
from planner.heuristics.describing import Teller
from planner.heuristics.listings import neighbours_of
from planner.heuristics.moves.base import Builder, Built, Moves
from planner.heuristics.moves.basic import by_class
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.picking import Scope
from planner.heuristics.selectors import EntitySelector, Nearby
from planner.heuristics.settings import instance_of, positive_int
from planner.heuristics.spaces import (
    CAN_BE_FOLLOWED,
    CAN_MOVE,
    COUNT,
    LISTS,
    MAY_UNASSIGN,
    OWNERS_FROM,
    SIZE,
    VARIABLE,
    is_free,
    range_of,
    value_at,
)
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import CYCLIC, RANDOM, SCORINGS
from planner.kernels.lists import FIRST, NEXT, OWNER, PREVIOUS, move_element
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.scoring import needs_python, raise_floor, rescore
from planner.kernels.variables import assign, read
from planner.model.schema import Role, Variable

# What can be ruined, how many, and a buffer for them. Then, for basic variables, the ranges of each.
OFFERED, MINIMUM, MAXIMUM, RUINED, OWN = range(LEAF_SIZE, LEAF_SIZE + 5)
VARIABLE_COUNT, ALL_RANGES = OWN, OWN + 1
# Or, for a list: its places, its destinations, and any neighbours with a stamp for each destination.
PLACES, DESTINATIONS, NEIGHBOURS, STAMPS, STAMP, OWNERS = range(OWN, OWN + 6)

_LONGEST_RUN = 10
_BLINK = 100  # With neighbours, one place in this many is passed over, so that a ruin can end differently.


@attrs.frozen(kw_only=True)
class _RuinMoves(Moves):
    minimum_count: int = attrs.field(default=5, validator=positive_int)
    maximum_count: int = attrs.field(default=20, validator=positive_int)

    _lasts = False

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.minimum_count > self.maximum_count:
            raise ConfigError(
                f"{type(self).__name__} has a minimum_count of {self.minimum_count}, above its maximum_count."
            )

    def _leaf(self, builder: Builder, scope: Scope, kernel: object, offered: int, own: list[int]) -> Built | None:
        if scope.is_ordered:
            raise ConfigError(f"{type(self).__name__} can only be selected at random, just in time.")
        available = builder.arena[offered + COUNT]
        most = min(self.maximum_count, available)
        settings = [offered, min(self.minimum_count, most), most, builder.arena.allocate(2 * most + 1), *own]

        def text(teller: Teller) -> str:
            return f"RuinRecreate({teller.changes()})"

        return builder.leaf(kernel, settings, [available], (None, (), text)) if available else None  # type: ignore[arg-type]


@attrs.frozen(kw_only=True)
class RuinRecreateMoves(_RuinMoves):
    """Unassigns random entities, and gives each in turn its best combination of values."""

    entity_class: type | None = attrs.field(default=None, validator=instance_of(type, optional=True))
    variable_name: str | None = None

    def _build(self, builder: Builder, scope: Scope) -> Built | None:
        space, parts = builder.space, []
        named = builder.variables(
            self, [Role.BASIC], [self.variable_name], EntitySelector(entity_class=self.entity_class)
        )
        for variables in by_class(builder, named):
            offer = space.entities(variables, variables[-1].owner)
            ranges = [space.ranges(variable, "none").address for variable in variables]
            parts.append((self._leaf(builder, scope, ruin_entities, offer.address, [len(ranges), *ranges]), 1.0))
        return builder.union(parts, scope)


@attrs.frozen(kw_only=True)
class ListRuinRecreateMoves(_RuinMoves):
    """Takes random elements out of their lists, and puts each in turn back at its best place.

    With `nearby` it takes short runs around one element, and tries only the places next to an element's neighbours.
    """

    nearby: Nearby | None = attrs.field(default=None, validator=instance_of(Nearby, optional=True))

    def _build(self, builder: Builder, scope: Scope) -> Built | None:
        return builder.union(((self._of(builder, scope, x), 1.0) for x in builder.variables(self, LIST_ROLES)), scope)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> Built | None:
        places, table = builder.space.places(variable), 0
        if builder.arena[places.destinations.address + SIZE] < 3:  # One element, and only the place where it is.
            return None
        if self.nearby is not None:
            table = builder.pickers.neighbours(
                self.nearby.distance, places.elements, places.neighbours, self.nearby.distribution.size
            )
        stamps = builder.arena.allocate(len(places.destinations.domain))
        own = [places.address, places.destinations.address, table, stamps, 0, places.owners.address]
        return self._leaf(builder, scope, ruin_elements, places.elements.address, own)


@native
def _sample(arena: Words, node: int) -> int:
    """Fills the buffer with different random things, and returns how many."""
    offered, buffer, least = fixed(arena, node + OFFERED), fixed(arena, node + RUINED), fixed(arena, node + MINIMUM)
    count, wanted = 0, least + random_below(arena, fixed(arena, node + MAXIMUM) - least + 1)
    while count < wanted:
        arena[buffer + count] = picked = value_at(arena, offered, random_below(arena, fixed(arena, offered + COUNT)))
        earliest = 0
        while arena[buffer + earliest] != picked:
            earliest += 1
        count += earliest == count
    return count


@inline
def _is_better(arena: Words, marked: int, has_best: bool) -> bool:
    """Scores a trial and takes it back, unless it needs Python."""
    arena[SCORINGS] += 1
    is_better = rescore(arena, has_best)
    if is_better:
        raise_floor(arena)
    if not needs_python(arena):
        roll_back(arena, marked)
    return is_better


@inline
def _assign_combination(arena: Words, node: int, entity: int, combination: int) -> bool:
    """False once the number is past the last combination."""
    for n in range(fixed(arena, node + VARIABLE_COUNT)):
        ranges = fixed(arena, node + ALL_RANGES + n)
        offered = range_of(arena, ranges, entity)
        size = fixed(arena, offered + SIZE)
        assign(arena, fixed(arena, ranges + VARIABLE), entity, value_at(arena, offered, combination % size))
        combination //= size
    return combination == 0


@inline
def ruin_entities(arena: Words, node: int, _b: int, _c: int) -> int:
    state, buffer = reseed(arena), fixed(arena, node + RUINED)
    count = _sample(arena, node)
    arena[RANDOM] = state
    selects(arena, node, 0, 0)
    for n in range(fixed(arena, node + VARIABLE_COUNT)):
        for index in range(count):
            assign(arena, fixed(arena, fixed(arena, node + ALL_RANGES + n) + VARIABLE), arena[buffer + index], 0)
    for index in range(count):
        rescore(arena, False)
        entity, best, combination = arena[buffer + index], -1, 0
        while not needs_python(arena):
            marked = mark(arena)
            if not _assign_combination(arena, node, entity, combination):
                roll_back(arena, marked)
                break
            best = combination if _is_better(arena, marked, best >= 0) else best
            combination += 1
        if needs_python(arena) or best < 0:
            return DONE if needs_python(arena) else UNDOABLE
        _assign_combination(arena, node, entity, best)
    return DONE


@native
def _remove_runs(arena: Words, node: int) -> int:
    """Takes out a run from each of the lists nearest to a random element, and returns how many elements that is."""
    offered, places, buffer = fixed(arena, node + OFFERED), fixed(arena, node + PLACES), fixed(arena, node + RUINED)
    lists, least, stamps = fixed(arena, places + LISTS), fixed(arena, node + MINIMUM), fixed(arena, node + STAMPS)
    count, wanted = 0, least + random_below(arena, fixed(arena, node + MAXIMUM) - least + 1)
    centre = value_at(arena, offered, random_below(arena, fixed(arena, offered + COUNT)))
    row = neighbours_of(arena, fixed(arena, node + NEIGHBOURS), centre)
    arena[node + STAMP] += 1
    for rank in range(arena[row]):
        element = arena[row + rank] if rank else centre
        owner = read(arena, lists + OWNER, element)
        visited = stamps + (fixed(arena, places + OWNERS_FROM) + owner if owner else element)
        if count < wanted and arena[visited] != arena[node + STAMP]:
            arena[visited], length = arena[node + STAMP], 1 + random_below(arena, min(_LONGEST_RUN, wanted - count))
            for _ in range(random_below(arena, length)):
                before = read(arena, lists + PREVIOUS, element)
                element = before if before and is_free(arena, places, before, CAN_MOVE) else element
            while length and element and is_free(arena, places, element, CAN_MOVE):
                arena[stamps + element], following = arena[node + STAMP], read(arena, lists + NEXT, element)
                move_element(arena, lists, element, 0, 0)
                other = random_below(arena, count + 1)
                arena[buffer + count] = arena[buffer + other]
                arena[buffer + other], element, count, length = element, following, count + 1, length - 1
    return count


@inline
def _owner_and_before(arena: Words, places: int, destination: int) -> tuple[int, int]:
    owners_from = fixed(arena, places + OWNERS_FROM)
    if destination >= owners_from:
        return destination - owners_from, 0
    return read(arena, fixed(arena, places + LISTS) + OWNER, destination), destination


@native
def _try(arena: Words, places: int, element: int, destination: int, best: int) -> int:
    """The better of a destination and the best one so far, which is -1 for none."""
    owner, before = _owner_and_before(arena, places, destination)
    if (destination and owner == 0) or needs_python(arena):
        return best
    marked = mark(arena)
    if owner:
        move_element(arena, fixed(arena, places + LISTS), element, owner, before)
    return destination if _is_better(arena, marked, best >= 0) else best


@native
def _best_near(arena: Words, node: int, element: int) -> int:
    """Tries both sides of each neighbour, and one empty list."""
    places, stamps, owners = fixed(arena, node + PLACES), fixed(arena, node + STAMPS), fixed(arena, node + OWNERS)
    lists, owners_from, best = fixed(arena, places + LISTS), fixed(arena, places + OWNERS_FROM), -1
    row = neighbours_of(arena, fixed(arena, node + NEIGHBOURS), element)
    arena[node + STAMP] += 1
    for side in range(2 * (arena[row] - 1)):
        neighbour = arena[row + 1 + (side >> 1)]
        owner, before = read(arena, lists + OWNER, neighbour), read(arena, lists + PREVIOUS, neighbour)
        place = neighbour if side & 1 else before if before else owners_from + owner
        if owner and arena[stamps + place] != arena[node + STAMP] and is_free(arena, places, place, CAN_BE_FOLLOWED):
            arena[stamps + place] = arena[node + STAMP]
            best = _try(arena, places, element, place, best) if random_below(arena, _BLINK) else best
    count = fixed(arena, owners + COUNT)
    start = random_below(arena, count)
    for n in range(count):
        owner = value_at(arena, owners, (start + n) % count)
        if read(arena, lists + FIRST, owner) == 0:
            best = _try(arena, places, element, owners_from + owner, best)
            break
    return _try(arena, places, element, 0, best) if best >= 0 and fixed(arena, places + MAY_UNASSIGN) else best


@inline
def ruin_elements(arena: Words, node: int, _b: int, _c: int) -> int:
    places, buffer, offered = (
        fixed(arena, node + PLACES),
        fixed(arena, node + RUINED),
        fixed(arena, node + DESTINATIONS),
    )
    state, lists, is_nearby = reseed(arena), fixed(arena, places + LISTS), fixed(arena, node + NEIGHBOURS) != 0
    count, outcome = _remove_runs(arena, node) if is_nearby else _sample(arena, node), DONE
    selects(arena, node, 0, 0)
    for index in range(0 if is_nearby else count):
        move_element(arena, lists, arena[buffer + index], 0, 0)
    for index in range(count):
        rescore(arena, False)
        element = arena[buffer + index]
        best = _best_near(arena, node, element) if is_nearby else -1
        for n in range(fixed(arena, offered + SIZE) if best < 0 else 0):
            best = _try(arena, places, element, value_at(arena, offered, n), best)
        if needs_python(arena) or best < 0 or arena[CYCLIC]:
            outcome = DONE if needs_python(arena) else UNDOABLE
            break
        owner, before = _owner_and_before(arena, places, best)
        move_element(arena, lists, element, owner, before)
    arena[RANDOM] = state
    return outcome if count else UNDOABLE
