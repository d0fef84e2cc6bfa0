"""Moves that the user writes, compiled and in Python."""

import logging
import re
import runpy
from dataclasses import dataclass
from pathlib import Path

import pytest

from planner import ConfigError, SlowPathError, SlowPathWarning
from planner.heuristics import Construction, GeneratedMoves, ListedMoves, LocalSearch, Move, UnionMoves
from tests import models
from tests.heuristics.yard import Task, current, moves_of, one_step, search, selecting, yard
from tests.models import LARGE, MON_9, SMALL, Dial, Lesson

pytestmark = [pytest.mark.usefixtures("no_jit"), pytest.mark.filterwarnings("ignore:The best solution leaves")]


@dataclass
class Put(Move):
    task: Task
    day: int

    def apply(self):
        self.task.day = self.day

    def __str__(self):
        return f"{self.task} from {self.task.day} to {self.day}"


@dataclass
class Gather(Move):
    """Reads what it has assigned."""

    tasks: list[Task]

    def is_doable(self):
        return self.tasks[0].day < 3

    def apply(self):
        self.tasks[0].day += 1
        for task in self.tasks:
            task.day = self.tasks[0].day


@dataclass
class Trade:
    """Has no base class."""

    a: Task
    b: Task

    def apply(self):
        self.a.day, self.b.day = self.b.day, self.a.day


@dataclass
class Do(Move):
    action: object

    def apply(self):
        self.action()


def days_after(problem, moves, most=100):
    return ["".join(str(day) for day, _ in x["tasks"]) for x in one_step(selecting(problem, moves), most, current)]


def every_put(solution):
    return [Put(task, day) for task in solution.tasks for day in (1, 2, 3, 4, None)]


def next_days(solution):
    return [Put(task, task.day + 1) for task in solution.tasks]


def any_put(solution, random):
    return Put(random.choice(solution.tasks), random.randint(1, 4))


def shuffled_put(solution, random):
    return Put(random.sample(solution.tasks, 1)[0], random.randint(1, 4))


def restricted():
    problem = yard([1, 2, 3])
    problem.tasks[1].days, problem.tasks[2].pinned = [2, 3], True
    return problem


@pytest.mark.parametrize(
    ("moves", "is_compiled"),
    [
        (ListedMoves(every_put), True),
        (ListedMoves(lambda s: [move for move in every_put(s) if move.day != move.task.day]), False),
        (GeneratedMoves(any_put, size=12), True),
        (GeneratedMoves(shuffled_put, size=12), False),
    ],
)
def test_moves_that_change_nothing_or_break_a_pin_or_a_range_are_skipped(moves, is_compiled):
    assert set(days_after(restricted(), moves, 40)) == {"223", "323", "133"}
    if is_compiled:
        assert search(restricted(), moves, strict=True).tasks[1].day == 3
    else:
        with pytest.warns(SlowPathWarning):
            assert search(restricted(), moves).tasks[1].day == 3
        with pytest.raises(SlowPathError):
            search(restricted(), moves, strict=True)


def test_a_list_may_mix_classes_and_a_move_reads_its_own_assignments():
    def factory(solution):
        a, b, c = solution.tasks
        return [Gather([a, c]), Gather([c, a]), Trade(a, c), Put(b, 1), Gather([b, a, c])]

    moves = ListedMoves(factory, order="original")
    assert days_after(yard([1, 2, 3]), moves) == ["222", "321", "113", "333"]
    assert search(yard([1, 2, 3]), moves, strict=True).score is not None


def test_a_generator_may_branch_loop_and_give_nothing():
    def generator(solution, random):
        if random.random() < 0.3:
            return None
        if random.randrange(2):
            return Trade(solution.tasks[0], solution.tasks[random.randrange(1, 3)])
        return Gather([random.choice(solution.tasks) for _ in range(2)])

    expected = {"213", "321"} | {"223", "222", "333", "133"}
    assert set(days_after(yard([1, 2, 3]), GeneratedMoves(generator, size=10), 150)) == expected
    assert search(yard([1, 2, 3]), GeneratedMoves(generator, size=10), strict=True).score is not None


@pytest.mark.parametrize(("cache", "day"), [(None, 3), ("step", 3), ("phase", 2)])
@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
def test_a_list_that_reads_variables_is_made_again_unless_it_is_cached(cache, day):
    assert search(yard([1, 1]), ListedMoves(next_days, cache=cache)).tasks[1].day == day


@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
def test_a_list_is_made_from_the_solution_at_the_start_of_its_phase():
    phases = [
        Construction(),
        LocalSearch(moves=ListedMoves(lambda s: [Turn(x, x.value - 1) for x in s.dials], cache="phase")),
    ]
    solver = models.build_solver(models.turn_up, phases=phases, move_count_limit=20)
    assert solver.solve(models.panel([1, 2, 3], None)).settings == [3]
    assert solver.statistics.move_evaluation_count >= 3


@pytest.mark.parametrize("factory", [every_put, lambda s: [x for x in every_put(s) if x.day != x.task.day]])
def test_listed_moves_are_filtered_sorted_and_shown_as_they_are(factory):
    moves = ListedMoves(factory, filter=lambda move: move.day in (2, 3), sort_key=lambda move: -move.day)
    assert moves_of(yard([1, 2]), moves) == ["T0 from 1 to 3", "T1 from 2 to 3", "T0 from 1 to 2"]


def test_the_log_shows_what_a_generated_move_changed(caplog):
    with caplog.at_level(logging.DEBUG, "planner"):
        search(yard([2, 1]), GeneratedMoves(lambda solution, random: Trade(*solution.tasks)), 1)
    assert "picked move (T0.day {2 -> 1}, T1.day {1 -> 2})" in caplog.text


@dataclass
class Turn(Move):
    dial: Dial
    value: int

    def apply(self):
        self.dial.value = self.value


@dataclass
class Relocate(Move):
    lesson: Lesson
    room: models.Room

    def apply(self):
        self.lesson.room = self.room


def test_values_may_be_facts_or_come_from_a_huge_range():
    rooms = GeneratedMoves(lambda s, random: Relocate(random.choice(s.lessons), random.choice(s.rooms)), size=2)
    problem = models.timetable(Lesson(0, "Ann", 20, MON_9, SMALL))
    assert search(problem, rooms, 10, models.timetable_constraints, strict=True).lessons[0].room == LARGE
    turns = GeneratedMoves(lambda s, random: Turn(s.dials[0], s.dials[0].value + 4 * 10**8), size=1)
    assert search(models.Panel(range(10**9), [Dial(0, 5)]), turns, 9, models.turn_up, strict=True).settings == [
        800000005
    ]


@dataclass
class Detour(Move):
    task: Task

    def apply(self):
        self.task.day += 10
        self.task.day -= 9


def test_only_the_last_value_has_to_be_in_range():
    moves = ListedMoves(lambda solution: [Detour(task) for task in solution.tasks], order="original")
    assert days_after(yard([1, 3]), moves) == ["23"]


def transfer(source, index, target, at):
    return lambda s: s.vans[target].stops.insert(at, s.vans[source].stops.pop(index))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (transfer(0, 1, 1, 0), [[[1, 3], [2, 4]]]),
        (transfer(1, 0, 0, 1), [[[1, 4, 2, 3], []]]),
        (transfer(0, 1, 0, 2), [[[1, 3, 2], [4]]]),
        pytest.param(transfer(0, 1, 0, 1), [], id="no change"),
        pytest.param(transfer(0, 0, 1, 0), [], id="from the pinned front"),
        pytest.param(transfer(1, 0, 0, 0), [], id="to the pinned front"),
        pytest.param(lambda s: s.vans[1].stops.append(s.stops[2]), [], id="twice"),
        pytest.param(lambda s: s.vans[1].stops.clear(), [], id="lost"),
    ],
)
def test_lists_are_changed_in_place(change, expected):
    problem = yard(tours=[[1, 2, 3], [4]])
    problem.vans[0].started = 1
    moves = ListedMoves(lambda solution: [Do(lambda: change(solution))], order="original")
    assert [x["tours"] for x in one_step(selecting(problem, moves), show=current)] == expected


def test_a_pinned_element_lets_others_pass():
    problem = yard(tours=[[1, 2, 3]])
    problem.stops[1].pinned = True
    moves = ListedMoves(lambda solution: [Do(lambda: transfer(0, 0, 0, 2)(solution))], order="original")
    assert [x["tours"] for x in one_step(selecting(problem, moves), show=current)] == [[[2, 3, 1]]]


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (ListedMoves(lambda s: s.tasks), "is not a move"),
        (ListedMoves(lambda s: s.taks), "move list at test_custom_moves.py.*taks"),
        (ListedMoves(lambda s: [Gather([])]), "move list.*IndexError"),
        (ListedMoves(lambda s: [Do(lambda: setattr(s.stops[0], "index", 1))]), "shadow variable"),
        (UnionMoves([ListedMoves(next_days)], cache="phase"), "reads variables, so the cache must be its own"),
        (GeneratedMoves(any_put, order="original"), "only be selected at random"),
        (GeneratedMoves(lambda s, random: 3), "3 is not a move"),
        (GeneratedMoves(lambda s, random: Put(s.tasks[0], 1 + 2 // random.randrange(30))), "ZeroDivisionError"),
    ],
)
@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
def test_mistakes_are_explained(moves, message):
    with pytest.raises(ConfigError, match=f"(?s){message}"):
        search(yard([1, 2], [[1]]), moves)


def test_the_examples_in_the_manual_run(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "custom-moves.md").read_text()
    script = tmp_path / "manual.py"
    script.write_text("\n\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    names = runpy.run_path(str(script))
    assert names["hours_after"](names["listed"]) == [9, 9, 10]
