"""A solver for planning problems that compiles plain Python constraints with Numba."""

from planner import config, domain, heuristic, heuristics, score, test
from planner.analysis.breakdown import ScoreAnalysisFetchPolicy
from planner.analysis.recommending import RecommendedAssignment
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
from planner.solver.events import BestSolutionChangedEvent
from planner.solver.legacy import init, set_class_output_directory
from planner.solver.shortcuts import analyze, kernel_source, solve
from planner.solver.solution_manager import SolutionManager, SolutionUpdatePolicy
from planner.solver.solver import Solver, SolverFactory, SolverStatistics

__all__ = [
    "AcceptorError",
    "BestSolutionChangedEvent",
    "ConfigError",
    "ConstraintError",
    "ModelError",
    "PlannerError",
    "PlannerWarning",
    "RecommendedAssignment",
    "ScoreAnalysisFetchPolicy",
    "ScoreCorruptionError",
    "ScoreOverflowError",
    "SlowPathError",
    "SlowPathWarning",
    "SolutionManager",
    "SolutionUpdatePolicy",
    "Solver",
    "SolverFactory",
    "SolverStatistics",
    "analyze",
    "config",
    "domain",
    "heuristic",
    "heuristics",
    "init",
    "kernel_source",
    "score",
    "set_class_output_directory",
    "solve",
    "test",
]
