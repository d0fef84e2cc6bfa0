"""The configuration of a solver."""

from planner.heuristics.engine.assertions import EnvironmentMode
from planner.heuristics.stopping.termination import (
    DiminishedReturns,
    Duration,
    TerminationCompositionStyle,
    TerminationConfig,
)
from planner.solver.background.manager import SolverManagerConfig
from planner.solver.configuration import (
    Checkpoint,
    MoveThreadCount,
    RequiresEnterpriseError,
    ScoreDirectorFactoryConfig,
    SolverConfig,
    SolverConfigOverride,
)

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
