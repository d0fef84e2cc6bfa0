"""A chained variable with an anchor shadow.

It has no inverse shadow: Timefold cannot load a base class that refers to its own subclass, which that would take.
"""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="arg-type, union-attr"

import random
from dataclasses import dataclass
from typing import Annotated

from planner.domain import (
    AnchorShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    PlanningVariableGraphType,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import (
    Constraint,
    ConstraintCollectors,
    ConstraintFactory,
    HardSoftScore,
    Joiners,
    constraint_provider,
)


@dataclass(eq=False)
class Standstill:
    id: Annotated[int, PlanningId]
    x: int
    y: int

    def blocks_to(self, other: "Standstill") -> int:
        return abs(self.x - other.x) + abs(self.y - other.y)


@dataclass(eq=False)
class Coach(Standstill):
    hours: int = 8


@planning_entity
@dataclass(eq=False)
class Sight(Standstill):
    hours: int = 1
    previous: Annotated[
        Standstill | None,
        PlanningVariable(graph_type=PlanningVariableGraphType.CHAINED, value_range_provider_refs=["coaches", "sights"]),
    ] = None
    coach: Annotated[Coach | None, AnchorShadowVariable(source_variable_name="previous")] = None


@planning_solution
@dataclass
class Tours:
    coaches: Annotated[list[Coach], ProblemFactCollectionProperty, ValueRangeProvider(id="coaches")]
    sights: Annotated[list[Sight], PlanningEntityCollectionProperty, ValueRangeProvider(id="sights")]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    sights = factory.for_each(Sight)
    return [
        sights.group_by(lambda sight: sight.coach, ConstraintCollectors.sum(lambda sight: sight.hours))
        .filter(lambda coach, hours: hours > coach.hours)
        .penalize(HardSoftScore.ONE_HARD, lambda coach, hours: hours - coach.hours)
        .as_constraint("Day too long"),
        sights.penalize(HardSoftScore.ONE_SOFT, lambda sight: sight.previous.blocks_to(sight)).as_constraint(
            "Driving there"
        ),
        sights.if_not_exists(Sight, Joiners.equal(lambda sight: sight.id, lambda other: other.previous.id))
        .penalize(HardSoftScore.ONE_SOFT, lambda sight: sight.blocks_to(sight.coach))
        .as_constraint("Driving home"),
    ]


SOLUTION, ENTITIES = Tours, [Sight]


def generate(dice: random.Random) -> Tours:
    coaches = [Coach(n, dice.randrange(30), dice.randrange(30)) for n in range(3)]
    sights = [Sight(n, dice.randrange(30), dice.randrange(30), hours=dice.randint(1, 4)) for n in range(3, 16)]
    ends: list[Standstill] = list(coaches)
    for sight in dice.sample(sights, 11):
        tour = dice.randrange(len(ends))
        sight.previous, ends[tour] = ends[tour], sight
    return Tours(coaches, sights)
