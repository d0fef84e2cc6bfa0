"""Turns the settings of entity and value selectors into nodes in the arena, with their caches and neighbour tables."""

import itertools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from planner.errors import ConfigError, did_you_mean
from planner.heuristics.selection import caches
from planner.heuristics.selection.caches import (
    CacheEntry,
    CachingSelector,
    MimicSelector,
    NearbySelector,
    NeighbourRow,
    NeighbourTable,
)
from planner.heuristics.selection.choices import PlainSelector
from planner.heuristics.selection.ranges import Range, SearchSpace, StoredRange
from planner.heuristics.selection.selectors import Cache, ItemSelector, Nearby, Selector, own_cache, own_order
from planner.heuristics.selection.user_functions import Selections, UserFunctions
from planner.kernels.arena import Array
from planner.kernels.native import Kernel, as_word

_ORDERS = {"original": caches.IN_ORDER, "sorted": caches.IN_ORDER, "shuffled": caches.SHUFFLED}
_ORDERS |= {"random": caches.AT_RANDOM, "probabilistic": caches.BY_WEIGHT}
CACHE_LIFETIMES: tuple[Cache, ...] = ("just_in_time", "step", "phase", "solver")
MAX_CACHE_WORDS = 1 << 27  # One gigabyte.
WEIGHTED_SWEEP = 8  # Weighted draws take about this many times as long as uniform ones to reach every item.
_NEARBY_SWEEP = 4  # The same for nearby draws, which seldom reach the farthest neighbours.


@attrs.frozen
class Scope:
    """What a selector inherits from the nodes above it."""

    is_ordered: bool = False  # Whether its selections are enumerated, rather than drawn at random.
    cache: Cache = "just_in_time"  # The longest-lived cache above it.
    is_placing: bool = False  # Whether it assigns what is unassigned, in a construction.

    def check_cache(self, selector: Selector) -> None:
        own = selector.cache or "just_in_time"
        if own != "just_in_time" and CACHE_LIFETIMES.index(own) <= CACHE_LIFETIMES.index(self.cache):
            raise ConfigError(
                f"{type(selector).__name__} has the cache {own!r} inside a selector with the cache {self.cache!r}. "
                "An inner cache must last longer, or be left out."
            )


@attrs.frozen
class SelectorNode:
    """An entity or value selector that has been laid out in the arena."""

    address: int
    range: StoredRange
    size: int  # The most items that it can select for one origin or one entity.
    sweep: float  # How many random draws it takes for each item to be likely to come up.
    is_plain: bool  # Whether it draws straight from its range, with no kernel of its own.
    is_nearby: bool = False
    mimicked: "SelectorNode | None" = None


@attrs.frozen(eq=False)
class KnownNeighbours:
    """Stands in for a distance where the neighbours are already listed: a row for each origin, nearest first."""

    rows: Array

    def __call__(self, origin: Any, candidate: Any) -> float:
        raise TypeError("Only the order of the neighbours is known.")


class SelectorBuilder:
    """Lays out the entity and value selectors of one phase, and remembers those that have an id."""

    def __init__(self, space: SearchSpace) -> None:
        self.space, self.director, self.arena = space, space.director, space.arena
        self.user_functions = UserFunctions(space.director)
        self.named: dict[str, SelectorNode] = {}
        self._neighbours: dict[object, int] = {}

    def build(
        self, selector: ItemSelector, value_range: StoredRange, scope: Scope, origin: SelectorNode | None = None
    ) -> SelectorNode:
        """The node for a selector's settings.

        `origin` is what a nearby selector stays near, unless it names another.
        """
        scope.check_cache(selector)
        size = self.arena[value_range.address + Range.size]
        order = own_order(selector) or ("original" if scope.is_ordered else "random")
        # A sorter manner has already sorted the range.
        range_order = "original" if order == "sorted" and not (selector.sort_key or selector.sorter) else order
        is_plain = range_order == ("original" if scope.is_ordered else "random") and not (
            selector.filter or selector.count_limit
        )
        if selector.mimic:
            node = self.mimicking(self.find(selector.mimic), value_range)
        elif selector.nearby:
            node = self._nearby(selector, selector.nearby, order, value_range, origin)
        elif is_plain:
            node = SelectorNode(
                PlainSelector.store(self.arena, range=value_range.address), value_range, size, size, is_plain=True
            )
        else:
            node = self._caching(selector, order, value_range, selector.sort_key)
        if selector.id:
            self.named[selector.id] = node
        return node

    def find(self, name: str) -> SelectorNode:
        if name not in self.named:
            raise ConfigError(
                f"No earlier selector of this phase has the id {name!r}. {did_you_mean(name, self.named)}"
            )
        return self.named[name]

    def mimicking(self, mimicked: SelectorNode, value_range: StoredRange) -> SelectorNode:
        """A selector that repeats what another one has selected last."""
        if mimicked.range.domain is not value_range.domain:
            raise ConfigError(
                f"A selector of {value_range.domain.name} cannot mimic one of {mimicked.range.domain.name}."
            )
        kernel = self.director.kernel(caches.mimic)
        address = MimicSelector.store(self.arena, kernel=kernel, range=value_range.address, mimicked=mimicked.address)
        return SelectorNode(address, value_range, 1, 1, is_plain=False, mimicked=mimicked)

    def store(self, record: type[CachingSelector], kernel: Kernel, order: str, **fields: int) -> int:
        """The address of a new selector, as yet without a cache."""
        return record.store(self.arena, kernel=self.director.kernel(kernel), order=_ORDERS[order], **fields)

    def add_cache(
        self,
        address: int,
        selector: Selector,
        selections: Selections,
        key: Callable[[Any], Any] | None,
        capacity: float,
        item_words: int,
        is_once: bool,
    ) -> None:
        """Gives the `CachingSelector` at an address a cache for `capacity` items of `item_words` words each.

        With `is_once` the cache is filled once in the phase, and otherwise once in each step.
        """
        kernel = key_words = finish = 0
        if selector.probability_weight:
            kernel = self.user_functions.weight(selector.probability_weight, selections, is_once)
            key_words = 1
        elif key or selector.sorter:
            kernel, key_words, finish = self.user_functions.order(selector, key, selections, is_once)
        width = key_words + CacheEntry.SIZE + item_words
        if capacity * width > MAX_CACHE_WORDS:
            raise ConfigError(
                f"{type(selector).__name__} would have to list {capacity:,.0f} selections, in over a gigabyte. "
                "Select them at random, just in time."
            )
        CachingSelector.write(
            self.arena,
            address,
            entries=self.arena.allocate(int(capacity) * width + 1),
            capacity=int(capacity),
            width=width,
            key_words=key_words,
            key=kernel,
            finish=finish,
            is_per_step=not is_once,
        )

    def neighbours(
        self, distance: Callable[[Any, Any], float] | int, origins: StoredRange, candidates: StoredRange, most: int
    ) -> int:
        """The address of a `NeighbourTable` with the `most` nearest candidates of each origin.

        `distance` is the user's function, or the address of a kernel.
        """
        key = distance, origins.domain, candidates.address, most
        if isinstance(distance, KnownNeighbours):
            known = distance.rows[:, :most]
            rows = self.arena.store(np.insert(known, NeighbourRow.size, known.shape[1] + 1, axis=1).ravel())
            return NeighbourTable.store(self.arena, rows=rows, most=known.shape[1])
        if key not in self._neighbours:
            if len(origins.domain) * (NeighbourRow.SIZE + most) > MAX_CACHE_WORDS:
                raise ConfigError(
                    f"A table of {most:,} neighbours each would take over a gigabyte. Use a smaller size."
                )
            if not isinstance(distance, int):
                ends = (
                    self.user_functions.items(origins.domain, origins.cls, "origin"),
                    self.user_functions.items(candidates.domain, candidates.cls),
                )
                distance = self.user_functions.distance(distance, *ends)
            self._neighbours[key] = NeighbourTable.store(
                self.arena,
                rows=self.arena.allocate(len(origins.domain) * (NeighbourRow.SIZE + most)),
                most=most,
                candidates=candidates.address,
                distance=distance,
                excludes_origin=origins.domain is candidates.domain,
                scratch=self.arena.allocate(most),
            )
        return self._neighbours[key]

    def _caching(
        self, selector: ItemSelector, order: str, value_range: StoredRange, key: Callable[[Any], Any] | None
    ) -> SelectorNode:
        """A selector with a filter, an order or a limit of its own. It gets a cache only if it needs one."""
        size, limit = self.arena[value_range.address + Range.size], selector.count_limit or 0
        address = self.store(CachingSelector, caches.select_item, order, range=value_range.address, limit=limit)
        selections = self.user_functions.items(value_range.domain, value_range.cls)
        cache = own_cache(selector)
        functions = selector.filter, key, selector.probability_weight
        # Functions that read no variable give the same result in every step, so the cache is filled only once.
        is_constant = selector.sorter is None and all(
            self.user_functions.is_constant(each, selections) for each in functions
        )
        is_once = cache in ("phase", "solver") or (is_constant and (cache == "step" or selector.filter is not None))
        if selector.filter:
            self.arena[address + CachingSelector.filter] = self.user_functions.filter(
                selector.filter, selections, is_once
            )
        if is_once or cache == "step":
            self.add_cache(address, selector, selections, key, size, 1, is_once)
        return SelectorNode(
            address, value_range, max(size, limit), size * (WEIGHTED_SWEEP if order == "probabilistic" else 1), False
        )

    def _nearby(
        self, selector: ItemSelector, nearby: Nearby, order: str, value_range: StoredRange, origin: SelectorNode | None
    ) -> SelectorNode:
        origin = self.find(nearby.origin) if nearby.origin else origin
        if origin is None:
            raise ConfigError(f"{type(selector).__name__} is nearby, but nothing is selected before it to be near to.")
        others = self.arena[value_range.address + Range.size] - (origin.range.domain is value_range.domain)
        chances = nearby.distribution._chances(max(others, 1))
        limit = selector.count_limit or 0
        address = self.store(NearbySelector, caches.select_nearby, order, range=value_range.address, limit=limit)
        if selector.filter:
            self.arena[address + CachingSelector.filter] = self.user_functions.filter(
                selector.filter, self.user_functions.items(value_range.domain, value_range.cls), False
            )
        table = self.neighbours(nearby.distance, origin.range, value_range, len(chances))
        totals = self.arena.store([as_word(total) for total in itertools.accumulate(chances)])
        NearbySelector.write(self.arena, address, origin=origin.address, neighbours=table, chances=totals)
        return SelectorNode(
            address, value_range, max(len(chances), limit), _NEARBY_SWEEP * len(chances), is_plain=False, is_nearby=True
        )
