"""What an expression of a kernel is while it is being emitted, and its type.

Only scalars exist in the machine code. A tuple is as many registers as it has scalars, and a function, a module or a
record is known while compiling, so it takes none.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeAlias

BOOL, INT, FLOAT, ARENA = "i1", "i64", "double", "ptr"  # As LLVM spells them.
NUMBERS = (BOOL, INT, FLOAT)  # Each widens to the later ones.


class NotEmitted(Exception):
    """Some Python is outside the subset that the emitter covers."""

    place = ""  # The file and the line, once they are known.


@dataclass(slots=True)
class Scalar:
    type: str
    text: str  # A register or a literal.
    constant: Any = None  # The number, if it is a literal.

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


@dataclass(frozen=True, slots=True)
class Known:
    """None, a function, a module or a record. It is its own type."""

    value: Any


@dataclass(slots=True)
class Maybe:
    """A value or None, depending on the path that was taken."""

    is_present: Scalar
    value: "Value"


@dataclass(frozen=True, slots=True)
class MaybeType:
    inner: "Type"


Value: TypeAlias = Scalar | Known | Maybe | tuple["Value", ...]
Type: TypeAlias = str | Known | MaybeType | tuple["Type", ...]

NONE = Known(None)
TRUE, FALSE = Scalar(BOOL, "true", True), Scalar(BOOL, "false", False)


def literal(number: float) -> Scalar:
    if isinstance(number, bool):
        return TRUE if number else FALSE
    if isinstance(number, float):
        return Scalar(FLOAT, f"0x{struct.pack('>d', number).hex()}", number)
    if not -(1 << 63) <= number < 1 << 63:
        raise NotEmitted(f"the number {number}, which does not fit a word")
    return Scalar(INT, str(int(number)), int(number))


def value_of(constant: object) -> Value:
    """A global of a kernel, or a constant in its source."""
    if isinstance(constant, int | float):
        return literal(constant)
    if type(constant) is tuple:
        return tuple(map(value_of, constant))
    if constant is None or isinstance(constant, ModuleType) or callable(constant):
        return Known(constant)
    raise NotEmitted(f"a constant of type {type(constant).__name__}")


def type_of(value: Value) -> Type:
    if isinstance(value, Scalar):
        return value.type
    if isinstance(value, tuple):
        return tuple(map(type_of, value))
    return MaybeType(type_of(value.value)) if isinstance(value, Maybe) else value


def common_type(a: Type, b: Type) -> Type | None:
    """The narrowest type that holds the values of both, if there is one."""
    if a == b:
        return a
    if a in NUMBERS and b in NUMBERS:
        return FLOAT if FLOAT in (a, b) else INT
    if isinstance(a, tuple) and isinstance(b, tuple):
        parts = tuple(part for x, y in zip(a, b, strict=False) if (part := common_type(x, y)) is not None)
        return parts if len(parts) == len(a) == len(b) else None
    if NONE in (a, b) or isinstance(a, MaybeType) or isinstance(b, MaybeType):
        present = [each.inner if isinstance(each, MaybeType) else each for each in (a, b) if each != NONE]
        inner = common_type(present[0], present[-1])
        return None if inner is None else MaybeType(inner)
    return None


def scalars_in(value: Value) -> list[Scalar]:
    if isinstance(value, Scalar):
        return [value]
    if isinstance(value, tuple):
        return [scalar for part in value for scalar in scalars_in(part)]
    return [value.is_present, *scalars_in(value.value)] if isinstance(value, Maybe) else []


def assembled(type_: Type, texts: Iterator[str]) -> Value:
    """The value whose scalars are in some registers, in the order of `scalars_in`."""
    if isinstance(type_, str):
        return Scalar(type_, next(texts))
    if isinstance(type_, tuple):
        return tuple(assembled(part, texts) for part in type_)
    if isinstance(type_, MaybeType):
        return Maybe(Scalar(BOOL, next(texts)), assembled(type_.inner, texts))
    return type_


def blank(type_: Type) -> Value:
    """A value that stands in for one that nothing will read."""
    return assembled(type_, iter(lambda: "zeroinitializer", None))


def describe(type_: Type) -> str:
    if isinstance(type_, str):
        return {BOOL: "bool", INT: "int", FLOAT: "float", ARENA: "arena"}[type_]
    if isinstance(type_, tuple):
        return f"({', '.join(map(describe, type_))})"
    if isinstance(type_, MaybeType):
        return f"{describe(type_.inner)} or None"
    return str(getattr(type_.value, "__name__", type_.value))
