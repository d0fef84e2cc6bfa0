import pytest

from planner import ConfigError, SolverFactory
from planner.config import SolverConfig, TerminationConfig
from planner.heuristics import (
    ChangeMoves,
    Construction,
    EntityTabu,
    Forager,
    HillClimbing,
    LateAcceptance,
    ListChangeMoves,
    ListSwapMoves,
    LocalSearch,
    SimulatedAnnealing,
    SwapMoves,
    UnionMoves,
)
from tests import models
from tests.heuristics import freight
from tests.models import build_solver, panel, turn_up
from tests.solver import app

pytestmark = pytest.mark.usefixtures("no_jit")

WHOLE = """<?xml version="1.0" encoding="UTF-8"?>
<solver xmlns="https://timefold.ai/xsd/solver" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xsi:schemaLocation="https://timefold.ai/xsd/solver solver.xsd">
  <!-- Everything is here. -->
  <randomSeed>3</randomSeed>
  <solutionClass>tests.models.Panel</solutionClass>
  <entityClass>tests.models.Dial</entityClass>
  <scoreDirectorFactory><constraintProviderClass>tests.models.turn_up</constraintProviderClass></scoreDirectorFactory>
  <termination><moveCountLimit>40</moveCountLimit></termination>
</solver>"""


def test_a_whole_configuration_from_text_or_from_a_file(tmp_path):
    path = tmp_path / "solverConfig.xml"
    path.write_text(WHOLE)
    expected = build_solver(turn_up, seed=3, move_count_limit=40).solve(panel(range(50), *[0] * 9))
    for config in (SolverConfig.create_from_xml_text(WHOLE), SolverConfig.create_from_xml_resource(path)):
        assert SolverFactory.create(config).build_solver().solve(panel(range(50), *[0] * 9)) == expected


def test_a_setting_in_python_wins_over_the_xml():
    solver = build_solver(models.turn_down, xml=WHOLE, move_count_limit=15)
    assert solver.solve(panel([0, 1], 1)).settings == [0]
    assert solver.statistics.move_evaluation_count == 15


def assert_same_search(xml, phase, problem, constraints):
    def outcome(**settings):
        solver = build_solver(constraints, move_count_limit=250, **settings)
        solution = solver.solve(problem)
        lists = solution.tours if isinstance(solution, models.Routes) else solution.lessons
        return lists, solver.statistics.step_count, solver.statistics.move_evaluation_count

    from_xml = outcome(xml=f"<solver><constructionHeuristic/><localSearch>{xml}</localSearch></solver>")
    assert from_xml == outcome(phases=[Construction(), phase])


@pytest.mark.parametrize(
    ("xml", "phase"),
    [
        ("", LocalSearch()),
        ("<localSearchType>HILL_CLIMBING</localSearchType>", LocalSearch(acceptor=HillClimbing())),
        (
            "<acceptor><lateAcceptanceSize>3</lateAcceptanceSize></acceptor>",
            LocalSearch(acceptor=LateAcceptance(size=3)),
        ),
        pytest.param(
            "<acceptor><acceptorType>LATE_ACCEPTANCE</acceptorType>"
            "<lateAcceptanceSize>3</lateAcceptanceSize></acceptor>",
            LocalSearch(acceptor=LateAcceptance(size=3)),
        ),
        (
            "<acceptor><entityTabuSize>2</entityTabuSize></acceptor>"
            "<forager><acceptedCountLimit>4</acceptedCountLimit></forager>",
            LocalSearch(acceptor=EntityTabu(size=2), forager=Forager(accepted_count_limit=4)),
        ),
        (
            "<acceptor><simulatedAnnealingStartingTemperature>1hard/9soft</simulatedAnnealingStartingTemperature>"
            "</acceptor>",
            LocalSearch(acceptor=SimulatedAnnealing(starting_temperature="1hard/9soft")),
        ),
        (
            '<unionMoveSelector><changeMoveSelector><valueSelector variableName="slot"/></changeMoveSelector>'
            "<swapMoveSelector><fixedProbabilityWeight>2.5</fixedProbabilityWeight></swapMoveSelector>"
            "</unionMoveSelector>",
            LocalSearch(moves=UnionMoves([ChangeMoves(variable_name="slot"), SwapMoves(weight=2.5)])),
        ),
        (
            "<termination><stepCountLimit>4</stepCountLimit></termination>",
            LocalSearch(termination=TerminationConfig(step_count_limit=4)),
        ),
    ],
    ids=["default", "type", "late", "late with its type", "tabu", "annealing", "union", "termination"],
)
def test_xml_searches_as_the_same_settings_in_python_do(xml, phase):
    assert_same_search(xml, phase, models.timetable(), models.timetable_constraints)


def test_list_moves():
    assert_same_search(
        "<unionMoveSelector><listChangeMoveSelector/><listSwapMoveSelector/></unionMoveSelector>",
        LocalSearch(moves=UnionMoves([ListChangeMoves(), ListSwapMoves()])),
        models.routes([3, -2, 5], [-4, 1], capacity=3),
        models.route_constraints,
    )


@pytest.mark.parametrize(
    "limit",
    [
        "<spentLimit>PT0S</spentLimit>",
        "<secondsSpentLimit>0</secondsSpentLimit>",
        "<bestScoreLimit>0hard/1soft</bestScoreLimit>",
        "<bestScoreFeasible>true</bestScoreFeasible>",
    ],
)
def test_a_limit_that_the_start_meets(limit):
    solver = build_solver(turn_up, xml=f"<solver><termination>{limit}</termination></solver>")
    assert solver.solve(panel([1, 2], 1)).settings == [1]


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        ("", "well-formed"),
        ("<solver><localSearch></solver>", "well-formed.*line 1"),
        ("<planner/>", "<planner>.*<solver>"),
        ("<solver>\n\n<localSerch/></solver>", "<localSerch>.*line 3.*'localSearch'"),
        ('<solver colour="red"/>', "'colour'"),
        ("<solver><randomSeed>x</randomSeed></solver>", "<randomSeed>.*'x'"),
        ("<solver><randomSeed>1</randomSeed><randomSeed>2</randomSeed></solver>", "<randomSeed>.*only one"),
        ("<solver><termination><spentLimit>30s</spentLimit></termination></solver>", "'30s'.*PT"),
        ("<solver><termination><moveCountLimit>-1</moveCountLimit></termination></solver>", "line 1.*-1"),
        pytest.param(
            "<solver><termination>30</termination></solver>",
            "<termination>.*30",
        ),
        ("<solver><solutionClass>tests.models.Nothing</solutionClass></solver>", "<solutionClass>.*Nothing"),
        ("<solver><localSearch><localSearchType>HILL</localSearchType></localSearch></solver>", "'HILL'.*HILL_CLIMB"),
        ("<solver><localSearch><unionMoveSelector/></localSearch></solver>", "<unionMoveSelector>"),
        ("<!DOCTYPE solver><solver/>", "DOCTYPE"),
        ('<!DOCTYPE s [<!ENTITY a "1"><!ENTITY b "&a;&a;">]><solver><randomSeed>&b;</randomSeed></solver>', "DOCTYPE"),
        ("<solver><randomSeed>&seed;</randomSeed></solver>", "undefined entity"),
        ("<solver>\n<threadFactoryClass/></solver>", "line 2.*only setting for threads"),
        ("<solver><partitionedSearch/></solver>", "needs a <solutionPartitionerClass>"),
        ("<solver><customPhase/></solver>", "needs a <customPhaseCommandClass>"),
        ("<solver><customPhase><customPhaseComandClass/></customPhase></solver>", "mean 'customPhaseCommandClass'"),
    ],
)
def test_bad_xml_is_refused_with_its_place(xml, message):
    with pytest.raises(ConfigError, match=message):
        build_solver(turn_up, xml=xml)


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        ("<unionMoveSelector>\n<chngeMoveSelector/></unionMoveSelector>", "line 2.*mean 'changeMoveSelector'"),
        ('<changeMoveSelector><valueSelector variable="a"/></changeMoveSelector>', "mean 'variableName'"),
        ("<changeMoveSelector/>\n<swapMoveSelector/>", "<swapMoveSelector> at line 2.*only one"),
        ("<acceptor><entityTabuSize>1</entityTabuSize><entityTabuRatio>.1</entityTabuRatio></acceptor>", "both"),
        ("<localSearchType>SIMULATED_ANNEALING</localSearchType>", "<simulatedAnnealingStartingTemperature>"),
        (
            "\n<swapMoveSelector><cacheType>JUST_IN_TIME</cacheType>"
            "<selectionOrder>SHUFFLED</selectionOrder></swapMoveSelector>",
            "<swapMoveSelector> at line 2.*needs a cache",
        ),
    ],
)
def test_a_bad_local_search_is_refused_with_its_place(xml, message):
    with pytest.raises(ConfigError, match=message):
        build_solver(turn_up, xml=f"<solver><localSearch>{xml}</localSearch></solver>")


class Even:
    def accept(self, director, dial):
        return dial.id % 2 == 0 and dial in director.get_working_solution().dials


class Last:
    def create_sorter_weight(self, solution, dial):
        return len(solution.dials) - dial.id

    def create_probability_weight(self, director, dial):
        return float(dial.id == 2)

    def sort(self, director, dials):
        dials.reverse()


@pytest.mark.parametrize(
    ("element", "name", "limit", "settings"),
    [
        ("filterClass", "Even", 9, [1, 0, 1]),
        ("sorterWeightFactoryClass", "Last", 1, [0, 0, 1]),
        ("probabilityWeightFactoryClass", "Last", 9, [0, 0, 1]),
        ("sorterClass", "Last", 1, [0, 0, 1]),
    ],
)
def test_a_class_has_the_method_of_its_interface(element, name, limit, settings):
    xml = f"""<solver><localSearch>
      <localSearchType>VARIABLE_NEIGHBORHOOD_DESCENT</localSearchType>
      <changeMoveSelector><entitySelector>
        <{element}>{__name__}.{name}</{element}>
        <cacheType>PHASE</cacheType><selectedCountLimit>{limit}</selectedCountLimit>
      </entitySelector></changeMoveSelector>
    </localSearch></solver>"""
    assert build_solver(turn_up, xml=xml).solve(panel([0, 1], 0, 0, 0)).settings == settings


class Loads:
    def create_original_move_iterator(self, director):
        return iter(app.all_loads(director.get_working_solution()))

    def create_random_move_iterator(self, director, random):
        yard = director.get_working_solution()
        while True:
            yield app.Load(random.choice(yard.crates), random.choice(yard.trucks[::2]))


@pytest.mark.filterwarnings("ignore:The move generator:planner.SlowPathWarning")
@pytest.mark.parametrize(
    ("around", "own", "truck"),
    [
        ("{}", "", 30),
        ("{}", "<selectionOrder>ORIGINAL</selectionOrder>", 10),
        ("<unionMoveSelector><cacheType>PHASE</cacheType>{}</unionMoveSelector>", "", 10),
        ("<localSearchType>VARIABLE_NEIGHBORHOOD_DESCENT</localSearchType>{}", "", 10),
    ],
)
def test_a_move_iterator_is_random_unless_it_is_ordered_or_cached(around, own, truck):
    named = f"<moveIteratorFactoryClass>{__name__}.Loads</moveIteratorFactoryClass>"
    moves = around.format(f"<moveIteratorFactory>{own}{named}</moveIteratorFactory>")
    problem = freight.yard([26, 11])
    for crate in problem.crates:
        crate.truck = problem.trucks[0]
    problem.crates[0].pinned = True
    solver = build_solver(freight.snug, xml=f"<solver><localSearch>{moves}</localSearch></solver>", move_count_limit=30)
    assert solver.solve(problem).plan == [20, truck]


def test_an_external_entity_is_not_read(tmp_path):
    (seed := tmp_path / "seed.txt").write_text("7")
    xml = f'<!DOCTYPE solver [<!ENTITY s SYSTEM "{seed.as_uri()}">]><solver><randomSeed>&s;</randomSeed></solver>'
    with pytest.raises(ConfigError, match="DOCTYPE"):
        build_solver(turn_up, xml=xml)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\.xml"):
        SolverFactory.create(SolverConfig.create_from_xml_resource(tmp_path / "absent.xml"))
