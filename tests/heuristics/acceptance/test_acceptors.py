"""The built-in acceptors, watched from inside a search."""

import math
from itertools import pairwise
from types import SimpleNamespace

import pytest

import planner
from planner import ConfigError
from planner.heuristics import (
    ChangeMoves,
    Construction,
    EntityTabu,
    Forager,
    HillClimbing,
    LateAcceptance,
    LocalSearch,
    SimulatedAnnealing,
)
from planner.score import HardSoftScore, SimpleScore
from tests import models
from tests.models import SOFT, Dial, panel

pytestmark = pytest.mark.usefixtures("no_jit")


def watched(cls, steps, **settings):
    """An acceptor that also notes each step."""

    class Watched(cls):
        def step_ended(self, search):
            steps.append(SimpleNamespace(score=search.current, best=search.best, moved=list(search.moved_entities)))
            super().step_ended(search)

    return Watched(**settings)


def search(problem, constraints, acceptor, moves=300, **settings):
    return planner.solve(problem, constraints, moves=moves, phases=[LocalSearch(acceptor=acceptor, **settings)])


def valley(factory):
    """Two dials at 0 cost 1 and two at 1 cost nothing, but the way there costs 3."""
    pairs = factory.for_each_unique_pair(Dial)
    return [pairs.penalize(SOFT, lambda a, b: (1, 3, 0)[a.value + b.value]).as_constraint("Valley")]


@pytest.mark.parametrize(
    ("acceptor", "best"),
    [
        (HillClimbing(), -1),
        (LateAcceptance(), -1),  # It has never seen a score as low as the way out.
        (SimulatedAnnealing(starting_temperature="0hard/0soft"), -1),
        (SimulatedAnnealing(starting_temperature="0hard/5soft"), 0),
        (EntityTabu(size=1), 0),
    ],
    ids=repr,
)
def test_who_leaves_a_local_optimum(acceptor, best):
    assert search(panel([0, 1], 0, 0), valley, acceptor).score == HardSoftScore.of(0, best)


def test_hill_climbing_goes_up_or_sideways():
    steps = []
    search(panel(range(5), 0, 0, 0), models.turn_up, watched(HillClimbing, steps))
    changes = [b.score[1] - a.score[1] for a, b in pairwise(steps)]
    assert min(changes) == 0
    assert steps[-1].score == (0, 12)


def test_late_acceptance_goes_down_only_to_the_score_of_size_steps_ago():
    steps = []
    search(panel(range(20), *[0] * 6), models.turn_up, watched(LateAcceptance, steps, size=5))
    scores = [0] * 5 + [step.score[1] for step in steps]
    losses = [n for n in range(5, len(scores)) if scores[n] < scores[n - 1]]
    assert losses
    assert all(scores[n] >= scores[n - 5] for n in losses)


def test_late_acceptance_on_a_worked_sequence():
    acceptor, state = LateAcceptance(size=2), SimpleNamespace(current=(-10,))
    acceptor.phase_started(state)
    answers = []
    for candidate in (-11, -5, -9, -10, -8, -9, -10):
        state.candidate = (candidate,)
        answers.append(acceptor.accepts(state))
        if answers[-1]:
            state.current = state.candidate
            acceptor.step_ended(state)
    assert answers == [False, True, True, False, True, True, False]


def test_annealing_takes_a_loss_with_the_boltzmann_probability():
    # One dial with two values: each step down loses 2, and the next move always comes back up.
    steps = []
    acceptor = watched(SimulatedAnnealing, steps, starting_temperature=HardSoftScore.of(0, 4))
    search(panel([0, 2], 0), models.turn_down, acceptor, moves=3000)
    chances = [math.exp(-2 / (4 * (1 - move / 3000))) for move in range(3000)]
    expected = sum(chance / (1 + chance) for chance in chances)
    assert sum(step.score == (0, -2) for step in steps) == pytest.approx(expected, rel=0.1)


def test_annealing_never_loses_on_a_level_whose_temperature_is_zero():
    steps = []
    acceptor = watched(SimulatedAnnealing, steps, starting_temperature="0hard/50soft")
    start = planner.solve(models.timetable(), models.timetable_constraints, phases=[Construction()])
    search(start, models.timetable_constraints, acceptor)
    assert all(b.score[0] >= a.score[0] for a, b in pairwise(steps))
    assert any(b.score[1] < a.score[1] for a, b in pairwise(steps))


def test_tabu_leaves_an_entity_alone_for_size_steps():
    steps = []
    acceptor = watched(EntityTabu, steps, size=3)
    forager = Forager(accepted_count_limit=2)
    search(panel(range(3), *[0] * 5), models.turn_down, acceptor, moves=600, forager=forager)
    last_moved, gaps = {}, set()
    for number, step in enumerate(steps):
        gaps |= {number - last_moved[entity] for entity in step.moved if entity in last_moved}
        last_moved |= dict.fromkeys(step.moved, number)
    assert min(gaps) == 4


def test_tabu_gives_way_to_a_new_best_score():
    steps = []
    acceptor = watched(EntityTabu, steps, size=1000)
    solution = search(panel(range(30), 0), models.turn_up, acceptor, forager=Forager(accepted_count_limit=1))
    assert solution.settings == [29]
    assert sum(bool(step.moved) for step in steps) > 1


def test_a_forager_takes_the_best_of_the_accepted_moves():
    phase = LocalSearch(acceptor=HillClimbing(), forager=Forager(accepted_count_limit=100))
    solver = models.build_solver(models.turn_up, phases=[phase], step_count_limit=1)
    assert solver.solve(panel(range(10), 0)).settings == [9]


def test_the_best_solution_is_returned_and_not_the_last():
    steps = []
    acceptor = watched(SimulatedAnnealing, steps, starting_temperature="0hard/1000000soft")
    solution = search(panel(range(10), *[5] * 6), models.turn_up, acceptor, moves=200)
    assert sum(solution.settings) == max(step.score[1] for step in steps) > steps[-1].score[1]


def test_a_move_limit_in_the_middle_of_a_step_keeps_the_best_move_seen():
    solution = search(panel(range(10), 0), models.turn_up, EntityTabu(), moves=20)
    assert solution.settings[0] > 0


@pytest.mark.parametrize(
    "acceptor",
    [LateAcceptance(size=10), SimulatedAnnealing(starting_temperature="1"), EntityTabu(size=2), HillClimbing()],
    ids=repr,
)
def test_each_solves_five_queens(acceptor):
    problem = models.board(5)
    for queen in problem.queens:
        queen.row = 0
    phases = [LocalSearch(acceptor=acceptor, forager=Forager(accepted_count_limit=4))]
    solver = models.build_solver(models.queen_constraints, phases=phases, move_count_limit=5000, best_score_limit="0")
    solution = solver.solve(problem)
    assert (solution.score, models.attacks(solution)) == (SimpleScore.ZERO, 0)


@pytest.mark.parametrize(
    ("temperature", "limits", "message"),
    [
        ("0hard/1soft", {}, "SimulatedAnnealing.*limit"),
        ("0hard/-1soft", {"move_count_limit": 9}, "starting_temperature.*negative"),
        ("5", {"move_count_limit": 9}, "'5'.*HardSoftScore"),
        (5, {"move_count_limit": 9}, "5.*[Ss]core"),
    ],
)
def test_annealing_refuses_bad_settings(temperature, limits, message):
    with pytest.raises(ConfigError, match=message):
        phase = LocalSearch(acceptor=SimulatedAnnealing(starting_temperature=temperature), moves=ChangeMoves())
        models.build_solver(models.turn_up, phases=[phase], **limits).solve(panel([0, 1], 0))
