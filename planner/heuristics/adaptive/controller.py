"""Steers the adaptive search between epochs: its cycles, and how often it draws each kind of move.

Everything here follows from counts and from the time gradient, so a count limit keeps a search reproducible.
"""

import copy
import itertools
from collections.abc import Sequence
from typing import Any

import attrs

from planner.heuristics.adaptive import annealing
from planner.heuristics.adaptive.annealing import KIND_SIZE, LEVEL_SIZE
from planner.heuristics.adaptive.temperatures import CoolingSchedule, Losses, TemperatureController
from planner.heuristics.engine.run import Run, SearchState
from planner.heuristics.moves.base import MoveNode
from planner.heuristics.moves.wrappers import SHARES
from planner.kernels import layout
from planner.kernels.layout import INT_LIMIT
from planner.kernels.native import as_float, as_word
from planner.kernels.progress import gradient

_SHORTEST_EPOCH, _LONGEST_EPOCH = 5_000, 2_000_000  # In work. Between these, an epoch is 1% of the work so far.
_FIRST_CYCLE = 0.02  # At most this share of a horizon goes to a first cycle, which gives a good solution early.
_PATIENCE = 0.05  # After this share of a cycle astray, the search returns to the best solution.
_MEMORY = 0.98  # What an epoch keeps of the totals of a kind.


@attrs.define
class MoveType:
    """A kind of move. The losses and draws of those that gauge set the temperatures and measure the cycles."""

    built: MoveNode
    prior: float  # Its share of the work, unless it yields far less than the others.
    calibrates: bool
    prefilter: int = 0
    focus: int = 0
    draws: float = 1.0
    spent: float = 100.0
    gained: float = 0.0


class _Cycles:
    """With a horizon there is a short cycle and then one to the end. Without, each is twice as long as the last."""

    def __init__(self, has_horizon: bool, draws: float) -> None:
        self.draws = draws  # Of this cycle. For the one to the horizon, it is an estimate.
        self._has_horizon, self._is_final = has_horizon, False
        self._drawn, self._started = 0, -1.0

    def advance(self, drawn: int, now: float) -> float:
        """The share of the cycle that has passed, after some more draws and at a time gradient."""
        self._drawn += drawn
        self._started = now if self._started < 0 else self._started
        if self._is_final:
            passed = min(1.0, (now - self._started) / max(1 - self._started, 1e-9))
            self.draws = self._drawn / passed if passed > 0.01 and self._drawn else self.draws
            return passed
        passed = max(self._drawn / self.draws, (now - self._started) / _FIRST_CYCLE if self._has_horizon else 0.0)
        if passed < 1:
            return passed
        self._is_final = self._has_horizon and now > self._started
        self.draws = self._drawn * (1 - now) / (now - self._started) if self._is_final else 2 * self.draws
        self._drawn, self._started = 0, now
        return 0.0


class Controller(SearchState):
    """`size` is the number of things that can move, and `floor` is room for the lowest acceptable score."""

    def __init__(
        self, run: Run, move_types: Sequence[MoveType], schedule: CoolingSchedule, size: int, floor: int
    ) -> None:
        arena, roots = run.arena, [move_type.built for move_type in move_types]
        self._director, self._arena, self._move_types, self._size = run.director, arena, move_types, size
        # Without a horizon the first cycle has to improve on the start before an unimproved limit is reached.
        self._cycles = _Cycles(
            run.has_horizon, max(100.0, size * schedule.enough * (0.05 if run.has_horizon else 0.0005))
        )
        self._temperatures = TemperatureController(schedule, run.director.words_at(layout.BEST))
        self._work, self._last_on_course = 0, 0.0
        rows = [
            (move_type.built.address, 0, move_type.calibrates, 0, 0, 0, move_type.focus, move_type.prefilter, 0, 0)
            for move_type in move_types
        ]
        self._move_type_rows = arena.store([word for row in rows for word in row])
        first = arena.store([0, 0, INT_LIMIT, 0, 0] * arena[layout.LEVELS])
        self._level_rows = range(first, arena.size, LEVEL_SIZE)
        sweep = int(min(sum(root.sweep for root in roots), 5e6)) + 1
        settings = [self._move_type_rows, len(move_types), first, floor, run.tape(roots), 4 * sweep, 40 * sweep]
        self.address = arena.store(settings + [0] * (annealing.PHASE_SIZE - len(settings)))
        self._start_epoch()

    def memory(self) -> object:
        return copy.deepcopy((self._cycles, self._temperatures, self._work))

    def recall(self, memory: Any) -> None:
        self._cycles, self._temperatures, self._work = memory
        self._start_epoch()

    def start_step(self) -> None:
        self._arena[self.address + annealing.RETRY] = self._arena[self.address + annealing.USES] = 0

    def resume(self) -> None:
        """After the kernel has stopped for Python, at the end of an epoch or in trouble."""
        director = self._director
        if self._arena[self.address + annealing.WORK] > 0 or director.in_trouble:
            director.recover()
            return
        passed = self._cycles.advance(self._count_move_types(), gradient(self._arena))
        rows = [self._arena.read(row + annealing.TYPICAL_LOSS, 4) for row in self._level_rows]
        losses = [Losses(as_float(typical), *counts) for typical, *counts in rows]
        current, best = map(director.words_at, (layout.CURRENT, layout.BEST))
        self._temperatures.adjust(losses, current, best, passed, self._cycles.draws / self._size)
        if not self._temperatures.is_astray or passed < self._last_on_course:
            self._last_on_course = passed
        elif passed - self._last_on_course > _PATIENCE:
            director.return_to_best()
        self._start_epoch()

    def _count_move_types(self) -> int:
        """Adds the epoch's counts to the totals, and returns the draws of the kinds that gauge."""
        calibrating = 0
        for n, move_type in enumerate(self._move_types):
            counts = self._move_type_rows + n * KIND_SIZE + annealing.DRAWS
            draws, spent, gained = self._arena.read(counts, 3)
            self._arena.write(counts, [0, 0, 0])
            move_type.draws, move_type.spent = (
                _MEMORY * move_type.draws + draws + 1e-9,
                _MEMORY * move_type.spent + spent + 1e-7,
            )
            move_type.gained = _MEMORY * move_type.gained + as_float(gained)
            self._work += spent
            calibrating += draws * move_type.calibrates
        return calibrating

    def _start_epoch(self) -> None:
        arena = self._arena
        for row, temperature in zip(self._level_rows, self._temperatures.temperatures, strict=True):
            arena[row + annealing.TEMPERATURE] = as_word(temperature)
            arena[row + annealing.WORSE] = arena[row + annealing.TAKEN] = 0
        totals = list(itertools.accumulate(self._rates()))
        for n, total in enumerate(totals):
            arena[self._move_type_rows + n * KIND_SIZE + annealing.THRESHOLD] = round(SHARES * total / totals[-1])
        arena[self.address + annealing.WORK] = min(max(self._work // 100, _SHORTEST_EPOCH), _LONGEST_EPOCH)
        arena[self.address + annealing.USES] = 0
        may_skip, target_level = (
            self._temperatures.is_hardest_hovering and not arena[layout.MOVE_HOOK],
            self._temperatures.target_level,
        )
        arena.write(self.address + annealing.MAY_SKIP, [may_skip, -1 if target_level is None else target_level])

    def _rates(self) -> list[float]:
        """A high yield earns nothing extra: it mostly comes from cheap moves that undo each other."""
        mean = (sum(move_type.gained for move_type in self._move_types) + 1) / sum(
            move_type.spent for move_type in self._move_types
        )
        return [
            move_type.prior
            * min(max(10 * (move_type.gained + 1) / move_type.spent / mean, 0.25), 1)
            * move_type.draws
            / move_type.spent
            for move_type in self._move_types
        ]
