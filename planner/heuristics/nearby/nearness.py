"""Learns from the constraints which list elements are near each other."""

import contextlib

import attrs
import numpy as np

from planner.errors import ConstraintError
from planner.heuristics import parameters
from planner.heuristics.engine.run import Run
from planner.heuristics.nearby import landmarks
from planner.heuristics.nearby.arc_costs import ArcCosts, Floats, OutOfTime, Prober
from planner.heuristics.nearby.savings import best_first, both_ways, join_by_savings
from planner.heuristics.selection.ranges import ListPlaces, Places
from planner.kernels.arc_costs import FORBIDDEN
from planner.kernels.arena import Array
from planner.kernels.layout import SCORE
from planner.kernels.lists import Lists
from planner.kernels.progress import spent_share
from planner.kernels.variables import read

_ROWS_AT_A_TIME = 128  # It bounds the temporary arrays, and the time between two looks at the clock.


@attrs.frozen
class Learned:
    """What the constraints have revealed about the elements of one list variable."""

    neighbours: Array  # For each element, nearest first.
    spacing: float  # The mean distance to the few nearest, or 0 if the score is not about distances.
    arc_costs: ArcCosts | None = None  # For all pairs, if there was room and time for them.

    def arc_costs_in(self, run: Run) -> int:
        """The address of the `ArcTable` in a run's arena, or 0 if there is none."""
        return 0 if self.arc_costs is None else self.arc_costs.store(run.arena)


def learn(run: Run, places: Places, neighbour_count: int) -> Learned | None:
    """Measures arc costs, finds each element's neighbours, and tries a solution by the savings method.

    That solution is kept if it is the best so far. Returns None if time runs out, or if a constraint cannot score a
    partial solution.
    """
    arena, elements = run.arena, run.space.numbers(places.elements)
    if len(elements) < 2 or not run.space.numbers(places.owners):
        return None
    learned = None
    lists = arena[places.address + ListPlaces.lists]
    score = run.director.words_at(SCORE)
    used_arcs = [(x, read(arena, lists + Lists.next, x)) for x in elements if read(arena, lists + Lists.owner, x)]
    # These are not solutions that anyone asked for, so a function that fails on one only ends the learning.
    with contextlib.suppress(ConstraintError, OutOfTime):
        prober, found = Prober(run, places), None
        if prober.width**2 <= parameters.MAX_ARC_TABLE_WORDS:
            with contextlib.suppress(OutOfTime):
                found = _from_all_pairs(prober, neighbour_count, used_arcs, score)
        learned, savings = found or _from_landmarks(prober, neighbour_count)
        join_by_savings(prober, savings, may_reverse=not (learned.arc_costs and learned.arc_costs.order_matters))
    if not run.budget.is_stopped():
        run.director.solutions.return_to_best()
    return learned


def _from_all_pairs(
    prober: Prober, neighbour_count: int, used_arcs: list[tuple[int, int]], score: list[int]
) -> tuple[Learned, Array]:
    """Learns from a full table. Also returns the pairs that save something by following each other, best first.

    `used_arcs` and `score` are those of the solution so far. They show whether arc costs add up to the real cost.
    """
    run, elements = prober.run, prober.elements
    grace, share = parameters.ARC_TABLE_GRACE, parameters.ARC_TABLE_SHARE
    table = prober.table(lambda done: spent_share(run.arena) < grace + (share - grace) * done)
    neighbours, order_matters = _nearest(run, table, elements, neighbour_count)
    pairs = both_ways(neighbours)
    savings = best_first(pairs, table[pairs[:, 0], pairs[:, 1]])
    cost = prober.empty_score[prober.level] - score[prober.level]
    tolerance = parameters.ADDITIVE_TOLERANCE * abs(cost)
    adds_up = abs(sum(table[0, a] + table[a, b] for a, b in used_arcs) - cost) <= tolerance
    spacing = _spacing(table, elements, neighbours) if adds_up or len(savings) else 0
    arc_costs = ArcCosts.of(table, prober.level, order_matters).narrowed(lambda: _check_time(run))
    return Learned(neighbours, spacing, arc_costs), savings


def _from_landmarks(prober: Prober, neighbour_count: int) -> tuple[Learned, Array]:
    """Like `_from_all_pairs`, from estimated distances and without a table."""
    points, elements = landmarks.probed_coordinates(prober), np.array(prober.elements)
    found, distances = landmarks.nearest(points, neighbour_count, lambda: _check_time(prober.run))
    neighbours = np.zeros((prober.width, found.shape[1]), np.int64)
    apart = np.zeros((prober.width, found.shape[1]))
    neighbours[elements], apart[elements] = elements[found], distances
    if not prober.row(0).any():
        return Learned(neighbours, 0), np.zeros((0, 2), np.int64)
    pairs = both_ways(neighbours)
    savings = best_first(pairs, np.tile(apart.ravel(), 2) - prober.alone[pairs].sum(axis=1) / 2)
    return Learned(neighbours, float(distances[:, : parameters.SPACING_NEIGHBOURS].mean())), savings


def _check_time(run: Run) -> None:
    if not run.driver.may_prepare():
        raise OutOfTime


def _nearest(run: Run, table: Floats, elements: list[int], most: int) -> tuple[Array, bool]:
    """Each element's `most` nearest others, by the cheaper of the two directions. Ties are broken at random.

    Also returns whether some arc is forbidden in one direction only, as time windows cause.
    """
    others, in_order = np.random.default_rng(0).permutation(elements), np.sort(elements)
    most, order_matters = min(most, len(others) - 1), False
    rows, halves = np.zeros((len(table), most), np.int64), table[0, others] / 2
    for start in range(0, len(others), _ROWS_AT_A_TIME):
        _check_time(run)
        origins = in_order[start : start + _ROWS_AT_A_TIME]
        there, back = table[origins][:, others], table[:, origins][others].T
        order_matters = order_matters or bool(((there == FORBIDDEN) != (back == FORBIDDEN)).any())
        distances = np.minimum(there, back) + halves
        distances[origins[:, None] == others] = np.inf
        chosen = np.sort(np.argpartition(distances, most - 1)[:, :most])
        order = np.argsort(np.take_along_axis(distances, chosen, 1), kind="stable")
        rows[origins] = others[np.take_along_axis(chosen, order, 1)]
    return rows, order_matters


def _spacing(table: Floats, elements: list[int], neighbours: Array) -> float:
    """The mean distance from an element to its few nearest neighbours, without forbidden arcs."""
    a, b = np.array(elements)[:, None], neighbours[elements, : parameters.SPACING_NEIGHBOURS]
    distances = np.minimum(table[a, b], table[b, a]) + (table[0, a] + table[0, b]) / 2
    usable = distances[distances < FORBIDDEN / 2]
    return max(float(usable.mean()), 0.0) if usable.size else 0.0
