"""The profile: its matches and scores, its sharing out of time, and the tier that it gives each function."""

import contextlib
import copy
import functools
import re
from operator import attrgetter

import attrs
import pytest

import planner
from planner import ConfigError, ConstraintError, ModelError, Solver, Tier, profile
from planner.analysis.profiles import duration
from planner.config import ScoreDirectorFactoryConfig, SolverConfig
from planner.score import ConstraintCollectors, HardSoftScore, Joiners, SimpleScore
from planner.solver.tools import profiling
from tests.compiler.shadows.test_suppliers import dials_with, job_shop, makespan
from tests.compiler.tracing.solving import costing
from tests.model.test_chains import ArrivalListener, driving, line, punctuality, street
from tests.models import (
    HARD,
    LARGE,
    MON_9,
    SMALL,
    SOFT,
    Dial,
    Lesson,
    Stop,
    Van,
    board,
    no_constraints,
    panel,
    place_of,
    queen_constraints,
    route_constraints,
    routes,
    timetable,
    timetable_constraints,
    turn_down,
)
from tests.streams.test_calculators import Queens, easy_queens

pytestmark = pytest.mark.usefixtures("no_jit")


def crowded():
    """Three lessons at once, two of them in one room and by one teacher. Five pupils stand."""
    return timetable(
        Lesson(0, "Ann", 20, MON_9, SMALL), Lesson(1, "Ann", 10, MON_9, SMALL), Lesson(2, "Ann", 10, MON_9, LARGE)
    )


def findings(result):
    return [(each.name, each.match_count, str(each.score)) for each in result.constraints]


def tiers(problem, constraints):
    return {each.name: each.tier for each in profile(problem, constraints, moves=5).functions}


def test_matches_and_scores_are_those_of_the_given_solution_which_stays_as_it_was():
    problem = crowded()
    before = copy.deepcopy(problem)
    result = profile(problem, timetable_constraints, moves=30)
    assert findings(result) == [
        ("Room clash", 1, "-1hard/0soft"),
        ("Teacher clash", 3, "-3hard/0soft"),
        ("Standing pupils", 1, "0hard/-5soft"),
    ]
    assert (result.score, result.move_count) == (HardSoftScore.of(-4, -5), 30)
    assert result.base_share + sum(each.share for each in result.constraints) == pytest.approx(1)
    assert problem == before
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.move_count = 0


def test_an_unsolved_problem_is_constructed_first():
    problem = panel([4, 2, 3], None, None, 3)
    assert findings(profile(problem, turn_down, moves=5)) == [("Low", 3, "0hard/-7soft")]
    assert problem.settings == [None, None, 3]


@pytest.mark.parametrize(
    ("problem", "constraints", "soft"),
    [
        (routes([3, 1], [2]), route_constraints, -10),
        (routes([], unassigned=[1, 2]), route_constraints, -4),
        (street((4, 2), (18,)), driving, -8),
        (street(unassigned=(2, 18)), driving, -4),
        (job_shop([0, 3], [1, 2]), makespan, -10),
    ],
)
def test_lists_and_chains(problem, constraints, soft):
    result = profile(problem, constraints, moves=8)
    assert (result.score, result.move_count) == (HardSoftScore.of(0, soft), 8)


class Meter:
    """A clock that only the functions of constraints move on."""

    def __init__(self):
        self.now = 0

    def costing(self, ticks):
        def cost(dial):
            with contextlib.nullcontext():  # Keeps the function in Python.
                self.now += ticks * (dial.value is not None)
            return dial.value

        return cost


@pytest.fixture
def meter(monkeypatch):
    meter = Meter()
    monkeypatch.setattr(profiling, "_clock", lambda: meter.now)
    return meter


def metered(meter):
    return lambda factory: [
        factory.for_each(Dial).penalize(HARD, meter.costing(1)).as_constraint("Cheap"),
        factory.for_each(Dial).penalize(SOFT, meter.costing(3)).as_constraint("Dear"),
        factory.for_each(Dial).penalize(HardSoftScore.ZERO, meter.costing(5)).as_constraint("Off"),
    ]


def test_each_constraint_is_timed_alone_on_the_same_moves(meter):
    result = profile(panel(range(9), 1, 2, 3, 4), metered(meter), moves=15)
    cheap, dear, off = result.constraints
    assert 1 < cheap.seconds_per_move < 2  # A change moves one dial, and a swap two.
    assert dear.seconds_per_move == pytest.approx(3 * cheap.seconds_per_move)
    assert result.seconds_per_move == pytest.approx(4 * cheap.seconds_per_move)
    assert [result.base_share, cheap.share, dear.share, off.share] == pytest.approx([0, 0.25, 0.75, 0])


def test_the_number_of_moves_fits_the_seconds(meter):
    # Seven rounds of five timings leave 200 for each, and a move takes between 4 and 8.
    assert 20 <= profile(panel(range(9), 1, 2, 3, 4), metered(meter), seconds=7000).move_count <= 50


def test_native_kernels_are_switched_off_too(meter, monkeypatch):
    monkeypatch.setattr(Solver, "_jit", True)
    result = profile(panel(range(9), 1, 2, 3, 4), metered(meter), moves=15)
    assert [each.share for each in result.constraints] == pytest.approx([0.25, 0.75, 0])


def test_a_problem_without_a_move_says_so():
    result = profile(panel([7], 7), turn_down)
    assert (result.move_count, result.seconds_per_move, findings(result)) == (0, 0, [("Low", 1, "0hard/-7soft")])
    assert str(result).endswith("The problem allows no move, so nothing was timed.")


def test_a_model_without_constraints_has_only_the_cost_of_its_moves():
    result = profile(panel([1, 2], 1), no_constraints, moves=5)
    assert (result.constraints, result.functions, result.base_share) == ((), (), 1)


@pytest.mark.parametrize(
    ("setting", "calculator"),
    [("easy_score_calculator_function", easy_queens), ("incremental_score_calculator_class", Queens)],
)
def test_a_calculator_is_one_row(setting, calculator):
    problem = board(3)
    for queen in problem.queens:
        queen.row = 0
    config = SolverConfig(score_director_factory_config=ScoreDirectorFactoryConfig(**{setting: calculator}))
    result = profile(problem, config, moves=10)
    assert (findings(result), result.score) == ([("Score calculator", None, "-3")], SimpleScore.of(-3))
    [function] = result.functions
    assert (function.name, function.tier) == (calculator.__name__, Tier.PYTHON)
    assert function.place == place_of(calculator, "")


def first_position(van):
    try:
        return van.stops[0].position
    except IndexError:
        return 0


def test_a_function_in_python_has_its_place_its_reason_and_its_constraints():
    def constraints(factory):
        return [
            factory.for_each(Van).penalize(SOFT, first_position).as_constraint("First"),
            factory.for_each(Van).filter(first_position).penalize(SOFT).as_constraint("Used"),
        ]

    slow, shadow = profile(routes([3, 1]), constraints, moves=5).functions
    assert (slow.name, slow.file, slow.line) == ("first_position", __file__, first_position.__code__.co_firstlineno)
    assert (slow.tier, slow.used_by) == (Tier.PYTHON, ("First", "Used"))
    assert slow.reason == f"`try` statements are not compiled ({place_of(first_position, 'try:')})"
    assert (shadow.name, shadow.tier, shadow.used_by) == ("Stop.update_arrival", Tier.TRANSLATED, ("Stop.arrival",))


@pytest.mark.parametrize(
    ("function", "tier"),
    [
        (lambda stop: stop.position, Tier.TABULATED),
        (lambda stop: len(re.findall("1", str(stop.position))), Tier.TABULATED),
        (lambda stop: f"{stop.position}{stop.van.id}".count("1"), Tier.TABULATED),
        (lambda stop: str(stop.position) not in str(stop.van.id), Tier.TABULATED),
        (lambda stop: stop.position + stop.van.id, Tier.TRANSLATED),
        (lambda stop: stop.arrival, Tier.TRANSLATED),
        (lambda stop: len(stop.van.stops), Tier.TRANSLATED),
        (lambda stop: f"{stop.arrival}" == "3", Tier.TRANSLATED),
        (lambda stop: stop.arrival.bit_length(), Tier.PYTHON),
        (lambda stop: 1 + len(bin(stop.arrival)), Tier.PYTHON),
        (eval("lambda stop: stop.arrival"), Tier.PYTHON),
        (functools.partial(lambda times, stop: times * stop.arrival, 2), Tier.TRANSLATED),
    ],
)
def test_the_tier_of_a_function_agrees_with_the_kernel(function, tier):
    problem, constraints = routes([3, 1], [2]), costing(Stop, function)
    found, _ = profile(problem, constraints, moves=5).functions
    assert (found.tier, bool(found.reason)) == (tier, tier is Tier.PYTHON)
    if tier is not Tier.TRANSLATED:
        assert ("Runs in Python" in planner.kernel_source(problem, constraints)) == (tier is Tier.PYTHON)


def test_only_the_slow_function_of_a_constraint_is_blamed():
    def constraints(factory):
        stops = factory.for_each(Stop).filter(lambda x: x.arrival > 0).join(Van, Joiners.equal(attrgetter("id")))
        groups = stops.group_by(lambda x, _: x.position, ConstraintCollectors.sum(lambda x, _: len(bin(x.arrival))))
        return [groups.penalize(SOFT, lambda _, total: total * total).as_constraint("Bits")]

    assert tiers(routes([3, 1], [2]), constraints) == {
        "lambda x: x.arrival > 0": Tier.TRANSLATED,
        "lambda x, _: x.position": Tier.TABULATED,
        "lambda x, _: len(bin(x.arrival))": Tier.PYTHON,
        "lambda _, total: total * total": Tier.TRANSLATED,
        "Stop.update_arrival": Tier.TRANSLATED,
    }


@pytest.mark.parametrize(
    ("supplier", "tier"),
    [(lambda dial: (dial.value or 0) * 2, Tier.TABULATED), (eval("lambda dial: dial.value or 0"), Tier.PYTHON)],
)
def test_the_tier_of_a_supplier(supplier, tier):
    [function] = profile(dials_with(supplier)[0], no_constraints, moves=5).functions
    assert (function.tier, function.used_by) == (tier, ("Derived.shadow",))


def test_a_listener_runs_in_python():
    [listener] = [x for x in profile(line(), punctuality, moves=5).functions if x.tier is Tier.PYTHON]
    assert (listener.place, listener.reason) == (place_of(ArrivalListener, "class"), "listeners are never compiled")


def test_the_tables_put_the_dearest_first(meter):
    lines = str(profile(panel([1, 2], 2), metered(meter), moves=10)).splitlines()
    assert lines[:6] == [
        "Constraint                  Time per move  Share  Matches          Score",
        "Dear                               3.00 s    75%        1   0hard/-2soft",
        "Cheap                              1.00 s    25%        1   -2hard/0soft",
        "Off                                  0 ns     0%        0    0hard/0soft",
        "Moves and shadow variables           0 ns     0%",
        "All together                       4.00 s                  -2hard/-2soft",
    ]
    assert re.fullmatch(r"cost +test_profiling.py:\d+ +run in Python: `with` statements .*", lines[8])


def test_html_shows_names_as_text():
    def constraints(factory):
        return [factory.for_each(Dial).filter(lambda x: x.value < 2).penalize(SOFT).as_constraint("<b>&")]

    page = profile(panel([1, 2], 1), constraints, moves=5)._repr_html_()
    assert ">&lt;b&gt;&amp;</td>" in page
    assert ">lambda x: x.value &lt; 2</td>" in page


def test_durations_take_the_unit_that_fits():
    assert list(map(duration, [4.8e-8, 1.5e-6, 0.00125, 2])) == ["48 ns", "1.50 µs", "1.25 ms", "2.00 s"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"seconds": 0}, "seconds must be a number above 0, not 0"),
        ({"moves": 1.5}, "moves must be an int, 1 or more, not 1.5"),
        ({"seconds": 1, "moves": 5}, "seconds or moves, not both"),
        ({"seed": "a"}, "seed must be an int, not 'a'"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(ConfigError, match=words):
        profile(board(4), queen_constraints, **settings)


def test_a_bad_problem_and_a_failing_constraint_raise_as_in_a_solve():
    with pytest.raises(ModelError, match="planning_solution"):
        profile([], queen_constraints)
    with pytest.raises(ConstraintError, match="ZeroDivisionError"):
        profile(panel([0, 1], 1), costing(Dial, lambda dial: 1 // dial.value), moves=5)
