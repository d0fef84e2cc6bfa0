import itertools
import math
from random import Random

import pytest

from planner.kernels import layout, ordered, vectors
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.ordered import HEIGHT, OrderedBucket, OrderedMember
from tests.kernels.helpers import chain, new_arena, outcome, seeded


def rows_on(arena, bucket, level):
    return chain(arena, bucket + OrderedBucket.first_rows + level, OrderedMember.next_rows + level)


def items_of(arena, vector, width):
    length = vectors.vector_length(vector)
    return [tuple(vectors.vector_word(arena, vector, n, width, k) for k in range(width)) for n in range(length)]


def appended(arena, vector, item):
    vector = vectors.grown(arena, vector, len(item))
    for offset, word in enumerate(item):
        vectors.ending_in(arena, vector, len(item), offset, word)
    return vector


@seeded
def test_every_level_of_a_skip_list_stays_sorted(seed):
    random, arena = Random(seed), new_arena()
    bucket, keys = OrderedBucket.store(arena), [(random.randrange(-4, 4), random.randrange(3)) for _ in range(80)]
    key_of = {OrderedMember.store(arena, order=key): key for key in keys}
    counts = dict.fromkeys(key_of, 0)
    for _ in range(300):
        row, marked = random.choice(list(key_of)), mark(arena)
        count = random.choice([1, 2, -counts[row] or 1])
        ordered.add_in_order(arena, bucket, row, count, 2)
        if random.random() < 0.2:
            roll_back(arena, marked)
        else:
            commit(arena)
            counts[row] += count
        levels = [rows_on(arena, bucket, level) for level in range(HEIGHT)]
        assert levels[0] == sorted((row for row in counts if counts[row]), key=key_of.get)
        assert all(upper == [row for row in lower if row in upper] for lower, upper in itertools.pairwise(levels))
    assert 0 < len(levels[1]) < len(levels[0]) / 2


@seeded
@pytest.mark.parametrize("longest", [0, 6])
def test_a_scan_starts_at_the_first_interval_that_could_reach_a_point(longest, seed):
    random, arena = Random(seed), new_arena()
    bucket, start_of = OrderedBucket.store(arena), {}
    for length in (0, longest, *(random.randint(0, longest) for _ in range(60))):
        start = random.randrange(100)
        start_of[row := OrderedMember.store(arena, order=[start])] = start
        ordered.note_length(arena, bucket, length)
        ordered.add_in_order(arena, bucket, row, 1, 1)
    rows = sorted(start_of, key=start_of.get)
    for point in range(-2, 110):
        expected = next((row for row in rows if start_of[row] + longest >= point), 0)
        assert ordered.first_reaching(arena, bucket, point) == expected
    ordered.note_length(arena, bucket, layout.NONE)
    assert ordered.first_reaching(arena, bucket, 1000) == rows[0]


@pytest.mark.parametrize(("once", "expected"), [(True, [1, 2, 3]), (False, [1, 1, 2, 3, 3, 3])])
def test_gathering_a_bucket_gives_its_rows_in_order(once, expected):
    arena = new_arena(heap_words=50)
    bucket = OrderedBucket.store(arena)
    for key, count in [(3, 3), (1, 2), (2, 1)]:
        ordered.add_in_order(arena, bucket, OrderedMember.store(arena, order=[key, -key]), count, 1)
    vector = ordered.gathered(arena, bucket, OrderedMember.order, 2, once)
    assert items_of(arena, vector, 2) == [(key, -key) for key in expected]


def test_sort_keys_order_floats_as_python_does_with_none_first():
    values = [-math.inf, -1e300, -1.5, -5e-324, 0.0, 5e-324, 1.0, 1.5, 1e300, math.inf]
    keys = [ordered.none_first(layout.NONE, 0), *(ordered.none_first(1, ordered.float_order(x)) for x in values)]
    assert keys == sorted(set(keys))
    assert ordered.float_order(-0.0) == ordered.float_order(0.0)


@seeded
def test_appending_slicing_and_sorting_leave_older_vectors_as_they_were(seed):
    random, arena, models = Random(seed), new_arena(heap_words=20_000), [(0, [])]
    for _ in range(150):
        vector, items = random.choice([models[-1]] * 8 + [random.choice(models)])
        action, item = random.random(), (random.randrange(9), random.randrange(9))
        if action < 0.1:
            models.append((vectors.sorted_vector(arena, vector, 2, 2), sorted(items)))
        elif action < 0.2 and items:
            start = random.randrange(min(2, len(items)))
            models.append((vectors.vector_slice(vector, start, len(items) - 1, 2), items[start:][: len(items) - 1]))
        else:
            models.append((appended(arena, vector, item), [*items, item]))
    assert all(items_of(arena, vector, 2) == items for vector, items in models)


def test_the_newest_vector_grows_in_place_until_the_heap_is_full():
    arena, vector = new_arena(heap_words=6), 0
    start = arena[layout.HEAP_TOP]
    for word in range(3):
        vector = appended(arena, vector, [word])
    assert (arena[layout.HEAP_TOP] - start, arena[layout.STATUS]) == (3, layout.OK)
    assert (appended(arena, vector, [3]), arena[layout.STATUS]) == (0, layout.FULL)  # There is no room for a copy.
    found = [outcome(arena, vectors.vector_word(arena, vector, n, 1, 0)) for n in range(-1, 4)]
    assert found == ["raised", 0, 1, 2, "raised"]
