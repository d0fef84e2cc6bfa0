"""One worker: an ordinary run on a thread of its own, which waits between two batches for each next order."""

import contextvars
import queue
import threading
import time
from concurrent.futures import CancelledError, Future

import attrs

from planner.compiler.core.shared_tables import Commons
from planner.compiler.runtime import snapshots
from planner.heuristics.engine.context import solving
from planner.heuristics.engine.run import Course, Run
from planner.heuristics.engine.statistics import Effort
from planner.heuristics.parallel.messages import Brief, Order, Position, Report
from planner.kernels import layout
from planner.model.problem import Problem

_COUNTS = layout.MOVE_COUNT, layout.STEP_COUNT, layout.SCORINGS


class Worker:
    """If its first order is not for round 0, it takes over from the report in that order."""

    def __init__(self, brief: Brief, commons: Commons, patience: float | None = None) -> None:
        """It gives up after waiting for `patience` seconds."""
        self._brief, self._commons, self._patience = brief, commons, patience
        self._orders: queue.SimpleQueue[tuple[Order, Future[Report], float] | None] = queue.SimpleQueue()
        self._stop, self._lock, self._has_left = threading.Event(), threading.Lock(), False
        self._phase, self._is_fresh = 0, True
        self.next_round = 0
        threading.Thread(
            target=contextvars.copy_context().run, args=(self._live,), name="planner worker", daemon=True
        ).start()

    @property
    def is_dismissed(self) -> bool:
        return self._stop.is_set()

    def send(self, order: Order) -> Future[Report]:
        reply: Future[Report] = Future()
        self.next_round = order.round + 1
        with self._lock:
            if self._has_left:
                reply.set_exception(CancelledError())
            self._orders.put((order, reply, time.perf_counter()))
        return reply

    def dismiss(self) -> None:
        """It still reports on the order that it has."""
        self._stop.set()
        self._orders.put(None)

    def _live(self) -> None:
        try:
            if self._await_order():
                self._work()
        except BaseException as error:
            if self._owes_reply():
                self._reply.set_exception(error)
        finally:
            with self._lock:
                self._stop.set()
                self._has_left = True
                while not self._orders.empty():
                    if message := self._orders.get():
                        message[1].set_exception(CancelledError())

    def _work(self) -> None:
        brief, last = self._brief, self._order.last
        recipe = attrs.evolve(brief.recipe, seed=brief.recipe.seed + 1_000_003 * self._order.round)
        problem = Problem(brief.problem, recipe.entity_classes)
        run = self._run = recipe.start(problem, self._stop.is_set, self._commons)
        run.pace, run.is_logged, self._phase = self._pace, False, last.position.phase if last else 0
        run.after_phase.append(self._end_phase)
        run.batch_seconds *= 3  # Between batches it may have to wait for the GIL.
        with solving(problem):
            run.prepare(brief.phases[self._phase :])
            self._start_from(last.best if last else brief.start)
            if last:
                at, effort = last.position, last.effort
                counted = Effort(-at.moves, -at.steps, -at.moves - at.steps - at.trials)
                run.spent = effort + counted  # The rest returns to the arena when the search does.
            else:
                run.phase_started = self._order.now
                self._reply.set_result(self._report(None))
                if not self._await_order():
                    return
            run.set_clock(last.position.started if last else run.phase_started)
            run.solve()
            if self._owes_reply():
                self._reply.set_result(attrs.evolve(self._report(None), is_last=True, has_ended=run.has_ended))

    def _start_from(self, snapshot: snapshots.Snapshot | None) -> None:
        director = self._run.director
        if snapshot is not None:
            snapshots.load_as_current(director, snapshot)
            director.keep_as_best()
            self._run.is_initialized = director.state.is_initialized(director.arena)

    def _end_phase(self) -> None:
        self._phase += 1

    def _pace(self, course: Course | None) -> int:
        arena = self._run.arena
        if self.is_dismissed:
            return 0
        if self._is_fresh:
            self._is_fresh = False
            self._take_over(course)
            self._obey(course)
        else:
            overtime, order = time.perf_counter() - self._deadline, self._order
            is_there = course is not None and arena[layout.MOVE_COUNT] >= order.until_moves
            if (overtime >= 0 or is_there) and not self._reply.done():
                self._reply.set_result(self._report(course))
            if (overtime >= order.overtime or is_there or not self._orders.empty()) and self._await_order():
                self._obey(course)
        return self._order.until_moves - arena[layout.MOVE_COUNT] if course else layout.INT_LIMIT

    def _take_over(self, course: Course | None) -> None:
        last, arena = self._order.last, self._run.arena
        if course and last and (at := last.position).moves:
            arena[layout.MOVE_COUNT], arena[layout.STEP_COUNT], arena[layout.SCORINGS] = at.moves, at.steps, at.trials
            arena[layout.BEST_STEP] = at.steps
            snapshots.load_as_current(self._run.director, last.current)
            course.recall(at.memory)

    def _obey(self, course: Course | None) -> None:
        order, director = self._order, self._run.director
        self._run.set_clock(order.now + time.perf_counter() - self._received)
        self._deadline = time.perf_counter() + order.seconds
        if course and order.best and order.best.score > director.words_at(layout.BEST):
            snapshots.load_as_best(director, order.best)
        if course and order.current and order.current.score > director.words_at(layout.CURRENT):
            snapshots.load_as_current(director, order.current)
            director.arena[layout.STEP_STAMP] += 1
            course.start_step()

    def _owes_reply(self) -> bool:
        """What happens in overtime is told in answer to the next order."""
        return not self._reply.done() or self._await_order()

    def _await_order(self) -> bool:
        try:
            message = self._orders.get(block=not self.is_dismissed, timeout=self._patience)
        except queue.Empty:
            message = None
        if message is None:
            self._stop.set()
        else:
            self._order, self._reply, self._received = message
        return message is not None

    def _report(self, course: Course | None) -> Report:
        run: Run = self._run
        counts = [run.arena[word] for word in _COUNTS] if course else [0, 0, 0]
        moves, steps, trials = counts
        position = Position(self._phase, run.phase_started, moves, steps, trials, course and course.memory())
        return Report(snapshots.of_best(run.director), snapshots.of_current(run.director), run.effort, position)
