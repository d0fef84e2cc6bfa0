"""One call of `Solver.solve`: a run for the problem as it is given, and another after each round of changes.

A run is also replaced when one of its kernels turns out to differ from Python. See `compiler/core/demotions.py`.
"""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs

from planner.compiler.core.demotions import Divergence
from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.runtime.waiting import Waiter, waiting_with
from planner.heuristics.adaptive.phase import DEFAULT_PHASES
from planner.heuristics.engine.context import solving
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.engine.safety_net import SafetyNet
from planner.heuristics.engine.statistics import MoveTypeStatistics, SearchStatistics
from planner.heuristics.parallel.portfolio import spread
from planner.model.problem import Problem
from planner.solver.configuration import SolverConfig
from planner.solver.session import results
from planner.solver.session.change_queue import ChangeQueue
from planner.solver.session.checkpoints import Checkpointer
from planner.solver.session.events import BestSolutionChangedEvent, EventDispatcher, Listener
from planner.solver.session.futures import AwaitableFuture
from planner.solver.session.interrupts import stopped_by_ctrl_c
from planner.solver.session.progress import Progress

logger = logging.getLogger("planner")

_HEAD_START = 0.1  # A construction has this long before a change may interrupt it, or many changes would starve it.
_IDLE_TICK = 0.005
_NET_SWITCH = "PLANNER_SAFETY_NET"


@attrs.frozen(kw_only=True)
class SolverStatistics:
    """What the last solve took. The counts cover all its phases and workers."""

    move_evaluation_count: int = 0
    step_count: int = 0
    score_calculation_count: int = 0  # Moves, steps, and the trials inside ruin and recreate.
    move_types: dict[str, MoveTypeStatistics] = attrs.Factory(dict)  # Of the local searches, by the kind of move.
    unassigned_count: int = 0  # What still lacks a value or a place that it must have, because time ran out.
    solve_seconds: float = 0.0
    compile_seconds: float = 0.0  # Includes tabulating the facts, loading kernels from the cache, and starting workers.


@attrs.define(eq=False)
class Controls:
    """What other threads use to reach a solve."""

    stop: threading.Event = attrs.Factory(threading.Event)
    change_queue: ChangeQueue = attrs.Factory(ChangeQueue)
    listeners: list[Listener] = attrs.Factory(list)
    # Gets the promise of each change that the listeners have just heard of.
    confirm: Callable[[AwaitableFuture[None]], None] = lambda future: future.set_result(None)


class Session:
    def __init__(self, config: SolverConfig[Any], run_config: RunConfig, controls: Controls) -> None:
        self._config, self._run_config, self._controls = config, run_config, controls
        self._search_statistics, self._seconds = SearchStatistics(), 0.0
        self._compile_seconds, self._unassigned = 0.0, 0
        self._before_run = SearchStatistics(), 0.0  # The counts and the time up to the last round of changes.
        self._has_net = config.safety_net if config.safety_net is not None else os.environ.get(_NET_SWITCH) != "0"
        self._progress = Progress() if config.progress else None

    @property
    def statistics(self) -> SolverStatistics:
        return SolverStatistics(
            move_evaluation_count=self._search_statistics.moves,
            step_count=self._search_statistics.steps,
            score_calculation_count=self._search_statistics.calculations,
            move_types=dict(self._search_statistics.move_types),
            unassigned_count=self._unassigned,
            solve_seconds=self._seconds,
            compile_seconds=self._compile_seconds,
        )

    def solve(self, given: Any) -> Any:
        controls, problem = self._controls, Problem(given, self._run_config.entity_classes)
        with contextlib.ExitStack() as stack:
            show_compiling = self._progress.show_compiling if self._progress else None
            stack.enter_context(waiting_with(Waiter(controls.stop.is_set, show_compiling)))
            if self._progress:
                stack.enter_context(self._progress)
            run, checkpointer = self._start(problem, is_first=True)
            # Until now there was no best solution that Ctrl-C could lose.
            stack.enter_context(stopped_by_ctrl_c(controls.stop.set))
            if self._progress:  # Its line has to end before an interruption is told of.
                stack.push(self._progress)
            occasion = "started"
            while True:
                try:
                    dispatcher = self._solve(run, checkpointer, occasion)
                    if self._awaits_changes():
                        (run, checkpointer), occasion = self._start_changed(run), "goes on after a change"
                        continue
                    self._confirm(run, dispatcher, is_last=True)  # The stop may have come after the run had ended.
                    results.finish(run.director, in_haste=controls.stop.is_set(), may_demote=self._has_net)
                    break
                except Divergence as divergence:
                    (run, checkpointer), occasion = self._start_demoted(run, divergence), "goes on, partly in Python"
        problem = run.director.problem
        score = problem.schema.score_member.read(problem.solution)
        logger.info(
            "Solving ended in %.2f s with %s moves: best score %s.",
            self._seconds,
            f"{self._search_statistics.moves:,}",
            score,
        )
        self._unassigned = results.report_unassigned(problem, run.director.rules)
        return problem.solution

    def _start_changed(self, run: Run) -> tuple[Run, Checkpointer | None]:
        run.director.objects.finish()
        self._before_run = self._search_statistics, self._seconds
        start = partial(self._start, is_first=False)
        return self._controls.change_queue.apply(run.director.problem, self._run_config.entity_classes, start)

    def _start_demoted(self, run: Run, divergence: Divergence) -> tuple[Run, Checkpointer | None]:
        run.director.objects.finish()
        problem = self._demote(divergence, run.director.problem)
        following, checkpointer = self._start(problem, is_first=False, warned=run.director.shared_tables.warned)
        following.take_over_from(run, self._seconds - self._before_run[1])
        return following, checkpointer

    def _demote(self, divergence: Divergence, problem: Problem) -> Problem:
        self._run_config = attrs.evolve(self._run_config, demotions=divergence.added_to(self._run_config.demotions))
        return Problem(problem.solution, self._run_config.entity_classes)

    def _start(
        self, problem: Problem, is_first: bool, warned: set[str] | None = None
    ) -> tuple[Run, Checkpointer | None]:
        """A run that is ready to solve. `warned` has the slow paths that the user has already been told of."""
        warned = set() if warned is None else warned
        while True:
            checkpointer = Checkpointer(self._config.checkpoint, problem) if self._config.checkpoint else None
            saved, run = checkpointer.read() if checkpointer and is_first else None, None
            try:
                run = Run.start(self._run_config, problem, self._controls.stop.is_set, SharedTables(warned))
                with solving(problem), run.director.kernels.compiling():
                    if self._has_net and is_first:
                        SafetyNet(run.director, run.budget).check_samples()
                    if checkpointer and saved:
                        checkpointer.resume(run, saved)
                    self._prepare(run)
                return run, checkpointer
            except Divergence as divergence:
                if run:
                    run.director.objects.finish()
                problem = self._demote(divergence, problem)

    def _prepare(self, run: Run) -> None:
        stop, change_queue = self._controls.stop, self._controls.change_queue
        run.budget.is_stopped = lambda: (
            stop.is_set() or (bool(change_queue) and (run.is_initialized or run.budget.seconds > _HEAD_START))
        )
        run.prepare(spread(DEFAULT_PHASES if self._config.phases is None else self._config.phases, run))
        if self._has_net:
            run.driver.between_batches.append(SafetyNet(run.director, run.budget).between_batches)

    def _solve(self, run: Run, checkpointer: Checkpointer | None, occasion: str) -> EventDispatcher:
        controls, (counts, seconds) = self._controls, self._before_run
        dispatcher = EventDispatcher(run, lambda: bool(controls.listeners), self._tell, seconds)
        run.driver.between_batches.append(dispatcher.between_batches)
        run.after_phase += [dispatcher.after_phase, lambda: self._confirm(run, dispatcher)]
        if checkpointer:
            checkpointer.follow(run)
        if self._progress:
            self._progress.follow(run)
        logger.info(
            "Solving %s: score %s, random seed %d.",
            occasion,
            run.best_score,
            self._run_config.seed,
        )
        try:
            # A resumed solution is news to the listeners, and there may never be a better one.
            if checkpointer and checkpointer.has_resumed:
                dispatcher.announce(run.is_initialized)
            self._confirm(run, dispatcher)
            with solving(run.director.problem):
                run.solve()
            if controls.stop.is_set() or not controls.change_queue:
                self._confirm(run, dispatcher, is_last=True)
        except Divergence:
            raise
        except Exception:
            with contextlib.suppress(Exception):  # Whatever went wrong, the best solution so far is sound.
                dispatcher.after_phase()
            raise
        finally:
            self._search_statistics, self._seconds = counts + run.counter.total, seconds + run.budget.seconds
            self._compile_seconds += run.director.kernels.compile_seconds
            if checkpointer:
                checkpointer.write(run)
        return dispatcher

    def _tell(self, event: BestSolutionChangedEvent[Any]) -> None:
        event.is_every_problem_change_processed = not self._controls.change_queue
        for listener in list(self._controls.listeners):
            listener(event)

    def _confirm(self, run: Run, dispatcher: EventDispatcher, is_last: bool = False) -> None:
        """A change is done once the listeners have had a complete solution with it, or the last that there will be."""
        if (run.is_initialized or is_last) and (futures := self._controls.change_queue.take_applied()):
            try:
                dispatcher.announce(run.is_initialized)
            finally:
                for future in futures:
                    self._controls.confirm(future)

    def _awaits_changes(self) -> bool:
        stop, change_queue = self._controls.stop, self._controls.change_queue
        while self._config.daemon and not change_queue and not stop.is_set():
            time.sleep(_IDLE_TICK)  # `stop.wait` takes a lock, on which a signal handler's `stop.set` would hang.
        return not (stop.is_set() or change_queue.is_drained())
