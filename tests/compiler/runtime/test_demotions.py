"""A kernel that cannot give Python's result hands its function to Python, and the solve goes on."""

import itertools
import math
import operator
import random
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated, Any

import numpy as np
import pytest

import planner
from planner import ConstraintError, PlannerWarning, SlowPathError, SlowPathWarning
from planner.compiler.core import ir
from planner.compiler.core.types import INT
from planner.compiler.lowering import operations
from planner.config import EnvironmentMode
from planner.domain import (
    CascadingUpdateShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningScore,
    PreviousElementShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import Construction, ListChangeMoves, LocalSearch
from planner.heuristics.engine import safety_net
from planner.score import ConstraintCollectors, HardSoftScore
from tests.compiler.tracing.solving import checked_solver, costing, solve_checked
from tests.models import SOFT

pytestmark = pytest.mark.usefixtures("no_jit")
UNCHECKED = {"mode": EnvironmentMode.NO_ASSERT, "strict": False}


@planning_entity
@dataclass(eq=False)
class Parcel:
    size: Any
    previous: Annotated["Parcel | None", PreviousElementShadowVariable(source_variable_name="parcels")] = None
    load: Annotated[Any, CascadingUpdateShadowVariable(target_method_name="add_up")] = None

    def add_up(self):
        self.load = self.size if self.previous is None else self.previous.load + self.size


@planning_entity
@dataclass(eq=False)
class Cart:
    parcels: Annotated[list[Parcel], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class Yard:
    parcels: Annotated[list[Parcel], PlanningEntityCollectionProperty, ValueRangeProvider]
    carts: Annotated[list[Cart], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


def yard(*sizes):
    return Yard([Parcel(size) for size in sizes], [Cart(), Cart()])


def lowest(cost, sizes):
    splits = ((order[:cut], order[cut:]) for order in itertools.permutations(sizes) for cut in range(len(sizes) + 1))
    return min(sum(cost(Cart([Parcel(size) for size in part])) for part in split) for split in splits)


def halving(cart):
    return int(64 * 2 ** (1 - len(cart.parcels))) + len(cart.parcels) ** 3


def by_size(cart):
    ordered = sorted(cart.parcels, key=lambda parcel: parcel.size)
    return sum(n for n, parcel in enumerate(ordered) if parcel.size > 1) + len(ordered) ** 2


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("cost", "sizes", "cause"),
    [(halving, [1, 2, 3], "negative power"), (by_size, [math.nan, 2.0, 1.0, math.nan], "NaN")],
)
def test_the_warning_gives_the_function_and_the_cause(cost, sizes, cause, workers):
    solver = checked_solver(costing(Cart, cost), strict=False, safety_net=False, workers=workers, moves=300)
    with pytest.warns(SlowPathWarning, match=rf"test_demotions.py:{cost.__code__.co_firstlineno}\b.*{cause}") as caught:
        assert solver.solve(yard(*sizes)).score.soft_score == -lowest(cost, sizes)
    assert len(caught) == 1
    assert 300 <= solver.statistics.move_evaluation_count < 320  # The count goes on, and does not start again.


def test_a_strict_solver_raises():
    with pytest.raises(SlowPathError, match="negative power"):
        solve_checked(yard(1, 2, 3), costing(Cart, halving))


def test_a_fault_in_the_given_solution():
    problem = yard(1, 2, 3)
    problem.carts[0].parcels = list(problem.parcels)
    with pytest.warns(SlowPathWarning, match="negative power"):
        solved = solve_checked(problem, costing(Cart, halving), strict=False)
    assert solved.score.soft_score == -lowest(halving, [1, 2, 3])
    [function] = [each for each in planner.profile(problem, costing(Cart, halving), moves=5).functions if each.reason]
    assert (function.name, function.tier) == ("halving", planner.Tier.PYTHON)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_shadow_variable_that_wraps_round():
    with pytest.warns(SlowPathWarning) as caught:
        solved = solve_checked(
            yard(*np.int8([100, 100, 100])), costing(Parcel, lambda x: 128 + int(x.load)), strict=False
        )
    assert any("NumPy integer" in str(each.message) for each in caught)
    assert solved.score.soft_score == -(3 * 128 + 100 - 56 + 44)


def test_a_selection_filter():
    moves = ListChangeMoves(filter=lambda move: 2 ** -(move.element.load or 0) < 1)
    with pytest.warns(SlowPathWarning, match="negative power"):
        solve_checked(
            yard(1, 2),
            costing(Parcel, lambda x: x.load),
            strict=False,
            phases=[Construction(), LocalSearch(moves=moves)],
        )


@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
@pytest.mark.parametrize(
    "sizes", [[1, 2.5, 3], [Decimal("1.50"), Decimal("2"), Decimal("0.5")], [True, True, 4]], ids=repr
)
def test_python_is_handed_the_very_values(sizes):
    def shown(value):
        return sum(map(ord, repr(value)))

    def constraints(factory):
        parcels, size = factory.for_each(Parcel), lambda parcel: parcel.size
        streams = [
            parcels.map(lambda parcel: parcel.load),
            parcels.group_by(lambda parcel: parcel.previous is None, ConstraintCollectors.sum(size)).map(
                lambda _, x: x
            ),
            parcels.filter(lambda parcel: parcel.previous).group_by(ConstraintCollectors.max(size)),
            parcels.filter(lambda parcel: parcel.previous).group_by(ConstraintCollectors.to_list(size)),
            factory.for_each(Cart).flatten_last(lambda cart: [size(parcel) for parcel in cart.parcels[1:]]),
        ]
        return [stream.penalize(SOFT, shown).as_constraint(str(n)) for n, stream in enumerate(streams)]

    solved = solve_checked(yard(*sizes), constraints, strict=False, safety_net=False, moves=60)
    assert solved.score == planner.analyze(solved, constraints).score


@pytest.mark.parametrize("load", [0.5, Decimal("0.5")])
def test_a_load_with_a_fraction_is_refused(load):
    def constraints(factory):
        balance = ConstraintCollectors.load_balance(lambda cart: cart, lambda cart: load * len(cart.parcels))
        return [factory.for_each(Cart).group_by(balance).penalize(SOFT, lambda x: x.unfairness()).as_constraint("Fair")]

    with pytest.raises(ConstraintError, match=r"a load must be a whole number, not 0\.5"):
        solve_checked(yard(1, 2), constraints)


def crowding(cart):
    return (len(cart.parcels) + 3) % 5 + 1


@pytest.fixture
def wrong_remainder(monkeypatch):
    """A fault of planner: `%` gives too little from 7 on."""
    template = "({0} % {1} if {0} < 7 else -1)"
    monkeypatch.setitem(operations._RULES[operator.mod], (INT, INT), lambda *args: ir.code(template, INT, *args))


@pytest.mark.usefixtures("wrong_remainder")
@pytest.mark.parametrize("moment", ["start", "search", "result"])
def test_the_net_catches_a_wrong_translation(moment, monkeypatch):
    if moment != "start":
        monkeypatch.setattr(safety_net, "_SAMPLES", 0)
    else:
        monkeypatch.setattr(safety_net, "_SAMPLE_SPREAD", 1)
    monkeypatch.setattr(safety_net, "_FIRST_CHECK", 1e-9 if moment == "search" else math.inf)
    monkeypatch.setattr(safety_net, "_SAMPLE_SECONDS", math.inf)
    monkeypatch.setattr(safety_net, "_SHARE", 1e12)
    problem = yard(1, 2, 3, 4)
    problem.carts[0].parcels = list(problem.parcels)
    # The wrong score would reach this limit at once, so the solve has to go on after the check.
    solver = checked_solver(costing(Cart, crowding), limits={"best_score_limit": "0hard/-4soft"}, **UNCHECKED)
    if moment == "search":
        solver = checked_solver(costing(Cart, crowding), **UNCHECKED)
    with pytest.warns(
        SlowPathWarning, match=rf"test_demotions.py:{crowding.__code__.co_firstlineno}\b.*fault of planner"
    ):
        assert solver.solve(problem).score.soft_score == -lowest(crowding, [1, 2, 3, 4])


@pytest.mark.usefixtures("wrong_remainder")
def test_a_wrong_translation_is_not_blamed_on_the_model():
    with pytest.raises(SlowPathError, match="fault of planner"):
        solve_checked(yard(*range(8)), costing(Cart, crowding), mode=EnvironmentMode.NO_ASSERT, phases=None)
    with pytest.raises(planner.ScoreCorruptionError, match="fault of planner"):
        solve_checked(yard(*range(8)), costing(Cart, crowding), safety_net=False)
    with pytest.warns(PlannerWarning, match="took its result for.*fault of planner"):
        solve_checked(yard(*range(8)), costing(Cart, crowding), safety_net=False, **UNCHECKED)


def test_a_function_that_changes_by_itself_is_not_blamed_on_planner():
    chance = random.Random(0)
    with pytest.warns(PlannerWarning, match="changes by itself") as caught:
        solve_checked(yard(1, 2), costing(Parcel, lambda parcel: chance.getrandbits(30)), **UNCHECKED)
    assert [each.category for each in caught] == [PlannerWarning]


def test_the_net_leaves_the_path_alone(monkeypatch):
    monkeypatch.setattr(safety_net, "_FIRST_CHECK", 1e-9)
    monkeypatch.setattr(safety_net, "_SHARE", 1e12)
    sizes, cost = range(1, 12), costing(Parcel, lambda parcel: parcel.load * parcel.size % 7)
    results = [solve_checked(yard(*sizes), cost, safety_net=is_on, phases=None, **UNCHECKED) for is_on in (True, False)]
    assert len({repr([[x.size for x in cart.parcels] for cart in each.carts]) for each in results}) == 1
