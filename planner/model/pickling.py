"""Packs a model and its data for another process, with what pickling alone would lose or choke on."""

import copy
import io
import linecache
import marshal
import pickle
from types import CodeType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from planner.model.cloning import changeable_fields
from planner.model.hints import RESOLVED, marked_members
from planner.model.objects import is_entity, set_field, stored_fields


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """What was defined in a script or a notebook travels by value, without its source or its module."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.later: list[tuple[Any, str, Any]] = []  # The attributes that are set once the rest has arrived.

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return _code_with_source, (marshal.dumps(value), linecache.getlines(value.co_filename))
        if isinstance(value, type) and value.__module__ == "__main__" and (members := marked_members(value)):
            self.later.append((value, RESOLVED, members))
        elif is_entity(value):  # Pickling would follow a long route by recursion.
            alone, fields = copy.copy(value), stored_fields(value)
            for name in changeable_fields(type(value)):
                if is_entity(fields.get(name)):
                    self.later.append((value, name, fields[name]))
                    set_field(alone, name, None)
            return alone.__reduce_ex__(self.proto)
        return super().reducer_override(value)


def _code_with_source(marshalled: bytes, lines: list[str]) -> CodeType:
    code: CodeType = marshal.loads(marshalled)
    if lines:
        linecache.cache[code.co_filename] = sum(map(len, lines)), None, lines, code.co_filename
    return code


def pack(value: object) -> bytes:
    packer = _Packer(file := io.BytesIO())
    packer.dump(value)
    while True:
        later, packer.later = packer.later, []
        packer.dump(later)
        if not later:
            return file.getvalue()


def unpack(payload: bytes) -> Any:
    unpacker = pickle.Unpickler(io.BytesIO(payload))
    value = unpacker.load()
    while later := unpacker.load():
        for holder, name, held in later:
            (setattr if isinstance(holder, type) else set_field)(holder, name, held)
    return value
