"""One solve in progress: its clock and counts, and the loop that lets a phase's kernel run in short batches."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from planner.compiler.director import Director
from planner.heuristics.describing import Teller
from planner.heuristics.limits import Clauses, Limit, Limits, Spending, clauses_of
from planner.heuristics.moves.base import Built, describe_move
from planner.heuristics.settings import instance_of
from planner.heuristics.spaces import Spaces
from planner.heuristics.termination import TerminationConfig
from planner.kernels import layout, progress

logger = logging.getLogger("planner")

TRACE = 5  # The logging level, below DEBUG, at which every move is logged.
BATCH_SECONDS = 0.005
# What a phase's kernel returns.
PAUSED, ENDED, STOPPED_FOR_PYTHON = range(3)


@attrs.frozen(kw_only=True)
class Phase:
    """The base of the phases. Each starts from the best solution so far, and may have limits of its own."""

    termination: TerminationConfig | None = attrs.field(
        default=None, validator=instance_of(TerminationConfig, optional=True)
    )

    def _prepare(self, run: "Run") -> Callable[[], None]:
        """Checks the settings against the problem, compiles what it can, and returns what runs the phase."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class NoChange(Phase):
    """Does nothing, so that the solver only scores the problem."""

    def _prepare(self, run: "Run") -> Callable[[], None]:
        return lambda: None


class Run:
    def __init__(
        self, director: Director, termination: TerminationConfig | None, seed: int, is_stopped: Callable[[], bool]
    ) -> None:
        self.director, self.arena, self.spaces = director, director.arena, Spaces(director)
        self.termination, self.is_stopped = termination, is_stopped
        self.move_count = self.step_count = self.calculation_count = 0
        self.is_initialized = director.state.is_initialized(self.arena)
        self.between_batches: Callable[[], None] = lambda: None
        self.distance: Callable[[Any, Any], float] | None = None  # The solver's own, for default nearby moves.
        self.stated_trend: list[bool] | None = None
        self.arena[layout.RANDOM] = (seed * 0x9E3779B97F4A7C15) % (1 << 63)
        self._phase_name, self._has_ended = "", False
        self._roots: Sequence[Built] = ()
        self._started = time.perf_counter() - director.compile_seconds
        if logger.isEnabledFor(logging.DEBUG):
            director.add_hook(layout.STEP_HOOK, self._log_step)
        if logger.isEnabledFor(TRACE):
            self.arena[layout.TRACE_HOOK] = director.callback(self._log_move)

    @property
    def seconds(self) -> float:
        """The time spent solving, without compiling."""
        return time.perf_counter() - self.director.compile_seconds - self._started

    @property
    def falling_levels(self) -> int:
        """How many of the hardest levels can only fall as more is assigned."""
        return [*(self.stated_trend or self.director.compiled.falling_levels), False].index(False)

    def prepare(self, phases: Sequence[Phase]) -> None:
        with self.director.compiling():
            for config in (self.termination, *(phase.termination for phase in phases)):
                clauses_of(config, Spending(0, 0), self.director.scale)
            self._phases = [(phase, phase._prepare(self)) for phase in phases]

    def solve(self, after_phase: Callable[[Phase], None]) -> None:
        for phase, run_phase in self._phases:
            overall = self._overall((progress.BEST_SCORE,) if self.is_initialized else ())
            limits = Limits(self.director, overall)
            limits.read_clocks(self.seconds)
            if self._has_ended or self.is_stopped() or limits.have_ended(overall):
                break
            self._phase_name, moves, started = type(phase).__name__, self.move_count, self.seconds
            self.director.return_to_best()
            run_phase()
            after_phase(phase)
            moves, seconds, best = self.move_count - moves, self.seconds - started, self.director.score_at(layout.BEST)
            message = "%s ended after %.2f s and %s moves (%s a second): best score %s."
            logger.info(
                message, self._phase_name, self.seconds, f"{moves:,}", f"{moves / max(seconds, 1e-9):,.0f}", best
            )

    def has_gradient(self, own: TerminationConfig | None) -> bool:
        """Whether a local search with these limits knows how far it has come."""
        return any(clauses_of(each, Spending(0, 0), self.director.scale) for each in (self.termination, own))

    def begin(self, own: TerminationConfig | None, roots: Sequence[Built], *, is_search: bool) -> None:
        """Sets the limits of a phase in the arena, and makes room for the tapes of its moves."""
        arena, now = self.arena, self.seconds
        kinds = None if is_search else (progress.MOVES, progress.CALCULATIONS, progress.STEPS)
        self._solver_clauses = self._overall(None if is_search else ())
        self._clauses = self._solver_clauses + clauses_of(own, Spending(now, now), self.director.scale, kinds)
        self._limits = Limits(self.director, self._clauses)
        self._limits.read_clocks(now)
        self.use_moves(roots)
        arena[layout.MOVE_COUNT] = arena[layout.STEP_COUNT] = arena[layout.SCORINGS] = arena[layout.BEST_STEP] = 0
        arena[layout.STEP_STAMP] += 1

    def use_moves(self, roots: Sequence[Built]) -> None:
        self._roots, self.arena[layout.TAPE] = roots, self.tape(roots)

    @property
    def has_horizon(self) -> bool:
        """Whether the phase that has begun ends after a known time or count, and never sooner for lack of progress."""
        limits = [limit for clause in self._clauses for limit in clause if limit.kind != progress.BEST_SCORE]
        return bool(limits) and all(limit.is_steady for limit in limits)

    def prelude(self, kernel: int, settings: int, goes_on: Callable[[], bool]) -> bool:
        """Runs a kernel that prepares a phase, and tells whether it came to its end."""
        batch = 1
        while self.may_prepare() and goes_on():
            now = self.seconds
            outcome = self.arena.call(kernel, settings, batch)
            if outcome == ENDED:
                return True
            if outcome == STOPPED_FOR_PYTHON:
                self.director.recover()
            batch = _next_batch(batch, self.seconds - now)
        return False

    def may_prepare(self) -> bool:
        """Whether the phase that has begun has time left to prepare its search."""
        self.restart_clocks()
        self._limits.read_clocks(self.seconds)
        return not (self.is_stopped() or progress.is_over(self.arena))

    def restart_clocks(self) -> None:
        """Time spent preparing a search is not time without improvement."""
        for clause in self._clauses:
            for limit in clause:
                if limit.clock:
                    limit.clock.restart()

    def tape(self, roots: Sequence[Built]) -> int:
        return self.arena.allocate(max((root.choices for root in roots), default=0) + 1)

    def drive(self, kernel: int, settings: int, recover: Callable[[], object], is_search: bool = False) -> None:
        """Runs a phase's kernel to its end. Between batches it reads the clock, and Python handles signals."""
        arena, batch = self.arena, 1
        try:
            while not self.is_stopped():
                self._limits.read_clocks(now := self.seconds)
                if progress.is_over(arena):
                    break
                outcome = arena.call(kernel, settings, batch)
                if outcome == ENDED or (outcome == STOPPED_FOR_PYTHON and recover() is False):
                    break
                batch = _next_batch(batch, self.seconds - now)
                if is_search:
                    self.between_batches()
            self._has_ended = self._limits.have_ended(self._solver_clauses) and is_search
            # With no moves left, a kernel finishes what it has judged in full, and drops the rest.
            Limits(self.director, [(Limit(progress.MOVES),)])
            while arena.call(kernel, settings, 4) == STOPPED_FOR_PYTHON and recover() is not False:
                pass
        finally:
            self.move_count += arena[layout.MOVE_COUNT]
            self.step_count += arena[layout.STEP_COUNT]
            self.calculation_count += arena[layout.MOVE_COUNT] + arena[layout.STEP_COUNT] + arena[layout.SCORINGS]

    def _overall(self, kinds: tuple[int, ...] | None) -> Clauses:
        spent = Spending(self.seconds, 0.0, self.move_count, self.calculation_count)
        return clauses_of(self.termination, spent, self.director.scale, kinds)

    def _log_step(self) -> None:
        score, best = map(self.director.score_at, (layout.SCORE, layout.BEST))
        step, move = self.arena[layout.STEP_COUNT] - 1, describe_move(self._roots, Teller(self.director))
        message = "    %s step (%d), time spent (%.3f s), score (%s), best score (%s), picked move (%s)."
        logger.debug(message, self._phase_name, step, self.seconds, score, best, move)

    def _log_move(self, is_scored: int, is_accepted: int, _: int) -> int:
        score = self.director.score_at(layout.SCORE) if is_scored else "too low"
        move = describe_move(self._roots, Teller(self.director))
        message = "        Move (%d), score (%s), accepted (%s), move (%s)."
        logger.log(TRACE, message, self.arena[layout.MOVE_COUNT] - 1, score, bool(is_accepted), move)
        return 0


def _next_batch(batch: int, seconds: float) -> int:
    return max(1, min(2 * batch, int(batch * BATCH_SECONDS / max(seconds, 1e-9)), 1 << 20))
