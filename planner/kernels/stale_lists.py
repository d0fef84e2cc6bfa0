"""Tells a move that keeps summaries of lists which lists other moves have changed since."""

from planner.kernels.journal import LogEntry, put
from planner.kernels.layout import ATTEMPT, LOG_START, LOG_TOP, STALE_LISTS
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word


class StaleLists(Record):
    """The header's STALE_LISTS points at the first of these."""

    lists = word()  # The descriptor of the list variable.
    flags = word()  # The address of a word for each owner, which is 1 while it is in the queue.
    queue = word()  # Room for all the owners.
    count = word()  # How many are in it.
    attempt = word()  # The ATTEMPT of the last move that kept the summaries up to date by itself.
    log_top = word()  # Where that move left the change log. Later entries are from other parts of a composite move.
    rebuilds = word(-1)  # REBUILDS when they were last up to date. Any list may have changed with a rebuild.
    next = word()  # Another of these records, or 0.


@inline
def note_kept_up(arena: Words, stale: int) -> None:
    """Says that the summaries reflect all the changes of this move so far. Rolling the move back takes that back."""
    put(arena, stale + StaleLists.attempt, arena[ATTEMPT])
    arena[stale + StaleLists.log_top] = arena[LOG_TOP]


@native
def note_stale_lists(arena: Words) -> None:
    """Queues the owners whose lists the step has changed."""
    stale = fixed(arena, STALE_LISTS)
    while stale:
        is_own = arena[stale + StaleLists.attempt] == arena[ATTEMPT]
        start = arena[stale + StaleLists.log_top] if is_own else fixed(arena, LOG_START)
        for entry in range(start, arena[LOG_TOP], LogEntry.SIZE):
            owner, flags = arena[entry + LogEntry.entity], fixed(arena, stale + StaleLists.flags)
            if arena[entry + LogEntry.variable] == fixed(arena, stale + StaleLists.lists) and not arena[flags + owner]:
                arena[flags + owner] = 1
                arena[fixed(arena, stale + StaleLists.queue) + arena[stale + StaleLists.count]] = owner
                arena[stale + StaleLists.count] += 1
        stale = fixed(arena, stale + StaleLists.next)
