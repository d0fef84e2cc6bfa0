"""Tries every assignment of one entity or list element, and ranks them."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeAlias, TypeVar

import attrs

from planner.analysis.breakdown import ScoreAnalysis, ScoreAnalysisFetchPolicy, analysis_of
from planner.analysis.snapshots import restored
from planner.errors import ModelError
from planner.model.blame import explain_failure
from planner.model.objects import describe, set_field
from planner.model.problem import Problem
from planner.model.ranges import ValueRange
from planner.model.schema import Role, Variable
from planner.streams.provider import Scoring, collect_rules

Proposition = TypeVar("Proposition")

# The writes that give one variable one of its values. They start from the state in which the target has no place.
Option: TypeAlias = list[tuple[Any, str, Any]]

MAX_OPTIONS = 100_000


@attrs.frozen
class RecommendedAssignment(Generic[Proposition]):
    """One assignment, as the proposition function described it, and how it would change the score."""

    proposition: Proposition
    score_analysis_diff: ScoreAnalysis


def recommend(
    solution: object,
    entity_classes: Iterable[type],
    scoring: Scoring,
    wanted: object,
    propose: Callable[[Any], Proposition],
    policy: ScoreAnalysisFetchPolicy,
) -> list[RecommendedAssignment[Proposition]]:
    found = []
    with restored(solution):
        problem = Problem(solution, entity_classes, in_place=True)
        rules, target = collect_rules(scoring, problem), _own(problem, wanted)
        # An entity's state changes with each option, and a match that outlasts that is no difference.
        before = analysis_of(problem, rules, policy, by_state=False)
        for options in _combinations(problem, target):
            writes = [write for option in options for write in option]
            undo = [(entity, name, getattr(entity, name)) for entity, name, _ in writes]
            _write(writes)
            problem.update_shadows()
            diff = analysis_of(problem, rules, policy, by_state=False) - before
            found.append(RecommendedAssignment(_proposition(propose, target), diff))
            _write(undo)
    return sorted(found, key=lambda each: each.score_analysis_diff.score, reverse=True)


def _own(problem: Problem, wanted: object) -> Any:
    elements = [x for variable in problem.schema.with_role(Role.LIST) for x in problem.elements(variable)]
    target = ValueRange([*elements, *problem.objects]).match(wanted)
    if target is None:
        raise ModelError(f"{describe(wanted)} is not in the solution. Add it, unassigned, and ask again.")
    return target


def _combinations(problem: Problem, target: Any) -> Iterable[tuple[Option, ...]]:
    """Takes the target out of its list or chain, and gives each way to assign all its variables that are not pinned."""
    variables = [variable for variable in problem.ranges if _assigns(problem, variable, target)]
    if not variables:
        raise ModelError(
            f"{describe(target)} has no planning variable and is no element of a list variable, so there is nothing "
            "to recommend. Pass the entity or the element that needs a place."
        )
    free = [variable for variable in variables if not _is_pinned(problem, variable, target)]
    if not free:
        raise ModelError(f"{describe(target)} is pinned, so there is nothing to recommend. Unpin it first.")
    choices = [(_values if x.role is Role.BASIC else _places)(problem, x, target) for x in free]
    if (count := math.prod(map(len, choices))) > MAX_OPTIONS:
        raise ModelError(
            f"{describe(target)} has {count:,} possible assignments, and at most {MAX_OPTIONS:,} are tried. "
            "Narrow its value ranges, or pin the other entities and solve."
        )
    return itertools.product(*choices)


def _assigns(problem: Problem, variable: Variable, target: Any) -> bool:
    if variable.role is Role.LIST:
        return any(element is target for element in problem.elements(variable))
    return isinstance(target, variable.owner)


def _is_pinned(problem: Problem, variable: Variable, target: Any) -> bool:
    if variable.role is Role.BASIC:
        return problem.pins.holds(target, variable)
    return any(
        element is target
        for owner, elements in problem.lists(variable)
        for element in elements[: problem.pins.fixed_count(variable, owner, elements)]
    )


def _values(problem: Problem, variable: Variable, target: Any) -> list[Option]:
    ranges = zip(problem.instances(variable.owner), problem.ranges[variable], strict=True)
    offered = next(own for entity, own in ranges if entity is target)
    values = offered.values if offered.span is None else offered.span
    if len(values) > MAX_OPTIONS:
        raise ModelError(
            f"{variable} has {len(values):,} values, and at most {MAX_OPTIONS:,} are tried. "
            "Narrow its value range, or pin the other entities and solve."
        )
    return [[(target, variable.name, value)] for value in [*values, *[None] * variable.optional]]


def _places(problem: Problem, variable: Variable, target: Any) -> list[Option]:
    name, is_list = variable.name, variable.role is Role.LIST
    options: list[Option] = []
    for owner, elements in problem.lists(variable):
        others = [element for element in elements if element is not target]
        links = [owner, *others]
        _write([(owner, name, others)] if is_list else [(x, name, links[n]) for n, x in enumerate(others)])
        if is_list and (problem.pins.holds(owner, variable) or not problem.may_hold(variable, owner, target)):
            continue
        for n in range(problem.pins.fixed_count(variable, owner, others), len(others) + 1):
            if is_list:
                options.append([(owner, name, [*others[:n], target, *others[n:]])])
            else:
                options.append([(target, name, links[n]), *((x, name, target) for x in others[n : n + 1])])
    return [*options, []] if variable.optional else options


def _write(writes: Option) -> None:
    for entity, name, value in writes:
        set_field(entity, name, value)


def _proposition(propose: Callable[[Any], Proposition], target: Any) -> Proposition:
    try:
        return propose(target)
    except Exception as error:
        raise ModelError(explain_failure("The proposition function", error, [target])) from error
