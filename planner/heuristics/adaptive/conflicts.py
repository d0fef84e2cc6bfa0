"""Aims the moves of the adaptive search at an entity that is to blame for a broken hard constraint.

Left to chance, a clash is mended only when one of its few entities happens to be drawn. Mending it sooner lets the
search afford many more clashes. Where the other party gives way, two moves have made a chain that no kind offers.
"""

from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.selection.choices import RANGE
from planner.heuristics.selection.ranges import COUNT, FIRST, is_offered, value_at
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.random import random_below
from planner.model.schema import Role

# The focus of a kind of move: the screen that tells whom to blame, the kind's first picker, its offer, and a hunt.
SCREEN, PICKER, OFFER, HUNT = range(4)
# A hunt starts as an offer of its suspect alone. Then: for how many more runs of moves that is tried, where the hunt
# has come to, how many entities it has looked at in vain, and for how many runs it rests because none is to blame.
PATIENCE, CURSOR, CLEARED, RESTING = range(5, 9)
_NEW_HUNT = 1, 1, 1, 0, 0, 0, 0, 0, 0

_LOOKS = 16  # So many entities are looked at in one go.
_GIVING_UP = 10  # One go in so many is the last before a run of ordinary moves.


class Foci:
    """Lays out the focus of each kind. Those of one family share a hunt."""

    def __init__(self, builder: Builder) -> None:
        self._builder, self._hunts = builder, dict[int, int]()

    def of(self, built: MoveNode) -> int:
        """0 unless the kind is a plain change or swap of basic variables that have a screen."""
        draws, arena = self._builder.draws.get(built.address), self._builder.arena
        if draws is None or draws.variable.role is not Role.BASIC or not (picker := draws.picks[0]).is_plain:
            return 0
        if not (screen := self._builder.director.screen(draws.variable)):
            return 0
        if screen not in self._hunts:
            self._hunts[screen] = arena.store(_NEW_HUNT)
        return arena.store([screen, picker.address, picker.offer.address, self._hunts[screen]])


@inline
def try_to_focus(arena: Words, focus: int, level: int) -> bool:
    """Has the kind draw only a suspect, if one is found soon. `unfocus` ends that."""
    hunt = fixed(arena, focus + HUNT)
    arena[hunt + RESTING] -= 1
    while arena[hunt + RESTING] < 0 and random_below(arena, _GIVING_UP):
        arena[hunt + PATIENCE] -= 1
        if arena[hunt + PATIENCE] < 0 or not _is_to_blame(arena, focus, arena[hunt + FIRST], level):
            arena[hunt + PATIENCE] = _look_on(arena, focus, level)
        if arena[hunt + PATIENCE] >= 0 and is_offered(arena, fixed(arena, focus + OFFER), arena[hunt + FIRST]):
            arena[fixed(arena, focus + PICKER) + RANGE] = hunt
            return True
    return False


@inline
def unfocus(arena: Words, focus: int) -> None:
    arena[fixed(arena, focus + PICKER) + RANGE] = fixed(arena, focus + OFFER)


@inline
def _is_to_blame(arena: Words, focus: int, entity: int, level: int) -> bool:
    return call(fixed(arena, focus + SCREEN), arena, entity, 0, level + 1) != 0


@inline
def _look_on(arena: Words, focus: int, level: int) -> int:
    """The patience for a new suspect, which is greater the harder it was to find, or -1."""
    hunt, offer = fixed(arena, focus + HUNT), fixed(arena, focus + OFFER)
    count = fixed(arena, offer + COUNT)
    for _ in range(min(_LOOKS, count)):
        arena[hunt + CURSOR] = arena[hunt + CURSOR] + 1 if arena[hunt + CURSOR] + 1 < count else 0
        arena[hunt + FIRST] = value_at(arena, offer, arena[hunt + CURSOR])
        if _is_to_blame(arena, focus, arena[hunt + FIRST], level):
            cleared, arena[hunt + CLEARED] = arena[hunt + CLEARED], 0
            return 4 + 2 * cleared // _LOOKS
        arena[hunt + CLEARED] += 1
    if arena[hunt + CLEARED] >= 2 * count:
        arena[hunt + CLEARED], arena[hunt + RESTING] = 0, count
    return -1
