"""What the richer collectors give. These are plain records, which the compiler inlines like a user's own code.

Members have Python names, and also the Java names by which Timefold's Python solver exposed them.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from planner.kernels.fairness import unfairness_in_millionths
from planner.model.containers import KeyMap


def unfairness_of(count: int, total: int, squares: int) -> Decimal:
    return Decimal(unfairness_in_millionths(count, total, squares)) / 1_000_000


@dataclass(frozen=True)
class LoadBalance:
    """How evenly a load is spread over items."""

    _count: int
    _total: int
    _squares: int
    _entries: list[tuple[Any, int, int]]  # An item, a load and the item's initial load, in order of item.

    def unfairness(self) -> Decimal:
        """0 if all loads are equal. It grows as they drift apart, and has no upper limit."""
        return unfairness_of(self._count, self._total, self._squares)

    def loads(self) -> Mapping[Any, int]:
        return group_entries([(item, (load, initial)) for item, load, initial in self._entries], _total_load)


def _total_load(parts: list[tuple[int, int]]) -> int:
    return parts[0][1] + sum(load for load, _ in parts)


def same_key(a: Any, b: Any) -> bool:
    return b in KeyMap([(a, None)])


def group_entries(entries: list[tuple[Any, Any]], finish: Callable[[list[Any]], Any]) -> Mapping[Any, Any]:
    """A map from each key to what `finish` makes of its values. Entries with one key must be next to each other."""
    pairs = []
    start = 0
    for end in range(1, len(entries) + 1):
        if end == len(entries) or not same_key(entries[end][0], entries[start][0]):
            pairs.append((entries[start][0], finish([value for _, value in entries[start:end]])))
            start = end
    return KeyMap(pairs)


@dataclass(frozen=True)
class Break:
    """The gap between two sequences."""

    _entries: list[tuple[int, Any]]
    _next: int  # Where the sequence after it starts.

    @property
    def length(self) -> int:
        """The difference between the indexes on either side."""
        return self._entries[self._next][0] - self._entries[self._next - 1][0]

    @property
    def previous_sequence_end(self) -> Any:
        return self._entries[self._next - 1][1]

    @property
    def next_sequence_start(self) -> Any:
        return self._entries[self._next][1]

    @property
    def is_first(self) -> bool:
        return self._next == _starts(self._entries)[1]

    @property
    def is_last(self) -> bool:
        return self._next == _starts(self._entries)[-1]


@dataclass(frozen=True)
class ConsecutiveSequence:
    """Items whose indexes follow each other without a gap."""

    _entries: list[tuple[int, Any]]
    _start: int
    _end: int

    @property
    def items(self) -> list[Any]:
        return [item for _, item in self._entries[self._start : self._end]]

    @property
    def count(self) -> int:
        """The number of items."""
        return self._end - self._start

    @property
    def length(self) -> int:
        """The number of indexes that it covers."""
        return self._entries[self._end - 1][0] - self._entries[self._start][0] + 1

    @property
    def first_item(self) -> Any:
        return self._entries[self._start][1]

    @property
    def last_item(self) -> Any:
        return self._entries[self._end - 1][1]

    @property
    def is_first(self) -> bool:
        return self._start == 0

    @property
    def is_last(self) -> bool:
        return self._end == len(self._entries)

    @property
    def previous_break(self) -> Break | None:
        return None if self.is_first else Break(self._entries, self._start)

    @property
    def next_break(self) -> Break | None:
        return None if self.is_last else Break(self._entries, self._end)


@dataclass(frozen=True)
class SequenceChain:
    """The consecutive sequences of a group, and the breaks between them."""

    _entries: list[tuple[int, Any]]  # Each index with its item, in order.

    @property
    def consecutive_sequences(self) -> list[ConsecutiveSequence]:
        bounds = [*_starts(self._entries), len(self._entries)]
        return [ConsecutiveSequence(self._entries, bounds[n], bounds[n + 1]) for n in range(len(bounds) - 1)]

    @property
    def breaks(self) -> list[Break]:
        return [Break(self._entries, start) for start in _starts(self._entries) if start > 0]

    @property
    def first_sequence(self) -> ConsecutiveSequence | None:
        return self.consecutive_sequences[0] if self._entries else None

    @property
    def last_sequence(self) -> ConsecutiveSequence | None:
        return self.consecutive_sequences[-1] if self._entries else None

    @property
    def first_break(self) -> Break | None:
        return self.breaks[0] if self.breaks else None

    @property
    def last_break(self) -> Break | None:
        return self.breaks[-1] if self.breaks else None


def _starts(entries: list[tuple[int, Any]]) -> list[int]:
    starts = []
    for n in range(len(entries)):
        if n == 0 or entries[n][0] - entries[n - 1][0] > 1:
            starts.append(n)
    return starts


@dataclass(frozen=True)
class RangeGap:
    """The gap between two connected ranges."""

    previous_range_end: Any
    next_range_start: Any
    length: Any


@dataclass(frozen=True)
class ConnectedRange:
    """Ranges that overlap or touch. Each includes its start and excludes its end."""

    _entries: list[tuple[Any, Any, Any]]  # Each start and end with its item, in order.
    start: Any
    end: Any
    length: Any

    @property
    def items(self) -> list[Any]:
        return [item for _, _, item in self._entries]

    @property
    def contained_range_count(self) -> int:
        return len(self._entries)

    @property
    def has_overlap(self) -> bool:
        return self.maximum_overlap > 1

    @property
    def maximum_overlap(self) -> int:
        """The most ranges that cover one point."""
        return max(self._covering(start) for start, _, _ in self._entries)

    @property
    def minimum_overlap(self) -> int:
        """The fewest ranges that cover one point."""
        fewest = self._covering(self.start)
        for _, end, _ in self._entries:
            if end < self.end:
                fewest = min(fewest, self._covering(end))
        return fewest

    def _covering(self, point: Any) -> int:
        return sum(1 for start, end, _ in self._entries if start <= point < end)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.items)


@dataclass(frozen=True)
class ConnectedRangeChain:
    """The connected ranges of a group, and the gaps between them."""

    connected_ranges: list[ConnectedRange]
    gaps: list[RangeGap]


def connect(entries: list[tuple[Any, Any, Any]], difference: Callable[[Any, Any], Any] | None) -> ConnectedRangeChain:
    def length(start: Any, end: Any) -> Any:
        return end - start if difference is None else difference(start, end)

    for given_start, given_end, _ in entries:
        if not given_start <= given_end:  # Unlike `>`, this catches NaN too.
            raise ValueError(f"the range from {given_start} to {given_end} does not end at or after its start")
    ranges = []
    first = reaching = 0  # The entries that start the current range, and that reach furthest.
    for n in range(1, len(entries) + 1):
        start, end = entries[first][0], entries[reaching][1]
        if n == len(entries) or entries[n][0] > end:
            ranges.append(ConnectedRange(entries[first:n], start, end, length(start, end)))
            first = reaching = n
        elif entries[n][1] > end:
            reaching = n
    gaps = [
        RangeGap(ranges[n - 1].end, ranges[n].start, length(ranges[n - 1].end, ranges[n].start))
        for n in range(1, len(ranges))
    ]
    return ConnectedRangeChain(ranges, gaps)


def _add_java_names(cls: Any) -> None:
    def getter(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda self: read(self)

    properties = [name for name, member in vars(cls).items() if isinstance(member, property)]
    for name in (*properties, *cls.__dataclass_fields__):
        if not name.startswith("_"):
            first, *rest = name.split("_") if name.startswith(("is_", "has_")) else ("get", *name.split("_"))
            setattr(cls, first + "".join(map(str.title, rest)), getter(operator.attrgetter(name)))


for _cls in (Break, ConsecutiveSequence, SequenceChain, RangeGap, ConnectedRange, ConnectedRangeChain):
    _add_java_names(_cls)
