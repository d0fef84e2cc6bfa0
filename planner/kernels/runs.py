"""Runs of consecutive positions, for the consecutive sequences of many groups at once.

Each group has a cell for every position, and the groups lie end to end. A cell's number is its place. A bit set tells
which places hold an item, so the ends of a run are found a word at a time. The first place of each group is always
empty, and so is the last, which keeps a run within its group.
"""

from planner.kernels.bits import flip_bit
from planner.kernels.indexes import QueuedRow
from planner.kernels.journal import put
from planner.kernels.layout import OK, STATUS
from planner.kernels.native import Words, inline
from planner.kernels.records import tail, word
from planner.kernels.vectors import is_before


class RunCell(QueuedRow):
    """The start of the row for one position of one group. It is queued while the run that starts here is retracted."""

    first_item = word()  # The head of its list of `RunItem`s, which is in no order, or 0.


class RunItem(QueuedRow):
    """The start of the row for one item. It is queued while its cell's list may be out of date."""

    count = word()  # How many tuples give the item.
    wanted_place = word()  # Where the latest of those has put it.
    place = word()  # The place of the cell that lists it, or 0.
    next_item = word()  # In that list, or 0.
    order = tail()  # The words that order the items of one cell.


@inline
def next_place(arena: Words, item: int) -> int:
    """Where a queued item belongs, or 0. Once an index is full, items share its spare row and have to stay put."""
    if arena[STATUS] != OK:
        return arena[item + RunItem.place]
    return arena[item + RunItem.wanted_place] if arena[item + RunItem.count] else 0


@inline
def toggle_item(arena: Words, bits: int, cell: int, place: int, item: int) -> None:
    """Takes an item off the list of the cell at a place if it is on it, and otherwise puts it on."""
    link = cell + RunCell.first_item
    was_empty = arena[link] == 0
    if arena[item + RunItem.place]:
        while arena[link] != item:
            link = arena[link] + RunItem.next_item
        put(arena, link, arena[item + RunItem.next_item])
        put(arena, item + RunItem.place, 0)
    else:
        put(arena, item + RunItem.next_item, arena[link])
        put(arena, link, item)
        put(arena, item + RunItem.place, place)
    if was_empty or arena[cell + RunCell.first_item] == 0:
        flip_bit(arena, bits, place)


@inline
def outer_item(arena: Words, cell: int, order_words: int, is_last: bool) -> int:
    """The item that sorts first in a cell that has some, or the one that sorts last."""
    best = arena[cell + RunCell.first_item]
    item = arena[best + RunItem.next_item]
    while item:
        if is_before(arena, best + RunItem.order, item + RunItem.order, order_words) == is_last:
            best = item
        item = arena[item + RunItem.next_item]
    return best


@inline
def item_count(arena: Words, first_cell: int, length: int, width: int) -> int:
    """The number of items in `length` cells of `width` words."""
    count = 0
    for n in range(length):
        item = arena[first_cell + n * width + RunCell.first_item]
        while item:
            count += 1
            item = arena[item + RunItem.next_item]
    return count
