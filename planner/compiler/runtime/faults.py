"""Turns a kernel's failure into an exception. Kernels only know that something failed, and where."""

from collections.abc import Callable
from typing import NoReturn

from planner.compiler.core.weights import Weight
from planner.compiler.runtime.objects import Objects
from planner.compiler.runtime.pipeline import Compiled
from planner.compiler.shadows.cascades import Cascade
from planner.compiler.shadows.suppliers import Supplier
from planner.errors import ConstraintError, ScoreOverflowError
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.streams.interpreter import score_of
from planner.streams.provider import Rules


class Faults:
    def __init__(self, compiled: Compiled, rules: Rules, arena: Arena, objects: Objects) -> None:
        self._compiled, self._rules, self._arena, self._objects = compiled, rules, arena, objects
        # For the user's functions outside the constraints: what raises their error, by the address of their site.
        self.explainers: dict[int, Callable[[], NoReturn]] = {}

    def raise_if_outside_constraints(self) -> None:
        if self._arena[layout.STATUS] == layout.RAISED:
            self.explainers[self._arena[layout.FAULT_SITE]]()

    def raise_in_constraints(self) -> NoReturn:
        """The interpreter meets the same failure, with a real traceback."""
        arena, subject = self._arena, self._subject()
        if arena[layout.FAULTS] and arena[layout.FAULT_CAUSE] == layout.ENDLESS:
            raise ConstraintError(
                f"{subject} has a `while` loop that was still going after {layout.MAX_ROUNDS:,} rounds."
            )
        with self._objects.exported() as problem:
            score_of(problem, self._rules)
        if arena[layout.STATUS] != layout.OVERFLOWED and arena[layout.FAULT_CAUSE] != layout.OVERFLOWED:
            subject += " cannot go on in compiled code, although Python can. Most likely it"
        raise ScoreOverflowError(
            f"{subject} reaches a number that is too large: compiled integers, and each level of the score, must "
            f"stay within ±{layout.INT_LIMIT:.1e}. Use smaller weights or coarser units."
        )

    def _subject(self) -> str:
        site = next((x for x in self._compiled.program.symbols if x.address == self._arena[layout.FAULT_SITE]), None)
        if isinstance(site, Cascade | Supplier):
            return f"The update of {site.shadows[0]} ({site.place})"
        return f'"{site.constraint.name}"' if isinstance(site, Weight) else "A constraint"
