"""Brings the score up to date after a move, level by level, and keeps the best solution."""

from planner.kernels.arithmetic import plus_product
from planner.kernels.journal import JournalEntry, commit, put, remember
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
    STALE_LISTS,
    STATUS,
    STEP_COUNT,
    STEP_HOOK,
)
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.records import Record, tail, word
from planner.kernels.stale_lists import note_stale_lists

NO_LEVEL = -1  # The level of a weight of zero. Its constraint never runs.


class WeightDescriptor(Record):
    """The weight of a constraint. It is data, so that a new weight compiles nothing."""

    level = word()  # The hardest level on which the weight is not zero, or NO_LEVEL. The constraint runs with it.
    amount = word()  # The weight on that level.
    is_extended = word()  # Whether a match also has to update softer levels, or `total`.
    total = word()  # The sum of the constraint's match weights, for assertions. It is only kept if `is_extended`.
    amounts = tail()  # The weight on every level.


@inline
def runs_at(arena: Words, weight: int, level: int) -> bool:
    """Whether a constraint runs when this level is scored."""
    return fixed(arena, weight + WeightDescriptor.level) == level


@inline
def impact(arena: Words, weight: int, amount: int) -> None:
    """Adds `amount` times a constraint's weight to the score.

    The store to the constraint's own level needs no journal entry, because `rescore` has made one.
    """
    score = SCORE + fixed(arena, weight + WeightDescriptor.level)
    arena[score] = plus_product(arena, weight, arena[score], fixed(arena, weight + WeightDescriptor.amount), amount)
    if fixed(arena, weight + WeightDescriptor.is_extended):
        _impact_extended(arena, weight, amount)


@native
def _impact_extended(arena: Words, weight: int, amount: int) -> None:
    """The rare part of `impact`: the weight's softer levels, and the total for assertions."""
    total = weight + WeightDescriptor.total
    put(arena, total, plus_product(arena, weight, arena[total], 1, amount))
    for level in range(fixed(arena, weight + WeightDescriptor.level) + 1, fixed(arena, LEVELS)):
        factor = fixed(arena, weight + WeightDescriptor.amounts + level)
        put(arena, SCORE + level, plus_product(arena, weight, arena[SCORE + level], factor, amount))


@inline
def _has_only_penalties(arena: Words, level: int) -> bool:
    return fixed(arena, PENALTY_LEVELS) >> level & 1 != 0


@inline
def has_no_match(arena: Words, weight: int) -> bool:
    """True if a constraint certainly has no match with a score. False means that it may have one.

    Penalties cannot cancel out, so a level that has only penalties is 0 only while there are none.
    """
    level = fixed(arena, weight + WeightDescriptor.level)
    return _has_only_penalties(arena, level) and arena[SCORE + level] == 0 and arena[FAULTS] == 0


@inline
def is_below_cutoff(arena: Words, level: int) -> bool:
    """Whether the level will end below the floor, even if all the penalties that it started with go away."""
    return arena[SCORE + level] < arena[CUTOFF]


@inline
def _catch_up(arena: Words, kernel: int, cursor: int, level: int) -> None:
    """Runs a kernel on the entries of the change log from its cursor on, and moves the cursor past them."""
    first, last = arena[cursor], arena[LOG_TOP]
    put(arena, cursor, last)
    call(kernel, arena, first, last, level)


@inline
def rescore(arena: Words, has_floor: bool) -> bool:
    """Updates the shadow variables and then each level of the score, for the changes in the log.

    Returns False if shadow variables form a cycle, or if `has_floor` and the score is below FLOOR. The caller must then
    roll the move back, because the score may be left half updated.
    """
    if fixed(arena, SHADOW_KERNEL):
        _catch_up(arena, fixed(arena, SHADOW_KERNEL), SHADOW_CURSOR, 0)
        if arena[CYCLIC]:
            return False
    hook, is_above = fixed(arena, MOVE_HOOK), True
    for level in range(fixed(arena, LEVELS)):
        if fixed(arena, LEVEL_KERNEL + level):
            remember(arena, SCORE + level)
            # At best the move removes every penalty that the level has now, which gains -SCORE. So once the running
            # score is below FLOOR + SCORE, the floor is out of reach. A hook needs the whole score.
            may_cut = has_floor and not hook and _has_only_penalties(arena, level)
            arena[CUTOFF] = arena[FLOOR + level] + arena[SCORE + level] if may_cut else -INT_LIMIT
            _catch_up(arena, fixed(arena, LEVEL_KERNEL + level), CURSOR + level, level)
        if has_floor:
            is_above = arena[SCORE + level] >= arena[FLOOR + level]
            has_floor = arena[SCORE + level] == arena[FLOOR + level]  # Softer levels only matter on a tie.
            if not (is_above or hook):
                return False
    if hook and not needs_python(arena):
        call(hook, arena, 0, 0, 0)
    return is_above


@native
def rescore_hardest(arena: Words, lowest: int) -> bool:
    """Like `rescore` with a floor, but for the hardest level alone. The others catch up in the next `rescore`."""
    if fixed(arena, SHADOW_KERNEL):
        _catch_up(arena, fixed(arena, SHADOW_KERNEL), SHADOW_CURSOR, 0)
        if arena[CYCLIC]:
            return False
    if fixed(arena, LEVEL_KERNEL):
        remember(arena, SCORE)
        arena[CUTOFF] = lowest + arena[SCORE] if _has_only_penalties(arena, 0) else -INT_LIMIT
        _catch_up(arena, fixed(arena, LEVEL_KERNEL), CURSOR, 0)
    return arena[SCORE] >= lowest


@inline
def needs_python(arena: Words) -> bool:
    """Whether the last move ran out of room or made a user's function fail.

    The kernel must then return without rolling the move back, so that Python can see what happened.
    """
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
    """Sets FLOOR to the lowest score above SCORE, so that the next candidate has to be strictly better."""
    copy_score(arena, SCORE, FLOOR)
    arena[FLOOR + fixed(arena, LEVELS) - 1] += 1


@inline
def take_step(arena: Words) -> None:
    """Accepts the scored move as a step, and keeps the solution if it is a new best. `commit` must follow."""
    start, end = fixed(arena, GENUINE_START), fixed(arena, GENUINE_END)
    top, full = arena[DIRTY_TOP], fixed(arena, DIRTY_END)
    if top < full:
        for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], JournalEntry.SIZE):
            address = arena[entry + JournalEntry.address]
            if start <= address < end and top < full:
                arena[top] = address
                top += 1
        arena[DIRTY_TOP] = top
    if fixed(arena, STALE_LISTS):
        note_stale_lists(arena)
    arena[STEP_COUNT] += 1
    copy_score(arena, SCORE, CURRENT)
    if compare(arena, SCORE, BEST) > 0:
        keep_as_best(arena)
    if fixed(arena, STEP_HOOK):
        call(fixed(arena, STEP_HOOK), arena, 0, 0, 0)


@native
def keep_as_best(arena: Words) -> None:
    """Copies the current solution to the best one: only the words on the dirty list, unless that is full."""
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
    """The kernel that Python calls to score its own changes to the arena. With `keep`, it commits them."""
    rescore(arena, False)
    if keep and not needs_python(arena):
        commit(arena)
    return 0


@inline
def set_floor(arena: Words, level: int, lowest: float, is_tight: bool) -> bool:
    """Sets one level of FLOOR to an acceptor's lowest value, an int or any float, rounded up.

    Call it for each level from the hardest, and pass each result on as `is_tight`. That says whether a score can tie
    with the acceptor's values on all levels so far. Once none can, the harder levels decide alone, so the rest get no
    floor.
    """
    if not (is_tight and lowest > -INT_LIMIT):
        arena[FLOOR + level] = -INT_LIMIT
        return False
    rounded = int(lowest) if lowest < INT_LIMIT else INT_LIMIT
    arena[FLOOR + level] = rounded + 1 if rounded < lowest else rounded
    return rounded == lowest
