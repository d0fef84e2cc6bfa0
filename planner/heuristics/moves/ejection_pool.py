"""Ruin and recreate for a basic variable, in which what is ruined is whatever is in the way.

An entity takes a value by force, and those in its way go to a *pool* of unassigned entities. Each of them takes a value
that breaks nothing if there is one, and otherwise forces its way in turn. So the partial solution never gets a new
conflict, and one large entity can displace many small ones.

An entity's *difficulty* counts how often it has found no free value. Difficult entities are the last to be ejected.
"""

import attrs

from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.structured import StructuredLeaf, StructuredMoves, from_entity
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.ranges import Range, range_of, value_at
from planner.heuristics.selection.structured import first_neighbour
from planner.heuristics.validators import positive_int
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import CYCLIC, FAULTS, INT_LIMIT, SCORE, STATUS, STEP_STAMP, TRIALS, UNJOURNALED_WORK
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, word
from planner.kernels.scoring import needs_python, rescore_hardest
from planner.kernels.variables import assign, read
from planner.model.schema import Variable

_BARRED = 1 << 40  # The price of ejecting an entity that has to stay.


class Pool(StructuredLeaf):
    clashes = word()  # The graph of entities that must differ.
    ties = word()  # The graph of entities that must agree.
    entity_count = word()  # The highest entity number.
    maximum = word()  # The most entities that are placed in one move.
    rows = word()  # The address of an `EntityRow` for each entity.
    prices = word()  # Room for a word for each value: the difficulty of the entities that clash there.
    pool = word()  # Room for all the entities.
    size = word()  # How many are in the pool.
    stamp = word()  # Goes up with each move.
    step = word()  # STEP_STAMP when the difficulties were last brought up to date.


class EntityRow(Record):
    """Difficulties change only between steps, so that a move can be replayed."""

    difficulty = word(1)  # 1 plus the steps in which it has found no free value.
    has_failed = word()  # Whether that has happened in this step.
    forced_in = word()  # The `Pool.stamp` of the last move in which it forced its way.
    forced_count = word()  # How often it did so in that move.


@attrs.frozen(kw_only=True)
class EjectionPoolMoves(StructuredMoves):
    """Forces an entity into another value, unassigns all that are then in its way, and finds each a new value.

    One that has no free value ejects others in turn. The move is given up after `maximum_size` placements. It looks
    only at the hardest level of the score, and mends conflicts that no short chain of changes can.
    """

    maximum_size: int = attrs.field(default=1000, validator=positive_int)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        structure, arena = builder.structure(variable), builder.arena
        if not structure.is_small:
            return None
        return self._leaf(
            builder,
            scope,
            variable,
            structure.allowed,
            eject_and_place,
            Pool,
            clashes=structure.clashes,
            ties=structure.ties,
            entity_count=structure.entity_count,
            maximum=self.maximum_size,
            rows=arena.store(EntityRow.pack() * (structure.entity_count + 1)),
            prices=arena.allocate(len(builder.space.problem.value_domain(variable))),
            pool=arena.allocate(structure.entity_count + 1),
        )


@inline
def eject_and_place(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _empty_pool)


@inline
def _empty_pool(arena: Words, node: int, first: int) -> bool:
    """A constraint may fail on a partial solution. That only ends the move, as nobody has asked for such a one."""
    variable = fixed(arena, node + Pool.variable)
    if arena[node + Pool.step] != arena[STEP_STAMP]:
        _update_difficulties(arena, node)
    arena[node + Pool.stamp] += 1
    arena[node + Pool.size] = 0
    barred = read(arena, variable, first)
    _eject(arena, node, first)
    for _ in range(fixed(arena, node + Pool.maximum)):
        rescore_hardest(arena, -INT_LIMIT)
        if arena[node + Pool.size] == 0 or needs_python(arena) or arena[CYCLIC]:
            break
        entity = _most_difficult(arena, node)
        _price_values(arena, node, entity)
        if not (_take_free_value(arena, node, entity, barred) or _force(arena, node, entity, barred)):
            return arena[STATUS] != 0
        barred = 0
    return arena[STATUS] != 0 or (arena[node + Pool.size] == 0 and arena[FAULTS] == 0)


@inline
def _row(arena: Words, node: int, entity: int) -> int:
    return fixed(arena, node + Pool.rows) + entity * EntityRow.SIZE


@native
def _update_difficulties(arena: Words, node: int) -> None:
    for entity in range(1, fixed(arena, node + Pool.entity_count) + 1):
        row = _row(arena, node, entity)
        arena[row + EntityRow.difficulty] += arena[row + EntityRow.has_failed]
        arena[row + EntityRow.has_failed] = 0
    arena[node + Pool.step] = arena[STEP_STAMP]
    arena[UNJOURNALED_WORK] += fixed(arena, node + Pool.entity_count)


@inline
def _price(arena: Words, node: int, entity: int) -> int:
    """Of ejecting an entity. It rises each time that the entity forces its way in this move, which stops cycles."""
    row = _row(arena, node, entity)
    if fixed(arena, range_of(arena, fixed(arena, node + Pool.ranges), entity) + Range.count) < 2:
        return _BARRED
    forced = arena[row + EntityRow.forced_count] if arena[row + EntityRow.forced_in] == arena[node + Pool.stamp] else 0
    return arena[row + EntityRow.difficulty] * (1 + parameters.FORCED_PRICE * forced)


@inline
def _eject(arena: Words, node: int, entity: int) -> None:
    assign(arena, fixed(arena, node + Pool.variable), entity, 0)
    arena[fixed(arena, node + Pool.pool) + arena[node + Pool.size]] = entity
    arena[node + Pool.size] += 1


@inline
def _most_difficult(arena: Words, node: int) -> int:
    """Takes that entity out of the pool."""
    pool = best = fixed(arena, node + Pool.pool)
    arena[node + Pool.size] -= 1
    last = pool + arena[node + Pool.size]
    for address in range(pool + 1, last + 1):
        best = address if _price(arena, node, arena[address]) > _price(arena, node, arena[best]) else best
    entity, arena[best] = arena[best], arena[last]
    return entity


@inline
def _price_values(arena: Words, node: int, entity: int) -> None:
    prices, graph = fixed(arena, node + Pool.prices), fixed(arena, node + Pool.clashes)
    values = range_of(arena, fixed(arena, node + Pool.ranges), entity)
    for index in range(fixed(arena, values + Range.count)):
        arena[prices + value_at(arena, values, index)] = 0
    start, end = first_neighbour(arena, graph, entity), first_neighbour(arena, graph, entity + 1)
    arena[UNJOURNALED_WORK] += end - start + fixed(arena, values + Range.count)
    for address in range(start, end):
        neighbour = fixed(arena, address)
        slot = prices + read(arena, fixed(arena, node + Pool.variable), neighbour)
        arena[slot] = min(arena[slot] + _price(arena, node, neighbour), _BARRED)


@native
def _take_free_value(arena: Words, node: int, entity: int, barred: int) -> bool:
    """Gives the entity a value, other than `barred`, that loses nothing on the hardest level, if there is one."""
    values = range_of(arena, fixed(arena, node + Pool.ranges), entity)
    count, before = fixed(arena, values + Range.count), arena[SCORE]
    start = random_below(arena, count)
    for n in range(start, start + count):
        value = value_at(arena, values, n if n < count else n - count)
        if value != barred and arena[fixed(arena, node + Pool.prices) + value] == 0:
            marked = mark(arena)
            assign(arena, fixed(arena, node + Pool.variable), entity, value)
            arena[TRIALS] += 1
            if rescore_hardest(arena, before) or needs_python(arena):
                return True
            roll_back(arena, marked)
    return False


@native
def _force(arena: Words, node: int, entity: int, barred: int) -> bool:
    """Gives the entity a value at which ejecting is cheap, and ejects. False if some that are in the way must stay."""
    variable, values = fixed(arena, node + Pool.variable), range_of(arena, fixed(arena, node + Pool.ranges), entity)
    row, least, value = _row(arena, node, entity), 2 * _BARRED, 0
    is_again = arena[row + EntityRow.forced_in] == arena[node + Pool.stamp]
    arena[row + EntityRow.forced_count] = arena[row + EntityRow.forced_count] + 1 if is_again else 1
    arena[row + EntityRow.forced_in], arena[row + EntityRow.has_failed] = arena[node + Pool.stamp], 1
    for index in range(fixed(arena, values + Range.count)):
        tried = value_at(arena, values, index)
        price = arena[fixed(arena, node + Pool.prices) + tried]
        noisy = price + random_below(arena, price + _price(arena, node, entity))
        if tried != barred and price < _BARRED and noisy < least:
            least, value = noisy, tried
    if value == 0:
        return False
    _eject_neighbours(arena, node, fixed(arena, node + Pool.clashes), entity, value, True)
    _eject_neighbours(arena, node, fixed(arena, node + Pool.ties), entity, value, False)
    rescore_hardest(arena, -INT_LIMIT)
    before = arena[SCORE]
    assign(arena, variable, entity, value)
    rescore_hardest(arena, -INT_LIMIT)
    _eject_holders(arena, node, entity, value, before)
    return arena[SCORE] >= before


@inline
def _eject_neighbours(arena: Words, node: int, graph: int, entity: int, value: int, has_value: bool) -> None:
    """Ejects the neighbours that have a value, or else those that have another."""
    for address in range(first_neighbour(arena, graph, entity), first_neighbour(arena, graph, entity + 1)):
        neighbour = fixed(arena, address)
        own = read(arena, fixed(arena, node + Pool.variable), neighbour)
        if own and (own == value) == has_value and _price(arena, node, neighbour) < _BARRED:
            _eject(arena, node, neighbour)


@inline
def _eject_holders(arena: Words, node: int, entity: int, value: int, wanted: int) -> None:
    """For what no graph shows, such as a capacity: ejects others with the value until the score is `wanted` again.

    Only those go whose going helps, and those that are easier than the entity go first.
    """
    count, variable = fixed(arena, node + Pool.entity_count), fixed(arena, node + Pool.variable)
    start, own = random_below(arena, count), _price(arena, node, entity)
    for n in range(2 * count):
        if arena[SCORE] >= wanted or needs_python(arena):
            return
        holder = 1 + (start + n) % count
        arena[UNJOURNALED_WORK] += 1
        if holder != entity and read(arena, variable, holder) == value:
            price = _price(arena, node, holder)
            if price < _BARRED and (n < count) == (price * parameters.EASIER < own):
                marked, before = mark(arena), arena[SCORE]
                assign(arena, variable, holder, 0)
                arena[TRIALS] += 1
                if rescore_hardest(arena, before + 1) or needs_python(arena):
                    _eject(arena, node, holder)
                else:
                    roll_back(arena, marked)
