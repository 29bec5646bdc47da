"""Finding the layout of a general table from its first lines: its separator, decimal mark, titles and first row."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hpcnf.errors import InputError
from hpcnf.formats.reading import Hints, comma_separated
from hpcnf.formats.text.numbers import Dialect, ambiguous_comma
from hpcnf.formats.text.titles import UNIT_KINDS, UNIT_SCALES, Column, parse_title, unit_named

_SAMPLE_ROWS = 200
_SEPARATORS = "\t;|, "
_COMMENTS = ("#", "%", "!", "//", "**")
_DIGITS = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_NUMBER = re.compile(rf"{_DIGITS}|[-+]?(?:nan|inf)", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_REMARK_LABELS = {"frequency": r"freq(?:uency)?|f", "length": r"(?:(?:probe|scan|aut)[ _-])?distance|z"}
_EXAMPLE = "--columns x[mm],y[mm],dB,deg"


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How a table is written. `columns` says what each of the `titles` means, or is None for a column to pass over.

    The rows start after `skipped_lines`. `remarks` are the lines near the top that may state a frequency or a distance.
    """

    dialect: Dialect
    titles: list[str]
    columns: list[Column | None]
    skipped_lines: int
    remarks: list[str]

    def stated(self, kind: str) -> float | None:
        """Return the "frequency" or "length" that remarks such as "Frequency: 10 GHz" or "# distance (mm) = 80" give.

        The value is in SI units. It is None unless there is exactly one, above zero.
        """
        pattern = (
            rf"(?i)(?:^\W*|[,;\t]\s*)(?:{_REMARK_LABELS[kind]})[\s_]*(?:[\[(]?([a-z]+)[\])]?)?\s*[:=,;\s]\s*({_DIGITS})"
            r"[ ,;\t]?\s*([a-z]*)\s*(?:$|[,;\t\"])"
        )
        values = set()
        for line in self.remarks:
            for unit_before, number, unit_after in re.findall(pattern, line[:500]):
                unit = unit_named(unit_before or unit_after)
                if UNIT_KINDS.get(unit) == kind and not _MAYBE_THOUSANDS.fullmatch(number):
                    value = float(re.sub("[dD]", "e", number.replace(",", ".")))
                    values.add(value * UNIT_SCALES[unit])
        return values.pop() if len(values) == 1 and min(values) > 0 else None


def find_layout(name: str, head: list[str], hints: Hints) -> Layout:
    """Find the layout of the file `name`, whose first lines are `head`. `--columns` overrides the file's own titles."""
    title_index = None if hints.columns else _find_title_line(head)
    if title_index is None:
        return _layout_without_titles(name, head, hints)
    return _layout_from_titles(name, head, title_index)


# Rows of numbers


def _cells(line: str, separator: str) -> list[str]:
    return Dialect(separator, comments=_COMMENTS).cells(line)


def _trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end of a row."""
    length = max((place + 1 for place, cell in enumerate(cells) if cell), default=0)
    return cells[:length]


def _count_numbers(cells: list[str]) -> int:
    return sum(1 for cell in cells if _NUMBER.fullmatch(cell))


def _numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells[:100] if cell]
    return _count_numbers(filled) / len(filled) if len(filled) > 1 else 0.0


def is_row(line: str) -> bool:
    """Tell whether some separator splits a line into cells that are mostly numbers."""
    return any(_numeric_share(_cells(line[:2000], separator)) > 0.5 for separator in _SEPARATORS)


def _find_dialect(name: str, lines: list[str], first_line: int) -> Dialect:
    """Find the separator and the decimal mark of these lines, of which the first has the number `first_line`."""
    rows = [(number, line) for number, line in enumerate(lines, first_line) if is_row(line)][:_SAMPLE_ROWS]
    separator = _find_separator([line for _, line in rows])
    decimal = _find_decimal_mark(name, rows, separator)
    return Dialect(separator=separator, decimal=decimal, comments=_COMMENTS)


def _find_separator(rows: list[str]) -> str:
    def score(separator: str) -> float:
        return round(sum(_numeric_share(_cells(row, separator)) for row in rows[:20]), 6)

    separator = max(_SEPARATORS, key=score)
    if separator == "\t" and _tabs_only_align(rows):
        return " "
    return separator


def _tabs_only_align(rows: list[str]) -> bool:
    """Tell whether runs of tabs only line the columns up: rows then differ in their tabs, but not in their words."""
    if not rows or "\t\t" not in rows[0].strip():
        return False
    word_counts = {len(row.split()) for row in rows}
    tab_counts = {row.strip().count("\t") for row in rows}
    return len(word_counts) == 1 and len(tab_counts) > 1


def _find_decimal_mark(name: str, rows: list[tuple[int, str]], separator: str) -> str:
    numbers = [
        (line_number, cell)
        for line_number, line in rows
        for cell in _cells(line, separator)[:100]
        if _NUMBER.fullmatch(cell)
    ]
    with_commas = [(line_number, cell) for line_number, cell in numbers if "," in cell]
    with_points = [cell for _, cell in numbers if "." in cell]
    if len(with_commas) <= len(with_points):
        return "."
    if len(with_commas) < len(numbers) and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in with_commas):
        line_number, cell = with_commas[0]
        raise ambiguous_comma(name, line_number, cell)
    return ","


def _usual_width(lines: list[str], dialect: Dialect) -> int:
    widths = Counter(len(_trimmed(dialect.cells(line))) for line in lines[:_SAMPLE_ROWS] if is_row(line))
    return widths.most_common(1)[0][0] if widths else 0


# Tables with titles


def _title_splits(line: str) -> Iterator[list[str]]:
    """Yield each way in which a line might be split into titles, with and without its comment mark."""
    uncommented = re.sub(r"(?i)^ *(?:[#%!]+|//+|\*\*) *(?:(?:columns?|cols) *[:=] *)?", "", line)
    for text in dict.fromkeys([uncommented, line]):
        for separator in _SEPARATORS:
            yield _trimmed(Dialect(separator, comments=()).cells(text))
        yield re.split(r"\s{2,}|\t", text.strip())
        words = re.findall(r"[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))*", text)  # Each with the brackets after it.
        yield words
        yield _join_qualifiers(words)


def _join_qualifiers(words: list[str]) -> list[str]:
    """Join each unit, slash or bare part to the word before it, as in "x / mm" or "Ex phase"."""
    titles: list[str] = []
    for word in words:
        column = parse_title(word)
        is_bare_part = column is not None and column.part and not column.name
        if titles and (unit_named(word) or word == "/" or is_bare_part):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def _count_understood(titles: list[str]) -> int:
    return sum(1 for column in map(parse_title, titles[:60]) if column and column.part != "complex")


def count_titles(line: str) -> int:
    """Count the titles that are understood in a line. One is too few for a table, and counts as none."""
    if is_row(line):
        return 0
    count = max(map(_count_understood, _title_splits(line[:4000])))
    return count if count > 1 else 0


def _find_title_line(head: list[str]) -> int | None:
    """Return the index of the line with the most titles, above the first run of rows. The last wins a tie."""
    best_index = None
    best_count = 0
    rows_in_run = 0
    for index, line in enumerate(head):
        if is_row(line):
            rows_in_run += 1
        elif line.strip():
            rows_in_run = 0
        if rows_in_run > 20 or (rows_in_run and best_count > 3):
            break
        count = count_titles(line)
        if count and count >= best_count:
            best_index = index
            best_count = count
    return best_index


def _layout_from_titles(name: str, head: list[str], title_index: int) -> Layout:
    title_line = head[title_index]
    body = head[title_index + 1 :]
    dialect = _find_dialect(name, body[: 2 * _SAMPLE_ROWS], first_line=title_index + 2)
    width = _usual_width(body, dialect)

    def score(split: list[str]) -> int:
        weight = 2 if len(split) == width else 1
        return weight * _count_understood(split)

    titles = max(_title_splits(title_line), key=score)
    if dialect.separator == "\t" and len(titles) < width:
        dialect = replace(dialect, separator=" ")

    # A row of units, or a rule, may lie between the titles and the numbers.
    skipped_lines = title_index + 1
    for line in body[:4]:
        units = _units_in(line, len(titles), dialect)
        if units:
            titles = _with_units(titles, units)
        elif not re.fullmatch(r"[-=_+|;,:\s]*", line):
            break
        skipped_lines += 1

    return Layout(
        dialect=replace(dialect, repeated_titles=title_line.strip()),
        titles=titles,
        columns=_parse_titles(titles),
        skipped_lines=skipped_lines,
        remarks=head[:title_index] + body[:20],
    )


def _units_in(line: str, width: int, dialect: Dialect) -> list[str] | None:
    """Return the cells of a line that gives the units of `width` titles, or None if it is not such a line."""
    for cells in _title_splits(line):
        # Blanks cannot mark an empty cell, so between them every column needs a unit.
        columns_are_clear = len(cells) == width or dialect.separator != " "
        if not (1 < len(cells) <= width and columns_are_clear):
            continue
        if any(map(unit_named, cells)) and not any(re.search(r"\d|\s", cell) for cell in cells):
            return cells
    return None


def _with_units(titles: list[str], units: list[str]) -> list[str]:
    titles = list(titles)
    for place, unit in enumerate(units):
        if re.search(r"[^\W_]|°", unit):
            titles[place] += f" [{unit.strip('[]()')}]"
    return titles


def _parse_titles(titles: list[str]) -> list[Column | None]:
    """Say what each column holds. "I" is the in-phase part beside a "Q", and otherwise an index."""
    columns = [parse_title(title) for title in titles]
    has_quadrature = any(column and column.part == "im" and not column.name for column in columns)
    if has_quadrature:
        return columns
    return [None if title.lower() == "i" else column for title, column in zip(titles, columns, strict=True)]


# Tables whose columns the user names


def _layout_without_titles(name: str, head: list[str], hints: Hints) -> Layout:
    first_row = next((index for index, line in enumerate(head) if is_row(line)), None)
    if first_row is None:
        raise InputError(f"{name} has no rows of numbers in its first {len(head):,} lines. Check the file.")
    body = head[first_row:]
    dialect = _find_dialect(name, body[: 2 * _SAMPLE_ROWS], first_line=first_row + 1)
    width = _usual_width(body, dialect)
    if not hints.columns:
        raise InputError(_no_titles_message(name, body, dialect, width))

    titles, columns = _given_columns(hints.columns, width)
    if len(titles) != width:
        raise InputError(
            f"{name} has {width} columns, but --columns names {len(titles)}. Name each one, with - for those to pass "
            "over."
        )

    def starts_table(index: int, line: str) -> bool:
        cells = dialect.cells(line)
        if _count_numbers(cells) > width / 2:  # A damaged first row must be refused, and not taken for a remark.
            return True
        return index >= first_row and len(_trimmed(cells)) == width and is_row(line)

    start = next(index for index, line in enumerate(head) if starts_table(index, line))
    if _count_understood(dialect.cells(head[start])) > 1:  # Titles that are mostly frequencies look like a row.
        start += 1
    return Layout(dialect=dialect, titles=titles, columns=columns, skipped_lines=start, remarks=head[:start])


def _given_columns(option: str, width: int) -> tuple[list[str], list[Column | None]]:
    """Parse `--columns`. If it ends in "...", its fields repeat for each frequency, up to the table's `width`."""
    titles = comma_separated(option)
    repeats = titles[-1] == "..."
    if repeats:
        titles.pop()
    columns = [parse_title(title) for title in titles]
    for title, column in zip(titles, columns, strict=True):
        if column is None and title not in ("", "-", "_", "skip"):
            raise InputError(
                f"--columns: '{title}' is not understood. Use titles such as x[mm], theta, frequency[GHz], ex_re, "
                "ey_dB or phase[deg], and - for a column to pass over."
            )
    fields = [column for column in columns if column and column.part]
    unnamed = width - len(titles)
    if repeats and fields and unnamed >= 0 and unnamed % len(fields) == 0:
        # The numbers −1, −2, ... keep apart the frequencies that only --frequency can name.
        columns = [replace(column, frequency=-1.0) if column and column.part else column for column in columns]
        for repeat in range(unnamed // len(fields)):
            columns += [replace(column, frequency=-2.0 - repeat) for column in fields]
        titles = [column.title if column else "" for column in columns]
    return titles, columns


def _no_titles_message(name: str, lines: list[str], dialect: Dialect, width: int) -> str:
    rows = [_trimmed(dialect.cells(line)) for line in lines]
    rows = [cells for cells in rows if len(cells) == width]
    # A grid's coordinates repeat, but most of a field's values differ.
    columns = enumerate(zip(*rows, strict=True), 1)
    varied = [number for number, cells in columns if len(set(cells)) > len(rows) / 2]
    if len(rows) > 50 and len(varied) == 1:
        return (
            f"{name} has no titles, and seems to have no phase: of its {width} columns, only number {varied[0]} varies "
            "as a field does. A transform needs amplitude and phase. If both are there, name them with --columns."
        )
    return f"{name} has no titles that are understood. Name its {width} columns in order, as in {_EXAMPLE}."
