"""Matches as text for people."""

import html
from collections.abc import Sequence
from typing import Any

from planner.analysis.matches import DefaultConstraintJustification
from planner.model.objects import describe


def table(rows: Sequence[tuple[str, str, str]]) -> str:
    name, count, score = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(f"{a:<{name}}  {b:>{count}}  {c:>{score}}" for a, b, c in rows)


def html_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], footer: Sequence[str] = (), caption: str = ""
) -> str:
    """For notebooks. The first column is text and the others are figures."""

    def line(cells: Sequence[str], tag: str) -> str:
        sides = ("left", *["right"] * (len(cells) - 1))
        parts = (
            f'<{tag} style="text-align: {side}">{html.escape(x)}</{tag}>' for side, x in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    # These classes keep a notebook from typesetting what stands between two dollar signs.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        + (f'<caption style="caption-side: top; text-align: left">{html.escape(caption)}</caption>' if caption else "")
        + f"<thead>{line(header, 'th')}</thead><tbody>{''.join(line(row, 'td') for row in rows)}</tbody>"
        + (f"<tfoot>{line(footer, 'th')}</tfoot>" if footer else "")
        + "</table>"
    )


def counted(count: int) -> str:
    return f"{count} match{'es' * (abs(count) != 1)}"


def justification_text(justification: Any) -> str:
    if isinstance(justification, DefaultConstraintJustification):
        return ", ".join(map(describe, justification.facts))
    return describe(justification)


def match_lines(matches: Sequence[Any], limit: int) -> list[str]:
    """The worst matches, a line each. They are `ConstraintMatch`es or `MatchAnalysis`es."""
    return indented([f"{score}  {text}" for text, score in match_rows(matches, limit)], len(matches))


def match_rows(matches: Sequence[Any], limit: int) -> list[tuple[str, str]]:
    worst = sorted(matches, key=lambda match: match.score.levels)[:limit]
    return [(justification_text(match.justification), str(match.score)) for match in worst]


def indented(lines: list[str], out_of: int = 0) -> list[str]:
    more = [f"and {out_of - len(lines)} more"] if out_of > len(lines) else []
    return [f"    {line}" for line in lines + more]
