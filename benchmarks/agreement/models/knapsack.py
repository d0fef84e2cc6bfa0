"""An incremental score calculator."""

import random
from dataclasses import dataclass
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import HardSoftScore, IncrementalScoreCalculator

IS_SLOW = True


@planning_entity
@dataclass
class Item:
    id: Annotated[int, PlanningId]
    grams: int
    worth: int
    is_packed: Annotated[bool | None, PlanningVariable] = None


@planning_solution
@dataclass
class Knapsack:
    most_grams: int
    choices: Annotated[list[bool], ValueRangeProvider]
    items: Annotated[list[Item], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


class IncrementalCalculator(IncrementalScoreCalculator):
    spare_grams: int
    worth: int

    def reset_working_solution(self, solution: Knapsack) -> None:
        self.spare_grams, self.worth = solution.most_grams, 0
        for item in solution.items:
            self.count(item, 1)

    def count(self, item: Item, sign: int) -> None:
        if item.is_packed:
            self.spare_grams -= sign * item.grams
            self.worth += sign * item.worth

    def before_variable_changed(self, entity: Item, variable_name: str) -> None:
        self.count(entity, -1)

    def after_variable_changed(self, entity: Item, variable_name: str) -> None:
        self.count(entity, 1)

    def before_entity_added(self, entity: Item) -> None:
        pass

    def after_entity_added(self, entity: Item) -> None:
        self.count(entity, 1)

    def before_entity_removed(self, entity: Item) -> None:
        self.count(entity, -1)

    def after_entity_removed(self, entity: Item) -> None:
        pass

    def calculate_score(self) -> HardSoftScore:
        return HardSoftScore.of(min(0, self.spare_grams), self.worth)


SOLUTION, ENTITIES = Knapsack, [Item]


def generate(dice: random.Random) -> Knapsack:
    items = [Item(n, dice.randint(50, 900), dice.randint(1, 30), dice.choice([True, False, None])) for n in range(15)]
    return Knapsack(2000, [False, True], items)
