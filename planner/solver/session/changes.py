"""Changes to a problem that is being solved."""

import copy
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from planner.errors import ModelError, PlannerError, did_you_mean
from planner.model.blame import explain_failure
from planner.model.cloning import Privatiser, clone
from planner.model.domains import exact_key
from planner.model.facts import facts_of, held_objects
from planner.model.fingerprints import cached_fields
from planner.model.objects import describe, set_field, stored_fields
from planner.model.problem import Problem
from planner.model.ranges import ValueRange, offered_objects, providers_of, span_of
from planner.model.schema import Role, Schema, Variable
from planner.solver.configuration import Solution

T = TypeVar("T")


class ProblemChange(ABC, Generic[Solution]):
    """Adds, removes or changes entities and facts. The solver then goes on from its best solution."""

    @abstractmethod
    def do_change(self, working_solution: Solution, problem_change_director: "ProblemChangeDirector") -> None:
        """Runs in the solver's thread, on a copy. If it raises, the problem stays as it was."""


class ProblemChangeDirector:
    """Finds the working solution's own version of an object, and has a function of the user's change that."""

    def __init__(self, solution: Any, schema: Schema) -> None:
        self._solution, self._schema = solution, schema
        self._privatiser = Privatiser(solution)
        self._objects: ValueRange | None = None

    def add_entity(self, entity: T, modifier: Callable[[T], object]) -> None:
        """The modifier puts it into the working solution, as `working_solution.lessons.append` does."""
        modifier(entity)
        self._objects = None

    def add_problem_fact(self, fact: T, modifier: Callable[[T], object]) -> None:
        self.add_entity(fact, modifier)

    def remove_entity(self, entity: T, modifier: Callable[[T], object]) -> None:
        """The modifier takes it out of the working solution. Any planning variable that holds it lets go of it."""
        own = self.lookup_working_object_or_fail(entity)
        modifier(own)
        self._objects = None
        objects = held_objects(self._solution)
        for variable in self._schema.with_role(Role.BASIC, Role.LIST, Role.CHAIN):
            holders = [each for each in objects if isinstance(each, variable.owner)]
            if variable.role is Role.BASIC:
                holders = [x for x in holders if self._has_lost(variable, x, own)]
            _let_go(variable, holders, own)
            if variable.role is Role.LIST:
                self._withdraw(variable, holders, own)

    def remove_problem_fact(self, fact: T, modifier: Callable[[T], object]) -> None:
        self.remove_entity(fact, modifier)

    def change_variable(self, entity: T, variable: str, modifier: Callable[[T], object]) -> None:
        own = self.lookup_working_object_or_fail(entity)
        names = [each.name for each in self._schema.variables_of(type(own)) if each.is_genuine]
        if variable not in names:
            raise ModelError(f"{describe(own)} has no planning variable {variable!r}. {did_you_mean(variable, names)}")
        modifier(own)

    def change_problem_property(self, problem_fact_or_entity: T, modifier: Callable[[T], object]) -> None:
        """A fact is replaced by a copy first, because the input and the solutions handed out so far share it."""
        own = self.lookup_working_object_or_fail(problem_fact_or_entity)
        private = self._privatiser.private(own)
        if private is not own:
            self._objects = None
        cached = {name: x for name, x in stored_fields(private).items() if name in cached_fields(type(private))}
        modifier(private)
        # The solver has probably filled these itself, while it tabulated the facts.
        for name, value in stored_fields(private).items():
            if name in cached and cached[name] is value:
                object.__delattr__(private, name)

    def lookup_working_object(self, external_object: T) -> T | None:
        """The object that is this one, or has its class and planning id, or else equals it."""
        wanted = self._privatiser.latest(external_object)
        found: T | None = None if self._objects is None else self._objects.match(wanted)
        if found is None:  # It may have been added or changed since the last look.
            self._objects = ValueRange([*held_objects(self._solution), self._solution])
            found = self._objects.match(wanted)
        return found

    def lookup_working_object_or_fail(self, external_object: T) -> T:
        found = self.lookup_working_object(external_object)
        if found is None and external_object is not None:
            raise ModelError(
                f"The working solution has no {describe(external_object)}. An entity is found by its PlanningId, and "
                "a fact by that or by `==`."
            )
        return found  # type: ignore[return-value]

    def update_shadow_variables(self) -> None:
        """This happens by itself after the change."""
        facts_of(self._solution, self._schema.entity_classes).update_shadows()

    def _withdraw(self, variable: Variable, owners: list[Any], removed: Any) -> None:
        """Takes an element out of the owners' ranges that are fields. A method has to leave it out by itself."""
        for provider in providers_of(self._schema, self._solution, variable):
            for owner in owners if provider.owner is not self._schema.solution_class else ():
                values: Any = stored_fields(owner).get(provider.name)
                found = ValueRange(values).match(removed) if type(values) in (list, tuple, set, frozenset) else None
                if found is not None:
                    set_field(owner, provider.name, type(values)(x for x in values if x is not found))

    def _has_lost(self, variable: Variable, entity: Any, removed: Any) -> bool:
        """The 9 that is removed from the hours is the same object as the 9 among the room numbers."""
        if exact_key(getattr(entity, variable.name)) != exact_key(removed):
            return False
        for provider in providers_of(self._schema, self._solution, variable):
            holder = self._solution if provider.owner is self._schema.solution_class else entity
            if ValueRange(offered_objects(provider, holder), span_of(provider, holder)).match(removed) is not None:
                return False
        return True


def _let_go(variable: Variable, entities: list[Any], removed: Any) -> None:
    key = exact_key(removed)
    if variable.role is Role.LIST:
        for entity in entities:
            if elements := getattr(entity, variable.name):
                elements[:] = [x for x in elements if exact_key(x) != key]
        return
    # A chain closes up behind an entity, and falls apart without its anchor.
    is_link = variable.role is Role.CHAIN and isinstance(removed, variable.owner)
    for entity in [x for x in entities if exact_key(getattr(x, variable.name)) == key]:
        set_field(entity, variable.name, getattr(removed, variable.name) if is_link else None)
    if variable.role is Role.CHAIN and not is_link:
        followers = {id(getattr(x, variable.name)): x for x in entities}
        for loose in [x for x in entities if getattr(x, variable.name) is None]:
            while (loose := followers.get(id(loose))) is not None:
                set_field(loose, variable.name, None)


def changed(problem: Problem, changes: Sequence[ProblemChange[Any]], entity_classes: Sequence[type]) -> Problem:
    """A new problem with all the changes made. The given one stays as it is."""
    working = clone(problem.solution)
    # A clone shares the collections that hold no entity and carry no marker, such as one behind a provider method.
    copies: dict[int, Any] = {}
    for name, value in stored_fields(working).items():
        is_shared = value is stored_fields(problem.solution).get(name)
        if is_shared and isinstance(value, list | set | dict | deque):
            set_field(working, name, copies.setdefault(id(value), copy.copy(value)))
    director = ProblemChangeDirector(working, problem.schema)
    for number, change in enumerate(changes):
        try:
            if number:
                director.update_shadow_variables()
            change.do_change(working, director)
        except PlannerError:
            raise
        except Exception as error:
            raise ModelError(explain_failure(f"{type(change).__name__}.do_change", error)) from error
    return Problem(working, entity_classes)
