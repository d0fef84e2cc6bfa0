"""Situations on lists that no move of a single element gets out of, and the starts and the fleet reduction."""

import itertools
import random
from dataclasses import dataclass
from typing import Annotated

import pytest

import planner
from planner.domain import PlanningVariable, ValueRangeProvider, planning_entity
from planner.heuristics import parameters
from planner.heuristics.routing import starts
from planner.heuristics.routing.selectors import fleet_reduction_node, stored_routes
from planner.heuristics.selection.choices import DONE, start_move
from planner.kernels import layout
from planner.score import ConstraintCollectors, HardSoftScore
from tests.heuristics.routing.clocks import Arriving, deadlines, is_in_time
from tests.heuristics.routing.fleets import (
    Study,
    Visit,
    along_a_road,
    deal,
    driving,
    fill,
    fleet,
    in_pairs,
    length_of,
    lost_prizes,
    paired_by_order,
    routes_of,
    rules,
    scattered,
    weight_limit,
)
from tests.models import HARD, SOFT, build_solver

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def solved(plan, *parts, moves=4000):
    return planner.solve(plan, rules(plan, *parts), moves=moves, strict=True)


def costing(cost):
    return HardSoftScore.of_soft(-cost)


class TestWholeRoutes:
    def test_a_route_moves_to_an_unused_van_on_which_it_costs_less(self):
        spots = [*((road, km) for road in range(2) for km in range(310, 401, 10)), (0, 0)]
        roads = [[abs(a - b) if x == y else a + b for y, b in spots] for x, a in spots]
        vans = [{"room": 10, "rate": 2}] * 2 + [{"room": 10, "hire": 700}] * 2
        plan = deal(fleet(roads, vans), range(10), range(10, 20))
        assert solved(plan, driving, weight_limit).score == costing(2 * (700 + 800))

    def test_two_full_vans_give_way_to_one_truck(self):
        vans = [{"room": 8, "hire": 5000}] * 2 + [{"room": 16, "hire": 9000}]
        plan = deal(fleet(along_a_road(*range(10, 161, 10), 0), vans), range(8), range(8, 16))
        assert solved(plan, driving, weight_limit).score == costing(9000 + 320)


class TestOptionalVisits:
    @staticmethod
    def road(positions, vans):
        return fleet(along_a_road(*positions, 0), vans, is_optional=True)

    def test_a_van_is_hired_for_visits_that_pay_for_it_only_together(self):
        plan = fill(self.road(range(1, 13), [{"room": 4}, {"room": 4, "hire": 2500}]), prize=[1000] * 12)
        assert solved(plan, driving, weight_limit, lost_prizes).score == costing(8 + 16 + 2500 + 4000)

    def test_a_large_order_displaces_many_small_ones(self):
        plan = fill(self.road(range(1, 14), [{"room": 12}]), prize=[100] * 12 + [3000], weight=[1] * 12 + [12])
        assert routes_of(solved(deal(plan, range(12)), driving, weight_limit, lost_prizes)) == [[12]]

    def test_a_remote_cluster_that_does_not_pay_is_dropped(self):
        plan = deal(fill(self.road([10, 20, *range(1000, 1012)], [{}]), prize=[100] * 14), range(14))
        assert solved(plan, driving, weight_limit, lost_prizes).score == costing(40 + 1200)

    def test_pairs_are_carried_although_neither_half_may_go_alone(self):
        plan = in_pairs(self.road([n + far for n in range(8) for far in (1, 51)], [{}, {}]))
        assert solved(fill(plan, prize=[500] * 16), driving, paired_by_order, lost_prizes).score == costing(2 * 58)

    def test_orders_of_three_are_served_whole(self):
        def whole(factory, _, visit):
            orders = factory.for_each(visit).group_by(lambda x: x.order, ConstraintCollectors.count())
            return orders.filter(lambda _, count: count < 3).penalize(HARD)

        plan = fill(self.road(range(1, 13), [{}]), order=[100 + n % 4 for n in range(12)], prize=[300] * 12)
        assert solved(plan, driving, whole, lost_prizes).score == costing(24)

    def test_distances_are_learned_where_only_a_limit_depends_on_them(self):
        def reach(factory, van, _):
            return factory.for_each(van).penalize(HARD, lambda x: max(0, x.distance() - 200))

        plan = fill(fleet(scattered(8), [{}], is_optional=True), prize=[5, 9, 3, 7, 8, 4, 6])
        study = Study(plan, reach, lost_prizes)
        routes = [list(route) for size in range(1, 8) for route in itertools.permutations(range(7), size)]
        assert all(study.allows(0, route) == (length_of(plan, 0, route) <= 200) for route in routes[:300])
        best = max(sum(plan.visits[n].prize for n in route) for route in routes if length_of(plan, 0, route) <= 200)
        assert solved(plan, reach, lost_prizes).score == costing(42 - best)


def test_a_tour_is_found_among_closed_arcs():
    chance, count = random.Random(1), 30
    roads, planted = [[1_000_000] * count for _ in range(count)], chance.sample(range(count), count)
    arcs = list(zip(planted, planted[1:] + planted[:1], strict=True))
    for a, b in arcs:
        for other in [*chance.sample(range(count), 4), b]:
            roads[a][other] = chance.randint(10, 99)
    assert solved(fleet(roads, [{}]), driving, weight_limit).score >= costing(sum(roads[a][b] for a, b in arcs))


@pytest.mark.usefixtures("no_jit")
def test_a_function_that_fails_on_an_empty_list_is_no_error_in_ruins_by_the_users_distance():
    def per_visit(factory, van, _):
        return factory.for_each(van).penalize(SOFT, lambda x: x.cost() // len(x.visits))

    plan = deal(fleet(along_a_road(30, 10, 40, 20, 0), [{}]), range(4))
    settings = {"move_count_limit": 300, "nearby_distance_meter_function": lambda a, b: a.roads[b.id]}
    assert build_solver(rules(plan, per_visit), **settings).solve(plan).score == costing(80 // 4)


@planning_entity
@dataclass(eq=False)
class Packable(Visit):
    crates: Annotated[tuple[int, ...], ValueRangeProvider] = (1, 2)
    crate: Annotated[int | None, PlanningVariable] = 1


def test_a_limit_that_a_basic_variable_may_change_is_not_learned():
    def too_small(factory, _, visit):
        return factory.for_each(visit).filter(lambda x: x.crate < x.volume).penalize(HARD)

    plan = fill(fleet(scattered(5), [{"room": 3}, {"room": 3}], Packable), volume=[1, 2, 1, 2])
    study = Study(plan, driving, weight_limit, too_small)
    assert study.allows(0, [0, 1, 2, 3])


def test_soft_time_windows_leave_the_nearest_neighbours_near():
    def lateness(factory, _, visit):
        return factory.for_each(visit).penalize(SOFT, lambda x: 3 * x.lateness())

    opens = [200 + 150 * (n % 4) for n in range(12)]
    plan = fill(fleet(scattered(13), [{}], Arriving), opens=opens, closes=[x + 160 for x in opens])
    model = Study(plan, driving, lateness).model
    for visit in plan.visits:
        assert visit.roads[model.neighbours[visit.id + 1, 0] - 1] == sorted(visit.roads[:12])[1]


class TestStarts:
    @staticmethod
    def best_start(plan, *parts):
        study = Study(plan, *parts)
        starts.try_starts(study.run, study.variable, study.model, study.routes)
        study.harness.check()
        return study.lists()

    def test_they_replace_a_poor_solution_and_keep_the_pinned_fronts(self):
        plan = fleet(along_a_road(5, 10, 20, 30, -10, -20, -30, 0), [{"room": 4, "started": 1}, {"room": 3}])
        first, second = self.best_start(deal(plan, [0, 4, 1, 5], [2, 6, 3]), driving, weight_limit)
        assert (first[0], sorted(first), sorted(second)) == (0, [0, 1, 2, 3], [4, 5, 6])

    @pytest.mark.parametrize("is_second_pinned", [False, True])
    def test_they_keep_to_the_ranges_of_owners_that_count_as_one_kind(self, is_second_pinned, monkeypatch):
        monkeypatch.setattr(parameters, "MOST_KIND_CELLS", 0)
        vans = [{}, {"pinned": is_second_pinned}]
        plan = fill(fleet(scattered(7), vans, is_optional=True, has_ranges=True), prize=[500] * 6)
        plan.vans[0].able_to, plan.vans[1].able_to = plan.visits[:3], plan.visits[3:]
        first, second = self.best_start(plan, driving, lost_prizes)
        assert set(first) <= {0, 1, 2}
        assert set(second) <= {3, 4, 5}
        assert first or second


class TestFleetReduction:
    @staticmethod
    def proposal(plan, *parts):
        study = Study(plan, *parts, jit=True)
        run, arena = study.run, study.arena
        node = fleet_reduction_node(run, study.harness.builder, study.variable, stored_routes(run, study.variable))
        for _ in range(5):
            start_move(arena, 0)
            arena[layout.UNJOURNALED_WORK] = 0
            if arena.call(arena[node.address], node.address) == DONE:
                assert run.director.memory.rescore(keep=True)
                study.harness.check()
                return study.lists()
        return None

    def test_it_packs_the_visits_into_one_route_fewer(self):
        plan = fill(fleet(scattered(10), [{"room": 10, "hire": 10_000}] * 4), weight=[5, 4, 4, 3, 3, 3, 3, 3, 2])
        lists = self.proposal(deal(plan, [0, 1], [2, 3, 4], [5, 6, 7], [8]), driving, weight_limit)
        assert sorted(sum(plan.visits[n].weight for n in route) for route in lists) == [0, 10, 10, 10]
        assert sorted(itertools.chain(*lists)) == list(range(9))

    def test_it_keeps_to_time_windows_and_pinned_fronts(self):
        vans, opens = [{"hire": 10_000, "started": 1}, *[{"hire": 10_000}] * 3], [200 * (1 + n // 2) for n in range(8)]
        plan = fill(fleet(scattered(9), vans, Arriving), opens=opens, closes=opens, service=[10] * 8)
        lists = self.proposal(deal(plan, [0, 2], [1, 3], [4, 6], [5, 7]), driving, deadlines)
        assert lists[0][0] == 0
        assert sum(map(bool, lists)) == 3
        assert all(is_in_time(plan, *each) for each in enumerate(lists))

    def test_it_proposes_nothing_if_the_loads_need_every_route(self):
        plan = deal(fleet(scattered(6), [{"room": 2, "hire": 10_000}] * 3), [0, 1], [2, 3], [4])
        assert self.proposal(plan, driving, weight_limit) is None
