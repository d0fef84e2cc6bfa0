"""Steers the default search between epochs: its cycles, its temperatures, and how often it draws each move type.

Everything here follows from counts and from the time gradient, so a count limit keeps a search reproducible.
"""

import copy
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from planner.heuristics import parameters
from planner.heuristics.adaptive.annealing import AnnealingLoop, LevelRow, MoveTypeRow
from planner.heuristics.adaptive.temperatures import Losses, TemperatureController
from planner.heuristics.engine.batches import Region, SearchState
from planner.heuristics.engine.retry import Retry
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import MoveNode
from planner.heuristics.moves.prefilter import PrefilterState
from planner.heuristics.moves.wrappers import SHARES
from planner.heuristics.parameters import CoolingSchedule
from planner.heuristics.routing.confinement import Confinement
from planner.heuristics.routing.model import Floats
from planner.heuristics.specialists.proposals import Specialist
from planner.kernels import layout
from planner.kernels.native import as_float, as_word
from planner.kernels.progress import spent_share

_EPSILON_DRAWS, _EPSILON_WORK = 1e-9, 1e-7  # They keep the totals of a move type that is never drawn above 0.


@attrs.define
class MoveType:
    """One of the move types of a search, with exponentially decaying totals of its draws, work and gain."""

    node: MoveNode
    prior: float  # Its share of the work, unless it yields far less than the others.
    calibrates: bool  # Whether its losses set the temperatures, and its draws measure the cycles.
    prefilter: int = 0
    conflicts: int = 0  # Its `ConflictSelection`.
    typical_work: float = 1.0  # Of a move, beside a plain one's. It stands in where the work is not measured.
    is_specialist: bool = False  # If so, `prior` is a multiple of the work of all the ordinary types together.
    is_for_feasibility: bool = False  # Whether it is only of use while the hardest level is broken.
    start: int = attrs.Factory(lambda: parameters.SPECIALISTS_START)  # The moves before a specialist takes part.
    end: float = 1.0  # The share of a cycle after which a specialist no longer does.
    keeps_to_regions: bool = False  # Whether a `Confinement` holds it.
    follow_cycle: Callable[[float], None] | None = None  # Before each epoch, it is told the share that has passed.
    draws: float = parameters.PRIOR_DRAWS
    work: float = parameters.PRIOR_WORK
    gain: float = 0.0  # In energy.

    @classmethod
    def specialist(cls, node: MoveNode, prior: float, is_for_feasibility: bool) -> "MoveType":
        work = parameters.SPECIALIST_SLICE
        return cls(node, prior, False, is_specialist=True, is_for_feasibility=is_for_feasibility, work=work)


class _Cycles:
    """Tracks the cooling cycles.

    If the phase has a horizon, a known time or count at which it ends, there is a short cycle and then one up to that.
    Otherwise each cycle is longer than the last.
    """

    def __init__(self, has_horizon: bool, draws: float) -> None:
        self.draws = draws  # Of this cycle. For the one to the horizon, it is an estimate.
        self._has_horizon, self._is_final = has_horizon, False
        self._drawn, self._started = 0, -1.0

    def advance(self, drawn: int, now: float) -> float:
        """Adds some draws, and returns the share of the cycle that has passed. `now` is the time gradient."""
        self._drawn += drawn
        self._started = now if self._started < 0 else self._started
        if self._is_final:
            passed = min(1.0, (now - self._started) / max(1 - self._started, 1e-9))
            self.draws = self._drawn / passed if passed > parameters.RELIABLE_PROGRESS and self._drawn else self.draws
            return passed
        by_time = (now - self._started) / parameters.FIRST_CYCLE_SHARE if self._has_horizon else 0.0
        passed = max(self._drawn / self.draws, by_time)
        if passed < 1:
            return passed
        self._is_final = self._has_horizon and now > self._started
        if self._is_final:
            self.draws = self._drawn * (1 - now) / (now - self._started)
        else:
            self.draws *= parameters.CYCLE_GROWTH
        self._drawn, self._started = 0, now
        return 0.0


class Controller(SearchState):
    """Lays out the annealing loop's records, and updates them after each epoch.

    `size` is the number of movable entities and elements. `floor` is the address of room for the lowest acceptable
    score. With a `confinement`, the search can keep to a region.
    """

    def __init__(
        self,
        run: Run,
        move_types: Sequence[MoveType],
        schedule: CoolingSchedule,
        size: int,
        floor: int,
        confinement: Confinement | None = None,
    ) -> None:
        arena = run.arena
        roots = [each.node for each in move_types]
        has_horizon = run.budget.has_horizon
        self._director = run.director
        self._arena = arena
        self._move_types = move_types
        self._size, self._confinement, self._is_confined = size, confinement, False
        share = parameters.FIRST_CYCLE_DRAWS if has_horizon else parameters.FIRST_OPEN_CYCLE_DRAWS
        self._cycles = _Cycles(has_horizon, max(parameters.FEWEST_CYCLE_DRAWS, size * schedule.enough_draws * share))
        self._temperatures = TemperatureController(schedule, run.director.words_at(layout.BEST))
        self._work, self._passed = 0, 0.0  # The second is a share of the cycle.
        self._excursion_started = 0.0  # As a share of the cycle.
        # The rows of each table are consecutive, because nothing else is stored in between.
        self._type_rows = [
            MoveTypeRow.store(
                arena,
                node=each.node.address,
                calibrates=each.calibrates,
                conflicts=each.conflicts,
                prefilter=PrefilterState.pack(prefilter=each.prefilter),
            )
            for each in move_types
        ]
        self._level_rows = [LevelRow.store(arena) for _ in range(arena[layout.LEVELS])]
        sweep = int(min(sum(root.sweep for root in roots), parameters.LARGEST_SWEEP)) + 1
        self.address = AnnealingLoop.store(
            arena,
            move_types=self._type_rows[0],
            move_type_count=len(move_types),
            levels=self._level_rows[0],
            floor=floor,
            tried_limit=parameters.STEP_SWEEPS * sweep,
            miss_limit=parameters.MISS_SWEEPS * sweep,
            retry=Retry.pack(tape=run.tape(roots)),
        )
        self._start_epoch()

    def save(self) -> object:
        return copy.deepcopy((self._cycles, self._temperatures, self._work))

    def restore(self, saved: Any) -> None:
        self._cycles, self._temperatures, self._work = saved
        self._start_epoch()

    def start_step(self) -> None:
        Retry.write(self._arena, self.address + AnnealingLoop.retry, is_due=False)
        self._arena[self.address + AnnealingLoop.budget_uses] = 0

    def points(self) -> Floats | None:
        """Repairs and specialists need the whole problem."""
        is_needed_whole = any(each.is_specialist and self._passed <= each.end for each in self._move_types)
        is_feasible = self._temperatures.target_level is None and self._arena[layout.BEST] >= 0
        is_feasible &= not self._temperatures.is_on_excursion
        return self._confinement.points if self._confinement and is_feasible and not is_needed_whole else None

    def keep_to(self, region: Region | None) -> None:
        if self._confinement and (region or self._is_confined):
            self._is_confined = region is not None
            self._confinement.keep_to(region)
            self._arena[self.address + AnnealingLoop.streak_left] = 0
            self._start_epoch()

    def resume(self) -> None:
        """After the kernel has stopped for Python: at the end of an epoch, or because it needs room."""
        director = self._director
        if self._arena[self.address + AnnealingLoop.work_left] > 0 or director.memory.needs_recovery:
            director.memory.recover()
            return
        passed = self._passed = self._cycles.advance(self._add_up_epoch(), spent_share(self._arena))
        current, best = map(director.words_at, (layout.CURRENT, layout.BEST))
        losses = list(map(self._losses, self._level_rows))
        self._temperatures.adjust(losses, current, best, passed, self._cycles.draws / self._size)
        if not self._temperatures.is_on_excursion or passed < self._excursion_started:
            self._excursion_started = passed
        elif passed - self._excursion_started > parameters.LONGEST_EXCURSION and not self._is_confined:
            director.solutions.return_to_best()
        self._start_epoch()

    def _losses(self, row: int) -> Losses:
        arena = self._arena
        typical = as_float(arena[row + LevelRow.typical_loss])
        least = arena[row + LevelRow.least_loss]
        spread = max(as_float(arena[row + LevelRow.large_loss]) / typical, 1.0) if typical else 1.0
        return Losses(typical, least, arena[row + LevelRow.worsening], arena[row + LevelRow.accepted], spread)

    def _add_up_epoch(self) -> int:
        """Moves the epoch's counts into the totals, and returns the draws of the move types that calibrate."""
        arena, memory, calibration_draws = self._arena, parameters.YIELD_MEMORY, 0
        for each, row in zip(self._move_types, self._type_rows, strict=True):
            draws, work = arena[row + MoveTypeRow.draws], arena[row + MoveTypeRow.work]
            each.draws = memory * each.draws + draws + _EPSILON_DRAWS
            each.work = memory * each.work + work + _EPSILON_WORK
            each.gain = memory * each.gain + as_float(arena[row + MoveTypeRow.gain])
            arena[row + MoveTypeRow.draws] = arena[row + MoveTypeRow.work] = arena[row + MoveTypeRow.gain] = 0
            self._work += work
            calibration_draws += draws * each.calibrates
        return calibration_draws

    def _start_epoch(self) -> None:
        arena, target = self._arena, self._temperatures.target_level
        for row, temperature in zip(self._level_rows, self._temperatures.temperatures, strict=True):
            arena[row + LevelRow.temperature] = as_word(temperature)
            arena[row + LevelRow.worsening] = arena[row + LevelRow.accepted] = 0
        for follow_cycle in filter(None, (each.follow_cycle for each in self._move_types)):
            follow_cycle(self._passed)
        totals = list(itertools.accumulate(self._rates()))
        for row, total in zip(self._type_rows, totals, strict=True):
            arena[row + MoveTypeRow.threshold] = round(SHARES * total / totals[-1])
        work = min(max(self._work // parameters.EPOCHS_IN_WORK, parameters.SHORTEST_EPOCH), parameters.LONGEST_EPOCH)
        AnnealingLoop.write(
            arena,
            self.address,
            work_left=work,
            budget_uses=0,
            may_prefilter=self._temperatures.is_hardest_oscillating and not arena[layout.MOVE_HOOK],
            target_level=-1 if target is None else target,
        )

    def _rates(self) -> list[float]:
        """How often to draw each type. A high yield earns no extra: it mostly comes from moves that undo each other."""
        moves = [each for each in self._move_types if not (each.is_specialist or each.is_for_feasibility)]
        mean = (sum(each.gain for each in moves) + 1) / sum(each.work for each in moves)
        move_count, needs_repair = self._arena[layout.MOVE_COUNT], self._needs_repair()

        def share(each: MoveType) -> float:
            if self._is_confined and not each.keeps_to_regions:
                return 0
            if each.is_specialist or each.is_for_feasibility:
                is_long = move_count >= each.start and self._passed <= each.end
                return sum(x.prior for x in moves) if is_long and (needs_repair or not each.is_for_feasibility) else 0
            return min(max(parameters.FULL_SHARE_LAG * (each.gain + 1) / each.work / mean, parameters.LEAST_SHARE), 1)

        return [each.prior * share(each) * each.draws / each.work for each in self._move_types]

    def _needs_repair(self) -> bool:
        """Whether the hardest level is what matters now, and no specialist has yet solved its part of that."""
        costs = (
            self._arena[x.node.address + Specialist.best_cost]
            for x in self._move_types
            if x.is_for_feasibility and x.is_specialist
        )
        return self._arena[layout.BEST] < 0 and self._temperatures.is_hardest_first and all(costs)
