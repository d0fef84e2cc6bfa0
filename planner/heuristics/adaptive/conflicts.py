"""Conflict-directed selection: has the default search move an entity that has a part in a broken hard constraint.

Left to chance, a conflict is mended only when one of its few entities happens to be drawn. Mending it sooner lets the
search afford many more. And if the entity that moves is not the one that caused the conflict, the two moves together
make an ejection chain, which no single move type offers.
"""

from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.selection.choices import PlainSelector
from planner.heuristics.selection.ranges import Range, range_contains, value_at
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.records import Record, word, words
from planner.model.schema import Role


class ConflictSelection(Record):
    """Narrows the first selector of one move type to an entity that is in conflict."""

    screen = word()  # The kernel that tells whether an entity has a part in a penalty.
    selector = word()  # The selector that is narrowed.
    range = word()  # Its own `Range`.
    scan = word()  # The `ConflictScan` that it shares with the move types of the same entity class.


class ConflictScan(Record):
    """Goes round the entities in search of conflicts. It starts with a `Range` of the entity that it found."""

    found = words(Range.SIZE)  # That range.
    tries_left = word()  # For how many more streaks of moves the entity is selected, if it stays in conflict.
    cursor = word()  # The index of the entity that was looked at last.
    clean_count = word()  # How many in a row were in no conflict.
    pause = word()  # For how many streaks the scan rests, because it has found none at all.


class ConflictSelections:
    """Lays out the `ConflictSelection` of each move type."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._scans: dict[int, int] = {}  # By screen, of which each family of entities has one.

    def of(self, node: MoveNode) -> int:
        """The address of a move type's `ConflictSelection`.

        It is 0 unless the moves start from a plainly selected entity, and change a basic variable that has a screen.
        """
        variable, selector = self._builder.origins.get(node.address, (None, None))
        if variable is None or selector is None or variable.role is not Role.BASIC or not selector.is_plain:
            return 0
        arena = self._builder.arena
        if not (screen := self._builder.director.screen(variable, is_hard=True)):
            return 0
        if screen not in self._scans:
            self._scans[screen] = ConflictScan.store(arena, found=Range.pack(size=1, count=1, step=1))
        return ConflictSelection.store(
            arena, screen=screen, selector=selector.address, range=selector.range.address, scan=self._scans[screen]
        )


@inline
def narrow_to_conflict(arena: Words, selection: int, level: int) -> bool:
    """Restricts a move type's selector to one entity in conflict on `level`, until `widen` is called.

    Returns False, and leaves the selector as it is, if the scan is paused or falls back to random selection first.
    """
    scan = fixed(arena, selection + ConflictSelection.scan)
    value_range = fixed(arena, selection + ConflictSelection.range)
    found, tries_left = scan + ConflictScan.found + Range.first, scan + ConflictScan.tries_left
    arena[scan + ConflictScan.pause] -= 1
    while arena[scan + ConflictScan.pause] < 0 and random_below(arena, parameters.SCAN_FALLBACK):
        arena[tries_left] -= 1
        if arena[tries_left] < 0 or not _is_in_conflict(arena, selection, arena[found], level):
            arena[tries_left] = _scan(arena, selection, level)
        if arena[tries_left] >= 0 and range_contains(arena, value_range, arena[found]):
            selector = fixed(arena, selection + ConflictSelection.selector)
            arena[selector + PlainSelector.range] = scan + ConflictScan.found
            return True
    return False


@inline
def widen(arena: Words, selection: int) -> None:
    """Gives the selector its own range back."""
    selector = fixed(arena, selection + ConflictSelection.selector)
    arena[selector + PlainSelector.range] = fixed(arena, selection + ConflictSelection.range)


@inline
def _is_in_conflict(arena: Words, selection: int, entity: int, level: int) -> bool:
    """Whether an entity has a part in a penalty on a level. A screen answers that when given the level plus 1."""
    return call(fixed(arena, selection + ConflictSelection.screen), arena, entity, 0, level + 1) != 0


@inline
def _scan(arena: Words, selection: int, level: int) -> int:
    """Looks at the next few entities. Returns the tries for the first one that is in conflict, or -1 if none is."""
    scan = fixed(arena, selection + ConflictSelection.scan)
    value_range = fixed(arena, selection + ConflictSelection.range)
    found = scan + ConflictScan.found + Range.first
    cursor = scan + ConflictScan.cursor
    clean_count = scan + ConflictScan.clean_count
    count = fixed(arena, value_range + Range.count)
    for _ in range(min(parameters.SCAN_LENGTH, count)):
        arena[cursor] = arena[cursor] + 1 if arena[cursor] + 1 < count else 0
        arena[found] = value_at(arena, value_range, arena[cursor])
        if _is_in_conflict(arena, selection, arena[found], level):
            clean, arena[clean_count] = arena[clean_count], 0
            return parameters.CONFLICT_TRIES + parameters.TRIES_PER_SCAN * clean // parameters.SCAN_LENGTH
        arena[clean_count] += 1
    if arena[clean_count] >= parameters.CLEAN_ROUNDS * count:
        arena[clean_count], arena[scan + ConflictScan.pause] = 0, count
    return -1
