"""Lays out the links and the matrices of a `PairCosts` operator. `kernels/pair_costs.py` reads them."""

import numpy as np

from planner.compiler.core.program import Symbol
from planner.kernels.arena import Arena, Array
from planner.kernels.pair_costs import CostDifference, PairCostsDescriptor, PairLink

MAX_TABLE_CELLS = 1 << 21  # 16 MB for each constraint and worker.
LEAST_LINKS = 16  # For each entity, on average. With fewer, a pass over them is about as fast as a table.
_LINK_WORK = 2  # To update a partner's row, besides its cells.


class LinkMatrices(Symbol):
    """A `PairCostsDescriptor`. Each link is listed for both its entities."""

    size = PairCostsDescriptor.SIZE

    def __init__(self, label: str, entity_end: int, ends: Array, factors: Array, kinds: Array, matrices: Array) -> None:
        """`ends` has a row for the links' first entities and one for their second. `kinds` index the `matrices`."""
        super().__init__(label, "The links of each entity, and what they cost.")
        # From its other end, a link has the transposed matrix. A symmetric one is stored once.
        both = np.concatenate([matrices, matrices.transpose(0, 2, 1)])
        numbers: dict[bytes, int] = {}
        renumbered = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in both], np.int64)
        self._matrices = both[np.unique(renumbered, return_index=True)[1]]
        kinds = renumbered[np.concatenate([kinds, kinds + len(matrices)])]
        # Sort by entity and partner, and merge the links that differ only in their factors.
        codes, merged = np.unique((ends * entity_end + ends[::-1]).ravel() * len(numbers) + kinds, return_inverse=True)
        self._factors = np.zeros(len(codes), np.int64)
        np.add.at(self._factors, merged, np.tile(factors, 2))
        pairs, self._kinds = np.divmod(codes, len(numbers))
        entities, self._partners = np.divmod(pairs, entity_end)
        self._starts = np.searchsorted(entities, np.arange(entity_end + 1))
        self._entity_end, self._width = entity_end, matrices.shape[1]
        is_dense = len(codes) >= LEAST_LINKS * max(int(np.count_nonzero(np.diff(self._starts))), 1)
        self.has_table = is_dense and entity_end * self._width <= MAX_TABLE_CELLS

    def install(self, arena: Arena) -> None:
        end, width = self._entity_end, self._width
        links = np.zeros((len(self._factors), PairLink.SIZE), np.int64)
        links[:, PairLink.partner], links[:, PairLink.factor] = self._partners, self._factors
        links[:, PairLink.matrix] = arena.store(self._matrices.ravel()) + self._kinds * width * width
        starts = arena.store(arena.store(links.ravel()) + self._starts * PairLink.SIZE)
        PairCostsDescriptor.write(arena, self.address, starts=starts, values=arena.allocate(end), width=width)
        if self.has_table:
            link_work = self._link_work()
            PairCostsDescriptor.write(
                arena,
                self.address,
                tabled=arena.allocate(end),
                places=arena.allocate(end),
                entity_end=end,
                table=arena.allocate(end * width),
                pending=arena.allocate(end),
                differences=arena.allocate(width * CostDifference.SIZE),
                link_work=link_work,
                fill_work=end * width + len(links) * link_work,
            )

    def clear(self, arena: Arena) -> None:
        values = arena[self.address + PairCostsDescriptor.values]
        arena.array[values : values + self._entity_end] = 0
        PairCostsDescriptor.write(arena, self.address, is_filled=0, pending_count=0, credit=0)

    def _link_work(self) -> int:
        """A link's share of an update: the cells in which two rows of a matrix differ, and listing those."""
        rows = self._matrices[:, 1:]
        differing = np.count_nonzero(rows != np.roll(rows, self._width // 2, axis=1), axis=2).mean()
        listings = np.count_nonzero(np.diff(self._kinds)) + self._entity_end
        return _LINK_WORK + round(float(differing + self._width * min(listings / len(self._kinds), 1)))
