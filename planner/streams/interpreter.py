"""Runs a plan in plain Python, from scratch. This defines what a constraint means."""

import numbers
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from decimal import Decimal
from typing import Any, TypeAlias, assert_never

from planner.errors import ConstraintError
from planner.model.blame import explain_failure, place
from planner.model.keys import key_of
from planner.model.objects import describe, id_member
from planner.model.problem import Problem
from planner.model.scores import Score, zero_score
from planner.streams import plan
from planner.streams.provider import Rules

Match: TypeAlias = tuple[Any, ...]


def score_of(problem: Problem, rules: Rules) -> Score:
    total = zero_score(rules.score_type)
    for constraint in rules.constraints:
        total += constraint.weight * sum(amount for _, amount in weighted_matches(problem, constraint))
    return total


def weighted_matches(problem: Problem, constraint: plan.Constraint) -> Iterator[tuple[Match, int]]:
    """Each match of a constraint, with the signed factor for the constraint's weight. A zero weight turns it off."""
    if any(constraint.weight.levels):
        interpreter = _Interpreter(problem, constraint)
        for match in interpreter.run(constraint.step):
            yield match, constraint.sign * interpreter.match_weight(match)


def whole_number(value: Any) -> int:
    """What a weigher's or a summed function's result counts as: an int, cut toward zero."""
    if not isinstance(value, numbers.Real | Decimal) and type(value).__name__ != "bool":
        raise TypeError(f"it returned {describe(value)}, which is not a number")
    return int(value)


def in_pair_order(objects: list[Any]) -> list[Any]:
    """Sorted by planning id. Objects whose ids are missing or cannot be compared keep their order."""
    members = [id_member(value.__class__) for value in objects]
    ids = {id(value): member.read(value) for value, member in zip(objects, members, strict=True) if member}
    try:
        return sorted(objects, key=lambda value: ids[id(value)])
    except (KeyError, TypeError):
        return objects


class _Interpreter:
    def __init__(self, problem: Problem, constraint: plan.Constraint) -> None:
        self.problem = problem
        self.constraint = constraint

    def run(self, step: plan.Step) -> Iterator[Match]:
        match step:
            case plan.ForEach():
                return ((value,) for value in self.select(step))
            case plan.Filter():
                return (match for match in self.run(step.parent) if self.call(step.predicate, match, bool))
            case plan.UniquePairs():
                return self.unique_pairs(step)
            case plan.Join():
                candidates = self.index([value for (value,) in self.run(step.right)], step.conditions)
                pairs = ((*match, value) for match in self.run(step.parent) for value in candidates(match))
                return (pair for pair in pairs if self.passes(step.conditions, pair))
            case plan.Exists():
                return self.exists(step)
            case plan.GroupBy():
                return self.group_by(step)
        assert_never(step)

    def select(self, step: plan.ForEach) -> list[Any]:
        def is_assigned(value: object) -> bool:
            required = self.problem.schema.required_variables(type(value))
            return all(getattr(value, variable.name) is not None for variable in required)

        return [value for value in self.problem.instances(step.cls) if step.including_unassigned or is_assigned(value)]

    def unique_pairs(self, step: plan.UniquePairs) -> Iterator[Match]:
        rank = {id(value): n for n, value in enumerate(in_pair_order(self.problem.instances(step.source.cls)))}
        objects = self.select(step.source)
        candidates = self.index(objects, step.conditions)
        for first in objects:
            for second in candidates((first,)):
                if rank[id(first)] < rank[id(second)] and self.passes(step.conditions, (first, second)):
                    yield first, second

    def exists(self, step: plan.Exists) -> Iterator[Match]:
        candidates = self.index([value for (value,) in self.run(step.right)], step.conditions)
        for match in self.run(step.parent):
            # Every candidate is tried, so that whether a predicate fails does not depend on their order.
            found = sum(self.passes(step.conditions, (*match, value)) for value in candidates(match))
            if bool(found) == step.wanted:
                yield match

    def group_by(self, step: plan.GroupBy) -> Iterator[Match]:
        groups: dict[Hashable, tuple[Match, list[Match]]] = {}
        for match in self.run(step.parent):
            keys = tuple(self.call(key, match) for key in step.keys)
            groups.setdefault(key_of(keys), (keys, []))[1].append(match)
        for keys, matches in groups.values():
            yield *keys, *(self.collect(collector, matches) for collector in step.collectors)

    def collect(self, collector: plan.Collector, matches: list[Match]) -> Any:
        match collector:
            case plan.Count():
                return len(matches)
            case plan.CountDistinct(function):
                return len({self.call(function, match, key_of) for match in matches})
            case plan.Sum(function):
                return sum(self.call(function, match, whole_number) for match in matches)
        raise AssertionError(collector)

    def index(self, objects: list[Any], conditions: tuple[plan.Condition, ...]) -> Callable[[Match], list[Any]]:
        """A look-up of the objects whose keys equal those of a tuple."""
        equal = [condition for condition in conditions if isinstance(condition, plan.Equal)]
        buckets: defaultdict[Hashable, list[Any]] = defaultdict(list)
        for value in objects:
            buckets[tuple(self.call(condition.right, (value,), key_of) for condition in equal)].append(value)
        return lambda match: buckets[tuple(self.call(condition.left, match, key_of) for condition in equal)]

    def passes(self, conditions: tuple[plan.Condition, ...], pair: Match) -> bool:
        filters = (condition for condition in conditions if isinstance(condition, plan.Filtering))
        return all(self.call(condition.predicate, pair, bool) for condition in filters)

    def match_weight(self, match: Match) -> int:
        weigher = self.constraint.weigher
        weight: int = 1 if weigher is None else self.call(weigher, match, whole_number)
        if weight < 0:
            raise ConstraintError(
                f"{self.subject(weigher)} weighs {', '.join(map(describe, match))} at {weight}, and a match weight "
                "cannot be negative. Filter out such matches, or use max(0, ...)."
            )
        return weight

    def call(self, function: plan.Function, match: Match, convert: Callable[[Any], Any] | None = None) -> Any:
        try:
            result = function(*match)
            return result if convert is None else convert(result)
        except Exception as error:
            raise ConstraintError(explain_failure(self.subject(function), error, match)) from error

    def subject(self, function: plan.Function | None) -> str:
        code = getattr(function, "__code__", None)
        return f'"{self.constraint.name}"' + (f" ({place(code.co_filename, code.co_firstlineno)})" if code else "")
