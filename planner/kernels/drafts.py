"""Drafts: what a compiled custom move has done to a list variable so far. The lists themselves change only at its end.

A draft is a record on the heap that never changes, and points to the one before it. So the address of the last one, or
0, stands for the state of all the lists, and an earlier state can still be read.

As in Python, a move changes *list objects*. At first each owner has the one with its own number. Assigning the
variable gives it a new object, and whatever still refers to the old one does not notice.
"""

from collections.abc import Callable

from planner.kernels.arithmetic import set_fault
from planner.kernels.layout import FULL, HEAP_END, HEAP_TOP, OK, RAISED, STALE_ITERATOR, STATUS
from planner.kernels.lists import Lists, element_at
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.records import Record, word
from planner.kernels.variables import read
from planner.kernels.vectors import LENGTH_BITS, vector_length, vector_word

NEW_OBJECTS = 1 << 32  # The list objects that assignments make are numbered from here.


class Draft(Record):
    """The content of one list object after a change."""

    earlier = word()  # The draft before it, or 0.
    count = word()  # How many there are, with this one.
    list_object = word()  # The number of the object.
    elements = word()  # A vector. It has 0 for a value that is not an element.
    owner = word()  # If the change is an assignment: the owner that has got this object. Otherwise 0.


@inline
def latest_draft(arena: Words, drafts: int, list_object: int) -> int:
    """0 if the object has not been changed."""
    while drafts and arena[drafts + Draft.list_object] != list_object:
        drafts = arena[drafts + Draft.earlier]
    return drafts


@inline
def list_object_of(arena: Words, drafts: int, owner: int) -> int:
    while drafts and arena[drafts + Draft.owner] != owner:
        drafts = arena[drafts + Draft.earlier]
    return arena[drafts + Draft.list_object] if drafts else owner


@inline
def _count(arena: Words, drafts: int) -> int:
    return arena[drafts + Draft.count] if drafts else 0


@inline
def _reserve(arena: Words, size: int) -> int:
    """The address of new words on the heap, or 0 if it is full. The fault then ends the user's loops."""
    top = arena[HEAP_TOP]
    if arena[STATUS] == OK and top + size > fixed(arena, HEAP_END):
        arena[STATUS], arena[HEAP_TOP] = FULL, fixed(arena, HEAP_END)
    if arena[STATUS] != OK:
        return set_fault(arena, RAISED)
    arena[HEAP_TOP] = top + size
    return top


@inline
def _original(list_object: int) -> int:
    """The owner whose list an unchanged object shows. A new object lacks a draft only after a fault."""
    return list_object if list_object < NEW_OBJECTS else 0


@native
def drafted_length(arena: Words, lists: int, drafts: int, list_object: int) -> int:
    draft = latest_draft(arena, drafts, list_object)
    if draft:
        return vector_length(arena[draft + Draft.elements])
    return read(arena, lists + Lists.length, _original(list_object))


@native
def drafted_element(arena: Words, lists: int, drafts: int, list_object: int, index: int) -> int:
    """The element at an index, by Python's rules."""
    draft = latest_draft(arena, drafts, list_object)
    if draft == 0:
        return element_at(arena, lists, _original(list_object), index)
    elements = arena[draft + Draft.elements]
    return vector_word(arena, elements, index + vector_length(elements) if index < 0 else index, 1, 0)


@native
def drafted_elements(arena: Words, lists: int, drafts: int, list_object: int) -> int:
    """The whole content, as a vector."""
    draft = latest_draft(arena, drafts, list_object)
    if draft:
        return arena[draft + Draft.elements]
    size = read(arena, lists + Lists.length, _original(list_object))
    start, element = _reserve(arena, size), read(arena, lists + Lists.first, _original(list_object))
    if start == 0:
        return 0
    for address in range(start, start + size):
        arena[address], element = element, read(arena, lists + Lists.next, element)
    return start << LENGTH_BITS | size


@inline
def _add_draft(arena: Words, drafts: int, list_object: int, size: int, owner: int) -> int:
    """A new last draft, with room for `size` elements straight after it. 0 if the heap is full."""
    draft = _reserve(arena, Draft.SIZE + size)
    if draft:
        arena[draft + Draft.earlier], arena[draft + Draft.count] = drafts, _count(arena, drafts) + 1
        arena[draft + Draft.list_object], arena[draft + Draft.owner] = list_object, owner
        arena[draft + Draft.elements] = (draft + Draft.SIZE) << LENGTH_BITS | size
    return draft


@inline
def _copy(arena: Words, vector: int, start: int, stop: int, target: int) -> int:
    """Copies a part of a vector to an address, and returns the address after it."""
    source = (vector >> LENGTH_BITS) + start
    for n in range(stop - start):
        arena[target + n] = max(arena[source + n], 0)
    return target + stop - start


@native
def after_splicing(arena: Words, lists: int, drafts: int, list_object: int, start: int, stop: int, new: int) -> int:
    """The drafts after `list_object[start:stop] = new`, for indexes that are not negative."""
    old = drafted_elements(arena, lists, drafts, list_object)
    start = min(max(start, 0), vector_length(old))
    stop = min(max(stop, start), vector_length(old))
    draft = _add_draft(arena, drafts, list_object, vector_length(old) - (stop - start) + vector_length(new), 0)
    if draft:
        middle = _copy(arena, old, 0, start, draft + Draft.SIZE)
        _copy(arena, old, stop, vector_length(old), _copy(arena, new, 0, vector_length(new), middle))
    return draft


@native
def after_assigning(arena: Words, drafts: int, owner: int, new: int) -> int:
    """The drafts after an owner's variable is assigned a vector."""
    draft = _add_draft(arena, drafts, NEW_OBJECTS + _count(arena, drafts), vector_length(new), owner)
    if draft:
        _copy(arena, new, 0, vector_length(new), draft + Draft.SIZE)
    return draft


@native
def if_unchanged(arena: Words, drafts: int, earlier: int, list_object: int) -> int:
    """Returns `drafts`, with a fault if a list object has changed since the state `earlier`. Object 0 is any."""
    draft = latest_draft(arena, drafts, list_object) if list_object else drafts
    if _count(arena, draft) > _count(arena, earlier):
        set_fault(arena, STALE_ITERATOR)
    return drafts


# What the kernel of a custom move imports.
FUNCTIONS: tuple[Callable[..., int], ...] = (
    list_object_of,
    drafted_length,
    drafted_element,
    drafted_elements,
    after_splicing,
    after_assigning,
    if_unchanged,
)
