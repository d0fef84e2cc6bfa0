"""Moves in which a change drags other entities along: Kempe chains and ejection chains."""

import attrs

from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.structured import StructuredLeaf, StructuredMoves, from_entity, random_value
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.ranges import in_range
from planner.heuristics.selection.structured import Cells, first_neighbour, occupant, refresh
from planner.heuristics.validators import positive_int
from planner.kernels.layout import UNJOURNALED_WORK
from planner.kernels.native import Words, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.records import word
from planner.kernels.variables import assign, read
from planner.model.schema import Variable


class Kempe(StructuredLeaf):
    clashes = word()  # The graph of entities that must differ.
    ties = word()  # The graph of entities that must agree.
    cells = word()  # The variable's `Cells`, or 0.
    maximum = word()  # The most entities in a chain.
    chain = word()  # Room for all the entities.
    stamp = word()  # Goes up with each chain.
    marks = word()  # The address of a word for each entity, which holds `stamp` while it is in the chain.


class Ejection(StructuredLeaf):
    clashes = word()  # The graph of entities that must differ, or 0 if any two with one value are in each other's way.
    entity_count = word()  # The highest entity number.
    maximum = word()  # The most entities in a chain.


@attrs.frozen(kw_only=True)
class KempeChainMoves(StructuredMoves):
    """Moves an entity to another value, and exchanges the two values of every entity that would then clash.

    Entities that must agree go along. So the move makes no new clash, unless it is given up as too large.
    """

    maximum_size: int = attrs.field(default=100, validator=positive_int)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        structure, allocate = builder.structure(variable), builder.arena.allocate
        return self._leaf(
            builder,
            scope,
            variable,
            structure.allowed,
            kempe_chain,
            Kempe,
            clashes=structure.clashes,
            ties=structure.ties,
            cells=structure.cells,
            maximum=self.maximum_size,
            chain=allocate(structure.entity_count + 1),
            marks=allocate(structure.entity_count + 1),
        )


@inline
def kempe_chain(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _exchange_chain)


@inline
def _exchange_chain(arena: Words, node: int, first: int) -> bool:
    variable, ranges = fixed(arena, node + Kempe.variable), fixed(arena, node + Kempe.ranges)
    chain, cells = fixed(arena, node + Kempe.chain), fixed(arena, node + Kempe.cells)
    source, target = read(arena, variable, first), random_value(arena, ranges, first)
    if source == target:
        return False
    if cells:
        refresh(arena, cells)
    arena[node + Kempe.stamp] += 1
    done, count = 0, _join(arena, node, first, 0)
    while done < count:
        entity = arena[chain + done]
        own = read(arena, variable, entity)
        other = source + target - own
        if count > fixed(arena, node + Kempe.maximum) or not in_range(arena, ranges, entity, other):
            return False
        count = _join_holders(arena, node, fixed(arena, node + Kempe.ties), entity, own, count)
        if other:  # Unassigned entities do not clash.
            count = _join_holders(arena, node, fixed(arena, node + Kempe.clashes), entity, other, count)
            holder = (
                occupant(arena, cells, other, read(arena, fixed(arena, cells + Cells.partner), entity)) if cells else 0
            )
            count = _join(arena, node, holder, count) if holder else count
        done += 1
    for address in range(chain, chain + count):
        assign(arena, variable, arena[address], source + target - read(arena, variable, arena[address]))
    return True


@inline
def _join_holders(arena: Words, node: int, graph: int, entity: int, value: int, count: int) -> int:
    """Adds the neighbours that have a value to the chain, and returns its new length."""
    start, end = first_neighbour(arena, graph, entity), first_neighbour(arena, graph, entity + 1)
    arena[UNJOURNALED_WORK] += (end - start) >> 1
    for address in range(start, end):
        if read(arena, fixed(arena, node + Kempe.variable), fixed(arena, address)) == value:
            count = _join(arena, node, fixed(arena, address), count)
    return count


@inline
def _join(arena: Words, node: int, entity: int, count: int) -> int:
    mark = fixed(arena, node + Kempe.marks) + entity
    if arena[mark] == arena[node + Kempe.stamp]:
        return count
    arena[mark], arena[fixed(arena, node + Kempe.chain) + count] = arena[node + Kempe.stamp], entity
    return count + 1


@attrs.frozen(kw_only=True)
class EjectionChainMoves(StructuredMoves):
    """Moves an entity to another value, then an entity that is in its way there to a third, and so on.

    One is in the way if the two clash. Where no entities clash, any that has the value is, as under a capacity.
    """

    maximum_size: int = attrs.field(default=3, validator=positive_int)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        structure = builder.structure(variable)
        return self._leaf(
            builder,
            scope,
            variable,
            structure.promising,
            ejection_chain,
            Ejection,
            clashes=structure.clashes if structure.facts.clashes else 0,
            entity_count=structure.entity_count,
            maximum=self.maximum_size,
        )


@inline
def ejection_chain(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _eject)


@inline
def _eject(arena: Words, node: int, entity: int) -> bool:
    variable, ranges = fixed(arena, node + Ejection.variable), fixed(arena, node + Ejection.ranges)
    clashes, vacated = fixed(arena, node + Ejection.clashes), read(arena, variable, entity)
    left = fixed(arena, node + Ejection.maximum)
    left = left if clashes else min(left, 2 + random_below(arena, max(left - 1, 1)))
    while entity:
        left -= 1
        own, value, following = read(arena, variable, entity), -1, 0
        for attempt in range(parameters.EJECTION_TRIES):
            # The value that the chain started from has room, so a later entity tries that first.
            is_back = attempt == 0 and own != vacated and (clashes != 0 or left == 0)
            tried = (
                vacated if is_back and in_range(arena, ranges, entity, vacated) else random_value(arena, ranges, entity)
            )
            following = _only_clash(arena, clashes, variable, entity, tried) if clashes and tried != own else 0
            if tried != own and following >= 0 and (left > 0 or following == 0):
                value = tried
                break
        if value < 0:
            return False
        if not clashes and left > 0 and value != vacated:
            following = _any_holder(arena, node, value)
        assign(arena, variable, entity, value)
        entity = following
    return True


@inline
def _only_clash(arena: Words, clashes: int, variable: int, entity: int, value: int) -> int:
    """The one neighbour that has a value: 0 if there is none, and -1 if there are more."""
    found, start, end = 0, first_neighbour(arena, clashes, entity), first_neighbour(arena, clashes, entity + 1)
    arena[UNJOURNALED_WORK] += (end - start) >> 2
    for address in range(start, end if value else start):
        if read(arena, variable, fixed(arena, address)) == value:
            if found:
                return -1
            found = fixed(arena, address)
    return found


@inline
def _any_holder(arena: Words, node: int, value: int) -> int:
    """An entity that has a value, or 0 if a short search from a random one finds none."""
    count, variable = fixed(arena, node + Ejection.entity_count), fixed(arena, node + Ejection.variable)
    for _ in range(parameters.HOLDER_TRIES):
        entity = 1 + random_below(arena, count)
        arena[UNJOURNALED_WORK] += 1
        if read(arena, variable, entity) == value:
            return entity
    return 0
