"""Arc costs: what the constraints charge for one element to follow another, beyond what each costs alone.

Where a cost adds up over consecutive elements, an arc cost is a distance, less a part that depends on its first element
alone and a part that depends on its second. In plain routing those parts are the two trips to the depot.
"""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from planner.heuristics.routing.learning.probes import Meter, Prober
from planner.heuristics.routing.model import Distances, Floats, Groups
from planner.kernels.arena import Array


class Arcs:
    """Measures arc costs in the list of one owner."""

    def __init__(self, prober: Prober, owner: int, groups: Groups) -> None:
        self.prober, self.owner, self._groups = prober, owner, groups
        alone = prober.score(owner, prober.elements).losses
        self.alone = np.zeros((prober.width, alone.shape[1]))  # By element and level.
        self.alone[prober.elements] = alone

    def between(self, firsts: ArrayLike, seconds: ArrayLike) -> Floats:
        """The cost on each level, in a last axis. NaN from an element to itself, and where a function fails."""
        a, b = np.broadcast_arrays(firsts, seconds)
        costs = self._raw(np.asarray(firsts), np.asarray(seconds))
        costs[a == b] = np.nan
        if self._groups.members:
            heads = self._groups.heads
            are_partners = (heads[a] == heads[b]) & (a != b)
            costs[are_partners] -= self._synergy(a[are_partners], b[are_partners])
        return costs

    def _raw(self, firsts: Array, seconds: Array) -> Floats:
        costs = self.prober.score(self.owner, firsts, seconds).losses
        costs -= self.alone[firsts]
        costs -= self.alone[seconds]
        return costs

    def _synergy(self, firsts: Array, seconds: Array) -> Floats:
        """What two members of a group score by being in one list, adjacent or not. A stranger between them shows it."""
        heads, elements = self._groups.heads, self.prober.elements
        other = elements[np.argmax(heads[elements] != heads[elements[0]])]
        strangers = np.where(heads[firsts] == heads[other], elements[0], other)
        synergy = self.prober.score(self.owner, firsts, strangers, seconds).losses
        synergy -= self.alone[firsts] + self.alone[strangers] + self.alone[seconds]
        synergy -= self._raw(firsts, strangers) + self._raw(strangers, seconds)
        synergy[heads[firsts] == heads[strangers]] = 0
        synergy[..., : self.prober.hard_levels] = 0  # A time window that the stranger breaks is no synergy.
        return synergy


class Steps(Arcs):
    """Where the score does not charge for distance, but limits it: a clock's steps stand in for the softest level."""

    def __init__(self, prober: Prober, owner: int, groups: Groups, meter: Meter, setting: float) -> None:
        """After the `setting` of the meter, no element has to wait."""
        super().__init__(prober, owner, groups)
        self._meter, self._setting, self.alone[:, -1] = meter, setting, 0

    def between(self, firsts: ArrayLike, seconds: ArrayLike) -> Floats:
        costs = super().between(firsts, seconds)
        readings = self.prober.score(self.owner, firsts, seconds, meter=self._meter, setting=self._setting).readings
        costs[..., -1] = np.where(np.equal(firsts, seconds), np.nan, readings - self._setting)
        return costs


@attrs.frozen(eq=False)
class Fit:
    """Explains a number for each arc as `slope * distance + leaving[first] + arriving[second]`."""

    slope: float
    leaving: Floats
    arriving: Floats
    residuals: Floats  # What that leaves of the numbers that it was made from.

    @classmethod
    def of(cls, rows: Floats, columns: Floats, references: Array, prober: Prober, distances: Distances) -> "Fit":
        """`rows` has the numbers from each of a few references to all elements, and `columns` those back."""
        elements = prober.elements
        there, back = distances.between(references[:, None], elements), distances.between(elements, references[:, None])
        there, back = np.where(np.isnan(rows), np.nan, there), np.where(np.isnan(columns), np.nan, back)
        x, y = (each - each[0] for each in (there, rows))
        x, y = (each - mean_of(each, axis=1)[:, None] for each in (x, y))
        spread = np.nansum(x * x)
        slope = float(np.nansum(x * y) / spread) if spread else 0.0
        rows, columns = rows - slope * there, columns - slope * back
        offsets = mean_of(rows - rows[0], axis=1)[:, None]
        leaving, arriving = np.zeros(prober.width), np.zeros(prober.width)
        arriving[elements] = mean_of(rows - offsets, axis=0)
        leaving[elements] = mean_of(columns - arriving[references, None], axis=0)
        residuals = np.concatenate(
            [
                rows - leaving[references, None] - arriving[elements],
                columns - leaving[elements] - arriving[references, None],
            ]
        )
        return cls(slope, leaving, arriving, np.nan_to_num(residuals))


def mean_of(values: Floats, axis: int) -> Floats:
    """The mean of those that are not NaN, or 0 if all are."""
    mean: Floats = np.nansum(values, axis=axis) / np.maximum((~np.isnan(values)).sum(axis=axis), 1)
    return mean
