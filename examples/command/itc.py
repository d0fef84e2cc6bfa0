"""The files of the International Timetabling Competition 2007, track 3: `.ctt` problems and `.sol` solutions."""

from pathlib import Path

from ..courses import Course, Lecture, Membership, Period, Room, Schedule
from . import limits
from .errors import InputError, quoted
from .lines import Line, read_lines

# Each section, with the header entry that gives its length.
_SECTIONS = {
    "COURSES": "Courses",
    "ROOMS": "Rooms",
    "CURRICULA": "Curricula",
    "UNAVAILABILITY_CONSTRAINTS": "Constraints",
}
_HEADER = ["Name", "Days", "Periods_per_day", *_SECTIONS.values()]


def read_itc(path: Path, encoding: str | None = None) -> Schedule:
    header, sections = _parts(path, encoding)
    days, slots = header["Days"].whole(1, least=1), header["Periods_per_day"].whole(1, least=1)
    limits.check(header["Days"], days * slots, limits.TIMESLOTS, "timeslots")
    limits.check(header["Rooms"], len(sections["ROOMS"]), limits.ROOMS, "rooms")

    courses: dict[str, Course] = {}
    lectures: list[Lecture] = []
    by_teacher: dict[str, set[str]] = {}
    for line in sections["COURSES"]:
        line.expect("course", "teacher", "lectures", "minimum days", "students")
        course = courses[line.words[0]] = Course(line.words[0], line.words[1], line.whole(3), line.whole(4))
        limits.check(line, len(lectures) + line.whole(2), limits.LESSONS, "lectures")
        lectures += [Lecture(len(lectures) + n, course) for n in range(line.whole(2))]
        by_teacher.setdefault(course.teacher, set()).add(course.code)
    for course in courses.values():
        course.conflicts |= by_teacher[course.teacher]

    memberships = []
    for line in sections["CURRICULA"]:
        if line.whole(1) != len(line.words) - 2:
            raise line.error(f"it announces {line.words[1]} courses and lists {len(line.words) - 2}", 1)
        codes = set(line.words[2:])
        for course in dict.fromkeys(line.look_up(n, courses, "course") for n in range(2, len(line.words))):
            course.conflicts |= codes
            memberships.append(Membership(line.words[0], course, codes))
    for line in sections["UNAVAILABILITY_CONSTRAINTS"]:
        line.expect("course", "day", "period")
        period = Period(line.whole(1, most=days - 1), line.whole(2, most=slots - 1))
        line.look_up(0, courses, "course").unavailable.add(period)

    rooms = []
    for line in sections["ROOMS"]:
        line.expect("room", "seats")
        rooms.append(Room(line.words[0], line.whole(1)))
    if not rooms or not lectures:
        raise InputError(f"{path}: there are no {'lectures' if rooms else 'rooms'}.")
    return Schedule(memberships, [Period(day, slot) for day in range(days) for slot in range(slots)], rooms, lectures)


def _parts(path: Path, encoding: str | None) -> tuple[dict[str, Line], dict[str, list[Line]]]:
    header: dict[str, Line] = {}
    sections: dict[str, list[Line]] = {}
    section = None
    for line in read_lines(path, encoding, colons=True):
        first = line.words[0]
        if len(line.words) == 1 and first.upper() in ("END.", "END"):
            break
        if len(line.words) == 1 and first.upper() in _SECTIONS:
            section = sections.setdefault(first.upper(), [])
        elif section is not None:
            section.append(line)
        elif first.capitalize() in _HEADER:
            header[first.capitalize()] = line
        else:
            raise line.error(f"{quoted(first)} is not part of the ITC-2007 format")
    if missing := [name for name in [*_HEADER[1:], *_SECTIONS] if name not in header and name not in sections]:
        raise InputError(f"{path}: it has no line '{missing[0]}:'.")
    for name, entry in _SECTIONS.items():
        if header[entry].whole(1) != len(sections[name]):
            raise header[entry].error(f"it announces {header[entry].words[1]}, and {name} has {len(sections[name])}")
        seen: dict[str, Line] = {}
        for line in sections[name] if entry != "Constraints" else []:
            if seen.setdefault(line.words[0], line) is not line:
                raise line.error(f"{quoted(line.words[0])} is listed twice", 0)
    return header, sections


def apply_solution(schedule: Schedule, path: Path, encoding: str | None = None) -> None:
    """Lectures that the file leaves out stay unplanned."""
    rooms, last = {room.name: room for room in schedule.rooms}, schedule.periods[-1]
    unplanned: dict[str, list[Lecture]] = {}
    for lecture in schedule.lectures:
        unplanned.setdefault(lecture.course.code, []).append(lecture)
    for line in read_lines(path, encoding):
        line.expect("course", "room", "day", "period")
        if not (waiting := line.look_up(0, unplanned, "course")):
            raise line.error(f"{quoted(line.words[0])} has no more lectures", 0)
        lecture = waiting.pop(0)
        lecture.room = line.look_up(1, rooms, "room")
        lecture.period = Period(line.whole(2, most=last.day), line.whole(3, most=last.slot))


def solution_text(schedule: Schedule) -> str:
    return "".join(
        f"{lecture.course.code} {lecture.room.name} {lecture.period.day} {lecture.period.slot}\n"
        for lecture in schedule.lectures
        if lecture.room and lecture.period
    )
