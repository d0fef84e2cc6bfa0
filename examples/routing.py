"""Vehicle routing: share deliveries among vehicles, within their capacity and each stop's time window.

This is the model behind `planner route`. Distances, times and loads are whole numbers of some small unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Optional

from planner.domain import (
    CascadingUpdateShadowVariable,
    ConstraintWeightOverrides,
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

UNLIMITED = 10**17  # A capacity, a length or a closing time that is never reached.
EARTH_DIAMETER = 12_742.0  # In km.

# The facts. How to measure is data rather than code, so one compiled model serves every kind of file.


@dataclass(frozen=True)
class Metric:
    scale: float = 1.0  # Units of distance in one unit of the coordinates.
    rounding: float = 0.5  # Added before the fraction is cut off.
    pace: float = 1.0  # Units of time for one unit of distance.
    on_globe: bool = False
    has_matrix: bool = False


@dataclass(frozen=True, eq=False)
class Place:
    number: int
    name: str
    metric: Metric
    x: float
    y: float
    z: float = 0.0  # On the globe, the three are km from its centre.
    distances: Sequence[int] = (0,)  # With a matrix: to each place, by its number.

    def distance_to(self, other: "Place") -> int:
        if self.metric.has_matrix:
            return self.distances[other.number]
        dx, dy, dz = self.x - other.x, self.y - other.y, self.z - other.z
        length = math.sqrt(dx * dx + dy * dy + dz * dz)
        if self.metric.on_globe:
            length = EARTH_DIAMETER * math.asin(min(1.0, length / EARTH_DIAMETER))
        return int(length * self.metric.scale + self.metric.rounding)

    def time_to(self, other: "Place") -> int:
        return int(self.distance_to(other) * self.metric.pace + 0.5)


# The entities. The solver decides one thing: the list of visits of each vehicle.


@planning_entity
@dataclass(eq=False)
class Visit:
    id: Annotated[int, PlanningId]
    place: Place
    demand: int = 0
    service: int = 0
    opens: int = 0
    closes: int = UNLIMITED
    # Shadow variables follow from the lists, and the solver keeps them up to date.
    vehicle: Annotated[Optional["Vehicle"], InverseRelationShadowVariable(source_variable_name="visits")] = None
    previous: Annotated[Optional["Visit"], PreviousElementShadowVariable(source_variable_name="visits")] = None
    arrival: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update_arrival")] = None

    def update_arrival(self) -> None:
        """Called for a visit that has moved, then for each one after it until the times stop changing."""
        if self.vehicle is None:
            self.arrival = None
        elif self.previous is None:
            self.arrival = self.vehicle.starts + self.vehicle.depot.time_to(self.place)
        else:
            self.arrival = self.previous.departure() + self.previous.place.time_to(self.place)

    def departure(self) -> int:
        """A vehicle that comes early waits for the stop to open."""
        return max(self.arrival or 0, self.opens) + self.service

    def lateness(self) -> int:
        return max(0, (self.arrival or 0) - self.closes)


@planning_entity
@dataclass(eq=False)
class Vehicle:
    name: Annotated[str, PlanningId]
    depot: Place
    capacity: int = UNLIMITED
    starts: int = 0
    ends: int = UNLIMITED
    max_length: int = UNLIMITED  # Of driving and service together.
    visits: Annotated[list[Visit], PlanningListVariable] = field(default_factory=list)

    def load(self) -> int:
        return sum(visit.demand for visit in self.visits)

    def distance(self) -> int:
        total, here = 0, self.depot
        for visit in self.visits:
            total += here.distance_to(visit.place)
            here = visit.place
        return total + here.distance_to(self.depot)

    def length(self) -> int:
        return self.distance() + sum(visit.service for visit in self.visits)

    def return_time(self) -> int:
        if not self.visits:
            return self.starts
        last = self.visits[-1]
        return last.departure() + last.place.time_to(self.depot)


@planning_solution
@dataclass
class Plan:
    visits: Annotated[list[Visit], PlanningEntityCollectionProperty, ValueRangeProvider]
    vehicles: Annotated[list[Vehicle], PlanningEntityCollectionProperty]
    weights: ConstraintWeightOverrides | None = None
    score: Annotated[HardSoftScore | None, PlanningScore] = None


# The constraints. A penalty grows with the size of the fault, so the search can tell that it is getting closer.


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    hard, vehicles = HardSoftScore.ONE_HARD, factory.for_each(Vehicle)
    return [
        vehicles.filter(lambda vehicle: vehicle.load() > vehicle.capacity)
        .penalize(hard, lambda vehicle: vehicle.load() - vehicle.capacity)
        .as_constraint("Overloaded"),
        factory.for_each(Visit)
        .filter(lambda visit: visit.lateness() > 0)
        .penalize(hard, Visit.lateness)
        .as_constraint("Late at a stop"),
        vehicles.filter(lambda vehicle: vehicle.ends < UNLIMITED and vehicle.return_time() > vehicle.ends)
        .penalize(hard, lambda vehicle: vehicle.return_time() - vehicle.ends)
        .as_constraint("Late at the depot"),
        vehicles.filter(lambda vehicle: vehicle.max_length < UNLIMITED and vehicle.length() > vehicle.max_length)
        .penalize(hard, lambda vehicle: vehicle.length() - vehicle.max_length)
        .as_constraint("Route too long"),
        vehicles.penalize(HardSoftScore.ONE_SOFT, Vehicle.distance).as_constraint("Driving"),
    ]
