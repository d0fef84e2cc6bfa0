"""Generates large routing problems, as VRPLIB files."""

import math
import random
from collections.abc import Sequence
from pathlib import Path

_SIDE, _DAY, _WINDOW, _SERVICE, _CAPACITY = 3000, 7000, 600, 10, 100


def write_visits(path: Path, count: int, *, has_windows: bool) -> Path:
    """The visits are spread evenly over a square, with the depot in its middle. Each can be served on its own."""
    chance, middle = random.Random(0), _SIDE // 2
    places = [(middle, middle)] + [(chance.randrange(_SIDE), chance.randrange(_SIDE)) for _ in range(count)]
    sections: dict[str, Sequence[tuple[int, ...]]] = {
        "NODE_COORD": places,
        "DEMAND": [(0,)] + [(chance.randint(1, 10),) for _ in range(count)],
    }
    lines = [f"NAME: {path.stem}", f"DIMENSION: {count + 1}", f"CAPACITY: {_CAPACITY}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    if has_windows:
        trips = (math.ceil(math.dist(place, places[0])) for place in places[1:])
        openings = [chance.randint(trip, _DAY - trip - _WINDOW - _SERVICE) for trip in trips]
        sections["TIME_WINDOW"] = [(0, _DAY)] + [(opens, opens + _WINDOW) for opens in openings]
        lines += [f"VEHICLES: {count // 8}", f"SERVICE_TIME: {_SERVICE}"]
    for name, rows in sections.items():
        lines += [f"{name}_SECTION", *(" ".join(map(str, (n, *row))) for n, row in enumerate(rows, start=1))]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF", ""]), "utf-8")
    return path
