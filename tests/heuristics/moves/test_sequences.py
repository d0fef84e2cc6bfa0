"""Acceptors and foragers on sequences of scores that are worked out by hand."""

from collections import Counter
from types import SimpleNamespace

import pytest

from planner import Solver
from planner.heuristics import (
    Acceptor,
    AllOf,
    ChangeMoves,
    Construction,
    DiversifiedLateAcceptance,
    EntityTabu,
    ExhaustiveSearch,
    Forager,
    GreatDeluge,
    HillClimbing,
    LateAcceptance,
    ListChangeMoves,
    LocalSearch,
    MoveTabu,
    StepCountingHillClimbing,
    SwapMoves,
    UndoMoveTabu,
    UnionMoves,
    ValueTabu,
    VariableNeighborhoodDescent,
)
from tests import models
from tests.heuristics import freight
from tests.models import HARD, SOFT, Dial, build_solver, panel

pytestmark = pytest.mark.usefixtures("no_jit")

IN_ORDER = ChangeMoves(order="original")


def verdicts(acceptor, start, moves):
    """For each move "y" or "n". A move is a score, or a score and a number that stands for what it touches."""
    state = SimpleNamespace(current=(start,), best=(start,), step_count=0, move_count=0, entity_count=10)
    state.value_count, state.levels_of = 20, lambda text: (int(text),)
    acceptor.phase_started(state)
    answers = ""
    for move in moves:
        score, touched = move if isinstance(move, tuple) else (move, 0)
        floor = acceptor.lowest_acceptable(state)
        state.candidate, state.move_count = (score,), state.move_count + 1
        state.moved_entities = state.moved_values = [touched]
        state.move_key, state.undo_key = touched, -touched
        answers += "y" if acceptor.accepts(state) else "n"
        if answers[-1] == "y":
            assert floor is None or state.candidate >= floor
            state.current, state.best = state.candidate, max(state.best, state.candidate)
            state.step_count += 1
            acceptor.step_ended(state)
    return answers


TOUCHES = [(-1, 1), (-1, 1), (-1, 2), (-1, 1), (-1, 3), (-1, 1), (5, 1), (5, 1)]


@pytest.mark.parametrize(
    ("acceptor", "start", "moves", "expected"),
    [
        (HillClimbing(), 0, [-1, 0, 2, 1], "nyyn"),
        (HillClimbing(strict=True), 0, [-1, 0, 2, 2], "nnyn"),
        (StepCountingHillClimbing(size=2), -10, [-5, -11, -8, -9, -3, -8, -9], "ynynyyn"),
        (GreatDeluge(increment="2"), -10, [-11, -1, -9, -8, -7, -7, -4, -4], "nynyynyn"),
        (GreatDeluge(increment_ratio=0.1), -100, [-50, -91, -70, -81, -80], "ynyny"),
        # The memory goes [-10, -10], [-10, -5], then [-4, -5], after which a move has to beat -5.
        (DiversifiedLateAcceptance(size=2), -10, [-5, -4, -6, -5, -4], "yynny"),
        # It goes [-10, -5], stays, then [-10, -9] and [-8, -9]: a step down replaces only a better score.
        (DiversifiedLateAcceptance(size=2), -10, [-5, -9, -10, -8, -9], "yynyn"),
        (EntityTabu(size=2), 0, TOUCHES, "ynynyyyn"),
        (EntityTabu(ratio=0.2), 0, TOUCHES, "ynynyyyn"),
        (EntityTabu(size=2, aspiration=False), 0, TOUCHES, "ynynyynn"),
        (ValueTabu(size=2), 0, TOUCHES, "ynynyyyn"),
        (ValueTabu(ratio=0.05), 0, TOUCHES, "ynyyyyyn"),
        (ValueTabu(size=2, aspiration=False), 0, TOUCHES, "ynynyynn"),
        (MoveTabu(size=2), 0, TOUCHES, "ynynyyyn"),
        (MoveTabu(size=2, aspiration=False), 0, TOUCHES, "ynynyynn"),
        (UndoMoveTabu(size=1), 0, [(-1, 1), (-1, 1), (-1, -1), (-1, 2), (-1, -1), (5, 1)], "yynyyy"),
        (UndoMoveTabu(size=1, aspiration=False), 0, [(-1, 1), (5, -1)], "yn"),
    ],
    ids=lambda value: repr(value) if isinstance(value, Acceptor) else "",
)
def test_acceptors(acceptor, start, moves, expected):
    assert verdicts(acceptor, start, moves) == expected


def walk(scores, steps, acceptor=None, seed=0, **forager):
    """The values that a dial takes from 0 on, where each step tries the others in order and each has its score."""
    path = []

    class Noting(Acceptor):
        def accepts(self, search):
            return True

        def step_ended(self, search):
            path.extend(search.moved_values)

    def constraints(factory):
        return [
            factory.for_each(Dial).impact(HARD, lambda dial: scores[dial.value][0]).as_constraint("Hard"),
            factory.for_each(Dial).impact(SOFT, lambda dial: scores[dial.value][1]).as_constraint("Soft"),
        ]

    both = AllOf([acceptor, Noting()]) if acceptor else Noting()
    phase = LocalSearch(acceptor=both, moves=IN_ORDER, forager=Forager(**forager))
    build_solver(constraints, phases=[phase], seed=seed, step_count_limit=steps).solve(panel(range(len(scores)), 0))
    return path


def soft(*levels):
    return [(0, level) for level in levels]


@pytest.mark.parametrize(
    ("forager", "path"),
    [
        ({}, [4, 3, 4]),
        ({"accepted_count_limit": 1}, [1, 0, 1]),
        ({"accepted_count_limit": 3}, [3, 2, 3]),
        ({"pick_early": "first_last_step_score_improving"}, [2, 3, 4]),
        ({"pick_early": "first_best_score_improving"}, [2, 3, 4]),
    ],
)
def test_how_many_moves_a_step_looks_at(forager, path):
    assert walk(soft(0, -1, 1, 2, 3), 3, **forager) == path


@pytest.mark.parametrize("pick_early", ["first_last_step_score_improving", "first_best_score_improving"])
def test_without_an_improvement_picking_early_takes_the_best(pick_early):
    assert walk(soft(0, -3, -2, -1), 1, pick_early=pick_early) == [3]


@pytest.mark.parametrize(
    ("pick_early", "path"), [("first_last_step_score_improving", [1, 3, 2]), ("first_best_score_improving", [1, 3, 4])]
)
def test_what_picking_early_compares_with(pick_early, path):
    class Detour(Acceptor):
        """Forces the way over 1 and 3, and then rules out 0 and 1."""

        def accepts(self, search):
            return search.moved_values[0] in ([1], [3], [2, 4])[search.step_count]

    assert walk(soft(0, 9, 2, 1, 3), 3, Detour(), pick_early=pick_early) == path


def test_ties_go_to_the_first_or_to_each_alike():
    scores = soft(0, 5, 4, 5, 5)
    assert {walk(scores, 1, seed=seed, break_ties_randomly=False)[0] for seed in range(5)} == {1}
    # From any of the three best values, the other two tie.
    turns = Counter(walk(scores, 600))
    assert turns == pytest.approx({1: 200, 3: 200, 4: 200}, abs=30)


@pytest.mark.parametrize(
    ("podium", "scores", "path"),
    [
        ("highest_score", [(0, -10), (-1, -20), (-5, -5)], [1]),
        ("strategic_oscillation_by_level", [(0, -10), (-1, -20), (-5, -5)], [2]),
        ("strategic_oscillation_by_level", [(0, -10), (-5, -5), (0, -9), (-5, 0)], [2]),
        ("strategic_oscillation_by_level", [(0, -10), (-1, -20), (-5, -5)], [2, 0]),
        ("strategic_oscillation_by_level_on_best_score", [(0, -10), (-1, -20), (-5, -5), (-6, -7)], [2, 3]),
    ],
)
def test_podiums(podium, scores, path):
    assert walk(scores, len(path), podium=podium) == path


@pytest.mark.parametrize(
    ("acceptor", "path"),
    [
        (HillClimbing(), []),
        (ValueTabu(size=2), [1, 0, 2, 1, 0]),
        (MoveTabu(size=3), [1, 0, 2, 3, 1]),
        (UndoMoveTabu(size=2), [1, 2, 3, 0, 1]),
        (EntityTabu(size=1), [1, 0, 1]),  # Every other step has no move.
        (AllOf([ValueTabu(size=1), LateAcceptance(size=1)]), []),
        (AllOf([ValueTabu(size=2), UndoMoveTabu(size=1)]), [1, 2, 0, 1, 2]),
    ],
    ids=repr,
)
def test_acceptors_in_a_search(acceptor, path):
    assert walk(soft(0, -1, -2, -3), 5, acceptor) == path


def test_the_values_of_a_list_move_are_the_elements_that_it_moves():
    moved = []

    class Noting(Acceptor):
        def accepts(self, search):
            moved.append(search.moved_values)
            return False

    third = ListChangeMoves(order="original", filter=lambda move: move.element.position == 3 and move.after is None)
    solver = build_solver(
        models.route_constraints, phases=[LocalSearch(acceptor=Noting(), moves=third)], move_count_limit=2
    )
    solver.solve(models.routes([1, 2, 3, 4], []))
    assert moved == [[2], [2]]


def test_descent_takes_the_first_improvement_and_needs_the_next_move_type_only_when_stuck():
    problem = freight.yard([10, 20], trucks=(10, 20))
    problem.crates[0].truck, problem.crates[1].truck = problem.trucks[::-1]
    phase = VariableNeighborhoodDescent(moves=UnionMoves([ChangeMoves(), SwapMoves()]))
    assert freight.run(problem, freight.snug, VariableNeighborhoodDescent(moves=ChangeMoves())).plan == [20, 10]
    assert freight.run(problem, freight.snug, phase).plan == [10, 20]
    solver = build_solver(models.turn_up, phases=[phase])
    assert solver.solve(panel(range(4), 0)).settings == [3]
    assert (solver.statistics.step_count, solver.statistics.move_evaluation_count) == (3, 1 + 2 + 3 + 3)


TABUS = AllOf([EntityTabu(size=1), ValueTabu(size=1), MoveTabu(size=2), UndoMoveTabu(size=2)])
THRESHOLDS = AllOf([DiversifiedLateAcceptance(), GreatDeluge(), StepCountingHillClimbing(size=3)])
OSCILLATING = Forager(accepted_count_limit=3, podium="strategic_oscillation_by_level")


@pytest.mark.parametrize(
    "phases",
    [
        [ExhaustiveSearch(exploration="score_first")],
        [Construction(algorithm="regret_insertion"), LocalSearch(acceptor=TABUS, forager=OSCILLATING)],
        [Construction(), LocalSearch(acceptor=THRESHOLDS)],
    ],
    ids=["exhaustive", "tabus", "thresholds"],
)
def test_native_code_takes_the_same_path_as_python(phases, monkeypatch):
    def result(jit):
        monkeypatch.setattr(Solver, "_jit", jit)
        solver = build_solver(freight.snug, phases=phases, move_count_limit=400)
        solution = solver.solve(freight.yard([31, 12, 18, 25, 7], trucks=(20, 10, 30, 15, 5, 40)))
        return solution.plan, solver.statistics.step_count, solver.statistics.score_calculation_count

    assert result(jit=True) == result(jit=False)
