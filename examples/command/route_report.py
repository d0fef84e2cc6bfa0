"""Describes solved routes in the units of their file."""

from collections.abc import Callable
from dataclasses import dataclass

import planner

from .. import routing
from ..routing import UNLIMITED, Vehicle, Visit
from . import vrp
from .deliveries import ROUNDINGS, Deliveries, Units
from .errors import plural
from .report import Record, Report, Value, aligned, hard_matches
from .values import clock_text, number_text


@dataclass(frozen=True)
class Call:
    """A vehicle at a stop, in the model's units."""

    visit: Visit
    arrives: int
    begins: int
    leaves: int
    distance: int  # From the place before.
    load: int  # What is on board afterwards.


@dataclass(frozen=True)
class Route:
    vehicle: Vehicle
    leaves: int
    calls: list[Call]
    problems: list[str]


@dataclass(frozen=True)
class Words:
    """The model's whole units, as the reader knows them."""

    units: Units

    def load(self, amount: int) -> float:
        return _short(amount / self.units.load, 6)

    def distance(self, amount: int) -> float:
        return _short(amount / self.units.distance, 4)

    def time(self, ticks: int) -> Value:
        return clock_text(ticks) if self.units.has_clock else _short(ticks / self.units.time, 2)

    def load_text(self, amount: int) -> str:
        return number_text(self.load(amount), 6)

    def distance_text(self, amount: int) -> str:
        return f"{number_text(self.distance(amount))} {self.units.distance_name}".strip()

    def delay(self, ticks: int) -> str:
        if not self.units.has_clock:
            return number_text(ticks / self.units.time, 4)
        return f"{ticks} s" if ticks < 60 else f"{round(ticks / 60)} min"

    def window(self, visit: Visit) -> str:
        if visit.closes == UNLIMITED:
            return f"from {self.time(visit.opens)}" if visit.opens else ""
        return f"{self.time(visit.opens)}-{self.time(visit.closes)}"

    def stop(self, visit: Visit) -> str:
        return visit.place.name if self.units.has_clock else f"customer {visit.place.name}"


def _short(value: float, places: int) -> float:
    return int(value) if value == int(value) else round(value, places)


def route_report(deliveries: Deliveries, source: str) -> Report:
    plan, units, say = deliveries.plan, deliveries.units, Words(deliveries.units)
    wordings: dict[str, Callable[..., str]] = {
        "Overloaded": lambda x: (
            f"{x.name} carries {say.load_text(x.load())}, and its capacity is {say.load_text(x.capacity)}."
        ),
        "Late at a stop": lambda x: (
            f"{x.vehicle.name} reaches {say.stop(x)} at {say.time(x.arrival)}, "
            f"{say.delay(x.lateness())} after it closes."
        ),
        "Late at the depot": lambda x: (
            f"{x.name} is back at {say.time(x.return_time())}, {say.delay(x.return_time() - x.ends)} too late."
        ),
        "Route too long": lambda x: (
            f"The route of {x.name} takes {say.distance_text(x.length())} with its service, "
            f"and the limit is {say.distance_text(x.max_length)}."
        ),
    }
    analysis = planner.analyze(plan, routing.constraints)
    matches = hard_matches(analysis, wordings)
    problems: dict[str, list[str]] = {}
    for sentence, (culprit,) in matches:
        problems.setdefault(getattr(culprit, "vehicle", culprit).name, []).append(sentence)
    routes = [_route(vehicle, problems.get(vehicle.name, [])) for vehicle in plan.vehicles if vehicle.visits]
    left_out = [visit for visit in plan.visits if visit.vehicle is None]
    distance = sum(route.vehicle.distance() for route in routes)
    cost_name = {"min": "Driving time", "km": "Distance", "": "Distance"}[units.distance_name]
    cost_name = "Cost" if deliveries.is_benchmark else cost_name
    stops = [record for route in routes for record in _stop_records(route, say)]
    stops += [_record(None, None, x.place.name, demand=say.load(x.demand), problems="Not visited.") for x in left_out]
    return Report(
        kind="routes",
        source=source,
        analysis=analysis,
        cost=say.distance(distance),
        cost_name=cost_name + (f", {units.distance_name}" if units.distance_name else ""),
        facts={
            "Planned": f"{plural(len(plan.visits) - len(left_out), 'stop')}, {plural(len(routes), 'vehicle')}",
            cost_name: say.distance_text(distance),
            "Rounding": f"{units.rounding} ({ROUNDINGS[units.rounding][2]})",
        },
        broken=[f"No vehicle visits {say.stop(visit)}." for visit in left_out] + [sentence for sentence, _ in matches],
        tables={"stops": stops, "vehicles": [_vehicle_record(route, say) for route in routes]},
        text="\n\n".join(_text(route, say) for route in routes),
        picture={"deliveries": deliveries, "routes": routes, "left_out": left_out, "say": say},
        details={"rounding": units.rounding, "cost_unit": units.distance_name or None},
        solution_file=vrp.solution_text(plan.vehicles, number_text(say.distance(distance)).replace(",", "")),
        soft_unit=units.distance,
    )


def _route(vehicle: Vehicle, problems: list[str]) -> Route:
    """The driver waits at the depot rather than at the first stop."""
    calls: list[Call] = []
    here, load = vehicle.depot, vehicle.load()
    for visit in vehicle.visits:
        begins, load = visit.departure() - visit.service, load - visit.demand
        arrives = (visit.arrival or 0) if calls else begins
        calls.append(Call(visit, arrives, begins, visit.departure(), here.distance_to(visit.place), load))
        here = visit.place
    return Route(vehicle, calls[0].arrives - vehicle.depot.time_to(calls[0].visit.place), calls, problems)


def _record(vehicle: str | None, order: int | None, stop: str, **known: Value) -> Record:
    empty = dict.fromkeys(["arrives", "leaves", "opens", "closes", "demand", "load", "distance"])
    return {"vehicle": vehicle, "order": order, "stop": stop, **empty, "problems": "", **known}


def _stop_records(route: Route, say: Words) -> list[Record]:
    """A row for each stop, between two for the depot."""
    vehicle = route.vehicle
    name, depot = vehicle.name, vehicle.depot
    records = [_record(name, 0, depot.name, leaves=say.time(route.leaves), load=say.load(vehicle.load()), distance=0)]
    for order, call in enumerate(route.calls, 1):
        visit = call.visit
        known: Record = {
            "arrives": say.time(call.arrives),
            "leaves": say.time(call.leaves),
            "opens": say.time(visit.opens) if visit.opens else None,
            "closes": say.time(visit.closes) if visit.closes < UNLIMITED else None,
            "demand": say.load(visit.demand),
            "load": say.load(call.load),
            "distance": say.distance(call.distance),
            "problems": f"Late by {say.delay(visit.lateness())}." if visit.lateness() else "",
        }
        records.append(_record(name, order, visit.place.name, **known))
    home = say.distance(vehicle.visits[-1].place.distance_to(depot))
    back = _record(name, len(records), depot.name, arrives=say.time(vehicle.return_time()), load=0, distance=home)
    return [*records, back | {"problems": " ".join(route.problems[:5])}]


def _vehicle_record(route: Route, say: Words) -> Record:
    vehicle = route.vehicle
    return {
        "vehicle": vehicle.name,
        "depot": vehicle.depot.name,
        "stops": len(route.calls),
        "load": say.load(vehicle.load()),
        "capacity": say.load(vehicle.capacity) if vehicle.capacity < UNLIMITED else None,
        "distance": say.distance(vehicle.distance()),
        "leaves": say.time(route.leaves),
        "returns": say.time(vehicle.return_time()),
    }


def _text(route: Route, say: Words) -> str:
    vehicle = route.vehicle
    capacity = f" of {say.load_text(vehicle.capacity)}" if vehicle.capacity < UNLIMITED else ""
    heading = (
        f"{vehicle.name}: load {say.load_text(vehicle.load())}{capacity}, driving "
        f"{say.distance_text(vehicle.distance())}, out from {say.time(route.leaves)} "
        f"to {say.time(vehicle.return_time())}"
    )
    rows = [["", "Stop", "Demand", "Arrives", "Leaves", "Window"]]
    for call in route.calls:
        visit, times = call.visit, (str(say.time(time)) for time in (call.arrives, call.leaves))
        rows.append(["!" * (visit.lateness() > 0), visit.place.name, say.load_text(visit.demand), *times])
        rows[-1].append(say.window(visit))
    return f"{heading}\n{aligned(rows)}"
