import copy
import gc
import logging
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated

import attrs
import pytest

import planner
from planner import ConfigError, ConstraintError, ModelError, domain
from planner.compiler.cache import loader
from planner.heuristics import NoChange
from planner.score import HardSoftScore
from tests import models
from tests.heuristics import freight
from tests.models import LARGE, SMALL, SOFT, Dial, Id, Lesson, Room, ScoreField, Stop, build_solver, panel, turn_up
from tests.solver.helpers import PATIENCE, Change, adding, removing


class Live:
    """A solver that waits for changes, on another thread."""

    def __init__(self, solver):
        self.solver, self.events = solver, []
        solver.add_event_listener(self.events.append)

    def change(self, *changes):
        """The first solution with the changes."""
        self.solver.add_problem_changes(changes).result(PATIENCE)
        return self.events[-1].new_best_solution


@contextmanager
def solving(problem, constraints, **settings):
    live = Live(build_solver(constraints, **{"daemon": True, "move_count_limit": 200} | settings))
    with ThreadPoolExecutor() as pool:
        result = pool.submit(live.solver.solve, problem)
        try:
            live.change()
            yield live
        finally:
            live.solver.terminate_early()
        live.result = result.result(PATIENCE)


@domain.planning_entity
@dataclass
class Talk:
    id: Id
    hour: Annotated[int | None, domain.PlanningVariable(value_range_provider_refs=["hours"])] = None
    room: Annotated[int | None, domain.PlanningVariable(value_range_provider_refs=["rooms"])] = None


@domain.planning_solution
@dataclass
class Programme:
    hours: Annotated[list[int], domain.ValueRangeProvider(id="hours")]
    rooms: list[int]
    talks: Annotated[list[Talk], domain.PlanningEntityCollectionProperty]
    score: ScoreField = None

    def open_rooms(self) -> Annotated[list[int], domain.ValueRangeProvider(id="rooms")]:
        return self.rooms


class Awaited(planner.ProblemChange):
    async def do_change(self, working_solution, problem_change_director):
        working_solution.dials.clear()


@pytest.mark.usefixtures("no_jit")
class TestChanges:
    @pytest.mark.parametrize("workers", [1, 2])
    def test_an_entity_is_added_and_removed(self, workers):
        problem, extra = panel(range(5), None), Dial(7)
        with solving(problem, turn_up, workers=workers) as live:
            assert live.change(adding("dials", extra)).settings == [4, 4]
            assert [dial.id for dial in live.change(removing("dials", Dial(0))).dials] == [7]
        assert (live.result.settings, live.result.score) == ([4], HardSoftScore.of(0, 4))
        assert (problem.settings, extra) == ([None], Dial(7))

    def test_the_search_goes_on_from_the_best_solution(self):
        with solving(panel(range(5), 1, 2), turn_up, phases=[planner.heuristics.Construction()]) as live:
            assert live.change(adding("dials", Dial(7))).settings == [1, 2, 4]

    def test_a_worse_score_is_announced_too(self):
        pin = Change(
            lambda _, director: (
                director.change_variable(Dial(0), "value", lambda dial: setattr(dial, "value", 1)),
                director.change_problem_property(Dial(0), lambda dial: setattr(dial, "pinned", True)),
            )
        )
        with solving(panel(range(5), None, None), turn_up) as live:
            assert live.change(pin).score == HardSoftScore.of(0, 5)
        assert live.result.settings == [1, 4]
        assert live.events[-1].is_every_problem_change_processed
        assert [x.time_spent for x in live.events] == sorted(x.time_spent for x in live.events)

    def test_a_changed_fact_leaves_the_input_and_earlier_solutions_alone(self):
        problem = models.timetable(Lesson(0, "Ann", 20, models.MON_9, LARGE))
        shrink = Change(
            lambda _, x: x.change_problem_property(LARGE, lambda room: setattr(room, "seats", room.seats - 9))
        )
        with solving(problem, models.timetable_constraints, phases=[NoChange()]) as live:
            before, after = live.change(), live.change(shrink, shrink)
        assert (after.lessons[0].room, after.score) == (Room("Large", 12), HardSoftScore.of(0, -8))
        assert after.lessons[0].room is after.rooms[1]
        assert after.rooms[0] is SMALL
        assert before.lessons[0].room.seats == problem.rooms[1].seats == 30

    def test_a_collection_that_is_changed_in_place_is_copied_first(self):
        problem = panel(range(3), None)
        problem.dials[0].notes = ["old"]
        with solving(problem, turn_up) as live:
            after = live.change(
                Change(lambda _, x: x.change_problem_property(Dial(0), lambda y: y.notes.append("new")))
            )
        assert (after.dials[0].notes, problem.dials[0].notes) == (["old", "new"], ["old"])

    def test_lessons_leave_a_room_that_is_removed(self):
        with solving(models.timetable(Lesson(0, "Ann", 20)), models.timetable_constraints) as live:
            after = live.change(
                Change(lambda solution, x: x.remove_problem_fact(copy.copy(LARGE), solution.rooms.remove))
            )
        assert (after.rooms, after.lessons[0].room, after.score) == ([SMALL], SMALL, HardSoftScore.of(0, -5))

    def test_a_number_leaves_only_the_variables_whose_range_has_lost_it(self):
        with solving(Programme([9, 10], [8, 9], [Talk(0, 9, 9)]), models.no_constraints, phases=[NoChange()]) as live:
            assert live.change(removing("hours", 9)).talks == [Talk(0, None, 9)]

    def test_a_collection_without_a_marker_is_not_changed_in_the_input(self):
        problem = Programme([9], [1], [Talk(0, 9, 1)])
        with solving(problem, models.no_constraints, phases=[NoChange()]) as live:
            before, after = live.change(), live.change(adding("rooms", 2))
        assert (problem.rooms, before.rooms, after.rooms) == ([1], [1], [1, 2])

    def test_the_solution_itself_and_what_was_just_changed_can_be_looked_up(self):
        def grow(solution, director):
            director.change_problem_property(solution, lambda x: x.rooms.append(Room("Hall", 40)))
            for seats in (40, 41, 42):
                director.change_problem_property(Room("Hall", seats), lambda x: setattr(x, "seats", x.seats + 1))

        with solving(models.timetable(), models.timetable_constraints, phases=[NoChange()]) as live:
            assert live.change(Change(grow)).rooms == [SMALL, LARGE, Room("Hall", 43)]

    @pytest.mark.parametrize("define", [dataclass, attrs.define])
    def test_a_changed_fact_forgets_its_cached_properties(self, define):
        @define
        class Hall:
            rows: int

            @cached_property
            def seats(self):
                return 10 * self.rows

        def roomy(factory):
            return [factory.for_each(Lesson).reward(SOFT, lambda x: x.room.hall.seats).as_constraint("Seats")]

        room, hall = Room("Main", 0), Hall(2)
        room.hall = hall
        problem = models.Timetable([models.MON_9, hall], [room], [Lesson(0, "Ann", 5, models.MON_9, room)])
        extend = Change(lambda _, x: x.change_problem_property(hall, lambda y: setattr(y, "rows", 3)))
        with solving(problem, roomy, phases=[NoChange()]) as live:
            assert [live.change().score.soft_score, live.change(extend).score.soft_score] == [20, 30]

    def test_a_change_that_cannot_be_scored_is_left_out_and_its_neighbours_are_not(self):
        def shared_out(factory):
            return [factory.for_each(Dial).reward(SOFT, lambda x: x.value * 12 // x.id).as_constraint("Share")]

        solver = build_solver(shared_out, move_count_limit=20)
        first, bad, last = (solver.add_problem_change(adding("dials", Dial(n, 1))) for n in (2, 0, 3))
        solution = solver.solve(models.Panel([1], [Dial(1, 1)]))
        assert ([dial.id for dial in solution.dials], solution.score) == ([1, 2, 3], HardSoftScore.of(0, 22))
        assert (first.exception(0), type(bad.exception(0)), last.exception(0)) == (None, ConstraintError, None)

    def test_routes_follow_their_stops_and_vans(self):
        with solving(models.routes([1, 2], [-4]), models.route_constraints) as live:
            live.change(adding("stops", Stop(9, 9)), removing("stops", Stop(2, 2)))
            after = live.change(removing("vans", models.Van(0, 0)))
            assert [stop.index for stop in after.vans[0].stops] == [0, 1, 2]
        assert (sorted(*live.result.tours), live.result.score) == ([-4, 1, 9], HardSoftScore.of(0, -26))

    def test_a_change_that_fails_is_left_out_whole(self, caplog):
        broken = Change(lambda solution, _: solution.dials.clear() or 1 / 0)
        with solving(panel(range(5), None), turn_up) as live:
            with pytest.raises(ModelError, match=r"Change\.do_change.*ZeroDivisionError"):
                live.change(adding("dials", Dial(7)), broken)
            assert live.change(adding("dials", Dial(8))).settings == [4, 4]
        assert "A problem change is refused" in caplog.text

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (adding("dials", Dial(0)), "0 is a duplicate"),
            (adding("dials", Dial(1, 99)), "outside its value range"),
            (removing("dials", Dial(5)), r"has no Dial\(id=5\)"),
            (Change(lambda _, x: x.change_variable(Dial(0), "valeu", print)), "Did you mean 'value'"),
        ],
    )
    def test_a_change_that_makes_no_sense_is_refused(self, change, message):
        with solving(panel(range(5), None), turn_up) as live, pytest.raises(ModelError, match=message):
            live.change(change)
        assert live.result.settings == [4]

    @pytest.mark.parametrize(
        ("change", "message"),
        [(print, "is not a ProblemChange"), (Change, "Change is a class"), (Awaited(), "Make it a plain method")],
    )
    def test_only_changes_are_taken(self, change, message):
        with pytest.raises(ConfigError, match=message):
            build_solver(turn_up).add_problem_change(change)

    def test_a_change_from_a_listener_is_made_before_the_solver_returns(self):
        solver, pending = build_solver(turn_up, best_score_limit="0hard/4soft"), [adding("dials", Dial(7))]
        solver.add_event_listener(lambda _: pending and solver.add_problem_change(pending.pop()))
        assert solver.solve(panel(range(5), None)).settings == [4, 4]
        assert solver.is_every_problem_change_processed()

    def test_an_interrupted_solve_lets_go_of_its_changes(self):
        def interrupted(_):
            raise KeyboardInterrupt

        solver = build_solver(interrupted)
        change = solver.add_problem_change(adding("dials", Dial(7)))
        with pytest.raises(KeyboardInterrupt):
            solver.solve(panel(range(5), None))
        assert "ended before this change was made" in str(change.exception(0))
        assert not solver.is_solving()

    def test_changes_may_come_from_a_generator(self):
        solver = build_solver(turn_up, move_count_limit=20)
        solver.add_problem_changes(adding("dials", Dial(n)) for n in (7, 8))
        assert solver.solve(panel(range(5), None)).settings == [4, 4, 4]

    def test_a_change_interrupts_a_search_without_a_limit(self):
        with solving(panel(range(5), None), turn_up, daemon=None, move_count_limit=None) as live:
            assert live.change(adding("dials", Dial(7))).settings == [4, 4]

    def test_changes_from_many_threads_are_all_made(self):
        with solving(panel(range(3), None), turn_up) as live, ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda n: live.change(adding("dials", Dial(n))), range(1, 25)))
        assert sorted(dial.id for dial in live.result.dials) == list(range(25))

    @pytest.mark.parametrize("removed", ["crates", "trucks"])
    def test_a_chain_lets_go_of_what_is_removed(self, removed):
        make, constraints = freight.KINDS["chained"]
        with solving(make([3, 4, 5, 6]), constraints) as live:
            before = live.change()
            after = live.change(removing(removed, getattr(before, removed)[0]))
        assert len(getattr(after, removed)) == len(getattr(before, removed)) - 1
        assert after.score == planner.analyze(after, constraints).score
        assert sum(map(len, after.plan)) == len(after.crates)


def compilations(monkeypatch):
    """The different sources that get compiled, or would be without the cache."""
    sources, compile_kernels = set(), loader.compile_kernels

    def noting(source, *rest):
        sources.add(source.text(comments=False))
        return compile_kernels(source, *rest)

    monkeypatch.setattr(loader, "compile_kernels", noting)
    return sources


def test_changes_need_no_compiling(monkeypatch):
    with solving(models.timetable(), models.timetable_constraints) as live:
        sources = compilations(monkeypatch)
        live.change()
        known = set(sources)
        live.change(adding("lessons", Lesson(9, "Cy", 40)), adding("rooms", Room("Hall", 99)))
        after = live.change(removing("rooms", SMALL))
    assert known
    assert sources == known
    assert (len(after.lessons), [room.name for room in after.rooms]) == (6, ["Large", "Hall"])


def test_500_solves_of_changing_data_compile_once_and_keep_no_memory(monkeypatch, caplog):
    def solve(numbers):
        for n in numbers:
            lessons = [Lesson(k, f"T{(k * n) % 3}", 5 + (k * n) % 20) for k in range(2 + n % 4)]
            planner.solve(models.timetable(*lessons), models.timetable_constraints, moves=60)
        while gc.collect():  # Interned expressions are let go of one layer at a time.
            pass
        return set(sources), tracemalloc.get_traced_memory()[0]

    caplog.set_level(logging.WARNING, "planner")
    sources = compilations(monkeypatch)
    first, _ = solve(range(1))
    solve(range(1, 440))
    tracemalloc.start()
    try:
        compiled, sizes = zip(*(solve(range(n, n + 12)) for n in range(440, 500, 12)), strict=True)
    finally:
        tracemalloc.stop()
    assert compiled[-1] == first
    # A leak shows in every dozen. A dict that is rebuilt shows in one, because its old table was not traced.
    assert min(after - before for before, after in pairwise(sizes)) < 12_000


def test_ctrl_c_ends_a_solver_that_waits_for_changes_at_any_moment(tmp_path):
    script = tmp_path / "idle.py"
    script.write_text(
        "import signal, sys, time, planner\n"
        "from tests.models import build_solver, panel, turn_up\n"
        "planner.Solver._jit = False\n"
        "def interrupt(frame, event, function):\n"
        "    if function is time.sleep or frame.f_code.co_qualname == 'Condition.wait':\n"
        "        sys.setprofile(None)\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "solver = build_solver(turn_up, daemon=True, move_count_limit=20)\n"
        "solver.add_event_listener(lambda _: sys.setprofile(interrupt))\n"
        "print(solver.solve(panel(range(5), None)).settings)\n"
    )
    assert models.output_of(models.start_python(script))[0] == "[4]\n"
