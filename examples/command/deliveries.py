"""What the readers of routing files share: a problem with its units, and a fleet for files that leave it open."""

import dataclasses
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from planner.domain import ConstraintWeightOverrides
from planner.score import HardSoftScore

from ..routing import UNLIMITED, Metric, Place, Plan, Vehicle, Visit
from .errors import InputError

# For each rounding: the model's units in one of the file's, what is added before cutting, and how to say it.
ROUNDINGS = {
    "nearest": (1, 0.5, "each leg is rounded to a whole number"),
    "tenths": (10, 0.0, "each leg is truncated to one decimal"),
    "none": (10_000, 0.5, "each leg is exact to four decimals"),
}


@dataclass(frozen=True)
class Units:
    """How many of the model's whole units make one of the file's."""

    rounding: str
    time: float  # For a clock, the file's unit is the second.
    load: int
    distance_name: str = ""
    has_clock: bool = False

    @property
    def distance(self) -> int:
        return ROUNDINGS[self.rounding][0]


@dataclass(frozen=True)
class Deliveries:
    plan: Plan
    units: Units
    coordinates: Sequence[tuple[float, float]]  # By place number: x and y, or longitude and latitude. May be empty.
    is_benchmark: bool = False


def metric_for(rounding: str, *, pace: float = 1.0, on_globe: bool = False, has_matrix: bool = False) -> Metric:
    scale, added, _ = ROUNDINGS[rounding]
    return Metric(float(scale), added, pace, on_globe, has_matrix)


def rounded(distances: Sequence[float], metric: Metric) -> list[int]:
    # The last term keeps a float such as 10 * 2.3 from being cut to 22.
    return [int(distance * metric.scale + metric.rounding + 1e-7) for distance in distances]


def load_scale(loads: Sequence[float]) -> int:
    """The least power of ten that makes the loads whole, up to a million."""
    return next((10**n for n in range(6) if all(round(load, n) == load for load in loads)), 10**6)


def make_plan(where: object, visits: list[Visit], vehicles: list[Vehicle]) -> Plan:
    """Weighs overloads so that an average stop too many counts about as much as the time of an average trip.

    Loads and times are in unrelated units. If either were negligible, the search would trade it away freely.
    """
    depot = vehicles[0].depot
    trips = [depot.time_to(visit.place) + visit.service for visit in visits]
    demand = statistics.fmean(visit.demand for visit in visits)
    weight = max(1, round(statistics.fmean(trips) / demand)) if demand else 1
    longest = max(max(trips), *(depot.distance_to(visit.place) for visit in visits))
    if max(longest * len(visits) ** 2, demand * weight * len(visits)) > 10 * UNLIMITED:
        raise InputError(f"{where}: the distances, times or demands are too large to add up. Use a larger unit.")
    return Plan(visits, vehicles, ConstraintWeightOverrides({"Overloaded": HardSoftScore.of_hard(weight)}))


def enough_of(vehicle: Vehicle, visits: Sequence[Visit]) -> int:
    """A number of such vehicles that is sure to do, if any number does. Many idle ones would slow the search."""
    depot = vehicle.depot

    def turn(visit: Visit) -> tuple[int, float]:
        return visit.closes, math.atan2(visit.place.y - depot.y, visit.place.x - depot.x)

    routes: list[_Route] = []
    for visit in sorted(visits, key=turn):
        for route in routes[-30:]:
            if route.takes(visit, vehicle):
                break
        else:
            routes.append(_Route(depot, vehicle.starts))
            routes[-1].takes(visit, vehicle)
    by_load = math.ceil(1.1 * sum(visit.demand for visit in visits) / max(vehicle.capacity, 1))
    return min(len(visits), max(len(routes), by_load) + 2)


def copies(vehicle: Vehicle, count: int) -> list[Vehicle]:
    return [dataclasses.replace(vehicle, name=f"{vehicle.name} {n + 1}", visits=[]) for n in range(count)]


def renumber(vehicles: Sequence[Vehicle]) -> None:
    """Among copies of one vehicle, gives the lowest numbers to those that are used."""
    alike: dict[object, list[Vehicle]] = {}
    for x in vehicles:
        if (parts := x.name.rpartition(" "))[2].isdigit():
            alike.setdefault((parts[0], x.depot, x.capacity, x.starts, x.ends), []).append(x)
    for group in alike.values():
        for vehicle, name in zip(sorted(group, key=lambda x: not x.visits), [x.name for x in group], strict=True):
            vehicle.name = name


@dataclass
class _Route:
    here: Place
    now: int
    load: int = 0
    length: int = 0

    def takes(self, visit: Visit, vehicle: Vehicle) -> bool:
        if self.load + visit.demand > vehicle.capacity:
            return False
        arrival = self.now + self.here.time_to(visit.place)
        leaves = max(arrival, visit.opens) + visit.service
        length = self.length + self.here.distance_to(visit.place) + visit.service
        if (
            arrival > visit.closes
            or leaves + visit.place.time_to(vehicle.depot) > vehicle.ends
            or length + visit.place.distance_to(vehicle.depot) > vehicle.max_length
        ):
            return False
        self.here, self.now, self.load, self.length = visit.place, leaves, self.load + visit.demand, length
        return True
