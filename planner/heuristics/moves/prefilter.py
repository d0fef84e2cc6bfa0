"""Prefilters skip changes and swaps that would certainly be rejected, without doing and undoing them.

A *screen* is a compiled test that tells from a proposed move alone whether its score must fall below the floor, the
lowest score that would be accepted. Such a move is *hopeless*.

A prefilter previews moves with the same draw function that its node makes them with, so it takes the same random
numbers. At the first move that is not hopeless it restores the generator, and the node draws that move again. So the
search takes the same path, only sooner. The previews are beside their move types, in `basic.py` and `lists.py`.
"""

from collections.abc import Callable, Mapping, Sequence

import attrs

from planner.compiler.runtime.director import Director
from planner.heuristics import parameters
from planner.heuristics.moves import wrappers
from planner.heuristics.moves.wrappers import Union
from planner.heuristics.selection.builder import SelectorNode
from planner.heuristics.selection.choices import MoveCounts, TreeNode
from planner.kernels.layout import MOVE_COUNT, RANDOM
from planner.kernels.native import Kernel, Words, call, fixed, inline
from planner.kernels.progress import moves_left
from planner.kernels.records import Record, tail, word
from planner.model.schema import Variable


class Prefilter(TreeNode):
    """Skips the hopeless moves of one leaf."""

    screen = word()  # The kernel that tells whether a proposed move is hopeless.
    counts = word()  # The address of the leaf's `MoveCounts`.
    leaf_count = word()  # More than 1 for a product that changes several variables of one entity.
    leaves = tail()  # Their nodes.


class UnionPrefilter(TreeNode):
    """Skips the hopeless moves of a random union."""

    union = word()  # Its node.
    children = tail()  # The prefilter of each child, or 0.


class PrefilterState(Record):
    """How a search uses a prefilter. One that keeps finding nothing to skip is asked less often."""

    prefilter = word()  # Its address, or 0.
    failures = word()  # How often in a row it has skipped nothing.
    pause = word()  # For how many more moves it is not asked.


@attrs.frozen
class Preview:
    """How the moves of a node can be previewed. It gets a prefilter if both its selectors are plain."""

    kernel: Kernel  # Of the prefilter.
    variable: Variable  # One of those that it changes.
    counts: int  # The address of its `MoveCounts`.
    picks: tuple[SelectorNode, SelectorNode]
    leaves: tuple[int, ...]
    is_change: bool  # Whether it changes a basic variable, so that a product can join it with others.


def prefilter_for(
    director: Director, node: int, children: Sequence[int], previews: Mapping[int, Preview], is_hard: bool = False
) -> int:
    """The address of a prefilter for a leaf, or for a random union with some children. 0 if it could skip nothing.

    `is_hard` says that the search gives the softest of several levels no floor.
    """
    if children:
        prefilters = [prefilter_for(director, child, (), previews, is_hard) for child in children]
        if not any(prefilters):
            return 0
        return UnionPrefilter.store(
            director.arena, kernel=director.kernel(skip_in_union), union=node, children=prefilters
        )
    own = previews.get(node)
    if own is None or not all(x.is_plain for x in own.picks):
        return 0
    if not (screen := director.screen(own.variable, is_hard=is_hard)):
        return 0
    return Prefilter.store(
        director.arena,
        kernel=director.kernel(own.kernel),
        screen=screen,
        counts=own.counts,
        leaf_count=len(own.leaves),
        leaves=own.leaves,
    )


def joint_change(parts: Sequence[Preview | None], counts: int) -> Preview | None:
    """The preview of a product, if it changes different variables of one entity."""
    changes = [part for part in parts if part and part.is_change and part.picks[1].is_plain]
    if len({part.variable for part in changes}) < len(parts):
        return None
    if any(part.picks[0].mimicked is not changes[0].picks[0] for part in changes[1:]):
        return None
    return attrs.evolve(changes[0], counts=counts, leaves=tuple(part.leaves[0] for part in changes))


@inline
def wants_to_skip(arena: Words, state: int) -> bool:
    """Whether to run the prefilter of a `PrefilterState` before this move. It counts down the pause."""
    if arena[state + PrefilterState.prefilter] == 0 or arena[MOVE_COUNT] < parameters.LONG_SEARCH:
        return False
    arena[state + PrefilterState.pause] -= 1
    return arena[state + PrefilterState.pause] < 0


@inline
def skip(arena: Words, state: int, most: int) -> int:
    """Runs a prefilter on up to `most` moves. Returns how many it skipped, which count as evaluated and rejected.

    It stops one move short of any count limit, because the caller goes on to make a move.
    """
    prefilter = arena[state + PrefilterState.prefilter]
    skipped = call(fixed(arena, prefilter + TreeNode.kernel), arena, prefilter, min(most, moves_left(arena) - 1), 0)
    arena[MOVE_COUNT] += skipped
    failures = arena[state + PrefilterState.failures] = 0 if skipped else arena[state + PrefilterState.failures] + 1
    pause = failures >> parameters.PREFILTER_BACKOFF_BITS
    arena[state + PrefilterState.pause] = min(pause, parameters.LONGEST_PREFILTER_PAUSE)
    return skipped


@inline
def skip_in_union(arena: Words, prefilter: int, most: int, _: int) -> int:
    """The prefilter of a union. It draws the children as the union would, and runs the prefilter of each."""
    union, skipped = fixed(arena, prefilter + UnionPrefilter.union), 0
    while skipped < most:
        child = fixed(arena, prefilter + UnionPrefilter.children + wrappers.held_child(arena, union))
        allowed = min(most - skipped, arena[union + Union.held_draws])
        count = call(fixed(arena, child + TreeNode.kernel), arena, child, allowed, 0) if child else 0
        arena[union + Union.held_draws] -= count
        skipped += count
        if count < allowed:
            break
    return skipped


@inline
def skip_while(arena: Words, prefilter: int, most: int, previews_hopeless: Callable[[Words, int], bool]) -> int:
    """Previews up to `most` moves, and returns how many came before the first that is not hopeless."""
    skipped = 0
    while skipped < most:
        state = arena[RANDOM]
        if not previews_hopeless(arena, prefilter):
            arena[RANDOM] = state
            break
        skipped += 1
    arena[fixed(arena, prefilter + Prefilter.counts) + MoveCounts.evaluated] += skipped
    return skipped


@inline
def is_hopeless(arena: Words, prefilter: int, a: int, b: int) -> bool:
    """Asks the screen about the move that has been proposed for two entities or owners. `b` is 0 if there is one."""
    return call(fixed(arena, prefilter + Prefilter.screen), arena, a, b, 0) != 0
