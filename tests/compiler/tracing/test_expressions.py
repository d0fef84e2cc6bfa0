"""What people write in constraints gives CPython's result, without calling Python during the search."""

import calendar
import inspect
import math
import re
import warnings
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import combinations, pairwise
from operator import attrgetter

import pytest

from planner import SlowPathWarning
from planner.score import ConstraintCollectors, Joiners
from tests.compiler.tracing.care import MOMENTS, Call, Grade, Nurse, Round, Shift, roster, rounds
from tests.compiler.tracing.solving import solve_checked
from tests.models import SOFT

pytestmark = pytest.mark.usefixtures("no_jit")

MOVES = 20
NEW_YEAR = datetime(2025, 1, 1)
HOLIDAYS = {date(2024, 12, 29), date(2025, 1, 1)}
REST = timedelta(hours=10)
MATRIX = [[3 * a + b * b for b in range(8)] for a in range(8)]
WALK = {"North": {"drip": 1, "lift": 2}, "south": {"drip": 3, "lift": 5}, "North East": {"drip": 8, "lift": 13}}
BONUS = {("Ann", 4): 5, ("bob", 1): 7, ("Cy", 7): 11}
SETTINGS = {"limit": 5, "weekend": ("Saturday", "Sunday")}


def text_of(value):
    if getattr(value, "__name__", "") == "<lambda>":
        return re.sub(r"^.*?lambda.*?: |,$", "", inspect.getsourcelines(value)[0][0].strip())
    return getattr(value, "__name__", None)


def grouped(objects, key):
    groups = []
    for each in objects:
        group = next((group for group in groups if key(group[0]) == key(each)), None)
        if group is None:
            groups.append(group := [])
        group.append(each)
    return groups


def check(problem, stream, weigher, matches, *, strict=True):
    """`matches` works out the stream's tuples from a solution."""

    def constraints(factory):
        return [stream(factory).impact(SOFT, weigher).as_constraint("Idiom")]

    with warnings.catch_warnings(action="ignore", category=SlowPathWarning):
        solution = solve_checked(problem, constraints, moves=MOVES, strict=strict)
    assert solution.score.soft_score == sum(int(weigher(*match)) for match in matches(solution))


def check_each(cls, function, **settings):
    problem, name = (roster() if cls is Shift else rounds()), cls.__name__.lower() + "s"
    check(problem, lambda f: f.for_each(cls), function, lambda x: zip(getattr(x, name)), **settings)


def check_collected(collector, collect, function, **settings):
    check(
        roster(),
        lambda f: f.for_each(Shift).group_by(lambda shift: shift.nurse, collector),
        lambda nurse, result: function(result),
        lambda x: [(group[0].nurse, collect(group)) for group in grouped(x.shifts, lambda shift: shift.nurse)],
        **settings,
    )


def check_key(cls, key):
    problem, name = (roster() if cls is Shift else rounds()), cls.__name__.lower() + "s"
    check(
        problem,
        lambda f: f.for_each(cls).group_by(key, ConstraintCollectors.count()),
        lambda _, count: count * count,
        lambda x: [(None, len(group)) for group in grouped(getattr(x, name), key)],
    )


def minutes_late(moment):
    if moment <= NEW_YEAR - timedelta(days=2):
        return 0
    return -((NEW_YEAR - moment) // timedelta(minutes=1))


OF_A_MOMENT = [
    minutes_late,
    Shift.is_night,
    lambda t: t.hour * 60 + t.minute + t.second + t.year + t.month * t.day,
    lambda t: t.weekday() + 10 * t.isoweekday() + t.date().weekday(),
    lambda t: t.weekday() in (calendar.SATURDAY, calendar.SUNDAY),
    lambda t: t.date() in HOLIDAYS,
    lambda t: t.isocalendar()[1] + t.isocalendar().year,
    lambda t: t.isocalendar()[:2] == (2025, 1),
    lambda t: t.strftime("%A") in SETTINGS["weekend"],
    lambda t: t.strftime("%Y-%m-%d") == "2024-12-29",
    lambda t: {"Sun": 3, "Mon": 2}.get(t.strftime("%a"), 1),
    lambda t: (t - NEW_YEAR).total_seconds() / 3600,
    lambda t: (t - NEW_YEAR).days + (t - NEW_YEAR).seconds,
    lambda t: abs(t - MOMENTS[1]) / REST * 10,
    lambda t: (max(t, MOMENTS[1]) - min(t + REST, NEW_YEAR)).total_seconds() // 60,
    lambda t: (t.date() + timedelta(days=1) - date(2024, 1, 1)).days + t.toordinal(),
    lambda t: time(6) < t.time() <= time(22, 30),
    lambda t: (t - datetime.combine(t.date(), time.min)).total_seconds(),
    lambda t: (t - t.replace(hour=0, minute=0, second=0)).total_seconds(),
    lambda t: (datetime(t.year, t.month, t.day, 17) - t).total_seconds(),
]


@pytest.mark.parametrize("function", OF_A_MOMENT, ids=text_of)
def test_a_datetime_that_is_a_planning_variable(function):
    check_each(Shift, lambda shift: function(shift.start) + function(shift.end) + function(shift.due))


@pytest.mark.parametrize("function", OF_A_MOMENT, ids=text_of)
def test_a_datetime_that_is_a_shadow_variable(function):
    check_each(Call, lambda call: function(call.arrival))


@pytest.mark.parametrize("function", OF_A_MOMENT, ids=text_of)
def test_a_datetime_that_is_a_group_result(function):
    check_collected(ConstraintCollectors.max(lambda x: x.end), lambda group: max(x.end for x in group), function)


def graded(n):
    match n:
        case 1 | 2:
            return 10
        case _ if n > 6:
            return 20
    return 30


def first_above(n):
    for index, bound in enumerate((2, 5, 9)):
        if n < bound:
            return index
    return -1


def tiered(n, free=2, *, rate=3):
    extra = n - free
    if extra <= 0:
        return 0
    elif extra < 4:  # noqa: RET505
        extra *= rate
    return extra + first_above(n)


def scaled(factor, n):
    return factor * n


OF_A_NUMBER = [
    first_above,
    graded,
    tiered,
    lambda n: tiered(n, rate=5) + tiered(free=1, n=n),
    lambda n: partial(scaled, 3)(n),
    lambda n: abs(n - 5) + min(n, 3) + max(0, n - SETTINGS["limit"], 1),
    lambda n: n * 1.7 - 4,
    lambda n: round(n / 2) + int(-n / 2) + float(n),
    lambda n: round(n / 3, 1) * 10,
    lambda n: (n - 6) // 4 + (n - 6) % 4 + divmod(n, 3)[1],
    lambda n: (n - 3.5) ** 2 + math.sqrt(n) + math.floor(n / 3) + n**1.5,
    lambda n: (n in {1, 7}) + (n in [4, 5]) + (n not in (7, 8)),
    lambda n: n in range(2, 9),
    lambda n: n in {1: "a", 8: "b"},
    lambda n: MATRIX[n % 8][-1] + MATRIX[1][n % 8],
    lambda n: sum(MATRIX[2][:n]) + len(MATRIX[n:]),
    lambda n: {1: 10, 4: 20, 5: 1}.get(n, -1),
    lambda n: any(n % d == 0 for d in (2, 3)) + all(n > d for d in range(3)),
    lambda n: timedelta(hours=n, minutes=30).total_seconds() + (REST * n).days + timedelta(hours=n / 4).seconds,
    lambda n: (MOMENTS[0].date() + timedelta(days=n)).weekday(),
    lambda n: (extra := n - 3) and extra * 2,
]


@pytest.mark.parametrize("function", OF_A_NUMBER, ids=text_of)
def test_a_number_that_is_a_planning_variable(function):
    check_each(Shift, lambda shift: function(shift.hours) + function(shift.id))


@pytest.mark.parametrize("function", OF_A_NUMBER, ids=text_of)
def test_a_number_that_is_a_shadow_variable(function):
    check_each(Call, lambda call: function(call.load))


@pytest.mark.parametrize("function", OF_A_NUMBER, ids=text_of)
def test_a_number_that_is_a_group_result(function):
    check_collected(ConstraintCollectors.sum(lambda x: x.hours), lambda group: sum(x.hours for x in group), function)


OF_A_TEXT = [
    lambda text: ("North" in text) + (text in "North or south") + (text in WALK),
    lambda text: text.lower() == "north" or text.upper().startswith("S"),
    lambda text: len(text[1:-1]) + len(text.split()) + (text[0] < "O"),
    lambda text: WALK[text]["drip"] + WALK.get(text.title(), {}).get("lift", 0),
    lambda text: f"{text}!" == "south!",
]


@pytest.mark.parametrize("function", OF_A_TEXT, ids=text_of)
def test_a_string_from_a_variable_a_neighbour_or_a_group(function):
    check_each(Shift, lambda shift: function(shift.ward))
    check_each(Call, lambda call: function(call.previous.ward if call.previous else "south"))
    check_collected(ConstraintCollectors.min(lambda x: x.ward), lambda group: min(x.ward for x in group), function)


def missing_skill(shift):
    for skill in (shift.skill, "lift"):
        if skill not in shift.nurse.skills:
            return len(skill) + shift.hours
    return 0


def works_on_a_day_off(shift):
    for day in shift.nurse.days_off:  # noqa: SIM110
        if shift.start.date() <= day <= shift.end.date():
            return True
    return False


def over_limit(shift):
    limit = shift.nurse.limit
    if limit is None:
        return 0
    return max(0, shift.hours - limit)


@pytest.mark.parametrize(
    "function",
    [
        missing_skill,
        works_on_a_day_off,
        over_limit,
        lambda s: s.nurse.limit is not None and s.hours > s.nurse.limit,
        lambda s: (s.nurse.limit or 3) * s.hours + (s.nurse.limit == None),  # noqa: E711
        lambda s: s.nurse.mentor.speed * s.hours if s.nurse.mentor else -1,
        lambda s: s.nurse.can_do(s),
        lambda s: s.nurse.is_off(s.end.date()) + (s.nurse.initial in s.ward),
        lambda s: (s.skill in s.nurse.skills) + (s.ward in s.nurse.likes) + (s.ward in (s.skill, "south")),
        lambda s: s.nurse.likes.get(s.ward, 0) * s.hours,
        lambda s: s.nurse.likes.get(s.ward) is None,
        lambda s: WALK[s.ward][s.skill] + MATRIX[s.id][s.hours],
        lambda s: BONUS.get((s.nurse.name, s.hours), 0) + ((s.nurse.name, s.hours) in BONUS),
        lambda s: s.hours / s.nurse.speed * 10,
        lambda s: (s.nurse.grade is Grade.SENIOR) + s.nurse.grade.value * s.hours,
        lambda s: any(day == s.end.date() for day in s.nurse.days_off),
        lambda s: len(s.nurse.skills & {s.skill}) + len(s.nurse.name + s.ward),
        lambda s: sum(n for ward, n in s.nurse.likes.items() if ward != s.ward),
        lambda s: isinstance(s.nurse, Nurse) and bool(s.nurse.skills),
        lambda s: (s.start, s.hours) < (s.due, 4),
        lambda s: s.end.strftime("%A").lower() in s.nurse.name or s.ward.lower() in s.nurse.likes,
        lambda s: sum((s.end - datetime.combine(day, time.min)).days for day in s.nurse.days_off),
        lambda s: [s.hours, s.id, 3][s.hours % 3] + {"drip": s.hours}.get(s.skill, 0),
    ],
    ids=text_of,
)
def test_a_function_of_several_variables_and_facts(function):
    check_each(Shift, function)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a.overlap(b).total_seconds() // 60,
        lambda a, b: timedelta(0) <= b.start - a.end < REST * 5,
        lambda a, b: (a.nurse == b.nurse) + (a.nurse is not b.nurse.mentor) + (a.nurse in (b.nurse, None)),
        lambda a, b: a.end.date() + timedelta(days=1) == b.start.date(),
        lambda a, b: a.end.isocalendar()[:2] == b.end.isocalendar()[:2],
        lambda a, b: (a.ward.lower() < b.ward.lower()) + (a.ward in b.ward),
        lambda a, b: (a.nurse, a.ward) != (b.nurse, b.ward),
        lambda a, b: any(skill in b.nurse.skills for skill in a.nurse.skills),
        lambda a, b: len(a.nurse.skills & b.nurse.skills) + a.nurse.likes.get(b.ward, 0),
        lambda a, b: f"{a.nurse.name}{a.ward}" == f"{b.nurse.name}{b.ward}",
        lambda a, b: abs((a.end.date() - b.start.date()).days) + (a.end.time() <= b.start.time()),
        lambda a, b: MATRIX[a.hours][b.hours] + min(a, b, key=lambda x: x.start).hours,
    ],
    ids=text_of,
)
def test_a_function_of_a_pair(function):
    check(roster(), lambda f: f.for_each_unique_pair(Shift), function, lambda x: combinations(x.shifts, 2))


@pytest.mark.parametrize(
    ("cls", "key"),
    [
        (Shift, lambda s: s.nurse),
        (Shift, lambda s: s.nurse.mentor),
        (Shift, lambda s: s.nurse.limit),
        (Shift, lambda s: s.nurse.grade),
        (Shift, lambda s: s.nurse.speed * s.hours),
        (Shift, lambda s: s.ward.lower()[:5]),
        (Shift, lambda s: f"{s.nurse.name}-{s.start.date()}"),
        (Shift, lambda s: f"{s.nurse.grade.name}/{s.ward}/{s.hours > 1}"),
        (Shift, lambda s: s.nurse.name + "_" + str(s.hours)),
        (Shift, lambda s: (s.nurse, s.start.date())),
        (Shift, lambda s: (s.nurse.name, s.end.isocalendar()[:2])),
        (Shift, lambda s: s.end.date() + timedelta(days=1)),
        (Shift, lambda s: s.end.strftime("%Y-%W")),
        (Shift, lambda s: s.end - s.due),
        (Shift, lambda s: s.start.date() if s.hours > 1 else None),
        (Shift, lambda s: frozenset(s.nurse.skills)),
        (Call, lambda c: c.round),
        (Call, lambda c: (c.round, f"{c.arrival:%Y-%W}")),
        (Call, lambda c: c.ward + str(c.arrival.hour)),
        (Call, lambda c: c.previous and c.previous.ward),
        (Call, lambda c: c.arrival.date() + timedelta(days=1)),
        (Call, lambda c: (c.round, c.arrival.isocalendar()[:2])),
        (Call, lambda c: c.arrival.strftime("%a")),
        (Call, lambda c: f"{c.round.id}-{c.arrival.date()}"),
        (Call, lambda c: f"{c.ward}:{c.load // 4}"),
    ],
    ids=text_of,
)
def test_a_key_of_a_group_or_a_join(cls, key):
    check_key(cls, key)
    check(
        roster() if cls is Shift else rounds(),
        lambda f: f.for_each_unique_pair(cls, Joiners.equal(key)),
        lambda a, b: 1 + a.id * b.id,
        lambda x: [(a, b) for a, b in combinations(x.shifts if cls is Shift else x.calls, 2) if key(a) == key(b)],
    )


def short_rests(shifts):
    ordered = sorted(shifts, key=lambda shift: (shift.start, shift.id))
    count = 0
    for i in range(len(ordered) - 1):
        if ordered[i + 1].start - ordered[i].end < 4 * REST:
            count += 1
    return count


def longest_run(shifts):
    days = sorted(shift.start.date() for shift in shifts)
    longest = run = 1
    for before, after in zip(days, days[1:]):  # noqa: B905, RUF007
        run = run + 1 if (after - before).days == 1 else 1
        longest = max(longest, run)
    return longest


def sorted_in_place(shifts):
    hours = [shift.hours for shift in shifts]
    hours.sort(reverse=True)
    return hours[0] * 10 + hours[-1]


def first_unskilled(shifts):
    for shift in shifts:
        if shift.skill not in shift.nurse.skills:
            return shift.id
    return -1


def appended(shifts):
    long = []
    for shift in shifts:
        if shift.hours > 1:
            long.append(shift.end)
    return (max(long) - min(long)).total_seconds() if long else 0


@pytest.mark.parametrize(
    "function",
    [
        short_rests,
        longest_run,
        sorted_in_place,
        first_unskilled,
        appended,
        lambda shifts: len(shifts) ** 2 + shifts[0].hours + shifts[-1].id,
        lambda shifts: sum(x.hours * x.nurse.speed for x in shifts[1:]),
        lambda shifts: any(x.ward == "south" for x in shifts) + all(x.hours > 1 for x in shifts),
        lambda shifts: sum(b - a > 2 for a, b in pairwise(sorted(x.hours for x in shifts))),
        lambda shifts: sorted(shifts, key=lambda x: x.ward, reverse=True)[0].id,
        lambda shifts: sum(a.overlap(b) > timedelta(0) for a in shifts for b in shifts if a is not b),
        lambda shifts: sum((x.end - x.start for x in shifts), timedelta()).total_seconds(),
        lambda shifts: "south" in [x.ward for x in shifts],
        lambda shifts: [x.ward for x in shifts].count("North"),
        lambda shifts: sum(sorted((x.hours for x in shifts), reverse=True)[:2]),
        lambda shifts: sum(x.end.strftime("%a") == "Sun" for x in shifts),
        lambda shifts: max(shifts, key=attrgetter("end")).id,
    ],
    ids=text_of,
)
def test_a_loop_over_a_collected_list(function):
    check_collected(ConstraintCollectors.to_list(), list, function)


@pytest.mark.parametrize(
    "function",
    [
        lambda r: (r.calls[-1].departure() - r.leaves).total_seconds() if r.calls else 0,
        lambda r: any(call.arrival.date() in HOLIDAYS for call in r.calls),
        lambda r: sum(MATRIX[r.calls[i].id][r.calls[i + 1].id] for i in range(len(r.calls) - 1)),
        lambda r: sum(call.load for call in r.calls[1:-1]),
        lambda r: sum(call.id for call in r.calls[::2]),
        lambda r: sum(n * call.id for n, call in enumerate(r.calls[1::2] + r.calls[::-2])),
        lambda r: sum(sorted(call.load for call in r.calls)[:-1:2]),
    ],
    ids=text_of,
)
def test_a_loop_over_a_list_variable(function):
    check_each(Round, function)


def test_a_provider_that_is_built_by_a_function_closes_over_its_settings():
    def provider_for(limit, wards):
        def is_long(shift):
            return shift.hours > limit and shift.ward in wards

        return lambda factory: [factory.for_each(Shift).filter(is_long).reward(SOFT).as_constraint("Long")]

    for limit, wards, count in [(0, {"North"}, 2), (0, {"south"}, 1), (4, {"south"}, 0)]:
        assert solve_checked(roster(), provider_for(limit, wards), moves=0).score.soft_score == count


def hours_by_ward(shifts):
    totals = {}
    for shift in shifts:
        totals[shift.ward] = totals.get(shift.ward, 0) + shift.hours
    return max(totals.values())


def repeats(shifts):
    seen, count = set(), 0
    for shift in shifts:
        count += shift.start.date() in seen
        seen.add(shift.start.date())
    return count


def days_touched(shift):
    day, count = shift.start.date(), 0
    while day <= shift.end.date():
        day += timedelta(days=1)
        count += 1
    return count


def rank(shift):
    nurse, count = shift.nurse, 0
    while nurse.mentor is not None:
        nurse, count = nurse.mentor, count + 1
    return count


@pytest.mark.parametrize(
    "function",
    [
        days_touched,
        rank,
        lambda s: s.nurse.wage * s.hours,
        lambda s: (s.nurse.wage / 7 * Decimal(s.hours)).quantize(Decimal("0.1")) * 10,
        lambda s: hasattr(s.nurse, "wage") + hasattr(s.nurse.mentor, "name") + getattr(s, "bonus", 2),
        lambda s: s.nurse.overtime(s.hours),
    ],
    ids=text_of,
)
def test_a_rarer_function_of_an_entity_is_right_however_it_runs(function):
    check_each(Shift, function, strict=False)


@pytest.mark.parametrize(
    "function",
    [
        hours_by_ward,
        repeats,
        lambda shifts: len(set([x.ward for x in shifts])),  # noqa: C403
        lambda shifts: sum(x.nurse.wage * x.hours for x in shifts),
    ],
    ids=text_of,
)
def test_a_rarer_function_of_a_group_is_right_however_it_runs(function):
    check_collected(ConstraintCollectors.to_list(), list, function, strict=False)
