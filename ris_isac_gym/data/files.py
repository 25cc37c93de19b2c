"""Opening users' files: size limits, text encodings, and errors that name the place."""

import codecs
import functools
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ris_isac_gym.base import InputError

MAX_TEXT_BYTES = 64 * 2**20

# Byte by byte, so that a UTF-8 file with rows pasted from a legacy one keeps its labels.
_WINDOWS_1252 = {
    0xDC00 + b: bytes([b]).decode("cp1252", "backslashreplace") for b in range(128, 256)
}

T = TypeVar("T")
PathLike = str | os.PathLike[str]


def file_error(path: PathLike, problem: str, line: int | None = None) -> InputError:
    return InputError(f"{path}{'' if line is None else f', line {line}'}: {problem}")


def check_file(path: PathLike, max_bytes: int) -> None:
    """Refuse a missing, empty or oversized file before reading any of it."""
    if not Path(path).is_file():
        raise file_error(path, "there is no such file. Check the path.")
    size = Path(path).stat().st_size
    if size == 0:
        raise file_error(path, "the file is empty.")
    if size > max_bytes:
        limit = f"{size / 2**20:,.0f} MiB is past the limit of {max_bytes / 2**20:,.0f} MiB"
        raise file_error(path, f"{limit}. Use a part of it.")


def read_text(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text with \\n line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    check_file(path, max_bytes)
    raw = Path(path).read_bytes()
    encoding = _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            problem = f"byte {error.start} is not valid {encoding}. Save it again as UTF-8."
            raise file_error(path, problem) from None
        # Every code page agrees on digits and keys, so a wrong guess can only garble a label.
        text = raw.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
    if "\0" in text:
        raise file_error(path, "this is not a text file. Export it as CSV or plain text.")
    return io.StringIO(text.rstrip("\x1a"), newline=None).read()


def _marked_encoding(raw: bytes) -> str | None:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if raw.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) / 3:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def cached_while_unchanged(reader: Callable[..., T]) -> Callable[..., T]:
    """Cache `reader(source, ...)` until `source.path` changes: one run builds many envs."""

    @functools.lru_cache(maxsize=1)
    def cached(_stamp: object, *arguments: Any) -> T:
        return reader(*arguments)

    @functools.wraps(reader)
    def read(source: Any, *arguments: Any) -> T:
        status = Path(source.path).stat() if Path(source.path).is_file() else None
        return cached(status and (status.st_mtime_ns, status.st_size), source, *arguments)

    return read
