"""Computes every shadow variable from scratch, in plain Python. This defines what they mean."""

from collections.abc import Callable
from typing import Any

from planner.errors import ModelError
from planner.model.blame import explain_failure
from planner.model.keys import key_of
from planner.model.objects import set_field
from planner.model.schema import Role, Schema, Variable

Instances = Callable[[type], list[Any]]


def update_shadows(schema: Schema, instances: Instances) -> None:
    for shadow in schema.variables:
        if shadow.role is Role.USERS:
            _update_users(shadow, instances)
        elif shadow.role in (Role.OWNER, Role.PREVIOUS, Role.NEXT, Role.INDEX):
            _update_position(shadow, instances)
    _cascade([shadow for shadow in schema.variables if shadow.role is Role.CASCADE], instances)


def run_cascade(shadows: list[Variable], element: object) -> None:
    """Resets an element's cascading variables and calls their methods, so no old value can leak through."""
    own = [shadow for shadow in shadows if isinstance(element, shadow.owner)]
    for shadow in own:
        set_field(element, shadow.name, shadow.default)
    for method in dict.fromkeys(shadow.method for shadow in own):
        getattr(element, method)()


def _update_users(shadow: Variable, instances: Instances) -> None:
    assert shadow.source is not None
    users: dict[int, list[Any]] = {}
    for entity in instances(shadow.source.owner):
        users.setdefault(id(getattr(entity, shadow.source.name)), []).append(entity)
    for value in instances(shadow.owner):
        set_field(value, shadow.name, users_collection(shadow, users.get(id(value), [])))


def users_collection(shadow: Variable, users: list[Any]) -> list[Any] | set[Any]:
    return set(users) if set in shadow.member.hint.classes else users


def _update_position(shadow: Variable, instances: Instances) -> None:
    assert shadow.source is not None
    values: dict[int, Any] = {}
    for owner in instances(shadow.source.owner):
        padded = [None, *getattr(owner, shadow.source.name), None]
        for index, element in enumerate(padded[1:-1]):
            places = {Role.OWNER: owner, Role.PREVIOUS: padded[index], Role.NEXT: padded[index + 2], Role.INDEX: index}
            values[id(element)] = places[shadow.role]
    for element in instances(shadow.owner):
        set_field(element, shadow.name, values.get(id(element)))


def _cascade(shadows: list[Variable], instances: Instances) -> None:
    if not shadows:
        return
    source = shadows[0].source
    assert source is not None
    ordered = {id(element): element for owner in instances(source.owner) for element in getattr(owner, source.name)}
    for shadow in shadows:
        for element in instances(shadow.owner):
            ordered.setdefault(id(element), element)
            set_field(element, shadow.name, shadow.default)
    # One pass does it if methods look only backwards. Any other reads settle in further passes.
    values: list[Any] = []
    for _ in range(len(ordered) + 2):
        failures = [failure for element in ordered.values() if (failure := _attempt(shadows, element))]
        earlier, values = (
            values,
            [key_of(getattr(x, shadow.name, None)) for x in ordered.values() for shadow in shadows],
        )
        if values == earlier:
            break
    else:
        raise ModelError(never_settles(shadows[0]))
    for element, error in failures:
        raise ModelError(explain_failure(f"The update of {shadows[0]}", error, [element])) from error


def _attempt(shadows: list[Variable], element: object) -> tuple[object, Exception] | None:
    try:
        run_cascade(shadows, element)
    except Exception as error:
        return element, error
    return None


def never_settles(shadow: Variable) -> str:
    return (
        f"{shadow} never settles: through {shadow.method}, an element's value depends on itself. "
        "Make the method read the cascading variables of earlier elements only."
    )
