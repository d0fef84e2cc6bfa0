"""Reads the tables that CPython has computed from the facts, and calls back into CPython for what is not in one."""

from planner.kernels.arithmetic import set_fault
from planner.kernels.indexes import hash_words
from planner.kernels.layout import FAILED, MISSING, PYTHON_KERNEL, RAISED
from planner.kernels.narrow import unpacked
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.records import Record, tail, word


class TableDescriptor(Record):
    """A table that CPython has filled. For a table with a single axis, only the `cells` field exists."""

    cells = word()  # The address of the cells, row by row.
    cell_bits = word()  # The bits of a packed cell, or 0 if each is a whole word.
    lowest = word()  # The number that a packed cell of 0 stands for.
    axis_sizes = tail()  # The length of each axis but the first.


class CallbackDescriptor(Record):
    """A function that kernels call in CPython."""

    cache = word()  # The address of a direct-mapped cache of `CachedCall`s.
    cache_mask = word()  # The number of its entries less one.
    arguments = tail()  # The arguments of the call that is being made.


class CachedCall(Record):
    """An entry of a callback's cache."""

    result = word()  # What the function returned, FAILED if it raised, or MISSING while the entry is empty.
    arguments = tail()  # What it was called with.


@inline
def column(arena: Words, table: int, row: int) -> int:
    """A cell of a table in which every cell is known to hold a value."""
    return fixed(arena, fixed(arena, table + TableDescriptor.cells) + row)


@inline
def grid_cell(arena: Words, table: int, row: int) -> int:
    """Like `column`, for a table with several axes, which may be packed. `row` is the flattened index."""
    bits = fixed(arena, table + TableDescriptor.cell_bits)
    if bits == 0:
        return column(arena, table, row)
    cells, lowest = fixed(arena, table + TableDescriptor.cells), fixed(arena, table + TableDescriptor.lowest)
    return unpacked(arena, cells, bits, row) + lowest


@inline
def look_up(arena: Words, table: int, row: int) -> int:
    """A cell of a table that may hold FAILED, which is a fault, or MISSING, which CPython is asked to fill in."""
    word = arena[fixed(arena, table + TableDescriptor.cells) + row]
    if word >= MISSING:
        if word == MISSING:
            word = call(fixed(arena, PYTHON_KERNEL), arena, table, row, 0)
        if word == FAILED:
            return set_fault(arena, RAISED)
    return word


@inline
def sequence_item(arena: Words, table: int, start: int, size: int, index: int) -> int:
    """An item, by Python's rules of indexing, of one of the sequences that a table holds end to end."""
    if not -size <= index < size:
        return set_fault(arena, RAISED)
    return column(arena, table, start + (index + size if index < 0 else index))


@native
def position_of(arena: Words, table: int, size: int, word: int) -> int:
    """Where a word is in a sorted table, counting from 1, or `size + 1` if it is not there."""
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if column(arena, table, middle) < word else (low, middle)
    return low + 1 if low < size and column(arena, table, low) == word else size + 1


@inline
def call_python(arena: Words, function: int, watchers: int, row: int) -> int:
    """Has CPython run a function on the arguments in its descriptor.

    Unless `watchers` is 0, Python registers a watch for `row` on each variable cell that the function reads.
    """
    word = call(fixed(arena, PYTHON_KERNEL), arena, function, watchers, row)
    return set_fault(arena, RAISED) if word == FAILED else word


@native
def call_cached(arena: Words, function: int, arity: int) -> int:
    """Like `call_python`, for a function that reads no variable, so that its recent results can be reused."""
    arguments = function + CallbackDescriptor.arguments
    slot = hash_words(arena, arguments, arity) & fixed(arena, function + CallbackDescriptor.cache_mask)
    entry = fixed(arena, function + CallbackDescriptor.cache) + slot * (CachedCall.SIZE + arity)
    result = entry + CachedCall.result
    for n in range(arity):
        if arena[entry + CachedCall.arguments + n] != arena[arguments + n]:
            arena[entry + CachedCall.arguments + n] = arena[arguments + n]
            arena[result] = MISSING
    if arena[result] == MISSING:
        arena[result] = call(fixed(arena, PYTHON_KERNEL), arena, function, 0, 0)
    return set_fault(arena, RAISED) if arena[result] == FAILED else arena[result]
