"""Where workers run."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Protocol, TypeAlias

from planner.compiler.core.shared_tables import Commons
from planner.heuristics.parallel.messages import Brief, Order, Report
from planner.heuristics.parallel.worker import Worker

Listener: TypeAlias = Callable[[Future[Report]], object]


class Crew(Protocol):
    shortest_round: float  # In seconds.
    longest_round: float  # The coordinator hears of a better solution at most this late.
    is_local: bool  # Whether a dismissed worker reports within a batch.

    def send(self, worker: int, order: Order, listener: Listener) -> None:
        """The listener is called, in any thread, once the report is there."""

    def dismiss(self) -> None: ...


class Threads:
    shortest_round, longest_round, is_local = 0.01, 0.2, True

    def __init__(self, briefs: Sequence[Brief], commons: Sequence[Commons]) -> None:
        self._workers = list(map(Worker, briefs, commons))

    def send(self, worker: int, order: Order, listener: Listener) -> None:
        self._workers[worker].send(order).add_done_callback(listener)

    def dismiss(self) -> None:
        for worker in self._workers:
            worker.dismiss()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
