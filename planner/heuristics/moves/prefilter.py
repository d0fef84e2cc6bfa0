"""Skips the plain changes and swaps that a screen finds hopeless, without doing and undoing them.

A skipper draws the same random numbers as its node would. At the first draw that is not a hopeless move it puts them
back, and the node goes on from there. So the search takes the same path, and only sooner.
"""

from collections.abc import Callable, Mapping, Sequence

import attrs

from planner.compiler.runtime.director import Director
from planner.heuristics.moves import wrappers
from planner.heuristics.selection.builder import SelectorNode
from planner.heuristics.selection.choices import EVALUATED, RANGE
from planner.heuristics.selection.ranges import (
    IS_SHARED,
    LISTS,
    OWNERS_FROM,
    SIZE,
    VARIABLE,
    may_swap,
    range_of,
    value_at,
)
from planner.kernels.layout import GAPS, MOVE_COUNT, RANDOM
from planner.kernels.lists import NEXT, OWNER, PREVIOUS, follower
from planner.kernels.native import Kernel, Words, call, fixed, inline
from planner.kernels.progress import moves_left
from planner.kernels.random import random_below
from planner.kernels.screening import GAP_SIZE, propose, propose_gap
from planner.kernels.variables import FOR_FIRST, FOR_SECOND, read
from planner.model.schema import Variable

# A leaf's skipper: its kernel, its screen, the counts of its kind, and its two pickers. Then how many
# variables it changes, and the ranges or the places of each.
KERNEL, SCREEN, TALLY, FIRST_PICKER, SECOND_PICKER, SPACE_COUNT, SPACES = range(7)
# A union's skipper has the union, and then the skipper of each child, or 0.
UNION, CHILDREN = 1, 2
# Where a search keeps a skipper, or 0: with how often in a row it has skipped nothing, and for how long it now rests.
SKIPPER, FAILURES, RESTING, SKIPPING_SIZE = range(4)
_LONGEST_REST = 64


@attrs.frozen
class Draws:
    """How a node selects its move. It can be skipped if both its pickers are plain."""

    kernel: Kernel
    variable: Variable  # One of those that it changes.
    tally: int
    picks: tuple[SelectorNode, SelectorNode]
    space: tuple[int, ...]


def prefilter_for(director: Director, node: int, children: Sequence[int], draws: Mapping[int, Draws]) -> int:
    """The address of a skipper for a leaf, or for a random union with some children. 0 if it could skip nothing."""
    if children:
        prefilters = [prefilter_for(director, child, (), draws) for child in children]
        return director.arena.store([director.kernel(skip_in_union), node, *prefilters]) if any(prefilters) else 0
    own = draws.get(node)
    if own is None or not all(x.is_plain for x in own.picks) or not (screen := director.screen(own.variable)):
        return 0
    selectors = [picked.address for picked in own.picks]
    return director.arena.store(
        [director.kernel(own.kernel), screen, own.tally, *selectors, len(own.space), *own.space]
    )


def joint_change(parts: Sequence[Draws | None], tally: int) -> Draws | None:
    """The draws of a product, if it changes different variables of one entity."""
    changes = [part for part in parts if part and part.kernel is skip_changes and part.picks[1].is_plain]
    if len({part.variable for part in changes}) < len(parts):
        return None
    if any(part.picks[0].mimicked is not changes[0].picks[0] for part in changes[1:]):
        return None
    return attrs.evolve(changes[0], tally=tally, space=tuple(part.space[0] for part in changes))


@inline
def wants_to_skip(arena: Words, skipping: int) -> bool:
    """Asked before each move."""
    if arena[skipping + SKIPPER] == 0 or arena[MOVE_COUNT] < wrappers.LONG_SEARCH:
        return False
    arena[skipping + RESTING] -= 1
    return arena[skipping + RESTING] < 0


@inline
def skip(arena: Words, skipping: int, most: int) -> int:
    """Counts some moves as rejected, and returns how many. It leaves room for one more before any limit."""
    prefilter = arena[skipping + SKIPPER]
    skipped = call(fixed(arena, prefilter + KERNEL), arena, prefilter, min(most, moves_left(arena) - 1), 0)
    arena[MOVE_COUNT] += skipped
    arena[skipping + FAILURES] = 0 if skipped else arena[skipping + FAILURES] + 1
    arena[skipping + RESTING] = min(arena[skipping + FAILURES] >> 1, _LONGEST_REST)
    return skipped


@inline
def skip_in_union(arena: Words, prefilter: int, most: int, _: int) -> int:
    union, skipped = fixed(arena, prefilter + UNION), 0
    while skipped < most:
        child = fixed(arena, prefilter + CHILDREN + wrappers.held_child(arena, union))
        allowed = min(most - skipped, arena[union + wrappers.HOLD])
        count = call(fixed(arena, child + KERNEL), arena, child, allowed, 0) if child else 0
        arena[union + wrappers.HOLD] -= count
        skipped += count
        if count < allowed:
            break
    return skipped


@inline
def _skip_while(arena: Words, prefilter: int, most: int, draws_hopeless: Callable[[Words, int], bool]) -> int:
    skipped = 0
    while skipped < most:
        state = arena[RANDOM]
        if not draws_hopeless(arena, prefilter):
            arena[RANDOM] = state
            break
        skipped += 1
    arena[fixed(arena, prefilter + TALLY) + EVALUATED] += skipped
    return skipped


@inline
def _draw(arena: Words, offered: int) -> int:
    return value_at(arena, offered, random_below(arena, fixed(arena, offered + SIZE)))


@inline
def _pick(arena: Words, picker: int) -> int:
    return _draw(arena, fixed(arena, fixed(arena, picker) + RANGE))


@inline
def _is_hopeless(arena: Words, prefilter: int, a: int, b: int) -> bool:
    return call(fixed(arena, prefilter + SCREEN), arena, a, b, 0) != 0


@inline
def _withdrawn(arena: Words, prefilter: int, skipped: int) -> int:
    for n in range(fixed(arena, prefilter + SPACE_COUNT)):
        variable = fixed(arena, fixed(arena, prefilter + SPACES + n) + VARIABLE)
        propose(arena, variable, FOR_FIRST, -1)
        propose(arena, variable, FOR_SECOND, -1)
    return skipped


@inline
def _hopeless_change(arena: Words, prefilter: int) -> bool:
    entity, is_doable = _pick(arena, prefilter + FIRST_PICKER), False
    for n in range(fixed(arena, prefilter + SPACE_COUNT)):
        ranges = fixed(arena, prefilter + SPACES + n)
        variable, offered = fixed(arena, ranges + VARIABLE), range_of(arena, ranges, entity)
        if fixed(arena, offered + SIZE) == 0:
            return False
        value = _draw(arena, offered)
        is_doable |= value != read(arena, variable, entity)
        propose(arena, variable, FOR_FIRST, value)
    return is_doable and _is_hopeless(arena, prefilter, entity, 0)


@inline
def _hopeless_simple_change(arena: Words, prefilter: int) -> bool:
    """Of one variable with one range. The value does not have to wait for the entity, which is much quicker."""
    ranges, entity = fixed(arena, prefilter + SPACES), _pick(arena, prefilter + FIRST_PICKER)
    variable, value = fixed(arena, ranges + VARIABLE), _draw(arena, range_of(arena, ranges, 1))
    propose(arena, variable, FOR_FIRST, value)
    return value != read(arena, variable, entity) and _is_hopeless(arena, prefilter, entity, 0)


@inline
def skip_changes(arena: Words, prefilter: int, most: int, _: int) -> int:
    """Of one variable, or of several variables of one entity."""
    ranges = fixed(arena, prefilter + SPACES)
    is_simple = fixed(arena, prefilter + SPACE_COUNT) == 1 and fixed(arena, ranges + IS_SHARED) != 0
    if is_simple and fixed(arena, range_of(arena, ranges, 1) + SIZE):
        return _withdrawn(arena, prefilter, _skip_while(arena, prefilter, most, _hopeless_simple_change))
    return _withdrawn(arena, prefilter, _skip_while(arena, prefilter, most, _hopeless_change))


@inline
def _hopeless_swap(arena: Words, prefilter: int) -> bool:
    a, is_doable = _pick(arena, prefilter + FIRST_PICKER), False
    b = _pick(arena, prefilter + SECOND_PICKER)
    for n in range(fixed(arena, prefilter + SPACE_COUNT)):
        ranges = fixed(arena, prefilter + SPACES + n)
        variable = fixed(arena, ranges + VARIABLE)
        of_a, of_b = read(arena, variable, a), read(arena, variable, b)
        if not may_swap(arena, ranges, a, of_a, b, of_b):
            return False
        is_doable |= of_a != of_b
        propose(arena, variable, FOR_FIRST, of_b)
        propose(arena, variable, FOR_SECOND, of_a)
    return is_doable and _is_hopeless(arena, prefilter, a, b)


@inline
def skip_swaps(arena: Words, prefilter: int, most: int, _: int) -> int:
    return _withdrawn(arena, prefilter, _skip_while(arena, prefilter, most, _hopeless_swap))


@inline
def _propose_leaving(arena: Words, lists: int, gap: int, element: int, entering: int) -> int:
    """Returns the owner of the element's place."""
    owner, before = read(arena, lists + OWNER, element), read(arena, lists + PREVIOUS, element)
    propose_gap(arena, gap, owner, before, read(arena, lists + NEXT, element), element, entering)
    return owner


@inline
def _are_hopeless(arena: Words, prefilter: int, owner: int, other: int) -> bool:
    return owner != 0 and other != 0 and _is_hopeless(arena, prefilter, owner, other if other != owner else 0)


@inline
def _hopeless_list_change(arena: Words, prefilter: int) -> bool:
    places, element = fixed(arena, prefilter + SPACES), _pick(arena, prefilter + FIRST_PICKER)
    lists, owners_from = fixed(arena, places + LISTS), fixed(arena, places + OWNERS_FROM)
    picked = _pick(arena, prefilter + SECOND_PICKER)
    before = picked if picked < owners_from else 0
    owner = read(arena, lists + OWNER, before) if picked < owners_from else picked - owners_from
    after = follower(arena, lists, owner, before)
    if before == element or after == element:
        return False
    propose_gap(arena, GAPS, owner, before, after, 0, element)
    return _are_hopeless(arena, prefilter, owner, _propose_leaving(arena, lists, GAPS + GAP_SIZE, element, 0))


@inline
def skip_list_changes(arena: Words, prefilter: int, most: int, _: int) -> int:
    return _skip_while(arena, prefilter, most, _hopeless_list_change)


@inline
def _hopeless_list_swap(arena: Words, prefilter: int) -> bool:
    lists, a = fixed(arena, fixed(arena, prefilter + SPACES) + LISTS), _pick(arena, prefilter + FIRST_PICKER)
    b = _pick(arena, prefilter + SECOND_PICKER)
    if a == b or read(arena, lists + NEXT, a) == b or read(arena, lists + NEXT, b) == a:
        return False
    owner = _propose_leaving(arena, lists, GAPS, a, b)
    return _are_hopeless(arena, prefilter, owner, _propose_leaving(arena, lists, GAPS + GAP_SIZE, b, a))


@inline
def skip_list_swaps(arena: Words, prefilter: int, most: int, _: int) -> int:
    return _skip_while(arena, prefilter, most, _hopeless_list_swap)
