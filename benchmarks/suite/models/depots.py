"""Routing from several depots, with time windows and a longest shift, on a VRPLIB file. Units are thousandths."""

import math
import sys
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
    opens: int
    closes: int
    service: int


@planning_entity
@dataclass
class Vehicle:
    id: Annotated[int, PlanningId]
    depot: Location
    capacity: int
    closes: int
    shift: int
    visits: Annotated[list[Visit], PlanningListVariable] = field(default_factory=list)

    def load(self) -> int:
        return sum(visit.demand for visit in self.visits)

    def distance(self) -> int:
        total, here = 0, self.depot
        for visit in self.visits:
            total += here.distance_to(visit.location)
            here = visit.location
        return total + here.distance_to(self.depot)

    def overrun(self) -> int:
        """Lateness plus overtime. The vehicle leaves as late as it can without being later anywhere."""
        now, late, waited, delay, here = 0, 0, 0, self.closes, self.depot
        for visit in self.visits:
            now += here.distance_to(visit.location)
            late += max(0, now - visit.closes)
            delay = min(delay, waited + max(0, visit.closes - now))
            waited += max(0, visit.opens - now)
            now, here = max(now, visit.opens) + visit.service, visit.location
        now += here.distance_to(self.depot)
        return late + max(0, now - self.closes) + max(0, now - min(delay, waited) - self.shift)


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
        .penalize(HardSoftScore.of_hard(UNIT), lambda vehicle: vehicle.load() - vehicle.capacity)
        .as_constraint("Capacity"),
        vehicles.penalize(HardSoftScore.ONE_HARD, lambda vehicle: vehicle.overrun()).as_constraint("Time"),
        vehicles.penalize(HardSoftScore.ONE_SOFT, lambda vehicle: vehicle.distance()).as_constraint("Distance"),
    ]


SOLUTION, ENTITIES = Plan, [Vehicle]


def load(path: str) -> Plan:
    data = vrplib.read_instance(path, compute_edge_weights=False)
    places = [Location(float(x), float(y)) for x, y in data["node_coord"]]
    windows, services = (UNIT * data["time_window"]).tolist(), (UNIT * data["service_time"]).tolist()
    capacity, shift = int(data["capacity"]), UNIT * int(data["vehicles_max_duration"])
    return Plan(
        [
            Visit(n, places[n], int(data["demand"][n]), windows[n][0], windows[n][1], services[n])
            for n in range(len(data["depot"]), len(places))
        ],
        [
            Vehicle(n, places[home - 1], capacity, windows[home - 1][1], shift)
            for n, home in enumerate(data["vehicles_depot"].tolist())
        ],
    )


def recount(plan: Plan) -> tuple[int, int]:
    """The score of a plan that makes every visit once, in plain Python."""
    assert sorted(x.id for vehicle in plan.vehicles for x in vehicle.visits) == [x.id for x in plan.visits]
    hard = soft = 0
    for vehicle in plan.vehicles:
        now, busy, latest_start, here = 0, 0, sys.maxsize, vehicle.depot
        for visit in vehicle.visits:
            leg = here.distance_to(visit.location)
            now, busy, soft = now + leg, busy + leg, soft + leg
            hard, latest_start = hard + max(0, now - visit.closes), min(latest_start, max(now, visit.closes) - busy)
            now, busy, here = max(now, visit.opens) + visit.service, busy + visit.service, visit.location
        leg = here.distance_to(vehicle.depot)
        hard += max(0, now + leg - vehicle.closes) + max(0, max(busy, now - latest_start) + leg - vehicle.shift)
        hard += UNIT * max(0, sum(x.demand for x in vehicle.visits) - vehicle.capacity)
        soft += leg
    return -hard, -soft
