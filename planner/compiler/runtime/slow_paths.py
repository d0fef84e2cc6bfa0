"""Tells the user which of their code runs in Python during the search."""

import warnings

from planner.compiler.lowering.callbacks import Fallback
from planner.errors import SlowPathError, SlowPathWarning


class SlowPaths:
    def __init__(self, strict: bool = False, warned: set[str] | None = None, *, is_quiet: bool = False) -> None:
        """`warned` is shared by the workers of a solve, so that each subject comes up once."""
        self.is_strict, self._is_quiet = strict, is_quiet
        self._warned = set() if warned is None else warned

    def report(self, subject: str, reason: str) -> None:
        """A warning, or for a strict solver an error."""
        if self.is_strict:
            raise SlowPathError(f"{subject} cannot be compiled, and the solver is strict: {reason}.")
        if not self._is_quiet and subject not in self._warned:
            self._warned.add(subject)
            message = f"{subject} runs in Python during the search, which is right but much slower: {reason}."
            warnings.warn(message, SlowPathWarning, stacklevel=2)

    def report_function(self, fallback: Fallback) -> None:
        self.report(f"The function at {fallback.place}", fallback.reason)
