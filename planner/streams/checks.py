"""Refuses a wrong argument where the stream is written, while the traceback still points at it."""

from planner.errors import ConstraintError
from planner.model.blame import place
from planner.model.hints import signature_of
from planner.streams.plan import Function


def check_function(function: Function, arity: int, role: str) -> Function:
    """Returns the function if it can be called with one argument per object in the stream's tuples."""
    if not callable(function):
        raise ConstraintError(f"{role} must be a function, such as a lambda, but it is {function!r}.")
    try:
        signature = signature_of(function)
    except (TypeError, ValueError):  # Some built-ins do not tell.
        return function
    try:
        signature.bind(*[None] * arity)
    except TypeError:
        code = getattr(function, "__code__", None)
        where = f" ({place(code.co_filename, code.co_firstlineno)})" if code else ""
        raise ConstraintError(
            f"{role}{where} takes ({', '.join(signature.parameters)}), but is called with {arity} "
            f"object{'s' * (arity != 1)}. Give it one parameter for each."
        ) from None
    return function
