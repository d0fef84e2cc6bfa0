"""Counts of the work that a search has done."""

import operator
from collections.abc import Mapping

import attrs


@attrs.frozen
class MoveTypeStatistics:
    """Of the moves of one kind that searches evaluated: how many were accepted, and how many of those were a gain."""

    evaluated: int = 0
    accepted: int = 0
    improving: int = 0

    def __add__(self, other: "MoveTypeStatistics") -> "MoveTypeStatistics":
        return MoveTypeStatistics(*map(operator.add, attrs.astuple(self), attrs.astuple(other)))


@attrs.frozen
class SearchStatistics:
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
