"""The benchmark models score as their plain-Python recounts do, and the commands around them work."""

import json
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest

import planner
from benchmarks import speed, startup
from benchmarks.agreement import __main__ as agreement
from benchmarks.agreement.models import NAMES, import_model, tours
from benchmarks.agreement.scoring import TOTAL, interpret, run_kernels
from benchmarks.processes import measure
from benchmarks.workloads import checks, rostering, school
from benchmarks.workloads.custom_acceptor import PHASES
from benchmarks.workloads.job import WORKLOADS, Job
from planner.compiler.cache import loader
from planner.heuristics import AdaptiveSearch
from planner.score import HardSoftScore

COURSES = """Name: Tiny
Days: 3
Periods_per_day: 3

COURSES:
algebra Noether 3 3 40
rings Noether 2 2 15
optics Newton 4 4 55
verse Dante 3 2 20

ROOMS:
small 20
large 50

CURRICULA:
science 2 algebra optics
arts 2 rings verse

UNAVAILABILITY_CONSTRAINTS:
algebra 0 0
optics 2 1

END.
"""


def vrplib_text(*, has_windows):
    dice, customers = random.Random(0), range(2, 22)
    lines = ["NAME : tiny", "DIMENSION : 21", "VEHICLES : 6", "CAPACITY : 30", "SERVICE_TIME : 10"]
    lines += ["EDGE_WEIGHT_TYPE : EUC_2D", "NODE_COORD_SECTION", "1 50 50"]
    lines += [f"{node} {dice.randrange(100)} {dice.randrange(100)}" for node in customers]
    lines += ["DEMAND_SECTION", "1 0", *(f"{node} {dice.randint(1, 9)}" for node in customers)]
    if has_windows:
        lines += ["TIME_WINDOW_SECTION", "1 0 500"]
        lines += [f"{node} {(opens := dice.randrange(50, 300))} {opens + 40}" for node in customers]
    return "\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF", ""])


@pytest.fixture
def inputs(tmp_path):
    texts = {"course": COURSES, "routing": vrplib_text(has_windows=False), "windows": vrplib_text(has_windows=True)}
    for workload, text in texts.items():
        (tmp_path / workload).write_text(text)
    return {"school": "60", "rostering": "60", "packing": "100"} | {
        workload: str(tmp_path / workload) for workload in texts
    }


@pytest.mark.parametrize("workload", WORKLOADS)
def test_the_emitter_covers_a_workload_and_its_search(inputs, workload, monkeypatch, tmp_path):
    monkeypatch.setenv("PLANNER_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(loader, "_loaded", {})
    monkeypatch.setitem(sys.modules, "planner.compiler.backend.through_numba", None)  # Importing it now raises.
    model = Job("planner", workload, inputs[workload]).import_model()
    phases = [*PHASES, AdaptiveSearch()] if workload == "school" else None
    solved = planner.solve(model.load(inputs[workload]), model.constraints, moves=1000, phases=phases, strict=True)
    assert model.recount(solved) == solved.score.levels


@pytest.mark.parametrize("workload", WORKLOADS)
def test_search_improves_a_model_and_the_recount_agrees(inputs, workload):
    model = Job("planner", workload, inputs[workload]).import_model()
    problem = model.load(inputs[workload])
    constructed, searched = (planner.solve(problem, model.constraints, moves=moves) for moves in (0, 50_000))
    assert model.recount(constructed) == constructed.score.levels
    assert model.recount(searched) == searched.score.levels
    assert searched.score > constructed.score


def test_the_custom_acceptor_improves_the_school_and_the_recount_agrees():
    problem = school.load("60")
    constructed = planner.solve(problem, school.constraints, moves=0)
    searched = planner.solve(problem, school.constraints, moves=50_000, phases=PHASES)
    assert school.recount(searched) == searched.score.levels
    assert searched.score > constructed.score


@pytest.mark.parametrize(
    ("workload", "search"), [("school", "custom"), ("windows", "late-acceptance"), ("rostering", "late-acceptance")]
)
def test_the_runner_reports_a_verified_result(inputs, workload, search):
    result = measure(Job("planner", workload, inputs[workload], search, seconds=1))
    assert result["verified"] is True
    assert result["moves_per_second"] > 0


@pytest.mark.parametrize(
    ("workload", "file", "search"),
    [
        ("school", None, "custom"),
        ("course", "course/comp01.ctt", "default"),
        ("routing", "routing/X-n101-k25.vrp", "late-acceptance"),
        # The public files with windows have 1000 customers, too many for a busy machine to place in a second.
        ("windows", None, "late-acceptance"),
    ],
)
def test_the_original_workloads_run_unchanged(shared, inputs, workload, file, search):
    source = shared / "data" / file if file else inputs[workload]
    command = [sys.executable, "-B", shared / "workloads" / "run.py", "planner", workload, source]
    done = subprocess.run([*command, "--search", search, "--seconds", "1"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert json.loads(done.stdout)["verified"] is True


def test_a_missing_data_file_is_named(tmp_path):
    job, _ = speed.ROWS["course"].jobs(tmp_path, seconds=1, seed=0)
    with pytest.raises(SystemExit, match=r"comp07\.ctt is missing"):
        checks.check(job)


def test_a_missing_timefold_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "timefold", None)
    with pytest.raises(SystemExit, match=r"timefold is not installed.*\[benchmarks\]"):
        checks.check(Job("timefold-java", "school", "60"))


def test_a_missing_jdk_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(checks, "find_spec", lambda name: object())
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match="needs a JDK, version 17 or later, and java is not on the PATH"):
        checks.check(Job("timefold-java", "school", "60"))


def test_the_speed_table_sets_each_search_against_one_run_of_timefold(monkeypatch, capsys):
    jobs = []

    def pretend(job):
        jobs.append(job)
        if job.solver != "planner":
            return {"moves_per_second": 2000, "score": "-1hard/5soft"}
        return {
            "moves_per_second": 9000 if job.search == "custom" else 61_000,
            "score": "0hard/7soft",
            "verified": True,
        }

    monkeypatch.setattr(speed, "check", lambda job: None)
    monkeypatch.setattr(speed, "measure", pretend)
    monkeypatch.setattr(sys, "argv", ["speed", "data", "--rows", "school", "custom", "packing"])
    speed.main()

    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()[2:5]]
    assert rows == [
        ["school 300", "Java", "61,000", "2,000", "30.5", "100", "0hard/7soft", "-1hard/5soft", "yes"],
        ["school 300, custom acceptor", "Java", "9,000", "2,000", "4.5", "15", "0hard/7soft", "-1hard/5soft", "yes"],
        ["packing 600", "Python", "61,000", "2,000", "30.5", "100", "0hard/7soft", "-1hard/5soft", "yes"],
    ]
    assert [job.solver for job in jobs] == ["planner", "timefold-java", "planner", "planner", "timefold-python"]


def test_the_startup_table_gives_each_case_its_own_cache_and_a_ratio(monkeypatch, capsys):
    def pretend(job, cache):
        """A start takes a second, and two more for each thing that its cache lacks."""
        cache.mkdir(exist_ok=True)
        needs = {"search": 2, f"most of {job.workload}": 2, f"all of {job.workload}": 2}
        seconds = 1 + sum(cost for name, cost in needs.items() if not (cache / name).exists())
        for name in needs:
            (cache / name).touch()
        return startup.Start(seconds, 100 + seconds)

    def all_but_one(job, cache):
        pretend(job, cache)
        (cache / f"all of {job.workload}").unlink()

    monkeypatch.setattr(startup, "check", lambda job: None)
    monkeypatch.setattr(startup, "start", pretend)
    monkeypatch.setattr(startup, "start_timefold", iter([30, 10, 5]).__next__)
    monkeypatch.setattr(startup, "cache_all_but_one_constraint", all_but_one)
    monkeypatch.setattr(startup, "ProcessPoolExecutor", ThreadPoolExecutor)
    monkeypatch.setattr(sys, "argv", ["startup", "--rows", "school"])
    startup.main()

    row = [cell.strip() for cell in capsys.readouterr().out.splitlines()[2].split("|")[1:-1]]
    assert row == ["school 300", "7.0 s, 0.70", "5.0 s, 0.50", "3.0 s, 0.30", "1.0 s, 0.10", "107", "101"]


@pytest.mark.parametrize("seed", range(3))
def test_the_recount_agrees_on_a_roster_that_breaks_every_rule(seed):
    roster = import_model("rostering").generate(random.Random(seed))
    analysis = planner.analyze(roster, rostering.constraints)
    assert all(part.match_count for part in analysis.constraint_analyses)
    assert rostering.recount(roster) == analysis.score.levels


def test_a_workload_with_no_java_model_is_refused():
    with pytest.raises(SystemExit, match="packing workload has no model in Java"):
        checks.check(Job("timefold-java", "packing", "60"))


@pytest.mark.parametrize("name", NAMES)
def test_the_assignments_of_an_agreement_model_repeat_and_vary(name):
    model = import_model(name)
    assert interpret(model, 0) == interpret(model, 0) != interpret(model, 1)


def test_agreement_fails_on_a_difference_in_one_constraint_and_names_it(monkeypatch, capsys):
    same, different = interpret(tours, 0), interpret(tours, 1) | {"Driving home": "0/1"}
    monkeypatch.setattr(agreement, "check_package", lambda name: None)
    monkeypatch.setattr(agreement, "check_jdk", lambda: None)
    monkeypatch.setattr(agreement, "ask_timefold", lambda names, count: {"tours": [same, different]})
    monkeypatch.setattr(sys, "argv", ["agreement", "--models", "tours"])
    with pytest.raises(SystemExit, match=r"tours, seed 1, interpreter: Driving home is \S+ here and 0/1 in Timefold"):
        agreement.main()
    row = capsys.readouterr().out.splitlines()[2]
    assert [cell.strip() for cell in row.split("|")[-3:-1]] == ["1 of 2", "2 of 2"]


@pytest.mark.filterwarnings("ignore::planner.PlannerWarning")
def test_agreement_notices_kernels_that_differ_from_the_interpreter():
    ticks = count()

    def constraints(factory):
        return [factory.for_each(tours.Sight).reward(HardSoftScore.ONE_SOFT, lambda _: next(ticks)).as_constraint("T")]

    model = SimpleNamespace(**vars(tours) | {"constraints": constraints, "IS_SLOW": True})
    [fault] = agreement.differences(run_kernels, model, 0, {TOTAL: "0/0"})
    assert "The search took its result for" in fault
