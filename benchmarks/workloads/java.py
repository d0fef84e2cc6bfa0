"""Solves a job with Timefold in Java: compiles Peer.java against the jars in the timefold package, and feeds it."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.workloads.job import Job

PEER = Path(__file__).with_name("Peer.java")


def solve_in_java(job: Job) -> dict[str, Any]:
    encode = {"school": _school, "course": _course, "routing": _routing, "windows": _windows}[job.workload]
    problem = " ".join(map(str, encode(job.import_model().load(job.input))))
    arguments = [job.workload, str(job.seconds), str(job.seed), job.search_xml() or "<solver/>"]
    with tempfile.TemporaryDirectory() as classes:
        path = os.pathsep.join([classes, *_jars()])
        _run(["javac", "-proc:none", "-cp", path, "-d", classes, str(PEER)])
        output = _run(["java", "-XX:+UseParallelGC", "-Xms2g", "-cp", path, "Peer", *arguments], problem)
    result = json.loads(output.splitlines()[-1])
    return {"score": f"{result['hard']}hard/{result['soft']}soft", **result}


def _jars() -> list[str]:
    package = find_spec("timefold")
    folders = (package and package.submodule_search_locations) or []
    # Without logback, the solver spends no time on logging.
    return [str(jar) for at in folders for jar in Path(at).glob("solver/jars/*.jar") if "logback" not in jar.name]


def _run(command: list[str], text: str = "") -> str:
    done = subprocess.run(command, input=text, text=True, capture_output=True)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout


# The rest writes each problem as integers, in the order in which Peer.java reads them.


class _Numbers(dict[str, int]):
    """Numbers names in the order in which they are first looked up."""

    def __missing__(self, name: str) -> int:
        return self.setdefault(name, len(self))


def _table(rows: Iterable[Iterable[float]]) -> list[int]:
    rows = list(rows)
    return [len(rows), *(int(cell) for row in rows for cell in row)]


def _school(timetable: Any) -> list[int]:
    number = _Numbers()
    return [
        *_table(
            (number[slot.day], slot.start.hour * 60 + slot.start.minute, slot.end.hour * 60 + slot.end.minute)
            for slot in timetable.timeslots
        ),
        len(timetable.rooms),
        *_table((number[lesson.subject], number[lesson.teacher], number[lesson.group]) for lesson in timetable.lessons),
    ]


def _course(schedule: Any) -> list[int]:
    number = {course.code: index for index, course in enumerate(schedule.courses)}

    def codes(names: set[str]) -> list[int]:
        return _table([number[name]] for name in names)

    return [
        *_table(
            (course.min_days, course.students, len(course.unavailable), *course.unavailable, *codes(course.conflicts))
            for course in schedule.courses
        ),
        *_table((number[membership.course.code], *codes(membership.members)) for membership in schedule.memberships),
        *_table((period.day, period.slot) for period in schedule.periods),
        *_table([room.capacity] for room in schedule.rooms),
        *_table([number[lecture.course.code]] for lecture in schedule.lectures),
    ]


def _fleet(plan: Any) -> list[int]:
    vehicle = plan.vehicles[0]
    return [len(plan.vehicles), vehicle.capacity, int(vehicle.depot.x), int(vehicle.depot.y)]


def _routing(plan: Any) -> list[int]:
    return _fleet(plan) + _table((visit.location.x, visit.location.y, visit.demand) for visit in plan.visits)


def _windows(plan: Any) -> list[int]:
    return _fleet(plan) + _table(
        (visit.location.x, visit.location.y, visit.demand, visit.opens, visit.closes, visit.service)
        for visit in plan.visits
    )
