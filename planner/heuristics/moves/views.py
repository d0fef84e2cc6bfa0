"""The moves as a selector's filter, sort key or weight sees them, before they are done.

A move of a cartesian product is a tuple of these.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ChangeMove:
    entity: Any
    value: Any


@dataclass(frozen=True)
class SwapMove:
    left_entity: Any
    right_entity: Any


@dataclass(frozen=True)
class PillarChangeMove:
    pillar: list[Any]
    value: Any


@dataclass(frozen=True)
class PillarSwapMove:
    left_pillar: list[Any]
    right_pillar: list[Any]


@dataclass(frozen=True)
class ListChangeMove:
    """Takes an element, or the sublist that it starts, to an entity's list: after an element, or else to the front."""

    element: Any
    to_entity: Any
    after: Any


@dataclass(frozen=True)
class ListSwapMove:
    """Exchanges two elements, or the sublists that start with them."""

    left_element: Any
    right_element: Any
