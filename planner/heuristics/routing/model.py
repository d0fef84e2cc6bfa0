"""The route model: plain tables that predict what a list costs, and whether it breaks a hard constraint.

Whatever the user calls them, lists are *routes* here, and their owners come in *kinds* that score alike. A route of one
kind costs

    start[first] + rate * (the distances between its elements) + end[last] + the sum of inside[element]

which covers depots, fixed costs, open routes and prizes. Two sorts of *resource* limit a route. A *load* adds up over
its elements in any order. A *clock* runs along it and may have to wait, as time does, or the cargo aboard.

The model only proposes moves. The real score judges them, so a wrong table costs time and never correctness. Elements
and owners are given by their numbers.
"""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.kernels.arena import Array

Floats: TypeAlias = NDArray[np.float64]

NEVER = 1e100  # As a cost, a time or a limit: beyond all real ones.
BANNED, REVERSE_BANNED, BAN_BITS = 1, 2, 2  # In a cell of a `DistanceTable`.


@attrs.frozen(eq=False)
class DistanceTable:
    """Whole distances for all pairs. A cell has the distance above `lowest`, and below it two bits.

    The bit BANNED is set if the arc breaks a hard constraint although its two elements break none on their own.
    REVERSE_BANNED tells the same of the opposite arc, so that one row has all that is needed to place an element.
    """

    cells: NDArray[np.unsignedinteger]  # Square, with rows that are padded to whole words.
    lowest: int
    bans_one_way: bool  # Whether some arc is banned and its reverse is not, as with time windows.
    is_reversible: bool  # Whether each arc is as long as its reverse.

    def between(self, firsts: Array, seconds: Array) -> Floats:
        return (self.cells[firsts, seconds] >> BAN_BITS).astype(np.float64) + self.lowest


@attrs.frozen(eq=False)
class Coordinates:
    """Points whose straight distances, plus `bias` and rounded down, stand in for a table."""

    points: Floats  # Three coordinates for each element.
    bias: float = 0.5
    error: float = 0.0  # How far that is from the real distance of two neighbours, on average.
    is_reversible = True
    bans_one_way = False

    def between(self, firsts: Array, seconds: Array) -> Floats:
        straight: Floats = np.linalg.norm(self.points[firsts] - self.points[seconds], axis=-1)
        return np.trunc(straight + self.bias)


Distances: TypeAlias = DistanceTable | Coordinates


@attrs.frozen(eq=False)
class Costs:
    rate: float
    start: Floats
    end: Floats
    inside: Floats  # Below 0 for an element with a prize. A group has all of it on its first member.


@attrs.frozen(eq=False)
class Load:
    demands: Floats  # A group has all of it on its first member.
    limit: float


@attrs.frozen(eq=False)
class Clock:
    """Its reading after an element is the one before, plus `pace` times the distance, plus the element's `span`.

    That must not be above the element's `due`. If it is below its `ready`, it is raised to that.
    """

    pace: float
    first: Floats  # The reading after an element at the front of a route.
    span: Floats
    ready: Floats
    due: Floats

    def allows(self, route: Sequence[int], distances: Floats) -> bool:
        """`distances` are those between the elements of the route."""
        reading = self.first[route[0]]
        for (before, element), distance in zip(itertools.pairwise(route), distances, strict=True):
            if reading > self.due[before]:
                return False
            reading = max(reading + self.pace * distance + self.span[element], self.ready[element])
        return bool(reading <= self.due[route[-1]])


@attrs.frozen(eq=False)
class Kind:
    owners: list[int]
    costs: Costs
    is_barred: NDArray[np.bool_]  # By element: whether it, or its group, breaks a hard constraint alone in such a list.
    loads: list[Load]
    clocks: list[Clock]

    def cost(self, route: Sequence[int], distances: Floats) -> float:
        costs = self.costs
        ends = costs.start[route[0]] + costs.end[route[-1]]
        return float(ends + costs.rate * distances.sum() + costs.inside[route].sum())


@attrs.frozen(eq=False)
class Groups:
    """Elements that belong in one list together, or in none, such as a pickup and its delivery."""

    members: list[list[int]]  # Of each group, in an order that the constraints allow.
    reversible: list[bool]  # For each group: whether it is a pair that may come in either order.
    heads: Array  # By element: the first member of its group, or itself.


@attrs.frozen(eq=False)
class RouteModel:
    elements: Array  # All but those in the pinned front of a list.
    anchors: dict[int, int]  # By owner: the last element of its pinned front, or 0.
    has_loose_pins: bool  # Whether any of the elements is pinned.
    groups: Groups
    distances: Distances
    points: Floats  # Three coordinates for each element. They may be rough.
    neighbours: Array  # For each element, nearest first.
    kinds: list[Kind]  # The most typical comes first.
    level: int  # The score level that the distances are on.
    worths: Floats  # What one point of each level counts in a cost: 1 on that level, far more above it, and 0 below.
    spacing: float  # The cost of a typical arc between close neighbours.
    is_metric: bool  # Whether a detour through an element is never a short cut.
    misfit: float  # By how much the costs of some sample routes are mispredicted, as a share of those costs.

    @property
    def order_matters(self) -> bool:
        """Whether the order of a list decides about hard constraints."""
        return bool(self.distances.bans_one_way or self.kinds[0].clocks or self.groups.members)

    def describe(self) -> list[str]:
        """A line for each fact, for the user."""
        kind = self.kinds[0]
        counts = {
            "kinds of owner": len(self.kinds),
            "groups that go together": len(self.groups.members),
            "limits on a sum over a list": len(kind.loads),
            "limits on a value that runs along a list": len(kind.clocks),
        }
        costs = [f"distances between elements, which miss the cost by {self.misfit:.1%}"] if self.spacing else []
        return costs + [f"{fact}: {count:,}" for fact, count in counts.items() if count]
