import numpy as np
import pytest

from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.records import Record, tail, word, words


def test_growing_keeps_every_word_and_hands_out_zeros():
    arena, stored = Arena(4, jit=False), {}
    for size in (1, 3, 20, 2, 500):
        assert arena.read(arena.allocate(size), size) == [0] * size
        stored[arena.store(range(size, 2 * size))] = list(range(size, 2 * size))
    assert {start: arena.read(start, len(kept)) for start, kept in stored.items()} == stored


@pytest.mark.parametrize("address", [-1, 0, 4, 5])
def test_an_address_that_was_not_allocated_is_refused(address):
    arena = Arena(4, jit=False)
    with pytest.raises(IndexError, match=f"address {address} of an arena of 4 words"):
        arena[address]
    with pytest.raises(IndexError):
        arena[address] = 1


def test_an_outside_table_is_shared_and_is_still_found_after_growing():
    table, arenas = np.arange(10, 15), [Arena(4, jit=False), Arena(4, jit=False)]
    for arena in arenas:
        arena.point(1, table)
    arenas[0].allocate(10_000)
    arenas[0][arenas[0][1] + 2] = 99
    for arena in arenas:
        assert [arena[arena[1] + n] for n in range(5)] == [10, 11, 99, 13, 14]
        assert arena.array.ctypes.data + 8 * arena[1] == table.ctypes.data  # Where compiled code would look.


@pytest.mark.parametrize("jit", [False, True])
def test_a_linked_function_is_called_by_its_address(jit):
    arena = Arena(4, jit=jit)
    first = arena.link(lambda words, a, b, c: words[a] - b * c)
    second = arena.link(lambda words, a, b, c: layout.NONE)
    arena[2] = 5
    assert (arena.call(first, 2, 3, 4), arena.call(second)) == (-7, layout.NONE)


class Point(Record):
    x = word()
    y = word(7)


class Path(Point):
    corner = words(Point.SIZE)
    steps = tail()


def test_the_fields_of_a_record_are_offsets_after_those_of_its_base():
    assert (Path.x, Path.y, Path.corner, Path.steps, Path.SIZE, Point.SIZE) == (0, 1, 2, 4, 4, 2)
    assert Path.pack(corner=Point.pack(x=3), steps=[8, 9]) == [0, 7, 3, 7, 8, 9]


def test_writing_a_field_leaves_the_others():
    arena = Arena(4, jit=False)
    address = Path.store(arena, x=1, y=2, steps=[5])
    Path.write(arena, address, corner=[3, 4])
    assert arena.read(address, Path.SIZE + 1) == [1, 2, 3, 4, 5]


def test_a_value_that_fits_no_field_is_refused():
    with pytest.raises(TypeError, match="Point has no field 'z'"):
        Point.pack(z=1)
    with pytest.raises(ValueError, match="holds 2 words, not 3"):
        Path.pack(corner=[1, 2, 3])


@pytest.mark.parametrize("body", [{"x": word()}, {"SIZE": word()}, {"z": 3}, {"rest": tail(), "z": word()}])
def test_a_record_with_an_unusable_field_is_refused(body):
    with pytest.raises(TypeError, match="Broken"):
        type(Record)("Broken", (Point,), body)
