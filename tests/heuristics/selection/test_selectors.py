"""Orders, caches, filters, weights, limits, mimics and neighbours, seen in the moves that they select."""

import itertools
from collections import Counter

import attrs
import pytest

import planner
from planner import ConfigError, SlowPathError, SlowPathWarning
from planner.heuristics import (
    BetaDistribution,
    BlockDistribution,
    CartesianProductMoves,
    ChangeMove,
    ChangeMoves,
    Construction,
    DestinationSelector,
    EntitySelector,
    KOptMoves,
    LinearDistribution,
    ListChangeMoves,
    ListSwapMoves,
    Nearby,
    ParabolicDistribution,
    PillarChangeMoves,
    PillarSelector,
    PillarSwapMoves,
    RuinRecreateMoves,
    SubListChangeMoves,
    SubListSwapMoves,
    SwapMoves,
    UnionMoves,
    ValueSelector,
)
from planner.kernels.variables import assign
from planner.model.schema import Role
from tests import models
from tests.heuristics.yard import gap, moves_of, one_step, search, selecting, yard
from tests.models import Dial

pytestmark = [pytest.mark.usefixtures("no_jit"), pytest.mark.filterwarnings("ignore:The best solution leaves")]


def days(**settings):
    return ChangeMoves(variable_name="day", **settings)


def short(texts):
    """Such as "012", for the move T0 {1 -> 2}."""
    return ["".join(filter(str.isdigit, text)) for text in texts]


def picks(moves, problem=None, most=1000):
    return short(moves_of(problem or yard([1, 2]), moves, most))


def shares(seen):
    return {key: count / len(seen) for key, count in Counter(seen).items()}


def about(expected):
    total = sum(expected.values())
    return pytest.approx({key: weight / total for key, weight in expected.items()}, abs=0.04)


def set_day(harness, task, day):
    variable = next(x for x in harness.space.variables(Role.BASIC) if x.name == "day")
    column, number = harness.director.state.column(variable), harness.problem.value_domain(variable).find(day)
    assign(harness.arena, column.address, task + 1, number)
    harness.director.memory.rescore(keep=True)


ALL = ["012", "013", "121", "123"]


def test_four_queens_have_twelve_change_moves():
    problem = models.board(4)
    for queen in problem.queens:
        queen.row = 0
    expected = [f"Queen(column={column}) {{0 -> {row}}}" for column in range(4) for row in (1, 2, 3)]
    assert moves_of(problem, ChangeMoves(order="original")) == expected


@pytest.mark.parametrize("cache", [None, "just_in_time", "step", "phase", "solver"])
def test_the_original_order_starts_again_at_each_step(cache):
    harness = selecting(yard([1, 2]), days(order="original", cache=cache))
    assert short(one_step(harness, 3)) == ALL[:3]
    assert short(one_step(harness)) == ALL
    set_day(harness, 0, 3)
    assert short(one_step(harness)) == ["031", "032", "121", "123"]


@pytest.mark.parametrize("cache", [None, "step", "phase", "solver"])
def test_the_random_order_is_uniform(cache):
    assert shares(picks(days(cache=cache))) == about(dict.fromkeys(ALL, 1))


@pytest.mark.parametrize("cache", [None, "phase"])
def test_the_shuffled_order_is_any_permutation(cache):
    harness = selecting(yard([1, 1, 2]), SwapMoves(order="shuffled", cache=cache))
    assert shares([tuple(short(one_step(harness))) for _ in range(800)]) == about(
        dict.fromkeys(itertools.permutations(["0122", "1122"]), 1)
    )


@pytest.mark.parametrize("cache", [None, "phase"])
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"sort_key": lambda move: move.value}, "121 012 013 123"),
        ({"sort_key": lambda move: move.value, "descending": True}, "013 123 012 121"),
        ({"sort_key": lambda move: (-move.entity.day, -move.value / 2)}, "123 121 013 012"),
        ({"sort_key": lambda move: ("c", "a", "b")[move.value - 1]}, "012 013 123 121"),
        ({"sort_key": lambda move: move.value, "count_limit": 3}, "121 012 013"),
        ({"sorter": lambda moves: moves[::-1]}, "123 121 013 012"),
        ({"sorter": list.reverse, "descending": True}, "012 013 121 123"),
    ],
)
def test_moves_are_sorted(settings, expected, cache):
    assert picks(days(cache=cache, **settings)) == expected.split()


@pytest.mark.parametrize("cache", [None, "phase"])
@pytest.mark.parametrize(
    ("selectors", "expected"),
    [
        (lambda **x: {"entities": EntitySelector(sort_key=lambda task: -task.day, **x)}, "121 123 012 013"),
        (lambda **x: {"values": ValueSelector(sort_key=lambda day: day, descending=True, **x)}, "013 012 123 121"),
        (lambda **x: {"values": ValueSelector(sorter=lambda days: days[::-1], **x)}, "013 012 123 121"),
        (lambda **x: {"entities": EntitySelector(count_limit=1, **x)}, "012 013"),
        (lambda **x: {"values": ValueSelector(count_limit=2, **x)}, "012 121"),
        (lambda **x: {"entities": EntitySelector(filter=lambda task: task.day == 2, **x)}, "121 123"),
        (lambda **x: {"values": ValueSelector(filter=lambda day: day != 3, **x)}, "012 121"),
    ],
)
def test_entities_and_values_are_sorted_limited_and_filtered(selectors, expected, cache):
    assert picks(days(order="original", **selectors(cache=cache))) == expected.split()


@pytest.mark.parametrize("cache", [None, "phase"])
def test_the_probabilistic_order_follows_the_weights(cache):
    by_move = days(probability_weight=lambda move: move.value - 1, cache=cache)
    assert shares(picks(by_move)) == about({"012": 1, "013": 2, "123": 2})
    by_entity = days(entities=EntitySelector(probability_weight=lambda task: task.day**2, cache=cache))
    assert shares(picks(by_entity)) == about({"012": 1, "013": 1, "121": 4, "123": 4})


@pytest.mark.parametrize(("cache", "task"), [("just_in_time", "1"), ("step", "1"), ("phase", "0"), ("solver", "0")])
def test_a_cache_keeps_a_filters_answers_for_as_long_as_it_lasts(cache, task):
    for moves in (
        days(order="original", entities=EntitySelector(filter=lambda task: task.day == 1, cache=cache)),
        days(order="original", filter=lambda move: move.entity.day == 1, cache=cache),
    ):
        harness = selecting(yard([1, 2]), moves)
        assert short(one_step(harness)) == ["012", "013"]
        set_day(harness, 0, 2)
        set_day(harness, 1, 1)
        assert {move[0] for move in short(one_step(harness))} == {task}


@pytest.mark.parametrize("order", ["original", "random", "shuffled"])
def test_a_count_limit_holds_for_each_step(order):
    harness = selecting(yard([1, 2]), days(order=order, count_limit=3))
    assert [len(one_step(harness)) for _ in range(10)] == [3] * 10


@pytest.mark.parametrize(
    ("weighting", "expected"),
    [
        ("fixed", {"0": 1, "1": 3}),
        ("fair", {"0": 2, "1": 1}),
        (lambda moves, size: moves.weight * size, {"0": 2, "1": 3}),
    ],
)
def test_a_union_weighs_its_children(weighting, expected):
    # Two thirds of the draws of either kind are doable.
    @planner.domain.planning_entity
    class Knob(Dial):
        pass

    @planner.domain.planning_entity
    class Lever(Dial):
        pass

    problem = models.Panel([1, 2, 3], [Knob(0, 1), Knob(2, 1), Lever(1, 1)])
    knobs, levers = (ChangeMoves(entities=EntitySelector(entity_class=cls)) for cls in (Knob, Lever))
    seen = moves_of(problem, UnionMoves([knobs, attrs.evolve(levers, weight=3)], weighting=weighting))
    assert shares([str(int("Lever" in text)) for text in seen]) == about(expected)


def test_an_ordered_union_takes_one_move_type_after_the_other():
    assert picks(UnionMoves([SwapMoves(), days()], order="original")) == ["0112", *ALL]
    assert picks(UnionMoves([days(count_limit=1), SwapMoves()], order="original")) == ["012", "0112"]
    assert len(picks(UnionMoves([days(order="random", count_limit=2), SwapMoves()], order="original"))) <= 3


def test_a_random_union_ends_when_its_ordered_children_have():
    assert sorted(picks(UnionMoves([SwapMoves(order="original"), days(order="original")]))) == sorted(["0112", *ALL])


def test_a_mimic_makes_a_product_change_one_entity():
    first, same = EntitySelector(id="task"), EntitySelector(mimic="task")
    moves = CartesianProductMoves([days(entities=first), ChangeMoves(variable_name="crew", entities=same)])
    for each in (moves, attrs.evolve(moves, order="original"), attrs.evolve(moves, order="shuffled")):
        seen = moves_of(yard([1, 2]), each, 300)
        assert len(set(seen)) == 2 * (3 * 3 - 1)
        assert all(len({part[:2] for part in text.split(" + ")}) == 1 for text in seen)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (SwapMoves(entities=EntitySelector(mimic="task"), variable_names=["day"]), "T2 {3} <-> T0 {1}"),
        (PillarChangeMoves(variable_name="crew", pillars=PillarSelector(entities=EntitySelector(mimic="task"))), "[T0"),
    ],
)
def test_a_mimic_may_repeat_any_entity(second, expected):
    first = days(entities=EntitySelector(id="task", filter=lambda task: task.id == 2))
    seen = moves_of(yard([1, 2, 3]), CartesianProductMoves([first, second], order="original"))
    assert any(expected in text for text in seen)


def test_a_value_selector_keeps_to_each_entitys_range():
    problem = yard([1, 2])
    problem.tasks[0].days = [1, 2]
    assert set(picks(days(values=ValueSelector(filter=lambda day: day > 1)), problem, 50)) == {"012", "123"}


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        (BlockDistribution(size=2), [1, 1]),
        (BlockDistribution(ratio=0.75), [1, 1, 1]),
        (BlockDistribution(size=1, uniform_probability=0.4), [7, 1, 1, 1]),
        (LinearDistribution(size=3), [5, 3, 1]),
        (ParabolicDistribution(size=3), [19, 7, 1]),
        (BetaDistribution(alpha=1, beta=2), [7, 5, 3, 1]),
    ],
)
def test_nearby_selection_follows_its_distribution(distribution, expected):
    moves = ListSwapMoves(
        values=ValueSelector(filter=lambda stop: stop.id == 1),
        secondary_values=ValueSelector(nearby=Nearby(distance=gap, distribution=distribution)),
    )
    seen = moves_of(yard(tours=[[4, 2, 1, 5, 3]]), moves)
    assert shares([text.split()[3] for text in seen]) == about({f"S{n}": x for n, x in enumerate(expected, start=2)})


def test_in_order_the_nearest_comes_first():
    near = Nearby(distance=lambda task, day: abs(3 - task.id * 2 - day))
    assert picks(days(order="original", values=ValueSelector(nearby=near))) == ["013", "012", "121", "123"]


def test_a_nearby_destination_is_on_either_side_of_a_neighbour():
    near = DestinationSelector(nearby=Nearby(distance=gap, distribution=BlockDistribution(size=1)))
    moves = ListChangeMoves(values=ValueSelector(filter=lambda stop: stop.id == 1), destinations=near)
    assert set(moves_of(yard(tours=[[1], [7, 2, 9]]), moves, 30)) == {"S1 {V0[0] -> V1[1]}", "S1 {V0[0] -> V1[2]}"}


FILTERED = [
    (days(filter=lambda move: move.value > move.entity.day + 1), "013 113"),
    (SwapMoves(variable_names=["day"], filter=lambda move: move.left_entity.id == 1), "1122"),
    (PillarChangeMoves(variable_name="day", filter=lambda move: len(move.pillar) == 2 < move.value), "0113"),
    (PillarSwapMoves(filter=lambda move: any(x.id == 1 for x in move.left_pillar)), "01122"),
    (ListChangeMoves(filter=lambda move: move.after is None and move.to_entity.id == move.element.id), "10010"),
    (ListSwapMoves(filter=lambda move: move.left_element.index == move.right_element.index), "100310"),
    (
        ListChangeMoves(
            destinations=DestinationSelector(
                entity_filter=lambda van: van.id == 1, element_filter=lambda stop: stop.index == 1
            )
        ),
        "10001 10010 20110 31002",
    ),
    (ListChangeMoves(destinations=DestinationSelector(filter=lambda place: place.id == 2)), "10001 31002"),
    (UnionMoves([days(), SwapMoves()], filter=lambda move: not isinstance(move, ChangeMove)), "0122 1122"),
    (
        CartesianProductMoves(
            [days(), days()],
            filter=lambda both: both[0].entity.id - both[1].entity.id == 2 == both[1].value - both[0].value,
        ),
        "221013",
    ),
]


@pytest.mark.parametrize(("moves", "expected"), FILTERED)
def test_a_filter_sees_each_move_type_before_it_is_done(moves, expected):
    problem, ordered = yard([1, 1, 2], [[1, 2], [3]]), attrs.evolve(moves, order="original")
    only = ValueSelector(variable_name="stops")
    ordered = attrs.evolve(ordered, values=only) if isinstance(moves, ListChangeMoves | ListSwapMoves) else ordered
    assert sorted(picks(ordered, problem)) == expected.split()
    assert search(problem, ordered, 5, strict=True).score is not None


def is_even(number):
    """Not for the compiler."""
    try:
        return 1 // (number % 2) < 0
    except ZeroDivisionError:
        return True


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        (days(order="original", filter=lambda move: is_even(move.entity.day + move.value)), "013"),
        (days(order="original", entities=EntitySelector(filter=lambda x: is_even(sum(y.day for y in [x])))), "121 123"),
        (days(sort_key=lambda move: not is_even(move.entity.day + move.value)), "013 012 121 123"),
    ],
)
def test_functions_with_few_inputs_are_tabulated(moves, expected):
    assert picks(moves) == expected.split()


def total_is_even(pillar):
    try:
        return is_even(sum(task.day for task in pillar))
    finally:
        pass


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"order": "original", "filter": lambda move: total_is_even(move.pillar)}, {"121", "123"}),
        ({"probability_weight": lambda move: float(total_is_even(move.pillar))}, {"121", "123"}),
        ({"sort_key": lambda move: not total_is_even(move.pillar), "count_limit": 2}, {"121", "123"}),
        ({"sorter": list.reverse, "count_limit": 2}, {"121", "123"}),
    ],
)
def test_what_cannot_be_compiled_runs_in_python_unless_the_solver_is_strict(settings, expected):
    moves = PillarChangeMoves(variable_name="day", **settings)
    assert set(picks(moves, most=30)) == expected
    with pytest.warns(SlowPathWarning):
        search(yard([1, 2]), moves, 5)
    with pytest.raises(SlowPathError):
        search(yard([1, 2]), moves, 5, strict=True)


@pytest.mark.parametrize(
    "settings",
    [
        {"filter": lambda both: both[1].value.seats > 20},
        {"sort_key": lambda both: (both[0].value.hour, -both[1].value.seats)},
    ],
)
def test_a_construction_shows_a_change_for_each_variable_even_if_it_has_a_value(settings):
    problem = models.timetable(models.Lesson(1, "Ann", slot=models.MON_9))
    phases = [Construction(moves=ChangeMoves(**settings))]
    assert planner.solve(problem, models.no_constraints, phases=phases).lessons[0].room == models.LARGE


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (days(filter=lambda move: 1 // (move.entity.day - 1)), "selection filter.*ZeroDivisionError"),
        (days(filter=lambda move: move.entity.dya), "selection filter.*dya"),
        (days(sort_key=lambda move: 1 // (move.entity.day - 1)), "sort key.*ZeroDivisionError"),
        (days(probability_weight=lambda move: -move.entity.day), "probability weight.*0 or more, not -1"),
        (days(values=ValueSelector(nearby=Nearby(distance=gap))), "nearby distance.*id"),
        (days(entities=EntitySelector(mimic="task")), "No earlier selector.*'task'"),
        (days(entities=EntitySelector(id="task"), values=ValueSelector(mimic="task")), "cannot mimic"),
        (days(entities=EntitySelector(nearby=Nearby(distance=gap))), "nothing is selected before it"),
        (days(entities=EntitySelector(entity_class=Dial)), "selects Dial, which has no variable"),
        (UnionMoves([days(cache="step")], cache="step"), "An inner cache must last longer"),
        (UnionMoves([days()], weighting=lambda moves, size: -1), "must give a number, 0 or more, not -1"),
        (UnionMoves([SubListChangeMoves()], cache="phase"), "SubListChangeMoves differs from step to step"),
        (PillarSwapMoves(cache="solver"), "cannot be in a 'solver' cache"),
        (PillarSwapMoves(order="original", pillars=PillarSelector(sub_pillars="all")), "too many parts"),
        (PillarSwapMoves(pillars=PillarSelector(sub_pillars="sequence")), "sequential pillar.*'<'"),
        (KOptMoves(order="original", maximum_k=3), "in order for k = 2"),
        (RuinRecreateMoves(order="original"), "only be selected at random"),
        (RuinRecreateMoves(filter=bool), "cannot be shown to a filter"),
    ],
)
def test_a_selector_that_cannot_work_is_explained(moves, message):
    with pytest.raises(ConfigError, match=f"(?s){message}"):
        search(yard([1, 2], [[1, 2]]), moves)


@pytest.mark.parametrize(
    ("cls", "settings", "message"),
    [
        (ChangeMoves, {"order": "shufled"}, "cannot be 'shufled'.*'shuffled'"),
        (ChangeMoves, {"order": "sorted"}, "needs a sort_key or a sorter"),
        (ChangeMoves, {"order": "probabilistic"}, "needs a probability_weight"),
        (ChangeMoves, {"order": "random", "sort_key": id}, "needs the order 'sorted', not 'random'"),
        (ChangeMoves, {"order": "shuffled", "cache": "just_in_time"}, "needs a cache"),
        (ChangeMoves, {"sort_key": id, "sorter": sorted}, "both a sort_key and a sorter"),
        (ChangeMoves, {"count_limit": 0}, "count_limit must be an int, 1 or more, not 0"),
        (EntitySelector, {"mimic": "a", "filter": bool}, "cannot have its own filter"),
        (EntitySelector, {"nearby": Nearby(distance=gap), "cache": "step"}, "nearby, so it cannot be cached"),
        (PillarSelector, {"sequence_key": id}, "needs sub_pillars='sequence'"),
        (SubListChangeMoves, {"minimum_size": 3, "maximum_size": 2}, "minimum_size 3 above maximum_size 2"),
        (SubListSwapMoves, {"minimum_size": 3, "secondary_maximum_size": 2}, "secondary.*3 above.*2"),
        (KOptMoves, {"minimum_k": 3}, "not 3 and 2"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(cls, settings, message):
    with pytest.raises(ConfigError, match=message):
        cls(**settings)


def test_a_huge_range_is_filtered_without_being_listed():
    problem = models.Panel(range(10**9), [Dial(0, 1)])
    seen = moves_of(problem, ChangeMoves(values=ValueSelector(filter=lambda value: value % 10 == 7)), 20)
    assert [text[-2] for text in seen] == ["7"] * 20


def test_a_filter_never_sees_unassigned():
    moves = ChangeMoves(variable_name="crew", order="original", values=ValueSelector(filter=lambda crew: crew > 1))
    problem = yard([1])
    problem.tasks[0].crew = 1
    assert moves_of(problem, moves) == ["T0 {1 -> 2}", "T0 {1 -> None}"]
