"""Turns arc costs into distances, and finds each element's neighbours.

A few random *landmarks* are scored against all elements first. If straight lines between points explain that, a large
problem needs nothing more. Otherwise all pairs are scored, as far as room and time allow.
"""

import contextlib

import attrs
import numpy as np

from planner.heuristics import parameters
from planner.heuristics.routing.learning import landmarks
from planner.heuristics.routing.learning.arcs import Arcs
from planner.heuristics.routing.learning.probes import OutOfTime, spread
from planner.heuristics.routing.model import (
    BAN_BITS,
    BANNED,
    REVERSE_BANNED,
    Coordinates,
    Distances,
    DistanceTable,
    Floats,
)
from planner.kernels.arena import Array

_CELLS_AT_A_TIME = 1 << 16  # It keeps the temporary arrays in the processor's cache.
_FEWEST_LOOKS = 16  # At the clock, while the table is filled.


@attrs.frozen(eq=False)
class Nearness:
    distances: Distances
    neighbours: Array
    spacing: float  # A typical distance between close neighbours.
    is_metric: bool


class Survey:
    """The arcs between the landmarks and all elements, and the parts that make distances of them."""

    def __init__(self, arcs: Arcs) -> None:
        self.arcs, self.prober, self.elements = arcs, arcs.prober, arcs.prober.elements
        fewest, most = parameters.FEWEST_LANDMARKS, parameters.LANDMARKS
        count = self.prober.affordable(parameters.SAMPLE_SHARE, fewest, most, 2 * len(self.elements))
        self.indexes = spread(np.arange(len(self.elements)), count)  # Among the elements.
        self.landmarks = self.elements[self.indexes]
        rows = arcs.between(self.landmarks[:, None], self.elements)
        soft = range(min(self.prober.hard_levels, rows.shape[-1] - 1), rows.shape[-1])
        charged = [level for level in soft if _depends_on_both(rows[..., level])]
        self.level, self.has_distances = (charged or soft)[0], bool(charged)
        there = rows[..., self.level]
        back = arcs.between(self.elements[:, None], self.landmarks)[..., self.level].T
        self.leaving, self.arriving = np.zeros(self.prober.width), np.zeros(self.prober.width)
        self._find_parts(there, back)
        self.there = there + self.leaving[self.landmarks, None] + self.arriving[self.elements]
        self.back = back + self.leaving[self.elements] + self.arriving[self.landmarks, None]
        self.longest = float(np.nan_to_num(np.abs([self.there, self.back])).max())

    def _find_parts(self, there: Floats, back: Floats) -> None:
        """The two parts add up to an element's cost alone, unless a prize hides that. Their difference evens out the
        two directions of most arcs. Soft time windows skew most arcs, but leave more of them even than any other choice
        does, if the difference is that of a round trip or of an open route.
        """
        both = np.nan_to_num(self.arcs.alone[self.elements, self.level])
        if self.prober.variable.optional:  # Some two landmarks lie nearly in line with an element.
            direct = there[:, self.indexes]
            detours = [np.fmin.reduce(there[n] + back - direct[n, :, None]) for n in range(len(there))]
            both = np.fmax(both, -np.fmin.reduce(detours))
        skew = np.nan_to_num(there - back)
        for_landmarks = np.median(skew[:, self.indexes], axis=0)
        for_landmarks = np.median(skew[:, self.indexes] + for_landmarks[:, None], axis=0)
        differences = [np.round(np.median(skew + for_landmarks[:, None], axis=0)), 0 * both, -both]
        even = [np.mean(np.abs(skew + x[self.indexes, None] - x) <= parameters.ROUNDING) for x in differences]
        is_clear = max(even) > parameters.EVEN_ARC_SHARE + 1 / len(both)
        difference = differences[int(np.argmax(even)) if is_clear and even[0] < 0.5 else 0]
        self.arriving[self.elements] = (both - difference) / 2
        self.leaving[self.elements] = (both + difference) / 2

    def distances(self, firsts: Array, seconds: Array) -> tuple[Floats, Floats]:
        """The real distances of some arcs, and the harm that each does beyond that of its elements alone."""
        costs = self.arcs.between(firsts, seconds)
        return costs[..., self.level] + self.leaving[firsts] + self.arriving[seconds], self.prober.harm_of(costs)

    def points(self) -> Floats:
        """Three coordinates for each element number."""
        points = np.zeros((self.prober.width, 3))
        points[self.elements] = landmarks.embedded(np.nan_to_num(self.there + self.back) / 2, self.indexes)
        return points

    def is_metric(self) -> bool:
        direct, slack = self.there[:, self.indexes], parameters.METRIC_TOLERANCE * self.longest + 2
        return not any((self.there[n] + self.back < direct[n, :, None] - slack).any() for n in range(len(direct)))


def _depends_on_both(rows: Floats) -> bool:
    """Whether a table is more than a part for each row plus a part for each column."""
    differences = rows[1:] - rows[:-1]
    return bool((np.fmax.reduce(differences, axis=1) > np.fmin.reduce(differences, axis=1)).any())


def measure(survey: Survey) -> Nearness:
    count, estimate = len(survey.elements), None
    if count > survey.prober.affordable(
        parameters.QUICK_TABLE_SHARE, 0, min(count, parameters.MOST_ALWAYS_TABLED), count
    ):
        estimate = _from_points(survey)
        assert isinstance(estimate.distances, Coordinates)
        if estimate.distances.error <= parameters.COORDINATE_TOLERANCE * estimate.spacing:
            return estimate
    with contextlib.suppress(OutOfTime):
        if table := _table(survey):
            neighbours = _nearest(survey, table)
            return Nearness(table, neighbours, _spacing(table, survey.elements, neighbours), survey.is_metric())
    return estimate or _from_points(survey)


def _from_points(survey: Survey) -> Nearness:
    points, elements = survey.points(), survey.elements
    found = landmarks.nearest(points[elements], parameters.NEIGHBOURS, survey.prober.check_time)
    neighbours = np.zeros((len(points), found.shape[1]), np.int64)
    neighbours[elements] = elements[found]
    share, each = parameters.SAMPLE_SHARE / 2, parameters.SPACING_NEIGHBOURS
    firsts = spread(elements, survey.prober.affordable(share, each, parameters.CHECKED_ELEMENTS, each))[:, None]
    seconds = neighbours[firsts[:, 0], : parameters.SPACING_NEIGHBOURS]
    real = np.nan_to_num(survey.distances(firsts, seconds)[0])
    bias = float(np.mean(real - np.linalg.norm(points[firsts] - points[seconds], axis=-1))) + 0.5
    error = float(np.abs(Coordinates(points, bias).between(firsts, seconds) - real).mean())
    coordinates = Coordinates(points, bias, error)
    return Nearness(coordinates, neighbours, _spacing(coordinates, elements, neighbours), survey.is_metric())


def _table(survey: Survey) -> DistanceTable | None:
    """None if it would take too much room. It raises `OutOfTime` once it is on course to take too long."""
    prober, elements = survey.prober, survey.elements
    # The landmarks have shown only some arcs, so leave room for longer ones, and for some below 0.
    span = 3 * survey.longest + 4
    dtype = np.dtype(np.uint16 if span < 1 << 16 - BAN_BITS else np.uint32)
    most, per_word = (1 << 8 * dtype.itemsize - BAN_BITS) - 1, 8 // dtype.itemsize
    if prober.width**2 * dtype.itemsize > parameters.MOST_TABLE_BYTES:
        return None
    scale = min(1.0, most / span)
    lowest = -int(scale * survey.longest * (0.5 if survey.is_metric() else 1)) - 1
    # Halves go to one side, so that whole arc costs give whole distances. That must not make a table lopsided.
    halves = survey.leaving % 1
    cells = np.zeros((prober.width, -(-prober.width // per_word) * per_word), dtype)
    is_sound = prober.harm_of(survey.arcs.alone) <= 0
    is_late = prober.pacer(parameters.TABLE_SHARE)
    step = max(1, min(_CELLS_AT_A_TIME // len(elements), len(elements) // _FEWEST_LOOKS))
    for start in range(0, len(elements), step):
        if is_late(start / len(elements)):
            raise OutOfTime
        firsts = elements[start : start + step, None]
        distances, harm = survey.distances(firsts, elements)
        distances = np.round(scale * (distances + halves[firsts] + halves[elements]))
        is_banned = ~(harm <= 0) & is_sound[firsts] & is_sound[elements] & (firsts != elements)
        distances[firsts == elements] = 0
        cells[firsts, elements] = np.fmax(np.fmin(distances - lowest, most), 0).astype(dtype) << BAN_BITS | is_banned
    differing = 0
    for start in range(0, prober.width, step):
        rows = slice(start, min(start + step, prober.width))
        own, opposite = cells[rows, : prober.width], cells[:, rows].T.copy()
        differing |= int(np.bitwise_or.reduce(own ^ opposite, axis=None))
        own |= (opposite & BANNED) * dtype.type(REVERSE_BANNED)
    return DistanceTable(cells, lowest, bool(differing & BANNED), differing >> BAN_BITS == 0)


def _nearest(survey: Survey, table: DistanceTable) -> Array:
    """Each element's nearest others, by the shorter of the directions that are not banned. Ties go by chance."""
    others = spread(survey.elements, len(survey.elements))
    most = min(parameters.NEIGHBOURS, len(others) - 1)
    rows, step = np.zeros((survey.prober.width, most), np.int64), max(16, _CELLS_AT_A_TIME // len(others))
    for start in range(0, len(others), step):
        survey.prober.check_time()
        origins = survey.elements[start : start + step]
        cells = table.cells[origins][:, others].astype(np.int64)
        back = cells if table.is_reversible else table.cells[:, origins][others].T
        there_key, back_key = (cells & BANNED) << 33, (cells & REVERSE_BANNED) << 32
        keys = np.minimum(there_key + (cells >> BAN_BITS), back_key + (back >> BAN_BITS))
        keys[origins[:, None] == others] = 1 << 35
        keys = keys << 24 | np.arange(len(others))
        rows[origins] = others[np.sort(np.partition(keys, most - 1)[:, :most]) & (1 << 24) - 1]
    return rows


def _spacing(distances: Distances, elements: Array, neighbours: Array) -> float:
    """The mean distance from an element to its few nearest, without those that are so long as to mean "closed"."""
    a, b = elements[:, None], neighbours[elements, : parameters.SPACING_NEIGHBOURS]
    lengths = np.minimum(distances.between(a, b), distances.between(b, a))
    if not (lengths > 0).any():
        return 0.0
    is_open = lengths <= parameters.CLOSED_ARC_FACTOR * np.quantile(lengths[lengths > 0], 0.25)
    return max(float(lengths[is_open].mean()), 0.0)
