"""Benchmarks on a Dask cluster of this machine."""

import linecache
import os
import sys
import threading
import time
from functools import partial
from types import ModuleType

import attrs
import dask
import pytest
from distributed import Client, LocalCluster

from planner import ConfigError, Solver, benchmark
from planner.benchmark.folder import Folder
from tests.benchmark.helpers import CLIMB, CONFIGS, config, page_in, rows
from tests.models import panel

pytestmark = pytest.mark.usefixtures("no_jit")


@pytest.fixture(scope="module")
def client():
    with dask.config.set({"distributed.scheduler.allowed-failures": 1}):
        cluster = LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with cluster, Client(cluster) as client:
            client.register_worker_callbacks(lambda: setattr(Solver, "_jit", False))
            yield client


def dying(marker, times):
    """Kills its worker so many times, and then loads."""
    with marker.open("a") as file:
        file.write("x")
    if len(marker.read_text()) <= times:
        os._exit(1)
    return panel([0, 1], 1)


def test_a_cluster_gives_the_results_of_this_process(client, tmp_path):
    configs = {"short": config(CLIMB, moves=6), **CONFIGS}
    data_sets = {"given": panel(range(50), 49, 49), "loaded": partial(panel, range(9), 8), "bad": lambda: 1 / 0}
    here, there = (
        benchmark.run(configs, data_sets, tmp_path / name, seeds=[1, 2], client=each, profile_seconds=0.01)
        for name, each in (("here", None), ("there", client))
    )
    assert [(x.score, x.error) for x in there.runs] == [(x.score, x.error) for x in here.runs]
    assert (there.ranking, len(there.failures)) == (here.ranking, 6)
    assert there.runs[0].profile.constraints[0].match_count == 2
    assert "on a Dask cluster" in page_in(tmp_path / "there").text


CELL = """
from __future__ import annotations
from dataclasses import dataclass
from typing import Annotated
from planner.domain import *
from planner.score import *

Setting = Annotated[int | None, PlanningVariable]

@planning_entity
@dataclass
class Knob:
    value: Setting = None

    def distance(self):
        return abs(self.value - 3)

@planning_solution
@dataclass
class Desk:
    values: Annotated[list[int], ValueRangeProvider]
    knobs: Annotated[list[Knob], PlanningEntityCollectionProperty]
    score: Annotated[SimpleScore | None, PlanningScore] = None

def constraints(factory):
    return [factory.for_each(Knob).penalize(SimpleScore.ONE, lambda knob: 1 + knob.distance()).as_constraint("Far")]

data_sets = {"given": Desk([1, 3], [Knob(1)]), "loaded": lambda: Desk([1, 2], [Knob(1)])}
"""


def test_a_model_from_a_notebook_is_compiled_on_the_workers(client, tmp_path, monkeypatch):
    monkeypatch.setitem(linecache.cache, "<cell>", (len(CELL), None, CELL.splitlines(keepends=True), "<cell>"))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
        exec(compile(CELL, "<cell>", "exec"), vars(notebook))
        strict = attrs.evolve(config(CLIMB, constraints=notebook.constraints), strict=True)
        result = benchmark.run({"strict": strict}, notebook.data_sets, tmp_path, client=client, profile_seconds=0)
    assert [(str(each.score), each.error) for each in result.runs] == [("-1", None), ("-2", None)]


def test_a_problem_that_cannot_be_sent_fails_alone(client, tmp_path):
    locked = panel([0, 1], 1)
    locked.lock = threading.Lock()
    data_sets = {"locked": locked, "plain": panel([0, 1], 1)}
    result = benchmark.run({"climb": config(CLIMB)}, data_sets, tmp_path, client=client, profile_seconds=0)
    assert [(x.data_set, x.score is None) for x in result.runs] == [("locked", True), ("plain", False)]


def test_the_client_goes_to_the_benchmark_or_to_a_configuration(client, tmp_path):
    spread = {"spread": attrs.evolve(config(CLIMB), client=client)}
    with pytest.raises(ConfigError, match="'spread' has a client, and so has the benchmark"):
        benchmark.run(spread, {"dials": panel([0, 1], 1)}, tmp_path, client=client)
    [only] = benchmark.run(spread, {"dials": panel([0, 1], 1)}, tmp_path, profile_seconds=0).runs
    assert (str(only.score), only.error) == ("0hard/0soft", None)


def test_ctrl_c_withdraws_the_runs_that_are_left(client, tmp_path, monkeypatch):
    def add_and_interrupt(*arguments, add=Folder.add):
        add(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Folder, "add", add_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        benchmark.run(CONFIGS, {"dials": panel([0, 1], 1)}, tmp_path, seeds=range(20), client=client, profile_seconds=0)
    assert len(rows(tmp_path / "runs.csv", "config")) == 1
    for _ in range(3000):
        if client.cluster.scheduler.tasks:
            time.sleep(0.01)
    assert not client.cluster.scheduler.tasks


@pytest.mark.parametrize(("deaths", "error"), [(1, ""), (2, "KilledWorker")])
def test_a_run_whose_worker_dies_is_repeated_until_dask_gives_up(deaths, error, client, tmp_path):
    data_sets = {"fatal": partial(dying, tmp_path / "marker", deaths)}
    benchmark.run({"climb": config(CLIMB)}, data_sets, tmp_path, client=client, profile_seconds=0)
    [(feasible, message)] = rows(tmp_path / "runs.csv", "feasible", "error")
    assert (feasible, message.partition(":")[0]) == (str(not error), error)
