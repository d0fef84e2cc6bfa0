"""What the solver must leave as it is."""

from collections.abc import Callable, Sequence
from typing import Any

from planner.errors import ModelError, did_you_mean
from planner.model import annotations as marks
from planner.model.blame import explain_failure
from planner.model.hints import marked_members
from planner.model.objects import describe
from planner.model.schema import Role, Schema, Variable


class Pins:
    def __init__(self, schema: Schema, solution: object, instances: Callable[[type], list[Any]]) -> None:
        self._pinned: set[tuple[int, str | None]] = set()  # An entity, with one of its variables or None for all.
        self._prefixes: dict[int, int] = {}
        for cls in schema.entity_classes:
            own = {variable.name: variable for variable in schema.variables_of(cls) if variable.is_genuine}
            entities = instances(cls)
            for member in marked_members(cls):
                if pin := member.marker(marks.PlanningPin):
                    if pin.variable_name is not None and pin.variable_name not in own:
                        raise ModelError(
                            f"{member} pins {pin.variable_name!r}, which is not a planning variable of "
                            f"{cls.__name__}. {did_you_mean(pin.variable_name, own)}"
                        )
                    self._pinned |= {(id(entity), pin.variable_name) for entity in entities if member.read(entity)}
                if member.marker(marks.PlanningPinToIndex):
                    self._prefixes |= {id(x): _prefix(str(member), member.read(x), x, own.values()) for x in entities}
            if test := marks.entity_options(cls).pinning_filter:
                self._pinned |= {(id(entity), None) for entity in entities if _passes(test, solution, entity)}
        for variable in schema.variables:
            if variable.role in (Role.BASIC, Role.CHAIN) and not variable.optional:
                for entity in instances(variable.owner):
                    if self.holds(entity, variable) and getattr(entity, variable.name) is None:
                        raise ModelError(
                            f"{describe(entity)} is pinned, but {variable} is None, so it could never get a value. "
                            "Assign it, or unpin the entity."
                        )

    def holds(self, entity: object, variable: Variable) -> bool:
        pinned = self._pinned
        return bool(pinned) and ((id(entity), None) in pinned or (id(entity), variable.name) in pinned)

    def fixed_count(self, variable: Variable, owner: object, elements: Sequence[Any]) -> int:
        """How many elements at the front of a list or a chain stay where they are."""
        if variable.role is Role.CHAIN:
            return max((n for n, element in enumerate(elements, start=1) if self.holds(element, variable)), default=0)
        return len(elements) if self.holds(owner, variable) else self._prefixes.get(id(owner), 0)


def _prefix(field: str, count: Any, entity: object, variables: Any) -> int:
    lists = [getattr(entity, variable.name) for variable in variables if variable.role is Role.LIST]
    if not lists:
        raise ModelError(f"{field} is a PlanningPinToIndex, but its class has no list variable. Use PlanningPin.")
    if not isinstance(count or 0, int) or not 0 <= (count or 0) <= len(lists[0]):
        raise ModelError(
            f"{field} of {describe(entity)} is {count!r}, but its list has {len(lists[0])} elements. "
            "Give the number of elements at the front that are pinned."
        )
    return int(count or 0)


def _passes(test: Callable[[Any, Any], object], solution: object, entity: object) -> bool:
    try:
        return bool(test(solution, entity))
    except Exception as error:
        raise ModelError(explain_failure("The pinning filter", error, [entity])) from error
