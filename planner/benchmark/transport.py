"""Packs a job for a worker. Dask's own pickling drops the source of what a script or a notebook defines."""

import io
import linecache
import marshal
import pickle
from types import CodeType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from planner.benchmark.jobs import Job
from planner.model.hints import RESOLVED, marked_members


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.classes: list[type] = []  # Those that travel without their module, in which their hints are resolved.

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and value.__module__ == "__main__":
            self.classes.append(value)
        if isinstance(value, CodeType):
            return _code_with_source, (marshal.dumps(value), linecache.getlines(value.co_filename))
        return super().reducer_override(value)


def _code_with_source(marshalled: bytes, lines: list[str]) -> CodeType:
    """Without its source, a constraint would run in Python, and the benchmark would measure that."""
    code: CodeType = marshal.loads(marshalled)
    if lines:
        linecache.cache[code.co_filename] = sum(map(len, lines)), None, lines, code.co_filename
    return code


def pack(job: Job) -> bytes:
    packer = _Packer(file := io.BytesIO())
    packer.dump(job)
    packer.dump([(cls, members) for cls in packer.classes.copy() if (members := marked_members(cls))])
    return file.getvalue()


def unpack(parcel: bytes) -> Job:
    unpacker = pickle.Unpickler(io.BytesIO(parcel))
    job: Job = unpacker.load()
    for cls, members in unpacker.load():
        setattr(cls, RESOLVED, members)
    return job
