"""A text file of any size, read a line or a block of rows at a time."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import check_sizes
from hpcnf.formats.spool import Records
from hpcnf.formats.text.encoding import encoding_of, plain
from hpcnf.formats.text.numbers import FREE, Dialect, parse_rows
from hpcnf.model.arrays import Index, Real
from hpcnf.model.units import counted

LONGEST_LINE = 1 << 25
COPY_AGAIN = "Copy or export the file again."

_BLOCK_BYTES = 1 << 21
_BLOCKS_AT_ONCE, _THREADS = 6, 2


def _blocks(name: str, file: IO[bytes]) -> Iterator[bytes]:
    """Whole lines that end in a line feed, in an encoding that extends ASCII. Only the file's last may lack its end."""
    encoding = encoding_of(file.read(4))
    file.seek(0)
    if encoding == "utf-8-sig" and file.read(3) != codecs.BOM_UTF8:
        file.seek(0)
    decoder = None if encoding == "utf-8-sig" else codecs.getincrementaldecoder(encoding)("replace")
    rest = b""
    while data := file.read(_BLOCK_BYTES):
        text = rest + (decoder.decode(data).encode() if decoder else data)
        end = text.rfind(b"\n") + 1 or text.rstrip(b"\r").rfind(b"\r") + 1
        text, rest = text[:end], text[end:]
        if len(rest) > LONGEST_LINE:
            raise InputError(f"{name} has a line of over {LONGEST_LINE:,} bytes, which is the limit. {COPY_AGAIN}")
        if text:
            yield _line_feeds(text)
    if rest := rest.rstrip(b"\x1a"):
        yield _line_feeds(rest)


def _line_feeds(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    return re.sub(rb"\r+\n|\r", b"\n", text) if b"\r" in (simple := text.replace(b"\r\n", b"\n")) else simple


def _parsed(
    parse: Callable[[bytes, int], tuple[Real, Index]], blocks: list[tuple[bytes, int, bool]]
) -> Iterator[tuple[Real, Index]]:
    """In order. Arrow leaves Python free meanwhile, so later blocks are parsed while earlier ones are used."""
    if len(blocks) < _BLOCKS_AT_ONCE:
        yield from (parse(block, first) for block, first, _ in blocks)
        return
    with ThreadPoolExecutor(_THREADS) as pool:
        yield from pool.map(lambda each: parse(*each[:2]), blocks)


class TextFile:
    """`number` is that of the last line that was read."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name, self.number = name, 0
        self._size = file.seek(0, 2)
        file.seek(0)
        self._source = _blocks(name, file)
        self._block, self._at, self._unended = b"", 0, False
        self._recent = b""

    @property
    def place(self) -> str:
        return f"{self.name}, line {self.number}"

    def _fill(self) -> bool:
        if self._at == len(self._block):
            self._block, self._at = next(self._source, b""), 0
            if self._block and not self._block.endswith(b"\n"):
                self._block, self._unended = self._block + b"\n", True
        return bool(self._block)

    def line(self) -> str | None:
        if not self._fill():
            return None
        start, self._at = self._at, self._block.index(b"\n", self._at) + 1
        self.number += 1
        return plain(self._block[start : self._at - 1])

    def filled_line(self, comments: tuple[str, ...] = ()) -> str | None:
        """The next that is neither empty nor a comment, without the blanks round it."""
        while (line := self.line()) is not None:
            if (line := line.strip()) and not line.startswith(comments):
                return line
        return None

    def expect(self, what: str, comments: tuple[str, ...] = ()) -> str:
        if (line := self.filled_line(comments)) is None:
            raise InputError(f"{self.place}: the file ends before {what}. {COPY_AGAIN}")
        return line

    def numbers(self, what: str, *counts: int, comments: tuple[str, ...] = ()) -> list[float]:
        """A line of a header, which has one of these `counts` of numbers."""
        line = self.expect(what, comments)
        values = FREE.numbers(line)
        if values is None or len(values) not in counts:
            raise InputError(f"{self.place}: '{line[:80]}' is not {what}. Correct the line. {COPY_AGAIN}")
        return values

    def counts(self, *values: float) -> list[int]:
        """These numbers of the last line, which count something."""
        if any(value < 1 or value % 1 for value in values):
            raise InputError(f"{self.place}: a count here is not a whole number above zero. Correct the line.")
        return [int(value) for value in values]

    def check_promised(self, samples: int, width: int, frequencies: int = 1) -> None:
        """Refuse at once a header that asks for more than the file can hold, or than hpcnf takes."""
        if 2 * samples * frequencies * width > self._size:
            raise InputError(
                f"{self.place}: the header promises {samples * frequencies:,} rows, but the file ends after "
                f"{self._size:,} bytes, which cannot hold them. Correct the header. {COPY_AGAIN}"
            )
        check_sizes(self.place, samples, frequencies)

    def _take(self, most: int | None) -> bytes:
        """Up to so many lines."""
        end = len(self._block)
        if most is not None:
            window = np.frombuffer(self._block, np.uint8)[self._at : self._at + 256 * most]
            breaks = np.flatnonzero(window == 10)[:most]
            end = self._at + int(breaks[-1]) + 1 if breaks.size else self._block.index(b"\n", self._at) + 1
        taken, self._at = self._block[self._at : end], end
        self.number += int(np.count_nonzero(np.frombuffer(taken, np.uint8) == 10))
        return taken

    def rows(
        self, width: int, count: int | None = None, dialect: Dialect = FREE, used: Sequence[int] | None = None
    ) -> Iterator[tuple[Real, Index]]:
        """Blocks of rows with their lines: `count` rows in all, or else the rest of the file."""
        header, done = self.place, 0
        parse = partial(parse_rows, self.name, width=width, dialect=dialect, used=used or range(width))
        while done != count and self._fill():
            # No line holds more than a row, so none is taken too early.
            blocks: list[tuple[bytes, int, bool]] = []
            left = None if count is None else count - done
            while len(blocks) < _BLOCKS_AT_ONCE and left != 0 and self._fill():
                first = self.number + 1
                blocks.append((self._take(left), first, self._unended))
                left = left and left - (self.number + 1 - first)
            for (block, _, unended), (rows, lines) in zip(blocks, _parsed(parse, blocks), strict=True):
                if unended and len(rows) and (not used or width - 1 in used):
                    self._check_last_number(block, dialect)
                self._recent = (self._recent + block[-30_000:])[-30_000:]
                done += len(rows)
                if len(rows):
                    yield rows, lines
        if count is not None and done < count:
            raise InputError(
                f"{header}: the file ends at line {self.number} with {counted(done, 'row')}, but this header promises "
                f"{count:,}. {COPY_AGAIN}"
            )

    def store_pairs(self, count: int, width: int, records: Records, key: int) -> Index:
        """Put away the first two complex numbers of so many rows. Returns the rows' lines."""
        kept = []
        for rows, lines in self.rows(width, count):
            if not (finite := np.isfinite(rows).all(axis=1)).all():
                raise InputError(f"{self.name}, line {lines[finite.argmin()]}: a value is NaN or infinite. Correct it.")
            records.put(key, np.ascontiguousarray(rows[:, :4]).view(np.complex128))
            kept.append(lines)
        return np.concatenate(kept)

    def _check_last_number(self, block: bytes, dialect: Dialect) -> None:
        """A file that was cut within its last number still parses, but that number is shorter than all above it."""
        rows = [cells for line in plain(self._recent + block).split("\n")[1:][-200:] if (cells := dialect.cells(line))]
        digits = [len(re.sub(r"^[-+]?\d*", "", cells[-1])) for cells in rows]
        if len(digits) > 10 and len(set(digits[:-1])) == 1 and digits[-1] < digits[0]:
            raise InputError(
                f"{self.place}: the file ends within the number '{rows[-1][-1]}'. Copy it again or, if that number is "
                "whole, end the line."
            )

    def finish(self, comments: tuple[str, ...] = ()) -> None:
        if self.filled_line(comments) is not None:
            raise InputError(f"{self.place}: the file goes on after the rows that its header promises. {COPY_AGAIN}")


@contextmanager
def open_text(path: Path) -> Iterator[TextFile]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    with file:
        yield TextFile(str(path), file)
