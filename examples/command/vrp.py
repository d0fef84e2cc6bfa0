"""The files of routing benchmarks: VRPLIB and Solomon problems, and `.sol` solutions.

Every keyword is either honoured or refused, because a plan that ignores a rule would look better than it is.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..routing import UNLIMITED, Place, Vehicle, Visit
from . import limits
from .deliveries import ROUNDINGS, Deliveries, Units, copies, enough_of, load_scale, make_plan, metric_for, rounded
from .errors import InputError, quoted
from .lines import Line, read_lines
from .sheets import is_workbook
from .stops_input import Options
from .text import read_bytes

_MATRIX_FORMATS = ["FULL_MATRIX"] + [
    f"{half}{diagonal}_{order}" for half in ("LOWER", "UPPER") for diagonal in ("", "_DIAG") for order in ("ROW", "COL")
]
_CHOICES = {
    "TYPE": ["CVRP", "ACVRP", "DCVRP", "VRPTW", "CVRPTW", "TSP", "ATSP"],
    "EDGE_WEIGHT_TYPE": ["EUC_2D", "EXPLICIT"],
    "EDGE_WEIGHT_FORMAT": [*_MATRIX_FORMATS, "FUNCTION"],
    "NODE_COORD_TYPE": ["TWOD_COORDS", "NO_COORDS"],
}
_ENTRIES = {"NAME", "COMMENT", "DISPLAY_DATA_TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"}
_COLUMNS = {
    "NODE_COORD_SECTION": ["x", "y"],
    "DISPLAY_DATA_SECTION": ["x", "y"],
    "DEMAND_SECTION": ["demand"],
    "TIME_WINDOW_SECTION": ["opens", "closes"],
    "SERVICE_TIME_SECTION": ["service time"],
}
_SECTIONS = {*_COLUMNS, "EDGE_WEIGHT_SECTION", "DEPOT_SECTION"}


@dataclass
class _Instance:
    """A file's numbers, in its own units. Nodes count from 0."""

    size: int
    depot: int = 0
    capacity: float | None = None
    vehicles: int | None = None
    max_length: float | None = None
    columns: dict[str, list[list[float]]] = field(default_factory=dict)
    matrix: list[list[float]] | None = None


def is_benchmark(path: Path) -> bool:
    """By its content, because Solomon files end in .txt, as tables can."""
    if path.is_fifo():  # It can be read only once.
        return False
    data = read_bytes(path)
    start = data[:20_000].replace(b"\0", b"").replace(b"\r", b"\n")
    keywords = rb"(?im)^[^\w\n]{0,40}(DIMENSION\s*:|EDGE_WEIGHT_TYPE\s*:|NODE_COORD_SECTION|NUMBER\s+CAPACITY\s*$)"
    return not is_workbook(data) and (path.suffix.lower() == ".vrp" or bool(re.search(keywords, start)))


def read_benchmark(path: Path, options: Options) -> Deliveries:
    for flag in ("fleet", "matrix", "depot", "speed"):
        if getattr(options, flag) is not None:
            raise InputError(f"--{flag} is for tables of stops, and {path} is a benchmark file.")
    lines = read_lines(path, options.encoding, colons=True)
    is_solomon = any([word.upper() for word in line.words] == ["NUMBER", "CAPACITY"] for line in lines[:10])
    instance = _solomon(path, lines) if is_solomon else _vrplib(path, lines)
    columns, size = instance.columns, instance.size

    rounding = options.rounding or _usual_rounding(instance)
    metric, scale = metric_for(rounding, has_matrix=instance.matrix is not None), ROUNDINGS[rounding][0]
    points = [(x, y) for x, y in columns.get("NODE_COORD_SECTION") or columns.get("DISPLAY_DATA_SECTION") or []]
    # Solutions number the depot 0 and the customers from 1, in the order of the file.
    order = [instance.depot, *(node for node in range(size) if node != instance.depot)]
    places = []
    for number, node in enumerate(order):
        row = rounded([instance.matrix[node][to] * (to != node) for to in order], metric) if instance.matrix else [0]
        x, y = points[node] if points else (0.0, 0.0)
        places.append(Place(number, str(number or "Depot"), metric, x, y, distances=row))

    def ticks(value: float | None) -> int:
        if value is None:
            return UNLIMITED
        if rounding != "none" and abs(value * scale - round(value * scale)) > 1e-6:
            raise InputError(f"{path}: the time or length {value:g} is too fine for --rounding {rounding}. Use none.")
        return round(value * scale)

    def column(name: str, index: int, default: float | None) -> list[float | None]:
        return [columns[name][node][index] if name in columns else default for node in order]

    capacity = instance.capacity if options.capacity is None else options.capacity
    demands = [demand or 0.0 for demand in column("DEMAND_SECTION", 0, 0)]
    load = load_scale([*demands, capacity or 0])
    times = column("SERVICE_TIME_SECTION", 0, 0), *(column("TIME_WINDOW_SECTION", *x) for x in ((0, 0), (1, None)))
    home, *visits = (
        Visit(place.number, place, round(demand * load), ticks(service), ticks(opens), ticks(closes))
        for place, demand, service, opens, closes in zip(places, demands, *times, strict=True)
    )
    if home.demand or home.service:
        raise InputError(f"{path}: a demand or a service time at the depot is not supported.")
    most = UNLIMITED if capacity is None else round(capacity * load)
    vehicle = Vehicle("Vehicle", home.place, most, home.opens, home.closes, ticks(instance.max_length))
    fleet = copies(vehicle, options.vehicles or instance.vehicles or enough_of(vehicle, visits))
    coordinates = [points[node] for node in order] if points else []
    return Deliveries(make_plan(path, visits, fleet), Units(rounding, scale, load), coordinates, is_benchmark=True)


def _usual_rounding(instance: _Instance) -> str:
    """That of the published costs, unless it would change a number that the file states."""
    usual = "tenths" if "TIME_WINDOW_SECTION" in instance.columns else "nearest"
    stated = itertools.chain(
        *(instance.matrix or []),
        *instance.columns.get("TIME_WINDOW_SECTION", []),
        *instance.columns.get("SERVICE_TIME_SECTION", []),
        [instance.max_length or 0],
    )
    return usual if all(round(value, int(usual == "tenths")) == value for value in set(stated)) else "none"


def _solomon(path: Path, lines: list[Line]) -> _Instance:
    top = next(n for n, line in enumerate(lines) if [word.upper() for word in line.words] == ["NUMBER", "CAPACITY"])
    fleet, *rest = lines[top + 1 :] or [lines[top]]
    fleet.expect("number", "capacity")
    nodes = list(itertools.dropwhile(lambda line: line.words[0].upper().startswith("CUST"), rest))
    limits.check(path, len(nodes) - 1, limits.STOPS, "stops")
    if len(nodes) < 2:
        raise InputError(f"{path}: there are no customers.")
    instance = _Instance(len(nodes), capacity=fleet.number(1), vehicles=fleet.whole(0, 1, limits.VEHICLES))
    for n, line in enumerate(nodes):
        line.expect("number", "x", "y", "demand", "ready time", "due date", "service time")
        if line.whole(0) != n:
            raise line.error(f"customer {n} should come next", 0)
    instance.columns = {
        "NODE_COORD_SECTION": [[line.number(n, -limits.NUMBER) for n in (1, 2)] for line in nodes],
        "DEMAND_SECTION": [[line.number(3)] for line in nodes],
        "TIME_WINDOW_SECTION": [[line.number(4), line.number(5, least=line.number(4))] for line in nodes],
        "SERVICE_TIME_SECTION": [[line.number(6)] for line in nodes],
    }
    return instance


def _parts(lines: list[Line]) -> tuple[dict[str, Line], dict[str, list[Line]]]:
    """The line of each keyword, and the lines below those that head a section."""
    entries: dict[str, Line] = {}
    sections: dict[str, list[Line]] = {}
    section = None
    for line in lines:
        keyword = line.words[0].upper()
        if keyword == "EOF":
            break
        if keyword.startswith("#"):
            continue
        if section is not None and not re.fullmatch(r"[A-Z]\w{2,}", keyword):
            section.append(line)
            continue
        if keyword not in _ENTRIES | _SECTIONS | _CHOICES.keys():
            raise line.error(f"{quoted(line.words[0])} is not supported, and a plan that ignored it could be wrong")
        if entries.setdefault(keyword, line) is not line and keyword != "COMMENT":
            raise line.error(f"{keyword} is given twice")
        if keyword in _CHOICES and line.word(1).upper() not in _CHOICES[keyword]:
            choices = ", ".join(_CHOICES[keyword])
            raise line.error(f"{keyword} {quoted(line.words[1])} is not supported. The choices are: {choices}")
        if keyword in ("DIMENSION", "CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"):
            line.expect(keyword, "its value")
        section = sections.setdefault(keyword, []) if keyword in _SECTIONS else None
        if section is not None:
            line.expect(keyword)
    return entries, sections


def _vrplib(path: Path, lines: list[Line]) -> _Instance:
    entries, sections = _parts(lines)

    def need(keyword: str) -> Line:
        if keyword not in entries:
            raise InputError(f"{path}: {keyword} is missing.")
        return entries[keyword]

    size = need("DIMENSION").whole(1, least=2)
    limits.check(entries["DIMENSION"], size - 1, limits.STOPS, "stops")
    instance = _Instance(size)
    instance.columns = {name: _column(entries[name], sections[name], size) for name in _COLUMNS if name in sections}
    if need("EDGE_WEIGHT_TYPE").words[1].upper() == "EXPLICIT":
        limits.check(entries["DIMENSION"], size, limits.MATRIX_PLACES, "places for a matrix")
        heading = need("EDGE_WEIGHT_SECTION")
        instance.matrix = _matrix(heading, sections["EDGE_WEIGHT_SECTION"], need("EDGE_WEIGHT_FORMAT"), size)
    elif "EDGE_WEIGHT_SECTION" in entries:
        raise entries["EDGE_WEIGHT_SECTION"].error("a matrix needs EDGE_WEIGHT_TYPE : EXPLICIT")
    else:
        need("NODE_COORD_SECTION")

    kind = entries["TYPE"].words[1].upper() if "TYPE" in entries else ""
    if kind.endswith("TW"):
        need("TIME_WINDOW_SECTION")
    if kind.endswith("TSP"):
        instance.vehicles = 1
    if "CVRP" in kind or "DEMAND_SECTION" in entries or "CAPACITY" in entries:
        need("DEMAND_SECTION")
        instance.capacity = need("CAPACITY").number(1)
    if "VEHICLES" in entries:
        instance.vehicles = entries["VEHICLES"].whole(1, 1, limits.VEHICLES)
    if "DISTANCE" in entries:
        instance.max_length = entries["DISTANCE"].number(1) or None  # Some files write 0 for no limit.
    if "DEPOT_SECTION" in entries:
        depots = [(line, n) for line in sections["DEPOT_SECTION"] for n, word in enumerate(line.words) if word != "-1"]
        if len(depots) != 1:
            raise entries["DEPOT_SECTION"].error(f"it has {len(depots)} values, and only one depot is supported")
        instance.depot = depots[0][0].whole(depots[0][1], 1, size) - 1
    if "SERVICE_TIME" in entries:
        if "SERVICE_TIME_SECTION" in entries:
            raise entries["SERVICE_TIME"].error("there is a SERVICE_TIME_SECTION too. Keep one of them")
        service = entries["SERVICE_TIME"].number(1)
        instance.columns["SERVICE_TIME_SECTION"] = [[service * (node != instance.depot)] for node in range(size)]
    return instance


def _column(heading: Line, lines: list[Line], size: int) -> list[list[float]]:
    names = _COLUMNS[heading.words[0].upper()]
    rows: dict[int, list[float]] = {}
    for line in lines:
        line.expect("node", *names)
        row = [line.number(n + 1, -limits.NUMBER if "x" in names else 0) for n in range(len(names))]
        if rows.setdefault(line.whole(0, 1, size), row) is not row:
            raise line.error(f"node {line.words[0]} is listed twice", 0)
        if "closes" in names and row[1] < row[0]:
            raise line.error("the window closes before it opens", 2)
    if len(rows) != size:
        raise heading.error(f"{heading.words[0]} has {len(rows)} nodes, and DIMENSION is {size}")
    return [rows[node + 1] for node in range(size)]


def _matrix(heading: Line, lines: list[Line], form: Line, size: int) -> list[list[float]]:
    name = form.words[1].upper()
    if name not in _MATRIX_FORMATS:
        raise form.error(f"an EXPLICIT matrix cannot have the format {name}")
    skip = "DIAG" not in name
    is_lower = name.startswith("LOWER") == name.endswith("ROW")  # One half by columns is the other by rows.
    spans = [
        range(size) if name == "FULL_MATRIX" else range(row + 1 - skip) if is_lower else range(row + skip, size)
        for row in range(size)
    ]
    found, wanted = sum(len(line.words) for line in lines), sum(map(len, spans))
    if found != wanted:
        raise heading.error(f"it has {found:,} values, and a {name} of {size} nodes has {wanted:,}")
    numbers: Iterator[float] = (line.number(n) for line in lines for n in range(len(line.words)))
    matrix = [[0.0] * size for _ in range(size)]
    for row, span in enumerate(spans):
        for column in span:
            matrix[row][column] = next(numbers)
            if name != "FULL_MATRIX":
                matrix[column][row] = matrix[row][column]
    return matrix


def apply_solution(deliveries: Deliveries, path: Path, options: Options) -> None:
    """Customers that the file leaves out stay unplanned. Its own statement of the cost is not used."""
    plan = deliveries.plan
    waiting = {visit.id: visit for visit in plan.visits}
    routes = [line for line in read_lines(path, options.encoding, colons=True) if line.words[0].lower() == "route"]
    if not routes:
        raise InputError(f"{path}: there is no line like 'Route #1: 3 1 2'.")
    if len(routes) > len(plan.vehicles):
        raise routes[len(plan.vehicles)].error(f"there are only {len(plan.vehicles)} vehicles. Give --vehicles")
    for vehicle, line in zip(plan.vehicles, routes, strict=False):
        for index in range(2, len(line.words)):
            if (customer := line.whole(index, 1, len(plan.visits))) not in waiting:
                raise line.error(f"customer {customer} is visited twice", index)
            vehicle.visits.append(waiting.pop(customer))


def solution_text(vehicles: list[Vehicle], cost: str) -> str:
    routes = (" ".join(str(visit.id) for visit in vehicle.visits) for vehicle in vehicles if vehicle.visits)
    return "".join(f"Route #{n}: {route}\n" for n, route in enumerate(routes, 1)) + f"Cost {cost}\n"
