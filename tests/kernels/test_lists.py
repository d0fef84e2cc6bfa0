import copy
from random import Random

from planner.kernels import layout, moved, screening
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.lists import (
    Lists,
    element_at,
    link_pair,
    move_element,
    move_to_end,
    relink,
    swap_elements,
    update_indexes,
    update_inverse,
)
from planner.kernels.variables import SHADOW, assign, read
from tests.kernels.helpers import elements_of, in_python, logged, new_arena, new_lists, new_variable, outcome, seeded

OWNERS, ELEMENTS = range(1, 4), range(1, 10)


def loaded(*contents):
    arena = new_arena()
    arena[layout.MOVED], arena[layout.GENUINE_START] = arena.allocate(100), arena.size
    lists = new_lists(arena, len(OWNERS), len(ELEMENTS))
    arena[layout.GENUINE_END] = arena.size
    for owner, elements in enumerate(contents, start=1):
        for element in elements:
            move_to_end(arena, lists, element, owner)
    commit(arena)
    return arena, lists


def contents_of(arena, lists):
    return {owner: elements_of(arena, lists, owner) for owner in OWNERS}


def make_a_move(random, arena, lists, model):
    """Makes the same random change or swap in the arena and in a copy of the model, which it returns."""
    a, b = random.sample(ELEMENTS, 2)
    if random.random() < 0.5:
        swap_elements(arena, lists, a, b)
        return {owner: [{a: b, b: a}.get(x, x) for x in elements] for owner, elements in model.items()}
    model = {owner: [x for x in elements if x != a] for owner, elements in model.items()}
    owner, before = random.choice([0, *OWNERS]), 0
    if owner:
        index = random.randint(0, len(model[owner]))
        before = model[owner][index - 1] if index else 0
        model[owner].insert(index, a)
    move_element(arena, lists, a, owner, before)
    return model


@seeded
def test_changes_and_swaps_match_python_lists_and_log_each_changed_owner(seed):
    random, (arena, lists), model = Random(seed), loaded(), {owner: [] for owner in OWNERS}
    indexes = new_variable(arena, len(ELEMENTS))
    for element in ELEMENTS:
        assign(arena, indexes, element, layout.NONE)
    commit(arena)
    for _ in range(400):
        marked, before = mark(arena), copy.deepcopy(model)
        model = make_a_move(random, arena, lists, model)
        assert contents_of(arena, lists) == model
        assert {(lists, owner) for owner in OWNERS if model[owner] != before[owner]} <= set(logged(arena))
        for variable, changed in logged(arena):
            update_indexes(arena, lists, indexes, variable, changed)
        if random.random() < 0.3:
            roll_back(arena, marked)
            model = before
        commit(arena)
        assert contents_of(arena, lists) == model
        index_of = {x: index for elements in model.values() for index, x in enumerate(elements)}
        assert [read(arena, indexes, x) for x in ELEMENTS] == [index_of.get(x, layout.NONE) for x in ELEMENTS]
        links = (Lists.owner, Lists.previous, Lists.next)
        assert not any(read(arena, lists + link, x) for link in links for x in ELEMENTS if x not in index_of)


def test_relinking_reverses_a_sublist_and_carries_one_to_another_owner():
    arena, lists = loaded([1, 2, 3, 4, 5], [6, 7])
    relink(arena, lists, 1, 1, arena.store([4, 3, 2]), 3, 5)
    assert contents_of(arena, lists) == {1: [1, 4, 3, 2, 5], 2: [6, 7], 3: []}
    link_pair(arena, lists, 1, 3, 0)
    relink(arena, lists, 2, 0, arena.store([2, 5]), 2, 6)
    assert contents_of(arena, lists) == {1: [1, 4, 3], 2: [2, 5, 6, 7], 3: []}


@seeded
def test_indexing_follows_pythons_rules_wherever_the_bookmark_is(seed):
    random, contents = Random(seed), [[4, 1, 8, 2, 9, 3, 7], [6, 5], []]
    arena, lists = loaded(*contents)
    for _ in range(300):
        owner, index = random.choice([1, 1, *OWNERS]), random.randint(-8, 8)
        expected = in_python(contents[owner - 1].__getitem__, index)
        assert outcome(arena, element_at(arena, lists, owner, index)) == expected


@seeded
def test_an_inverse_lists_the_entities_of_each_value_in_order(seed):
    random, (arena, lists), values = Random(seed), loaded(), dict.fromkeys(ELEMENTS, 0)
    for _ in range(200):
        entity = random.choice(ELEMENTS)
        values[entity] = random.choice([0, *OWNERS])
        update_inverse(arena, lists, entity, values[entity])
        commit(arena)
        assert contents_of(arena, lists) == {value: [x for x in ELEMENTS if values[x] == value] for value in OWNERS}


def test_a_proposed_change_shows_the_ends_and_sizes_that_making_it_would_give():
    contents = [[1, 2, 3], [4], []]
    for element, owner, before in [(1, 2, 4), (3, 2, 0), (4, 3, 0), (2, 3, 0), (1, 1, 3), (3, 1, 0), (4, 1, 1)]:
        arena, lists = loaded(*contents)
        place = [read(arena, lists + link, element) for link in (Lists.owner, Lists.previous, Lists.next)]
        screening.propose_gap(arena, layout.GAPS, *place, element, 0)
        after = read(arena, lists + Lists.next, before) if before else read(arena, lists + Lists.first, owner)
        screening.propose_gap(arena, layout.GAPS + screening.Gap.SIZE, owner, before, after, 0, element)
        views = (screening.proposed_first, screening.proposed_last, screening.proposed_size)
        proposed = [[view(arena, lists, x) for view in views] for x in OWNERS]
        move_element(arena, lists, element, owner, before)
        assert proposed == [[x[0], x[-1], len(x)] if x else [0, 0, 0] for x in contents_of(arena, lists).values()]


def tabu_numbers(arena, list_them):
    return sorted(arena.read(arena[layout.MOVED], list_them(arena)))


def test_a_list_move_reports_its_owners_and_the_element_but_not_its_neighbours():
    arena, lists = loaded([1, 2, 3], [4, 5])
    move_element(arena, lists, 2, 2, 4)
    assert tabu_numbers(arena, moved.list_moved_entities) == [0, 1]
    assert tabu_numbers(arena, moved.list_moved_values) == [1]


def test_a_basic_move_reports_each_entity_and_new_value_once():
    arena, _ = loaded()
    variable = new_variable(arena, 5, first_entity=10, first_value=20)
    shadow = new_variable(arena, 5, first_entity=SHADOW, first_value=layout.NONE)
    for changed in [(variable, 1, 2), (variable, 1, 3), (variable, 4, 3), (shadow, 5, 1)]:
        assign(arena, *changed)
    assert tabu_numbers(arena, moved.list_moved_entities) == [10, 13]
    assert tabu_numbers(arena, moved.list_moved_values) == [22]


def test_the_undo_key_of_a_move_is_the_key_of_its_reverse():
    arena, lists = loaded([1, 2, 3], [4, 5])
    move_element(arena, lists, 2, 2, 4)
    key, undo_key = moved.move_key(arena, False), moved.move_key(arena, True)
    commit(arena)
    move_element(arena, lists, 2, 3, 0)  # A detour leaves no trace in the key.
    move_element(arena, lists, 2, 1, 1)
    assert (moved.move_key(arena, False), moved.move_key(arena, True)) == (undo_key, key)
    assert key != undo_key
