"""Lays the fields of a user's object out in the arena, so that its compiled methods can read and assign them."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.types import INT, from_word, to_word
from planner.compiler.methods.attributes import Data
from planner.compiler.methods.operators import Operators, is_nan
from planner.compiler.methods.values import (
    FALSE,
    NONE,
    ZERO,
    Known,
    Maybe,
    Number,
    Shape,
    Value,
    common_shape,
    describe,
    leaves,
    literal,
    python_value,
    shape_of,
    value_of,
    widened,
    with_leaves,
)
from planner.kernels.arena import Arena
from planner.kernels.methods import ObjectState
from planner.model.objects import set_field


class Widened(Exception):
    """A field is given a value that its shape did not hold, so all that has been translated is out of date."""


@attrs.frozen(eq=False)
class Items:
    """Something to index or to loop over. It keeps its length."""

    size: Number
    read: Callable[[Operators, Number], Value]  # The item at a position that is in range.


@attrs.frozen(eq=False)
class ComputedList:
    """A list that is worked out wherever it is used, and cannot be changed."""

    items: Callable[[Operators], Items]


@attrs.define(eq=False)
class Field:
    """An attribute, or a list that one or more attributes hold. A list's words hold its address and its length."""

    name: str
    start: Any  # What it held when the phase started.
    shape: Shape  # For a list, that of each item.
    offset: int = 0
    write_count: int = 0  # How many assignments to it have been translated.
    is_shared: bool = False  # Whether the class holds it.

    @property
    def is_list(self) -> bool:
        return type(self.start) is list

    @property
    def width(self) -> int:
        return len(leaves(self.shape))

    @property
    def size(self) -> Number:
        return Number(INT, f"fixed(arena, record + {self.offset + 1})")

    def read(self, code: Operators, position: Number = ZERO) -> Value:
        address = self._address(code, position)
        texts = ((x.type, from_word(x.type, f"arena[{address} + {n}]")) for n, x in enumerate(leaves(self.shape)))
        return with_leaves(self.shape, (code.let(type_, text, self.name) for type_, text in texts))

    def write(self, code: Operators, value: Value, position: Number = ZERO) -> None:
        shape = common_shape(self.shape, value)
        if shape is None or not _is_storable(shape):
            raise Unsupported(f"`self.{self.name}` holds {describe(self.shape)}, and is given {describe(value)}")
        if self.is_shared:
            raise Unsupported(f"it changes the list `{self.name}`, which all objects of the class share")
        if shape != self.shape:
            self.shape = shape
            raise Widened
        self.write_count += 1
        for part in _parts(value):  # If Python takes over, it has to have the very NaN that was stored.
            code.fail_if(is_nan(part), "NOT_A_NUMBER")
        address = self._address(code, position)
        for n, leaf in enumerate(leaves(widened(value, shape))):
            word = to_word(leaf.type, leaf.text)
            if self.is_list:
                code.line(f"put_item(arena, record, {address} + {n}, {self.size} * {self.width}, {word})")
            else:
                code.line(f"arena[{address} + {n}] = {word}")

    def encode(self, value: object) -> list[int]:
        return [leaf.type.encode(leaf.constant) for leaf in leaves(widened(value_of(value), self.shape))]

    def decode(self, words: list[int], old: object) -> Any:
        """`old` itself, if the words are still those of it."""
        if words == self.encode(old):
            return old
        numbers = (literal(leaf.type.decode(word)) for leaf, word in zip(leaves(self.shape), words, strict=True))
        return python_value(with_leaves(self.shape, numbers))

    def _address(self, code: Operators, position: Number) -> str:
        if not self.is_list:
            return f"record + {self.offset}"
        return code.let(INT, f"fixed(arena, record + {self.offset}) + {position} * {self.width}", "address").text


class Fields:
    """The fields that an object's methods have turned out to use."""

    def __init__(self, instance: object, *, has_other_writers: bool = False) -> None:
        """If methods that are not translated may assign them too, no condition can be decided by their shapes."""
        self.instance, self._has_other_writers = instance, has_other_writers
        self._fields: dict[str | int, Field] = {}  # By name, or for a list by its `id`.
        self._end = ObjectState.fields

    def __iter__(self) -> Iterator[Field]:
        return iter(self._fields.values())

    def get(self, name: str, data: Data) -> Field:
        is_list = type(data.value) is list
        key = id(data.value) if is_list else name
        if key not in self._fields:
            shape = _shape_for(name, data.value if is_list else [data.value])
            if self._has_other_writers and not leaves(shape):
                raise Unsupported(f"`self.{name}` holds no number yet")
            is_open = self._has_other_writers and not isinstance(shape, Maybe)
            self._fields[key] = Field(name, data.value, Maybe(FALSE, shape) if is_open else shape)
            self._place(self._fields[key])
        self._fields[key].is_shared |= is_list and any(
            data.value is x for cls in type(self.instance).__mro__ for x in vars(cls).values()
        )
        return self._fields[key]

    def lay_out(self) -> None:
        """Makes room for a field that has been widened."""
        self._end = ObjectState.fields
        for field in self:
            self._place(field)

    def store(self, arena: Arena, python_kernel: int) -> int:
        """The address of a new `ObjectState`."""
        words: list[int] = []
        for field in self:
            if field.is_list:
                items = [word for item in field.start for word in field.encode(item)]
                # A failed call goes on to its end with index 0, which even an empty list must have room for.
                room = [0] * (field.width + (2 * len(items) if field.write_count else 0))
                words += [arena.store(items + room), len(field.start)]
            else:
                words += field.encode(field.start)
        return ObjectState.store(arena, python_kernel=python_kernel, fields=words)

    def undo_lists(self, arena: Arena, record: int) -> None:
        """Takes back what the last call has changed in lists. See `put_item`."""
        for field in self:
            if field.is_list and field.write_count:
                start, span = arena[record + field.offset], len(field.start) * field.width
                now, saved, calls = arena.array[start : start + 3 * span].reshape(3, span)
                is_changed = calls == arena[record + ObjectState.call_count]
                now[is_changed] = saved[is_changed]

    def copy_back(self, arena: Arena, record: int) -> None:
        """Gives the object the values that its fields have by now. Its lists stay the same objects."""
        for field in (field for field in self if field.write_count):
            at, width = record + field.offset, field.width
            if field.is_list:
                field.start[:] = [
                    field.decode(arena.read(arena[at] + n * width, width), old) for n, old in enumerate(field.start)
                ]
            else:
                set_field(self.instance, field.name, field.decode(arena.read(at, width), field.start))

    def _place(self, field: Field) -> None:
        field.offset, self._end = self._end, self._end + (2 if field.is_list else field.width)


def _shape_for(name: str, values: list[Any]) -> Shape:
    shape: Shape | None = None
    # A long list mostly repeats a few objects.
    for value in map(value_of, {id(value): value for value in values}.values()):
        wider = shape_of(value) if shape is None else common_shape(shape, value)
        if not _is_storable(value):
            raise Unsupported(
                f"`self.{name}` holds a {describe(value)}, and only Python's own ints, floats and bools are compiled, "
                "with None, tuples of them and lists of those"
            )
        if wider is None:
            raise Unsupported(f"the items of `self.{name}` differ in shape")
        shape = wider
    return ZERO if shape is None else shape


def _parts(value: Value) -> Iterator[Value]:
    """What is inside all tuples."""
    inner = value.value if isinstance(value, Maybe) else value
    if isinstance(inner, tuple):
        for part in inner:
            yield from _parts(part)
    else:
        yield inner


def _is_storable(value: Value) -> bool:
    return all(part == NONE or not isinstance(part, Known) for part in _parts(value))
