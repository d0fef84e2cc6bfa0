"""Combined limits, the limits that depend on time, and time gradients. No test here reads a real clock."""

import itertools

import pytest

from planner import ConfigError
from planner.config import DiminishedReturns, Duration, TerminationCompositionStyle, TerminationConfig
from planner.heuristics import Acceptor, ChangeMoves, Construction, HillClimbing, LocalSearch
from planner.heuristics.engine import batches, budget
from planner.heuristics.stopping import clocks
from tests import models
from tests.models import build_solver, panel, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")

AND = TerminationCompositionStyle.AND


@pytest.fixture
def climb(monkeypatch):
    """Solves a problem in which each step takes one move and one second, and the first `top` steps gain a point.

    It gives the time gradient that each step started with.
    """
    gradients = []
    monkeypatch.setattr(budget.Budget, "seconds", property(lambda _: float(len(gradients))))
    monkeypatch.setattr(batches, "BATCH_SECONDS", 0.0)

    class Noting(Acceptor):
        def accepts(self, search):
            gradients.append(search.time_gradient)
            return True

    def solve(top, *phases, **limits):
        def constraints(factory):
            dials = factory.for_each(models.Dial)
            return [dials.reward(models.SOFT, lambda dial: min(dial.value, top)).as_constraint("High")]

        up = ChangeMoves(order="original", filter=lambda move: move.value == move.entity.value + 1)
        searches = [LocalSearch(acceptor=Noting(), moves=up, termination=own) for own in phases or [None]]
        build_solver(constraints, phases=searches, **limits).solve(panel(range(40), 0))
        return gradients

    return solve


def seconds(count):
    return Duration(seconds=count)


@pytest.mark.parametrize(
    ("limits", "steps"),
    [
        ({"spent_limit": seconds(4)}, 4),
        ({"unimproved_spent_limit": seconds(3)}, 8),
        ({"unimproved_spent_limit": seconds(3), "unimproved_score_difference_threshold": "0hard/2soft"}, 7),
        ({"unimproved_spent_limit": seconds(3), "unimproved_score_difference_threshold": "0hard/9soft"}, 3),
        ({"unimproved_spent_limit": seconds(3), "unimproved_score_difference_threshold": "1hard/*soft"}, 3),
        ({"diminished_returns": DiminishedReturns(sliding_window=seconds(4), minimum_improvement_ratio=0.6)}, 7),
        ({"unimproved_step_count_limit": 2}, 7),
        ({"score_calculation_count_limit": 12}, 6),
        ({"best_score_limit": "0hard/3soft", "step_count_limit": 9}, 3),
        ({"best_score_limit": "0hard/3soft", "step_count_limit": 9, "termination_composition_style": AND}, 9),
        ({"spent_limit": seconds(6), "move_count_limit": 2, "termination_composition_style": AND}, 6),
        (
            {
                "step_count_limit": 20,
                "termination_config_list": [
                    TerminationConfig(
                        best_score_feasible=True, unimproved_step_count_limit=4, termination_composition_style=AND
                    )
                ],
            },
            9,
        ),
    ],
)
@pytest.mark.parametrize("is_own", [False, True], ids=["solver", "phase"])
def test_when_a_limit_is_reached(climb, limits, steps, is_own):
    assert len(climb(5, TerminationConfig(**limits)) if is_own else climb(5, **limits)) == steps


@pytest.mark.parametrize(
    ("limits", "gradients"),
    [
        ({"spent_limit": seconds(4)}, [0, 0.25, 0.5, 0.75]),
        ({"step_count_limit": 4}, [0, 0.25, 0.5, 0.75]),
        ({"move_count_limit": 4}, [0.25, 0.5, 0.75, 1]),
        ({"score_calculation_count_limit": 8}, [1 / 8, 3 / 8, 5 / 8, 7 / 8]),
        ({"unimproved_step_count_limit": 2}, [0, 0, 0, 0.5]),
        ({"unimproved_spent_limit": seconds(2)}, [0, 0, 0, 0.5]),
        ({"best_score_limit": "0hard/2soft"}, [0.5, 0.75]),  # The hard level is there from the start.
        ({"step_count_limit": 2, "unimproved_step_count_limit": 9}, [0, 0.5]),
        ({"step_count_limit": 2, "move_count_limit": 4, "termination_composition_style": AND}, [0, 0.5, 0.75, 1]),
    ],
)
def test_time_gradients(climb, limits, gradients):
    assert climb(2, **limits) == pytest.approx(gradients)


def test_a_later_phase_has_a_gradient_over_the_time_that_is_left(climb):
    gradients = climb(99, TerminationConfig(spent_limit=seconds(2)), None, spent_limit=seconds(6))
    assert gradients == pytest.approx([0, 0.5, 0, 0.25, 0.5, 0.75])


def test_a_solver_limit_skips_the_phases_that_are_left(climb):
    assert len(climb(2, None, None, unimproved_spent_limit=seconds(3))) == 5


def test_an_unimproved_limit_leaves_construction_alone():
    phases = [Construction(), LocalSearch(acceptor=HillClimbing())]
    solver = build_solver(turn_up, phases=phases, unimproved_spent_limit=seconds(0))
    assert solver.solve(panel([1, 2], None, None)).settings == [2, 2]


def reached_at(clock, scores):
    readings = (clock.read(float(now), best) for now, best in enumerate(itertools.chain(scores, scores[-1:] * 9)))
    return next(now for now, reading in enumerate(readings) if reading >= 1)


@pytest.mark.parametrize(("threshold", "second"), [((0, 100), 3), ((1, 0), 2), ((1, -(2**62)), 3)])
def test_a_hard_gain_at_a_soft_cost_meets_a_soft_threshold_or_a_wildcard(threshold, second):
    assert reached_at(clocks.Unimproved(2, threshold), [(-1, 0), (0, -900)]) == second


def test_a_hard_gain_restarts_diminished_returns():
    assert reached_at(clocks.Diminishing(2, 0.5), [(-1, 0), (-1, 0)]) == 2
    assert reached_at(clocks.Diminishing(2, 0.5), [(-1, 0), (0, -9)]) == 3


def test_feasibility_needs_a_hard_level():
    with pytest.raises(ConfigError, match="SimpleScore has none"):
        build_solver(models.queen_constraints, best_score_feasible=True).solve(models.board(4))
