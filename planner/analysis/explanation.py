"""A score, match by match and object by object."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Generic, TypeVar

from planner.analysis.matches import ConstraintMatch, ConstraintMatchTotal, Indictment, justifications_of
from planner.analysis.summaries import counted, html_table, indented, match_lines
from planner.analysis.tallies import Tallies
from planner.model.containers import KeyMap
from planner.model.keys import key_of
from planner.model.objects import describe
from planner.model.scores import Score

Solution = TypeVar("Solution")

SHOWN_MATCHES = 3
SHOWN_INDICTMENTS = 5


class ScoreExplanation(Generic[Solution]):
    """Every match behind a score, and the objects that they blame. Get one from `SolutionManager.explain`."""

    def __init__(self, solution: Solution, tallies: Tallies) -> None:
        self.solution = solution
        self.score: Score = tallies.score
        self.is_initialized = tallies.is_initialized
        self._tallies = tallies
        self._matches = [match for part in tallies.parts for match in part.matches]

    @cached_property
    def constraint_match_total_map(self) -> dict[str, ConstraintMatchTotal[Any]]:
        """By constraint id. A constraint whose weight is zero is left out."""
        return {
            part.ref.constraint_id: ConstraintMatchTotal(
                part.ref, part.count, set(part.matches), part.weight, part.score
            )
            for part in sorted(self._tallies.parts, key=lambda part: part.ref)
        }

    @cached_property
    def indictment_map(self) -> Mapping[Any, Indictment[Any]]:
        """By the object that is blamed, which need not be hashable."""
        if self._tallies.indictments is not None:
            return self._tallies.indictments
        blamed: dict[object, tuple[Any, list[ConstraintMatch[Any]]]] = {}
        for match in self._matches:
            # An object that is in a match twice is blamed for it once.
            for key, culprit in {key_of(each): each for each in match.indicted_objects}.items():
                blamed.setdefault(key, (culprit, []))[1].append(match)
        return KeyMap((culprit, Indictment(culprit, matches)) for culprit, matches in blamed.values())

    def get_justification_list(self, justification_type: type[Any] | None = None) -> list[Any]:
        """The justification of each match, or only those of one class."""
        return justifications_of(self._matches, justification_type)

    @property
    def summary(self) -> str:
        """The constraints and the blamed objects, worst first."""
        constraints = []
        for part in sorted(self._tallies.parts, key=lambda part: part.score):
            constraints.append(f"{part.score}  {part.ref.constraint_name}: {counted(part.count)}")
            constraints += match_lines(part.matches, SHOWN_MATCHES)
        objects = indented(list(map(_indictment_line, self._most_blamed())), len(self.indictment_map))
        heading = f"Score {self.score}{'' if self.is_initialized else ', with some still unassigned'}"
        return "\n".join([heading, "Constraints:", *indented(constraints), "Indictments:", *objects])

    def __str__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        parts = sorted(self._tallies.parts, key=lambda part: part.score)
        constraints = [(part.ref.constraint_name, str(part.count), str(part.score)) for part in parts]
        blamed = [
            (describe(x.indicted_object), str(x.constraint_match_count), str(x.score)) for x in self._most_blamed()
        ]
        caption = "" if self.is_initialized else "Some are still unassigned."
        tables = html_table(("Constraint", "Matches", "Score"), constraints, ("Total", "", str(self.score)), caption)
        return tables + (html_table(("Most blamed", "Matches", "Score"), blamed) if blamed else "")

    def _most_blamed(self) -> list[Indictment[Any]]:
        return sorted(self.indictment_map.values(), key=lambda indictment: indictment.score)[:SHOWN_INDICTMENTS]


def _indictment_line(indictment: Indictment[Any]) -> str:
    names = {match.constraint_ref.constraint_name for match in indictment.constraint_match_set}
    blamed, count = describe(indictment.indicted_object), counted(indictment.constraint_match_count)
    return f"{indictment.score}  {blamed}: {count} of {', '.join(sorted(names))}"
