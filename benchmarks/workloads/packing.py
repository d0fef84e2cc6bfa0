"""Bin packing: put every item in a bin, within its weight and volume, at the least cost. `load("600")` has 600."""

import random
from dataclasses import dataclass
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintCollectors, ConstraintFactory, HardSoftScore, constraint_provider

BIN_TYPES = [(100, 120, 10), (160, 150, 14), (240, 260, 21)]  # The most weight, the most volume, and the cost.


@dataclass(eq=False)
class Bin:
    id: Annotated[int, PlanningId]
    max_weight: int
    max_volume: int
    cost: int


@planning_entity
@dataclass(eq=False)
class Item:
    id: Annotated[int, PlanningId]
    weight: int
    volume: int
    bin: Annotated[Bin | None, PlanningVariable] = None


@planning_solution
@dataclass
class Packing:
    bins: Annotated[list[Bin], ProblemFactCollectionProperty, ValueRangeProvider]
    items: Annotated[list[Item], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [
        factory.for_each(Item)
        .group_by(lambda item: item.bin, ConstraintCollectors.sum(lambda item: item.weight))
        .filter(lambda bin, weight: weight > bin.max_weight)
        .penalize(HardSoftScore.ONE_HARD, lambda bin, weight: weight - bin.max_weight)
        .as_constraint("Too heavy"),
        factory.for_each(Item)
        .group_by(lambda item: item.bin, ConstraintCollectors.sum(lambda item: item.volume))
        .filter(lambda bin, volume: volume > bin.max_volume)
        .penalize(HardSoftScore.ONE_HARD, lambda bin, volume: volume - bin.max_volume)
        .as_constraint("Too full"),
        factory.for_each(Item)
        .group_by(lambda item: item.bin)
        .penalize(HardSoftScore.ONE_SOFT, lambda bin: bin.cost)
        .as_constraint("Bin in use"),
    ]


SOLUTION, ENTITIES = Packing, [Item]


def load(size: str) -> Packing:
    dice = random.Random(0)
    return Packing(
        [Bin(n, *BIN_TYPES[n % len(BIN_TYPES)]) for n in range(int(size) // 4)],
        [Item(n, dice.randint(5, 55), dice.randint(5, 55)) for n in range(int(size))],
    )


def recount(packing: Packing) -> tuple[int, int]:
    """The score of a packing that has every item in a bin, in plain Python."""
    assert all(item.bin for item in packing.items)
    excess = cost = 0
    for bin in packing.bins:
        items = [item for item in packing.items if item.bin and item.bin.id == bin.id]
        excess += max(0, sum(item.weight for item in items) - bin.max_weight)
        excess += max(0, sum(item.volume for item in items) - bin.max_volume)
        cost += bin.cost if items else 0
    return -excess, -cost
