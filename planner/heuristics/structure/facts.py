"""What the analysis finds about a basic variable, as plain data. Entities and values are given by their numbers."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.heuristics import parameters
from planner.kernels.arena import Array
from planner.model.schema import Variable


@attrs.define(slots=False)
class Graph:
    """A symmetric relation between entities, given as cliques. An edge is a clique of two."""

    size: int  # One more than the highest entity number.
    cliques: list[Sequence[int]] = attrs.Factory(list)
    constraints: list[str] = attrs.Factory(list)  # The names of those that it comes from.

    def __bool__(self) -> bool:
        return bool(self.cliques)

    def add(self, constraint: str, cliques: Sequence[Sequence[int]]) -> None:
        if cliques and sum(len(each) ** 2 for each in (*self.cliques, *cliques)) <= parameters.MOST_LINKS:
            self.cliques += cliques
            self.constraints.append(constraint)

    @cached_property
    def links(self) -> Array:
        """Each related pair in both directions, as `a * size + b`, in ascending order."""
        by_size = defaultdict(list)
        for clique in self.cliques:
            by_size[len(clique)].append(clique)
        parts = [(x[:, :, None] * self.size + x[:, None, :]).ravel() for x in map(np.array, by_size.values())]
        links = np.sort(np.concatenate([np.zeros(1, np.int64), *parts]))
        return links[(np.diff(links, prepend=0) != 0) & (links // self.size != links % self.size)]  # type: ignore[no-any-return]


@attrs.frozen
class ValueTable:
    """A number for each entity and value. Entities that cannot be told apart share a row."""

    rows: Array  # The row of each entity.
    cells: NDArray[np.float64]  # Indexed by row and value.

    @property
    def by_entity(self) -> NDArray[np.float64]:
        return self.cells[self.rows]


@attrs.frozen
class Capacity:
    """A limit on a sum over the entities that share a value."""

    constraint: str
    loads: ValueTable
    limits: Array  # By value.


@attrs.frozen
class Order:
    """Entities that follow each other, as the days of a roster do."""

    constraint: str
    positions: dict[int, int]  # By entity, from 0.
    # By entity: the line that it is in, such as a nurse's. Empty if the entities of a line are those with one value.
    lines: dict[int, int]


@attrs.define
class Structure:
    clashes: Graph  # Entities that a hard constraint forbids the same value.
    ties: Graph  # Entities that a hard constraint gives the same value.
    peers: Graph  # Entities that a soft constraint wants to have the same value.
    forbidden: dict[str, ValueTable] = attrs.Factory(dict)  # By hard constraint: above 0 where it is broken.
    costs: dict[str, ValueTable] = attrs.Factory(dict)  # By soft constraint on one entity and its value.
    capacities: list[Capacity] = attrs.Factory(list)
    order: Order | None = None
    # A second variable, if no two entities may agree in both, as in period and room. A pair of values is a *cell*.
    # It is given by its place among the basic variables, because workers share these facts but not their variables.
    cell_partner: int | None = None
    cell_constraint: str = ""
    others: list[str] = attrs.Factory(list)  # The constraints that read the variable, and gave none of these facts.

    def describe(self, variables: Sequence[Variable]) -> list[str]:
        """A line for each fact, for the user. `variables` are the basic ones."""

        def line(fact: str, constraints: Sequence[str]) -> list[str]:
            return [f"{fact}, from {', '.join(f'{name!r}' for name in constraints)}"] if constraints else []

        graphs = {"must differ": self.clashes, "must agree": self.ties, "should agree": self.peers}
        found = [
            x for wish, each in graphs.items() for x in line(f"{len(each.links) // 2:,} pairs {wish}", each.constraints)
        ]
        found += line("some values are not allowed", list(self.forbidden))
        found += line("each value has a capacity", [each.constraint for each in self.capacities])
        found += line("each value has a cost", list(self.costs))
        found += line("the entities are in sequences", [self.order.constraint] if self.order else [])
        partner = None if self.cell_partner is None else variables[self.cell_partner]
        return found + (line(f"no two agree in {partner.name} as well", [self.cell_constraint]) if partner else [])
