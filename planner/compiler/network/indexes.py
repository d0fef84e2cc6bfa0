"""The indexes in which operators keep rows, and the source that finds a row."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from planner.compiler.core.ir import Node
from planner.compiler.core.program import RowLayout, Symbol, snake_case
from planner.compiler.core.state import State
from planner.compiler.core.text import Grouped, bare
from planner.compiler.core.types import Ref, is_finite
from planner.compiler.core.writer import Block, label_of
from planner.kernels.arena import Arena
from planner.kernels.indexes import (
    DENSE,
    QUEUE_END,
    WATCH_KEY_SIZE,
    CodedIndex,
    IndexDescriptor,
    Slot,
    Watch,
    WatchersDescriptor,
)
from planner.kernels.layout import INT_LIMIT
from planner.kernels.records import Record

DENSE_WORDS = 1 << 18  # A dense index may take this many words,
DENSE_WORDS_PER_OBJECT = 64  # or this many for each object of the problem, if that is more.
FIRST_CAPACITY = 1024  # The slots of a new hash table. At most half of them are ever used.
_ROOMY_CAPACITY = 1 << 15  # A smaller table always grows when it fills up, to make rebuilds rarer.


class RowSize(NamedTuple):
    """The width of a row that is more than one record."""

    words: int
    text: str  # The same number as source.

    @classmethod
    def with_tail(cls, record: type[Record], length: int) -> "RowSize":
        return cls(record.SIZE + length, f"{record.__name__}.SIZE + {length}")


Row: TypeAlias = RowLayout | type[Record] | RowSize  # What the rows of an index hold.


def _size_of(row: Row) -> RowSize:
    if isinstance(row, RowLayout):
        return RowSize(row.size, f"{row.name}.SIZE")
    return row if isinstance(row, RowSize) else RowSize(row.SIZE, f"{row.__name__}.SIZE")


class Index(Symbol):
    """An `IndexDescriptor` and its rows. A small key space gets a row for every key, and any other a hash table."""

    def __init__(self, label: str, keys: Sequence[Node], row: Row, object_count: int) -> None:
        super().__init__(label, f"Rows by {', '.join(snake_case(label_of(key)) for key in keys)}." if keys else "")
        self.width, self.width_text = _size_of(row)
        self.sizes = [len(key.type.domain) for key in keys if isinstance(key.type, Ref) and is_finite(key.type)]
        # If each part of the key has finitely many values, the parts are combined into one code. See `CodedIndex`.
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
        """Source for the address of the row for some keys, which the block has computed.

        Without `may_add`, a missing row is not added, and reads as zeros.
        """
        name = block.program.name_of(self)
        if not self.is_coded:
            for n, key in enumerate(keys):
                block.line(f"arena[{name} + IndexDescriptor.key + {n}] = {block.word(key)}")
            return f"{'find' if may_add else 'peek'}_row(arena, {name}, {len(keys)}, {self.width_text})"
        finder = "dense_row" if self.is_always_dense else "row_at" if may_add else "peek_at"
        return f"{finder}(arena, {name}, {self.code(block, keys)}, {self.width_text})"

    def code(self, block: Block, keys: Sequence[Node]) -> str:
        """Source for the one number that some keys combine into, if the index is coded."""
        name, code = block.program.name_of(self), block.texts[keys[0]] if keys else "0"
        for n, key in enumerate(keys[1:]):
            code = Grouped(f"{code} * fixed(arena, {name} + CodedIndex.radixes + {n}) + {block.texts[key]}")
        return bare(code)

    def install(self, arena: Arena) -> None:
        arena[self.address + IndexDescriptor.rows] = arena.allocate(self._words())
        arena[self.address + IndexDescriptor.mask] = DENSE if self.is_dense else self.capacity - 1
        if self.is_coded:
            CodedIndex.write(arena, self.address, radixes=self.sizes[1:])

    def clear(self, arena: Arena) -> None:
        start = arena[self.address + IndexDescriptor.rows]
        arena.array[start : start + self._words()] = 0
        IndexDescriptor.write(arena, self.address, room=self.capacity // 2, queue=QUEUE_END)

    def is_full(self, arena: Arena) -> bool:
        return arena[self.address + IndexDescriptor.room] < 0

    def note_load(self, arena: Arena) -> None:
        self.loaded = self.capacity // 2 - arena[self.address + IndexDescriptor.room]

    def make_room(self, arena: Arena, urgent: bool) -> None:
        """Doubles a full hash table. Unless it is `urgent`, a large one that is mostly unused rows stays as is."""
        if urgent or self.capacity < max(_ROOMY_CAPACITY, 8 * self.loaded):
            self.capacity *= 2
            self.install(arena)

    def _words(self) -> int:
        if self.is_dense:
            return math.prod(self.sizes) * self.width
        return (self.capacity + 1) * (Slot.SIZE + self.key_size + self.width)  # With the spare slot.


class Watchers(Index):
    """The watches of one operator: which of its rows have read which variable cells."""

    def __init__(self, label: str, state: State) -> None:
        super().__init__(label, (), Watch, 0)
        self.is_coded = self.is_dense = False
        self.key_size, self.size = WATCH_KEY_SIZE, WatchersDescriptor.SIZE
        self.state, self.buckets = state, 0

    def clear(self, arena: Arena) -> None:
        super().clear(arena)
        self.buckets = self.buckets or arena.allocate(self.state.end)
        arena.array[self.buckets : self.buckets + self.state.end] = 0
        arena[self.address + WatchersDescriptor.buckets] = self.buckets
