"""Runs each row of the tables in docs/algorithms.md, in Python and in XML."""

import re
import sys
from pathlib import Path

import pytest

from planner import config, heuristics
from planner.solver.xml import with_xml_applied
from planner.solver.xml.moves import MOVES
from planner.solver.xml.phases import PHASES
from tests import models
from tests.heuristics import freight
from tests.solver import app

pytestmark = pytest.mark.usefixtures("no_jit")

PAGE = (Path(__file__).parents[3] / "docs" / "algorithms.md").read_text()
SIZES = [12, 31, 7, 18, 25]


def loaded(kind):
    """A complete solution that leaves much to improve."""
    make, constraints = freight.KINDS[kind]
    start = freight.one_each if kind == "basic" else models.no_constraints
    return freight.run(make(SIZES), start, heuristics.Construction()), constraints


PROBLEMS = {
    "empty": lambda: (freight.yard(SIZES[:4]), freight.snug),
    "timetable": lambda: (models.timetable(), models.timetable_constraints),
}


def searching(kind, python, xml):
    return (
        kind,
        f"LocalSearch(acceptor=HillClimbing(), {python})",
        f"<localSearch><localSearchType>HILL_CLIMBING</localSearchType>{xml}</localSearch>",
    )


# For each heading: the problem, and the phase around a row in either spelling.
SECTIONS = {
    "Phases": ("empty", "{}", "{}"),
    "Terminations": searching("basic", "termination=TerminationConfig({})", "<termination>{}</termination>"),
    "Construction": ("empty", "Construction({})", "<constructionHeuristic>{}</constructionHeuristic>"),
    "Several variables": ("timetable", "Construction({})", "<constructionHeuristic>{}</constructionHeuristic>"),
    "Exhaustive search": ("empty", "ExhaustiveSearch({})", "<exhaustiveSearch>{}</exhaustiveSearch>"),
    "Acceptors": ("basic", "LocalSearch(acceptor={})", "<localSearch><acceptor>{}</acceptor></localSearch>"),
    "Foragers": searching("basic", "forager=Forager({})", "<forager>{}</forager>"),
    "Basic variables": searching("basic", "moves={}", "{}"),
    "List variables": searching("list", "moves={}", "{}"),
    "Chained variables": searching("chained", "moves={}", "{}"),
    "Combined and custom moves": searching("basic", "moves={}", "{}"),
    "Selectors": searching(
        "basic",
        "moves=ChangeMoves(entities=EntitySelector({}))",
        "<changeMoveSelector><entitySelector>{}</entitySelector></changeMoveSelector>",
    ),
    "Nearby selection": searching(
        "chained",
        "moves=SwapMoves(entities=EntitySelector(id='a'), "
        "secondary_entities=EntitySelector(nearby=Nearby(distance=app.gap, {})))",
        '<swapMoveSelector><entitySelector id="a"/><secondaryEntitySelector><nearbySelection>'
        "<nearbyDistanceMeterClass>app.gap</nearbyDistanceMeterClass>{}"
        "</nearbySelection></secondaryEntitySelector></swapMoveSelector>",
    ),
}


def rows():
    for section in re.split(r"^#+ ", PAGE, flags=re.MULTILINE):
        heading = section.partition("\n")[0]
        for line in re.findall(r"^\| (?!Python|---).*", section, flags=re.MULTILINE):
            python, xml = (cell.strip(" `") for cell in line.split("|")[1:3])
            yield pytest.param(heading, python, xml, id=f"{heading}: {python}")


@pytest.mark.filterwarnings("ignore:The sorting at:planner.SlowPathWarning")
@pytest.mark.parametrize(("heading", "python", "xml"), list(rows()))
def test_a_row_runs_and_means_the_same_in_both_spellings(heading, python, xml, monkeypatch):
    monkeypatch.setitem(sys.modules, "app", app)
    kind, in_python, in_xml = SECTIONS[heading]
    phase = eval(in_python.format(python), {**vars(heuristics), **vars(config), "app": app})
    searches = heuristics.LocalSearch | heuristics.AdaptiveSearch | heuristics.VariableNeighborhoodDescent
    if isinstance(phase, searches) and kind == "empty":
        kind = "basic"
    problem, constraints = PROBLEMS[kind]() if kind in PROBLEMS else loaded(kind)

    def outcome(**settings):
        solver = models.build_solver(constraints, move_count_limit=40, **settings)
        solution = solver.solve(problem)
        plan = solution.lessons if kind == "timetable" else solution.plan
        return plan, solver.statistics.step_count, solver.statistics.move_evaluation_count

    expected = outcome(phases=[phase])
    assert any(expected[1:]) or python == "NoChange()"
    if xml != "none":
        document = f"<solver>{in_xml.format(xml)}</solver>"
        assert outcome(xml=document) == expected
        if "Comparator" not in xml:  # That becomes a key of its own.
            assert with_xml_applied(config.SolverConfig.create_from_xml_text(document)).phases == [phase]


def test_the_page_leaves_out_no_class_and_no_element():
    bases = {"Distribution", "Moves", "Phase", "Search"}
    classes = [name for name in heuristics.__all__ if name not in bases and not name.endswith("Move")]
    assert [name for name in (*classes, *MOVES, *PHASES) if name not in PAGE] == []


def test_every_snippet_of_the_specification_is_read(shared, monkeypatch):
    monkeypatch.setitem(sys.modules, "app", app)
    text = (shared / "spec" / "optimization-algorithms.txt").read_text()
    # Fills in what the text leaves open.
    for pattern, filling in {
        r"pillar\.\.\.Move": "pillarChangeMove",
        r"\.\.\.MoveSelector": "changeMoveSelector",
        r"<unionMoveSelector>(?=\s*\.\.\.\s*</)": "<unionMoveSelector><swapMoveSelector/>",
        r"(?<=ntityClass>)[.o][^<]*": "app.Crate",
        r"(?<=CommandClass>)\.[^<]*": "app.Loader",
        r"(?<=Class>)\.[^<]*": "app.size_of",
        r"(?<=Weight>)\.\.\.": "1",
        r"\.\.\.": "",
        "mySelectionSize": "crateCount",
    }.items():
        text = re.sub(pattern, filling, text)
    snippets = list(re.finditer(r"^( *)<(\w+)(?:[^>\n]*/>|.*?^\1</\2>)", text, re.DOTALL | re.MULTILINE))
    parents = dict.fromkeys([*MOVES, "acceptor", "forager"], "localSearch")
    parents |= dict.fromkeys(["entitySelector", "valueSelector"], "changeMoveSelector")
    for snippet in snippets:
        xml, name = snippet[0], snippet[2]
        while name != "solver":
            name = parents.get(name, "solver")
            xml = f"<{name}>{xml}</{name}>"
        read = with_xml_applied(config.SolverConfig.create_from_xml_text(xml))
        assert read.phases or read.termination_config, xml
    assert len(snippets) == 158
