"""What all phases have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs

from planner.heuristics.stopping.termination import TerminationConfig
from planner.heuristics.validators import instance_of

if TYPE_CHECKING:
    from planner.heuristics.engine.run import Run


@attrs.frozen(kw_only=True)
class Phase:
    """The base of the phases. Each starts from the best solution so far, and may have limits of its own."""

    termination: TerminationConfig | None = attrs.field(
        default=None, validator=instance_of(TerminationConfig, optional=True)
    )

    @property
    def _name(self) -> str:
        return type(self).__name__

    def _prepare(self, run: "Run") -> Callable[[], None]:
        """Checks the settings against the problem, compiles what it can, and returns what runs the phase."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class NoChange(Phase):
    """Does nothing, so that the solver only scores the problem."""

    def _prepare(self, run: "Run") -> Callable[[], None]:
        return lambda: None


@attrs.frozen(kw_only=True)
class SearchPhase(Phase):
    """A phase whose path depends on the seed, so that several workers can usefully run it at once."""

    def _study(self, run: "Run") -> object:
        """Computes what all workers need, such as arc costs, and keeps it in the director's shared tables."""
        return None
