"""A schedule on the tables of a shop: its machine sequences, a topological order, and its heads and tails.

Operations and machines are known by the addresses of their rows. Each machine has an `Operation` row too, which closes
its sequence into a ring. That ends at time 0, has no tail, and is in slot 0.
"""

from planner.kernels.layout import INT_LIMIT, UNJOURNALED_WORK
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word, words

NEVER = -(INT_LIMIT >> 2)  # The lag of an arc that stands in for none.


class Arc(Record):
    """A fixed precedence, in the list of one of its two operations."""

    other = word()  # The operation at its other end.
    lag = word(NEVER)  # The least time from the end of the first to when the second is ready.
    next_arc = word()  # Or 0.


class Placement(Record):
    """An operation on one of its machines. `shop.py` explains the times."""

    machine = word()  # Its row.
    duration = word()  # On that machine.
    release = word()  # Likewise.
    slot = word()  # The operation's index in the gaps and the delays of the others on that machine.
    gaps = word()  # The address of its gap after each of them.
    delays = word()  # The same for its delays.


class Operation(Placement):
    """It starts with a copy of its present `Placement`."""

    end = word()  # Its head, which is its earliest start, plus its duration.
    tail = word()  # The longest path from its start to the end of the schedule.
    ready = word()  # When its release and its fixed predecessors let it start.
    rest = word()  # The longest path from its end through a fixed successor.
    gap = word()  # After its present previous operation.
    delay = word()  # Likewise.
    previous = word()  # On its machine.
    next = word()  # Likewise.
    position = word()  # The address of its word in the topological order. A machine has 0.
    mark = word()  # The number of the last reordering that has reached it, or a count while a schedule is loaded.
    predecessors = words(Arc.SIZE)  # The first `Arc`. Without any, it leads to a row that is no operation.
    successors = words(Arc.SIZE)  # Likewise.
    placement = word()  # The address of the present one.
    placements = word()  # The address of the first of all.
    placements_end = word()  # Where they end.
    number = word()  # Of the element, or of the owner.
    code = word()  # A random number, for the tabu table.
    may_move = word()  # Whether the pins let it move.
    may_lead = word()  # Whether they let another operation go after it.


class Timing(Record):
    """The whole schedule."""

    operations = word()  # The address of the first row.
    machines = word()  # The address of the first machine's row, which follows the last operation's.
    machines_end = word()  # Where those end.
    order = word()  # The address of the operations in a topological order.
    order_end = word()  # Where that ends.
    scratch = word()  # Room for all operations.
    reorderings = word()  # Counts down, so that no number looks like a count.
    makespan = word()  # The latest end.


@inline
def gap_between(arena: Words, previous: int, operation: int) -> int:
    return fixed(arena, arena[operation + Placement.gaps] + arena[previous + Placement.slot])


@inline
def delay_between(arena: Words, previous: int, operation: int) -> int:
    return fixed(arena, arena[operation + Placement.delays] + arena[previous + Placement.slot])


@inline
def _join(arena: Words, previous: int, operation: int) -> None:
    arena[previous + Operation.next], arena[operation + Operation.previous] = operation, previous
    arena[operation + Operation.gap] = gap_between(arena, previous, operation)
    arena[operation + Operation.delay] = delay_between(arena, previous, operation)


@native
def insert(arena: Words, operation: int, placement: int, previous: int) -> None:
    """Puts an operation that is on no machine after another one, or after a machine's own row."""
    for field in range(Placement.SIZE):
        arena[operation + field] = fixed(arena, placement + field)
    arena[operation + Operation.placement], following = placement, arena[previous + Operation.next]
    _join(arena, previous, operation)
    _join(arena, operation, following)


@native
def empty_machines(arena: Words, timing: int) -> None:
    for machine in range(
        fixed(arena, timing + Timing.machines), fixed(arena, timing + Timing.machines_end), Operation.SIZE
    ):
        _join(arena, machine, machine)


@inline
def append(arena: Words, operation: int, placement: int, position: int) -> None:
    """Puts an operation last on a machine, and at the address `position` of the order."""
    insert(arena, operation, placement, arena[fixed(arena, placement + Placement.machine) + Operation.previous])
    arena[position], arena[operation + Operation.position] = operation, position


@native
def move(arena: Words, timing: int, operation: int, placement: int, previous: int) -> bool:
    """Moves an operation and updates all times. If that would make a cycle, it changes nothing and returns False."""
    old_placement = arena[operation + Operation.placement]
    old_previous, old_next = arena[operation + Operation.previous], arena[operation + Operation.next]
    _join(arena, old_previous, old_next)
    insert(arena, operation, placement, previous)
    following = arena[operation + Operation.next]
    if not (_put_before(arena, timing, previous, operation) and _put_before(arena, timing, operation, following)):
        _join(arena, previous, following)
        insert(arena, operation, old_placement, old_previous)
        return False
    own, old = arena[operation + Operation.position], arena[old_next + Operation.position]
    last = max(max(own, old), max(arena[old_previous + Operation.position], arena[following + Operation.position]))
    update_times(arena, timing, min(own, old or own), last)
    return True


@native
def _put_before(arena: Words, timing: int, first: int, second: int) -> bool:
    """Mends the order for a new arc: what lies between the two and waits for `second` goes behind `first`.

    False if `first` itself waits for `second`.
    """
    start, end = arena[second + Operation.position], arena[first + Operation.position]
    if start == 0 or end < start:
        return True
    mark = arena[timing + Timing.reorderings] = arena[timing + Timing.reorderings] - 1
    arena[second + Operation.mark] = mark
    for position in range(start + 1, end + 1):
        operation = arena[position]
        waits = arena[arena[operation + Operation.previous] + Operation.mark] == mark
        arc = operation + Operation.predecessors
        while arc:
            waits |= arena[fixed(arena, arc + Arc.other) + Operation.mark] == mark
            arc = fixed(arena, arc + Arc.next_arc)
        arena[operation + Operation.mark] = mark if waits else 0
    arena[UNJOURNALED_WORK] += 2 * (end - start)
    if arena[first + Operation.mark] == mark:
        return False
    scratch, kept, count = fixed(arena, timing + Timing.scratch), start, 0
    for position in range(start, end + 1):
        operation = arena[position]
        waits = arena[operation + Operation.mark] == mark
        arena[scratch + count] = arena[kept] = operation
        arena[operation + Operation.position] = kept
        count, kept = count + waits, kept + 1 - waits
    for index in range(count):
        operation = arena[kept + index] = arena[scratch + index]
        arena[operation + Operation.position] = kept + index
    return True


@inline
def ready_time(arena: Words, operation: int, release: int) -> int:
    ready, arc = release, operation + Operation.predecessors
    while arc:
        ready = max(ready, arena[fixed(arena, arc + Arc.other) + Operation.end] + fixed(arena, arc + Arc.lag))
        arc = fixed(arena, arc + Arc.next_arc)
    return ready


@native
def update_times(arena: Words, timing: int, first: int, last: int) -> None:
    """Computes the heads from the address `first` of the order on, and the tails from `last` back."""
    start, end = fixed(arena, timing + Timing.order), fixed(arena, timing + Timing.order_end)
    for position in range(first, end):
        operation = arena[position]
        ready = arena[operation + Operation.ready] = ready_time(arena, operation, arena[operation + Placement.release])
        free = arena[arena[operation + Operation.previous] + Operation.end] + arena[operation + Operation.gap]
        head = max(ready + arena[operation + Operation.delay], free)
        arena[operation + Operation.end] = head + arena[operation + Placement.duration]
    for position in range(last, start - 1, -1):
        operation = arena[position]
        rest, arc = 0, operation + Operation.successors
        while arc:
            other = fixed(arena, arc + Arc.other)
            rest = max(
                rest, fixed(arena, arc + Arc.lag) + arena[other + Operation.delay] + arena[other + Operation.tail]
            )
            arc = fixed(arena, arc + Arc.next_arc)
        following = arena[operation + Operation.next]
        longest = max(rest, arena[following + Operation.gap] + arena[following + Operation.tail])
        arena[operation + Operation.rest] = rest
        arena[operation + Operation.tail] = longest + arena[operation + Placement.duration]
    makespan = 0
    for machine in range(
        fixed(arena, timing + Timing.machines), fixed(arena, timing + Timing.machines_end), Operation.SIZE
    ):
        makespan = max(makespan, arena[arena[machine + Operation.previous] + Operation.end])
    arena[timing + Timing.makespan] = makespan
    arena[UNJOURNALED_WORK] += end - first + last - start


@inline
def update_all_times(arena: Words, timing: int) -> None:
    update_times(arena, timing, fixed(arena, timing + Timing.order), fixed(arena, timing + Timing.order_end) - 1)
