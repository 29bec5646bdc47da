"""General tables, as people and spreadsheets save them. HFSS's report CSV is one."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, far_file
from hpcnf.formats.reading import Hints, Reading, comma_separated
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import open_text
from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.titles import UNIT_KINDS, UNIT_SCALES, Column, parse_title, unit_named
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Real
from hpcnf.model.near_field_file import TABLE, NearFieldFile
from hpcnf.model.units import format_frequency, format_length

_HEAD_LINES, _HEAD_BYTES, _SAMPLE_ROWS = 2000, 1 << 21, 200
_SEPARATORS = "\t;|, "
_COMMENTS = ("#", "%", "!", "//", "**")
_DIGITS = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_NUMBER = re.compile(rf"{_DIGITS}|[-+]?(?:nan|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_STATED = {"frequency": r"freq(?:uency)?|f", "length": r"(?:(?:probe|scan|aut)[ _-])?distance|z"}
_EXAMPLE = "--columns x[mm],y[mm],dB,deg"


@dataclass(frozen=True)
class _Layout:
    """The rows start after `skipped` lines, of which `preamble` are no titles."""

    dialect: Dialect
    titles: list[str]
    columns: list[Column | None]
    skipped: int
    preamble: list[str]


def is_table(start: bytes) -> bool:
    lines = decode(start, "cp1252").split("\n")
    return "\0" not in lines[0] and any(_is_row(line) or _score(line) for line in lines)


def _cells(line: str, separator: str) -> list[str]:
    return Dialect(separator, comments=_COMMENTS).cells(line)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells[:100] if cell]
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) / len(filled) if len(filled) > 1 else 0.0


def _is_row(line: str) -> bool:
    return any(_numeric_share(_cells(line[:2000], separator)) > 0.5 for separator in _SEPARATORS)


def _splits(line: str) -> Iterator[list[str]]:
    """The ways in which a line may be a row of titles."""
    bare = re.sub(r"(?i)^ *(?:[#%!]+|//+|\*\*) *(?:(?:columns?|cols) *[:=] *)?", "", line)
    for text in dict.fromkeys([bare, line]):
        for separator in _SEPARATORS:
            yield _trimmed(Dialect(separator, comments=()).cells(text))
        yield re.split(r"\s{2,}|\t", text.strip())
        words = re.findall(r"[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))*", text)
        yield words
        joined: list[str] = []
        for word in words:
            column = parse_title(word)
            if joined and (unit_named(word) or word == "/" or (column and column.part and not column.name)):
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        yield joined


def _understood(titles: list[str]) -> int:
    return sum(column.part != "complex" for column in map(parse_title, titles[:60]) if column)


def _score(line: str) -> int:
    """How many titles a line has, if that is enough for a table."""
    best = 0 if _is_row(line) else max(map(_understood, _splits(line[:4000])))
    return best * (best > 1)


def _dialect(name: str, lines: list[str], first: int) -> Dialect:
    """Of these lines, whose first has the number `first`."""
    rows = [(number, line) for number, line in enumerate(lines, first) if _is_row(line)][:_SAMPLE_ROWS]
    shares = {each: sum(_numeric_share(_cells(line, each)) for _, line in rows[:20]) for each in _SEPARATORS}
    separator = max(shares, key=lambda each: round(shares[each], 6))
    if separator == "\t" and all("\t\t" in line.strip() for _, line in rows[:1]) and _aligned([row[1] for row in rows]):
        separator = " "
    cells = [
        (number, cell) for number, line in rows for cell in _cells(line, separator)[:100] if _NUMBER.fullmatch(cell)
    ]
    commas = [(number, cell) for number, cell in cells if "," in cell]
    decimal = "," if len(commas) > sum("." in cell for _, cell in cells) else "."
    if decimal == "," and len(commas) < len(cells) and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise InputError(
            f"{name}, line {commas[0][0]}: the comma in '{commas[0][1]}' could mark decimals or thousands. Save the "
            "numbers with decimal points and no grouping."
        )
    return Dialect(separator, decimal, _COMMENTS)


def _aligned(rows: list[str]) -> bool:
    """Whether runs of tabs only line the columns up, so that the number of cells between them varies."""
    return len({len(row.split()) for row in rows}) == 1 < len({row.strip().count("\t") for row in rows})


def _width(lines: list[str], dialect: Dialect) -> int:
    widths = Counter(len(_trimmed(dialect.cells(line))) for line in lines[:_SAMPLE_ROWS] if _is_row(line))
    return widths.most_common(1)[0][0] if widths else 0


def _titled(name: str, head: list[str]) -> _Layout | None:
    """The titles are the line with most words that are understood, above the first run of rows."""
    at, best, run = -1, 0, 0
    for number, line in enumerate(head):
        run = run + 1 if _is_row(line) else run * (not line.strip())
        if run > 20 or (run and best > 3):
            break
        if (score := _score(line)) >= max(best, 1):
            at, best = number, score
    if at < 0:
        return None
    body = head[at + 1 :]
    dialect = _dialect(name, body[: 2 * _SAMPLE_ROWS], at + 2)
    width = _width(body, dialect)
    titles = max(_splits(head[at]), key=lambda split: _understood(split) * (1 + (len(split) == width)))
    if dialect.separator == "\t" and len(titles) < width:
        dialect = replace(dialect, separator=" ")
    skipped = at + 1
    for number, line in enumerate(body[:4], at + 2):
        splits = [split for split in _splits(line) if 1 < len(split) <= len(titles)]
        units = next((split for split in splits if _are_units(split, len(titles), dialect)), None)
        if units:
            stated = [f" [{unit.strip('[]()')}]" * bool(re.search(r"[^\W_]|°", unit)) for unit in units]
            titles = [title + unit for title, unit in zip(titles, stated + [""] * len(titles), strict=False)]
        elif not re.fullmatch(r"[-=_+|;,:\s]*", line):
            break
        skipped = number
    columns = [parse_title(title) for title in titles]
    if not any(column and column.part == "im" and not column.name for column in columns):  # Without Q, I is an index.
        columns = [None if title.lower() == "i" else column for title, column in zip(titles, columns, strict=True)]
    return _Layout(replace(dialect, repeated=head[at].strip()), titles, columns, skipped, head[:at] + body[:20])


def _are_units(cells: list[str], width: int, dialect: Dialect) -> bool:
    placed = len(cells) == width or dialect.separator != " "
    return placed and any(map(unit_named, cells)) and not any(re.search(r"\d|\s", cell) for cell in cells)


def _untitled(name: str, head: list[str], hints: Hints) -> _Layout:
    first = next((number for number, line in enumerate(head) if _is_row(line)), None)
    if first is None:
        raise InputError(f"{name} has no rows of numbers in its first {len(head):,} lines. Check the file.")
    dialect = _dialect(name, head[first : first + 2 * _SAMPLE_ROWS], first + 1)
    width = _width(head[first:], dialect)
    if not hints.columns:
        raise InputError(_no_titles(name, head[first:], dialect, width))
    titles = comma_separated(hints.columns)
    repeats = titles[-1] == "..."
    titles = titles[: len(titles) - repeats]
    columns = [parse_title(title) for title in titles]
    for title, column in zip(titles, columns, strict=True):
        if column is None and title not in ("", "-", "_", "skip"):
            raise InputError(
                f"--columns: '{title}' is not understood. Use titles such as x[mm], theta, frequency[GHz], ex_re, "
                "ey_dB or phase[deg], and - for a column to pass over."
            )
    fields = [column for column in columns if column and column.part]
    if repeats and fields and width >= len(titles) and not (width - len(titles)) % len(fields):
        # Negative numbers keep apart the frequencies that only --frequency can name.
        count = 1 + (width - len(titles)) // len(fields)
        columns = [replace(each, frequency=-1.0) if each and each.part else each for each in columns]
        columns += [replace(each, frequency=-1.0 - number) for number in range(1, count) for each in fields]
        titles = [column.title if column else "" for column in columns]
    if len(titles) != width:
        raise InputError(
            f"{name} has {width} columns, but --columns names {len(titles)}. Name each one, with - for those to pass "
            "over."
        )
    # A damaged first row must be refused, and not taken for a remark.
    start = next(
        number
        for number, line in enumerate(head)
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in dialect.cells(line)) > width / 2
        or (number >= first and len(_trimmed(dialect.cells(line))) == width and _is_row(line))
    )
    start += _understood(dialect.cells(head[start])) > 1  # Titles may be mostly frequencies.
    return _Layout(dialect, titles, columns, start, head[:start])


def _no_titles(name: str, lines: list[str], dialect: Dialect, width: int) -> str:
    rows = [cells for line in lines if len(cells := _trimmed(dialect.cells(line))) == width]
    varied = [place for place, cells in enumerate(zip(*rows, strict=True), 1) if 2 * len(set(cells)) > len(rows) > 50]
    if len(varied) == 1:
        return (
            f"{name} has no titles, and seems to have no phase: of its {width} columns, only number {varied[0]} varies "
            "as a field does. A transform needs amplitude and phase. If both are there, name them with --columns."
        )
    return f"{name} has no titles that are understood. Name its {width} columns in order, as in {_EXAMPLE}."


def _stated(preamble: list[str], kind: str) -> float | None:
    """The one value that lines such as "Frequency: 10 GHz" or "# distance (mm) = 80" give."""
    pattern = (
        rf"(?i)(?:^\W*|[,;\t]\s*)(?:{_STATED[kind]})[\s_]*(?:[\[(]?([a-z]+)[\])]?)?\s*[:=,;\s]\s*({_DIGITS})"
        r"[ ,;\t]?\s*([a-z]*)\s*(?:$|[,;\t\"])"
    )
    values = set()
    for before, number, after in (found for line in preamble for found in re.findall(pattern, line[:500])):
        unit = unit_named(before or after)
        if UNIT_KINDS.get(unit) == kind and not _GROUPED.fullmatch(number):
            values.add(float(re.sub("[dD]", "e", number.replace(",", "."))) * UNIT_SCALES[unit])
    return values.pop() if len(values) == 1 and min(values) > 0 else None


def _on_stated_grid(samples: FileSamples, count: int, hints: Hints) -> FileSamples:
    axes = hints.grid_axes()
    if twice := set(axes) & set(samples.coordinates):
        raise InputError(f"{samples.name} has a column for {min(twice)}. Leave out --grid.")
    slow, fast = (np.asarray(axis) for axis in axes.values())
    if not slow.ndim or not fast.ndim:
        raise InputError(
            f"--grid: the rows of {samples.name} do not show its shape. Give START:STOP:STEP for each axis."
        )
    if slow.size * fast.size != count:
        raise InputError(
            f"{samples.name} has {count:,} rows up to {samples.locate(count - 1)}, but --grid has {slow.size} × "
            f"{fast.size} points. Correct it or, if the file is cut short, copy it again."
        )
    across: Real = np.tile(fast, (slow.size, 1))
    if hints.snake:
        across[1::2] = fast[::-1]
    given = dict(zip(axes, (np.repeat(slow, fast.size), across.ravel()), strict=True))
    return replace(samples, coordinates=samples.coordinates | given)


def _read(path: Path, reading: Reading, masks: bool) -> FileSamples:
    name, hints, size = str(path), reading.hints, 0
    head: list[str] = []
    with open_text(path) as text:
        while len(head) < _HEAD_LINES and (size < _HEAD_BYTES or len(head) < 8) and (line := text.line()) is not None:
            head.append(line)
            size += len(line)
    layout = (None if hints.columns else _titled(name, head)) or _untitled(name, head, hints)
    try:
        collector = Collector(name, layout.columns, reading, masks)
    except InputError as error:
        unknown = [f"'{title}'" for title, column in zip(layout.titles, layout.columns, strict=True) if not column]
        said = f" Titles that are not understood: {', '.join(unknown[:8])}." * bool(unknown and not hints.columns)
        raise InputError(f"{error}{said}") from None
    with open_text(path) as text:
        for _ in range(layout.skipped):
            text.line()
        for rows, lines in text.rows(len(layout.titles), None, layout.dialect, collector.used):
            collector.add(rows, lines)
    samples = collector.finish(TABLE)
    notes, used = list(samples.notes), set(collector.used)
    passed = [f"'{title}'" for place, title in enumerate(layout.titles) if place not in used and title]
    if passed and not hints.columns:
        notes.append(f"passed over the columns {', '.join(passed[:8])}{', ...' * (len(passed) > 8)}")
    if (
        samples.frequency.size == 1
        and math.isnan(samples.frequency[0])
        and (value := _stated(layout.preamble, "frequency"))
    ):
        samples = replace(samples, frequency=np.array([value]))
        notes += [f"took the frequency, {format_frequency(value)}, from the lines above the table"] * (not masks)
    if hints.grid:
        samples = _on_stated_grid(samples, samples.read(0).shape[1], hints)
    if samples.has("x", "y") and not samples.has("z") and (value := _stated(layout.preamble, "length")):
        samples = replace(samples, coordinates=samples.coordinates | {"z": np.array([value])})
        notes.append(f"took the distance, {format_length(value)}, from the lines above the table")
    return replace(samples, notes=tuple(notes))


def read_table(path: Path, reading: Reading) -> NearFieldFile:
    return _read(path, reading, masks=False).near_file()


def read_far_table(path: Path, reading: Reading) -> FarFieldFile:
    return far_file(_read(path, reading, masks=True))


def write(path: Path, export: Export) -> None:
    far = export.far
    titles = [f"{part}(E_{name}) [V]" for name in export.basis for part in ("Re", "Im")]
    with create_text(path) as file:
        print("frequency [Hz]", "theta [deg]", "phi [deg]", *titles, sep=",", file=file)
        for index, frequency in enumerate(far.frequency):
            field = export.in_basis(far.read(index)).swapaxes(1, 2)
            write_rows(file, "%.15g,%.12g,%.12g" + ",%r" * 4, frequency, far.theta, far.phi[:, None], *field)
