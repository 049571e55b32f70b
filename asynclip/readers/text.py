"""From a file's bytes to its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import stat
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from asynclip.inputs import limits
from asynclip.inputs.errors import InputError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "cp1252"
_PACKINGS: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d(1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_DAMAGE = EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_ADVICE = "Split it, or keep only what is needed."
ZIP = b"PK\x03\x04"


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unpacked. A workbook is checked for its size, and stays packed."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file")
        limits.require_at_most(status.st_size, limit, "bytes in the file", _ADVICE)
        with path.open("rb") as file:
            content = _drained(file, limit)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    fitting = (packing for sign, packing in _PACKINGS.items() if re.match(sign, content))
    name, opener = next(fitting, ("zip", None))
    try:
        if opener:
            return _drained(opener(io.BytesIO(content)), limit)
        return _unzipped(content, limit) if content.startswith(ZIP) else content
    except _DAMAGE as error:
        raise InputError(f"the {name} file is damaged or locked ({error})") from None


def _drained(source: IO[bytes], limit: int) -> bytes:
    content = bytearray()
    while chunk := source.read(2**22):
        content += chunk
        limits.require_at_most(len(content), limit, "bytes in the file, unpacked", _ADVICE)
    return bytes(content)


def _unzipped(content: bytes, limit: int) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    limits.require_at_most(size, limit, "bytes in the file, unpacked", _ADVICE)
    names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", n)]
    if "xl/workbook.xml" in names:
        return content
    if len(names) != 1:
        raise InputError(f"the zip file must hold one table, or be an xlsx; it has {shown(names)}")
    content = _drained(archive.open(names[0]), limit)
    if content.startswith(ZIP):
        raise InputError(f"the zip file holds {names[0]}, which is packed again; unpack it once")
    return content


def decode(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed to be a Windows code page."""
    if content.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a spreadsheet or a document. A table can be CSV, Parquet or xlsx")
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
