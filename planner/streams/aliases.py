"""One class serves streams of every arity. These names for it are for type hints written for Timefold."""

from planner.streams.stream import ConstraintBuilder, ConstraintStream

UniConstraintStream = BiConstraintStream = TriConstraintStream = QuadConstraintStream = ConstraintStream
UniConstraintBuilder = BiConstraintBuilder = TriConstraintBuilder = QuadConstraintBuilder = ConstraintBuilder
