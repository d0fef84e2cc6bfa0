"""What both commands promise: outputs, templates, exit codes and Ctrl-C."""

import csv
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import planner
from examples.command import running
from tests.command.files import ROOT, STOPS, VRP, loaded, save

ODD_NAMES = STOPS.replace("Near", "=SUM(A1)").replace("Far", "<b>Café</b>").replace("Back", "@home")


def files():
    return sorted(path.name for path in Path().iterdir())


def loaded_by(code):
    code = f"import sys\ntry:\n    {code}\nexcept SystemExit:\n    pass\nprint(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout.split())


def test_the_solver_loads_none_of_the_libraries_of_the_command():
    libraries = {"charset_normalizer", "click", "defusedxml", "jinja2", "matplotlib", "openpyxl", "tqdm"}
    assert loaded_by("import planner") & {"planner", *libraries} == {"planner"}


def test_help_does_not_load_the_solver():
    modules = loaded_by("from examples.command.cli import main; main(['route', '--help'])")
    assert modules & {"--rounding", "planner", "numpy"} == {"--rounding"}


def test_names_stay_text_in_every_output(solve):
    outputs = [word for ending in ("csv", "XLSX", "json", "html") for word in ("-o", f"plan.{ending}")]
    assert solve("route", save("stops.csv", ODD_NAMES), *outputs).exit_code == 0
    names = {"Depot", "=SUM(A1)", "<b>Café</b>", "@home"}
    assert {row["stop"] for row in loaded("plan.json")["stops"]} == names
    rows = csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines())
    assert {row["stop"] for row in rows} == {"Depot", "'=SUM(A1)", "<b>Café</b>", "'@home"}
    book = openpyxl.load_workbook("plan.XLSX")
    assert book.sheetnames == ["Stops", "Vehicles", "Constraints", "Summary"]
    assert {(cell.value, cell.data_type) for cell in book["Stops"]["C"][1:]} == {(name, "s") for name in names}
    page = Path("plan.html").read_text("utf-8")
    assert "&lt;b&gt;Café&lt;/b&gt;" in page
    assert "<b>Café" not in page


def test_the_history_ends_at_the_score(solve):
    solve("route", "-o", "plan.json")
    plan = loaded("plan.json")
    scores = [(best["hard"], best["soft"]) for best in plan["history"]]
    assert scores == sorted(scores)
    assert scores[0] < scores[-1] == (plan["score"]["hard"], plan["score"]["soft"])


def test_the_seed_decides_the_plan(solve):
    first, again, other = (solve("timetable", "--seed", seed).stdout for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("command", ["timetable", "route"])
@pytest.mark.parametrize("name", ["mine.xlsx", "mine.csv"])
def test_a_template_is_the_demo(run, solve, command, name):
    advice = run(command, "--template", name).stdout.splitlines()[-1].split()
    assert advice[-2:] == ["--output", "plan.html"]
    done = solve(*advice[1:-2])
    assert "not used" not in done.stderr
    assert done.stdout == solve(command).stdout


def test_a_template_replaces_nothing(run):
    save("mine-rooms.csv", "precious")
    done = run("timetable", "--template", "mine.csv")
    assert (done.exit_code, files(), Path("mine-rooms.csv").read_text()) == (2, ["mine-rooms.csv"], "precious")
    assert "mine-rooms.csv: it exists already." in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.csv", "absent.csv: it cannot be read: No such file or directory."),
        (".", ".: it cannot be read"),
        ("stops.csv -o ./stops.csv", "stops.csv: it is an input file"),
        ("stops.csv -o absent/plan.html", "plan.html: it cannot be written: No such file or directory."),
        ("stops.csv -o plan.pdf", "must end in one of .html, .csv, .xlsx, .json, .sol."),
        ("stops.csv -o plan.sol", ".sol is the format of the benchmarks."),
        ("stops.csv --evaluate plan.sol", "--evaluate takes the solution of a benchmark file"),
        ("stops.csv --template mine.csv", "it takes no FILE"),
        ("tiny.vrp --speed 5", "--speed is for tables of stops"),
        ("--seconds nan", "nan is not between 0 and"),
        ("--workers 0", "'0' is neither auto nor a number"),
        ("--encoding klingon", "'klingon' is not an encoding."),
        ("--config absent.xml", "absent.xml"),
        ("--config tiny.vrp", "tiny.vrp"),
    ],
)
def test_a_wrong_request_is_refused_before_solving(run, monkeypatch, words, message):
    save("stops.csv", STOPS)
    save("tiny.vrp", VRP)
    monkeypatch.delattr(planner.Solver, "solve")
    done = run("route", *words.split())
    assert (done.exit_code, files()) == (2, ["stops.csv", "tiny.vrp"])
    assert message in done.stderr


@pytest.mark.parametrize(
    ("xml", "seconds", "expected"),
    [
        ("<solver/>", None, 10),
        ("<solver><termination><secondsSpentLimit>3</secondsSpentLimit></termination></solver>", None, None),
        ("<solver><termination><secondsSpentLimit>3</secondsSpentLimit></termination></solver>", 2, 2),
        ("<solver><localSearch><termination><stepCountLimit/></termination></localSearch></solver>", None, None),
    ],
)
def test_the_time_limit_is_the_flag_or_the_config_or_ten_seconds(xml, seconds, expected):
    settings = running.Settings(seconds, None, 1, save("solver.xml", xml), [], None, None)
    limits = running._config(running.Job(object(), print, print), settings).termination_config
    assert (limits and limits.spent_limit.seconds) == expected


@pytest.mark.parametrize(
    ("xml", "flag", "expected"),
    [("", None, "auto"), ("<moveThreadCount>2</moveThreadCount>", None, None), ("<moveThreadCount/>", 3, 3)],
)
def test_the_workers_are_the_flag_or_the_config_or_all(xml, flag, expected):
    settings = running.Settings(None, None, flag, save("solver.xml", f"<solver>{xml}</solver>"), [], None, None)
    assert running._config(running.Job(object(), print, print), settings).workers == expected


def test_two_workers_solve_and_progress_comes_as_plain_lines(run):
    config = save("solver.xml", "<solver><termination><moveCountLimit>5000</moveCountLimit></termination></solver>")
    done = run("route", save("tiny.vrp", VRP), "--workers", 2, "--config", config)
    assert (done.exit_code, "Cost: 30\n" in done.stdout, "\r" in done.stderr) == (0, True, False)
    assert re.search(r"best 0hard/-30soft, [\d,]+ moves/s\n", done.stderr)


def test_a_write_that_fails_keeps_the_old_file_and_prints_the_plan(solve, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    solve("route", save("stops.csv", STOPS), "-o", "plan.csv")
    before = Path("plan.csv").read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    done = solve("route", "stops.csv", "--capacity", 6, "-o", "plan.csv")
    assert (done.exit_code, files(), Path("plan.csv").read_bytes()) == (1, ["plan.csv", "stops.csv"], before)
    assert "plan.csv: it cannot be written: No space left on device." in done.stderr
    assert "Vehicle 3: load" in done.stdout


def test_ctrl_c_writes_the_best_plan_so_far(run, monkeypatch):
    add, sent = planner.Solver.add_event_listener, []

    def interrupt(event):
        if event.is_new_best_solution_initialized and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    monkeypatch.setattr(planner.Solver, "add_event_listener", lambda self, own: (add(self, own), add(self, interrupt)))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = run("route", save("stops.csv", STOPS), "--seconds", 3600, "--workers", 1, "-o", "plan.json")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (done.exit_code, visited(loaded("plan.json"))) == (0, {"Depot", "Near", "Far", "Back"})


def visited(plan):
    return {row["stop"] for row in plan["stops"]}


def test_ctrl_c_before_there_is_a_plan(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(planner.Solver, "solve", interrupted)
    assert (run("route", "-o", "plan.json").exit_code, files()) == (130, [])


def test_a_plan_without_time_to_place_anything_says_so(run):
    done = run("timetable", "--seconds", 0, "--workers", 1, "-o", "plan.html", "-o", "plan.xlsx")
    assert done.exit_code == 3
    assert "A lesson of Maths by Noether has no time." in done.stdout
    assert run("route", "--seconds", 0, "--workers", 1, "-o", "plan.html", "-o", "plan.xlsx").exit_code == 3


def test_a_terminal_without_accents_does_not_end_the_run():
    path = save("é.vrp", VRP).resolve()
    words = ["route", path, "--evaluate", save("a.sol", "Route #1: 1 2\nRoute #2: 3").resolve(), "-o", f"{path}.json"]
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([sys.executable, "-m", "examples.command", *words], cwd=ROOT, env=environment)
    assert (done.returncode, loaded(f"{path}.json")["input"]) == (0, "é.vrp")
