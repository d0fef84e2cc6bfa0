from datetime import timedelta

import pytest

import planner
from planner import ConfigError
from planner.config import Duration, TerminationConfig
from planner.heuristics import Acceptor, Construction, HillClimbing, LocalSearch
from planner.score import HardSoftScore
from tests import models
from tests.models import HARD, Dial, build_solver, panel, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")


class TakeAll(Acceptor):
    def accepts(self, search):
        return True


@pytest.mark.parametrize("limit", [0, 1, 137])
def test_a_move_count_limit_is_exact(limit):
    solver = build_solver(turn_up, move_count_limit=limit)
    solver.solve(panel(range(5), 0, 1, 2))
    assert solver.statistics.move_evaluation_count == limit


@pytest.mark.parametrize("limit", [0, 1, 23])
def test_a_step_count_limit_is_exact(limit):
    solver = build_solver(turn_up, step_count_limit=limit)
    solver.solve(panel(range(5), 0, 1, 2))
    assert solver.statistics.step_count == limit


def test_the_moves_of_construction_count_but_it_always_finishes():
    for limit, moves in [(25, 25), (3, 10)]:
        solver = build_solver(turn_up, move_count_limit=limit)
        assert solver.solve(panel(range(5), None, None)).settings == [4, 4]
        assert solver.statistics.move_evaluation_count == moves


@pytest.mark.parametrize("limit", ["0hard/3soft", HardSoftScore.of(0, 3)])
def test_a_best_score_limit_stops_at_the_first_step_that_reaches_it(limit):
    assert build_solver(turn_up, best_score_limit=limit).solve(panel([0, 1], *[0] * 8)).score.soft_score == 3


def test_a_best_score_limit_is_not_met_by_an_unfinished_solution():
    assert build_solver(models.turn_down, best_score_limit="0hard/-9soft").solve(panel([1], None, None)).settings == [
        1,
        1,
    ]


def test_a_feasibility_limit_ignores_the_soft_level():
    def constraints(factory):
        return [
            factory.for_each(Dial).filter(lambda dial: dial.value == 0).penalize(HARD).as_constraint("Off"),
            *models.turn_down(factory),
        ]

    solver = build_solver(constraints, phases=[LocalSearch(acceptor=HillClimbing())], best_score_feasible=True)
    assert solver.solve(panel(range(100), 0)).score.is_feasible
    assert solver.statistics.step_count == 1


@pytest.mark.parametrize("limit", [Duration(milliseconds=50), timedelta(milliseconds=50)])
def test_a_time_limit_ends_a_search_that_has_no_other(limit):
    assert build_solver(turn_up, spent_limit=limit).solve(panel([0, 1], 1, 1)).settings == [1, 1]


def test_with_no_time_the_start_comes_back_scored():
    solution = planner.solve(panel(range(5), 2, None), turn_up, seconds=0)
    assert (solution.settings, solution.score) == ([2, None], HardSoftScore.of(0, 2))


def test_the_first_limit_to_be_reached_ends_the_search():
    limits = {"move_count_limit": 500, "step_count_limit": 7, "spent_limit": Duration(hours=1)}
    solver = build_solver(turn_up, phases=[LocalSearch(acceptor=TakeAll())], **limits)
    solver.solve(panel(range(5), 0, 1))
    assert (solver.statistics.move_evaluation_count, solver.statistics.step_count) == (7, 7)


def test_each_phase_has_its_own_limits_within_those_of_the_solver():
    phases = [LocalSearch(termination=TerminationConfig(move_count_limit=limit)) for limit in (10, 20)]
    for overall, moves in [(1000, 30), (25, 25)]:
        solver = build_solver(turn_up, phases=phases, move_count_limit=overall)
        solver.solve(panel(range(5), 0, 1))
        assert solver.statistics.move_evaluation_count == moves


def test_a_phase_starts_from_the_best_solution_so_far():
    starts = []

    class Wander(TakeAll):
        def phase_started(self, search):
            starts.append(search.current)

    phase = LocalSearch(acceptor=Wander(), termination=TerminationConfig(step_count_limit=20))
    build_solver(turn_up, phases=[phase, phase]).solve(panel(range(10), 9, 9, 9))
    assert starts == [(0, 27), (0, 27)]


def test_local_search_refuses_an_unfinished_solution():
    with pytest.raises(ConfigError, match="Construction"):
        planner.solve(panel([0, 1], None), turn_up, moves=10, phases=[LocalSearch()])


def test_a_best_score_limit_of_another_type_is_refused():
    with pytest.raises(ConfigError, match=r"best_score_limit.*HardSoftScore"):
        build_solver(turn_up, phases=[Construction()], best_score_limit="0").solve(panel([0], None))


def test_a_duration_is_the_sum_of_its_parts():
    duration = Duration(days=1, hours=2, minutes=3, seconds=4, milliseconds=5)
    assert (duration.to_milliseconds(), duration.to_minutes(), duration.to_days()) == (93_784_005, 1563, 1)
