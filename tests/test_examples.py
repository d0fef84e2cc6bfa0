"""The examples run as a newcomer would run them, and what they print adds up to the score that they print."""

import math
import re
import subprocess
import sys
from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import combinations, pairwise
from pathlib import Path

import pytest

import planner
from benchmarks.workloads.rostering import recount
from examples import custom_acceptor, rostering, routing, timetable
from planner.heuristics import Acceptor, Construction, LocalSearch

ROOT = Path(__file__).parents[1]

# Customers 1 and 2 lie 5 and 10 from the depot in one direction, and customer 3 lies 5 away in the other.
HEADER = "NAME : tiny\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 10\n"
NODES = "NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 6 8\n4 -3 -4\nDEMAND_SECTION\n1 0\n2 5\n3 5\n4 6\n"
WINDOWS = "TIME_WINDOW_SECTION\n1 0 100\n2 0 5\n3 0 10\n4 20 30\n"
END = "DEPOT_SECTION\n1\n-1\nEOF\n"


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], cwd=ROOT, capture_output=True, text=True)


def output_of(*arguments):
    done = python(*arguments, "--seconds", "0.5", "--seed", "1")
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "Search ended" in done.stderr
    return done.stdout


def printed_score(output, name):
    return tuple(map(int, re.search(rf"(?m)^{name} .* (-?\d+)hard/(-?\d+)soft$", output).groups()))


def printed_lessons(output):
    lessons = []
    for first, *cells in ([cell.strip() for cell in line.split("|")] for line in output.splitlines() if "|" in line):
        if first in timetable.GROUPS:
            group, days = first, cells
        for day, cell in zip(days, cells, strict=True):
            for subject, room in re.findall(r"(\w+) \((\w)\)", cell):
                lessons.append({"group": group, "day": day, "hour": int(first[:2]), "subject": subject, "room": room})
    return lessons


def printed_shifts(output):
    """Each cell of the roster, by ward, day and column."""
    shifts = {}
    for first, *cells in ([cell.strip() for cell in line.split("|")] for line in output.splitlines() if "|" in line):
        if first.startswith("Ward"):
            ward, needs = first, cells
        elif not first.startswith("-"):
            day = date.fromisoformat(first.split()[1])
            shifts |= {(ward, day, need): cell for need, cell in zip(needs, cells, strict=True) if cell != "-"}
    return shifts


def minutes(clock):
    hours, rest = clock.split(":")
    return 60 * int(hours) + int(rest)


def printed_routes(output):
    """Each vehicle's load, and the customer and arrival time of each of its stops."""
    routes = []
    for load, rows in re.findall(r"load (\d+) of .*\n.*Customer.*\n((?: +\d.*\n)+)", output):
        routes.append((int(load), [(int(row.split()[0]), minutes(row.split()[2])) for row in rows.splitlines()]))
    return routes


@pytest.mark.parametrize(
    "command",
    ["-m examples.timetable", "examples/timetable.py", "-m examples.custom_acceptor", "examples/custom_acceptor.py"],
)
def test_the_printed_timetable_has_every_lesson_and_the_printed_score(command):
    output = output_of(*command.split())
    lessons = printed_lessons(output)

    def pairs(*keys):
        return [(a, b) for a, b in combinations(lessons, 2) if all(a[key] == b[key] for key in keys)]

    assert Counter((lesson["group"], lesson["subject"]) for lesson in lessons) == {
        (group, subject): count for group in timetable.GROUPS for subject, _, count in timetable.CURRICULUM
    }
    # Each subject has one teacher.
    clashes = sum(len(pairs("day", "hour", key)) for key in ("room", "subject", "group"))
    no_gaps = sum(abs(a["hour"] - b["hour"]) == 1 for a, b in pairs("subject", "day"))
    room_changes = len(pairs("subject")) - len(pairs("subject", "room"))
    repeats = len(pairs("group", "subject", "day"))
    assert printed_score(output, "Teacher has no gap") == (0, no_gaps)
    assert printed_score(output, "Total") == (-clashes, no_gaps - room_changes - 3 * repeats)


@pytest.mark.parametrize("command", ["-m examples.routing", "examples/routing.py"])
def test_the_printed_routes_have_every_customer_and_the_printed_score(command):
    output, plan = output_of(*command.split()), routing.generate()
    visits, depot = {visit.id: visit for visit in plan.visits}, plan.vehicles[0].depot
    routes, driving = printed_routes(output), 0

    assert sorted(customer for _, stops in routes for customer, _ in stops) == sorted(visits)
    for load, stops in routes:
        assert load == sum(visits[customer].demand for customer, _ in stops)
        places = [depot, *(visits[customer].place for customer, _ in stops), depot]
        legs = [round(math.dist((a.x, a.y), (b.x, b.y))) for a, b in pairwise(places)]
        driving, now = driving + sum(legs), depot.opens
        for (customer, arrival), leg in zip(stops, legs[:-1], strict=True):
            assert arrival == now + leg
            now = max(arrival, visits[customer].place.opens) + visits[customer].service_minutes
    assert printed_score(output, "Driving") == (0, -driving)


@pytest.mark.parametrize(("command", "size"), [("-m examples.rostering", 70), ("examples/rostering.py", 143)])
def test_the_printed_roster_has_every_shift_and_pin_and_the_printed_score(command, size):
    output, roster = output_of(*command.split(), "--shifts", size), rostering.generate(size)
    employees, cells = {employee.name: employee for employee in roster.employees}, printed_shifts(output)

    assert len(cells) == len(roster.shifts) == size
    for shift in roster.shifts:
        cell = cells[shift.ward, shift.start.date(), f"{rostering.STARTS[shift.start.hour]} {shift.skill}"]
        if shift.is_pinned:
            assert cell == f"{shift.employee.name}*"
        else:
            shift.employee = None if cell == "(open)" else employees[cell]
    total = re.search(r"(?m)^Total +(\S+)hard/(\S+)medium/(\S+)soft$", output)
    assert tuple(map(Decimal, total.groups())) == recount(roster)


def test_a_shift_that_nobody_can_work_stays_open():
    roster = rostering.generate()
    roster.shifts[-1].skill = "surgeon"
    solved = planner.solve(roster, rostering.constraints, moves=50_000, strict=True)
    assert solved.score.is_feasible
    assert solved.shifts[-1].employee is None


@pytest.mark.parametrize("example", [timetable, routing, rostering])
def test_the_generated_problem_is_solved_without_breaking_a_rule(example):
    assert planner.solve(example.generate(), example.constraints, moves=300_000).score.is_feasible


def test_the_floor_of_the_custom_acceptor_does_not_change_the_search():
    class WithoutFloor(custom_acceptor.RecordToRecord):
        lowest_acceptable = Acceptor.lowest_acceptable

    def solve(acceptor):
        phases = [Construction(), LocalSearch(acceptor=acceptor(starting_allowance=20))]
        return planner.solve(timetable.generate(), timetable.constraints, moves=300_000, phases=phases)

    solved = solve(custom_acceptor.RecordToRecord)
    assert solved.score.is_feasible
    assert solved == solve(WithoutFloor)


@pytest.mark.parametrize(
    ("text", "groups", "driving"),
    [
        (HEADER + NODES + END, [[1, 2], [3]], 30),
        # After the service at either of customers 1 and 2, it is too late for the other.
        (HEADER + "SERVICE_TIME : 2\n" + NODES + WINDOWS + END, [[1], [2], [3]], 40),
        # Serving both would take 24 minutes.
        (HEADER + "SERVICE_TIME : 2\nDISTANCE : 23\n" + NODES + END, [[1], [2], [3]], 40),
    ],
    ids=["capacity", "windows", "route length"],
)
def test_routing_solves_a_vrplib_file(tmp_path, text, groups, driving):
    path = tmp_path / "tiny.vrp"
    path.write_text(text)
    output = output_of("-m", "examples.routing", path)
    assert sorted(sorted(customer for customer, _ in stops) for _, stops in printed_routes(output)) == groups
    assert printed_score(output, "Total") == (0, -driving)


@pytest.mark.parametrize(
    ("text", "reason"),
    [(None, "No such file"), (HEADER + END, "NODE_COORD"), (HEADER.replace("EUC_2D", "GEO") + NODES + END, "EUC_2D")],
    ids=["missing", "no nodes", "other distances"],
)
def test_routing_says_why_it_cannot_read_a_file(tmp_path, text, reason):
    path = tmp_path / "bad.vrp"
    if text:
        path.write_text(text)
    done = python("-m", "examples.routing", path)
    assert done.returncode == 2
    assert f"cannot read {path}" in done.stderr
    assert reason in done.stderr
