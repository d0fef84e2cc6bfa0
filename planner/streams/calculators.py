"""Scores that the user's own code calculates, without streams. They run in Python, so they are slow."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from planner.errors import ConstraintError, PlannerError
from planner.model.blame import explain_failure
from planner.model.facts import Facts
from planner.model.scores import Score, is_same_type, type_name

Function = TypeVar("Function", bound=Callable[[Any], Score])


def easy_score_calculator(easy_score_calculator_function: Function, /) -> Function:
    """Marks a function that calculates the score of a whole solution."""
    return easy_score_calculator_function


class IncrementalScoreCalculator(ABC):
    """Keeps a score up to date as it is told, before and after, of each variable that changes."""

    @abstractmethod
    def reset_working_solution(self, solution: Any) -> None: ...

    @abstractmethod
    def calculate_score(self) -> Score: ...

    def before_variable_changed(self, entity: Any, variable_name: str) -> None:
        """Called for shadow variables too."""

    def after_variable_changed(self, entity: Any, variable_name: str) -> None:
        """Called for shadow variables too."""

    def before_list_variable_changed(self, entity: Any, variable_name: str, start: int, end: int) -> None:
        """The elements from `start` up to `end` are about to be replaced."""

    def after_list_variable_changed(self, entity: Any, variable_name: str, start: int, end: int) -> None:
        """The elements from `start` up to `end` are the new ones."""

    def before_list_variable_element_assigned(self, variable_name: str, element: Any) -> None:
        """An element that was in no list is about to enter one."""

    def after_list_variable_element_assigned(self, variable_name: str, element: Any) -> None:
        """An element that was in no list has entered one."""

    def before_list_variable_element_unassigned(self, variable_name: str, element: Any) -> None:
        """An element is about to leave the lists."""

    def after_list_variable_element_unassigned(self, variable_name: str, element: Any) -> None:
        """An element has left the lists."""

    def before_entity_added(self, entity: Any) -> None:
        """Never called: a changed problem is handed to `reset_working_solution`."""

    after_entity_added = before_entity_removed = after_entity_removed = before_entity_added


class ConstraintMatchAwareIncrementalScoreCalculator(IncrementalScoreCalculator):
    """An incremental calculator that can also explain its score."""

    @abstractmethod
    def reset_working_solution(self, solution: Any, constraint_match_enabled: bool = False) -> None: ...

    @abstractmethod
    def get_constraint_match_totals(self) -> list[Any]: ...

    @abstractmethod
    def get_indictment_map(self) -> dict[Any, Any] | None: ...


class EasyCalculator(IncrementalScoreCalculator):
    """An easy score calculator, as an incremental one that ignores what it is told."""

    def __init__(self, function: Callable[[Any], Score]) -> None:
        self.function = function

    def reset_working_solution(self, solution: Any) -> None:
        self.solution = solution

    def calculate_score(self) -> Score:
        return self.function(self.solution)


def calculating(action: Callable[[], Any]) -> Any:
    """Runs a calculator's code, and points an exception at the user's line."""
    try:
        return action()
    except PlannerError:
        raise
    except Exception as error:
        raise ConstraintError(explain_failure("The score calculator", error)) from error


def checked_score(calculator: IncrementalScoreCalculator, zero: Score | None) -> Score:
    score = calculating(calculator.calculate_score)
    if not isinstance(score, Score) or not (zero is None or is_same_type(score, zero)):
        wanted = "a score" if zero is None else f"a {type_name(zero)}"
        raise ConstraintError(f"The score calculator returned {score!r}. It must return {wanted}.")
    return score


def calculated_afresh(make: Callable[[], IncrementalScoreCalculator], facts: Facts) -> Score:
    calculator = calculating(make)
    calculating(lambda: calculator.reset_working_solution(facts.solution))
    return checked_score(calculator, facts.schema.declared_zero())
