"""Stores what CPython computes about facts in tables, so that a kernel gets it with one load."""

import time
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from planner.compiler.core.ir import RAISE, Node, Op, Unsupported, callee, checked, code, integer, symbol
from planner.compiler.core.program import Symbol
from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.core.types import INT, NEVER, ONLY_NONE, UNITS, Ref, Scalar, Word, from_word, scalar_type
from planner.compiler.core.writer import label_of
from planner.compiler.lowering.evaluator import EAGER_CELLS, FAILS, Evaluator, Grid, Outcome, only_values
from planner.compiler.lowering.to_python import Rendering
from planner.errors import ConstraintError
from planner.kernels.arena import Arena, Array
from planner.kernels.layout import FAILED, MISSING
from planner.kernels.narrow import bits_for, packed
from planner.kernels.tables import TableDescriptor
from planner.model.domains import Domain
from planner.model.problem import Problem

MAX_OBJECT_CELLS = 2_000_000  # Numbers can be filled in as they are read, but objects make up a domain.
MAX_CELLS = 16_000_000  # 128 MB.
EAGER_SECONDS = 2.0  # A table that would take longer fills as it is read.
_FILL_CELLS, _SAMPLE_CELLS = 32, 2000


class TooLarge(Unsupported):
    """An expression has too many cases for a table."""


class Parameter(Symbol):
    """A constant that is data, such as a global, and so stays out of the source."""

    def __init__(self, label: str, *words: int, noun: str = "") -> None:
        super().__init__(label, noun=noun)
        self.words, self.size = words, len(words)

    def install(self, arena: Arena) -> None:
        arena.write(self.address, self.words)


class Table(Symbol):
    """Words that are copied into the arena, and that kernels index."""

    def __init__(self, label: str, words: Sequence[int] | Array, noun: str = "value") -> None:
        super().__init__(label, label, noun)
        self.words = words

    def install(self, arena: Arena) -> None:
        arena[self.address + TableDescriptor.cells] = arena.store(self.words)


class SharedTable(Table):
    """A table that stays outside the arena, so that the workers of a solve can read the same memory."""

    words: Array

    def __init__(self, label: str, words: Array, sizes: Sequence[int] = (), bits: int = 0, lowest: int = 0) -> None:
        super().__init__(label, words)
        self.sizes, self.bits, self.lowest, self.size = sizes, bits, lowest, TableDescriptor.SIZE + len(sizes)

    def install(self, arena: Arena) -> None:
        arena.point(self.address + TableDescriptor.cells, self.words)
        TableDescriptor.write(arena, self.address, cell_bits=self.bits, lowest=self.lowest, axis_sizes=self.sizes)


class LazyTable(SharedTable):
    """Fills a few cells whenever a kernel reads one that is missing. Two workers would fill in the same."""

    def __init__(self, grid: Grid, words: Array, type_: Word, evaluator: Evaluator) -> None:
        super().__init__(grid.rendering.text, words, [len(axis.values) for axis in grid.axes[1:]])
        self.grid, self.type, self.evaluator = grid, type_, evaluator

    def serve(self, arena: Arena, a: int, b: int) -> int:
        first = a - a % _FILL_CELLS
        numbers = range(first, min(first + _FILL_CELLS, self.grid.cell_count))
        results = self.evaluator.run(self.grid.rendering.function, [self.grid.cell(number) for number in numbers])
        for number, result in zip(numbers, results, strict=True):
            try:
                self.words[number] = _outcome_word(result) if type(result) is Outcome else self.type.encode(result)
            except TypeError as error:
                if number == a:
                    raise ConstraintError(
                        f"`{self.label}` has too many cases to look at them all beforehand, and {error}. "
                        "Make it return one type throughout."
                    ) from None
        return self.words.item(a)


@attrs.frozen
class _Cells:
    """The content of a table with several axes."""

    words: Array
    scalar: Scalar | None
    is_lazy: bool
    can_fail: bool = True
    bits: int = 0
    lowest: int = 0

    @classmethod
    def of(cls, words: Array, scalar: Scalar | None, is_lazy: bool) -> "_Cells":
        if is_lazy or (words == FAILED).any():
            return cls(words, scalar, is_lazy)
        lowest = int(words.min())
        bits = bits_for(int(words.max()) - lowest, len(words))
        return cls(packed(words - lowest, bits) if bits else words, scalar, False, False, bits, lowest)


@attrs.frozen
class Sequences:
    """The collections that an expression can give, laid end to end."""

    table: Node
    start: Node
    size: Node
    type: Word


class Tabulator:
    """Makes one table for each static expression, and gives the code that loads from it."""

    def __init__(self, problem: Problem, evaluator: Evaluator, shared_tables: SharedTables) -> None:
        self.problem, self.shared_tables = problem, shared_tables
        self.evaluator = evaluator
        self.grids: list[Node] = []  # The expressions of several leaves that have become one load.
        self._types: dict[Node, Word] = {}
        self._tables: dict[Hashable, tuple[Symbol, Word, bool]] = {}
        self._sequences: dict[Node, tuple[Table, Table, Table, Word]] = {}

    def type_of_values(self, values: list[Any], name: str) -> Word:
        if not values:
            return NEVER
        if scalar := scalar_type(values):
            return scalar
        optional = any(value is None for value in values)
        if optional and all(value is None for value in values):
            return ONLY_NONE
        family = self.problem.family_holding(values)
        return Ref(Domain(name, values) if family is None else family, optional)

    def column_type(self, node: Node) -> Word:
        shape = self.evaluator.shape(node)
        if shape not in self._types:
            self._types[shape] = self.type_of_values(only_values(self.evaluator.column(shape)), _name_for(shape))
        return self._types[shape]

    def column(self, node: Node, type_: Word) -> Node:
        """A load of an expression that has at most one leaf."""
        shape = self.evaluator.shape(node)
        if type_ == NEVER:
            return RAISE
        if (shape, type_) not in self._tables:
            results, label = self.evaluator.column(shape), Rendering(shape, shape.leaves).text
            if isinstance(type_, Scalar) and not type_.holds(only_values(results)):  # Some are too large.
                results = [x if type(x) is Outcome or type_.holds([x]) else FAILS for x in results]
            words = _encode(results, type_)
            stored = (
                Table(label, words, _name_for(shape))
                if node.leaves
                else Parameter(label, int(words[0]), noun=_name_for(shape))
            )
            self._tables[shape, type_] = stored, type_, any(result is FAILS for result in results)
        table, _, can_fail = self._tables[shape, type_]
        if not node.leaves:
            return RAISE if can_fail else code(from_word(type_, "fixed(arena, {0})"), type_, symbol(table))
        return _load(table, node.leaves[0], type_, can_fail)

    def table(self, node: Node) -> Node:
        """A load of an expression that has several leaves."""
        shape, grid = self.evaluator.shape(node), self.evaluator.grid(node)
        if shape not in self._tables:
            self._tables[shape] = self._fill(shape, grid)
        table, type_, can_fail = self._tables[shape]
        self.grids.append(node)
        positions = []
        for n, (leaf, axis) in enumerate(zip(node.leaves, grid.axes, strict=True)):
            if axis.positions is not None:
                label = f"{table.label} axis {n}"
                axis_table = self._tables.setdefault(
                    (shape, n), (Table(label, axis.positions, "position"), INT, False)
                )[0]
                leaf = _load(axis_table, leaf, INT, can_fail=False)
            positions.append(leaf)
        cell = positions[0]
        for n, position in enumerate(positions[1:]):
            size = f"fixed(arena, {{1}} + TableDescriptor.axis_sizes + {n})"
            cell = code(f"({{0}} * {size} + {{2}})", INT, cell, symbol(table), position)
        return RAISE if type_ == NEVER else _load(table, cell, type_, can_fail, "grid_cell")

    def sequences(self, node: Node) -> Sequences:
        """For loops over, and indexes into, collections of facts."""
        shape = self.evaluator.shape(node)
        if shape not in self._sequences:
            self._sequences[shape] = self._flatten(shape)
        items, starts, sizes, type_ = self._sequences[shape]
        row = node.leaves[0] if node.leaves else integer(0)
        return Sequences(
            symbol(items), _load(starts, row, INT, False), _load(sizes, row, INT, FAILED in sizes.words), type_
        )

    def _fill(self, shape: Node, grid: Grid) -> tuple[Symbol, Word, bool]:
        """Makes a table, or takes over the one that another worker of the solve has made.

        All workers ask for the same tables in the same order. Only tables of scalars are shared, since the numbers in a
        table of objects refer to one worker's copies.
        """
        own: list[Word] = []

        def make() -> _Cells:
            words, type_, is_lazy = self._cells(shape, grid)
            own.append(type_)
            return _Cells.of(words, type_ if isinstance(type_, Scalar) else None, is_lazy)

        cells = self.shared_tables.once((grid.rendering.text, grid.cell_count, len(self._tables)), make)
        if not (own or cells.scalar):
            cells = make()
        type_, sizes = cells.scalar or own[0], [len(axis.values) for axis in grid.axes[1:]]
        if cells.is_lazy:
            return LazyTable(grid, cells.words, type_, self.evaluator), type_, True
        return SharedTable(grid.rendering.text, cells.words, sizes, cells.bits, cells.lowest), type_, cells.can_fail

    def _cells(self, shape: Node, grid: Grid) -> tuple[Array, Word, bool]:
        """The words, their type, and whether they are left to be filled as they are read."""
        sampled = None
        if grid.cell_count > EAGER_CELLS:
            started = time.perf_counter()
            guess = scalar_type(self.evaluator.sample(shape, count=_SAMPLE_CELLS))
            seconds = (time.perf_counter() - started) * grid.cell_count / _SAMPLE_CELLS
            sampled = guess if seconds > EAGER_SECONDS or grid.cell_count > MAX_OBJECT_CELLS else None
        if grid.cell_count > (MAX_CELLS if sampled else MAX_OBJECT_CELLS):
            raise TooLarge(f"a table of its {grid.cell_count:,} cases would be too large")
        if sampled:
            return np.full(grid.cell_count, MISSING), sampled, True
        results = self.evaluator.all_cells(grid)
        type_ = self.type_of_values(only_values(results), _name_for(shape))
        return _encode(results, type_), type_, False

    def _flatten(self, shape: Node) -> tuple[Table, Table, Table, Word]:
        """The items of all the collections end to end, where each collection starts, its size, and the items' type."""
        items: list[Any] = []
        places: dict[int, tuple[int, int]] = {}
        collections = self.evaluator.column(shape)
        dtype = _only_dtype(only_values(collections))
        for collection in collections:
            if id(collection) not in places:
                listing = list if dtype is None else np.ndarray.tolist
                [listed] = [collection] if type(collection) is Outcome else self.evaluator.run(listing, [(collection,)])
                if isinstance(listed, Outcome):
                    places[id(collection)] = 0, FAILED
                else:
                    places[id(collection)] = len(items), len(listed)
                    items += listed
        label, type_ = Rendering(shape, shape.leaves).text, self.type_of_values(items, "item")
        if dtype and isinstance(type_, Scalar):
            type_ = attrs.evolve(type_, classes=frozenset({dtype}))
        elif dtype:
            type_ = self.type_of_values(items := list(map(dtype, items)), "item")
        starts, sizes = zip(*(places[id(collection)] for collection in collections), strict=True)
        words = np.asarray(type_.encode_all(items), np.int64)
        first = self.shared_tables.once((label, len(self._sequences)), lambda: words)
        return (
            SharedTable(label, first if np.array_equal(first, words) else words),
            Table(f"{label} start", starts, "start"),
            Table(f"{label} size", sizes, "size"),
            type_,
        )


def _only_dtype(collections: list[Any]) -> type | None:
    """The class of the items, if these are rows of NumPy numbers. `tolist` then reads them much faster."""
    rows = [each for each in collections if each is not None]
    classes = {row.dtype.type if type(row) is np.ndarray and row.ndim == 1 else None for row in rows}
    return classes.pop() if len(classes) == 1 and classes <= UNITS.keys() else None


def sequence_item(sequences: Sequences, index: Node) -> Node:
    word = checked("sequence_item", INT, sequences.table, sequences.start, sequences.size, index)
    return code(from_word(sequences.type, "{0}"), sequences.type, word)


def _load(table: Symbol, row: Node, type_: Word, can_fail: bool, reader: str = "column") -> Node:
    template = f"{'look_up' if can_fail else reader}(arena, {{0}}, {{1}})"
    return code(from_word(type_, template), type_, symbol(table), row, can_fail=can_fail)


def _outcome_word(outcome: Outcome) -> int:
    return FAILED if outcome is FAILS else 0


def _encode(results: list[Any], type_: Word) -> Array:
    is_value = np.array([type(result) is not Outcome for result in results])
    words = np.zeros(len(results), np.int64)
    words[is_value] = type_.encode_all(only_values(results))
    words[~is_value] = [_outcome_word(result) for result in results if type(result) is Outcome]
    return words


def _name_for(shape: Node) -> str:
    """What to call the values of an expression: the attribute that it ends in, if any."""
    if callee(shape) is getattr and shape.args[2].op is Op.CONST and shape.args[2].data.literal:
        return str(shape.args[2].value)
    return label_of(shape) if shape.op is Op.VAR else "value"
