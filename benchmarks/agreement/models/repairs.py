"""Inheritance among facts, entities and solutions, with overridden methods and properties."""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="union-attr"

import random
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ProblemFactProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, HardSoftScore, Joiners, constraint_provider


@dataclass(eq=False)
class Worker:
    name: Annotated[str, PlanningId]
    wage: int

    def hourly_cost(self) -> int:
        return self.wage


@dataclass(eq=False)
class Contractor(Worker):
    agency_fee: int

    def hourly_cost(self) -> int:
        return self.wage + self.agency_fee


@planning_entity
@dataclass(eq=False)
class Repair:
    id: Annotated[int, PlanningId]
    hours: int
    worker: Annotated[Worker | None, PlanningVariable(value_range_provider_refs=["workers"])] = None

    @property
    def billed_hours(self) -> int:
        return max(2, self.hours)


@planning_entity
@dataclass(eq=False)
class RoofRepair(Repair):
    spotter: Annotated[Worker | None, PlanningVariable(value_range_provider_refs=["workers"])] = None

    @property
    def billed_hours(self) -> int:
        return self.hours + 3


@planning_solution
@dataclass
class Crew:
    workers: Annotated[list[Worker], ProblemFactCollectionProperty, ValueRangeProvider(id="workers")]
    repairs: Annotated[list[Repair], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@planning_solution
@dataclass
class WeekendCrew(Crew):
    bonus: Annotated[Decimal, ProblemFactProperty] = Decimal("1.5")


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    repairs = factory.for_each(Repair)
    return [
        factory.for_each(RoofRepair)
        .filter(lambda repair: repair.spotter is repair.worker)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Alone on the roof"),
        repairs.filter(lambda repair: isinstance(repair, RoofRepair) and isinstance(repair.worker, Contractor))
        .penalize(HardSoftScore.of_hard(10))
        .as_constraint("Not insured"),
        repairs.join(Decimal)
        .penalize(
            HardSoftScore.ONE_SOFT, lambda repair, bonus: int(bonus * repair.billed_hours * repair.worker.hourly_cost())
        )
        .as_constraint("Wages"),
        factory.for_each(Contractor)
        .if_exists(Repair, Joiners.equal(lambda contractor: contractor.name, lambda repair: repair.worker.name))
        .penalize(HardSoftScore.of_soft(7), lambda contractor: contractor.agency_fee)
        .as_constraint("Call-out"),
    ]


SOLUTION, ENTITIES = WeekendCrew, [Repair, RoofRepair]


def generate(dice: random.Random) -> WeekendCrew:
    workers = [Worker("Ola", 20), Worker("Per", 25), Contractor("Quin", 22, 9), Contractor("Rae", 30, 4)]
    choices = [*workers, None]
    repairs = [Repair(n, dice.randint(1, 6), dice.choice(choices)) for n in range(6)]
    repairs += [RoofRepair(n, dice.randint(1, 6), dice.choice(choices), dice.choice(choices)) for n in range(6, 12)]
    return WeekendCrew(workers, repairs)
