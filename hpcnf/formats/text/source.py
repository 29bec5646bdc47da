"""The text of a general table, from a file or from a workbook's sheet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from hpcnf.formats.reading import Reading
from hpcnf.formats.text.lines import TextFile, open_bytes
from hpcnf.formats.text.workbook import as_text

_MOST_HEAD_LINES = 2000
_FEWEST_HEAD_LINES = 8
_HEAD_BYTES = 1 << 21


@dataclass(frozen=True)
class Source:
    """An open table. Its `head` has enough of the first lines to find the layout."""

    name: str
    file: IO[bytes]
    head: list[str]

    def body(self, skipped_lines: int, is_footer: Callable[[str], bool]) -> TextFile:
        """Start reading after so many lines. Last lines that pass `is_footer` are left out."""
        text = TextFile(self.name, self.file, is_footer)
        text.skip_lines(skipped_lines)
        return text


def _read_head(text: TextFile) -> list[str]:
    head: list[str] = []
    size = 0
    while len(head) < _MOST_HEAD_LINES and (size < _HEAD_BYTES or len(head) < _FEWEST_HEAD_LINES):
        line = text.line()
        if line is None:
            break
        head.append(line)
        size += len(line)
    return head


@contextmanager
def open_source(path: Path, reading: Reading) -> Iterator[Source]:
    name = str(path)
    with open_bytes(path) as stored, as_text(name, stored, reading) as file:
        yield Source(name, file, _read_head(TextFile(name, file)))
