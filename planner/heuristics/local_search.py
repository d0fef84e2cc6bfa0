"""Local search: tries random moves, and takes the best of those that the acceptor lets through as the next step."""

import itertools
from collections.abc import Callable

import attrs

from planner.errors import ConfigError
from planner.heuristics.accepting import METHODS, BoundAcceptor
from planner.heuristics.acceptors import Acceptor, LateAcceptance, SimulatedAnnealing
from planner.heuristics.moves import Grid, Moves, grids_of
from planner.heuristics.run import ENDED, PAUSED, STOPPED_FOR_PYTHON, Phase, Run
from planner.heuristics.settings import instance_of, must_be, positive_int
from planner.kernels.journal import forget, mark, roll_back
from planner.kernels.layout import FINALIST, INT_LIMIT, MOVE_COUNT, RAISED, RANDOM, SCORE, STATUS, STEP_COUNT
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.progress import counts_are_spent, target_is_reached
from planner.kernels.random import random_below, random_bits
from planner.kernels.scoring import compare, copy_score, needs_python, rescore, take_step

# The settings of the phase, then the state of its current step.
GRIDS, ACCEPTOR, LOWEST_ACCEPTABLE, ACCEPTS, STEP_ENDED, ACCEPTED_LIMIT, TRIED_LIMIT, MISS_LIMIT = range(8)
ACCEPTED, TRIED, MISSES, TIES, FINALIST_GRID, FINALIST_ROW, FINALIST_COLUMN, PHASE_SIZE = range(8, 16)
# A grid of moves. It is chosen when a random number is below its threshold and not below the one before.
THRESHOLD, KERNEL, SETTINGS, ROWS, COLUMNS, GRID_SIZE = range(6)
_SHARES = 1 << 30


@attrs.frozen(kw_only=True)
class Forager:
    """Ends a step once this many moves have been accepted, and takes the best of them. Ties are broken at random."""

    accepted_count_limit: int = attrs.field(validator=positive_int)


def _is_acceptor(value: object) -> bool:
    return isinstance(value, Acceptor) and type(value).accepts is not Acceptor.accepts


@attrs.frozen(kw_only=True)
class LocalSearch(Phase):
    """Improves a complete solution, step by step, until a limit is reached or no move is possible."""

    acceptor: Acceptor = attrs.field(
        factory=LateAcceptance, validator=must_be("an instance of an Acceptor that defines `accepts`", _is_acceptor)
    )
    moves: Moves | None = attrs.field(default=None, validator=instance_of(Moves, optional=True))
    forager: Forager | None = attrs.field(default=None, validator=instance_of(Forager, optional=True))

    def _prepare(self, run: Run) -> Callable[[], None]:
        if isinstance(self.acceptor, SimulatedAnnealing) and not run.has_gradient(self.termination):
            raise ConfigError(
                "SimulatedAnnealing cools as a limit comes near. Set a time, move count or step count limit."
            )
        director, arena = run.director, run.arena
        grids = grids_of(self.moves, run.spaces)
        kernel, table = director.kernel(search), _store(grids, run)

        def run_phase() -> None:
            if not run.is_initialized:
                raise ConfigError(
                    "Local search needs a complete solution, and this one is partly unassigned. Put a Construction "
                    "phase before it, and let that phase run to its end."
                )
            if not grids:
                return
            deadline = run.begin(self.termination, is_search=True)
            acceptor = BoundAcceptor(self.acceptor, director)
            # After this many draws, each move has most likely come up.
            sweep = max(grid.rows * grid.columns / grid.share for grid in grids)
            limits = [(self.forager or self.acceptor).accepted_count_limit, 4 * sweep, min(40 * sweep, 2e8)]
            phase = arena.allocate(PHASE_SIZE)
            arena.write(phase, [table, acceptor.record, *map(acceptor.kernels.__getitem__, METHODS)])
            arena.write(phase + ACCEPTED_LIMIT, [int(min(limit, INT_LIMIT)) for limit in limits])

            def recover() -> None:
                acceptor.raise_failure() if arena[STATUS] == RAISED else director.recover()

            run.drive(kernel, phase, deadline, recover)

        return run_phase


def _store(grids: list[Grid], run: Run) -> int:
    thresholds = [round(total * _SHARES) for total in itertools.accumulate(grid.share for grid in grids)]
    rows = [
        (
            _SHARES if grid is grids[-1] else threshold,
            run.director.kernel(grid.kernel),
            grid.settings,
            grid.rows,
            grid.columns,
        )
        for grid, threshold in zip(grids, thresholds, strict=True)
    ]
    return run.arena.store([word for row in rows for word in row])


@inline
def search(arena: Words, phase: int, batch: int, _: int) -> int:
    """Each round tries one random move, or redoes the step's best move once the step has seen enough."""
    acceptor, limit = fixed(arena, phase + ACCEPTOR), fixed(arena, phase + ACCEPTED_LIMIT)
    for _round in range(batch):
        # A step in which nothing is accepted ends without a move, so that step limits and tabu lists move on.
        is_decided = arena[phase + ACCEPTED] >= limit or arena[phase + TRIED] >= fixed(arena, phase + TRIED_LIMIT)
        if counts_are_spent(arena):
            if arena[phase + ACCEPTED] == 0:
                return ENDED
            is_decided = True
        seed = arena[RANDOM]
        grid, row, column = _finalist(arena, phase) if is_decided else _draw(arena, fixed(arena, phase + GRIDS))
        marked = mark(arena)
        if grid and not call(fixed(arena, grid + KERNEL), arena, fixed(arena, grid + SETTINGS), row, column):
            roll_back(arena, marked)
            arena[phase + MISSES] += 1
            if arena[phase + MISSES] > fixed(arena, phase + MISS_LIMIT):
                return ENDED
            continue
        has_floor = not is_decided and _ask(arena, phase + LOWEST_ACCEPTABLE, acceptor)
        is_accepted = arena[STATUS] != RAISED and rescore(arena, has_floor)
        if needs_python(arena):
            arena[RANDOM] = seed  # The same move comes up again once Python has made room.
            return STOPPED_FOR_PYTHON
        if not is_decided:
            arena[MOVE_COUNT] += 1
            arena[phase + TRIED] += 1
            arena[phase + MISSES] = 0
            is_accepted = is_accepted and _ask(arena, phase + ACCEPTS, acceptor)
            if arena[STATUS]:
                return STOPPED_FOR_PYTHON
            if not is_accepted or limit > 1:
                if is_accepted:
                    _consider(arena, phase, grid, row, column)
                roll_back(arena, marked)
                continue
        take_step(arena)
        arena[STEP_COUNT] += 1
        arena[phase + ACCEPTED] = arena[phase + TRIED] = arena[phase + FINALIST_GRID] = 0
        _ask(arena, phase + STEP_ENDED, acceptor)
        if arena[STATUS]:
            return STOPPED_FOR_PYTHON
        forget(arena)
        if target_is_reached(arena):
            return ENDED
    return PAUSED


@inline
def _draw(arena: Words, grid: int) -> tuple[int, int, int]:
    share = random_bits(arena) & (_SHARES - 1)
    while share >= fixed(arena, grid + THRESHOLD):
        grid += GRID_SIZE
    return grid, random_below(arena, fixed(arena, grid + ROWS)), random_below(arena, fixed(arena, grid + COLUMNS))


@inline
def _finalist(arena: Words, phase: int) -> tuple[int, int, int]:
    return arena[phase + FINALIST_GRID], arena[phase + FINALIST_ROW], arena[phase + FINALIST_COLUMN]


@inline
def _ask(arena: Words, method: int, acceptor: int) -> bool:
    return fixed(arena, method) != 0 and call(fixed(arena, method), arena, acceptor, 0, 0) != 0


@native
def _consider(arena: Words, phase: int, grid: int, row: int, column: int) -> None:
    """Keeps the best accepted move of the step. Each of several equal ones has the same chance."""
    order = compare(arena, SCORE, FINALIST) if arena[phase + ACCEPTED] else 1
    arena[phase + ACCEPTED] += 1
    if order >= 0:
        arena[phase + TIES] = 1 if order > 0 else arena[phase + TIES] + 1
        if order > 0 or random_below(arena, arena[phase + TIES]) == 0:
            copy_score(arena, SCORE, FINALIST)
            arena[phase + FINALIST_GRID], arena[phase + FINALIST_ROW], arena[phase + FINALIST_COLUMN] = (
                grid,
                row,
                column,
            )
