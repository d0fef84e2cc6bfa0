"""Counts of the work that a search has done."""

import operator
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import attrs

from planner.heuristics.selection.choices import MoveCounts
from planner.heuristics.selection.ranges import SearchSpace
from planner.kernels import layout


@attrs.frozen
class MoveTypeStatistics:
    """How many moves of one type were evaluated, how many were accepted, and how many of those were a gain."""

    evaluated: int = 0
    accepted: int = 0
    improving: int = 0

    def __add__(self, other: "MoveTypeStatistics") -> "MoveTypeStatistics":
        return MoveTypeStatistics(*map(operator.add, attrs.astuple(self), attrs.astuple(other)))


@attrs.frozen
class SearchStatistics:
    """The work of a search. `calculations` counts its moves, its steps, and the trials inside ruins."""

    moves: int = 0
    steps: int = 0
    calculations: int = 0
    move_types: Mapping[str, MoveTypeStatistics] = attrs.Factory(dict)

    def __add__(self, other: "SearchStatistics") -> "SearchStatistics":
        types = dict(self.move_types)
        for name, counts in other.move_types.items():
            types[name] = types.get(name, MoveTypeStatistics()) + counts
        return SearchStatistics(
            self.moves + other.moves, self.steps + other.steps, self.calculations + other.calculations, types
        )


class WorkCounter:
    """Adds up the work of a run, from the counts that its kernels keep in the arena."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, self._arena, self._is_counting = space, space.arena, False
        self.ended = SearchStatistics()  # Of the kernels that have ended, and of workers.

    @property
    def total(self) -> SearchStatistics:
        """All the work so far, with that of the running kernel."""
        total = self.ended + self._of_kernel() if self._is_counting else self.ended
        for address, name in self._space.move_counts.items():
            fields = MoveCounts.evaluated, MoveCounts.accepted, MoveCounts.improving
            if any(counts := [self._arena[address + field] for field in fields]):
                total += SearchStatistics(move_types={name: MoveTypeStatistics(*counts)})
        return total

    @contextmanager
    def counting(self) -> Iterator[None]:
        """While a phase's kernel runs."""
        self._is_counting = True
        try:
            yield
        finally:
            self.ended, self._is_counting = self.ended + self._of_kernel(), False

    def _of_kernel(self) -> SearchStatistics:
        moves, steps, trials = (self._arena[word] for word in (layout.MOVE_COUNT, layout.STEP_COUNT, layout.TRIALS))
        return SearchStatistics(moves, steps, moves + steps + trials)
