"""Describes a solved timetable, of a school or of ITC-2007, as grids by group, teacher and room."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import planner
from planner.score import ScoreAnalysis

from .. import courses, timetable
from . import itc
from .errors import plural
from .report import Record, Report, aligned, hard_matches
from .values import clock_text

Slot = tuple[str, str]  # A day and a time, as they are shown.


@dataclass(frozen=True)
class Entry:
    id: int
    subject: str
    teacher: str
    groups: Sequence[str]
    slot: Slot | None
    room: str | None
    is_fixed: bool = False


@dataclass(frozen=True)
class Grid:
    name: str
    cells: dict[Slot, list[Entry]]


def school_report(solved: timetable.Timetable, source: str) -> Report:
    def slot(timeslot: timetable.Timeslot) -> Slot:
        return timeslot.day, clock_text(60 * timeslot.start)

    def when(lesson: Any) -> str:
        return "on {} at {}".format(*slot(lesson.timeslot))

    def what(lesson: Any) -> str:
        return f"{lesson.subject} for {lesson.group}"

    wordings: dict[str, Callable[..., str]] = {
        "Room clash": lambda a, b: f"{a.room.name} has both {what(a)} and {what(b)} {when(a)}.",
        "Teacher clash": lambda a, b: f"{a.teacher.name} teaches both {what(a)} and {what(b)} {when(a)}.",
        "Group clash": lambda a, b: f"{a.group} has both {a.subject} and {b.subject} {when(a)}.",
        "Teacher unavailable": lambda x: f"{x.teacher.name} teaches {what(x)} {when(x)}, but is not available then.",
        "Room too small": lambda x: f"{what(x)} {when(x)} needs {x.size} seats, and {x.room.name} has {x.room.seats}.",
        "Wrong type of room": lambda x: f"{what(x)} {when(x)} is in {x.room.name}, which is not of type {x.room_type}.",
    }
    entries, records = [], []
    order = {timeslot: n for n, timeslot in enumerate(solved.timeslots)}
    for x in sorted(solved.lessons, key=lambda x: (_natural(x.group), order[x.timeslot] if x.timeslot else len(order))):
        at, room = slot(x.timeslot) if x.timeslot else None, x.room.name if x.room else None
        entries.append(Entry(x.id, x.subject, x.teacher.name, [x.group], at, room, x.has_fixed_time))
        end = clock_text(60 * x.timeslot.end) if x.timeslot and x.timeslot.end is not None else None
        record: Record = {"group": x.group, "day": at[0] if at else None, "start": at[1] if at else None, "end": end}
        records.append(record | {"subject": x.subject, "teacher": x.teacher.name, "room": room})
    slots = list(map(slot, solved.timeslots))
    analysis = planner.analyze(solved, timetable.constraints)
    return _report(source, analysis, wordings, entries, records, slots, sorted({time for _, time in slots}))


def course_report(solved: courses.Schedule, source: str) -> Report:
    def slot(period: courses.Period) -> Slot:
        return f"Day {period.day}", f"Period {period.slot}"

    def when(lecture: Any) -> str:
        return f"on day {lecture.period.day} in period {lecture.period.slot}"

    wordings: dict[str, Callable[..., str]] = {
        "Conflict": lambda a, b: (
            f"{a.course.code} and {b.course.code} share a teacher or students, and meet {when(a)}."
        ),
        "Room occupancy": lambda a, b: f"{a.room.name} has both {a.course.code} and {b.course.code} {when(a)}.",
        "Availability": lambda x: f"{x.course.code} meets {when(x)}, but is not available then.",
    }
    curricula: dict[str, list[str]] = {}
    for membership in solved.memberships:
        curricula.setdefault(membership.course.code, []).append(membership.curriculum)
    entries, records = [], []
    for x in solved.lectures:
        code, at, room = x.course.code, slot(x.period) if x.period else None, x.room.name if x.room else None
        entries.append(Entry(x.id, code, x.course.teacher, curricula.get(code, []), at, room))
        day, period = (x.period.day, x.period.slot) if x.period else (None, None)
        record: Record = {"course": code, "day": day, "period": period, "teacher": x.course.teacher, "room": room}
        records.append(record)
    slots = list(map(slot, solved.periods))
    analysis, times = planner.analyze(solved, courses.constraints), list(dict.fromkeys(time for _, time in slots))
    report = _report(source, analysis, wordings, entries, records, slots, times)
    report.solution_file = itc.solution_text(solved)
    return report


def _report(
    source: str,
    analysis: ScoreAnalysis,
    wordings: dict[str, Callable[..., str]],
    entries: list[Entry],
    records: list[Record],
    slots: list[Slot],
    times: list[str],
) -> Report:
    matches = hard_matches(analysis, wordings)
    faults: dict[int, list[str]] = {}
    for sentence, lessons in matches:
        for lesson in lessons:
            faults.setdefault(lesson.id, []).append(sentence)
    broken = [
        f"A lesson of {x.subject} by {x.teacher} has no {'room' if x.slot else 'time'}."
        for x in entries
        if not (x.slot and x.room)
    ]
    broken += [sentence for sentence, _ in matches]
    for entry, record in zip(entries, records, strict=True):
        record["problems"] = " ".join(faults.get(entry.id, [])[:5]) if entry.slot and entry.room else "Not planned."

    views = {
        "group": _grids(entries, lambda entry: entry.groups),
        "teacher": _grids(entries, lambda entry: [entry.teacher]),
        "room": _grids(entries, lambda entry: [entry.room] if entry.room else []),
    }
    days = list(dict.fromkeys(day for day, _ in slots))
    subjects = sorted({entry.subject for entry in entries})
    cost = -analysis.score.levels[-1]
    counts = [plural(len(entries), "lesson"), *(plural(len(grids), name) for name, grids in views.items())]
    return Report(
        kind="timetable",
        source=source,
        analysis=analysis,
        cost=int(cost),
        cost_name="Cost",
        facts={"Planned": ", ".join(counts), "Cost": str(cost)},
        broken=broken,
        tables={"lessons": records},
        text="\n\n".join(_text(grid, days, times, faults) for grid in views["group"]),
        picture={
            "views": views,
            "days": days,
            "times": times,
            "slots": set(slots),
            "faults": faults,
            # Red is kept for clashes.
            "hues": {subject: round(35 + n * 178.5 % 285) for n, subject in enumerate(subjects)},
        },
    )


def _natural(name: str) -> list[tuple[int, str]]:
    """Sorts Year 9 before Year 10."""
    return [(len(digits), digits) if digits else (0, rest) for digits, rest in re.findall(r"(\d+)|(\D+)", name.lower())]


def _grids(entries: list[Entry], owners: Callable[[Entry], Sequence[str]]) -> list[Grid]:
    grids: dict[str, Grid] = {}
    for entry in entries:
        for name in owners(entry):
            grid = grids.setdefault(name, Grid(name, {}))
            if entry.slot:
                grid.cells.setdefault(entry.slot, []).append(entry)
    return [grids[name] for name in sorted(grids, key=_natural)]


def _text(grid: Grid, days: list[str], times: list[str], faults: dict[int, list[str]]) -> str:
    def cell(slot: Slot) -> str:
        return " + ".join(f"{'!' * (x.id in faults)}{x.subject} ({x.room})" for x in grid.cells.get(slot, [])) or "-"

    return aligned([[grid.name, *days], *([time, *(cell((day, time)) for day in days)] for time in times)], " | ")
