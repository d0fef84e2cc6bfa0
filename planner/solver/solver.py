"""The solver, and the factory that builds it from a configuration."""

import logging
import secrets
import threading
from collections.abc import Callable, Sequence
from typing import Any, Generic

import attrs

from planner.compiler.backend.host import is_jit_disabled
from planner.errors import ConfigError, ModelError
from planner.heuristics.engine.assertions import EnvironmentMode
from planner.heuristics.engine.run_config import RunConfig
from planner.model.schema import Schema
from planner.solver.configuration import Solution, SolverConfig, SolverConfigOverride, scoring_of, worker_count
from planner.solver.session.changes import ProblemChange
from planner.solver.session.events import BestSolutionChangedEvent
from planner.solver.session.futures import AwaitableFuture
from planner.solver.session.session import Controls, Session, SolverStatistics
from planner.solver.xml import with_xml_applied
from planner.streams.provider import Scoring

logger = logging.getLogger("planner")


class Solver(Generic[Solution]):
    """Solves one problem at a time. Get one from `SolverFactory.build_solver`."""

    _jit = not is_jit_disabled()  # Tests, too, turn it off, to run the same kernels as plain Python.

    def __init__(self, config: SolverConfig[Solution], constraints: Scoring) -> None:
        self._config, self._constraints = config, constraints
        self._controls, self._is_solving = Controls(), False
        self._lock = threading.RLock()  # Re-entrant, because a signal handler may call `terminate_early`.
        self.statistics = SolverStatistics()

    def solve(self, problem: Solution) -> Solution:
        """Returns a copy of the problem with the best solution found, and its score. Ctrl-C ends the search early."""
        with self._lock:
            if self._is_solving:
                raise ConfigError("This solver is already solving. Build one solver for each thread.")
            # In this order, or a caller who has seen `is_solving` could have its `terminate_early` wiped out.
            self._controls.stop.clear()
            self._is_solving = True
        try:
            return self._solve(problem)
        finally:
            self._is_solving = False

    def add_event_listener(self, event_listener: Callable[[BestSolutionChangedEvent[Solution]], object]) -> None:
        """Has a function called, in the solver's thread, with new best solutions. It always gets the last one."""
        self._controls.listeners.append(event_listener)

    def remove_event_listener(self, event_listener: Callable[[BestSolutionChangedEvent[Solution]], object]) -> None:
        self._controls.listeners.remove(event_listener)

    def terminate_early(self) -> bool:
        """From another thread: makes `solve` return its best solution. Tells whether this call was the first to."""
        with self._lock:
            was_running = self._is_solving and not self._controls.stop.is_set()
            self._controls.stop.set()
        return was_running

    def is_terminate_early(self) -> bool:
        return self._controls.stop.is_set()

    def is_solving(self) -> bool:
        return self._is_solving

    def add_problem_change(self, problem_change: ProblemChange[Solution]) -> AwaitableFuture[None]:
        """From any thread. The future, which can be awaited, is done once the listeners have seen the change."""
        return self._controls.change_queue.add([problem_change])

    def add_problem_changes(self, problem_changes: Sequence[ProblemChange[Solution]]) -> AwaitableFuture[None]:
        """Makes all of them or, if one fails, none."""
        return self._controls.change_queue.add(problem_changes)

    def is_every_problem_change_processed(self) -> bool:
        return not self._controls.change_queue

    def _solve(self, problem: Solution) -> Solution:
        wanted, change_queue, session = self._config.solution_class, self._controls.change_queue, None
        change_queue.fulfillers.add(threading.current_thread())
        try:
            if wanted is not None and not isinstance(problem, wanted):
                raise ModelError(f"The solver is configured for a {wanted.__name__}, not a {type(problem).__name__}.")
            session = Session(self._config, self._run_config(), self._controls)
            solution: Solution = session.solve(problem)
        except BaseException as error:
            change_queue.abandon(error if isinstance(error, Exception) else None)
            raise
        finally:
            self.statistics = session.statistics if session else SolverStatistics()
            change_queue.fulfillers.discard(threading.current_thread())
        if self._controls.stop.is_set():
            change_queue.abandon()
        return solution

    def _run_config(self) -> RunConfig:
        config = self._config
        if getattr(config.client, "status", None) in ("closing", "closed"):
            raise ConfigError("The solver's Dask client is closed. Keep it open for as long as the solver is used.")
        if not self._jit and is_jit_disabled():
            logger.warning("NUMBA_DISABLE_JIT is set, so the kernels run as plain Python, which is far slower.")
        mode, seed = config.environment_mode or EnvironmentMode.NO_ASSERT, config.random_seed
        if seed is None:
            seed = secrets.randbits(63) if mode is EnvironmentMode.NON_REPRODUCIBLE else 0
        scores: Any = config.score_director_factory_config
        return RunConfig(
            scoring=self._constraints,
            entity_classes=config.entity_class_list or (),
            termination=config.termination_config,
            seed=seed,
            mode=mode,
            distance=config.nearby_distance_meter_function,
            trend=scores and scores.initializing_score_trend,
            strict=bool(config.strict),
            jit=self._jit,
            workers=worker_count(config),
            client=config.client,
        )


class SolverFactory(Generic[Solution]):
    """Checks a configuration once, and builds solvers from it. Get one from `create`."""

    def __init__(self, config: SolverConfig[Solution]) -> None:
        if not isinstance(config, SolverConfig):
            raise ConfigError(f"A solver is created from a SolverConfig, not from {config!r}.")
        self._config = with_xml_applied(config)
        self._constraints = scoring_of(self._config)
        if self._config.solution_class and self._config.entity_class_list:
            Schema(self._config.solution_class, self._config.entity_class_list)

    @classmethod
    def create(cls, solver_config: SolverConfig[Solution]) -> "SolverFactory[Solution]":
        return cls(solver_config)

    def build_solver(self, solver_config_override: SolverConfigOverride | None = None) -> Solver[Solution]:
        override = solver_config_override or SolverConfigOverride()
        if not isinstance(override, SolverConfigOverride):
            raise ConfigError(f"A solver's own settings are a SolverConfigOverride, not {override!r}.")
        own = attrs.asdict(override, recurse=False, filter=lambda _, value: value is not None)
        return Solver(attrs.evolve(self._config, **own), self._constraints)
