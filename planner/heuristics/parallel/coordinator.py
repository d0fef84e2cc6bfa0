"""The coordinator's side of the rounds: it sends orders, gathers reports, and keeps the solver's clock and counts."""

import contextlib
import queue
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from planner.compiler.core.shared_tables import Commons
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.run_config import Recipe
from planner.heuristics.parallel.messages import Brief, Order, Report
from planner.heuristics.parallel.pools import Crew, Threads

_TICK = 0.02  # How often the coordinator looks up from waiting.
# A round's share of the time that the phase has taken so far. Where workers search on between rounds, those cost
# little, and short ones let each hear of what another has found while that is still news.
_ROUND_SHARE, _BRISK_ROUND_SHARE = 0.25, 0.015
_GRACE = 2.0  # How long a cluster may take over its last round, after the time is up.


class Team:
    def __init__(self, run: Run, crew: Crew, size: int) -> None:
        self._run, self._crew, self._spent = run, crew, run.spent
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
        now, crew = self._run.seconds, self._crew
        wanted = (now - self._run.phase_started) * (_BRISK_ROUND_SHARE if overtime else _ROUND_SHARE)
        seconds = min(max(wanted, crew.shortest_round), crew.longest_round)
        self._send(
            worker, Order(self._rounds[worker], now, seconds, self.reports[worker], overtime=overtime, **settings)
        )

    def _send(self, worker: int, order: Order) -> None:
        self._rounds[worker] += 1
        self.busy.add(worker)
        self._crew.send(worker, order, lambda reply: self._replies.put((worker, reply)))

    def goes_on(self) -> bool:
        """Waits a moment for a report, and tells whether there is more to do."""
        if self.busy:
            self._gather()
        self._run.report()
        return bool(self.busy or self.waiting) and not (self._run.is_stopped() or self._run.is_over())

    def set_up(self, started: float) -> bool:
        for worker in range(len(self._rounds)):
            self._send(worker, Order(0, started))
        while self.busy and not self._run.is_stopped():
            self._gather()
        self.reports = dict(sorted(self.reports.items()))
        return not self.busy

    def wind_up(self) -> None:
        if self._crew.is_local:
            self._crew.dismiss()
        deadline = time.perf_counter() + _GRACE
        while self.busy and (self._crew.is_local or not (self._run.is_stopped() or time.perf_counter() > deadline)):
            self._gather()
        self._run.has_ended = any(report.has_ended for report in self.reports.values())

    def _gather(self) -> None:
        with contextlib.suppress(queue.Empty):
            worker, reply = self._replies.get(timeout=_TICK)
            self.busy.remove(worker)
            self.reports[worker] = reply.result()
            self._run.spent = sum((report.effort for report in self.reports.values()), self._spent)


@contextlib.contextmanager
def team_of(run: Run, briefs: Sequence[Brief], commons: Sequence[Commons]) -> Iterator[Team | None]:
    """None if the solver is stopped before all have set up. That counts as compiling."""
    with run.director.compiling():
        crew = _crew_for(run.recipe, briefs, commons)
    try:
        team = Team(run, crew, len(briefs))
        with run.director.compiling():
            is_ready = team.set_up(run.phase_started)
        yield team if is_ready else None
        if is_ready:
            team.wind_up()
    finally:
        crew.dismiss()


def _crew_for(recipe: Recipe, briefs: Sequence[Brief], commons: Sequence[Commons]) -> Crew:
    if recipe.client is None:
        return Threads(briefs, commons)
    from planner.heuristics.parallel.cluster import Cluster

    return Cluster(briefs, recipe.client)
