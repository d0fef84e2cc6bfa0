"""What is learned from the score, against values that are worked out in plain Python."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

from planner.domain import planning_entity
from planner.heuristics import parameters
from planner.heuristics.engine.budget import Budget
from planner.heuristics.routing.learning import probes
from planner.heuristics.routing.learning.probes import Prober
from planner.heuristics.routing.learning.study import learn
from planner.heuristics.routing.model import BANNED, REVERSE_BANNED, Coordinates
from planner.score import ConstraintCollectors, HardMediumSoftScore, HardSoftScore, Joiners
from tests.heuristics.routing import clocks
from tests.heuristics.routing.clocks import deadlines, is_in_time, with_windows
from tests.heuristics.routing.fleets import (
    Shipment,
    Study,
    Visit,
    cost_of,
    deal,
    driving,
    fill,
    fleet,
    in_pairs,
    is_broken,
    length_of,
    lost_prizes,
    one_way_roads,
    paired_by_order,
    scattered,
    some_routes,
    volume_limit,
    weight_limit,
)
from tests.models import HARD, SOFT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def assert_costs(study, expected=cost_of, ids=None):
    for van, route in itertools.product(study.plan.vans, some_routes(ids or range(len(study.plan.visits)), 40)):
        assert study.cost(van.id, route) == pytest.approx(expected(study.plan, van.id, route))


def assert_limits(study, is_feasible):
    """The routes have to show both outcomes."""
    cases = list(itertools.product(range(len(study.plan.vans)), some_routes(range(len(study.plan.visits)))))
    expected = [is_feasible(study.plan, *case) for case in cases]
    assert [study.allows(*case) for case in cases] == expected
    assert 0.1 < np.mean(expected) < 0.9


class TestCosts:
    def test_the_distances_and_the_neighbours_are_those_of_the_roads(self):
        roads = scattered(10)
        model = Study(fleet(roads, [{}, {}]), driving).model
        numbers = np.arange(1, 10)
        assert model.distances.between(numbers[:, None], numbers).tolist() == [row[:9] for row in roads[:9]]
        for number in numbers:
            others = [roads[number - 1][other - 1] for other in model.neighbours[number]]
            assert others == sorted(roads[number - 1][:9])[1:]
        assert model.distances.is_reversible
        assert model.is_metric
        assert model.misfit == pytest.approx(0)
        assert not model.order_matters

    def test_one_way_roads(self):
        study = Study(fleet(one_way_roads(9), [{}, {}]), driving)
        assert_costs(study)
        assert not study.model.distances.is_reversible

    def test_owners_that_differ_in_depot_rate_hire_or_return_are_kinds_of_their_own(self):
        vans = [{}, {"depot": 1}, {}, {"rate": 3}, {"hire": 500}, {"returns": False}, {"depot": 1}]
        study = Study(fleet(scattered(8), vans, depots=2), driving)
        assert sorted(sorted(kind.owners) for kind in study.model.kinds) == [[1, 3], [2, 7], [4], [5], [6]]
        assert_costs(study)

    def test_owners_that_take_too_long_to_learn_count_as_one_kind_that_rules_out_little(self, monkeypatch):
        monkeypatch.setattr(Prober, "pacer", lambda _, share: lambda _: share == parameters.KINDS_SHARE)
        vans = [{"room": 2}, {"room": 4, "hire": 900}, {"room": 3, "hire": 9000}]
        study = Study(deal(fleet(scattered(7), vans), [0, 1], [2, 3], [4, 5]), driving, weight_limit)
        (kind,) = study.model.kinds
        assert (kind.owners, [load.limit for load in kind.loads]) == ([1, 2, 3], [4])
        assert parameters.EXACT_MISFIT < study.model.misfit < 1

    def test_open_routes(self):
        assert_costs(Study(fleet(scattered(8), [{"returns": False}] * 2), driving))

    def test_costs_that_are_written_for_each_visit(self):
        def legs(factory, _, visit):
            return factory.for_each(visit).penalize(SOFT, lambda x: x.leg())

        assert_costs(Study(fleet(scattered(8), [{"returns": False}] * 2), legs))

    def test_a_route_starts_at_the_end_of_its_pinned_front(self):
        plan = deal(fleet(scattered(9), [{"started": 2, "room": 9}, {"room": 9}]), [0, 1, 2], [3])
        study = Study(fill(plan, weight=[3, 2, 1, 1, 1, 1, 1, 1]), driving, weight_limit)
        assert study.model.anchors == {1: 2, 2: 0}
        assert study.model.elements.tolist() == [3, 4, 5, 6, 7, 8]
        assert [study.kind(van).loads[0].limit for van in (0, 1)] == [4, 9]
        assert study.lists() == [[0, 1, 2], [3]]
        for route in some_routes(range(2, 8), 20):
            assert study.cost(0, route) == pytest.approx(cost_of(plan, 0, [0, 1, *route]) - cost_of(plan, 0, [0, 1]))

    def test_prizes_are_no_part_of_the_distances(self):
        plan = fill(fleet(scattered(9), [{}], is_optional=True), prize=range(0, 400, 50))
        study = Study(plan, driving, lost_prizes)
        assert_costs(study, lambda *case: cost_of(*case) - sum(50 * n for n in case[2]))
        assert study.model.is_metric

    def test_a_point_on_a_medium_level_outweighs_any_detour(self):
        def left_out(factory, _, visit):
            unassigned = factory.for_each_including_unassigned(visit).filter(lambda x: x.van is None)
            return unassigned.penalize(HardMediumSoftScore.ONE_MEDIUM)

        def costs(factory, van, _):
            return factory.for_each(van).penalize(HardMediumSoftScore.ONE_SOFT, lambda x: x.cost())

        study = Study(fleet(scattered(8), [{}], is_optional=True, score_class=HardMediumSoftScore), left_out, costs)
        worth = study.model.worths[1]
        assert study.model.level == 2
        assert worth > 2 * max(max(visit.roads) for visit in study.plan.visits)
        assert_costs(study, lambda *case: cost_of(*case) - worth * len(case[2]))

    def test_closed_arcs_are_tabled_and_leave_the_spacing_alone(self):
        roads = one_way_roads(10)
        for a, b in itertools.permutations(range(9), 2):
            roads[a][b] = 1_000_000 if (a + b) % 3 == 0 else roads[a][b]
        study = Study(fleet(roads, [{}]), driving)
        assert_costs(study)
        assert 0 < study.model.spacing < 200

    def test_coordinates_stand_in_for_the_table_of_a_large_problem(self, monkeypatch):
        monkeypatch.setattr(parameters, "MOST_ALWAYS_TABLED", 10)
        roads = scattered(21, side=10_000)
        model, numbers = Study(fleet(roads, [{}]), driving).model, np.arange(1, 21)
        assert isinstance(model.distances, Coordinates)
        assert np.abs(model.distances.between(numbers[:, None], numbers) - np.array(roads)[:20, :20]).max() <= 2

    def test_a_cost_that_is_no_sum_of_arcs_is_a_misfit(self):
        def squared(factory, van, _):
            return factory.for_each(van).penalize(SOFT, lambda x: x.distance() ** 2)

        assert Study(fleet(scattered(8), [{}, {}]), squared).model.misfit > parameters.EXACT_MISFIT


class TestLoads:
    def test_several_dimensions_with_limits_by_owner(self):
        plan = fleet(scattered(8), [{"room": 12, "space": 70}, {"room": 20, "space": 45}])
        fill(plan, weight=[1, 7, 3, 5, 2, 8, 4], volume=[30, 5, 20, 10, 25, 15, 12])

        def fits(plan, van, route):
            weight, volume = (sum(getattr(plan.visits[n], name) for n in route) for name in ("weight", "volume"))
            return weight <= plan.vans[van].room and volume <= plan.vans[van].space

        assert_limits(Study(plan, driving, weight_limit, volume_limit), fits)

    def test_a_limit_on_the_stops(self):
        def stops(factory, van, _):
            return factory.for_each(van).filter(lambda x: len(x.visits) > x.room).penalize(HARD)

        study = Study(fleet(scattered(8), [{"room": 2}, {"room": 3}]), driving, stops)
        assert_limits(study, lambda plan, van, route: len(route) <= plan.vans[van].room)

    def test_a_limit_on_the_distance(self):
        def reach(factory, van, _):
            return factory.for_each(van).penalize(HARD, lambda x: max(0, x.distance() - 230))

        study = Study(fleet(scattered(8), [{}, {}]), driving, reach)
        assert_limits(study, lambda *case: length_of(*case) <= 230)

    def test_a_penalty_that_overflows_at_an_extreme_load_only_fails_that_probe(self):
        def squared(factory, van, _):
            weight = HardSoftScore.of_hard(10**9)
            return factory.for_each(van).penalize(weight, lambda x: max(0, sum(v.weight for v in x.visits) - 12) ** 2)

        study = Study(fill(fleet(scattered(7), [{}, {}]), weight=[1, 7, 3, 5, 2, 8]), driving, squared)
        assert [load.limit for load in study.kind(0).loads] == [12]

    def test_an_element_that_an_owner_must_not_take_is_barred(self):
        def too_bulky(factory, _, visit):
            return factory.for_each(visit).filter(lambda x: x.volume > x.van.space).penalize(HARD)

        plan = fill(fleet(scattered(6), [{"space": 2}, {}, {}], has_ranges=True), volume=[1, 5, 1, 5, 1])
        for van, ids in zip(plan.vans, [range(5), range(5), range(3)], strict=True):
            van.able_to = [plan.visits[n] for n in ids]
        study = Study(plan, driving, too_bulky)
        assert [(np.flatnonzero(study.kind(van).is_barred) - 1).tolist() for van in range(3)] == [[1, 3], [], [3, 4]]


class TestClocks:
    @pytest.mark.parametrize(
        "visit_class", [clocks.Arriving, clocks.Departing, clocks.Dated, clocks.Floating, clocks.Supplied]
    )
    def test_time_windows(self, visit_class):
        study = Study(with_windows(fleet(scattered(7), [{}], visit_class)), driving, deadlines)
        assert_limits(study, is_in_time)
        assert_costs(study)

    def test_each_depot_has_its_own_first_readings(self):
        plan = with_windows(fleet(scattered(8), [{}, {"depot": 1}], clocks.Arriving, depots=2))
        assert_limits(Study(plan, driving, deadlines), is_in_time)

    def test_the_cargo_aboard(self):
        plan = fill(fleet(scattered(7), [{"room": 8}], clocks.Carrying), weight=[5, -5, 7, -7, 6, -2])

        def fits(plan, _, route):
            return max(itertools.accumulate(plan.visits[n].weight for n in route)) <= 8

        assert_limits(Study(plan, driving, clocks.cargo_limit), fits)

    def test_a_clock_without_deadlines_is_dropped(self):
        assert not Study(fleet(scattered(5), [{}], clocks.Arriving), driving, weight_limit).kind(0).clocks

    def test_readings_beyond_the_precision_of_floats_come_to_an_end(self):
        assert_costs(Study(fleet(scattered(5), [{}], clocks.Stamped), driving, deadlines))

    def test_a_clock_that_fails_on_an_early_reading_rules_out_no_feasible_route(self):
        study = Study(fleet(scattered(5), [{}], clocks.Congested), driving, deadlines)
        assert all(study.allows(0, route) for route in some_routes(range(4), 20))

    def test_an_arc_that_breaks_a_hard_constraint_is_banned(self):
        def never_lighter(factory, _, visit):
            followers = factory.for_each(visit).filter(lambda x: x.previous is not None)
            return followers.filter(lambda x: x.weight < x.previous.weight - 1).penalize(HARD)

        model = Study(fill(fleet(scattered(7), [{}]), weight=range(6)), driving, never_lighter).model
        cells, expected = model.distances.cells[1:7, 1:7], np.array([[b < a - 1 for b in range(6)] for a in range(6)])
        assert ((cells & BANNED > 0) == expected).all()
        assert ((cells & REVERSE_BANNED > 0) == expected.T).all()
        assert model.order_matters


@planning_entity
@dataclass(eq=False)
class Linked(Visit):
    delivery: Visit | None = None
    delivery_id: int | None = None


def by_reference(factory, _, visit):
    pickups = factory.for_each_including_unassigned(visit).filter(lambda x: x.delivery is not None)
    return pickups.filter(lambda x: is_broken(x, x.delivery)).penalize(HARD)


def by_id(factory, _, visit):
    visits = factory.for_each_including_unassigned(visit)
    return visits.join(visits, Joiners.equal(lambda x: x.delivery_id, lambda x: x.id)).filter(is_broken).penalize(HARD)


def by_fact(factory, *_):
    return factory.for_each(Shipment).filter(lambda x: is_broken(x.pickup, x.delivery)).penalize(HARD)


class TestGroups:
    @pytest.mark.parametrize("rule", [by_reference, by_id, by_fact, paired_by_order])
    def test_a_pickup_goes_before_its_delivery(self, rule):
        plan, pairs = fleet(scattered(7), [{}, {}], Linked), [(3, 0), (1, 4), (5, 2)]
        for n, (pickup, delivery) in enumerate((plan.visits[a], plan.visits[b]) for a, b in pairs):
            if rule is by_reference:
                pickup.delivery = delivery
            elif rule is by_id:
                pickup.delivery_id = delivery.id
            elif rule is by_fact:
                plan.shipments.append(Shipment(pickup, delivery))
            else:
                pickup.is_pickup, pickup.order, delivery.order = True, 100 + n, 100 + n
        study = Study(plan, driving, rule)
        assert sorted(study.model.groups.members) == sorted([a + 1, b + 1] for a, b in pairs)
        assert study.model.groups.reversible == [False] * 3
        assert study.cost(0, [1, 3, 4, 0]) == pytest.approx(cost_of(plan, 0, [1, 3, 4, 0]))

    @pytest.mark.parametrize("size", [2, 3])
    def test_an_order_that_is_served_whole_or_not_at_all(self, size):
        def whole(factory, _, visit):
            orders = factory.for_each(visit).group_by(lambda x: x.order, ConstraintCollectors.count())
            return orders.filter(lambda _, count: count < size).penalize(HARD)

        plan = fleet(scattered(3 * size + 1), [{}], is_optional=True)
        groups = Study(fill(plan, order=[100 + n % 3 for n in range(3 * size)]), driving, whole).model.groups
        assert sorted(map(sorted, groups.members)) == [list(range(n, 3 * size + 1, 3)) for n in (1, 2, 3)]
        assert groups.reversible == [size == 2] * 3

    def test_a_shared_key_that_no_constraint_reads_makes_no_group(self):
        assert not Study(in_pairs(fleet(scattered(7), [{}, {}])), driving, weight_limit).model.groups.members

    def test_a_problem_that_is_one_pair(self):
        plan = in_pairs(fleet(scattered(3), [{}, {}]))
        assert Study(plan, driving, paired_by_order).cost(0, [0, 1]) == pytest.approx(cost_of(plan, 0, [0, 1]))


class TestProbing:
    def test_a_sample_shrinks_to_its_share_of_a_time_limit(self, monkeypatch):
        study = Study(fleet(scattered(4), [{}]), driving)
        prober = Prober(study.run, study.variable)
        assert prober.affordable(0.1, 5, 1000) == 1000
        # Half of a limit of 8 seconds is gone, and a list takes a 64th of a second.
        monkeypatch.setattr(probes, "spent_share", lambda _: 0.5)
        monkeypatch.setattr(Budget, "seconds", 4.0)
        prober._started, prober._least_seconds = (0.0, 0.0), 1 / 64
        assert [prober.affordable(0.125, 5, 1000, each) for each in (1, 4, 64)] == [64, 16, 5]

    def test_a_repeated_element_counts_once(self):
        study = Study(fleet(scattered(4), [{}]), driving)
        losses = Prober(study.run, study.variable).score_routes(1, [[1, 2, 2], [1, 2, 1], [1, 2]]).losses
        assert losses[:, 1].tolist() == [cost_of(study.plan, 0, [0, 1])] * 3

    @pytest.mark.parametrize("looks", [0, 3, 20])
    def test_it_ends_at_the_first_look_that_finds_no_time_left_and_restores_the_lists(self, looks):
        study = Study(deal(fleet(scattered(6), [{}, {}]), [3, 1], [0, 4, 2]), driving, weight_limit)
        answers = iter([True] * looks + [False])
        study.run.driver.may_prepare = lambda: next(answers)
        assert learn(study.run, study.variable) is None
        assert study.lists() == [[3, 1], [0, 4, 2]]
        study.harness.check()
