import itertools
import math
import operator
import statistics
from datetime import date, timedelta
from fractions import Fraction
from random import Random

import pytest

from planner.kernels import arithmetic, calendar, layout
from planner.kernels.fairness import unfairness_in_millionths
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import INT_LIMIT
from tests.kernels.helpers import in_python, new_arena, outcome, seeded

INTEGERS = [sign * size for size in (0, 1, 2, 3, 2**31 - 1, 2**31, 2**32, INT_LIMIT) for sign in (1, -1)]


def test_integer_operations_are_pythons_or_a_fault():
    arena = new_arena()
    for a, b in itertools.product(INTEGERS, repeat=2):
        assert outcome(arena, arithmetic.bounded(arena, a + b)) == in_python(operator.add, a, b)
        assert outcome(arena, arithmetic.multiply(arena, a, b)) == in_python(operator.mul, a, b)
        assert outcome(arena, a // arithmetic.divisor(arena, b)) == in_python(operator.floordiv, a, b)
    for a, b in itertools.product(INTEGERS, (0, 1, 2, 39, 40, 61, 62, 63, 64, 65, 1000, 1001)):
        assert outcome(arena, arithmetic.power(arena, a, b)) == in_python(operator.pow, a, b)


def test_a_float_power_faults_where_python_has_no_real_result():
    arena, values = new_arena(), (0.0, 0.5, -0.5, 1.0, 2.0, -2.0, 3.0, 1023.0, 1024.0, -1024.0, 1e200)
    for base, exponent in itertools.product(values, repeat=2):
        assert outcome(arena, arithmetic.float_power(arena, base, exponent)) == in_python(math.pow, base, exponent)


def test_quotients_round_as_fractions_do():
    for a, b in itertools.product(range(-13, 14), (1, 2, 3, 4, -2, -3, -4)):
        assert arithmetic.rounded_quotient(a, b) == round(Fraction(a, b))
        assert arithmetic.truncated_quotient(a, abs(b)) == int(Fraction(a, abs(b)))


@seeded
def test_floats_round_as_in_cpython(seed):
    random, arena = Random(seed), new_arena()
    for value in [2.675, 0.125, -0.5, 1e300, *(random.randint(-99_999, 99_999) / 1000 for _ in range(1000))]:
        for digits in range(3):
            assert arithmetic.rounded_to(value, 10.0**digits) == round(value, digits)
    for amount in (random.randint(-(10**8), 10**8) / 2e6 for _ in range(1000)):
        assert timedelta(microseconds=arithmetic.microseconds(arena, amount, 10**6)) == timedelta(seconds=amount)


@pytest.mark.parametrize(
    ("check", "good", "bad", "fault"),
    [
        (arithmetic.present, 0, layout.NONE, "raised"),
        (arithmetic.existing, 1, 0, "raised"),
        (arithmetic.not_negative, 0, -1, "raised"),
        (arithmetic.float_divisor, 1e-300, -0.0, "raised"),
        (arithmetic.convertible, -4e18, 5e18, "overflowed"),
        (arithmetic.convertible, 0.5, math.nan, "overflowed"),
    ],
)
def test_a_check_passes_a_good_value_through(check, good, bad, fault):
    arena = new_arena()
    assert [outcome(arena, check(arena, value)) for value in (good, bad)] == [good, fault]


def test_a_loop_that_seems_endless_is_stopped():
    arena = new_arena()
    assert arithmetic.keeps_going(arena, layout.MAX_ROUNDS)
    assert not arithmetic.keeps_going(arena, layout.MAX_ROUNDS + 1)
    assert outcome(arena, None) == "endless"


def test_failing_tuples_are_counted_in_and_out_with_their_first_cause():
    arena, counts = new_arena(), []
    marked = mark(arena)
    for count in (2, 1, -2):
        arithmetic.set_fault(arena, layout.OVERFLOWED)
        arithmetic.set_fault(arena, layout.RAISED)
        arithmetic.count_faults(arena, 77, count)
        arithmetic.count_faults(arena, 88, 5)  # This one has not failed.
        counts.append(arena[layout.FAULTS])
    assert (counts, arena[layout.FAULT_CAUSE], arena[layout.FAULT_SITE]) == ([2, 3, 1], layout.OVERFLOWED, 77)
    roll_back(arena, marked)
    assert arena[layout.FAULTS] == 0


def test_a_stored_result_counts_as_one_fault_until_it_succeeds():
    arena, counts = new_arena(), []
    has_failed = arena.allocate(1)
    for cause in (layout.RAISED, layout.RAISED, 0, 0):
        arena[layout.PENDING_FAULT] = cause
        arithmetic.record_fault(arena, 77, has_failed)
        counts.append(arena[layout.FAULTS])
    assert counts == [1, 1, 0, 0]


def test_a_guarded_function_frees_its_heap_and_keeps_the_arguments_it_failed_on():
    arena = new_arena(heap_words=9)
    site, top = arithmetic.FailedCall.store(arena), arena[layout.HEAP_TOP]
    arena[layout.HEAP_TOP] += 5
    assert (arithmetic.guarded(arena, site, 1, 2, top, 42), arena[layout.HEAP_TOP]) == (42, top)
    arithmetic.set_fault(arena, layout.RAISED)
    assert (arithmetic.guarded(arena, site, 3, 4, top, 42), arena[layout.STATUS]) == (0, layout.RAISED)
    assert arena.read(site, 2) == arithmetic.FailedCall.pack(a=3, b=4)


def test_the_calendar_is_that_of_datetime():
    arena, last = new_arena(), date.max.toordinal()
    for ordinal in (*range(1, last, 997), *range(date(1999, 12, 1).toordinal(), date(2005, 2, 1).toordinal()), last):
        day = date.fromordinal(ordinal)
        assert calendar.year_month_day(ordinal) == (day.year, day.month, day.day)
        assert calendar.iso_year_week(ordinal) == (day.isocalendar().year, day.isocalendar().week)
    for parts in itertools.product((0, 1, 1900, 2000, 2023, 2024, 9999, 10_000), range(14), (0, 1, 28, 29, 30, 31, 32)):
        assert outcome(arena, calendar.ordinal_of(arena, *parts)) == in_python(lambda x: date(*x).toordinal(), parts)


@pytest.mark.parametrize("loads", [[5], [3, 3], [1, 2], [-4, 0, 9], [0, 123_456_789], [10**9, 10**9 + 1, 10**9 + 1]])
def test_unfairness_is_the_root_of_the_squared_deviations_to_six_digits(loads):
    expected = float(f"{math.sqrt(statistics.pvariance(loads) * len(loads)):.6g}")
    assert unfairness_in_millionths(len(loads), sum(loads), sum(x * x for x in loads)) == round(expected * 1e6)
