from random import Random

from planner.kernels import layout
from planner.kernels.journal import commit, log_change, mark, put, put_if_new, remember, roll_back
from planner.kernels.scoring import needs_python
from planner.kernels.variables import assign, note_change, read
from tests.kernels.helpers import logged, new_arena, new_variable, seeded


@seeded
def test_nested_marks_restore_the_words_and_the_log(seed):
    random, arena = Random(seed), new_arena()
    start, words, log, saved = arena.allocate(8), [0] * 8, [], []
    for _ in range(500):
        action, n, value = random.randrange(6), random.randrange(8), random.randrange(3)
        if action == 0:
            saved.append((mark(arena), list(words), list(log)))
        elif action == 1 and saved:
            del saved[random.randrange(len(saved)) + 1 :]
            marked, words, log = saved.pop()
            roll_back(arena, marked)
        elif action == 2:
            log_change(arena, n, value)
            log.append((n, value))
        else:
            random.choice([put, put_if_new])(arena, start + n, value)
            words[n] = value
        assert (arena.read(start, 8), logged(arena)) == (words, log)


def test_a_remembered_word_takes_plain_stores():
    arena = new_arena()
    address, marked = arena.store([5]), mark(arena)
    remember(arena, address)
    arena[address] = 6
    arena[address] = 7
    roll_back(arena, marked)
    assert arena[address] == 5


def test_a_commit_is_final_and_rewinds_every_cursor():
    arena = new_arena(levels=2)
    variable = new_variable(arena, 3)
    assign(arena, variable, 2, 9)
    cursors = (layout.SHADOW_CURSOR, layout.CURSOR, layout.CURSOR + 1)
    for cursor in cursors:
        arena[cursor] = arena[layout.LOG_TOP]
    commit(arena)
    roll_back(arena, arena[layout.JOURNAL_START])
    assert (read(arena, variable, 2), logged(arena)) == (9, [])
    assert {arena[cursor] for cursor in cursors} == {arena[layout.LOG_START]}


def test_a_full_journal_stays_in_its_own_words_and_asks_for_python():
    arena = new_arena(journal_entries=4)
    address = arena.allocate(1)
    put(arena, address, 1)
    assert not needs_python(arena)
    for value in range(2, 20):
        put(arena, address, value)
    assert not any(arena.read(arena[layout.LOG_START], 40))  # The log comes right after the journal.
    assert needs_python(arena) and arena[layout.STATUS] == layout.FULL
    roll_back(arena, arena[layout.JOURNAL_START])
    assert arena[address] == 0


def test_a_full_log_drops_the_change_and_keeps_a_worse_status():
    arena = new_arena(log_entries=2)
    log_change(arena, 7, 1)
    log_change(arena, 7, 2)
    assert arena[layout.STATUS] == layout.OK
    log_change(arena, 7, 3)
    assert (logged(arena), arena[layout.STATUS]) == ([(7, 1), (7, 2)], layout.FULL)
    arena[layout.STATUS] = layout.ABORTED
    log_change(arena, 7, 4)
    assert arena[layout.STATUS] == layout.ABORTED


def test_only_a_real_change_of_a_logged_variable_is_logged():
    arena = new_arena()
    loud, quiet = new_variable(arena, 3), new_variable(arena, 3, is_logged=False)
    assert [assign(arena, loud, 3, 4), assign(arena, loud, 3, 4), assign(arena, quiet, 1, 4)] == [True, False, True]
    assert (logged(arena), read(arena, quiet, 1)) == ([(loud, 3)], 4)


def test_noting_a_change_updates_the_seen_value_until_it_is_rolled_back():
    arena = new_arena()
    old, new, seen, marked = arena.store([0]), arena.store([0]), arena.store([4]), mark(arena)
    note_change(arena, old, new, seen, 6)
    assert (arena[old], arena[new], arena[seen]) == (4, 6, 6)
    roll_back(arena, marked)
    assert arena[seen] == 4
