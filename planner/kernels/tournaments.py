"""The minimum or maximum over the objects of one class, as a tournament tree.

Each object has a leaf with its sort key, and each inner node holds the lowest key of its children. A change only writes
a leaf and notes its parent. The noted nodes are played again once per move, so many changes cost little more than one.
"""

from planner.kernels.journal import put
from planner.kernels.layout import NONE
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word

FAN_BITS = 4
FAN_OUT = 1 << FAN_BITS  # Node 1 is the root, and the children of node n are the nodes from n * FAN_OUT on.


class TournamentDescriptor(Record):
    """A tree whose leaves all have the same depth."""

    keys = word()  # The address of each node's key, which is NONE while there is no tuple under it.
    first_leaf = word()  # The node of object 0.
    values = word()  # The address of each object's value.
    is_noted = word()  # The address of a flag for each inner node.
    noted = word()  # The address of the list of the noted nodes, deepest first.
    noted_count = word()  # Its length. Every kernel empties it, so it needs no journal.


@inline
def _note(arena: Words, tree: int, node: int) -> None:
    """Has an inner node played again. There is no branch, as it could not be predicted."""
    flag, count = (
        fixed(arena, tree + TournamentDescriptor.is_noted) + node,
        arena[tree + TournamentDescriptor.noted_count],
    )
    arena[fixed(arena, tree + TournamentDescriptor.noted) + count] = node
    arena[tree + TournamentDescriptor.noted_count], arena[flag] = count + 1 - arena[flag], 1


@inline
def add_contestant(arena: Words, tree: int, item: int, key: int, value: int, count: int) -> None:
    """Inserts an object's tuple if `count` is 1, or retracts it if that is -1. An object has at most one."""
    leaf = fixed(arena, tree + TournamentDescriptor.first_leaf) + item
    put(arena, fixed(arena, tree + TournamentDescriptor.keys) + leaf, key if count > 0 else NONE)
    if count > 0:
        put(arena, fixed(arena, tree + TournamentDescriptor.values) + item, value)
    _note(arena, tree, leaf >> FAN_BITS)


@native
def winner_of(arena: Words, tree: int) -> int:
    """Brings the tree up to date. Returns the address of the value with the lowest key, or 0 if there is none."""
    keys, index = fixed(arena, tree + TournamentDescriptor.keys), 0
    while index < arena[tree + TournamentDescriptor.noted_count]:
        node, lowest = arena[fixed(arena, tree + TournamentDescriptor.noted) + index], NONE
        arena[fixed(arena, tree + TournamentDescriptor.is_noted) + node] = 0
        for child in range(FAN_OUT):
            lowest = min(lowest, arena[keys + (node << FAN_BITS) + child])
        if lowest != arena[keys + node]:
            put(arena, keys + node, lowest)
            if node > 1:
                _note(arena, tree, node >> FAN_BITS)
        index += 1
    arena[tree + TournamentDescriptor.noted_count] = 0
    node, first_leaf = 1, fixed(arena, tree + TournamentDescriptor.first_leaf)
    if arena[keys + node] == NONE:
        return 0
    while node < first_leaf:
        node <<= FAN_BITS
        while arena[keys + node] != arena[keys + 1]:
            node += 1
    return fixed(arena, tree + TournamentDescriptor.values) + node - first_leaf
