"""Constraint streams: the fluent API, the plan that it builds, and the interpreter of that plan."""

from planner.streams.collectors import ConstraintCollectors
from planner.streams.joiners import Joiner, Joiners
from planner.streams.plan import Collector, Constraint
from planner.streams.provider import constraint_provider
from planner.streams.stream import ConstraintBuilder, ConstraintFactory, ConstraintStream

__all__ = [
    "Collector",
    "Constraint",
    "ConstraintBuilder",
    "ConstraintCollectors",
    "ConstraintFactory",
    "ConstraintStream",
    "Joiner",
    "Joiners",
    "constraint_provider",
]
