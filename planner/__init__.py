"""A solver for planning problems that compiles plain Python constraints to machine code."""

from planner import benchmark, config, domain, heuristic, heuristics, score, test
from planner.analysis.breakdown import ScoreAnalysisFetchPolicy
from planner.analysis.profiles import ConstraintProfile, FunctionProfile, Profile, Tier
from planner.analysis.recommending import RecommendedAssignment
from planner.errors import (
    AcceptorError,
    CheckpointError,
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
from planner.heuristics.engine.statistics import MoveTypeStatistics
from planner.moved import forward_moved_modules as _forward_moved_modules
from planner.solver.background.jobs import SolverJob, SolverStatus
from planner.solver.background.manager import SolverJobBuilder, SolverManager
from planner.solver.legacy import init, set_class_output_directory
from planner.solver.session.changes import ProblemChange, ProblemChangeDirector
from planner.solver.session.events import BestSolutionChangedEvent
from planner.solver.session.session import SolverStatistics
from planner.solver.shortcuts import analyze, kernel_source, solve
from planner.solver.solver import Solver, SolverFactory
from planner.solver.tools.precompiling import precompile
from planner.solver.tools.profiling import profile
from planner.solver.tools.solution_manager import SolutionManager, SolutionUpdatePolicy

__all__ = [
    "AcceptorError",
    "BestSolutionChangedEvent",
    "CheckpointError",
    "ConfigError",
    "ConstraintError",
    "ConstraintProfile",
    "FunctionProfile",
    "ModelError",
    "MoveTypeStatistics",
    "PlannerError",
    "PlannerWarning",
    "ProblemChange",
    "ProblemChangeDirector",
    "Profile",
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
    "SolverJob",
    "SolverJobBuilder",
    "SolverManager",
    "SolverStatistics",
    "SolverStatus",
    "Tier",
    "analyze",
    "benchmark",
    "config",
    "domain",
    "heuristic",
    "heuristics",
    "init",
    "kernel_source",
    "precompile",
    "profile",
    "score",
    "set_class_output_directory",
    "solve",
    "test",
]

_forward_moved_modules()
