"""A score, constraint by constraint, and the difference between two of them."""

import enum
from collections.abc import Iterable
from typing import Any, Generic, overload

import attrs

from planner.analysis.identities import Identities
from planner.analysis.matches import ConstraintRef, DefaultConstraintJustification
from planner.analysis.summaries import counted, html_table, match_lines, match_rows, table
from planner.analysis.tallies import Tally, tally_all
from planner.errors import ConfigError, did_you_mean
from planner.model.facts import Facts
from planner.model.scores import AnyScore, Score, is_same_type, type_name, zero_like
from planner.streams.provider import Rules

SHOWN_MATCHES = 10


class ScoreAnalysisFetchPolicy(enum.Enum):
    """How much an analysis holds. Only FETCH_ALL has the matches; counting them is free, so the other two agree."""

    FETCH_ALL = enum.auto()
    FETCH_SHALLOW = enum.auto()
    FETCH_MATCH_COUNT = enum.auto()


@attrs.frozen
class MatchAnalysis(Generic[AnyScore]):
    """What the matches that have one justification add to the score."""

    constraint_ref: ConstraintRef
    score: AnyScore
    justification: Any = attrs.field(eq=False)
    _identity: object = attrs.field(repr=False)


@attrs.frozen
class ConstraintAnalysis(Generic[AnyScore]):
    """What one constraint adds to the score. The weight of a penalty is negative."""

    constraint_ref: ConstraintRef
    weight: AnyScore
    score: AnyScore
    match_count: int
    matches: list[MatchAnalysis[AnyScore]] | None = attrs.field(repr=False, hash=False)  # None if not fetched.

    @property
    def constraint_package(self) -> str:
        return self.constraint_ref.package_name

    @property
    def constraint_name(self) -> str:
        return self.constraint_ref.constraint_name

    @property
    def summary(self) -> str:
        heading = f"{self.score}  {self.constraint_name}: {counted(self.match_count)}"
        return "\n".join([heading, *match_lines(self.matches or [], SHOWN_MATCHES)])

    def _repr_html_(self) -> str:
        rows = match_rows(self.matches or [], SHOWN_MATCHES)
        if more := len(self.matches or []) - len(rows):
            rows.append((f"and {more} more", ""))
        caption = f"{self.constraint_name}: {counted(self.match_count)}"
        return html_table(("Match", "Score"), rows, ("Total", str(self.score)), caption)

    def __str__(self) -> str:
        return self.summary


@attrs.frozen
class ScoreAnalysis:
    """A solution's score and the part that each constraint has in it. It prints and displays as a table."""

    score: Score
    constraint_analyses: list[ConstraintAnalysis[Any]]
    is_solution_initialized: bool

    @property
    def constraint_map(self) -> dict[ConstraintRef, ConstraintAnalysis[Any]]:
        return {part.constraint_ref: part for part in self.constraint_analyses}

    @overload
    def constraint_analysis(self, constraint: ConstraintRef | str, /) -> ConstraintAnalysis[Any]: ...
    @overload
    def constraint_analysis(self, constraint_package: str, constraint_name: str, /) -> ConstraintAnalysis[Any]: ...
    def constraint_analysis(self, first: Any, name: str | None = None, /) -> ConstraintAnalysis[Any]:
        """Finds a constraint by its reference, by its package and name, or by its name alone."""
        wanted = first if name is None else ConstraintRef(first, name)
        for part in self.constraint_analyses:
            if wanted in (part.constraint_ref, part.constraint_name):
                return part
        is_ref = isinstance(wanted, ConstraintRef)
        text = wanted.constraint_id if is_ref else str(wanted)
        known = (ref.constraint_id if is_ref else ref.constraint_name for ref in self.constraint_map)
        raise KeyError(f"The analysis has no constraint {text!r}. {did_you_mean(text, known)}")

    @property
    def summary(self) -> str:
        return table(self._rows())

    def _repr_html_(self) -> str:
        header, *rows, total = self._rows()
        return html_table(header, rows, total)

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = [(part.constraint_name, str(part.match_count), str(part.score)) for part in self.constraint_analyses]
        return [("Constraint", "Matches", "Score"), *rows, ("Total", "", str(self.score))]

    def diff(self, other: "ScoreAnalysis") -> "ScoreAnalysis":
        """This analysis minus the other. Constraints and matches that are the same in both are left out."""
        if not is_same_type(self.score, other.score):
            raise ConfigError(
                f"One analysis has a {type_name(self.score)} and the other a {type_name(other.score)}. "
                "Compare analyses of the same model."
            )
        mine, theirs, zero = self.constraint_map, other.constraint_map, zero_like(self.score)
        parts = []
        for ref in mine | theirs:
            present = mine.get(ref) or theirs[ref]
            absent = ConstraintAnalysis(ref, zero, zero, 0, None if present.matches is None else [])
            part = _difference(mine.get(ref, absent), theirs.get(ref, absent))
            if part.matches or part.match_count or part.score != zero or part.weight != zero:
                parts.append(part)
        return ScoreAnalysis(self.score - other.score, _by_weight(parts), self.is_solution_initialized)

    def __sub__(self, other: "ScoreAnalysis") -> "ScoreAnalysis":
        return self.diff(other) if isinstance(other, ScoreAnalysis) else NotImplemented

    def __str__(self) -> str:
        return self.summary


def analysis_of(
    facts: Facts, rules: Rules, policy: ScoreAnalysisFetchPolicy, *, by_state: bool = True
) -> ScoreAnalysis:
    """The constraints that are on, by weight. Matches that have the same justification become one."""
    with_matches = policy is ScoreAnalysisFetchPolicy.FETCH_ALL
    tallies, identities = tally_all(facts, rules, with_matches=with_matches), Identities(facts, by_state=by_state)
    parts = []
    for part in tallies.parts:
        matches = list(_merged(_identified(part, identities)).values()) if with_matches else None
        count = len(matches) if matches else part.count
        parts.append(ConstraintAnalysis(part.ref, part.weight, part.score, count, matches))
    return ScoreAnalysis(tallies.score, _by_weight(parts), tallies.is_initialized)


def analysis_as_written(facts: Facts, rules: Rules) -> ScoreAnalysis:
    """Every constraint, in the provider's order, with every match."""
    tallies, identities = tally_all(facts, rules, with_disabled=True), Identities(facts, by_state=True)
    parts = [ConstraintAnalysis(x.ref, x.weight, x.score, x.count, _identified(x, identities)) for x in tallies.parts]
    return ScoreAnalysis(tallies.score, parts, tallies.is_initialized)


def _identified(part: Tally, identities: Identities) -> list[MatchAnalysis[Any]]:
    return [MatchAnalysis(part.ref, x.score, x.justification, identities.of(x.justification)) for x in part.matches]


def _merged(matches: Iterable[MatchAnalysis[Any]]) -> dict[object, MatchAnalysis[Any]]:
    merged: dict[object, MatchAnalysis[Any]] = {}
    for match in matches:
        first = merged.setdefault(match._identity, match)
        if first is not match:
            score, justification = first.score + match.score, first.justification
            if isinstance(justification, DefaultConstraintJustification):
                justification = DefaultConstraintJustification(justification.facts, score)
            merged[match._identity] = attrs.evolve(first, score=score, justification=justification)
    return merged


def _difference(mine: ConstraintAnalysis[Any], theirs: ConstraintAnalysis[Any]) -> ConstraintAnalysis[Any]:
    matches = None
    if mine.matches is not None and theirs.matches is not None:
        matches, remaining = [], _merged(theirs.matches)
        for identity, match in _merged(mine.matches).items():
            if (other := remaining.pop(identity, None)) is None:
                matches.append(match)
            elif other.score != match.score:
                matches.append(attrs.evolve(match, score=match.score - other.score))
        matches += [attrs.evolve(match, score=-match.score) for match in remaining.values()]
    weight, score = mine.weight - theirs.weight, mine.score - theirs.score
    return ConstraintAnalysis(mine.constraint_ref, weight, score, mine.match_count - theirs.match_count, matches)


def _by_weight(parts: list[ConstraintAnalysis[Any]]) -> list[ConstraintAnalysis[Any]]:
    return sorted(parts, key=lambda part: (-part.weight, part.constraint_ref))
