"""A solver for planning problems that compiles plain Python constraints with Numba."""

from planner.errors import (
    AcceptorError,
    ConfigError,
    ConstraintError,
    ModelError,
    PlannerError,
    PlannerWarning,
    ScoreCorruptionError,
    ScoreOverflowError,
    SlowPathError,
    SlowPathWarning,
)
from planner.solver.shortcuts import analyze, kernel_source, solve
from planner.solver.solver import Solver, SolverFactory, SolverStatistics

__all__ = [
    "AcceptorError",
    "ConfigError",
    "ConstraintError",
    "ModelError",
    "PlannerError",
    "PlannerWarning",
    "ScoreCorruptionError",
    "ScoreOverflowError",
    "SlowPathError",
    "SlowPathWarning",
    "Solver",
    "SolverFactory",
    "SolverStatistics",
    "analyze",
    "kernel_source",
    "solve",
]
