"""Capacitated vehicle routing on a VRPLIB file. With no hard penalty, -soft is the published cost."""

import math
from dataclasses import dataclass, field
from typing import Annotated

import vrplib

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningScore,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, HardSoftScore, constraint_provider


@dataclass(frozen=True)
class Location:
    x: float
    y: float

    def distance_to(self, other: "Location") -> int:
        dx, dy = self.x - other.x, self.y - other.y
        return int(math.sqrt(dx * dx + dy * dy) + 0.5)


@dataclass
class Visit:
    id: Annotated[int, PlanningId]
    location: Location
    demand: int


@planning_entity
@dataclass
class Vehicle:
    id: Annotated[int, PlanningId]
    depot: Location
    capacity: int
    visits: Annotated[list[Visit], PlanningListVariable] = field(default_factory=list)

    def load(self) -> int:
        total = 0
        for visit in self.visits:
            total += visit.demand
        return total

    def distance(self) -> int:
        total, here = 0, self.depot
        for visit in self.visits:
            total += here.distance_to(visit.location)
            here = visit.location
        return total + here.distance_to(self.depot)


@planning_solution
@dataclass
class Plan:
    visits: Annotated[list[Visit], ProblemFactCollectionProperty, ValueRangeProvider]
    vehicles: Annotated[list[Vehicle], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [
        factory.for_each(Vehicle)
        .filter(lambda vehicle: vehicle.load() > vehicle.capacity)
        .penalize(HardSoftScore.ONE_HARD, lambda vehicle: vehicle.load() - vehicle.capacity)
        .as_constraint("Capacity"),
        factory.for_each(Vehicle)
        .penalize(HardSoftScore.ONE_SOFT, lambda vehicle: vehicle.distance())
        .as_constraint("Distance"),
    ]


SOLUTION, ENTITIES = Plan, [Vehicle]


def load(path: str) -> Plan:
    data = vrplib.read_instance(path, compute_edge_weights=False)
    depot, *places = [Location(float(x), float(y)) for x, y in data["node_coord"]]
    demands, capacity = data["demand"].tolist()[1:], int(data["capacity"])
    fleet = math.ceil(1.1 * sum(demands) / capacity) + 2
    return Plan(
        [Visit(n + 1, place, demands[n]) for n, place in enumerate(places)],
        [Vehicle(n, depot, capacity) for n in range(fleet)],
    )


def recount(plan: Plan) -> tuple[int, int]:
    """The score of a plan that makes every visit once, in plain Python."""
    assert sorted(x.id for vehicle in plan.vehicles for x in vehicle.visits) == [x.id for x in plan.visits]
    return (
        -sum(max(0, vehicle.load() - vehicle.capacity) for vehicle in plan.vehicles),
        -sum(vehicle.distance() for vehicle in plan.vehicles),
    )
