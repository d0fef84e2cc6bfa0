"""Weights and scores as kernels hold them: an int for each level. A decimal level counts in its last decimal place."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from planner.compiler.core.program import Symbol
from planner.errors import ConfigError, ScoreOverflowError
from planner.kernels.arena import Arena
from planner.kernels.layout import INT_LIMIT, MAX_LEVELS
from planner.kernels.scoring import NO_LEVEL, WeightDescriptor
from planner.model.scores import Score, is_decimal, is_same_type, type_name, with_levels
from planner.streams.interpreter import DECIMAL_PLACES
from planner.streams.plan import Constraint
from planner.streams.provider import Rules


class Scale:
    """Converts between scores and the ints of their levels."""

    def __init__(self, rules: Rules) -> None:
        self.zero = rules.zero
        if len(self.zero.levels) > MAX_LEVELS:
            raise ConfigError(f"The score has {len(self.zero.levels)} levels, and the solver handles {MAX_LEVELS}.")
        self.places = [0] * len(self.zero.levels)  # The decimal places of each level.
        if is_decimal(self.zero):
            self.places = [DECIMAL_PLACES if rules.calculator else 0] * len(self.places)
            for constraint in rules.constraints:
                for n, level in enumerate(constraint.weight.levels):
                    own = -level.normalize().as_tuple().exponent + amount_places(constraint)
                    self.places[n] = max(self.places[n], own if level else 0)

    def exact(self, score: Score) -> list[Any]:
        """The levels in the kernels' units, not yet rounded to ints."""
        pairs = zip(score.levels, self.places, strict=True)
        return [level.scaleb(places) if is_decimal(score) else level for level, places in pairs]

    def words(self, score: Score) -> tuple[int, ...]:
        return tuple(map(round, self.exact(score)))

    def score(self, words: Iterable[int]) -> Score:
        if is_decimal(self.zero):
            pairs = zip(words, self.places, strict=True)
            return with_levels(self.zero, (Decimal(word).scaleb(-places if word else 0) for word, places in pairs))
        return with_levels(self.zero, words)

    def parse(self, score: Score | str, setting: str) -> Score:
        """The score of a setting that may be given as text."""
        try:
            parsed = type(self.zero).parse(score) if isinstance(score, str) else score
        except ValueError as error:
            raise ConfigError(f"{setting}: {error}") from None
        if not (isinstance(parsed, Score) and is_same_type(parsed, self.zero)):
            raise ConfigError(f"{setting} is {score!r}, but the problem's score is a {type_name(self.zero)}.")
        return parsed


def amount_places(constraint: Constraint) -> int:
    """The decimal places that the constraint's match weights have in the kernels."""
    return DECIMAL_PLACES if constraint.is_decimal and constraint.weigher else 0


class Weight(Symbol):
    """A constraint's `WeightDescriptor`.

    The weight and the level at which the constraint runs are both data, so changing them compiles nothing.
    """

    def __init__(self, constraint: Constraint, scale: Scale) -> None:
        super().__init__(constraint.name)
        self.constraint = constraint
        self.words = [
            int(Decimal(level).scaleb(-amount_places(constraint))) for level in scale.exact(constraint.weight)
        ]
        self.level = next((level for level, amount in enumerate(self.words) if amount), NO_LEVEL)
        self.size = WeightDescriptor.amounts + len(self.words)
        if max(map(abs, self.words)) > INT_LIMIT:
            raise ScoreOverflowError(
                f'"{constraint.name}" has the weight {constraint.weight}, and a score level must stay within '
                f"±{INT_LIMIT:.1e} of its last place. Use a smaller weight, fewer places, or a harder level."
            )

    def install(self, arena: Arena) -> None:
        is_extended = sum(map(bool, self.words)) > 1
        WeightDescriptor.write(
            arena,
            self.address,
            level=self.level,
            amount=self.words[self.level],
            is_extended=is_extended,
            amounts=self.words,
        )

    def clear(self, arena: Arena) -> None:
        arena[self.address + WeightDescriptor.total] = 0

    def keep_total(self, arena: Arena) -> None:
        """Has the kernels add up the match weights, for `total`."""
        arena[self.address + WeightDescriptor.is_extended] = True

    def total(self, arena: Arena) -> Decimal | int:
        """The signed sum of the match weights, if `keep_total` was called before the last rebuild."""
        total, places = arena[self.address + WeightDescriptor.total], amount_places(self.constraint)
        return Decimal(total).scaleb(-places) if places else total


def penalty_levels(weights: Sequence[Weight], count: int) -> list[int]:
    """The levels that have only penalties, so that no match can raise them."""
    return [n for n in range(count) if all(x.constraint.sign * x.words[n] < 0 or not x.words[n] for x in weights)]
