"""Collects the matches of each constraint. Explanations, analyses and assertions are all views of these."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from planner.analysis.matches import (
    ConstraintMatch,
    ConstraintMatchTotal,
    ConstraintRef,
    DefaultConstraintJustification,
)
from planner.errors import ConfigError, ConstraintError
from planner.model.facts import Facts
from planner.model.objects import describe
from planner.model.owner_ranges import element_count
from planner.model.schema import Role
from planner.model.scores import Score
from planner.streams import plan
from planner.streams.calculators import ConstraintMatchAwareIncrementalScoreCalculator, calculating, checked_score
from planner.streams.interpreter import call_for, weighted_matches
from planner.streams.provider import Rules


@attrs.frozen
class Tally:
    """What one constraint matched."""

    ref: ConstraintRef
    weight: Score  # Negative for a penalty.
    score: Score
    count: int
    matches: list[ConstraintMatch[Any]]  # Empty if they were not asked for.
    amount: Any = 0  # The sum of the match weights, negative for a penalty.


@attrs.frozen
class Tallies:
    """What all the constraints matched."""

    score: Score
    parts: list[Tally]
    is_initialized: bool
    indictments: Mapping[Any, Any] | None = None  # If a calculator keeps its own.


def tally_all(facts: Facts, rules: Rules, *, with_matches: bool = True, with_disabled: bool = False) -> Tallies:
    if rules.calculator is not None:
        return _ask_calculator(calculating(rules.calculator), facts, rules.zero)
    enabled = (each for each in rules.constraints if with_disabled or any(each.weight.levels))
    parts = [tally(facts, constraint, with_matches=with_matches) for constraint in enabled]
    return Tallies(sum((part.score for part in parts), rules.zero), parts, _is_initialized(facts))


def tally(facts: Facts, constraint: plan.Constraint, *, with_matches: bool = True) -> Tally:
    ref, weight = ConstraintRef(constraint.package, constraint.name), constraint.weight
    found = list(weighted_matches(facts, constraint))
    matches = []
    if with_matches:
        scores = {amount: weight * amount for amount in {amount for _, amount in found}}
        matches = [_match(facts, constraint, ref, objects, scores[amount]) for objects, amount in found]
    total = sum(amount for _, amount in found)
    return Tally(ref, weight * (constraint.sign or 1), weight * total, len(found), matches, total)


def _match(
    facts: Facts, constraint: plan.Constraint, ref: ConstraintRef, objects: tuple[Any, ...], score: Score
) -> ConstraintMatch[Any]:
    justifier, indicter = constraint.justifier, constraint.indicter
    return ConstraintMatch(
        ref,
        DefaultConstraintJustification(objects, score)
        if justifier is None
        else call_for(facts, constraint, justifier, (*objects, score)),
        objects if indicter is None else call_for(facts, constraint, indicter, objects, _indicted),
        score,
    )


def _indicted(returned: Any) -> tuple[Any, ...]:
    if isinstance(returned, str) or not isinstance(returned, Iterable):
        raise TypeError(f"indict_with returned {describe(returned)}, which is not a collection. Put it in a list.")
    return tuple(returned)


def _is_initialized(facts: Facts) -> bool:
    if facts.solution is None:
        return True
    for variable in facts.schema.variables:
        if variable.is_genuine and not variable.optional:
            values = [getattr(entity, variable.name, None) for entity in facts.instances(variable.owner)]
            if variable.role is Role.LIST:
                placed = sum(len(elements or ()) for elements in values)
                if placed < element_count(facts, variable):
                    return False
            elif any(value is None for value in values):
                return False
    return True


def _ask_calculator(calculator: object, facts: Facts, zero: Score) -> Tallies:
    if not isinstance(calculator, ConstraintMatchAwareIncrementalScoreCalculator):
        name = getattr(getattr(calculator, "function", type(calculator)), "__name__", "given")
        raise ConfigError(
            f"The score calculator {name} gives a score but no matches, so there is nothing to explain or analyze. "
            "Call update for the score, or use constraint streams or a ConstraintMatchAwareIncrementalScoreCalculator."
        )
    calculating(lambda: calculator.reset_working_solution(facts.solution, True))
    score = checked_score(calculator, zero)
    totals = calculating(calculator.get_constraint_match_totals)
    if not isinstance(totals, Iterable) or not all(isinstance(x, ConstraintMatchTotal) for x in totals):
        raise ConstraintError(
            f"{type(calculator).__name__}.get_constraint_match_totals returned {describe(totals)}. "
            "It must return a list of ConstraintMatchTotal."
        )
    parts = [
        Tally(
            x.constraint_ref, x.constraint_weight or zero, x.score, x.constraint_match_count, [*x.constraint_match_set]
        )
        for x in totals
    ]
    return Tallies(score, parts, _is_initialized(facts), calculating(calculator.get_indictment_map))
