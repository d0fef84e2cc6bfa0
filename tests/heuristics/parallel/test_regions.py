"""Workers that take separate regions of a routing solution."""

import numpy as np
import pytest

import planner
from planner.compiler.runtime import snapshots
from planner.heuristics import parameters
from planner.heuristics.parallel.regions import Regions
from planner.score import ConstraintCollectors
from tests.heuristics.adaptive.test_adaptive import Cart, blocks, deliveries, town
from tests.models import HARD


@pytest.fixture
def rounds(monkeypatch):
    """Stops a solve after ten rounds in regions. For each it notes the start, the regions and the workers' results."""
    noted, merged = [], Regions.merged

    def noting(regions):
        if regions.are_in_use:
            results = {worker: report.current for worker, report in regions._coordinator.reports.items()}
            noted.append((regions, regions._whole, dict(regions._regions), results))
        whole = merged(regions)
        if len(noted) >= 10 or not regions._adds_up:
            regions._run.budget.is_spent = lambda: True
        return whole

    monkeypatch.setattr(Regions, "merged", noting)
    monkeypatch.setattr(parameters, "REGION_SECONDS", 0.01)
    return noted


@pytest.mark.parametrize("workers", [2, 3])
def test_each_worker_keeps_to_its_region_and_the_gains_add_up(rounds, workers):
    solved = planner.solve(town(0, size=120, carts=40), deliveries, seconds=60, workers=workers)
    assert sorted(drop.id for cart in solved.carts for drop in cart.drops) == list(range(120))
    assert solved.score.levels == (0, -sum(blocks(cart.drops) for cart in solved.carts))
    assert len(rounds) >= 10
    for regions, whole, own, results in rounds:
        assert regions._adds_up
        assert (np.sum([region.elements for region in own.values()], axis=0) == 1).all()
        for worker, region in own.items():
            for column in ("owner", "next"):
                before, after = regions._column(whole, column), regions._column(results[worker], column)
                assert (before == after)[~region.elements].all()
    assert any(
        not np.array_equal(whole.words, result.words) for _, whole, _, results in rounds for result in results.values()
    )


def test_regions_end_once_their_scores_do_not_add_up(rounds, monkeypatch):
    load = snapshots.load_variables

    def one_point_worse(director, snapshot):
        load(director, snapshot)
        if rounds and director is rounds[0][0]._run.director:
            director.arena[planner.kernels.layout.SCORE + 1] -= 1

    monkeypatch.setattr(snapshots, "load_variables", one_point_worse)
    solved = planner.solve(town(0, size=120, carts=40), deliveries, seconds=60, workers=2)
    assert (len(rounds), rounds[0][0].are_possible) == (1, False)
    assert solved.score.levels == (0, -sum(blocks(cart.drops) for cart in solved.carts))


def test_a_rule_across_routes_is_never_broken_by_putting_regions_together(rounds):
    def few_carts(factory):
        used = factory.for_each(Cart).filter(lambda cart: len(cart.drops) > 0).group_by(ConstraintCollectors.count())
        return [*deliveries(factory), used.penalize(HARD, lambda count: max(0, count - 31)).as_constraint("Carts")]

    solved = planner.solve(town(0, size=120, carts=40), few_carts, seconds=60, workers=2)
    assert solved.score == planner.analyze(solved, few_carts).score
    assert solved.score.is_feasible
