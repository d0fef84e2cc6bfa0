"""The configuration of a solver."""

from planner.heuristics.assertions import EnvironmentMode
from planner.heuristics.termination import DiminishedReturns, Duration, TerminationCompositionStyle, TerminationConfig
from planner.solver.configuration import (
    Checkpoint,
    MoveThreadCount,
    RequiresEnterpriseError,
    ScoreDirectorFactoryConfig,
    SolverConfig,
    SolverConfigOverride,
)
from planner.solver.manager import SolverManagerConfig

__all__ = [
    "Checkpoint",
    "DiminishedReturns",
    "Duration",
    "EnvironmentMode",
    "MoveThreadCount",
    "RequiresEnterpriseError",
    "ScoreDirectorFactoryConfig",
    "SolverConfig",
    "SolverConfigOverride",
    "SolverManagerConfig",
    "TerminationCompositionStyle",
    "TerminationConfig",
]
