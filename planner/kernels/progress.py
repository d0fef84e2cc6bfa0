"""The limits of a phase, and how far it has come toward them.

Limits are a list of clauses. A clause is reached when all its limits are, and any clause ends the phase.
"""

from planner.kernels.layout import (
    BEST,
    BEST_STEP,
    CHECK_FROM,
    INT_LIMIT,
    LEVELS,
    LIMITS,
    MOVE_COUNT,
    SCORINGS,
    STEP_COUNT,
)
from planner.kernels.native import Words, as_float, fixed, inline, native
from planner.kernels.scoring import compare

# One limit. A count starts from BASE and runs to AMOUNT. For a score, BASE is the address of the target and AMOUNT
# that of the starting score. For a clock, Python sets BASE to whether it is reached and AMOUNT to its gradient.
KIND, BASE, AMOUNT, ENDS_CLAUSE, LIMIT_SIZE = range(5)
END, CLOCK, MOVES, CALCULATIONS, STEPS, UNIMPROVED_STEPS, BEST_SCORE = range(7)


@inline
def _count(arena: Words, limit: int) -> int:
    kind = arena[limit + KIND]
    if kind == MOVES:
        return arena[limit + BASE] + arena[MOVE_COUNT]
    if kind == CALCULATIONS:
        return arena[limit + BASE] + arena[MOVE_COUNT] + arena[STEP_COUNT] + arena[SCORINGS]
    return arena[STEP_COUNT] - (arena[BEST_STEP] if kind == UNIMPROVED_STEPS else 0)


@inline
def is_reached(arena: Words, limit: int) -> bool:
    if arena[limit + KIND] == CLOCK:
        return arena[limit + BASE] != 0
    if arena[limit + KIND] == BEST_SCORE:
        return compare(arena, BEST, arena[limit + BASE]) >= 0
    return _count(arena, limit) >= arena[limit + AMOUNT]


@native
def is_over(arena: Words) -> bool:
    limit, all_reached = arena[LIMITS], True
    while arena[limit + KIND] != END:
        all_reached = all_reached and is_reached(arena, limit)
        if arena[limit + ENDS_CLAUSE]:
            if all_reached:
                return True
            all_reached = True
        limit += LIMIT_SIZE
    return False


@inline
def must_stop(arena: Words) -> bool:
    """The test before each move."""
    if arena[MOVE_COUNT] < arena[CHECK_FROM]:
        return False
    return is_over(arena)


@inline
def moves_left(arena: Words) -> int:
    """So many can be rejected in a row before that reaches another limit."""
    if arena[MOVE_COUNT] < arena[CHECK_FROM]:
        return arena[CHECK_FROM] - arena[MOVE_COUNT]
    limit, fewest = arena[LIMITS], INT_LIMIT
    while arena[limit + KIND] != END:
        left = arena[limit + AMOUNT] - _count(arena, limit)
        if MOVES <= arena[limit + KIND] <= CALCULATIONS and left > 0:
            fewest = min(fewest, left)
        limit += LIMIT_SIZE
    return fewest


@native
def _score_gradient(arena: Words, target: int, start: int) -> float:
    """Each level has half the weight that is left, and only counts once the harder ones are there."""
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
    """The share of the phase that has passed, by the clause that is nearest."""
    limit, result, clause = arena[LIMITS], 0.0, 1.0
    while arena[limit + KIND] != END:
        if arena[limit + KIND] == CLOCK:
            clause = min(clause, as_float(arena[limit + AMOUNT]))
        elif arena[limit + KIND] == BEST_SCORE:
            clause = min(clause, _score_gradient(arena, arena[limit + BASE], arena[limit + AMOUNT]))
        else:
            clause = min(clause, _count(arena, limit) / max(arena[limit + AMOUNT], 1))
        if arena[limit + ENDS_CLAUSE]:
            result, clause = max(result, clause), 1.0
        limit += LIMIT_SIZE
    return result
