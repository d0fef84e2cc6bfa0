"""A variable's structure, laid out in the arena for the moves that use it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planner.heuristics import parameters
from planner.heuristics.selection.ranges import Range, Ranges, SearchSpace, StoredRange, VariableRanges
from planner.heuristics.structure.prices import Prices, find_prices
from planner.kernels.arena import Array
from planner.kernels.layout import STEP_STAMP
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word
from planner.kernels.variables import read
from planner.model.numbers import NumberDomain
from planner.model.schema import Role, Variable


class Cells(Record):
    """Finds the entity that has a value of one variable together with a value of another.

    The table is only a hint, which is checked when it is read, so that no move has to keep it up to date. It is only
    refreshed between steps, so that a move can be replayed.
    """

    variable = word()  # The descriptor of the first variable.
    partner = word()  # That of the second.
    partner_ranges = word()  # Its `VariableRanges`.
    width = word()  # The number of its values, with None.
    occupants = word()  # The address of the table: the entity that was last seen in each cell.
    entity_count = word()  # The highest entity number.
    cursor = word()  # The entity that was looked at last.
    stamp = word()  # STEP_STAMP at that time.
    credit = word()  # How many entities the next refresh may look at.


@inline
def occupant(arena: Words, cells: int, value: int, partner_value: int) -> int:
    """The entity in a cell, or 0 if none is known to be."""
    entity = arena[fixed(arena, cells + Cells.occupants) + value * fixed(arena, cells + Cells.width) + partner_value]
    is_there = read(arena, fixed(arena, cells + Cells.variable), entity) == value
    return entity if is_there and read(arena, fixed(arena, cells + Cells.partner), entity) == partner_value else 0


@inline
def refresh(arena: Words, cells: int) -> None:
    """Comes before each move that looks for occupants. It spreads the work of a refresh over those moves."""
    arena[cells + Cells.credit] += parameters.CELL_REFRESHES
    if arena[cells + Cells.stamp] != arena[STEP_STAMP]:
        _refresh(arena, cells)


@native
def _refresh(arena: Words, cells: int) -> None:
    entity, count = arena[cells + Cells.cursor], fixed(arena, cells + Cells.entity_count)
    for _ in range(min(arena[cells + Cells.credit], count)):
        entity = entity + 1 if entity < count else 1
        row = read(arena, fixed(arena, cells + Cells.variable), entity) * fixed(arena, cells + Cells.width)
        arena[
            fixed(arena, cells + Cells.occupants) + row + read(arena, fixed(arena, cells + Cells.partner), entity)
        ] = entity
    arena[cells + Cells.cursor], arena[cells + Cells.credit], arena[cells + Cells.stamp] = entity, 0, arena[STEP_STAMP]


@inline
def first_neighbour(arena: Words, graph: int, entity: int) -> int:
    """The address of an entity's first neighbour in a stored graph. The next entity's is the end of them."""
    return fixed(arena, graph + entity)


class StoredStructure:
    """Each part is stored when it is first asked for."""

    def __init__(self, space: SearchSpace, variable: Variable) -> None:
        self._space, self._arena, self._variable = space, space.arena, variable
        self.facts = space.structures[variable]
        self.entity_count = len(space.director.state.column(variable).rows) - 1
        self._domain = space.problem.value_domain(variable)
        # Whether a table can have a word for each entity and value.
        self.is_small = not isinstance(self._domain, NumberDomain) and (
            self.entity_count * len(self._domain) <= parameters.MOST_LINKS
        )

    @cached_property
    def clashes(self) -> int:
        return self._graph(self.facts.clashes.links)

    @cached_property
    def ties(self) -> int:
        return self._graph(self.facts.ties.links)

    @cached_property
    def peers(self) -> int:
        """The graph of those that must or should agree."""
        return self._graph(np.union1d(self.peer_links, self.facts.ties.links))

    @cached_property
    def peer_links(self) -> Array:
        """Lessons that should be close to each other look like peers, but cannot agree if they clash."""
        links = self.facts.peers.links
        kept = np.setdiff1d(links, self.facts.clashes.links, assume_unique=True)
        return kept if 2 * len(kept) > len(links) else kept[:0]

    def _graph(self, links: Array) -> int:
        size = self.entity_count + 1
        first = self._arena.store(links % size)
        return self._arena.store(first + np.searchsorted(links, np.arange(size + 1) * size))

    @cached_property
    def cells(self) -> int:
        """The address of the variable's `Cells`, or 0 if it has none."""
        if self.facts.cell_partner is None:
            return 0
        partner = self._space.variables(Role.BASIC)[self.facts.cell_partner]
        state, width = self._space.director.state, len(self._space.problem.value_domain(partner))
        if len(self._domain) * width > parameters.MOST_LINKS:
            return 0
        return Cells.store(
            self._arena,
            variable=state.column(self._variable).address,
            partner=state.column(partner).address,
            partner_ranges=self._space.ranges(partner).address,
            width=width,
            occupants=self._arena.allocate(len(self._domain) * width),
            entity_count=self.entity_count,
            stamp=-1,
            credit=self.entity_count,
        )

    @cached_property
    def allowed(self) -> Ranges:
        """Each entity's range without the values that break a hard constraint, unless that leaves none."""
        whole, tables = self._space.ranges(self._variable), list(self.facts.forbidden.values())
        if not tables:
            return whole
        narrowed: dict[tuple[int, ...], int] = {}
        addresses = self._addresses(whole)
        for entity in self._space.movable(self._variable):
            key = addresses[entity], *(int(table.rows[entity]) for table in tables)
            if key not in narrowed:
                numbers = np.array(self._space.numbers(StoredRange(key[0], self._domain)), np.int64)
                is_broken = sum(table.cells[table.rows[entity], numbers] > 0 for table in tables)
                narrowed[key] = self._range(numbers[is_broken == 0]) or key[0]
            addresses[entity] = narrowed[key]
        return self._ranges(addresses, whole)

    @cached_property
    def allowed_flags(self) -> NDArray[np.bool_]:
        """By entity and value. Only for a small problem."""
        flags = np.zeros((self.entity_count + 1, len(self._domain)), bool)
        numbers: dict[int, list[int]] = {}
        for entity, address in enumerate(self._addresses(self.allowed)):
            if address not in numbers:
                numbers[address] = self._space.numbers(StoredRange(address, self._domain))
            flags[entity, numbers[address]] = entity > 0
        return flags

    @cached_property
    def prices(self) -> Prices | None:
        is_priced = self.is_small and self.facts.capacities and not self._variable.optional
        return find_prices(self.facts, self.allowed_flags) if is_priced else None

    @cached_property
    def promising(self) -> Ranges:
        """The allowed values, or for an assignment problem the few of those that prices favour."""
        if self.prices is None:
            return self.allowed
        reduced = self.prices.reduced_costs
        count = min(int(parameters.PROMISING_VALUES * self.entity_count), int(np.isfinite(reduced).sum()) - 1)
        bound = np.partition(reduced.ravel(), count)[count]
        addresses = self._addresses(self.allowed)
        for entity in self._space.movable(self._variable):
            addresses[entity] = self._range(np.flatnonzero(reduced[entity] <= bound)) or addresses[entity]
        return self._ranges(addresses, self.allowed)

    def share_of_values(self, ranges: Ranges) -> float:
        """How many values some ranges offer, as a share of those in the variable's own."""
        sizes = (
            self._arena.array[np.add(self._addresses(each), Range.size)].sum()
            for each in (ranges, self._space.ranges(self._variable))
        )
        return float(next(sizes) / max(next(sizes), 1))

    def _addresses(self, ranges: Ranges) -> list[int]:
        return self._arena.read(self._arena[ranges.address + VariableRanges.by_entity], self.entity_count + 1)

    def _range(self, numbers: Array) -> int:
        """0 if it would be empty."""
        if not len(numbers) and not self._variable.optional:
            return 0
        return self._space.store_range(numbers.tolist(), self._domain, optional=self._variable.optional).address

    def _ranges(self, addresses: list[int], whole: Ranges) -> Ranges:
        variable = self._arena[whole.address + VariableRanges.variable]
        address = VariableRanges.store(self._arena, variable=variable, by_entity=self._arena.store(addresses))
        return Ranges(address, whole.largest, whole.all_values)
