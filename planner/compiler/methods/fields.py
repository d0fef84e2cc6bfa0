"""Lays the fields of a user's object out in the arena, so that its compiled methods can read and assign them."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import attrs

from planner.compiler.core.types import FLOAT, INT, NUMBERS, Scalar, from_word, scalar_type
from planner.kernels.arena import Arena
from planner.model.hints import field_hints
from planner.model.objects import set_field

# A number, or a tuple of such shapes.
Shape: TypeAlias = Scalar | tuple["Shape", ...]


@attrs.frozen
class Field:
    """For a list, the field's words hold the address of its items and their number."""

    offset: int
    shape: Shape
    is_list: bool


@attrs.frozen
class Items:
    """Source for a list: where its items are and how many there are."""

    start: str
    size: str
    shape: Shape


def shape_of(values: list[Any], as_float: bool) -> Shape | None:
    """The one shape that fits all the values."""
    if values and all(type(value) is tuple and len(value) == len(values[0]) for value in values):
        parts = [shape_of(list(column), as_float) for column in zip(*values, strict=True)]
        return None if None in parts or not parts else tuple(filter(None, parts))
    type_ = scalar_type(values) if values else INT
    if type_ is None or type_.optional or type_.unit not in NUMBERS:
        return None
    return FLOAT if as_float and type_ == INT else type_


def is_declared_float(cls: type, name: str) -> bool:
    hint = str(field_hints(cls).get(name, ""))
    return "float" in hint and "int" not in hint


def types_in(shape: Shape) -> Iterator[Scalar]:
    if isinstance(shape, tuple):
        for part in shape:
            yield from types_in(part)
    else:
        yield shape


def width_of(shape: Shape) -> int:
    return len(list(types_in(shape)))


def load_source(shape: Shape, address: str, offset: int = 0) -> str:
    if not isinstance(shape, tuple):
        return from_word(shape, f"arena[{address} + {offset}]")
    offsets = [offset + width_of(shape[:n]) for n in range(len(shape))]
    return "(" + "".join(f"{load_source(part, address, at)}, " for part, at in zip(shape, offsets, strict=True)) + ")"


def store_source(shape: Shape, address: str, value: str, offset: int = 0) -> list[str]:
    if not isinstance(shape, tuple):
        word = f"as_word(float({value}))" if shape == FLOAT else f"whole({value})"
        return [f"arena[{address} + {offset}] = {word}"]
    names = [f"{value}_{n}" for n in range(len(shape))]
    lines = [f"{', '.join(names)}, = {value}"]
    for n, part in enumerate(shape):
        lines += store_source(part, address, names[n], offset + width_of(shape[:n]))
    return lines


def write_record(arena: Arena, instance: object, fields: dict[str, Field]) -> int:
    """The address of a copy of an object's fields."""
    words: list[int] = []
    for name, field in fields.items():
        value = getattr(instance, name)
        if field.is_list:
            words += [arena.store([word for item in value for word in _encode(field.shape, item)]), len(value)]
        else:
            words += _encode(field.shape, value)
    return arena.store([*words, 0])


def read_record(arena: Arena, address: int, instance: object, fields: dict[str, Field]) -> None:
    """Gives an object the values that its copy has by now."""
    for name, field in fields.items():
        at, width = address + field.offset, width_of(field.shape)
        if field.is_list:
            words = iter(arena.read(arena[at], arena[at + 1] * width))
            set_field(instance, name, [_decode(field.shape, words) for _ in range(arena[at + 1])])
        else:
            set_field(instance, name, _decode(field.shape, iter(arena.read(at, width))))


def _encode(shape: Shape, value: Any) -> list[int]:
    if isinstance(shape, tuple):
        return [word for part, item in zip(shape, value, strict=True) for word in _encode(part, item)]
    return [shape.encode(value)]


def _decode(shape: Shape, words: Iterator[int]) -> Any:
    return tuple(_decode(part, words) for part in shape) if isinstance(shape, tuple) else shape.decode(next(words))
