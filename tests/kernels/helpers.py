"""Small arenas for the kernels to run on as plain Python, laid out without the compiler."""

import pytest

from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.indexes import QUEUE_END, IndexDescriptor, Slot
from planner.kernels.journal import JournalEntry, LogEntry, commit
from planner.kernels.lists import Lists
from planner.kernels.variables import SHADOW, VariableDescriptor, read

seeded = pytest.mark.parametrize("seed", range(3))


def new_arena(*, levels=1, journal_entries=5000, log_entries=500, heap_words=0, jit=False):
    arena = Arena(layout.DIRECTORY, jit=jit)
    arena[layout.LEVELS] = levels
    arena[layout.JOURNAL_START] = start = arena.allocate((journal_entries + 1) * JournalEntry.SIZE)
    arena[layout.JOURNAL_LIMIT] = start + journal_entries // 2 * JournalEntry.SIZE
    arena[layout.JOURNAL_END] = start + journal_entries * JournalEntry.SIZE
    arena[layout.LOG_START] = arena.allocate(log_entries * LogEntry.SIZE)
    arena[layout.LOG_END] = arena.size
    arena[layout.HEAP_TOP] = arena.allocate(heap_words)
    arena[layout.HEAP_END] = arena.size
    commit(arena)
    return arena


def new_variable(arena, count, **fields):
    """A logged variable of `count` entities, all unassigned."""
    return VariableDescriptor.store(arena, **{"column": arena.allocate(count + 1), "is_logged": True} | fields)


def new_lists(arena, owner_count, element_count):
    """A list variable whose lists are all empty."""

    def column(count, first_entity=SHADOW, first_value=layout.NONE):
        cells = arena.allocate(count + 1)
        return VariableDescriptor.pack(column=cells, is_logged=True, first_entity=first_entity, first_value=first_value)

    return Lists.store(
        arena,
        first=column(owner_count, first_entity=0, first_value=~0),
        **{name: column(owner_count) for name in ("last", "length")},
        **{name: column(element_count) for name in ("owner", "previous", "next")},
    )


def new_hash_table(arena, slot_count, key_size, width):
    rows = arena.allocate((slot_count + 1) * (Slot.SIZE + key_size + width))
    return IndexDescriptor.store(
        arena, rows=rows, mask=slot_count - 1, room=slot_count // 2, queue=QUEUE_END, key=[0] * key_size
    )


def chain(arena, head, link):
    """The rows of a linked list, given the address of its head and the offset of a row's link."""
    rows, row = [], arena[head]
    while row:
        assert row not in rows
        rows.append(row)
        row = arena[row + link]
    return rows


def elements_of(arena, lists, owner):
    """An owner's list, checked against every column that describes it."""
    elements, element = [], read(arena, lists + Lists.first, owner)
    while element:
        assert element not in elements
        assert read(arena, lists + Lists.owner, element) == owner
        assert read(arena, lists + Lists.previous, element) == (elements[-1] if elements else 0)
        elements.append(element)
        element = read(arena, lists + Lists.next, element)
    assert read(arena, lists + Lists.last, owner) == (elements[-1] if elements else 0)
    assert read(arena, lists + Lists.length, owner) == len(elements)
    return elements


def logged(arena, first=None, last=None):
    """The change log, or a part of it, as pairs of a variable and an entity."""
    entries = range(first or arena[layout.LOG_START], last or arena[layout.LOG_TOP], LogEntry.SIZE)
    return [(arena[entry + LogEntry.variable], arena[entry + LogEntry.entity]) for entry in entries]


def outcome(arena, value):
    """The value that a function has just returned, or the name of the fault that it has set, which is cleared."""
    cause, arena[layout.PENDING_FAULT] = arena[layout.PENDING_FAULT], 0
    return {0: value, layout.RAISED: "raised", layout.OVERFLOWED: "overflowed", layout.ENDLESS: "endless"}[cause]


def in_python(function, *arguments):
    """What `outcome` should give for a kernel function that stands for this Python one."""
    try:
        value = function(*arguments)
    except (ArithmeticError, LookupError, ValueError):
        return "raised"
    return "overflowed" if isinstance(value, int) and abs(value) > layout.INT_LIMIT else value
