"""Finds out why a kernel has stopped. It only knows that something failed, and where, so the interpreter is asked."""

from collections.abc import Callable
from typing import NoReturn

from planner.compiler.core.demotions import Part, Subject, demote_first
from planner.compiler.core.program import Symbol
from planner.compiler.core.weights import Weight
from planner.compiler.runtime.objects import Objects
from planner.compiler.runtime.pipeline import Compiled
from planner.compiler.shadows.cascades import Cascade
from planner.compiler.shadows.suppliers import Supplier
from planner.errors import ConstraintError, ScoreOverflowError
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.streams.interpreter import total_amount
from planner.streams.provider import Rules

# Why a function has to run in Python, if its kernel stops for one of these causes and Python itself goes on.
_REASONS = {
    layout.INEXACT: "it computes with numbers that a float cannot hold exactly, such as ints beyond 2**53",
    layout.WRAPS: "a small NumPy integer in it overflows, which NumPy wraps round. Convert such values with int()",
    layout.NOT_A_NUMBER: "it sorts, looks up or compares a NaN, where Python's result depends on which NaN it is",
    layout.STALE_ITERATOR: "it changes a list while an iterator goes through it. Loop over a copy",
}
_OTHER_REASON = "it meets a case that compiled code does not cover, such as a negative power of an int"


def reason_for(cause: int) -> str:
    return _REASONS.get(cause, _OTHER_REASON)


class Faults:
    def __init__(self, compiled: Compiled, rules: Rules, arena: Arena, objects: Objects) -> None:
        self._compiled, self._rules, self._arena, self._objects = compiled, rules, arena, objects
        # For the user's functions outside the constraints: what raises their error, by the address of their site.
        self.explainers: dict[int, Callable[[], NoReturn]] = {}

    def raise_if_outside_constraints(self) -> None:
        if self._arena[layout.STATUS] == layout.RAISED:
            self.explainers[self._arena[layout.FAULT_SITE]]()

    def raise_in_constraints(self) -> NoReturn:
        """Raises the user's own error if the interpreter meets it too. If not, the function is moved to Python."""
        arena, subject = self._arena, self._subject()
        if arena[layout.FAULTS] and arena[layout.FAULT_CAUSE] == layout.ENDLESS:
            raise ConstraintError(
                f"{subject} has a `while` loop that was still going after {layout.MAX_ROUNDS:,} rounds."
            )
        with self._objects.exported() as problem:
            amounts = [total_amount(problem, constraint) for constraint in self._rules.constraints]
        cause = arena[layout.FAULT_CAUSE]
        if layout.OVERFLOWED not in (arena[layout.STATUS], cause) and max(map(abs, [0, *amounts])) <= layout.INT_LIMIT:
            demote_first(self._suspects(), self._compiled.demotions, reason_for(cause))
            raise ConstraintError(
                f"{subject} fails during the search, but not when it is run again. Does the result of one of its "
                "functions change by itself, or does one that runs in Python give a value of another type?"
            )
        raise ScoreOverflowError(
            f"{subject} reaches a number that is too large: compiled integers, and each level of the score, must "
            f"stay within ±{layout.INT_LIMIT:.1e}. Use smaller weights or coarser units."
        )

    def _site(self) -> Symbol | None:
        return next((x for x in self._compiled.program.symbols if x.address == self._arena[layout.FAULT_SITE]), None)

    def _suspects(self) -> list[Subject]:
        site = self._site()
        if isinstance(site, Weight):
            return self._compiled.suspects(site.constraint.name)
        own = [Subject(Part.SHADOW, str(site.shadows[0]))] if isinstance(site, Cascade | Supplier) else []
        return own + self._compiled.compiled_shadows

    def _subject(self) -> str:
        site = self._site()
        if isinstance(site, Cascade | Supplier):
            return f"The update of {site.shadows[0]} ({site.place})"
        return f'"{site.constraint.name}"' if isinstance(site, Weight) else "A constraint"
