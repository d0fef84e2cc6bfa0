"""The coordinator's side of the rounds: it sends requests, gathers reports, and keeps the solver's counts."""

import contextlib
import queue
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from planner.compiler.core.shared_tables import SharedTables
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.parallel.messages import Report, RoundRequest, WorkerSetup
from planner.heuristics.parallel.pools import ThreadPool, WorkerPool

_POLL_SECONDS = 0.02  # How long the coordinator waits for a report before it checks its limits and listeners.
# The length of a round, as a share of the time that the phase has taken so far. With overtime, workers do not idle
# between rounds, so these can be short, and a new best solution reaches the other workers sooner.
_ROUND_SHARE, _OVERTIME_ROUND_SHARE = 0.25, 0.015
_GRACE = 2.0  # How long a cluster may take over its last round, after the time is up.


class Coordinator:
    """Runs the rounds of `size` workers, from the solver's thread."""

    def __init__(self, run: Run, pool: WorkerPool, size: int) -> None:
        self._run, self._pool, self._spent = run, pool, run.counter.ended
        self._replies: queue.SimpleQueue[tuple[int, Future[Report]]] = queue.SimpleQueue()
        self._rounds = [0] * size
        self.busy: set[int] = set()
        self.reports: dict[int, Report] = {}  # The latest of each worker, by worker number.

    @property
    def waiting(self) -> list[int]:
        """The workers that are ready for a request, those that have had the fewest rounds first."""
        ready = (n for n, report in self.reports.items() if n not in self.busy and not report.is_last)
        return sorted(ready, key=self._rounds.__getitem__)

    def send(self, worker: int, overtime: float = 0.0, seconds: float = 0.0, **settings: Any) -> None:
        """Starts a worker's next round. `settings` are further fields of the `RoundRequest`."""
        now, pool = self._run.budget.seconds, self._pool
        wanted = (now - self._run.phase_started) * (_OVERTIME_ROUND_SHARE if overtime else _ROUND_SHARE)
        seconds = max(seconds or min(wanted, pool.longest_round), pool.shortest_round)
        self._send(
            worker,
            RoundRequest(self._rounds[worker], now, seconds, self.reports[worker], overtime=overtime, **settings),
        )

    def _send(self, worker: int, request: RoundRequest) -> None:
        self._rounds[worker] += 1
        self.busy.add(worker)
        self._pool.send(worker, request, lambda reply: self._replies.put((worker, reply)))

    def goes_on(self) -> bool:
        """Waits a moment for a report, and tells whether there is more to do."""
        if self.busy:
            self._gather()
        self._run.driver.report()
        return bool(self.busy or self.waiting) and not (self._run.budget.is_spent())

    def set_up(self, started: float) -> bool:
        """Runs round 0, in which the workers compile and load. False if the solver is stopped before they all have."""
        for worker in range(len(self._rounds)):
            self._send(worker, RoundRequest(0, started))
        while self.busy and not self._run.budget.is_stopped():
            self._gather()
        self.reports = dict(sorted(self.reports.items()))
        return not self.busy

    def finish(self) -> None:
        """Collects the reports of the rounds that are under way. It waits for a cluster only for a short while."""
        if self._pool.is_local:
            self._pool.shut_down()
        deadline = time.perf_counter() + _GRACE
        while self.busy and (
            self._pool.is_local or not (self._run.budget.is_stopped() or time.perf_counter() > deadline)
        ):
            self._gather()
        self._run.budget.has_ended = any(report.has_ended for report in self.reports.values())

    def _gather(self) -> None:
        with contextlib.suppress(queue.Empty):
            worker, reply = self._replies.get(timeout=_POLL_SECONDS)
            self.busy.remove(worker)
            self.reports[worker] = reply.result()
            self._run.counter.ended = sum((report.statistics for report in self.reports.values()), self._spent)


@contextlib.contextmanager
def coordinating(
    run: Run, setups: Sequence[WorkerSetup], shared_tables: Sequence[SharedTables]
) -> Iterator[Coordinator | None]:
    """Starts the workers, gives their coordinator, and shuts them down afterwards.

    It gives None if the solver is stopped before all have set up. Setting up counts as compile time.
    """
    with run.director.kernels.compiling():
        pool = _pool_for(run.config, setups, shared_tables)
    try:
        coordinator = Coordinator(run, pool, len(setups))
        with run.director.kernels.compiling():
            is_ready = coordinator.set_up(run.phase_started)
        yield coordinator if is_ready else None
        if is_ready:
            coordinator.finish()
    finally:
        pool.shut_down()


def _pool_for(
    run_config: RunConfig, setups: Sequence[WorkerSetup], shared_tables: Sequence[SharedTables]
) -> WorkerPool:
    if run_config.client is None:
        return ThreadPool(setups, shared_tables)
    from planner.heuristics.parallel.cluster import ClusterPool

    return ClusterPool(setups, run_config.client)
