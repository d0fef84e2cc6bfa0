"""Recomputes the shadow variables that are functions of other variables, each after the ones that it reads.

Everything that a change can reach is first marked stale. A function that then reads a stale cell is set aside until
that cell has been computed. If the cell is itself set aside, the variables form a cycle, and the move is rejected.
"""

from planner.kernels.indexes import CLEAN, QUEUE_END, STALE, STARTED, DerivedRow, IndexDescriptor, dequeue, wake
from planner.kernels.journal import put
from planner.kernels.layout import BLOCKER, CYCLIC, PENDING_FAULT
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word, words


class DerivedDescriptor(Record):
    """The index of the `DerivedRow`s. It is dense, so it has no key to seek."""

    index = words(IndexDescriptor.SIZE)  # An `IndexDescriptor`.
    stale_rows = word()  # The first on the list of stale rows, or 0.
    stack = word()  # The top of the stack of started rows, or 0.


@native
def mark_stale(arena: Words, rows: int, watchers: int) -> None:
    """Marks the queued rows, and all that depend on them."""
    while arena[rows + IndexDescriptor.queue] != QUEUE_END:
        row = dequeue(arena, rows)
        if arena[row + DerivedRow.freshness] == CLEAN:
            arena[row + DerivedRow.freshness], arena[row + DerivedRow.next_stale] = (
                STALE,
                arena[rows + DerivedDescriptor.stale_rows],
            )
            arena[rows + DerivedDescriptor.stale_rows] = row
            wake(arena, watchers, (row - fixed(arena, rows + IndexDescriptor.rows)) // DerivedRow.SIZE, rows)


@inline
def _start(arena: Words, rows: int, row: int) -> None:
    arena[row + DerivedRow.freshness], arena[row + DerivedRow.below] = STARTED, arena[rows + DerivedDescriptor.stack]
    arena[rows + DerivedDescriptor.stack] = row


@native
def next_to_compute(arena: Words, rows: int) -> int:
    while arena[rows + DerivedDescriptor.stack] == 0 and arena[rows + DerivedDescriptor.stale_rows]:
        row = arena[rows + DerivedDescriptor.stale_rows]
        arena[rows + DerivedDescriptor.stale_rows] = arena[row + DerivedRow.next_stale]
        if arena[row + DerivedRow.freshness] == STALE:
            _start(arena, rows, row)
    arena[BLOCKER] = 0
    return arena[rows + DerivedDescriptor.stack]


@native
def is_computed(arena: Words, rows: int, row: int) -> bool:
    """After a row's function has run: whether its result stands."""
    blocker = arena[BLOCKER]
    if blocker and arena[blocker + DerivedRow.freshness] == STALE:
        arena[PENDING_FAULT] = 0
        _start(arena, rows, blocker)
        return False
    if blocker:
        put(arena, CYCLIC, 1)
    arena[row + DerivedRow.freshness], arena[rows + DerivedDescriptor.stack] = CLEAN, arena[row + DerivedRow.below]
    return True
