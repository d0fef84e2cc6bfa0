"""Reads and writes variables.

A variable is a column with one word, or cell, for each entity. Entities and values are numbered from 1, and 0 means
None. Kernels identify a variable by the address of its descriptor in the directory.
"""

from planner.kernels.journal import log_change, put
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word

VALUE_NUMBERS = 1 << 20  # Tabu search tells apart this many values of one range. A larger range reuses the numbers.
SHADOW = -1  # As `first_entity`: changes to this column are not changes of a planning variable.


class VariableDescriptor(Record):
    """Where a variable's column is, and how changes to it are reported."""

    column = word()  # The address of the values, indexed by entity number.
    is_logged = word()  # Whether changes go into the change log. They do if any kernel depends on the variable.
    # Tabu search numbers all entities in one sequence, and all values in another. See `moved.py`.
    first_entity = word()  # The tabu number of this column's entity 1, or SHADOW.
    first_value = word()  # The tabu number `n` of a basic variable's value 1, `~n` for a list's element 1, or NONE.
    # A screen sees a move's new values here, because it must not write to the column. See `screening.py`.
    first_proposal = word()  # 1 plus the value proposed for the move's first entity, or 0 if there is none.
    second_proposal = word()  # The same for the second entity of a swap.


@inline
def cell(arena: Words, variable: int, entity: int) -> int:
    """The address of an entity's value of a variable."""
    return fixed(arena, variable + VariableDescriptor.column) + entity


@inline
def read(arena: Words, variable: int, entity: int) -> int:
    return arena[fixed(arena, variable + VariableDescriptor.column) + entity]


@inline
def assign(arena: Words, variable: int, entity: int, value: int) -> bool:
    """Sets a variable, with a journal entry and a log entry. Returns False, and does nothing, if it has that value."""
    address = fixed(arena, variable + VariableDescriptor.column) + entity
    if arena[address] == value:
        return False
    put(arena, address, value)
    if fixed(arena, variable + VariableDescriptor.is_logged):
        log_change(arena, variable, entity)
    return True


@inline
def note_change(arena: Words, old: int, new: int, seen: int, value: int) -> None:
    """Fills in one variable of an entity's change record, and updates the score level's own copy of it.

    `seen` is the address of that copy. Its word goes to the address `old`, and `value` to the address `new`.
    """
    arena[old], arena[new] = arena[seen], value
    put(arena, seen, value)
