"""One worker: an ordinary run on a thread of its own, which waits between two batches for its next request."""

import contextvars
import queue
import threading
import time
from concurrent.futures import CancelledError, Future

import attrs

from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.runtime import snapshots
from planner.heuristics.engine.batches import SearchState
from planner.heuristics.engine.context import solving
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.statistics import SearchStatistics
from planner.heuristics.parallel.messages import Position, Report, RoundRequest, WorkerSetup
from planner.kernels import layout
from planner.model.problem import Problem

_COUNTS = layout.MOVE_COUNT, layout.STEP_COUNT, layout.TRIALS


class Worker:
    """Runs the phases of a `WorkerSetup` round by round.

    If its first request is not for round 0, it replaces a lost worker, and takes over from the report in that request.
    """

    def __init__(self, setup: WorkerSetup, shared_tables: SharedTables, idle_timeout: float | None = None) -> None:
        """The thread exits once it has waited `idle_timeout` seconds for a request."""
        self._setup, self._shared_tables, self._idle_timeout = setup, shared_tables, idle_timeout
        self._requests: queue.SimpleQueue[tuple[RoundRequest, Future[Report], float] | None] = queue.SimpleQueue()
        self._stop, self._lock, self._has_exited = threading.Event(), threading.Lock(), False
        self._phase, self._is_first_batch = 0, True
        self.next_round = 0
        threading.Thread(
            target=contextvars.copy_context().run, args=(self._main,), name="planner worker", daemon=True
        ).start()

    @property
    def is_shut_down(self) -> bool:
        return self._stop.is_set()

    def send(self, request: RoundRequest) -> Future[Report]:
        reply: Future[Report] = Future()
        self.next_round = request.round + 1
        with self._lock:
            if self._has_exited:
                reply.set_exception(CancelledError())
            self._requests.put((request, reply, time.perf_counter()))
        return reply

    def shut_down(self) -> None:
        """Ends the search. The worker still reports on the round that it is in."""
        self._stop.set()
        self._requests.put(None)

    def _main(self) -> None:
        try:
            if self._await_request():
                self._work()
        except BaseException as error:
            if self._owes_reply():
                self._reply.set_exception(error)
        finally:
            with self._lock:
                self._stop.set()
                self._has_exited = True
                while not self._requests.empty():
                    if message := self._requests.get():
                        message[1].set_exception(CancelledError())

    def _work(self) -> None:
        setup, last = self._setup, self._request.last
        run_config = attrs.evolve(setup.run_config, seed=setup.run_config.seed + 1_000_003 * self._request.round)
        problem = Problem(setup.problem, run_config.entity_classes, is_part=setup.is_part)
        run = self._run = Run.start(run_config, problem, self._stop.is_set, self._shared_tables)
        run.driver.pace, run.log.logs_phases = self._pace, False
        self._phase = last.position.phase if last else 0
        run.after_phase.append(self._end_phase)
        run.driver.batch_seconds *= 3  # Between batches it may have to wait for the GIL.
        with solving(problem):
            run.prepare(setup.phases[self._phase :])
            self._start_from(last.best if last else setup.start)
            if last:
                at, statistics = last.position, last.statistics
                counted = SearchStatistics(-at.moves, -at.steps, -at.moves - at.steps - at.trials)
                run.counter.ended = statistics + counted  # `_take_over` puts the counts of the search back.
            else:
                run.phase_started = self._request.now
                self._reply.set_result(self._report(None))
                if not self._await_request():
                    return
            run.budget.set_clock(last.position.started if last else run.phase_started)
            run.solve()
            if self._owes_reply():
                self._reply.set_result(attrs.evolve(self._report(None), is_last=True, has_ended=run.budget.has_ended))

    def _start_from(self, snapshot: snapshots.Snapshot | None) -> None:
        director = self._run.director
        if snapshot is not None:
            snapshots.load_as_current(director, snapshot)
            director.solutions.keep_as_best()
            self._run.is_initialized = director.state.is_initialized(director.arena)

    def _end_phase(self) -> None:
        self._phase += 1

    def _pace(self, search_state: SearchState | None) -> int:
        """Called before each batch: reports if the round is over, and waits for the next request.

        Returns the most rounds that the kernel may run, so that it stops exactly at `until_moves`.
        """
        arena = self._run.arena
        if self.is_shut_down:
            return 0
        if self._is_first_batch:
            self._is_first_batch = False
            self._take_over(search_state)
            self._follow_request(search_state)
        else:
            overtime, request = time.perf_counter() - self._deadline, self._request
            is_at_exchange = search_state is not None and arena[layout.MOVE_COUNT] >= request.until_moves
            if (overtime >= 0 or is_at_exchange) and not self._reply.done():
                self._reply.set_result(self._report(search_state))
            if (overtime >= request.overtime or is_at_exchange or not self._requests.empty()) and self._await_request():
                self._follow_request(search_state)
        return self._request.until_moves - arena[layout.MOVE_COUNT] if search_state else layout.INT_LIMIT

    def _take_over(self, search_state: SearchState | None) -> None:
        """Restores the counts, the current solution and the search state of the lost worker, if there was one."""
        last, arena = self._request.last, self._run.arena
        if search_state and last and (at := last.position).moves:
            arena[layout.MOVE_COUNT] = at.moves
            arena[layout.STEP_COUNT] = at.steps
            arena[layout.TRIALS] = at.trials
            arena[layout.BEST_STEP] = at.steps
            snapshots.load_as_current(self._run.director, last.current)
            search_state.restore(at.search_state)

    def _follow_request(self, search_state: SearchState | None) -> None:
        """Starts a round: sets the clock and the deadline, and takes the request's solutions if they are better."""
        request, director = self._request, self._run.director
        self._run.budget.set_clock(request.now + time.perf_counter() - self._received)
        self._deadline = time.perf_counter() + request.seconds
        if search_state and request.best and request.best.score > director.words_at(layout.BEST):
            snapshots.load_as_best(director, request.best)
        if search_state:
            search_state.keep_to(request.region)
        is_better = request.current and request.current.score > director.words_at(layout.CURRENT)
        if search_state and request.current and (is_better or request.region):
            snapshots.load_as_current(director, request.current)
            director.arena[layout.STEP_STAMP] += 1
            search_state.start_step()

    def _owes_reply(self) -> bool:
        """Whether there is a request to answer. In overtime the last has been answered, so this waits for the next."""
        return not self._reply.done() or self._await_request()

    def _await_request(self) -> bool:
        """Waits for the next request. False if the worker is shut down or times out instead."""
        try:
            message = self._requests.get(block=not self.is_shut_down, timeout=self._idle_timeout)
        except queue.Empty:
            message = None
        if message is None:
            self._stop.set()
        else:
            self._request, self._reply, self._received = message
        return message is not None

    def _report(self, search_state: SearchState | None) -> Report:
        run: Run = self._run
        counts = [run.arena[word] for word in _COUNTS] if search_state else [0, 0, 0]
        moves, steps, trials = counts
        saved, points = (search_state.save(), search_state.points()) if search_state else (None, None)
        position = Position(self._phase, run.phase_started, moves, steps, trials, saved, points)
        return Report(snapshots.of_best(run.director), snapshots.of_current(run.director), run.counter.total, position)
