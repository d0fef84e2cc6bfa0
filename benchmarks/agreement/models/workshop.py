"""A variable listener with two sources, and a piggyback shadow."""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="arg-type, operator, return-value"

import random
from dataclasses import dataclass
from typing import Annotated

from planner.domain import (
    PiggybackShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ShadowVariable,
    ValueRangeProvider,
    VariableListener,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, HardSoftScore, Joiners, ScoreDirector, constraint_provider

IS_SLOW = True


@dataclass(frozen=True)
class Machine:
    name: str
    pieces_an_hour: int
    hourly_cost: int


class FinishListener(VariableListener):
    def after_entity_added(self, score_director: ScoreDirector, entity: "Order") -> None:
        self.after_variable_changed(score_director, entity)

    def after_variable_changed(self, score_director: ScoreDirector, entity: "Order") -> None:
        finish = cost = None
        if entity.machine is not None and entity.start is not None:
            hours = (entity.pieces - 1) // entity.machine.pieces_an_hour + 1
            finish, cost = entity.start + hours, hours * entity.machine.hourly_cost
        score_director.before_variable_changed(entity, "finish")
        entity.finish = finish
        score_director.after_variable_changed(entity, "finish")
        score_director.before_variable_changed(entity, "cost")
        entity.cost = cost
        score_director.after_variable_changed(entity, "cost")


@planning_entity
@dataclass
class Order:
    id: Annotated[int, PlanningId]
    pieces: int
    due: int
    machine: Annotated[Machine | None, PlanningVariable] = None
    start: Annotated[int | None, PlanningVariable] = None
    finish: Annotated[
        int | None,
        ShadowVariable(variable_listener_class=FinishListener, source_variable_name="machine"),
        ShadowVariable(variable_listener_class=FinishListener, source_variable_name="start"),
    ] = None
    cost: Annotated[int | None, PiggybackShadowVariable(shadow_variable_name="finish")] = None


@planning_solution
@dataclass
class Workshop:
    machines: Annotated[list[Machine], ProblemFactCollectionProperty, ValueRangeProvider]
    hours: Annotated[list[int], ValueRangeProvider]
    orders: Annotated[list[Order], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    orders = factory.for_each(Order)
    return [
        factory.for_each_unique_pair(
            Order,
            Joiners.equal(lambda order: order.machine),
            Joiners.overlapping(lambda order: order.start, lambda order: order.finish),
        )
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Machine busy"),
        orders.filter(lambda order: order.finish > order.due)
        .penalize(HardSoftScore.of_soft(100), lambda order: order.finish - order.due)
        .as_constraint("Late"),
        orders.penalize(HardSoftScore.ONE_SOFT, lambda order: order.cost).as_constraint("Running cost"),
    ]


SOLUTION, ENTITIES = Workshop, [Order]


def generate(dice: random.Random) -> Workshop:
    machines, hours = [Machine("Lathe", 7, 3), Machine("Mill", 12, 8)], list(range(16))
    orders = [
        Order(n, dice.randint(5, 50), dice.randint(4, 16), dice.choice(machines), dice.choice([*hours, None, None]))
        for n in range(10)
    ]
    return Workshop(machines, hours, orders)
