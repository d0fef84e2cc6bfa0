"""The temperatures of the adaptive search, one for each level of the score.

The softest level cools through a cycle. A harder one hovers: it warms while the search is level with the best
solution there, and cools while it is not, so that the search keeps stepping through broken hard constraints.
"""

import attrs

from planner.kernels.layout import INT_LIMIT

_FROZEN = 1e-9  # The temperature of a level on which no move has lost yet.
_COLDEST = 0.12  # Of the least loss. Below this, next to no worsening move is taken.
_HARDEST = 1 / 30  # Of the least loss. At this, none is.
_CHILL, _THAW = 0.92, 1.02  # What an epoch does to a hovering level. It is behind about a fifth of the time.
_SETTLING = 0.05  # The share of a cycle over which typical losses are averaged.
_PURSUIT = 0.4  # For this share of a cycle, a harder level that is still negative comes before all softer ones.
_PURSUIT_HEAT = 0.05


@attrs.frozen
class CoolingSchedule:
    """The temperature at the start and the end of a cycle, in units. The unit is a share of a typical loss.

    A cycle that has fewer than `enough` draws for each thing that can move starts cooler. With a `bend` below 1
    it passes the high temperatures sooner.
    """

    hot: float
    cold: float
    enough: float
    share_of_typical: float = 1.0
    least_unit: float = 0.0
    bend: float = 1.0


@attrs.frozen
class Losses:
    """What the moves have lost on one level. `worse` and `taken` count those of the last epoch."""

    typical: float
    least: int
    worse: int
    taken: int


class TemperatureController:
    def __init__(self, schedule: CoolingSchedule, best: list[int]) -> None:
        self._schedule, self._best = schedule, best
        self._bases = [_FROZEN] * len(best)
        self._epochs_behind = [0] * len(best)
        self._typical, self._passed = [0.0] * len(best), 0.0
        self._freed = 0.0  # When in the cycle the pursuit ended. The softest level cools from there.
        self.target_level: int | None = None
        self._pressure = 1.0  # How much the levels below the pursued one are heated, to get them out of its way.
        self.is_astray = False  # Whether the search is behind the best solution on a harder level, without cause.
        self.is_hardest_hovering = False  # If so, its temperature does not depend on its typical loss.

    @property
    def temperatures(self) -> list[float]:
        return [
            base
            / 1.15 ** min(behind, 100)
            * (1 if self.target_level is None or level <= self.target_level else self._pressure)
            for level, (base, behind) in enumerate(zip(self._bases, self._epochs_behind, strict=True))
        ]

    def adjust(self, losses: list[Losses], current: list[int], best: list[int], passed: float, draws: float) -> None:
        """`passed` is the share of the cycle, which has so many `draws` for each thing that can move."""
        losses = self._settled(losses, passed)
        active = [level for level, each in enumerate(losses) if each.least < INT_LIMIT]
        softest, hot = max(active, default=0), self._schedule.hot * min(1.0, draws / self._schedule.enough) ** 0.5
        target_level = next((level for level in range(softest) if best[level] < 0 and passed < _PURSUIT), None)
        self._freed = min(self._freed, passed) if target_level is None else passed
        if target_level is None:
            self._pressure = 1.0
        elif best[: target_level + 1] == self._best[: target_level + 1]:
            self._pressure = min(self._pressure * 1.1, 1e12)
        for level in active:
            own, is_behind = losses[level], False
            if level == softest:
                share = (passed - self._freed) / (1 - self._freed)
                self._bases[level] = self._cooled(own, self._schedule.least_unit, hot, share)
            elif level == target_level:
                share = passed / _PURSUIT  # It ends frozen, walking among equal solutions until one lets it gain.
                self._bases[level] = (0.7 - 0.6 * share) * self._cooled(own, 0.0, hot * _PURSUIT_HEAT, share)
            elif target_level is not None and level < target_level and passed > _PURSUIT / 2:
                self._bases[level] = own.least * _HARDEST  # Mending a harder level would cost the pursued one.
            elif current[:level] >= best[:level]:
                is_behind = current[level] < best[level]
                change = _CHILL if is_behind else _THAW if own.taken < 0.01 * own.worse else 1.0
                self._bases[level] = min(max(self._bases[level] * change, own.least * _HARDEST), 1e18)
            self._epochs_behind[level] = self._epochs_behind[level] + 1 if is_behind else 0
        self.target_level, self._best = target_level, best
        self.is_hardest_hovering = softest > 0 and target_level != 0
        self.is_astray = target_level is None and current[:softest] < best[:softest]

    def _settled(self, losses: list[Losses], passed: float) -> list[Losses]:
        """A typical loss follows the last few hundred moves, and the temperature must not jump with it."""
        weight, self._passed = min(1.0, abs(passed - self._passed) / _SETTLING), passed
        pairs = zip(self._typical, (own.typical for own in losses), strict=True)
        self._typical = [old ** (1 - weight) * new**weight if old else new for old, new in pairs]
        return [attrs.evolve(own, typical=typical) for own, typical in zip(losses, self._typical, strict=True)]

    def _cooled(self, losses: Losses, least_unit: float, hot: float, passed: float) -> float:
        unit = max(least_unit, losses.typical * self._schedule.share_of_typical)
        end = max(min(self._schedule.cold, hot / 5) * unit, losses.least * _COLDEST)
        cooled = passed**self._schedule.bend
        return float(max(hot * unit, 2 * end) ** (1 - cooled) * end**cooled)
