"""Finds the constraints that can only lower the score as more gets assigned. Exhaustive search prunes by that."""

from planner.compiler.core.ir import Op, walk
from planner.compiler.core.state import State
from planner.compiler.network import operators
from planner.compiler.network.operators import Operator, Term, is_constant, nodes_in
from planner.model.schema import Role


def only_lowers(term: Term, direction: int, state: State) -> bool:
    """Whether assigning more can never raise the term: it is a penalty whose matches never change or go away.

    `direction` is the sign of a match's impact on the level in question.
    """
    if is_constant(term.parent):
        return True
    # A required basic variable is final once the entity is selected. Lists and shadow variables go on changing.
    settled = {state.column(variable) for variable in state.problem.schema.with_role(Role.BASIC)}
    seen = [node for node in walk(*nodes_in(term)) if node.op is Op.SEEN]
    is_final = all(node.data in settled and node.data in node.args[0].data.required for node in seen)
    return direction < 0 and is_final and only_grows(term.parent)


def only_grows(operator: Operator) -> bool:
    """Whether inserting a tuple at a source can never retract one of the operator's tuples."""
    match operator:
        case _ if is_constant(operator):
            return True
        case operators.Source():
            return True
        case operators.Observe() | operators.Group() | operators.Runs():
            return False
        case operators.Exists(join=join, wanted=wanted):
            return only_grows(join.parent) and (only_grows(join.right) if wanted else is_constant(join.right))
        case operators.Join() | operators.Concat():
            return only_grows(operator.parent) and only_grows(operator.right)
    return only_grows(operator.parent)
