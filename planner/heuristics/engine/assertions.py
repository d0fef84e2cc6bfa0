"""Checks the kernels against the interpreter while a solve runs."""

import enum
from collections.abc import Callable

from planner.compiler.runtime.director import Director
from planner.errors import ScoreCorruptionError
from planner.heuristics.moves.formatter import MoveFormatter
from planner.kernels import layout
from planner.model.cloning import clone
from planner.model.facts import Facts, facts_of
from planner.model.keys import key_of
from planner.model.objects import ATOMS, describe
from planner.model.schema import Role
from planner.streams.interpreter import score_of, total_amount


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
            for weight in director.compiled.weights:
                weight.keep_total(director.arena)
            director.memory.rebuild()
        if self.is_on and mode is not EnvironmentMode.PHASE_ASSERT:
            word = layout.STEP_HOOK if mode is EnvironmentMode.STEP_ASSERT else layout.MOVE_HOOK
            director.kernels.add_hook(word, lambda: self.check(lambda: f"the move {MoveFormatter(director).changes()}"))

    def check(self, occasion: Callable[[], str]) -> None:
        """Raises a `ScoreCorruptionError` if they differ. `occasion` names what has just happened."""
        if self.is_on and not self.director.arena[layout.LOADING] and (differences := self._differences()):
            raise ScoreCorruptionError(
                f"After {occasion()}, the incremental score differs from a fresh one:\n"
                + "".join(f"    {difference}\n" for difference in differences)
                + "Look for a function whose result changes by itself, a listener that misses a change, or a "
                "calculator that does not undo all that it did."
            )

    def _differences(self) -> list[str]:
        director, arena, state = self.director, self.director.arena, self.director.state
        with director.objects.exported() as problem:
            found = [
                f"{shadow} of {describe(entity)} is {describe(kept)}, and afresh {describe(fresh)}"
                for shadow in problem.schema.with_role(Role.CASCADE, Role.DERIVED)
                for _, entity in state.rows_of(shadow)
                if key_of(kept := state.value(arena, shadow, entity)) != key_of(fresh := getattr(entity, shadow.name))
            ]
            copy = clone(problem.solution) if problem.schema.with_role(Role.LISTENED) else problem.solution
            facts = facts_of(copy, problem.schema.entity_classes) if copy is not problem.solution else problem
            if facts is not problem:
                facts.update_shadows()
                found += _stale_listened(problem, facts)
            for weight in director.compiled.weights:
                constraint = weight.constraint
                total = total_amount(facts, weight.constraint, as_searched=True)
                if total != weight.total(arena):
                    kept, fresh = constraint.weight * weight.total(arena), constraint.weight * total
                    found.append(f'"{constraint.name}" scores {kept}, and afresh {fresh}')
            fresh = score_of(facts, director.rules) if director.rules.calculator else None
            if fresh and list(director.scale.words(fresh)) != director.words_at(layout.SCORE):
                found.append(f"the calculator scores {director.score_at(layout.SCORE)}, and afresh {fresh}")
        return found[:10]


def _stale_listened(kept: Facts, fresh: Facts) -> list[str]:
    """The shadow variables of variable listeners whose values differ between two copies of a solution."""
    return [
        f"{shadow} of {describe(a)} is {value!r}, and afresh {getattr(b, shadow.name)!r}"
        for shadow in kept.schema.with_role(Role.LISTENED)
        for a, b in zip(kept.instances(shadow.owner), fresh.instances(shadow.owner), strict=True)
        if type(value := getattr(a, shadow.name)) in ATOMS and value != getattr(b, shadow.name)
    ]
