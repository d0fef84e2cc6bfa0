"""Lays out the pickers of entities and values, and the settings that they share with cached moves."""

import itertools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from planner.errors import ConfigError, did_you_mean
from planner.heuristics.selection import caches
from planner.heuristics.selection.caches import CachingSelector, MimicSelector, NearbySelector, NeighbourTable
from planner.heuristics.selection.choices import PlainSelector
from planner.heuristics.selection.ranges import Range, SearchSpace, StoredRange
from planner.heuristics.selection.selectors import Cache, ItemSelector, Nearby, Selector, own_cache, own_order
from planner.heuristics.selection.user_functions import Selections, UserFunctions
from planner.kernels.arena import Array
from planner.kernels.native import Kernel, as_word

_ORDERS = {"original": caches.IN_ORDER, "sorted": caches.IN_ORDER, "shuffled": caches.SHUFFLED}
_ORDERS |= {"random": caches.AT_RANDOM, "probabilistic": caches.BY_WEIGHT}
CACHE_LIVES: tuple[Cache, ...] = ("just_in_time", "step", "phase", "solver")
MAX_LISTED_WORDS = 1 << 27  # One gigabyte.


@attrs.frozen
class Scope:
    """What a selector inherits."""

    is_ordered: bool = False  # Whether an odometer drives it.
    cache: Cache = "just_in_time"
    is_placing: bool = False  # Whether it assigns what is unassigned, in a construction.

    def check_cache(self, selector: Selector) -> None:
        own = selector.cache or "just_in_time"
        if own != "just_in_time" and CACHE_LIVES.index(own) <= CACHE_LIVES.index(self.cache):
            raise ConfigError(
                f"{type(selector).__name__} has the cache {own!r} inside a selector with the cache {self.cache!r}. "
                "An inner cache must last longer, or be left out."
            )


@attrs.frozen
class SelectorNode:
    address: int
    offer: StoredRange
    size: int  # The most that it can pick for one origin or one entity.
    sweep: float  # How many random picks it takes for each to be likely.
    is_plain: bool
    is_nearby: bool = False
    mimicked: "SelectorNode | None" = None


@attrs.frozen(eq=False)
class KnownNeighbours:
    """Stands in for a distance where the neighbours are already listed: a row for each origin, nearest first."""

    rows: Array

    def __call__(self, origin: Any, candidate: Any) -> float:
        raise TypeError("Only the order of the neighbours is known.")


class SelectorBuilder:
    def __init__(self, space: SearchSpace) -> None:
        self.space, self.director, self.arena = space, space.director, space.arena
        self.user_functions = UserFunctions(space.director)
        self.named: dict[str, SelectorNode] = {}
        self._neighbours: dict[object, int] = {}

    def build(
        self, selector: ItemSelector, offer: StoredRange, scope: Scope, origin: SelectorNode | None = None
    ) -> SelectorNode:
        scope.check_cache(selector)
        size = self.arena[offer.address + Range.size]
        order = own_order(selector) or ("original" if scope.is_ordered else "random")
        # A sorter manner has already put the offer in order.
        as_offered = "original" if order == "sorted" and not (selector.sort_key or selector.sorter) else order
        is_plain = as_offered == ("original" if scope.is_ordered else "random") and not (
            selector.filter or selector.count_limit
        )
        if selector.mimic:
            picked = self.repeating(self.find(selector.mimic), offer)
        elif selector.nearby:
            picked = self._nearby(selector, selector.nearby, order, offer, origin)
        elif is_plain:
            picked = SelectorNode(
                PlainSelector.store(self.arena, range=offer.address), offer, size, size, is_plain=True
            )
        else:
            picked = self._listing(selector, order, offer, selector.sort_key)
        if selector.id:
            self.named[selector.id] = picked
        return picked

    def find(self, name: str) -> SelectorNode:
        if name not in self.named:
            raise ConfigError(
                f"No earlier selector of this phase has the id {name!r}. {did_you_mean(name, self.named)}"
            )
        return self.named[name]

    def repeating(self, recorder: SelectorNode, offer: StoredRange) -> SelectorNode:
        if recorder.offer.domain is not offer.domain:
            raise ConfigError(f"A selector of {offer.domain.name} cannot mimic one of {recorder.offer.domain.name}.")
        kernel = self.director.kernel(caches.mimic)
        address = MimicSelector.store(self.arena, kernel=kernel, range=offer.address, mimicked=recorder.address)
        return SelectorNode(address, offer, 1, 1, is_plain=False, mimicked=recorder)

    def store(self, record: type[CachingSelector], kernel: Kernel, order: str, **fields: int) -> int:
        """The address of a new selector, as yet without a cache."""
        return record.store(self.arena, kernel=self.director.kernel(kernel), order=_ORDERS[order], **fields)

    def list_at(
        self,
        address: int,
        selector: Selector,
        selections: Selections,
        key: Callable[[Any], Any] | None,
        capacity: float,
        item_words: int,
        is_once: bool,
    ) -> None:
        """Gives a selector its listing."""
        kernel = key_words = finish = 0
        if selector.probability_weight:
            kernel, key_words = self.user_functions.weight(selector.probability_weight, selections, is_once), 1
        elif key or selector.sorter:
            kernel, key_words, finish = self.user_functions.order(selector, key, selections, is_once)
        width = key_words + 1 + item_words
        if capacity * width > MAX_LISTED_WORDS:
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
        """A table of the candidates nearest to each origin. The distance is the user's function, or a kernel."""
        key = distance, origins.domain, candidates.address, most
        if isinstance(distance, KnownNeighbours):
            known = distance.rows[:, :most]
            rows = self.arena.store(np.insert(known, 0, known.shape[1] + 1, axis=1).ravel())
            return NeighbourTable.store(self.arena, rows=rows, most=known.shape[1])
        if key not in self._neighbours:
            if len(origins.domain) * (most + 1) > MAX_LISTED_WORDS:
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
                rows=self.arena.allocate(len(origins.domain) * (most + 1)),
                most=most,
                candidates=candidates.address,
                distance=distance,
                excludes_origin=origins.domain is candidates.domain,
                scratch=self.arena.allocate(most),
            )
        return self._neighbours[key]

    def _listing(
        self, selector: ItemSelector, order: str, offer: StoredRange, key: Callable[[Any], Any] | None
    ) -> SelectorNode:
        size, limit = self.arena[offer.address + Range.size], selector.count_limit or 0
        address = self.store(CachingSelector, caches.select_item, order, range=offer.address, limit=limit)
        selections, cache = self.user_functions.items(offer.domain, offer.cls), own_cache(selector)
        functions = selector.filter, key, selector.probability_weight
        # What reads no variable comes out the same at every step, so it is listed once.
        is_constant = selector.sorter is None and all(
            self.user_functions.is_constant(each, selections) for each in functions
        )
        is_once = cache in ("phase", "solver") or (is_constant and (cache == "step" or selector.filter is not None))
        if selector.filter:
            self.arena[address + CachingSelector.filter] = self.user_functions.filter(
                selector.filter, selections, is_once
            )
        if is_once or cache == "step":
            self.list_at(address, selector, selections, key, size, 1, is_once)
        return SelectorNode(address, offer, max(size, limit), size * (8 if order == "probabilistic" else 1), False)

    def _nearby(
        self, selector: ItemSelector, nearby: Nearby, order: str, offer: StoredRange, origin: SelectorNode | None
    ) -> SelectorNode:
        origin = self.find(nearby.origin) if nearby.origin else origin
        if origin is None:
            raise ConfigError(f"{type(selector).__name__} is nearby, but nothing is selected before it to be near to.")
        others = self.arena[offer.address + Range.size] - (origin.offer.domain is offer.domain)
        chances = nearby.distribution._chances(max(others, 1))
        limit = selector.count_limit or 0
        address = self.store(NearbySelector, caches.select_nearby, order, range=offer.address, limit=limit)
        if selector.filter:
            self.arena[address + CachingSelector.filter] = self.user_functions.filter(
                selector.filter, self.user_functions.items(offer.domain, offer.cls), False
            )
        table = self.neighbours(nearby.distance, origin.offer, offer, len(chances))
        totals = self.arena.store([as_word(total) for total in itertools.accumulate(chances)])
        NearbySelector.write(self.arena, address, origin=origin.address, neighbours=table, chances=totals)
        return SelectorNode(address, offer, max(len(chances), limit), 4 * len(chances), is_plain=False, is_nearby=True)
