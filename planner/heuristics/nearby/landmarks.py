"""Estimates nearness without a table of all pairs, in linear time and memory.

A few elements that lie far apart serve as landmarks, and an element's coordinates are its distances to them.
"""

from collections.abc import Callable, Iterator

import numpy as np

from planner.heuristics import parameters
from planner.heuristics.nearby.arc_costs import Floats, Prober
from planner.kernels.arena import Array


def coordinates(count: int, distances_from: Callable[[int], Floats]) -> Floats:
    """A row of coordinates for each of `count` elements. Each landmark is the farthest from those before it."""
    columns = [distances_from(int(distances_from(0).argmax()))]
    while len(columns) < min(parameters.LANDMARKS, count):
        columns.append(distances_from(int(np.min(columns, axis=0).argmax())))
    return np.column_stack(columns)


def probed_coordinates(prober: Prober) -> Floats:
    """Coordinates for the prober's elements. A distance is an arc cost plus half the cost of each end alone."""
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


def nearest(points: Floats, most: int, check_time: Callable[[], None]) -> tuple[Array, Floats]:
    """Approximate nearest neighbours: for each point, the indexes of up to `most` others, and their distances.

    The candidates are the points that share a leaf with it in one of a few random projection trees.
    """
    rng, most = np.random.default_rng(0), min(most, len(points) - 1, parameters.TREE_LEAF_SIZE // 4)
    found, distances = np.full((len(points), most), -1), np.full((len(points), most), np.inf)
    for _ in range(parameters.NEIGHBOUR_TREES):
        for leaf in _leaves(points, np.arange(len(points)), rng):
            check_time()
            # By the triangle inequality, two things are at least this far apart.
            apart = np.abs(points[leaf, None] - points[leaf]).max(axis=2)
            np.fill_diagonal(apart, np.inf)
            is_known = np.isin(found[leaf], leaf)
            options = np.hstack([np.where(is_known, np.inf, distances[leaf]), apart])
            order = np.argsort(options, kind="stable")[:, :most]
            numbers = np.hstack([found[leaf], np.broadcast_to(leaf, apart.shape)])
            found[leaf], distances[leaf] = np.take_along_axis(numbers, order, 1), np.take_along_axis(options, order, 1)
    return found, distances


def _leaves(points: Floats, members: Array, rng: np.random.Generator) -> Iterator[Array]:
    """The leaves of a random projection tree, which splits the points along the line through two random ones."""
    if len(members) <= parameters.TREE_LEAF_SIZE:
        yield members
        return
    a, b = points[rng.choice(members, 2, replace=False)]
    ordered = members[np.argsort(points[members] @ (a - b), kind="stable")]
    for part in np.split(ordered, [int(len(members) * rng.uniform(*parameters.TREE_SPLIT))]):
        yield from _leaves(points, part, rng)
