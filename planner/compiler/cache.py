"""Compiles generated modules, and keeps them on disk. Anything in the cache may be deleted at any time."""

import atexit
import hashlib
import importlib.util
import linecache
import logging
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

from planner.compiler.program import without_comments
from planner.kernels.native import Kernel, compile_kernel

logger = logging.getLogger("planner")

_PACKAGE = Path(__file__).parents[1]
_STUB = "from {module} import {name}\n\n\ndef kernel(arena, a, b, c):\n    return {name}(arena, a, b, c)\n"
_WORTH_MENTIONING = 500  # Characters of source. A stub has fewer.
_compiled: dict[str, list[Any]] = {}  # Machine code lives as long as these objects do.
_lock = threading.Lock()


def cache_directory() -> Path:
    if chosen := os.environ.get("PLANNER_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(base, "numba-planner")


def compile_kernels(source: str, names: Sequence[str], subject: str) -> list[int]:
    """The addresses of some functions of a generated module, in machine code."""
    key = _key(source)
    with _lock:
        if key not in _compiled:
            _compiled[key] = _load(key, source, names, subject)
    return [kernel.address for kernel in _compiled[key]]


def compile_library_kernel(function: Kernel) -> int:
    """The address of a hand-written kernel, which `inline` must have marked."""
    name = function.__name__
    source = _STUB.format(module=function.__module__, name=name)
    return compile_kernels(source, ["kernel"], f"the `{name}` kernel")[0]


def plain_kernels(source: str, names: Sequence[str]) -> list[Kernel]:
    """Some functions of a generated module, as plain Python."""
    filename = f"<planner kernels {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    namespace: dict[str, Any] = {}
    # Left in, the decorators would register every function with Numba for good.
    exec(compile(re.sub(r"(?m)^@\w+$", "", source), filename, "exec"), namespace)
    return [namespace[name] for name in names]


def _key(source: str) -> str:
    """Numba's cache does not notice a change in a function that is imported, so the key covers those too."""
    packages = sorted({"kernels", *re.findall(r"from planner\.(\w+)", source)})
    parts = [without_comments(source), _platform(), *map(_package_digest, packages)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]


@cache
def _platform() -> str:
    return f"{numba.__version__} {sys.implementation.cache_tag} {llvmlite.binding.get_host_cpu_name()}"


@cache
def _package_digest(name: str) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted((_PACKAGE / name).rglob("*.py")))).hexdigest()


def _load(key: str, source: str, names: Sequence[str], subject: str) -> list[Any]:
    entry = cache_directory() / key
    if (entry / "ready").exists():
        try:
            return _compile(entry, source, names)
        except Exception:
            logger.info("The cache entry %s is damaged, and is compiled again.", entry)
            shutil.rmtree(entry, ignore_errors=True)
    logger.log(
        logging.DEBUG if len(source) < _WORTH_MENTIONING else logging.INFO,
        "Compiling %s. This happens once, and does not count against the time limit.",
        subject,
    )
    try:
        kernels = _compile(entry, source, names)
        (entry / "ready").touch()
    except OSError as error:
        logger.warning("Kernels cannot be cached (%s). Set PLANNER_CACHE_DIR to a folder that can be written.", error)
        return _compile(_scratch_directory() / key, source, names)
    return kernels


def _compile(entry: Path, source: str, names: Sequence[str]) -> list[Any]:
    path, text = entry / "kernels.py", without_comments(source).encode()
    entry.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.read_bytes() != text:
        with tempfile.NamedTemporaryFile(dir=entry, delete=False) as draft:
            draft.write(text)
        os.chmod(draft.name, 0o644)
        os.replace(draft.name, path)
    spec = importlib.util.spec_from_file_location(f"planner_kernels_{entry.name}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(compile(text, path, "exec"), vars(module))
    return [compile_kernel(getattr(module, name)) for name in names]


@cache
def _scratch_directory() -> Path:
    directory = tempfile.mkdtemp(prefix="numba-planner-")
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return Path(directory)
