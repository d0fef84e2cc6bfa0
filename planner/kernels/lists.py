"""List variables, as doubly linked lists: moving an element costs the same in a list of any length.

The links are the inverse, previous and next shadow variables, so those need no updating of their own.
"""

from planner.kernels.arithmetic import set_fault
from planner.kernels.journal import log_change, put
from planner.kernels.layout import NONE, RAISED
from planner.kernels.native import Words, inline, native
from planner.kernels.records import Record, word, words
from planner.kernels.variables import VariableDescriptor, assign, cell, read


class Lists(Record):
    """The descriptor of a list variable: six columns, each with a descriptor of its own, and a bookmark."""

    first = words(VariableDescriptor.SIZE)  # By owner: its first element, or 0. Any change to a list is logged as this.
    last = words(VariableDescriptor.SIZE)  # By owner: its last element, or 0.
    length = words(VariableDescriptor.SIZE)  # By owner: its number of elements.
    owner = words(VariableDescriptor.SIZE)  # By element: whose list it is in, or 0 while it is unassigned.
    previous = words(VariableDescriptor.SIZE)  # By element: the one before it, or 0.
    next = words(VariableDescriptor.SIZE)  # By element: the one after it, or 0.
    # The bookmark is the last position that was read by index. With it, a loop over the indexes takes linear time.
    bookmark_owner = word()  # Whose list was read, or 0 for no bookmark.
    bookmark_index = word()  # The index that was read.
    bookmark_element = word()  # The element that was found there.


@native
def link_pair(arena: Words, lists: int, owner: int, before: int, after: int) -> None:
    """Makes `after` follow `before` in an owner's list. `before` is 0 for the front, and `after` for the end."""
    if after:
        assign(arena, lists + Lists.previous, after, before)
    else:
        put(arena, cell(arena, lists + Lists.last, owner), before)
    if before:
        assign(arena, lists + Lists.next, before, after)
    else:
        put(arena, cell(arena, lists + Lists.first, owner), after)


@inline
def follower(arena: Words, lists: int, owner: int, element: int) -> int:
    """What comes after an element, or first in the list if the element is 0."""
    return read(arena, lists + Lists.next, element) if element else read(arena, lists + Lists.first, owner)


@native
def move_element(arena: Words, lists: int, element: int, owner: int, before: int) -> None:
    """Puts an element after `before` in an owner's list, taking it out of any other. Owner 0 unassigns it."""
    old_owner = read(arena, lists + Lists.owner, element)
    if old_owner:
        old_before, old_after = read(arena, lists + Lists.previous, element), read(arena, lists + Lists.next, element)
        link_pair(arena, lists, old_owner, old_before, old_after)
    if owner:
        after = follower(arena, lists, owner, before)
        link_pair(arena, lists, owner, before, element)
        link_pair(arena, lists, owner, element, after)
        log_change(arena, lists, owner)
    else:
        assign(arena, lists + Lists.previous, element, 0)
        assign(arena, lists + Lists.next, element, 0)
    if owner != old_owner:
        assign(arena, lists + Lists.owner, element, owner)
        if owner:
            put(arena, cell(arena, lists + Lists.length, owner), read(arena, lists + Lists.length, owner) + 1)
        if old_owner:
            put(arena, cell(arena, lists + Lists.length, old_owner), read(arena, lists + Lists.length, old_owner) - 1)
            log_change(arena, lists, old_owner)


@inline
def move_to_end(arena: Words, lists: int, element: int, owner: int) -> None:
    move_element(arena, lists, element, owner, read(arena, lists + Lists.last, owner))


@native
def swap_elements(arena: Words, lists: int, a: int, b: int) -> None:
    """Exchanges the places of two elements, of which one may be unassigned."""
    owner_a, before_a = read(arena, lists + Lists.owner, a), read(arena, lists + Lists.previous, a)
    owner_b, before_b = read(arena, lists + Lists.owner, b), read(arena, lists + Lists.previous, b)
    if before_b == a:
        move_element(arena, lists, a, owner_a, b)
    elif before_a == b:
        move_element(arena, lists, b, owner_b, a)
    elif owner_a == 0 or owner_b == 0:
        move_element(arena, lists, a, owner_b, before_b)
        move_element(arena, lists, b, owner_a, before_a)
    else:
        after_a, after_b = read(arena, lists + Lists.next, a), read(arena, lists + Lists.next, b)
        link_pair(arena, lists, owner_a, before_a, b)
        link_pair(arena, lists, owner_a, b, after_a)
        link_pair(arena, lists, owner_b, before_b, a)
        link_pair(arena, lists, owner_b, a, after_b)
        log_change(arena, lists, owner_a)
        if owner_a != owner_b:
            assign(arena, lists + Lists.owner, a, owner_b)
            assign(arena, lists + Lists.owner, b, owner_a)
            log_change(arena, lists, owner_b)


@native
def relink(arena: Words, lists: int, owner: int, before: int, buffer: int, count: int, after: int) -> None:
    """Links the `count` elements at `buffer`, in order, between `before` and `after` in an owner's list.

    They must all be assigned. The caller closes the gaps that they leave in their old places.
    """
    for address in range(buffer, buffer + count):
        element = arena[address]
        old_owner = read(arena, lists + Lists.owner, element)
        link_pair(arena, lists, owner, before, element)
        if assign(arena, lists + Lists.owner, element, owner):
            put(arena, cell(arena, lists + Lists.length, owner), read(arena, lists + Lists.length, owner) + 1)
            put(arena, cell(arena, lists + Lists.length, old_owner), read(arena, lists + Lists.length, old_owner) - 1)
        before = element
    link_pair(arena, lists, owner, before, after)
    log_change(arena, lists, owner)


@native
def element_at(arena: Words, lists: int, owner: int, index: int) -> int:
    """`owner.list[index]`, found by walking from the nearer end or from the bookmark.

    Moves do not maintain the bookmark, so a kernel that calls this must clear it each time that it starts.
    """
    size = read(arena, lists + Lists.length, owner)
    if not -size <= index < size:
        return set_fault(arena, RAISED)
    if index < 0:
        index += size
    at, element = 0, read(arena, lists + Lists.first, owner)
    if 2 * index >= size:
        at, element = size - 1, read(arena, lists + Lists.last, owner)
    bookmarked = arena[lists + Lists.bookmark_index]
    if arena[lists + Lists.bookmark_owner] == owner and abs(bookmarked - index) < abs(at - index):
        at, element = bookmarked, arena[lists + Lists.bookmark_element]
    for _ in range(abs(index - at)):
        element = read(arena, lists + (Lists.next if at < index else Lists.previous), element)
    arena[lists + Lists.bookmark_owner] = owner
    arena[lists + Lists.bookmark_index] = index
    arena[lists + Lists.bookmark_element] = element
    return element


@native
def update_indexes(arena: Words, lists: int, indexes: int, variable: int, changed: int) -> None:
    """Updates the index shadow variable `indexes` for one entry of the change log."""
    if variable == lists:
        index, element = 0, read(arena, lists + Lists.first, changed)
        while element:
            assign(arena, indexes, element, index)
            index, element = index + 1, read(arena, lists + Lists.next, element)
    elif variable == lists + Lists.owner and read(arena, variable, changed) == 0:
        assign(arena, indexes, changed, NONE)


@native
def update_inverse(arena: Words, lists: int, entity: int, value: int) -> None:
    """Updates the inverse shadow variable of a basic variable, after an entity has been given a value.

    The inverse is a list for each value, of the entities that have it, in the order of their numbers.
    """
    if read(arena, lists + Lists.owner, entity) != value:
        before = read(arena, lists + Lists.last, value)
        while before > entity:
            before = read(arena, lists + Lists.previous, before)
        move_element(arena, lists, entity, value, before)
