"""The order of configurations, from results that are made by hand."""

from decimal import Decimal

import pytest

from planner.benchmark.ranking import contests_of, standings_of
from planner.score import BendableScore, HardSoftScore, SimpleDecimalScore, SimpleScore
from tests.benchmark.helpers import result

one, two = SimpleScore.of, HardSoftScore.of


def ranking(*runs):
    return [(x.config, x.rank, x.mean_rank, x.wins) for x in standings_of(contests_of(runs))]


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        ([two(-1, 0)], [two(0, -(10**12))]),
        ([two(0, 0), two(-1, 0)], [two(0, -9), two(0, -9)]),
        ([one(0), one(-11)], [one(-5), one(-5)]),
        ([one(-(10**18) - 1)], [one(-(10**18))]),
        ([SimpleDecimalScore.of(Decimal("0.000001"))], [SimpleDecimalScore.of(Decimal("0.000002"))]),
        ([BendableScore.of([0, -1], [5])], [BendableScore.of([0, 0], [-5])]),
        ([one(0), None], [one(-9), one(-9)]),
        ([None, None], [one(-9), None]),
    ],
)
def test_the_better_of_two(worse, better):
    runs = [result(name, x, seed=n) for name, own in (("worse", worse), ("better", better)) for n, x in enumerate(own)]
    assert ranking(*runs) == [("better", 1, 1, 1), ("worse", 2, 2, 0)]


def test_an_incomplete_result_loses_whatever_it_scores():
    partial = result("partial", one(0), unassigned=1)
    assert ranking(partial, result("whole", one(-9)))[0][0] == "whole"
    assert not partial.is_feasible


def test_a_data_set_with_large_scores_counts_no_more_than_another():
    scores = {"x": (one(-1), one(-2)), "y": (two(0, 5), two(0, 4)), "huge": (one(-(10**15)), one(0))}
    runs = [result(name, x, data_set=key) for key, pair in scores.items() for name, x in zip("ab", pair, strict=True)]
    assert ranking(*runs) == [("a", 1, pytest.approx(4 / 3), 2), ("b", 2, pytest.approx(5 / 3), 1)]


def test_equals_share_their_ranks():
    runs = result("c", one(0)), result("a", one(1)), result("b", one(1))
    assert ranking(*runs) == [("a", 1, 1.5, 1), ("b", 1, 1.5, 1), ("c", 3, 3, 0)]


def test_of_equals_the_more_often_feasible_comes_first():
    first = result("risky", two(0, 0)), result("safe", two(0, -1))
    second = result("risky", two(-1, 0), data_set="hard"), result("safe", two(0, -1), data_set="hard")
    assert ranking(*first, *second) == [("safe", 1, 1.5, 1), ("risky", 1, 1.5, 1)]


def test_a_data_set_that_none_solved_or_that_some_have_not_met_does_not_count():
    others = result("a", None, data_set="gone"), result("b", None, data_set="gone"), result("a", one(0), data_set="new")
    assert ranking(result("a", one(0)), result("b", one(1)), *others) == [("b", 1, 1, 1), ("a", 2, 2, 0)]
    assert ranking(*others[:2]) == []


def test_scores_of_different_types_are_not_compared():
    runs = result("a", one(5)), result("b", two(0, -1)), result("c", two(0, 0))
    assert ranking(*runs) == [("a", 1, 1, 1), ("c", 1, 1, 1), ("b", 3, 2, 0)]
