"""Turns a file into text, whichever program saved it."""

import codecs
import itertools
import re
import unicodedata
from pathlib import Path

from . import limits
from .code_pages import likely_code_pages
from .errors import InputError, note, quoted

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u2060\ufeff\ufffe\uffff]")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}.") from None
    limits.check(path, len(data), limits.FILE_BYTES, "bytes")
    return data


def decode(path: Path, data: bytes, encoding: str | None = None) -> str:
    """The text, with plain line ends. What the file says of itself comes before `encoding`, and that before a guess."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or ("utf-8" if _shows_utf8(data) else encoding) or _detect(path, data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the byte 0x{data[error.start]:02X} is not valid in the file's encoding, {encoding}. "
            "Type that character again and save the file as UTF-8, or name its encoding with --encoding."
        ) from None
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    return text


def tidy(text: str) -> str:
    """Without what nobody can see: stray spaces, line breaks, control codes, and accents stored apart."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def name_key(name: str) -> str:
    """Names that differ only in case, spacing or a last full stop are the same name."""
    return unicodedata.normalize("NFKC", name).casefold().replace(" ", "").replace("\u2019", "'").rstrip(".")


def _shows_utf8(data: bytes) -> bool:
    """One --encoding is for all the files of a run, and some of them may well be UTF-8."""
    return not data.isascii() and b"\0" not in data and data.decode("utf-8", "ignore").encode() == data


def _detect(path: Path, data: bytes) -> str:
    start = data[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Other encodings form valid UTF-8 only by chance. If most of it is valid, the rest is damage.
    lenient = data.decode("utf-8", "replace")
    invalid = lenient.count("\ufffd") - data.count("\ufffd".encode())
    if not invalid or len(lenient) - len(lenient.encode("ascii", "ignore")) >= 3 * invalid:
        return "utf-8"
    found = (word for word in re.split(rb"[\x00-\x2f;]+", data) if not word.isascii())
    words = list(dict.fromkeys(itertools.islice(found, 5000)))
    sample = b" ".join(words[:5])
    encoding, *rivals = likely_code_pages(b" ".join(words))
    if rivals:
        line = data[: data.index(words[0])].count(b"\n") + 1
        readings = " or ".join(f"{quoted(sample.decode(x, 'replace'))} ({x})" for x in [encoding, *rivals])
        raise InputError(
            f"{path}, line {line}: the file is not UTF-8, and its text could be {readings}. "
            "Save it as UTF-8, or name its encoding with --encoding."
        )
    shown = quoted(sample.decode(encoding, "replace"))
    note(f"{path} is not UTF-8, so it was read as {encoding}. If {shown} looks wrong, give --encoding.")
    return encoding
