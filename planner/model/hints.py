"""Reads the marked fields of a class from its type hints, however those are written."""

import builtins
import inspect
import linecache
import sys
import types
import typing
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Annotated, Any, ForwardRef, TypeVar, Union

import attrs

from planner.errors import ModelError
from planner.model import annotations
from planner.model.annotations import Marker

if sys.version_info >= (3, 14):
    import annotationlib

M = TypeVar("M", bound=Marker)

RESOLVED = "__planner_members__"  # On a class that came from another process without its module.


class Unresolved(type):
    """Stands in for a class that a hint names but its module cannot see. It matches classes by name."""

    def __getattr__(cls, name: str) -> "Unresolved":
        if name.startswith("_"):
            raise AttributeError(name)
        return Unresolved(name, (), {})

    def __getitem__(cls, arguments: object) -> Any:
        return types.GenericAlias(cls, arguments if isinstance(arguments, tuple) else (arguments,))


@attrs.frozen
class Hint:
    """The classes that a field may hold and, for a collection, that its elements may be. Empty means unknown."""

    classes: tuple[type, ...] = ()
    elements: tuple[type, ...] = ()


@attrs.frozen
class Member:
    """A marked field, property or getter method."""

    owner: type
    name: str
    hint: Hint
    markers: tuple[Marker, ...]
    is_method: bool = False

    def __str__(self) -> str:
        return f"{self.owner.__name__}.{self.name}"

    def marker(self, kind: type[M]) -> M | None:
        return next((marker for marker in self.markers if isinstance(marker, kind)), None)

    def read(self, instance: object) -> Any:
        try:
            value = getattr(instance, self.name)
        except AttributeError as error:
            raise ModelError(f"{self} cannot be read: {error}. Set it in __init__, or give it a default.") from error
        return value() if self.is_method else value


def is_subclass(cls: type, parents: tuple[type, ...]) -> bool:
    """Like `issubclass`, but a class that could not be resolved matches by its name."""
    return any(
        parent in cls.__mro__
        or (
            (isinstance(parent, Unresolved) or isinstance(cls, Unresolved))
            and parent.__name__ in (ancestor.__name__ for ancestor in cls.__mro__)
        )
        for parent in parents
    )


def marked_members(cls: type) -> list[Member]:
    """The members of a class that carry a marker, inherited ones first."""
    if RESOLVED in vars(cls):
        return list(vars(cls)[RESOLVED])
    members: dict[str, Member] = {}
    for ancestor in reversed(cls.__mro__[:-1]):
        if ancestor.__module__ in ("pydantic.main", "typing", "abc"):
            continue
        scope = _Scope(ancestor)
        for name, annotation, is_method in _annotations(ancestor):
            try:
                hint, metadata = scope.split(annotation)
            except Exception as error:
                if "Annotated" not in str(annotation):
                    continue
                raise ModelError(f"The type hint of {cls.__name__}.{name} cannot be read: {error}") from error
            if markers := tuple(_markers(metadata, f"{cls.__name__}.{name}")):
                members[name] = Member(cls, name, hint, markers, is_method)
    return list(members.values())


def annotations_of(owner: Any) -> dict[str, Any]:
    """The hints that a class or a function has itself.

    From Python 3.14 they are evaluated only here, and may use names that exist only for type checkers. Such a hint is
    given as a `ForwardRef`.
    """
    if sys.version_info >= (3, 14):
        return annotationlib.get_annotations(owner, format=annotationlib.Format.FORWARDREF)
    return inspect.get_annotations(owner)


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Like `inspect.signature`, which from Python 3.14 fails on a hint with an undefined name."""
    if sys.version_info >= (3, 14):
        return inspect.signature(function, annotation_format=annotationlib.Format.FORWARDREF)
    return inspect.signature(function)


def field_hints(cls: type) -> dict[str, Any]:
    """The hints of a class's fields, with the inherited ones."""
    return {name: hint for ancestor in reversed(cls.__mro__) for name, hint in annotations_of(ancestor).items()}


def _annotations(cls: type) -> Iterator[tuple[str, object, bool]]:
    for name, annotation in annotations_of(cls).items():
        yield name, annotation, False
    for name, value in vars(cls).items():
        function = value.fget if isinstance(value, property) else value
        if inspect.isfunction(function) and "return" in (hints := annotations_of(function)):
            yield name, hints["return"], function is value


def _markers(metadata: list[object], place: str) -> Iterator[Marker]:
    for item in metadata:
        if isinstance(item, type) and issubclass(item, Marker):
            try:
                yield item()
            except (TypeError, ModelError):
                needed = ", ".join(f"{name}=..." for name in list(inspect.signature(item).parameters)[:1])
                raise ModelError(f"{place} needs arguments for its marker: write {item.__name__}({needed}).") from None
        elif isinstance(item, Marker):
            yield item


@cache
def _fallback_names() -> Mapping[str, Any]:
    """Names that a hint may use although they were imported inside a function."""
    return {**vars(typing), **vars(annotations), **vars(builtins)}


@lru_cache(maxsize=4096)
def _compiled(annotation: str) -> types.CodeType:
    """A lambda in a postponed hint can be compiled, and shown in a traceback, only if its source is on record."""
    text = annotation.strip()
    filename = f"<hint {zlib.crc32(text.encode()):08x}>"
    if "lambda" in text:
        linecache.cache[filename] = len(text), None, text.splitlines(keepends=True), filename
    return compile(text, filename, "eval")


class _Scope(dict[str, Any]):
    """The names that a class's hints can see."""

    def __init__(self, cls: type) -> None:
        super().__init__({cls.__name__: cls})
        self._globals = getattr(sys.modules.get(cls.__module__), "__dict__", {})

    def __missing__(self, name: str) -> Any:
        if name in self._globals:
            return self._globals[name]
        return _fallback_names().get(name) or Unresolved(name, (), {})

    def resolve(self, reference: ForwardRef) -> Any:
        """The value of a forward reference, or its text."""
        if sys.version_info >= (3, 14) and "lambda" not in reference.__forward_arg__:
            # The text alone will not do: it may name a closure's variables, or values that only the reference holds.
            missing: dict[str, Any] = {}
            while True:
                try:
                    return reference.evaluate(locals=missing)
                except NameError as error:
                    if not error.name or error.name in missing:
                        raise
                    missing[error.name] = self[error.name]
        return reference.__forward_arg__

    def split(self, annotation: Any) -> tuple[Hint, list[object]]:
        """An annotation's type, and the metadata of every `Annotated` around it."""
        if isinstance(annotation, ForwardRef):
            return self.split(self.resolve(annotation))
        if isinstance(annotation, str):
            return self.split(eval(_compiled(annotation), self._globals, self))
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        if origin is Annotated:
            hint, metadata = self.split(arguments[0])
            return hint, [*metadata, *arguments[1:]]
        if origin in (Union, types.UnionType):
            parts = [self.split(argument) for argument in arguments]
            classes = tuple(cls for hint, _ in parts for cls in hint.classes)
            elements = tuple(cls for hint, _ in parts for cls in hint.elements)
            return Hint(classes, elements), [item for _, metadata in parts for item in metadata]
        if origin is typing.Literal:
            return Hint(tuple(map(type, arguments))), []
        if isinstance(origin, type):
            return Hint((origin,), self.split(arguments[0])[0].classes if arguments else ()), []
        known = isinstance(annotation, type) and annotation not in (Any, object, types.NoneType)
        return Hint((annotation,) if known else ()), []
