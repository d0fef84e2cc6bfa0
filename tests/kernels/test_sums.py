from random import Random

from planner.kernels import layout, screening, sums
from planner.kernels.arithmetic import set_fault
from planner.kernels.indexes import DENSE, IndexDescriptor
from planner.kernels.journal import mark, roll_back
from planner.kernels.sums import ListTotals
from tests.kernels.helpers import new_arena, outcome, seeded


@seeded
def test_totals_follow_terms_that_change_and_move_between_owners(seed):
    random, arena = Random(seed), new_arena()
    cells, totals, model = arena.allocate(8), arena.allocate(3), [(0, 0)] * 8
    for _ in range(300):
        element, owner, term, marked = random.randrange(8), random.randrange(3), random.randint(-3, 3), mark(arena)
        sums.move_term(arena, cells + element, totals + model[element][0], totals + owner, term)
        if random.random() < 0.3:
            roll_back(arena, marked)
        else:
            model[element] = (owner, term)
        assert arena.read(totals, 3) == [sum(term for owner, term in model if owner == n) for n in range(3)]


def test_a_place_word_tells_every_owner_and_predecessor_apart():
    numbers = (0, 1, 2, 2**31 - 1)
    owners = {sums.place_word(owner, previous): owner for owner in numbers for previous in numbers}
    assert len(owners) == 16 and max(owners) <= layout.INT_LIMIT
    assert all(sums.owner_in(place) == owner for place, owner in owners.items())


def test_the_totals_of_a_list_with_an_unsafe_element_are_not_used():
    arena = new_arena()
    safe, unsafe = (ListTotals.store(arena, unsafe_count=count, totals=[5, 6]) for count in (0, 1))
    index = IndexDescriptor.store(arena, rows=safe, mask=DENSE)
    assert [sums.has_safe_totals(arena, index, owner, unsafe - safe) for owner in (0, 1)] == [True, False]
    assert [outcome(arena, screening.safe_total(arena, row, 1)) for row in (safe, unsafe)] == [6, "raised"]


def test_a_discarded_fault_is_not_counted():
    arena = new_arena()
    set_fault(arena, layout.RAISED)
    assert [sums.discard_fault(arena), sums.discard_fault(arena), arena[layout.FAULTS]] == [True, False, 0]
