import os
import threading
import time

import pytest
from distributed import Client, LocalCluster

import planner
from planner import ConfigError, ConstraintError, PlannerError
from planner.config import Duration, TerminationConfig
from planner.heuristics import HillClimbing, LocalSearch, PartitionedSearch
from planner.heuristics.parallel import portfolio
from planner.model import pickling
from planner.score import HardSoftScore
from tests import models
from tests.heuristics.parallel.test_partitions import halves
from tests.models import SOFT, Dial, build_solver, output_of, panel, start_python, turn_up

pytestmark = [pytest.mark.usefixtures("no_jit")]

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **LOOPBACK) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


def living_workers(client):
    """After they have had time to leave."""
    for _ in range(1000):
        names = client.run(lambda: [thread.name for thread in threading.enumerate()]).values()
        if not (count := sum(each.count("planner worker") for each in names)):
            break
        time.sleep(0.02)
    return count


def test_a_cluster_gives_the_same_result_as_threads(client, monkeypatch):
    monkeypatch.setattr(portfolio, "_FEWEST_MOVES", 100)

    def result(**settings):
        solver = build_solver(turn_up, move_count_limit=1000, **settings)
        return solver.solve(panel(range(500), *[0] * 30)).settings, solver.statistics.move_types

    assert result(client=client) == result(workers=2)
    assert living_workers(client) == 0


def test_more_workers_than_threads_take_turns(client):
    solver = build_solver(models.route_constraints, client=client, workers=3, spent_limit=Duration(seconds=2))
    assert solver.solve(models.routes([3, -5], [-1, 6], capacity=2)).score == HardSoftScore.of(0, -22)


def test_parts_are_solved_on_the_cluster(client):
    phase = PartitionedSearch(halves, termination=TerminationConfig(move_count_limit=200))
    assert build_solver(turn_up, client=client, phases=[phase]).solve(panel(range(5), None, None)).settings == [1, 4]


def test_a_failure_on_the_cluster_is_raised_here(client):
    def fragile(factory):
        return [factory.for_each(Dial).reward(SOFT, lambda x: 9 // (x.value - 3)).as_constraint("Odd")]

    with pytest.raises(ConstraintError, match='"Odd"'):
        build_solver(fragile, client=client).solve(panel(range(5), 0, 0))


def test_what_cannot_be_pickled_is_named(client):
    problem = panel(range(5), 0)
    problem.lock = threading.Lock()
    with pytest.raises(ConfigError, match=r"pickled for the cluster.*lock"):
        build_solver(turn_up, client=client).solve(problem)


def test_terminating_early_leaves_nothing_behind(client):
    solver = build_solver(turn_up, client=client)
    solver.add_event_listener(lambda x: x.new_best_score.soft_score > 0 and solver.terminate_early())
    solution = solver.solve(panel(range(40), *[0] * 10))
    assert solution.score.soft_score == sum(solution.settings) > 0
    assert living_workers(client) == 0


@pytest.mark.parametrize("moves", [12_000, None])  # A count of several rounds, or rounds by the clock.
def test_a_killed_worker_loses_only_its_round(client, moves):
    limits = {"move_count_limit": moves} if moves else {}
    solver, scores = build_solver(turn_up, client=client, phases=[LocalSearch(acceptor=HillClimbing())], **limits), []
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(event):
        scores.append(event.new_best_score)
        if victims:
            os.kill(victims.pop(), 9)
        if not moves and len(set(scores)) > 8:
            solver.terminate_early()

    solver.add_event_listener(kill_one)
    solution = solver.solve(panel(range(3000), *[0] * 300))  # Far too large to be solved within the test.
    assert (victims, scores[-1]) == ([], solution.score)
    assert scores == sorted(scores)
    assert solution.score > scores[0]
    assert solution.score.soft_score == sum(solution.settings)
    assert not moves or solver.statistics.move_evaluation_count == moves


def test_a_model_from_a_script_that_the_workers_cannot_read_is_compiled(cluster, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from __future__ import annotations\n"
        "import linecache, os, sys, dataclasses, distributed, planner\n"
        "from typing import Annotated\n"
        "from planner import domain as d\n"
        "from tests.models import SOFT, build_solver, ScoreField\n"
        "@d.planning_entity\n"
        "@dataclasses.dataclass\n"
        "class Knob:\n"
        "    id: Annotated[int, d.PlanningId]\n"
        "    value: Annotated[int | None, d.PlanningVariable] = None\n"
        "@d.planning_solution\n"
        "@dataclasses.dataclass\n"
        "class Desk:\n"
        "    values: Annotated[range, d.ValueRangeProvider]\n"
        "    knobs: Annotated[list[Knob], d.PlanningEntityCollectionProperty]\n"
        "    score: ScoreField = None\n"
        "def rules(factory):\n"
        "    return [factory.for_each(Knob).reward(SOFT, lambda x: min(x.value, 7)).as_constraint('Up')]\n"
        "linecache.getlines(__file__)\n"
        "os.remove(__file__)\n"
        "planner.Solver._jit = False\n"
        "with distributed.Client(sys.argv[1]) as client:\n"
        "    solver = build_solver(rules, client=client, strict=True, move_count_limit=100)\n"
        "    print(solver.solve(Desk(range(10**6), [Knob(1, 0), Knob(2, 0)])).score)\n"
    )
    assert output_of(start_python(script, cluster.scheduler_address))[0] == "0hard/14soft\n"


# This comes after those that count the living workers, because a closed client cannot shut down its own.
def test_a_client_that_closes_is_named_and_the_job_keeps_its_best_solution(client):
    with planner.SolverManager.create(models.configure(turn_up, client=client)) as manager:
        job = manager.solve_and_listen(
            1, panel(range(40), *[0] * 10), lambda x: x.score.soft_score > 0 and client.close()
        )
        with pytest.raises(PlannerError, match="The Dask client was closed, or lost its scheduler"):
            job.get_final_best_solution(120)
        assert job.get_best_solution().score.soft_score == sum(job.get_best_solution().settings) > 0
        with pytest.raises(ConfigError, match="The solver's Dask client is closed"):
            manager.solve(2, panel(range(5), 0)).get_final_best_solution(120)


def test_a_long_route_can_be_packed():
    problem = models.routes(range(3000))
    planner.SolutionManager.create(planner.SolverFactory.create(models.configure(models.route_constraints))).update(
        problem
    )
    unpacked = pickling.unpack(pickling.pack(problem))
    assert unpacked.tours == problem.tours
    assert unpacked.stops[5].next is unpacked.stops[6]
    assert problem.stops[5].next is problem.stops[6]
