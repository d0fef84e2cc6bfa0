"""Acceptors decide which moves a local search may take. The built-in ones are written as a user would write one."""

import math
from collections.abc import Iterable
from typing import ClassVar

import attrs

from planner.errors import ConfigError
from planner.heuristics.acceptance.search_view import Search
from planner.heuristics.validators import amount, must_be, positive_int
from planner.model.scores import Score


class Acceptor:
    """The base of acceptors. Each phase works on its own copy, so one object can serve many solves.

    `phase_started` runs in Python. The other methods are compiled into the search loop, and may use the fields that
    then hold numbers, tuples of numbers, or lists of those.
    """

    #: How many accepted moves a step chooses from, unless the phase has a forager that says otherwise.
    accepted_count_limit: ClassVar[int] = 1

    def phase_started(self, search: Search) -> None:
        """Sets up the fields."""

    def lowest_acceptable(self, search: Search) -> tuple[float, ...] | None:
        """Optional. Called before each move is scored: a score below which the move is rejected, or None.

        Scoring then stops at the first level that falls short, and `accepts` is not asked.
        """
        return None

    def accepts(self, search: Search) -> bool:
        """Whether the move that leads to `search.candidate` may become the step."""
        raise NotImplementedError

    def step_ended(self, search: Search) -> None:
        """Called after each step, when `search.current` is the new score."""


def defines(acceptor: Acceptor, method: str) -> bool:
    """Whether an acceptor, or its class, has its own version of a method."""
    return getattr(getattr(acceptor, method), "__func__", None) is not getattr(Acceptor, method)


def _as_tuple(acceptors: Iterable[Acceptor]) -> tuple[Acceptor, ...]:
    return tuple(acceptors)


@attrs.define
class AllOf(Acceptor):
    """Takes a move that all of several acceptors take. They are asked in order, until one refuses."""

    acceptors: tuple[Acceptor, ...] = attrs.field(
        converter=_as_tuple,
        validator=must_be("acceptors", lambda x: bool(x) and all(isinstance(y, Acceptor) for y in x)),
    )


def parts_of(acceptor: Acceptor) -> list[Acceptor]:
    """The single acceptors in an acceptor, with each `AllOf` flattened."""
    return (
        [part for each in acceptor.acceptors for part in parts_of(each)] if isinstance(acceptor, AllOf) else [acceptor]
    )


@attrs.define(kw_only=True)
class HillClimbing(Acceptor):
    """Takes any move that does not make the score worse, or if `strict`, any that makes it better."""

    strict: bool = False

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        return search.current

    def accepts(self, search: Search) -> bool:
        return search.candidate > search.current if self.strict else search.candidate >= search.current


@attrs.define(kw_only=True)
class LateAcceptance(Acceptor):
    """Takes a move that is no worse than the current score, or than the score of `size` steps ago."""

    size: int = attrs.field(default=400, validator=positive_int)
    _history: list[tuple[int, ...]] = attrs.field(init=False, factory=list, repr=False)
    _position: int = attrs.field(init=False, default=0, repr=False)

    def phase_started(self, search: Search) -> None:
        self._history, self._position = [search.current] * self.size, 0

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        late = self._history[self._position]
        return min(search.current, late)

    def accepts(self, search: Search) -> bool:
        return search.candidate >= search.current or search.candidate >= self._history[self._position]

    def step_ended(self, search: Search) -> None:
        self._history[self._position] = search.current
        self._position = self._position + 1 if self._position + 1 < len(self._history) else 0


@attrs.define(kw_only=True)
class SimulatedAnnealing(Acceptor):
    """Takes a worse move with probability exp(-loss / temperature), multiplied over the levels that lose.

    The temperature falls evenly to zero over the phase, which therefore needs a time or count limit.
    """

    starting_temperature: Score | str
    _temperatures: tuple[float, ...] = attrs.field(init=False, default=(), repr=False)
    _budget: float = attrs.field(init=False, default=0.0, repr=False)

    def phase_started(self, search: Search) -> None:
        levels = search.levels_of(self.starting_temperature)
        if min(levels) < 0:
            raise ConfigError(f"starting_temperature is {self.starting_temperature}, and no level can be negative.")
        self._temperatures = tuple(map(float, levels))

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        # Drawing the chance before the move is scored turns it into a bound on the loss.
        self._budget = -math.log(1.0 - search.random()) * (1.0 - search.time_gradient)
        return tuple(
            search.current[level] - int(min(self._temperatures[level] * self._budget, 1e18))
            for level in range(len(search.current))
        )

    def accepts(self, search: Search) -> bool:
        if search.candidate >= search.current:
            return True
        spent = 0.0
        for level in range(len(search.current)):
            loss = search.current[level] - search.candidate[level]
            if loss > 0:
                spent += loss / self._temperatures[level] if self._temperatures[level] else math.inf
        return spent < self._budget


@attrs.define(kw_only=True)
class DiversifiedLateAcceptance(Acceptor):
    """Takes a move that keeps the score, or beats the worst of `size` remembered scores.

    After each move, the next remembered score is replaced if the current one is worse, or is better and has just
    improved. That keeps the memory varied, so a small size is enough.
    """

    size: int = attrs.field(default=5, validator=positive_int)
    _history: list[tuple[int, ...]] = attrs.field(init=False, factory=list, repr=False)
    _worst: tuple[int, ...] = attrs.field(init=False, default=(), repr=False)
    _previous: tuple[int, ...] = attrs.field(init=False, default=(), repr=False)
    _moves: int = attrs.field(init=False, default=0, repr=False)

    def phase_started(self, search: Search) -> None:
        self._history, self._moves = [search.current] * self.size, 0
        self._worst = self._previous = search.current

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        if self._moves < search.move_count:  # The last move has been decided.
            self._moves, position = search.move_count, search.move_count % len(self._history)
            late = self._history[position]
            if search.current < late or (search.current > late and search.current > self._previous):
                self._history[position] = self._worst = search.current
                for score in self._history:
                    self._worst = min(self._worst, score)
            self._previous = search.current
        return min(search.current, self._worst)

    def accepts(self, search: Search) -> bool:
        return search.candidate == search.current or search.candidate > self._worst


@attrs.define(kw_only=True)
class GreatDeluge(Acceptor):
    """Takes a move that improves the score, or keeps it above a water level that rises from the phase's first score.

    Each step raises the level by `increment`, or else by `increment_ratio` of that first score's size.
    """

    increment: Score | str | None = None
    increment_ratio: float = attrs.field(default=0.00000005, validator=amount)
    _start: tuple[int, ...] = attrs.field(init=False, default=(), repr=False)
    _level: tuple[int, ...] = attrs.field(init=False, default=(), repr=False)
    _rise: tuple[float, ...] = attrs.field(init=False, default=(), repr=False)

    def phase_started(self, search: Search) -> None:
        self._start = self._level = search.best
        by_ratio = (abs(level) * self.increment_ratio for level in search.best)
        self._rise = tuple(map(float, by_ratio if self.increment is None else search.levels_of(self.increment)))

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        return min(search.current, self._level)

    def accepts(self, search: Search) -> bool:
        return search.candidate >= self._level or search.candidate > search.current

    def step_ended(self, search: Search) -> None:
        self._level = tuple(
            self._start[n] + int(min(self._rise[n] * search.step_count, 4e18)) for n in range(len(search.current))
        )


@attrs.define(kw_only=True)
class StepCountingHillClimbing(Acceptor):
    """Takes a move that is no worse than the current score, or than a threshold that catches up every `size` steps."""

    size: int = attrs.field(default=400, validator=positive_int)
    _threshold: tuple[int, ...] = attrs.field(init=False, default=(), repr=False)

    def phase_started(self, search: Search) -> None:
        self.size = int(self.size)  # A NumPy integer would not compile.
        self._threshold = search.current

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        return min(search.current, self._threshold)

    def accepts(self, search: Search) -> bool:
        return search.candidate >= search.current or search.candidate >= self._threshold

    def step_ended(self, search: Search) -> None:
        if search.step_count % self.size == 0:
            self._threshold = search.current
