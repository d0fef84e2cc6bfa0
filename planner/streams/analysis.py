"""A score, constraint by constraint."""

import attrs

from planner.model.problem import Problem
from planner.model.scores import Score
from planner.streams.interpreter import weighted_matches
from planner.streams.provider import Rules


@attrs.frozen
class ConstraintAnalysis:
    """What one constraint adds to the score."""

    constraint_name: str
    weight: Score
    score: Score
    match_count: int


@attrs.frozen
class ScoreAnalysis:
    """A solution's score and the part that each constraint has in it. Printing it gives a table."""

    score: Score
    constraint_analyses: list[ConstraintAnalysis]
    is_solution_initialized: bool

    @property
    def summary(self) -> str:
        rows = [("Constraint", "Matches", "Score")]
        rows += [(part.constraint_name, str(part.match_count), str(part.score)) for part in self.constraint_analyses]
        rows += [("Total", "", str(self.score))]
        name, count, score = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(f"{a:<{name}}  {b:>{count}}  {c:>{score}}" for a, b, c in rows)

    def __str__(self) -> str:
        return self.summary


def analyze_problem(problem: Problem, rules: Rules) -> ScoreAnalysis:
    parts = []
    for constraint in rules.constraints:
        amounts = [amount for _, amount in weighted_matches(problem, constraint)]
        weight = constraint.weight
        parts.append(
            ConstraintAnalysis(constraint.name, weight * (constraint.sign or 1), weight * sum(amounts), len(amounts))
        )
    total = sum((part.score for part in parts), rules.zero)
    return ScoreAnalysis(total, parts, not problem.unassigned())
