"""How far a phase has come, and what its latest move touched."""

from planner.kernels.layout import (
    BEST,
    CLOCK_GRADIENT,
    HAS_TARGET,
    INT_LIMIT,
    LOG_START,
    LOG_TOP,
    MOVE_COUNT,
    MOVE_LIMIT,
    MOVED,
    STEP_COUNT,
    STEP_LIMIT,
    TARGET,
)
from planner.kernels.native import Words, as_float, fixed, inline, native
from planner.kernels.scoring import compare
from planner.kernels.variables import FIRST_ENTITY, SHADOW

NO_LIMIT = INT_LIMIT


@inline
def counts_are_spent(arena: Words) -> bool:
    return arena[MOVE_COUNT] >= fixed(arena, MOVE_LIMIT) or arena[STEP_COUNT] >= fixed(arena, STEP_LIMIT)


@inline
def target_is_reached(arena: Words) -> bool:
    return fixed(arena, HAS_TARGET) != 0 and compare(arena, BEST, TARGET) >= 0


@inline
def gradient(arena: Words) -> float:
    """The share of the phase that has passed, by whichever limit is nearest."""
    result = as_float(arena[CLOCK_GRADIENT])
    if fixed(arena, MOVE_LIMIT) != NO_LIMIT:
        result = max(result, arena[MOVE_COUNT] / max(fixed(arena, MOVE_LIMIT), 1))
    if fixed(arena, STEP_LIMIT) != NO_LIMIT:
        result = max(result, arena[STEP_COUNT] / max(fixed(arena, STEP_LIMIT), 1))
    return min(result, 1.0)


@native
def list_moved_entities(arena: Words) -> int:
    """Lists at MOVED the entities with a planning variable in the change log, and returns how many there are."""
    moved, count = fixed(arena, MOVED), 0
    for entry in range(fixed(arena, LOG_START), arena[LOG_TOP], 2):
        first = fixed(arena, arena[entry] + FIRST_ENTITY)
        if first != SHADOW:
            arena[moved + count] = entity = first + arena[entry + 1] - 1
            earliest = 0
            while arena[moved + earliest] != entity:
                earliest += 1
            count += earliest == count
    return count


@inline
def moved_entities(arena: Words) -> int:
    list_moved_entities(arena)
    return fixed(arena, MOVED)
