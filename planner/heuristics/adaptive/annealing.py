"""The loop of the default search. It runs one epoch with fixed settings, and keeps counts for `controller.py`.

A move's energy is what it loses on each level, divided by that level's temperature. The move is accepted if that is
below a random budget. The budget is drawn before the move, so it gives a floor at which scoring can stop.
"""

import math

from planner.heuristics import parameters
from planner.heuristics.adaptive.conflicts import narrow_to_conflict, widen
from planner.heuristics.engine.batches import ENDED, PAUSED, STOPPED_FOR_PYTHON
from planner.heuristics.engine.retry import Retry, keep_for_retry, take_retry
from planner.heuristics.moves.prefilter import PrefilterState, skip, wants_to_skip
from planner.heuristics.moves.wrappers import draw_share, streak_length
from planner.heuristics.selection.choices import DONE, count_move, make, start_move
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import (
    BEST,
    BONUS,
    BONUS_LEVEL,
    CURRENT,
    FLOOR,
    INT_LIMIT,
    JOURNAL_TOP,
    LEVELS,
    MOVE_COUNT,
    REPLAY,
    SCORE,
    STATUS,
    STEP_COUNT,
    STEP_STAMP,
    TRACE_HOOK,
    TRIALS,
    UNJOURNALED_WORK,
)
from planner.kernels.native import Words, as_float, as_word, call, fixed, inline
from planner.kernels.progress import must_stop
from planner.kernels.random import random_fraction
from planner.kernels.records import Record, word, words
from planner.kernels.scoring import compare, copy_score, needs_python, rescore, take_step


class AnnealingLoop(Record):
    """The settings and the state of the loop. Python sets those of an epoch before each."""

    move_types = word()  # The address of a `MoveTypeRow` for each.
    move_type_count = word()  # How many there are.
    levels = word()  # The address of a `LevelRow` for each level of the score.
    floor = word()  # Room for the lowest score that `budget` allows.
    tried_limit = word()  # A step ends without a move after so many moves, so that step limits come nearer.
    miss_limit = word()  # The phase ends after so many draws in a row that give no doable move.
    may_prefilter = word()  # For the epoch: whether hopeless moves may be skipped.
    target_level = word()  # For the epoch: the level that is to reach 0 before softer ones matter, or -1.
    work_left = word()  # Of the epoch.
    tried = word()  # Moves in this step.
    misses = word()  # Draws in a row that gave no doable move.
    budget = word()  # How much energy a move may lose, as a float.
    budget_uses = word()  # For how many more draws that holds.
    streak_type = word()  # The `MoveTypeRow` of the current streak of draws.
    streak_left = word()  # How many draws are left of it.
    narrowed = word()  # Its `ConflictSelection` while that is narrowing a selector, or 0.
    retry = words(Retry.SIZE)  # The move that has to be tried again once Python has made room.


class MoveTypeRow(Record):
    """One move type, and what it has done in this epoch."""

    node = word()  # Its tree of moves.
    threshold = word()  # The running total of the chances up to this type's, out of SHARES.
    calibrates = word()  # Whether its losses calibrate the temperatures.
    draws = word()  # How often it was drawn.
    work = word()  # The work that took.
    gain = word()  # The energy that its accepted moves gained, as a float.
    conflicts = word()  # Its `ConflictSelection`, or 0.
    prefilter = words(PrefilterState.SIZE)  # A `PrefilterState`.


class LevelRow(Record):
    """One level of the score. A move counts for the hardest level that it changes."""

    temperature = word()  # As a float.
    typical_loss = word()  # A running estimate of the lower quartile of the losses, as a float.
    large_loss = word()  # The same for the upper quartile.
    least_loss = word(INT_LIMIT)  # The smallest loss so far.
    worsening = word()  # The calibration moves of this epoch that lost something.
    accepted = word()  # Those of them that were accepted.


@inline
def anneal(arena: Words, phase: int, batch: int, _: int) -> int:
    """Tries up to `batch` moves. `phase` is an `AnnealingLoop`. It stops for Python at the end of an epoch."""
    while batch > 0:
        batch -= 1
        if must_stop(arena):
            return ENDED
        if arena[phase + AnnealingLoop.work_left] <= 0:
            return STOPPED_FOR_PYTHON
        marked = mark(arena)
        trials, arena[UNJOURNALED_WORK], arena[BONUS] = arena[TRIALS], 0, 0
        retried = take_retry(arena, phase + AnnealingLoop.retry)
        start_move(arena, retried)
        move_type = arena[phase + AnnealingLoop.streak_type] if retried else _draw_move_type(arena, phase)
        if arena[phase + AnnealingLoop.budget_uses] <= 0:
            _draw_budget(arena, phase)
        if (
            arena[phase + AnnealingLoop.may_prefilter]
            and not arena[REPLAY]
            and wants_to_skip(arena, move_type + MoveTypeRow.prefilter)
        ):
            batch -= _skip_hopeless(arena, phase, move_type)
        arena[phase + AnnealingLoop.budget_uses] -= 1
        is_done = make(arena, fixed(arena, move_type + MoveTypeRow.node)) == DONE
        copy_score(arena, fixed(arena, phase + AnnealingLoop.floor), FLOOR)
        if arena[BONUS]:
            arena[FLOOR + fixed(arena, BONUS_LEVEL)] -= arena[BONUS]
        is_scored = is_done and arena[STATUS] == 0 and rescore(arena, True)
        if needs_python(arena) if is_done else arena[STATUS]:
            keep_for_retry(arena, phase + AnnealingLoop.retry, is_done)
            return STOPPED_FOR_PYTHON
        work = parameters.MOVE_WORK + arena[JOURNAL_TOP] - marked + parameters.TRIAL_WORK * (arena[TRIALS] - trials)
        work += arena[UNJOURNALED_WORK]
        arena[phase + AnnealingLoop.work_left] -= work
        arena[move_type + MoveTypeRow.work] += work
        arena[move_type + MoveTypeRow.draws] += 1
        arena[phase + AnnealingLoop.misses] = 0 if is_done else arena[phase + AnnealingLoop.misses] + 1
        is_accepted = is_done and _judge(arena, phase, move_type, is_scored)
        arena[MOVE_COUNT] += is_done
        if is_done:
            count_move(arena, is_accepted)
            if fixed(arena, TRACE_HOOK):
                call(fixed(arena, TRACE_HOOK), arena, int(is_scored), int(is_accepted), 0)
        if is_accepted:
            take_step(arena)
            arena[STEP_STAMP] += 1
            arena[phase + AnnealingLoop.budget_uses] = arena[phase + AnnealingLoop.tried] = 0
            if arena[phase + AnnealingLoop.narrowed]:
                arena[phase + AnnealingLoop.streak_left] = 0
        if arena[STATUS]:
            return STOPPED_FOR_PYTHON
        if is_accepted:
            commit(arena)
        else:
            roll_back(arena, marked)
            arena[phase + AnnealingLoop.tried] += is_done
            if arena[phase + AnnealingLoop.tried] >= fixed(arena, phase + AnnealingLoop.tried_limit):
                arena[phase + AnnealingLoop.tried], arena[STEP_COUNT] = 0, arena[STEP_COUNT] + 1
            if arena[phase + AnnealingLoop.misses] > fixed(arena, phase + AnnealingLoop.miss_limit):
                return ENDED
    return PAUSED


@inline
def _draw_move_type(arena: Words, phase: int) -> int:
    """The `MoveTypeRow` of the next move. A new type is drawn when the current streak is over."""
    if arena[phase + AnnealingLoop.streak_left] == 0:
        first = fixed(arena, phase + AnnealingLoop.move_types)
        count = fixed(arena, phase + AnnealingLoop.move_type_count)
        index = draw_share(arena, first + MoveTypeRow.threshold, count, MoveTypeRow.SIZE)
        arena[phase + AnnealingLoop.streak_type] = first + index * MoveTypeRow.SIZE
        arena[phase + AnnealingLoop.streak_left] = streak_length(arena, parameters.STREAK)
        _select_conflicts(arena, phase, fixed(arena, arena[phase + AnnealingLoop.streak_type] + MoveTypeRow.conflicts))
    arena[phase + AnnealingLoop.streak_left] -= 1
    return arena[phase + AnnealingLoop.streak_type]


@inline
def _select_conflicts(arena: Words, phase: int, selection: int) -> None:
    """At the start of a streak: selects a conflict on the hardest level that is below its target or the best score.

    The softest level is left out, because nearly every entity has a part in a penalty there.
    """
    if arena[phase + AnnealingLoop.narrowed]:
        widen(arena, arena[phase + AnnealingLoop.narrowed])
        arena[phase + AnnealingLoop.narrowed] = 0
    for level in range(fixed(arena, LEVELS) - 1 if selection and arena[phase + AnnealingLoop.streak_left] > 1 else 0):
        if arena[CURRENT + level] < (0 if level == arena[phase + AnnealingLoop.target_level] else arena[BEST + level]):
            arena[phase + AnnealingLoop.narrowed] = selection if narrow_to_conflict(arena, selection, level) else 0
            break


@inline
def _calibrates(arena: Words, phase: int, move_type: int) -> bool:
    """Whether this is a calibration move. Moves that are aimed at a conflict are not typical, so they are not."""
    return fixed(arena, move_type + MoveTypeRow.calibrates) != 0 and arena[phase + AnnealingLoop.narrowed] == 0


@inline
def _skip_hopeless(arena: Words, phase: int, move_type: int) -> int:
    """Prefilters on the hardest level only: softer levels need every loss to calibrate their temperatures."""
    # With the second level's floor at its lowest, only a loss on the first can make a move hopeless.
    arena[FLOOR], arena[FLOOR + 1] = arena[fixed(arena, phase + AnnealingLoop.floor)], -INT_LIMIT
    skipped = skip(arena, move_type + MoveTypeRow.prefilter, arena[phase + AnnealingLoop.streak_left])
    arena[phase + AnnealingLoop.streak_left] -= skipped
    arena[phase + AnnealingLoop.budget_uses] -= skipped
    arena[phase + AnnealingLoop.tried] += skipped
    arena[phase + AnnealingLoop.work_left] -= parameters.PREFILTER_WORK * skipped
    arena[move_type + MoveTypeRow.work] += parameters.PREFILTER_WORK * skipped
    arena[move_type + MoveTypeRow.draws] += skipped
    arena[fixed(arena, phase + AnnealingLoop.levels) + LevelRow.worsening] += (
        skipped if _calibrates(arena, phase, move_type) else 0
    )
    return skipped


@inline
def _draw_budget(arena: Words, phase: int) -> None:
    """Draws how much energy the next few moves may lose, and sets the floor that follows from it."""
    budget = 1e-9 - math.log(1.0 - random_fraction(arena))
    arena[phase + AnnealingLoop.budget] = as_word(budget)
    arena[phase + AnnealingLoop.budget_uses] = parameters.BUDGET_USES
    for level in range(fixed(arena, LEVELS)):
        temperature = as_float(
            arena[fixed(arena, phase + AnnealingLoop.levels) + level * LevelRow.SIZE + LevelRow.temperature]
        )
        loss = int(min(temperature * budget, INT_LIMIT / 2))
        arena[fixed(arena, phase + AnnealingLoop.floor) + level] = arena[CURRENT + level] - loss


@inline
def _judge(arena: Words, phase: int, move_type: int, is_scored: bool) -> bool:
    """Whether to accept the move. Its loss on the hardest level that it changes goes into that level's estimates."""
    rows, first = fixed(arena, phase + AnnealingLoop.levels), 0
    while first < fixed(arena, LEVELS) - 1 and arena[SCORE + first] == arena[CURRENT + first]:
        first += 1
    loss, is_accepted = arena[CURRENT + first] - arena[SCORE + first], False
    if is_scored:
        energy, bonus_row = 0.0, rows + fixed(arena, BONUS_LEVEL) * LevelRow.SIZE
        if arena[BONUS]:
            energy = -arena[BONUS] / as_float(arena[bonus_row + LevelRow.temperature])
        for level in range(first, fixed(arena, LEVELS)):
            temperature = as_float(arena[rows + level * LevelRow.SIZE + LevelRow.temperature])
            energy += (arena[CURRENT + level] - arena[SCORE + level]) / temperature
        is_accepted = energy < as_float(arena[phase + AnnealingLoop.budget]) or compare(arena, SCORE, BEST) > 0
        if is_accepted and energy < 0:
            arena[move_type + MoveTypeRow.gain] = as_word(
                as_float(arena[move_type + MoveTypeRow.gain]) + min(-energy, parameters.LARGEST_GAIN)
            )
    if loss > 0:
        row = rows + first * LevelRow.SIZE
        arena[row + LevelRow.least_loss] = min(arena[row + LevelRow.least_loss], loss)
        if _calibrates(arena, phase, move_type):
            arena[row + LevelRow.worsening] += 1
            arena[row + LevelRow.accepted] += is_accepted
            typical = as_float(arena[row + LevelRow.typical_loss]) or float(loss)
            factor = parameters.QUARTILE_UP if loss > typical else parameters.QUARTILE_DOWN
            arena[row + LevelRow.typical_loss] = as_word(typical * factor)
            large = as_float(arena[row + LevelRow.large_loss]) or float(loss)
            factor = parameters.UPPER_UP if loss > large else parameters.UPPER_DOWN
            arena[row + LevelRow.large_loss] = as_word(large * factor)
    return is_accepted
