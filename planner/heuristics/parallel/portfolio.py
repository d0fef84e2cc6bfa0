"""A search that several workers run on the whole problem. Now and then, all go on from a new best solution."""

from collections.abc import Callable, Sequence

import attrs

from planner.compiler.runtime import snapshots
from planner.compiler.runtime.snapshots import Snapshot
from planner.heuristics.engine.phase import Phase, SearchPhase
from planner.heuristics.engine.run import Run
from planner.heuristics.parallel.budgets import each_limit, has_count, recipe_for, share_of
from planner.heuristics.parallel.coordinator import Team, team_of
from planner.heuristics.parallel.messages import Brief
from planner.heuristics.phases.local_search import require_complete
from planner.kernels import layout, progress

# Each exchange comes this much later in the phase than the last, and at least so many moves or seconds.
_GROWTH, _FEWEST_MOVES, _FEWEST_SECONDS = 1.06, 2000, 0.1
_OVERTIME = 0.5


def spread(phases: Sequence[Phase], run: Run) -> list[Phase]:
    """The same phases, with each search given to the solver's workers."""
    if (run.recipe.workers or 1) == 1 and run.recipe.client is None:
        return list(phases)
    return [SideBySide(x, termination=x.termination) if isinstance(x, SearchPhase) else x for x in phases]


@attrs.frozen
class SideBySide(Phase):
    search: SearchPhase

    @property
    def _name(self) -> str:
        return self.search._name

    def _prepare(self, run: Run) -> Callable[[], None]:
        self.search._prepare(run)  # Mistakes come out here, once, and the workers find the kernels compiled.
        director, count = run.director, run.recipe.workers or 1
        problem, _ = director.copy_objects()
        is_counted = has_count(run.termination, self.termination)
        search = attrs.evolve(self.search, termination=each_limit(self.termination, lambda x: share_of(x, count)))

        def run_phase() -> None:
            require_complete(run)
            run.oversee(self.termination, () if is_counted else (progress.BEST_SCORE,))
            if run.recipe.client is None:
                search._study(run)
            if run.is_stopped():
                return
            briefs = [
                Brief(problem, recipe_for(run, n, count), [search], snapshots.of_best(director)) for n in range(count)
            ]
            with team_of(run, briefs, [director.commons] * count) as team:
                if team is None:
                    return
                (_in_step if is_counted else _by_clock)(run, team)
            # Which of several equal solutions came in first is a matter of timing. The workers' order is not.
            snapshots.load_as_best(director, _best(team))

        return run_phase


def _in_step(run: Run, team: Team) -> None:
    """Exchanges come at fixed move counts, and all wait for them. So timing has no say in the result."""
    mark, lead = _FEWEST_MOVES, _Lead(team)
    while team.goes_on():
        _publish(run, team)
        behind = [n for n in team.waiting if team.reports[n].position.moves < mark]
        for worker in behind:
            team.send(worker, until_moves=mark)
        if not team.busy:
            mark = max(int(mark * _GROWTH), mark + _FEWEST_MOVES)
            lead.update()
            for worker in team.waiting:
                team.send(worker, until_moves=mark, best=lead.best, current=lead.offer_to(worker))


def _by_clock(run: Run, team: Team) -> None:
    """Nobody waits, so a slow or lost worker holds up no other."""
    marks, lead = dict.fromkeys(team.reports, _FEWEST_SECONDS), _Lead(team)
    while team.goes_on():
        _publish(run, team)
        lead.update()
        passed = run.seconds - run.phase_started
        for worker in team.waiting:
            offer = None
            if passed >= marks[worker]:
                marks[worker], offer = max(passed * _GROWTH, passed + _FEWEST_SECONDS), lead.offer_to(worker)
            team.send(worker, best=lead.best, current=offer, overtime=_OVERTIME)


class _Lead:
    """The best solution so far, and the workers that have neither found it nor been offered it.

    A search that has left its best solution behind to explore is not called back, because that one is no longer new.
    """

    def __init__(self, team: Team) -> None:
        self._team, self.best, self._behind = team, _best(team), set[int]()

    def update(self) -> None:
        if (best := _best(self._team)).score > self.best.score:
            self.best, self._behind = best, {n for n, x in self._team.reports.items() if x.best is not best}

    def offer_to(self, worker: int) -> Snapshot | None:
        is_behind = worker in self._behind
        self._behind.discard(worker)
        return self.best if is_behind else None


def _publish(run: Run, team: Team) -> None:
    if _best(team).score > run.director.words_at(layout.BEST):
        snapshots.load_as_best(run.director, _best(team))


def _best(team: Team) -> Snapshot:
    return max((report.best for report in team.reports.values()), key=lambda x: x.score)
