"""Shadow variables that are plain functions of other variables."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated

import pytest

import planner
from planner import ModelError, PlannerError, Solver
from planner.domain import (
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningVariable,
    PreviousElementShadowVariable,
    ShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors, HardSoftScore
from tests.compiler.tracing.solving import costing, solve_checked
from tests.models import HARD, SOFT, Dial, Id, Panel, ScoreField, no_constraints

pytestmark = pytest.mark.usefixtures("no_jit")


@planning_entity
@dataclass(eq=False)
class Operation:
    id: Id
    needs: int
    duration: int
    after: "Operation | None" = None
    machine: Annotated["Machine | None", InverseRelationShadowVariable(source_variable_name="queue")] = None
    previous: Annotated["Operation | None", PreviousElementShadowVariable(source_variable_name="queue")] = None
    start: Annotated[int | None, ShadowVariable(supplier="earliest_start")] = None
    end: Annotated[int | None, ShadowVariable(supplier=lambda x: None if x.start is None else x.start + x.duration)] = (
        None
    )

    def earliest_start(self):
        if self.machine is None:
            return None
        start = 0
        for other in (self.after, self.previous):
            if other is not None and other.end is not None:
                start = max(start, other.end)
        return start


@planning_entity
@dataclass(eq=False)
class Machine:
    id: Id
    queue: Annotated[list[Operation], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class JobShop:
    operations: Annotated[list[Operation], PlanningEntityCollectionProperty, ValueRangeProvider]
    machines: Annotated[list[Machine], PlanningEntityCollectionProperty]
    score: ScoreField = None


def job_shop(first=(), second=()):
    """One job takes 3 on machine 0, then 2 on machine 1. The other takes 4 on machine 1, then 1 on machine 0."""
    a, c = Operation(0, 0, 3), Operation(2, 1, 4)
    operations = [a, Operation(1, 1, 2, a), c, Operation(3, 0, 1, c)]
    return JobShop(operations, [Machine(n, [operations[i] for i in ids]) for n, ids in enumerate((first, second))])


def makespan(factory):
    return [
        factory.for_each(Operation).filter(lambda x: x.machine.id != x.needs).penalize(HARD).as_constraint("Machine"),
        factory.for_each(Operation)
        .group_by(ConstraintCollectors.max(lambda operation: operation.end))
        .penalize(SOFT, lambda end: end)
        .as_constraint("Makespan"),
    ]


def test_the_times_of_a_given_order():
    assert planner.analyze(job_shop([0, 3], [1, 2]), makespan).score == HardSoftScore.of(0, -10)


@pytest.mark.parametrize("start", [((), ()), ((0, 3), (1, 2)), ((2, 3, 0, 1), ())])
def test_a_job_shop_is_solved_although_some_moves_form_cycles(start):
    problem = job_shop(*start)
    solution = solve_checked(problem, makespan, moves=300)
    assert [(x.start, x.end) for x in solution.operations] == [(0, 3), (4, 6), (0, 4), (4, 5)]
    assert [x.start for x in problem.operations] == [None] * 4


def test_a_move_that_forms_a_cycle_is_rejected_however_well_it_would_score():
    def backwards(factory):
        pairs = factory.for_each(Operation).filter(lambda x: x.previous is not None and x.previous.after is x)
        return [pairs.reward(SOFT).as_constraint("Backwards")]

    solution = solve_checked(job_shop([0, 1, 2, 3]), backwards, moves=300)
    assert solution.score.soft_score == 0
    assert all(a.end <= b.start for machine in solution.machines for a, b in pairwise(machine.queue))


def test_the_default_search_keeps_no_lists_that_form_a_cycle_together():
    def tempting(factory):
        pairs = factory.for_each(Operation).filter(lambda x: x.previous and (x.previous.id, x.id) in [(1, 2), (3, 0)])
        return [
            pairs.reward(SOFT).as_constraint("Either pair, but both are a cycle"),
            factory.for_each(Operation).penalize(SOFT).as_constraint("Work"),
        ]

    assert planner.solve(job_shop(), tempting, moves=200).score == HardSoftScore.of(0, -3)


def test_native_code_rejects_the_same_cycles(monkeypatch):
    monkeypatch.setattr(Solver, "_jit", True)
    assert planner.solve(job_shop(), makespan, moves=5000, strict=True).score == HardSoftScore.of(0, -6)


def test_a_cycle_in_the_input_is_reported_with_its_entities():
    with pytest.raises(ModelError, match=r"cycle.*start of Operation\(id=0\).*end of Operation\(id=3\)"):
        solve_checked(job_shop([3, 0], [1, 2]), makespan)


def test_a_cycle_in_the_model_is_reported():
    @planning_entity
    @dataclass
    class Circular(Dial):
        hen: Annotated[int, ShadowVariable(supplier=lambda dial: dial.egg + 1)] = 0
        egg: Annotated[int, ShadowVariable(supplier=lambda dial: dial.hen + 1)] = 0

    with pytest.raises(ModelError, match=r"cycle.*hen.*egg"):
        solve_checked(Panel([1], [Circular(0)]), no_constraints)


def dials_with(supplier, hint=int):
    @planning_entity
    @dataclass
    class Derived(Dial):
        shadow: Annotated[hint | None, ShadowVariable(supplier=supplier)] = None

    return Panel([1, 2, 3], [Derived(0), Derived(1, 1)]), Derived


@pytest.mark.parametrize(
    ("function", "best"),
    [
        (lambda value: value * value, 4),
        (lambda value: value / 4, 0.5),
        (lambda value: value == 2, True),
        (lambda value: "abcd"[value], "c"),
        (lambda value: date(2025, 1, 30) + timedelta(days=value), date(2025, 2, 1)),
        (lambda value: timedelta(hours=value), timedelta(hours=2)),
        (lambda value: (value, value + 1), (2, 3)),
    ],
)
def test_a_shadow_of_any_type_follows_a_basic_variable(function, best):
    problem, cls = dials_with(lambda dial: None if dial.value is None else function(dial.value), type(best))
    solution = solve_checked(problem, costing(cls, lambda dial: dial.shadow != best), moves=30)
    assert [(dial.value, dial.shadow) for dial in solution.dials] == [(2, best), (2, best)]


def test_a_shadow_that_sums_over_an_inverse_relation():
    @planning_entity
    @dataclass(eq=False)
    class Bin:
        items: Annotated[list["Item"], InverseRelationShadowVariable(source_variable_name="bin")]
        load: Annotated[int, ShadowVariable(supplier=lambda bin: sum(item.size for item in bin.items))] = 0

    @planning_entity
    @dataclass(eq=False)
    class Item:
        size: int
        bin: Annotated[Bin | None, PlanningVariable] = None

    @planning_solution
    @dataclass
    class Packing:
        bins: Annotated[list[Bin], PlanningEntityCollectionProperty, ValueRangeProvider]
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField = None

    problem = Packing([Bin([]), Bin([])], [Item(size) for size in (1, 2, 3, 4)])
    assert [bin.load for bin in solve_checked(problem, costing(Bin, lambda bin: bin.load**2)).bins] == [5, 5]


def test_a_supplier_without_source_runs_in_python():
    problem, cls = dials_with(eval("lambda dial: dial.value and dial.value * 10"))
    with pytest.warns(planner.SlowPathWarning, match="source"):
        solution = solve_checked(problem, costing(cls, lambda dial: abs(dial.shadow - 21)), strict=False)
    assert solution.settings == [2, 2]


def test_a_supplier_in_python_must_keep_to_its_hint():
    problem, cls = dials_with(eval("lambda dial: dial.value and dial.value / 2"))
    with pytest.warns(planner.SlowPathWarning), pytest.raises(ModelError, match=r"Derived\.shadow.*0\.5.*int"):
        solve_checked(problem, costing(cls, lambda dial: dial.shadow), strict=False)


def test_an_exception_that_only_the_search_meets_names_the_shadow_and_the_entity():
    problem, cls = dials_with(lambda dial: dial.value and 6 // (3 - dial.value))
    with pytest.raises(PlannerError, match=r"(?s)shadow.*ZeroDivisionError.*test_suppliers\.py:\d+.*Derived\(id="):
        solve_checked(problem, costing(cls, lambda dial: dial.shadow), mode=None)


def test_a_supplier_that_names_no_method_is_refused():
    with pytest.raises(ModelError, match=r"Derived\.shadow.*'missing'.*not a method"):
        planner.analyze(dials_with("missing")[0], no_constraints)


def test_a_shadow_variable_needs_a_supplier_or_a_listener():
    with pytest.raises(ModelError, match=r"supplier.*variable_listener_class"):
        ShadowVariable(source_variable_name="value")
