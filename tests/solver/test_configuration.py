import pytest

import planner
from planner import ConfigError, ModelError, SolverFactory
from planner.config import Duration, ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig
from planner.heuristics import (
    Acceptor,
    ChangeMoves,
    Construction,
    EntityTabu,
    Forager,
    HillClimbing,
    LateAcceptance,
    LocalSearch,
    UnionMoves,
)
from tests.models import Dial, Panel, Room, board, panel, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")

SCORING = ScoreDirectorFactoryConfig(constraint_provider_function=turn_up)

BAD_SETTINGS = [
    (lambda: Duration(seconds=-1), "seconds.*-1"),
    (lambda: Duration(minutes=float("nan")), "minutes.*nan"),
    (lambda: TerminationConfig(spent_limit=30), "spent_limit.*Duration.*30"),
    (lambda: TerminationConfig(move_count_limit=-5), "move_count_limit.*-5"),
    (lambda: TerminationConfig(step_count_limit=1.5), r"step_count_limit.*1\.5"),
    (lambda: SolverConfig(random_seed="one"), "random_seed.*one"),
    (lambda: SolverConfig(phases=[Construction]), r"phases.*Construction\(\)"),
    (lambda: SolverConfig(entity_class_list=Dial), "entity_class_list.*list"),
    (lambda: SolverConfig(termination_config=Duration(seconds=1)), "termination_config.*TerminationConfig"),
    (lambda: LateAcceptance(size=0), r"LateAcceptance\.size.*0"),
    (lambda: EntityTabu(size=-1), r"EntityTabu\.size.*-1"),
    (lambda: Forager(accepted_count_limit=0), "accepted_count_limit.*0"),
    (lambda: LocalSearch(acceptor=HillClimbing), "acceptor.*instance"),
    (lambda: LocalSearch(acceptor=Acceptor()), "acceptor.*accepts"),
    (lambda: ChangeMoves(weight=-1), "weight.*-1"),
    (lambda: UnionMoves([]), "UnionMoves.*one or more"),
    (lambda: SolverFactory.create(SolverConfig()), "constraint_provider_function"),
    (lambda: SolverFactory.create({"seconds": 1}), "from a SolverConfig"),
    (lambda: planner.solve(panel([1]), turn_up, seconds="10"), "seconds.*'10'"),
    (lambda: planner.solve(panel([1]), turn_up, moves=-1), "move.*-1"),
]


@pytest.mark.parametrize(("make", "message"), BAD_SETTINGS, ids=[message for _, message in BAD_SETTINGS])
def test_a_bad_setting_is_named_with_its_value(make, message):
    with pytest.raises(ConfigError, match=message):
        make()


def factory(**settings):
    limit = TerminationConfig(move_count_limit=20)
    return SolverFactory.create(
        SolverConfig(score_director_factory_config=SCORING, termination_config=limit, **settings)
    )


def test_a_configuration_that_lists_the_classes():
    solver = factory(solution_class=Panel, entity_class_list=[Dial]).build_solver()
    assert solver.solve(panel([1, 2], None)).settings == [2]
    with pytest.raises(ModelError, match=r"Panel.*Board"):
        solver.solve(board(4))


@pytest.mark.parametrize(
    ("solution_class", "entity_class", "message"),
    [(Room, Dial, "Room.*@planning_solution"), (Panel, Room, "Room.*@planning_entity")],
)
def test_an_undecorated_class_is_refused_by_the_factory(solution_class, entity_class, message):
    with pytest.raises(ModelError, match=message):
        factory(solution_class=solution_class, entity_class_list=[entity_class])


@pytest.mark.parametrize("seed", [-1, 2**63, 10**30])
def test_any_int_is_a_seed(seed):
    assert factory(random_seed=seed).build_solver().solve(panel([1, 2], 1)).settings == [2]


def test_limits_beyond_a_machine_word_are_no_limits():
    limits = TerminationConfig(move_count_limit=10**30, step_count_limit=5, best_score_limit=f"{10**30}hard/0soft")
    solver = SolverFactory.create(SolverConfig(score_director_factory_config=SCORING, termination_config=limits))
    assert solver.build_solver().solve(panel([1, 2], 1)).settings == [2]
