"""Matches as text for people."""

from collections.abc import Sequence
from typing import Any

from planner.analysis.matches import DefaultConstraintJustification
from planner.model.objects import describe


def table(rows: Sequence[tuple[str, str, str]]) -> str:
    name, count, score = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(f"{a:<{name}}  {b:>{count}}  {c:>{score}}" for a, b, c in rows)


def counted(count: int) -> str:
    return f"{count} match{'es' * (abs(count) != 1)}"


def justification_text(justification: Any) -> str:
    if isinstance(justification, DefaultConstraintJustification):
        return ", ".join(map(describe, justification.facts))
    return describe(justification)


def match_lines(matches: Sequence[Any], limit: int) -> list[str]:
    """The worst matches, a line each. They are `ConstraintMatch`es or `MatchAnalysis`es."""
    worst = sorted(matches, key=lambda match: match.score.levels)[:limit]
    return indented([f"{match.score}  {justification_text(match.justification)}" for match in worst], len(matches))


def indented(lines: list[str], out_of: int = 0) -> list[str]:
    more = [f"and {out_of - len(lines)} more"] if out_of > len(lines) else []
    return [f"    {line}" for line in lines + more]
