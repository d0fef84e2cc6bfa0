import array
import hashlib
import json
import os
import shutil
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from functools import cached_property
from pathlib import Path

import attrs
import numpy as np
import pydantic
import pytest

from planner import CheckpointError, ConfigError, SolverFactory
from planner.config import Checkpoint, SolverConfigOverride
from planner.heuristics import NoChange
from planner.model.fingerprints import fingerprint
from planner.model.problem import Problem
from planner.score import HardSoftScore
from tests import models
from tests.heuristics import freight
from tests.models import Dial, Panel, build_solver, configure, panel, start_python, turn_up
from tests.solver.helpers import Change

pytestmark = pytest.mark.usefixtures("no_jit")

STORED = Path(__file__).parent / "checkpoints"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.json"


def saved(path, problem, constraints=turn_up):
    return build_solver(constraints, checkpoint=Checkpoint(path), move_count_limit=200).solve(problem)


def resumed(path, problem, constraints=turn_up):
    return build_solver(constraints, checkpoint=Checkpoint(path), phases=[NoChange()]).solve(problem)


def edit(path, **changes):
    """Changes a checkpoint by the documented format."""
    content = json.loads(path.read_text()) | changes
    del content["checksum"]
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    path.write_text(json.dumps(content | {"checksum": hashlib.sha256(text.encode()).hexdigest()}, indent=2))


@pytest.mark.parametrize("kind", freight.KINDS)
def test_every_kind_of_variable_is_resumed(kind, path):
    make, constraints = freight.KINDS[kind]
    first, second = saved(path, make([12, 31, 7, 18]), constraints), resumed(path, make([12, 31, 7, 18]), constraints)
    assert (second.plan, second.score) == (first.plan, first.score)
    assert os.listdir(path.parent) == [path.name]


def test_a_huge_range_and_a_solution_as_the_input_are_resumed(path):
    first = saved(path, Panel(range(0, 3 * 10**9, 3), [Dial(0), Dial(1)]))
    assert resumed(path, Panel(first.values, [Dial(0, 3), Dial(1)])).settings == first.settings


def test_the_file_has_the_documented_form(path):
    saved(path, panel([5, 9, 7], None, None))
    content = json.loads(path.read_text())
    assert [len(content.pop(name)) for name in ("problem", "checksum")] == [64, 64]
    assert content == {
        "format": "planner-checkpoint",
        "version": 1,
        "solution": "Panel",
        "score": "0hard/18soft",
        "variables": {"Dial.value": [1, 1]},
    }


class Colour(Enum):
    RED = 1


@dataclass
class Nested:
    inner: object


def with_every_kind_of_data():
    problem = panel([1, 2, 3], None)
    problem.dials[0].data = {
        "moments": [date(2030, 1, 2), datetime(2030, 1, 2, 8, 30), timedelta(minutes=90)],
        "numbers": (1, 2.5, Decimal("0.10"), True, None, np.int32(4), np.array([[1, 2], [3, 4]])),
        Colour.RED: {"b", "a", "ü"},
        "objects": [Nested(Nested("deep")), problem.dials[0], print],
    }
    return problem


@pytest.mark.parametrize(
    ("name", "problem", "constraints", "score"),
    [
        ("timetable", models.timetable(), models.timetable_constraints, "0hard/0soft"),
        ("routes", models.routes([], [], unassigned=[3, -5, 8], capacity=2), models.route_constraints, "0hard/-26soft"),
        ("data", with_every_kind_of_data(), turn_up, "0hard/3soft"),
    ],
)
def test_version_1_is_read(name, problem, constraints, score, path):
    """These files were written by a release. They must never be written again."""
    path.write_bytes((STORED / f"version-1-{name}.json").read_bytes())
    assert resumed(path, problem, constraints).score == HardSoftScore.parse(score)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.lessons.pop(),
        lambda x: x.lessons.reverse(),
        lambda x: x.slots.reverse(),
        lambda x: setattr(x.lessons[2], "teacher", "Cy"),
        lambda x: x.rooms.__setitem__(0, models.Room("Small", 16)),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused_and_kept(change, path):
    saved(path, models.timetable(), models.timetable_constraints)
    other, content = models.timetable(), path.read_bytes()
    change(other)
    with pytest.raises(CheckpointError, match=r"The checkpoint .*plan\.json is of another problem: a Timetable whose"):
        saved(path, other, models.timetable_constraints)
    assert path.read_bytes() == content


def digest(data):
    problem = panel([1], None)
    problem.dials[0].data = data
    return fingerprint(Problem(problem))


@pytest.mark.parametrize("define", [dataclass, attrs.define])
def test_caches_are_no_part_of_the_problem(define):
    @define
    class Place:
        x: int

        @cached_property
        def double(self):
            return 2 * self.x

    used = Place(1)
    assert used.double == 2
    assert digest(used) == digest(Place(1)) != digest(Place(2))


def test_private_fields_are_no_part_of_the_problem():
    used = Nested(1)
    used._seen = True
    assert digest(used) == digest(Nested(1))


class Open(pydantic.BaseModel, extra="allow"):
    pass


@pytest.mark.parametrize(
    "make", [lambda n: Open(size=n), lambda n: array.array("i", [n]), lambda n: Path(str(n)), HardSoftScore.of_soft]
)
def test_data_that_is_not_in_plain_fields_is_part_of_the_problem(make):
    assert digest(make(1)) == digest(make(1)) != digest(make(2))


def test_the_score_is_no_part_of_a_problem_whose_entities_refer_to_it():
    problem = panel([1], None)
    problem.dials[0].panel = problem
    unsolved, problem.score = fingerprint(Problem(problem)), HardSoftScore.ZERO
    assert fingerprint(Problem(problem)) == unsolved


def test_listeners_hear_of_the_solution_that_is_resumed(path):
    saved(path, panel(range(5), None))
    solver, heard = build_solver(turn_up, checkpoint=Checkpoint(path), best_score_limit="0hard/4soft"), []
    solver.add_event_listener(lambda event: heard.append(event.new_best_solution.settings))
    solver.solve(panel(range(5), None))
    assert heard == [[4]]


def test_a_later_version_is_not_taken_for_damage(path):
    path.write_text('{"format": "planner-checkpoint", "version": 2}')
    with pytest.raises(CheckpointError, match="has version 2, and this release reads up to 1"):
        resumed(path, panel(range(5), None))


def test_a_folder_that_vanishes_does_not_end_the_solve_at_the_next_change(tmp_path):
    (folder := tmp_path / "state").mkdir()
    solver = build_solver(turn_up, checkpoint=Checkpoint(folder / "plan.json"), move_count_limit=20)
    solver.add_problem_change(Change(lambda solution, _: (shutil.rmtree(folder), solution.values.append(7))))
    assert solver.solve(panel(range(5), None)).settings == [7]


@pytest.mark.parametrize(
    "damage",
    [
        lambda x: b"",
        lambda x: x[: len(x) // 2],
        lambda x: x.replace(b"[4]", b"[3]"),
        lambda x: b"[]",
        lambda x: b"\x80\x04\xff",
        lambda x: b"[" * 100_000,
    ],
)
def test_a_damaged_checkpoint_is_refused(damage, path):
    saved(path, panel(range(5), None))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(CheckpointError, match=r"The checkpoint .*plan\.json is damaged"):
        resumed(path, panel(range(5), None))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "has version 2"),
        ({"variables": {}}, "do not fit"),
        *(({"variables": {"Dial.value": values}}, "do not fit") for values in ([5], [-1], ["1"], [1, 1], [[1]], 7)),
    ],
)
def test_a_checkpoint_with_other_content_is_refused(changes, message, path):
    saved(path, panel(range(5), None))
    edit(path, **changes)
    with pytest.raises(CheckpointError, match=message):
        resumed(path, panel(range(5), None))


def test_a_checkpoint_cannot_move_what_is_pinned(path):
    saved(path, Panel([1, 2], [Dial(0, 1, pinned=True)]))
    with pytest.raises(CheckpointError, match=r"does not fit the problem: Dial\.value of Dial\(id=0\) is pinned"):
        resumed(path, Panel([1, 2], [Dial(0, 2, pinned=True)]))


def test_a_path_that_cannot_be_written_is_refused_at_the_start(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "plan.json"):
        with pytest.raises(CheckpointError, match="cannot be written"):
            saved(path, panel(range(5), None))
    with pytest.raises(ConfigError, match="must be the path of a file"):
        Checkpoint(5)


def test_a_full_disk_costs_only_the_checkpoint(path, monkeypatch, caplog):
    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert saved(path, panel(range(5), None)).settings == [4]
    assert caplog.text.count("cannot be written") == 1
    assert os.listdir(path.parent) == []


def test_each_solver_can_have_its_own(path):
    factory = SolverFactory.create(configure(turn_up, move_count_limit=20))
    factory.build_solver(SolverConfigOverride(checkpoint=Checkpoint(path))).solve(panel(range(5), None))
    assert resumed(path, panel(range(5), None)).settings == [4]


def test_a_process_that_is_killed_while_it_writes_leaves_the_last_checkpoint(path, tmp_path):
    script = tmp_path / "doomed.py"
    script.write_text(
        "import json, os, sys, planner\n"
        "from planner.config import Checkpoint, Duration\n"
        "from tests.models import build_solver, panel, turn_up\n"
        "planner.Solver._jit, written = False, []\n"
        "def die_at_the_fourth(descriptor):\n"
        "    if len(written) == 3:\n"
        "        os.ftruncate(descriptor, 40)\n"
        "        print(json.load(open(sys.argv[1]))['score'], flush=True)\n"
        "        os.kill(os.getpid(), 9)\n"
        "    written.append(descriptor)\n"
        "os.fsync = die_at_the_fourth\n"
        "checkpoint = Checkpoint(sys.argv[1], interval=Duration())\n"
        "build_solver(turn_up, checkpoint=checkpoint).solve(panel(range(999), *[0] * 99))\n"
    )
    process = start_python(script, path)
    score = HardSoftScore.parse(process.communicate(timeout=300)[0].strip())
    assert process.returncode != 0
    assert resumed(path, panel(range(999), *[0] * 99)).score == score > HardSoftScore.ZERO
