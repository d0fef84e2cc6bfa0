"""The corners of Python in which a compiled acceptor has to give Python's value, or else run in Python and say why."""

import enum
import functools
import math
from collections import namedtuple
from dataclasses import dataclass

import attrs
import numpy as np
import pytest

from planner import AcceptorError, SlowPathError, SlowPathWarning, Solver
from planner.heuristics import (
    Acceptor,
    DiversifiedLateAcceptance,
    EntityTabu,
    HillClimbing,
    LateAcceptance,
    LocalSearch,
    MoveTabu,
    StepCountingHillClimbing,
)
from tests import models
from tests.compiler.methods.test_custom_acceptors import outcome
from tests.compiler.methods.twins import Twins, define

SETTINGS = namedtuple("Settings", "rate")(0.25)


def run(acceptor, calls=3):
    """The reasons of the warnings, once the answers and the fields have been found to be Python's."""
    twins = Twins(acceptor)
    for step in range(calls):
        assert isinstance(twins.accepts((0, -step), (0, -1), step), bool)
    twins.finish()
    return twins.reasons


def sample(body, **fields):
    lines = "".join(f"        {line}\n" for line in body.split("\n"))
    acceptor = define(f"class Sample(Acceptor):\n    def accepts(self, search):\n{lines}", **globals())()
    vars(acceptor).update({"out": None, **fields})
    return acceptor


@pytest.mark.parametrize(
    ("expression", "x"),
    [
        ("2 ** -self.x", 3),
        ("2 ** self.x", 61),
        ("self.x / 3, 1 / self.x", 2**53 + 1),
        ("self.x == float(self.x), self.x > 2.0**53, 2.0**53 < self.x", 2**53 + 1),
        ("max(0, self.x), max(self.x, 0.0), min(self.x, 0)", 0.0),
        ("max(1.0, self.x), max(self.x, 1.0) > 0, (self.x, 1) < (2.0, 2)", math.nan),
        ("self.x // 2, self.x % -2, -self.x >> 70", -7),
        ("round(self.x, 2), round(self.x - 0.175)", 2.675),
        ("sum(self.x), sum(y for y in self.x if y > 1e99)", [1e16, 1, 1.0, -1e16, 0.1]),
        ("self.x + self.x, ~int(self.x)", True),
        ("self.x * SETTINGS.rate", 2),
        ("self.x(-2.5)", math.floor),
    ],
)
def test_an_expression_compiles_to_pythons_value(expression, x):
    assert run(sample(f"self.out = {expression}", x=x)) == []


def test_a_field_keeps_the_type_that_it_has_in_python():
    body = "self.out = self.x // 2, self.x % 2\nself.x = self.x / 4 if search.step_count == 1 else int(self.x) - 2"
    assert run(sample(body, x=2**53 - 1), calls=4) == []


def test_two_names_for_one_list_see_each_others_changes():
    shared = [0, 0]
    assert run(sample("own = self.a\nown[0] += 1\nself.b[1] += self.b[0]", a=shared, b=shared)) == []


@pytest.mark.parametrize(
    ("line", "x", "reason"),
    [
        ("self.x *= 2**30", 4, "an int beyond"),
        ("self.x *= 1e200\nself.out = self.x - self.x", 1.0, "NaN"),
        ("self.out = (self.x,) == (self.x,)", math.nan, "NaN"),
        ("self.out = abs((self.x - search.step_count) ** 0.5)", 1, "complex"),
    ],
)
def test_python_takes_over_as_if_the_failed_call_had_never_run(line, x, reason):
    body = f"self.calls += 1\nself.draws[0] += search.random()\nself.draws[0] *= 2\n{line}"
    [said] = run(sample(body, x=x, calls=0, draws=[0.0]), calls=5)
    assert reason in said


@pytest.mark.parametrize(
    ("expression", "error"),
    [
        ("1.0 / (self.x - 1)", ZeroDivisionError),
        ("(self.x - 1) ** -1", ZeroDivisionError),
        ("math.log(self.x - 1)", ValueError),
        ("math.exp(710 * self.x)", OverflowError),
        ("int(self.x * math.inf)", OverflowError),
        ("1 << -self.x", ValueError),
        ("search.current[self.x + 1]", IndexError),
        ("min(y for y in search.current if y > self.x)", ValueError),
    ],
)
def test_the_exception_is_pythons(expression, error):
    twins = Twins(sample(f"self.x += 1\nreturn {expression}", x=0))
    assert type(twins.accepts()) is error
    assert twins.reasons == []


class Backwards(int):
    def __lt__(self, other):
        return int(self) > other


@pytest.mark.parametrize(
    ("x", "name"),
    [
        (np.int8(100), "numpy.int8"),
        (np.float64(1), "numpy.float64"),
        (np.True_, "numpy.bool"),
        (Backwards(1), "Backwards"),
        (enum.IntEnum("Level", "LOW").LOW, "Level"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_only_pythons_own_numbers_are_compiled(x, name):
    [said] = run(sample("return self.x + self.x < 2 or self.x < 2", x=x))
    assert f"`self.x` holds a {name}" in said


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("pairs = zip(self.x, self.x)\nreturn sum(a for a, _ in pairs) > sum(b for _, b in pairs)", "`zip`"),
        ("self.out = self.x\nself.out[0] += 1", "`self.out`"),
        ("self.x = [1]", "[1]"),
        ("return tuple(search.current) == self.x", "`==`"),
        ("if search.step_count >= 0:\n    y = 1\nreturn y", "`y`"),
    ],
)
def test_what_has_no_rule_runs_in_python(body, reason):
    [said] = run(sample(body, x=[0, -1]))
    assert reason in said


def test_names_of_built_ins_and_of_the_kernels_may_be_the_users():
    def abs(x):
        return x + 100

    def range(n):
        return (5, n)

    class Shadowing(Acceptor):
        out = 0

        def accepts(self, search, len=3):
            arena, record, bounded, int = 1, 2, 3, min
            self.out += abs(-arena) + sum(range(record)) + int(bounded, len - 1)
            return True

    assert run(Shadowing()) == []


def test_private_names_wrappers_and_keywords():
    def doubled(function):
        @functools.wraps(function)
        def wrapper(*arguments):
            return 2 * function(*arguments)

        return wrapper

    class Base(Acceptor):
        __count = 10

        @doubled
        def count(self):
            self.__count += 1
            return self.__count

    class Derived(Base):
        __count = 0

        @classmethod
        def scaled(cls, value, *, by=1):
            return value * by

        def accepts(self, search):
            self.__count += self.scaled(self.count(), by=3)
            return True

    assert run(Derived()) == []


def test_a_helper_that_is_replaced_on_the_object_is_the_one_called():
    class Lenient(Acceptor):
        def allowance(self):
            return 0

        def accepts(self, search):
            return search.candidate[1] >= search.current[1] - self.allowance()

    acceptor = Lenient()
    acceptor.allowance = lambda: 5
    assert run(acceptor) == []


def test_the_search_calls_methods_that_are_set_on_the_object():
    acceptor = Acceptor()
    acceptor.accepts = lambda search: True
    acceptor.lowest_acceptable = lambda search: search.current
    assert outcome(acceptor) == outcome(HillClimbing())


class Counting(Acceptor):
    def accepts(self, search):
        self.count += 4
        return self.count < 6


@dataclass
class Clamping(Counting):
    count: int = 0

    def __setattr__(self, name, value):
        super().__setattr__(name, min(value, 5))


@attrs.define
class Converting(Counting):
    count: int = attrs.field(default=0, converter=lambda value: min(value, 5))


class Forgetting(Counting):
    def __getattribute__(self, name):
        return 0 if name == "count" else super().__getattribute__(name)


class Sharing(Acceptor):
    counts = [0]  # noqa: RUF012

    def accepts(self, search):
        self.counts[0] += 1
        return True


@pytest.mark.parametrize(
    ("cls", "reason"),
    [(Clamping, "__setattr__"), (Converting, "converter"), (Forgetting, "__getattribute__"), (Sharing, "share")],
)
def test_an_object_with_its_own_rules_for_attributes_runs_in_python(cls, reason):
    [said] = run(cls())
    assert reason in said


def count_in(numbers):
    return len(numbers) + sum(numbers)


class Doubling(Acceptor):
    patience = 1

    def lowest_acceptable(self, search):
        return (0, search.current[1] - self.patience % 5) if search.step_count % 3 else (0, -math.inf)

    def accepts(self, search):
        pairs = sum(entity * value for entity in search.moved_entities if (value := count_in(search.moved_values)))
        return search.random() < 0.7 or pairs % 2

    def step_ended(self, search):
        self.patience *= 2


def test_a_search_goes_on_as_in_python_after_an_overflow(monkeypatch):
    with pytest.warns(SlowPathWarning, match="Doubling runs in Python.*`step_ended` has reached an int") as caught:
        compiled = outcome(Doubling())
    assert len(caught) == 1
    monkeypatch.setattr(Solver, "_jit", False)
    assert compiled == outcome(Doubling())


def test_a_strict_solver_refuses_to_go_on_in_python():
    phases = [LocalSearch(acceptor=Doubling())]
    solver = models.build_solver(models.turn_up, phases=phases, move_count_limit=300, strict=True)
    with pytest.raises(SlowPathError, match="an int beyond"):
        solver.solve(models.panel(range(20), *[0] * 8))


def test_a_list_from_outside_has_its_new_items_after_the_phase():
    steps = [0]

    class Reporting(HillClimbing):
        def phase_started(self, search):
            self.steps = steps

        def step_ended(self, search):
            self.steps[0] += 1

    assert outcome(Reporting())[1] == steps[0] > 0


@pytest.mark.parametrize(
    "cls", [LateAcceptance, DiversifiedLateAcceptance, StepCountingHillClimbing, EntityTabu, MoveTabu]
)
def test_a_built_in_acceptor_compiles_with_a_numpy_size(cls):
    assert outcome(cls(size=np.int64(3))) == outcome(cls(size=3))


@pytest.mark.parametrize("start", [None, 3])
def test_a_floor_is_not_taken_for_constant_because_of_what_a_field_holds_at_first(start):
    class Restless(HillClimbing):
        def phase_started(self, search):
            self.depth = start

        def lowest_acceptable(self, search):
            return search.current if (self.depth is None) == (start is None) else (0, -search.random())

        def step_ended(self, search):
            self.depth = 3 if self.depth is None else None

    assert not Twins(Restless()).bound.has_constant_floor()
    assert Twins(LateAcceptance()).bound.has_constant_floor()


def test_an_endless_loop_is_reported():
    with pytest.raises(AcceptorError, match=r"Sample\.accepts has a loop that was still going"):
        outcome(sample("while self.x:\n    self.x = -self.x", x=1))
