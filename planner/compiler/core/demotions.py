"""The parts of a model that have been moved to Python, because their kernels cannot give Python's result.

That only shows while a solve runs. Whoever notices raises a `Divergence`, and the solver compiles the model again with
one more part demoted, and goes on from its best solution.
"""

import enum
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias


class Part(enum.Enum):
    FUNCTIONS = enum.auto()  # Those functions of a constraint that are more than one load from a table.
    CONSTRAINT = enum.auto()  # All the functions of a constraint.
    SHADOW = enum.auto()  # The update of a shadow variable.
    USER_KERNEL = enum.auto()  # A filter, a custom move or the like.


class Subject(NamedTuple):
    part: Part
    name: str  # That of the constraint or the variable, or the label of the kernel.


Demotions: TypeAlias = Mapping[Subject, str]  # With the reason for each, as the user is told it.


class Divergence(Exception):
    """Asks the solver to go on with a subject in Python. It never reaches the user."""

    def __init__(self, subject: Subject, reason: str) -> None:
        super().__init__(subject, reason)
        self.subject, self.reason = subject, reason

    def added_to(self, demotions: Demotions) -> Demotions:
        return {**demotions, self.subject: self.reason}


def demote_first(suspects: Iterable[Subject], demotions: Demotions, reason: str) -> None:
    """Raises a `Divergence` for the first suspect that is still compiled. Returns if there is none."""
    for subject in suspects:
        if subject not in demotions:
            raise Divergence(subject, reason)
