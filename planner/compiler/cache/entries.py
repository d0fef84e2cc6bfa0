"""The bytes of a cache entry: a checksum, a line of JSON that lists the kernels, and their object files."""

import hashlib
import io
import json
from collections.abc import Sequence

from planner.compiler.backend.assembler import MachineCode

FORMAT = "2"  # Part of every key, so that an entry is only ever read in the format that it was written in.
_CHECKSUM_BYTES = 32


def pack(key: str, kernels: Sequence[MachineCode]) -> bytes:
    index = json.dumps([(kernel.imports, len(kernel.object_file)) for kernel in kernels])
    body = b"".join([index.encode(), b"\n", *(kernel.object_file for kernel in kernels)])
    return _checksum(key, body) + body


def unpack(key: str, entry: bytes) -> list[MachineCode] | None:
    """None unless these are exactly the bytes that were packed for this key."""
    if entry[:_CHECKSUM_BYTES] != _checksum(key, entry[_CHECKSUM_BYTES:]):
        return None
    body = io.BytesIO(entry[_CHECKSUM_BYTES:])
    return [MachineCode(imports, body.read(size)) for imports, size in json.loads(body.readline())]


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()
