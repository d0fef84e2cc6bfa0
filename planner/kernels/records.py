"""Named records: the layout of a few consecutive words of the arena, declared once and used by name.

    class Level(Record):
        temperature = word()  # A comment says what each field holds.
        least_loss = word(INT_LIMIT)  # A field starts at 0, unless it is given another default.

    row = Level.store(arena, temperature=5)  # In Python.
    arena[row + Level.least_loss]  # In Python, or in a kernel.

A field's value is its offset. A subclass starts with the fields of its base, and `SIZE` is the number of words.
Compiled code treats a field as a constant, so the name costs nothing.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, cast


class _Storage(Protocol):
    def store(self, words: Sequence[int]) -> int: ...

    def write(self, start: int, words: Sequence[int]) -> None: ...


class _Field(NamedTuple):
    defaults: tuple[int, ...]  # One for each word.
    is_array: bool


def word(default: int = 0) -> int:
    """A field of one word."""
    return cast(int, _Field((default,), is_array=False))


def words(count: int) -> int:
    """A field of several words, such as a nested record."""
    return cast(int, _Field((0,) * count, is_array=True))


def tail() -> int:
    """A last field, as long as the sequence that it is given. `SIZE` leaves it out. A subclass may name its words."""
    return words(0)


class RecordType(ModuleType):
    """What a `class` statement under `Record` makes. It is a module, whose attributes compile to constants."""

    def __init__(self, name: str, bases: tuple["RecordType", ...], body: dict[str, Any]) -> None:
        super().__init__(name, body.get("__doc__"))
        self.__module__ = body.get("__module__", __name__)
        inherited = {key: field for base in bases for key, field in base._fields.items()}
        own = {key: value for key, value in body.items() if not key.startswith("__")}
        for key, value in own.items():
            if not isinstance(value, _Field) or key in inherited or key in ("SIZE", "pack", "store", "write"):
                raise TypeError(f"{name}.{key} must be a new field with a free name, made by word, words or tail.")
        self._fields: dict[str, _Field] = inherited | own
        if not all(field.defaults for field in list(own.values())[:-1]):
            raise TypeError(f"{name} has a field after its tail.")
        self.SIZE = 0
        for key, field in self._fields.items():
            setattr(self, key, self.SIZE)
            self.SIZE += len(field.defaults)

    def pack(self, **values: Any) -> list[int]:
        packed = [default for field in self._fields.values() for default in field.defaults]
        for key, value in values.items():
            start, given = self._words(key, value)
            packed[start : start + len(given)] = given
        return packed

    def store(self, arena: _Storage, /, **values: Any) -> int:
        return arena.store(self.pack(**values))

    def write(self, arena: _Storage, address: int, /, **values: Any) -> None:
        for key, value in values.items():
            start, given = self._words(key, value)
            arena.write(address + start, given)

    def _words(self, key: str, value: Any) -> tuple[int, list[int]]:
        if key not in self._fields:
            raise TypeError(f"{self.__name__} has no field {key!r}.")
        field = self._fields[key]
        given = list(value) if field.is_array else [value]
        if 0 < len(field.defaults) < len(given):
            raise ValueError(f"{self.__name__}.{key} holds {len(field.defaults)} words, not {len(given)}.")
        return getattr(self, key), given


if TYPE_CHECKING:  # A type checker sees ordinary classes, so it can catch a misspelt field.

    class Record:
        SIZE: ClassVar[int]

        @classmethod
        def pack(cls, **values: int | Sequence[int]) -> list[int]:
            """The words of a record. A field that is left out has its default."""

        @classmethod
        def store(cls, arena: _Storage, /, **values: int | Sequence[int]) -> int:
            """The address of a new record."""

        @classmethod
        def write(cls, arena: _Storage, address: int, /, **values: int | Sequence[int]) -> None:
            """Sets some fields of the record at an address, and leaves the others as they are."""

else:
    Record = RecordType("Record", (), {})
