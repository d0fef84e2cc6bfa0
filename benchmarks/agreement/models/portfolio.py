"""Ranges of ints, decimals and bools from ValueRangeFactory, the decimal weighers, and single facts and entities."""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="arg-type, operator, return-value"

import random
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from planner.domain import (
    CountableValueRange,
    PlanningEntityCollectionProperty,
    PlanningEntityProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactProperty,
    ValueRangeFactory,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, SimpleDecimalScore, constraint_provider


@dataclass
class Budget:
    limit: Decimal


@planning_entity
@dataclass
class Holding:
    ticker: Annotated[str, PlanningId]
    price: Decimal
    growth: Decimal
    shares: Annotated[int | None, PlanningVariable(value_range_provider_refs=["shares"])] = None
    is_hedged: Annotated[bool | None, PlanningVariable(value_range_provider_refs=["hedging"])] = None


@planning_entity
@dataclass
class Reserve:
    share: Annotated[Decimal | None, PlanningVariable(value_range_provider_refs=["fractions"])] = None


@planning_solution
@dataclass
class Portfolio:
    budget: Annotated[Budget, ProblemFactProperty]
    reserve: Annotated[Reserve, PlanningEntityProperty]
    holdings: Annotated[list[Holding], PlanningEntityCollectionProperty]
    share_counts: Annotated[CountableValueRange, ValueRangeProvider(id="shares")]
    fractions: Annotated[CountableValueRange, ValueRangeProvider(id="fractions")]
    hedging: Annotated[CountableValueRange, ValueRangeProvider(id="hedging")]
    score: Annotated[SimpleDecimalScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    holdings = factory.for_each(Holding)
    return [
        holdings.impact_decimal(
            SimpleDecimalScore.ONE, lambda holding: holding.price * holding.growth * holding.shares
        ).as_constraint("Expected gain"),
        holdings.filter(lambda holding: holding.is_hedged)
        .penalize_decimal(SimpleDecimalScore.of(Decimal("0.02")), lambda holding: holding.price * holding.shares)
        .as_constraint("Cost of hedging"),
        holdings.filter(lambda holding: holding.shares > 0)
        .penalize_decimal(SimpleDecimalScore.of(Decimal("9.95")))
        .as_constraint("Fee"),
        holdings.join(Budget)
        .join(Reserve)
        .filter(lambda holding, budget, reserve: holding.price * holding.shares > budget.limit * (1 - reserve.share))
        .penalize(SimpleDecimalScore.of(Decimal("1.5")), lambda holding, budget, reserve: holding.shares)
        .as_constraint("Too large a holding"),
        factory.for_each(Reserve)
        .join(Budget)
        .reward_decimal(SimpleDecimalScore.of(Decimal("0.03")), lambda reserve, budget: reserve.share * budget.limit)
        .as_constraint("Interest"),
    ]


SOLUTION, ENTITIES = Portfolio, [Holding, Reserve]


def generate(dice: random.Random) -> Portfolio:
    holdings = [
        Holding(ticker, Decimal(dice.randint(100, 9999)) / 100, Decimal(dice.randint(-9, 12)) / 100)
        for ticker in "ABCDEFGH"
    ]
    for holding in holdings:
        holding.shares, holding.is_hedged = 5 * dice.randrange(100), dice.choice([True, True, False, False, None])
    return Portfolio(
        Budget(Decimal("12000.50")),
        Reserve(dice.randrange(10) * Decimal("0.05")),
        holdings,
        ValueRangeFactory.create_int_value_range(0, 1_000_000, 5),
        ValueRangeFactory.create_float_value_range(Decimal("0.00"), Decimal("0.50"), Decimal("0.05")),
        ValueRangeFactory.create_bool_value_range(),
    )
