from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

import pytest

import planner
from planner import domain
from planner.score import SimpleScore

if TYPE_CHECKING:
    from decimal import Decimal

pytestmark = pytest.mark.usefixtures("no_jit")


@domain.planning_solution
@dataclass
class Plan:
    jobs: Annotated[list[Job], domain.PlanningEntityCollectionProperty, domain.ValueRangeProvider]
    machines: Annotated[list[Machine], domain.PlanningEntityCollectionProperty]
    score: Annotated[SimpleScore | None, domain.PlanningScore] = None


@domain.planning_entity
@dataclass
class Machine:
    jobs: Annotated[list[Job], domain.PlanningListVariable] = field(default_factory=list)
    price: Decimal | None = None


@domain.planning_entity
@dataclass
class Job:
    urgency: int
    machine: Annotated[Machine | None, domain.InverseRelationShadowVariable(source_variable_name="jobs")] = None
    index: Annotated[int | None, domain.IndexShadowVariable(source_variable_name="jobs")] = None


def test_classes_that_refer_to_each_other_and_to_names_for_type_checkers_only():
    def constraints(factory):
        return [factory.for_each(Job).penalize(SimpleScore.ONE, lambda x: x.index * x.urgency).as_constraint("Wait")]

    solution = planner.solve(Plan([Job(1), Job(3), Job(2)], [Machine()]), constraints, moves=50)
    assert [job.urgency for job in solution.machines[0].jobs] == [3, 2, 1]
    assert solution.score == SimpleScore.of(-4)


def test_classes_and_imports_inside_a_function():
    from planner.domain import PlanningEntityCollectionProperty, PlanningScore, PlanningVariable, ValueRangeProvider
    from planner.score import HardSoftScore

    @dataclass
    class Size:
        litres: int

    @dataclass
    class Paint:
        price: int

    @domain.planning_entity
    @dataclass
    class Tin:
        size: Annotated[Size | None, PlanningVariable] = None
        paint: Annotated[Paint | None, PlanningVariable] = None

    @domain.planning_solution
    @dataclass
    class Order:
        sizes: Annotated[list[Size], ValueRangeProvider]
        paints: Annotated[list[Paint], ValueRangeProvider]
        tins: Annotated[list[Tin], PlanningEntityCollectionProperty]
        score: Annotated[HardSoftScore | None, PlanningScore] = None

    def constraints(factory):
        tins = factory.for_each(Tin)
        return [tins.penalize(HardSoftScore.ONE_SOFT, lambda x: x.size.litres * x.paint.price).as_constraint("Cost")]

    solution = planner.solve(Order([Size(5), Size(2)], [Paint(3), Paint(7)], [Tin()]), constraints, moves=20)
    assert solution.tins == [Tin(Size(2), Paint(3))]
