"""Acceptors decide which moves a local search may take. The built-in ones are written as a user would write one."""

import math
from typing import ClassVar

import attrs

from planner.errors import ConfigError
from planner.heuristics.search import Search
from planner.heuristics.settings import positive_int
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


@attrs.define
class HillClimbing(Acceptor):
    """Takes any move that does not make the score worse."""

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        return search.current

    def accepts(self, search: Search) -> bool:
        return search.candidate >= search.current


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
        self._position = self._position + 1 if self._position + 1 < self.size else 0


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
class EntityTabu(Acceptor):
    """Refuses to move an entity that one of the last `size` steps moved, unless that gives a new best score."""

    accepted_count_limit = 1000

    size: int = attrs.field(default=7, validator=positive_int)
    _free_from: list[int] = attrs.field(init=False, factory=list, repr=False)

    def phase_started(self, search: Search) -> None:
        self._free_from = [0] * search.entity_count

    def accepts(self, search: Search) -> bool:
        is_tabu = any(search.step_count < self._free_from[entity] for entity in search.moved_entities)
        return not is_tabu or search.candidate > search.best

    def step_ended(self, search: Search) -> None:
        for entity in search.moved_entities:
            self._free_from[entity] = search.step_count + self.size
