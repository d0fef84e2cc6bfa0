"""Tabu searches that look for values without a clash, as in colouring a graph.

- One keeps all entities assigned, and lowers the number of clashes. This is TabuCol, by Hertz and de Werra.
- The other allows no clash, and lowers the number of entities left out. This is PartialCol, by Blöchliger and Zufferey.

Each solves graphs that the other does not. Where every entity may have every value, the first works on the children of
`breeding.py`.
"""

import numpy as np

from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.selection.structured import first_neighbour
from planner.heuristics.specialists.breeding import Breeding, copy_colouring, current_child, next_child, store_breeding
from planner.heuristics.specialists.proposals import Specialist, propose_best, row_of, specialist_node
from planner.kernels.layout import UNJOURNALED_WORK
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import word
from planner.kernels.variables import read
from planner.model.schema import Variable

_FORBIDDEN = 1 << 30  # Counts as so many neighbours with the value.


class Colouring(Specialist):
    """An *open* entity is one that clashes, or is left out. The cost is the number of clashes, or of those left out."""

    clashes = word()  # The conflict graph.
    is_partial = word()  # Whether it leaves entities out rather than letting them clash.
    holders = word()  # By entity and value: how many neighbours have it, plus _FORBIDDEN if it is not allowed.
    open = word()  # The address of the list of open entities.
    open_count = word()  # Its length.
    indexes = word()  # For each entity: 1 plus its index in that list, or 0.
    clash_count = word()  # The pairs of neighbours with one value.
    breeding = word()  # Its `Breeding`, or 0.


def colouring_node(builder: Builder, variable: Variable, is_partial: bool) -> MoveNode:
    structure, arena = builder.structure(variable), builder.arena
    breeds = not is_partial and structure.allowed_flags[1:, 1:].all()
    return specialist_node(
        builder,
        variable,
        "PartialColouring" if is_partial else "TabuColouring",
        colour,
        Colouring,
        clashes=structure.clashes,
        is_partial=is_partial,
        breeding=store_breeding(arena, structure.entity_count, structure.allowed_flags.shape[1]) if breeds else 0,
        holders=arena.store(np.where(structure.allowed_flags, 0, _FORBIDDEN).ravel()),
        open=arena.allocate(structure.entity_count + 1),
        indexes=arena.allocate(structure.entity_count + 1),
    )


@inline
def colour(arena: Words, node: int, _b: int, _c: int) -> int:
    return propose_best(arena, node, _search)


@inline
def _search(arena: Words, node: int) -> bool:
    if arena[node + Colouring.iteration] == 0:
        _start(arena, node)
    is_partial, is_better = fixed(arena, node + Colouring.is_partial), False
    end = arena[UNJOURNALED_WORK] + parameters.SPECIALIST_SLICE
    while arena[UNJOURNALED_WORK] < end and arena[node + Colouring.best_cost] > 0:
        cost = arena[node + (Colouring.open_count if is_partial else Colouring.clash_count)]
        if cost < arena[node + Colouring.best_cost]:
            arena[node + Colouring.best_cost], is_better = cost, True
            _keep_best(arena, node)
        if fixed(arena, node + Colouring.breeding):
            cost = _raise_child(arena, node, fixed(arena, node + Colouring.breeding))
        _iterate(arena, node, cost)
    return is_better


@inline
def _raise_child(arena: Words, node: int, breeding: int) -> int:
    """Keeps the best colouring of the current child, and turns to the next when its time is up. Returns the cost."""
    values, count = fixed(arena, node + Colouring.values), fixed(arena, breeding + Breeding.entity_count)
    if arena[node + Colouring.iteration] % (parameters.CHILD_ITERATIONS * count) == 0:
        child = next_child(arena, breeding)
        for entity in range(1, count + 1):
            _move(arena, node, entity, arena[child + entity])
    cost, child = arena[node + Colouring.clash_count], current_child(arena, breeding)
    if cost < arena[child] or (cost == arena[child] and arena[node + Colouring.iteration] % parameters.TIE_PERIOD == 0):
        copy_colouring(arena, breeding, values, child)
        arena[child] = cost
    return cost


@native
def _start(arena: Words, node: int) -> None:
    """Takes over the current solution, as far as it is allowed."""
    for entity in range(1, fixed(arena, node + Colouring.entity_count) + 1):
        holders = row_of(arena, node, Colouring.holders, entity)
        value = read(arena, fixed(arena, node + Colouring.variable), entity)
        value = value if value and arena[holders + value] < _FORBIDDEN else _least_held(arena, node, entity)
        if value and fixed(arena, node + Colouring.is_partial) and arena[holders + value]:
            _set_open(arena, node, entity, True)
        elif value:
            _move(arena, node, entity, value)
    arena[node + Colouring.iteration] = 1


@inline
def _least_held(arena: Words, node: int, entity: int) -> int:
    """The allowed value that the fewest neighbours have, or 0 if none is allowed."""
    holders, best = row_of(arena, node, Colouring.holders, entity), 0
    for value in range(1, fixed(arena, node + Colouring.width)):
        best = value if arena[holders + value] < (arena[holders + best] if best else _FORBIDDEN) else best
    return best


@native
def _keep_best(arena: Words, node: int) -> None:
    for entity in range(1, fixed(arena, node + Colouring.entity_count) + 1):
        value = arena[fixed(arena, node + Colouring.values) + entity]
        arena[fixed(arena, node + Colouring.best_values) + entity] = value or _least_held(arena, node, entity)
    arena[UNJOURNALED_WORK] += fixed(arena, node + Colouring.entity_count)


@inline
def _iterate(arena: Words, node: int, cost: int) -> None:
    """Makes the best move of an open entity that is not tabu, or that gives a new best. Ties go by chance."""
    now = arena[node + Colouring.iteration] = arena[node + Colouring.iteration] + 1
    width, count = fixed(arena, node + Colouring.width), arena[node + Colouring.open_count]
    values, is_partial = fixed(arena, node + Colouring.values), fixed(arena, node + Colouring.is_partial)
    least, ties, chosen, chosen_value = _FORBIDDEN >> 1, 0, 0, 0
    aspired = arena[node + Colouring.best_cost] - cost
    for index in range(count):
        entity = arena[fixed(arena, node + Colouring.open) + index]
        holders, tabu = (
            row_of(arena, node, Colouring.holders, entity),
            row_of(arena, node, Colouring.tabu_until, entity),
        )
        own = arena[values + entity]
        freed = 1 if is_partial else arena[holders + own]
        for value in range(1, width):
            loss = arena[holders + value] - freed
            if loss <= least and value != own and (arena[tabu + value] <= now or loss < aspired):
                ties = ties + 1 if loss == least else 1
                if ties == 1 or random_below(arena, ties) == 0:
                    least, chosen, chosen_value = loss, entity, value
    start = first_neighbour(arena, fixed(arena, node + Colouring.clashes), chosen)
    end = first_neighbour(arena, fixed(arena, node + Colouring.clashes), chosen + 1)
    arena[UNJOURNALED_WORK] += parameters.MOVE_WORK + ((count * width + 2 * (end - start)) >> 1)
    if chosen == 0:
        return
    until = now + 1 + random_below(arena, parameters.TENURE_SPREAD) + int(parameters.TENURE_PER_OPEN * count)
    arena[row_of(arena, node, Colouring.tabu_until, chosen) + arena[values + chosen]] = until
    for address in range(start, end if is_partial else start):
        neighbour = fixed(arena, address)
        if arena[values + neighbour] == chosen_value:
            arena[row_of(arena, node, Colouring.tabu_until, neighbour) + chosen_value] = until
            _move(arena, node, neighbour, 0)
    _move(arena, node, chosen, chosen_value)


@native
def _move(arena: Words, node: int, entity: int, value: int) -> None:
    """Changes an entity's value in this search. 0 leaves it out."""
    values, width = fixed(arena, node + Colouring.values), fixed(arena, node + Colouring.width)
    table, clashes = fixed(arena, node + Colouring.holders), fixed(arena, node + Colouring.clashes)
    old, own = arena[values + entity], table + entity * width
    arena[values + entity] = value
    arena[node + Colouring.clash_count] += (arena[own + value] if value else 0) - (arena[own + old] if old else 0)
    is_partial = fixed(arena, node + Colouring.is_partial)
    for address in range(first_neighbour(arena, clashes, entity), first_neighbour(arena, clashes, entity + 1)):
        neighbour = fixed(arena, address)
        holders = table + neighbour * width
        arena[holders + old] -= 1
        arena[holders + value] += 1
        held = arena[values + neighbour]
        if not is_partial and held and (held == old) | (held == value):
            _set_open(arena, node, neighbour, arena[holders + held] > 0)
    _set_open(arena, node, entity, value == 0 or arena[own + value] > 0)


@inline
def _set_open(arena: Words, node: int, entity: int, is_open: bool) -> None:
    listed, indexes = fixed(arena, node + Colouring.open), fixed(arena, node + Colouring.indexes)
    index, count = arena[indexes + entity], arena[node + Colouring.open_count]
    if is_open and index == 0:
        arena[listed + count], arena[indexes + entity], arena[node + Colouring.open_count] = (
            entity,
            count + 1,
            count + 1,
        )
    elif index and not is_open:
        last = arena[listed + count - 1]
        arena[listed + index - 1], arena[indexes + last] = last, index
        arena[indexes + entity], arena[node + Colouring.open_count] = 0, count - 1
