"""One solve in progress: its clock and counts, and the loop that lets a phase's kernel run in short batches."""

import math
import time
from collections.abc import Callable

import attrs

from planner.compiler.director import Director
from planner.heuristics.settings import instance_of
from planner.heuristics.spaces import Spaces
from planner.heuristics.termination import TerminationConfig, seconds_of, targets_of
from planner.kernels import layout
from planner.kernels.native import as_word
from planner.kernels.progress import NO_LIMIT, target_is_reached

# What a phase's kernel returns.
PAUSED, ENDED, STOPPED_FOR_PYTHON = range(3)

BATCH_SECONDS = 0.005
# With a count limit the clock steers only once it leads by this much, so that a generous time limit beside the
# count leaves the result reproducible.
_CLOCK_HANDICAP = 0.1


@attrs.frozen(kw_only=True)
class Phase:
    """The base of the phases. Each starts from the best solution so far, and may have limits of its own."""

    termination: TerminationConfig | None = attrs.field(
        default=None, validator=instance_of(TerminationConfig, optional=True)
    )

    def _prepare(self, run: "Run") -> Callable[[], None]:
        """Checks the settings against the problem, compiles what it can, and returns what runs the phase."""
        raise NotImplementedError


class Run:
    def __init__(
        self, director: Director, termination: TerminationConfig, seed: int, is_stopped: Callable[[], bool]
    ) -> None:
        self.director, self.arena, self.spaces = director, director.arena, Spaces(director)
        self.termination, self.is_stopped = termination, is_stopped
        self.move_count = self.step_count = 0
        self.is_initialized = director.state.is_initialized(self.arena)
        self.arena[layout.RANDOM] = (seed * 0x9E3779B97F4A7C15) % (1 << 63)
        self._targets = targets_of(termination, director.scale)
        self._started = time.perf_counter() - director.compile_seconds

    @property
    def seconds(self) -> float:
        """The time spent solving, without compiling."""
        return time.perf_counter() - self.director.compile_seconds - self._started

    def prepare(self, phases: tuple[Phase, ...]) -> None:
        with self.director.compiling():
            self._phases = [(phase, phase._prepare(self)) for phase in phases]

    def solve(self, report: Callable[[Phase], None]) -> None:
        for phase, run_phase in self._phases:
            best = tuple(self.director.words_at(layout.BEST))
            is_good_enough = self.is_initialized and any(best >= target for target in self._targets)
            if is_good_enough or self.is_stopped() or self.seconds >= seconds_of(self.termination):
                break
            self.director.return_to_best()
            run_phase()
            report(phase)

    def begin(self, own: TerminationConfig | None, *, is_search: bool) -> float:
        """Sets the limits of a phase in the arena, and returns the time at which it must end."""
        arena, own, overall = self.arena, own or TerminationConfig(), self.termination
        moves, steps, targets = [own.move_count_limit], [own.step_count_limit], []
        if is_search:
            left = None if overall.move_count_limit is None else max(0, overall.move_count_limit - self.move_count)
            moves, steps = [*moves, left], [*steps, overall.step_count_limit]
            targets = self._targets + targets_of(own, self.director.scale)
        for word, limits in ((layout.MOVE_LIMIT, moves), (layout.STEP_LIMIT, steps)):
            arena[word] = min([NO_LIMIT, *(limit for limit in limits if limit is not None)])
        arena[layout.MOVE_COUNT] = arena[layout.STEP_COUNT] = arena[layout.CLOCK_GRADIENT] = 0
        arena[layout.HAS_TARGET] = bool(targets)
        arena.write(layout.TARGET, min(targets, default=()))
        return min(seconds_of(overall), self.seconds + seconds_of(own))

    def has_gradient(self, own: TerminationConfig | None) -> bool:
        """Whether a local search with these limits knows how far it has come."""
        limits = [
            x
            for each in (self.termination, own)
            if each
            for x in (each.spent_limit, each.move_count_limit, each.step_count_limit)
        ]
        return any(limit is not None for limit in limits)

    def drive(self, kernel: int, settings: int, deadline: float, recover: Callable[[], None]) -> None:
        """Runs a phase's kernel to its end. Between batches it reads the clock, and Python handles signals."""
        arena, started, batch = self.arena, self.seconds, 1
        is_counted = min(arena[layout.MOVE_LIMIT], arena[layout.STEP_LIMIT]) != NO_LIMIT
        try:
            while (now := self.seconds) < deadline and not (self.is_stopped() or target_is_reached(arena)):
                passed = (now - started) / (deadline - started) if deadline < math.inf else 0.0
                passed = max(0.0, passed - _CLOCK_HANDICAP) / (1 - _CLOCK_HANDICAP) if is_counted else passed
                arena[layout.CLOCK_GRADIENT] = as_word(passed)
                outcome = arena.call(kernel, settings, batch)
                if outcome == ENDED:
                    break
                if outcome == STOPPED_FOR_PYTHON:
                    recover()
                else:
                    batch = max(1, min(2 * batch, int(batch * BATCH_SECONDS / max(self.seconds - now, 1e-9))))
            # With no moves left, a kernel finishes what it has judged in full, and drops the rest.
            arena[layout.MOVE_LIMIT] = 0
            while arena.call(kernel, settings, 2) == STOPPED_FOR_PYTHON:
                recover()
        finally:
            self.move_count += arena[layout.MOVE_COUNT]
            self.step_count += arena[layout.STEP_COUNT]
