"""Checks of the values in a configuration, as attrs validators."""

import math
import numbers
from collections.abc import Callable
from typing import Any, get_args

import attrs

from planner.errors import ConfigError, did_you_mean

Validator = Callable[[Any, "attrs.Attribute[Any]", Any], None]


def must_be(wanted: str, test: Callable[[Any], bool], *, optional: bool = False) -> Validator:
    """A validator that raises a `ConfigError` unless `test` passes. `wanted` completes "... must be"."""

    def validate(instance: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        if not ((optional and value is None) or test(value)):
            raise ConfigError(f"{type(instance).__name__}.{field.name} must be {wanted}, not {value!r}.")

    return validate


def instance_of(*classes: type, optional: bool = False) -> Validator:
    names = " or ".join(cls.__name__ for cls in classes)
    return must_be(f"an instance of {names}", lambda value: isinstance(value, classes), optional=optional)


def is_int(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_amount(value: Any) -> bool:
    """Whether a value is a finite number, 0 or more."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


positive_int = must_be("an int, 1 or more", lambda value: is_int(value) and value > 0)
optional_count = must_be("an int, 0 or more", lambda value: is_int(value) and value >= 0, optional=True)
amount = must_be("a number, 0 or more", is_amount)
optional_positive_int = must_be("an int, 1 or more", lambda value: is_int(value) and value > 0, optional=True)
function = must_be("a function", callable, optional=True)


def one_of(literal: Any) -> Validator:
    """A validator for a `Literal` of strings. None passes where it is the field's default."""

    def validate(instance: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value not in get_args(literal) and not (value is None and field.default is None):
            advice = did_you_mean(str(value).lower(), get_args(literal))
            raise ConfigError(f"{type(instance).__name__}.{field.name} cannot be {value!r}. {advice}")

    return validate


def sizes_in_order(instance: Any, field: "attrs.Attribute[Any]", maximum: int | None) -> None:
    """Validates a `maximum_size` against the instance's `minimum_size`."""
    if maximum is not None and maximum < instance.minimum_size:
        raise ConfigError(
            f"{type(instance).__name__} has minimum_size {instance.minimum_size} above maximum_size {maximum}."
        )
