"""Pickup and delivery with time windows on a Li & Lim file. Units are thousandths, and vehicles count first."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="union-attr, operator, type-var"

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Optional

from planner.domain import (
    CascadingUpdateShadowVariable,
    IndexShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningScore,
    PreviousElementShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, HardSoftScore, constraint_provider

UNIT = 1000
VEHICLE_COST = 10_000 * UNIT
BROKEN_PAIR = 1000 * UNIT  # About a day late.


@dataclass(frozen=True)
class Location:
    x: float
    y: float

    def distance_to(self, other: "Location") -> int:
        dx, dy = self.x - other.x, self.y - other.y
        return int(UNIT * math.sqrt(dx * dx + dy * dy) + 0.5)


@planning_entity
@dataclass(eq=False)
class Stop:
    id: Annotated[int, PlanningId]
    location: Location
    demand: int  # Negative at a delivery.
    opens: int
    closes: int
    service: int
    pickup: Optional["Stop"] = None  # Of a delivery.
    vehicle: Annotated[Optional["Vehicle"], InverseRelationShadowVariable(source_variable_name="stops")] = None
    previous: Annotated[Optional["Stop"], PreviousElementShadowVariable(source_variable_name="stops")] = None
    index: Annotated[int | None, IndexShadowVariable(source_variable_name="stops")] = None
    arrival: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None
    aboard: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None

    def update(self) -> None:
        last = self.previous
        if self.vehicle is None:
            self.arrival = self.aboard = None
        elif last is None:
            self.arrival, self.aboard = self.vehicle.depot.distance_to(self.location), self.demand
        else:
            self.arrival = max(last.arrival, last.opens) + last.service + last.location.distance_to(self.location)
            self.aboard = last.aboard + self.demand


@planning_entity
@dataclass(eq=False)
class Vehicle:
    id: Annotated[int, PlanningId]
    depot: Location
    capacity: int
    stops: Annotated[list[Stop], PlanningListVariable] = field(default_factory=list)

    def distance(self) -> int:
        total, here = 0, self.depot
        for stop in self.stops:
            total += here.distance_to(stop.location)
            here = stop.location
        return total + here.distance_to(self.depot)


@planning_solution
@dataclass
class Plan:
    stops: Annotated[list[Stop], PlanningEntityCollectionProperty, ValueRangeProvider]
    vehicles: Annotated[list[Vehicle], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    stops = factory.for_each(Stop)
    deliveries = stops.filter(lambda stop: stop.pickup is not None and stop.pickup.vehicle is not None)
    return [
        deliveries.filter(lambda stop: stop.vehicle is not stop.pickup.vehicle)
        .penalize(HardSoftScore.of_hard(BROKEN_PAIR))
        .as_constraint("Same vehicle"),
        deliveries.filter(lambda stop: stop.vehicle is stop.pickup.vehicle and stop.index < stop.pickup.index)
        .penalize(HardSoftScore.of_hard(BROKEN_PAIR))
        .as_constraint("Pickup first"),
        stops.filter(lambda stop: stop.aboard > stop.vehicle.capacity)
        .penalize(HardSoftScore.of_hard(UNIT), lambda stop: stop.aboard - stop.vehicle.capacity)
        .as_constraint("Capacity"),
        stops.filter(lambda stop: stop.arrival > stop.closes)
        .penalize(HardSoftScore.ONE_HARD, lambda stop: stop.arrival - stop.closes)
        .as_constraint("Late"),
        factory.for_each(Vehicle)
        .filter(lambda vehicle: len(vehicle.stops) > 0)
        .penalize(HardSoftScore.of_soft(VEHICLE_COST))
        .as_constraint("Vehicles"),
        factory.for_each(Vehicle)
        .penalize(HardSoftScore.ONE_SOFT, lambda vehicle: vehicle.distance())
        .as_constraint("Distance"),
    ]


SOLUTION, ENTITIES = Plan, [Vehicle, Stop]


def load(path: str) -> Plan:
    (fleet, capacity, _), home, *rows = [list(map(int, x.split())) for x in Path(path).read_text().strip().splitlines()]
    depot, stops = Location(float(home[1]), float(home[2])), []
    for n, x, y, demand, opens, closes, service, _, _ in rows:
        place = Location(float(x), float(y))
        # Closing early enough to get home stands in for the depot's own window.
        closes = min(UNIT * closes, UNIT * (home[5] - service) - place.distance_to(depot))
        stops.append(Stop(n, place, demand, UNIT * opens, closes, UNIT * service))
    for stop, row in zip(stops, rows, strict=True):
        stop.pickup = stops[row[7] - 1] if row[7] else None
    return Plan(stops, [Vehicle(n, depot, capacity) for n in range(fleet)])


def recount(plan: Plan) -> tuple[int, int]:
    """The score of a plan that makes every stop once, in plain Python and without shadow variables."""
    assert sorted(x.id for vehicle in plan.vehicles for x in vehicle.stops) == [x.id for x in plan.stops]
    hard = soft = 0
    for vehicle in plan.vehicles:
        now, aboard, here, seen = 0, 0, vehicle.depot, set()
        for stop in vehicle.stops:
            leg = here.distance_to(stop.location)
            now, aboard, soft = now + leg, aboard + stop.demand, soft + leg
            hard += max(0, now - stop.closes) + UNIT * max(0, aboard - vehicle.capacity)
            hard += BROKEN_PAIR * (stop.pickup is not None and stop.pickup.id not in seen)
            now, here = max(now, stop.opens) + stop.service, stop.location
            seen.add(stop.id)
        soft += here.distance_to(vehicle.depot) + VEHICLE_COST * bool(vehicle.stops)
    return -hard, -soft
