"""A finished plan in the terms of its reader, which every kind of output is made from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from planner.score import DefaultConstraintJustification, ScoreAnalysis

Value = str | int | float | None
Record = dict[str, Value]


@dataclass(frozen=True)
class Best:
    """A best score on the way."""

    seconds: float
    hard: int
    soft: int


@dataclass
class Report:
    kind: str  # The name of its page's template.
    source: str
    analysis: ScoreAnalysis
    cost: float  # The soft penalty, in the file's units.
    cost_name: str
    facts: dict[str, str]
    broken: list[str]  # In plain words.
    tables: dict[str, list[Record]]  # The first is the plan itself.
    text: str
    picture: dict[str, Any]
    details: Record = field(default_factory=dict)
    solution_file: str = ""
    soft_unit: float = 1  # The soft points in one unit of the cost.
    history: Sequence[Best] = ()

    @property
    def is_feasible(self) -> bool:
        return not self.broken

    @property
    def constraints(self) -> list[Record]:
        return [
            {
                "constraint": part.constraint_name,
                "matches": part.match_count,
                "hard": part.score.hard_score,
                "soft": part.score.soft_score,
            }
            for part in self.analysis.constraint_analyses
        ]

    @property
    def summary(self) -> dict[str, str]:
        return {**self.facts, "Score": str(self.analysis.score), "Feasible": "yes" if self.is_feasible else "no"}


def hard_matches(
    analysis: ScoreAnalysis, wordings: Mapping[str, Callable[..., str]]
) -> list[tuple[str, Sequence[Any]]]:
    """A sentence for each match of a hard constraint, and its objects. Each wording takes those objects."""
    found: list[tuple[str, Sequence[Any]]] = []
    for part in analysis.constraint_analyses:
        for match in part.matches or []:
            if match.score.hard_score < 0 and isinstance(match.justification, DefaultConstraintJustification):
                facts = match.justification.facts
                found.append((wordings[part.constraint_name](*facts), facts))
    return found


def aligned(rows: Sequence[Sequence[str]], between: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(between.join(map(str.ljust, row, widths)).rstrip() for row in rows)
