"""Nearness in linear time and memory: an element's coordinates are its distances to a few far-flung others."""

from collections.abc import Callable, Iterator

import numpy as np

from planner.heuristics.nearby.arc_costs import Floats, Prober
from planner.kernels.arena import Array

_LANDMARKS = 10
_TREES, _LEAF = 4, 256


def coordinates(count: int, distances_from: Callable[[int], Floats]) -> Floats:
    """A row for each of `count` things. Each landmark is the one that is farthest from those before it."""
    columns = [distances_from(int(distances_from(0).argmax()))]
    while len(columns) < min(_LANDMARKS, count):
        columns.append(distances_from(int(np.min(columns, axis=0).argmax())))
    return np.column_stack(columns)


def probed_coordinates(prober: Prober) -> Floats:
    """A row for each of the prober's elements."""
    halves = prober.alone[prober.elements] / 2

    def distances_from(index: int) -> Floats:
        distances: Floats = prober.row(index)[prober.elements] + halves + halves[index]
        distances[index] = 0
        return distances

    return coordinates(len(halves), distances_from)


def along_longest_axis(points: Floats) -> Array:
    """The order of some points along the direction in which they spread most."""
    centred = points - points.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return np.argsort(centred @ (axis if axis.sum() > 0 else -axis), kind="stable")


def nearest(points: Floats, most: int, goes_on: Callable[[], None]) -> tuple[Array, Floats]:
    """For each point, some near others and their distances. They are the best of its cell in a few random grids."""
    chance, most = np.random.default_rng(0), min(most, len(points) - 1, _LEAF // 4)
    found, distances = np.full((len(points), most), -1), np.full((len(points), most), np.inf)
    for _ in range(_TREES):
        for cell in _cells(points, np.arange(len(points)), chance):
            goes_on()
            # By the triangle inequality, two things are at least this far apart.
            apart = np.abs(points[cell, None] - points[cell]).max(axis=2)
            np.fill_diagonal(apart, np.inf)
            is_known = np.isin(found[cell], cell)
            options = np.hstack([np.where(is_known, np.inf, distances[cell]), apart])
            order = np.argsort(options, kind="stable")[:, :most]
            numbers = np.hstack([found[cell], np.broadcast_to(cell, apart.shape)])
            found[cell], distances[cell] = np.take_along_axis(numbers, order, 1), np.take_along_axis(options, order, 1)
    return found, distances


def _cells(points: Floats, members: Array, chance: np.random.Generator) -> Iterator[Array]:
    if len(members) <= _LEAF:
        yield members
        return
    a, b = points[chance.choice(members, 2, replace=False)]
    ordered = members[np.argsort(points[members] @ (a - b), kind="stable")]
    for part in np.split(ordered, [int(len(members) * chance.uniform(0.35, 0.65))]):
        yield from _cells(points, part, chance)
