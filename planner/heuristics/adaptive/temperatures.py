"""The temperatures of the default search, one for each level of the score.

The softest level cools through a cycle. A harder level that is still negative is the target, and comes first. Any
other harder level oscillates: it warms while the search is as good there as the best solution, and cools while it is
not. So the search keeps stepping through broken hard constraints, and keeps coming back.
"""

import attrs

from planner.heuristics import parameters
from planner.heuristics.parameters import CoolingSchedule
from planner.kernels.layout import INT_LIMIT

_HOTTEST = 1e18  # A bound that keeps a temperature finite.


@attrs.frozen
class Losses:
    """What the moves have lost on one level, as `LevelRow` has recorded it."""

    typical: float  # An estimate of the lower quartile of the losses.
    least: int  # The smallest loss so far, or INT_LIMIT if there has been none.
    worsening: int  # The calibration moves of the last epoch that lost something.
    accepted: int  # Those of them that were accepted.
    spread: float = 1.0  # The upper quartile of the losses, divided by the lower.


class TemperatureController:
    def __init__(self, schedule: CoolingSchedule, best: list[int]) -> None:
        self._schedule, self._best = schedule, best
        self._bases = [parameters.FROZEN] * len(best)  # Before the corrections in `temperatures`.
        self._epochs_behind = [0] * len(best)  # In a row, for which each level has been worse than the best solution's.
        self._typical, self._spreads, self._passed = [0.0] * len(best), [0.0] * len(best), 0.0
        self._target_ended = 0.0  # When in the cycle there last was a target level. The softest cools from there.
        # For `_attempt`: where the cycle was, the best score at its start, and whether its first attempt has gained.
        self._attempted, self._before_attempts, self._has_gained = 0.0, best, True
        self._soft_heating = 1.0  # A factor on the levels below the target, so that they do not block it.
        self.target_level: int | None = None
        self.is_on_excursion = False  # Whether there is no target, and a harder level is behind the best solution.
        self.is_hardest_first = True  # Whether the hardest level is the target, or the only one that moves change.
        self.is_hardest_oscillating = False  # If so, its temperature does not depend on its typical loss.

    @property
    def temperatures(self) -> list[float]:
        return [
            base
            / parameters.CATCH_UP_COOLING ** min(behind, parameters.LONGEST_CATCH_UP)
            * (1 if self.target_level is None or level <= self.target_level else self._soft_heating)
            for level, (base, behind) in enumerate(zip(self._bases, self._epochs_behind, strict=True))
        ]

    def adjust(self, losses: list[Losses], current: list[int], best: list[int], passed: float, draws: float) -> None:
        """Sets the temperatures and the target level after an epoch.

        `current` and `best` are scores. `passed` is the share of the cycle that is over, and `draws` is the cycle's
        length per movable entity or element.
        """
        losses, schedule = self._smoothed(losses, passed), self._schedule
        active = [level for level, each in enumerate(losses) if each.least < INT_LIMIT]
        softest = max(active, default=0)
        hot = schedule.hot * min(1.0, draws / schedule.enough_draws) ** parameters.SHORT_CYCLE_EXPONENT
        target = next((level for level in range(softest) if best[level] < 0), None)
        attempt = self._attempt(target, best, passed)
        target = target if attempt < 1 else None
        self._target_ended = min(self._target_ended, passed) if target is None else passed
        if target is None:
            self._soft_heating = 1.0
        elif best[: target + 1] == self._best[: target + 1]:
            self._soft_heating = min(self._soft_heating * parameters.SOFT_HEATING, parameters.MOST_SOFT_HEATING)
        is_holding = attempt > parameters.TARGET_HOLD_SHARE
        for level in active:
            own, is_behind = losses[level], False
            if level == softest:
                share = (passed - self._target_ended) / (1 - self._target_ended)
                self._bases[level] = self._cooled(own, schedule.least_unit, hot * own.spread**schedule.tail, share)
            elif level == target:
                # Cool until only sideways and improving moves are accepted.
                factor = parameters.TARGET_START - parameters.TARGET_FALL * attempt
                self._bases[level] = factor * self._cooled(own, 0.0, hot * parameters.TARGET_HEAT, attempt)
            elif target is not None and level < target and is_holding:
                self._bases[level] = own.least * parameters.STRICTEST
            elif current[:level] >= best[:level]:
                is_behind = current[level] < best[level]
                self._bases[level] = _oscillated(self._bases[level], own, is_behind)
            self._epochs_behind[level] = self._epochs_behind[level] + 1 if is_behind else 0
        self.target_level, self._best = target, best
        self.is_hardest_oscillating = softest > 0 and target != 0
        self.is_hardest_first = not self.is_hardest_oscillating
        self.is_on_excursion = target is None and current[:softest] < best[:softest]

    def _attempt(self, target: int | None, best: list[int], passed: float) -> float:
        """The share that has passed of the present attempt to mend a level, and 1 or more once there is none.

        A cycle starts with a short attempt. A long one follows only if that has gained something.
        """
        if passed < self._attempted:  # A new cycle.
            self._before_attempts = self._best
        self._attempted, short = passed, parameters.FIRST_ATTEMPT_SHARE
        if passed < short:
            self._has_gained = target is not None and best[: target + 1] > self._before_attempts[: target + 1]
            return passed / short
        return (passed - short) / (parameters.TARGET_SHARE - short) if self._has_gained else 1.0

    def _smoothed(self, losses: list[Losses], passed: float) -> list[Losses]:
        """Averages each typical loss over time, because the kernel's estimate follows only a few hundred moves."""
        weight, self._passed = min(1.0, abs(passed - self._passed) / parameters.SMOOTHING), passed

        def blended(olds: list[float], news: list[float]) -> list[float]:
            return [old ** (1 - weight) * new**weight if old else new for old, new in zip(olds, news, strict=True)]

        self._typical = blended(self._typical, [own.typical for own in losses])
        self._spreads = blended(self._spreads, [own.spread for own in losses])
        rows = zip(losses, self._typical, self._spreads, strict=True)
        return [attrs.evolve(own, typical=typical, spread=spread) for own, typical, spread in rows]

    def _cooled(self, losses: Losses, least_unit: float, hot: float, passed: float) -> float:
        """The temperature after a share of a geometric fall from `hot` to the schedule's cold."""
        unit = max(least_unit, losses.typical * self._schedule.share_of_typical)
        end = max(min(self._schedule.cold, hot / parameters.LEAST_COOLING) * unit, losses.least * parameters.COLDEST)
        cooled = passed**self._schedule.curvature
        return float(max(hot * unit, parameters.LEAST_HEAT * end) ** (1 - cooled) * end**cooled)


def _oscillated(temperature: float, losses: Losses, is_behind: bool) -> float:
    """Cools a level that is behind the best solution, and warms one that accepts too few worsening moves."""
    if is_behind:
        temperature *= parameters.OSCILLATION_COOLING
    elif losses.accepted < parameters.ENOUGH_ACCEPTED * losses.worsening:
        temperature *= parameters.OSCILLATION_WARMING
    return min(max(temperature, losses.least * parameters.STRICTEST), _HOTTEST)
