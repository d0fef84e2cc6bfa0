import threading

import numpy as np
import pytest

import planner
from planner import ConfigError, ConstraintError, SlowPathWarning
from planner.compiler.core.shared_tables import SharedTables
from planner.config import Duration, EnvironmentMode, MoveThreadCount, SolverConfig
from planner.heuristics import Construction, EntityTabu, Forager, LocalSearch
from planner.heuristics.engine import batches
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.parallel import pools, portfolio
from planner.heuristics.parallel.messages import RoundRequest, WorkerSetup
from planner.heuristics.parallel.worker import Worker
from planner.kernels.arena import Arena
from planner.score import HardSoftScore
from planner.solver.configuration import worker_count
from planner.solver.xml import with_xml_applied
from tests import models
from tests.heuristics import freight
from tests.heuristics.adaptive.test_adaptive import deliveries, town
from tests.models import SOFT, Dial, build_solver, panel, turn_up

SEARCHES = {
    "default": None,
    "late acceptance": [Construction(), LocalSearch()],
    "tabu": [Construction(), LocalSearch(acceptor=EntityTabu(size=2), forager=Forager(accepted_count_limit=7))],
}


@pytest.fixture
def frequent_exchanges(monkeypatch):
    monkeypatch.setattr(portfolio, "_FEWEST_MOVES", 25)


def living_workers():
    for thread in threading.enumerate():
        if thread.name == "planner worker":
            thread.join(60)
    return [thread for thread in threading.enumerate() if thread.name == "planner worker"]


@pytest.mark.usefixtures("no_jit", "frequent_exchanges")
class TestInPython:
    @pytest.mark.parametrize("kind", freight.KINDS)
    @pytest.mark.parametrize("search", SEARCHES)
    def test_a_count_limit_gives_the_same_result_whatever_the_timing(self, kind, search, monkeypatch):
        make, constraints = freight.KINDS[kind]

        def result(round_seconds):
            monkeypatch.setattr(pools.ThreadPool, "longest_round", round_seconds)
            monkeypatch.setattr(batches, "BATCH_SECONDS", round_seconds)
            solver = build_solver(constraints, phases=SEARCHES[search], workers=3, move_count_limit=400)
            return solver.solve(make([12, 31, 7, 18, 25, 9])).plan, solver.statistics.move_types

        assert result(0.0001) == result(0.05)

    @pytest.mark.parametrize("search", SEARCHES)
    def test_exchanges_leave_every_score_right(self, search):
        settings = {"environment_mode": EnvironmentMode.STEP_ASSERT, "phases": SEARCHES[search]}
        solver = build_solver(models.route_constraints, workers=2, move_count_limit=500, **settings)
        solution = solver.solve(models.routes([3, -5, 8], [-1, 6, -7], capacity=3))
        assert solution.score == planner.analyze(solution, models.route_constraints).score
        assert solver.statistics.move_evaluation_count == 500

    def test_listeners_hear_of_ever_better_solutions_in_the_solvers_thread(self):
        solver, heard = build_solver(turn_up, workers=2, best_score_limit="0hard/390soft"), []
        solver.add_event_listener(
            lambda x: heard.append((x.new_best_score, x.new_best_solution, threading.get_ident()))
        )
        solution = solver.solve(panel(range(40), *[0] * 10))
        scores = [score for score, _, _ in heard]
        assert scores == sorted(set(scores))
        assert scores[-1] == solution.score == HardSoftScore.of(0, 390)
        assert all((sum(x.settings), thread) == (score.soft_score, threading.get_ident()) for score, x, thread in heard)

    @pytest.mark.parametrize("seed", range(4))
    def test_the_last_solution_that_listeners_hear_of_is_the_result(self, seed):
        solver, events = build_solver(models.timetable_constraints, workers=2, seed=seed, move_count_limit=400), []
        solver.add_event_listener(events.append)
        clashing = [models.Lesson(n, "AB"[n % 2], 10, models.MON_9, models.SMALL) for n in range(5)]
        assert solver.solve(models.timetable(*clashing)) == events[-1].new_best_solution

    @pytest.mark.parametrize("limit", ["spent_limit", "unimproved_spent_limit"])
    def test_a_time_limit_ends_all_workers(self, limit):
        solver = build_solver(turn_up, workers=2, **{limit: Duration(milliseconds=200)})
        assert solver.solve(panel(range(5), None, None)).settings == [4, 4]
        assert living_workers() == []

    def test_terminating_early_ends_all_workers(self):
        solver = build_solver(turn_up, workers=3)
        solver.add_event_listener(lambda x: x.new_best_score.soft_score > 0 and solver.terminate_early())
        solution = solver.solve(panel(range(40), *[0] * 10))
        assert solution.score.soft_score == sum(solution.settings) > 0
        assert living_workers() == []

    def test_a_failure_in_one_worker_ends_the_solve(self):
        def fragile(factory):
            return [factory.for_each(Dial).reward(SOFT, lambda x: 9 // (x.value - 3)).as_constraint("Odd")]

        with pytest.raises(ConstraintError, match='"Odd"'):
            build_solver(fragile, workers=2).solve(panel(range(5), 0, 0))
        assert living_workers() == []

    def test_workers_with_nothing_to_move_return_at_once(self):
        problem = models.Panel([1, 2], [Dial(0, 1, pinned=True)])
        assert build_solver(turn_up, workers=2).solve(problem).settings == [1]

    def test_the_slow_path_is_told_of_once(self):
        weigh = eval("lambda a, b: a.value * 2 ** b.value")

        def slow(factory):
            return [factory.for_each_unique_pair(Dial).reward(SOFT, weigh).as_constraint("Slow")]

        with pytest.warns(SlowPathWarning) as warned:
            solution = planner.solve(panel(range(3), 0, 0), slow, moves=200, workers=3)
        assert (len(warned), solution.settings) == (1, [2, 2])

    def test_workers_read_the_same_tables(self, monkeypatch):
        tables, point = {}, Arena.point

        def noting(arena, word, table):
            tables.setdefault(table.ctypes.data, (table, set()))[1].add(id(arena))
            point(arena, word, table)

        monkeypatch.setattr(Arena, "point", noting)
        planner.solve(town(0, size=12), deliveries, moves=300, workers=2)
        assert [len(users) for table, users in tables.values() if len(table) == 13 * 4] in ([3], [3, 3])

    def test_a_worker_takes_over_from_the_report_of_another(self):
        run_config = RunConfig(
            scoring=turn_up, jit=False, termination=planner.config.TerminationConfig(move_count_limit=300)
        )
        setup = WorkerSetup(panel(range(99), *[0] * 9), run_config, [planner.heuristics.AdaptiveSearch()])
        first = Worker(setup, SharedTables())
        ready = first.send(RoundRequest(0, 0.0)).result(60)
        halfway = first.send(RoundRequest(1, 0.0, 60, ready, until_moves=299)).result(60)
        first.shut_down()
        last = Worker(setup, SharedTables()).send(RoundRequest(2, 1.0, 60, halfway)).result(60)
        assert (halfway.statistics.moves, last.statistics.moves, last.is_last) == (299, 300, True)
        assert last.best.score >= halfway.best.score > [0, 0]
        assert np.count_nonzero(last.current.words != halfway.current.words) <= 2


def test_compiled_workers_are_reproducible():
    def result(seed):
        solver = build_solver(deliveries, seed=seed, workers=2, move_count_limit=30_000)
        solution = solver.solve(town(1, size=60, carts=9, room=8))
        return [[drop.id for drop in cart.drops] for cart in solution.carts], solver.statistics.step_count

    assert result(1) == result(1) != result(2)


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({}, None),
        ({"workers": 3}, 3),
        ({"workers": "auto"}, pools.usable_cores()),
        ({"move_thread_count": 4}, 4),
        ({"move_thread_count": MoveThreadCount.NONE}, None),
        ({"move_thread_count": MoveThreadCount.AUTO}, pools.usable_cores()),
        ({"xml_source_text": "<solver><moveThreadCount>5</moveThreadCount></solver>"}, 5),
        ({"xml_source_text": "<solver><moveThreadCount>AUTO</moveThreadCount></solver>", "workers": 1}, 1),
    ],
)
def test_the_number_of_workers(settings, count):
    assert worker_count(with_xml_applied(SolverConfig(**settings))) == count


@pytest.mark.parametrize(
    "settings", [{"workers": 0}, {"workers": "all"}, {"move_thread_count": 1.5}, {"client": "tcp"}]
)
def test_a_wrong_setting_is_refused(settings):
    with pytest.raises(ConfigError, match=rf"SolverConfig\.{next(iter(settings))} must be"):
        SolverConfig(**settings)
