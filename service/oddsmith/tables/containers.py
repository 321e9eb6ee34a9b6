"""Recognises a file by its content, and takes it out of its compression."""

import bz2
import errno
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from oddsmith.errors import FULL_DISK, LimitError
from oddsmith.tables.description import Compression, FileFormat, choose_table, unreadable
from oddsmith.tables.foreign import (
    HEAD_BYTES,
    refuse_foreign,
    refuse_foreign_archive,
    refuse_markup,
)

_SIGNATURES: tuple[tuple[bytes, FileFormat], ...] = (
    (rb"PAR1[\x00-\x1f]", "parquet"),
    (rb"\xd0\xcf\x11\xe0", "xls"),
    (rb"\x00{12}\xc2\xea\x81\x60", "sas"),
    (rb"HEADER RECORD\*{7}LIB", "xport"),
    (rb"\$FL[23]@", "spss"),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", "stata"),
    # A letter for binary or text, and then the version of R's serialization.
    (rb"X\n\x00{3}[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n", "rds"),
    (rb"RD[XA][23]\r?\n[XA]\r?\n", "rdata"),
)
_STREAMS: dict[Compression, tuple[bytes, Callable[[Path], BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", gzip.GzipFile),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ", lzma.LZMAFile),
}
_NOTES = re.compile(r"(?i)^(\.|readme|licen[cs]e|thumbs\.db)|\.(md|pdf|docx?|names|html?)$")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    ValueError,
    OSError,
    KeyError,
)


@dataclass(frozen=True)
class Unpacked:
    path: Path
    format: FileFormat | None
    """None for text."""
    compression: Compression | None
    member: str | None
    """Its name, if it was chosen among several in a zip file."""


def unpack(path: Path, scratch: Path, max_bytes: int, member: str | None) -> Unpacked:
    """The file that holds the table, and its format."""
    unpacked = decompress(path, scratch, max_bytes, "max_unpacked_bytes", member)
    kind = unpacked.format or _detect_binary_format(_read_head(unpacked.path))
    return replace(unpacked, format=kind)


def decompress(
    path: Path,
    scratch: Path,
    max_bytes: int,
    setting: str,
    member: str | None,
    admitted: re.Pattern[bytes] | None = None,
) -> Unpacked:
    """Takes any content out of its compression, and refuses a foreign format unless `admitted`.

    A workbook, itself a zip file, is left whole, and is the only format that is told here.
    """
    compression: Compression | None = None
    chosen = None
    too_large = LimitError("The unpacked file", setting, max_bytes)
    for depth in range(3):
        head, inner = _read_head(path), scratch / f"unpacked-{depth}"
        try:
            if packing := _detect_stream(head):
                with _STREAMS[packing][1](path) as packed:
                    _copy(packed, inner, max_bytes, too_large)
                compression = compression or packing
            elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with zipfile.ZipFile(path) as archive:
                    # The declared sizes can be trusted: zipfile reads no further than they say.
                    if sum(entry.file_size for entry in archive.infolist()) > max_bytes:
                        raise too_large
                    if workbook := _detect_workbook(archive):
                        return Unpacked(path, workbook, compression, chosen)
                    refuse_foreign_archive(archive.namelist())
                    names = _list_tables(archive)
                    if len(names) > 1 or member in names:
                        chosen = choose_table(names, member, "zip file")
                    with _open_member(archive, chosen or names[0]) as stream:
                        _copy(stream, inner, max_bytes, too_large)
                compression = compression or "zip"
            else:
                if not (admitted and admitted.match(head)):
                    refuse_foreign(head)
                return Unpacked(path, None, compression, chosen)
        except _DAMAGE as error:
            if is_our_fault(error):
                raise
            raise unreadable("The file is damaged or cut short.") from error
        path = inner
    raise unreadable("The file is an archive inside archives.", "Unpack it first.")


def is_our_fault(error: BaseException) -> bool:
    """Whether reading failed for want of room on this machine, and not because of the file."""
    return isinstance(error, OSError) and error.errno in (*FULL_DISK, errno.EMFILE)


def _read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _detect_stream(head: bytes) -> Compression | None:
    return next((name for name, (mark, _) in _STREAMS.items() if re.match(mark, head)), None)


def _detect_binary_format(head: bytes) -> FileFormat | None:
    if not head:
        raise unreadable("The file is empty.", "Send its bytes as the body, or as a form's file.")
    refuse_markup(head)
    return next((name for signature, name in _SIGNATURES if re.match(signature, head)), None)


def _detect_workbook(archive: zipfile.ZipFile) -> FileFormat | None:
    names = set(archive.namelist())
    if names & {"xl/workbook.xml", "xl/workbook.bin"}:
        return "xlsx"
    if {"mimetype", "content.xml"} <= names:
        return "ods"
    return None


def _list_tables(archive: zipfile.ZipFile) -> list[str]:
    """The members that may be tables. Notes count only where there is nothing else."""
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not name.startswith("__MACOSX")
    ]
    if not names:
        raise unreadable("The zip file holds no table.", "Zip the table, and upload that.")
    return [name for name in names if not _NOTES.search(PurePosixPath(name).name)] or names


def _open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    if archive.getinfo(name).flag_bits & 1:
        raise unreadable("The zip file is encrypted.", "Upload it without a password.")
    return archive.open(name)


def _copy(
    stream: IO[bytes] | BufferedIOBase, target: Path, max_bytes: int, too_large: LimitError
) -> None:
    with target.open("wb") as file:
        while chunk := stream.read(1 << 20):
            file.write(chunk)
            if file.tell() > max_bytes:
                raise too_large
