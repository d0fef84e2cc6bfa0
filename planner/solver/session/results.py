"""Turns the best solution of a run into the user's objects, and says what is wrong with it."""

import logging
import warnings
from collections import Counter

from planner.compiler.runtime.comparison import judge
from planner.compiler.runtime.director import Director
from planner.errors import PlannerWarning, ScoreCorruptionError
from planner.heuristics.engine.safety_net import demote_culprit
from planner.kernels import layout
from planner.model.objects import describe, set_field
from planner.model.problem import Problem
from planner.model.schema import Role
from planner.model.scores import is_decimal
from planner.streams import plan
from planner.streams.interpreter import score_of, weighted_matches
from planner.streams.provider import Rules

logger = logging.getLogger("planner")

_CALLER = 5  # The stack level of whoever called `Solver.solve`.


def finish(director: Director, *, in_haste: bool, may_demote: bool) -> None:
    """Leaves the best solution in the problem's objects, scored afresh.

    The interpreter takes about a second for 5,000 entities. In haste, the kernels score it from nothing instead,
    unless they round or the objects would have to be updated for them.

    With `may_demote`, a wrongly compiled function raises a `Divergence`, so that the solve can go on without it.
    """
    problem, searched = director.problem, director.score_at(layout.BEST)
    if in_haste and not (is_decimal(searched) or director.compiled.mirror):
        director.solutions.return_to_best(afresh=True)
        score = rounded = director.score_at(layout.SCORE)
        director.objects.finish()
    else:
        director.objects.finish()
        score = rounded = score_of(problem, director.rules)
        if score != searched:
            rounded = score_of(problem, director.rules, as_searched=True)
    if director.scale.words(rounded) != director.scale.words(searched):
        verdict = judge(director)
        if may_demote:
            demote_culprit(director, verdict)
        message = f"The search took its result for {searched}, but it scores {score}. {verdict.explanation}"
        if verdict.difference and director.slow_paths.is_strict:
            raise ScoreCorruptionError(message)
        warnings.warn(message, PlannerWarning, stacklevel=_CALLER)
    set_field(problem.solution, problem.schema.score_member.name, score)


def report_unassigned(problem: Problem, rules: Rules) -> int:
    """Says what the result lacks, and returns how much of that it must have."""
    if missing := problem.unassigned():
        examples = ", ".join(f"{describe(entity)} ({variable.name})" for variable, entity in missing[:5])
        logger.warning("The solve ended with %d still unassigned, such as %s.", len(missing), examples)
    left_out = Counter(variable for variable, _ in problem.unassigned(optional=True))
    for variable, count in left_out.items():
        candidates = problem.elements(variable) if variable.role is Role.LIST else problem.instances(variable.owner)
        if count < len(candidates):
            continue
        involved = {type(x) for x in (*candidates, *problem.instances(variable.owner))}
        against = [f'"{x.name}"' for x in rules.constraints if _may_favour_assigning(problem, x, involved)]
        if against or rules.calculator:
            # The result may well be right, so this is no fault of the model.
            logger.warning(
                "The best solution leaves %s unassigned throughout: the search found no assignment that %s makes "
                "worth its cost.",
                variable,
                " or ".join(against) or "the score calculator",
            )
        else:
            warnings.warn(
                f"The best solution leaves {variable} unassigned throughout, so nothing seems to count against that. "
                "Add a constraint that penalizes what is unassigned, with for_each_including_unassigned.",
                PlannerWarning,
                stacklevel=_CALLER,
            )
    return len(missing)


def _may_favour_assigning(problem: Problem, constraint: plan.Constraint, involved: set[type]) -> bool:
    """Whether a constraint on these classes can reward, or penalizes the solution in which nothing is assigned."""
    if not any(issubclass(cls, source.cls) for cls in involved for source in plan.sources(constraint.step)):
        return False
    direction = next(filter(None, constraint.weight.levels), 0)
    if direction and direction * constraint.sign >= 0:
        return True
    return any(amount for _, amount in weighted_matches(problem, constraint))
