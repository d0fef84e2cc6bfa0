"""A list variable with shadows, unassigned values, and pinned lists. Timefold refuses any IndexShadowVariable."""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="assignment, operator, union-attr"

import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Annotated, Optional

from planner.domain import (
    CascadingUpdateShadowVariable,
    InverseRelationShadowVariable,
    NextElementShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningPin,
    PlanningPinToIndex,
    PlanningScore,
    PreviousElementShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintCollectors, ConstraintFactory, HardMediumSoftScore, constraint_provider


@planning_entity
@dataclass(eq=False)
class Stop:
    id: Annotated[int, PlanningId]
    street: int
    parcels: int
    due: datetime
    van: Annotated[Optional["Van"], InverseRelationShadowVariable(source_variable_name="stops")] = None
    previous: Annotated[Optional["Stop"], PreviousElementShadowVariable(source_variable_name="stops")] = None
    next: Annotated[Optional["Stop"], NextElementShadowVariable(source_variable_name="stops")] = None
    arrival: Annotated[datetime | None, CascadingUpdateShadowVariable(target_method_name="update_arrival")] = None

    def update_arrival(self) -> None:
        if self.van is None:
            self.arrival = None
        elif self.previous is None:
            self.arrival = self.van.leaves + timedelta(minutes=self.street)
        else:
            self.arrival = self.previous.arrival + timedelta(minutes=5 + abs(self.street - self.previous.street))


@planning_entity
@dataclass(eq=False)
class Van:
    id: Annotated[int, PlanningId]
    leaves: datetime
    stops: Annotated[list[Stop], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)
    stops_made: Annotated[int, PlanningPinToIndex] = 0
    is_out_of_reach: Annotated[bool, PlanningPin] = False


@planning_solution
@dataclass
class Rounds:
    stops: Annotated[list[Stop], PlanningEntityCollectionProperty, ValueRangeProvider]
    vans: Annotated[list[Van], PlanningEntityCollectionProperty]
    score: Annotated[HardMediumSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    stops = factory.for_each(Stop)
    return [
        stops.filter(lambda stop: stop.arrival > stop.due)
        .penalize(HardMediumSoftScore.ONE_HARD, lambda stop: int((stop.arrival - stop.due).total_seconds()) // 60)
        .as_constraint("Late"),
        stops.group_by(lambda stop: stop.van, ConstraintCollectors.sum(lambda stop: stop.parcels))
        .filter(lambda van, parcels: parcels > 12)
        .penalize(HardMediumSoftScore.of_hard(1000))
        .as_constraint("Overloaded"),
        factory.for_each_including_unassigned(Stop)
        .filter(lambda stop: stop.van is None)
        .penalize(HardMediumSoftScore.ONE_MEDIUM, lambda stop: stop.parcels)
        .as_constraint("Not delivered"),
        stops.penalize(
            HardMediumSoftScore.ONE_SOFT, lambda stop: abs(stop.street - (0 if stop.next is None else stop.next.street))
        ).as_constraint("Driving on"),
        stops.penalize(
            HardMediumSoftScore.of_soft(3), lambda stop: stop.van.stops.index(stop) * stop.parcels
        ).as_constraint("Parcels carried far"),
        factory.for_each(Van)
        .filter(lambda van: len(van.stops) > van.stops_made)
        .penalize(HardMediumSoftScore.of_soft(2), lambda van: van.stops[0].street + van.stops[-1].parcels)
        .as_constraint("Van still out"),
    ]


SOLUTION, ENTITIES = Rounds, [Van, Stop]


def generate(dice: random.Random) -> Rounds:
    morning = datetime(2030, 5, 6, 8)
    stops = [
        Stop(n, dice.randint(1, 40), dice.randint(1, 6), morning + timedelta(minutes=dice.randrange(120)))
        for n in range(16)
    ]
    vans = [Van(n, morning + timedelta(minutes=10 * n)) for n in range(3)]
    for stop in dice.sample(stops, 12):
        dice.choice(vans).stops.append(stop)
    vans[0].stops_made, vans[1].is_out_of_reach = len(vans[0].stops) // 2, True
    return Rounds(stops, vans)
