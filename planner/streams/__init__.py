"""Constraint streams: the fluent API, the plan that it builds, and the interpreter of that plan."""

from planner.streams.collectors import ConstraintCollectors
from planner.streams.joiners import Joiner, Joiners
from planner.streams.plan import Collector, Constraint
from planner.streams.provider import constraint_provider
from planner.streams.results import (
    Break,
    ConnectedRange,
    ConnectedRangeChain,
    ConsecutiveSequence,
    LoadBalance,
    RangeGap,
    SequenceChain,
)
from planner.streams.stream import ConstraintBuilder, ConstraintFactory, ConstraintStream

__all__ = [
    "Break",
    "Collector",
    "ConnectedRange",
    "ConnectedRangeChain",
    "ConsecutiveSequence",
    "Constraint",
    "ConstraintBuilder",
    "ConstraintCollectors",
    "ConstraintFactory",
    "ConstraintStream",
    "Joiner",
    "Joiners",
    "LoadBalance",
    "RangeGap",
    "SequenceChain",
    "constraint_provider",
]
