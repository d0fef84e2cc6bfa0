"""Vehicle routing: share deliveries among vans, within their capacity and each customer's time window.

Distances and times are whole minutes of driving.
"""

import argparse
import logging
import math
import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Optional

import numpy as np
import vrplib

import planner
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

NEVER = 10**9  # The closing time of a place that does not close.

# The model. The solver decides one thing: the list of visits of each vehicle.


@dataclass(frozen=True)
class Place:
    x: float
    y: float
    opens: int
    closes: int

    def minutes_to(self, other: "Place") -> int:
        dx, dy = self.x - other.x, self.y - other.y
        return int(math.sqrt(dx * dx + dy * dy) + 0.5)


@planning_entity
@dataclass(eq=False)
class Visit:
    id: Annotated[int, PlanningId]
    place: Place
    demand: int
    service_minutes: int
    # Shadow variables follow from the lists, and the solver keeps them up to date.
    vehicle: Annotated[Optional["Vehicle"], InverseRelationShadowVariable(source_variable_name="visits")] = None
    previous: Annotated[Optional["Visit"], PreviousElementShadowVariable(source_variable_name="visits")] = None
    arrival: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update_arrival")] = None

    def update_arrival(self) -> None:
        """Called for a visit that has moved, then for each one after it until the times stop changing."""
        if self.vehicle is None:
            self.arrival = None
        elif self.previous is None:
            self.arrival = self.vehicle.depot.opens + self.vehicle.depot.minutes_to(self.place)
        else:
            self.arrival = self.previous.departure() + self.previous.place.minutes_to(self.place)

    def departure(self) -> int:
        """A vehicle that comes early waits for the place to open."""
        return max(self.arrival or 0, self.place.opens) + self.service_minutes

    def minutes_late(self) -> int:
        return max(0, (self.arrival or 0) - self.place.closes)


@planning_entity
@dataclass(eq=False)
class Vehicle:
    id: Annotated[int, PlanningId]
    depot: Place
    capacity: int
    visits: Annotated[list[Visit], PlanningListVariable] = field(default_factory=list)

    def load(self) -> int:
        return sum(visit.demand for visit in self.visits)

    def driving_minutes(self) -> int:
        total, here = 0, self.depot
        for visit in self.visits:
            total += here.minutes_to(visit.place)
            here = visit.place
        return total + here.minutes_to(self.depot)

    def return_time(self) -> int:
        if not self.visits:
            return self.depot.opens
        last = self.visits[-1]
        return last.departure() + last.place.minutes_to(self.depot)


@planning_solution
@dataclass
class Plan:
    visits: Annotated[list[Visit], PlanningEntityCollectionProperty, ValueRangeProvider]
    vehicles: Annotated[list[Vehicle], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


# The constraints. A penalty grows with the size of the fault, so the search can tell that it is getting closer.


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [
        factory.for_each(Vehicle)
        .filter(lambda vehicle: vehicle.load() > vehicle.capacity)
        .penalize(HardSoftScore.ONE_HARD, lambda vehicle: vehicle.load() - vehicle.capacity)
        .as_constraint("Overloaded"),
        factory.for_each(Visit)
        .filter(lambda visit: visit.minutes_late() > 0)
        .penalize(HardSoftScore.ONE_HARD, Visit.minutes_late)
        .as_constraint("Late at a customer"),
        factory.for_each(Vehicle)
        .filter(lambda vehicle: vehicle.return_time() > vehicle.depot.closes)
        .penalize(HardSoftScore.ONE_HARD, lambda vehicle: vehicle.return_time() - vehicle.depot.closes)
        .as_constraint("Late at the depot"),
        factory.for_each(Vehicle).penalize(HardSoftScore.ONE_SOFT, Vehicle.driving_minutes).as_constraint("Driving"),
    ]


# The data.


def generate() -> Plan:
    """Thirty customers round one depot, each of whom is at home for three hours."""
    dice = random.Random(0)
    depot = Place(0.0, 0.0, opens=8 * 60, closes=18 * 60)
    visits = []
    for number in range(1, 31):
        opens = 60 * dice.randint(8, 14)
        place = Place(dice.uniform(-40, 40), dice.uniform(-40, 40), opens, closes=opens + 3 * 60)
        visits.append(Visit(number, place, demand=dice.randint(1, 9), service_minutes=15))
    return Plan(visits, [Vehicle(number, depot, capacity=40) for number in range(1, 6)])


def read(path: Path) -> Plan:
    """A VRPLIB file, or a Solomon file that ends in .txt. One unit of its distances and times counts as a minute."""
    data = vrplib.read_instance(path, "solomon" if path.suffix == ".txt" else "vrplib", compute_edge_weights=False)
    if missing := [key for key in ("node_coord", "demand", "capacity") if key not in data]:
        raise ValueError(f"it has no {' or '.join(missing).upper()}")
    if data.get("edge_weight_type", "EUC_2D") != "EUC_2D" or list(data.get("depot", [0])) != [0]:
        raise ValueError("this example needs EUC_2D distances and one depot, which is the first node")

    count, capacity, demands = len(data["node_coord"]), int(data["capacity"]), data["demand"].tolist()
    # A limit on the length of a route, service included, comes to the same as a depot that closes then.
    windows = data.get("time_window", [(0, data.get("distance", NEVER))] + [(0, NEVER)] * (count - 1))
    services = np.broadcast_to(data.get("service_time", 0), count)
    places = [
        Place(float(x), float(y), int(opens), int(closes))
        for (x, y), (opens, closes) in zip(data["node_coord"], windows, strict=True)
    ]
    fleet = int(data.get("vehicles", math.ceil(1.1 * sum(demands) / capacity) + 2))
    return Plan(
        [Visit(number, places[number], int(demands[number]), int(services[number])) for number in range(1, count)],
        [Vehicle(number, places[0], capacity) for number in range(1, fleet + 1)],
    )


# The result.


def clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def show(plan: Plan) -> None:
    used = [vehicle for vehicle in plan.vehicles if vehicle.visits]
    for vehicle in used:
        print(
            f"\nVehicle {vehicle.id}: load {vehicle.load()} of {vehicle.capacity}, "
            f"{vehicle.driving_minutes()} minutes of driving, back at {clock(vehicle.return_time())}"
        )
        print("  Customer  Demand  Arrives  Leaves  Window")
        for visit in vehicle.visits:
            arrives, leaves, place = clock(visit.arrival or 0), clock(visit.departure()), visit.place
            window = "any time" if place.closes == NEVER else f"{clock(place.opens)}-{clock(place.closes)}"
            print(f"  {visit.id:>8}  {visit.demand:>6}  {arrives:>7}  {leaves:>6}  {window}")
    served = sum(len(vehicle.visits) for vehicle in used)
    print(f"\n{len(used)} of {len(plan.vehicles)} vehicles serve {served} of {len(plan.visits)} customers.")
    print(f"\n{planner.analyze(plan, constraints)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="a VRPLIB file to solve in place of the generated data")
    parser.add_argument("--seconds", type=float, default=3, help="how long to search (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the search (default: %(default)s)")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    try:
        problem = read(args.file) if args.file else generate()
    except (OSError, RuntimeError, ValueError) as error:
        parser.error(f"cannot read {args.file}: {error}")
    show(planner.solve(problem, constraints, seconds=args.seconds, seed=args.seed))


if __name__ == "__main__":
    main()
