"""What one run leaves behind. It holds none of the user's objects, so it travels well."""

from typing import NamedTuple

import attrs

from planner.analysis.profiles import Profile
from planner.model.scores import Score
from planner.solver.session.session import SolverStatistics


class RunKey(NamedTuple):
    data_set: str
    config: str
    seed: int


@attrs.frozen(kw_only=True)
class RunResult:
    """One configuration on one data set with one seed. A run that failed has an error in place of a score."""

    data_set: str
    config: str
    seed: int
    score: Score | None = None
    statistics: SolverStatistics | None = attrs.field(default=None, repr=False)
    # Each best complete solution, with its seconds of solving. The last is the result, at the end of the run.
    best_scores: tuple[tuple[float, Score], ...] = attrs.field(default=(), repr=False)
    profile: Profile | None = attrs.field(default=None, repr=False)  # Of the result, for the first seed only.
    error: str | None = None  # A run that has a score too was solved, and only its profile failed.
    traceback: str | None = attrs.field(default=None, repr=False)

    @property
    def is_feasible(self) -> bool:
        """Whether the result is complete and breaks no hard constraint."""
        return bool(self.score and self.score.is_feasible and self.statistics and not self.statistics.unassigned_count)

    @property
    def moves_per_second(self) -> float | None:
        """Over the time of solving, which leaves out compiling."""
        if self.statistics is None or self.statistics.solve_seconds <= 0:
            return None
        return self.statistics.move_evaluation_count / self.statistics.solve_seconds
