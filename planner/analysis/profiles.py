"""Where the time of a move goes, and how each function runs. `planner.profile` measures it."""

import enum
import html
from collections.abc import Sequence

import attrs

from planner.model.blame import place
from planner.model.scores import Score
from planner.moved import with_later_defaults

BASE_LABEL = "Moves and shadow variables"
_LONGEST_NAME = 60


class Tier(enum.Enum):
    """How a function runs during the search."""

    TABULATED = "tabulated"
    TRANSLATED = "translated"
    PYTHON = "run in Python"


@attrs.frozen(kw_only=True)
class FunctionProfile:
    """How one function runs. It counts as run in Python if any part of it does."""

    name: str  # For a lambda, its source.
    file: str | None  # None for a function that is not written in Python.
    line: int | None
    tier: Tier
    reason: str = ""  # Why it runs in Python.
    used_by: tuple[str, ...] = ()  # The names of constraints and of shadow variables.

    @property
    def place(self) -> str:
        """Such as "rules.py:41"."""
        return place(self.file, self.line) if self.file else ""


@attrs.frozen(kw_only=True)
class ConstraintProfile:
    """What one constraint adds to the time of a move, and to the score."""

    name: str
    seconds_per_move: float
    share: float  # From 0 to 1.
    match_count: int | None  # None for a score calculator.
    score: Score


@with_later_defaults
@attrs.frozen(kw_only=True, repr=False)
class Profile:
    """The cost of each constraint and the tier of each function. Printing it gives a table of each."""

    score: Score
    move_count: int  # In each timing. It is 0 if the problem allows no move, and then so are the times.
    seconds_per_move: float  # With every constraint on.
    base_seconds_per_move: float  # With none on: choosing, doing and undoing a move, and updating shadow variables.
    base_share: float  # With the shares of the constraints, it sums to 1.
    constraints: tuple[ConstraintProfile, ...]  # In the provider's order.
    functions: tuple[FunctionProfile, ...]
    structure: tuple[str, ...] = ()  # What the default search has found out about each basic variable, in words.
    move_types: tuple[str, ...] = ()  # The names of those that it enlists.

    def __repr__(self) -> str:
        return "\n\n".join([*(table.as_text() for table in self._tables()), self._note()])

    def _repr_html_(self) -> str:
        return "\n".join([*(table.as_html() for table in self._tables()), f"<p>{self._note()}</p>"])

    def _note(self) -> str:
        if not self.move_count:
            return "The problem allows no move, so nothing was timed."
        return f"Each time is of the same {self.move_count:,} random moves, scored at every level and undone."

    def _tables(self) -> list["_Table"]:
        costs = [("Constraint", "Time per move", "Share", "Matches", "Score")]
        for each in sorted(self.constraints, key=lambda each: -each.share):
            matches = "" if each.match_count is None else f"{each.match_count:,}"
            costs.append((each.name, duration(each.seconds_per_move), f"{each.share:.0%}", matches, str(each.score)))
        costs.append((BASE_LABEL, duration(self.base_seconds_per_move), f"{self.base_share:.0%}", "", ""))
        costs.append(("All together", duration(self.seconds_per_move), "", "", str(self.score)))
        tiers = [("Function", "Place", "Tier")]
        for function in sorted(self.functions, key=lambda function: function.tier is not Tier.PYTHON):
            tier = f"{function.tier.value}: {function.reason}" if function.reason else function.tier.value
            tiers.append((_shortened(function.name), function.place, tier))
        lists = {"Structure": self.structure, "Moves of the default search": self.move_types}
        found = [_Table([(heading,), *zip(lines)], "<") for heading, lines in lists.items() if lines]
        return [_Table(costs, "<>>>>"), *([_Table(tiers, "<<<")] if self.functions else []), *found]


def duration(seconds: float) -> str:
    """A short time for people, such as "48 ns" or "1.25 ms"."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:,.2f} {unit}"
    return f"{seconds * 1e9:.0f} ns"


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."


@attrs.frozen
class _Table:
    rows: Sequence[Sequence[str]]  # The first holds the headings.
    alignments: str  # "<" or ">" for each column.

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        formats = [f"{alignment}{width}" for alignment, width in zip(self.alignments, widths, strict=True)]
        return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in self.rows)

    def as_html(self) -> str:
        head, body = self._html_row("th", self.rows[0]), "".join(self._html_row("td", row) for row in self.rows[1:])
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"

    def _html_row(self, tag: str, row: Sequence[str]) -> str:
        cells = (
            f'<{tag} style="text-align: {"left" if alignment == "<" else "right"}">{html.escape(text)}</{tag}>'
            for text, alignment in zip(row, self.alignments, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"
