"""The models of the benchmark suite compile wholly and score as their recounts do, and its command adds up."""

import importlib.util
import random
import sys
from types import SimpleNamespace

import pytest

import planner
from benchmarks.suite import __main__ as suite
from benchmarks.suite import run
from benchmarks.suite.instances import FAMILIES, INSTANCES, import_model
from planner.config import TerminationConfig
from planner.heuristics import NoChange

TRIANGLE = "p edge 3 3\ne 1 2\ne 2 3\ne 1 3\n"
# For the models with a list variable: the fields of the solution that hold its elements and owners, and its name.
LISTS = dict.fromkeys(["fleet", "depots", "prizes"], ("visits", "vehicles", "visits")) | {
    "pickups": ("stops", "vehicles", "stops")
}


def assign_at_random(name, problem):
    dice = random.Random(0)
    if name in LISTS:
        elements, owners, variable = LISTS[name]
        elements, owners = getattr(problem, elements), getattr(problem, owners)
        for element in dice.sample(elements, len(elements) // 2 if name == "prizes" else len(elements)):
            getattr(dice.choice(owners[:5]), variable).append(element)
    for operation in getattr(problem, "operations", []):  # In their jobs' order, so that none waits for itself.
        dice.choice(problem.machines).queue.append(operation)
    for duty in getattr(problem, "duties", []):
        duty.shift = dice.choice(duty.choices)
    for exam in getattr(problem, "exams", []):
        exam.period, exam.room = dice.choice(problem.periods), dice.choice(problem.rooms)
    for hour in getattr(problem, "hours", []):
        hour.time = dice.choice(problem.times)
    for node in getattr(problem, "nodes", []):
        node.colour = dice.choice(problem.colours)
    for job in getattr(problem, "jobs", []):
        job.agent = dice.choice(problem.agents[:3])
    if name == "tour":
        problem.tour.cities = dice.sample(problem.cities, len(problem.cities))
    return problem


def smallest(family, shared):
    folder = shared / "data"
    core = [x for x in INSTANCES if (x.family, x.set) == (family, "core")]
    instance = min(core, key=lambda x: x.file_in(folder).stat().st_size)
    return instance.model, instance.input_in(folder)


@pytest.mark.usefixtures("no_jit")
@pytest.mark.parametrize("family", FAMILIES)
def test_a_model_compiles_wholly_and_agrees_with_its_recount_and_its_original(shared, family, monkeypatch):
    name, source = smallest(family, shared)
    model = import_model(name)
    problem = assign_at_random(name, model.load(source))
    assert "Runs in Python" not in planner.kernel_source(problem, model.constraints)
    scored = planner.solve(problem, model.constraints, phases=[NoChange()], strict=True)
    assert scored.score.levels == model.recount(scored) != (0, 0)

    spec = importlib.util.spec_from_file_location(f"original_{name}", shared / "workloads" / f"{name}.py")
    original = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, original)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    spec.loader.exec_module(original)
    assert original.recount(assign_at_random(name, original.load(source))) == scored.score.levels


def test_every_instance_has_its_file(shared):
    assert [x.source for x in INSTANCES if not x.file_in(shared / "data").is_file()] == []


@pytest.mark.usefixtures("no_jit")
def test_a_run_tells_feasible_from_infeasible_and_refuses_a_wrong_score(tmp_path):
    (tmp_path / "graph").write_text(TRIANGLE)
    model, termination = import_model("colouring"), TerminationConfig(move_count_limit=20)
    results = [run.solve(model, f"{tmp_path / 'graph'}:{colours}", termination, 0) for colours in (3, 2)]
    assert [(x["feasible"], x["hard"]) for x in results] == [(True, 0), (False, -1)]
    miscounting = SimpleNamespace(**vars(model) | {"recount": lambda graph: (0, -1)})
    with pytest.raises(SystemExit, match=r"reports \(0, 0\) .* but the recount gives \(0, -1\)"):
        run.solve(miscounting, f"{tmp_path / 'graph'}:3", termination, 0)


def test_the_tables_average_only_feasible_runs(monkeypatch, capsys):
    costs = iter([1056, 2112, 4040, None, None, None, 10, 10, 51, 51, 35, 35])

    def pretend(name, command):
        cost = next(costs)
        return {"feasible": cost is not None, "cost": cost or 7, "hard": -(cost is None), "unassigned": 0}

    monkeypatch.setattr(suite, "check", lambda instances, folder: None)
    monkeypatch.setattr(suite, "report_of", pretend)
    monkeypatch.setattr(sys, "argv", ["suite", "data", "--families", "nurses", "highschool", "--seeds", "0", "1"])
    suite.main()

    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()]
    assert rows[2:5] == [
        ["nurses Instance7.txt", "2 of 2", "1,584.0", "1,056", "50.00"],
        ["nurses Instance12.txt", "1 of 2", "4,040.0", "4,040", "0.00"],
        ["nurses Instance19.txt", "0 of 2", "", "3,149", ""],
    ]
    assert rows[11:13] == [["nurses", "3 of 6", "", "8,245", "33.33"], ["highschool", "6 of 6", "96.0", "91", "33.33"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [([], r"DSJC250\.5\.col is missing, and 2 more"), (["--seconds", "0"], "--seconds must be a positive number")],
)
def test_a_mistake_is_named_before_anything_runs(options, message, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["suite", str(tmp_path), "--families", "colouring", *options])
    with pytest.raises(SystemExit, match=message):
        suite.main()
