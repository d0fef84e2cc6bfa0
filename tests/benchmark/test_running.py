"""Whole benchmarks in this process, and the files that they leave."""

import re
import runpy
import signal
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import attrs
import pytest

from planner import ConfigError, benchmark
from planner.benchmark import jobs
from planner.config import Checkpoint
from planner.heuristics import CustomPhase, NoChange
from planner.score import HardSoftScore
from tests.benchmark.helpers import CLIMB, CONFIGS, config, page_in, rows
from tests.compiler.tracing.solving import costing
from tests.models import SOFT, Dial, build_solver, output_of, panel, start_python, turn_down

pytestmark = pytest.mark.usefixtures("no_jit")


def run(configs, data_sets, folder, **settings):
    return benchmark.run(configs, data_sets, folder, **{"profile_seconds": 0, **settings})


def missing():
    raise FileNotFoundError("no <such> file")


def test_every_configuration_meets_every_data_set_and_seed(tmp_path):
    given, loads = panel([1, 2, 3], 3, 2), []
    data_sets = {"given": given, "loaded": lambda: loads.append(1) or panel([0, 5], 5)}
    result = run(CONFIGS, data_sets, tmp_path / "new" / "folder", seeds=[4, 7], profile_seconds=0.01)
    folder = result.report.parent

    assert [(x.config, x.rank, x.wins) for x in result.ranking] == [("climb", 1, 2), ("idle", 2, 0)]
    assert (given.settings, given.score, loads, result.failures) == ([3, 2], None, [1], ())
    softs = {"given": {"idle": "-5", "climb": "-2"}, "loaded": {"idle": "-5", "climb": "0"}}
    assert rows(folder / "runs.csv", "data_set", "seed", "config", "hard", "soft", "feasible", "error") == [
        (data_set, seed, name, "0", soft, "True", "")
        for data_set in softs
        for seed in "47"
        for name, soft in softs[data_set].items()
    ]
    assert rows(folder / "constraints.csv", "seed", "config", "constraint", "matches", "soft")[:2] == [
        ("4", "idle", "Low", "2", "-5"),
        ("4", "climb", "Low", "2", "-2"),
    ]
    assert [x.profile is not None for x in result.runs[:4]] == [True, True, False, False]
    # Of a dial with two values, the first move improves and every later one would undo it.
    assert rows(folder / "move_types.csv", "data_set", "evaluated", "accepted", "improving")[-1] == (
        ("loaded", "100", "1", "1")
    )
    assert rows(folder / "best_scores.csv", "data_set", "config", "soft")[-1] == ("loaded", "climb", "0")
    assert len(list(folder.iterdir())) == 5
    page = page_in(folder)
    assert ["given", "best", "-3 soft (150%)"] in page.rows
    assert ["Low", "2"] in [row[:2] for row in page.rows]
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_a_run_is_the_solve_of_its_seed(tmp_path):
    problem = panel(range(50), 49, 49, 49)
    result = run({"short": config(CLIMB, moves=6)}, {"dials": problem}, tmp_path, seeds=range(3))
    alone = [build_solver(turn_down, phases=[CLIMB], seed=n, move_count_limit=6).solve(problem).score for n in range(3)]
    assert [each.score for each in result.runs] == alone
    assert len(set(alone)) > 1
    for each in result.runs:
        times, scores = zip(*each.best_scores, strict=True)
        assert (list(times), list(scores)) == (sorted(times), sorted(scores))
        assert each.best_scores[-1] == (each.statistics.solve_seconds, each.score)
        assert each.moves_per_second == 6 / each.statistics.solve_seconds


def test_a_configuration_with_several_workers(tmp_path):
    [only] = run({"two": attrs.evolve(config(CLIMB), workers=2)}, {"dials": panel([0, 1], 1)}, tmp_path).runs
    assert (only.score, only.best_scores[-1][1]) == (HardSoftScore.ZERO, HardSoftScore.ZERO)
    [counts] = only.statistics.move_types.values()
    assert counts.evaluated == only.statistics.move_evaluation_count


def test_a_long_history_is_thinned_and_starts_with_a_complete_solution():
    history = jobs.History()
    for n, seconds in enumerate([0.5, 1, 100, 100.4, 100.8, 101.2]):
        spent = timedelta(seconds=seconds)
        history(SimpleNamespace(time_spent=spent, new_best_score=n, is_new_best_solution_initialized=n > 0))
    assert history.points == [(1, 1), (100.8, 4), (101.2, 5)]


def test_failures_are_reported_and_lose_nothing_else(tmp_path, caplog):
    configs = {"broken": config(CLIMB, constraints=costing(Dial, lambda x: 1 // x.value)), "climb": config(CLIMB)}
    result = run(configs, {"gone": missing, "nothing": lambda: None, "dials": panel([0, 1], 1)}, tmp_path)
    assert [(x.data_set, x.config, x.error.partition(":")[0]) for x in result.failures] == [
        ("gone", "broken", "FileNotFoundError"),
        ("gone", "climb", "FileNotFoundError"),
        ("nothing", "broken", "ModelError"),
        ("nothing", "climb", "ModelError"),
        ("dials", "broken", "ConstraintError"),
    ]
    assert (result.runs[-1].score, [x.config for x in result.ranking]) == (HardSoftScore.ZERO, ["climb", "broken"])
    assert rows(tmp_path / "runs.csv", "soft", "error")[0] == ("", "FileNotFoundError: no <such> file")
    assert 'in missing raise FileNotFoundError("no <such> file")' in page_in(tmp_path).text
    assert "Run 1 of 6, 'broken' on 'gone' with seed 0, failed: FileNotFoundError" in caplog.text


def test_a_benchmark_in_which_everything_fails_has_a_report(tmp_path):
    assert run(CONFIGS, {"gone": missing}, tmp_path).ranking == ()
    assert "gone: climb (seed 0); idle (seed 0) FileNotFoundError" in page_in(tmp_path).text


def test_a_profile_that_fails_keeps_its_run(tmp_path):
    idle = config(NoChange(), constraints=costing(Dial, lambda x: 1 // x.value))
    result = run({"idle": idle}, {"dials": panel([0, 1], 1)}, tmp_path, profile_seconds=0.01)
    [only] = result.runs
    assert (only.score.soft_score, only.profile, result.failures) == (-1, None, ())
    assert "ZeroDivisionError" in only.error
    assert "Only its profile failed" in page_in(tmp_path).text


def test_ctrl_c_keeps_the_finished_runs_and_drops_the_one_it_cuts_short(tmp_path):
    interrupted = config(CustomPhase(lambda *_: signal.raise_signal(signal.SIGINT)), CLIMB)
    with pytest.raises(KeyboardInterrupt):
        run(CONFIGS | {"interrupted": interrupted, "late": config(CLIMB)}, {"dials": panel([0, 1], 1)}, tmp_path)
    assert rows(tmp_path / "runs.csv", "config", "soft") == [("idle", "-1"), ("climb", "0")]
    assert "unfinished: 2 of 4 runs" in page_in(tmp_path).text


CRASH = """
import os, sys
import planner.benchmark
from tests.benchmark.helpers import CONFIGS
from tests.models import panel

assert not {"jinja2", "matplotlib", "distributed"} & set(sys.modules)
planner.Solver._jit = False
data_sets = {"first": panel([0, 1], 1), "fatal": lambda: os._exit(0)}
planner.benchmark.run(CONFIGS, data_sets, sys.argv[1], profile_seconds=0)
sys.exit("The process should have died.")
"""


def test_the_import_is_light_and_a_crash_keeps_the_finished_runs(tmp_path):
    (script := tmp_path / "crash.py").write_text(CRASH)
    output_of(start_python(script, tmp_path))
    assert rows(tmp_path / "runs.csv", "config", "soft") == [("idle", "-1"), ("climb", "0")]
    assert "unfinished" in page_in(tmp_path).text


@pytest.mark.parametrize("name", ["<b>x</b>", "=SUM(A1)", '"><script>$\\frac$ {{ 1 }}, 名'])
def test_names_stay_text(name, tmp_path):
    def constraints(factory):
        return [factory.for_each(Dial).penalize(SOFT).as_constraint(name)]

    run({name: config(CLIMB, constraints=constraints)}, {name: panel([0, 1], 1)}, tmp_path, profile_seconds=0.01)
    cell = f"'{name}" if name.startswith("=") else name
    assert rows(tmp_path / "constraints.csv", "data_set", "config", "constraint", "soft") == [(cell, cell, cell, "-1")]
    page = page_in(tmp_path)
    assert not {"b", "script"} & page.tags
    assert [name, "best"] in page.rows
    assert [name, "1"] in [row[:2] for row in page.rows]


def test_the_report_names_what_runs_in_python(tmp_path):
    slow = config(CLIMB, constraints=costing(Dial, eval("lambda dial: dial.value")))
    with pytest.warns(UserWarning, match="runs in Python"):
        run({"slow": slow}, {"dials": panel([0, 1], 1)}, tmp_path, profile_seconds=0.01)
    assert "lambda <string>:1 runs in Python: the source of" in page_in(tmp_path).text


def test_earlier_results_are_replaced_only_on_request(tmp_path):
    run(CONFIGS, {"old": missing}, tmp_path)
    with pytest.raises(ConfigError, match=r"already holds report\.html.*overwrite=True"):
        run(CONFIGS, {"new": missing}, tmp_path)
    assert rows(tmp_path / "runs.csv", "data_set")[0] == ("old",)
    run(CONFIGS, {"new": missing}, tmp_path, overwrite=True)
    assert rows(tmp_path / "runs.csv", "data_set") == [("new",), ("new",)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"configs": [config()]}, "configs must be a dict by name.*not a list"),
        ({"configs": {1: config()}}, r"not one with the keys \[1\]"),
        ({"configs": {"a": CLIMB}}, "The configuration 'a' cannot be used. A solver is created from a SolverConfig"),
        ({"configs": {"a": attrs.evolve(config(), phases=None, termination_config=None)}}, "'a' would never end"),
        ({"configs": {"a": attrs.evolve(config(), daemon=True)}}, "'a' is a daemon"),
        ({"configs": {"a": attrs.evolve(config(), checkpoint=Checkpoint("saved"))}}, "'a' has a checkpoint"),
        ({"data_sets": {}}, "data_sets must be a dict by name"),
        ({"data_sets": {"a": "a.json"}}, "The data set 'a' must be a problem or a function.*a.json"),
        ({"seeds": 3}, r"such as range\(3\), not 3"),
        ({"seeds": [1, 1]}, "different ints"),
        ({"profile_seconds": -1}, "profile_seconds must be a number, 0 or more, not -1"),
        ({"client": "a cluster"}, "client must be a distributed.Client"),
        ({"folder": None}, "folder must be a path, not None"),
        ({"folder": __file__}, "cannot write to"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(settings, words, tmp_path):
    with pytest.raises(ConfigError, match=words):
        run(**{"configs": CONFIGS, "data_sets": {"gone": missing}, "folder": tmp_path} | settings)
    assert list(tmp_path.iterdir()) == []


def test_the_example_of_the_manual(tmp_path, monkeypatch):
    manual = Path(__file__).parents[2] / "docs" / "benchmarker.md"
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", manual.read_text(encoding="utf-8"))
    (script := tmp_path / "page.py").write_text("\n".join(blocks), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(str(script))["result"]
    assert (len(result.runs), [each.error for each in result.runs if each.error]) == (8, [])
    assert result.report == tmp_path / "results" / "report.html"
