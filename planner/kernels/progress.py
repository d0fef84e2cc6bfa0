"""The termination limits of a phase, and its progress toward them.

The limits are an "or" of "and" clauses: the phase ends when all the limits of any one clause are reached.
"""

from planner.kernels.layout import (
    BEST,
    BEST_STEP,
    CHECK_FROM,
    INT_LIMIT,
    LEVELS,
    LIMITS,
    MOVE_COUNT,
    STEP_COUNT,
    TRIALS,
)
from planner.kernels.native import Words, as_float, fixed, inline, native
from planner.kernels.records import Record, word
from planner.kernels.scoring import compare

# The types of limit. END follows the last one. Python reads the clocks between batches, and writes their rows.
END, CLOCK, MOVES, CALCULATIONS, STEPS, UNIMPROVED_STEPS, BEST_SCORE = range(7)


class LimitRow(Record):
    """One limit of a phase. What `base` and `amount` hold depends on its type.

    For a count: the count from earlier phases, and the count at which the limit is reached.
    For BEST_SCORE: the addresses of the target score, and of the best score when the phase began.
    For CLOCK: whether the time is up, and the share of it that has passed, as a float.
    """

    type = word()  # One of the types above.
    base = word()  # The first of those two.
    amount = word()  # The second.
    ends_clause = word()  # Whether it is the last limit of its clause.


@inline
def _count(arena: Words, limit: int) -> int:
    """The current value of the counter that a limit on moves, calculations or steps applies to."""
    type_ = arena[limit + LimitRow.type]
    if type_ == MOVES:
        return arena[limit + LimitRow.base] + arena[MOVE_COUNT]
    if type_ == CALCULATIONS:
        return arena[limit + LimitRow.base] + arena[MOVE_COUNT] + arena[STEP_COUNT] + arena[TRIALS]
    return arena[STEP_COUNT] - (arena[BEST_STEP] if type_ == UNIMPROVED_STEPS else 0)


@inline
def is_reached(arena: Words, limit: int) -> bool:
    if arena[limit + LimitRow.type] == CLOCK:
        return arena[limit + LimitRow.base] != 0
    if arena[limit + LimitRow.type] == BEST_SCORE:
        return compare(arena, BEST, arena[limit + LimitRow.base]) >= 0
    return _count(arena, limit) >= arena[limit + LimitRow.amount]


@native
def is_over(arena: Words) -> bool:
    """Whether all the limits of some clause are reached."""
    limit, all_reached = arena[LIMITS], True
    while arena[limit + LimitRow.type] != END:
        all_reached = all_reached and is_reached(arena, limit)
        if arena[limit + LimitRow.ends_clause]:
            if all_reached:
                return True
            all_reached = True
        limit += LimitRow.SIZE
    return False


@inline
def must_stop(arena: Words) -> bool:
    """`is_over` for a search's inner loop. It skips the check while no limit can have been reached."""
    if arena[MOVE_COUNT] < arena[CHECK_FROM]:
        return False
    return is_over(arena)


@inline
def moves_left(arena: Words) -> int:
    """How many moves can be rejected in a row before a limit on moves or calculations is reached."""
    if arena[MOVE_COUNT] < arena[CHECK_FROM]:
        return arena[CHECK_FROM] - arena[MOVE_COUNT]
    limit, fewest = arena[LIMITS], INT_LIMIT
    while arena[limit + LimitRow.type] != END:
        left = arena[limit + LimitRow.amount] - _count(arena, limit)
        if MOVES <= arena[limit + LimitRow.type] <= CALCULATIONS and left > 0:
            fewest = min(fewest, left)
        limit += LimitRow.SIZE
    return fewest


@native
def _score_gradient(arena: Words, target: int, start: int) -> float:
    """How far the best score has come from the score at `start` to the one at `target`, from 0 to 1.

    The hardest level covers the first half, the next level half of the rest, and so on. The last level that has a
    target takes all that remains. A level only counts once the harder ones have reached their targets.
    """
    result, weight = 0.0, 1.0
    for level in range(fixed(arena, LEVELS)):
        is_last = level == fixed(arena, LEVELS) - 1 or arena[target + level + 1] == -INT_LIMIT
        share, way = weight if is_last else weight / 2, arena[target + level] - arena[start + level]
        if arena[BEST + level] < arena[target + level]:
            return result + (share * max(arena[BEST + level] - arena[start + level], 0) / way if way > 0 else 0.0)
        if is_last or arena[BEST + level] > arena[target + level]:
            break
        result, weight = result + share, weight - share
    return 1.0


@inline
def gradient(arena: Words) -> float:
    """The time gradient that acceptors see: the share of the phase that has passed, by all its limits."""
    return _progress(arena, True)


@inline
def spent_share(arena: Words) -> float:
    """The share of the phase's time or counts that is spent. How near a score limit is says nothing about that."""
    return _progress(arena, False)


@native
def _progress(arena: Words, counts_scores: bool) -> float:
    """A clause is as far along as its slowest limit, and the phase as its fastest clause."""
    limit, result, clause, is_measured = arena[LIMITS], 0.0, 1.0, False
    while arena[limit + LimitRow.type] != END:
        is_measured |= arena[limit + LimitRow.type] != BEST_SCORE
        if arena[limit + LimitRow.type] == CLOCK:
            clause = min(clause, as_float(arena[limit + LimitRow.amount]))
        elif arena[limit + LimitRow.type] == BEST_SCORE:
            if counts_scores:
                base, target = arena[limit + LimitRow.base], arena[limit + LimitRow.amount]
                clause, is_measured = min(clause, _score_gradient(arena, base, target)), True
        else:
            clause = min(clause, _count(arena, limit) / max(arena[limit + LimitRow.amount], 1))
        if arena[limit + LimitRow.ends_clause]:
            result, clause, is_measured = max(result, clause if is_measured else 0.0), 1.0, False
        limit += LimitRow.SIZE
    return result
