"""The solver, and the factory that builds it from a configuration."""

import logging
import secrets
import signal
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic

import attrs

from planner.compiler.director import Director
from planner.errors import ConfigError, ModelError, PlannerWarning
from planner.heuristics import AdaptiveSearch, Construction, Phase
from planner.heuristics.assertions import Assertions, EnvironmentMode
from planner.heuristics.run import Run
from planner.kernels import layout
from planner.model.objects import describe, set_field
from planner.model.problem import Problem
from planner.model.schema import Role, Schema
from planner.solver.adapters import solving
from planner.solver.configuration import Solution, SolverConfig, SolverConfigOverride, scoring_of
from planner.solver.events import Announcer, BestSolutionChangedEvent, Listener
from planner.solver.xml import with_xml_applied
from planner.streams.interpreter import score_of
from planner.streams.provider import Scoring, collect_rules

logger = logging.getLogger("planner")

DEFAULT_PHASES = (Construction(sample_above=30_000_000), AdaptiveSearch())


@attrs.frozen(kw_only=True)
class SolverStatistics:
    """What the last solve took. The counts cover all its phases."""

    move_evaluation_count: int = 0
    step_count: int = 0
    score_calculation_count: int = 0  # Moves, steps, and the trials inside ruin and recreate.
    unassigned_count: int = 0  # What still lacks a value or a place that it must have, because time ran out.
    solve_seconds: float = 0.0
    compile_seconds: float = 0.0  # Includes tabulating the facts and loading kernels from the cache.


class Solver(Generic[Solution]):
    """Solves one problem at a time. Get one from `SolverFactory.build_solver`."""

    _jit = True  # Tests turn it off, to run the same kernels as plain Python.

    def __init__(self, config: SolverConfig[Solution], constraints: Scoring) -> None:
        self._config, self._constraints = config, constraints
        self._busy, self._stop = threading.Lock(), threading.Event()
        self._listeners: list[Listener] = []
        self.statistics = SolverStatistics()

    def solve(self, problem: Solution) -> Solution:
        """Returns a copy of the problem with the best solution found, and its score. Ctrl-C ends the search early."""
        wanted = self._config.solution_class
        if wanted is not None and not isinstance(problem, wanted):
            raise ModelError(f"The solver is configured for a {wanted.__name__}, not a {type(problem).__name__}.")
        if not self._busy.acquire(blocking=False):
            raise ConfigError("This solver is already solving. Build one solver for each thread.")
        try:
            self._stop.clear()
            return self._solve(Problem(problem, self._config.entity_class_list or ()))  # type: ignore[no-any-return]
        finally:
            self._busy.release()

    def add_event_listener(self, event_listener: Callable[[BestSolutionChangedEvent[Solution]], object]) -> None:
        """Has a function called, in the solver's thread, with new best solutions. It always gets the last one."""
        self._listeners.append(event_listener)

    def remove_event_listener(self, event_listener: Callable[[BestSolutionChangedEvent[Solution]], object]) -> None:
        self._listeners.remove(event_listener)

    def terminate_early(self) -> bool:
        """From another thread: makes `solve` return its best solution. Tells whether this call was the first to."""
        was_running = self.is_solving() and not self._stop.is_set()
        self._stop.set()
        return was_running

    def is_terminate_early(self) -> bool:
        return self._stop.is_set()

    def is_solving(self) -> bool:
        return self._busy.locked()

    def _solve(self, problem: Problem) -> Any:
        config, rules = self._config, collect_rules(self._constraints, problem)
        director = Director(problem, rules, jit=self._jit, strict=bool(config.strict))
        mode, seed = config.environment_mode or EnvironmentMode.NO_ASSERT, config.random_seed
        if seed is None:
            seed = secrets.randbits(63) if mode is EnvironmentMode.NON_REPRODUCIBLE else 0
        assertions = Assertions(director, mode)
        run = Run(director, config.termination_config, seed, self._stop.is_set)
        run.distance, run.stated_trend = config.nearby_distance_meter_function, _trend(config, len(rules.zero.levels))
        announcer = Announcer(run, self._listeners)
        run.between_batches = announcer.announce

        def after_phase(phase: Phase) -> None:
            assertions.check(lambda: f"the phase {type(phase).__name__}")
            announcer.announce(at_once=True)

        try:
            with solving(problem):
                run.prepare(DEFAULT_PHASES if config.phases is None else config.phases)
                logger.info("Solving started: score %s, random seed %d.", director.score_at(layout.BEST), seed)
                with _stopped_by_ctrl_c(self._stop.set):
                    run.solve(after_phase)
        finally:
            self.statistics = SolverStatistics(
                move_evaluation_count=run.move_count,
                step_count=run.step_count,
                score_calculation_count=run.calculation_count,
                solve_seconds=run.seconds,
                compile_seconds=director.compile_seconds,
            )
        solution = _result(director)
        score = problem.schema.score_member.read(solution)
        logger.info("Solving ended in %.2f s with %s moves: best score %s.", run.seconds, f"{run.move_count:,}", score)
        self.statistics = attrs.evolve(self.statistics, unassigned_count=_report_unassigned(problem))
        return solution


def _trend(config: SolverConfig[Any], levels: int) -> list[bool] | None:
    stated = config.score_director_factory_config and config.score_director_factory_config.initializing_score_trend
    if not isinstance(stated, str):
        return None
    trend = [part == "only_down" for part in stated.lower().split("/")]
    if len(trend) not in (1, levels):
        raise ConfigError(
            f"The initializing score trend {stated!r} has {len(trend)} levels, and the score has {levels}."
        )
    return trend * (levels // len(trend))


def _result(director: Director) -> Any:
    """The best solution as objects, scored afresh by the interpreter."""
    director.finish()
    problem, searched = director.problem, director.score_at(layout.BEST)
    score = score_of(problem, director.rules)
    if score != searched and director.scale.words(
        score_of(problem, director.rules, as_searched=True)
    ) != director.scale.words(searched):
        warnings.warn(
            f"The search took its result for {searched}, but it scores {score}. Most likely a constraint calls a "
            "function whose result changes by itself, such as a clock or a random number.",
            PlannerWarning,
            stacklevel=4,
        )
    set_field(problem.solution, problem.schema.score_member.name, score)
    return problem.solution


def _report_unassigned(problem: Problem) -> int:
    """Says what the result lacks, and returns how much of that it must have."""
    if missing := problem.unassigned():
        examples = ", ".join(f"{describe(entity)} ({variable.name})" for variable, entity in missing[:5])
        logger.warning("The solve ended with %d still unassigned, such as %s.", len(missing), examples)
    left_out = Counter(variable for variable, _ in problem.unassigned(optional=True))
    for variable, count in left_out.items():
        candidates = problem.elements(variable) if variable.role is Role.LIST else problem.instances(variable.owner)
        if count == len(candidates):
            warnings.warn(
                f"The best solution leaves {variable} unassigned throughout, so nothing seems to count against that. "
                "Add a constraint that penalizes what is unassigned, with for_each_including_unassigned.",
                PlannerWarning,
                stacklevel=4,
            )
    return len(missing)


@contextmanager
def _stopped_by_ctrl_c(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C asks the search to stop, and a second one interrupts. An application's own handler is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        if signal.signal(signal.SIGINT, signal.default_int_handler) is not handle:
            logger.warning("Interrupted: returning the best solution so far.")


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
        limits = solver_config_override and solver_config_override.termination_config
        return Solver(
            attrs.evolve(self._config, termination_config=limits or self._config.termination_config), self._constraints
        )
