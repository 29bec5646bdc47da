"""Decoding of the text files that people and range computers save."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, fallback: str | None = None) -> str:
    """Text with plain line ends: by its byte-order mark, else as UTF-8, else in `fallback`.

    With no fallback, bytes that do not decode raise UnicodeDecodeError.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if fallback is None:
            raise
        text = data.decode(fallback if encoding == "utf-8-sig" else encoding, errors="replace")
    # Ctrl-Z is the end-of-file mark of old Windows programs.
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
