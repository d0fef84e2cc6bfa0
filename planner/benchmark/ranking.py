"""Ranks configurations on each data set, and then by their mean rank, so that no data set outweighs another."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from statistics import mean
from typing import TypeVar

import attrs

from planner.benchmark.results import RunResult
from planner.model.scores import Score, level_names, type_name

T = TypeVar("T")
Key = TypeVar("Key", bound=Hashable)


@attrs.frozen(kw_only=True)
class Standing:
    """One configuration's place among all of them."""

    config: str
    rank: int  # From 1. Equals share the better rank.
    mean_rank: float  # Over the data sets. On each, equals share the mean of their ranks.
    wins: int  # The data sets on which no configuration did better.


@attrs.frozen
class Entry:
    """The runs of one configuration on one data set."""

    config: str
    runs: Sequence[RunResult]

    @property
    def scores(self) -> list[Score]:
        return [run.score for run in self.runs if run.score is not None]

    @property
    def failed_share(self) -> Fraction:
        return 1 - Fraction(len(self.scores), len(self.runs))

    @property
    def mean_unassigned(self) -> Fraction:
        return mean([Fraction(run.statistics.unassigned_count) for run in self.runs if run.statistics] or [Fraction()])

    @property
    def mean_levels(self) -> tuple[Fraction, ...]:
        """Exact, because floats cannot tell large scores apart."""
        return tuple(mean(map(Fraction, level)) for level in zip(*(x.levels for x in self.scores), strict=True))

    @property
    def merit(self) -> tuple[Fraction, ...]:
        """Higher is better. A solution that lacks assignments breaks fewer constraints, so its score comes last."""
        return (-self.failed_share, -self.mean_unassigned, *self.mean_levels)


@attrs.frozen
class Contest:
    """The entries of one data set whose scores can be compared, best first."""

    data_set: str
    score_type: str  # Empty if every run failed.
    entries: Sequence[Entry]

    @property
    def level_names(self) -> tuple[str, ...]:
        return level_names(self.entries[0].scores[0]) if self.score_type else ()

    def rank_of(self, entry: Entry) -> int:
        return 1 + sum(other.merit > entry.merit for other in self.entries)

    def shared_rank_of(self, entry: Entry) -> Fraction:
        return self.rank_of(entry) + Fraction(sum(other.merit == entry.merit for other in self.entries) - 1, 2)


def grouped(items: Iterable[T], key: Callable[[T], Key]) -> dict[Key, list[T]]:
    groups: dict[Key, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def contests_of(runs: Iterable[RunResult]) -> list[Contest]:
    """One for each data set, or several if the configurations give it scores of different types."""
    contests = []
    for data_set, own in grouped(runs, lambda run: run.data_set).items():
        for score_type in dict.fromkeys(type_name(run.score) for run in own if run.score) or [""]:
            comparable = (run for run in own if run.score is None or type_name(run.score) == score_type)
            entries = [Entry(*pair) for pair in grouped(comparable, lambda run: run.config).items()]
            contests.append(Contest(data_set, score_type, sorted(entries, key=lambda x: x.merit, reverse=True)))
    return contests


def standings_of(contests: Sequence[Contest]) -> tuple[Standing, ...]:
    """Best first, and among equals the one with most feasible runs."""
    solved = [contest for contest in contests if contest.score_type]
    configs = {entry.config for contest in solved for entry in contest.entries}
    met = grouped(((x.data_set, entry.config) for x in solved for entry in x.entries), lambda pair: pair[0])
    # While a benchmark is unfinished, a data set counts once every configuration has met it, unless none has that.
    counted = [contest for contest in solved if {config for _, config in met[contest.data_set]} == configs] or solved
    places = grouped(((x, entry) for x in counted for entry in x.entries), lambda pair: pair[1].config)
    means = {config: mean(x.shared_rank_of(entry) for x, entry in own) for config, own in places.items()}
    feasible = {config: sum(run.is_feasible for _, x in own for run in x.runs) for config, own in places.items()}
    return tuple(
        Standing(
            config=config,
            rank=1 + sum(other < means[config] for other in means.values()),
            mean_rank=float(means[config]),
            wins=sum(contest.rank_of(entry) == 1 for contest, entry in places[config]),
        )
        for config in sorted(means, key=lambda config: (means[config], -feasible[config]))
    )
