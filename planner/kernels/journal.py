"""The journal, which can undo any move, and the change log, which tells the score kernels what a move changed.

Every write that a move causes, to variables, indexes and the score alike, saves the old word in the journal first. So
no move or data structure needs undo code of its own.
"""

from planner.kernels.layout import (
    CURSOR,
    FULL,
    JOURNAL_END,
    JOURNAL_START,
    JOURNAL_TOP,
    LEVELS,
    LOG_END,
    LOG_START,
    LOG_TOP,
    SHADOW_CURSOR,
    STATUS,
)
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word


class JournalEntry(Record):
    """One write that can be undone."""

    address = word()  # Of the word that was overwritten.
    old_word = word()  # What it held before.


class LogEntry(Record):
    """One change of a variable. A move may log the same change several times."""

    variable = word()  # The address of the variable's descriptor.
    entity = word()  # The number of the entity, in that variable's column.


@inline
def remember(arena: Words, address: int) -> None:
    """Saves a word in the journal, so that any number of plain stores to it can follow and still be undone."""
    top = arena[JOURNAL_TOP]
    arena[top + JournalEntry.address] = address
    arena[top + JournalEntry.old_word] = arena[address]
    # A full journal overwrites its spare last entry. `needs_python` notices after the move, and Python grows it.
    arena[JOURNAL_TOP] = min(top + JournalEntry.SIZE, fixed(arena, JOURNAL_END))


@inline
def put(arena: Words, address: int, value: int) -> None:
    """Stores a word so that `roll_back` can restore it."""
    remember(arena, address)
    arena[address] = value


@inline
def put_if_new(arena: Words, address: int, value: int) -> None:
    """Like `put`, but saves the journal entry if the word has that value already. For words that seldom change."""
    if arena[address] != value:
        put(arena, address, value)


@inline
def mark(arena: Words) -> int:
    """Returns a mark for `roll_back`, which undoes everything since, change log entries included. Marks nest."""
    top = arena[JOURNAL_TOP]
    remember(arena, LOG_TOP)
    return top


@inline
def roll_back(arena: Words, marked: int) -> None:
    """Restores every word that has been journaled since a mark, newest first."""
    top = arena[JOURNAL_TOP]
    while top > marked:
        top -= JournalEntry.SIZE
        arena[arena[top + JournalEntry.address]] = arena[top + JournalEntry.old_word]
    arena[JOURNAL_TOP] = marked


@inline
def commit(arena: Words) -> None:
    """Makes all changes final, by emptying the journal and the change log. Every level must have been scored."""
    arena[JOURNAL_TOP] = fixed(arena, JOURNAL_START)
    start = fixed(arena, LOG_START)
    arena[LOG_TOP] = arena[SHADOW_CURSOR] = start
    for level in range(fixed(arena, LEVELS)):
        arena[CURSOR + level] = start


@inline
def log_change(arena: Words, variable: int, entity: int) -> None:
    """Notes that an entity's variable has changed. If the log has no room, STATUS becomes FULL."""
    top = arena[LOG_TOP]
    if top == fixed(arena, LOG_END):
        arena[STATUS] = max(arena[STATUS], FULL)
    else:
        arena[top + LogEntry.variable] = variable
        arena[top + LogEntry.entity] = entity
        arena[LOG_TOP] = top + LogEntry.SIZE
