"""The encodings of the text files that people and range computers save."""

import codecs
import re
from pathlib import Path

from hpcnf.durable import fresh
from hpcnf.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """Tell a file's encoding from its first four bytes. UTF-8 stands for any encoding that extends ASCII."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if start[:2].count(0) == 1:  # An ASCII character in UTF-16, with no mark before it.
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def plain_text(data: bytes) -> str:
    """Decode part of a file as UTF-8 or else as Windows-1252, with typographic blanks and minus signs made plain."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return _plain_signs(text)


def _plain_signs(text: str) -> str:
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def decode(data: bytes, fallback: str | None = None) -> str:
    """Decode text by its byte-order mark, else as UTF-8, else in `fallback`, and make every line end a line feed.

    With no fallback, bytes that do not decode raise UnicodeDecodeError.
    """
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if fallback is None:
            raise
        text = data.decode(fallback if encoding == "utf-8-sig" else encoding, errors="replace")
    # Ctrl-Z is the end-of-file mark of old Windows programs.
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def read_text(path: Path) -> str:
    """Read a data file's text, with typographic blanks and minus signs made plain.

    What is not Unicode is taken as Windows-1252; only names and remarks depend on that.
    """
    try:
        text = decode(fresh(path).read_bytes(), "cp1252")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    return _plain_signs(text)


def is_unicode(path: Path) -> bool:
    try:
        decode(fresh(path).read_bytes())
    except UnicodeDecodeError:
        return False
    return True
