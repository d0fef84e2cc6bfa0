"""Recomputes the shadow variables that have a supplier function, each after the ones that it reads.

The order is found as it goes, because it depends on the solution. First, every cell that a change can reach is marked
STALE. Then each stale cell is pushed on a stack as STARTED, and its supplier runs. If that reads a STALE cell, its
result is dropped and that cell is pushed on top. If it reads a STARTED cell, the variables form a cycle, and the move
is rejected.
"""

from planner.kernels.indexes import CLEAN, QUEUE_END, STALE, STARTED, DerivedRow, IndexDescriptor, dequeue, wake
from planner.kernels.journal import put
from planner.kernels.layout import BLOCKER, CYCLIC, PENDING_FAULT
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word, words


class DerivedDescriptor(Record):
    """The dense index of the `DerivedRow`s, which has a row for each cell address."""

    index = words(IndexDescriptor.SIZE)  # An `IndexDescriptor`.
    stale_rows = word()  # The head of the list of rows that have been marked STALE, or 0.
    stack = word()  # The top of the stack of STARTED rows, or 0. Each row on it waits for the one above.


@native
def mark_stale(arena: Words, rows: int, watchers: int) -> None:
    """Marks as STALE the queued rows, and all rows that depend on them, directly or not."""
    while arena[rows + IndexDescriptor.queue] != QUEUE_END:
        row = dequeue(arena, rows)
        if arena[row + DerivedRow.freshness] == CLEAN:
            arena[row + DerivedRow.freshness] = STALE
            arena[row + DerivedRow.next_stale] = arena[rows + DerivedDescriptor.stale_rows]
            arena[rows + DerivedDescriptor.stale_rows] = row
            wake(arena, watchers, (row - fixed(arena, rows + IndexDescriptor.rows)) // DerivedRow.SIZE, rows)


@inline
def _start(arena: Words, rows: int, row: int) -> None:
    arena[row + DerivedRow.freshness], arena[row + DerivedRow.below] = STARTED, arena[rows + DerivedDescriptor.stack]
    arena[rows + DerivedDescriptor.stack] = row


@native
def next_to_compute(arena: Words, rows: int) -> int:
    """The row whose supplier should run next, or 0 once all are up to date."""
    while arena[rows + DerivedDescriptor.stack] == 0 and arena[rows + DerivedDescriptor.stale_rows]:
        row = arena[rows + DerivedDescriptor.stale_rows]
        arena[rows + DerivedDescriptor.stale_rows] = arena[row + DerivedRow.next_stale]
        if arena[row + DerivedRow.freshness] == STALE:
            _start(arena, rows, row)
    arena[BLOCKER] = 0
    return arena[rows + DerivedDescriptor.stack]


@native
def is_computed(arena: Words, rows: int, row: int) -> bool:
    """Called after a row's supplier has run. False if it read a stale cell, which is then computed first."""
    blocker = arena[BLOCKER]
    if blocker and arena[blocker + DerivedRow.freshness] == STALE:
        arena[PENDING_FAULT] = 0
        _start(arena, rows, blocker)
        return False
    if blocker:
        put(arena, CYCLIC, 1)
    arena[row + DerivedRow.freshness], arena[rows + DerivedDescriptor.stack] = CLEAN, arena[row + DerivedRow.below]
    return True
