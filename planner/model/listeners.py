"""Variable listeners: objects of the user's that keep shadow variables up to date, in Python."""

from collections.abc import Callable
from typing import Any

from planner.errors import ModelError, PlannerError, did_you_mean
from planner.model.blame import explain_failure
from planner.model.objects import describe, id_member, set_field
from planner.model.schema import Role, Schema, Variable


class VariableListener:
    """The base of listeners. One that assigns a shadow variable tells the score director before and after."""

    def before_variable_changed(self, score_director: "ScoreDirector", entity: Any) -> None:
        pass

    def after_variable_changed(self, score_director: "ScoreDirector", entity: Any) -> None:
        pass

    def before_entity_added(self, score_director: "ScoreDirector", entity: Any) -> None:
        pass

    def after_entity_added(self, score_director: "ScoreDirector", entity: Any) -> None:
        pass

    def before_entity_removed(self, score_director: "ScoreDirector", entity: Any) -> None:
        pass

    def after_entity_removed(self, score_director: "ScoreDirector", entity: Any) -> None:
        pass

    def reset_working_solution(self, score_director: "ScoreDirector") -> None:
        pass

    def close(self) -> None:
        pass

    def requires_unique_entity_events(self) -> bool:
        """Makes no difference: a listener always hears of an entity once per round of changes."""
        return False


class ScoreDirector:
    """What the user's code tells about the variables that it changes. It passes that on to the listeners."""

    def __init__(self, schema: Schema, solution: Any, objects: list[Any]) -> None:
        self._schema, self._solution, self._objects = schema, solution, objects
        self._before: list[Callable[[Any, Variable], None]] = []
        self._after: list[Callable[[Any, Variable], None]] = []
        self._variables: dict[tuple[type, str], Variable] = {}
        # Each listener, in the order in which they run, with the entities that it has yet to hear of.
        self._queues: list[tuple[Any, dict[int, Any]]] = []
        self._followers: dict[Variable, list[tuple[Any, dict[int, Any]]]] = {}
        for shadow in schema.listened_in_order():
            for cls in dict.fromkeys(cls for cls, _ in shadow.triggers):
                self._queues.append((_guarded(cls.__name__, cls), {}))
                for source in (source for other, source in shadow.triggers if other is cls):
                    self._followers.setdefault(source, []).append(self._queues[-1])

    def get_working_solution(self) -> Any:
        return self._solution

    def calculate_score(self) -> Any:
        """In a custom phase: the score of the working solution as it stands."""
        raise ModelError("The score is not known while listeners run. calculate_score is for a custom phase.")

    def look_up_working_object_or_return_none(self, working_object: Any) -> Any:
        """The object of the working solution that has the same class and planning id."""
        member = id_member(working_object.__class__)
        if member is None:
            return next((each for each in self._objects if each is working_object), None)
        alike = (each for each in self._objects if each.__class__ is working_object.__class__)
        return next((each for each in alike if member.read(each) == member.read(working_object)), None)

    def look_up_working_object(self, working_object: Any) -> Any:
        found = self.look_up_working_object_or_return_none(working_object)
        if found is None and working_object is not None:
            raise ModelError(f"The working solution has no {working_object!r}. Its class needs a PlanningId.")
        return found

    def before_variable_changed(self, entity: Any, variable_name: str) -> None:
        variable = self._variable(entity, variable_name)
        for listener, pending in self._followers.get(variable, ()):
            if id(entity) not in pending:
                pending[id(entity)] = entity
                self._tell(listener, "before_variable_changed", entity)
        for observe in self._before:
            observe(entity, variable)

    def after_variable_changed(self, entity: Any, variable_name: str) -> None:
        variable = self._variable(entity, variable_name)
        for observe in self._after:
            observe(entity, variable)

    def before_list_variable_changed(self, entity: Any, variable_name: str, start: int, end: int) -> None:
        self.before_variable_changed(entity, variable_name)

    def after_list_variable_changed(self, entity: Any, variable_name: str, start: int, end: int) -> None:
        self.after_variable_changed(entity, variable_name)

    def before_list_variable_element_assigned(self, entity: Any, variable_name: str, element: Any) -> None:
        """Nothing needs this: the change of the list says it all."""

    after_list_variable_element_assigned = before_list_variable_element_assigned
    before_list_variable_element_unassigned = before_list_variable_element_assigned
    after_list_variable_element_unassigned = before_list_variable_element_assigned

    def before_entity_added(self, entity: Any) -> None:
        """Refused, like every change of the problem itself: a solve has tabulated its facts and entities."""
        raise ModelError(
            f"A score director cannot add, remove or change {describe(entity)}: only variables change through it. "
            "Give the solver a ProblemChange."
        )

    after_entity_added = before_entity_removed = after_entity_removed = before_entity_added
    before_problem_fact_added = after_problem_fact_added = before_entity_added
    before_problem_fact_removed = after_problem_fact_removed = before_entity_added
    before_problem_property_changed = after_problem_property_changed = before_entity_added

    def trigger_variable_listeners(self) -> None:
        for listener, pending in self._queues:
            while pending:
                self._tell(listener, "after_variable_changed", pending.pop(next(iter(pending))))

    def _tell(self, listener: Any, event: str, *entity: Any) -> None:
        if method := getattr(listener, event, None):
            _guarded(f"{type(listener).__name__}.{event}", lambda: method(self, *entity), *entity)

    def _variable(self, entity: Any, name: str) -> Variable:
        if (type(entity), name) not in self._variables:
            own = {variable.name: variable for variable in self._schema.variables_of(type(entity))}
            if name not in own:
                raise ModelError(f"{type(entity).__name__} has no variable {name!r}. {did_you_mean(name, own)}")
            self._variables[type(entity), name] = own[name]
        return self._variables[type(entity), name]


def observe(
    director: ScoreDirector, before: Callable[[Any, Variable], None], after: Callable[[Any, Variable], None]
) -> None:
    director._before.append(before)
    director._after.append(after)


def change_all(director: ScoreDirector, changes: list[tuple[Any, Variable, Any]]) -> None:
    """Assigns variables, and lets the listeners follow."""
    for entity, variable, value in changes:
        director.before_variable_changed(entity, variable.name)
        set_field(entity, variable.name, value)
        director.after_variable_changed(entity, variable.name)
    director.trigger_variable_listeners()


def start_listeners(director: ScoreDirector, instances: Callable[[type], list[Any]]) -> None:
    """Tells every listener of every entity, as if each variable had changed to the value that it has."""
    for listener, _ in director._queues:
        director._tell(listener, "reset_working_solution")
    for source in director._followers:
        for entity in instances(source.owner):
            if source.role is not Role.LISTENED:
                change_all(director, [(entity, source, getattr(entity, source.name))])


def close_listeners(director: ScoreDirector) -> None:
    for listener, _ in director._queues:
        if close := getattr(listener, "close", None):
            _guarded(f"{type(listener).__name__}.close", close)


def _guarded(subject: str, action: Callable[[], Any], *objects: Any) -> Any:
    try:
        return action()
    except PlannerError:
        raise
    except Exception as error:
        raise ModelError(explain_failure(subject, error, objects)) from error
