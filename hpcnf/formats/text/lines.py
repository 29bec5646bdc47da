"""A text file of any size, read a line or a block of rows at a time."""

import codecs
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import check_sizes
from hpcnf.formats.text.encoding import encoding_of, plain_text
from hpcnf.formats.text.numbers import FREE, LINE_FEED, CellReader, Dialect, parse_rows
from hpcnf.model.arrays import Index, Real
from hpcnf.model.units import counted

LONGEST_LINE = 1 << 25
COPY_AGAIN = "Copy or export the file again."

_BLOCK_BYTES = 1 << 20
_BLOCKS_AT_ONCE = 6
_THREADS = 2
_RECENT_BYTES = 30_000
_MOST_FOOTER_LINES = 200
_END_OF_FILE_MARK = b"\x1a"  # Ctrl-Z, from old Windows programs.


class _Lines(NamedTuple):
    """Whole lines that wait to be parsed. They are `unended` if the last of them had no line end in the file."""

    text: bytes
    first_line: int
    unended: bool


def _blocks(name: str, file: IO[bytes]) -> Iterator[bytes]:
    """Yield blocks of whole lines, in an encoding that extends ASCII.

    Each line ends in a line feed, except perhaps the file's last.
    """
    encoding = encoding_of(file.read(4))
    file.seek(0)
    decoder = None
    if encoding != "utf-8-sig":
        decoder = codecs.getincrementaldecoder(encoding)("replace")
    elif file.read(3) != codecs.BOM_UTF8:
        file.seek(0)
    rest = b""
    while data := file.read(_BLOCK_BYTES):
        text = rest + (decoder.decode(data).encode() if decoder else data)
        end = text.rfind(b"\n") + 1
        if not end:  # Lines may end in a carriage return alone, but the block's last may have its line feed to come.
            end = text.rstrip(b"\r").rfind(b"\r") + 1
        text, rest = text[:end], text[end:]
        if len(rest) > LONGEST_LINE:
            raise InputError(f"{name} has a line of over {LONGEST_LINE:,} bytes, which is the limit. {COPY_AGAIN}")
        if text:
            yield _with_line_feeds(text)
    rest = rest.rstrip(_END_OF_FILE_MARK)
    if rest:
        yield _with_line_feeds(rest)


def _with_line_feeds(text: bytes) -> bytes:
    """Make every line end a line feed, by the quickest means that is enough."""
    if b"\r" not in text:
        return text
    replaced = text.replace(b"\r\n", b"\n")
    if b"\r" not in replaced:
        return replaced
    return re.sub(rb"\r+\n|\r", b"\n", text)


def _parsed(parse: Callable[[bytes, int], tuple[Real, Index]], batch: list[_Lines]) -> Iterator[tuple[Real, Index]]:
    """Parse blocks in order. Arrow releases the GIL, so threads parse later blocks while earlier ones are used."""
    texts = [block.text for block in batch]
    first_lines = [block.first_line for block in batch]
    if len(batch) < _BLOCKS_AT_ONCE:
        yield from map(parse, texts, first_lines)
        return
    with ThreadPoolExecutor(_THREADS) as pool:
        yield from pool.map(parse, texts, first_lines)


class TextFile:
    """An open text file. `line_number` is that of the last line that was read.

    Methods that take `what` use it in their message, to name what the file should hold at that place. If the
    file's last lines pass `is_footer`, they are not read, and those that are filled become its `footer`.
    """

    def __init__(self, name: str, file: IO[bytes], is_footer: Callable[[str], bool] | None = None) -> None:
        self.name = name
        self.line_number = 0
        self._size = file.seek(0, os.SEEK_END)
        file.seek(0)
        self._source = _blocks(name, file)
        if is_footer:
            self._source = self._before_footer(self._source, is_footer)
        self.footer: list[str] = []
        self._block = b""
        self._at = 0  # The offset in the block of the next line.
        self._unended = False  # Whether the file's last line was found to have no line end.
        self._recent = b""  # The text of the latest rows.

    @property
    def place(self) -> str:
        return f"{self.name}, line {self.line_number}"

    def _before_footer(self, blocks: Iterator[bytes], is_footer: Callable[[str], bool]) -> Iterator[bytes]:
        """Hold back the lines that could be a footer at the end of each block, until a row follows them."""
        held = b""
        for block in blocks:
            text = held + block
            end = len(text)
            for _ in range(_MOST_FOOTER_LINES):
                start = text.rfind(b"\n", 0, max(end - 1, 0)) + 1
                if not end or not is_footer(plain_text(text[start:end]).rstrip("\n")):
                    break
                end = start
            held = text[end:]
            if end:
                yield text[:end]
        self.footer = [line.strip() for line in plain_text(held).split("\n") if re.search(r"\w", line)]

    def _has_more(self) -> bool:
        """Tell whether any line is left, and load the next block if this one is used up."""
        if self._at == len(self._block):
            self._block = next(self._source, b"")
            self._at = 0
            if self._block and not self._block.endswith(b"\n"):
                self._block += b"\n"
                self._unended = True
        return bool(self._block)

    def line(self) -> str | None:
        """Read the next line, or return None at the end of the file."""
        if not self._has_more():
            return None
        start = self._at
        end = self._block.index(b"\n", start)
        self._at = end + 1
        self.line_number += 1
        return plain_text(self._block[start:end])

    def skip_lines(self, count: int) -> None:
        for _ in range(count):
            self.line()

    def filled_line(self, comments: tuple[str, ...] = ()) -> str | None:
        """Read the next line that is neither empty nor a comment, without the blanks round it."""
        while (line := self.line()) is not None:
            line = line.strip()
            if line and not line.startswith(comments):
                return line
        return None

    def expect(self, what: str, comments: tuple[str, ...] = ()) -> str:
        """Read the next filled line, which must be there."""
        line = self.filled_line(comments)
        if line is None:
            raise InputError(f"{self.place}: the file ends before {what}. {COPY_AGAIN}")
        return line

    def numbers(self, what: str, *counts: int, comments: tuple[str, ...] = ()) -> list[float]:
        """Read a line of a header, which must have one of these `counts` of numbers."""
        line = self.expect(what, comments)
        values = FREE.numbers(line)
        if values is None or len(values) not in counts:
            raise InputError(f"{self.place}: '{line[:80]}' is not {what}. Correct the line. {COPY_AGAIN}")
        return values

    def as_count(self, value: float) -> int:
        """Check that a number from the last line can count something."""
        if value < 1 or value % 1:
            raise InputError(f"{self.place}: a count here is not a whole number above zero. Correct the line.")
        return int(value)

    def check_promised(self, samples: int, width: int, frequencies: int = 1) -> None:
        """Refuse at once a header that promises more than the file can hold, or than hpcnf takes.

        `width` is the count of numbers in a row, each of which needs at least two bytes.
        """
        if 2 * samples * frequencies * width > self._size:
            raise InputError(
                f"{self.place}: the header promises {samples * frequencies:,} rows, but the file ends after "
                f"{self._size:,} bytes, which cannot hold them. Correct the header. {COPY_AGAIN}"
            )
        check_sizes(self.place, samples, frequencies)

    def _take(self, most: int | None) -> bytes:
        """Take the rest of the block, or at least one and at `most` so many of its lines."""
        end = len(self._block)
        if most is not None:
            window = np.frombuffer(self._block, np.uint8)[self._at : self._at + 256 * most]
            breaks = np.flatnonzero(window == LINE_FEED)[:most]
            last_break = self._at + int(breaks[-1]) if breaks.size else self._block.index(b"\n", self._at)
            end = last_break + 1
        taken = self._block[self._at : end]
        self._at = end
        self.line_number += int(np.count_nonzero(np.frombuffer(taken, np.uint8) == LINE_FEED))
        return taken

    def _take_batch(self, most: int | None) -> Iterator[_Lines]:
        """Take as many blocks as are parsed at once, with at `most` so many lines in all."""
        for _ in range(_BLOCKS_AT_ONCE):
            if most == 0 or not self._has_more():
                return
            lines_before = self.line_number
            text = self._take(most)
            yield _Lines(text, first_line=lines_before + 1, unended=self._unended)
            if most is not None:
                most -= self.line_number - lines_before

    def rows(
        self,
        width: int,
        count: int | None = None,
        dialect: Dialect = FREE,
        used: Sequence[int] | None = None,
        readers: Mapping[int, CellReader] | None = None,
    ) -> Iterator[tuple[Real, Index]]:
        """Yield blocks of rows with their line numbers: `count` rows in all, or else the rest of the file.

        Each row has `width` cells, of which the columns `used`, or else all, are returned. Cells that are not plain
        numbers have `readers`, by their place among those used.
        """
        header_place = self.place
        parse = partial(
            parse_rows, self.name, width=width, dialect=dialect, used=used or range(width), readers=readers or {}
        )
        uses_last_column = not used or width - 1 in used
        done = 0
        while done != count and self._has_more():
            # No line holds more than one row, so taking a line for each row that is left never takes too many.
            rows_left = None if count is None else count - done
            batch = list(self._take_batch(rows_left))
            for block, (rows, lines) in zip(batch, _parsed(parse, batch), strict=True):
                if block.unended and len(rows) and uses_last_column:
                    self._check_last_number(block.text, dialect)
                self._recent = (self._recent + block.text[-_RECENT_BYTES:])[-_RECENT_BYTES:]
                done += len(rows)
                if len(rows):
                    yield rows, lines
            batch.clear()  # Free this text before the next is read.
        if count is not None and done < count:
            raise InputError(
                f"{header_place}: the file ends at line {self.line_number} with {counted(done, 'row')}, but this "
                f"header promises {count:,}. {COPY_AGAIN}"
            )

    def _check_last_number(self, block: bytes, dialect: Dialect) -> None:
        """Refuse a file that was cut within its last number, which parses but is shorter than all those above it."""
        whole_lines = plain_text(self._recent + block).split("\n")[1:]
        last_cells = [cells[-1] for cells in map(dialect.cells, whole_lines[-200:]) if cells]
        lengths = [len(re.sub(r"^[-+]?\d*", "", cell)) for cell in last_cells]  # From the decimal mark on.
        if len(lengths) > 10 and len(set(lengths[:-1])) == 1 and lengths[-1] < lengths[0]:
            raise InputError(
                f"{self.place}: the file ends within the number '{last_cells[-1]}'. Copy it again or, if that number "
                "is whole, end the line."
            )

    def expect_end(self, comments: tuple[str, ...] = ()) -> None:
        if self.filled_line(comments) is not None:
            raise InputError(f"{self.place}: the file goes on after the rows that its header promises. {COPY_AGAIN}")


def open_bytes(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


@contextmanager
def open_text(path: Path) -> Iterator[TextFile]:
    with open_bytes(path) as file:
        yield TextFile(str(path), file)
