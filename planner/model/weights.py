"""Weights that a problem sets for its constraints, in place of those in the code."""

from collections.abc import Iterator, Mapping

from planner.errors import ModelError
from planner.model.annotations import ConstraintConfigurationProvider, ConstraintWeight
from planner.model.hints import marked_members
from planner.model.objects import describe, stored_fields
from planner.model.scores import Score


class ConstraintWeightOverrides(Mapping[str, Score]):
    """Weights by constraint name. Keep one in any field of the solution. A zero weight turns a constraint off."""

    def __init__(self, overrides: Mapping[str, Score] | None = None) -> None:
        self._weights = dict(overrides or {})

    def __getitem__(self, constraint_name: str) -> Score:
        return self._weights[constraint_name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)

    def getConstraintWeight(self, constraint_name: str) -> Score | None:
        """The weight, or None if it is not overridden. Timefold spells this name and the next in camel case."""
        return self.get(constraint_name)

    def getKnownConstraintNames(self) -> set[str]:
        return set(self)

    def __repr__(self) -> str:
        return f"ConstraintWeightOverrides({self._weights!r})"


def overridden_weights(solution: object) -> dict[str, Score]:
    found = [value for value in stored_fields(solution).values() if isinstance(value, ConstraintWeightOverrides)]
    if len(found) > 1:
        raise ModelError(f"{type(solution).__name__} has {len(found)} ConstraintWeightOverrides. Merge them into one.")
    return dict(*found)


def configured_weights(solution: object) -> dict[str, Score]:
    weights = {}
    for provider in marked_members(type(solution)):
        if provider.marker(ConstraintConfigurationProvider):
            configuration = provider.read(solution)
            members = [member for member in marked_members(type(configuration)) if member.marker(ConstraintWeight)]
            if configuration is None:
                raise ModelError(f"{provider} is {describe(configuration)}. Give it a constraint configuration.")
            for member in members:
                marker = member.marker(ConstraintWeight)
                assert marker is not None
                weights[marker.constraint_name] = member.read(configuration)
    return weights
