"""Builds a routing problem from tables of stops and vehicles, and perhaps a matrix of travel times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..routing import EARTH_DIAMETER, UNLIMITED, Metric, Place, Vehicle, Visit
from . import limits, values
from .deliveries import ROUNDINGS, Deliveries, Units, copies, enough_of, load_scale, make_plan, metric_for, rounded
from .errors import InputError, note, quoted, suggestion
from .matrix import MATRIX, read_matrix
from .tables import Layout, Row, Source, Table, degrees
from .text import name_key

STOPS = Layout(
    "Stops, Stop, Deliveries, Customers, Orders, Visits",
    optional=[
        "name, stop, stop name, customer, customer name, location, id, stop id, address",
        "latitude, lat",
        "longitude, lon, lng, long",
        "demand, load, quantity, qty, weight",
        "x, x coord, x coordinate",
        "y, y coord, y coordinate",
        "opens, open, window start, time window start, tw start, earliest, ready time, from, start",
        "closes, close, window end, time window end, tw end, latest, due time, due date, due, to, until, end",
        "time window, window",
        "service, service time, service duration, duration",
    ],
)
FLEET = Layout(
    "Vehicles, Vehicle, Fleet",
    optional=[
        "name, vehicle, vehicle name, id",
        "capacity, max load",
        "count, number, quantity",
        "depot",
        "start, starts, start time, shift start, from",
        "end, ends, end time, shift end, to, until",
    ],
)

ROAD_SPEED = 40.0  # In km/h, as the crow flies.
PLANE_SPEED = 60.0  # A unit a minute.
DAY_STARTS = 8 * values.HOUR
EARLY_MARGIN = values.HOUR


@dataclass(frozen=True)
class Options:
    """The flags of `planner route` that bear on reading."""

    fleet: Path | None = None
    matrix: Path | None = None
    vehicles: int | None = None
    capacity: float | None = None
    depot: str | None = None
    speed: float | None = None
    rounding: str | None = None
    encoding: str | None = None


def read_stops(path: Path, options: Options) -> Deliveries:
    source = Source(path, options.encoding)
    table = source.main(STOPS, [FLEET, MATRIX])
    limits.check(table.sheet, len(table.rows) - 1, limits.STOPS, "stops")
    fleet, matrix_sheets = source.further(FLEET, options.fleet), source.sheets(MATRIX, options.matrix)
    source.note_unused()
    if fleet and (options.vehicles or options.capacity is not None):
        raise InputError(f"{fleet.sheet} lists the vehicles, so --vehicles and --capacity cannot be used with it.")
    if matrix_sheets and options.speed:
        raise InputError(f"{matrix_sheets[0]} gives the travel times, so --speed cannot be used with it.")

    names = [row.text("name", f"Row {row.number}") for row in table]
    on_globe, coordinates = _coordinates(table, required=not matrix_sheets)
    rounding = options.rounding or "none"
    speed = PLANE_SPEED if matrix_sheets else options.speed or (ROAD_SPEED if on_globe else PLANE_SPEED)
    pace = values.HOUR / speed / ROUNDINGS[rounding][0]
    metric = metric_for(rounding, pace=pace, on_globe=on_globe, has_matrix=bool(matrix_sheets))
    minutes = read_matrix(matrix_sheets[0], table) if matrix_sheets else [[0.0]] * len(names)
    places = [
        _place(n, name, metric, coordinates[n] if coordinates else (0.0, 0.0), minutes[n])
        for n, name in enumerate(names)
    ]

    capacities = [row.amount("capacity", 0) for row in fleet] if fleet else [options.capacity or 0]
    load = load_scale([*capacities, *(row.amount("demand", 0) for row in table)])
    stops = [_visit(row, place, load) for row, place in zip(table, places, strict=True)]
    depots = _Depots(table, stops, options.depot)
    if fleet:
        vehicles = _fleet(fleet, depots, load)
    else:
        capacity = UNLIMITED if options.capacity is None else round(options.capacity * load)
        vehicles = [depots.vehicle("Vehicle", depots.usual(), capacity)]
    visits = [stop for stop in stops if stop not in depots.used]
    if not visits:
        raise table.error("there are no stops besides the depot.")
    if not fleet:
        vehicles = copies(vehicles[0], options.vehicles or enough_of(vehicles[0], visits))
    if all(vehicle.capacity == UNLIMITED for vehicle in vehicles) and any(visit.demand for visit in visits):
        note("No capacity was given, so a vehicle can carry any load. Give --capacity or a table of vehicles.")
    unit = "min" if matrix_sheets else "km" if on_globe else ""
    units = Units(rounding, 1.0, load, unit, has_clock=True)
    return Deliveries(make_plan(table.sheet, visits, vehicles), units, coordinates)


def _coordinates(table: Table, *, required: bool) -> tuple[bool, list[tuple[float, float]]]:
    for first, second in (("latitude", "longitude"), ("longitude", "latitude"), ("x", "y"), ("y", "x")):
        if first in table and second not in table:
            raise table.error(f"there is a column {first!r}, but the column {second!r} is missing.")
        if first in table and (required or any(row.has(first) for row in table)):
            if first == "latitude":
                return True, [(degrees(row, "longitude", 180), degrees(row, "latitude", 90)) for row in table]
            return False, [(row.signed("x"), row.signed("y")) for row in table]
    if required:
        raise table.error("the columns 'latitude' and 'longitude', or 'x' and 'y', are missing. Or give --matrix.")
    return False, []


def _place(number: int, name: str, metric: Metric, at: tuple[float, float], minutes: Sequence[float]) -> Place:
    x, y, z = *at, 0.0
    if metric.on_globe:
        east, north, radius = math.radians(at[0]), math.radians(at[1]), EARTH_DIAMETER / 2
        ring = radius * math.cos(north)
        x, y, z = ring * math.cos(east), ring * math.sin(east), radius * math.sin(north)
    return Place(number, name, metric, x, y, z, rounded(minutes, metric))


def _visit(row: Row, place: Place, load: int) -> Visit:
    opens, closes = row.span("opens", "closes", (0, UNLIMITED))
    if row.has("time window"):
        if row.has("opens") or row.has("closes"):
            raise row.error("time window", "the row has an opening or closing time too. Keep one of them")
        opens, closes = row.read("time window", values.span)
        if closes < opens:
            raise row.error("time window", "it ends before it starts. Write afternoons like 14:00")
    demand, service = round(row.amount("demand", 0) * load), round(row.duration("service", 0))
    return Visit(place.number, place, demand, service, round(opens), round(closes))


class _Depots:
    """Depots are rows of the table of stops. Their windows are the hours of their vehicles."""

    def __init__(self, table: Table, stops: list[Visit], flag: str | None) -> None:
        self.table, self.stops, self.flag = table, stops, flag
        self.used: set[Visit] = set()
        self._by_name: dict[str, list[Visit]] = {}
        for stop in stops:
            self._by_name.setdefault(name_key(stop.place.name), []).append(stop)

    def named(self, name: str) -> Visit:
        found = self._by_name.get(name_key(name), [])
        if not found:
            raise ValueError(
                f"no stop is called {quoted(name)}. {suggestion(name, (x.place.name for x in self.stops))}"
            )
        if len(found) > 1:
            raise self.table.rows[found[1].id].error("name", f"a second row is called {quoted(name)}, as the depot is")
        return found[0]

    def usual(self) -> Visit:
        if self.flag or "depot" in self._by_name:
            try:
                return self.named(self.flag or "depot")
            except ValueError as error:
                raise InputError(f"--depot: in {self.table.sheet}, {error}") from None
        first = self.stops[0]
        if first.demand:
            raise self.table.rows[0].error(
                "demand",
                "the first row is taken for the depot, but it has a demand. Add a row called Depot, or give --depot",
            )
        if first not in self.used:
            note(f"The depot is the first row, {quoted(first.place.name)}. To choose another, give --depot.")
        return first

    def vehicle(
        self, name: str, depot: Visit, capacity: int, starts: int | None = None, ends: int = UNLIMITED
    ) -> Vehicle:
        row = self.table.rows[depot.id]
        if depot.demand:
            raise row.error("demand", "this row is a depot, which cannot have a demand")
        self.used.add(depot)
        has_start = starts is not None or row.has("opens") or row.has("time window")
        starts = max(starts or 0, depot.opens) if has_start else self._day_starts(depot)
        # The service time of a depot is for loading.
        return Vehicle(name, depot.place, capacity, starts + depot.service, min(ends, depot.closes))

    def _day_starts(self, depot: Visit) -> int:
        """The usual hour, unless a stop opens earlier or could barely be reached from then."""
        opening = (stop.opens for stop in self.stops if stop.opens)
        latest = (stop.closes - depot.place.time_to(stop.place) - depot.service for stop in self.stops)
        return max(0, min(DAY_STARTS, *opening, *(time - EARLY_MARGIN for time in latest)))


def _fleet(table: Table, depots: _Depots, load: int) -> list[Vehicle]:
    vehicles: dict[str, Vehicle] = {}
    for n, row in enumerate(table, 1):
        has_depot = row.has("depot")
        depot = row.read("depot", lambda cell: depots.named(values.text(cell))) if has_depot else depots.usual()
        capacity = round(row.amount("capacity") * load) if "capacity" in table else UNLIMITED
        hours = row.span("start", "end", (0, UNLIMITED))
        starts = round(hours[0]) if row.has("start") else None
        vehicle = depots.vehicle(row.text("name", f"Type {n}"), depot, capacity, starts, round(hours[1]))
        count = row.count("count", 1)
        if vehicle.starts > vehicle.ends:
            raise row.error("start", "the vehicle's hours lie outside those of its depot")
        limits.check(f"{table.sheet}, row {row.number}", len(vehicles) + count, limits.VEHICLES, "vehicles")
        for each in [vehicle] if count == 1 else copies(vehicle, count):
            if vehicles.setdefault(name_key(each.name), each) is not each:
                raise row.error("name", f"there is a vehicle called {quoted(each.name)} already")
    if not vehicles:
        raise table.error("every row has a count of 0.")
    return list(vehicles.values())
