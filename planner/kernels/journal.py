"""The journal, which undoes any move, and the change log, which tells the score kernels what a move did."""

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


@inline
def remember(arena: Words, address: int) -> None:
    """Journals a word, so that any number of plain stores to it can follow."""
    top = arena[JOURNAL_TOP]
    arena[top] = address
    arena[top + 1] = arena[address]
    # A full journal overwrites its spare last entry. The search notices after the move, and starts afresh.
    arena[JOURNAL_TOP] = min(top + 2, fixed(arena, JOURNAL_END))


@inline
def put(arena: Words, address: int, value: int) -> None:
    """Stores a word so that `roll_back` can restore it."""
    remember(arena, address)
    arena[address] = value


@inline
def put_if_new(arena: Words, address: int, value: int) -> None:
    """For a word that seldom changes."""
    if arena[address] != value:
        put(arena, address, value)


@inline
def mark(arena: Words) -> int:
    """Starts a change. Marks nest: rolling back to one undoes everything since."""
    top = arena[JOURNAL_TOP]
    remember(arena, LOG_TOP)
    return top


@inline
def roll_back(arena: Words, marked: int) -> None:
    top = arena[JOURNAL_TOP]
    while top > marked:
        top -= 2
        arena[arena[top]] = arena[top + 1]
    arena[JOURNAL_TOP] = marked


@inline
def commit(arena: Words) -> None:
    """Makes all changes final. Every level must have caught up with them."""
    arena[JOURNAL_TOP] = fixed(arena, JOURNAL_START)
    start = fixed(arena, LOG_START)
    arena[LOG_TOP] = arena[SHADOW_CURSOR] = start
    for level in range(fixed(arena, LEVELS)):
        arena[CURSOR + level] = start


@inline
def log_change(arena: Words, variable: int, entity: int) -> None:
    top = arena[LOG_TOP]
    if top == fixed(arena, LOG_END):
        arena[STATUS] = max(arena[STATUS], FULL)
    else:
        arena[top] = variable
        arena[top + 1] = entity
        arena[LOG_TOP] = top + 2
