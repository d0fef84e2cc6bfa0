"""What the move in the arena has touched, read from the change log and the journal. Tabu lists are made of this."""

from planner.kernels.indexes import hash_word
from planner.kernels.layout import (
    GENUINE_END,
    GENUINE_START,
    JOURNAL_START,
    JOURNAL_TOP,
    LOG_START,
    LOG_TOP,
    MOVED,
    NONE,
)
from planner.kernels.lists import Lists
from planner.kernels.native import Words, fixed, inline, native, wrapping_add
from planner.kernels.variables import SHADOW, VALUE_NUMBERS, VariableDescriptor, cell, read


@inline
def _listed_once(arena: Words, count: int, number: int) -> int:
    moved, earliest = fixed(arena, MOVED), 0
    arena[moved + count] = number
    while arena[moved + earliest] != number:
        earliest += 1
    return count + (earliest == count)


@native
def _old_word(arena: Words, address: int) -> int:
    for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], 2):
        if arena[entry] == address:
            return arena[entry + 1]
    return arena[address]


@native
def list_moved_entities(arena: Words) -> int:
    """Lists at MOVED the entities whose planning variables changed, and returns how many there are."""
    count = 0
    for entry in range(fixed(arena, LOG_START), arena[LOG_TOP], 2):
        first = fixed(arena, arena[entry] + VariableDescriptor.first_entity)
        if first != SHADOW:
            count = _listed_once(arena, count, first + arena[entry + 1] - 1)
    return count


@native
def list_moved_values(arena: Words) -> int:
    """Lists the new values of basic variables, and the list elements with a new owner or two new neighbours."""
    count = 0
    for entry in range(fixed(arena, LOG_START), arena[LOG_TOP], 2):
        variable, changed = arena[entry], arena[entry + 1]
        first = fixed(arena, variable + VariableDescriptor.first_value)
        if 0 <= first < NONE and read(arena, variable, changed):
            count = _listed_once(arena, count, first + (read(arena, variable, changed) - 1) % VALUE_NUMBERS)
        elif first < 0:
            start, end = cell(arena, variable + Lists.owner, 0), cell(arena, variable + Lists.next, 0)
            size = (end - start) // 2  # The columns of owners, previous and next elements lie side by side.
            for record in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], 2):
                element = (arena[record] - start) % size
                if start <= arena[record] < end and (
                    _has_changed(arena, variable + Lists.owner, element)
                    or (
                        _has_changed(arena, variable + Lists.previous, element)
                        and _has_changed(arena, variable + Lists.next, element)
                    )
                ):
                    count = _listed_once(arena, count, ~first + (element - 1) % VALUE_NUMBERS)
    return count


@inline
def _has_changed(arena: Words, variable: int, entity: int) -> bool:
    return _old_word(arena, cell(arena, variable, entity)) != read(arena, variable, entity)


@inline
def moved_entities(arena: Words) -> int:
    list_moved_entities(arena)
    return fixed(arena, MOVED)


@inline
def moved_values(arena: Words) -> int:
    list_moved_values(arena)
    return fixed(arena, MOVED)


@native
def move_key(arena: Words, is_undo: bool) -> int:
    """A hash of the cells that changed, with their new words or their old ones."""
    count = key = 0
    for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], 2):
        address = arena[entry]
        if fixed(arena, GENUINE_START) <= address < fixed(arena, GENUINE_END):
            before, count = count, _listed_once(arena, count, address)
            if count > before and arena[entry + 1] != arena[address]:
                key = wrapping_add(
                    key, hash_word(hash_word(address) ^ (arena[entry + 1] if is_undo else arena[address]))
                )
    return key >> 2
