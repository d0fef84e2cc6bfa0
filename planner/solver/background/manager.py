"""Solves problems in the background, a few at a time."""

import atexit
import contextvars
import inspect
import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Generic, Literal, Self

import attrs

from planner.errors import ConfigError
from planner.heuristics.parallel.pools import usable_cores
from planner.heuristics.validators import is_int, must_be
from planner.model.cloning import clone
from planner.solver.background.jobs import Consumers, ProblemId, SolverJob, SolverStatus
from planner.solver.configuration import Solution, SolverConfig, SolverConfigOverride, worker_count
from planner.solver.session.changes import ProblemChange
from planner.solver.session.futures import AwaitableFuture
from planner.solver.solver import SolverFactory

_open_managers: "weakref.WeakSet[SolverManager[Any, Any]]" = weakref.WeakSet()


@attrs.define
class SolverManagerConfig:
    """How many jobs run at once. By default it is the number of cores divided by the workers of one job."""

    parallel_solver_count: int | Literal["AUTO"] | None = attrs.field(
        default=None,
        validator=must_be(
            "an int, 1 or more, or 'AUTO'", lambda x: x == "AUTO" or (is_int(x) and x > 0), optional=True
        ),
    )


class SolverManager(Generic[Solution, ProblemId]):
    """A pool of solvers. All its methods may be called from any thread. Get one from `create`."""

    def __init__(self, factory: SolverFactory[Solution], config: SolverManagerConfig) -> None:
        self._factory, self._config, self._constraints = factory, factory._config, factory._constraints
        count = config.parallel_solver_count
        workers = 1 if self._config.client else worker_count(self._config) or 1
        self._free_threads = max(1, usable_cores() // workers) if count is None or count == "AUTO" else count
        self._jobs: dict[ProblemId, SolverJob[Solution, ProblemId]] = {}
        self._unfinished: set[SolverJob[Solution, ProblemId]] = set()  # Also ended jobs with busy consumers.
        self._queue: deque[Callable[[], None]] = deque()
        self._lock, self._is_closed = threading.Lock(), False
        _open_managers.add(self)

    @classmethod
    def create(
        cls,
        solver_factory_or_config: SolverConfig[Solution] | SolverFactory[Solution],
        solver_manager_config: SolverManagerConfig | None = None,
    ) -> "SolverManager[Solution, ProblemId]":
        source, config = solver_factory_or_config, solver_manager_config or SolverManagerConfig()
        if not isinstance(config, SolverManagerConfig):
            raise ConfigError(f"A SolverManager's own settings are a SolverManagerConfig, not {config!r}.")
        return cls(source if isinstance(source, SolverFactory) else SolverFactory(source), config)

    def solve(
        self,
        problem_id: ProblemId,
        problem: Solution,
        final_best_solution_listener: Callable[[Solution], object] | None = None,
    ) -> SolverJob[Solution, ProblemId]:
        builder = self.solve_builder().with_problem_id(problem_id).with_problem(problem)
        return builder.with_final_best_solution_consumer(final_best_solution_listener).run()

    def solve_and_listen(
        self, problem_id: ProblemId, problem: Solution, listener: Callable[[Solution], object]
    ) -> SolverJob[Solution, ProblemId]:
        builder = self.solve_builder().with_problem_id(problem_id).with_problem(problem)
        return builder.with_best_solution_consumer(listener).run()

    def solve_builder(self) -> "SolverJobBuilder[Solution, ProblemId]":
        return SolverJobBuilder(self)

    def get_solver_status(self, problem_id: ProblemId) -> SolverStatus:
        job = self._jobs.get(problem_id)
        return SolverStatus.NOT_SOLVING if job is None else job.get_solver_status()

    def terminate_early(self, problem_id: ProblemId) -> None:
        """Ends the problem's job, if it has one, and waits for that."""
        if job := self._jobs.get(problem_id):
            job.terminate_early()

    def add_problem_change(
        self, problem_id: ProblemId, problem_change: ProblemChange[Solution]
    ) -> AwaitableFuture[None]:
        if (job := self._jobs.get(problem_id)) is None:
            raise ConfigError(f"The problem {problem_id!r} is not being solved, so it cannot be changed.")
        return job.add_problem_change(problem_change)

    def close(self) -> None:
        """Ends all jobs, and waits until their consumers have had their best solutions."""
        with self._lock:
            self._is_closed, jobs = True, list(self._unfinished)
            self._queue.clear()
        for job in jobs:
            job._stop()
        for job in jobs:
            job._wait(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, exc_type: object, exc_val: object, exc_tb: object) -> None:
        self.close()

    def _submit(self, job: SolverJob[Solution, ProblemId]) -> None:
        problem_id = job.get_problem_id()
        with self._lock:
            if self._is_closed:
                raise ConfigError("This SolverManager is closed. Create another.")
            if problem_id in self._jobs:
                raise ConfigError(f"The problem {problem_id!r} is already being solved. Give each its own id.")
            self._jobs[problem_id], job._on_end = job, partial(self._jobs.__delitem__, problem_id)
            self._unfinished.add(job)
            job._consumed.add_done_callback(lambda _: self._unfinished.discard(job))
            self._queue.append(partial(contextvars.copy_context().run, job._run))
            if self._free_threads:
                self._free_threads -= 1
                threading.Thread(target=self._run_queued_jobs, name="planner job", daemon=True).start()

    def _run_queued_jobs(self) -> None:
        while True:
            with self._lock:
                if not self._queue:
                    self._free_threads += 1
                    return
                work = self._queue.popleft()
            work()


@atexit.register
def _close_all() -> None:
    """Closes the managers at exit, so that running jobs end and their consumers get the best solutions."""
    for manager in list(_open_managers):
        manager.close()


class SolverJobBuilder(Generic[Solution, ProblemId]):
    """Describes a job. It needs an id, and a problem or a function that finds one."""

    def __init__(self, manager: SolverManager[Solution, ProblemId]) -> None:
        self._manager, self._consumers = manager, Consumers()
        self._id: ProblemId | None = None
        self._problem: Solution | None = None
        self._finder: Callable[[ProblemId], Solution] | None = None
        self._override: SolverConfigOverride | None = None

    def with_problem_id(self, problem_id: ProblemId) -> Self:
        self._id = problem_id
        return self

    def with_problem(self, problem: Solution) -> Self:
        """The problem is copied when the job is submitted, so the caller may go on to change it."""
        self._problem, self._finder = problem, None
        return self

    def with_problem_finder(self, problem_finder: Callable[[ProblemId], Solution]) -> Self:
        """The finder is called with the id when the job leaves the queue."""
        self._problem, self._finder = None, _function(problem_finder)
        return self

    def with_config_override(self, config_override: SolverConfigOverride) -> Self:
        self._override = config_override
        return self

    def with_solver_job_started_consumer(self, solver_job_started_consumer: Callable[[Solution], object]) -> Self:
        return self._with(started=solver_job_started_consumer)

    def with_first_initialized_solution_consumer(
        self, first_initialized_solution_consumer: Callable[[Solution], object]
    ) -> Self:
        return self._with(first_initialized=first_initialized_solution_consumer)

    def with_best_solution_consumer(self, best_solution_consumer: Callable[[Solution], object]) -> Self:
        """The consumer gets new best solutions. A slow one misses some, but never the last."""
        return self._with(best=best_solution_consumer)

    def with_final_best_solution_consumer(
        self, final_best_solution_consumer: Callable[[Solution], object] | None
    ) -> Self:
        return self._with(final=final_best_solution_consumer)

    def with_exception_handler(self, exception_handler: Callable[[ProblemId, Exception], object]) -> Self:
        """The handler gets what the solve or a consumer raises, which is logged as well."""
        return self._with(failure=exception_handler)

    def run(self) -> SolverJob[Solution, ProblemId]:
        if self._id is None or not isinstance(self._id, Hashable):
            raise ConfigError(f"A job needs a hashable id, not {self._id!r}. Call with_problem_id.")
        if self._problem is None and self._finder is None:
            raise ConfigError("A job needs a problem. Call with_problem or with_problem_finder.")
        solver = self._manager._factory.build_solver(self._override)
        job = SolverJob(self._id, clone(self._problem), self._finder, solver, self._consumers)
        self._manager._submit(job)
        return job

    def _with(self, **consumers: Any) -> Self:
        self._consumers = attrs.evolve(self._consumers, **{k: v and _function(v) for k, v in consumers.items()})
        return self


def _function(value: Any) -> Any:
    if not callable(value) or inspect.iscoroutinefunction(value):
        raise ConfigError(f"A job calls plain functions, on a thread of its own, and {value!r} is not one.")
    return value
