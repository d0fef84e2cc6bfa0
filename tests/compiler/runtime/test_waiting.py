"""While kernels compile, a solve shows it, and can be stopped."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import planner
from planner.compiler.cache import loader
from planner.heuristics import HillClimbing, LocalSearch
from planner.solver.session.progress import Progress
from tests import models
from tests.models import build_solver, panel, turn_up
from tests.solver.helpers import PATIENCE
from tests.solver.session.test_progress import Terminal


class SlowCompiler:
    """Holds up the compiling of each module whose subject has some words in it."""

    def __init__(self, compile_module):
        self.words, self._compile = "", compile_module
        self.has_begun, self.may_end = threading.Event(), threading.Event()

    def __call__(self, key, source, names, subject):
        if self.words in subject:
            self.has_begun.set()
            self.may_end.wait()
        return self._compile(key, source, names, subject)

    def finish(self):
        self.may_end.set()
        for thread in threading.enumerate():
            if thread.name == "planner compiler":
                thread.join()


@pytest.fixture
def slow(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANNER_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(loader, "_loaded", {})
    monkeypatch.setattr(loader, "_compile", compiler := SlowCompiler(loader._compile))
    yield compiler
    compiler.finish()


def stopped_while_compiling(slow, words, solver, problem):
    slow.words = words
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, problem)
        try:
            assert slow.has_begun.wait(PATIENCE)
            solver.terminate_early()
            return solving.result(PATIENCE)
        finally:
            slow.may_end.set()


@pytest.mark.parametrize(
    ("words", "workers"), [("`score_changes`", 1), ("the constraints", 1), ("`construct`", 1), ("`anneal`", 2)]
)
def test_terminate_early_does_not_wait_and_the_result_has_its_true_score(slow, words, workers):
    problem = models.timetable(*(models.Lesson(n, "Ann", 20, models.MON_9, models.SMALL) for n in range(4)))
    solver = build_solver(models.timetable_constraints, move_count_limit=10**9, workers=workers)
    result = stopped_while_compiling(slow, words, solver, problem)
    assert result.score == planner.analyze(problem, models.timetable_constraints).score
    assert not result.score.is_feasible


def test_a_stop_while_a_later_phase_compiles_keeps_the_best_solution(slow):
    phases = [planner.heuristics.Construction(), LocalSearch(acceptor=HillClimbing())]
    solver = build_solver(turn_up, phases=phases, move_count_limit=10**9)
    assert stopped_while_compiling(slow, "the acceptor", solver, panel(range(5), None)).settings == [4]


def test_what_was_being_compiled_is_kept_for_the_next_solve(slow):
    stopped_while_compiling(slow, "the constraints", build_solver(turn_up, move_count_limit=9), panel(range(5), None))
    slow.finish()
    slow.has_begun.clear()
    assert planner.solve(panel(range(5), None), turn_up, moves=0).settings == [4]
    assert not slow.has_begun.is_set()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_names_what_is_being_compiled(slow, monkeypatch, capsys, is_terminal):
    show, slow.words = Progress.show_compiling, "the constraints"

    def show_and_go_on(progress, subject, seconds):
        if slow.words in subject:
            for later in (0.1, 0.15, 5.5):
                show(progress, subject, later)
            slow.may_end.set()
            slow.words = "nothing more"

    monkeypatch.setattr(Progress, "show_compiling", lambda *given: slow.has_begun.is_set() and show_and_go_on(*given))
    if is_terminal:
        monkeypatch.setattr(sys, "stderr", Terminal())
    planner.solve(panel(range(5), None), turn_up, moves=0, progress=True)
    shown = sys.stderr.getvalue() if is_terminal else capsys.readouterr().err
    assert [line.strip() for line in shown.splitlines() if "Compiling" in line] == [
        "Compiling the constraints of Panel",
        "Compiling the constraints of Panel, 5.5 s",
    ]
    assert (shown.count("\n") == 1) == is_terminal


def test_a_solve_compiles_on_its_own_thread_if_no_other_can_start(slow, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    slow.may_end.set()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert planner.solve(panel(range(5), None), turn_up, moves=0).settings == [4]
