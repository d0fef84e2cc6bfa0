"""Reads and writes variables. A variable is known by the address of its descriptor in the directory."""

from planner.kernels.journal import log_change, put
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word

VALUE_NUMBERS = 1 << 20
SHADOW = -1


class VariableDescriptor(Record):
    """Where a variable's values are, and who has to hear of their changes."""

    column = word()  # The address of the values, by entity number.
    is_logged = word()  # Whether any kernel cares about changes, so that they go into the change log.
    first_entity = word()  # The number, among all entities, of this column's entity 1. SHADOW for a shadow variable.
    first_value = word()  # The same among all values for a basic variable, its complement for a list, and else NONE.
    first_proposal = word()  # One more than the value that a screen is asked about for a move's first entity, or 0.
    second_proposal = word()  # The same for the second entity of a swap.


@inline
def cell(arena: Words, variable: int, entity: int) -> int:
    return fixed(arena, variable + VariableDescriptor.column) + entity


@inline
def read(arena: Words, variable: int, entity: int) -> int:
    return arena[fixed(arena, variable + VariableDescriptor.column) + entity]


@inline
def assign(arena: Words, variable: int, entity: int, value: int) -> bool:
    """Sets a variable, and tells whether that changed it."""
    address = fixed(arena, variable + VariableDescriptor.column) + entity
    if arena[address] == value:
        return False
    put(arena, address, value)
    if fixed(arena, variable + VariableDescriptor.is_logged):
        log_change(arena, variable, entity)
    return True


@inline
def note_change(arena: Words, old: int, new: int, seen: int, value: int) -> None:
    """Writes down what a level last saw of a variable and what it sees now, and remembers the latter at `seen`."""
    arena[old], arena[new] = arena[seen], value
    put(arena, seen, value)
