"""The default search: how it steers, and that it stays right and reproducible."""

import itertools
import math
import random
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Annotated

import attrs
import numpy as np
import pytest

import planner
from planner import SolverFactory
from planner.config import EnvironmentMode, ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import AdaptiveSearch, ChangeMoves, Construction, SwapMoves, UnionMoves, parameters
from planner.heuristics.adaptive.temperatures import Losses, TemperatureController
from planner.heuristics.engine.budget import Budget
from planner.heuristics.parameters import CoolingSchedule
from planner.heuristics.routing.learning import landmarks
from planner.score import HardSoftScore
from tests import models
from tests.heuristics import yard
from tests.models import HARD, SOFT, Id, ScoreField


@dataclass(eq=False)
class Drop:
    id: Id
    x: int
    y: int
    load: int = 1


@planning_entity
@dataclass(eq=False)
class Cart:
    id: Id
    room: int
    drops: Annotated[list[Drop], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class Town:
    drops: Annotated[list[Drop], ProblemFactCollectionProperty, ValueRangeProvider]
    carts: Annotated[list[Cart], PlanningEntityCollectionProperty]
    score: ScoreField = None


def blocks(drops):
    total, x, y = 0, 0, 0
    for drop in drops:
        total, x, y = total + abs(drop.x - x) + abs(drop.y - y), drop.x, drop.y
    return total + abs(x) + abs(y)


def deliveries(factory):
    return [
        factory.for_each(Cart)
        .penalize(HARD, lambda cart: max(0, sum(drop.load for drop in cart.drops) - cart.room))
        .as_constraint("Room"),
        factory.for_each(Cart).penalize(SOFT, lambda cart: blocks(cart.drops)).as_constraint("Blocks"),
    ]


def town(seed, size=6, carts=2, room=4):
    chance = random.Random(seed)
    drops = [Drop(n, chance.randint(-20, 20), chance.randint(-20, 20)) for n in range(size)]
    return Town(drops, [Cart(n, room) for n in range(carts)])


@pytest.mark.usefixtures("no_jit")
class TestSolving:
    @pytest.mark.parametrize("seed", range(4))
    @pytest.mark.parametrize("table_bytes", [0, 1000])
    def test_small_routes_come_out_optimal_with_and_without_a_table(self, seed, table_bytes, monkeypatch):
        monkeypatch.setattr(parameters, "MOST_TABLE_BYTES", table_bytes)
        problem = town(seed, size=5)
        best = min(blocks(x[:n]) + blocks(x[n:]) for x in itertools.permutations(problem.drops) for n in (1, 2))
        assert planner.solve(problem, deliveries, moves=1000).score == HardSoftScore.of(0, -best)

    def test_a_function_that_fails_on_an_empty_list_only_ends_the_learning(self):
        def from_the_first(factory):
            return [factory.for_each(Cart).penalize(SOFT, lambda x: abs(x.drops[0].x)).as_constraint("First")]

        problem = town(0, size=3, carts=1)
        problem.carts[0].drops = list(problem.drops)
        assert planner.solve(problem, from_the_first, moves=200).score.soft_score == -min(
            abs(x.x) for x in problem.drops
        )

    @pytest.mark.parametrize("seed", range(12))
    def test_every_kind_of_variable_stays_valid_and_rightly_scored(self, seed):
        problem = yard.random_yard(random.Random(seed), is_port=seed % 2)
        constraints = yard.port_constraints if seed % 2 else yard.yard_constraints
        solution = (
            SolverFactory.create(
                SolverConfig(
                    score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=constraints),
                    termination_config=TerminationConfig(move_count_limit=150),
                    environment_mode=EnvironmentMode.FULL_ASSERT,
                )
            )
            .build_solver()
            .solve(problem)
        )
        assert solution.score == planner.analyze(solution, constraints).score  # Loading checks ranges and chains.
        for before, after in zip(problem.vans, solution.vans, strict=True):
            kept = len(before.stops) if before.pinned else before.started
            assert [x.id for x in after.stops[:kept]] == [x.id for x in before.stops[:kept]]

    @pytest.mark.parametrize("limit", ["step_count_limit", "unimproved_step_count_limit"])
    def test_a_step_limit_ends_a_search_that_accepts_nothing(self, limit):
        solver = models.build_solver(models.turn_up, **{limit: 5})
        assert solver.solve(models.panel([1, 1000], None)).score == HardSoftScore.of(0, 1000)

    def test_it_takes_the_users_moves(self):
        moves = UnionMoves([SwapMoves(), ChangeMoves(weight=0)])
        problem = models.panel(range(9), 1, 2)
        solution = planner.solve(problem, models.turn_up, moves=50, phases=[AdaptiveSearch(moves=moves)])
        assert sorted(solution.settings) == [1, 2]

    def test_a_large_construction_samples_the_values(self):
        solver = models.build_solver(models.turn_up, phases=[Construction(sample_above=400)])
        solution = solver.solve(models.panel(range(900), None, None))
        assert solver.statistics.move_evaluation_count == 400
        assert min(solution.settings) > 800


def test_a_count_limit_gives_the_same_routes_with_and_without_the_jit(monkeypatch):
    def routes():
        solution = planner.solve(town(1, size=14, carts=5), deliveries, moves=1500)
        return [[drop.id for drop in cart.drops] for cart in solution.carts]

    compiled = routes()
    monkeypatch.setattr(planner.Solver, "_jit", False)
    assert routes() == compiled


class TestTemperatureController:
    schedule = CoolingSchedule(hot=2, cold=0.02, enough_draws=100)

    def adjusted(self, current, best, passed, epochs=1, scale=1, draws=100):
        controller = TemperatureController(self.schedule, best)
        for _ in range(epochs):
            losses = [
                Losses(3.0, 3, worsening=1000, accepted=0),
                Losses(100.0 * scale, scale, worsening=1000, accepted=10),
            ]
            controller.adjust(losses, current, best, passed, draws)
        return controller.temperatures

    @pytest.mark.parametrize("scale", [1, 10**9])
    def test_the_softest_level_cools_geometrically_at_any_scale(self, scale):
        found = [self.adjusted([0, 0], [0, 0], passed, scale=scale)[1] / scale for passed in (0, 0.5, 1)]
        assert found == pytest.approx([200, math.sqrt(200 * 2), 2])

    def test_a_curvature_passes_the_high_temperatures_sooner(self):
        self.schedule = attrs.evolve(self.schedule, curvature=0.5)
        assert self.adjusted([0, 0], [0, 0], 0.25)[1] == pytest.approx(math.sqrt(200 * 2))

    def test_the_softest_level_cools_from_when_the_target_level_is_reached(self):
        controller, losses = (
            TemperatureController(self.schedule, [-1, 0]),
            [Losses(3.0, 3, 1000, 0), Losses(100.0, 1, 1000, 10)],
        )
        controller.adjust(losses, [-1, 0], [-1, 0], 0.2, 100)
        controller.adjust(losses, [0, 0], [0, 0], 0.6, 100)
        assert controller.temperatures[1] == pytest.approx(math.sqrt(200 * 2))

    def test_one_odd_typical_loss_hardly_moves_the_temperature(self):
        controller = TemperatureController(self.schedule, [0])
        for passed, typical in (0, 100.0), (0.0001, 10_000.0):
            controller.adjust([Losses(typical, 1, 1000, 10)], [0], [0], passed, 100)
        assert controller.temperatures == [pytest.approx(200, rel=0.02)]

    def test_a_short_cycle_starts_cooler(self):
        assert self.adjusted([0, 0], [0, 0], 0, draws=25)[1] == pytest.approx(100)

    def test_a_harder_level_warms_at_its_best_and_cools_behind_it(self):
        assert self.adjusted([0, 0], [0, 0], 0.5, epochs=3)[0] == pytest.approx(0.1 * 1.02**2)
        assert self.adjusted([-1, 0], [0, 0], 0.5, epochs=3)[0] == pytest.approx(0.1 / 1.15**3)

    def test_softer_levels_give_way_while_a_harder_one_is_stuck_but_not_for_good(self):
        assert self.adjusted([-1, 0], [-1, 0], 0, epochs=10)[1] == pytest.approx(200 * 1.1**10)
        assert self.adjusted([-1, 0], [-1, 0], 1, epochs=10)[1] == pytest.approx(2)


@pytest.mark.usefixtures("no_jit")
@pytest.mark.parametrize("carts", [1, 7])
def test_a_large_construction_samples_the_places_in_lists(carts):
    solver = models.build_solver(deliveries, phases=[Construction(sample_above=1)])
    solution = solver.solve(town(0, size=130, carts=carts, room=140 // carts))
    assert sorted(drop.id for cart in solution.carts for drop in cart.drops) == list(range(130))
    assert (solution.score.hard_score, solver.statistics.move_evaluation_count) == (0, 130 * 100)


def test_landmarks_find_most_of_the_nearest_neighbours():
    places = np.random.default_rng(1).uniform(size=(2000, 2))
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    found = landmarks.nearest(landmarks.embedded(apart[:10], np.arange(10)), 20, lambda: None)
    nearest = np.argsort(apart)[:, 1:6]
    assert np.mean([np.isin(best, row).mean() for best, row in zip(nearest, found, strict=True)]) > 0.95
    assert all(len({n, *row}) == 21 for n, row in enumerate(found.tolist()))


@pytest.mark.usefixtures("no_jit")
@pytest.mark.parametrize(
    ("problem", "constraints"),
    [(models.panel(range(90), *[None] * 90), models.turn_up), (town(0, size=90, carts=3, room=90), deliveries)],
)
def test_a_construction_that_is_short_of_time_hurries(problem, constraints, monkeypatch):
    """The clock shows a millisecond for each move, so trying everything would take over 4 s."""
    monkeypatch.setattr(Budget, "seconds", property(lambda budget: budget._counter.total.moves / 1000))
    solver = models.build_solver(
        constraints, phases=[Construction(sample_above=10**6)], spent_limit=timedelta(seconds=3)
    )
    solver.solve(problem)
    assert solver.statistics.unassigned_count == 0
    assert 900 <= solver.statistics.move_evaluation_count < 2000
