"""Scores, and the streams that compute them."""

from planner.analysis.breakdown import ConstraintAnalysis, MatchAnalysis, ScoreAnalysis
from planner.analysis.explanation import ScoreExplanation
from planner.analysis.matches import (
    ConstraintJustification,
    ConstraintMatch,
    ConstraintMatchTotal,
    ConstraintRef,
    DefaultConstraintJustification,
    Indictment,
)
from planner.model.listeners import ScoreDirector
from planner.model.scores import (
    BendableDecimalScore,
    BendableScore,
    HardMediumSoftDecimalScore,
    HardMediumSoftScore,
    HardSoftDecimalScore,
    HardSoftScore,
    Score,
    SimpleDecimalScore,
    SimpleScore,
)
from planner.streams import (
    Constraint,
    ConstraintCollectors,
    ConstraintFactory,
    ConstraintStream,
    Joiner,
    Joiners,
    constraint_provider,
)
from planner.streams.aliases import (
    BiConstraintBuilder,
    BiConstraintStream,
    QuadConstraintBuilder,
    QuadConstraintStream,
    TriConstraintBuilder,
    TriConstraintStream,
    UniConstraintBuilder,
    UniConstraintStream,
)
from planner.streams.calculators import (
    ConstraintMatchAwareIncrementalScoreCalculator,
    IncrementalScoreCalculator,
    easy_score_calculator,
)

__all__ = [
    "BendableDecimalScore",
    "BendableScore",
    "BiConstraintBuilder",
    "BiConstraintStream",
    "Constraint",
    "ConstraintAnalysis",
    "ConstraintCollectors",
    "ConstraintFactory",
    "ConstraintJustification",
    "ConstraintMatch",
    "ConstraintMatchAwareIncrementalScoreCalculator",
    "ConstraintMatchTotal",
    "ConstraintRef",
    "ConstraintStream",
    "DefaultConstraintJustification",
    "HardMediumSoftDecimalScore",
    "HardMediumSoftScore",
    "HardSoftDecimalScore",
    "HardSoftScore",
    "IncrementalScoreCalculator",
    "Indictment",
    "Joiner",
    "Joiners",
    "MatchAnalysis",
    "QuadConstraintBuilder",
    "QuadConstraintStream",
    "Score",
    "ScoreAnalysis",
    "ScoreDirector",
    "ScoreExplanation",
    "SimpleDecimalScore",
    "SimpleScore",
    "TriConstraintBuilder",
    "TriConstraintStream",
    "UniConstraintBuilder",
    "UniConstraintStream",
    "constraint_provider",
    "easy_score_calculator",
]
