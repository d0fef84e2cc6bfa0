"""A search that several workers run on the whole problem. Now and then, all go on from a new best solution.

Where a search on routes allows it, they take separate regions instead.
"""

from collections.abc import Callable, Sequence

import attrs

from planner.compiler.runtime import snapshots
from planner.compiler.runtime.snapshots import Snapshot
from planner.heuristics.engine.phase import Phase, SearchPhase
from planner.heuristics.engine.run import Run
from planner.heuristics.parallel.budgets import config_for, each_limit, has_count, share_of
from planner.heuristics.parallel.coordinator import Coordinator, coordinating
from planner.heuristics.parallel.messages import WorkerSetup
from planner.heuristics.parallel.regions import Regions
from planner.heuristics.phases.local_search import require_complete
from planner.kernels import layout, progress

# At an exchange, workers go on from the best solution. Each comes this factor later in the phase than the last, and
# at least so many moves or seconds later.
_GROWTH, _FEWEST_MOVES, _FEWEST_SECONDS = 1.06, 2000, 0.1
_OVERTIME = 0.5  # Seconds that a worker may search on while it waits for its next request.


def spread(phases: Sequence[Phase], run: Run) -> list[Phase]:
    """The same phases, with each search given to the solver's workers."""
    if (run.config.workers or 1) == 1 and run.config.client is None:
        return list(phases)
    return [PortfolioSearch(x, termination=x.termination) if isinstance(x, SearchPhase) else x for x in phases]


@attrs.frozen
class PortfolioSearch(Phase):
    """Runs one search phase on all workers, each with a seed of its own."""

    search: SearchPhase

    @property
    def _name(self) -> str:
        return self.search._name

    def _prepare(self, run: Run) -> Callable[[], None]:
        self.search._prepare(run)  # Mistakes come out here, once, and the workers find the kernels compiled.
        director, count = run.director, run.config.workers or 1
        problem, _ = director.objects.copy()
        is_counted = has_count(run.budget.termination, self.termination)
        search = attrs.evolve(self.search, termination=each_limit(self.termination, lambda x: share_of(x, count)))

        def run_phase() -> None:
            require_complete(run)
            run.budget.begin_supervising(self.termination, () if is_counted else (progress.BEST_SCORE,))
            if run.config.client is None:
                search._study(run)
            if run.budget.is_stopped():
                return
            setups = [
                WorkerSetup(problem, config_for(run, n, count), [search], snapshots.of_best(director))
                for n in range(count)
            ]
            with coordinating(run, setups, [director.shared_tables] * count) as coordinator:
                if coordinator is None:
                    return
                regions = Regions(run, coordinator)
                if is_counted:
                    _run_synchronously(run, coordinator)
                else:
                    _run_asynchronously(run, coordinator, regions)
            regions.merged()
            # Which of several equal solutions came in first is a matter of timing. The workers' order is not.
            if _best(coordinator).score >= director.words_at(layout.BEST):
                snapshots.load_as_best(director, _best(coordinator))

        return run_phase


def _run_synchronously(run: Run, coordinator: Coordinator) -> None:
    """For count limits: all workers wait for each exchange, at fixed move counts, so the result is reproducible."""
    exchange_at, incumbent = _FEWEST_MOVES, _Incumbent(coordinator)
    while coordinator.goes_on():
        _publish(run, coordinator)
        behind = [n for n in coordinator.waiting if coordinator.reports[n].position.moves < exchange_at]
        for worker in behind:
            coordinator.send(worker, until_moves=exchange_at)
        if not coordinator.busy:
            exchange_at = max(int(exchange_at * _GROWTH), exchange_at + _FEWEST_MOVES)
            incumbent.update()
            for worker in coordinator.waiting:
                coordinator.send(
                    worker, until_moves=exchange_at, best=incumbent.best, current=incumbent.take_for(worker)
                )


def _run_asynchronously(run: Run, coordinator: Coordinator, regions: Regions) -> None:
    """For time limits: no worker waits for another, so a slow or lost one holds nobody up, unless they have regions."""
    exchange_at = dict.fromkeys(coordinator.reports, _FEWEST_SECONDS)
    incumbent = _Incumbent(coordinator)
    while coordinator.goes_on():
        _publish(run, coordinator)
        incumbent.update()
        if regions.are_possible or regions.are_in_use:
            if coordinator.busy:
                continue
            if regions.are_possible:
                regions.start_round(incumbent.best)
                continue
            regions.merged()
        passed = run.budget.seconds - run.phase_started
        for worker in coordinator.waiting:
            current = None
            if passed >= exchange_at[worker]:
                exchange_at[worker] = max(passed * _GROWTH, passed + _FEWEST_SECONDS)
                current = incumbent.take_for(worker)
            coordinator.send(worker, best=incumbent.best, current=current, overtime=_OVERTIME)


class _Incumbent:
    """The best solution of all workers, and which of them have not had it yet.

    Each worker is sent an incumbent only once. So a search that has moved away from it to explore is not called back.
    """

    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator, self.best, self._behind = coordinator, _best(coordinator), set[int]()

    def update(self) -> None:
        if (best := _best(self._coordinator)).score > self.best.score:
            self.best = best
            self._behind = {n for n, x in self._coordinator.reports.items() if x.best is not best}

    def take_for(self, worker: int) -> Snapshot | None:
        """The incumbent, if this worker has not had it yet."""
        is_behind = worker in self._behind
        self._behind.discard(worker)
        return self.best if is_behind else None


def _publish(run: Run, coordinator: Coordinator) -> None:
    if _best(coordinator).score > run.director.words_at(layout.BEST):
        snapshots.load_as_best(run.director, _best(coordinator))


def _best(coordinator: Coordinator) -> Snapshot:
    return max((report.best for report in coordinator.reports.values()), key=lambda x: x.score)
