"""Reads what CPython has tabulated, and calls back into it for the rest."""

from planner.kernels.arithmetic import set_fault
from planner.kernels.indexes import hash_words
from planner.kernels.layout import FAILED, MISSING, PYTHON_KERNEL, RAISED
from planner.kernels.narrow import unpacked
from planner.kernels.native import Words, call, fixed, inline, native, raising, whole
from planner.kernels.records import Record, tail, word


class TableDescriptor(Record):
    """A table that CPython has filled. One with a single axis has only the first field."""

    cells = word()  # Their address.
    cell_bits = word()  # The bits of a packed cell, or 0 if each is a whole word.
    lowest = word()  # The number that a packed cell of 0 stands for.
    axis_sizes = tail()  # Of each axis but the first.


class CallbackDescriptor(Record):
    """A function that kernels call in CPython."""

    cache = word()  # The address of its recent results, each followed by its arguments.
    cache_mask = word()  # The number of those entries less one.
    arguments = tail()  # Of the call that is being made.


@inline
def column(arena: Words, table: int, row: int) -> int:
    """A cell of a table in which every cell is known to hold a value."""
    return fixed(arena, fixed(arena, table + TableDescriptor.cells) + row)


@inline
def grid_cell(arena: Words, table: int, row: int) -> int:
    """The same for a table with several axes, which may be packed."""
    bits = fixed(arena, table + TableDescriptor.cell_bits)
    if bits == 0:
        return column(arena, table, row)
    return unpacked(arena, fixed(arena, table + TableDescriptor.cells), bits, row) + fixed(
        arena, table + TableDescriptor.lowest
    )


@inline
def look_up(arena: Words, table: int, row: int) -> int:
    """A cell that may hold an exception, or nothing yet."""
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


@raising
def item_address(start: int, size: int, index: int, width: int) -> int:
    """Of an item of a list that a user's object keeps."""
    if not -size <= whole(index) < size:
        raise IndexError
    return start + (index + size if index < 0 else index) * width


@inline
def call_python(arena: Words, function: int, watchers: int, row: int) -> int:
    """Runs a function on the arguments in its descriptor. Python has `row` watch each variable that it reads."""
    word = call(fixed(arena, PYTHON_KERNEL), arena, function, watchers, row)
    return set_fault(arena, RAISED) if word == FAILED else word


@native
def recall(arena: Words, function: int, arity: int) -> int:
    """Like `call_python` for a function that reads no variable, so that recent results can be reused."""
    slot = hash_words(arena, function + CallbackDescriptor.arguments, arity) & fixed(
        arena, function + CallbackDescriptor.cache_mask
    )
    entry = fixed(arena, function + CallbackDescriptor.cache) + slot * (arity + 1)
    for n in range(arity):
        if arena[entry + 1 + n] != arena[function + CallbackDescriptor.arguments + n]:
            arena[entry + 1 + n] = arena[function + CallbackDescriptor.arguments + n]
            arena[entry] = MISSING
    if arena[entry] == MISSING:
        arena[entry] = call(fixed(arena, PYTHON_KERNEL), arena, function, 0, 0)
    return set_fault(arena, RAISED) if arena[entry] == FAILED else arena[entry]
