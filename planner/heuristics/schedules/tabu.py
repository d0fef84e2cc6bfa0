"""One iteration of a tabu search for the makespan of a shop.

Only a move on a critical path can shorten it. A *block* is a stretch of that path on one machine. An operation of a
block goes to one of its ends, or an end goes inside: this is the neighbourhood N7 of Zhang, Li, Guan and Rao. An
operation of the path may also go to any place on another machine, as Mastrolilli and Gambardella have it. No move is
made to be judged: the longest path through what it would change is estimated from the heads and tails.

A move forbids for a while the orders of two operations that it has reversed, or the machine that it has left.
"""

from planner.heuristics import parameters
from planner.heuristics.schedules.timing import (
    Arc,
    Operation,
    Placement,
    Timing,
    delay_between,
    gap_between,
    move,
    ready_time,
)
from planner.kernels.layout import INT_LIMIT, UNJOURNALED_WORK
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, word, words

TABU_SIZE = 1 << 14  # Words of the hash table. Two keys that meet only forbid a move too many.


class Candidate(Record):
    """A move, chosen at random from those that are equally good."""

    operation = word()  # What moves.
    placement = word()  # Where to.
    previous = word()  # After what.
    is_forward = word()  # On its own machine: whether it goes to a later place.
    count = word()  # How many moves it was chosen from.


class TabuSearch(Timing):
    """The search's own schedule, and its memory."""

    has_setups = word()  # If so, exchanges inside a block can pay too.
    tabu_until = word()  # The address of the table with the iteration from which a pair's order is allowed again.
    tenure = word()  # The least number of iterations for which it is not.
    iteration = word()  # Of all runs together.
    record = word()  # The lowest makespan of this run. A move that promises a lower one is never tabu.
    wanders_until = word()  # The iteration up to which every move counts as tabu, so that one is made at random.
    lowest = word()  # The estimate of the best move of this iteration that is allowed.
    allowed = words(Candidate.SIZE)  # That move.
    forbidden = words(Candidate.SIZE)  # Any other, in case none is allowed.


@native
def iterate(arena: Words, search: int) -> bool:
    """Makes the best move that is not tabu. False if the critical path has no move at all."""
    arena[search + TabuSearch.iteration] += 1
    arena[search + TabuSearch.lowest] = INT_LIMIT
    arena[search + TabuSearch.allowed + Candidate.count] = arena[search + TabuSearch.forbidden + Candidate.count] = 0
    last = _latest(arena, search)
    while last:
        first, cause = last, _fixed_cause(arena, last)
        _try_machines(arena, search, last)
        while _waits_for_machine(arena, first) and (cause == 0 or random_below(arena, 2) == 0):
            first = arena[first + Operation.previous]
            cause = _fixed_cause(arena, first)
            _try_machines(arena, search, first)
        if first != last:
            _try_block(arena, search, first, last)
        last = cause
    arena[UNJOURNALED_WORK] += parameters.ITERATION_WORK
    chosen = search + (
        TabuSearch.allowed if arena[search + TabuSearch.allowed + Candidate.count] else TabuSearch.forbidden
    )
    if arena[chosen + Candidate.count]:
        _make(arena, search, chosen)
    return arena[chosen + Candidate.count] != 0


@inline
def is_wandering(arena: Words, search: int) -> bool:
    return arena[search + TabuSearch.iteration] < arena[search + TabuSearch.wanders_until]


@inline
def _head(arena: Words, operation: int) -> int:
    return arena[operation + Operation.end] - arena[operation + Placement.duration]


@inline
def _latest(arena: Words, search: int) -> int:
    """One of the operations that end at the makespan."""
    chosen = count = 0
    for machine in range(
        fixed(arena, search + Timing.machines), fixed(arena, search + Timing.machines_end), Operation.SIZE
    ):
        last = arena[machine + Operation.previous]
        if last != machine and arena[last + Operation.end] == arena[search + Timing.makespan]:
            count += 1
            chosen = last if random_below(arena, count) == 0 else chosen
    return chosen


@inline
def _waits_for_machine(arena: Words, operation: int) -> bool:
    previous = arena[operation + Operation.previous]
    free = arena[previous + Operation.end] + arena[operation + Operation.gap]
    return arena[previous + Placement.slot] != 0 and free == _head(arena, operation)


@inline
def _fixed_cause(arena: Words, operation: int) -> int:
    """A fixed predecessor that lets an operation start no sooner than it does, or 0."""
    ready, arc = _head(arena, operation) - arena[operation + Operation.delay], operation + Operation.predecessors
    chosen = count = 0
    while arc:
        if arena[fixed(arena, arc + Arc.other) + Operation.end] + fixed(arena, arc + Arc.lag) == ready:
            count += 1
            chosen = fixed(arena, arc + Arc.other) if count == 1 or random_below(arena, count) == 0 else chosen
        arc = fixed(arena, arc + Arc.next_arc)
    return chosen


@inline
def _may_lead_to(arena: Words, a: int, b: int) -> bool:
    """False if the order, the heads or the tails rule out a path from one operation to another."""
    is_ordered = (arena[a + Operation.position] < arena[b + Operation.position]) & (arena[a + Operation.position] != 0)
    has_room = arena[a + Operation.tail] - arena[a + Placement.duration] >= arena[b + Operation.tail]
    return (a == b) | (is_ordered & has_room & (arena[a + Operation.end] <= _head(arena, b)))


@inline
def _may_go_after(arena: Words, operation: int, other: int) -> bool:
    arc, is_safe = operation + Operation.successors, True
    while arc:
        is_safe &= not _may_lead_to(arena, fixed(arena, arc + Arc.other), other)
        arc = fixed(arena, arc + Arc.next_arc)
    return is_safe


@inline
def _may_go_before(arena: Words, operation: int, other: int) -> bool:
    arc, is_safe = operation + Operation.predecessors, True
    while arc:
        is_safe &= not _may_lead_to(arena, other, fixed(arena, arc + Arc.other))
        arc = fixed(arena, arc + Arc.next_arc)
    return is_safe


@inline
def _try_block(arena: Words, search: int, first: int, last: int) -> None:
    second, inner = arena[first + Operation.next], arena[first + Operation.next]
    _try_shift(arena, search, first, last, True)
    if second != last:
        _try_shift(arena, search, first, last, False)
    while inner != last:
        following = arena[inner + Operation.next]
        _try_shift(arena, search, first, inner, True)
        _try_shift(arena, search, inner, last, True)
        if inner != second:
            _try_shift(arena, search, first, inner, False)
        if following != last:
            _try_shift(arena, search, inner, last, False)
            if fixed(arena, search + TabuSearch.has_setups):
                _try_shift(arena, search, inner, following, True)
        inner = following


@inline
def _end_after(arena: Words, operation: int, previous: int, free: int) -> int:
    """When an operation would end after another, which ends at `free`."""
    ready = arena[operation + Operation.ready] + delay_between(arena, previous, operation)
    return max(ready, free + gap_between(arena, previous, operation)) + arena[operation + Placement.duration]


@native
def _try_shift(arena: Words, search: int, early: int, late: int, is_forward: bool) -> None:
    """Weighs moving `early` to just after `late` if `is_forward`, or else `late` to just before `early`."""
    previous, following = arena[early + Operation.previous], arena[late + Operation.next]
    moved, target = (early, late) if is_forward else (late, previous)
    if not (fixed(arena, moved + Operation.may_move) and fixed(arena, target + Operation.may_lead)):
        return
    if not (_may_go_after(arena, early, late) if is_forward else _may_go_before(arena, late, early)):
        return
    # The operations that it passes.
    first, stop = (arena[early + Operation.next], following) if is_forward else (early, late)
    end, longest, lowest, work = arena[previous + Operation.end], 0, arena[search + TabuSearch.lowest], 8
    if not is_forward:
        end, previous = _end_after(arena, moved, previous, end), moved
        longest = end + arena[moved + Operation.rest]
    operation = first
    while operation != stop and longest <= lowest:
        end = _end_after(arena, operation, previous, end)
        longest, work = max(longest, end + arena[operation + Operation.rest]), work + 1
        previous, operation = operation, arena[operation + Operation.next]
    if is_forward:
        end, previous = _end_after(arena, moved, previous, end), moved
        longest = max(longest, end + arena[moved + Operation.rest])
    longest = max(longest, end + gap_between(arena, previous, following) + arena[following + Operation.tail])
    arena[UNJOURNALED_WORK] += work
    if longest <= lowest:
        operation, is_tabu = first, False
        while operation != stop and not is_tabu:
            is_tabu = (
                _is_tabu(arena, search, operation, moved) if is_forward else _is_tabu(arena, search, moved, operation)
            )
            operation = arena[operation + Operation.next]
        _offer(arena, search, longest, is_tabu, moved, arena[moved + Operation.placement], target, is_forward)


@inline
def _try_machines(arena: Words, search: int, operation: int) -> None:
    first, end = fixed(arena, operation + Operation.placements), fixed(arena, operation + Operation.placements_end)
    for placement in range(first, end, Placement.SIZE):
        if placement != arena[operation + Operation.placement]:
            _try_machine(arena, search, operation, placement)


@native
def _try_machine(arena: Words, search: int, operation: int, placement: int) -> None:
    """Weighs each place on another machine at which an operation makes no cycle."""
    machine, duration = fixed(arena, placement + Placement.machine), fixed(arena, placement + Placement.duration)
    ready, rest = (
        ready_time(arena, operation, fixed(arena, placement + Placement.release)),
        arena[operation + Operation.rest],
    )
    is_tabu, previous, work = _is_tabu(arena, search, operation, machine), machine, 8
    while max(ready, arena[previous + Operation.end]) + duration + rest <= arena[search + TabuSearch.lowest]:
        following = arena[previous + Operation.next]
        free = arena[previous + Operation.end] + gap_between(arena, previous, placement)
        end = max(ready + delay_between(arena, previous, placement), free) + duration
        longest = end + max(rest, gap_between(arena, placement, following) + arena[following + Operation.tail])
        if longest <= arena[search + TabuSearch.lowest] and fixed(arena, previous + Operation.may_lead):
            if previous != machine and not _may_go_after(arena, operation, previous):
                break
            if following == machine or _may_go_before(arena, operation, following):
                _offer(arena, search, longest, is_tabu, operation, placement, previous, False)
        previous, work = following, work + 1
        if previous == machine:
            break
    arena[UNJOURNALED_WORK] += work


@inline
def _tabu_word(arena: Words, search: int, a: int, b: int) -> int:
    """Until when `a` may not come before the operation `b`, or go to the machine `b`."""
    key = 3 * fixed(arena, a + Operation.code) + fixed(arena, b + Operation.code)
    return fixed(arena, search + TabuSearch.tabu_until) + (key & (TABU_SIZE - 1))


@inline
def _is_tabu(arena: Words, search: int, a: int, b: int) -> bool:
    return arena[_tabu_word(arena, search, a, b)] > arena[search + TabuSearch.iteration]


@inline
def _offer(
    arena: Words,
    search: int,
    estimate: int,
    is_tabu: bool,
    operation: int,
    placement: int,
    previous: int,
    is_forward: bool,
) -> None:
    """Notes a move whose estimate is no higher than the lowest so far."""
    candidate = search + TabuSearch.forbidden
    if (not is_tabu or estimate < arena[search + TabuSearch.record]) and not is_wandering(arena, search):
        candidate = search + TabuSearch.allowed
        if estimate < arena[search + TabuSearch.lowest]:
            arena[search + TabuSearch.lowest], arena[candidate + Candidate.count] = estimate, 0
    arena[candidate + Candidate.count] += 1
    if random_below(arena, arena[candidate + Candidate.count]) == 0:
        arena[candidate + Candidate.operation], arena[candidate + Candidate.placement] = operation, placement
        arena[candidate + Candidate.previous], arena[candidate + Candidate.is_forward] = previous, is_forward


@inline
def _make(arena: Words, search: int, candidate: int) -> None:
    moved, placement = arena[candidate + Candidate.operation], arena[candidate + Candidate.placement]
    target, tenure = arena[candidate + Candidate.previous], fixed(arena, search + TabuSearch.tenure)
    until = arena[search + TabuSearch.iteration] + tenure + random_below(arena, tenure)
    # What to forbid if the move is made, and what if it turns out to make a cycle, which negative lags can hide.
    old_machine, is_forward = arena[moved + Placement.machine], arena[candidate + Candidate.is_forward] != 0
    first = arena[(moved if is_forward else target) + Operation.next]
    last = target if is_forward else arena[moved + Operation.previous]
    is_elsewhere = placement != arena[moved + Operation.placement]
    is_made = move(arena, search, moved, placement, target)
    if is_elsewhere:
        machine = old_machine if is_made else fixed(arena, placement + Placement.machine)
        arena[_tabu_word(arena, search, moved, machine)] = until
        return
    operation = first
    while True:
        a, b = (moved, operation) if is_forward == is_made else (operation, moved)
        arena[_tabu_word(arena, search, a, b)] = until
        if operation == last:
            break
        operation = arena[operation + Operation.next]
