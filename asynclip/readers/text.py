"""From a file's bytes to its text."""

import codecs
import gzip
import stat
import zlib
from pathlib import Path

from asynclip.core import limits
from asynclip.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "cp1252"


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unpacked if it is gzip."""
    advice = "Split it, or keep only what is needed."
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file")
        limits.require_at_most(status.st_size, limit, "bytes in the file", advice)
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            source = gzip.GzipFile(fileobj=file) if packed else file
            content = bytearray()
            while chunk := source.read(2**22):
                content += chunk
                limits.require_at_most(len(content), limit, "bytes in the file, unpacked", advice)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    return bytes(content)


def decode(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed to be a Windows code page."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a spreadsheet or zip file; save the table as CSV or Parquet")
    encoding = encoding or _marked_encoding(content)
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, ValueError) as error:
        if encoding:
            raise InputError(f"cannot be read with encoding={encoding!r}: {error}") from None
        text, guessed = content.decode(FALLBACK, errors="replace"), True
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not a text file: it holds NUL bytes")
    return text, guessed


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:  # UTF-16 without a mark: mostly ASCII, half zeros
            return encoding
    return None
