"""One call of `Solver.solve`: a run for the problem as it is given, and another after each round of changes."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs

from planner.compiler.runtime.waiting import Waiter, waiting_with
from planner.heuristics.adaptive.phase import DEFAULT_PHASES
from planner.heuristics.engine.context import solving
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.run_config import RunConfig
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
        self._search_statistics, self._seconds, self._compile_seconds, self._unassigned = (
            SearchStatistics(),
            0.0,
            0.0,
            0,
        )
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
        restart = partial(self._start, is_first=False)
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
            dispatcher = self._solve(run, checkpointer, is_first=True)
            while self._awaits_changes():
                run.director.objects.finish()
                run, checkpointer = controls.change_queue.apply(problem, self._run_config.entity_classes, restart)
                problem = run.director.problem
                dispatcher = self._solve(run, checkpointer, is_first=False)
            self._confirm(run, dispatcher, is_last=True)  # The stop may have come after the run had ended.
            results.finish(run.director, in_haste=controls.stop.is_set())
        score = problem.schema.score_member.read(problem.solution)
        logger.info(
            "Solving ended in %.2f s with %s moves: best score %s.",
            self._seconds,
            f"{self._search_statistics.moves:,}",
            score,
        )
        self._unassigned = results.report_unassigned(problem, run.director.rules)
        return problem.solution

    def _start(self, problem: Problem, is_first: bool) -> tuple[Run, Checkpointer | None]:
        config, stop, change_queue = self._config, self._controls.stop, self._controls.change_queue
        checkpointer = Checkpointer(config.checkpoint, problem) if config.checkpoint else None
        saved = checkpointer.read() if checkpointer and is_first else None
        run = Run.start(self._run_config, problem, stop.is_set)
        run.budget.is_stopped = lambda: (
            stop.is_set() or (bool(change_queue) and (run.is_initialized or run.budget.seconds > _HEAD_START))
        )
        with solving(problem), run.director.kernels.compiling():
            if checkpointer and saved:
                checkpointer.resume(run, saved)
            run.prepare(spread(DEFAULT_PHASES if config.phases is None else config.phases, run))
        return run, checkpointer

    def _solve(self, run: Run, checkpointer: Checkpointer | None, is_first: bool) -> EventDispatcher:
        controls = self._controls
        dispatcher = EventDispatcher(run, lambda: bool(controls.listeners), self._tell, self._seconds)
        run.driver.between_batches.append(dispatcher.between_batches)
        run.after_phase += [dispatcher.after_phase, lambda: self._confirm(run, dispatcher)]
        if checkpointer:
            checkpointer.follow(run)
        if self._progress:
            self._progress.follow(run)
        logger.info(
            "Solving %s: score %s, random seed %d.",
            "started" if is_first else "goes on after a change",
            run.best_score,
            self._run_config.seed,
        )
        try:
            if (
                checkpointer and checkpointer.has_resumed
            ):  # It is news to the listeners, and there may never be a better one.
                dispatcher.announce(run.is_initialized)
            self._confirm(run, dispatcher)
            with solving(run.director.problem):
                run.solve()
            if controls.stop.is_set() or not controls.change_queue:
                self._confirm(run, dispatcher, is_last=True)
        except Exception:
            with contextlib.suppress(Exception):  # Whatever went wrong, the best solution so far is sound.
                dispatcher.after_phase()
            raise
        finally:
            self._search_statistics += run.counter.total
            self._seconds += run.budget.seconds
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
