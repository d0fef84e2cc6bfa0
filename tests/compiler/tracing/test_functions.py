"""Random expressions on values that the kernels compute with: the compiled result is CPython's."""

import math
import random
import warnings
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from typing import Annotated

import pytest
from hypothesis import currently_in_test_context, given, note, settings

from planner import SlowPathWarning
from planner.compiler.runtime.director import Director
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningScore,
    PlanningVariable,
    ShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.kernels import layout
from planner.kernels.journal import mark, roll_back
from planner.kernels.variables import assign
from planner.model.problem import Problem
from planner.score import SimpleScore
from planner.streams.provider import collect_rules
from tests.compiler.network.test_pipelines import EFFORT, seeds
from tests.compiler.pipelines import run_source

ZONE = timezone(timedelta(hours=-5))
# A, B and C stand for three different variables, so that no expression on two of them is a table of one.
GRAMMAR = {
    "int": [
        *("<int> + <int>", "<int> - <int>", "<int> * <int>", "<int> // <int>", "<int> % <int>", "-<int>", "~<int>"),
        *("abs(<int>)", "min(<int>, <int>)", "max(<int>, <int>, 0)", "<int> ** 2", "<int> ** 3", "<int> & <int>"),
        *("<int> << 2", "<int> >> <int>", "divmod(<int>, <int>)[1]", "<int> + <bool>", "<int> if <bool> else <int>"),
        *("int(<float>)", "round(<float>)", "math.floor(<float>)", "math.ceil(<float>)", "<maybe> + 1", "<maybe> or 3"),
        *("<span>.days", "<span>.seconds", "<span> // <span>", "<time>.hour", "<time>.minute", "<zoned>.hour"),
        *("<date>.weekday()", "<date>.year", "<date>.month", "<time>.day", "<date>.isocalendar()[1]"),
        *("<time>.isocalendar().year", "int(<money>)", "round(<money>)", "TABLE.get(<int>, 7)", "TABLE[<int>]"),
        *("ROW[<int>]", "(<int>, <int>, 5)[<int>]", "sum(range(<int> % 7, 9, 2))", "steps(<int>)", "<int> and <int>"),
    ],
    "float": [
        *("<float> + <float>", "<float> - <int>", "<int> * <float>", "<int> / <int>", "<float> / <float>"),
        *("<float> // <float>", "<float> % <float>", "<int> % <float>", "abs(<float>)", "max(<int>, <float>)"),
        *("math.sqrt(<float>)", "math.log(<int>)", "float(<int>)", "<span>.total_seconds()", "<span> / <span>"),
        *("<float> if <bool> else <int>", "float(<money>)", "math.asin(<float>)", "sum([<float>, <float>, 0.1])"),
        *("round(<float> + <int>, 1)", "round(<int> / 40 + <int>, 2)", "round(<float> * <int>, 0)"),
    ],
    "bool": [
        *("<int> < <int>", "<float> >= <int>", "<int> == <float>", "<int> < <int> <= <int>", "not <int>"),
        *("<maybe> is None", "<maybe> == <maybe>", "<maybe> != <int>", "bool(<maybe>)", "<bool> and <bool>"),
        *("<time> < <time>", "<zoned> <= <zoned>", "<date> == <date>", "<span> > <span>", "bool(<span>)"),
        *("<int> in (1, -2, 3)", "<int> in TABLE", "<date> in HOLIDAYS", "<money> < <int>", "<money> == <money>"),
        *("(<int>, <float>) < (<int>, <float>)", "<int> in range(-2, 3)", "<bool> is True", "<float> in TABLE"),
        *("(<maybe> and <int>) in range(-2, 3)", "(<time> + <span>).time() < NOON"),
        *("(<time> + <span>).time() >= <zoned>.time()", "f'{<int> + <int>}h' == '2h'"),
        "(<time> + <span>).strftime('%a') in ('Sat', 'Sun')",
    ],
    "maybe": ["<int> if <bool> else None", "<maybe> and <int>"],
    "span": [
        *("<time> - <time>", "<zoned> - <zoned>", "<date> - <date>", "<span> + <span>", "<span> * <int>", "-<span>"),
        *("<span> // <int>", "<span> / <int>", "<span> % <span>", "timedelta(hours=<int>, minutes=<int>)"),
        *("timedelta(seconds=<float>)", "timedelta(days=<float>)", "abs(<span>)", "min(<span>, <span>)"),
    ],
    "time": [
        "<time> + <span>",
        "<time> - <span>",
        "max(<time>, <time>)",
        "datetime.combine(<date> + <span>, NOON)",
        "(<time> + <span>).replace(hour=<int> % 24, second=0)",
        "datetime(2024, <int> % 12 + 1, <date>.day % 28 + 1, minute=<int> % 60)",
    ],
    "zoned": ["<zoned> + <span>", "min(<zoned>, <zoned>)", "(<zoned> + <span>).replace(day=1, minute=5)"],
    "date": [
        "<date> + <span>",
        "<date> - <span>",
        "<time>.date()",
        "<zoned>.date()",
        "date(1900 + <int>, <int> % 12 + 1, 28)",
        "(<date> + <span>).replace(month=<int> % 2 * 2 + 1)",
    ],
    "money": ["<money> + <money>", "<money> - <int>", "<money> * <int>", "Decimal(<int>)", "max(<money>, <money>)"],
}
HELPERS = """
TABLE, ROW, HOLIDAYS = {0: 4, -2: 9, 3: 1}, [3, 1, 4, 1, 5], {date(2024, 2, 29), date(2024, 12, 31)}
NOON = datetime(2024, 1, 1, 12).time()

def steps(n):
    count, n = 0, abs(n) % 40 + 1
    while n != 1:
        n = n // 2 if n % 2 == 0 else 3 * n + 1
        count += 1
        if count > 20:
            break
    return count
"""


@dataclass(frozen=True)
class Sample:
    int: int
    float: float
    bool: bool
    maybe: object
    span: timedelta
    time: datetime
    zoned: datetime
    date: date
    money: Decimal


def random_sample(chance):
    moment = datetime(2024, chance.choice([1, 2, 12]), 28) + timedelta(hours=chance.randint(0, 150), seconds=59)
    return Sample(
        chance.randint(-7, 7),
        chance.choice([0.0, -0.0, 0.5, 1.5, 2.5, -0.5, -1.5, 1e-7, chance.uniform(-9, 9)]),
        chance.random() < 0.5,
        chance.choice([None, 0, 2, -1]),
        timedelta(hours=chance.randint(-50, 50), microseconds=chance.choice([0, 0, 1, -3])),
        moment,
        moment.replace(tzinfo=ZONE),
        moment.date(),
        Decimal(chance.randint(-500, 500)) / chance.choice([1, 10, 100]),
    )


def random_expression(chance, kind, depth):
    if depth == 0:
        return f"cell.{chance.choice('abc')}.{kind}"
    text = chance.choice(GRAMMAR[kind])
    for name in GRAMMAR:
        while f"<{name}>" in text:
            text = text.replace(f"<{name}>", f"({random_expression(chance, name, chance.randint(0, depth - 1))})", 1)
    return text


def compare(expressions, samples, chance, *, jit=False, cases=12):
    """Each expression becomes a shadow variable, which is the plainest way to get a value out of a kernel."""
    source = HELPERS + "".join(
        f"def f{n}(cell):\n    return None if cell.c is None else {x}\n" for n, x in enumerate(expressions)
    )
    if currently_in_test_context():
        note(source)
    names = run_source(source, date=date, datetime=datetime)
    functions = [names[f"f{n}"] for n in range(len(expressions))]
    hints = dict.fromkeys("abc", Annotated[Sample | None, PlanningVariable])
    hints |= {f"f{n}": Annotated[object, ShadowVariable(supplier=function)] for n, function in enumerate(functions)}
    cls = planning_entity(type("Cell", (), {"__annotations__": hints, **dict.fromkeys(hints)}))

    @planning_solution
    @dataclass
    class Sheet:
        samples: Annotated[list[Sample], ValueRangeProvider]
        cells: Annotated[list, PlanningEntityCollectionProperty]
        score: Annotated[SimpleScore | None, PlanningScore] = None

    problem = Problem(Sheet(samples, [cls()]))
    with warnings.catch_warnings(action="error", category=SlowPathWarning):
        director = Director(problem, collect_rules(lambda factory: [], problem), jit=jit)
    arena, [cell], variables = director.arena, problem.solution.cells, problem.schema.variables
    for _ in range(cases):
        marked, plain = mark(arena), cls()
        for variable in variables[:3]:
            setattr(plain, variable.name, value := chance.choice(samples))
            assign(arena, director.state.column(variable).address, 1, problem.value_domain(variable).add(value))
        director.memory.rescore(keep=False)
        expected = [outcome(function, plain) for function in functions]
        if arena[layout.FAULTS]:
            assert Exception in expected or arena[layout.FAULT_CAUSE] == layout.OVERFLOWED
        else:
            for shadow, wanted in zip(variables[3:], expected, strict=True):
                got = director.state.value(arena, shadow, cell)
                assert wanted is Exception or got == wanted or (math.isnan(got) and math.isnan(wanted))
        roll_back(arena, marked)
    return director


def outcome(function, cell):
    try:
        return function(cell)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return Exception


def agree(seed, count=1, **options):
    chance = random.Random(seed)
    samples = [random_sample(chance) for _ in range(6)]
    compare(
        [random_expression(chance, chance.choice(list(GRAMMAR)), 3) for _ in range(count)], samples, chance, **options
    )


@settings(max_examples=600 * EFFORT)
@given(seeds)
def test_random_expressions(seed):
    agree(seed)


@pytest.mark.parametrize("kind", GRAMMAR)
def test_each_rule_compiled(kind):
    """Compiled arithmetic must agree with CPython's too. What raises gives None here, so that the rest is compared."""
    chance = random.Random(kind)
    samples = [random_sample(chance) for _ in range(40)]
    samples = [x for x in samples if x.int and x.float and x.span and x.maybe is not None] + samples[:1]
    expressions = []
    for text in GRAMMAR[kind]:
        for letter in "abc" * 2:
            name = min(GRAMMAR, key=lambda name: text.find(f"<{name}>") % 999)
            text = text.replace(f"<{name}>", f"cell.{letter}.{name}", 1)
        if not any(partial in text for partial in ("sqrt", "log", "asin", "TABLE[", "ROW[", "5)[", ">>")):
            expressions.append(text)
    compare(expressions, samples, chance, jit=True, cases=300)


@pytest.mark.parametrize(
    "expression",
    [
        "cell.a.int // (cell.b.int - cell.c.int) // (cell.b.int - cell.b.int)",
        "cell.a.float / (cell.b.int * cell.c.int * 0)",
        "ROW[abs(cell.a.int - cell.b.int) + 5]",
        "math.sqrt(-1 - abs(cell.a.int * cell.b.int))",
        "date(2023, 2, 29 + cell.a.int * cell.b.int * 0)",
        "cell.a.time.replace(hour=24 + abs(cell.b.int))",
        "cell.a.time + timedelta(days=4_000_000 + cell.b.int)",
    ],
)
def test_what_raises_in_python_is_a_fault(expression):
    chance = random.Random(0)
    director = compare([expression], [random_sample(chance) for _ in range(3)], chance, cases=1)
    for variable in director.problem.schema.variables[:3]:
        assign(director.arena, director.state.column(variable).address, 1, 2)
    assert not director.memory.rescore(keep=False)


def test_datetimes_of_different_zones_are_compared_as_instants():
    chance = random.Random(0)
    samples = [random_sample(chance) for _ in range(8)]
    samples[::2] = [Sample(**vars(x) | {"zoned": x.zoned.astimezone(UTC)}) for x in samples[::2]]
    compare(
        ["cell.a.zoned - cell.b.zoned", "cell.a.zoned < cell.c.zoned", "cell.a.zoned.hour"], samples, chance, cases=50
    )
