"""Sorts the owners into kinds that score alike, and learns the costs and the limits of each kind."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.heuristics import parameters
from planner.heuristics.routing.learning.arcs import Arcs, Fit
from planner.heuristics.routing.learning.probes import Prober, spread
from planner.heuristics.routing.learning.resources import (
    ClockLearner,
    Resource,
    candidate_resources,
    learn_load,
    limits_alone,
)
from planner.heuristics.routing.model import NEVER, Clock, Costs, Distances, Floats, Groups, Kind, Load

Learned = TypeVar("Learned")


class KindLearner:
    """Owners are compared on a sample of lists. Their results on it are their *signature*."""

    def __init__(self, prober: Prober, typical: int, groups: Groups, distances: Distances, worths: Floats) -> None:
        self._prober, self._typical, self._groups, self._distances = prober, typical, groups, distances
        self._worths = worths
        self._soft_worths = np.where(np.arange(len(worths)) < prober.hard_levels, 0, worths)
        self._heads = np.unique(groups.heads[prober.elements])
        by_head = {group[0]: group for group in groups.members}
        self._units = [by_head.get(x, [x]) for x in self._heads.tolist()]  # Each group, and each other element.
        self._sample = spread(prober.elements, parameters.PROBE_SAMPLE)
        self._references = self._sample[: parameters.REFERENCES]
        self._known: dict[Hashable, object] = {}

    def learn(self) -> list[Kind]:
        """The kind of the typical owner comes first."""
        prober, owners = self._prober, self._prober.owners
        found = [(x, self._limits(x)) for x in candidate_resources(prober, self._typical, self._sample)]
        loads = [(x, limits) for x, limits in found if x.is_load and (limits < NEVER).any()]
        clocks = [(x, ClockLearner(prober, x, self._references, self._distances)) for x, _ in found if not x.is_load]
        costs, bars = self._signatures()
        paces = [np.column_stack([limits, self._readings(x)]) for x, limits in found if not x.is_load]
        signatures = np.column_stack([costs, bars, *(limits for _, limits in loads), *paces])
        alike = self._alike(signatures)

        def kind(indexes: list[int]) -> Kind:
            index, owner = indexes[0], int(owners[indexes[0]])
            return Kind(
                owners[indexes].tolist(),
                self._once(("costs", costs[index].tobytes()), lambda: self._costs(owner)),
                self._bars(owner),
                [learn_load(prober, x, owner, float(limits[index, 0]), self._groups) for x, limits in loads],
                [self._clock(learner, own[index], owner) for (_, learner), own in zip(clocks, paces, strict=True)],
            )

        kinds = [kind(alike[0])]
        is_late = prober.pacer(parameters.KINDS_SHARE)
        for indexes in alike[1:] if len(alike) * prober.width <= parameters.MOST_KIND_CELLS else ():
            if is_late(len(kinds) / len(alike)):
                break
            kinds.append(kind(indexes))
        return kinds if len(kinds) == len(alike) else [self._for_all(kinds[0], [limits for _, limits in loads])]

    def _alike(self, signatures: Floats) -> list[list[int]]:
        """The indexes of the owners that have each signature, with the typical owner first."""
        alike = defaultdict(list)
        for index in np.argsort(self._prober.owners != self._typical, kind="stable").tolist():
            alike[signatures[index].tobytes()].append(index)
        return list(alike.values())

    def _for_all(self, typical: Kind, limits: list[Floats]) -> Kind:
        """One kind in place of too many. It rules out little, and leaves it to the real score to tell owners apart."""
        loads = [Load(load.demands, float(own.max())) for load, own in zip(typical.loads, limits, strict=True)]
        clocks = [attrs.evolve(clock, first=clock.ready) for clock in typical.clocks]
        return Kind(self._prober.owners.tolist(), typical.costs, np.zeros(self._prober.width, bool), loads, clocks)

    def _clock(self, learner: ClockLearner, signature: Floats, owner: int) -> Clock:
        return self._once((learner, signature.tobytes()), lambda: learner.learn(owner))

    def _once(self, key: Hashable, learn: Callable[[], Learned]) -> Learned:
        """Kinds often differ in one respect only, and share the tables of the others."""
        if key not in self._known:
            self._known[key] = learn()
        return self._known[key]  # type: ignore[return-value]

    def _signatures(self) -> tuple[Floats, Floats]:
        """For each owner: what some lists cost, and which elements it cannot take."""
        prober, owners = self._prober, self._prober.owners[:, None]
        count = max(parameters.PROBE_SAMPLE, parameters.MOST_SIGNATURE_PROBES // len(owners))
        count = prober.affordable(parameters.SAMPLE_SHARE, parameters.PROBE_SAMPLE, count, len(owners))
        units = [self._units[index] for index in spread(np.arange(len(self._units)), count)]
        alone = prober.score_routes(owners, units)
        pairs = prober.score(owners, self._sample, np.roll(self._sample, 1))
        costs = np.hstack([alone.losses @ self._soft_worths, pairs.losses @ self._soft_worths])
        bars = [alone.harm > 0, *([] if prober.places.allowed is None else [prober.places.allowed[prober.owners]])]
        return np.nan_to_num(costs), np.packbits(np.hstack(bars), axis=1).astype(np.float64)

    def _limits(self, resource: Resource) -> Floats:
        """For each owner, the limit for one or two elements. That of the typical owner is the first guess."""
        prober, sample = self._prober, self._sample[: 1 if resource.is_load else 2]
        typical = limits_alone(prober, resource, np.full(len(sample), self._typical), sample)
        owners, elements = np.repeat(prober.owners, len(sample)), np.tile(sample, len(prober.owners))
        guesses = np.tile(typical, len(prober.owners))
        return limits_alone(prober, resource, owners, elements, guesses).reshape(-1, len(sample))

    def _readings(self, resource: Resource) -> Floats:
        prober, sample, owners = self._prober, self._sample, self._prober.owners[:, None]
        alone = prober.score(owners, sample, meter=resource.meter).readings
        after = prober.score(owners, sample, np.roll(sample, 1), meter=resource.meter, setting=resource.high).readings
        return np.nan_to_num(np.hstack([alone, after]))

    def _costs(self, owner: int) -> Costs:
        prober, references = self._prober, self._references[:, None]
        arcs = Arcs(prober, owner, self._groups)
        rows, columns = arcs.between(references, prober.elements), arcs.between(prober.elements, references)
        fit = Fit.of(rows @ self._soft_worths, columns @ self._soft_worths, self._references, prober, self._distances)
        # Only the sum of the two ends is known. Sharing it evenly makes them equal on a round trip.
        shift = float(np.median((fit.leaving - fit.arriving)[prober.elements])) / 2
        start, end, inside = -fit.arriving - shift, shift - fit.leaving, np.zeros(prober.width)
        losses = np.nan_to_num(prober.score_routes(owner, self._units).losses)
        losses[:, : prober.hard_levels] = np.minimum(losses[:, : prober.hard_levels], 0)  # A loss there is a bar.
        inside[self._heads] = losses @ self._worths - start[self._heads] - end[[unit[-1] for unit in self._units]]
        for group in self._groups.members:
            inside[group[0]] -= fit.slope * self._distances.between(np.array(group[:-1]), np.array(group[1:])).sum()
        return Costs(fit.slope, start, end, inside)

    def _bars(self, owner: int) -> NDArray[np.bool_]:
        """Harm that every list with one element suffers, such as from a minimum load, bars nothing."""
        prober, is_barred = self._prober, np.zeros(self._prober.width, bool)
        is_barred[self._heads] = prober.score_routes(owner, self._units).harm > 0
        is_barred &= prober.has_lasting_limits and not is_barred[self._heads].all()
        is_barred[self._groups.heads[prober.elements[~prober.allows(owner)[prober.elements]]]] = True
        return is_barred


def typical_owner(prober: Prober) -> int:
    """An owner whose list can stand for all: of those that take a sample of elements with least harm, the median."""
    owners = prober.owners
    outcomes = prober.score(owners, *spread(prober.elements, parameters.PROBE_SAMPLE))
    harm, costs = outcomes.harm, np.nan_to_num(outcomes.losses.sum(axis=1))
    soundest = np.flatnonzero(harm == harm.min())
    return int(owners[soundest[np.argsort(costs[soundest], kind="stable")[len(soundest) // 2]]])
