"""The coordinator's side of the rounds: it sends orders, gathers reports, and keeps the solver's clock and counts."""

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

_TICK = 0.02  # How often the coordinator looks up from waiting.
# A round's share of the time that the phase has taken so far. Where workers search on between rounds, those cost
# little, and short ones let each hear of what another has found while that is still news.
_ROUND_SHARE, _BRISK_ROUND_SHARE = 0.25, 0.015
_GRACE = 2.0  # How long a cluster may take over its last round, after the time is up.


class Coordinator:
    def __init__(self, run: Run, pool: WorkerPool, size: int) -> None:
        self._run, self._pool, self._spent = run, pool, run.counter.ended
        self._replies: queue.SimpleQueue[tuple[int, Future[Report]]] = queue.SimpleQueue()
        self._rounds = [0] * size
        self.busy: set[int] = set()
        self.reports: dict[int, Report] = {}  # The latest of each worker, in their order.

    @property
    def waiting(self) -> list[int]:
        """The workers that are ready for an order, those that have had fewest first."""
        ready = (n for n, report in self.reports.items() if n not in self.busy and not report.is_last)
        return sorted(ready, key=self._rounds.__getitem__)

    def send(self, worker: int, overtime: float = 0.0, **settings: Any) -> None:
        now, pool = self._run.budget.seconds, self._pool
        wanted = (now - self._run.phase_started) * (_BRISK_ROUND_SHARE if overtime else _ROUND_SHARE)
        seconds = min(max(wanted, pool.shortest_round), pool.longest_round)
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
        for worker in range(len(self._rounds)):
            self._send(worker, RoundRequest(0, started))
        while self.busy and not self._run.budget.is_stopped():
            self._gather()
        self.reports = dict(sorted(self.reports.items()))
        return not self.busy

    def wind_up(self) -> None:
        if self._pool.is_local:
            self._pool.dismiss()
        deadline = time.perf_counter() + _GRACE
        while self.busy and (
            self._pool.is_local or not (self._run.budget.is_stopped() or time.perf_counter() > deadline)
        ):
            self._gather()
        self._run.budget.has_ended = any(report.has_ended for report in self.reports.values())

    def _gather(self) -> None:
        with contextlib.suppress(queue.Empty):
            worker, reply = self._replies.get(timeout=_TICK)
            self.busy.remove(worker)
            self.reports[worker] = reply.result()
            self._run.counter.ended = sum((report.statistics for report in self.reports.values()), self._spent)


@contextlib.contextmanager
def coordinating(
    run: Run, setups: Sequence[WorkerSetup], shared_tables: Sequence[SharedTables]
) -> Iterator[Coordinator | None]:
    """None if the solver is stopped before all have set up. That counts as compiling."""
    with run.director.kernels.compiling():
        pool = _pool_for(run.config, setups, shared_tables)
    try:
        coordinator = Coordinator(run, pool, len(setups))
        with run.director.kernels.compiling():
            is_ready = coordinator.set_up(run.phase_started)
        yield coordinator if is_ready else None
        if is_ready:
            coordinator.wind_up()
    finally:
        pool.dismiss()


def _pool_for(
    run_config: RunConfig, setups: Sequence[WorkerSetup], shared_tables: Sequence[SharedTables]
) -> WorkerPool:
    if run_config.client is None:
        return ThreadPool(setups, shared_tables)
    from planner.heuristics.parallel.cluster import ClusterPool

    return ClusterPool(setups, run_config.client)
