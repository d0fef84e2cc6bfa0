"""Takes the facts of a test to the constraints under test. Nothing is copied, and nothing stays changed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import attrs

from planner.analysis.assertions import MultiConstraintAssertion, SingleConstraintAssertion
from planner.analysis.snapshots import restored
from planner.analysis.tallies import tally_all
from planner.errors import ConfigError, ConstraintError
from planner.model.facts import Facts, facts_of
from planner.model.objects import is_entity
from planner.model.schema import Schema
from planner.streams import plan
from planner.streams.provider import ConstraintProvider, collect_rules
from planner.streams.stream import ConstraintFactory

Solution = TypeVar("Solution")


@attrs.frozen
class ModelClasses:
    """The classes that a verifier was built for."""

    solution_class: type | None
    entity_classes: tuple[type, ...]

    def facts(self, objects: tuple[Any, ...]) -> Facts:
        if self.solution_class is None:
            raise ConfigError("given(...) needs the solution class. Set solution_class in the SolverConfig.")
        classes = dict.fromkeys([*self.entity_classes, *map(type, filter(is_entity, objects))])
        return Facts(Schema(self.solution_class, classes), objects)

    @contextmanager
    def updated(self, solution: object) -> Iterator[Facts]:
        facts = facts_of(solution, self.entity_classes)
        with restored(solution):
            facts.update_shadows()
            yield facts


class SingleConstraintVerification(Generic[Solution]):
    """One constraint that waits for its facts."""

    def __init__(self, classes: ModelClasses, function: Callable[[ConstraintFactory], plan.Constraint]) -> None:
        self._classes, self._function = classes, function

    def given(self, *facts: Any) -> SingleConstraintAssertion:
        """These facts and entities are all that there is. Their shadow variables stay as the test set them."""
        return self._assertion(self._classes.facts(facts))

    def given_solution(self, solution: Solution) -> SingleConstraintAssertion:
        """Its shadow variables are computed first."""
        with self._classes.updated(solution) as facts:
            return self._assertion(facts)

    def _assertion(self, facts: Facts) -> SingleConstraintAssertion:
        [constraint] = collect_rules(self._provide, facts, is_excerpt=True).constraints
        return SingleConstraintAssertion(facts, constraint)

    def _provide(self, factory: ConstraintFactory) -> list[plan.Constraint]:
        constraint = self._function(factory)
        if not isinstance(constraint, plan.Constraint):
            raise ConstraintError(
                f"{getattr(self._function, '__name__', 'The function')} returned a {type(constraint).__name__}, not "
                'a constraint. End its stream with .as_constraint("a name"), or, to verify the whole provider, '
                "call verify_that() with no argument."
            )
        return [constraint]


class MultiConstraintVerification(Generic[Solution]):
    """All the constraints of a provider, which wait for their facts."""

    def __init__(self, classes: ModelClasses, provider: ConstraintProvider) -> None:
        self._classes, self._provider = classes, provider

    def given(self, *facts: Any) -> MultiConstraintAssertion:
        """These facts and entities are all that there is. Their shadow variables stay as the test set them."""
        return self._assertion(self._classes.facts(facts))

    def given_solution(self, solution: Solution) -> MultiConstraintAssertion:
        """Its shadow variables are computed first."""
        with self._classes.updated(solution) as facts:
            return self._assertion(facts)

    def _assertion(self, facts: Facts) -> MultiConstraintAssertion:
        return MultiConstraintAssertion(tally_all(facts, collect_rules(self._provider, facts)))
