"""The problem changes that wait for a solver."""

import logging
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

from planner.errors import ConfigError, PlannerError
from planner.model.objects import describe
from planner.model.problem import Problem
from planner.solver.changes import ProblemChange, changed
from planner.solver.promises import Promise

logger = logging.getLogger("planner")


class Inbox:
    """Any thread may add to it. The rest is for the solver's thread."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Sequence[ProblemChange[Any]], Promise[None]]] = deque()
        self._applied: list[Promise[None]] = []
        self._lock = threading.Lock()
        self.fulfillers: set[threading.Thread] = set()  # The threads that a change passes through.
        self.is_sealed = False
        self.seals_itself = False  # Whether the solver will not solve again.

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, changes: Sequence[ProblemChange[Any]]) -> Promise[None]:
        changes = list(changes)
        for change in changes:
            if not callable(getattr(change, "do_change", None)):
                raise ConfigError(f"{describe(change)} is not a ProblemChange: it has no method `do_change`.")
        promise: Promise[None] = Promise(self.fulfillers)
        with self._lock:
            if self.is_sealed:
                raise ConfigError(
                    "The job has ended, so its problem cannot be changed. Solve the changed problem anew."
                )
            self._waiting.append((changes, promise))
        return promise

    def is_drained(self) -> bool:
        """Whether the solver may end. No change can slip in behind the last look."""
        with self._lock:
            self.is_sealed = self.seals_itself and not self._waiting
            return not self._waiting

    def apply(self, problem: Problem, entity_classes: Sequence[type]) -> Problem:
        """Makes the changes that are waiting now. One that fails is left out."""
        for _ in range(len(self._waiting)):
            changes, promise = self._waiting[0]
            try:
                problem = changed(problem, changes, entity_classes)
                self._applied.append(promise)
            except PlannerError as error:
                logger.error("A problem change is refused, and the solve goes on without it.", exc_info=error)
                promise.set_exception(error)
            self._waiting.popleft()
        return problem

    def take_applied(self) -> list[Promise[None]]:
        applied, self._applied = self._applied, []
        return applied

    def abandon(self, error: BaseException | None = None) -> None:
        """Lets everyone know who still waits for a change."""
        with self._lock:
            self.is_sealed = self.seals_itself
            promises = [*self.take_applied(), *(promise for _, promise in self._waiting)]
            self._waiting.clear()
        for promise in promises:
            promise.set_exception(error or PlannerError("The solve was ended before this change was made."))
