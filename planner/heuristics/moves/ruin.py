"""Ruin and recreate: unassigns a few things, then puts each back wherever it scores best."""

import attrs

from planner.errors import ConfigError
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.basic import by_class
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.moves.reinsertion import (
    EntityRuin,
    ListRuin,
    NearbyRuin,
    Ruin,
    owner_and_before,
    ruin_nearby,
)
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, reseed, selects
from planner.heuristics.selection.ranges import ListPlaces, Range, VariableRanges, may_hold, range_of, value_at
from planner.heuristics.selection.selectors import EntitySelector, Nearby
from planner.heuristics.validators import instance_of, positive_int
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import CYCLIC, MAX_LEVELS, RANDOM, TRIALS
from planner.kernels.lists import move_element
from planner.kernels.native import Kernel, Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.scoring import needs_python, raise_floor, rescore
from planner.kernels.variables import assign
from planner.model.schema import Role, Variable


@attrs.frozen(kw_only=True)
class _RuinMoves(Moves):
    minimum_count: int = attrs.field(default=5, validator=positive_int)
    maximum_count: int = attrs.field(default=20, validator=positive_int)

    _is_cacheable = False

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.minimum_count > self.maximum_count:
            raise ConfigError(
                f"{type(self).__name__} has a minimum_count of {self.minimum_count}, above its maximum_count."
            )

    def _leaf(
        self,
        builder: Builder,
        scope: Scope,
        kernel: Kernel,
        record: type[Ruin],
        value_range: int,
        **fields: int | list[int],
    ) -> MoveNode | None:
        if scope.is_ordered:
            raise ConfigError(f"{type(self).__name__} can only be selected at random, just in time.")
        available = builder.arena[value_range + Range.count]
        if not available:
            return None
        most = min(self.maximum_count, available)
        least, ruined = min(self.minimum_count, most), builder.arena.allocate(2 * most + 1)
        node = builder.node(kernel, record, range=value_range, minimum=least, maximum=most, ruined=ruined, **fields)

        def text(formatter: MoveFormatter) -> str:
            return f"RuinRecreate({formatter.changes()})"

        with builder.counting_as(self):
            return builder.leaf(node, [available], (None, (), text))


@attrs.frozen(kw_only=True)
class RuinRecreateMoves(_RuinMoves):
    """Unassigns random entities, and gives each in turn its best combination of values."""

    entity_class: type | None = attrs.field(default=None, validator=instance_of(type, optional=True))
    variable_name: str | None = None

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        space, parts = builder.space, []
        named = builder.variables(
            self, [Role.BASIC], [self.variable_name], EntitySelector(entity_class=self.entity_class)
        )
        for variables in by_class(builder, named):
            value_range = space.entities(variables, variables[-1].owner)
            ranges = [space.ranges(variable, "none").address for variable in variables]
            leaf = self._leaf(
                builder,
                scope,
                ruin_entities,
                EntityRuin,
                value_range.address,
                variable_count=len(ranges),
                ranges=ranges,
            )
            parts.append((leaf, 1.0))
        return builder.union(parts, scope)


@attrs.frozen(kw_only=True)
class ListRuinRecreateMoves(_RuinMoves):
    """Takes random elements out of their lists, and puts each in turn back at its best place.

    With `nearby` it takes short sublists near one element, and first tries the places next to an element's neighbours.
    """

    nearby: Nearby | None = attrs.field(default=None, validator=instance_of(Nearby, optional=True))

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        variables = builder.variables(self, LIST_ROLES)
        return builder.union(((_ruin_list(self, builder, scope, variable), 1.0) for variable in variables), scope)


def _ruin_list(moves: ListRuinRecreateMoves, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
    """The node that ruins and recreates one list variable, or None if it has no such moves."""
    places, arena, nearby = builder.space.places(variable), builder.arena, moves.nearby
    if arena[places.destinations.address + Range.size] < 3:  # One element, and only the place where it is.
        return None
    fields = {"places": places.address, "destinations": places.destinations.address, "owners": places.owners.address}
    if nearby is None:
        return moves._leaf(builder, scope, ruin_elements, ListRuin, places.elements.address, **fields)
    table = builder.selectors.neighbours(nearby.distance, places.elements, places.neighbours, nearby.distribution.size)
    fields |= {"neighbours": table, "score_before": arena.allocate(MAX_LEVELS)}
    for scratch in ("stamps", "followers"):
        fields[scratch] = arena.allocate(len(places.destinations.domain))
    return moves._leaf(builder, scope, ruin_nearby, NearbyRuin, places.elements.address, **fields)


@native
def _sample(arena: Words, node: int) -> int:
    """Fills `Ruin.ruined` with distinct random entities or elements, and returns how many."""
    value_range = fixed(arena, node + Ruin.range)
    ruined = fixed(arena, node + Ruin.ruined)
    least = fixed(arena, node + Ruin.minimum)
    count, wanted = 0, least + random_below(arena, fixed(arena, node + Ruin.maximum) - least + 1)
    while count < wanted:
        arena[ruined + count] = item = value_at(
            arena, value_range, random_below(arena, fixed(arena, value_range + Range.count))
        )
        earliest = 0
        while arena[ruined + earliest] != item:
            earliest += 1
        count += earliest == count
    return count


@inline
def _is_better(arena: Words, marked: int, has_best: bool) -> bool:
    """Scores a trial, and returns whether it is the best so far, whose score FLOOR holds.

    The trial is rolled back to `marked`, unless the kernel has to stop for Python.
    """
    arena[TRIALS] += 1
    is_better = rescore(arena, has_best)
    if is_better:
        raise_floor(arena)
    if not needs_python(arena):
        roll_back(arena, marked)
    return is_better


@inline
def _assign_combination(arena: Words, node: int, entity: int, combination: int) -> bool:
    """Assigns an entity's variables from one mixed-radix number. False if that is past the last combination."""
    for n in range(fixed(arena, node + EntityRuin.variable_count)):
        ranges = fixed(arena, node + EntityRuin.ranges + n)
        value_range = range_of(arena, ranges, entity)
        size = fixed(arena, value_range + Range.size)
        assign(
            arena,
            fixed(arena, ranges + VariableRanges.variable),
            entity,
            value_at(arena, value_range, combination % size),
        )
        combination //= size
    return combination == 0


@inline
def ruin_entities(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of an `EntityRuin`. If it has to stop for Python it returns DONE, so that it is tried again."""
    state, ruined = reseed(arena), fixed(arena, node + Ruin.ruined)
    count = _sample(arena, node)
    arena[RANDOM] = state
    selects(arena, node, 0, 0)
    for n in range(fixed(arena, node + EntityRuin.variable_count)):
        for index in range(count):
            assign(
                arena,
                fixed(arena, fixed(arena, node + EntityRuin.ranges + n) + VariableRanges.variable),
                arena[ruined + index],
                0,
            )
    for index in range(count):
        rescore(arena, False)
        entity, best, combination = arena[ruined + index], -1, 0
        while not needs_python(arena):
            marked = mark(arena)
            if not _assign_combination(arena, node, entity, combination):
                roll_back(arena, marked)
                break
            best = combination if _is_better(arena, marked, best >= 0) else best
            combination += 1
        if needs_python(arena) or best < 0:
            return DONE if needs_python(arena) else NOT_DOABLE
        _assign_combination(arena, node, entity, best)
    return DONE


@native
def _try_destination(arena: Words, places: int, element: int, destination: int, best: int) -> int:
    """Scores an element at a destination, and returns the better of that and `best`, which is -1 for none yet."""
    owner, before = owner_and_before(arena, places, destination)
    if (destination and owner == 0) or not may_hold(arena, places, owner, element) or needs_python(arena):
        return best
    marked = mark(arena)
    if owner:
        move_element(arena, fixed(arena, places + ListPlaces.lists), element, owner, before)
    return destination if _is_better(arena, marked, best >= 0) else best


@inline
def ruin_elements(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `ListRuin`. It tries every destination for each ruined element."""
    places, ruined = fixed(arena, node + ListRuin.places), fixed(arena, node + Ruin.ruined)
    state = reseed(arena)
    lists = fixed(arena, places + ListPlaces.lists)
    value_range = fixed(arena, node + ListRuin.destinations)
    count = _sample(arena, node)
    arena[RANDOM] = state
    selects(arena, node, 0, 0)
    for index in range(count):
        move_element(arena, lists, arena[ruined + index], 0, 0)
    for index in range(count):
        rescore(arena, False)
        element, best = arena[ruined + index], -1
        for n in range(fixed(arena, value_range + Range.size)):
            best = _try_destination(arena, places, element, value_at(arena, value_range, n), best)
        if needs_python(arena) or best < 0 or arena[CYCLIC]:
            return DONE if needs_python(arena) else NOT_DOABLE
        owner, before = owner_and_before(arena, places, best)
        move_element(arena, lists, element, owner, before)
    return DONE
