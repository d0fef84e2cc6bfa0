"""Easy and incremental score calculators, and the modes that check a score as it changes."""

from collections import Counter

import pytest

from planner import ConfigError, ConstraintError, ScoreCorruptionError, SlowPathError, Solver
from planner.config import EnvironmentMode, ScoreDirectorFactoryConfig
from planner.score import HardSoftScore, IncrementalScoreCalculator, SimpleScore, easy_score_calculator
from tests.compiler.tracing.solving import checked_solver, costing, solve_checked
from tests.models import Dial, attacks, board, panel, place_of, queen_constraints, routes

pytestmark = [pytest.mark.usefixtures("no_jit"), pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")]


def solve_with(problem, calculator, **settings):
    name = "incremental_score_calculator_class" if isinstance(calculator, type) else "easy_score_calculator_function"
    return solve_checked(problem, ScoreDirectorFactoryConfig(**{name: calculator}), **{"strict": False, **settings})


@easy_score_calculator
def easy_queens(solution):
    placed = [queen for queen in solution.queens if queen.row is not None]
    return SimpleScore.of(-attacks(type(solution)(solution.rows, placed)))


class Queens(IncrementalScoreCalculator):
    def reset_working_solution(self, solution):
        self.lines, self.attacks = Counter(), 0
        for queen in solution.queens:
            self.after_variable_changed(queen, "row")

    def lines_of(self, queen):
        return [] if queen.row is None else [(slope, queen.row + slope * queen.column) for slope in (-1, 0, 1)]

    def before_variable_changed(self, queen, variable_name):
        for line in self.lines_of(queen):
            self.lines[line] -= 1
            self.attacks -= self.lines[line]

    def after_variable_changed(self, queen, variable_name):
        for line in self.lines_of(queen):
            self.attacks += self.lines[line]
            self.lines[line] += 1

    def calculate_score(self):
        return SimpleScore.of(-self.attacks)


@pytest.mark.parametrize("calculator", [easy_queens, Queens])
def test_a_calculator_takes_the_same_path_as_the_same_constraints(calculator):
    solution = solve_with(board(6), calculator)
    assert solution == solve_checked(board(6), queen_constraints)
    assert solution.score.score == -attacks(solution)


def test_native_code_calls_a_calculator(monkeypatch):
    monkeypatch.setattr(Solver, "_jit", True)
    assert attacks(solve_with(board(5), Queens, moves=1000, mode=None)) == 0


def easy_waiting(solution):
    return HardSoftScore.of_soft(-sum(stop.arrival or 0 for stop in solution.stops))


class Waiting(IncrementalScoreCalculator):
    """Follows a shadow variable."""

    def reset_working_solution(self, solution):
        self.total = sum(stop.arrival or 0 for stop in solution.stops)

    def before_variable_changed(self, stop, variable_name):
        if variable_name == "arrival":
            self.total -= stop.arrival or 0

    def after_variable_changed(self, stop, variable_name):
        if variable_name == "arrival":
            self.total += stop.arrival or 0

    def calculate_score(self):
        return HardSoftScore.of_soft(-self.total)


@pytest.mark.parametrize("calculator", [easy_waiting, Waiting])
def test_a_calculator_sees_the_shadows_of_a_list_variable(calculator):
    solution = solve_with(routes([3, -2], [], unassigned=[1, -5]), calculator)
    assert sorted(solution.tours) == [[-2, -5], [1, 3]]
    assert solution.score.soft_score == -11


class Tolls(IncrementalScoreCalculator):
    """Follows the changed part of each list, and the elements that enter and leave the lists."""

    def reset_working_solution(self, solution):
        self.toll = sum(van.id * stop.position for van in solution.vans for stop in van.stops)
        self.missing = len(solution.stops) - sum(len(van.stops) for van in solution.vans)

    def before_list_variable_changed(self, van, variable_name, start, end):
        self.toll -= sum(van.id * stop.position for stop in van.stops[start:end])

    def after_list_variable_changed(self, van, variable_name, start, end):
        self.toll += sum(van.id * stop.position for stop in van.stops[start:end])

    def after_list_variable_element_assigned(self, variable_name, element):
        self.missing -= 1

    def after_list_variable_element_unassigned(self, variable_name, element):
        self.missing += 1

    def calculate_score(self):
        return HardSoftScore.of(-self.missing, -self.toll)


def test_a_calculator_is_told_which_part_of_a_list_changes():
    solution = solve_with(routes([-2, 3], [4], unassigned=[1, -5]), Tolls)
    assert [sorted(tour) for tour in solution.tours] == [[1, 3, 4], [-5, -2]]
    assert solution.score == HardSoftScore.of(0, 7)


def test_a_strict_solver_refuses_a_calculator():
    with pytest.raises(SlowPathError, match="calculator"):
        solve_with(board(4), easy_queens, strict=True)


def test_an_exception_in_a_calculator_names_its_line():
    def failing(solution):
        return HardSoftScore.of_soft(6 // (3 - solution.dials[0].value))

    with pytest.raises(ConstraintError, match=rf"(?s)ZeroDivisionError.*{place_of(failing, '6 //')}"):
        solve_with(panel([1, 2, 3], 1), failing, mode=None)


@pytest.mark.parametrize("result", [3, None, SimpleScore.ONE])
def test_a_calculator_must_return_the_declared_type(result):
    with pytest.raises(ConstraintError, match="must return a HardSoftScore"):
        solve_with(panel([1, 2], 1), lambda solution: result)


def test_two_sources_of_the_score_are_refused():
    both = ScoreDirectorFactoryConfig(
        constraint_provider_function=queen_constraints, easy_score_calculator_function=easy_queens
    )
    with pytest.raises(ConfigError, match="several"):
        checked_solver(both)


class Forgetful(Queens):
    def before_variable_changed(self, queen, variable_name):
        pass


@pytest.mark.parametrize(
    ("mode", "occasion"),
    [
        (EnvironmentMode.FULL_ASSERT, r"move Queen\(column=\d\)\.row \{\w+ -> \d\}"),
        (EnvironmentMode.STEP_ASSERT, "move|phase"),
        (EnvironmentMode.PHASE_ASSERT, "phase"),
    ],
)
def test_an_assertion_catches_a_calculator_that_does_not_undo(mode, occasion):
    with pytest.raises(ScoreCorruptionError, match=rf"(?s)({occasion}).*calculator scores"):
        solve_with(board(5), Forgetful, mode=mode)


@pytest.mark.parametrize(
    "mode", [EnvironmentMode.STEP_ASSERT, EnvironmentMode.FULL_ASSERT, EnvironmentMode.TRACKED_FULL_ASSERT]
)
def test_an_assertion_names_the_constraint_and_the_move_that_disagree(mode):
    calls = Counter()

    def drifting(value):
        calls[value] += 1
        return 0 if value == 2 and calls[value] % 2 else 5

    with pytest.raises(ScoreCorruptionError, match=r'(?s)Dial\(id=0\)\.value \{1 -> 2\}.*"Cost"'):
        solve_checked(panel([1, 2], 1), costing(Dial, lambda dial: drifting(dial.value)), mode=mode, strict=False)


@pytest.mark.parametrize("mode", [mode for mode in EnvironmentMode if "ASSERT" in mode.name])
def test_no_mode_changes_the_result(mode):
    assert solve_checked(board(7), queen_constraints, mode=mode) == solve_checked(
        board(7), queen_constraints, mode=None
    )
