"""The tabu search on a shop's tables."""

from contextlib import suppress
from itertools import permutations, product

import pytest

import planner
from planner.heuristics import parameters
from planner.heuristics.schedules.shop import ends_in, shop_of
from planner.heuristics.schedules.specialist import Saved, ShopSpecialist, shop_node
from planner.heuristics.schedules.timing import Operation, Placement, Timing
from planner.heuristics.selection.choices import DONE, start_move
from planner.kernels import layout
from tests.compiler.harness import Harness
from tests.heuristics.schedules.shops import filled, makespan, workshop
from tests.models import build_solver


@pytest.mark.parametrize("name", ["end", "start", "setup ahead", "setup when ready"])
@pytest.mark.parametrize("lag", [None, -30])
def test_its_times_stay_right_and_each_proposal_scores_better(name, lag, monkeypatch):
    monkeypatch.setattr(parameters, "RUN_PATIENCE", 1)
    monkeypatch.setattr(parameters, "SPECIALIST_SLICE", 1000)
    problem = filled(workshop(name, jobs=5))
    for task in problem.tasks:
        task.lag = lag or task.lag  # An overlap hides cycles from the heads and tails.
    problem.benches[1].fixed, pinned = 2, [task.id for task in problem.benches[1].tasks[:2]]
    harness = Harness(problem, makespan(name))
    arena, [variable] = harness.arena, harness.problem.ranges
    shop = shop_of(harness.space, variable)
    node = shop_node(harness.builder, variable, shop).address
    search, scores, gaps = arena[node + ShopSpecialist.search], [], set()
    for _ in range(60):
        start_move(arena, 0)
        if arena.call(arena[node], node) == DONE:
            harness.director.memory.rescore(keep=True)
            harness.check()
            with harness.director.objects.exported():
                assert [task.id for task in harness.problem.solution.benches[1].tasks[:2]] == pinned
            scores.append(harness.director.words_at(layout.SCORE))
            gaps.add(scores[-1][1] + arena[arena[node + ShopSpecialist.best] + Saved.makespan])
        rows = [arena[position] for position in range(arena[search + Timing.order], arena[search + Timing.order_end])]
        machines = {arena[x + Operation.number]: arena[arena[x + Placement.machine] + Operation.number] for x in rows}
        ends = ends_in(shop, machines)
        assert len({arena[row + Operation.end] - ends[arena[row + Operation.number]] for row in rows}) == 1
    assert scores
    assert scores == sorted(scores)
    assert len(gaps) == 1
    assert arena[node + ShopSpecialist.runs] > parameters.POOL_SIZE


def optimum(problem, constraints):
    """By trying every schedule."""
    scores = []
    for choice in product(*(task.minutes for task in problem.tasks)):
        own = [[x for x, bench in zip(problem.tasks, choice, strict=True) if bench == n] for n in range(3)]
        for queues in product(*map(permutations, own)):
            for bench, queue in zip(problem.benches, queues, strict=True):
                bench.tasks = list(queue)
            with suppress(planner.ModelError):
                scores.append(planner.analyze(problem, constraints).score)
    return max(scores)


@pytest.mark.parametrize("name", ["start and end", "setup ahead"])
def test_the_default_search_finds_the_optimum_of_a_small_shop(name):
    best = optimum(workshop(name, jobs=3, steps=2), makespan(name))
    assert planner.solve(workshop(name, jobs=3, steps=2), makespan(name), moves=5000).score == best


def test_a_move_limit_gives_the_same_schedule_each_time_and_the_specialist_gains():
    def solved():
        solver = build_solver(makespan("setup ahead"), move_count_limit=4000)
        solution = solver.solve(workshop("setup ahead", jobs=12, steps=6, benches=6))
        assert solver.statistics.move_types["TabuScheduling(tasks)"].improving
        return [[task.id for task in bench.tasks] for bench in solution.benches]

    assert solved() == solved()
