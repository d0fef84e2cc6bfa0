"""Score analyses display as tables."""

from xml.etree import ElementTree

from IPython.core.formatters import DisplayFormatter

import planner
from examples.timetable import Lesson, Room, Teacher, Timeslot, Timetable
from planner.config import ScoreDirectorFactoryConfig, SolverConfig
from planner.score import HardSoftScore

NAME = "<b>Big</b> & small"


def constraints(factory):
    return [factory.for_each(Lesson).penalize(HardSoftScore.ONE_SOFT, lambda x: x.size).as_constraint(NAME)]


def week(count):
    slot, room = Timeslot("Monday", 0, 540), Room("Attic")
    return Timetable(
        [slot], [room], [Lesson(n, "Art", Teacher("K"), "7A", n, "", slot, room) for n in range(1, count + 1)]
    )


def shown(value):
    page = ElementTree.fromstring(f"<div>{DisplayFormatter().format(value)[0]['text/html']}</div>")
    return [[cell.text or "" for cell in row] for row in page.iter("tr")]


TABLE = [["Constraint", "Matches", "Score"], [NAME, "2", "0hard/-3soft"], ["Total", "", "0hard/-3soft"]]


def test_an_analysis():
    assert shown(planner.analyze(week(2), constraints)) == TABLE


def test_one_constraint_shows_its_worst_matches():
    rows = shown(planner.analyze(week(12), constraints).constraint_analysis(NAME))
    assert rows[1] == ["Lesson(id=12)", "0hard/-12soft"]
    assert rows[-2:] == [["and 2 more", ""], ["Total", "0hard/-78soft"]]


def test_an_explanation():
    config = SolverConfig(
        score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=constraints)
    )
    rows = shown(planner.SolutionManager.create(planner.SolverFactory.create(config)).explain(week(2)))
    assert rows[:5] == [*TABLE, ["Most blamed", "Matches", "Score"], ["Lesson(id=2)", "1", "0hard/-2soft"]]
