"""Brings the score up to date after a move, level by level, and keeps the best solution."""

from planner.kernels.arithmetic import plus_product
from planner.kernels.journal import commit, put, remember
from planner.kernels.layout import (
    BEST,
    BEST_COUNT,
    BEST_SHIFT,
    BEST_STEP,
    CURRENT,
    CURSOR,
    CUTOFF,
    CYCLIC,
    DIRTY_END,
    DIRTY_START,
    DIRTY_TOP,
    FAULTS,
    FLOOR,
    FULL,
    GENUINE_END,
    GENUINE_START,
    INT_LIMIT,
    JOURNAL_LIMIT,
    JOURNAL_START,
    JOURNAL_TOP,
    LEVEL_KERNEL,
    LEVELS,
    LOG_TOP,
    MOVE_HOOK,
    OK,
    PENALTY_LEVELS,
    SCORE,
    SHADOW_CURSOR,
    SHADOW_KERNEL,
    STATUS,
    STEP_COUNT,
    STEP_HOOK,
)
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.records import Record, tail, word

NO_LEVEL = -1


class WeightDescriptor(Record):
    """The weight of a constraint. It is data, so that a new weight compiles nothing."""

    level = word()  # The hardest level at which it counts, or NO_LEVEL.
    amount = word()  # Its amount at that level.
    has_more = word()  # Whether it has other levels too, or `total` is being kept.
    total = word()  # The sum of the constraint's match weights, for assertions.
    amounts = tail()  # Its amount at every level.


@inline
def counts_at(arena: Words, weight: int, level: int) -> bool:
    return fixed(arena, weight + WeightDescriptor.level) == level


@inline
def impact(arena: Words, weight: int, amount: int) -> None:
    """Adds a multiple of a constraint's weight to the score. `rescore` has journaled the running level."""
    score = SCORE + fixed(arena, weight + WeightDescriptor.level)
    arena[score] = plus_product(arena, weight, arena[score], fixed(arena, weight + WeightDescriptor.amount), amount)
    if fixed(arena, weight + WeightDescriptor.has_more):
        _impact_more(arena, weight, amount)


@native
def _impact_more(arena: Words, weight: int, amount: int) -> None:
    put(
        arena,
        weight + WeightDescriptor.total,
        plus_product(arena, weight, arena[weight + WeightDescriptor.total], 1, amount),
    )
    for level in range(fixed(arena, weight + WeightDescriptor.level) + 1, fixed(arena, LEVELS)):
        factor = fixed(arena, weight + WeightDescriptor.amounts + level)
        put(arena, SCORE + level, plus_product(arena, weight, arena[SCORE + level], factor, amount))


@inline
def _has_only_penalties(arena: Words, level: int) -> bool:
    return fixed(arena, PENALTY_LEVELS) >> level & 1 != 0


@inline
def has_no_match(arena: Words, weight: int) -> bool:
    """True only if it is certain. Penalties cannot cancel out, so a level of nothing else is 0 only without any."""
    level = fixed(arena, weight + WeightDescriptor.level)
    return _has_only_penalties(arena, level) and arena[SCORE + level] == 0 and arena[FAULTS] == 0


@inline
def is_lost(arena: Words, level: int) -> bool:
    """Whether the level will end below the floor even if all the penalties that it started with go away."""
    return arena[SCORE + level] < arena[CUTOFF]


@inline
def _catch_up(arena: Words, kernel: int, cursor: int, level: int) -> None:
    first, last = arena[cursor], arena[LOG_TOP]
    put(arena, cursor, last)
    call(kernel, arena, first, last, level)


@inline
def rescore(arena: Words, has_floor: bool) -> bool:
    """Updates the score. It gives up and returns False on a cycle of shadow variables, or below a floor.

    The caller must then roll the move back, because the score may be left half updated.
    """
    if fixed(arena, SHADOW_KERNEL):
        _catch_up(arena, fixed(arena, SHADOW_KERNEL), SHADOW_CURSOR, 0)
        if arena[CYCLIC]:
            return False
    hook, is_above = fixed(arena, MOVE_HOOK), True
    for level in range(fixed(arena, LEVELS)):
        if fixed(arena, LEVEL_KERNEL + level):
            remember(arena, SCORE + level)
            may_cut = has_floor and not hook and _has_only_penalties(arena, level)
            arena[CUTOFF] = arena[FLOOR + level] + arena[SCORE + level] if may_cut else -INT_LIMIT
            _catch_up(arena, fixed(arena, LEVEL_KERNEL + level), CURSOR + level, level)
        if has_floor:
            is_above = arena[SCORE + level] >= arena[FLOOR + level]
            has_floor = arena[SCORE + level] == arena[FLOOR + level]
            if not (is_above or hook):
                return False
    if hook and not needs_python(arena):
        call(hook, arena, 0, 0, 0)
    return is_above


@inline
def needs_python(arena: Words) -> bool:
    """Whether the last move hit something that only Python can deal with. The move must be left as it is."""
    if arena[JOURNAL_TOP] > fixed(arena, JOURNAL_LIMIT):
        arena[STATUS] = max(arena[STATUS], FULL)
    return arena[STATUS] != OK or (arena[FAULTS] != 0 and arena[CYCLIC] == 0)


@inline
def compare(arena: Words, a: int, b: int) -> int:
    """Compares the scores at two addresses: negative if the first is worse, 0 if they are equal."""
    for level in range(fixed(arena, LEVELS)):
        if arena[a + level] != arena[b + level]:
            return -1 if arena[a + level] < arena[b + level] else 1
    return 0


@inline
def copy_score(arena: Words, source: int, target: int) -> None:
    for level in range(fixed(arena, LEVELS)):
        arena[target + level] = arena[source + level]


@inline
def raise_floor(arena: Words) -> None:
    """Makes the next candidate have to beat this one, not just equal it."""
    copy_score(arena, SCORE, FLOOR)
    arena[FLOOR + fixed(arena, LEVELS) - 1] += 1


@inline
def take_step(arena: Words) -> None:
    """Makes the scored move the current solution, and the best one if it is. `commit` must follow."""
    start, end = fixed(arena, GENUINE_START), fixed(arena, GENUINE_END)
    top, full = arena[DIRTY_TOP], fixed(arena, DIRTY_END)
    if top < full:
        for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], 2):
            if start <= arena[entry] < end and top < full:
                arena[top] = arena[entry]
                top += 1
        arena[DIRTY_TOP] = top
    arena[STEP_COUNT] += 1
    copy_score(arena, SCORE, CURRENT)
    if compare(arena, SCORE, BEST) > 0:
        keep_as_best(arena)
    if fixed(arena, STEP_HOOK):
        call(fixed(arena, STEP_HOOK), arena, 0, 0, 0)


@native
def keep_as_best(arena: Words) -> None:
    """Copies only the words that changed since the last best solution, unless there were too many to list."""
    shift = fixed(arena, BEST_SHIFT)
    if arena[DIRTY_TOP] == fixed(arena, DIRTY_END):
        for address in range(fixed(arena, GENUINE_START), fixed(arena, GENUINE_END)):
            arena[address + shift] = arena[address]
    else:
        for entry in range(fixed(arena, DIRTY_START), arena[DIRTY_TOP]):
            arena[arena[entry] + shift] = arena[arena[entry]]
    arena[DIRTY_TOP] = fixed(arena, DIRTY_START)
    copy_score(arena, SCORE, BEST)
    arena[BEST_COUNT] += 1
    arena[BEST_STEP] = arena[STEP_COUNT]


@inline
def score_changes(arena: Words, keep: int, _b: int, _c: int) -> int:
    """The kernel with which Python scores what it has changed itself."""
    rescore(arena, False)
    if keep and not needs_python(arena):
        commit(arena)
    return 0


@inline
def set_floor(arena: Words, level: int, lowest: float, is_tight: bool) -> bool:
    """Sets a level of the floor from an int or any float, and tells whether a score can equal it so far.

    Once none can, every score that reaches this level is above the floor, whatever its softer levels are.
    """
    if not (is_tight and lowest > -INT_LIMIT):
        arena[FLOOR + level] = -INT_LIMIT
        return False
    rounded = int(lowest) if lowest < INT_LIMIT else INT_LIMIT
    arena[FLOOR + level] = rounded + 1 if rounded < lowest else rounded
    return rounded == lowest
