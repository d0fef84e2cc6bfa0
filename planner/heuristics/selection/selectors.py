"""How entities, values and moves are selected. Every kind of selector takes the settings of `Selector`."""

import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, TypeVar

import attrs

from planner.errors import ConfigError
from planner.heuristics.validators import amount, function, instance_of, one_of, optional_positive_int, positive_int

Order: TypeAlias = Literal["original", "sorted", "random", "shuffled", "probabilistic"]
Cache: TypeAlias = Literal["just_in_time", "step", "phase", "solver"]
EntityOrder: TypeAlias = Literal["none", "decreasing_difficulty", "decreasing_difficulty_if_available"]
ValueOrder: TypeAlias = Literal[
    "none",
    "increasing_strength",
    "increasing_strength_if_available",
    "decreasing_strength",
    "decreasing_strength_if_available",
]

Meter = TypeVar("Meter", bound=Callable[..., float])

CACHED_ORDERS = ("sorted", "shuffled", "probabilistic")
DRAWN_ORDERS = ("random", "probabilistic")  # These may select something twice, or never.


@attrs.frozen(kw_only=True)
class Selector:
    """The settings that all selectors share.

    `filter`, `sort_key` and `probability_weight` each take one selection. A `sorter` takes the list of them all, and
    sorts it in place or returns it.

    An order that is left out follows from the other settings, or else is the parent's. An order that needs a cache gets
    one per step unless it is given a longer one.
    """

    order: Order | None = attrs.field(default=None, validator=one_of(Order))
    cache: Cache | None = attrs.field(default=None, validator=one_of(Cache))
    filter: Callable[[Any], object] | None = attrs.field(default=None, validator=function)
    sort_key: Callable[[Any], Any] | None = attrs.field(default=None, validator=function)
    sorter: Callable[[list[Any]], list[Any] | None] | None = attrs.field(default=None, validator=function)
    descending: bool = False
    probability_weight: Callable[[Any], float] | None = attrs.field(default=None, validator=function)
    count_limit: int | None = attrs.field(default=None, validator=optional_positive_int)

    def __attrs_post_init__(self) -> None:
        name, order = type(self).__name__, own_order(self)
        sorters = [setting for setting in ("sort_key", "sorter", "sorter_manner") if getattr(self, setting, None)]
        if len(sorters) > 1:
            raise ConfigError(f"{name} has both a {sorters[0]} and a {sorters[1]}. Keep one of them.")
        for wanted, settings in (
            ("sorted", sorters),
            ("probabilistic", ["probability_weight"] * bool(self.probability_weight)),
        ):
            if settings and order != wanted:
                raise ConfigError(f"{name} has a {settings[0]}, which needs the order {wanted!r}, not {order!r}.")
            if order == wanted and not settings:
                needed = "a sort_key or a sorter" if wanted == "sorted" else "a probability_weight"
                raise ConfigError(f"{name} has the order {wanted!r}, which needs {needed}.")
        if order in CACHED_ORDERS and self.cache == "just_in_time":
            raise ConfigError(f"{name} has the order {order!r}, which needs a cache: 'step', 'phase' or 'solver'.")


def own_order(selector: Selector) -> Order | None:
    """The order that a selector states or implies, or None if it inherits its parent's."""
    if selector.order is None and (selector.sort_key or selector.sorter or getattr(selector, "sorter_manner", None)):
        return "sorted"
    return selector.order or ("probabilistic" if selector.probability_weight else None)


def own_cache(selector: Selector) -> Cache:
    """The cache that a selector states, or else the shortest that its order needs."""
    return selector.cache or ("step" if own_order(selector) in CACHED_ORDERS else "just_in_time")


@attrs.frozen(kw_only=True)
class Distribution:
    """The base of the ways to choose among the `size` nearest."""

    size: int = attrs.field(default=40, validator=positive_int)

    def _chances(self, count: int) -> list[float]:
        """The relative chance of each rank, nearest first, among `count` candidates. Ranks left out have none."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class BlockDistribution(Distribution):
    """Chooses uniformly among a block of the nearest candidates.

    The block is the share `ratio` of all candidates, but no less than `minimum_size` and at most `size`. With the
    chance `uniform_probability`, the choice is among all candidates instead.
    """

    minimum_size: int = attrs.field(default=1, validator=positive_int)
    ratio: float = attrs.field(default=1.0, validator=amount)
    uniform_probability: float = attrs.field(default=0.0, validator=amount)

    def _chances(self, count: int) -> list[float]:
        block = min(count, self.size, max(self.minimum_size, int(count * self.ratio)))
        inside = max(0.0, 1 - self.uniform_probability) / block
        anywhere = self.uniform_probability / count
        return [inside + anywhere] * block + [anywhere] * (count - block if anywhere else 0)


@attrs.frozen(kw_only=True)
class LinearDistribution(Distribution):
    """The chance falls evenly with the rank."""

    def _chances(self, count: int) -> list[float]:
        return _falling(min(count, self.size), power=2)


@attrs.frozen(kw_only=True)
class ParabolicDistribution(Distribution):
    """The chance falls with the square of the rank."""

    def _chances(self, count: int) -> list[float]:
        return _falling(min(count, self.size), power=3)


@attrs.frozen(kw_only=True)
class BetaDistribution(Distribution):
    """The rank, as a share of all of them, follows a beta distribution."""

    size: int = attrs.field(default=1000, validator=positive_int)
    alpha: float = attrs.field(default=1.0, validator=amount)
    beta: float = attrs.field(default=5.0, validator=amount)

    def _chances(self, count: int) -> list[float]:
        middles = [(rank + 0.5) / count for rank in range(min(count, self.size))]
        logs = [(self.alpha - 1) * math.log(x) + (self.beta - 1) * math.log(1 - x) for x in middles]
        return [math.exp(each - max(logs)) for each in logs]


def _falling(size: int, power: int) -> list[float]:
    return [(1 - rank / size) ** power - (1 - (rank + 1) / size) ** power for rank in range(size)]


def nearby_distance_meter(distance_function: Meter, /) -> Meter:
    """Marks a function that gives the distance from an origin to a destination."""
    return distance_function


@attrs.frozen(kw_only=True)
class Nearby:
    """Prefers what is near an origin: the move's first selection, or that of the selector whose id is `origin`.

    `distance(origin, candidate)` is asked once per pair, so it should depend on facts alone.
    """

    distance: Callable[[Any, Any], float] = attrs.field(validator=function)
    origin: str | None = None
    distribution: Distribution = attrs.field(factory=ParabolicDistribution, validator=instance_of(Distribution))


@attrs.frozen(kw_only=True)
class ItemSelector(Selector):
    """A selector with an `id` can be repeated by a later one that names it as `mimic`, and has no other settings."""

    id: str | None = None
    mimic: str | None = None
    nearby: Nearby | None = attrs.field(default=None, validator=instance_of(Nearby, optional=True))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        given = [field.name for field in attrs.fields(Selector) if getattr(self, field.name)]
        if self.mimic and (given or self.nearby):
            other = (given or ["nearby"])[0]
            raise ConfigError(f"{type(self).__name__} mimics {self.mimic!r}, so it cannot have its own {other}.")
        if self.nearby and own_cache(self) != "just_in_time":
            raise ConfigError(f"{type(self).__name__} is nearby, so it cannot be cached, sorted, shuffled or weighted.")


@attrs.frozen(kw_only=True)
class EntitySelector(ItemSelector):
    entity_class: type | None = attrs.field(default=None, validator=instance_of(type, optional=True))
    sorter_manner: EntityOrder | None = attrs.field(default=None, validator=one_of(EntityOrder))


@attrs.frozen(kw_only=True)
class ValueSelector(ItemSelector):
    """Selects values of a basic variable, or elements of a list. Entities not of `downcast_entity_class` get none."""

    variable_name: str | None = None
    downcast_entity_class: type | None = attrs.field(default=None, validator=instance_of(type, optional=True))
    sorter_manner: ValueOrder | None = attrs.field(default=None, validator=one_of(ValueOrder))


@attrs.frozen(kw_only=True)
class DestinationSelector(ItemSelector):
    """Selects a place in a list: an entity stands for the front of its list, and an element for the place after it.

    A nearby one selects an element, and then either side of it.
    """

    entity_filter: Callable[[Any], object] | None = attrs.field(default=None, validator=function)
    element_filter: Callable[[Any], object] | None = attrs.field(default=None, validator=function)
