"""Routing with a mixed fleet on a VRPLIB file. With no hard penalty, -soft / 100,000 is the published cost."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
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

UNIT = 1000


@dataclass(frozen=True)
class Location:
    x: float
    y: float

    def distance_to(self, other: "Location") -> int:
        dx, dy = self.x - other.x, self.y - other.y
        return int(UNIT * math.sqrt(dx * dx + dy * dy) + 0.5)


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
    fixed_cost: int
    rate: int
    visits: Annotated[list[Visit], PlanningListVariable] = field(default_factory=list)

    def load(self) -> int:
        return sum(visit.demand for visit in self.visits)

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
    vehicles = factory.for_each(Vehicle)
    return [
        vehicles.filter(lambda vehicle: vehicle.load() > vehicle.capacity)
        .penalize(HardSoftScore.ONE_HARD, lambda vehicle: vehicle.load() - vehicle.capacity)
        .as_constraint("Capacity"),
        vehicles.filter(lambda vehicle: len(vehicle.visits) > 0)
        .penalize(HardSoftScore.ONE_SOFT, lambda vehicle: vehicle.fixed_cost)
        .as_constraint("Vehicles"),
        vehicles.penalize(HardSoftScore.ONE_SOFT, lambda vehicle: vehicle.rate * vehicle.distance()).as_constraint(
            "Distance"
        ),
    ]


SOLUTION, ENTITIES = Plan, [Vehicle]


def load(path: str) -> Plan:
    data = vrplib.read_instance(path, compute_edge_weights=False)
    depot, *places = [Location(float(x), float(y)) for x, y in data["node_coord"]]
    demands, count = data["demand"].tolist()[1:], data["vehicles"]
    fixed, rates = data.get("vehicles_fixed_cost", [0] * count), data.get("vehicles_unit_distance_cost", [100] * count)
    return Plan(
        [Visit(n + 1, place, demands[n]) for n, place in enumerate(places)],
        [Vehicle(n, depot, int(data["capacity"][n]), UNIT * int(fixed[n]), int(rates[n])) for n in range(count)],
    )


def recount(plan: Plan) -> tuple[int, int]:
    """The score of a plan that makes every visit once, in plain Python."""
    assert sorted(x.id for vehicle in plan.vehicles for x in vehicle.visits) == [x.id for x in plan.visits]
    hard = soft = 0
    for vehicle in (x for x in plan.vehicles if x.visits):
        path = [vehicle.depot, *(x.location for x in vehicle.visits), vehicle.depot]
        hard += max(0, sum(x.demand for x in vehicle.visits) - vehicle.capacity)
        soft += vehicle.fixed_cost + vehicle.rate * sum(a.distance_to(b) for a, b in pairwise(path))
    return -hard, -soft
