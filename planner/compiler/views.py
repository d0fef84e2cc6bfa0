"""Watches CPython read the variables of entities.

While a solve runs, each entity of its private copy has a subclass in which the variables are properties. Before
the search, a read shows that a function cannot be tabulated. During it, a read gets the arena's current value.
"""

from collections.abc import Callable
from typing import Any

from planner.model.keys import compared_fields, key_of
from planner.model.problem import Problem
from planner.model.schema import Variable

_set_class = vars(object)["__class__"].__set__


class VariableRead(BaseException):
    """Stops a function that reads a variable while it is being tabulated."""


class Views:
    def __init__(self, problem: Problem) -> None:
        self.reader: Callable[[Variable, Any], Any] | None = None
        self.writer: Callable[[Variable, Any, Any], None] | None = None
        self.refused: Variable | None = None  # Set as well as raised, in case a bare `except` swallows the exception.
        self._entities = [entity for family in problem.families.values() for entity in family.values[1:]]
        self._classes = [type(entity) for entity in self._entities]
        variables = {cls: problem.schema.variables_of(cls) for cls in self._classes}
        self._identical = {cls for cls in variables if self._equals_only_itself(cls, variables[cls])}
        self._views = {cls: self._subclass(cls, variables[cls]) for cls in variables}
        self._variables = {(self._views[cls], each.name): each for cls in variables for each in variables[cls]}

    def attach(self) -> None:
        for entity, cls in zip(self._entities, self._classes, strict=True):
            _set_class(entity, self._views[cls])

    def detach(self) -> None:
        for entity, cls in zip(self._entities, self._classes, strict=True):
            _set_class(entity, cls)

    def variable(self, cls: type, name: str) -> Variable | None:
        """The variable that an attribute is, for objects whose `type` is `cls`."""
        return self._variables.get((cls, name))

    def compares_by_identity(self, cls: type) -> bool:
        """Whether `==` between the entities of a class gives the same answers as `is`."""
        return cls in self._identical

    def _equals_only_itself(self, cls: type, variables: list[Variable]) -> bool:
        if not any("__eq__" in vars(ancestor) for ancestor in cls.__mro__[:-1]):
            return True
        names = compared_fields(cls)
        if names is None:
            return False
        fixed = [name for name in names if name not in {variable.name for variable in variables}]
        own = [entity for entity in self._entities if type(entity) is cls]
        columns = ([getattr(entity, name, None) for entity in own] for name in fixed)
        if any(len(set(map(key_of, column))) == len(own) for column in columns):
            return True
        return len({key_of([getattr(entity, name, None) for name in fixed]) for entity in own}) == len(own)

    def _subclass(self, cls: type, variables: list[Variable]) -> type:
        namespace: dict[str, Any] = {variable.name: self._property(variable) for variable in variables}
        namespace |= {"__slots__": (), "__module__": cls.__module__, "__qualname__": cls.__qualname__}
        namespace["__class__"] = property(lambda _: cls)
        if cls in self._identical:
            # A generated `__eq__` reads every field, although the variables cannot change its answer.
            namespace["__eq__"] = lambda a, b: a is b if type(a) is type(b) else cls.__eq__(a, b)  # type: ignore[call-arg]
            namespace["__hash__"] = cls.__hash__
        return type.__new__(type(cls), cls.__name__, (cls,), namespace)

    def _property(self, variable: Variable) -> property:
        def read(entity: Any) -> Any:
            if self.reader is None:
                self.refused = variable
                raise VariableRead
            return self.reader(variable, entity)

        def write(entity: Any, value: Any) -> None:
            if self.writer is None:
                self.refused = variable
                raise VariableRead
            self.writer(variable, entity, value)

        return property(read, write)
