import logging
import random
from typing import get_args

import pytest

from planner import ConfigError
from planner.config import TerminationConfig
from planner.heuristics import Construction, ExhaustiveSearch
from planner.heuristics.engine.logs import TRACE
from planner.heuristics.phases.exhaustive import Exploration
from planner.score import HardSoftScore, SimpleScore
from tests import models
from tests.heuristics.freight import KINDS, one_each, optimum, run, snug, yard
from tests.models import board, build_solver, queen_constraints

pytestmark = pytest.mark.usefixtures("no_jit")

BRUTE_FORCE = ExhaustiveSearch(algorithm="brute_force")


def test_four_queens_have_256_solutions_of_which_two_are_optimal(caplog):
    solver = build_solver(queen_constraints, phases=[BRUTE_FORCE])
    with caplog.at_level(TRACE, "planner"):
        solution = solver.solve(board(4))
    scored = [record.getMessage() for record in caplog.records if record.levelno == TRACE]
    assert len(scored) == solver.statistics.move_evaluation_count == 256
    assert sum("score (0)" in line for line in scored) == 2
    assert [queen.row for queen in solution.queens] == [1, 3, 0, 2]


def test_eight_queens_have_92_optimal_solutions(caplog):
    def constraints(factory):
        attacks = factory.for_each_unique_pair(models.Dial).filter(
            lambda a, b: abs(a.value - b.value) in (0, b.id - a.id)
        )
        # With a reward at the soft level, a board without attacks is never pruned, and shows how full it is.
        placed = factory.for_each(models.Dial).reward(models.SOFT)
        return [attacks.penalize(models.HARD).as_constraint("Attack"), placed.as_constraint("Placed")]

    with caplog.at_level(TRACE, "planner"):
        run(models.panel(range(8), *[None] * 8), constraints, ExhaustiveSearch())
    assert sum(x.levelno == TRACE and x.args[1] == HardSoftScore.of(0, 8) for x in caplog.records) == 92


def test_first_fit_starts_on_row_zero_and_misses_the_optimum():
    solution = run(board(4), queen_constraints, Construction(algorithm="first_fit"))
    assert (solution.queens[0].row, solution.score) == (0, SimpleScore.of(-2))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_order_finds_what_brute_force_finds(kind, seed):
    make, constraints = KINDS[kind]
    sizes = random.Random(seed).sample(range(1, 40), 4)
    for phase in (BRUTE_FORCE, *(ExhaustiveSearch(exploration=order) for order in get_args(Exploration))):
        assert run(make(sizes), constraints, phase).score == HardSoftScore.of(*optimum(kind, sizes)), phase


@pytest.mark.parametrize(("kind", "count"), [("basic", 3**3), ("optional", 4**3), ("list", 24), ("chained", 24)])
def test_brute_force_scores_each_solution_once(kind, count):
    make, constraints = KINDS[kind]
    solver = build_solver(constraints, phases=[BRUTE_FORCE])
    solver.solve(make([11, 22, 33]))
    assert solver.statistics.move_evaluation_count == count


def test_several_variables_are_searched_together():
    lessons = [models.Lesson(n, "Ann", pupils) for n, pupils in enumerate((20, 35))]
    solver = build_solver(models.timetable_constraints, phases=[BRUTE_FORCE])
    assert solver.solve(models.timetable(*lessons)).score == HardSoftScore.of(0, -5)
    assert solver.statistics.move_evaluation_count == 6**2


def test_bounds_prune_most_of_the_tree():
    solver = build_solver(queen_constraints, phases=[ExhaustiveSearch()])
    assert solver.solve(board(6)).score == SimpleScore.ZERO
    assert solver.statistics.move_evaluation_count < 6**6 / 20


def test_a_reward_is_not_pruned_away():
    assert run(models.panel([1, 3, 2], None, None), models.turn_up, ExhaustiveSearch()).settings == [3, 3]


def test_what_is_assigned_or_pinned_stays():
    problem = yard([10, 20, 30])
    problem.crates[0].truck, problem.crates[1].truck = problem.trucks[2], problem.trucks[1]
    problem.crates[0].pinned = True
    assert run(problem, snug, ExhaustiveSearch()).plan == [30, 10, 20]


@pytest.mark.parametrize(
    ("orders", "plan"),
    [
        ({}, [30, 10, 20]),
        ({"entity_order": "none"}, [10, 20, 30]),
        ({"value_order": "decreasing_strength"}, [10, 30, 20]),
        ({"entity_order": "none", "value_order": "none"}, [20, 10, 30]),
    ],
)
def test_the_sorter_manners_decide_among_equal_solutions(orders, plan):
    assert run(yard([1, 3, 2]), one_each, ExhaustiveSearch(**orders)).plan == plan


def test_the_memory_limit_ends_the_search_with_its_best_solution(caplog):
    problem = models.panel(range(6), *[None] * 6)
    solution = run(problem, models.turn_up, ExhaustiveSearch(exploration="breadth_first", memory_limit_mb=0.01))
    [warning] = [record.getMessage() for record in caplog.records if "memory" in record.getMessage()]
    assert "memory limit of 0.01 MB" in warning
    assert None not in solution.settings
    assert solution.score == HardSoftScore.of(0, sum(solution.settings))


def test_a_limit_ends_the_search_with_its_best_solution():
    phase = ExhaustiveSearch(algorithm="brute_force", termination=TerminationConfig(move_count_limit=5))
    assert run(models.panel(range(3), None, None), models.turn_up, phase).settings == [0, 2]


def test_a_limit_before_the_first_solution_leaves_the_problem_as_it_was():
    phase = ExhaustiveSearch(termination=TerminationConfig(move_count_limit=2))
    solution = run(models.panel(range(3), None, None, 2), models.turn_up, phase)
    assert (solution.settings, solution.score) == ([None, None, 2], HardSoftScore.of(0, 2))


def test_each_expanded_node_is_a_logged_step(caplog):
    with caplog.at_level(logging.DEBUG, "planner"):
        run(models.panel([1, 2], None, None), models.turn_up, BRUTE_FORCE)
    assert sum("ExhaustiveSearch step" in message for message in caplog.messages) == 3


def test_brute_force_has_no_exploration_order():
    with pytest.raises(ConfigError, match=r"Brute force.*'score_first'"):
        ExhaustiveSearch(algorithm="brute_force", exploration="score_first")
