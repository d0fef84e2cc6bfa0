"""Computes every shadow variable from scratch, in plain Python. This defines what they mean."""

from collections.abc import Callable
from typing import Any

from planner.errors import ModelError
from planner.model.blame import explain_failure
from planner.model.derived import update_derived
from planner.model.keys import settled_key
from planner.model.listeners import ScoreDirector, close_listeners, start_listeners
from planner.model.objects import describe, set_field
from planner.model.schema import Role, Schema, Variable

Instances = Callable[[type], list[Any]]


def update_shadows(schema: Schema, instances: Instances, solution: Any, objects: list[Any] | None) -> None:
    """Without `objects`, the variables that listeners assign are taken to be up to date."""
    for shadow in schema.variables:
        if shadow.role is Role.USERS:
            _update_users(shadow, instances)
        elif shadow.role in (Role.OWNER, Role.PREVIOUS, Role.NEXT, Role.INDEX, Role.ANCHOR, Role.FOLLOWER):
            _update_position(shadow, instances)
    cascading, derived = schema.with_role(Role.CASCADE), schema.with_role(Role.DERIVED)
    steps: list[Callable[[], None]] = []
    if cascading:
        steps.append(lambda: _cascade(cascading, instances))
    if derived:
        steps.append(lambda: update_derived(derived, instances))
    if objects is not None and schema.with_role(Role.LISTENED):
        steps.append(lambda: _run_listeners(ScoreDirector(schema, solution, objects), instances))
    _settle(steps, [*cascading, *derived, *schema.with_role(Role.LISTENED)], instances)


def chains_of(variable: Variable, entities: list[Any]) -> list[tuple[Any, list[Any]]]:
    """The anchors that a chained variable uses, each with its entities in order."""
    followers: dict[int, Any] = {}
    for entity in entities:
        before = getattr(entity, variable.name, None)
        if before is not None and followers.setdefault(id(before), entity) is not entity:
            raise ModelError(
                f"{variable} of {describe(followers[id(before)])} and of {describe(entity)} is {describe(before)}. "
                "In a chain only one entity can follow another: change one of them."
            )
    chains = []
    for first in list(followers.values()):
        if not isinstance(anchor := getattr(first, variable.name), variable.owner):
            chain = [followers.pop(id(anchor))]
            while id(chain[-1]) in followers:
                chain.append(followers.pop(id(chain[-1])))
            chains.append((anchor, chain))
    for stray in followers.values():
        raise ModelError(f"{variable} of {describe(stray)} does not lead back to an anchor. Set it to None, or to one.")
    return chains


def _settle(steps: list[Callable[[], None]], shadows: list[Variable], instances: Instances) -> None:
    """Kinds of shadow variable may read each other, so they take turns. Until the last turn, inputs may be stale."""
    if len(steps) == 1:
        return steps[0]()
    cells = [(shadow, entity) for shadow in shadows for entity in instances(shadow.owner)]
    values: list[object] = []
    for _ in range(len(cells) + 2):
        failures = []
        for step in steps:
            try:
                step()
            except ModelError as error:
                failures.append(error)
        earlier, values = values, [settled_key(getattr(entity, shadow.name, None)) for shadow, entity in cells]
        if values == earlier:
            if failures:
                raise failures[0]
            return None
    raise ModelError(never_settles(shadows[0]))


def _run_listeners(director: ScoreDirector, instances: Instances) -> None:
    start_listeners(director, instances)
    close_listeners(director)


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
    source, entities = shadow.source, instances(shadow.source.owner)
    lists = (
        chains_of(source, entities) if source.role is Role.CHAIN else [(x, getattr(x, source.name)) for x in entities]
    )
    for owner, elements in lists:
        padded = [None, *(elements or ()), None]
        if shadow.role is Role.FOLLOWER:
            values[id(owner)] = padded[1]
        for index, element in enumerate(padded[1:-1]):
            places = {Role.PREVIOUS: padded[index], Role.NEXT: padded[index + 2], Role.FOLLOWER: padded[index + 2]}
            values[id(element)] = (places | {Role.INDEX: index}).get(shadow.role, owner)
    for element in instances(shadow.owner):
        set_field(element, shadow.name, values.get(id(element)))


def _cascade(shadows: list[Variable], instances: Instances) -> None:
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
            [settled_key(getattr(x, shadow.name, None)) for x in ordered.values() for shadow in shadows],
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
        f"{shadow} never settles: an entity's value depends on itself. "
        "Make its update read the shadow variables of earlier elements only."
    )
