from collections import Counter, defaultdict
from random import Random

import pytest

from planner.kernels import indexes, layout
from planner.kernels.indexes import DENSE, QUEUE_END, BalanceTotals, IndexDescriptor, ItemLoad, Member
from planner.kernels.journal import commit, mark, roll_back
from tests.kernels.helpers import chain, new_arena, new_hash_table, seeded


def row_of(arena, index, key, find=indexes.find_row):
    IndexDescriptor.write(arena, index, key=key)
    return find(arena, index, len(key), 1)


def drained(arena, index):
    rows = []
    while arena[index + IndexDescriptor.queue] != QUEUE_END:
        rows.append(indexes.dequeue(arena, index))
    return rows


@seeded
def test_a_hash_table_counts_like_a_dict_through_commits_and_roll_backs(seed):
    random, arena = Random(seed), new_arena()
    index, kept = new_hash_table(arena, 64, 2, 1), {}
    keys = [(a, b) for a in (0, 1, -1, layout.NONE) for b in range(8)]
    for _ in range(60):
        marked, counts = mark(arena), dict(kept)
        for key in random.choices(keys, k=3):
            assert indexes.add_to(arena, row_of(arena, index, key), 2) == counts.get(key, 0)
            counts[key] = counts.get(key, 0) + 2
        if random.random() < 0.5:
            roll_back(arena, marked)
        else:
            commit(arena)
            kept = counts
        assert [arena[row_of(arena, index, key, indexes.peek_row)] for key in keys] == [kept.get(x, 0) for x in keys]
        assert arena[index + IndexDescriptor.room] == 32 - len(kept)
    assert arena[layout.STATUS] == layout.OK


def test_a_full_table_gives_a_spare_row_and_stays_marked_after_the_roll_back():
    arena = new_arena()
    index = new_hash_table(arena, 4, 1, 1)
    rows = [row_of(arena, index, [key]) for key in (1, 2)]
    marked = mark(arena)
    assert arena[layout.STATUS] == layout.OK
    assert row_of(arena, index, [3]) == row_of(arena, index, [4]) not in rows
    roll_back(arena, marked)
    assert (arena[layout.STATUS], arena[index + IndexDescriptor.room]) == (layout.FULL, -1)
    assert [row_of(arena, index, [key]) for key in (1, 2)] == rows


@pytest.mark.parametrize("is_dense", [False, True])
def test_each_code_has_a_row_of_its_own(is_dense):
    arena = new_arena()
    index = new_hash_table(arena, 16, 1, 3)
    if is_dense:
        IndexDescriptor.write(arena, index, mask=DENSE)
    for code in range(6):
        arena.write(indexes.row_at(arena, index, code, 3), [code + 1] * 3)
    found = [arena.read(indexes.peek_at(arena, index, code, 3), 3) for code in range(7)]
    assert found == [[value] * 3 for value in (1, 2, 3, 4, 5, 6, 0)]


@seeded
@pytest.mark.parametrize("add", [indexes.add_member, indexes.add_fixed_member])
def test_a_bucket_lists_the_rows_that_have_a_count(add, seed):
    random, arena = Random(seed), new_arena()
    bucket, rows = arena.allocate(1), [Member.store(arena) for _ in range(6)]
    counts = {}
    for _ in range(300):
        row, marked = random.choice(rows), mark(arena)
        count = random.choice([1, 2, -counts.get(row, 0) or 1])
        add(arena, bucket, row, count)
        if random.random() < 0.3:
            roll_back(arena, marked)
        else:
            counts[row] = counts.get(row, 0) + count
        listed = {row: arena[row + Member.count] for row in chain(arena, bucket, Member.next_row)}
        assert listed == {row: count for row, count in counts.items() if count or add is indexes.add_fixed_member}


@pytest.mark.parametrize("add", [indexes.add_member, indexes.add_fixed_member])
def test_nothing_is_linked_once_an_index_is_full(add):
    arena = new_arena()
    bucket, row, arena[layout.STATUS] = arena.allocate(1), Member.store(arena), layout.FULL
    add(arena, bucket, row, 1)
    assert chain(arena, bucket, Member.next_row) == []


@seeded
def test_distinct_values_and_load_balances_follow_their_tuples(seed):
    random, arena = Random(seed), new_arena()
    distinct, totals, initial = arena.allocate(1), BalanceTotals.store(arena), [0, 10, -3, 4]
    rows = [(indexes.DistinctValue.store(arena), ItemLoad.store(arena)) for _ in initial]
    tuples = []
    for _ in range(200):
        if tuples and random.random() < 0.55:
            (item, load), count = tuples.pop(random.randrange(len(tuples))), -1
        else:
            item, load, count = random.randrange(4), random.randrange(-2, 9), 1
            tuples.append((item, load))
        indexes.add_distinct(arena, distinct, rows[item][0], count)
        indexes.add_load(arena, 0, totals, rows[item][1], count, load, initial[item])
        commit(arena)
        loads = [initial[item] + sum(y for x, y in tuples if x == item) for item in dict(tuples)]
        expected = BalanceTotals.pack(item_count=len(loads), total=sum(loads), squares=sum(x * x for x in loads))
        assert (arena[distinct], arena.read(totals, BalanceTotals.SIZE)) == (len(loads), expected)


def test_a_row_waits_in_a_queue_only_once():
    arena = new_arena()
    index, (a, b) = new_hash_table(arena, 4, 1, 1), (indexes.QueuedRow.store(arena) for _ in range(2))
    for row in (a, b, a, b):
        indexes.enqueue(arena, index, row)
    assert drained(arena, index) == [b, a]
    indexes.enqueue(arena, index, a)
    assert drained(arena, index) == [a]


@seeded
def test_waking_a_cell_queues_the_rows_that_have_watched_it_since_it_last_woke(seed):
    random, arena = Random(seed), new_arena()
    table = new_hash_table(arena, 64, indexes.WATCH_KEY_SIZE, indexes.Watch.SIZE)
    index = arena.read(table, IndexDescriptor.queue)
    watchers = indexes.WatchersDescriptor.store(arena, index=index, buckets=arena.allocate(4))
    queue, rows = new_hash_table(arena, 4, 1, 1), [indexes.QueuedRow.store(arena) for _ in range(5)]
    watching = defaultdict(set)
    for _ in range(300):
        cell, row, marked, is_kept = random.randrange(4), random.choice(rows), mark(arena), random.random() < 0.7
        if random.random() < 0.7:
            indexes.watch(arena, watchers, cell, row)
            after = watching[cell] | {row}
        else:
            indexes.wake(arena, watchers, cell, queue)
            assert Counter(drained(arena, queue)) == Counter(watching[cell])
            after = set()
        if is_kept:
            watching[cell] = after
        else:
            roll_back(arena, marked)
