"""Rewrites any text file as UTF-8 with one kind of line end."""

import codecs
import re
from itertools import islice
from pathlib import Path

from oddsmith.errors import InvalidError, Notice, quoted
from oddsmith.tables.description import unreadable
from oddsmith.tables.foreign import HEAD_BYTES, UNKNOWN_BINARY, ForeignFileError
from oddsmith.tables.formats.code_pages import guess_code_page

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b]")


def to_utf8(source: Path, target: Path, given: str | None) -> tuple[str, list[Notice]]:
    """Makes `target` of `source`, and says which encoding it had."""
    with source.open("rb") as file:
        head = file.read(HEAD_BYTES)
    detected = _detect_unicode_form(head) or "utf-8"
    encoding = given or detected
    if _is_binary(head, detected) and _is_binary(head, encoding):
        raise ForeignFileError(UNKNOWN_BINARY)
    if encoding == "utf-8" and _is_plain_ascii(source):
        target.symlink_to(source.resolve())
        return encoding, []
    try:
        _rewrite(source, target, encoding)
        return encoding, []
    except UnicodeError:
        if given or encoding != "utf-8":
            detail = f"The file is not valid {encoding}, or is cut short. Check `encoding`."
            raise InvalidError("wrong_encoding", detail, "encoding") from None

    with source.open("rb") as file:
        pieces = (
            piece
            for line in iter(lambda: file.readline(1 << 20), b"")
            for piece in line.splitlines()
        )
        lines = list(islice((piece for piece in pieces if not piece.isascii()), 500))
    if _is_mostly_utf8(lines):
        cause = (
            f"The file is UTF-8 but for line {_first_foreign_line(source)}: it mixes encodings, "
            "or is cut short."
        )
        raise unreadable(cause, "Save it again as UTF-8.")
    if not (guess := guess_code_page(lines)):
        raise unreadable("The text is in no code page that was tried.", "Name it with `encoding`.")
    try:
        _rewrite(source, target, guess)
    except UnicodeError:
        raise unreadable(
            f"The file begins as {guess}, and then is not.", "Set `encoding`."
        ) from None
    example = re.findall(r"\w*[^\x00-\x7f]\w*", lines[0].decode(guess))[0]
    message = (
        f"The file does not state its encoding, and was read as {guess}. "
        f"If {quoted(example)} is garbled, set `encoding`."
    )
    return guess, [Notice("guessed_encoding", None, message)]


def _is_plain_ascii(source: Path) -> bool:
    """Whether rewriting it would change nothing."""
    with source.open("rb") as file:
        return all(
            chunk.isascii() and not any(byte in chunk for byte in b"\r\0\x1a")
            for chunk in iter(lambda: file.read(1 << 20), b"")
        )


def _detect_unicode_form(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 10 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(lines: list[bytes]) -> bool:
    text = b"\n".join(lines).decode(errors="replace")
    broken = text.count("\ufffd")
    return sum(not character.isascii() for character in text) - broken > 4 * broken


def _first_foreign_line(source: Path) -> int:
    with source.open(encoding="utf-8", errors="surrogateescape") as file:
        return next(
            (number for number, line in enumerate(file, 1) if re.search("[\udc80-\udcff]", line)), 1
        )


def _is_binary(head: bytes, encoding: str) -> bool:
    """Whether a file begins with more control characters than text has, even damaged text."""
    text = head.decode(encoding, "replace").rstrip("\0")
    controls, is_undecodable = len(_CONTROL.findall(text)), "\ufffd" in text[:-1]
    return controls > (max(len(text) / 200, 1) if is_undecodable else len(text) / 25)


def _rewrite(source: Path, target: Path, encoding: str) -> None:
    lines = 0
    # Universal newlines turn CR and CRLF into LF.
    with source.open(encoding=encoding) as reader, target.open("wb") as writer:
        while chunk := reader.read(1 << 22):
            if (position := chunk.rstrip("\0").find("\0")) >= 0:
                line = lines + chunk.count("\n", 0, position) + 1
                raise unreadable(f"Line {line} holds a NUL character, so the file is damaged.")
            lines += chunk.count("\n")
            # Joined exports repeat the byte-order mark, and DOS ended a file with ^Z.
            writer.write(chunk.replace("\ufeff", "").replace("\x1a", "").rstrip("\0").encode())
