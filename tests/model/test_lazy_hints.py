"""From Python 3.14, hints are evaluated when they are read, so forward references need no quotes."""

# ruff: noqa: F821

import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

import attrs
import pytest

import planner
from planner import domain
from planner.heuristics import Acceptor, Construction, LocalSearch
from planner.score import ConstraintCollectors, SimpleScore

if TYPE_CHECKING:
    from collections.abc import Sequence
    from decimal import Decimal

    from planner.heuristics import Search

if sys.version_info < (3, 14):
    pytest.skip("hints are evaluated at once", allow_module_level=True)


@domain.planning_solution
@dataclass
class Plan:
    jobs: Annotated[Sequence[Job], domain.PlanningEntityCollectionProperty, domain.ValueRangeProvider]
    machines: Annotated[list[Machine], domain.PlanningEntityCollectionProperty]
    score: Annotated[SimpleScore | None, domain.PlanningScore] = None

    def cost(self) -> Decimal: ...


@domain.planning_entity
@attrs.define
class Machine:
    jobs: Annotated[list[Job], domain.PlanningListVariable] = attrs.Factory(list)
    price: list[int] | Decimal | None = None


@domain.planning_entity
@dataclass
class Job:
    urgency: int
    price: Decimal | None = None
    machine: Annotated[Machine | None, domain.InverseRelationShadowVariable(source_variable_name="jobs")] = None
    index: Annotated[int | None, domain.IndexShadowVariable(source_variable_name="jobs")] = None
    wait: Annotated[int | Decimal, domain.ShadowVariable(supplier=lambda job: (job.index or 0) * job.urgency)] = 0


@dataclass
class Wait:
    amount: int | Decimal


def wait_of(job: Job) -> int | Decimal:
    return Wait(job.wait).amount


@dataclass
class Cooling(Acceptor):
    allowance: float = 2
    price: Decimal | None = None

    def accepts(self, search: Search) -> bool:
        self.allowance /= 2
        return search.candidate[0] >= search.current[0] - self.allowance


@pytest.mark.usefixtures("no_jit")
def test_hints_with_later_classes_and_names_for_type_checkers_only():
    def constraints(factory):
        total = factory.for_each(Job).group_by(ConstraintCollectors.sum(wait_of))
        return [total.penalize(SimpleScore.ONE, lambda wait: wait).as_constraint("Wait")]

    phases = [Construction(), LocalSearch(acceptor=Cooling())]
    solution = planner.solve(Plan([Job(1), Job(3), Job(2)], [Machine()]), constraints, moves=100, phases=phases)
    assert [job.urgency for job in solution.machines[0].jobs] == [3, 2, 1]
    assert solution.score == SimpleScore.of(-4)


@pytest.mark.usefixtures("no_jit")
def test_classes_inside_a_function():
    marker = domain.PlanningVariable(value_range_provider_refs=["sizes"])

    @domain.planning_solution
    @dataclass
    class Order:
        tins: Annotated[list[Tin], domain.PlanningEntityCollectionProperty]
        score: Annotated[SimpleScore | None, domain.PlanningScore] = None

        def sizes(self) -> Annotated[Sequence[Size], domain.ValueRangeProvider(id="sizes")]:
            return [Size(5), Size(2)]

    @domain.planning_entity
    @dataclass
    class Tin:
        size: Annotated[list[int] | Size | Decimal | None, marker] = None
        prices: list[Decimal] = field(default_factory=list)

    @dataclass(frozen=True)
    class Size:
        litres: int

    def constraints(factory):
        return [factory.for_each(Tin).penalize(SimpleScore.ONE, lambda tin: tin.size.litres).as_constraint("Size")]

    assert planner.solve(Order([Tin()]), constraints, moves=20).tins == [Tin(Size(2))]
