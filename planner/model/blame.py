"""Points an error message at the user's own line."""

import linecache
import os
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path

from planner.model.objects import describe

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep


def place(filename: str, line: int | None) -> str:
    return f"{os.path.basename(filename)}:{line}"


def place_of(function: object) -> str:
    code = getattr(function, "__code__", None)
    return place(code.co_filename, code.co_firstlineno) if code else repr(function)


def is_user_file(filename: str) -> bool:
    standard = filename.startswith(_STANDARD_LIBRARY) and "site-packages" not in filename
    return not (standard or filename.startswith((_PACKAGE, "<frozen", "<attrs")))


def explain_failure(subject: str, error: BaseException, objects: Iterable[object] = ()) -> str:
    """Says what failed, on which lines of the user's code and for which objects."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_user_file(frame.filename)]
    lines = [f"{subject} raised {type(error).__name__}: {error}"]
    for frame in dict.fromkeys((frame.filename, frame.lineno) for frame in frames[:1] + frames[-1:]):
        lines.append(f"    {place(*frame)}: {linecache.getline(frame[0], frame[1] or 0).strip()}")
    if names := ", ".join(map(describe, objects)):
        lines.append(f"It was given {names}.")
    if "NoneType" in str(error):
        lines.append("A value there is None. Test for that first, with a filter or an `if`.")
    return "\n".join(lines)
