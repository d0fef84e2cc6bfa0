"""Score types. Each is a named view of a tuple of levels, hardest first; higher is better."""

import math
import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from functools import total_ordering
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

Level = TypeVar("Level", int, Decimal)
AnyScore = TypeVar("AnyScore", bound="Score")

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"


@total_ordering
@dataclass(frozen=True)
class Score:
    """The base of the score types: ordering, arithmetic, printing and parsing for any number of levels."""

    _labels: ClassVar[tuple[str, ...]]
    _is_decimal: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, self._checked(getattr(self, field.name), field.name))

    @property
    def levels(self) -> tuple[Any, ...]:
        """The levels, hardest first."""
        return tuple(getattr(self, field.name) for field in fields(self))

    @property
    def is_feasible(self) -> bool:
        """Whether no hard level is negative."""
        return all(level >= 0 for level in self.levels[: hard_level_count(self)])

    @classmethod
    def parse(cls, score_text: str) -> Self:
        """Reads what `str` writes, such as "0hard/-12soft"."""
        match = re.fullmatch("/".join(rf"{_NUMBER}{label}\s*" for label in cls._labels), score_text)
        example = "/".join(f"0{label}" for label in cls._labels)
        return cls(*cls._numbers(match and match.groups(), score_text, example))

    def __str__(self) -> str:
        return "/".join(f"{_text(level)}{label}" for level, label in zip(self.levels, self._labels, strict=True))

    def __lt__(self, other: Self) -> bool:
        return self.levels < other.levels if self._is_like(other) else NotImplemented

    def __add__(self, other: Self) -> Self:
        return (
            with_levels(self, map(operator.add, self.levels, other.levels)) if self._is_like(other) else NotImplemented
        )

    def __sub__(self, other: Self) -> Self:
        return self + -other

    def __neg__(self) -> Self:
        return with_levels(self, map(operator.neg, self.levels))

    def __abs__(self) -> Self:
        return with_levels(self, map(abs, self.levels))

    def __mul__(self, factor: float | Decimal) -> Self:
        """Levels that are ints are rounded down."""
        return self._scaled(operator.mul, factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float | Decimal) -> Self:
        return self._scaled(operator.truediv if self._is_decimal else operator.floordiv, divisor)

    def _scaled(self, operation: Any, number: Any) -> Self:
        number = number.item() if isinstance(number, np.generic) else number  # NumPy's integers would wrap.
        if self._is_decimal:
            # A zero keeps neither the sign nor the places of what it was scaled by.
            return with_levels(self, (operation(level, as_decimal(number)) + 0 or Decimal(0) for level in self.levels))
        return with_levels(self, (math.floor(operation(level, number)) for level in self.levels))

    def _is_like(self, other: object) -> bool:
        return isinstance(other, Score) and is_same_type(self, other)

    @classmethod
    def _checked(cls, level: Any, name: str) -> Any:
        try:
            return as_decimal(level) if cls._is_decimal else operator.index(level)
        except (TypeError, ValueError):
            wanted = "a finite Decimal" if cls._is_decimal else "an int"
            advice = "" if cls._is_decimal else " Use whole units, such as cents or seconds, or a decimal score."
            raise TypeError(f"{cls.__name__}.{name} must be {wanted}, not {level!r}.{advice}") from None

    @classmethod
    def _numbers(cls, texts: Sequence[str] | None, score_text: str, example: str) -> list[Any]:
        if texts is None or not all(re.fullmatch(_NUMBER if cls._is_decimal else r"\s*[-+]?\d+", x) for x in texts):
            raise ValueError(f"{score_text!r} is not a {cls.__name__}. Write it like {example!r}.")
        return [Decimal(text) if cls._is_decimal else int(text) for text in texts]


@dataclass(frozen=True)
class _Simple(Score, Generic[Level]):
    score: Level

    _labels = ("",)
    ZERO: ClassVar[Any]
    ONE: ClassVar[Any]

    @classmethod
    def of(cls, score: Level | int) -> Self:
        return cls(score)  # type: ignore[arg-type]


@dataclass(frozen=True)
class _HardSoft(Score, Generic[Level]):
    hard_score: Level
    soft_score: Level

    _labels = ("hard", "soft")
    ZERO: ClassVar[Any]
    ONE_HARD: ClassVar[Any]
    ONE_SOFT: ClassVar[Any]

    @classmethod
    def of(cls, hard_score: Level | int, soft_score: Level | int) -> Self:
        return cls(hard_score, soft_score)  # type: ignore[arg-type]

    @classmethod
    def of_hard(cls, hard_score: Level | int) -> Self:
        return cls.of(hard_score, 0)

    @classmethod
    def of_soft(cls, soft_score: Level | int) -> Self:
        return cls.of(0, soft_score)


@dataclass(frozen=True)
class _HardMediumSoft(Score, Generic[Level]):
    hard_score: Level
    medium_score: Level
    soft_score: Level

    _labels = ("hard", "medium", "soft")
    ZERO: ClassVar[Any]
    ONE_HARD: ClassVar[Any]
    ONE_MEDIUM: ClassVar[Any]
    ONE_SOFT: ClassVar[Any]

    @classmethod
    def of(cls, hard_score: Level | int, medium_score: Level | int, soft_score: Level | int) -> Self:
        return cls(hard_score, medium_score, soft_score)  # type: ignore[arg-type]

    @classmethod
    def of_hard(cls, hard_score: Level | int) -> Self:
        return cls.of(hard_score, 0, 0)

    @classmethod
    def of_medium(cls, medium_score: Level | int) -> Self:
        return cls.of(0, medium_score, 0)

    @classmethod
    def of_soft(cls, soft_score: Level | int) -> Self:
        return cls.of(0, 0, soft_score)


@dataclass(frozen=True)
class Bendable(Score, Generic[Level]):
    """The base of the scores whose number of levels is set by the solution's `PlanningScore` marker."""

    hard_scores: tuple[Level, ...]
    soft_scores: tuple[Level, ...]

    @property
    def levels(self) -> tuple[Any, ...]:
        return self.hard_scores + self.soft_scores

    @classmethod
    def of(cls, hard_scores: Iterable[Level | int], soft_scores: Iterable[Level | int]) -> Self:
        return cls(tuple(hard_scores), tuple(soft_scores))  # type: ignore[arg-type]

    @classmethod
    def zero(cls, hard_levels_size: int, soft_levels_size: int) -> Self:
        return cls.of([0] * hard_levels_size, [0] * soft_levels_size)

    @classmethod
    def of_hard(cls, hard_levels_size: int, soft_levels_size: int, hard_level: int, hard_score: Level | int) -> Self:
        return cls.of(_one_level(hard_levels_size, hard_level, hard_score), [0] * soft_levels_size)

    @classmethod
    def of_soft(cls, hard_levels_size: int, soft_levels_size: int, soft_level: int, soft_score: Level | int) -> Self:
        return cls.of([0] * hard_levels_size, _one_level(soft_levels_size, soft_level, soft_score))

    @classmethod
    def parse(cls, score_text: str) -> Self:
        match = re.fullmatch(r"\s*\[(.*)\]hard/\[(.*)\]soft\s*", score_text)
        parts = [text.split("/") if text else [] for text in match.groups()] if match else [None]
        return cls.of(*(cls._numbers(texts, score_text, "[0/0]hard/[0]soft") for texts in parts))

    def __str__(self) -> str:
        return f"[{'/'.join(map(_text, self.hard_scores))}]hard/[{'/'.join(map(_text, self.soft_scores))}]soft"

    @classmethod
    def _checked(cls, level: Any, name: str) -> Any:
        return tuple(super(Bendable, cls)._checked(each, name) for each in level)


class SimpleScore(_Simple[int]):
    """A score of one level."""


class HardSoftScore(_HardSoft[int]):
    """Rules that must hold, then preferences."""


class HardMediumSoftScore(_HardMediumSoft[int]):
    """Rules that must hold, then two ranks of preferences."""


class BendableScore(Bendable[int]):
    """Any number of hard levels, then any number of soft ones."""


class SimpleDecimalScore(_Simple[Decimal]):
    """A `SimpleScore` of a `Decimal`."""

    _is_decimal = True


class HardSoftDecimalScore(_HardSoft[Decimal]):
    """A `HardSoftScore` of `Decimal`s."""

    _is_decimal = True


class HardMediumSoftDecimalScore(_HardMediumSoft[Decimal]):
    """A `HardMediumSoftScore` of `Decimal`s."""

    _is_decimal = True


class BendableDecimalScore(Bendable[Decimal]):
    """A `BendableScore` of `Decimal`s."""

    _is_decimal = True


SCORE_CLASSES: tuple[type[Score], ...] = (
    *(SimpleScore, HardSoftScore, HardMediumSoftScore, BendableScore),
    *(SimpleDecimalScore, HardSoftDecimalScore, HardMediumSoftDecimalScore, BendableDecimalScore),
)


def as_decimal(number: Any) -> Decimal:
    """A float becomes the decimal that it prints as."""
    if not isinstance(number, Decimal):
        number = Decimal(repr(float(number))) if isinstance(number, float) else Decimal(operator.index(number))
    if not number.is_finite():
        raise ValueError(f"{number} is not a finite number")
    return number  # type: ignore[no-any-return]


def with_levels(like: AnyScore, levels: Iterable[Any]) -> AnyScore:
    """A score of the same type and size as another."""
    given = tuple(levels)
    if isinstance(like, Bendable):
        return like.of(given[: len(like.hard_scores)], given[len(like.hard_scores) :])
    return type(like)(*given)


def zero_like(score: Score) -> Score:
    return with_levels(score, [0] * len(score.levels))


def is_same_type(a: Score, b: Score) -> bool:
    return type(a) is type(b) and level_names(a) == level_names(b)


def is_decimal(score: Score) -> bool:
    return score._is_decimal


def level_names(score: Score) -> tuple[str, ...]:
    if isinstance(score, Bendable):
        parts = (("hard", score.hard_scores), ("soft", score.soft_scores))
        return tuple(f"{name} {n}" for name, levels in parts for n in range(len(levels)))
    return tuple(label or "score" for label in score._labels)


def hard_level_count(score: Score) -> int:
    return sum(name.startswith("hard") for name in level_names(score))


def type_name(score: Score) -> str:
    hard = hard_level_count(score)
    sizes = f" of {hard} hard and {len(score.levels) - hard} soft levels" if isinstance(score, Bendable) else ""
    return type(score).__name__ + sizes


def _one_level(size: int, level: int, amount: Any) -> list[Any]:
    if not 0 <= level < size:
        raise ValueError(f"There is no level {level} among {size} levels. They are numbered from 0.")
    return [amount if n == level else 0 for n in range(size)]


def _text(level: int | Decimal) -> str:
    return f"{level:f}" if isinstance(level, Decimal) else str(level)


def _define_constants(cls: Any) -> None:
    cls.ZERO = cls(*[0] * len(cls._labels))
    for n, label in enumerate(cls._labels):
        setattr(cls, f"ONE_{label.upper()}".rstrip("_"), cls(*_one_level(len(cls._labels), n, 1)))


for _cls in SCORE_CLASSES:
    if not issubclass(_cls, Bendable):
        _define_constants(_cls)
