"""Lets workers search separate regions of one routing solution at once, and puts their results together.

A region is some whole routes that lie near each other, with some of the empty routes and the unassigned elements. The
borders are drawn afresh for each round, so that any two routes soon share a region.
"""

import numpy as np

from planner.compiler.runtime import snapshots
from planner.compiler.runtime.snapshots import Snapshot
from planner.heuristics import parameters
from planner.heuristics.engine.batches import Region
from planner.heuristics.engine.run import Run
from planner.heuristics.parallel.coordinator import Coordinator
from planner.heuristics.routing.model import Floats
from planner.kernels import layout
from planner.kernels.arena import Array


class Regions:
    def __init__(self, run: Run, coordinator: Coordinator) -> None:
        self._run, self._coordinator, self._chance = run, coordinator, np.random.default_rng(abs(run.config.seed))
        self._whole: Snapshot | None = None  # What the round that is under way has started from.
        self._regions: dict[int, Region] = {}  # By worker, in that round.
        self._adds_up = True  # Whether the gains of separate regions have always added up so far.

    @property
    def are_in_use(self) -> bool:
        return bool(self._regions)

    @property
    def are_possible(self) -> bool:
        """Whether every worker's search can keep to a region, and there are enough routes for all."""
        reports = self._coordinator.reports.values()
        if not self._adds_up or len(reports) < 2 or any(x.is_last or x.position.points is None for x in reports):
            return False
        lengths = self._column(next(iter(reports)).current, "size")
        return bool(np.count_nonzero(lengths) >= parameters.FEWEST_REGION_ROUTES * len(reports))

    def start_round(self, best: Snapshot) -> None:
        """All workers must be waiting. They stay so if the last round has shown that regions do not work."""
        coordinator, merged = self._coordinator, self.merged()
        if not self._adds_up:
            return
        whole = self._whole = merged or max((x.current for x in coordinator.reports.values()), key=lambda x: x.score)
        points = next(iter(coordinator.reports.values())).position.points
        assert points is not None
        self._regions = dict(zip(coordinator.reports, self._divide(whole, points), strict=True))
        seconds = max(parameters.REGION_SECONDS, parameters.REGION_REBUILDS * self._run.director.memory.rebuild_seconds)
        best = max(best, snapshots.of_best(self._run.director), key=lambda x: x.score)
        for worker, region in self._regions.items():
            coordinator.send(worker, seconds=seconds, best=best, current=whole, region=region)

    def merged(self) -> Snapshot | None:
        """Ends the round, if there is one: returns its results put together, and keeps that if it is a new best."""
        director, whole, regions, self._regions = self._run.director, self._whole, self._regions, {}
        if whole is None or not regions:
            return None
        merged, expected = snapshots.Snapshot(whole.words.copy(), whole.start, whole.score), np.array(whole.score)
        for worker, region in regions.items():
            if worker not in self._coordinator.busy:
                own = self._coordinator.reports[worker].current
                expected += np.array(own.score) - whole.score
                for name in ("first", "last", "size", "owner", "previous", "next"):
                    rows = region.owners if name in ("first", "last", "size") else region.elements
                    self._column(merged, name)[rows] = self._column(own, name)[rows]
        snapshots.load_variables(director, merged)
        score = director.words_at(layout.SCORE)
        self._adds_up = score == expected.tolist() and not director.arena[layout.CYCLIC]
        if self._adds_up and score > director.words_at(layout.BEST):
            director.solutions.keep_as_best()
        return snapshots.of_current(director) if self._adds_up else None

    def _column(self, snapshot: Snapshot, name: str) -> Array:
        [variable] = self._run.director.problem.ranges
        column = getattr(self._run.director.state.lists(variable), name)
        return snapshot.words[column.start - snapshot.start :][: len(column.rows)]

    def _divide(self, whole: Snapshot, points: Floats) -> list[Region]:
        owners, lengths = self._column(whole, "owner"), self._column(whole, "size")
        used, unassigned = np.flatnonzero(lengths), np.flatnonzero(owners == 0)[1:]
        sums = np.column_stack([np.bincount(owners, column, len(lengths)) for column in points.T])
        centres = np.concatenate([sums[used] / lengths[used, None], points[unassigned]])
        weights = np.concatenate([lengths[used], np.full(len(unassigned), 1e-3)])
        count = len(self._coordinator.reports)
        parts = np.zeros(len(centres), np.int64)
        self._cut(centres, weights, np.arange(len(centres)), range(count), parts)
        of_owners = self._chance.integers(count, size=len(lengths))
        of_owners[used] = parts[: len(used)]
        of_elements = of_owners[owners]
        of_elements[unassigned] = parts[len(used) :]
        return [Region(of_owners == part, of_elements == part) for part in range(count)]

    def _cut(self, centres: Floats, weights: Floats, members: Array, numbers: range, parts: Array) -> None:
        """Gives each member one of some numbers in `parts`, by straight cuts in random directions."""
        parts[members], half = numbers[0], len(numbers) // 2
        if half:
            ordered = members[np.argsort(centres[members] @ self._chance.normal(size=centres.shape[1]))]
            middles = np.cumsum(weights[ordered]) - weights[ordered] / 2
            cut = np.searchsorted(middles, weights[ordered].sum() * half / len(numbers))
            self._cut(centres, weights, ordered[:cut], numbers[:half], parts)
            self._cut(centres, weights, ordered[cut:], numbers[half:], parts)
