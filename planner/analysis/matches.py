"""One match of a constraint, and the sums of matches by constraint and by the object that is to blame."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic

from planner.model.containers import KeySet
from planner.model.keys import key_of
from planner.model.scores import AnyScore, Score


@dataclass(frozen=True, order=True)
class ConstraintRef:
    """Identifies a constraint. The package is the module of the solution class."""

    package_name: str
    constraint_name: str

    @property
    def constraint_id(self) -> str:
        return f"{self.package_name}/{self.constraint_name}"

    @staticmethod
    def parse_id(constraint_id: str) -> "ConstraintRef":
        # A constraint's name may have a slash in it, and a module's cannot.
        package, slash, name = constraint_id.partition("/")
        if not slash:
            raise ValueError(f"{constraint_id!r} is not a constraint id. Write it like 'module/Constraint name'.")
        return ConstraintRef(package, name)

    @staticmethod
    def compose_constraint_id(solution_type_or_package: type | str, constraint_name: str) -> str:
        given = solution_type_or_package
        return ConstraintRef(given if isinstance(given, str) else given.__module__, constraint_name).constraint_id


class ConstraintJustification:
    """An optional base for what a `justify_with` function returns."""


@dataclass(frozen=True)
class DefaultConstraintJustification(ConstraintJustification):
    """The objects and the score of a match whose constraint has no `justify_with`."""

    facts: tuple[Any, ...]
    impact: Score

    def __hash__(self) -> int:
        return hash((self.impact, *map(_any_hash, self.facts)))


@dataclass(frozen=True)
class ConstraintMatch(Generic[AnyScore]):
    """One tuple that reached the end of a constraint's stream, and what it adds to the score."""

    constraint_ref: ConstraintRef
    justification: Any
    indicted_objects: tuple[Any, ...]
    score: AnyScore

    @property
    def identification_string(self) -> str:
        return self.constraint_ref.constraint_id

    def __hash__(self) -> int:
        return hash((self.constraint_ref, self.score, *map(_any_hash, (self.justification, *self.indicted_objects))))


@dataclass
class ConstraintMatchTotal(Generic[AnyScore]):
    """The matches of one constraint. Equal matches all count, though the set holds only one of them."""

    constraint_ref: ConstraintRef
    constraint_match_count: int
    constraint_match_set: set[ConstraintMatch[AnyScore]]
    constraint_weight: AnyScore | None
    score: AnyScore

    def __hash__(self) -> int:
        return hash((self.constraint_ref, self.constraint_match_count, self.score))


class Indictment(Generic[AnyScore]):
    """The matches that blame one object. Each counts in full, so indictments do not add up to the score."""

    def __init__(self, indicted_object: Any, matches: list[ConstraintMatch[AnyScore]]) -> None:
        self.indicted_object, self._matches = indicted_object, matches
        self.score: AnyScore = sum((match.score for match in matches[1:]), matches[0].score)

    @property
    def constraint_match_count(self) -> int:
        return len(self._matches)

    @property
    def constraint_match_set(self) -> set[ConstraintMatch[AnyScore]]:
        return set(self._matches)

    def get_justification_list(self, justification_type: type[Any] | None = None) -> list[Any]:
        """The distinct justifications of the matches, or only those of one class."""
        return list(KeySet(justifications_of(self._matches, justification_type)))

    def __repr__(self) -> str:
        return f"Indictment({self.indicted_object!r}, score={self.score}, matches={len(self._matches)})"


def justifications_of(matches: Iterable[ConstraintMatch[Any]], cls: type | None = None) -> list[Any]:
    return [match.justification for match in matches if cls is None or isinstance(match.justification, cls)]


def _any_hash(value: Any) -> int:
    try:
        return hash(value)
    except TypeError:
        return hash(key_of(value))
