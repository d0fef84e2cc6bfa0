"""`planner timetable`, on tables of lessons and on ITC-2007 files."""

from collections import Counter
from itertools import combinations, pairwise
from pathlib import Path

import pytest

import planner
from examples import courses, timetable
from examples.command.itc import read_itc
from examples.command.school_input import demo_school, read_school
from tests.command.files import CTT, LESSONS, loaded, refusal, save, save_workbook

SLOTS = "day,start,end\nTue,9:00,10:00\nMon,10:00,11:00\nmonday,9:00,10:00\n"
AWAY = "teacher,day,from,to,available\n"


def school(lessons=LESSONS, **further):
    return read_school(save("lessons.csv", lessons), **{name: save(f"{name}.csv", x) for name, x in further.items()})


def test_the_demo_keeps_every_rule_of_its_files_and_has_the_cost_that_it_states(solve):
    assert solve("timetable", "-o", "plan.json", moves=300_000).exit_code == 0
    plan = loaded("plan.json")
    lessons = plan["lessons"]

    def of(**wanted):
        return [x for x in lessons if wanted.items() <= x.items()]

    def pairs(*keys):
        return sum(all(a[key] == b[key] for key in keys) for a, b in combinations(lessons, 2))

    def gaps(key):
        starts, busy = ["08:30", "09:30", "10:40", "11:40", "13:20", "14:20"], {}
        for x in lessons:
            busy.setdefault((x[key], x["day"]), []).append(starts.index(x["start"]))
        return sum(b - a > 1 for periods in busy.values() for a, b in pairwise(sorted(periods)))

    assert sorted(Counter(x["subject"] for x in of(group="Year 8")).values()) == [2, 2, 3, 3, 4, 4, 5]
    assert [pairs("day", "start", key) for key in ("room", "teacher", "group")] == [0, 0, 0]
    assert {x["room"] for x in of(subject="Science")} == {"Lab"}
    assert {(x["room"], x["day"]) for x in of(subject="Art")} == {("Studio", "Tuesday"), ("Studio", "Thursday")}
    assert of(group="Year 7", room="Room 3") == of(teacher="Curie", day="Monday") == []
    assert len(of(group="Year 9", subject="Music", day="Friday", start="14:20")) == 1
    extra_rooms = len({(x["teacher"], x["room"]) for x in lessons}) - 7
    repeats, in_the_lab = pairs("group", "subject", "day"), len(of(room="Lab")) - 12
    assert plan["cost"] == 3 * repeats + 2 * in_the_lab + 3 * gaps("group") + gaps("teacher") + extra_rooms


def test_one_compiled_model_serves_all_tables():
    sources = {planner.kernel_source(x, timetable.constraints) for x in (demo_school(), school())}
    assert len(sources) == 1
    assert "Runs in Python" not in sources.pop()


def test_each_broken_rule_is_told_in_words_and_the_plan_is_still_written(solve):
    lessons = "subject,teacher,group,size,room type,fixed time,fixed room\n"
    lessons += "Maths,Noether,7A,30,,Mon 9:00,Attic\nArt,Noether,7A,5,Lab,Monday 09.00,Attic\n"
    path = save_workbook(
        "school.xlsx",
        Lessons=lessons,
        Rooms="room,seats,type\nAttic,20,\nCellar,20,lab",
        Availability=AWAY + "noether,Mon,9:00,9:30,no",
    )
    done = solve("timetable", path, "-o", "plan.json")
    expected = [
        "Attic has both Maths for 7A and Art for 7A on Monday at 09:00.",
        "Noether teaches both Maths for 7A and Art for 7A on Monday at 09:00.",
        "7A has both Maths and Art on Monday at 09:00.",
        "Noether teaches Maths for 7A on Monday at 09:00, but is not available then.",
        "Noether teaches Art for 7A on Monday at 09:00, but is not available then.",
        "Maths for 7A on Monday at 09:00 needs 30 seats, and Attic has 20.",
        "Art for 7A on Monday at 09:00 is in Attic, which is not of type Lab.",
    ]
    assert done.exit_code == 3
    assert loaded("plan.json")["broken"] == expected
    assert all(sentence in done.stdout for sentence in expected)


def test_without_further_tables_there_is_a_plain_week_and_enough_rooms():
    problem = school("subject,teacher,group,room type,room\nMaths,N,7A,,\nScience,C,7B,Lab,\nSport,J,7B,,Gym\n")
    assert len(problem.timeslots) == 30
    assert [(x.name, x.type) for x in problem.rooms] == [("Gym", ""), ("Room 1", ""), ("Room 2", ""), ("Lab 1", "Lab")]


def test_the_default_day_grows_for_a_busy_group():
    assert len(school(LESSONS.replace(",2", ",33")).timeslots) == 35


def test_timeslots_are_put_in_order():
    found = [(slot.day, slot.period, slot.start) for slot in school(timeslots=SLOTS).timeslots]
    assert found == [("Monday", 0, 540), ("Monday", 1, 600), ("Tuesday", 0, 540)]


def test_days_may_have_other_names():
    problem = school("subject,teacher,group,day,time\nA,B,C,DIENSTAG,8", timeslots="day,start\nMontag,8\nDienstag,8")
    assert problem.lessons[0].timeslot == problem.timeslots[1]


def test_fixed_times_pin_as_many_lessons_as_there_are_times():
    problem = school('subject,teacher,group,lessons,fixed time\nA,B,C,3,"Mon 9 AM, Tue, 14:00"')
    found = [x.has_fixed_time and (x.timeslot.day, x.timeslot.start) for x in problem.lessons]
    assert found == [("Monday", 540), ("Tuesday", 840), False]


def test_spellings_of_a_name_are_one_name():
    problem = school(LESSONS + "Logic,NOETHER ,7 a,1\nSets,Noether,7A.,1\n")
    assert {(x.teacher.name, x.group) for x in problem.lessons} == {("Noether", "7A"), ("Kahlo", "7A")}


@pytest.mark.parametrize(
    ("rows", "away"),
    [
        ("Noether,Mon,,,no", [0, 1]),
        ("Noether,Mon,,,Yes", [2]),
        ("Noether,,9:30,10:00,no", [0, 2]),
        ("Noether,,9:00,10:30,yes", [1]),
        ("Noether,Mon,,,yes\nNoether,Mon,10:00,,no", [1, 2]),
        ("Noether,Friday,,,no", []),
    ],
)
def test_availability(rows, away):
    problem = school(timeslots=SLOTS, availability=AWAY + rows)
    assert problem.lessons[0].teacher.away == {problem.timeslots[n] for n in away}
    assert problem.lessons[2].teacher.away == set()


FIXED = "subject,teacher,group,fixed time,room,room type\nArt,Kahlo,7A,"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"lessons": "subject,group\nArt,7A"}, "lessons.csv, row 1: the column 'teacher' is missing."),
        ({"lessons": LESSONS + "Art,,7A,1"}, "lessons.csv, row 4, column 'teacher': it is empty."),
        ({"lessons": LESSONS + "Art,K,7A,1.5"}, "row 4, column 'lessons a week': 1.5 is not a whole number."),
        ({"lessons": LESSONS + "Art,K,7A,999999999"}, "row 4: there are more than 20,000 lessons"),
        ({"lessons": LESSONS + "Art,Kahlo & Noether,7A,1"}, "'Kahlo & Noether' names several teachers"),
        ({"lessons": FIXED + "Mon 9:15"}, "row 2, column 'fixed time': no timeslot starts at 09:15."),
        ({"lessons": FIXED + "Sun 9:00"}, "row 2, column 'fixed time': there are no timeslots on 'Sunday'."),
        ({"lessons": FIXED + "9:00"}, "row 2, column 'fixed time': '9:00' is not a day and a time."),
        ({"lessons": FIXED + "Mon 9; Tue 9"}, "row 2, column 'fixed time': it has 2 times for 1 lesson."),
        ({"lessons": FIXED + ",Atic", "rooms": "room\nAttic"}, "there is no room 'Atic'. Did you mean 'Attic'?"),
        ({"lessons": FIXED + ",,Lab", "rooms": "room\nAttic"}, "column 'room type': no room has the type 'Lab'."),
        ({"rooms": "room\nAttic\nattic"}, "rooms.csv, row 3, column 'room': 'attic' is listed twice."),
        ({"timeslots": SLOTS + "Tue,9:30,"}, "row 5, column 'start': this timeslot overlaps the one in row 2."),
        ({"availability": AWAY + "Kalho,,,,no"}, "'Kalho' has no lessons. Did you mean 'Kahlo'?"),
        ({"availability": AWAY + "Kahlo,Mondy,,,no"}, "column 'day': there are no timeslots on 'Mondy'."),
        ({"availability": AWAY + "Kahlo,,,,maybe"}, "column 'available': 'maybe' is neither yes nor no."),
        ({"availability": "teacher,day\nKahlo,Mon"}, "availability.csv, row 1: the column 'available' is missing."),
    ],
)
def test_a_wrong_table_is_refused(tables, message):
    assert message in refusal(school, **tables)


def test_an_itc_solution_is_costed_rule_by_rule(run):
    solution = save("toy.sol", "alg big 0 0\nalg small 0 2\ngeo small 0 1\n")
    assert run("timetable", save("toy.ctt", CTT), "--evaluate", solution, "-o", "plan.json").exit_code == 0
    costs = {part["constraint"]: -part["soft"] for part in loaded("plan.json")["constraints"] if part["soft"]}
    assert costs == {"Room capacity": 10, "Minimum working days": 5, "Room stability": 1}


def test_an_itc_solution_that_breaks_rules_or_lacks_lectures_is_infeasible(run):
    done = run("timetable", save("toy.ctt", CTT), "--evaluate", save("toy.sol", "alg big 0 0\ngeo big 0 0\n"))
    assert done.exit_code == 3
    assert done.stdout.splitlines()[-4:] == [
        "  A lesson of alg by t1 has no time.",
        "  alg and geo share a teacher or students, and meet on day 0 in period 0.",
        "  big has both alg and geo on day 0 in period 0.",
        "  geo meets on day 0 in period 0, but is not available then.",
    ]


@pytest.mark.usefixtures("no_jit")
def test_an_itc_file_is_solved_to_a_solution_that_reads_back(solve, run):
    # With alg on both days, one of its lectures has no neighbour. That costs 2, and one day would cost 5.
    assert "Cost: 2\n" in solve("timetable", save("toy.ctt", CTT), "-o", "toy.sol", moves=1500).stdout
    assert "Cost: 2\n" in run("timetable", "toy.ctt", "--evaluate", "toy.sol").stdout
    assert "Runs in Python" not in planner.kernel_source(read_itc(Path("toy.ctt")), courses.constraints)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Courses: 2", "Courses: 3", "line 2: it announces 3, and COURSES has 2."),
        ("geo t2 1", "geo t2 one", "line 11, value 3: 'one' is not a number."),
        ("geo t2", "alg t2", "line 11, value 1: 'alg' is listed twice."),
        ("q 2 alg geo", "q 2 alg bio", "line 18, value 4: there is no course 'bio'."),
        ("geo 0 0", "geo 2 0", "line 21, value 2: '2' is not between 0 and 1."),
        ("Days: 2", "Days: 2000", "line 4: there are more than 500 timeslots, which is the limit."),
        (
            "Days: 2",
            "Min_Max_Daily_Lectures: 2 3",
            "line 4: 'Min_Max_Daily_Lectures' is not part of the ITC-2007 format.",
        ),
    ],
)
def test_a_wrong_itc_file_is_refused(old, new, message):
    assert refusal(read_itc, save("toy.ctt", CTT.replace(old, new))) == f"toy.ctt, {message}"


@pytest.mark.parametrize(("name", "cost"), [("comp01", 5), ("comp05", 305), ("comp07", 14)])
def test_published_solutions_have_the_official_cost(shared, run, name, cost):
    folder = shared / "data" / "course"
    done = run("timetable", folder / f"{name}.ctt", "--evaluate", folder / "solved" / f"{name}.sol")
    assert done.exit_code == 0
    assert f"Cost: {cost}\n" in done.stdout
