"""A search that several workers run on the whole problem. Now and then, all go on from a new best solution."""

from collections.abc import Callable, Sequence

import attrs

from planner.compiler.runtime import snapshots
from planner.compiler.runtime.snapshots import Snapshot
from planner.heuristics.engine.phase import Phase, SearchPhase
from planner.heuristics.engine.run import Run
from planner.heuristics.parallel.budgets import config_for, each_limit, has_count, share_of
from planner.heuristics.parallel.coordinator import Coordinator, coordinating
from planner.heuristics.parallel.messages import WorkerSetup
from planner.heuristics.phases.local_search import require_complete
from planner.kernels import layout, progress

# Each exchange comes this much later in the phase than the last, and at least so many moves or seconds.
_GROWTH, _FEWEST_MOVES, _FEWEST_SECONDS = 1.06, 2000, 0.1
_OVERTIME = 0.5


def spread(phases: Sequence[Phase], run: Run) -> list[Phase]:
    """The same phases, with each search given to the solver's workers."""
    if (run.config.workers or 1) == 1 and run.config.client is None:
        return list(phases)
    return [PortfolioSearch(x, termination=x.termination) if isinstance(x, SearchPhase) else x for x in phases]


@attrs.frozen
class PortfolioSearch(Phase):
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
            run.budget.oversee(self.termination, () if is_counted else (progress.BEST_SCORE,))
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
                (_in_step if is_counted else _by_clock)(run, coordinator)
            # Which of several equal solutions came in first is a matter of timing. The workers' order is not.
            snapshots.load_as_best(director, _best(coordinator))

        return run_phase


def _in_step(run: Run, coordinator: Coordinator) -> None:
    """Exchanges come at fixed move counts, and all wait for them. So timing has no say in the result."""
    mark, lead = _FEWEST_MOVES, _Lead(coordinator)
    while coordinator.goes_on():
        _publish(run, coordinator)
        behind = [n for n in coordinator.waiting if coordinator.reports[n].position.moves < mark]
        for worker in behind:
            coordinator.send(worker, until_moves=mark)
        if not coordinator.busy:
            mark = max(int(mark * _GROWTH), mark + _FEWEST_MOVES)
            lead.update()
            for worker in coordinator.waiting:
                coordinator.send(worker, until_moves=mark, best=lead.best, current=lead.offer_to(worker))


def _by_clock(run: Run, coordinator: Coordinator) -> None:
    """Nobody waits, so a slow or lost worker holds up no other."""
    marks, lead = dict.fromkeys(coordinator.reports, _FEWEST_SECONDS), _Lead(coordinator)
    while coordinator.goes_on():
        _publish(run, coordinator)
        lead.update()
        passed = run.budget.seconds - run.phase_started
        for worker in coordinator.waiting:
            offer = None
            if passed >= marks[worker]:
                marks[worker], offer = max(passed * _GROWTH, passed + _FEWEST_SECONDS), lead.offer_to(worker)
            coordinator.send(worker, best=lead.best, current=offer, overtime=_OVERTIME)


class _Lead:
    """The best solution so far, and the workers that have neither found it nor been offered it.

    A search that has left its best solution behind to explore is not called back, because that one is no longer new.
    """

    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator, self.best, self._behind = coordinator, _best(coordinator), set[int]()

    def update(self) -> None:
        if (best := _best(self._coordinator)).score > self.best.score:
            self.best, self._behind = best, {n for n, x in self._coordinator.reports.items() if x.best is not best}

    def offer_to(self, worker: int) -> Snapshot | None:
        is_behind = worker in self._behind
        self._behind.discard(worker)
        return self.best if is_behind else None


def _publish(run: Run, coordinator: Coordinator) -> None:
    if _best(coordinator).score > run.director.words_at(layout.BEST):
        snapshots.load_as_best(run.director, _best(coordinator))


def _best(coordinator: Coordinator) -> Snapshot:
    return max((report.best for report in coordinator.reports.values()), key=lambda x: x.score)
