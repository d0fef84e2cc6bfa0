"""One solve in the background, and the thread that hands its solutions to the user's functions."""

import enum
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, Generic, TypeVar

import attrs

from planner.solver.changes import ProblemChange
from planner.solver.configuration import Solution
from planner.solver.events import BestSolutionChangedEvent
from planner.solver.inbox import Promise
from planner.solver.session import SolverStatistics
from planner.solver.solver import Solver

logger = logging.getLogger("planner")

ProblemId = TypeVar("ProblemId")
Consumer = Callable[[Any], object]

_BUILDING_SHARE = 0.1  # Copying best solutions holds the GIL, so it takes at most about this share of the time.


class SolverStatus(enum.Enum):
    NOT_SOLVING = "NOT_SOLVING"
    SOLVING_SCHEDULED = "SOLVING_SCHEDULED"  # It waits for a place in the pool.
    SOLVING_ACTIVE = "SOLVING_ACTIVE"


@attrs.frozen(kw_only=True)
class Consumers:
    started: Consumer | None = None
    first_initialized: Consumer | None = None
    best: Consumer | None = None
    final: Consumer | None = None
    failure: Callable[[Any, Exception], object] | None = None


class Courier:
    """Makes calls in order, on a thread of its own. Of several that are only news, it skips all but the latest."""

    def __init__(self) -> None:
        self._calls: deque[tuple[Callable[[], object] | None, bool]] = deque()
        self._changed = threading.Condition()
        self.thread = threading.Thread(target=self._deliver, name="planner consumers", daemon=True)

    def post(self, call: Callable[[], object] | None, *, is_news: bool = False) -> None:
        """None ends the thread."""
        with self._changed:
            if is_news and self._calls and self._calls[-1][1]:
                self._calls.pop()
            self._calls.append((call, is_news))
            self._changed.notify()

    def _deliver(self) -> None:
        quiet_until = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._calls)
                self._changed.wait_for(lambda: not self._calls[-1][1], quiet_until - time.perf_counter())
                call, is_news = self._calls.popleft()
            if call is None:
                return
            started = time.thread_time()
            call()
            if is_news:
                quiet_until = time.perf_counter() + min((time.thread_time() - started) / _BUILDING_SHARE, 1.0)


class SolverJob(Generic[Solution, ProblemId]):
    """A problem that a `SolverManager` has taken on. Awaiting it gives the final best solution."""

    def __init__(
        self, problem_id: ProblemId, find: Callable[[ProblemId], Solution], solver: Solver[Solution], to: Consumers
    ) -> None:
        self._id, self._find, self._solver, self._consumers = problem_id, find, solver, to
        self._status, self._lock, self._courier = SolverStatus.SOLVING_SCHEDULED, threading.Lock(), Courier()
        self._solved: Promise[Solution] = Promise()
        self._consumed: Promise[Solution] = Promise()  # The same, once the consumers have had it.
        self._latest: BestSolutionChangedEvent[Solution] | None = None
        self._has_been_initialized = False
        self._times: list[float] = []
        self._thread: threading.Thread | None = None
        self._on_end: Callable[[], None] = lambda: None
        solver._controls.inbox.seals_itself, solver._controls.confirm = True, self._confirm
        solver.add_event_listener(self._hear)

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
        latest = self._latest
        if self._solved.done() and not self._solved.exception():
            return self._solved.result()
        return None if latest is None else latest.new_best_solution

    def get_final_best_solution(self, timeout: float | None = None) -> Solution:
        """Waits for the job and its consumers, and raises what made it fail. After `timeout` seconds, TimeoutError."""
        is_consumer = threading.current_thread() is self._courier.thread
        return (self._solved if is_consumer else self._consumed).result(timeout)

    def terminate_early(self) -> None:
        """Ends the job, and waits for it. One that has not started yet ends with its problem as it is."""
        self._stop()
        if threading.current_thread() is not self._thread:
            (self._solved if threading.current_thread() is self._courier.thread else self._consumed).exception()

    def is_terminated_early(self) -> bool:
        return self._solver.is_terminate_early()

    def add_problem_change(self, problem_change: ProblemChange[Solution]) -> Promise[None]:
        """The future, which can be awaited, is done once the best solution consumer has seen the change."""
        return self._solver.add_problem_change(problem_change)

    def add_problem_changes(self, problem_changes: Sequence[ProblemChange[Solution]]) -> Promise[None]:
        return self._solver.add_problem_changes(problem_changes)

    def _stop(self) -> None:
        if not self._solved.done():
            self._solver.terminate_early()
        if self._claim():
            self._work(lambda: self._find(self._id), is_solving=False)

    def _run(self) -> None:
        if self._claim():
            self._thread = threading.current_thread()
            self._work(self._solve, is_solving=True)

    def _claim(self) -> bool:
        """Either the pool starts a job, or `_stop` withdraws it."""
        with self._lock:
            is_waiting = self._status is SolverStatus.SOLVING_SCHEDULED
            if is_waiting:
                self._status = SolverStatus.SOLVING_ACTIVE
        return is_waiting

    def _solve(self) -> Solution:
        problem = self._find(self._id)
        self._courier.post(partial(self._consume, self._consumers.started, lambda: problem))
        return self._solver._solve(problem)

    def _work(self, produce: Callable[[], Solution], is_solving: bool) -> None:
        self._times.append(time.perf_counter())
        self._courier.thread.start()
        try:
            solution = produce()
        except BaseException as error:
            self._end(error)
            self._solved.set_exception(error)
            self._courier.post(partial(self._complain, error, "has failed"))
            self._courier.post(partial(self._consumed.set_exception, error))
        else:
            self._end(None)
            self._solved.set_result(solution)
            self._latest = None
            if is_solving:
                self._greet(lambda: solution, not self._solver.statistics.unassigned_count)
                self._courier.post(partial(self._consume, self._consumers.final, lambda: solution))
            self._courier.post(partial(self._consumed.set_result, solution))
        self._courier.post(None)

    def _end(self, error: BaseException | None) -> None:
        self._solver._controls.inbox.abandon(error)
        self._times.append(time.perf_counter())
        self._on_end()
        self._status = SolverStatus.NOT_SOLVING

    def _hear(self, event: BestSolutionChangedEvent[Solution]) -> None:
        self._latest = event
        self._greet(lambda: event.new_best_solution, event.is_new_best_solution_initialized)
        if self._consumers.best:
            call = partial(self._consume, self._consumers.best, lambda: event.new_best_solution)
            self._courier.post(call, is_news=True)

    def _greet(self, solution: Callable[[], Solution], is_initialized: bool) -> None:
        if is_initialized and not self._has_been_initialized:
            self._has_been_initialized = True
            self._courier.post(partial(self._consume, self._consumers.first_initialized, solution))

    def _confirm(self, promise: Promise[None]) -> None:
        self._courier.post(partial(promise.set_result, None))

    def _consume(self, consumer: Consumer | None, solution: Callable[[], Solution]) -> None:
        try:
            if consumer is not None:
                consumer(solution())
        except BaseException as error:
            self._complain(error, "goes on, although a consumer has failed")

    def _complain(self, error: BaseException, what: str) -> None:
        logger.error("The job for the problem %r %s.", self._id, what, exc_info=error)
        try:
            if self._consumers.failure is not None:
                self._consumers.failure(self._id, error)  # type: ignore[arg-type]
        except BaseException:
            logger.exception("The exception handler for the problem %r has failed.", self._id)
