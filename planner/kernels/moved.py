"""Which entities and values the uncommitted move has changed, for tabu search.

They are read from the change log and the journal, so no move has to report them. The results are tabu numbers, which
count from 0 through the entities of all classes, or through the values of all ranges.
"""

from planner.kernels.indexes import hash_word
from planner.kernels.journal import JournalEntry, LogEntry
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
def _append_unique(arena: Words, count: int, number: int) -> int:
    """Appends a number to the `count` in the MOVED buffer unless it is among them. Returns the new count."""
    moved, earliest = fixed(arena, MOVED), 0
    arena[moved + count] = number
    while arena[moved + earliest] != number:
        earliest += 1
    return count + (earliest == count)


@native
def _old_word(arena: Words, address: int) -> int:
    """What a word held before the move."""
    for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], JournalEntry.SIZE):
        if arena[entry + JournalEntry.address] == address:
            return arena[entry + JournalEntry.old_word]
    return arena[address]


@native
def list_moved_entities(arena: Words) -> int:
    """Lists in the MOVED buffer the entities whose planning variables changed. Returns their count."""
    count = 0
    for entry in range(fixed(arena, LOG_START), arena[LOG_TOP], LogEntry.SIZE):
        first = fixed(arena, arena[entry + LogEntry.variable] + VariableDescriptor.first_entity)
        if first != SHADOW:
            count = _append_unique(arena, count, first + arena[entry + LogEntry.entity] - 1)
    return count


@native
def list_moved_values(arena: Words) -> int:
    """Lists in the MOVED buffer the values that the move placed. Returns their count.

    Those are the new values of basic variables, and the list elements that have a new owner or two new neighbours.
    """
    count = 0
    for entry in range(fixed(arena, LOG_START), arena[LOG_TOP], LogEntry.SIZE):
        variable, changed = arena[entry + LogEntry.variable], arena[entry + LogEntry.entity]
        first = fixed(arena, variable + VariableDescriptor.first_value)
        if 0 <= first < NONE and read(arena, variable, changed):
            count = _append_unique(arena, count, first + (read(arena, variable, changed) - 1) % VALUE_NUMBERS)
        elif first < 0:
            # The log names only the list's owner, so find the elements among the journal's writes to their links.
            start, end = cell(arena, variable + Lists.owner, 0), cell(arena, variable + Lists.next, 0)
            size = (end - start) // 2  # The `owner`, `previous` and `next` columns are adjacent, in that order.
            for write in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], JournalEntry.SIZE):
                address = arena[write + JournalEntry.address]
                element = (address - start) % size
                if start <= address < end and (
                    _has_changed(arena, variable + Lists.owner, element)
                    or (
                        _has_changed(arena, variable + Lists.previous, element)
                        and _has_changed(arena, variable + Lists.next, element)
                    )
                ):
                    count = _append_unique(arena, count, ~first + (element - 1) % VALUE_NUMBERS)
    return count


@inline
def _has_changed(arena: Words, variable: int, entity: int) -> bool:
    return _old_word(arena, cell(arena, variable, entity)) != read(arena, variable, entity)


@inline
def moved_entities(arena: Words) -> int:
    """The address of the list that `list_moved_entities` makes."""
    list_moved_entities(arena)
    return fixed(arena, MOVED)


@inline
def moved_values(arena: Words) -> int:
    """The address of the list that `list_moved_values` makes."""
    list_moved_values(arena)
    return fixed(arena, MOVED)


@native
def move_key(arena: Words, is_undo: bool) -> int:
    """A hash of the planning variable cells that changed, with their new words, or their old ones if `is_undo`.

    So a move's undo key equals the key of the move that would reverse it.
    """
    count = key = 0
    for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], JournalEntry.SIZE):
        address, old_word = arena[entry + JournalEntry.address], arena[entry + JournalEntry.old_word]
        if fixed(arena, GENUINE_START) <= address < fixed(arena, GENUINE_END):
            before, count = count, _append_unique(arena, count, address)
            # Only the first entry for an address holds its word from before the move.
            if count > before and old_word != arena[address]:
                key = wrapping_add(key, hash_word(hash_word(address) ^ (old_word if is_undo else arena[address])))
    return key >> 2  # Within INT_LIMIT.
