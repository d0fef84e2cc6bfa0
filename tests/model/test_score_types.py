"""Bendable and decimal scores, and weights that the problem sets."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

import pytest

import planner
from planner import ConstraintError, PlannerError
from planner.domain import (
    ConstraintConfigurationProvider,
    ConstraintWeight,
    ConstraintWeightOverrides,
    PlanningScore,
    constraint_configuration,
    planning_solution,
)
from planner.score import (
    BendableDecimalScore,
    BendableScore,
    ConstraintCollectors,
    HardMediumSoftDecimalScore,
    HardSoftDecimalScore,
    HardSoftScore,
    SimpleDecimalScore,
)
from tests.compiler.tracing.solving import checked_solver, solve_checked
from tests.models import HARD, SOFT, Dial, Panel

pytestmark = pytest.mark.usefixtures("no_jit")

D = Decimal


@pytest.mark.parametrize(
    ("score", "text"),
    [
        (BendableScore.of((-1, 0), (2, -3, 4)), "[-1/0]hard/[2/-3/4]soft"),
        (BendableScore.of((), (5,)), "[]hard/[5]soft"),
        (BendableScore.of_hard(2, 1, 1, -7), "[0/-7]hard/[0]soft"),
        (BendableScore.of_soft(1, 2, 0, 7), "[0]hard/[7/0]soft"),
        (BendableDecimalScore.of((D("-0.5"),), (D("1.25"), D(0))), "[-0.5]hard/[1.25/0]soft"),
        (SimpleDecimalScore.of(D("-0.00000001")), "-0.00000001"),
        (HardSoftDecimalScore.of(D("-1.50"), D("2E+3")), "-1.50hard/2000soft"),
        (HardMediumSoftDecimalScore.of_medium(D("0.1")), "0hard/0.1medium/0soft"),
        (-HardSoftDecimalScore.ONE_SOFT, "0hard/-1soft"),
        (HardSoftDecimalScore.ONE_SOFT * -2, "0hard/-2soft"),
    ],
)
def test_printing_and_parsing(score, text):
    assert str(score) == text
    assert type(score).parse(text) == score


@pytest.mark.parametrize(
    ("cls", "text"),
    [(BendableScore, "0hard/0soft"), (BendableScore, "[0.5]hard/[0]soft"), (SimpleDecimalScore, "NaN")],
)
def test_text_of_the_wrong_shape_is_refused(cls, text):
    with pytest.raises(ValueError, match=f"not a {cls.__name__}"):
        cls.parse(text)


def test_arithmetic_is_exact_and_goes_level_by_level():
    a, b = BendableScore.of((1, -2), (3,)), BendableScore.of((10, 20), (-30,))
    assert (a + b, a - b, a * 2) == tuple(
        BendableScore.of(x[:2], x[2:]) for x in [(11, 18, -27), (-9, -22, 33), (2, -4, 6)]
    )
    tenth = SimpleDecimalScore.of(D("0.1"))
    assert tenth + tenth + tenth == tenth * 3 == SimpleDecimalScore.of(D("0.30"))
    assert tenth / 4 == SimpleDecimalScore.of(D("0.025"))


def test_order_and_feasibility():
    texts = ["[-1/9]hard/[9]soft", "[0/-0.1]hard/[9]soft", "[0/0]hard/[-0.2]soft", "[0/0]hard/[-0.1]soft"]
    scores = [BendableDecimalScore.parse(text) for text in texts]
    assert scores[0] < scores[1] < scores[2] < scores[3]
    assert [score.is_feasible for score in scores] == [False, False, True, True]


def test_bendable_scores_of_different_sizes_do_not_mix():
    with pytest.raises(TypeError):
        BendableScore.zero(1, 2) + BendableScore.zero(2, 1)


def panel_scored_by(cls, **sizes):
    @planning_solution
    @dataclass
    class Scored(Panel):
        score: Annotated[cls | None, PlanningScore(**sizes)] = None

    return Scored(list(range(10)), [Dial(0, 0), Dial(1, 9)])


def bendable_panel(cls):
    return panel_scored_by(cls, bendable_hard_levels_size=2, bendable_soft_levels_size=3)


def ranked(cls):
    """Each level narrows down what the one before it leaves: at most 7, odd, at least 3, not 3, low."""
    costs = [lambda x: x.value > 7, lambda x: 1 - x.value % 2, lambda x: x.value < 3, lambda x: x.value == 3]
    weights = [cls.of_hard(2, 3, n, 1) for n in range(2)] + [cls.of_soft(2, 3, n, 100**n) for n in range(3)]
    return lambda factory: [
        factory.for_each(Dial).penalize(weight, cost).as_constraint(str(weight))
        for weight, cost in zip(weights, [*costs, lambda x: x.value], strict=True)
    ]


@pytest.mark.parametrize("cls", [BendableScore, BendableDecimalScore])
def test_each_bendable_level_outranks_the_next(cls):
    solution = solve_checked(bendable_panel(cls), ranked(cls))
    assert (solution.settings, solution.score) == ([5, 5], cls.of((0, 0), (0, 0, -100_000)))


def test_a_bendable_weight_of_another_size_is_refused():
    def constraints(factory):
        return [factory.for_each(Dial).penalize(BendableScore.of_hard(1, 1, 0, 1)).as_constraint("Mine")]

    with pytest.raises(ConstraintError, match=r"Mine.*2 hard and 3 soft"):
        planner.analyze(bendable_panel(BendableScore), constraints)


def priced(factory):
    dials, weight = factory.for_each(Dial), HardSoftDecimalScore.of_soft(D("0.5"))
    return [
        dials.penalize_decimal(weight, lambda dial: abs(dial.value - D("3.3"))).as_constraint("Off"),
        dials.reward_decimal(HardSoftDecimalScore.ONE_SOFT, lambda dial: D("0.001")).as_constraint("Tip"),
    ]


def test_a_decimal_score_keeps_its_fractions():
    solution = solve_checked(panel_scored_by(HardSoftDecimalScore), priced)
    assert (solution.settings, solution.score) == ([3, 3], HardSoftDecimalScore.of_soft(D("-0.298")))


def test_a_decimal_level_that_no_constraint_touches_prints_as_0():
    assert str(solve_checked(panel_scored_by(HardSoftDecimalScore), priced).score) == "0hard/-0.298soft"


@pytest.mark.parametrize(
    ("weigher", "expected"),
    [
        (lambda total: D(total) / 8, "2.25"),
        (lambda total: total / 16, "1.125"),
        (lambda total: D(total - 19) / 7, D(-1) / 7),
        (lambda total: D("0.01") * total * total, "3.24"),
        (lambda total: D(str(total * 0.5)), "9"),
    ],
)
@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
def test_a_decimal_weight_of_a_group_result(weigher, expected):
    def constraints(factory):
        totals = factory.for_each(Dial).group_by(ConstraintCollectors.sum(lambda dial: dial.value))
        return [totals.impact_decimal(SimpleDecimalScore.ONE, weigher).as_constraint("Total")]

    assert solve_checked(panel_scored_by(SimpleDecimalScore), constraints, strict=False).score.score == D(expected)


def test_a_decimal_match_weight_on_an_integer_score_is_refused():
    with pytest.raises(ConstraintError, match=r"Mine.*decimal score"):
        planner.analyze(
            Panel([], []), lambda f: [f.for_each(Dial).penalize_decimal(SOFT, lambda x: D(1)).as_constraint("Mine")]
        )


@pytest.mark.parametrize(
    ("problem", "constraints", "limit"),
    [
        (panel_scored_by(HardSoftDecimalScore), priced, "0hard/-0.298soft"),
        (bendable_panel(BendableScore), ranked(BendableScore), "[0/0]hard/[0/0/-100000]soft"),
    ],
)
def test_a_best_score_limit_ends_the_search(problem, constraints, limit):
    solver = checked_solver(constraints, moves=2000, limits={"best_score_limit": limit})
    score = solver.solve(problem).score
    assert score == type(score).parse(limit)
    assert solver.statistics.move_evaluation_count < 2000


def test_a_limit_just_above_the_best_decimal_score_is_not_reached():
    solver = checked_solver(priced, moves=200, limits={"best_score_limit": "0hard/-0.29799999999soft"})
    solver.solve(panel_scored_by(HardSoftDecimalScore))
    assert solver.statistics.move_evaluation_count == 200


def test_a_limit_of_another_size_is_refused():
    with pytest.raises(PlannerError, match="best_score_limit"):
        solve_checked(
            bendable_panel(BendableScore), ranked(BendableScore), limits={"best_score_limit": "[0]hard/[0]soft"}
        )


@constraint_configuration
@dataclass
class Weights:
    high: Annotated[HardSoftScore, ConstraintWeight("High")]
    target: int = 0


@planning_solution
@dataclass
class Overridden(Panel):
    overrides: ConstraintWeightOverrides | None = None


@planning_solution
@dataclass
class Configured(Panel):
    weights: Annotated[Weights | None, ConstraintConfigurationProvider] = None


def overridden(high):
    return Overridden([1, 2, 3], [Dial(0, 2)], overrides=ConstraintWeightOverrides({"High": high}))


def configured(high):
    return Configured([1, 2, 3], [Dial(0, 2)], weights=Weights(high))


def tug_of_war(factory):
    return [
        factory.for_each(Dial).reward(SOFT, lambda dial: dial.value).as_constraint("High"),
        factory.for_each(Dial).penalize(SOFT * 2, lambda dial: dial.value).as_constraint("Low"),
    ]


WEIGHTS = {SOFT: (0, -1), SOFT * 5: (0, 9), HARD: (3, -6), HardSoftScore.ZERO: (0, -2), -SOFT: (0, -3)}


@pytest.mark.parametrize("make", [overridden, configured])
def test_one_solver_uses_the_weights_of_each_problem(make):
    solver = checked_solver(tug_of_war, moves=20)
    assert {weight: solver.solve(make(weight)).score.levels for weight in WEIGHTS} == WEIGHTS


@pytest.mark.parametrize("make", [overridden, configured])
@pytest.mark.parametrize("weight", [SOFT * 5, -SOFT, HardSoftScore.ZERO, HARD], ids=str)
def test_changing_a_weight_does_not_change_the_kernels(make, weight):
    assert planner.kernel_source(make(weight), tug_of_war) == planner.kernel_source(make(SOFT), tug_of_war)


def test_a_decimal_weight_does_not_change_the_kernels():
    @planning_solution
    @dataclass
    class Priced(Overridden):
        score: Annotated[HardSoftDecimalScore | None, PlanningScore] = None

    def source(weight):
        overrides = ConstraintWeightOverrides({"Off": HardSoftDecimalScore.of_soft(D(weight))})
        return planner.kernel_source(Priced([1, 2], [Dial(0)], overrides=overrides), priced)

    assert source("2") == source("0.125")


def test_a_constraint_configuration_is_also_a_fact():
    def constraints(factory):
        pairs = factory.for_each(Dial).join(Weights)
        return [pairs.penalize(SOFT, lambda dial, weights: dial.value - weights.target).as_constraint("High")]

    assert solve_checked(configured(SOFT * 4), constraints, moves=20).score.soft_score == -4


def test_an_override_of_an_unknown_constraint_is_refused():
    problem = Overridden([1], [Dial(0)], overrides=ConstraintWeightOverrides({"Hihg": SOFT}))
    with pytest.raises(ConstraintError, match=r"Hihg.*Did you mean 'High'"):
        planner.analyze(problem, tug_of_war)


def test_an_override_of_another_score_type_is_refused():
    with pytest.raises(ConstraintError, match=r"High.*HardSoftScore"):
        planner.analyze(overridden(SimpleDecimalScore.ONE), tug_of_war)
