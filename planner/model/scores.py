"""Score types. Each is a named view of a tuple of integer levels, hardest first; higher is better."""

import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import total_ordering
from typing import ClassVar, Self


@total_ordering
@dataclass(frozen=True)
class Score:
    """The base of the score types: ordering, arithmetic, printing and parsing for any number of levels."""

    _labels: ClassVar[tuple[str, ...]]
    _hard_level_count: ClassVar[int]

    def __post_init__(self) -> None:
        for field in fields(self):
            level = getattr(self, field.name)
            try:
                object.__setattr__(self, field.name, operator.index(level))
            except TypeError:
                raise TypeError(
                    f"{type(self).__name__}.{field.name} must be an int, not {level!r}. "
                    "Scale fractions up to whole units, such as cents or seconds."
                ) from None

    @property
    def levels(self) -> tuple[int, ...]:
        """The levels, hardest first."""
        return tuple(getattr(self, field.name) for field in fields(self))

    @property
    def is_feasible(self) -> bool:
        """Whether no hard level is negative."""
        return all(level >= 0 for level in self.levels[: self._hard_level_count])

    @classmethod
    def parse(cls, score_text: str) -> Self:
        """Reads what `str` writes, such as "0hard/-12soft"."""
        match = re.fullmatch("/".join(rf"\s*([-+]?\d+){label}\s*" for label in cls._labels), score_text)
        if match is None:
            example = "/".join(f"0{label}" for label in cls._labels)
            raise ValueError(f"{score_text!r} is not a {cls.__name__}. Write it like {example!r}.")
        return cls(*map(int, match.groups()))

    def __str__(self) -> str:
        return "/".join(f"{level}{label}" for level, label in zip(self.levels, self._labels, strict=True))

    def __lt__(self, other: Self) -> bool:
        return self.levels < other.levels if type(other) is type(self) else NotImplemented

    def __add__(self, other: Self) -> Self:
        if type(other) is not type(self):
            return NotImplemented
        return self._with_levels(map(operator.add, self.levels, other.levels))

    def __sub__(self, other: Self) -> Self:
        return self + -other

    def __neg__(self) -> Self:
        return self * -1

    def __mul__(self, factor: int) -> Self:
        return self._with_levels(level * factor for level in self.levels)

    __rmul__ = __mul__

    def _with_levels(self, levels: Iterable[int]) -> Self:
        return type(self)(*levels)


@dataclass(frozen=True)
class SimpleScore(Score):
    """A score of one level."""

    score: int

    _labels = ("",)
    _hard_level_count = 0
    ZERO: ClassVar["SimpleScore"]
    ONE: ClassVar["SimpleScore"]

    @classmethod
    def of(cls, score: int) -> Self:
        return cls(score)


@dataclass(frozen=True)
class HardSoftScore(Score):
    """Rules that must hold, then preferences."""

    hard_score: int
    soft_score: int

    _labels = ("hard", "soft")
    _hard_level_count = 1
    ZERO: ClassVar["HardSoftScore"]
    ONE_HARD: ClassVar["HardSoftScore"]
    ONE_SOFT: ClassVar["HardSoftScore"]

    @classmethod
    def of(cls, hard_score: int, soft_score: int) -> Self:
        return cls(hard_score, soft_score)

    @classmethod
    def of_hard(cls, hard_score: int) -> Self:
        return cls(hard_score, 0)

    @classmethod
    def of_soft(cls, soft_score: int) -> Self:
        return cls(0, soft_score)


@dataclass(frozen=True)
class HardMediumSoftScore(Score):
    """Rules that must hold, then two ranks of preferences."""

    hard_score: int
    medium_score: int
    soft_score: int

    _labels = ("hard", "medium", "soft")
    _hard_level_count = 1
    ZERO: ClassVar["HardMediumSoftScore"]
    ONE_HARD: ClassVar["HardMediumSoftScore"]
    ONE_MEDIUM: ClassVar["HardMediumSoftScore"]
    ONE_SOFT: ClassVar["HardMediumSoftScore"]

    @classmethod
    def of(cls, hard_score: int, medium_score: int, soft_score: int) -> Self:
        return cls(hard_score, medium_score, soft_score)

    @classmethod
    def of_hard(cls, hard_score: int) -> Self:
        return cls(hard_score, 0, 0)

    @classmethod
    def of_medium(cls, medium_score: int) -> Self:
        return cls(0, medium_score, 0)

    @classmethod
    def of_soft(cls, soft_score: int) -> Self:
        return cls(0, 0, soft_score)


SimpleScore.ZERO, SimpleScore.ONE = SimpleScore(0), SimpleScore(1)
HardSoftScore.ZERO = HardSoftScore(0, 0)
HardSoftScore.ONE_HARD, HardSoftScore.ONE_SOFT = HardSoftScore(1, 0), HardSoftScore(0, 1)
HardMediumSoftScore.ZERO, HardMediumSoftScore.ONE_HARD = HardMediumSoftScore(0, 0, 0), HardMediumSoftScore(1, 0, 0)
HardMediumSoftScore.ONE_MEDIUM, HardMediumSoftScore.ONE_SOFT = (
    HardMediumSoftScore(0, 1, 0),
    HardMediumSoftScore(0, 0, 1),
)


def level_names(score_type: type[Score]) -> tuple[str, ...]:
    """What to call each level in messages and in generated source."""
    return tuple(label or "score" for label in score_type._labels)


def hard_level_count(score_type: type[Score]) -> int:
    return score_type._hard_level_count


def zero_score(score_type: type[Score]) -> Score:
    return score_type(*[0] * len(score_type._labels))
