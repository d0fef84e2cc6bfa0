"""The configuration of a solver."""

from planner.heuristics.assertions import EnvironmentMode
from planner.heuristics.termination import Duration, TerminationConfig
from planner.solver.configuration import ScoreDirectorFactoryConfig, SolverConfig

__all__ = [
    "Duration",
    "EnvironmentMode",
    "ScoreDirectorFactoryConfig",
    "SolverConfig",
    "TerminationConfig",
]
