"""Reads and writes variables. A variable is known by the address of its descriptor in the directory."""

from planner.kernels.journal import log_change, put
from planner.kernels.native import Words, fixed, inline

# A descriptor: where the column is, whether any kernel cares about changes, and, for a planning variable, the
# number among all entities of the column's row 1. For a shadow variable that number is SHADOW.
# FIRST_VALUE is the same among all values for a basic variable, its complement for a list, and else NONE.
# The last two words hold what is being proposed to a screen for the first and the second entity of a move.
COLUMN, LOGGED, FIRST_ENTITY, FIRST_VALUE, FOR_FIRST, FOR_SECOND, DESCRIPTOR_SIZE = range(7)
VALUE_NUMBERS = 1 << 20
SHADOW = -1


@inline
def cell(arena: Words, variable: int, entity: int) -> int:
    return fixed(arena, variable + COLUMN) + entity


@inline
def read(arena: Words, variable: int, entity: int) -> int:
    return arena[fixed(arena, variable + COLUMN) + entity]


@inline
def assign(arena: Words, variable: int, entity: int, value: int) -> bool:
    """Sets a variable, and tells whether that changed it."""
    address = fixed(arena, variable + COLUMN) + entity
    if arena[address] == value:
        return False
    put(arena, address, value)
    if fixed(arena, variable + LOGGED):
        log_change(arena, variable, entity)
    return True


@inline
def note_change(arena: Words, record: int, width: int, seen: int, word: int) -> None:
    """Writes down what a level last saw of a variable and, `width` words on, what it sees now."""
    arena[record], arena[record + width] = arena[seen], word
    put(arena, seen, word)
