"""The travelling salesman on a TSPLIB file with EUC_2D distances. -soft is the published length."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated

import vrplib

from planner.domain import (
    PlanningEntityProperty,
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
class City:
    id: Annotated[int, PlanningId]
    x: float
    y: float

    def distance_to(self, other: "City") -> int:
        dx, dy = self.x - other.x, self.y - other.y
        return int(math.sqrt(dx * dx + dy * dy) + 0.5)


@planning_entity
@dataclass
class Tour:
    home: City
    cities: Annotated[list[City], PlanningListVariable] = field(default_factory=list)

    def length(self) -> int:
        total, here = 0, self.home
        for city in self.cities:
            total += here.distance_to(city)
            here = city
        return total + here.distance_to(self.home)


@planning_solution
@dataclass
class Trip:
    cities: Annotated[list[City], ProblemFactCollectionProperty, ValueRangeProvider]
    tour: Annotated[Tour, PlanningEntityProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [factory.for_each(Tour).penalize(HardSoftScore.ONE_SOFT, lambda tour: tour.length()).as_constraint("Length")]


SOLUTION, ENTITIES = Trip, [Tour]


def load(path: str) -> Trip:
    points = vrplib.read_instance(path, compute_edge_weights=False)["node_coord"]
    home, *cities = [City(n, float(x), float(y)) for n, (x, y) in enumerate(points)]
    return Trip(cities, Tour(home))


def recount(trip: Trip) -> tuple[int, int]:
    """The score of a tour through every city, in plain Python."""
    assert sorted(x.id for x in trip.tour.cities) == [x.id for x in trip.cities]
    return 0, -sum(a.distance_to(b) for a, b in pairwise([trip.tour.home, *trip.tour.cities, trip.tour.home]))
