"""The indexes in which operators keep rows, and the source that finds a row."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from planner.compiler.core.ir import Node
from planner.compiler.core.program import RowLayout, Symbol
from planner.compiler.core.state import State
from planner.compiler.core.text import Grouped, bare
from planner.compiler.core.types import Ref, is_finite
from planner.compiler.core.writer import Block
from planner.kernels.arena import Arena
from planner.kernels.indexes import DENSE, QUEUE_END, IndexDescriptor, Watch, WatchersDescriptor
from planner.kernels.layout import INT_LIMIT
from planner.kernels.records import Record

DENSE_WORDS = 1 << 18  # A dense index may take this much, or DENSE_WORDS_PER_OBJECT if that is more.
DENSE_WORDS_PER_OBJECT = 64
FIRST_CAPACITY = 1024
_ROOMY_CAPACITY = 1 << 15


# What a row holds: a record of the module or of the library, or else so many plain words.
Row: TypeAlias = RowLayout | type[Record] | int


def _size_of(row: Row) -> tuple[int, str]:
    """As a number and as source."""
    if isinstance(row, int):
        return row, str(row)
    return (row.size, f"{row.name}.SIZE") if isinstance(row, RowLayout) else (row.SIZE, f"{row.__name__}.SIZE")


class Index(Symbol):
    """Rows by key. Small key spaces get a row for every key, and the others a hash table."""

    def __init__(self, label: str, keys: Sequence[Node], row: Row, object_count: int) -> None:
        super().__init__(label)
        self.width, self.width_text = _size_of(row)
        self.sizes = [len(key.type.domain) for key in keys if isinstance(key.type, Ref) and is_finite(key.type)]
        self.is_coded = len(self.sizes) == len(keys) and math.prod(self.sizes) <= INT_LIMIT
        self.key_size = 1 if self.is_coded else len(keys)
        self.size = IndexDescriptor.key + self.key_size + len(self.sizes)
        # With one part, a key space is no larger than the data, so the source need not allow for hashing.
        self.is_always_dense = self.is_coded and len(keys) <= 1
        budget = max(DENSE_WORDS, DENSE_WORDS_PER_OBJECT * object_count)
        self.is_dense = self.is_always_dense or (self.is_coded and math.prod(self.sizes) * self.width <= budget)
        self.capacity = FIRST_CAPACITY
        self.loaded = 0  # How many rows the last rebuild needed.

    def row(self, block: Block, keys: Sequence[Node], *, may_add: bool = True) -> str:
        """Source for the address of the row of some keys, which the block has computed."""
        name = block.program.name_of(self)
        if not self.is_coded:
            for n, key in enumerate(keys):
                block.line(f"arena[{name} + IndexDescriptor.key + {n}] = {block.word(key)}")
            return f"{'find' if may_add else 'peek'}_row(arena, {name}, {len(keys)}, {self.width_text})"
        code = block.texts[keys[0]] if keys else "0"
        for n, key in enumerate(keys[1:], start=1):
            code = Grouped(f"{code} * fixed(arena, {name} + IndexDescriptor.key + {n}) + {block.texts[key]}")
        finder = "dense_row" if self.is_always_dense else "row_at" if may_add else "peek_at"
        return f"{finder}(arena, {name}, {bare(code)}, {self.width_text})"

    def install(self, arena: Arena) -> None:
        arena[self.address + IndexDescriptor.rows] = arena.allocate(self._words())
        arena[self.address + IndexDescriptor.mask] = DENSE if self.is_dense else self.capacity - 1
        if self.is_coded:
            arena.write(self.address + IndexDescriptor.key + 1, self.sizes[1:])

    def clear(self, arena: Arena) -> None:
        start = arena[self.address + IndexDescriptor.rows]
        arena.array[start : start + self._words()] = 0
        arena[self.address + IndexDescriptor.room], arena[self.address + IndexDescriptor.queue] = (
            self.capacity // 2,
            QUEUE_END,
        )

    def is_full(self, arena: Arena) -> bool:
        return arena[self.address + IndexDescriptor.room] < 0

    def note_load(self, arena: Arena) -> None:
        self.loaded = self.capacity // 2 - arena[self.address + IndexDescriptor.room]

    def make_room(self, arena: Arena, urgent: bool) -> None:
        """Doubles the table, unless a rebuild alone will free most of it."""
        if urgent or self.capacity < max(_ROOMY_CAPACITY, 8 * self.loaded):
            self.capacity *= 2
            self.install(arena)

    def _words(self) -> int:
        if self.is_dense:
            return math.prod(self.sizes) * self.width
        return (self.capacity + 1) * (1 + self.key_size + self.width)


class Watchers(Index):
    """Which rows of a node have read which cells."""

    def __init__(self, label: str, state: State) -> None:
        super().__init__(label, (), Watch, 0)
        self.is_coded = self.is_dense = False
        self.key_size, self.size = 2, WatchersDescriptor.SIZE
        self.state, self.buckets = state, 0

    def clear(self, arena: Arena) -> None:
        super().clear(arena)
        self.buckets = self.buckets or arena.allocate(self.state.end)
        arena.array[self.buckets : self.buckets + self.state.end] = 0
        arena[self.address + WatchersDescriptor.buckets] = self.buckets
