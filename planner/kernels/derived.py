"""Recomputes the shadow variables that are functions of other variables, each after the ones that it reads.

Everything that a change can reach is first marked stale. A function that then reads a stale cell is set aside until
that cell has been computed. If the cell is itself set aside, the variables form a cycle, and the move is rejected.
"""

from planner.kernels.indexes import CLEAN, DERIVED_ROW_SIZE, FRESHNESS, KEY, QUEUE, QUEUE_END, ROWS, dequeue, wake
from planner.kernels.journal import put
from planner.kernels.layout import BLOCKER, CYCLIC, PENDING_FAULT
from planner.kernels.native import Words, fixed, inline, native

# There is a row for each variable cell. It starts with its link in the queue and its FRESHNESS.
NEXT_STALE, BELOW, DERIVED_FAULT, DERIVED_VARIABLE, DERIVED_ENTITY = range(2, 7)
STALE, STARTED = CLEAN + 1, CLEAN + 2
# In the descriptor of those rows: the list of stale ones, and the top of the stack of started ones.
STALE_ROWS, STACK = KEY, KEY + 1


@native
def mark_stale(arena: Words, rows: int, watchers: int) -> None:
    """Marks the queued rows, and all that depend on them."""
    while arena[rows + QUEUE] != QUEUE_END:
        row = dequeue(arena, rows)
        if arena[row + FRESHNESS] == CLEAN:
            arena[row + FRESHNESS], arena[row + NEXT_STALE] = STALE, arena[rows + STALE_ROWS]
            arena[rows + STALE_ROWS] = row
            wake(arena, watchers, (row - fixed(arena, rows + ROWS)) // DERIVED_ROW_SIZE, rows)


@inline
def _start(arena: Words, rows: int, row: int) -> None:
    arena[row + FRESHNESS], arena[row + BELOW] = STARTED, arena[rows + STACK]
    arena[rows + STACK] = row


@native
def next_to_compute(arena: Words, rows: int) -> int:
    while arena[rows + STACK] == 0 and arena[rows + STALE_ROWS]:
        row = arena[rows + STALE_ROWS]
        arena[rows + STALE_ROWS] = arena[row + NEXT_STALE]
        if arena[row + FRESHNESS] == STALE:
            _start(arena, rows, row)
    arena[BLOCKER] = 0
    return arena[rows + STACK]


@native
def is_computed(arena: Words, rows: int, row: int) -> bool:
    """After a row's function has run: whether its result stands."""
    blocker = arena[BLOCKER]
    if blocker and arena[blocker + FRESHNESS] == STALE:
        arena[PENDING_FAULT] = 0
        _start(arena, rows, blocker)
        return False
    if blocker:
        put(arena, CYCLIC, 1)
    arena[row + FRESHNESS], arena[rows + STACK] = CLEAN, arena[row + BELOW]
    return True
