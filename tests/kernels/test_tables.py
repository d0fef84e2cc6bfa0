from random import Random

import numpy as np
import pytest

from planner.kernels import layout, narrow, tables
from planner.kernels.layout import FAILED, MISSING
from planner.kernels.tables import CachedCall, CallbackDescriptor, TableDescriptor
from tests.kernels.helpers import in_python, new_arena, outcome, seeded


def new_table(arena, cells, **fields):
    return TableDescriptor.store(arena, cells=arena.store(cells), **fields)


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16, 32])
def test_a_packed_table_reads_like_the_plain_one(bits):
    random, arena, highest = Random(bits), new_arena(), 2**bits - 1
    cells = np.array([highest] * 64 + [random.randint(0, highest) for _ in range(131)])
    words = narrow.packed(cells, bits)
    assert len(words) == -(-len(cells) * bits // 64)
    for table in (new_table(arena, words, cell_bits=bits, lowest=-5), new_table(arena, cells - 5)):
        assert [tables.grid_cell(arena, table, row) for row in range(len(cells))] == list(cells - 5)


def test_only_a_large_table_is_packed_and_into_the_fewest_bits():
    spans = {0: 1, 1: 1, 2: 2, 15: 4, 16: 8, 255: 8, 256: 16, 2**32 - 1: 32, 2**32: 0}
    assert {span: narrow.bits_for(span, narrow.MIN_PACKED_CELLS) for span in spans} == spans
    assert narrow.bits_for(1, narrow.MIN_PACKED_CELLS - 1) == 0


def test_a_look_up_asks_python_only_for_a_missing_cell():
    arena, asked = new_arena(), []
    table = new_table(arena, [4, layout.NONE, FAILED, MISSING, MISSING])

    def fill(_arena, symbol, row, _):
        asked.append((symbol, row))
        return 30 if row == 3 else FAILED

    arena[layout.PYTHON_KERNEL] = arena.link(fill)
    found = [outcome(arena, tables.look_up(arena, table, row)) for row in range(5)]
    assert (found, asked) == ([4, layout.NONE, "raised", 30, "raised"], [(table, 3), (table, 4)])


def test_sequences_are_indexed_by_pythons_rules():
    arena, items = new_arena(), [7, 8, 9]
    table = new_table(arena, [1, 2, *items, 3])
    for index in range(-5, 5):
        expected = in_python(items.__getitem__, index)
        assert outcome(arena, tables.sequence_item(arena, table, 2, 3, index)) == expected


@pytest.mark.parametrize("size", [0, 1, 2, 7, 8])
def test_a_binary_search_finds_what_index_does(size):
    arena, words = new_arena(), sorted(Random(size).sample(range(-9, 9), size))
    table = new_table(arena, words)
    for word in range(-10, 10):
        assert tables.position_of(arena, table, size, word) == [*words, word].index(word) + 1


@seeded
def test_a_cached_call_gives_the_functions_result_and_is_not_repeated(seed):
    random, arena, calls = Random(seed), new_arena(), []
    cache = arena.store(CachedCall.pack(result=MISSING, arguments=[0, 0]) * 4)
    function = CallbackDescriptor.store(arena, cache=cache, cache_mask=3, arguments=[0, 0])

    def divide(_arena, symbol, *_):
        a, b = arena.read(symbol + CallbackDescriptor.arguments, 2)
        calls.append((a, b))
        return a // b if b else FAILED

    arena[layout.PYTHON_KERNEL] = arena.link(divide)
    for _ in range(100):
        a, b = random.randrange(5), random.randrange(3)
        CallbackDescriptor.write(arena, function, arguments=[a, b])
        expected = a // b if b else "raised"
        assert outcome(arena, tables.call_cached(arena, function, 2)) == expected
        calls.clear()
        assert (outcome(arena, tables.call_cached(arena, function, 2)), calls) == (expected, [])
        assert (outcome(arena, tables.call_python(arena, function, 0, 0)), calls) == (expected, [(a, b)])
