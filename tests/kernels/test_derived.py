"""Cell `n` is 1 plus the cell `parents[n]`, or 1 if that is 0. So it is the depth of a node in a forest."""

from random import Random

from planner.kernels import derived, indexes, layout
from planner.kernels.indexes import DerivedRow, IndexDescriptor
from planner.kernels.journal import commit
from tests.kernels.helpers import new_arena, new_hash_table, seeded

CELLS = range(1, 9)


class Forest:
    def __init__(self):
        self.arena = arena = new_arena()
        self.first_row = arena.allocate((len(CELLS) + 1) * DerivedRow.SIZE)
        dense = IndexDescriptor.pack(rows=self.first_row, mask=indexes.DENSE, queue=indexes.QUEUE_END)
        self.rows = derived.DerivedDescriptor.store(arena, index=dense)
        table = new_hash_table(arena, 256, indexes.WATCH_KEY_SIZE, indexes.Watch.SIZE)
        self.watchers = indexes.WatchersDescriptor.store(
            arena,
            index=arena.read(table, IndexDescriptor.queue),
            buckets=arena.allocate(len(CELLS) + 1),
            derived_rows=self.first_row,
        )
        self.parents, self.depths = dict.fromkeys(CELLS, 0), {0: 0} | dict.fromkeys(CELLS, 1)

    def change(self, parents):
        """Gives some cells new parents, and returns the cells that were computed again, in order."""
        arena, computed = self.arena, []
        self.parents |= parents
        for cell in parents:
            indexes.enqueue(arena, self.rows, self.first_row + cell * DerivedRow.SIZE)
        derived.mark_stale(arena, self.rows, self.watchers)
        while row := derived.next_to_compute(arena, self.rows):
            cell = (row - self.first_row) // DerivedRow.SIZE
            indexes.watch(arena, self.watchers, self.parents[cell], row)
            if derived.is_computed(arena, self.rows, row):
                self.depths[cell] = 1 + self.depths[self.parents[cell]]
                computed.append(cell)
        commit(arena)
        return computed

    def depth(self, cell):
        return cell and 1 + self.depth(self.parents[cell])


@seeded
def test_each_cell_is_computed_once_after_the_one_that_it_reads(seed):
    random, forest = Random(seed), Forest()
    order = [0, *random.sample(CELLS, len(CELLS))]  # Parents come earlier in this, so there is no cycle.
    for _ in range(100):
        computed = forest.change({x: random.choice(order[: order.index(x)]) for x in random.sample(CELLS, 3)})
        assert len(computed) == len(set(computed))
        assert [forest.depths[cell] for cell in CELLS] == [forest.depth(cell) for cell in CELLS]
        assert not forest.arena[layout.CYCLIC]


def test_a_change_reaches_only_the_cells_that_depend_on_it():
    forest = Forest()
    forest.change({3: 2, 2: 1, 5: 4})
    assert forest.change({1: 5}) == [1, 2, 3]


def test_a_cycle_is_reported():
    forest = Forest()
    forest.change({3: 2, 2: 1})
    forest.change({1: 3})
    assert forest.arena[layout.CYCLIC] == 1
