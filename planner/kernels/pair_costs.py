"""What an entity would cost with some value, beside the entities that it is linked to.

A link costs its factor times a cell of a matrix, whose row is the entity's own value and whose column is its partner's.
Value 0 stands for an entity that is not there, and costs nothing. The planner has checked that no sum can overflow.

A pass over an entity's links gives its cost. So does a table with a cell for each entity and value, in constant time,
but each change has to update the rows of all its partners. Therefore the table takes in only changes that have been
committed, and is never journaled. Until then an entity is *pending*, and a look-up corrects for it. The table is used
while its look-ups save more work than its updates take, which depends on how many moves are accepted. Either way the
cost is the same.
"""

from planner.kernels.journal import put
from planner.kernels.layout import LOG_START
from planner.kernels.native import Words, fixed, inline, outlined
from planner.kernels.records import Record, word

# Work is counted in links of a pass. Updating one cell of the table takes about as long as one of those.
LOOK_UP_WORK = 4
SEARCH_WORK = 12  # To find the links between two entities.


class PairLink(Record):
    """One end of a link. An entity's are next to each other, in the order of their partners."""

    partner = word()  # The number of the entity at the other end.
    factor = word()  # What the matrix is multiplied by.
    matrix = word()  # Its address.


class PairCostsDescriptor(Record):
    """The links of one constraint, and its table if it has one. `starts` to `places` address a word for each entity."""

    starts = word()  # The address of its first link. The next entity's is the end of them.
    values = word()  # Its value as the constraint last saw it.
    tabled = word()  # Its value as the table has it.
    places = word()  # Its index in `pending`, if that has it there.
    width = word()  # The number of values, with 0.
    entity_end = word()  # One more than the highest entity number.
    table = word()  # The address of the cells, entity by entity, or 0.
    is_filled = word()  # Whether they are in use. `tabled` is kept up regardless, to count the changes.
    pending = word()  # The address of the entities that may differ in `values` and `tabled`.
    pending_count = word()  # How many there are. It is journaled.
    differences = word()  # Room for a `CostDifference` for each value.
    link_work = word()  # What updating the table takes for each link of a changed entity.
    fill_work = word()  # What filling it takes.
    credit = word()  # The work that the table has saved lately, or would have, less that of its updates.


class CostDifference(Record):
    """A value of a partner for which a change of an entity makes a difference."""

    value = word()  # That value.
    amount = word()  # The new cell of the matrix less the old one.


class KindCosts(Record):
    """What a pair costs, where that only tells two kinds of object apart. Such pairs need no links."""

    firsts = word()  # If both are of the first kind.
    mixed = word()  # If one is of each.
    seconds = word()  # If both are of the second.
    has_any = word()  # Whether any of those is not 0.


@inline
def cost_of_kinds(arena: Words, costs: int, firsts: int, seconds: int) -> int:
    """The cost of all the pairs among some objects of each kind. `costs` is a `KindCosts`."""
    return (
        fixed(arena, costs + KindCosts.firsts) * (firsts * (firsts - 1) >> 1)
        + fixed(arena, costs + KindCosts.mixed) * firsts * seconds
        + fixed(arena, costs + KindCosts.seconds) * (seconds * (seconds - 1) >> 1)
    )


@inline
def _links_of(arena: Words, costs: int, entity: int) -> tuple[int, int]:
    starts = fixed(arena, costs + PairCostsDescriptor.starts) + entity
    return fixed(arena, starts), fixed(arena, starts + 1)


@inline
def _link_cost(arena: Words, link: int, cell: int) -> int:
    return fixed(arena, link + PairLink.factor) * fixed(arena, fixed(arena, link + PairLink.matrix) + cell)


@inline
def linked_value(arena: Words, costs: int, entity: int) -> int:
    return arena[fixed(arena, costs + PairCostsDescriptor.values) + entity]


@inline
def set_linked_value(arena: Words, costs: int, entity: int, value: int) -> None:
    put(arena, fixed(arena, costs + PairCostsDescriptor.values) + entity, value)
    if fixed(arena, costs + PairCostsDescriptor.table):
        _set_pending(arena, costs, entity)


@inline
def _summed_cost(arena: Words, costs: int, entity: int, value: int) -> int:
    start, end = _links_of(arena, costs, entity)
    total, row = 0, value * fixed(arena, costs + PairCostsDescriptor.width)
    for link in range(start, end, PairLink.SIZE):
        total += _link_cost(arena, link, row + linked_value(arena, costs, fixed(arena, link + PairLink.partner)))
    return total


@outlined
def cost_between(arena: Words, costs: int, entity: int, value: int, partner: int, old: int, new: int) -> int:
    """How much more the links between two entities cost if the partner has the value `new` in place of `old`."""
    link, end = _links_of(arena, costs, entity)
    count = (end - link) // PairLink.SIZE
    while count > 1:
        half = count >> 1
        is_beyond = fixed(arena, link + (half - 1) * PairLink.SIZE + PairLink.partner) < partner
        link, count = link + int(is_beyond) * half * PairLink.SIZE, count - half
    total, row = 0, value * fixed(arena, costs + PairCostsDescriptor.width)
    while link < end and fixed(arena, link + PairLink.partner) == partner:
        total += _link_cost(arena, link, row + new) - _link_cost(arena, link, row + old)
        link += PairLink.SIZE
    return total


@inline
def cost_with(arena: Words, costs: int, entity: int, value: int, partner: int) -> int:
    """The part of an entity's cost that is due to one partner, which may be 0 for none."""
    return cost_between(arena, costs, entity, value, partner, 0, linked_value(arena, costs, partner)) if partner else 0


@inline
def _set_pending(arena: Words, costs: int, entity: int) -> None:
    """Notes that an entity's value is changing. Rolling back the count undoes all of this."""
    place = fixed(arena, costs + PairCostsDescriptor.places) + entity
    pending, count = fixed(arena, costs + PairCostsDescriptor.pending), arena[costs + PairCostsDescriptor.pending_count]
    if arena[place] >= count or arena[pending + arena[place]] != entity:
        arena[place], arena[pending + count] = count, entity
        put(arena, costs + PairCostsDescriptor.pending_count, count + 1)


@outlined
def linked_cost(arena: Words, costs: int, entity: int, value: int) -> int:
    """The cost of all an entity's links if it had a value: from the table, if that is filled and few are pending."""
    if not fixed(arena, costs + PairCostsDescriptor.table):
        return _summed_cost(arena, costs, entity, value)
    start, end = _links_of(arena, costs, entity)
    pending, count = fixed(arena, costs + PairCostsDescriptor.pending), arena[costs + PairCostsDescriptor.pending_count]
    others = count - int(count > 0 and arena[pending + count - 1] == entity)
    saved = (end - start) // PairLink.SIZE - LOOK_UP_WORK - others * SEARCH_WORK
    arena[costs + PairCostsDescriptor.credit] += max(saved, 0)
    if saved <= 0 or not arena[costs + PairCostsDescriptor.is_filled]:
        return _summed_cost(arena, costs, entity, value)
    total = arena[_table_row(arena, costs, entity) + value]
    for address in range(pending, pending + others):
        other = arena[address]
        if other != entity:
            old = arena[fixed(arena, costs + PairCostsDescriptor.tabled) + other]
            total += cost_between(arena, costs, entity, value, other, old, linked_value(arena, costs, other))
    return total


@inline
def _table_row(arena: Words, costs: int, entity: int) -> int:
    return fixed(arena, costs + PairCostsDescriptor.table) + entity * fixed(arena, costs + PairCostsDescriptor.width)


@inline
def settle_costs(arena: Words, costs: int, first: int) -> None:
    """Takes the pending changes into the table, if they have been committed.

    They have if `first`, the first entry of the change log that the level has not seen, is the log's very first.
    """
    is_due = arena[costs + PairCostsDescriptor.pending_count] != 0 or (
        not arena[costs + PairCostsDescriptor.is_filled]
        and arena[costs + PairCostsDescriptor.credit] >= fixed(arena, costs + PairCostsDescriptor.fill_work)
    )
    if fixed(arena, costs + PairCostsDescriptor.table) and is_due and first == fixed(arena, LOG_START):
        _settle(arena, costs)


@outlined
def _settle(arena: Words, costs: int) -> None:
    """The credit stays within the work of one filling either way. At its ends, the table is filled or given up."""
    pending, count = fixed(arena, costs + PairCostsDescriptor.pending), arena[costs + PairCostsDescriptor.pending_count]
    tabled, most = fixed(arena, costs + PairCostsDescriptor.tabled), fixed(arena, costs + PairCostsDescriptor.fill_work)
    credit = min(arena[costs + PairCostsDescriptor.credit], most)
    if credit == most and not arena[costs + PairCostsDescriptor.is_filled]:
        # Start from a table without any entity, for which all are pending.
        count = fixed(arena, costs + PairCostsDescriptor.entity_end)
        for address in range(_table_row(arena, costs, 0), _table_row(arena, costs, count)):
            arena[address] = 0
        for entity in range(count):
            arena[tabled + entity], arena[pending + entity] = 0, entity
        arena[costs + PairCostsDescriptor.is_filled], credit = 1, 2 * most
    for address in range(pending, pending + count):
        entity = arena[address]
        old, new = arena[tabled + entity], linked_value(arena, costs, entity)
        if old != new:
            start, end = _links_of(arena, costs, entity)
            credit -= (end - start) // PairLink.SIZE * fixed(arena, costs + PairCostsDescriptor.link_work)
            arena[tabled + entity] = new
            if credit <= -most:
                arena[costs + PairCostsDescriptor.is_filled] = 0
            if arena[costs + PairCostsDescriptor.is_filled]:
                _update_partners(arena, costs, entity, old, new)
    arena[costs + PairCostsDescriptor.credit] = max(credit, -most)
    arena[costs + PairCostsDescriptor.pending_count] = 0


@inline
def _update_partners(arena: Words, costs: int, entity: int, old: int, new: int) -> None:
    """The differences are listed again only for a link with another matrix than the one before it."""
    width = fixed(arena, costs + PairCostsDescriptor.width)
    first = top = fixed(arena, costs + PairCostsDescriptor.differences)
    start, end = _links_of(arena, costs, entity)
    matrix = 0
    for link in range(start, end, PairLink.SIZE):
        if matrix != fixed(arena, link + PairLink.matrix):
            matrix, top = fixed(arena, link + PairLink.matrix), first
            for value in range(1, width):
                amount = fixed(arena, matrix + new * width + value) - fixed(arena, matrix + old * width + value)
                arena[top + CostDifference.value], arena[top + CostDifference.amount] = value, amount
                top += CostDifference.SIZE * int(amount != 0)
        row = _table_row(arena, costs, fixed(arena, link + PairLink.partner))
        factor = fixed(arena, link + PairLink.factor)
        for each in range(first, top, CostDifference.SIZE):
            arena[row + arena[each + CostDifference.value]] += factor * arena[each + CostDifference.amount]
