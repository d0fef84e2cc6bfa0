"""Worker pools: the interface that the coordinator uses, and the pool of local threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Protocol, TypeAlias

from planner.compiler.core.shared_tables import SharedTables
from planner.heuristics.parallel.messages import Report, RoundRequest, WorkerSetup
from planner.heuristics.parallel.worker import Worker

Listener: TypeAlias = Callable[[Future[Report]], object]


class WorkerPool(Protocol):
    shortest_round: float  # In seconds.
    longest_round: float  # The coordinator hears of a better solution at most this late.
    is_local: bool  # Whether a worker that is shut down still reports, within one batch.

    def send(self, worker: int, request: RoundRequest, listener: Listener) -> None:
        """The listener is called, in any thread, once the report is there."""

    def shut_down(self) -> None: ...


class ThreadPool:
    shortest_round, longest_round, is_local = 0.01, 0.2, True

    def __init__(self, setups: Sequence[WorkerSetup], shared_tables: Sequence[SharedTables]) -> None:
        self._workers = list(map(Worker, setups, shared_tables))

    def send(self, worker: int, request: RoundRequest, listener: Listener) -> None:
        self._workers[worker].send(request).add_done_callback(listener)

    def shut_down(self) -> None:
        for worker in self._workers:
            worker.shut_down()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
