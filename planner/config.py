"""The configuration of a solver."""

from planner.heuristics.assertions import EnvironmentMode
from planner.heuristics.termination import DiminishedReturns, Duration, TerminationCompositionStyle, TerminationConfig
from planner.solver.configuration import ScoreDirectorFactoryConfig, SolverConfig, SolverConfigOverride

__all__ = [
    "DiminishedReturns",
    "Duration",
    "EnvironmentMode",
    "ScoreDirectorFactoryConfig",
    "SolverConfig",
    "SolverConfigOverride",
    "TerminationCompositionStyle",
    "TerminationConfig",
]
