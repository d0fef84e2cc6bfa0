"""Brings the score up to date after a move, level by level, and keeps the best solution."""

from planner.kernels.journal import forget, put
from planner.kernels.layout import (
    BEST,
    BEST_COUNT,
    BEST_SHIFT,
    CURRENT,
    CURSOR,
    FAULT_SITE,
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
    OK,
    OVERFLOWED,
    SCORE,
    SHADOW_CURSOR,
    SHADOW_KERNEL,
    STALE_END,
    STALE_START,
    STALE_TOP,
    STATUS,
)
from planner.kernels.native import Words, call, fixed, inline, native, product_overflows


@inline
def plus_product(arena: Words, site: int, total: int, a: int, b: int) -> int:
    """`total + a * b`. A running total cannot be counted back out once it has overflowed, so that ends the solve."""
    if not product_overflows(a, b) and -INT_LIMIT <= a * b <= INT_LIMIT and -INT_LIMIT <= total + a * b <= INT_LIMIT:
        return total + a * b
    arena[STATUS], arena[FAULT_SITE] = max(arena[STATUS], OVERFLOWED), site
    return 0


@inline
def impact(arena: Words, weight: int, level: int, amount: int) -> None:
    """Adds a multiple of a constraint's weight to one level. The level's kernel has journaled the score."""
    arena[SCORE + level] = plus_product(arena, weight, arena[SCORE + level], fixed(arena, weight + level), amount)


@inline
def catch_up(arena: Words, kernel: int, cursor: int, loading: int) -> None:
    first, last = arena[cursor], arena[LOG_TOP]
    if kernel:
        put(arena, cursor, last)
        call(kernel, arena, first, last, loading)


@inline
def rescore(arena: Words, has_floor: bool, loading: int) -> bool:
    """Updates the score. With a floor, it gives up and returns False at the first level that falls below it."""
    catch_up(arena, fixed(arena, SHADOW_KERNEL), SHADOW_CURSOR, loading)
    for level in range(fixed(arena, LEVELS)):
        catch_up(arena, fixed(arena, LEVEL_KERNEL + level), CURSOR + level, loading)
        if has_floor:
            if arena[SCORE + level] < arena[FLOOR + level]:
                return False
            has_floor = arena[SCORE + level] == arena[FLOOR + level]
    return True


@inline
def needs_python(arena: Words) -> bool:
    """Whether the last move hit something that only Python can deal with. The move must be left as it is."""
    if arena[JOURNAL_TOP] > fixed(arena, JOURNAL_LIMIT):
        arena[STATUS] = max(arena[STATUS], FULL)
    return arena[STATUS] != OK or arena[FAULTS] != 0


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
def take_step(arena: Words) -> None:
    """Makes the scored move the current solution, and the best one if it is. `forget` must follow."""
    start, end = fixed(arena, GENUINE_START), fixed(arena, GENUINE_END)
    top, full = arena[STALE_TOP], fixed(arena, STALE_END)
    if top < full:
        for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], 2):
            if start <= arena[entry] < end and top < full:
                arena[top] = arena[entry]
                top += 1
        arena[STALE_TOP] = top
    copy_score(arena, SCORE, CURRENT)
    if compare(arena, SCORE, BEST) > 0:
        keep_as_best(arena)


@native
def keep_as_best(arena: Words) -> None:
    """Copies only the words that changed since the last best solution, unless there were too many to list."""
    shift = fixed(arena, BEST_SHIFT)
    if arena[STALE_TOP] == fixed(arena, STALE_END):
        for address in range(fixed(arena, GENUINE_START), fixed(arena, GENUINE_END)):
            arena[address + shift] = arena[address]
    else:
        for entry in range(fixed(arena, STALE_START), arena[STALE_TOP]):
            arena[arena[entry] + shift] = arena[arena[entry]]
    arena[STALE_TOP] = fixed(arena, STALE_START)
    copy_score(arena, SCORE, BEST)
    arena[BEST_COUNT] += 1


@inline
def score_changes(arena: Words, loading: int, keep: int, _: int) -> int:
    """The kernel with which Python scores what it has changed itself."""
    rescore(arena, False, loading)
    if keep and not needs_python(arena):
        forget(arena)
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
