"""Runs a phase's kernel in short batches, so that Python can read the clock, handle signals and tell listeners."""

import time
from collections.abc import Callable
from typing import Any

from planner.compiler.runtime.director import Director
from planner.compiler.runtime.memory import until_it_fits
from planner.heuristics.engine.budget import Budget
from planner.heuristics.engine.statistics import WorkCounter
from planner.kernels import layout

BATCH_SECONDS = 0.005
_LARGEST_BATCH = 1 << 20
_FINISHING_BATCH = 4  # Enough rounds for any kernel to take the step that it has decided on.

# What a phase's kernel returns. It is called as `kernel(arena, settings, rounds, 0)`.
PAUSED, ENDED, STOPPED_FOR_PYTHON = range(3)


class SearchState:
    """The state of a search other than its solution, which another worker needs in order to resume it."""

    def start_step(self) -> None:
        """Drops the step that is under way, because the current solution has been replaced."""

    def save(self) -> object:
        """A copy that can be pickled."""
        return None

    def restore(self, saved: Any) -> None:
        """Goes on from what `save` gave."""


class BatchDriver:
    def __init__(self, director: Director, budget: Budget, counter: WorkCounter) -> None:
        self._arena, self._memory, self._budget, self._counter = director.arena, director.memory, budget, counter
        self.batch_seconds = BATCH_SECONDS
        self.between_batches: list[Callable[[], None]] = []
        # Comes before each batch of a phase, may wait, and returns the most rounds that the batch may have.
        self.pace: Callable[[SearchState | None], int] = lambda _: layout.INT_LIMIT

    def drive(
        self, kernel: int, settings: int, resume: Callable[[], object], search_state: SearchState | None = None
    ) -> None:
        """Runs a phase's kernel to its end. `resume` is called when it stops for Python, and may return False."""

        def allowance() -> int | None:
            most = self.pace(search_state)
            return None if self._budget.is_spent() else most

        with self._counter.counting():
            self._run_batches(kernel, settings, allowance, resume)
            # With no moves left, a kernel finishes what it has judged in full, and drops the rest.
            self._budget.end_phase()
            until_it_fits(lambda: self._arena.call(kernel, settings, _FINISHING_BATCH) != STOPPED_FOR_PYTHON, resume)

    def drive_preparation(self, kernel: int, settings: int, goes_on: Callable[[], bool]) -> bool:
        """Runs a kernel that prepares a phase, and tells whether it came to its end."""

        def allowance() -> int | None:
            return layout.INT_LIMIT if self.may_prepare() and goes_on() else None

        return self._run_batches(kernel, settings, allowance, self._memory.recover)

    def may_prepare(self) -> bool:
        """Whether the phase that has begun has time left to prepare its search."""
        self._budget.restart_clocks()
        self.report()
        return not self._budget.is_spent()

    def report(self) -> None:
        """Gives listeners, checkpoints and the progress bar their turn."""
        for action in self.between_batches:
            action()

    def _run_batches(
        self, kernel: int, settings: int, allowance: Callable[[], int | None], resume: Callable[[], object]
    ) -> bool:
        """Whether the kernel ended by itself. `allowance` gives the most rounds of the next batch, or None to stop."""
        batch = 1
        while (most := allowance()) is not None:
            started, rounds = time.perf_counter(), min(batch, most)
            outcome = self._arena.call(kernel, settings, rounds)
            if outcome == ENDED or (outcome == STOPPED_FOR_PYTHON and resume() is False):
                return outcome == ENDED
            if rounds == batch:
                batch = self._next_batch(batch, time.perf_counter() - started)
            self.report()
        return False

    def _next_batch(self, batch: int, seconds: float) -> int:
        return max(1, min(2 * batch, int(batch * self.batch_seconds / max(seconds, 1e-9)), _LARGEST_BATCH))
