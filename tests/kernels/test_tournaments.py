"""The tournament tree, against `min`."""

from random import Random

import pytest

from planner.compiler.network.aggregates import _Tree
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.tournaments import add_contestant, winner_of
from tests.kernels.helpers import new_arena


@pytest.mark.parametrize("count", [1, 2, 16, 17, 256, 300])
def test_the_winner_has_the_lowest_key_also_after_a_roll_back(count):
    chance, arena, tree, keys = Random(count), new_arena(), _Tree("tree", count), {}
    tree.address = arena.allocate(tree.size)
    tree.install(arena)
    tree.clear(arena)
    for _ in range(200):
        marked, before = mark(arena), dict(keys)
        for item in chance.sample(range(count), min(count, chance.choice([1, 3, 20]))):
            if item in keys:
                add_contestant(arena, tree.address, item, keys[item], -keys.pop(item), -1)
            if chance.random() < 0.6:
                keys[item] = chance.randint(-500, 500)
                add_contestant(arena, tree.address, item, keys[item], -keys[item], 1)
        winner = winner_of(arena, tree.address)
        assert (-arena[winner] if winner else None) == min(keys.values(), default=None)
        if chance.random() < 0.3:
            roll_back(arena, marked)
            keys = before
        commit(arena)
