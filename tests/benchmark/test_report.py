"""What the page shows, from results that are made by hand."""

import base64
import re
from decimal import Decimal
from fractions import Fraction

import pytest

from planner import MoveTypeStatistics, SolverStatistics
from planner.benchmark import wording
from planner.benchmark.report import Report
from planner.benchmark.results import RunKey
from planner.score import HardMediumSoftScore, HardSoftScore, SimpleDecimalScore, SimpleScore
from tests.benchmark.helpers import Page, result

one, two = SimpleScore.of, HardSoftScore.of


def page_of(*runs):
    return Page(Report([RunKey(x.data_set, x.config, x.seed) for x in runs], is_on_cluster=False).html(runs))


def chart_texts(*histories):
    """The labels of the chart, without those of the time axis."""
    runs = (result(str(n), points[-1][1], best_scores=tuple(points)) for n, points in enumerate(histories))
    [image] = [link for link in page_of(*runs).links if link.startswith("data:image")]
    axes = re.split(r'id="matplotlib\.axis_\d+"', base64.b64decode(image.partition(",")[2]).decode())
    return [re.findall(r"<!-- (.*?) -->", axis.replace(wording.MINUS, "-")) for axis in axes[2::2]]


def test_the_tables_of_ranks_distances_and_scores():
    page = page_of(
        *(result("slow", two(0, soft), seed=seed) for seed, soft in enumerate([-1200, -1301])),
        *(result("fast", two(0, -1000), seed=seed) for seed in range(2)),
        *(result("rash", two(-seed, 0), seed=seed) for seed in range(2)),
        *(result("dead", None, seed=seed) for seed in range(2)),
    )
    assert page.rows[1:5] == [
        ["1", "fast", "1.00", "1", "2 of 2", "0"],
        ["2", "slow", "2.00", "0", "2 of 2", "0"],
        ["3", "rash", "3.00", "0", "1 of 2", "0"],
        ["4", "dead", "4.00", "0", "0 of 2", "2"],
    ]
    assert page.rows[6] == ["data", "best", "-250.5 soft (25%)", "-0.5 hard", "failed"]
    assert page.rows[9] == ["2", "slow", "0", "-1,250.5 -1,301 to -1,200", "2 of 2", "1.50 k", "2.00 s", "0.00 s"]
    assert "data: dead (seeds 0, 1) OSError: gone" in page.text
    assert "unfinished" not in page.text


def test_moves_are_summed_over_the_seeds():
    def run(seed, **counts):
        types = {name: MoveTypeStatistics(*each) for name, each in counts.items()}
        return result("a", one(0), seed=seed, statistics=SolverStatistics(move_types=types))

    page = page_of(run(0, Swap=(10, 1, 0), Change=(1500, 400, 30), Unused=(0, 0, 0)), run(1, Change=(500, 100, 0)))
    assert page.rows[-2:] == [["Change", "2.00 k", "25%", "1.5%"], ["Swap", "10", "10%", "0%"]]


def test_a_bad_start_does_not_flatten_the_chart():
    first = [(0.01, one(-(10**9))), (0.5, one(-140)), (5, one(-100)), (10, one(-100))]
    assert chart_texts(first, [(10, one(-120))]) == [["-140", "-130", "-120", "-110", "-100", "score"]]


def test_a_level_has_a_panel_if_it_differs():
    score = HardMediumSoftScore.of
    hard, soft = chart_texts([(0.01, score(-2, 7, 0)), (0.02, score(0, 7, -4)), (1, score(0, 7, -2))])
    assert (hard[-2:], soft) == (["0", "hard"], ["-4", "-3", "-2", "soft"])


def test_ticks_tell_apart_scores_that_floats_cannot():
    [labels] = chart_texts([(1, one(4 * 10**18 + 1))], [(1, one(4 * 10**18 + 3))])
    assert labels == [f"4,000,000,000,000,000,00{n}" for n in (1, 2, 3)] + ["score"]


def test_ticks_show_small_decimals():
    [labels] = chart_texts(*([(1, SimpleDecimalScore.of(Decimal(x)))] for x in ("1.000001", "1.000005")))
    assert labels == [f"1.00000{n}" for n in range(1, 6)] + ["score"]


def test_a_score_that_never_changes_has_one_tick():
    assert chart_texts([(0.0, two(0, -7))]) == [["-7", "soft"]]


def test_a_run_without_a_complete_solution_has_no_chart():
    page = page_of(result("a", one(0), unassigned=3, best_scores=()), result("b", one(0), unassigned=1, best_scores=()))
    assert "img" not in page.tags
    assert ["data", "best", "3 unassigned"] in page.rows


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (wording.number(Fraction(10**19 + 1, 3)), "3,333,333,333,333,333,333.7"),
        (wording.number(Fraction(1, 3000)), "0.0003333"),
        (wording.number(1200), "1,200"),
        (wording.number(0), "0"),
        (wording.compact(999_999), "1.00 M"),
        (wording.compact(123_456), "123 k"),
        (wording.percent(1e-9), "<0.01%"),
    ],
)
def test_numbers(text, wanted):
    assert text == wanted
