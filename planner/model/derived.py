"""Computes the shadow variables that are plain functions of other variables."""

from collections.abc import Callable
from typing import Any

from planner.errors import ModelError
from planner.model.blame import explain_failure
from planner.model.objects import describe, set_field
from planner.model.schema import Variable
from planner.model.views import Views

Cell = tuple[Variable, Any]


class CycleError(ModelError):
    """Shadow variables depend on each other in a circle."""


class _NotYet(BaseException):
    """A function has read a cell that must be computed first."""


def supply(shadow: Variable, entity: Any) -> Any:
    return getattr(entity, shadow.supplier)() if isinstance(shadow.supplier, str) else shadow.supplier(entity)


def update_derived(shadows: list[Variable], instances: Callable[[type], list[Any]]) -> None:
    """Each function runs after those whose results it reads. A stack stands in for recursion, as chains are long."""
    cells = [(shadow, entity) for shadow in shadows for entity in instances(shadow.owner)]
    values: dict[tuple[Variable, int], Any] = {}

    def read(shadow: Variable, entity: Any) -> Any:
        if (shadow, id(entity)) not in values:
            raise _NotYet(shadow, entity)
        return values[shadow, id(entity)]

    views = Views(list({id(entity): entity for _, entity in cells}.values()), shadows)
    views.reader = read
    views.attach()
    try:
        for start in cells:
            stack = {(start[0], id(start[1])): start}
            while stack:
                key, (shadow, entity) = next(reversed(stack.items()))
                try:
                    if key not in values:
                        values[key] = supply(shadow, entity)
                    del stack[key]
                except _NotYet as missing:
                    needed, other = missing.args
                    if (needed, id(other)) in stack:
                        raise CycleError(
                            _describe_cycle(list(stack.values())[list(stack).index((needed, id(other))) :])
                        ) from None
                    stack[needed, id(other)] = needed, other
                except Exception as error:
                    views.reader = lambda shadow, entity: values.get((shadow, id(entity)))
                    raise ModelError(explain_failure(f"The function of {shadow}", error, [entity])) from error
    finally:
        views.detach()
    for shadow, entity in cells:
        set_field(entity, shadow.name, values[shadow, id(entity)])


def _describe_cycle(cycle: list[Cell]) -> str:
    def name(shadow: Variable, entity: Any) -> str:
        try:
            return f"{shadow.name} of {describe(entity)}"
        except _NotYet:
            return str(shadow)

    steps = [name(*cell) for cell in cycle[:8]] + ["..."] * (len(cycle) > 8)
    return (
        f"{cycle[0][0]} depends on itself, in a cycle: {', which reads '.join([*steps, steps[0]])}. "
        "Change the functions, or the assignment, so that the cycle is broken."
    )
