"""One solve in the background."""

import concurrent.futures
import enum
import logging
import threading
import time
from collections.abc import Callable, Generator, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, Generic, TypeVar

import attrs

from planner.errors import PlannerError
from planner.solver.background.consumer_thread import ConsumerThread
from planner.solver.configuration import Solution
from planner.solver.session.changes import ProblemChange
from planner.solver.session.events import BestSolutionChangedEvent
from planner.solver.session.futures import AwaitableFuture
from planner.solver.session.session import SolverStatistics
from planner.solver.solver import Solver

logger = logging.getLogger("planner")

ProblemId = TypeVar("ProblemId")
Consumer = Callable[[Any], object]

# How long `terminate_early` waits for the consumers. They may be waiting for its caller's lock or event loop.
_CONSUMERS_GRACE = 1.0


class SolverStatus(enum.Enum):
    NOT_SOLVING = "NOT_SOLVING"
    SOLVING_SCHEDULED = "SOLVING_SCHEDULED"  # It waits for a place in the pool.
    SOLVING_ACTIVE = "SOLVING_ACTIVE"


@attrs.frozen(kw_only=True)
class Consumers:
    """The user's callbacks for one job, as `SolverJobBuilder` collects them."""

    started: Consumer | None = None
    first_initialized: Consumer | None = None
    best: Consumer | None = None
    final: Consumer | None = None
    failure: Callable[[Any, Exception], object] | None = None


class SolverJob(Generic[Solution, ProblemId]):
    """A problem that a `SolverManager` has taken on. Awaiting it gives the final best solution."""

    def __init__(
        self,
        problem_id: ProblemId,
        problem: Solution | None,
        finder: Callable[[ProblemId], Solution] | None,
        solver: Solver[Solution],
        consumers: Consumers,
    ) -> None:
        self._id, self._problem, self._finder = problem_id, problem, finder
        self._solver, self._consumers = solver, consumers
        self._status = SolverStatus.SOLVING_SCHEDULED
        self._lock = threading.Lock()
        self._consumer_thread = ConsumerThread()
        self._solved: AwaitableFuture[Solution] = AwaitableFuture()
        self._consumed: AwaitableFuture[Solution] = AwaitableFuture()  # The same, once the consumers have had it.
        self._best: Callable[[], Solution | None] = lambda: None
        self._has_been_initialized = False
        self._times: list[float] = []  # When the job left the queue, and when it ended, as far as those have happened.
        self._thread: threading.Thread | None = None
        self._on_end: Callable[[], None] = lambda: None
        solver._controls.change_queue.seals_itself, solver._controls.confirm = True, self._confirm_change
        solver._controls.change_queue.fulfillers.add(self._consumer_thread)
        solver.add_event_listener(self._on_best_solution)

    def __await__(self) -> Generator[Any, None, Solution]:
        return self._consumed.__await__()

    def get_problem_id(self) -> ProblemId:
        return self._id

    def get_solver_status(self) -> SolverStatus:
        return self._status

    def get_solving_duration(self) -> timedelta:
        """The time since the job left the queue, until it ended."""
        started, ended, *_ = *self._times, *[time.perf_counter()] * 2
        return timedelta(seconds=ended - started)

    def get_statistics(self) -> SolverStatistics:
        """These are zero until the job has ended."""
        return self._solver.statistics

    def get_best_solution(self) -> Solution | None:
        """The best solution so far, also of a job that has failed, or None if it has found none. It never waits."""
        return self._best()

    def get_final_best_solution(self, timeout: float | None = None) -> Solution:
        """Waits for the job and its consumers, and raises what made it fail. After `timeout` seconds, TimeoutError."""
        is_consumer = isinstance(threading.current_thread(), ConsumerThread)
        return (self._solved if is_consumer else self._consumed).result(timeout)

    def terminate_early(self) -> None:
        """Ends the job and waits for it, and up to a second for its consumers. A queued job is left unsolved."""
        self._stop()
        self._wait(_CONSUMERS_GRACE)

    def is_terminated_early(self) -> bool:
        return self._solver.is_terminate_early()

    def add_problem_change(self, problem_change: ProblemChange[Solution]) -> AwaitableFuture[None]:
        """The future, which can be awaited, is done once the best solution consumer has seen the change."""
        return self._solver.add_problem_change(problem_change)

    def add_problem_changes(self, problem_changes: Sequence[ProblemChange[Solution]]) -> AwaitableFuture[None]:
        return self._solver.add_problem_changes(problem_changes)

    def _stop(self) -> None:
        if not self._solved.done():
            self._solver.terminate_early()
        if self._claim():
            self._cancel()

    def _wait(self, consumers_grace: float | None) -> None:
        """Waits for the solve, and up to `consumers_grace` seconds for the consumers.

        The job's own thread waits for neither. A consumer never waits for consumers, or two that both close the manager
        would deadlock.
        """
        caller = threading.current_thread()
        if caller is not self._thread:
            self._solved.exception()
            if not isinstance(caller, ConsumerThread):
                concurrent.futures.wait([self._consumed], consumers_grace)

    def _cancel(self) -> None:
        """Ends a job that is still queued, with the unsolved problem as its result.

        It calls no consumer, because that would start a thread, which Python refuses while it is exiting.
        """
        self._best = lambda: self._problem
        self._end(None)
        for future in self._solved, self._consumed:
            if self._problem is None:
                future.set_exception(PlannerError(f"The job {self._id!r} was ended before its problem was found."))
            else:
                future.set_result(self._problem)

    def _claim(self) -> bool:
        """Takes the job out of the scheduled state. True for only one caller: either `_run` or `_stop`."""
        with self._lock:
            is_waiting = self._status is SolverStatus.SOLVING_SCHEDULED
            if is_waiting:
                self._status = SolverStatus.SOLVING_ACTIVE
                self._times.append(time.perf_counter())
        return is_waiting

    def _solve(self) -> Solution:
        problem: Any = self._problem if self._finder is None else self._finder(self._id)
        self._consumer_thread.post(partial(self._consume, self._consumers.started, lambda: problem))
        return self._solver._solve(problem)

    def _run(self) -> None:
        """Solves on a thread of the pool, and posts the outcome to the consumers."""
        if not self._claim():
            return
        self._thread = threading.current_thread()
        self._consumer_thread.start()
        try:
            solution = self._solve()
        except BaseException as error:
            self._end(error)
            self._solved.set_exception(error)
            self._consumer_thread.post(partial(self._report_error, error, "has failed"))
            self._consumer_thread.post(partial(self._consumed.set_exception, error))
        else:
            self._best = lambda: solution  # Before the status says that the job has ended.
            self._end(None)
            self._solved.set_result(solution)
            self._post_if_first_initialized(lambda: solution, not self._solver.statistics.unassigned_count)
            self._consumer_thread.post(partial(self._consume, self._consumers.final, lambda: solution))
            self._consumer_thread.post(partial(self._consumed.set_result, solution))
        self._consumer_thread.post(None)

    def _end(self, error: BaseException | None) -> None:
        self._solver._controls.change_queue.abandon(error)
        self._times.append(time.perf_counter())
        self._on_end()
        self._status = SolverStatus.NOT_SOLVING

    def _on_best_solution(self, event: BestSolutionChangedEvent[Solution]) -> None:
        self._best = lambda: event.new_best_solution
        self._post_if_first_initialized(lambda: event.new_best_solution, event.is_new_best_solution_initialized)
        if self._consumers.best:
            call = partial(self._consume, self._consumers.best, lambda: event.new_best_solution)
            self._consumer_thread.post(call, is_skippable=True)

    def _post_if_first_initialized(self, solution: Callable[[], Solution], is_initialized: bool) -> None:
        if is_initialized and not self._has_been_initialized:
            self._has_been_initialized = True
            self._consumer_thread.post(partial(self._consume, self._consumers.first_initialized, solution))

    def _confirm_change(self, future: AwaitableFuture[None]) -> None:
        """Completes a problem change's future after the consumer calls that are already queued."""
        self._consumer_thread.post(partial(future.set_result, None))

    def _consume(self, consumer: Consumer | None, solution: Callable[[], Solution]) -> None:
        try:
            if consumer is not None:
                consumer(solution())
        except BaseException as error:
            self._report_error(error, "goes on, although a consumer has failed")

    def _report_error(self, error: BaseException, what: str) -> None:
        """Logs an error and passes it to the user's exception handler. `what` ends the log's sentence."""
        logger.error("The job for the problem %r %s.", self._id, what, exc_info=error)
        try:
            if self._consumers.failure is not None:
                self._consumers.failure(self._id, error)  # type: ignore[arg-type]
        except BaseException:
            logger.exception("The exception handler for the problem %r has failed.", self._id)
