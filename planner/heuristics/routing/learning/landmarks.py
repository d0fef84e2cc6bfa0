"""Estimates nearness without a table of all pairs, in linear time and memory, from distances to a few landmarks."""

from collections.abc import Callable, Iterator

import numpy as np

from planner.heuristics import parameters
from planner.heuristics.routing.model import Floats
from planner.kernels.arena import Array

_FLAT = 3e-3  # A direction in which the landmarks spread less than this, beside the widest, is only rounding noise.


def embedded(distances: Floats, landmarks: Array) -> Floats:
    """Three coordinates for each element, by de Silva and Tenenbaum's landmark scaling.

    `distances` has a row for each landmark and a column for each element. `landmarks` are their own columns.
    """
    squares = distances**2
    among = squares[:, landmarks]
    means = among.mean(axis=1)
    spreads, axes = np.linalg.eigh((means + means[:, None] - means.mean() - (among + among.T) / 2) / 2)
    points = np.zeros((distances.shape[1], 3))
    for n, (spread, axis) in enumerate(zip(spreads[::-1][:3], axes.T[::-1], strict=False)):
        if spread > max(_FLAT * spreads[-1], 0):
            points[:, n] = axis @ (means[:, None] - squares) / (2 * np.sqrt(spread))
    return points


def along_longest_axis(points: Floats) -> Array:
    """The order of some points along the direction in which they spread most."""
    centred = points - points.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return np.argsort(centred @ (axis if axis.sum() > 0 else -axis), kind="stable")


def nearest(points: Floats, most: int, check_time: Callable[[], None]) -> Array:
    """Approximate nearest neighbours: for each point, the indexes of up to `most` others, nearest first.

    The candidates are the points that share a leaf with it in one of a few random projection trees.
    """
    rng, most = np.random.default_rng(0), min(most, len(points) - 1, parameters.TREE_LEAF_SIZE // 4)
    found, squares = np.full((len(points), most), -1), np.full((len(points), most), np.inf)
    is_in_leaf = np.zeros(len(points) + 1, bool)
    for _ in range(parameters.NEIGHBOUR_TREES):
        for leaf in _leaves(points, np.arange(len(points)), rng):
            check_time()
            apart = np.sum([(column[:, None] - column) ** 2 for column in points[leaf].T], axis=0)
            np.fill_diagonal(apart, np.inf)
            is_in_leaf[leaf] = True
            options = np.hstack([np.where(is_in_leaf[found[leaf]], np.inf, squares[leaf]), apart])
            is_in_leaf[leaf] = False
            order = np.argpartition(options, most - 1)[:, :most]
            numbers = np.hstack([found[leaf], np.broadcast_to(leaf, (len(leaf), len(leaf)))])
            found[leaf], squares[leaf] = np.take_along_axis(numbers, order, 1), np.take_along_axis(options, order, 1)
    return np.take_along_axis(found, np.argsort(squares, kind="stable"), 1)


def _leaves(points: Floats, members: Array, rng: np.random.Generator) -> Iterator[Array]:
    """The leaves of a random projection tree, which splits the points along the line through two random ones."""
    if len(members) <= parameters.TREE_LEAF_SIZE:
        yield members
        return
    a, b = points[rng.choice(members, 2, replace=False)]
    ordered = members[np.argsort(points[members] @ (a - b), kind="stable")]
    for part in np.split(ordered, [int(len(members) * rng.uniform(*parameters.TREE_SPLIT))]):
        yield from _leaves(points, part, rng)
