"""Watches CPython read the variables of entities.

While views are attached, each entity has a subclass in which the variables are properties. Before a search, a read
shows that a function cannot be tabulated. During it, a read gets the arena's current value.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from planner.model.keys import compared_fields, has_own_setattr, key_of
from planner.model.objects import slots_of
from planner.model.schema import Variable

_set_class = vars(object)["__class__"].__set__


class VariableRead(BaseException):
    """Stops a function that uses a variable while it is being tabulated."""


class Views:
    def __init__(self, entities: Sequence[Any], variables: Sequence[Variable]) -> None:
        self.reader: Callable[[Variable, Any], Any] | None = None
        self.writer: Callable[[Variable, Any, Any], None] | None = None
        self.refused: Variable | None = None  # Set as well as raised, in case a bare `except` swallows the exception.
        self._entities = entities
        self._classes = [type(entity) for entity in entities]
        own = {cls: [variable for variable in variables if issubclass(cls, variable.owner)] for cls in self._classes}
        self._identical = {cls for cls in own if self._equals_only_itself(cls, own[cls])}
        self._views = {cls: self._subclass(cls, own[cls]) for cls in own}
        self._variables = {(self._views[cls], variable.name): variable for cls in own for variable in own[cls]}

    def attach(self) -> None:
        for entity, cls in zip(self._entities, self._classes, strict=True):
            _set_class(entity, self._views[cls])

    def detach(self) -> None:
        for entity, cls in zip(self._entities, self._classes, strict=True):
            _set_class(entity, cls)

    @contextmanager
    def using(
        self, reader: Callable[[Variable, Any], Any] | None, writer: Callable[[Variable, Any, Any], None] | None = None
    ) -> Iterator[None]:
        before = self.reader, self.writer
        self.reader, self.writer = reader, writer
        try:
            yield
        finally:
            self.reader, self.writer = before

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

    def _subclass(self, cls: Any, variables: list[Variable]) -> type:
        properties = {variable.name: self._property(variable) for variable in variables}
        namespace: dict[str, Any] = {"__slots__": (), "__module__": cls.__module__, "__qualname__": cls.__qualname__}
        namespace |= properties | {"__class__": property(lambda _: cls), "__hash__": cls.__hash__}
        if not has_own_setattr(cls):
            # That of a pydantic model would write straight into the instance's dict.
            namespace["__setattr__"] = lambda entity, name, value: (object if name in properties else cls).__setattr__(
                entity, name, value
            )
        if cls in self._identical:
            # A generated `__eq__` reads every field, although the variables cannot change its answer.
            namespace["__eq__"] = lambda a, b: a is b if type(a) is type(b) else cls.__eq__(a, b)
        elif (names := compared_fields(cls)) is not None:
            namespace["__eq__"] = lambda a, b: _fields(a, names) == _fields(b, names) if b.__class__ is cls else False
        view: type = type.__new__(type(cls), cls.__name__, (cls,), namespace)
        return view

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


def read_stored(variable: Variable, entity: Any) -> Any:
    """What the object itself holds, behind its view."""
    slot = slots_of(type(entity)).get(variable.name)
    return slot.__get__(entity) if slot else vars(entity).get(variable.name, variable.default)


def write_stored(variable: Variable, entity: Any, value: Any) -> None:
    if slot := slots_of(type(entity)).get(variable.name):
        slot.__set__(entity, value)
    else:
        vars(entity)[variable.name] = value


def _fields(entity: Any, names: tuple[str, ...]) -> list[Any]:
    return [getattr(entity, name) for name in names]
