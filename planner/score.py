"""Scores, and the streams that compute them."""

from planner.model.scores import HardMediumSoftScore, HardSoftScore, Score, SimpleScore
from planner.streams import Constraint, ConstraintCollectors, ConstraintFactory, Joiners, constraint_provider
from planner.streams.analysis import ConstraintAnalysis, ScoreAnalysis

__all__ = [
    "Constraint",
    "ConstraintAnalysis",
    "ConstraintCollectors",
    "ConstraintFactory",
    "HardMediumSoftScore",
    "HardSoftScore",
    "Joiners",
    "Score",
    "ScoreAnalysis",
    "SimpleScore",
    "constraint_provider",
]
