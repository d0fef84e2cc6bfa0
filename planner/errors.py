"""Everything that planner raises or warns about."""

import difflib
from collections.abc import Iterable


class PlannerError(Exception):
    """The base of planner's errors."""


class ModelError(PlannerError, ValueError):
    """The classes, or the data in them, do not describe a problem that can be solved."""


class ConfigError(PlannerError, ValueError):
    """A solver setting is unknown or out of range, or settings contradict each other."""


class ConstraintError(PlannerError):
    """A constraint is ill-formed, or one of its functions failed."""


class ScoreOverflowError(ConstraintError, OverflowError):
    """A score, or an integer on the way to one, is too large for the kernels."""


class SlowPathError(PlannerError):
    """A function could not be compiled, and the solver is strict."""


class ScoreCorruptionError(PlannerError):
    """An assertion found that the incremental score differs from one that is calculated afresh."""


class AcceptorError(PlannerError):
    """A method of an acceptor failed."""


class CheckpointError(PlannerError, ValueError):
    """A checkpoint is damaged, is of another problem, or cannot be kept where it was asked for."""


class PlannerWarning(UserWarning):
    """The base of planner's warnings."""


class SlowPathWarning(PlannerWarning):
    """A function could not be compiled, so the search calls it in Python."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    names = sorted(known)
    if nearest := difflib.get_close_matches(name, names, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"The choices are: {', '.join(names)}." if names else "There are none to choose from."
