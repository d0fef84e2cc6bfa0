"""Checks of the values in a configuration, as attrs validators."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import attrs

from planner.errors import ConfigError

Validator = Callable[[Any, "attrs.Attribute[Any]", Any], None]


def must_be(wanted: str, test: Callable[[Any], bool], *, optional: bool = False) -> Validator:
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
