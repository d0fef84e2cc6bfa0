import ast
import logging
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import planner
from planner import ConfigError, Solver
from planner.heuristics import Acceptor, EntityTabu, Forager, LateAcceptance, LocalSearch, SimulatedAnnealing
from planner.score import HardSoftScore, SimpleScore
from tests import models
from tests.models import SOFT, Dial, build_solver, output_of, panel, start_python, turn_up

WANTED = 1


def test_eight_queens_are_solved(no_jit):
    solver = build_solver(models.queen_constraints, best_score_limit="0", move_count_limit=50_000)
    solution = solver.solve(models.board(8))
    assert (solution.score, models.attacks(solution)) == (SimpleScore.ZERO, 0)


def test_each_van_serves_one_side_of_the_road(no_jit):
    solution = planner.solve(models.routes([3, -5, 8], [-1, 6, -7], capacity=3), models.route_constraints, moves=1500)
    assert solution.score == HardSoftScore.of(0, -30)


def test_the_seed_decides_the_result(no_jit):
    def result(seed):
        return planner.solve(panel(range(50), *[0] * 9), turn_up, moves=40, seed=seed).settings

    assert result(1) == result(1) != result(2)


@pytest.mark.parametrize(
    "phase",
    [
        LocalSearch(acceptor=LateAcceptance()),
        LocalSearch(acceptor=SimulatedAnnealing(starting_temperature="0hard/9soft")),
        LocalSearch(acceptor=EntityTabu(size=2), forager=Forager(accepted_count_limit=5)),
    ],
    ids=lambda phase: type(phase.acceptor).__name__,
)
def test_native_code_takes_the_same_path_as_python(phase, monkeypatch):
    def result(jit):
        monkeypatch.setattr(Solver, "_jit", jit)
        solver = build_solver(turn_up, phases=[phase], move_count_limit=400)
        return solver.solve(panel(range(50), *[0] * 20)).settings, solver.statistics.step_count

    assert result(jit=True) == result(jit=False)


def test_the_result_does_not_depend_on_the_hash_seed(tmp_path):
    script = tmp_path / "solve.py"
    script.write_text(
        "import planner\n"
        "from tests import models\n"
        "planner.Solver._jit = False\n"
        "problem = models.timetable(*(models.Lesson(n, 'ABC'[n % 3], 9 + n) for n in range(12)))\n"
        "problem.slots = {models.Slot(day, hour) for day in ('Mon', 'Tue', 'Wed') for hour in (9, 10)}\n"
        "print(planner.solve(problem, models.timetable_constraints, moves=500).lessons)\n"
        "print(planner.kernel_source(problem, models.timetable_constraints))\n"
    )
    first, second = (output_of(start_python(script, PYTHONHASHSEED=seed))[0] for seed in "12")
    assert "Slot(day=" in first
    assert first == second


def test_a_solver_can_be_used_again_and_its_statistics_start_afresh(no_jit):
    solver = build_solver(turn_up, move_count_limit=60)
    assert solver.statistics.move_evaluation_count == 0
    first = solver.solve(panel(range(50), *[0] * 9))
    assert solver.solve(panel([1, 2], None)).settings == [2]
    assert solver.solve(panel(range(50), *[0] * 9)) == first
    assert solver.statistics.move_evaluation_count == 60
    assert 0 < solver.statistics.step_count <= 60
    assert min(solver.statistics.solve_seconds, solver.statistics.compile_seconds) > 0


def test_globals_are_read_again_at_each_solve(no_jit, monkeypatch):
    def constraints(factory):
        return [factory.for_each(Dial).penalize(SOFT, lambda dial: abs(dial.value - WANTED)).as_constraint("Off")]

    solver = build_solver(constraints, move_count_limit=20)
    assert solver.solve(panel(range(5), None)).settings == [1]
    monkeypatch.setitem(globals(), "WANTED", 3)
    assert solver.solve(panel(range(5), None)).settings == [3]


def test_solves_in_several_threads_are_independent(no_jit):
    def result(seed):
        return planner.solve(models.timetable(), models.timetable_constraints, moves=300, seed=seed)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(result, range(3))) == [result(seed) for seed in range(3)]


def test_the_log_reports_each_phase(no_jit, caplog):
    with caplog.at_level(logging.INFO, "planner"):
        planner.solve(panel([1, 2], None), turn_up, moves=10)
    assert [message.split()[0] for message in caplog.messages if "0hard/2soft" in message] == [
        "Construction",
        "AdaptiveSearch",
        "Solving",
    ]


def test_another_thread_can_end_a_solve(no_jit):
    at_the_top = threading.Event()

    class Announcing(Acceptor):
        def accepts(self, search):
            if search.best == (0, 2):
                at_the_top.set()
            return True

    solver = build_solver(turn_up, phases=[LocalSearch(acceptor=Announcing())])
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, panel([0, 1], 0, 0))
        try:
            assert at_the_top.wait(60)
            assert solver.is_solving()
            with pytest.raises(ConfigError, match="already solving"):
                solver.solve(panel([0], 0))
        finally:
            was_running = solver.terminate_early()
        assert solving.result().settings == [1, 1]
    assert (was_running, solver.is_solving()) == (True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_native_search_and_returns_the_best_solution(tmp_path):
    script = tmp_path / "solve.py"
    script.write_text(
        "import logging, signal, sys\n"
        "from planner.config import TerminationConfig\n"
        "from planner.heuristics import LocalSearch\n"
        "from tests import models\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # A background job starts with it ignored.
        "logging.basicConfig(stream=sys.stdout, level=logging.INFO)\n"
        "phases = [LocalSearch(termination=TerminationConfig(best_score_limit='0hard/18soft')), LocalSearch()]\n"
        "solution = models.build_solver(models.turn_up, phases=phases).solve(models.panel(range(10), 0, 0))\n"
        "print(solution.settings, solution.score, file=sys.stderr)\n"
    )
    process = start_python(script)
    # The first phase finds the optimum, and the second would never end.
    next((line for line in process.stdout if "0hard/18soft" in line), None)
    process.send_signal(signal.SIGINT)
    assert output_of(process)[1].strip() == "[9, 9] 0hard/18soft"


def test_a_solve_leaves_the_ctrl_c_handler_as_it_was(no_jit):
    before = signal.getsignal(signal.SIGINT)
    planner.solve(panel([1, 2], None), turn_up, moves=10)
    assert signal.getsignal(signal.SIGINT) is before


def test_kernel_source_is_python_in_the_users_words():
    source = planner.kernel_source(models.timetable(), models.timetable_constraints)
    names = " ".join(node.name for node in ast.parse(source).body if isinstance(node, ast.FunctionDef))
    assert all(name in names for name in ("room_clash", "teacher_clash", "standing_pupils"))


def test_kernel_source_points_at_the_users_lines():
    assert "models.py:" in planner.kernel_source(models.timetable(), models.timetable_constraints)


def gaps(factory):
    return [factory.for_each_unique_pair(Dial).penalize(SOFT, lambda a, b: abs(a.value - b.value)).as_constraint("Gap")]


@pytest.mark.parametrize(
    ("small", "large", "constraints"),
    [
        (models.board(4), models.board(300), models.queen_constraints),
        (models.routes([1, 2]), models.routes([], [], unassigned=range(3000)), models.route_constraints),
        (
            models.timetable(),
            models.timetable(*(models.Lesson(n, f"Teacher {n % 70}", n) for n in range(500))),
            models.timetable_constraints,
        ),
        pytest.param(
            panel(range(10), 0, 1),
            panel(range(500), 0, 1),
            gaps,
        ),
    ],
    ids=["queens", "routes", "timetable", "table"],
)
def test_kernel_source_does_not_depend_on_the_data(small, large, constraints):
    assert planner.kernel_source(small, constraints) == planner.kernel_source(large, constraints)


@pytest.mark.parametrize("name", ["1st rule", "Salle occupée", "教室", 'say "no"\nthen # stop', "for", "arena", "???"])
def test_any_text_can_name_a_constraint(name, no_jit):
    def constraints(factory):
        return [factory.for_each(Dial).reward(SOFT, lambda dial: dial.value).as_constraint(name)]

    assert planner.solve(panel([1, 2], None), constraints, moves=10).score == HardSoftScore.of(0, 2)
