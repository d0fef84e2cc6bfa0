"""Draws the best score over time, with a panel for each level that differs."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from statistics import median_low
from typing import NamedTuple

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from planner.benchmark.ranking import Contest
from planner.benchmark.results import RunResult
from planner.benchmark.wording import exact

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#444444")
_DASHES = ((), (5, 2), (1.5, 1.5), (6, 2, 1.5, 2), (3, 3))  # They tell the lines apart on paper without colour.
_EARLY_SHARE = 0.25  # Scores that a run has left behind by this share of its time may fall off the chart.
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.grid": True,
    "grid.color": "#e6e9ed",
    "xtick.color": "#56606b",
    "ytick.color": "#56606b",
    "axes.labelcolor": "#1c2530",
}


class Pen(NamedTuple):
    """How a configuration is drawn, throughout the report."""

    colour: str
    dashes: tuple[float, ...]

    @classmethod
    def number(cls, n: int) -> "Pen":
        return cls(_COLOURS[n % len(_COLOURS)], _DASHES[n % len(_DASHES)])


class _Line(NamedTuple):
    pen: Pen
    seconds: list[float]
    values: list[Fraction]
    first_late: Fraction  # The value once the early part of the run is over.


def score_chart(contest: Contest, pens: Mapping[str, Pen]) -> str | None:
    """An SVG image as a data URL, or None if no run has a complete solution. Names are left to the page's legend."""
    # The best configuration comes last, to lie on top.
    runs = [run for entry in reversed(contest.entries) for run in entry.runs if run.best_scores]
    if not runs:
        return None
    levels = {name: [_line(run, n, pens[run.config]) for run in runs] for n, name in enumerate(contest.level_names)}
    shown = [name for name, lines in levels.items() if len({x for line in lines for x in line.values}) > 1]
    shown = shown or [contest.level_names[-1]]
    heights = [2.6 if _ends_apart(levels[name]) or name == shown[-1] else 1.2 for name in shown]
    image = io.BytesIO()
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(10, 0.5 + sum(heights)), layout="constrained")
        panels = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for panel, name, height in zip(panels, shown, heights, strict=True):
            _draw(panel, levels[name], tick_count=round(2.5 * height))
            panel.set_ylabel(name)
        panels[-1].set_xlim(left=0)
        panels[-1].set_xlabel("seconds of solving")
        figure.align_ylabels()
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _line(run: RunResult, level: int, pen: Pen) -> _Line:
    seconds, scores = [x for x, _ in run.best_scores], [score.levels for _, score in run.best_scores]
    early_count = sum(each <= _EARLY_SHARE * seconds[-1] for each in seconds)
    # While a harder level still changes, this one says nothing about the result.
    late = [x for x in scores[max(0, early_count - 1) :] if x[:level] == scores[-1][:level]]
    return _Line(pen, seconds, [Fraction(x[level]) for x in scores], Fraction(late[0][level]))


def _visible_range(lines: Sequence[_Line]) -> tuple[Fraction, Fraction]:
    """Every result, and the late part of a typical run. A slow start would flatten the differences that matter."""
    values = {line.values[-1] for line in lines} | {median_low(line.first_late for line in lines)}
    if len(values) == 1:
        values = {value for line in lines for value in line.values}
    return min(values), max(values)


def _ends_apart(lines: Sequence[_Line]) -> bool:
    return len({line.values[-1] for line in lines}) > 1


def _draw(panel: Axes, lines: Sequence[_Line], tick_count: int) -> None:
    low, high = _visible_range(lines)
    span = high - low or Fraction(1)
    # Floats cannot tell large scores apart, so what is drawn is the distance from a round number nearby.
    magnitude = math.floor(math.log10(span))
    unit = Fraction(10) ** (magnitude + 1)
    origin = round(high / unit) * unit
    for pen, seconds, values, _ in lines:
        offsets = [float(value - origin) for value in values]
        dashes = (0, pen.dashes) if pen.dashes else "solid"
        panel.step(seconds, offsets, where="post", color=pen.colour, linestyle=dashes, linewidth=1.3, alpha=0.9)
        panel.plot(seconds[-1], offsets[-1], "o", color=pen.colour, markersize=4)
    panel.set_ylim(float(low - origin - span / 12), float(high - origin + span / 12))
    is_whole = all(value.denominator == 1 for line in lines for value in line.values)
    panel.yaxis.set_major_locator(MaxNLocator(tick_count, steps=[1, 2, 5, 10], integer=is_whole, min_n_ticks=1))
    places = max(0, 2 - magnitude)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda offset, _: exact(origin + Fraction(offset), places)))
