"""Finds the kernels of a generated module in memory or on disk, and compiles them only if they are in neither."""

import hashlib
import linecache
import logging
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from planner.compiler.backend.assembler import assemble
from planner.compiler.backend.host import compiler_identity, host_target
from planner.compiler.backend.translation import translate
from planner.compiler.cache.entries import FORMAT, pack, unpack
from planner.compiler.cache.folder import CacheFolder
from planner.compiler.cache.linking import link
from planner.compiler.core.generated import GeneratedModule
from planner.errors import ConfigError
from planner.kernels.native import Kernel

logger = logging.getLogger("planner")

_PACKAGE = Path(__file__).parents[2]
_BACKEND = "compiler/backend"
_STUB = "def kernel(arena, a, b, c):\n    return {name}(arena, a, b, c)"
_WORTH_MENTIONING = 500  # Characters of source. A stub has fewer.
_CANNOT_CACHE = "Kernels cannot be cached (%s). Set PLANNER_CACHE_DIR to a folder of your own that can be written."


@attrs.frozen
class _Loaded:
    addresses: list[int]
    entry: bytes  # What the disk holds for them, or should.


_loaded: dict[str, _Loaded] = {}
_key_locks: dict[str, threading.Lock] = {}  # Threads that need the same module wait for the first of them.
_warned_about: set[CacheFolder] = set()
_used_keys: ContextVar[set[str] | None] = ContextVar("used_keys", default=None)


def compile_kernels(module: GeneratedModule, names: Sequence[str], subject: str) -> list[int]:
    """The addresses of some functions of a generated module, in machine code."""
    source = module.text(comments=False)
    key = _key(source, names, module.packages)
    if key not in _loaded:
        folder = CacheFolder.from_environment()
        with _key_locks.setdefault(key, threading.Lock()):
            if found := _loaded.get(key) or _load(folder, key, names):
                _loaded[key] = found
            else:
                _loaded[key] = _compile(key, source, names, subject)
                _save(folder, key)
    if (used := _used_keys.get()) is not None:
        used.add(key)
    return list(_loaded[key].addresses)


def is_in_memory(module: GeneratedModule, names: Sequence[str]) -> bool:
    """Whether `compile_kernels` would return at once."""
    return _key(module.text(comments=False), names, module.packages) in _loaded


def library_module(function: Kernel) -> tuple[GeneratedModule, list[str], str]:
    """The arguments of `compile_kernels` for a hand-written kernel, which `inline` must have marked."""
    name = function.__name__
    return GeneratedModule.of_text(name, _STUB.format(name=name), function), ["kernel"], f"the `{name}` kernel"


def compile_library_kernel(function: Kernel) -> int:
    """The address of a hand-written kernel."""
    return compile_kernels(*library_module(function))[0]


def plain_kernels(module: GeneratedModule, names: Sequence[str]) -> list[Kernel]:
    """Some functions of a generated module, as plain Python."""
    namespace: dict[str, Any] = {}
    _run(module.text(), namespace)
    return [namespace[name] for name in names]


@contextmanager
def filling() -> Iterator[None]:
    """Puts on disk every kernel that this thread asks for, even one that it finds in memory, or else raises."""
    folder, keys = CacheFolder.from_environment(), set[str]()
    token = _used_keys.set(keys)
    try:
        yield
    finally:
        _used_keys.reset(token)
    entries = {key: _loaded[key].entry for key in keys}
    if (size := sum(map(len, entries.values()))) > folder.max_bytes:
        raise ConfigError(
            f"The kernels take {size / 1e6:.2g} MB, and the cache may hold {folder.max_bytes / 1e6:g} MB. "
            "Raise PLANNER_CACHE_MAX_MB."
        )
    try:
        # Reading them all first marks them as used, so that writing one does not evict another.
        for key in [key for key in entries if not unpack(key, folder.read(key) or b"")]:
            folder.write(key, entries[key])
    except OSError as error:
        raise ConfigError(_CANNOT_CACHE % error) from error


def _key(source: str, names: Sequence[str], packages: Sequence[str]) -> str:
    """The machine code includes the functions that the source imports, so the key covers their packages."""
    parts = [source, *names, _platform(), *map(_package_digest, [_BACKEND, *packages])]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]


@cache
def _platform() -> str:
    return f"{FORMAT} {sys.implementation.cache_tag} {compiler_identity()}"


@cache
def _package_digest(name: str) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted((_PACKAGE / name).rglob("*.py")))).hexdigest()


def _load(folder: CacheFolder, key: str, names: Sequence[str]) -> _Loaded | None:
    entry = None
    with suppress(OSError):  # Saving will either replace the entry, or say what is wrong with the folder.
        entry = folder.read(key)
    if entry is None:
        return None
    kernels = unpack(key, entry)
    if kernels is None:
        logger.info("The cache entry %s in %s is damaged, and is compiled again.", key, folder.path)
        return None
    addresses = link(kernels, list(map(_symbol, names)))
    return _Loaded(addresses, entry) if addresses else None


def _compile(key: str, source: str, names: Sequence[str], subject: str) -> _Loaded:
    logger.log(
        logging.DEBUG if len(source) < _WORTH_MENTIONING else logging.INFO,
        "Compiling %s. This happens once, and does not count against the time limit.",
        subject,
    )
    module = ModuleType(f"planner_kernels_{key}")
    sys.modules[module.__name__] = module  # Numba finds a function's globals by the name of its module.
    _run(source, vars(module))
    kernels = [assemble(translate(_symbol(name), getattr(module, name)), host_target()) for name in names]
    addresses = link(kernels, list(map(_symbol, names)))
    assert addresses, "Code that this process has compiled refers only to what it has."
    return _Loaded(addresses, pack(key, kernels))


def _symbol(name: str) -> str:
    """No function of the C library has a dot in its name."""
    return f"kernel.{name}"


def _save(folder: CacheFolder, key: str) -> None:
    try:
        folder.write(key, _loaded[key].entry)
    except OSError as error:
        if folder not in _warned_about:
            _warned_about.add(folder)
            logger.warning(_CANNOT_CACHE, error)


def _run(source: str, namespace: dict[str, Any]) -> None:
    """Runs a module so that the emitter can find its source, and tracebacks can show it."""
    filename = f"<planner kernels {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    exec(compile(source, filename, "exec"), namespace)
