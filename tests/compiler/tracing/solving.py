"""Solves that compare the kernels with the interpreter after every move."""

from planner import SolverFactory
from planner.config import EnvironmentMode, ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig
from planner.heuristics import Construction, LateAcceptance, LocalSearch
from tests.models import SOFT


def checked_solver(constraints, *, moves=200, strict=True, mode=EnvironmentMode.FULL_ASSERT, limits=None, **settings):
    """Takes a constraint provider, or a whole `ScoreDirectorFactoryConfig`."""
    if not isinstance(constraints, ScoreDirectorFactoryConfig):
        constraints = ScoreDirectorFactoryConfig(constraint_provider_function=constraints)
    # A short memory reaches the optimum of a tiny problem in few moves.
    settings.setdefault("phases", [Construction(), LocalSearch(acceptor=LateAcceptance(size=10))])
    config = SolverConfig(
        score_director_factory_config=constraints,
        termination_config=TerminationConfig(move_count_limit=moves, **(limits or {})),
        environment_mode=mode,
        strict=strict,
        **settings,
    )
    return SolverFactory.create(config).build_solver()


def solve_checked(problem, constraints, **settings):
    return checked_solver(constraints, **settings).solve(problem)


def costing(cls, cost):
    """A provider of one constraint, "Cost", that charges each object of a class."""
    return lambda factory: [factory.for_each(cls).penalize(SOFT, cost).as_constraint("Cost")]
