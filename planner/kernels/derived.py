"""Recomputes the shadow variables that have a supplier function, each after the ones that it reads.

The cells form a graph: each remembers which cells its supplier read when it last ran, in order, and who reads it. Each
has a *rank*, which is never below that of a cell that it reads. A pass takes the queued cells in the order of their
ranks. A cell whose value changes queues its readers, and one whose value stays the same ends the propagation there.

A move changes who reads whom, so a supplier may come upon a cell that the pass has not settled yet. It then gives up,
and waits on a stack until that cell is settled: by running its supplier if it is STALE, or else by settling what it
read. So a supplier only ever goes on with final values, and if it needs a cell that is itself waiting, the variables
really form a cycle. That ends the pass, and the move is rejected.

Waiting takes time for all that lies between the two ranks. So if little depends on the cell that has to wait, as when
an element joins the end of a list, that cell and those few are *postponed* to a higher rank instead.

The graph and the ranks are journaled. The states and the queue only last for one pass, and are not.
"""

from planner.kernels.indexes import IndexDescriptor
from planner.kernels.journal import put, put_if_new
from planner.kernels.layout import CYCLIC, FULL, PENDING_FAULT, STATUS
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word

# The bits that a row's state adds to the stamp of the pass. A state below the stamp is left over from an earlier pass.
STALE = 1  # Something that it read has changed.
WAITING = 2  # Its supplier is running, or it is on the stack.
POSTPONED = 4  # Added each time that it is postponed. In a cycle that would never end, so it has only two bits.
SETTLED = 16  # Its value and its rank are final.
FIRST_STAMP = _STAMP_STEP = 32

BAND_BITS = 5  # So many ranks are a band, which a pass skips at once if nothing is queued there.
NO_RANK = -1  # That of a cell without a supplier.


class DerivedRow(Record):
    """One cell of any variable. Without a supplier, it only has readers."""

    rank = word(NO_RANK)  # At least that of every cell that it has read.
    state = word()  # The stamp of the last pass that came to it, plus the bits above.
    first_reader = word()  # The first `Reading` of this cell, or 0.
    first_reading = word()  # The first `Reading` by its supplier, or 0.
    read_in = word()  # The number of the last run of a supplier that read it.
    next_queued = word()  # The next row in the queue of its rank, or 0.
    below = word()  # The next row down the stack, or 0.
    has_fault = word()  # Whether the supplier failed when it last ran.
    variable = word()  # The descriptor of the cell's variable, or 0 if it has no supplier.
    entity = word()  # The number of the cell's entity.


class Reading(Record):
    """An arc of the graph. A supplier keeps its readings, and only relinks those in which a new run differs."""

    source = word()  # The row that was read. From the first that has 0, a supplier's readings are spare.
    reader = word()  # The row whose supplier read it.
    next_reading = word()  # By the same supplier, or 0.
    next_reader = word()  # The next reading of the same source, or 0.
    previous_link = word()  # The address of the word that points at this one in the source's list.


class DerivedDescriptor(Record):
    """The graph, and the pass that is under way."""

    rows = word()  # The address of the `DerivedRow` that the cell at address 0 would have.
    readings = word()  # The `IndexDescriptor` of the room for `Reading`s, which are handed out from the end.
    queues = word()  # The address of the first queued row of each rank.
    bands = word()  # The address of a flag for each band that may have queued rows.
    top_rank = word()  # No rank is higher. Equal ranks only cost time, so that does no harm.
    stamp = word()  # Of this pass.
    front = word()  # The lowest rank that may have queued rows. All rows of lower ranks are settled.
    back = word()  # The highest rank that may have queued rows.
    stack = word()  # The top of the stack, or 0. Each row on it waits for the one above.
    run = word()  # The number of the supplier's run that is under way.
    link = word()  # The address of the word that points at that run's next reading. It is 0 once the run has given up.
    highest = word()  # The highest rank that the run has read.


@inline
def derived_row(arena: Words, graph: int, cell: int) -> int:
    return fixed(arena, graph + DerivedDescriptor.rows) + cell * DerivedRow.SIZE


@inline
def _add_to_queue(arena: Words, graph: int, row: int) -> None:
    rank = arena[row + DerivedRow.rank]
    queue = fixed(arena, graph + DerivedDescriptor.queues) + rank
    arena[row + DerivedRow.next_queued], arena[queue] = arena[queue], row
    arena[fixed(arena, graph + DerivedDescriptor.bands) + (rank >> BAND_BITS)] = True
    arena[graph + DerivedDescriptor.back] = max(arena[graph + DerivedDescriptor.back], rank)


@inline
def _queue(arena: Words, graph: int, row: int, flags: int) -> None:
    """Queues a row unless the pass has come to it already, and adds some bits to its state."""
    state, stamp = arena[row + DerivedRow.state], arena[graph + DerivedDescriptor.stamp]
    if state < stamp:
        _add_to_queue(arena, graph, row)
    arena[row + DerivedRow.state] = max(state, stamp) | flags


@native
def make_stale(arena: Words, graph: int, row: int) -> None:
    """Before a pass: has a row's supplier run again, if it has one."""
    if fixed(arena, row + DerivedRow.variable):
        _queue(arena, graph, row, STALE)
        front = min(arena[graph + DerivedDescriptor.front], arena[row + DerivedRow.rank])
        arena[graph + DerivedDescriptor.front] = front


@native
def make_readers_stale(arena: Words, graph: int, row: int) -> None:
    """Before a pass: notes that a cell without a supplier has changed."""
    reading = arena[row + DerivedRow.first_reader]
    while reading:
        make_stale(arena, graph, arena[reading + Reading.reader])
        reading = arena[reading + Reading.next_reader]


@inline
def next_to_compute(arena: Words, graph: int) -> int:
    """The row whose supplier has to run next, or 0 at the end of the pass. The run ends with `settle`, or gives up."""
    row = arena[graph + DerivedDescriptor.stack] or _next_queued(arena, graph)
    while row and arena[row + DerivedRow.state] & STALE == 0:
        _confirm(arena, graph, row)
        row = arena[graph + DerivedDescriptor.stack] or _next_queued(arena, graph)
    arena[graph + DerivedDescriptor.run] += 1
    arena[graph + DerivedDescriptor.link] = row + DerivedRow.first_reading
    arena[graph + DerivedDescriptor.highest] = NO_RANK
    return row


@inline
def _next_queued(arena: Words, graph: int) -> int:
    """Moves the lowest queued row that is not settled onto the empty stack. If there is none, ends the pass."""
    queues, front = fixed(arena, graph + DerivedDescriptor.queues), arena[graph + DerivedDescriptor.front]
    while front <= arena[graph + DerivedDescriptor.back]:
        row = arena[queues + front]
        if row == 0:
            front = _next_rank(arena, graph, front)
            continue
        arena[queues + front] = arena[row + DerivedRow.next_queued]
        if arena[row + DerivedRow.state] & SETTLED:
            continue
        if arena[row + DerivedRow.rank] > front:  # It has been postponed.
            _add_to_queue(arena, graph, row)
        else:
            arena[row + DerivedRow.state] |= WAITING
            arena[row + DerivedRow.below], arena[graph + DerivedDescriptor.stack] = 0, row
            arena[graph + DerivedDescriptor.front] = front
            return row
    arena[graph + DerivedDescriptor.front] = fixed(arena, graph + DerivedDescriptor.top_rank)
    arena[graph + DerivedDescriptor.back] = NO_RANK
    arena[graph + DerivedDescriptor.stamp] += _STAMP_STEP
    return 0


@inline
def _next_rank(arena: Words, graph: int, rank: int) -> int:
    """The next rank that may have queued rows, after one that has none left."""
    bands, band = fixed(arena, graph + DerivedDescriptor.bands), (rank + 1) >> BAND_BITS
    if band == rank >> BAND_BITS:
        return rank + 1
    arena[bands + band - 1] = False
    while band << BAND_BITS <= arena[graph + DerivedDescriptor.back] and not arena[bands + band]:
        band += 1
    return band << BAND_BITS


@inline
def _is_settled(arena: Words, graph: int, row: int) -> bool:
    is_behind = arena[row + DerivedRow.rank] < arena[graph + DerivedDescriptor.front]
    return is_behind | (arena[row + DerivedRow.state] >= arena[graph + DerivedDescriptor.stamp] + SETTLED)


@native
def _wait_for(arena: Words, graph: int, source: int) -> None:
    """Has the top of the stack wait for a row that is not settled. If that closes a cycle, drops all that is left."""
    state = max(arena[source + DerivedRow.state], arena[graph + DerivedDescriptor.stamp])
    arena[PENDING_FAULT] = arena[graph + DerivedDescriptor.link] = 0
    if state & WAITING:
        put(arena, CYCLIC, 1)
        arena[graph + DerivedDescriptor.stack] = 0
        for rank in range(arena[graph + DerivedDescriptor.front], arena[graph + DerivedDescriptor.back] + 1):
            arena[fixed(arena, graph + DerivedDescriptor.queues) + rank] = 0
        arena[graph + DerivedDescriptor.back] = NO_RANK
    elif not _postpone(arena, graph, arena[graph + DerivedDescriptor.stack], source):
        arena[source + DerivedRow.state] = state | WAITING
        arena[source + DerivedRow.below] = arena[graph + DerivedDescriptor.stack]
        arena[graph + DerivedDescriptor.stack] = source


@inline
def _postpone(arena: Words, graph: int, row: int, source: int) -> bool:
    """Raises the only row on the stack above a source, with all that depends on it, and queues it again.

    It does nothing, and returns False, if those rows include the source or outnumber the ranks that they would skip.
    """
    rank, times = arena[source + DerivedRow.rank] + 1, arena[row + DerivedRow.state] & 3 * POSTPONED
    room = rank - arena[graph + DerivedDescriptor.front] - 2
    if (
        arena[row + DerivedRow.below]
        or times == 3 * POSTPONED
        or rank > fixed(arena, graph + DerivedDescriptor.top_rank)
    ):
        return False
    # The rows are listed through `below`, and marked as if a run had read them.
    run = arena[graph + DerivedDescriptor.run] = arena[graph + DerivedDescriptor.run] + 1
    each = last = row
    arena[row + DerivedRow.read_in] = run
    while each and room > 0:
        reading = arena[each + DerivedRow.first_reader]
        while reading:
            reader = arena[reading + Reading.reader]
            if arena[reader + DerivedRow.rank] < rank and arena[reader + DerivedRow.read_in] != run:
                arena[reader + DerivedRow.read_in], arena[reader + DerivedRow.below] = run, 0
                arena[last + DerivedRow.below], last, room = reader, reader, room - 1
            reading = arena[reading + Reading.next_reader]
        each = arena[each + DerivedRow.below]
    if each or arena[source + DerivedRow.read_in] == run:
        arena[row + DerivedRow.below] = 0
        return False
    each = row
    while each:
        put(arena, each + DerivedRow.rank, rank)
        each = arena[each + DerivedRow.below]
    arena[row + DerivedRow.state] += POSTPONED - WAITING
    arena[graph + DerivedDescriptor.stack] = 0
    _add_to_queue(arena, graph, row)
    return True


@native
def _confirm(arena: Words, graph: int, row: int) -> None:
    """For a row that is not STALE: waits for the first cell that it read and is not settled, or else settles it."""
    reading, highest = arena[row + DerivedRow.first_reading], NO_RANK
    while reading and arena[reading + Reading.source]:
        source = arena[reading + Reading.source]
        if not _is_settled(arena, graph, source):
            _wait_for(arena, graph, source)
            return
        reading, highest = arena[reading + Reading.next_reading], max(highest, arena[source + DerivedRow.rank])
    _pass_on(arena, graph, row, highest, False)


@inline
def may_read(arena: Words, graph: int, cell: int, row: int) -> bool:
    """Notes that a row's supplier reads a cell. False if that is not settled, so that the supplier has to give up."""
    source, run = derived_row(arena, graph, cell), arena[graph + DerivedDescriptor.run]
    if not _is_settled(arena, graph, source):
        _wait_for(arena, graph, source)
        return False
    if arena[source + DerivedRow.read_in] != run:
        arena[source + DerivedRow.read_in] = run
        highest = max(arena[graph + DerivedDescriptor.highest], arena[source + DerivedRow.rank])
        arena[graph + DerivedDescriptor.highest] = highest
        reading = arena[arena[graph + DerivedDescriptor.link]]
        if reading and arena[reading + Reading.source] == source:
            arena[graph + DerivedDescriptor.link] = reading + Reading.next_reading
        else:
            _link(arena, graph, row, source)
    return True


@inline
def has_given_up(arena: Words, graph: int) -> bool:
    return arena[graph + DerivedDescriptor.link] == 0


@native
def note_read(arena: Words, graph: int, cell: int, row: int) -> None:
    """Like `may_read`, for a supplier that runs to its end in any case. What it reads after giving up is void."""
    if not has_given_up(arena, graph):
        may_read(arena, graph, cell, row)


@native
def _link(arena: Words, graph: int, row: int, source: int) -> None:
    """Points the run's next reading at a source. If that takes a new one and there is no room, STATUS becomes FULL."""
    link, pool = arena[graph + DerivedDescriptor.link], fixed(arena, graph + DerivedDescriptor.readings)
    reading = arena[link]
    if reading == 0:
        room = arena[pool + IndexDescriptor.room] - 1
        if room < 0:
            arena[STATUS], arena[pool + IndexDescriptor.room] = max(arena[STATUS], FULL), -1
            return
        reading = fixed(arena, pool + IndexDescriptor.rows) + room * Reading.SIZE
        put(arena, pool + IndexDescriptor.room, room)
        put(arena, link, reading)
        arena[reading + Reading.reader] = row
    elif arena[reading + Reading.source]:
        _unlink(arena, reading)
    first = arena[source + DerivedRow.first_reader]
    put(arena, reading + Reading.source, source)
    put(arena, reading + Reading.next_reader, first)
    put(arena, reading + Reading.previous_link, source + DerivedRow.first_reader)
    put(arena, source + DerivedRow.first_reader, reading)
    if first:
        put(arena, first + Reading.previous_link, reading + Reading.next_reader)
    arena[graph + DerivedDescriptor.link] = reading + Reading.next_reading


@inline
def _unlink(arena: Words, reading: int) -> None:
    link, following = arena[reading + Reading.previous_link], arena[reading + Reading.next_reader]
    put(arena, link, following)
    if following:
        put(arena, following + Reading.previous_link, link)


@inline
def settle(arena: Words, graph: int, row: int, has_changed: bool) -> None:
    """Ends the run of a row's supplier, whose result has been assigned."""
    reading = arena[arena[graph + DerivedDescriptor.link]]
    while reading and arena[reading + Reading.source]:
        _unlink(arena, reading)
        put(arena, reading + Reading.source, 0)
        reading = arena[reading + Reading.next_reading]
    _pass_on(arena, graph, row, arena[graph + DerivedDescriptor.highest], has_changed)


@inline
def _pass_on(arena: Words, graph: int, row: int, highest: int, has_changed: bool) -> None:
    """Settles the top of the stack, whose sources have ranks up to `highest`, and queues the readers that it affects.

    An unchanged row may share its rank with a source. Otherwise one more link in a chain would shift all the rest.
    """
    old = arena[row + DerivedRow.rank]
    rank = min(highest + 1, fixed(arena, graph + DerivedDescriptor.top_rank))
    rank = rank if has_changed else min(rank, max(old, highest))
    put_if_new(arena, row + DerivedRow.rank, rank)
    arena[row + DerivedRow.state] |= SETTLED
    arena[graph + DerivedDescriptor.stack] = arena[row + DerivedRow.below]
    reading = arena[row + DerivedRow.first_reader] if has_changed or rank > old else 0
    while reading:
        reader = arena[reading + Reading.reader]
        if has_changed or arena[reader + DerivedRow.rank] < rank:
            _queue(arena, graph, reader, STALE if has_changed else 0)
        reading = arena[reading + Reading.next_reader]
