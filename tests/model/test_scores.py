import pickle

import numpy as np
import pytest

from planner.score import HardMediumSoftScore, HardSoftScore, SimpleScore

TEXTS = [
    (SimpleScore.of(-7), "-7"),
    (HardSoftScore.of(0, -12), "0hard/-12soft"),
    (HardMediumSoftScore.of(-1, 2, -3), "-1hard/2medium/-3soft"),
]


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        (SimpleScore.of(-2), SimpleScore.of(1)),
        (HardSoftScore.of(-1, 1000), HardSoftScore.of(0, -1000)),
        (HardSoftScore.of(0, -2), HardSoftScore.of(0, -1)),
        (HardMediumSoftScore.of(-1, 9, 9), HardMediumSoftScore.of(0, -9, -9)),
        (HardMediumSoftScore.of(0, -1, 9), HardMediumSoftScore.of(0, 0, -9)),
    ],
)
def test_the_hardest_level_that_differs_decides_the_order(worse, better):
    assert [worse < better, worse <= better, worse > better, worse >= better] == [True, True, False, False]
    assert max(worse, better) is better


def test_arithmetic_goes_level_by_level():
    a, b = HardSoftScore.of(1, -20), HardSoftScore.of(-3, 5)
    assert a + b == HardSoftScore.of(-2, -15)
    assert a - b == HardSoftScore.of(4, -25)
    assert -a == HardSoftScore.of(-1, 20)
    assert a * 3 == 3 * a == HardSoftScore.of(3, -60)


def test_arithmetic_does_not_wrap_even_on_numpy_integers():
    assert (SimpleScore.of(np.int64(2**62)) * 4).score == 2**64


def test_a_numpy_factor_does_not_wrap():
    assert (SimpleScore.of(2**62) * np.int64(4)).score == 2**64


def test_scores_of_different_types_do_not_mix():
    assert HardSoftScore.ZERO != HardMediumSoftScore.ZERO
    with pytest.raises(TypeError):
        HardSoftScore.ZERO + SimpleScore.ONE
    with pytest.raises(TypeError):
        max(HardSoftScore.ZERO, SimpleScore.ONE)


@pytest.mark.parametrize(("score", "text"), TEXTS)
def test_printing_and_parsing(score, text):
    assert str(score) == text
    assert type(score).parse(text) == score


@pytest.mark.parametrize("text", ["", "0", "0hard", "0soft/0hard", "0hard/1.5soft", "0hard/0medium/0soft"])
def test_text_of_the_wrong_shape_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match=r"HardSoftScore.*0hard/0soft"):
        HardSoftScore.parse(text)


def test_constants_and_constructors_set_the_level_that_they_name():
    three = HardMediumSoftScore
    assert [x.levels for x in (three.ONE_HARD, three.ONE_MEDIUM, three.ONE_SOFT)] == [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
    total = three.of_hard(1) + three.of_medium(2) + three.of_soft(3)
    assert (total.hard_score, total.medium_score, total.soft_score) == (1, 2, 3)
    assert (HardSoftScore.of_hard(4).levels, HardSoftScore.of_soft(5).levels) == ((4, 0), (0, 5))


def test_only_a_negative_hard_level_is_infeasible():
    assert HardSoftScore.of(0, -5).is_feasible
    assert HardMediumSoftScore.of(0, -5, -5).is_feasible
    assert not HardSoftScore.of(-1, 5).is_feasible


def test_a_fraction_is_refused():
    with pytest.raises(TypeError, match=r"soft_score.*1\.5"):
        HardSoftScore.of(0, 1.5)


def test_scores_are_immutable_values():
    score = HardSoftScore.of(1, 2)
    assert len({score, HardSoftScore.of(1, 2), pickle.loads(pickle.dumps(score))}) == 1
    with pytest.raises(AttributeError):
        score.hard_score = 0
