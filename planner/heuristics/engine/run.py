"""One solve in progress: its clock and counts, and the loop that lets a phase's kernel run in short batches."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from planner.compiler.runtime.director import Director
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.statistics import MoveTypeStatistics, SearchStatistics
from planner.heuristics.moves.base import MoveNode, describe_move
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.selection.choices import TALLY_SIZE
from planner.heuristics.selection.ranges import SearchSpace
from planner.heuristics.stopping.limits import Limit, Limits, Spending, clauses_of
from planner.heuristics.stopping.termination import TerminationConfig
from planner.kernels import layout, progress
from planner.model.scores import Score

if TYPE_CHECKING:
    from planner.heuristics.engine.run_config import RunConfig

logger = logging.getLogger("planner")

TRACE = 5  # The logging level, below DEBUG, at which every move is logged.
BATCH_SECONDS = 0.005
# What a phase's kernel returns.
PAUSED, ENDED, STOPPED_FOR_PYTHON = range(3)


class SearchState:
    """What a search keeps in mind beside its solution."""

    def start_step(self) -> None:
        """Drops the step that is under way, because the current solution has been replaced."""

    def memory(self) -> object:
        """What another worker needs in order to go on from here."""
        return None

    def recall(self, memory: Any) -> None:
        pass


class Run:
    run_config: "RunConfig"

    def __init__(
        self, director: Director, termination: TerminationConfig | None, seed: int, is_stopped: Callable[[], bool]
    ) -> None:
        self.director, self.arena, self.space = director, director.arena, SearchSpace(director)
        self.termination, self.is_stopped = termination, is_stopped
        self.spent = SearchStatistics()  # By the kernels that have ended, and by workers.
        self.is_initialized = director.state.is_initialized(self.arena)
        self.between_batches: list[Callable[[], None]] = []
        self.after_phase: list[Callable[[], None]] = []
        # Comes before each batch, may wait, and returns the most that the batch may be.
        self.pace: Callable[[SearchState | None], int] = lambda _: layout.INT_LIMIT
        self.distance: Callable[[Any, Any], float] | None = None  # The solver's own, for default nearby moves.
        self.stated_trend: list[bool] | None = None
        self.arena[layout.RANDOM] = (seed * 0x9E3779B97F4A7C15) % (1 << 63)
        self.phase_name, self.phase_started, self.has_ended = "", 0.0, False
        self._roots: Sequence[MoveNode] = ()
        self._started, self._is_driving = 0.0, False
        self.set_clock(0.0)
        self.batch_seconds = BATCH_SECONDS
        self.is_logged = True  # A worker leaves it to its coordinator to tell of a phase.
        if logger.isEnabledFor(logging.DEBUG):
            director.add_hook(layout.STEP_HOOK, self._log_step)
        if logger.isEnabledFor(TRACE):
            self.arena[layout.TRACE_HOOK] = director.callback(self._log_move)

    def set_clock(self, seconds: float) -> None:
        self._started += self.seconds - seconds

    @property
    def statistics(self) -> SearchStatistics:
        """All the work so far."""
        tallies = ((name, self.arena.read(address, TALLY_SIZE)) for address, name in self.space.tallies.items())
        own = (
            SearchStatistics(move_types={name: MoveTypeStatistics(*counts)}) for name, counts in tallies if any(counts)
        )
        return sum(own, self.spent + self._kernel_statistics if self._is_driving else self.spent)

    @property
    def _kernel_statistics(self) -> SearchStatistics:
        moves, steps, trials = (self.arena[word] for word in (layout.MOVE_COUNT, layout.STEP_COUNT, layout.SCORINGS))
        return SearchStatistics(moves, steps, moves + steps + trials)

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

    def solve(self) -> None:
        for phase, run_phase in self._phases:
            self.oversee(None, (progress.BEST_SCORE,) if self.is_initialized else ())
            if self.has_ended or self.is_stopped() or self.is_over():
                break
            self.phase_name, self.phase_started, moves = phase._name, self.seconds, self.spent.moves
            self.director.return_to_best()
            run_phase()
            for action in self.after_phase:
                action()
            moves, seconds = self.spent.moves - moves, self.seconds - self.phase_started
            message, best = "%s ended after %.2f s and %s moves (%s a second): best score %s.", self.best_score
            if self.is_logged:
                rate = f"{moves / max(seconds, 1e-9):,.0f}"
                logger.info(message, self.phase_name, self.seconds, f"{moves:,}", rate, best)

    @property
    def best_score(self) -> Score:
        return self.director.score_at(layout.BEST)

    def has_gradient(self, own: TerminationConfig | None) -> bool:
        """Whether a local search with these limits knows how far it has come."""
        return any(clauses_of(each, Spending(0, 0), self.director.scale) for each in (self.termination, own))

    def begin(self, own: TerminationConfig | None, roots: Sequence[MoveNode], *, is_search: bool) -> None:
        """Sets the limits of a phase in the arena, and makes room for the tapes of its moves."""
        arena, counts = self.arena, (progress.MOVES, progress.CALCULATIONS, progress.STEPS)
        self._set_limits(own, None if is_search else (), None if is_search else counts)
        self._is_search = is_search
        self.use_moves(roots)
        arena[layout.STEP_STAMP] += 1

    def oversee(self, own: TerminationConfig | None, kinds: tuple[int, ...]) -> None:
        """Sets only the time limits and some kinds of limit, for a phase whose workers keep the others."""
        self._set_limits(own, kinds, kinds)

    def is_over(self) -> bool:
        self._limits.read_clocks(self.seconds)
        return progress.is_over(self.arena)

    def report(self) -> None:
        for action in self.between_batches:
            action()

    def use_moves(self, roots: Sequence[MoveNode]) -> None:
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
            batch = self._next_batch(batch, self.seconds - now)
        return False

    def may_prepare(self) -> bool:
        """Whether the phase that has begun has time left to prepare its search."""
        self.restart_clocks()
        self.report()
        return not (self.is_stopped() or self.is_over())

    def restart_clocks(self) -> None:
        """Time spent preparing a search is not time without improvement."""
        for clause in self._clauses:
            for limit in clause:
                if limit.clock:
                    limit.clock.restart()

    def tape(self, roots: Sequence[MoveNode]) -> int:
        return self.arena.allocate(max((root.choices for root in roots), default=0) + 1)

    def drive(
        self, kernel: int, settings: int, recover: Callable[[], object], search_state: SearchState | None = None
    ) -> None:
        """Runs a phase's kernel to its end. Between batches it reads the clock, and Python handles signals."""
        arena, batch, self._is_driving = self.arena, 1, True
        try:
            while True:
                most = self.pace(search_state)
                if self.is_stopped() or self.is_over():
                    break
                started, size = time.perf_counter(), min(batch, most)
                outcome = arena.call(kernel, settings, size)
                if outcome == ENDED or (outcome == STOPPED_FOR_PYTHON and recover() is False):
                    break
                batch = self._next_batch(batch, time.perf_counter() - started) if size == batch else batch
                self.report()
            self.has_ended = self._is_search and self._limits.have_ended(self._solver_clauses)
            # With no moves left, a kernel finishes what it has judged in full, and drops the rest.
            Limits(self.director, [(Limit(progress.MOVES),)])
            while arena.call(kernel, settings, 4) == STOPPED_FOR_PYTHON and recover() is not False:
                pass
        finally:
            self.spent, self._is_driving = self.spent + self._kernel_statistics, False

    def _next_batch(self, batch: int, seconds: float) -> int:
        return max(1, min(2 * batch, int(batch * self.batch_seconds / max(seconds, 1e-9)), 1 << 20))

    def _set_limits(
        self, own: TerminationConfig | None, of_solver: tuple[int, ...] | None, of_phase: tuple[int, ...] | None
    ) -> None:
        arena, now, scale = self.arena, self.seconds, self.director.scale
        spent = Spending(now, 0.0, self.spent.moves, self.spent.calculations)
        self._solver_clauses = clauses_of(self.termination, spent, scale, of_solver)
        self._clauses = self._solver_clauses + clauses_of(own, Spending(now, now), scale, of_phase)
        self._limits = Limits(self.director, self._clauses)
        self._limits.read_clocks(now)
        arena[layout.MOVE_COUNT] = arena[layout.STEP_COUNT] = arena[layout.SCORINGS] = arena[layout.BEST_STEP] = 0

    def _log_step(self) -> None:
        score, best = map(self.director.score_at, (layout.SCORE, layout.BEST))
        step, move = self.arena[layout.STEP_COUNT] - 1, describe_move(self._roots, MoveFormatter(self.director))
        message = "    %s step (%d), time spent (%.3f s), score (%s), best score (%s), picked move (%s)."
        logger.debug(message, self.phase_name, step, self.seconds, score, best, move)

    def _log_move(self, is_scored: int, is_accepted: int, _: int) -> int:
        score = self.director.score_at(layout.SCORE) if is_scored else "too low"
        move = describe_move(self._roots, MoveFormatter(self.director))
        message = "        Move (%d), score (%s), accepted (%s), move (%s)."
        logger.log(TRACE, message, self.arena[layout.MOVE_COUNT] - 1, score, bool(is_accepted), move)
        return 0
