"""Prize-collecting routing with time windows on a VRPLIB file. -soft is the distance plus the prizes missed."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="operator, type-var"

import math
from dataclasses import dataclass, field
from typing import Annotated, Optional

import vrplib

from planner.domain import (
    CascadingUpdateShadowVariable,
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


@dataclass(frozen=True)
class Location:
    x: float
    y: float

    def distance_to(self, other: "Location") -> int:
        dx, dy = self.x - other.x, self.y - other.y
        return int(10 * math.sqrt(dx * dx + dy * dy))


@planning_entity
@dataclass(eq=False)
class Visit:
    id: Annotated[int, PlanningId]
    location: Location
    demand: int
    prize: int
    opens: int
    closes: int
    service: int
    vehicle: Annotated[Optional["Vehicle"], InverseRelationShadowVariable(source_variable_name="visits")] = None
    previous: Annotated[Optional["Visit"], PreviousElementShadowVariable(source_variable_name="visits")] = None
    arrival: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update_arrival")] = None

    def update_arrival(self) -> None:
        last = self.previous
        if self.vehicle is None:
            self.arrival = None
        elif last is None:
            self.arrival = self.vehicle.depot.distance_to(self.location)
        else:
            self.arrival = max(last.arrival, last.opens) + last.service + last.location.distance_to(self.location)


@planning_entity
@dataclass(eq=False)
class Vehicle:
    id: Annotated[int, PlanningId]
    depot: Location
    capacity: int
    visits: Annotated[list[Visit], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)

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
    visits: Annotated[list[Visit], PlanningEntityCollectionProperty, ValueRangeProvider]
    vehicles: Annotated[list[Vehicle], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [
        factory.for_each(Vehicle)
        .filter(lambda vehicle: vehicle.load() > vehicle.capacity)
        .penalize(HardSoftScore.ONE_HARD, lambda vehicle: vehicle.load() - vehicle.capacity)
        .as_constraint("Capacity"),
        factory.for_each(Visit)
        .filter(lambda visit: visit.arrival > visit.closes)
        .penalize(HardSoftScore.ONE_HARD, lambda visit: visit.arrival - visit.closes)
        .as_constraint("Late"),
        factory.for_each_including_unassigned(Visit)
        .filter(lambda visit: visit.vehicle is None)
        .penalize(HardSoftScore.ONE_SOFT, lambda visit: visit.prize)
        .as_constraint("Prize missed"),
        factory.for_each(Vehicle)
        .penalize(HardSoftScore.ONE_SOFT, lambda vehicle: vehicle.distance())
        .as_constraint("Distance"),
    ]


SOLUTION, ENTITIES = Plan, [Vehicle, Visit]


def load(path: str) -> Plan:
    data = vrplib.read_instance(path, compute_edge_weights=False)
    depot, *places = [Location(float(x), float(y)) for x, y in data["node_coord"]]
    demands, prizes = data["demand"].tolist()[1:], (10 * data["prize"]).tolist()[1:]
    (day, *windows), service = (10 * data["time_window"]).tolist(), 10 * int(data["service_time"])
    # Closing early enough to get home stands in for the depot's own window.
    visits = [
        Visit(
            n + 1,
            place,
            demands[n],
            prizes[n],
            windows[n][0],
            min(windows[n][1], day[1] - service - place.distance_to(depot)),
            service,
        )
        for n, place in enumerate(places)
    ]
    return Plan(visits, [Vehicle(n, depot, int(data["capacity"])) for n in range(int(data["vehicles"]))])


def recount(plan: Plan) -> tuple[int, int]:
    """The score of a plan that makes no visit twice, in plain Python and without shadow variables."""
    made = [x.id for vehicle in plan.vehicles for x in vehicle.visits]
    assert len(made) == len(set(made))
    hard, soft = 0, sum(x.prize for x in plan.visits if x.id not in made)
    for vehicle in plan.vehicles:
        now, here = 0, vehicle.depot
        for visit in vehicle.visits:
            leg = here.distance_to(visit.location)
            hard, soft = hard + max(0, now + leg - visit.closes), soft + leg
            now, here = max(now + leg, visit.opens) + visit.service, visit.location
        hard += max(0, sum(x.demand for x in vehicle.visits) - vehicle.capacity)
        soft += here.distance_to(vehicle.depot)
    return -hard, -soft
