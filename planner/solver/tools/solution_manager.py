"""Scoring without solving: `SolutionManager` for programs, and `ConstraintVerifier` for their tests."""

import enum
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Generic, Protocol, TypeVar, overload

from planner.analysis.breakdown import ScoreAnalysis, ScoreAnalysisFetchPolicy, analysis_of
from planner.analysis.explanation import ScoreExplanation
from planner.analysis.recommending import Proposition, RecommendedAssignment, recommend
from planner.analysis.snapshots import restored
from planner.analysis.tallies import tally_all
from planner.analysis.verification import ModelClasses, MultiConstraintVerification, SingleConstraintVerification
from planner.errors import ConfigError, ModelError
from planner.model.facts import Facts, check_solution, facts_of
from planner.model.objects import describe, set_field
from planner.model.schema import Schema
from planner.model.scores import Score
from planner.solver.configuration import Solution, SolverConfig, scoring_of
from planner.solver.xml import with_xml_applied
from planner.streams.interpreter import score_of
from planner.streams.plan import Constraint
from planner.streams.provider import Calculated, ConstraintProvider, Scoring, collect_rules
from planner.streams.stream import ConstraintFactory

Policy = TypeVar("Policy", bound=enum.Enum)


class SolutionUpdatePolicy(enum.Enum):
    """What is written into the given solution. Shadow variables that are not updated are taken as they are."""

    UPDATE_ALL = enum.auto()
    UPDATE_SCORE_ONLY = enum.auto()
    UPDATE_SHADOW_VARIABLES_ONLY = enum.auto()
    NO_UPDATE = enum.auto()


_SETS_SCORE = (SolutionUpdatePolicy.UPDATE_ALL, SolutionUpdatePolicy.UPDATE_SCORE_ONLY)
_SETS_SHADOWS = (SolutionUpdatePolicy.UPDATE_ALL, SolutionUpdatePolicy.UPDATE_SHADOW_VARIABLES_ONLY)


class Configured(Protocol[Solution]):
    """Whatever builds solvers, such as a `SolverFactory`."""

    _config: SolverConfig[Solution]
    _constraints: Scoring


class SolutionManager(Generic[Solution]):
    """Scores and explains solutions in plain Python. Results refer to the objects of the given solution."""

    def __init__(self, solver_factory: Configured[Solution]) -> None:
        if not (hasattr(solver_factory, "_config") and hasattr(solver_factory, "_constraints")):
            raise ConfigError(
                f"A SolutionManager is created from a SolverFactory, not from {describe(solver_factory)}. "
                "Write SolutionManager.create(SolverFactory.create(solver_config))."
            )
        self._config, self._constraints = solver_factory._config, solver_factory._constraints
        self._entity_classes = self._config.entity_class_list or ()

    @classmethod
    def create(cls, solver_factory: Configured[Solution]) -> "SolutionManager[Solution]":
        return cls(solver_factory)

    def update(self, solution: Solution, solution_update_policy: SolutionUpdatePolicy | None = None) -> Score:
        """Sets the shadow variables and the score in the solution itself, and returns the score that it then has."""
        policy = _checked(solution_update_policy, SolutionUpdatePolicy.UPDATE_ALL)
        if policy is SolutionUpdatePolicy.NO_UPDATE:
            raise ConfigError("update has nothing to do under NO_UPDATE. Choose another SolutionUpdatePolicy.")
        with self._loaded(solution, policy) as facts:
            if policy in _SETS_SCORE:
                _set_score(facts, score_of(facts, collect_rules(self._constraints, facts)))
            return getattr(solution, facts.schema.score_member.name, None)  # type: ignore[return-value]

    def explain(
        self, solution: Solution, solution_update_policy: SolutionUpdatePolicy | None = None
    ) -> ScoreExplanation[Solution]:
        """The matches and the indictments. Without a policy, the solution is left as it was."""
        with self._loaded(solution, solution_update_policy) as facts:
            tallies = tally_all(facts, collect_rules(self._constraints, facts))
        if solution_update_policy in _SETS_SCORE:
            _set_score(facts, tallies.score)
        return ScoreExplanation(solution, tallies)

    def analyze(
        self,
        solution: Solution,
        score_analysis_fetch_policy: ScoreAnalysisFetchPolicy | None = None,
        solution_update_policy: SolutionUpdatePolicy | None = None,
    ) -> ScoreAnalysis:
        """The score, constraint by constraint. Without an update policy, the solution is left as it was."""
        fetch = _checked(score_analysis_fetch_policy, ScoreAnalysisFetchPolicy.FETCH_ALL)
        with self._loaded(solution, solution_update_policy) as facts:
            analysis = analysis_of(facts, collect_rules(self._constraints, facts), fetch)
        if solution_update_policy in _SETS_SCORE:
            _set_score(facts, analysis.score)
        return analysis

    def recommend_assignment(
        self,
        solution: Solution,
        entity_or_element: Any,
        proposition_function: Callable[[Any], Proposition],
        score_analysis_fetch_policy: ScoreAnalysisFetchPolicy | None = None,
    ) -> list[RecommendedAssignment[Proposition]]:
        """Every assignment of one entity or list element, best first. The solution is left as it was.

        The function is called with the entity or element while each assignment is in place, and returns what the
        caller needs to know of it, such as `(visit.vehicle, visit.index)`.
        """
        fetch = _checked(score_analysis_fetch_policy, ScoreAnalysisFetchPolicy.FETCH_ALL)
        self._check(solution)
        return recommend(
            solution, self._entity_classes, self._constraints, entity_or_element, proposition_function, fetch
        )

    recommend_fit = recommend_assignment

    def _check(self, solution: Solution) -> None:
        check_solution(solution)
        wanted = self._config.solution_class
        if wanted is not None and not isinstance(solution, wanted):
            raise ModelError(f"The solver is configured for a {wanted.__name__}, not a {type(solution).__name__}.")

    @contextmanager
    def _loaded(self, solution: Solution, given: SolutionUpdatePolicy | None) -> Iterator[Facts]:
        """The facts of a solution under an update policy. Without one, its shadow variables are restored afterwards."""
        self._check(solution)
        facts = facts_of(solution, self._entity_classes)
        has_shadows = not all(variable.is_genuine for variable in facts.schema.variables)
        with restored(solution) if given is None and has_shadows else nullcontext():
            if _checked(given, SolutionUpdatePolicy.UPDATE_ALL) in _SETS_SHADOWS:
                facts.update_shadows()
            yield facts


def _set_score(facts: Facts, score: Score) -> None:
    set_field(facts.solution, facts.schema.score_member.name, score)


def _checked(given: Policy | None, default: Policy) -> Policy:
    if given is not None and not isinstance(given, type(default)):
        raise ConfigError(f"{given!r} is not a {type(default).__name__}. Pass one such as {default}, or None.")
    return default if given is None else given


class ConstraintVerifier(Generic[Solution]):
    """Tests constraints on a few facts, as in `verifier.verify_that(room_clash).given(a, b).penalizes_by(1)`."""

    def __init__(self, provider: ConstraintProvider, classes: ModelClasses) -> None:
        if classes.solution_class is not None and classes.entity_classes:
            Schema(classes.solution_class, classes.entity_classes)
        self._provider, self._classes = provider, classes

    @classmethod
    def build(
        cls, constraint_provider: ConstraintProvider, planning_solution_class: type[Solution], *entity_classes: type
    ) -> "ConstraintVerifier[Solution]":
        return cls(constraint_provider, ModelClasses(planning_solution_class, entity_classes))

    @classmethod
    def create(cls, solver_config: SolverConfig[Solution]) -> "ConstraintVerifier[Solution]":
        if not isinstance(solver_config, SolverConfig):
            raise ConfigError(f"A ConstraintVerifier is created from a SolverConfig, not from {solver_config!r}.")
        config = with_xml_applied(solver_config)
        provider = scoring_of(config)
        if isinstance(provider, Calculated):
            raise ConfigError(
                "A ConstraintVerifier tests constraint streams, but the SolverConfig has a score calculator. "
                "Set constraint_provider_function, or test the calculator with SolutionManager.update."
            )
        return cls(provider, ModelClasses(config.solution_class, tuple(config.entity_class_list or ())))

    @overload
    def verify_that(self, constraint_function: None = None) -> MultiConstraintVerification[Solution]: ...
    @overload
    def verify_that(
        self, constraint_function: Callable[[ConstraintFactory], Constraint]
    ) -> SingleConstraintVerification[Solution]: ...
    def verify_that(self, constraint_function: Callable[[ConstraintFactory], Constraint] | None = None) -> Any:
        """Starts a test of the constraint that a function builds, or of all the provider's constraints."""
        if constraint_function is None:
            return MultiConstraintVerification(self._classes, self._provider)
        return SingleConstraintVerification(self._classes, constraint_function)
