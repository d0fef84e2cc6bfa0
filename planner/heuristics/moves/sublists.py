"""Moves of runs of consecutive elements, in list variables and in chains."""

import attrs

from planner.compiler.core.types import Ref
from planner.errors import ConfigError
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.lists import (
    FIRST_PICKER,
    OWN_SETTINGS,
    PLACES,
    SECOND_PICKER,
    ListMoves,
    change_types,
    destination_selector,
    element_selector,
    is_paired_once,
    pick_destination,
    pick_element,
    twin,
)
from planner.heuristics.moves.views import ListChangeMove, ListSwapMove
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, REFUSED, choose, reseed, selects
from planner.heuristics.selection.ranges import CAN_MOVE, LISTS, is_free
from planner.heuristics.selection.selectors import DestinationSelector, ValueSelector
from planner.heuristics.validators import instance_of, optional_positive_int, positive_int, sizes_in_order
from planner.kernels.layout import INT_LIMIT, RANDOM
from planner.kernels.lists import NEXT, OWNER, PREVIOUS, follower, relink
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.variables import read
from planner.model.schema import Role, Variable

# After the settings of all list moves: two buffers that can each hold every element, then two ranges of sizes.
BUFFER, OTHER_BUFFER, MINIMUM, MAXIMUM, OTHER_MINIMUM, OTHER_MAXIMUM, REVERSING, IS_ONCE = range(
    OWN_SETTINGS, OWN_SETTINGS + 8
)
# What the last move did, for the log: whether it turned its runs round, and their two sizes.
HAS_REVERSED, SIZES = range(IS_ONCE + 1, IS_ONCE + 3)


@attrs.frozen(kw_only=True)
class _SizedMoves(ListMoves):
    minimum_size: int = attrs.field(default=1, validator=positive_int)
    maximum_size: int | None = attrs.field(default=None, validator=[optional_positive_int, sizes_in_order])
    reversing: bool = True  # Whether a run may also be turned round.

    _lasts = False


@attrs.frozen(kw_only=True)
class SubListChangeMoves(_SizedMoves):
    """Moves a run of elements to another place. `values` selects its first element."""

    destinations: DestinationSelector = attrs.field(
        factory=DestinationSelector, validator=instance_of(DestinationSelector)
    )

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        source = element_selector(builder, scope, variable, self.values)
        target = destination_selector(builder, scope, variable, self.destinations, source)
        settings = _settings(
            builder, variable, source, target, self.minimum_size, self.maximum_size, 1, None, self.reversing
        )

        def text(formatter: MoveFormatter, first: object, owner: object, after: object) -> str:
            size, arrow = builder.arena[built.address + SIZES], _arrow(builder, built)
            if variable.role is Role.CHAIN:
                old, new = formatter.values([variable], first), formatter.name(owner if after is None else after)
                return f"{formatter.run(variable, first, size)} {{{old} {arrow} {new}}}"
            front = formatter.follower(variable, owner, after, words=builder.arena)
            return (
                f"|{size}| {{{formatter.position(variable, first, size)} {arrow} {formatter.arrival(variable, front)}}}"
            )

        picks = (source, _size_count(self, source), target, 1 + target.is_nearby, 1 + self.reversing)
        built = builder.leaf(sub_list_change, settings, picks, (ListChangeMove, change_types(builder, variable), text))
        return built


@attrs.frozen(kw_only=True)
class SubListSwapMoves(_SizedMoves):
    """Two runs of elements exchange their places. The secondary settings default to the first."""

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
        right = element_selector(builder, scope, variable, self.secondary_values or twin(self.values), left)
        sizes, others = (self.minimum_size, self.maximum_size), self._secondary_sizes
        is_once = others == sizes and is_paired_once(scope, self.values, self.secondary_values)
        settings = _settings(builder, variable, left, right, *sizes, *others, self.reversing, is_once=is_once)

        def text(formatter: MoveFormatter, *firsts: object) -> str:
            runs = zip(firsts, builder.arena.read(built.address + SIZES, 2), strict=True)
            if variable.role is Role.CHAIN:
                return f" <{_arrow(builder, built)} ".join(
                    f"{formatter.run(variable, x, size)} {{{formatter.values([variable], x)}}}" for x, size in runs
                )
            return f" <{_arrow(builder, built)} ".join(
                f"{{{formatter.position(variable, x, size)}}}" for x, size in runs
            )

        other_sizes = min(others[1] or INT_LIMIT, len(right.offer.domain))
        picks = (left, _size_count(self, left), right, other_sizes, 1 + self.reversing)
        built = builder.leaf(sub_list_swap, settings, picks, (ListSwapMove, (Ref(left.offer.domain),) * 2, text))
        return built


@attrs.frozen(kw_only=True)
class TailSwapMoves(ListMoves):
    """Moves an element and all after it to a place in another list, whose own tail goes the other way.

    Within one list it turns round the stretch between the two, as 2-opt does.
    """

    destinations: DestinationSelector = attrs.field(
        factory=DestinationSelector, validator=instance_of(DestinationSelector)
    )

    _lasts = False

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode:
        source = element_selector(builder, scope, variable, self.values)
        target = destination_selector(builder, scope, variable, self.destinations, source)

        def text(formatter: MoveFormatter, first: object, owner: object, after: object) -> str:
            left, right = formatter.predecessor(variable, first), owner if after is None else after
            other = formatter.follower(variable, owner, after)
            return "{} {{{}}} <-tailChainSwap-> {} {{{}}}".format(*map(formatter.name, (first, left, other, right)))

        settings, picks = (
            _settings(builder, variable, source, target, 1, None, 1, None, False),
            (source, target, 1 + target.is_nearby),
        )
        return builder.leaf(tail_swap, settings, picks, (ListChangeMove, change_types(builder, variable), text))


@attrs.frozen(kw_only=True)
class KOptMoves(ListMoves):
    """Cuts one list in k places, the first before a selected element, and joins the pieces up in another way."""

    minimum_k: int = attrs.field(default=2, validator=positive_int)
    maximum_k: int = attrs.field(default=2, validator=positive_int)

    _lasts = False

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
        settings = _settings(builder, variable, source, source, self.minimum_k, self.maximum_k, 1, None, False)
        settings += [0] * (2 * self.maximum_k)

        def text(formatter: MoveFormatter, first: object, last: object) -> str:
            return f"{builder.arena[built.address + SIZES]}-Opt({formatter.edges(variable, first)})"

        picks = (source, self.maximum_k - self.minimum_k + 1, len(source.offer.domain), 1)
        built = builder.leaf(k_opt, settings, picks, (ListSwapMove, (Ref(source.offer.domain),) * 2, text))
        return built


def _settings(
    builder: Builder,
    variable: Variable,
    first: SelectorNode,
    second: SelectorNode,
    *sizes: int | None,
    is_once: bool = False,
) -> list[int]:
    buffers = [builder.arena.allocate(len(first.offer.domain) + 1) for _ in range(2)]
    own = [INT_LIMIT if size is None else int(size) for size in sizes]
    return [
        builder.space.places(variable).address,
        first.address,
        second.address,
        second.is_nearby,
        *buffers,
        *own,
        is_once,
        0,
        0,
        0,
    ]


def _arrow(builder: Builder, built: MoveNode) -> str:
    return "-reversing->" if builder.arena[built.address + HAS_REVERSED] else "->"


def _size_count(moves: _SizedMoves, picked: SelectorNode) -> int:
    return max(1, min(moves.maximum_size or INT_LIMIT, len(picked.offer.domain)) - moves.minimum_size + 1)


@native
def _collect(arena: Words, places: int, first: int, most: int, buffer: int) -> int:
    """Copies the elements from `first` on, as far as they may move, and returns how many."""
    lists, count = fixed(arena, places + LISTS), 0
    while first and count < most and read(arena, lists + OWNER, first) and is_free(arena, places, first, CAN_MOVE):
        arena[buffer + count], first = first, read(arena, lists + NEXT, first)
        count += 1
    return count


@inline
def _select_run(arena: Words, node: int, picker: int, buffer: int, sizes: int) -> int:
    """The size of a run, which is then in the buffer."""
    first = pick_element(arena, node, picker)
    if first < 0:
        return first
    least, places = fixed(arena, node + sizes), fixed(arena, node + PLACES)
    extra = choose(arena, _collect(arena, places, first, fixed(arena, node + sizes + 1), buffer) - least + 1)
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
    is_reversed = would_differ and fixed(arena, node + REVERSING) != 0 and choose(arena, 2) == 1
    arena[node + HAS_REVERSED] = is_reversed
    return is_reversed


@inline
def _surroundings(arena: Words, lists: int, buffer: int, count: int) -> tuple[int, int, int]:
    first, last = arena[buffer], arena[buffer + count - 1]
    return read(arena, lists + OWNER, first), read(arena, lists + PREVIOUS, first), read(arena, lists + NEXT, last)


@inline
def sub_list_change(arena: Words, node: int, _b: int, _c: int) -> int:
    lists, buffer = fixed(arena, fixed(arena, node + PLACES) + LISTS), fixed(arena, node + BUFFER)
    size = arena[node + SIZES] = _select_run(arena, node, FIRST_PICKER, buffer, MINIMUM)
    if size < 0:
        return size
    owner, before = pick_destination(arena, node, arena[buffer])
    if owner <= 0 or _holds(arena, buffer, size, before):
        return min(owner, REFUSED)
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
    lists, a, b = (
        fixed(arena, fixed(arena, node + PLACES) + LISTS),
        fixed(arena, node + BUFFER),
        fixed(arena, node + OTHER_BUFFER),
    )
    a_size = arena[node + SIZES] = _select_run(arena, node, FIRST_PICKER, a, MINIMUM)
    b_size = arena[node + SIZES + 1] = (
        a_size if a_size < 0 else _select_run(arena, node, SECOND_PICKER, b, OTHER_MINIMUM)
    )
    if b_size < 0 or _holds(arena, a, a_size, arena[b]) or _holds(arena, b, b_size, arena[a]):
        return min(b_size, REFUSED)
    if fixed(arena, node + IS_ONCE) and arena[a] > arena[b]:
        return REFUSED
    selects(arena, node, arena[a], arena[b])
    if read(arena, lists + NEXT, arena[b + b_size - 1]) == arena[a]:
        a, a_size, b, b_size = b, b_size, a, a_size
    a_owner, a_before, a_after = _surroundings(arena, lists, a, a_size)
    b_owner, b_before, b_after = _surroundings(arena, lists, b, b_size)
    are_adjacent = a_after == arena[b]
    if _chooses_to_reverse(arena, node, a_size + b_size > 2):
        _reverse(arena, a, a_size)
        _reverse(arena, b, b_size)
    relink(arena, lists, a_owner, a_before, b, b_size, arena[a] if are_adjacent else a_after)
    relink(arena, lists, b_owner, arena[b + b_size - 1] if are_adjacent else b_before, a, a_size, b_after)
    return DONE


@inline
def tail_swap(arena: Words, node: int, _b: int, _c: int) -> int:
    places, a, b = fixed(arena, node + PLACES), fixed(arena, node + BUFFER), fixed(arena, node + OTHER_BUFFER)
    lists, first = fixed(arena, places + LISTS), pick_element(arena, node, FIRST_PICKER)
    if first < 0:
        return first
    owner, before = pick_destination(arena, node, first)
    old_owner, old_before = read(arena, lists + OWNER, first), read(arena, lists + PREVIOUS, first)
    if owner <= 0 or old_owner == 0:
        return min(owner, REFUSED)
    other = follower(arena, lists, owner, before)
    a_size, b_size = _collect(arena, places, first, INT_LIMIT, a), _collect(arena, places, other, INT_LIMIT, b)
    if owner == old_owner:
        # One tail holds the other, and what lies between their starts is turned round.
        run, size, end = (a, a_size - b_size, other) if a_size > b_size else (b, b_size - a_size, first)
        if size < 2 or read(arena, lists + NEXT, arena[run + size - 1]) != end:
            return NOT_DOABLE
        start = read(arena, lists + PREVIOUS, arena[run])
        _reverse(arena, run, size)
        relink(arena, lists, owner, start, run, size, end)
    elif read(arena, lists + NEXT, arena[a + a_size - 1]) or (
        read(arena, lists + NEXT, arena[b + b_size - 1]) if b_size else other
    ):
        return NOT_DOABLE
    else:
        relink(arena, lists, owner, before, a, a_size, 0)
        relink(arena, lists, old_owner, old_before, b, b_size, 0)
    return DONE


@inline
def k_opt(arena: Words, node: int, _b: int, _c: int) -> int:
    """The first and last cuts bound a run. The others split that into pieces, which are shuffled and turned."""
    places, old, new = fixed(arena, node + PLACES), fixed(arena, node + BUFFER), fixed(arena, node + OTHER_BUFFER)
    lists, first = fixed(arena, places + LISTS), pick_element(arena, node, FIRST_PICKER)
    if first < 0:
        return first
    k = arena[node + SIZES] = fixed(arena, node + MINIMUM) + choose(
        arena, fixed(arena, node + MAXIMUM) - fixed(arena, node + MINIMUM) + 1
    )
    size = max(k - 1, 2) + choose(arena, _collect(arena, places, first, INT_LIMIT, old) - max(k - 1, 2) + 1)
    if size < max(k - 1, 2):
        return REFUSED
    selects(arena, node, first, arena[old + size - 1])
    owner, before, after = _surroundings(arena, lists, old, size)
    state, pieces, count, start = reseed(arena), node + SIZES + 2, 0, 0
    for end in range(1, size + 1):
        if end == size or random_below(arena, size - end) < k - 2 - count:
            other = pieces + 2 * random_below(arena, count + 1)
            arena[pieces + 2 * count], arena[pieces + 2 * count + 1] = arena[other], arena[other + 1]
            arena[other], arena[other + 1], start, count = start, end - start, end, count + 1
    filled, has_changed = 0, False
    for piece in range(pieces, pieces + 2 * count, 2):
        start, length, is_turned = arena[piece], arena[piece + 1], k == 2 or random_below(arena, 2) == 1
        for n in range(length):
            arena[new + filled] = arena[old + start + (length - 1 - n if is_turned else n)]
            has_changed |= arena[new + filled] != arena[old + filled]
            filled += 1
    arena[RANDOM] = state
    relink(arena, lists, owner, before, new, size, after)
    return int(has_changed)
