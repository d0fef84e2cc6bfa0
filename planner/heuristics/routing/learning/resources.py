"""Finds loads and clocks, by overwriting the numbers that the kernels keep and seeing what follows.

Setting an arrival time shows how the next element's arrival depends on it. Raising it until a hard constraint breaks
shows the element's deadline. Raising the total of a list does the same for a capacity.
"""

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from planner.compiler.core import ir
from planner.compiler.core.types import FLOAT, Scalar, Unit
from planner.heuristics import parameters
from planner.heuristics.routing.learning.arcs import Fit
from planner.heuristics.routing.learning.probes import Meter, Prober
from planner.heuristics.routing.model import NEVER, Clock, Distances, Floats, Groups, Load
from planner.kernels.arena import Array
from planner.kernels.indexes import IndexDescriptor
from planner.kernels.layout import INT_LIMIT
from planner.kernels.sums import ListTotals
from planner.model.schema import Role

_FLOAT_STEPS = 2.0**40  # A limit on a float is found to within its range divided by this.


@attrs.frozen
class Resource:
    """A meter that may turn out to be limited, and a range that is wide enough to hold any limit on it."""

    meter: Meter
    is_load: bool
    low: float
    high: float


def candidate_resources(prober: Prober, owner: int, sample: Array) -> Iterator[Resource]:
    """The meters that each element raises by an amount that does not depend on the reading before it."""
    firsts, seconds = sample, np.roll(sample, 1)
    for meter, is_load in _meters(prober):
        alone = prober.score(owner, firsts, meter=meter).readings
        steps = prober.score(owner, firsts, seconds, meter=meter).readings - alone
        if not (np.abs([alone, steps]) < INT_LIMIT).all():  # It is None somewhere, or has failed.
            continue
        reach = parameters.LIMIT_REACH * (np.abs(steps).max() + np.ptp(alone) + 1)
        if is_load:
            yield Resource(meter, True, 0, min(meter.most, alone.max() + reach * prober.width))
            continue
        low, high = alone.min() - reach, alone.max() + reach
        near, far = (
            prober.score(owner, firsts, seconds, meter=meter, setting=x).readings for x in (high, high + reach)
        )
        if np.allclose(far - near, reach):
            yield Resource(meter, False, low, high)


def _meters(prober: Prober) -> Iterator[tuple[Meter, bool]]:
    """Each meter, and whether it is sure to be the same in any order."""
    director, lists = prober.run.director, prober.lists
    if director.compiled.mirror or not prober.hard_levels:  # Listeners and calculators keep numbers of their own.
        return
    if not prober.has_lasting_limits:
        return
    yield Meter(lists.size.start, lists.first.address, owner_step=1, most=prober.width), True
    for weight, sums in director.compiled.list_sums:
        if sums.lists is lists.symbol and 0 <= weight.level < prober.hard_levels:
            rows = prober.run.arena[sums.totals.address + IndexDescriptor.rows] + ListTotals.totals
            for n, term in enumerate(sums.terms):
                yield Meter(rows + n, lists.first.address, sums.totals.width), sums.previous not in ir.inputs_of([term])
    for shadow in director.problem.schema.with_role(Role.CASCADE, Role.DERIVED):
        column = director.state.column(shadow)
        if column.rows is lists.elements and isinstance(column.type, Scalar) and column.type.unit is not Unit.BOOL:
            yield Meter(column.start, column.address, is_float=column.type.required == FLOAT), False


def highest_harmless(
    harm_at: Callable[[Array, Floats], Floats], count: int, resource: Resource, guesses: Floats | None = None
) -> Floats:
    """For each of `count` cases, the highest setting that does no more harm than the lowest. NEVER if all are harmless.

    `harm_at` is given the indexes of some cases and a setting for each. Right guesses save the binary search.
    """
    grain = (resource.high - resource.low) / _FLOAT_STEPS if resource.meter.is_float else 1.0
    grain = max(grain, 2 * math.ulp(max(-resource.low, resource.high)))  # No finer than floats of that size can halve.
    cases, low = np.arange(count), np.full(count, float(resource.low))
    high, least = np.full(count, float(resource.high)), harm_at(cases, low)
    is_limited = (harm_at(cases, high) > least) & np.isfinite(least)
    tries = [] if guesses is None else [guesses, guesses + grain]
    while len(cases := np.flatnonzero(is_limited & (high - low > 1.5 * grain))):
        middle = (low + high) / 2 if resource.meter.is_float else np.floor((low + high) / 2)
        settings = np.clip(tries.pop(0), low, high)[cases] if tries else middle[cases]
        is_harmless = harm_at(cases, settings) <= least[cases]
        low[cases[is_harmless]], high[cases[~is_harmless]] = settings[is_harmless], settings[~is_harmless]
    return np.where(is_limited, low, NEVER)


def limits_alone(
    prober: Prober, resource: Resource, owners: Array, elements: Array, guesses: Floats | None = None
) -> Floats:
    """The limit on the meter for each element, alone in the list of its owner."""

    def harm_at(cases: Array, settings: Floats) -> Floats:
        return prober.score(owners[cases], elements[cases], meter=resource.meter, setting=settings).harm

    return highest_harmless(harm_at, len(owners), resource, guesses)


def learn_load(prober: Prober, resource: Resource, owner: int, limit: float, groups: Groups) -> Load:
    """`limit` includes what the pinned front of the list takes."""
    meter, demands = resource.meter, np.zeros(prober.width)
    pinned = prober.run.arena[meter.base + owner * meter.owner_step]
    readings = prober.score(owner, prober.elements, meter=meter).readings
    np.add.at(demands, groups.heads[prober.elements], np.nan_to_num(readings - pinned))
    return Load(demands, limit - pinned if demands.min() >= 0 else NEVER)


class ClockLearner:
    """Learns one clock for each kind of owner. The deadlines of one kind are the first guess for the next."""

    def __init__(self, prober: Prober, resource: Resource, references: Array, distances: Distances) -> None:
        self._prober, self._resource, self._references, self._distances = prober, resource, references, distances
        self._limits: Floats | None = None

    def learn(self, owner: int) -> Clock:
        prober, resource, references, elements = self._prober, self._resource, self._references, self._prober.elements

        def steps(firsts: Array, seconds: Array, setting: float) -> Floats:
            readings = prober.score(owner, firsts, seconds, meter=resource.meter, setting=setting).readings
            return np.where(firsts == seconds, np.nan, readings - setting)

        # After a very high reading nothing has to wait. After a very low one, everything that can wait does.
        rows, columns = (steps(*x, resource.high) for x in self._both_ways())
        fit = Fit.of(rows, columns, references, prober, self._distances)
        waits_after, waits_before = (steps(*x, resource.low) for x in self._both_ways())
        waits_on_arrival = np.median(np.nan_to_num(np.fmax.reduce(waits_after) - np.fmin.reduce(waits_after))) == 0
        ready = resource.low + np.fmin.reduce(waits_after if waits_on_arrival else waits_before - columns)
        first = prober.score(owner, elements, meter=resource.meter).readings
        limits = self._limits = limits_alone(prober, resource, np.full(len(elements), owner), elements, self._limits)
        if (limits == NEVER).all():  # The constraints read another variable, which follows from the reading before.
            earliest, second = elements[np.argsort(ready, kind="stable")[:2]]
            limits = self._limits_after(owner, fit, np.where(elements == earliest, second, earliest))
        # Where distances do not explain the steps, assume the shortest, so that no feasible place is ruled out.
        slack = max(0.0, -float(fit.residuals.min()) - parameters.ROUNDING * (1 + abs(fit.slope)))

        def shifted(values: Floats, unknown: float) -> Floats:
            by_element = np.full(prober.width, unknown)
            by_element[elements] = np.nan_to_num(values + fit.leaving[elements], nan=unknown)
            return by_element

        due = shifted(limits + (0 if resource.meter.is_float else 0.25), NEVER)
        span = fit.leaving + fit.arriving - slack
        return Clock(fit.slope, shifted(np.fmax(first, ready), -NEVER), span, shifted(ready, -NEVER), due)

    def _both_ways(self) -> list[tuple[Array, Array]]:
        references, elements = self._references[:, None], self._prober.elements
        return [(references, elements), (elements, references)]

    def _limits_after(self, owner: int, fit: Fit, firsts: Array) -> Floats:
        """The limit for each element, from the highest harmless reading of the one in `firsts` before it."""
        prober, meter, elements = self._prober, self._resource.meter, self._prober.elements

        def harm_at(cases: Array, settings: Floats) -> Floats:
            return prober.score(owner, firsts[cases], elements[cases], meter=meter, setting=settings).harm

        highest = highest_harmless(harm_at, len(elements), self._resource)
        steps = fit.slope * self._distances.between(firsts, elements) + fit.leaving[firsts] + fit.arriving[elements]
        return highest + steps
