"""Tabu acceptors: for a number of steps, they refuse to touch what a step has touched."""

import attrs

from planner.errors import ConfigError
from planner.heuristics.acceptance.acceptors import Acceptor
from planner.heuristics.acceptance.search_view import Search
from planner.heuristics.validators import must_be, optional_positive_int, positive_int

DEFAULT_SIZE = 7


@attrs.define(kw_only=True)
class _Tabu(Acceptor):
    accepted_count_limit = 1000

    aspiration: bool = True  # Whether a tabu move is taken all the same if it gives a new best score.


@attrs.define(kw_only=True)
class _NumberTabu(_Tabu):
    """The base of entity and value tabu. For each number, it keeps the step from which that is no longer tabu."""

    size: int | None = attrs.field(default=None, validator=optional_positive_int)
    ratio: float | None = attrs.field(
        default=None,
        validator=must_be("above 0 and below 1", lambda x: isinstance(x, float) and 0 < x < 1, optional=True),
    )
    _steps: int = attrs.field(init=False, default=0, repr=False)
    _free_from: list[int] = attrs.field(init=False, factory=list, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.size and self.ratio:
            raise ConfigError(f"{type(self).__name__} has both a size and a ratio. Keep one of them.")

    def _start(self, count: int) -> None:
        self._steps = int(
            (self.size or DEFAULT_SIZE) if self.ratio is None else max(1, min(round(self.ratio * count), count - 1))
        )
        self._free_from = [0] * count


@attrs.define(kw_only=True)
class EntityTabu(_NumberTabu):
    """The entities of the last `size` steps are tabu. `ratio` gives that size as a share of all entities."""

    def phase_started(self, search: Search) -> None:
        self._start(search.entity_count)

    def accepts(self, search: Search) -> bool:
        is_tabu = any(search.step_count < self._free_from[entity] for entity in search.moved_entities)
        return not is_tabu or (self.aspiration and search.candidate > search.best)

    def step_ended(self, search: Search) -> None:
        for entity in search.moved_entities:
            self._free_from[entity] = search.step_count + self._steps


@attrs.define(kw_only=True)
class ValueTabu(_NumberTabu):
    """The values that the last `size` steps assigned are tabu. `ratio` gives that size as a share of all values."""

    def phase_started(self, search: Search) -> None:
        self._start(search.value_count)

    def accepts(self, search: Search) -> bool:
        is_tabu = any(search.step_count < self._free_from[value] for value in search.moved_values)
        return not is_tabu or (self.aspiration and search.candidate > search.best)

    def step_ended(self, search: Search) -> None:
        for value in search.moved_values:
            self._free_from[value] = search.step_count + self._steps


@attrs.define(kw_only=True)
class MoveTabu(_Tabu):
    """A move that makes the same change as one of the last `size` steps is tabu."""

    size: int = attrs.field(default=DEFAULT_SIZE, validator=positive_int)
    _keys: list[int] = attrs.field(init=False, factory=list, repr=False)

    def phase_started(self, search: Search) -> None:
        self._keys = [0] * self.size

    def accepts(self, search: Search) -> bool:
        key = search.move_key
        return not any(tabu == key for tabu in self._keys) or (self.aspiration and search.candidate > search.best)

    def step_ended(self, search: Search) -> None:
        self._keys[search.step_count % len(self._keys)] = search.move_key


@attrs.define(kw_only=True)
class UndoMoveTabu(MoveTabu):
    """A move that undoes one of the last `size` steps is tabu."""

    def step_ended(self, search: Search) -> None:
        self._keys[search.step_count % len(self._keys)] = search.undo_key
