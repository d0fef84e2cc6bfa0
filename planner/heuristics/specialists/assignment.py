"""Tabu search for generalized assignment: each entity has a cost and a load for each value, and each value a capacity.

A move shifts an entity to one of its promising values, and may shift one from there onward. Capacities may be exceeded,
at a weight of their own for each value. That weight rises while the value is overloaded, and falls while it is not, so
the search keeps crossing the edge of what is feasible. The idea is that of Yagiura, Ibaraki and Glover.
"""

import math

import numpy as np

from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.selection.ranges import Range, range_of, value_at
from planner.heuristics.specialists.proposals import Specialist, propose_best, row_of, specialist_node
from planner.kernels.layout import UNJOURNALED_WORK
from planner.kernels.native import Words, as_float, as_word, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, word
from planner.kernels.variables import read
from planner.model.schema import Variable


class Assignment(Specialist):
    """Costs, loads and weights are floats, and so is `best_cost` once there is one."""

    ranges = word()  # The `VariableRanges` of the promising values.
    costs = word()  # By entity and value.
    loads = word()  # By entity and value.
    bins = word()  # The address of a `Bin` for each value.
    indexes = word()  # For each entity: its index among the holders of its value.
    cost = word()  # Of the present values.
    has_best = word()  # Whether it has met any values that overload nothing.


class Bin(Record):
    """One value."""

    excess = word()  # Its load less its capacity.
    weight = word()  # What a unit of overload costs.
    holders = word()  # The address of the list of entities that have it.
    holder_count = word()  # Its length.


def assignment_node(builder: Builder, variable: Variable) -> MoveNode:
    structure, arena = builder.structure(variable), builder.arena
    [capacity], prices, size = structure.facts.capacities, structure.prices, structure.entity_count + 1
    assert prices is not None
    costs, loads = sum(each.by_entity for each in structure.facts.costs.values()), capacity.loads.by_entity
    # A capacity without a price still needs a weight that can grow.
    weights = parameters.FIRST_OVERLOAD_WEIGHT * prices.by_value[0] + 0.01 * (np.std(costs) or 1) / (loads.mean() or 1)
    bins = [
        word
        for limit, weight in zip(capacity.limits, weights, strict=True)
        for word in Bin.pack(excess=as_word(-float(limit)), weight=as_word(float(weight)), holders=arena.allocate(size))
    ]
    tables = {name: np.ascontiguousarray(x, np.float64) for name, x in {"costs": costs, "loads": loads}.items()}
    return specialist_node(
        builder,
        variable,
        "TabuAssignment",
        reassign,
        Assignment,
        ranges=structure.promising.address,
        bins=arena.store(bins),
        indexes=arena.allocate(size),
        **{name: arena.store(table.ravel().view(np.int64)) for name, table in tables.items()},
    )


@inline
def reassign(arena: Words, node: int, _b: int, _c: int) -> int:
    return propose_best(arena, node, _search)


@inline
def _search(arena: Words, node: int) -> bool:
    is_better = False
    if arena[node + Assignment.iteration] == 0:
        for entity in range(1, fixed(arena, node + Assignment.entity_count) + 1):
            _move(arena, node, entity, read(arena, fixed(arena, node + Assignment.variable), entity))
    end = arena[UNJOURNALED_WORK] + parameters.SPECIALIST_SLICE
    while arena[UNJOURNALED_WORK] < end:
        _iterate(arena, node)
        is_lower = as_float(arena[node + Assignment.cost]) < as_float(arena[node + Assignment.best_cost])
        if _reweigh(arena, node) and (is_lower or not arena[node + Assignment.has_best]):
            arena[node + Assignment.best_cost], arena[node + Assignment.has_best] = arena[node + Assignment.cost], 1
            for entity in range(1, fixed(arena, node + Assignment.entity_count) + 1):
                value = arena[fixed(arena, node + Assignment.values) + entity]
                arena[fixed(arena, node + Assignment.best_values) + entity] = value
            is_better = True
    return is_better


@inline
def _bin(arena: Words, node: int, value: int) -> int:
    return fixed(arena, node + Assignment.bins) + value * Bin.SIZE


@inline
def _entry(arena: Words, node: int, table: int, entity: int, value: int) -> float:
    return as_float(fixed(arena, row_of(arena, node, table, entity) + value))


@inline
def _penalty_for(arena: Words, own: int, added: float) -> float:
    """What the overload of a bin costs more, with some load added."""
    excess = as_float(arena[own + Bin.excess])
    return as_float(arena[own + Bin.weight]) * (max(excess + added, 0.0) - max(excess, 0.0))


@inline
def _is_open(arena: Words, node: int, entity: int, value: int) -> bool:
    return arena[row_of(arena, node, Assignment.tabu_until, entity) + value] <= arena[node + Assignment.iteration]


@native
def _iterate(arena: Words, node: int) -> None:
    """Makes the best move that is not tabu, among those that start from a stretch of the entities."""
    arena[node + Assignment.iteration] += 1
    count, ranges = fixed(arena, node + Assignment.entity_count), fixed(arena, node + Assignment.ranges)
    least, first, first_value, second, second_value = math.inf, 0, 0, 0, 0
    entity = random_below(arena, count)
    for _ in range(min(count, parameters.MOST_SCANNED_ENTITIES)):
        entity = entity + 1 if entity < count else 1
        own, options = arena[fixed(arena, node + Assignment.values) + entity], range_of(arena, ranges, entity)
        for index in range(fixed(arena, options + Range.count)):
            value = value_at(arena, options, index)
            if value != own and _is_open(arena, node, entity, value):
                loss, ejected, onward = _best_sequel(arena, node, entity, own, value)
                if loss < least:
                    least, first, first_value, second, second_value = loss, entity, value, ejected, onward
    arena[UNJOURNALED_WORK] += parameters.MOVE_WORK + min(count, parameters.MOST_SCANNED_ENTITIES)
    if first:
        _move(arena, node, first, first_value)
    if second:
        _move(arena, node, second, second_value)


@inline
def _best_sequel(arena: Words, node: int, entity: int, own: int, value: int) -> tuple[float, int, int]:
    """For a shift of an entity: its least loss, and the entity to shift onward for that, or 0, with its new value."""
    source, target = _bin(arena, node, own), _bin(arena, node, value)
    freed, added = (
        _entry(arena, node, Assignment.loads, entity, own),
        _entry(arena, node, Assignment.loads, entity, value),
    )
    shift = _entry(arena, node, Assignment.costs, entity, value) - _entry(arena, node, Assignment.costs, entity, own)
    relief = _penalty_for(arena, source, -freed)
    least, ejected, onward = shift + relief + _penalty_for(arena, target, added), 0, 0
    scanned = min(arena[target + Bin.holder_count], parameters.MOST_SCANNED_HOLDERS)
    start = fixed(arena, target + Bin.holders) + random_below(arena, arena[target + Bin.holder_count] - scanned + 1)
    for address in range(start, start + scanned):
        other = arena[address]
        without = shift - _entry(arena, node, Assignment.costs, other, value)
        without += _penalty_for(arena, target, added - _entry(arena, node, Assignment.loads, other, value))
        options = range_of(arena, fixed(arena, node + Assignment.ranges), other)
        for index in range(fixed(arena, options + Range.count)):
            following = value_at(arena, options, index)
            load, is_back = _entry(arena, node, Assignment.loads, other, following), following == own
            loss = without + _entry(arena, node, Assignment.costs, other, following) + (0.0 if is_back else relief)
            loss += _penalty_for(arena, _bin(arena, node, following), load - freed if is_back else load)
            if loss < least and following != value and _is_open(arena, node, other, following):
                least, ejected, onward = loss, other, following
    arena[UNJOURNALED_WORK] += parameters.MOVE_WORK * (1 + scanned) >> 1
    return least, ejected, onward


@native
def _move(arena: Words, node: int, entity: int, value: int) -> None:
    """Changes an entity's value in this search, and makes its return tabu."""
    own, indexes = arena[fixed(arena, node + Assignment.values) + entity], fixed(arena, node + Assignment.indexes)
    if own:
        source = _bin(arena, node, own)
        arena[source + Bin.holder_count] -= 1
        last = arena[fixed(arena, source + Bin.holders) + arena[source + Bin.holder_count]]
        arena[fixed(arena, source + Bin.holders) + arena[indexes + entity]] = last
        arena[indexes + last] = arena[indexes + entity]
        _count(arena, node, entity, own, -1.0)
        tenure = parameters.SHORTEST_TENURE + random_below(arena, parameters.ASSIGNMENT_TENURE_SPREAD)
        arena[row_of(arena, node, Assignment.tabu_until, entity) + own] = arena[node + Assignment.iteration] + tenure
    if value:
        target = _bin(arena, node, value)
        arena[indexes + entity] = arena[target + Bin.holder_count]
        arena[fixed(arena, target + Bin.holders) + arena[target + Bin.holder_count]] = entity
        arena[target + Bin.holder_count] += 1
        _count(arena, node, entity, value, 1.0)
    arena[fixed(arena, node + Assignment.values) + entity] = value


@inline
def _count(arena: Words, node: int, entity: int, value: int, sign: float) -> None:
    excess, cost = _bin(arena, node, value) + Bin.excess, node + Assignment.cost
    arena[excess] = as_word(as_float(arena[excess]) + sign * _entry(arena, node, Assignment.loads, entity, value))
    arena[cost] = as_word(as_float(arena[cost]) + sign * _entry(arena, node, Assignment.costs, entity, value))


@native
def _reweigh(arena: Words, node: int) -> bool:
    """Adjusts the weights after an iteration. Returns whether no value is overloaded."""
    first, end, is_feasible = _bin(arena, node, 1), _bin(arena, node, fixed(arena, node + Assignment.width)), True
    for own in range(first, end, Bin.SIZE):
        is_feasible &= as_float(arena[own + Bin.excess]) <= 0.0
    fall = parameters.WEIGHT_STEP * (1.0 if is_feasible else parameters.WEIGHT_FALL_SHARE)
    for own in range(first, end, Bin.SIZE):
        factor = 1.0 + parameters.WEIGHT_STEP if as_float(arena[own + Bin.excess]) > 0.0 else 1.0 - fall
        arena[own + Bin.weight] = as_word(min(max(as_float(arena[own + Bin.weight]) * factor, 1e-9), 1e18))
    return is_feasible
