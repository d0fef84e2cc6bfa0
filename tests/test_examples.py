"""The examples run as a newcomer would run them, and what they print adds up to the score that they print."""

import re
import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

import planner
from benchmarks.workloads.rostering import recount
from examples import custom_acceptor, rostering, timetable
from examples.command.school_input import demo_school
from planner.heuristics import Acceptor, Construction, LocalSearch

ROOT = Path(__file__).parents[1]


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], cwd=ROOT, capture_output=True, text=True)


def output_of(*arguments):
    done = python(*arguments, "--seconds", "0.5", "--seed", "1")
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "Search ended" in done.stderr
    return done.stdout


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


def test_the_generated_roster_is_solved_without_breaking_a_rule():
    assert planner.solve(rostering.generate(), rostering.constraints, moves=300_000).score.is_feasible


def test_the_custom_acceptor_prints_every_lesson():
    output = output_of("-m", "examples.custom_acceptor")
    assert (output.count("Maths ("), output.count("Music (")) == (15, 6)


def test_the_floor_of_the_custom_acceptor_does_not_change_the_search():
    class WithoutFloor(custom_acceptor.RecordToRecord):
        lowest_acceptable = Acceptor.lowest_acceptable

    def solve(acceptor):
        phases = [Construction(), LocalSearch(acceptor=acceptor(starting_allowance=20))]
        return planner.solve(demo_school(), timetable.constraints, moves=300_000, phases=phases)

    def placements(solved):
        return [(lesson.timeslot, lesson.room) for lesson in solved.lessons]

    solved = solve(custom_acceptor.RecordToRecord)
    assert solved.score.is_feasible
    assert placements(solved) == placements(solve(WithoutFloor))
