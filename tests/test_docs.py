"""The examples in the manual run as they are written."""

import re
import runpy
import shlex
from collections import namedtuple
from pathlib import Path

import pytest
from click.testing import CliRunner

import planner
from examples import routing, timetable
from examples.command import cli, running
from examples.command.school_input import read_school
from examples.command.stops_input import Options, read_stops
from planner.config import ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig

DOCS = Path(__file__).parents[1] / "docs"


def blocks_of(page, language="python"):
    blocks = re.findall(rf"(?ms)^```{language}\n(.*?)^```", (DOCS / f"{page}.md").read_text(encoding="utf-8"))
    assert blocks
    return blocks


def run(code, folder, names=None):
    script = folder / "page.py"  # Functions are compiled from their source, so they need a file.
    script.write_text(code, encoding="utf-8")
    return runpy.run_path(str(script), names)


def config_for(constraints):
    source = ScoreDirectorFactoryConfig(constraint_provider_function=constraints)
    return SolverConfig(score_director_factory_config=source)


def small_school():
    slots = [timetable.Timeslot("Monday", period, 540 + 60 * period) for period in range(2)]
    room = timetable.Room("Attic")
    lessons = [
        timetable.Lesson(n, x, timetable.Teacher(x), x, timeslot=slots[0], room=room) for n, x in enumerate("AB")
    ]
    return timetable.Timetable(slots, [room], lessons)


@pytest.mark.usefixtures("no_jit")
@pytest.mark.parametrize("page", ["cache", "custom-acceptors", "modelling", "schedules", "streams", "speed"])
def test_the_examples_of_a_page(page, tmp_path):
    run("\n".join(blocks_of(page)), tmp_path)


@pytest.fixture
def counted_solves(monkeypatch, no_jit):
    """A count of moves stands in for each time limit, so that a slow machine gets the same result."""
    solve = planner.solve
    monkeypatch.setattr(
        planner, "solve", lambda *given, seconds, **more: solve(*given, moves=1000, strict=True, **more)
    )


@pytest.mark.usefixtures("counted_solves")
def test_the_readme_prints_what_it_says(tmp_path, capsys):
    [code] = blocks_of("../README")
    run(code, tmp_path)
    assert capsys.readouterr().out == code.rpartition("# ")[2]


@pytest.mark.usefixtures("counted_solves")
def test_the_tutorial_prints_what_it_shows(tmp_path, capsys):
    run("\n".join(blocks_of("tutorial")), tmp_path)
    assert capsys.readouterr().out.endswith(blocks_of("tutorial", "text")[0])


@pytest.mark.usefixtures("counted_solves")
@pytest.mark.parametrize("page", ["algorithms", "default-search"])
def test_the_phases_of_a_page_solve_a_problem(page, tmp_path):
    names = vars(planner.heuristics) | {"planner": planner, "problem": small_school()}
    phases = run(blocks_of(page)[0], tmp_path, names | {"constraints": timetable.constraints})["phases"]
    assert planner.solve(small_school(), timetable.constraints, seconds=1, phases=phases).score.is_feasible


@pytest.mark.usefixtures("no_jit")
def test_the_page_for_contributors_runs_and_quotes_real_code(tmp_path, capsys):
    run("\n".join(blocks_of("contributing")), tmp_path)
    generated, *quoted = blocks_of("contributing", "text")
    assert generated in re.sub(r"  # .*", "", capsys.readouterr().out)
    source = "".join(path.read_text(encoding="utf-8") for path in (DOCS.parent / "planner").rglob("*.py"))
    assert [block for block in quoted if block not in source] == []


@pytest.mark.parametrize("page", ["architecture", "contributing"])
def test_the_paths_of_a_page_exist(page):
    paths = re.findall(r"`(\w+/[\w/.]*)`", (DOCS / f"{page}.md").read_text(encoding="utf-8"))
    assert paths
    assert [x for x in paths if not any((DOCS.parent / top / x).exists() for top in ("", "planner"))] == []


def test_the_fragments_on_explaining(tmp_path):
    school, same = small_school(), planner.score.Joiners.equal
    names = {"planner": planner, **vars(planner), **vars(timetable), "solution": school, "timetable": school}
    names |= {"edited": small_school(), "solver_config": config_for(timetable.constraints)}
    names |= {"same_slot": same(lambda x: x.timeslot), "same_room": same(lambda x: x.room)}
    names |= {"RoomClash": namedtuple("RoomClash", "room a b"), "first": school.lessons[0], "second": school.lessons[1]}
    overview, justifying, recommending, verifying = blocks_of("explaining")[:4]
    run(overview, tmp_path, names)
    run(f"def room_clash(factory):\n    return {justifying}\n{verifying}\ntest_room_clash()", tmp_path, names)

    depot, shop = (routing.Place(n, "", routing.Metric(), 3.0 * n, 4.0 * n) for n in range(2))
    manager = planner.SolutionManager.create(planner.SolverFactory.create(config_for(routing.constraints)))
    plan = routing.Plan([], [routing.Vehicle("Van", depot)])
    visit = routing.Visit(1, shop)
    visit.index = 0
    found = run(recommending, tmp_path, {"solution": plan, "visit": visit, "manager": manager})
    assert (found["vehicle"].name, str(found["best"].score_analysis_diff.score)) == ("Van", "0hard/-10soft")


@pytest.mark.parametrize("page", ["../README", "command"])
def test_the_commands_of_a_page(page, tmp_path, monkeypatch):
    def counted(**settings):
        return SolverConfig(**settings | {"termination_config": TerminationConfig(move_count_limit=50_000)})

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "SolverConfig", counted)
    commands = [shlex.split(line, comments=True) for line in blocks_of(page, "sh")[0].splitlines()]
    for words in filter(lambda words: words[:1] == ["planner"], commands):
        done = CliRunner().invoke(cli.main, [*words[1:], "--workers", "1"], catch_exceptions=False)
        assert done.exit_code == 0, done.output
    assert sorted(path.name for path in tmp_path.glob("*.html")) == ["routes.html", "timetable.html"]


def test_the_tables_on_file_formats_are_read_whole(tmp_path, capsys):
    lessons, rooms, slots, away, stops, fleet, matrix = paths = [tmp_path / f"{n}.csv" for n in range(7)]
    for path, block in zip(paths, blocks_of("file-formats", "csv"), strict=True):
        path.write_text(block, encoding="utf-8")
    school = read_school(lessons, rooms=rooms, timeslots=slots, availability=away)
    plan = read_stops(stops, Options(fleet=fleet, matrix=matrix)).plan
    assert [lesson.has_fixed_time for lesson in school.lessons] == [True, True, False, False]
    assert (len(plan.vehicles), plan.visits[0].place.time_to(plan.vehicles[0].depot)) == (3, 16 * 60)
    assert capsys.readouterr().err == ""


def test_every_flag_is_in_the_manual():
    flags = {
        flag for command in cli.main.commands.values() for x in command.params for flag in x.opts if flag[0] == "-"
    }
    assert flags == set(re.findall(r"`(--?[a-z]+)", (DOCS / "command.md").read_text(encoding="utf-8")))
