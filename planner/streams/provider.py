"""Runs a constraint provider and checks its constraints against a problem."""

from collections.abc import Callable, Iterable
from typing import TypeAlias, TypeVar

import attrs

from planner.errors import ConstraintError
from planner.model.problem import Problem
from planner.model.scores import Score
from planner.streams import plan
from planner.streams.stream import ConstraintBuilder, ConstraintFactory, ConstraintStream

ConstraintProvider: TypeAlias = Callable[[ConstraintFactory], Iterable[plan.Constraint]]
Provider = TypeVar("Provider", bound=ConstraintProvider)


def constraint_provider(constraint_provider_function: Provider, /) -> Provider:
    """Marks a function that takes a `ConstraintFactory` and returns a list of constraints."""
    return constraint_provider_function


@attrs.frozen
class Rules:
    """The constraints of one solve, and the type of score that they add up to."""

    constraints: tuple[plan.Constraint, ...]
    score_type: type[Score]


def collect_rules(provider: ConstraintProvider, problem: Problem) -> Rules:
    constraints = _call(provider)
    score_type = problem.schema.declared_score_type() or _first_score_type(constraints, problem)
    names: set[str] = set()
    for constraint in constraints:
        if constraint.name in names:
            raise ConstraintError(f'Two constraints are called "{constraint.name}". Give each its own name.')
        names.add(constraint.name)
        if type(constraint.weight) is not score_type:
            raise ConstraintError(
                f'"{constraint.name}" has the weight {constraint.weight!r}, but {problem.schema.score_member} is a '
                f"{score_type.__name__}. Give it a weight of that type, made with {score_type.__name__}.of(...)."
            )
        for source in plan.sources(constraint.step):
            if not problem.can_select(source.cls):
                raise ConstraintError(
                    f'"{constraint.name}" selects {source.cls.__name__}, but no field of '
                    f"{problem.schema.solution_class.__name__} holds that class. Mark the field that has them with "
                    "ProblemFactCollectionProperty or PlanningEntityCollectionProperty."
                )
    return Rules(constraints, score_type)


def _call(provider: ConstraintProvider) -> tuple[plan.Constraint, ...]:
    if not callable(provider):
        raise ConstraintError(
            f"The constraints must be a function that takes a ConstraintFactory, not a {type(provider).__name__}."
        )
    name = getattr(provider, "__name__", "The constraint provider")
    returned = provider(ConstraintFactory())
    if not isinstance(returned, Iterable):
        raise ConstraintError(f"{name} must return a list of constraints, not a {type(returned).__name__}.")
    constraints = tuple(returned)
    endings = {ConstraintBuilder: "", ConstraintStream: ".penalize(...) or .reward(...), then "}
    for number, constraint in enumerate(constraints, start=1):
        if not isinstance(constraint, plan.Constraint):
            ending = endings.get(type(constraint), "")
            raise ConstraintError(
                f"Item {number} of {name} is a {type(constraint).__name__}, not a constraint. "
                f'End its stream with {ending}.as_constraint("a name").'
            )
    return constraints


def _first_score_type(constraints: tuple[plan.Constraint, ...], problem: Problem) -> type[Score]:
    for constraint in constraints:
        if isinstance(constraint.weight, Score):
            return type(constraint.weight)
    raise ConstraintError(f"Nothing tells the score type. Name it in the type hint of {problem.schema.score_member}.")
