"""Runs a phase's kernel in short batches, so that Python can read the clock, handle signals and tell listeners."""

import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.compiler.runtime.director import Director
from planner.compiler.runtime.memory import until_it_fits
from planner.heuristics.engine.budget import Budget
from planner.heuristics.engine.statistics import WorkCounter
from planner.kernels import layout

BATCH_SECONDS = 0.005  # How often Python gets to look at clocks, signals and listeners.
_LARGEST_BATCH = 1 << 20  # Rounds.
_FINISHING_BATCH = 4  # Enough rounds for any kernel to take the step that it has decided on.

# A phase's kernel is called as `kernel(arena, settings, rounds, 0)`, where a round is one pass of its loop. It returns
# PAUSED once it has done those, ENDED once it is finished, or STOPPED_FOR_PYTHON if it needs room or has met an error.
PAUSED, ENDED, STOPPED_FOR_PYTHON = range(3)


@attrs.frozen(eq=False)
class Region:
    """The part of a list variable that one worker may change, as a flag for each owner and each element."""

    owners: NDArray[np.bool_]
    elements: NDArray[np.bool_]


class SearchState:
    """The state of a search other than its solution, which another worker needs in order to resume it."""

    def start_step(self) -> None:
        """Drops the step that is under way, because the current solution has been replaced."""

    def save(self) -> object:
        """A copy that can be pickled."""
        return None

    def restore(self, saved: Any) -> None:
        """Goes on from what `save` gave."""

    def points(self) -> NDArray[np.float64] | None:
        """If the search can keep to a region for now: coordinates for each element, to draw the borders by."""
        return None

    def keep_to(self, region: Region | None) -> None:
        """Confines the search, or with None sets it free."""


class BatchDriver:
    """Calls a kernel again and again, with as many rounds as take about `batch_seconds`."""

    def __init__(self, director: Director, budget: Budget, counter: WorkCounter) -> None:
        self._arena = director.arena
        self._memory = director.memory
        self._budget = budget
        self._counter = counter
        self.batch_seconds = BATCH_SECONDS
        self.between_batches: list[Callable[[], None]] = []
        # Comes before each batch of a phase, may wait, and returns the most rounds that the batch may have.
        self.pace: Callable[[SearchState | None], int] = lambda _: layout.INT_LIMIT

    def drive(
        self, kernel: int, settings: int, resume: Callable[[], object], search_state: SearchState | None = None
    ) -> None:
        """Runs a phase's kernel until it ends or the budget is spent.

        `settings` is the address of its record. `resume` is called whenever it stops for Python, and may return False
        to end the phase.
        """

        def allowance() -> int | None:
            most = self.pace(search_state)
            return None if self._budget.is_spent() else most

        with self._counter.counting():
            self._run_batches(kernel, settings, allowance, resume)
            # Told that no moves are left, the kernel takes any step that it has already chosen, and ends.
            self._budget.end_phase()
            until_it_fits(lambda: self._arena.call(kernel, settings, _FINISHING_BATCH) != STOPPED_FOR_PYTHON, resume)

    def drive_preparation(self, kernel: int, settings: int, goes_on: Callable[[], bool]) -> bool:
        """Runs a kernel that prepares a phase, for as long as `goes_on` and the budget allow. True if it finished."""

        def allowance() -> int | None:
            return layout.INT_LIMIT if self.may_prepare() and goes_on() else None

        return self._run_batches(kernel, settings, allowance, self._memory.recover)

    def may_prepare(self) -> bool:
        """Whether the phase has time left to prepare its search. Long preparations call this often."""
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
