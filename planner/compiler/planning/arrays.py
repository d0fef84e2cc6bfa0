"""Computes a lowered expression with NumPy, for many tuples at once, while planning.

It covers ints, bools and references: arithmetic, comparisons, conditions and loads from tables that are complete. Each
piece of source runs as it is written, with the functions here in place of those of the kernels.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from types import CodeType
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.compiler.core.ir import Node, Op, Unsupported
from planner.compiler.core.program import Symbol
from planner.compiler.core.types import FLOAT
from planner.compiler.lowering.tabulation import LazyTable, Parameter, SharedTable, Table
from planner.kernels.arena import Array
from planner.kernels.layout import FAILED, INT_LIMIT, NONE
from planner.kernels.tables import TableDescriptor

_Flags: TypeAlias = NDArray[np.bool_]


class _Results(NamedTuple):
    """Each part may have to be broadcast."""

    words: Array
    failed: _Flags  # Where a kernel would have a fault. The word means nothing there.


def sound_words(node: Node, atoms: Mapping[Node, Array]) -> Array:
    """An expression for some words of its atoms, which are broadcast together.

    Raises Unsupported if it is beyond this module, or fails for any tuple.
    """
    shape = np.broadcast_shapes(*(words.shape for words in atoms.values()))
    words, failed = _Computation(atoms).results(node)
    if np.broadcast_to(failed, shape).any():
        raise Unsupported("it can fail")
    return np.broadcast_to(words, shape)


def kinds_by(nodes: Iterable[Node], atoms: Mapping[Node, Array]) -> Array:
    """Numbers some tuples from 0. Two get one number if each expression has the same result for both, or fails."""
    computation, count = _Computation(atoms), len(next(iter(atoms.values())))
    return numbered([np.broadcast_to(part, count) for node in nodes for part in computation.results(node)], count)


def numbered(columns: Sequence[Array], count: int) -> Array:
    """Numbers the distinct rows of some columns, from 0."""
    numbers = np.zeros(count, np.int64)
    for words in columns:
        if words.size and words.min() != words.max():
            numbers = np.unique(numbers * count + np.unique(words, return_inverse=True)[1], return_inverse=True)[1]
    return numbers


@attrs.frozen
class _Address:
    symbol: Symbol
    offset: int = 0

    def __add__(self, offset: int) -> "_Address":
        return _Address(self.symbol, self.offset + offset)


class _Computation:
    def __init__(self, atoms: Mapping[Node, Array]) -> None:
        self._known = {atom: _Results(words, np.array(False)) for atom, words in atoms.items()}

    def results(self, node: Node) -> _Results:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Node) -> _Results:
        if node.type == FLOAT or node.op not in (Op.NUMBER, Op.SELECT, Op.CODE):
            raise Unsupported("it is not arithmetic on ints")
        if node.op is Op.NUMBER:
            return _Results(np.array(node.data, np.int64), np.array(False))
        if node.op is Op.SELECT:
            test, then, otherwise = map(self.results, node.args)
            failed = test.failed | np.where(test.words, then.failed, otherwise.failed)
            return _Results(np.where(test.words, then.words, otherwise.words), failed)
        library = _Library()
        operands = {
            f"x{n}": _Address(arg.data) if arg.op is Op.SYMBOL else library.operand(self.results(arg))
            for n, arg in enumerate(node.args)
        }
        code = _compiled(node.data.template, len(operands))
        names = _CONSTANTS | {name: getattr(library, name) for name in code.co_names if name in _FUNCTIONS}
        try:
            with np.errstate(all="ignore"):
                words = np.asarray(eval(code, {"__builtins__": {}}, names | operands))
        except (NameError, TypeError, ValueError) as error:  # Another function, or an `and` or an `if` on arrays.
            raise Unsupported("it has an operation that NumPy does not") from error
        if words.dtype.kind not in "bi":
            raise Unsupported("it is not arithmetic on ints")
        return _Results(words.astype(np.int64, copy=False), library.failed)


@cache
def _compiled(template: str, operand_count: int) -> CodeType:
    return compile(template.format(*(f"x{n}" for n in range(operand_count))), "<template>", "eval")


class _Library:
    """The kernels' functions of the same names, on arrays. It notes where one piece of source fails."""

    def __init__(self) -> None:
        self.failed: _Flags = np.array(False)

    def operand(self, results: _Results) -> Array:
        self.failed = self.failed | results.failed
        return results.words

    def _unless(self, fails: Any, words: Any, harmless: Any = 0) -> Any:
        if not np.any(fails):
            return words
        self.failed = self.failed | fails
        return np.where(fails, harmless, words)

    def bounded(self, _: None, words: Array) -> Any:
        return self._unless(abs(words) > INT_LIMIT, words)

    def multiply(self, _: None, a: Array, b: Array) -> Any:
        """It fails a little sooner than the kernels' does, because floats are not exact."""
        return self._unless(abs(np.multiply(a, b, dtype=float)) > INT_LIMIT / 2, a * b)

    def not_negative(self, _: None, words: Array) -> Any:
        return self._unless(words < 0, words)

    def divisor(self, _: None, words: Array) -> Any:
        return self._unless(words == 0, words, 1)

    def existing(self, _: None, numbers: Array) -> Any:
        return self._unless(numbers == 0, numbers)

    def present(self, _: None, words: Array) -> Any:
        return self._unless(words == NONE, words)

    def fixed(self, _: None, address: _Address) -> Any:
        if isinstance(address.symbol, Parameter):
            return np.int64(address.symbol.words[address.offset])
        if isinstance(address.symbol, SharedTable) and address.offset >= TableDescriptor.axis_sizes:
            return np.int64(address.symbol.sizes[address.offset - TableDescriptor.axis_sizes])
        raise Unsupported("it reads the arena")

    def column(self, _: None, address: _Address, rows: Array) -> Any:
        table = address.symbol
        if not isinstance(table, Table) or isinstance(table, LazyTable) or not len(table.words):
            raise Unsupported("its table is not complete")
        # A row can only be outside the table in an arm of a condition that is not taken.
        return np.take(np.asarray(table.words, np.int64), rows, mode="clip")

    def look_up(self, _: None, address: _Address, rows: Array) -> Any:
        words = self.column(None, address, rows)
        return self._unless(words == FAILED, words)

    def sequence_item(self, _: None, address: _Address, start: Array, size: Array, index: Array) -> Any:
        words = self.column(None, address, start + np.where(index < 0, index + size, index))
        return self._unless((index < -size) | (index >= size), words)

    def position_of(self, _: None, address: _Address, size: Array, words: Array) -> Any:
        keys = self.column(None, address, np.arange(int(size)))
        index = np.searchsorted(keys, words)
        return np.where(np.take(keys, index, mode="clip") == words, index + 1, size + 1)

    def grid_cell(self, _: None, address: _Address, rows: Array) -> Any:
        table = address.symbol
        if not (isinstance(table, SharedTable) and table.bits):
            return self.column(None, address, rows)
        index, shift = np.divmod(rows * table.bits, 64)
        return (self.column(None, address, index) >> shift & (1 << table.bits) - 1) + table.lowest


_FUNCTIONS = frozenset(name for name in vars(_Library) if name[0] != "_")
_CONSTANTS: dict[str, Any] = {
    "arena": None,
    "NONE": NONE,
    "TableDescriptor": TableDescriptor,
    "abs": abs,
    "int": lambda words: np.asarray(words).astype(np.int64, casting="safe"),
    "min": lambda *words: reduce(np.minimum, words),
    "max": lambda *words: reduce(np.maximum, words),
}
