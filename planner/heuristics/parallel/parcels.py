"""Packs a brief for another process, with what pickling alone would lose or choke on."""

import io
import linecache
import marshal
import pickle
from types import CodeType
from typing import Any

import attrs
import cloudpickle  # type: ignore[import-untyped]

from planner.errors import ConfigError
from planner.heuristics.parallel.messages import Brief
from planner.model.cloning import clone
from planner.model.facts import facts_of
from planner.model.hints import RESOLVED, marked_members
from planner.model.objects import set_field, stored_fields


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes what was defined in a script or a notebook. That travels by value, without its source or its module."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.sources: dict[str, list[str]] = {}
        self.classes: list[type] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.sources[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)  # Some versions of cloudpickle drop the file's name.
        if isinstance(value, type) and value.__module__ == "__main__":
            self.classes.append(value)
        return super().reducer_override(value)


def pack(brief: Brief) -> bytes:
    """Variables go separately, because pickling would follow a long route by recursion."""
    problem, file = clone(brief.problem), io.BytesIO()
    facts, values, packer = facts_of(problem, brief.recipe.entity_classes), [], _Packer(file)
    for variable in facts.schema.variables:
        for entity in facts.instances(variable.owner):
            if variable.name in stored_fields(entity):
                values.append((entity, variable.name, getattr(entity, variable.name)))
                set_field(entity, variable.name, None)
    try:
        packer.dump((attrs.evolve(brief, problem=problem), values))
        packer.dump([(cls, marked_members(cls)) for cls in packer.classes.copy()])
        packer.dump(packer.sources.copy())
    except Exception as error:
        raise ConfigError(
            f"The problem, its constraints and the phases have to be pickled for the cluster, which fails: {error}."
        ) from error
    return file.getvalue()


def unpack(parcel: bytes) -> Brief:
    unpacker = pickle.Unpickler(io.BytesIO(parcel))
    brief, values = unpacker.load()
    for entity, name, value in values:
        set_field(entity, name, value)
    for cls, members in unpacker.load():
        if members:
            setattr(cls, RESOLVED, members)
    for filename, lines in unpacker.load().items():
        if lines:
            linecache.cache[filename] = sum(map(len, lines)), None, lines, filename
    return brief  # type: ignore[no-any-return]
