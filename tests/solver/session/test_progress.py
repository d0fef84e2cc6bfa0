import io
import re
import sys

import pytest

import planner
from planner.heuristics import CartesianProductMoves, ChangeMoves, HillClimbing, LocalSearch, SwapMoves, UnionMoves
from tests import models
from tests.models import build_solver, panel, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_nothing_is_shown_unless_it_is_asked_for(capsys):
    planner.solve(panel(range(5), None), turn_up, moves=50)
    assert capsys.readouterr() == ("", "")


def test_plain_lines_go_to_a_stream_that_is_no_terminal(capsys):
    planner.solve(panel(range(5), None), turn_up, moves=50, progress=True)
    out, err = capsys.readouterr()
    assert (out, "\r" in err) == ("", False)
    assert re.fullmatch(r"[\d.]+ s, AdaptiveSearch, best 0hard/4soft, [\d,]+ moves/s", err.splitlines()[-1])


def test_a_terminal_gets_one_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    planner.solve(panel(range(5), None), turn_up, moves=50, progress=True)
    shown = sys.stderr.getvalue()
    assert shown.count("\n") == 1
    assert re.match(r"100%\|.+\| .*AdaptiveSearch, best 0hard/4soft", shown.split("\r")[-1])


def test_a_notebook_gets_a_bar_in_its_output(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    planner.solve(panel(range(5), None), turn_up, moves=50, progress=True)
    assert "100%|" in capsys.readouterr().out


@pytest.mark.parametrize("workers", [1, 2])
def test_moves_are_counted_by_their_type(workers):
    both = CartesianProductMoves([ChangeMoves(variable_name="slot"), ChangeMoves(variable_name="room")])
    search = LocalSearch(moves=UnionMoves([ChangeMoves(variable_name="room"), SwapMoves(), both]))
    solver = build_solver(models.timetable_constraints, phases=[search], move_count_limit=300, workers=workers)
    solver.solve(models.timetable(*(models.Lesson(n, "Ann", 20, models.MON_9, models.SMALL) for n in range(4))))
    types = solver.statistics.move_types
    assert set(types) == {"ChangeMoves(room)", "SwapMoves", "CartesianProductMoves"}
    assert sum(x.evaluated for x in types.values()) == 300
    assert sum(x.accepted for x in types.values()) == solver.statistics.step_count
    assert types["SwapMoves"].improving == 0 < types["CartesianProductMoves"].improving


def test_each_gain_is_an_improving_move():
    solver = build_solver(
        turn_up, phases=[LocalSearch(acceptor=HillClimbing(), moves=ChangeMoves())], move_count_limit=99
    )
    solver.solve(panel([0, 1], 0, 0, 0))
    assert solver.statistics.move_types == {"ChangeMoves": planner.MoveTypeStatistics(99, 3, 3)}
