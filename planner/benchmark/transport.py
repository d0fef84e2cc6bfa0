"""Packs a job for a worker. Dask's own pickling drops the source of what a script or a notebook defines."""

import io
import linecache
import marshal
import pickle
from types import CodeType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from planner.benchmark.jobs import Job


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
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
    _Packer(file := io.BytesIO()).dump(job)
    return file.getvalue()


def unpack(parcel: bytes) -> Job:
    job: Job = pickle.loads(parcel)
    return job
