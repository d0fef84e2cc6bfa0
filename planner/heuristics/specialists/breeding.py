"""Breeds colourings: two parents pass their largest classes on to two children, which tabu search then improves.

This is HEAD, by Moalic and Gondran, with Galinier and Hao's partition crossover. A *class* is the entities with one
value. A child renames the classes, so the values have to be interchangeable.
"""

from planner.heuristics import parameters
from planner.kernels.arena import Arena
from planner.kernels.layout import INT_LIMIT, UNJOURNALED_WORK
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, word


class Breeding(Record):
    """A colouring is stored as its cost, followed by the value of each entity."""

    entity_count = word()  # The highest entity number.
    width = word()  # The number of values, with None.
    parents = word()  # The address of two colourings.
    children = word()  # Of two more. Each is the best that tabu search has made of it so far.
    elites = word()  # Of the best child of this era, and of that of the last.
    sizes = word()  # Room for the size of each class of two colourings.
    births = word()  # How many children have been started.


def store_breeding(arena: Arena, entity_count: int, width: int) -> int:
    parents, children, elites = (arena.store(([INT_LIMIT] + [0] * entity_count) * 2) for _ in range(3))
    return Breeding.store(
        arena,
        entity_count=entity_count,
        width=width,
        parents=parents,
        children=children,
        elites=elites,
        sizes=arena.allocate(2 * width),
    )


@inline
def _colouring(arena: Words, breeding: int, pair: int, index: int) -> int:
    return fixed(arena, breeding + pair) + index * (fixed(arena, breeding + Breeding.entity_count) + 1)


@inline
def current_child(arena: Words, breeding: int) -> int:
    return _colouring(arena, breeding, Breeding.children, arena[breeding + Breeding.births] & 1)


@native
def copy_colouring(arena: Words, breeding: int, source: int, target: int) -> None:
    for n in range(fixed(arena, breeding + Breeding.entity_count) + 1):
        arena[target + n] = arena[source + n]


@native
def next_child(arena: Words, breeding: int) -> int:
    """Ends the life of the current child, and returns the address of a new one."""
    finished, elite = current_child(arena, breeding), fixed(arena, breeding + Breeding.elites)
    if arena[finished] < arena[elite]:
        copy_colouring(arena, breeding, finished, elite)
    births = arena[breeding + Breeding.births] = arena[breeding + Breeding.births] + 1
    first, second = fixed(arena, breeding + Breeding.parents), _colouring(arena, breeding, Breeding.parents, 1)
    if births & 1 == 0:
        copy_colouring(arena, breeding, fixed(arena, breeding + Breeding.children), first)
        copy_colouring(arena, breeding, finished, second)
    if births % parameters.ERA == 0:  # An old elite comes back, so that the parents do not become alike.
        earlier = _colouring(arena, breeding, Breeding.elites, 1)
        copy_colouring(arena, breeding, earlier, first)
        copy_colouring(arena, breeding, elite, earlier)
        arena[elite] = INT_LIMIT
    child = current_child(arena, breeding)
    if _cross(arena, breeding, second if births & 1 else first, first if births & 1 else second, child) == 0:
        _scatter(arena, breeding, child, True)  # The parents are the same colouring, so start afresh.
    _scatter(arena, breeding, child, False)
    arena[child] = INT_LIMIT
    return child


@inline
def _cross(arena: Words, breeding: int, first: int, second: int, child: int) -> int:
    """Gives a child each parent's largest remaining class in turn. Returns how many entities are left without one."""
    count, width = fixed(arena, breeding + Breeding.entity_count), fixed(arena, breeding + Breeding.width)
    sizes, left = fixed(arena, breeding + Breeding.sizes), count
    for n in range(2 * width):
        arena[sizes + n] = 0
    for entity in range(1, count + 1):
        arena[child + entity] = 0
        arena[sizes + arena[first + entity]] += 1
        arena[sizes + width + arena[second + entity]] += 1
    for value in range(1, width):
        parent, own, largest = first if value & 1 else second, sizes + (0 if value & 1 else width), 1
        for other in range(2, width):
            is_larger = arena[own + other] + random_below(arena, 2) > arena[own + largest]
            largest = other if is_larger else largest
        for entity in range(1, count + 1):
            if arena[parent + entity] == largest and arena[child + entity] == 0:
                arena[child + entity], left = value, left - 1
                arena[sizes + arena[first + entity]] -= 1
                arena[sizes + width + arena[second + entity]] -= 1
    arena[UNJOURNALED_WORK] += count * width
    return left


@inline
def _scatter(arena: Words, breeding: int, child: int, is_for_all: bool) -> None:
    """Gives a random value to all entities, or to those that have none."""
    for address in range(child + 1, child + fixed(arena, breeding + Breeding.entity_count) + 1):
        if is_for_all or arena[address] == 0:
            arena[address] = 1 + random_below(arena, fixed(arena, breeding + Breeding.width) - 1)
