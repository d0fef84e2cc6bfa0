"""What a user's function raises is reported with the constraint and the line, and no number wraps silently."""

import itertools
from dataclasses import dataclass

import pytest

import planner
from planner import ConstraintError, ModelError, PlannerWarning, ScoreOverflowError, SlowPathWarning, Solver
from planner.heuristics import Construction
from planner.score import ConstraintCollectors, HardSoftScore, Joiners
from tests import models
from tests.models import HARD, SOFT, Dial, Lesson, Stop, Van, panel, place_of, routes

pytestmark = pytest.mark.usefixtures("no_jit")

PRICES = [5, 6, 7]
NAMES = {1: "one", 2: "two"}


def penalizing(weigher, cls=Dial, weight=SOFT):
    return lambda factory: [
        factory.for_each(cls).reward(SOFT).as_constraint("Innocent"),
        factory.for_each(cls).penalize(weight, weigher).as_constraint("Guilty"),
    ]


def assert_blamed(problem, constraints, *words, error=ConstraintError):
    with pytest.raises(error) as caught:
        planner.solve(problem, constraints, moves=300)
    assert [word for word in words if word not in str(caught.value)] == [], caught.value
    assert "Innocent" not in str(caught.value)
    return caught.value


# Each of these works for 1 and 2, and fails for 3.


def divides(dial):
    return 12 // (3 - dial.value)


def divides_floats(dial):
    return 12 / (3.0 - dial.value)


def indexes(dial):
    return PRICES[dial.value]


def looks_up(dial):
    return len(NAMES[dial.value])


def reads_none(dial):
    return len(NAMES.get(dial.value).upper())


def raises(dial):
    if dial.value == 3:
        raise ValueError("three is too many")
    return 1


FAILING = [
    (divides, "return", ZeroDivisionError),
    (divides_floats, "return", ZeroDivisionError),
    (indexes, "return", IndexError),
    (looks_up, "return", KeyError),
    (reads_none, "return", AttributeError),
    (raises, "ValueError", ValueError),
]


@pytest.mark.parametrize("start", [3, None, 1], ids=["at the start", "in construction", "in local search"])
@pytest.mark.parametrize(("function", "line", "cause"), FAILING)
def test_an_exception_names_the_constraint_the_line_and_the_entity(function, line, cause, start):
    words = ["Guilty", cause.__name__, place_of(function, line), "Dial(id=0)"]
    error = assert_blamed(panel([1, 2, 3], start), penalizing(function), *words)
    assert isinstance(error.__cause__, cause)


STREAMS = {
    "filter": lambda f: f.for_each(Dial).filter(divides),
    "join key": lambda f: f.for_each(Dial).join(Dial, Joiners.equal(divides)),
    "pair key": lambda f: f.for_each_unique_pair(Dial, Joiners.equal(divides)),
    "pair filter": lambda f: f.for_each_unique_pair(Dial).filter(lambda a, b: divides(a) > b.value),
    "exists key": lambda f: f.for_each(Dial).if_not_exists(Dial, Joiners.equal(lambda x: x.id, divides)),
    "exists filter": lambda f: f.for_each(Dial).if_exists(Dial, Joiners.filtering(lambda a, b: divides(b) > a.id)),
    "group key": lambda f: f.for_each(Dial).group_by(divides),
    "sum": lambda f: f.for_each(Dial).group_by(ConstraintCollectors.sum(divides)).filter(lambda total: total > 1),
    "count_distinct": lambda f: (
        f.for_each(Dial).group_by(ConstraintCollectors.count_distinct(divides)).filter(lambda n: n > 1)
    ),
}


@pytest.mark.parametrize("stream", STREAMS.values(), ids=STREAMS)
def test_an_exception_anywhere_in_a_stream(stream):
    def constraints(factory):
        return [stream(factory).penalize(HARD).as_constraint("Guilty")]

    assert_blamed(panel([1, 2, 3], 1, 2), constraints, "Guilty", place_of(divides, "return"))


def test_none_access_on_an_unassigned_entity():
    def constraints(factory):
        lessons = factory.for_each_including_unassigned(Lesson)
        return [lessons.penalize(SOFT, lambda lesson: lesson.room.seats).as_constraint("Guilty")]

    assert_blamed(models.timetable(), constraints, "Guilty", "None", "seats", place_of(constraints, "seats"))


def first_stop(van):
    return van.stops[0].position


def mean_position(van):
    return sum(stop.position for stop in van.stops) // len(van.stops)


def farthest(van):
    return max(stop.position for stop in van.stops)


@pytest.mark.parametrize(
    ("function", "cause"), [(first_stop, "IndexError"), (mean_position, "ZeroDivisionError"), (farthest, "ValueError")]
)
def test_a_list_that_the_search_empties(function, cause):
    assert_blamed(routes([1], [2]), penalizing(function, Van), "Guilty", cause, place_of(function, "return"))


def test_a_shadow_that_the_search_makes_none():
    def gap(stop):
        return 0 if stop.position == 1 else abs(stop.position - stop.previous.position)

    assert_blamed(routes([1, 2]), penalizing(gap, Stop), "Guilty", "None", place_of(gap, "return"), "Stop(id=2)")


def test_an_exception_in_a_cascading_update():
    @dataclass(eq=False)
    class Fragile(Stop):
        def update_arrival(self):
            self.arrival = None if self.van is None else 10 // (2 - self.index)

    stops = [Fragile(n, n) for n in range(3)]
    problem = models.Routes(stops, [Van(0, 9, stops[:2]), Van(1, 9, stops[2:])])
    words = ["arrival", "ZeroDivisionError", place_of(Fragile, "//")]
    assert_blamed(problem, models.route_constraints, *words, error=(ModelError, ConstraintError))


def test_a_failure_behind_a_guard_is_no_failure():
    def constraints(factory):
        safe = factory.for_each(Dial).filter(lambda dial: dial.value != 3)
        return [
            safe.reward(SOFT, divides).as_constraint("Filtered"),
            factory.for_each(Dial).reward(SOFT, lambda x: x.value < 3 and indexes(x)).as_constraint("Guarded"),
        ]

    assert planner.solve(panel([1, 2, 3], 3), constraints, moves=50).score == HardSoftScore.of(0, 19)


def test_a_misspelt_attribute():
    assert_blamed(panel([1], None), penalizing(lambda dial: dial.valeu), "Guilty", "valeu", "test_failures.py")


@pytest.mark.parametrize(
    ("weigher", "word"),
    [
        (lambda dial: 2 - dial.value, "negative"),
        (lambda dial: None if dial.value == 3 else 1, "None"),
        (lambda dial: "many" if dial.value == 3 else 1, "many"),
        (lambda dial: float("nan") if dial.value == 3 else 1.0, "NaN"),
        (lambda dial: float("inf") if dial.value == 3 else 1.0, "infinity"),
    ],
)
def test_a_match_weight_that_is_no_amount(weigher, word):
    assert_blamed(panel([1, 2, 3], 1), penalizing(weigher), "Guilty", word)


def summing(function):
    return lambda factory: [
        factory.for_each(Dial)
        .group_by(ConstraintCollectors.sum(function))
        .reward(SOFT, lambda total: total)
        .as_constraint("Guilty")
    ]


def rewarding(weigher, weight=SOFT):
    return lambda factory: [factory.for_each(Dial).reward(weight, weigher).as_constraint("Guilty")]


def pairing(weigher, weight=SOFT):
    return lambda factory: [factory.for_each_unique_pair(Dial).reward(weight, weigher).as_constraint("Guilty")]


# Eight dials that are 0 or 2, and the score when they are all 2.
HUGE = {
    "the constraint's weight": (rewarding(lambda x: x.value, HardSoftScore.of(0, 2**70)), 2**74),
    "weight times match weight": (rewarding(lambda x: x.value * 2**31, HardSoftScore.of(0, 2**32)), 2**67),
    "the total of matches": (rewarding(lambda x: x.value * 2**60), 2**64),
    "a match weight": (rewarding(lambda x: x.value * 2**63), 2**67),
    "a float": (rewarding(lambda x: x.value * 2.0**70), 2**74),
    "a sum": (summing(lambda x: x.value * 2**60), 2**64),
    "a product": (pairing(lambda a, b: (a.value * 2**31) * (b.value * 2**31)), 28 * 2**64),
    "a power": (pairing(lambda a, b: (a.value + b.value) ** 32), 28 * 2**64),
    "a shift": (pairing(lambda a, b: (a.value * b.value) << 62), 28 * 2**64),
    "on the way to a small weight": (pairing(lambda a, b: (a.value * 2**31) * (b.value * 2**31) // 2**60), 28 * 16),
}


@pytest.mark.parametrize("start", [0, 2], ids=["in the search", "at the start"])
@pytest.mark.parametrize(
    ("constraints", "best"),
    [pytest.param(*case, id=name) for name, case in HUGE.items()],
)
def test_a_huge_number_is_exact_or_refused_by_name(constraints, best, start):
    try:
        outcome = planner.solve(panel([0, 2], *[start] * 8), constraints, moves=3000).score.soft_score
    except ScoreOverflowError as error:
        assert "Guilty" in str(error)
    else:
        assert outcome == best


def test_large_scores_that_fit_are_exact():
    solution = planner.solve(panel([0, 1], 0, 0, 0), rewarding(lambda x: x.value * (10**18 + 1)), moves=100)
    assert solution.score.soft_score == 3 * 10**18 + 3


def test_native_code_reports_failures_as_python_does(monkeypatch):
    monkeypatch.setattr(Solver, "_jit", True)

    def risky(van):
        return (van.stops[0].position + van.distance() * van.capacity) // (len(van.stops) - 3) ** 2

    constraints, line = penalizing(risky, Van), place_of(risky, "return")
    assert_blamed(routes([1], [2]), constraints, "Guilty", "IndexError", line)
    assert_blamed(routes([1, 2], unassigned=[3]), constraints, "Guilty", "ZeroDivisionError", line)
    assert_blamed(routes([1, 2**40], capacity=2**40), constraints, "Guilty", error=ScoreOverflowError)


def test_a_function_that_cannot_be_compiled_is_still_right_and_warns_once():
    def spelt(van):
        digits = []
        for stop in van.stops:
            digits.append(str(stop.position))
        return int("".join(digits) or "0")

    with pytest.warns(SlowPathWarning) as caught:
        solution = planner.solve(routes([3, 1, 2]), penalizing(spelt, Van), moves=100)
    [warning] = caught
    assert "test_failures.py" in str(warning.message)
    assert solution.tours == [[1, 2, 3]]


def test_a_function_that_changes_by_itself_is_noticed():
    ticks = itertools.count()
    constraints = penalizing(lambda dial: dial.value + next(ticks))
    with pytest.warns(PlannerWarning) as caught:
        planner.solve(panel([1, 2], None), constraints, phases=[Construction()])
    assert any("changes by itself" in str(warning.message) for warning in caught)
