"""Moves of sublists, which are consecutive elements of a list variable or a chain."""

import attrs

from planner.compiler.core.types import Ref
from planner.errors import ConfigError
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.lists import (
    ListLeaf,
    ListMoves,
    change_types,
    counterpart,
    destination_selector,
    draw_destination,
    draw_element,
    element_selector,
    is_paired_once,
    list_fields,
    lists_of,
    selects_destination,
)
from planner.heuristics.moves.views import ListChangeMove, ListSwapMove
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, REFUSED, choose, pick_from, reseed, selects
from planner.heuristics.selection.ranges import CAN_MOVE, ListPlaces, is_free, may_hold_all
from planner.heuristics.selection.selectors import DestinationSelector, ValueSelector
from planner.heuristics.validators import instance_of, optional_positive_int, positive_int, sizes_in_order
from planner.kernels.layout import INT_LIMIT, RANDOM
from planner.kernels.lists import Lists, follower, relink
from planner.kernels.native import Kernel, Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, tail, word, words
from planner.kernels.variables import read
from planner.model.schema import Role, Variable


class SizeRange(Record):
    """The bounds of a sublist's size, or of the k of a k-opt move."""

    minimum = word(1)  # The least.
    maximum = word(INT_LIMIT)  # The most.


class Piece(Record):
    """The elements between two neighbouring cuts of a k-opt move."""

    start = word()  # The index of the first, counted from the first cut.
    length = word()  # How many there are.


class SubListLeaf(ListLeaf):
    """The settings that all moves of sublists share."""

    buffer = word()  # Room for every element.
    other_buffer = word()  # The same again.
    sizes = words(SizeRange.SIZE)  # The `SizeRange` of the first sublist.
    other_sizes = words(SizeRange.SIZE)  # That of the second.
    may_reverse = word()  # Whether a sublist may also be reversed.
    is_once = word()  # Whether each pair of sublists comes up in one order only.
    has_reversed = word()  # For the log: whether the last move reversed its sublists.
    last_size = word()  # For the log: the size of its first sublist, or its k.
    last_other_size = word()  # For the log: the size of its second.
    pieces = tail()  # For k-opt: room for a `Piece` for each cut.


@attrs.frozen(kw_only=True)
class _SizedMoves(ListMoves):
    minimum_size: int = attrs.field(default=1, validator=positive_int)
    maximum_size: int | None = attrs.field(default=None, validator=[optional_positive_int, sizes_in_order])
    reversing: bool = True  # Whether a sublist may also be reversed.

    _is_cacheable = False


@attrs.frozen(kw_only=True)
class SubListChangeMoves(_SizedMoves):
    """Moves a sublist to another place. `values` selects its first element."""

    destinations: DestinationSelector = attrs.field(
        factory=DestinationSelector, validator=instance_of(DestinationSelector)
    )

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        source = element_selector(builder, scope, variable, self.values)
        target = destination_selector(builder, scope, variable, self.destinations, source)
        sizes = _size_range(self.minimum_size, self.maximum_size)
        node = _node(builder, sub_list_change, variable, source, target, sizes=sizes, may_reverse=self.reversing)

        def text(formatter: MoveFormatter, first: object, owner: object, after: object) -> str:
            size, arrow = builder.arena[built.address + SubListLeaf.last_size], _arrow(builder, built)
            if variable.role is Role.CHAIN:
                old = formatter.values([variable], first)
                new = formatter.name(owner if after is None else after)
                return f"{formatter.sublist(variable, first, size)} {{{old} {arrow} {new}}}"
            front = formatter.follower(variable, owner, after, words=builder.arena)
            old, new = formatter.position(variable, first, size), formatter.new_position(variable, front)
            return f"|{size}| {{{old} {arrow} {new}}}"

        picks = (source, _size_count(self, source), target, 1 + target.is_nearby, 1 + self.reversing)
        built = builder.leaf(node, picks, (ListChangeMove, change_types(builder, variable), text))
        return built


@attrs.frozen(kw_only=True)
class SubListSwapMoves(_SizedMoves):
    """Two sublists exchange their places. The secondary settings default to the first."""

    secondary_values: ValueSelector | None = attrs.field(
        default=None, validator=instance_of(ValueSelector, optional=True)
    )
    secondary_minimum_size: int | None = attrs.field(default=None, validator=optional_positive_int)
    secondary_maximum_size: int | None = attrs.field(default=None, validator=optional_positive_int)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        least, most = self._secondary_sizes
        if most is not None and most < least:
            raise ConfigError(f"SubListSwapMoves has a secondary minimum size of {least} above its maximum of {most}.")

    @property
    def _secondary_sizes(self) -> tuple[int, int | None]:
        return self.secondary_minimum_size or self.minimum_size, self.secondary_maximum_size or self.maximum_size

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        left = element_selector(builder, scope, variable, self.values)
        right = element_selector(builder, scope, variable, self.secondary_values or counterpart(self.values), left)
        sizes, others = (self.minimum_size, self.maximum_size), self._secondary_sizes
        is_once = others == sizes and is_paired_once(scope, self.values, self.secondary_values)
        node = _node(
            builder,
            sub_list_swap,
            variable,
            left,
            right,
            sizes=_size_range(*sizes),
            other_sizes=_size_range(*others),
            may_reverse=self.reversing,
            is_once=is_once,
        )

        def text(formatter: MoveFormatter, *firsts: object) -> str:
            sizes = (builder.arena[built.address + x] for x in (SubListLeaf.last_size, SubListLeaf.last_other_size))
            sublists = zip(firsts, sizes, strict=True)
            if variable.role is Role.CHAIN:
                return f" <{_arrow(builder, built)} ".join(
                    f"{formatter.sublist(variable, x, size)} {{{formatter.values([variable], x)}}}"
                    for x, size in sublists
                )
            return f" <{_arrow(builder, built)} ".join(
                f"{{{formatter.position(variable, x, size)}}}" for x, size in sublists
            )

        other_sizes = min(others[1] or INT_LIMIT, len(right.range.domain))
        picks = (left, _size_count(self, left), right, other_sizes, 1 + self.reversing)
        built = builder.leaf(node, picks, (ListSwapMove, (Ref(left.range.domain),) * 2, text))
        return built


@attrs.frozen(kw_only=True)
class TailSwapMoves(ListMoves):
    """Moves an element and all after it to a place in another list, whose own tail goes the other way.

    Within one list it reverses the sublist between the two, as 2-opt does.
    """

    destinations: DestinationSelector = attrs.field(
        factory=DestinationSelector, validator=instance_of(DestinationSelector)
    )

    _is_cacheable = False

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        source = element_selector(builder, scope, variable, self.values)
        target = destination_selector(builder, scope, variable, self.destinations, source)

        def text(formatter: MoveFormatter, first: object, owner: object, after: object) -> str:
            left, right = formatter.predecessor(variable, first), owner if after is None else after
            other = formatter.follower(variable, owner, after)
            return "{} {{{}}} <-tailChainSwap-> {} {{{}}}".format(*map(formatter.name, (first, left, other, right)))

        node = _node(builder, tail_swap, variable, source, target)
        picks = (source, target, 1 + target.is_nearby)
        return builder.leaf(node, picks, (ListChangeMove, change_types(builder, variable), text))


@attrs.frozen(kw_only=True)
class KOptMoves(ListMoves):
    """Cuts one list in k places, the first before a selected element, and joins the pieces up in another way."""

    minimum_k: int = attrs.field(default=2, validator=positive_int)
    maximum_k: int = attrs.field(default=2, validator=positive_int)

    _is_cacheable = False

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not 2 <= self.minimum_k <= self.maximum_k <= 16:
            raise ConfigError(
                f"KOptMoves needs 2 <= minimum_k <= maximum_k <= 16, not {self.minimum_k} and {self.maximum_k}."
            )

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        if scope.is_ordered and self.maximum_k > 2:
            raise ConfigError("KOptMoves can only go through its moves in order for k = 2. Select them at random.")
        source = element_selector(builder, scope, variable, self.values)
        sizes = _size_range(self.minimum_k, self.maximum_k)
        pieces = [0] * (Piece.SIZE * self.maximum_k)
        node = _node(builder, k_opt, variable, source, source, sizes=sizes, pieces=pieces)

        def text(formatter: MoveFormatter, first: object, last: object) -> str:
            return f"{builder.arena[built.address + SubListLeaf.last_size]}-Opt({formatter.edges(variable, first)})"

        picks = (source, self.maximum_k - self.minimum_k + 1, len(source.range.domain), 1)
        built = builder.leaf(node, picks, (ListSwapMove, (Ref(source.range.domain),) * 2, text))
        return built


def _node(
    builder: Builder,
    kernel: Kernel,
    variable: Variable,
    first: SelectorNode,
    second: SelectorNode,
    **fields: int | list[int],
) -> int:
    buffer, other_buffer = (builder.arena.allocate(len(first.range.domain) + 1) for _ in range(2))
    shared = list_fields(builder, variable, first, second)
    return builder.node(kernel, SubListLeaf, buffer=buffer, other_buffer=other_buffer, **shared, **fields)


def _size_range(minimum: int, maximum: int | None) -> list[int]:
    return SizeRange.pack(minimum=minimum, maximum=maximum or INT_LIMIT)


def _arrow(builder: Builder, built: MoveNode) -> str:
    return "-reversing->" if builder.arena[built.address + SubListLeaf.has_reversed] else "->"


def _size_count(moves: _SizedMoves, selector: SelectorNode) -> int:
    """How many different sizes a sublist can have."""
    return max(1, min(moves.maximum_size or INT_LIMIT, len(selector.range.domain)) - moves.minimum_size + 1)


@native
def _collect(arena: Words, places: int, first: int, most: int, buffer: int) -> int:
    """Copies up to `most` elements from `first` on into a buffer, and returns how many. It stops at a pinned one."""
    lists, count = fixed(arena, places + ListPlaces.lists), 0
    while (
        first and count < most and read(arena, lists + Lists.owner, first) and is_free(arena, places, first, CAN_MOVE)
    ):
        arena[buffer + count], first = first, read(arena, lists + Lists.next, first)
        count += 1
    return count


@inline
def _select_sublist(arena: Words, node: int, selector_field: int, buffer: int, sizes_field: int) -> int:
    """Selects a sublist into a buffer. Returns its size, which is negative if nothing was selected.

    `selector_field` and `sizes_field` say which of the node's selectors and size ranges to use.
    """
    first = draw_element(arena, node, selector_field, pick_from)
    if first < 0:
        return first
    least = fixed(arena, node + sizes_field + SizeRange.minimum)
    places = fixed(arena, node + ListLeaf.places)
    extra = choose(
        arena, _collect(arena, places, first, fixed(arena, node + sizes_field + SizeRange.maximum), buffer) - least + 1
    )
    return extra if extra < 0 else least + extra


@inline
def _holds(arena: Words, buffer: int, count: int, element: int) -> bool:
    for address in range(buffer, buffer + count):  # noqa: SIM110
        if arena[address] == element:
            return True
    return False


@inline
def _reverse(arena: Words, buffer: int, count: int) -> None:
    for n in range(count // 2):
        arena[buffer + n], arena[buffer + count - 1 - n] = arena[buffer + count - 1 - n], arena[buffer + n]


@inline
def _chooses_to_reverse(arena: Words, node: int, would_differ: bool) -> bool:
    is_reversed = would_differ and fixed(arena, node + SubListLeaf.may_reverse) != 0 and choose(arena, 2) == 1
    arena[node + SubListLeaf.has_reversed] = is_reversed
    return is_reversed


@inline
def _surroundings(arena: Words, lists: int, buffer: int, count: int) -> tuple[int, int, int]:
    """The owner of the sublist in a buffer, the element before it, and the element after it."""
    first, last = arena[buffer], arena[buffer + count - 1]
    return (
        read(arena, lists + Lists.owner, first),
        read(arena, lists + Lists.previous, first),
        read(arena, lists + Lists.next, last),
    )


@inline
def sub_list_change(arena: Words, node: int, _b: int, _c: int) -> int:
    lists = lists_of(arena, node)
    buffer = fixed(arena, node + SubListLeaf.buffer)
    size = arena[node + SubListLeaf.last_size] = _select_sublist(
        arena, node, ListLeaf.first_selector, buffer, SubListLeaf.sizes
    )
    if size < 0:
        return size
    owner, before = draw_destination(arena, node, pick_from)
    selects_destination(arena, node, arena[buffer], owner, before)
    if owner <= 0 or _holds(arena, buffer, size, before):
        return min(owner, REFUSED)
    if not may_hold_all(arena, fixed(arena, node + ListLeaf.places), owner, buffer, size):
        return NOT_DOABLE
    old_owner, old_before, old_after = _surroundings(arena, lists, buffer, size)
    if _chooses_to_reverse(arena, node, size > 1):
        _reverse(arena, buffer, size)
    elif owner == old_owner and before == old_before:
        return NOT_DOABLE
    relink(arena, lists, old_owner, old_before, buffer, 0, old_after)
    relink(arena, lists, owner, before, buffer, size, follower(arena, lists, owner, before))
    return DONE


@inline
def sub_list_swap(arena: Words, node: int, _b: int, _c: int) -> int:
    lists = lists_of(arena, node)
    a = fixed(arena, node + SubListLeaf.buffer)
    b = fixed(arena, node + SubListLeaf.other_buffer)
    a_size = arena[node + SubListLeaf.last_size] = _select_sublist(
        arena, node, ListLeaf.first_selector, a, SubListLeaf.sizes
    )
    b_size = arena[node + SubListLeaf.last_other_size] = (
        a_size if a_size < 0 else _select_sublist(arena, node, ListLeaf.second_selector, b, SubListLeaf.other_sizes)
    )
    if b_size < 0 or _holds(arena, a, a_size, arena[b]) or _holds(arena, b, b_size, arena[a]):
        return min(b_size, REFUSED)
    if fixed(arena, node + SubListLeaf.is_once) and arena[a] > arena[b]:
        return REFUSED
    selects(arena, node, arena[a], arena[b])
    if read(arena, lists + Lists.next, arena[b + b_size - 1]) == arena[a]:
        a, a_size, b, b_size = b, b_size, a, a_size
    a_owner, a_before, a_after = _surroundings(arena, lists, a, a_size)
    b_owner, b_before, b_after = _surroundings(arena, lists, b, b_size)
    places = fixed(arena, node + ListLeaf.places)
    if not (may_hold_all(arena, places, b_owner, a, a_size) and may_hold_all(arena, places, a_owner, b, b_size)):
        return NOT_DOABLE
    are_adjacent = a_after == arena[b]
    if _chooses_to_reverse(arena, node, a_size + b_size > 2):
        _reverse(arena, a, a_size)
        _reverse(arena, b, b_size)
    relink(arena, lists, a_owner, a_before, b, b_size, arena[a] if are_adjacent else a_after)
    relink(arena, lists, b_owner, arena[b + b_size - 1] if are_adjacent else b_before, a, a_size, b_after)
    return DONE


@inline
def tail_swap(arena: Words, node: int, _b: int, _c: int) -> int:
    places = fixed(arena, node + ListLeaf.places)
    a = fixed(arena, node + SubListLeaf.buffer)
    b = fixed(arena, node + SubListLeaf.other_buffer)
    lists = fixed(arena, places + ListPlaces.lists)
    first = draw_element(arena, node, ListLeaf.first_selector, pick_from)
    if first < 0:
        return first
    owner, before = draw_destination(arena, node, pick_from)
    selects_destination(arena, node, first, owner, before)
    old_owner = read(arena, lists + Lists.owner, first)
    old_before = read(arena, lists + Lists.previous, first)
    if owner <= 0 or old_owner == 0:
        return min(owner, REFUSED)
    other = follower(arena, lists, owner, before)
    a_size = _collect(arena, places, first, INT_LIMIT, a)
    b_size = _collect(arena, places, other, INT_LIMIT, b)
    if owner == old_owner:
        # One tail holds the other, and what lies between their starts is reversed.
        sublist, size, end = (a, a_size - b_size, other) if a_size > b_size else (b, b_size - a_size, first)
        if size < 2 or read(arena, lists + Lists.next, arena[sublist + size - 1]) != end:
            return NOT_DOABLE
        start = read(arena, lists + Lists.previous, arena[sublist])
        _reverse(arena, sublist, size)
        relink(arena, lists, owner, start, sublist, size, end)
    elif read(arena, lists + Lists.next, arena[a + a_size - 1]) or (
        read(arena, lists + Lists.next, arena[b + b_size - 1]) if b_size else other
    ):
        return NOT_DOABLE
    elif may_hold_all(arena, places, owner, a, a_size) and may_hold_all(arena, places, old_owner, b, b_size):
        relink(arena, lists, owner, before, a, a_size, 0)
        relink(arena, lists, old_owner, old_before, b, b_size, 0)
    else:
        return NOT_DOABLE
    return DONE


@inline
def k_opt(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of `KOptMoves`.

    The first and the last cut bound a sublist. The other cuts split it into pieces, which are shuffled, and each
    reversed or not at random. For k = 2 the one piece is always reversed.
    """
    places = fixed(arena, node + ListLeaf.places)
    old = fixed(arena, node + SubListLeaf.buffer)
    new = fixed(arena, node + SubListLeaf.other_buffer)
    lists = fixed(arena, places + ListPlaces.lists)
    first = draw_element(arena, node, ListLeaf.first_selector, pick_from)
    if first < 0:
        return first
    least = fixed(arena, node + SubListLeaf.sizes + SizeRange.minimum)
    most = fixed(arena, node + SubListLeaf.sizes + SizeRange.maximum)
    k = arena[node + SubListLeaf.last_size] = least + choose(arena, most - least + 1)
    size = max(k - 1, 2) + choose(arena, _collect(arena, places, first, INT_LIMIT, old) - max(k - 1, 2) + 1)
    if size < max(k - 1, 2):
        return REFUSED
    selects(arena, node, first, arena[old + size - 1])
    owner, before, after = _surroundings(arena, lists, old, size)
    state, pieces, count, start = reseed(arena), node + SubListLeaf.pieces, 0, 0
    for end in range(1, size + 1):
        if end == size or random_below(arena, size - end) < k - 2 - count:
            piece = pieces + Piece.SIZE * count
            other = pieces + Piece.SIZE * random_below(arena, count + 1)
            arena[piece + Piece.start] = arena[other + Piece.start]
            arena[piece + Piece.length] = arena[other + Piece.length]
            arena[other + Piece.start], arena[other + Piece.length] = start, end - start
            start, count = end, count + 1
    filled, has_changed = 0, False
    for piece in range(pieces, pieces + Piece.SIZE * count, Piece.SIZE):
        start, length = arena[piece + Piece.start], arena[piece + Piece.length]
        is_reversed = k == 2 or random_below(arena, 2) == 1
        for n in range(length):
            arena[new + filled] = arena[old + start + (length - 1 - n if is_reversed else n)]
            has_changed |= arena[new + filled] != arena[old + filled]
            filled += 1
    arena[RANDOM] = state
    relink(arena, lists, owner, before, new, size, after)
    return int(has_changed)
