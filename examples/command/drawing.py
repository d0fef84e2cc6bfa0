"""The geometry of the pictures: where things go on the map and on the time lines, and the chart of the score."""

import colorsys
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..routing import EARTH_DIAMETER, UNLIMITED, Place
from .deliveries import Deliveries
from .report import Report
from .route_report import Route
from .values import HOUR, number_text

WIDTH, MARGIN = 1000, 30
FEW_STOPS = 80  # Up to here, the map has room for numbers and names.
_COLOURS = ["#2563c9", "#e08a00", "#14935c", "#8a4fc7", "#0e9db5", "#8c5a33", "#cc5fa8", "#7d8f13", "#46566b"]


def colour(n: int) -> str:
    """Red is kept for what is wrong."""
    if n < len(_COLOURS):
        return _COLOURS[n]
    rgb = colorsys.hls_to_rgb(0.07 + n * 0.618 % 1 * 0.83, (0.32, 0.42, 0.52)[n % 3], 0.65)
    return "#" + "".join(f"{round(255 * part):02x}" for part in rgb)


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(factor * power for factor in (5, 2, 1, 0.5) if factor * power <= rough)


@dataclass(frozen=True)
class Label:
    text: str
    x: float
    y: float
    anchor: str


@dataclass(frozen=True)
class Map:
    points: Sequence[tuple[float, float]]  # By place number.
    labels: Sequence[Label]
    height: float
    dot: float
    bar_length: float
    bar_label: str  # Empty if the positions are only a sketch.


def map_of(deliveries: Deliveries) -> Map:
    plan, is_on_globe = deliveries.plan, deliveries.plan.visits[0].place.metric.on_globe
    points = np.array(deliveries.coordinates) if deliveries.coordinates else _sketch(deliveries)
    if is_on_globe:
        east = (points[:, 0] - points[0, 0] + 180) % 360 - 180  # Keeps places together across the date line.
        points = np.column_stack([east * math.cos(math.radians(points[:, 1].mean())), points[:, 1]])
        points *= math.pi * EARTH_DIAMETER / 360
    low, high = points.min(axis=0), points.max(axis=0)
    inner = np.array([WIDTH - 2 * MARGIN, 0.75 * WIDTH])
    zoom = 1 / (float(((high - low) / inner).max()) or 1.0)
    height = max(200.0, float(high[1] - low[1]) * zoom + 3 * MARGIN)
    placed = (points - (low + high) / 2) * [zoom, -zoom] + [WIDTH / 2, (height - MARGIN) / 2]
    bar = _round_step(WIDTH / 6 / zoom)
    label = f"{number_text(bar, 6)} {'km' * is_on_globe}" if deliveries.coordinates else ""
    dot = round(min(9.0, max(1.3, 80 / math.sqrt(len(plan.visits)))), 1)
    spots = [(x, y) for x, y in placed.round(1).tolist()]
    named = list(dict.fromkeys(vehicle.depot for vehicle in plan.vehicles))
    if len(plan.visits) <= FEW_STOPS and not deliveries.is_benchmark:
        named += [visit.place for visit in plan.visits]
    return Map(spots, _labels(named, spots), round(height), dot, round(bar * zoom, 1), label)


def _labels(places: Sequence[Place], spots: Sequence[tuple[float, float]]) -> list[Label]:
    """Each name goes on the first side of its dot where it covers nothing. With no such side, it is left out."""
    labels = []
    taken = [(x - 9, x + 9, y) for x, y in (spots[place.number] for place in places)]  # Left, right and middle.
    for place in places[: 2 * FEW_STOPS]:
        text = place.name if len(place.name) <= 22 else place.name[:21] + "…"
        (x, y), width = spots[place.number], 6.5 * len(text)
        for dx, dy, anchor, share in (
            (12, 0, "start", 0),
            (-12, 0, "end", 1),
            (0, 17, "middle", 0.5),
            (0, -17, "middle", 0.5),
        ):
            left = x + dx - share * width
            is_free = not any(a < left + width and left < b and abs(y + dy - level) < 14 for a, b, level in taken)
            if is_free and 0 < left < WIDTH - width:
                taken.append((left, left + width, y + dy))
                labels.append(Label(text, round(x + dx, 1), round(y + dy + 4, 1), anchor))
                break
    return labels


def _sketch(deliveries: Deliveries) -> np.typing.NDArray[np.float64]:
    """Positions whose distances come close to those of the matrix, by classical scaling."""
    plan = deliveries.plan
    places = {place.number: place for place in [*(x.place for x in plan.visits), *(x.depot for x in plan.vehicles)]}
    distances = np.array([places[number].distances for number in sorted(places)], float)
    squares = ((distances + distances.T) / 2) ** 2
    centred = squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()
    sizes, axes = np.linalg.eigh(centred)
    return np.asarray(axes[:, [-1, -2]] * np.sqrt(np.maximum(sizes[[-1, -2]], 0)))


@dataclass(frozen=True)
class Axis:
    """One scale of time and one of load for all vehicles, so that they can be compared."""

    first: int
    last: int
    heaviest: int
    ticks: Sequence[int]

    def x(self, time: int) -> float:
        return round(WIDTH * (time - self.first) / (self.last - self.first), 1)

    def share(self, load: int) -> float:
        return load / self.heaviest


def axis_of(deliveries: Deliveries, routes: Sequence[Route]) -> Axis:
    first = min((route.leaves for route in routes), default=0)
    last = max([first + 1, *(route.vehicle.return_time() for route in routes)])
    step = max(1, round(_round_step((last - first) / 5)))
    if deliveries.units.has_clock:
        steps = [300, 900, 1800, HOUR, 2 * HOUR, 4 * HOUR, 12 * HOUR]
        step = next((seconds for seconds in steps if 11 * seconds >= last - first), step)
    loads = [load for x in routes for load in (x.vehicle.load(), x.vehicle.capacity) if load < UNLIMITED]
    return Axis(first, last, max([1, *loads]), range(-(-first // step) * step, last + 1, step))


def score_chart(report: Report) -> str:
    """An SVG element: the cost of the best plan over time, below its hard score if that was ever broken."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    history = report.history
    series = [(report.cost_name, [-best.soft / report.soft_unit for best in history], _COLOURS[0])]
    if any(best.hard for best in history):
        series.insert(0, ("Hard penalty", [-best.hard for best in history], "#c62828"))
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "planner", "font.size": 9, "axes.edgecolor": "#98a1ad"}
    with matplotlib.rc_context(style):
        figure = Figure(figsize=(5.6, 3.2), layout="constrained")
        panels = figure.subplots(len(series), sharex=True, squeeze=False, height_ratios=[1, 2][-len(series) :])[:, 0]
        for panel, (label, points, ink) in zip(panels, series, strict=True):
            panel.step([best.seconds for best in history], points, where="post", color=ink, marker="o", markevery=[-1])
            panel.set_ylabel(label)
            panel.yaxis.set_major_locator(MaxNLocator("auto", integer=max(points) - min(points) > 2))
            panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value)))
            panel.spines[["top", "right"]].set_visible(False)
            panel.grid(color="#e6e9ee")
        panels[-1].set_xlabel("Seconds")
        panels[-1].set_xlim(left=0)
        svg = io.StringIO()
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return svg.getvalue()[svg.getvalue().index("<svg") :]
