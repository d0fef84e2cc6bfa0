"""Turns the classes that XML names into the plain functions that selectors and phases take.

A dotted path may name a function, or a class with the method that Timefold's interface has, in snake case.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from planner.compiler.core.program import snake_case
from planner.errors import ConfigError, did_you_mean
from planner.heuristics.engine.context import DIRECTOR
from planner.model.facts import facts_of
from planner.model.hints import field_hints, signature_of
from planner.model.listeners import ScoreDirector


def instance_of(target: Any, properties: Mapping[str, str] | None = None) -> Any:
    """An instance of a class, with custom properties set as attributes of the types that they have or declare."""
    if not isinstance(target, type):
        if properties:
            raise ConfigError(f"{target.__name__} is not a class, so it cannot take custom properties.")
        return target
    try:
        instance = target()
    except TypeError as error:
        raise ConfigError(f"{target.__name__} must be constructible without arguments: {error}.") from None
    hints = field_hints(target)
    known = {name for name in (*hints, *dir(instance)) if not name.startswith("_")}
    for given, text in (properties or {}).items():
        if (name := given if given in known else snake_case(given)) not in known:
            raise ConfigError(f"{target.__name__} has no property {given!r}. {did_you_mean(name, known)}")
        kind = getattr(hints.get(name), "__name__", hints.get(name)) or type(getattr(instance, name, "")).__name__
        converters: dict[Any, Callable[[str], Any]] = {
            "int": int,
            "float": float,
            "bool": {"true": True, "false": False}.__getitem__,
        }
        try:
            object.__setattr__(instance, name, converters.get(kind, str)(text))
        except (KeyError, ValueError):
            raise ConfigError(
                f"The property {given!r} of {target.__name__} is of type {kind}, and {text!r} is not."
            ) from None
    return instance


def method_of(target: Any, name: str) -> Callable[..., Any]:
    """The named method of a new instance of a class. A plain function is returned as it is."""
    instance = instance_of(target)
    method: Callable[..., Any] = getattr(instance, name, instance)
    if not callable(method):
        raise ConfigError(f"{type(instance).__name__} needs a method `{name}`.")
    return method


def _with_first(function: Callable[..., Any], first: Callable[[], Any]) -> Callable[[Any], Any]:
    """Adapts a function to take only a selection. If it wants two arguments, `first()` supplies the first."""
    try:
        signature_of(function).bind(None)
    except TypeError:
        return lambda selection: function(first(), selection)
    return function


def selection_filter(target: Any) -> Callable[[Any], Any]:
    return _with_first(method_of(target, "accept"), lambda: DIRECTOR)


def probability_weight(target: Any) -> Callable[[Any], Any]:
    return _with_first(method_of(target, "create_probability_weight"), lambda: DIRECTOR)


def sorter(target: Any) -> Callable[[Any], Any]:
    return _with_first(method_of(target, "sort"), lambda: DIRECTOR)


def sorter_weight(target: Any) -> Callable[[Any], Any]:
    return _with_first(method_of(target, "create_sorter_weight"), DIRECTOR.get_working_solution)


def comparator(target: Any) -> Callable[[Any], Any]:
    return functools.cmp_to_key(method_of(target, "compare"))


def partitioner(target: Any, properties: Mapping[str, str] | None) -> Callable[[Any], Any]:
    """Adapts a function of the solution, or a class with Timefold's `split_working_solution`."""
    instance = instance_of(target, properties)
    if not hasattr(instance, "split_working_solution"):
        return method_of(instance, "split_working_solution")

    def split(solution: Any) -> Any:
        facts = facts_of(solution)
        return instance.split_working_solution(ScoreDirector(facts.schema, solution, facts.objects), None)

    return split
