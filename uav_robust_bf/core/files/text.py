"""Reads text files as people save them: with a byte-order mark, UTF-16, a code page or CRLF."""

import codecs
import io
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import printable

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFF_BYTES = 512  # enough to see the zero bytes of UTF-16 that has no mark
_LONGEST_LINE = 1 << 16  # a longer line is split, so that binary data cannot fill the memory
# Western text seldom has two such bytes in a row. Other scripts, and damaged UTF-8, always do.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{2}")

_log = logging.getLogger(__name__)


def file_error(path: str | Path, cause: str) -> InputError:
    """An InputError of one printable line that starts with the file's name."""
    return InputError(printable(f"{path}: {cause}"))


@contextmanager
def open_input(path: str | Path, max_bytes: int) -> Iterator[io.BufferedReader]:
    """Open a file for reading bytes. One that is too large is refused before any is read."""
    try:
        with Path(path).open("rb") as stream:
            if os.fstat(stream.fileno()).st_size > max_bytes:
                raise _too_large(path, max_bytes)
            yield stream
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror or error}") from None


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    """The whole file. Raises InputError if it cannot be read, or is over `max_bytes`."""
    with open_input(path, max_bytes) as stream:
        raw = stream.read(max_bytes + 1)
    if len(raw) > max_bytes:  # a pipe does not state its size
        raise _too_large(path, max_bytes)
    return raw


def read_text(path: str | Path, max_bytes: int) -> str:
    """The whole file, with plain newlines. Text that is not Unicode is taken as Windows-1252."""
    return decode(read_bytes(path, max_bytes), path)


def decode(raw: bytes, path: str | Path, legacy: str | None = None) -> str:
    """The text of a file's bytes. `legacy` is its code page, should it not be Unicode."""
    encoding = _marked_encoding(raw[:_SNIFF_BYTES])
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise file_error(path, f"is damaged {error.encoding} at byte {error.start}") from None
        text = raw.decode(legacy or "cp1252", errors="replace")
        if not legacy and "\0" not in text and _NOT_WESTERN.search(raw):
            _log.warning("%s: read as Windows-1252; if names look wrong, save it as UTF-8", path)
    if "\0" in text:
        raise file_error(path, "is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: str | Path, max_bytes: int) -> Iterator[str]:
    """A log's lines, one at a time, each with its newline unless it was cut short.

    Logs hold damage and binary frames, so whatever does not decode becomes U+FFFD.
    """
    with open_input(path, max_bytes) as stream:
        encoding = _marked_encoding(stream.peek(_SNIFF_BYTES)[:_SNIFF_BYTES]) or "utf-8"
        text = io.TextIOWrapper(stream, encoding, errors="replace")
        size = 0
        while line := text.readline(_LONGEST_LINE):
            size += len(line)
            if size > max_bytes:
                raise _too_large(path, max_bytes)
            yield line.lstrip("\ufeff")


def _marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark or the zeros of unmarked UTF-16 give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _too_large(path: str | Path, max_bytes: int) -> InputError:
    return file_error(path, f"is larger than the limit of {max_bytes:,} bytes")
