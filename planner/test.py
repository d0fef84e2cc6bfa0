"""Unit tests for constraints."""

from planner.analysis.assertions import MultiConstraintAssertion, SingleConstraintAssertion
from planner.analysis.verification import MultiConstraintVerification, SingleConstraintVerification
from planner.solver.tools.solution_manager import ConstraintVerifier

__all__ = [
    "ConstraintVerifier",
    "MultiConstraintAssertion",
    "MultiConstraintVerification",
    "SingleConstraintAssertion",
    "SingleConstraintVerification",
]

__test__ = False  # Despite its name, this module has nothing for a test runner to collect.
