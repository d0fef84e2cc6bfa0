"""Runs a constraint provider and checks its constraints against a problem."""

from collections.abc import Callable, Iterable
from typing import TypeAlias, TypeVar

import attrs

from planner.errors import ConstraintError, did_you_mean
from planner.model.facts import Facts
from planner.model.schema import Schema
from planner.model.scores import Score, is_decimal, is_same_type, type_name, zero_like
from planner.model.weights import configured_weights, overridden_weights
from planner.streams import plan
from planner.streams.calculators import IncrementalScoreCalculator, calculated_afresh
from planner.streams.stream import ConstraintBuilder, ConstraintFactory, ConstraintStream

ConstraintProvider: TypeAlias = Callable[[ConstraintFactory], Iterable[plan.Constraint]]
Provider = TypeVar("Provider", bound=ConstraintProvider)


def constraint_provider(constraint_provider_function: Provider, /) -> Provider:
    """Marks a function that takes a `ConstraintFactory` and returns a list of constraints."""
    return constraint_provider_function


@attrs.frozen
class Rules:
    """The constraints of one solve, with their weights for its problem, and the zero of its score type."""

    constraints: tuple[plan.Constraint, ...]
    zero: Score
    calculator: Callable[[], IncrementalScoreCalculator] | None = None  # In place of constraints.


@attrs.frozen
class Calculated:
    """Stands in for a constraint provider where a calculator gives the score."""

    make: Callable[[], IncrementalScoreCalculator]


Scoring: TypeAlias = ConstraintProvider | Calculated


def collect_rules(provider: Scoring, facts: Facts, *, is_excerpt: bool = False) -> Rules:
    """An excerpt is only some of the model's constraints, so the solution may override the weights of others."""
    if isinstance(provider, Calculated):
        return Rules((), zero_like(calculated_afresh(provider.make, facts)), provider.make)
    schema = facts.schema
    defined = _call(provider, ConstraintFactory(schema.solution_class.__module__))
    constraints = _reweighted(defined, facts.solution, is_excerpt)
    zero = schema.declared_zero() or _zero_of_first(constraints, schema)
    names: set[str] = set()
    for constraint in constraints:
        if constraint.name in names:
            raise ConstraintError(f'Two constraints are called "{constraint.name}". Give each its own name.')
        names.add(constraint.name)
        if not (isinstance(constraint.weight, Score) and is_same_type(constraint.weight, zero)):
            raise ConstraintError(
                f'"{constraint.name}" has the weight {constraint.weight!r}, but {schema.score_member} is a '
                f"{type_name(zero)}. Give it a weight of that type, made with {type(zero).__name__}.of(...)."
            )
        if constraint.is_decimal and not is_decimal(zero):
            raise ConstraintError(
                f'"{constraint.name}" has a decimal match weight, but {schema.score_member} is a {type_name(zero)}. '
                "Use a decimal score type, or penalize, reward or impact without `_decimal`."
            )
        for source in plan.sources(constraint.step):
            if not facts.can_select(source.cls):
                raise ConstraintError(
                    f'"{constraint.name}" selects {source.cls.__name__}, but no field of '
                    f"{schema.solution_class.__name__} holds that class. Mark the field that has them with "
                    "ProblemFactCollectionProperty or PlanningEntityCollectionProperty."
                )
    return Rules(constraints, zero)


def _reweighted(
    constraints: tuple[plan.Constraint, ...], solution: object, is_excerpt: bool
) -> tuple[plan.Constraint, ...]:
    if solution is None:
        return constraints
    overrides, names = overridden_weights(solution), [constraint.name for constraint in constraints]
    for name in overrides:
        if name not in names and not is_excerpt:
            raise ConstraintError(
                f"A weight is overridden for {name!r}, which is no constraint. {did_you_mean(name, names)}"
            )
    weights = configured_weights(solution) | overrides
    return tuple(attrs.evolve(each, weight=weights.get(each.name, each.weight)) for each in constraints)


def _call(provider: ConstraintProvider, factory: ConstraintFactory) -> tuple[plan.Constraint, ...]:
    if not callable(provider):
        raise ConstraintError(
            f"The constraints must be a function that takes a ConstraintFactory, not a {type(provider).__name__}."
        )
    name = getattr(provider, "__name__", "The constraint provider")
    returned = provider(factory)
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


def _zero_of_first(constraints: tuple[plan.Constraint, ...], schema: Schema) -> Score:
    for constraint in constraints:
        if isinstance(constraint.weight, Score):
            return zero_like(constraint.weight)
    raise ConstraintError(f"Nothing tells the score type. Name it in the type hint of {schema.score_member}.")
