"""The folder of the kernel cache: where it is, who may write it, and how it stays within its size.

An entry is one file, which appears by an atomic rename and is read in one go. So processes need no locks, and any
file may be deleted at any time.
"""

import contextlib
import math
import os
import re
import stat
import sys
import tempfile
import time
from pathlib import Path
from typing import Self

import attrs

from planner.errors import ConfigError

DEFAULT_MEGABYTES = 50
_ENTRY, _DRAFT = ".planner-kernel", ".planner-draft"
_OWN_NAME = re.compile(rf"[0-9a-f]{{32}}(\{_ENTRY}|\.\w+\{_DRAFT})")  # No other file is ever counted or deleted.
_ABANDONED_SECONDS = 3600  # The process that began a draft this long ago was killed.


@attrs.frozen
class CacheFolder:
    """Files of bytes, by keys of 32 hexadecimal digits. Whatever keeps it from reading or writing is an `OSError`."""

    path: Path | None  # None for a user without a home.
    max_bytes: float
    is_trusted: bool  # Whether the user named it, and so vouches for everyone who can write it.

    @classmethod
    def from_environment(cls) -> Self:
        chosen = os.environ.get("PLANNER_CACHE_DIR")
        path = Path(os.path.expanduser(chosen)) if chosen else _default_path()
        return cls(path, _max_megabytes() * 1e6, is_trusted=bool(chosen))

    def read(self, key: str) -> bytes | None:
        """None if there is no such entry. Reading counts as a use."""
        path = self._checked() / f"{key}{_ENTRY}"
        try:
            with path.open("rb") as file:
                # The folder may have been swapped since it was checked, and the open file cannot be.
                if not (self.is_trusted or _is_private(os.fstat(file.fileno()))):
                    return None
                entry = file.read()
        except FileNotFoundError:
            return None
        with contextlib.suppress(OSError):  # A read-only cache evicts nothing, so it needs no times.
            os.utime(path)
        return entry

    def write(self, key: str, entry: bytes) -> None:
        """Adds or replaces an entry, and evicts what no longer fits."""
        _make_private_folder(self._checked())
        folder = self._checked()
        descriptor, draft = tempfile.mkstemp(_DRAFT, f"{key}.", folder)
        try:
            # There is no fsync: an entry that a power cut leaves incomplete fails its checksum.
            with open(descriptor, "wb") as file:
                file.write(entry)
            with contextlib.suppress(OSError):  # Some mounted file systems have no modes.
                os.chmod(draft, 0o600 | folder.stat().st_mode & 0o044)  # For whoever may read the folder.
            os.replace(draft, folder / f"{key}{_ENTRY}")
        except BaseException:
            _remove(draft)
            raise
        self._evict(folder, key)

    def _checked(self) -> Path:
        if self.path is None:
            raise OSError("this user has no home folder")
        with contextlib.suppress(FileNotFoundError):
            if not (self.is_trusted or _is_private(self.path.stat())):
                raise PermissionError(f"other users can write {self.path}, so the code in it is not trusted")
        return self.path

    def _evict(self, folder: Path, newest: str) -> None:
        """Keeps the most recently used entries that fit. The newest is named, as copied files may have any time."""
        files, total = _own_files(folder), 0
        for path, status in sorted(files, key=lambda file: (file[0].stem != newest, -file[1].st_mtime_ns)):
            if path.suffix == _DRAFT:
                is_kept = time.time() - status.st_mtime < _ABANDONED_SECONDS
            elif is_kept := status.st_size <= self.max_bytes:  # One that can never fit must not push out the rest.
                total += status.st_size
                is_kept = total <= self.max_bytes
            if not is_kept:
                _remove(path)


def _default_path() -> Path | None:
    home = os.path.expanduser("~")
    usual = {
        "win32": os.environ.get("LOCALAPPDATA") or os.path.join(home, "AppData", "Local"),
        "darwin": os.path.join(home, "Library", "Caches"),
    }.get(sys.platform, os.path.join(home, ".cache"))
    # A relative path, such as the "~" of a user without a home, would load code from the working directory.
    bases = filter(os.path.isabs, [os.environ.get("XDG_CACHE_HOME", ""), usual])
    return next((Path(base, "numba-planner") for base in bases), None)


def _max_megabytes() -> float:
    text = os.environ.get("PLANNER_CACHE_MAX_MB") or str(DEFAULT_MEGABYTES)
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise ConfigError(
        f"PLANNER_CACHE_MAX_MB must be a number of megabytes, 0 or more, such as {DEFAULT_MEGABYTES}, not {text!r}."
    )


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user and root can write a file or a folder."""
    if sys.platform == "win32":  # It has access lists in place of modes, and those of a profile are private.
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _make_private_folder(path: Path) -> None:
    """`Path.mkdir` would not give the mode to missing parents."""
    for folder in [*reversed(path.parents), path]:
        if not folder.is_dir():
            folder.mkdir(0o700, exist_ok=True)


def _own_files(folder: Path) -> list[tuple[Path, os.stat_result]]:
    files = []
    for name in filter(_OWN_NAME.fullmatch, os.listdir(folder)):
        with contextlib.suppress(OSError):  # Another process has just evicted it.
            files.append((folder / name, os.lstat(folder / name)))
    return [(path, status) for path, status in files if stat.S_ISREG(status.st_mode)]


def _remove(path: Path | str) -> None:
    with contextlib.suppress(OSError):  # It is gone already, or on Windows open in another process.
        os.unlink(path)
