from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

import pytest

from planner import ConfigError, ConstraintError
from planner.config import ScoreDirectorFactoryConfig, SolverConfig
from planner.domain import ConstraintWeightOverrides, PlanningScore
from planner.score import HardSoftScore, SimpleDecimalScore
from planner.test import ConstraintVerifier
from tests import models
from tests.analysis.helpers import week
from tests.models import SOFT, Dial, Panel, Routes, Stop, Van, routes

DIALS = ConstraintVerifier.build(models.turn_down, Panel, Dial)
ROUTES = ConstraintVerifier.build(models.route_constraints, Routes, Van, Stop)


def weighed(method, *values):
    def constraint(factory):
        return getattr(factory.for_each(Dial), method)(SOFT * 10, lambda dial: dial.value).as_constraint("Dials")

    return DIALS.verify_that(constraint).given(*(Dial(n, value) for n, value in enumerate(values)))


def late(factory):
    return models.route_constraints(factory)[1]


# The stream's ending, the match weights, the assertion, and the arguments from 0 to 6 for which it passes.
CASES = [
    ("penalize", [2, 3], "penalizes", [2]),
    ("penalize", [2, 3], "penalizes_less_than", [3, 4, 5, 6]),
    ("penalize", [2, 3], "penalizes_more_than", [0, 1]),
    ("penalize", [2, 3], "penalizes_by", [5]),
    ("penalize", [2, 3], "penalizes_by_less_than", [6]),
    ("penalize", [2, 3], "penalizes_by_more_than", [0, 1, 2, 3, 4]),
    ("penalize", [2, 3], "rewards", [0]),
    ("penalize", [2, 3], "rewards_with", []),
    ("penalize", [0], "penalizes", [1]),
    ("penalize", [None], "penalizes", [0]),
    ("penalize", [], "penalizes_by", [0]),
    ("penalize", [], "rewards_with", []),
    ("reward", [2, 3], "rewards", [2]),
    ("reward", [2, 3], "rewards_less_than", [3, 4, 5, 6]),
    ("reward", [2, 3], "rewards_more_than", [0, 1]),
    ("reward", [2, 3], "rewards_with", [5]),
    ("reward", [2, 3], "rewards_with_less_than", [6]),
    ("reward", [2, 3], "rewards_with_more_than", [0, 1, 2, 3, 4]),
    ("reward", [2, 3], "penalizes_by", []),
    # Timefold 1.24 reads the sign of an impact this way round.
    ("impact", [3, -1], "penalizes", [2]),
    ("impact", [3, -1], "penalizes_by", [2]),
    ("impact", [3, -1], "rewards", [0]),
    ("impact", [-1], "rewards_with", [1]),
    ("impact", [0], "penalizes", [0]),
    ("impact", [0], "rewards_with", [0]),
]


def passes(assertion, *arguments):
    try:
        assertion(*arguments)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize(("ending", "values", "method", "passing"), CASES)
def test_counts_and_totals(ending, values, method, passing):
    assert [n for n in range(7) if passes(getattr(weighed(ending, *values), method), n)] == passing


def test_without_a_count_one_match_is_enough():
    assert passes(weighed("penalize", 1, 1).penalizes) and not passes(weighed("penalize", 1).rewards)
    with pytest.raises(AssertionError, match=r"^No match\n"):
        weighed("penalize").penalizes("No match")


def test_a_failure_shows_expected_actual_and_matches():
    with pytest.raises(AssertionError) as failure:
        weighed("penalize", 2, 3).penalizes_by(4, message="Too low")
    assert str(failure.value).splitlines() == [
        "Too low",
        "Constraint: Dials",
        "Expected: a penalty of 4",
        "Actual:   a penalty of 5 from 2 matches",
        "Matches:",
        "    0hard/-30soft  Dial(id=1)",
        "    0hard/-20soft  Dial(id=0)",
    ]


def test_a_negative_total_is_a_mistake_in_the_test():
    with pytest.raises(ValueError, match="Write 2, not -2"):
        weighed("penalize", 2).penalizes_by(-2)


def test_decimal_match_weights_are_exact():
    @dataclass
    class Fine(Panel):
        score: Annotated[SimpleDecimalScore | None, PlanningScore] = None

    def tenths(factory):
        dials = factory.for_each(Dial)
        return dials.penalize_decimal(SimpleDecimalScore.ONE, lambda x: Decimal(x.value) / 10).as_constraint("Tenths")

    given = ConstraintVerifier.build(None, Fine, Dial).verify_that(tenths).given(Dial(0, 1), Dial(1, 2))
    assert [passes(given.penalizes_by, total) for total in (Decimal("0.30"), 0.3, 0)] == [True, True, False]


def test_justifications_and_indictments():
    def constraint(factory):
        builder = factory.for_each(Dial).penalize(SOFT).justify_with(lambda dial, score: [dial.value])
        return builder.as_constraint("Dials")

    first, second = Dial(0, 4), Dial(1, 5)
    given = DIALS.verify_that(constraint).given(first, second)
    given.justifies_with([5]).justifies_with_exactly([5], [4]).indicts_with(Dial(0, 4)).penalizes(2)
    given.indicts_with_exactly(second, first)
    assert not passes(given.justifies_with) and not passes(given.justifies_with, [6])
    assert not passes(given.indicts_with, Dial(0, 5))
    with pytest.raises(AssertionError, match=r"Extra: +\[Dial\(id=1\)\]"):
        given.indicts_with_exactly(first)


def test_given_takes_shadow_variables_as_the_test_set_them():
    stop = Stop(1, 1, due=10, van=Van(0, 5), arrival=17)
    ROUTES.verify_that(late).given(stop).penalizes_by(7)
    stop.van = None
    ROUTES.verify_that(late).given(stop, Van(0, 5, [stop])).penalizes(0)


def test_given_solution_computes_shadow_variables_and_changes_nothing():
    plan = routes([1004])
    ROUTES.verify_that(late).given_solution(plan).penalizes_by(4)
    ROUTES.verify_that().given_solution(plan).scores(HardSoftScore.of(-4, -2008))
    assert (plan.stops[0].arrival, plan.score) == (None, None)


def test_one_constraint_may_be_verified_on_a_solution_that_overrides_others():
    plan = routes([1004])
    plan.weights = ConstraintWeightOverrides({"Distance": SOFT * 0})
    ROUTES.verify_that(late).given_solution(plan).penalizes_by(4)
    plan.weights = ConstraintWeightOverrides({"Late": SOFT * 0})
    ROUTES.verify_that(late).given_solution(plan).penalizes(0)


def test_a_verifier_from_a_config_scores_all_constraints():
    source = ScoreDirectorFactoryConfig(constraint_provider_function=models.timetable_constraints)
    verifier = ConstraintVerifier.create(
        SolverConfig(solution_class=models.Timetable, score_director_factory_config=source)
    )
    given = verifier.verify_that().given(*week().lessons)
    given.scores(HardSoftScore.of(-2, -5))
    with pytest.raises(AssertionError, match=r"(?s)Expected: 0hard/0soft\nActual:   -2hard/-5soft.*Lesson\(id=1\)"):
        given.scores(HardSoftScore.ZERO)


def test_misuse_is_explained():
    with pytest.raises(ConstraintError, match=r"turn_down returned a list.*verify_that\(\) with no argument"):
        DIALS.verify_that(models.turn_down).given()
    source = ScoreDirectorFactoryConfig(easy_score_calculator_function=lambda _: SOFT)
    with pytest.raises(ConfigError, match="has a score calculator"):
        ConstraintVerifier.create(SolverConfig(score_director_factory_config=source))
