"""The loop of the adaptive search. It runs one epoch with fixed settings, and keeps counts for `tuning.py`."""

import math

from planner.heuristics.adaptive.conflicts import try_to_focus, unfocus
from planner.heuristics.engine.run import ENDED, PAUSED, STOPPED_FOR_PYTHON
from planner.heuristics.moves.prefilter import SKIPPING_SIZE, skip, wants_to_skip
from planner.heuristics.moves.wrappers import draw_share, run_length
from planner.heuristics.selection.choices import DONE, copy_tape, count_move, make, start_move
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import (
    BEST,
    CURRENT,
    FLOOR,
    INT_LIMIT,
    JOURNAL_TOP,
    LEVELS,
    MOVE_COUNT,
    REPLAY,
    SCORE,
    SCORINGS,
    STATUS,
    STEP_COUNT,
    STEP_STAMP,
    TAPE,
    TRACE_HOOK,
)
from planner.kernels.native import Words, as_float, as_word, call, fixed, inline
from planner.kernels.progress import must_stop
from planner.kernels.random import random_fraction
from planner.kernels.scoring import compare, copy_score, needs_python, rescore, take_step

# The settings: the kinds of move, the levels, and room for a floor and for a tape. A step ends without a move after
# TRIED_LIMIT moves, so that step limits come nearer, and the phase ends after MISS_LIMIT draws that are no move.
KINDS, KIND_COUNT, LEVEL_ROWS, OWN_FLOOR, RETRY_TAPE, TRIED_LIMIT, MISS_LIMIT = range(7)
# The settings of an epoch: whether hopeless moves may be skipped, and the level that is being pursued, or -1.
MAY_SKIP, PURSUED = range(7, 9)
# The state. WORK is what is left of the epoch. RETRY is a kind whose move has to be tried again, or 0. BUDGET serves
# for USES more draws. HELD is the kind of the next HOLD draws, and FOCUSED is its focus if they are aimed.
WORK, TRIED, MISSES, RETRY, BUDGET, USES, HELD, HOLD, FOCUSED, PHASE_SIZE = range(9, 19)
# A kind of move: its node, its threshold among SHARES, and whether its moves count for the temperatures. Then, for
# the epoch, how often it was drawn, the work that took, and the energy that it gained. Then how it aims and skips.
NODE, THRESHOLD, IS_GAUGE, DRAWS, SPENT, GAINED, FOCUS, SKIPPING = range(8)
KIND_SIZE = SKIPPING + SKIPPING_SIZE
# A level: its temperature, and the typical and least loss on it. Then, for the epoch, the moves that made it
# worse and left harder ones alone, and those of them that were taken.
TEMPERATURE, TYPICAL_LOSS, LEAST_LOSS, WORSE, TAKEN, LEVEL_SIZE = range(6)

# Work stands in for time, which would not be reproducible. It counts journaled words, and these on top.
MOVE_WORK, TRIAL_WORK, SKIP_WORK = 16, 160, 8
_BUDGET_USES = 8
_RUN = 16  # In a long search a kind is drawn for so many moves in a row, which is also how long a focus lasts.


@inline
def anneal(arena: Words, phase: int, batch: int, _: int) -> int:
    while batch > 0:
        batch -= 1
        if must_stop(arena):
            return ENDED
        if arena[phase + WORK] <= 0:
            return STOPPED_FOR_PYTHON
        marked, trials, move_type = mark(arena), arena[SCORINGS], arena[phase + RETRY]
        start_move(arena, fixed(arena, phase + RETRY_TAPE) if move_type else 0)
        move_type, arena[phase + RETRY] = move_type or _draw_move_type(arena, phase), 0
        if arena[phase + USES] <= 0:
            _draw_budget(arena, phase)
        if arena[phase + MAY_SKIP] and not arena[REPLAY] and wants_to_skip(arena, move_type + SKIPPING):
            batch -= _skip_hopeless(arena, phase, move_type)
        arena[phase + USES] -= 1
        is_done = make(arena, fixed(arena, move_type + NODE)) == DONE
        copy_score(arena, fixed(arena, phase + OWN_FLOOR), FLOOR)
        is_scored = is_done and arena[STATUS] == 0 and rescore(arena, True)
        if needs_python(arena) if is_done else arena[STATUS]:
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, phase + RETRY_TAPE))
            arena[phase + RETRY] = move_type if is_done else 0
            return STOPPED_FOR_PYTHON
        work = MOVE_WORK + arena[JOURNAL_TOP] - marked + TRIAL_WORK * (arena[SCORINGS] - trials)
        arena[phase + WORK] -= work
        arena[move_type + SPENT] += work
        arena[move_type + DRAWS] += 1
        arena[phase + MISSES] = 0 if is_done else arena[phase + MISSES] + 1
        is_accepted = is_done and _judge(arena, phase, move_type, is_scored)
        arena[MOVE_COUNT] += is_done
        if is_done:
            count_move(arena, is_accepted)
            if fixed(arena, TRACE_HOOK):
                call(fixed(arena, TRACE_HOOK), arena, int(is_scored), int(is_accepted), 0)
        if is_accepted:
            take_step(arena)
            arena[STEP_STAMP] += 1
            arena[phase + USES] = arena[phase + TRIED] = 0
            if arena[phase + FOCUSED]:
                arena[phase + HOLD] = 0
        if arena[STATUS]:
            return STOPPED_FOR_PYTHON
        if is_accepted:
            commit(arena)
        else:
            roll_back(arena, marked)
            arena[phase + TRIED] += is_done
            if arena[phase + TRIED] >= fixed(arena, phase + TRIED_LIMIT):
                arena[phase + TRIED], arena[STEP_COUNT] = 0, arena[STEP_COUNT] + 1
            if arena[phase + MISSES] > fixed(arena, phase + MISS_LIMIT):
                return ENDED
    return PAUSED


@inline
def _draw_move_type(arena: Words, phase: int) -> int:
    if arena[phase + HOLD] == 0:
        first = fixed(arena, phase + KINDS)
        arena[phase + HELD] = (
            first + draw_share(arena, first + THRESHOLD, fixed(arena, phase + KIND_COUNT), KIND_SIZE) * KIND_SIZE
        )
        arena[phase + HOLD] = run_length(arena, _RUN)
        _aim(arena, phase, fixed(arena, arena[phase + HELD] + FOCUS))
    arena[phase + HOLD] -= 1
    return arena[phase + HELD]


@inline
def _aim(arena: Words, phase: int, focus: int) -> None:
    """At the hardest level that is being pursued or is behind the best solution, unless that is the softest."""
    if arena[phase + FOCUSED]:
        unfocus(arena, arena[phase + FOCUSED])
        arena[phase + FOCUSED] = 0
    for level in range(fixed(arena, LEVELS) - 1 if focus and arena[phase + HOLD] > 1 else 0):
        if arena[CURRENT + level] < (0 if level == arena[phase + PURSUED] else arena[BEST + level]):
            arena[phase + FOCUSED] = focus if try_to_focus(arena, focus, level) else 0
            break


@inline
def _calibrates(arena: Words, phase: int, move_type: int) -> bool:
    return fixed(arena, move_type + IS_GAUGE) != 0 and arena[phase + FOCUSED] == 0


@inline
def _skip_hopeless(arena: Words, phase: int, move_type: int) -> int:
    """Only for what they do to the hardest level. The losses on the softer ones are needed for their temperatures."""
    arena[FLOOR], arena[FLOOR + 1] = arena[fixed(arena, phase + OWN_FLOOR)], -INT_LIMIT
    skipped = skip(arena, move_type + SKIPPING, arena[phase + HOLD])
    arena[phase + HOLD] -= skipped
    arena[phase + USES] -= skipped
    arena[phase + TRIED] += skipped
    arena[phase + WORK] -= SKIP_WORK * skipped
    arena[move_type + SPENT] += SKIP_WORK * skipped
    arena[move_type + DRAWS] += skipped
    arena[fixed(arena, phase + LEVEL_ROWS) + WORSE] += skipped if _calibrates(arena, phase, move_type) else 0
    return skipped


@inline
def _draw_budget(arena: Words, phase: int) -> None:
    """How much energy the next few moves may lose. Drawn ahead, it gives a floor at which scoring can stop."""
    budget = 1e-9 - math.log(1.0 - random_fraction(arena))
    arena[phase + BUDGET], arena[phase + USES] = as_word(budget), _BUDGET_USES
    for level in range(fixed(arena, LEVELS)):
        temperature = as_float(arena[fixed(arena, phase + LEVEL_ROWS) + level * LEVEL_SIZE + TEMPERATURE])
        loss = int(min(temperature * budget, INT_LIMIT / 2))
        arena[fixed(arena, phase + OWN_FLOOR) + level] = arena[CURRENT + level] - loss


@inline
def _judge(arena: Words, phase: int, move_type: int, is_scored: bool) -> bool:
    """A move's energy is what it loses on each level, divided by that level's temperature."""
    rows, first = fixed(arena, phase + LEVEL_ROWS), 0
    while first < fixed(arena, LEVELS) - 1 and arena[SCORE + first] == arena[CURRENT + first]:
        first += 1
    loss, is_accepted = arena[CURRENT + first] - arena[SCORE + first], False
    if is_scored:
        energy = 0.0
        for level in range(first, fixed(arena, LEVELS)):
            energy += (arena[CURRENT + level] - arena[SCORE + level]) / as_float(
                arena[rows + level * LEVEL_SIZE + TEMPERATURE]
            )
        is_accepted = energy < as_float(arena[phase + BUDGET]) or compare(arena, SCORE, BEST) > 0
        if is_accepted and energy < 0:
            arena[move_type + GAINED] = as_word(as_float(arena[move_type + GAINED]) + min(-energy, 10.0))
    if loss > 0:
        row = rows + first * LEVEL_SIZE
        arena[row + LEAST_LOSS] = min(arena[row + LEAST_LOSS], loss)
        if _calibrates(arena, phase, move_type):
            arena[row + WORSE] += 1
            arena[row + TAKEN] += is_accepted
            typical = as_float(arena[row + TYPICAL_LOSS]) or float(loss)  # This settles at the lower quartile.
            arena[row + TYPICAL_LOSS] = as_word(typical * (1.005 if loss > typical else 0.985))
    return is_accepted
