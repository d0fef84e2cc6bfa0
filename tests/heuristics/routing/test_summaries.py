"""After any moves, the summaries of the routes and the predicted total agree with a recount."""

import random

import pytest

from planner.heuristics import (
    CartesianProductMoves,
    ListChangeMoves,
    ListSwapMoves,
    ReversalChainMoves,
    RouteRuinMoves,
    UnionMoves,
    WholeListMoves,
    parameters,
)
from planner.heuristics.routing.model import NEVER
from planner.heuristics.routing.summaries import catch_up, stop_clock
from planner.heuristics.routing.tables import Kind, Route, Routes, Stop, StopClock, number, route_of, stop_at
from planner.heuristics.selection.choices import DONE, copy_tape, start_move
from planner.kernels import layout
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.scoring import take_step
from tests.heuristics.routing.clocks import Arriving, deadlines, with_windows
from tests.heuristics.routing.fleets import (
    Study,
    cost_of,
    deal,
    driving,
    fill,
    fleet,
    in_pairs,
    lost_prizes,
    paired_by_order,
    scattered,
    weight_limit,
)

RUINS = RouteRuinMoves(minimum_count=1, maximum_count=5)
OTHERS = [ListChangeMoves(), ListSwapMoves(), WholeListMoves(), ReversalChainMoves()]
MIXED = UnionMoves([RUINS, UnionMoves(OTHERS), CartesianProductMoves([RUINS, ListChangeMoves()], weight=0.5)])


def random_study(seed, moves):
    """The bits of the seed switch on optional visits, pairs and a pinned front."""
    chance, is_optional, has_pairs, has_front = random.Random(seed), bool(seed & 1), seed & 2, seed & 4
    vans = [{"room": 14, "started": 2 if has_front else 0}, {"room": 20, "rate": 2, "hire": 30}, {"room": 14}]
    plan = with_windows(fleet(scattered(9, seed), vans, Arriving, is_optional=is_optional), seed)
    fill(plan, weight=[chance.randint(1, 5) for _ in range(8)], prize=[chance.randint(30, 150) for _ in range(8)])
    fill(plan, closes=[visit.closes + 250 for visit in plan.visits])
    parts = [driving, weight_limit, deadlines, *[lost_prizes] * is_optional, *[paired_by_order] * bool(has_pairs)]
    return Study(deal(in_pairs(plan), [0, 1, 2, 3], [4, 5], [6, 7]), *parts, moves=moves)


def free_parts(study):
    return [route[van.started :] for van, route in zip(study.plan.vans, study.lists(), strict=True)]


def predicted_total(study):
    return sum(study.cost(van, route) for van, route in enumerate(free_parts(study)))


def assert_summaries(study):
    arena, routes, size = study.arena, study.routes, len(study.plan.visits) + 1
    for van, route in enumerate(free_parts(study)):
        kind, row, numbers = study.kind(van), route_of(arena, routes, van + 1), [x + 1 for x in route]
        legs = [number(arena, stop_at(arena, routes, x) + Stop.leg) for x in [size + van + 1, *numbers]]
        assert sum(legs) + number(arena, row + Route.inside) == pytest.approx(study.cost(van, route), abs=1e-6)
        assert arena[row + Route.is_used] == bool(route)
        assert number(arena, row + Route.room) == kind.loads[0].limit - kind.loads[0].demands[numbers].sum()
        assert_clock(study, kind.clocks[0], numbers)
    for n, kind in enumerate(study.model.kinds):
        idle = sum(not free_parts(study)[owner - 1] for owner in kind.owners)
        assert arena[arena[routes + Routes.kinds] + n * Kind.SIZE + Kind.idle_count] == idle


def assert_clock(study, clock, numbers):
    def kept(element, field):
        return pytest.approx(number(study.arena, stop_clock(study.arena, study.routes, element, 0) + field))

    def step(a, b):
        return clock.pace * study.model.distances.between(a, b) + clock.span[b]

    reading, latest = 0.0, NEVER
    for before, element in zip([0, *numbers], numbers, strict=False):
        reading = max(reading + step(before, element), clock.ready[element]) if before else clock.first[element]
        assert reading == kept(element, StopClock.reading)
    for later, element in zip([0, *numbers[::-1]], numbers[::-1], strict=False):
        latest = min(clock.due[element], latest - step(element, later) if later else NEVER)
        assert latest == kept(element, StopClock.latest)


def keep(study):
    assert study.run.director.memory.rescore(keep=False)
    take_step(study.arena)
    commit(study.arena)


@pytest.fixture(autouse=True)
def every_branch(monkeypatch):
    """Ruins that are rare in a search come up often, and the model is trusted soon."""
    for name, value in {"OPENING_SHARE": 0.15, "CLOSING_SHARE": 0.15, "FIRST_CHECKS": 10, "AUDIT": 4}.items():
        monkeypatch.setattr(parameters, name, value)


@pytest.mark.parametrize("seed", range(8))
def test_the_summaries_follow_moves_of_every_type_whether_kept_or_not(seed):
    study, chance, kept = random_study(seed, MIXED), random.Random(seed), 0
    for _ in range(45):
        marked = mark(study.arena)
        if study.harness.attempt(chance) and chance.random() < 0.6:
            keep(study)
            kept += 1
        else:
            roll_back(study.arena, marked)
        assert catch_up(study.arena, study.routes)
        assert_summaries(study)
    study.harness.check()
    assert kept > 10


@pytest.mark.parametrize("seed", range(8))
def test_a_ruin_predicts_its_total_and_replays_alike_after_other_ruins_and_a_rebuild(seed):
    study, chance, done = random_study(seed, RUINS), random.Random(seed), 0
    arena, root, tape = study.arena, study.harness.root.address, study.run.tape([study.harness.root])
    for _ in range(25):
        before, marked = predicted_total(study), mark(arena)
        if not study.harness.attempt(chance):
            continue
        assert number(arena, study.routes + Routes.total) == pytest.approx(predicted_total(study) - before, abs=1e-6)
        expected, done = study.lists(), done + 1
        copy_tape(arena, arena[layout.TAPE], tape)
        roll_back(arena, marked)
        mark(arena)
        study.harness.attempt(chance)
        roll_back(arena, marked)
        if chance.random() < 0.3:
            study.run.director.memory.rebuild()
        start_move(arena, tape)
        assert arena.call(arena[root], root) == DONE
        assert study.lists() == expected
        keep(study)
    assert done >= 3


def test_the_predicted_total_is_the_real_loss():
    vans = [{"hire": 40}, {"rate": 2}, {"returns": False}]
    study = Study(deal(fleet(scattered(9), vans), [0, 1, 2], [3, 4, 5], [6, 7]), driving, moves=RUINS)
    chance, losses = random.Random(0), []
    for _ in range(30):
        before = sum(cost_of(study.plan, *each) for each in enumerate(study.lists()))
        if study.harness.attempt(chance):
            losses.append(sum(cost_of(study.plan, *each) for each in enumerate(study.lists())) - before)
            assert number(study.arena, study.routes + Routes.total) == pytest.approx(losses[-1], abs=1e-6)
            keep(study)
    assert min(losses) < 0


def test_a_trusting_ruin_stops_while_the_journal_can_still_undo_it(monkeypatch):
    monkeypatch.setattr(parameters, "FIRST_CHECKS", 0)
    monkeypatch.setattr(parameters, "AUDIT", 10**9)
    plan = fill(fleet(scattered(61), [{}], Arriving), closes=[100_000] * 60)
    ruins = RouteRuinMoves(minimum_count=60, maximum_count=60)
    study, chance = Study(deal(plan, range(60)), driving, deadlines, moves=ruins, jit=True), random.Random(0)
    arena = study.arena
    assert study.kind(0).clocks
    for _ in range(10):
        # The removals fit, and what is left beyond the limit has room for a few insertions.
        study.run.director.memory._allocate_journal(2500)
        arena[layout.JOURNAL_END] = arena[layout.JOURNAL_LIMIT] + 600
        assert study.harness.attempt(chance)
        if arena[layout.STATUS]:
            assert arena[layout.JOURNAL_TOP] < arena[layout.JOURNAL_END]
            study.run.director.memory.recover()
            assert study.lists() == [list(range(60))]
            return
        roll_back(arena, arena[layout.JOURNAL_START])
    pytest.fail("The journal never filled up.")
