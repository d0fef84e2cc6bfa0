"""The problem changes that wait for a solver."""

import inspect
import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from planner.errors import ConfigError, PlannerError
from planner.model.objects import describe
from planner.model.problem import Problem
from planner.solver.session.changes import ProblemChange, changed
from planner.solver.session.futures import AwaitableFuture

logger = logging.getLogger("planner")

T = TypeVar("T")


class ChangeQueue:
    """Any thread may add to it. The rest is for the solver's thread."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Sequence[ProblemChange[Any]], AwaitableFuture[None]]] = deque()
        self._applied: list[AwaitableFuture[None]] = []
        self._suspects = 0  # So many at the front are made one at a time, because one of them spoils the problem.
        self._lock = threading.Lock()
        self.fulfillers: set[threading.Thread] = set()  # The threads that a change passes through.
        self.is_sealed = False
        self.seals_itself = False  # Whether the solver will not solve again.

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, changes: Sequence[ProblemChange[Any]]) -> AwaitableFuture[None]:
        changes = list(changes)
        for change in changes:
            _check(change)
        future: AwaitableFuture[None] = AwaitableFuture(self.fulfillers)
        with self._lock:
            if self.is_sealed:
                raise ConfigError(
                    "The job has ended, so its problem cannot be changed. Solve the changed problem anew."
                )
            self._waiting.append((changes, future))
        return future

    def is_drained(self) -> bool:
        """Whether the solver may end. No change can slip in behind the last look."""
        with self._lock:
            self.is_sealed = self.seals_itself and not self._waiting
            return not self._waiting

    def apply(self, problem: Problem, entity_classes: Sequence[type], start: Callable[[Problem], T]) -> T:
        """Makes waiting changes, and starts on the result. One that fails, or makes `start` fail, is left out."""
        latest, made = problem, []
        count, self._suspects = 1 if self._suspects else len(self._waiting), max(self._suspects - 1, 0)
        for _ in range(count):
            changes, future = self._waiting[0]
            try:
                latest = changed(latest, changes, entity_classes)
            except Exception as error:
                _refuse(self._waiting.popleft()[1], error)
            else:
                self._applied.append(future)
                made.append(self._waiting.popleft())
        if not made:
            return start(problem)
        try:
            return start(latest)
        except Exception as error:
            del self._applied[-len(made) :]
            if len(made) == 1:
                _refuse(made[0][1], error)
                return start(problem)
            self._waiting.extendleft(reversed(made))
            self._suspects = len(made)
        return self.apply(problem, entity_classes, start)

    def take_applied(self) -> list[AwaitableFuture[None]]:
        applied, self._applied = self._applied, []
        return applied

    def abandon(self, error: BaseException | None = None) -> None:
        """Lets everyone know who still waits for a change."""
        with self._lock:
            self.is_sealed = self.seals_itself
            futures = [*self.take_applied(), *(future for _, future in self._waiting)]
            self._waiting.clear()
            self._suspects = 0
        for future in futures:
            future.set_exception(error or PlannerError("The solve was ended before this change was made."))


def _check(change: object) -> None:
    method = getattr(change, "do_change", None)
    if not callable(method):
        raise ConfigError(f"{describe(change)} is not a ProblemChange: it has no method `do_change`.")
    if isinstance(change, type):
        raise ConfigError(f"{change.__name__} is a class. Pass an instance of it as the change.")
    if inspect.iscoroutinefunction(method):
        raise ConfigError(f"{type(change).__name__}.do_change runs in the solver's thread. Make it a plain method.")


def _refuse(future: AwaitableFuture[None], error: Exception) -> None:
    logger.error("A problem change is refused, and the solve goes on without it.", exc_info=error)
    future.set_exception(error)
