"""How long a solve may go on: its clock, its limits, and those of the phase that is running."""

import time
from collections.abc import Callable

from planner.compiler.runtime.director import Director
from planner.heuristics.engine.statistics import WorkCounter
from planner.heuristics.stopping.limits import Limit, Limits, Spending, clauses_of
from planner.heuristics.stopping.termination import TerminationConfig
from planner.kernels import layout, progress


class Budget:
    """Keeps the solve's clock, and puts the limits that apply to the running phase into the arena."""

    def __init__(
        self,
        director: Director,
        counter: "WorkCounter",
        termination: TerminationConfig | None,
        is_stopped: Callable[[], bool],
    ) -> None:
        self._director, self._counter = director, counter
        self.termination = termination  # The solver's.
        self.is_stopped = is_stopped  # Whether something other than a limit has asked the solve to end.
        self.has_ended = False  # Whether a limit of the solver has been reached, so that no phase may follow.
        self._started = 0.0
        self.set_clock(0.0)

    @property
    def seconds(self) -> float:
        """The time spent solving, without compiling."""
        return time.perf_counter() - self._director.kernels.compile_seconds - self._started

    def set_clock(self, seconds: float) -> None:
        self._started += self.seconds - seconds

    def has_any_limit(self, own: TerminationConfig | None) -> bool:
        """Whether the solver, or a phase with its `own` termination, has a limit. It raises if one is invalid."""
        scale = self._director.scale
        return any([clauses_of(each, Spending(0, 0), scale) for each in (self.termination, own)])  # noqa: C419

    def begin_search(self, own: TerminationConfig | None) -> None:
        """Starts a search phase, to which all limits apply: the solver's, and the phase's `own`."""
        self._set_limits(own, None, None)
        self._is_search = True

    def begin_construction(self, own: TerminationConfig | None) -> None:
        """Starts a construction. Only the solver's time limit, and the phase's own time and counts, can end it."""
        self._set_limits(own, (), (progress.MOVES, progress.CALCULATIONS, progress.STEPS))
        self._is_search = False

    def begin_supervising(self, own: TerminationConfig | None, kinds: tuple[int, ...]) -> None:
        """Sets only the time limits and the given `kinds` of limit: between phases, or while workers keep the rest."""
        self._set_limits(own, kinds, kinds)

    def end_phase(self) -> None:
        """Notes whether the solve is over too. From now on, the phase's kernel finds that it has no moves left."""
        self.has_ended = self._is_search and self._limits.have_ended(self._solver_clauses)
        Limits(self._director, [(Limit(progress.MOVES),)])

    def is_spent(self) -> bool:
        """Whether the phase has to end. This is also what brings the clocks in the arena up to date."""
        if self.is_stopped():
            return True
        self._limits.read_clocks(self.seconds)
        return progress.is_over(self._director.arena)

    @property
    def has_horizon(self) -> bool:
        """Whether the phase that has begun ends after a known time or count, and never sooner for lack of progress."""
        limits = [limit for clause in self._clauses for limit in clause if limit.kind != progress.BEST_SCORE]
        return bool(limits) and all(limit.is_steady for limit in limits)

    def restart_clocks(self) -> None:
        """Restarts the limits on time without improvement, so that preparing a search does not count against them."""
        for clause in self._clauses:
            for limit in clause:
                if limit.clock:
                    limit.clock.restart()

    def _set_limits(
        self, own: TerminationConfig | None, of_solver: tuple[int, ...] | None, of_phase: tuple[int, ...] | None
    ) -> None:
        """`of_solver` and `of_phase` are the kinds of limit that apply besides the time limit, or None for all."""
        arena = self._director.arena
        now = self.seconds
        scale = self._director.scale
        ended = self._counter.ended
        self._solver_clauses = clauses_of(
            self.termination, Spending(now, 0.0, ended.moves, ended.calculations), scale, of_solver
        )
        self._clauses = self._solver_clauses + clauses_of(own, Spending(now, now), scale, of_phase)
        self._limits = Limits(self._director, self._clauses)
        self._limits.read_clocks(now)
        arena[layout.MOVE_COUNT] = arena[layout.STEP_COUNT] = arena[layout.TRIALS] = arena[layout.BEST_STEP] = 0
