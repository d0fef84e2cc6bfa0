"""Builds a timetable to solve from tables of lessons, rooms, timeslots and availability."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ..timetable import ANY_SIZE, Lesson, Room, Teacher, Timeslot, Timetable
from . import limits, values
from .errors import note, plural, quoted, suggestion
from .starter import sample
from .tables import Layout, Row, Source, Table
from .text import name_key

LESSONS = Layout(
    "Lessons, Lesson, Courses",
    required=[
        "subject, course, lesson",
        "teacher, teacher name, lecturer, instructor",
        "group, student group, class, form",
    ],
    optional=[
        "lessons a week, lessons per week, lessons/week, weekly lessons, per week, lessons, periods a week, "
        "periods per week, hours a week, hours per week, periods, hours, count",
        "size, group size, class size, students, pupils",
        "room type, type of room",
        "fixed time, fixed times, time, timeslot, start",
        "fixed day, day",
        "fixed room, room",
    ],
)
ROOMS = Layout("Rooms, Room", ["room, name, room name"], ["seats, capacity, size", "type, room type"])
TIMESLOTS = Layout(
    "Timeslots, Timeslot, Slots, Periods, Times",
    ["day, weekday, day of week", "start, start time, starts, from, time"],
    ["end, end time, ends, to, until"],
)
AVAILABILITY = Layout(
    "Availability, Teacher availability",
    ["teacher, name", "available"],
    ["day, weekday, day of week", "from, start, start time", "to, end, end time, until"],
)

DEFAULT_HOURS = [9, 10, 11, 13, 14, 15]
LATER_HOURS = [16, 17, 8, 12]  # Added one by one, while somebody has more lessons than there are timeslots.


def read_school(
    path: Path,
    *,
    rooms: Path | None = None,
    timeslots: Path | None = None,
    availability: Path | None = None,
    encoding: str | None = None,
) -> Timetable:
    source = Source(path, encoding)
    table = source.main(LESSONS, [ROOMS, TIMESLOTS, AVAILABILITY])
    room_table, slot_table = source.further(ROOMS, rooms), source.further(TIMESLOTS, timeslots)
    away_table = source.further(AVAILABILITY, availability)
    source.note_unused()

    taught = _lessons(table)
    lessons = [lesson for _, of_row in taught for lesson in of_row]
    if not lessons:
        raise table.error("every row has 0 lessons a week.")
    slots = _timeslots(slot_table) if slot_table else _default_timeslots(lessons)
    all_rooms = _rooms(room_table, table) if room_table else _default_rooms(taught, len(slots))
    limits.check(room_table.sheet if room_table else table.sheet, len(all_rooms), limits.ROOMS, "rooms")
    rooms_by_key = {name_key(room.name): room for room in all_rooms}
    types = room_table.spellings("type") if room_table else table.spellings("room type")
    for row, of_row in taught:
        _fix_times(row, of_row, slots)
        _fix_rooms(row, of_row, rooms_by_key, types)
    if away_table:
        _mark_away(away_table, table, lessons, slots)
    _refuse_shared_lessons(table)
    return Timetable(slots, all_rooms, lessons)


def demo_school(*, encoding: str | None = None, **further: Path | None) -> Timetable:
    tables = {name: further.get(name) or sample(name) for name in ("rooms", "timeslots", "availability")}
    return read_school(sample("lessons"), encoding=encoding, **tables)


def _lessons(table: Table) -> list[tuple[Row, list[Lesson]]]:
    teachers: dict[str, Teacher] = {}
    taught, total = [], 0
    if "lessons a week" not in table:
        note(f"{table.sheet} has no column 'lessons a week', so each row is one lesson.")
    for row in table:
        subject, name, group = row.name("subject"), row.name("teacher"), row.name("group")
        count = row.count("lessons a week") if "lessons a week" in table else 1
        limits.check(f"{table.sheet}, row {row.number}", total + count, limits.LESSONS, "lessons")
        details = subject, teachers.setdefault(name, Teacher(name)), group, row.count("size", 0)
        taught.append((row, [Lesson(total + n, *details, row.name("room type", "")) for n in range(count)]))
        total += count
    return taught


def _refuse_shared_lessons(table: Table) -> None:
    for column in ("teacher", "group"):
        names = table.spellings(column)
        for name in names.values():
            parts = re.split(r"[,;+&/]| and ", name)
            if len(parts) > 1 and all(name_key(part) in names for part in parts):
                row = next(row for row in table if row.name(column) == name)
                raise row.error(column, f"{quoted(name)} names several {column}s, and a lesson can have only one")


def _timeslots(table: Table) -> list[Timeslot]:
    limits.check(table.sheet, len(table.rows), limits.TIMESLOTS, "timeslots")
    days: dict[str, str] = {}
    times: dict[str, list[tuple[int, int | None, Row]]] = {}
    for row in table:
        day = row.read("day", values.day)
        start = row.clock("start")
        end = round(row.span("start", "end", (start, start))[1] / 60) if row.has("end") else None
        times.setdefault(days.setdefault(name_key(day), day), []).append((round(start / 60), end, row))
    slots = []
    for day in sorted(times, key=values.WEEKDAYS.index) if set(times) <= set(values.WEEKDAYS) else times:
        in_order = sorted(times[day], key=lambda time: time[0])
        for (start, end, row), (next_start, _, next_row) in itertools.pairwise(in_order):
            if next_start == start or next_start < (end or start):
                raise next_row.error("start", f"this timeslot overlaps the one in row {row.number}")
        slots += [Timeslot(day, period, start, end) for period, (start, end, _) in enumerate(in_order)]
    return slots


def _busiest(names: Iterable[object]) -> int:
    return max(Counter(names).values())


def _default_timeslots(lessons: list[Lesson]) -> list[Timeslot]:
    busiest = max(_busiest(lesson.group for lesson in lessons), _busiest(lesson.teacher for lesson in lessons))
    hours = sorted(DEFAULT_HOURS + LATER_HOURS[: max(0, math.ceil(busiest / 5) - len(DEFAULT_HOURS))])
    note(f"No timeslots were given, so lessons are Monday to Friday at {', '.join(f'{hour}:00' for hour in hours)}.")
    return [
        Timeslot(day, period, 60 * hour, 60 * hour + 60)
        for day in values.WEEKDAYS[:5]
        for period, hour in enumerate(hours)
    ]


def _rooms(table: Table, lessons: Table) -> list[Room]:
    """A type that no lesson asks for, such as Classroom, does not make a room special."""
    wanted = lessons.spellings("room type")
    rooms: dict[str, Room] = {}
    for row in table:
        kind = wanted.get(name_key(row.text("type", "")), "")
        room = Room(row.text("room"), row.count("seats", ANY_SIZE), kind)
        if rooms.setdefault(name_key(room.name), room) is not room:
            raise row.error("room", f"{quoted(room.name)} is listed twice")
    return list(rooms.values())


def _default_rooms(taught: list[tuple[Row, list[Lesson]]], timeslots: int) -> list[Room]:
    """The rooms that lessons are fixed to, enough of each type that is asked for, and a plain one for each group."""
    rooms: dict[str, Room] = {}
    for row, _ in sorted(taught, key=lambda entry: not entry[0].has("room type")):
        if name := row.name("fixed room", ""):
            rooms.setdefault(name_key(name), Room(name, type=row.name("room type", "")))
    lessons = [lesson for _, of_row in taught for lesson in of_row]
    # Rooms that are booked solid would leave the search no freedom, so allow for a fifth to spare.
    needed = {kind: math.ceil(1.25 * n / timeslots) for kind, n in Counter(x.room_type for x in lessons).items()}
    needed[""] = min(len({lesson.group for lesson in lessons}), len({lesson.teacher for lesson in lessons}))
    for kind, count in needed.items():
        names = (f"{kind or 'Room'} {n}" for n in itertools.count(1))
        for name in itertools.islice((name for name in names if name_key(name) not in rooms), count):
            rooms[name_key(name)] = Room(name, type=kind)
    note(f"No rooms were given, so the plan uses {plural(len(rooms), 'room')} of any size.")
    return list(rooms.values())


def _day_in(row: Row, column: str, day: str, slots: list[Timeslot]) -> list[Timeslot]:
    if found := [slot for slot in slots if name_key(slot.day) == name_key(day)]:
        return found
    days = dict.fromkeys(slot.day for slot in slots)
    raise row.error(column, f"there are no timeslots on {quoted(day)}. The days are: {', '.join(days)}")


def _fixed_times(row: Row) -> list[tuple[str, float]]:
    if row.has("fixed day"):
        if not row.has("fixed time"):
            raise row.error("fixed day", "a fixed day needs a fixed time too")
        return [(row.read("fixed day", values.day), row.clock("fixed time"))]
    times = []
    for part in filter(None, map(str.strip, re.split(r"[;,](?! ?\d)", row.text("fixed time", "")))):
        if not (match := re.fullmatch(r"(?i)(.*?[^\s,]),? (\d[\d:.h]* ?(?:[ap]\.?m\.?)?)", part)):
            raise row.error("fixed time", f"{quoted(part)} is not a day and a time. Write it like Monday 8:30")
        try:
            times.append((values.day(match[1]), values.clock(match[2])))
        except ValueError as error:
            raise row.error("fixed time", str(error)) from None
    return times


def _fix_times(row: Row, lessons: list[Lesson], slots: list[Timeslot]) -> None:
    times = _fixed_times(row)
    if len(times) > len(lessons):
        raise row.error("fixed time", f"it has {plural(len(times), 'time')} for {plural(len(lessons), 'lesson')}")
    for lesson, (day, seconds) in zip(lessons, times, strict=False):
        of_day = _day_in(row, "fixed day" if row.has("fixed day") else "fixed time", day, slots)
        lesson.timeslot = next((slot for slot in of_day if slot.start == round(seconds / 60)), None)
        lesson.has_fixed_time = True
        if lesson.timeslot is None:
            starts = ", ".join(values.clock_text(60 * slot.start) for slot in of_day)
            raise row.error("fixed time", f"no timeslot starts at {values.clock_text(seconds)}. {day} has: {starts}")


def _fix_rooms(row: Row, lessons: list[Lesson], rooms: dict[str, Room], types: dict[str, str]) -> None:
    kind, name = row.text("room type", ""), row.text("fixed room", "")
    if kind and name_key(kind) not in types:
        known = [known for known in types.values() if known]
        hint = suggestion(kind, known) if known else "The rooms have no types."
        raise row.error("room type", f"no room has the type {quoted(kind)}. {hint}")
    if name and name_key(name) not in rooms:
        hint = suggestion(name, (room.name for room in rooms.values()))
        raise row.error("fixed room", f"there is no room {quoted(name)}. {hint}")
    for lesson in lessons:
        lesson.room, lesson.has_fixed_room = rooms[name_key(name)] if name else None, bool(name)


def _mark_away(table: Table, lesson_table: Table, lessons: list[Lesson], slots: list[Timeslot]) -> None:
    """A teacher who has rows that say yes is available only then. Rows that say no take times away."""
    names = lesson_table.spellings("teacher")
    only: dict[str, set[Timeslot]] = {}
    never: dict[str, set[Timeslot]] = {}
    for row in table:
        written = row.text("teacher")
        if (name := names.get(name_key(written))) is None:
            raise row.error("teacher", f"{quoted(written)} has no lessons. {suggestion(written, names.values())}")
        day = row.read("day", values.day, "")
        of_day = slots if not day else [slot for slot in slots if slot.day == day]
        if not of_day and not (day in values.WEEKDAYS and slots[0].day in values.WEEKDAYS):
            of_day = _day_in(row, "day", day, slots)
        first, last = (seconds / 60 for seconds in row.span("from", "to", (0, math.inf)))
        if first == last:
            raise row.error("to", "it is the same as the start, which leaves no time")
        ends = {slot: max(slot.end or 0, slot.start + 1) for slot in of_day}
        if row.read("available", values.yes_or_no):
            only.setdefault(name, set()).update(x for x in of_day if first <= x.start and ends[x] <= last)
        else:
            never.setdefault(name, set()).update(x for x in of_day if first < ends[x] and x.start < last)
    for teacher in {lesson.teacher for lesson in lessons}:
        teacher.away = (set(slots) - only.get(teacher.name, set(slots))) | never.get(teacher.name, set())
