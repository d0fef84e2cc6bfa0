"""Checks the kernels against the interpreter while a solve runs."""

import enum
from collections.abc import Callable

from planner.compiler.runtime.comparison import differences, judge, keep_totals
from planner.compiler.runtime.director import Director
from planner.errors import ScoreCorruptionError
from planner.heuristics.moves.formatter import MoveFormatter
from planner.kernels import layout

_MOST_SHOWN = 10


class EnvironmentMode(enum.Enum):
    """How often the incremental score is compared with one calculated afresh. No mode changes the search's path.

    The result is always scored afresh. Without an assertion, a difference there is a warning.
    """

    NON_REPRODUCIBLE = "NON_REPRODUCIBLE"  # Like NO_ASSERT, with a new random seed for each solve that has none.
    NO_ASSERT = "NO_ASSERT"
    PHASE_ASSERT = "PHASE_ASSERT"  # After each phase.
    STEP_ASSERT = "STEP_ASSERT"  # After each step of a local search too.
    NON_INTRUSIVE_FULL_ASSERT = "NON_INTRUSIVE_FULL_ASSERT"  # After each move too, as are the two below.
    FULL_ASSERT = "FULL_ASSERT"
    TRACKED_FULL_ASSERT = "TRACKED_FULL_ASSERT"


class Assertions:
    """Compares the kernels' scores and shadow variables with the interpreter's, as often as the mode says."""

    def __init__(self, director: Director, mode: EnvironmentMode) -> None:
        self.director, self.is_on = director, "ASSERT" in mode.name.removeprefix("NO_ASSERT")
        if self.is_on:
            keep_totals(director)
        if self.is_on and mode is not EnvironmentMode.PHASE_ASSERT:
            word = layout.STEP_HOOK if mode is EnvironmentMode.STEP_ASSERT else layout.MOVE_HOOK
            director.kernels.add_hook(word, lambda: self.check(lambda: f"the move {MoveFormatter(director).changes()}"))

    def check(self, occasion: Callable[[], str]) -> None:
        """Raises a `ScoreCorruptionError` if they differ. `occasion` names what has just happened."""
        director = self.director
        if self.is_on and not director.arena[layout.LOADING] and (found := differences(director)):
            lines = [f"After {occasion()}, the incremental score differs from a fresh one:"]
            lines += [f"    {difference.text}" for difference in found[:_MOST_SHOWN]]
            with director.objects.exported():
                raise ScoreCorruptionError("\n".join([*lines, judge(director).explanation]))
