"""Compares the kernels with the interpreter on one solution, and finds out whose fault a difference is."""

from collections.abc import Iterator
from typing import Any

import attrs

from planner.compiler.core.demotions import Part, Subject
from planner.compiler.runtime.director import Director
from planner.compiler.runtime.slow_paths import SlowPaths
from planner.kernels import layout
from planner.model.cloning import clone
from planner.model.facts import Facts, facts_of
from planner.model.keys import settled_key
from planner.model.objects import ATOMS, describe
from planner.model.problem import Problem
from planner.model.schema import Role
from planner.streams.interpreter import score_of, total_amount


@attrs.frozen
class Difference:
    text: str
    suspects: tuple[Subject, ...] = ()  # What could be moved to Python to end it, the likeliest first.


@attrs.frozen
class Verdict:
    """Why a search's score differs from the interpreter's."""

    explanation: str  # In sentences, for the user.
    difference: Difference | None = None  # If it is a fault of planner: what the kernels get wrong.


def keep_totals(director: Director) -> None:
    """Has the kernels keep the total of each constraint from now on, which `differences` needs."""
    for weight in director.compiled.weights:
        weight.keep_total(director.arena)
    director.memory.rebuild()


def differences(director: Director) -> list[Difference]:
    """Where the arena's current solution differs from what Python computes for it afresh: shadow variables first."""
    arena, rules = director.arena, director.rules
    with director.objects.exported() as problem:
        found = list(_of_shadows(director))
        facts: Facts = problem
        if problem.schema.with_role(Role.LISTENED):
            facts = facts_of(clone(problem.solution), problem.schema.entity_classes)
            facts.update_shadows()
            found += _of_listened(problem, facts)
        for weight in director.compiled.weights:
            constraint = weight.constraint
            if (total := total_amount(facts, constraint, as_searched=True)) != weight.total(arena):
                kept, fresh = constraint.weight * weight.total(arena), constraint.weight * total
                text = f'"{constraint.name}" scores {kept}, and afresh {fresh}'
                found.append(Difference(text, tuple(director.compiled.suspects(constraint.name))))
        calculated = score_of(facts, rules) if rules.calculator else None
        if calculated and list(director.scale.words(calculated)) != director.words_at(layout.SCORE):
            found.append(
                Difference(f"the calculator scores {director.score_at(layout.SCORE)}, and afresh {calculated}")
            )
    return found


def _of_shadows(director: Director) -> Iterator[Difference]:
    for shadow in director.problem.schema.with_role(Role.CASCADE, Role.DERIVED):
        for _, entity in director.state.rows_of(shadow):
            kept, fresh = director.state.value(director.arena, shadow, entity), getattr(entity, shadow.name)
            if not _are_same(kept, fresh):
                text = f"{shadow} of {describe(entity)} is {describe(kept)}, and afresh {describe(fresh)}"
                yield Difference(text, (Subject(Part.SHADOW, str(shadow)),))


def _of_listened(kept: Facts, fresh: Facts) -> Iterator[Difference]:
    for shadow in kept.schema.with_role(Role.LISTENED):
        for a, b in zip(kept.instances(shadow.owner), fresh.instances(shadow.owner), strict=True):
            value, wanted = getattr(a, shadow.name), getattr(b, shadow.name)
            if type(value) in ATOMS and not _are_same(value, wanted):
                yield Difference(f"{shadow} of {describe(a)} is {value!r}, and afresh {wanted!r}")


def _are_same(a: Any, b: Any) -> bool:
    return (settled_key(a),) == (settled_key(b),)  # In a tuple, a NaN equals itself.


def judge(director: Director) -> Verdict:
    """For a solution that the problem's objects hold, and that the search has scored otherwise than Python does.

    It compiles the model again for a copy, so the search's own arena stays as it is.
    """
    problem, rules = director.problem, director.rules
    if len({score_of(problem, rules) for _ in range(3)}) > 1:
        return Verdict(
            "Python itself scores it differently each time, so a constraint calls a function whose result changes by "
            "itself, such as a clock or a random number."
        )
    if director.compiled.mirror:
        return Verdict("Look for a listener that misses a change, or a calculator that does not undo all that it did.")
    copy, quiet = (
        Problem(problem.solution, problem.schema.entity_classes, is_part=problem.is_part),
        SlowPaths(is_quiet=True),
    )
    fresh = Director(copy, rules, jit=director.arena.jit, slow_paths=quiet, demotions=director.compiled.demotions)
    keep_totals(fresh)
    if found := differences(fresh):
        return Verdict("That is a fault of planner, not of the model. Please report it.", found[0])
    return Verdict(
        "Compiled again, the model scores it as Python does. So either something that a constraint reads has changed "
        "since the solve began, such as a global, or the scoring of moves has a fault, which would be planner's."
    )
