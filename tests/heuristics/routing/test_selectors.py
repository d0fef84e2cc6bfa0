"""The public moves on routes, in searches that compare every score with the interpreter's."""

import itertools
import random

import pytest

import planner
from planner import ConfigError
from planner.config import EnvironmentMode
from planner.heuristics import (
    EntityTabu,
    Forager,
    HillClimbing,
    LateAcceptance,
    LocalSearch,
    MoveTabu,
    ReversalChainMoves,
    RouteRuinMoves,
    SimulatedAnnealing,
    UnionMoves,
    WholeListMoves,
    parameters,
)
from planner.kernels.journal import mark, roll_back
from tests import models
from tests.compiler.harness import Harness
from tests.heuristics import yard
from tests.heuristics.routing.clocks import Arriving, deadlines, with_windows
from tests.heuristics.routing.fleets import (
    Study,
    deal,
    driving,
    fill,
    fleet,
    length_of,
    lost_prizes,
    one_way_roads,
    routes_of,
    rules,
    scattered,
    weight_limit,
)
from tests.models import SOFT

pytestmark = [pytest.mark.usefixtures("no_jit"), pytest.mark.filterwarnings("error::RuntimeWarning")]

SELECTORS = [RouteRuinMoves(minimum_count=1, maximum_count=4), ReversalChainMoves(), WholeListMoves()]
SEARCHES = [
    {"acceptor": LateAcceptance()},
    {"acceptor": HillClimbing(), "forager": Forager(accepted_count_limit=3)},
    {"acceptor": EntityTabu(size=1), "forager": Forager(accepted_count_limit=3)},
    {"acceptor": MoveTabu(size=2), "forager": Forager(accepted_count_limit=2)},
    {"acceptor": SimulatedAnnealing(starting_temperature="1hard/50soft")},
]


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    """A search soon trusts the model, and soon ends where no move is doable."""
    monkeypatch.setattr(parameters, "FIRST_CHECKS", 10)
    monkeypatch.setattr(parameters, "MISS_SWEEPS", 5)


def searched(plan, constraints, moves, count=15, search=SEARCHES[0], **settings):
    mode, phases = EnvironmentMode.FULL_ASSERT, [LocalSearch(moves=moves, **search)]
    solver = models.build_solver(constraints, phases=phases, environment_mode=mode, move_count_limit=count, **settings)
    solution = solver.solve(plan)
    assert solution.score == planner.analyze(solution, constraints).score  # Loading checks ranges and chains.
    return solution


def outcomes(study, count):
    """The lists after each of so many attempts that gave a move. None is kept."""
    chance, found = random.Random(0), []
    for _ in range(count):
        marked = mark(study.arena)
        if study.harness.attempt(chance):
            found.append(study.lists())
        roll_back(study.arena, marked)
    return found


@pytest.mark.parametrize("search", SEARCHES, ids=lambda x: type(x["acceptor"]).__name__)
@pytest.mark.parametrize("moves", SELECTORS, ids=lambda x: type(x).__name__)
def test_each_selector_improves_a_plan_under_each_acceptor(moves, search):
    plan = with_windows(fleet(scattered(8), [{"room": 7, "rate": 3}, {"room": 7}], Arriving))
    plan = deal(fill(plan, closes=[2000] * 7), range(7))
    constraints = rules(plan, driving, weight_limit, deadlines)
    solution = searched(plan, constraints, moves, 8, search)
    assert sorted(itertools.chain(*routes_of(solution))) == list(range(7))
    assert solution.score > planner.analyze(plan, constraints).score


@pytest.mark.parametrize("seed", range(8))
def test_no_move_breaks_a_pin_or_a_range(seed):
    is_optional, has_loose_pins = bool(seed & 1), seed & 2
    vans = [{"started": 2}, {"pinned": True}, {"rate": 2}, {"hire": 20}]
    plan = fleet(scattered(13, seed), vans, is_optional=is_optional, has_ranges=True)
    plan = deal(fill(plan, prize=[60] * 12), [0, 1, 2, 3], [4, 5], [6, 7, 8, 9, 10], [] if is_optional else [11])
    for van, ids in zip(plan.vans, [range(10), range(12), range(3, 12), range(1, 12, 2)], strict=True):
        van.able_to = [plan.visits[n] for n in ids]
    plan.visits[8].pinned = plan.visits[11].pinned = bool(has_loose_pins)
    ruins = RouteRuinMoves(minimum_count=1, maximum_count=12)
    study = Study(plan, driving, *[lost_prizes] * is_optional, moves=UnionMoves([ruins, *SELECTORS]))
    found = outcomes(study, 70)
    for lists in found:
        assert lists[0][:2] == [0, 1]
        assert lists[1] == [4, 5]
        assert all(set(own) <= {x.id for x in van.able_to} for van, own in zip(plan.vans, lists, strict=True))
        assert len(set(itertools.chain(*lists))) == sum(map(len, lists))
        assert is_optional or sum(map(len, lists)) == 12
        if has_loose_pins:
            assert 8 in lists[2]
            assert [11 in own for own in lists] == [False, False, False, not is_optional]
    assert len(found) > 15


@pytest.mark.parametrize("seed", range(4))
def test_chains_and_lists_beside_basic_variables_keep_their_pins(seed):
    problem = yard.random_yard(random.Random(seed), is_port=seed % 2)
    constraints = yard.port_constraints if seed % 2 else yard.yard_constraints
    settings = {"nearby_distance_meter_function": yard.gap} if seed & 2 else {}
    solution = searched(problem, constraints, UnionMoves(SELECTORS), 6, SEARCHES[seed], **settings)
    for before, after in zip(problem.houses, solution.houses, strict=True):
        assert not before.pinned or str(before.previous) == str(after.previous)
    for before, after in zip(problem.vans, solution.vans, strict=True):
        kept = len(before.stops) if before.pinned else before.started
        assert [x.id for x in after.stops[:kept]] == [x.id for x in before.stops[:kept]]


@pytest.mark.parametrize(("visits", "vans"), list(itertools.product([1, 2, 3], [1, 2])))
def test_tiny_problems(visits, vans):
    plan = with_windows(fleet(one_way_roads(visits + 1), [{}] * vans, Arriving))
    plan = deal(fill(plan, closes=[2000] * visits), range(visits))
    solution = searched(plan, rules(plan, driving, weight_limit, deadlines), UnionMoves(SELECTORS), 10)
    assert sorted(itertools.chain(*routes_of(solution))) == list(range(visits))
    assert -solution.score.soft_score <= length_of(plan, 0, range(visits))


class TestRouteRuinMoves:
    def test_it_goes_by_the_users_distance_next_to_a_pinned_front(self):
        plan = deal(fleet(scattered(9), [{"started": 2}, {"started": 1}]), [0, 1, 2, 3], [4, 5, 6, 7])
        solution = searched(
            plan, rules(plan, driving), SELECTORS[0], 30, nearby_distance_meter_function=lambda a, b: a.roads[b.id]
        )
        best = min(
            length_of(plan, 0, [0, 1, *order[:cut]]) + length_of(plan, 1, [4, *order[cut:]])
            for order in itertools.permutations([2, 3, 5, 6, 7])
            for cut in range(6)
        )
        assert solution.score.soft_score == -best

    @pytest.mark.parametrize("fails_at", [1, 3])
    def test_a_function_that_fails_on_a_partial_solution_is_no_error(self, fails_at):
        def needs_all(factory, van, _):
            return factory.for_each(van).penalize(SOFT, lambda x: x.cost() + 0 // (len(x.visits) - fails_at))

        plan = deal(fleet(scattered(6), [{}]), range(5))
        solution = searched(plan, rules(plan, needs_all), UnionMoves(SELECTORS))
        assert sorted(routes_of(solution)[0]) == list(range(5))

    def test_its_counts_must_be_in_order(self):
        with pytest.raises(ConfigError, match="minimum_count of 5"):
            RouteRuinMoves(minimum_count=5, maximum_count=4)


@pytest.mark.parametrize("kind", [RouteRuinMoves, ReversalChainMoves, WholeListMoves])
def test_they_cannot_be_enumerated(kind):
    plan = deal(fleet(scattered(4), [{}, {}]), range(3))
    with pytest.raises(ConfigError, match="at random"):
        Harness(plan, rules(plan, driving), moves=kind(order="original"))


class TestReversalChainMoves:
    @pytest.mark.parametrize("seed", range(3))
    @pytest.mark.parametrize("make_roads", [scattered, one_way_roads])
    @pytest.mark.parametrize("van", [{}, {"returns": False, "hire": 900, "rate": 2}, {"started": 1}], ids=str)
    def test_they_never_lengthen_a_route_and_come_close_to_the_shortest(self, van, make_roads, seed):
        plan, front = deal(fleet(make_roads(8, seed), [van]), range(7)), [0] * van.get("started", 0)
        study, chance, lengths = Study(plan, driving, moves=ReversalChainMoves()), random.Random(seed), []
        best = min(length_of(plan, 0, [*front, *x]) for x in itertools.permutations(range(len(front), 7)))
        while len(lengths) < 200 and best not in lengths:
            study.harness.attempt(chance)
            assert study.run.director.memory.rescore(keep=True)
            lengths.append(length_of(plan, 0, study.lists()[0]))
        study.harness.check()
        assert lengths == sorted(lengths, reverse=True)
        assert lengths[-1] <= best * (1 if make_roads is scattered else 1.05)  # One-way roads allow far fewer steps.


class TestWholeListMoves:
    def test_they_exchange_and_merge_all_but_the_pinned_fronts(self):
        plan = deal(fleet(scattered(6), [{"started": 1}, {}, {}]), [0, 1, 2], [3, 4])
        found = outcomes(Study(plan, driving, moves=UnionMoves([WholeListMoves(), RouteRuinMoves(weight=0)])), 600)
        exchanged = [[[0, 3, 4], [1, 2], []], [[0], [3, 4], [1, 2]], [[0, 1, 2], [], [3, 4]]]
        merged = [[[0, 1, 2, 3, 4], [], []], [[0], [3, 4, 1, 2], []], [[0], [], [3, 4, 1, 2]], [[0], [], [1, 2, 3, 4]]]
        assert set(map(str, found)) == set(map(str, exchanged + merged))
