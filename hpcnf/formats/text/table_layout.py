"""Finding the layout of a general table from its first lines: how its rows are written, and what its columns hold."""

import re
from dataclasses import dataclass, replace

from hpcnf.errors import InputError
from hpcnf.formats.quantities import quoted_list
from hpcnf.formats.reading import Hints, comma_separated
from hpcnf.formats.text.attitude import attitude_column
from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.row_shape import DIGITS, MAYBE_THOUSANDS, RowShape, is_number, is_row, trimmed
from hpcnf.formats.text.title_rows import find_title_line, read_title_rows
from hpcnf.formats.text.titles import UNIT_KINDS, UNIT_SCALES, Column, in_context, read_title, unit_named

MATRIX_WIDTH = 10
"""A file with no titles and so many columns may be a matrix."""

_REMARK_LABELS = {"frequency": r"freq(?:uency)?|f", "length": r"(?:(?:probe|scan|aut)[ _-])?distance|z"}
_EXAMPLE = "--columns x[mm],y[mm],dB,deg"
_AS_MATRIX = (
    " If it is a matrix, with a line of the scan on each row, give --grid y=START:STOP:STEP for the rows, then "
    "--grid x=START:STOP:STEP, and name what the files hold, as in --columns dB,deg or --columns re,im."
)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How a table is written. `columns` says what each of the `titles` means, or is None for a column to pass over.

    The rows start after `skipped_lines`. `remarks` are the lines near the top that may state a frequency or a distance.
    """

    shape: RowShape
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
            rf"(?i)(?:^\W*|[,;\t]\s*)(?:{_REMARK_LABELS[kind]})[\s_]*(?:[\[(]?([a-z]+)[\])]?)?\s*[:=,;\s]\s*({DIGITS})"
            r"[ ,;\t]?\s*([a-z]*)\s*(?:$|[,;\t\"])"
        )
        values = set()
        for line in self.remarks:
            for unit_before, number, unit_after in re.findall(pattern, line[:500]):
                unit = unit_named(unit_before or unit_after)
                if UNIT_KINDS.get(unit) == kind and not ("," in number and MAYBE_THOUSANDS.fullmatch(number)):
                    value = float(re.sub("[dD]", "e", number.replace(",", ".")))
                    values.add(value * UNIT_SCALES[unit])
        return values.pop() if len(values) == 1 and min(values) > 0 else None


def find_layout(name: str, head: list[str], hints: Hints) -> Layout:
    """Find the layout of the file `name`, whose first lines are `head`. `--columns` overrides the file's own titles."""
    title_index = find_title_line(head)
    if title_index is None or hints.columns:
        return _layout_without_titles(name, head, hints, title_index)
    return _layout_from_titles(name, head, title_index)


def _layout_from_titles(name: str, head: list[str], title_index: int) -> Layout:
    body = head[title_index + 1 :]
    shape = RowShape(name, body, first_line=title_index + 2)
    titles, skipped_lines = read_title_rows(head, title_index, shape)
    columns = in_context([read_title(title) for title in titles])

    # Titles beyond the rows' last cells head empty columns, unless the line was split at the wrong blanks.
    width = shape.width or len(titles)
    empty_columns = len(titles) - width
    is_misaligned = shape.dialect.separator == " " and (any(columns[width:]) or not all(columns[:width]))
    if empty_columns < 0 or (empty_columns and is_misaligned):
        raise InputError(
            f"{name}, line {title_index + 1}: the rows have {width} cells, but this line splits into {len(titles)} "
            f"titles: {quoted_list(titles, most=12)}. Name the {width} columns in order, as in {_EXAMPLE}, with - "
            "for those to pass over."
        )
    return Layout(
        shape=shape,
        dialect=replace(shape.dialect, repeated_titles=head[title_index].strip(), optional_cells=empty_columns),
        titles=titles,
        columns=columns[:width] + [None] * empty_columns,
        skipped_lines=skipped_lines,
        remarks=head[:title_index] + body[:20],
    )


def _layout_without_titles(name: str, head: list[str], hints: Hints, title_index: int | None) -> Layout:
    """Lay out a table whose columns the user names. Its own titles, if it has any, show where the rows start."""
    top = 0 if title_index is None else title_index + 1
    first_row = next((index for index in range(top, len(head)) if is_row(head[index])), None)
    if first_row is None:
        raise InputError(f"{name} has no rows of numbers in its first {len(head):,} lines. Check the file.")
    shape = RowShape(name, head[first_row:], first_line=first_row + 1)
    if not hints.columns:
        raise InputError(_no_titles_message(name, shape))

    given = comma_separated(hints.columns)
    if shape.dialect.separator == "\t" and len(given) == sum(map(bool, shape.rows[0])) < shape.width:
        shape.part_at_blanks()
    width = shape.width
    titles, columns = given_columns(hints.columns, width)
    if len(titles) < width or any(columns[width:]):
        raise InputError(
            f"{name} has {width} columns, but --columns names {len(titles)}. Name each one, with - for those to pass "
            f"over.{_AS_MATRIX if width >= MATRIX_WIDTH and not hints.grid else ''}"
        )

    def starts_table(index: int) -> bool:
        cells = shape.dialect.cells(head[index])
        if sum(map(is_number, cells)) > width / 2:  # A damaged first row must be refused, and not taken for a remark.
            return True
        return index >= first_row and len(trimmed(cells)) == width and is_row(head[index])

    start = next(filter(starts_table, range(top, len(head))), first_row)
    first_cells = shape.dialect.cells(head[start])
    if sum(read_title(cell) is not None for cell in first_cells[:60] if not is_number(cell)) > max(1, _words_in(shape)):
        start += 1  # Titles that are mostly frequencies look like a row.
    return Layout(
        shape=shape,
        dialect=replace(shape.dialect, optional_cells=len(titles) - width),
        titles=titles,
        columns=columns,
        skipped_lines=start,
        remarks=head[:start],
    )


def _words_in(shape: RowShape) -> int:
    """Count the cells of a row that are not numbers."""
    return sum(not is_number(cell) for cell in shape.rows[-1] if cell)


def given_columns(option: str, width: int = 0) -> tuple[list[str], list[Column | None]]:
    """Parse `--columns`. If it ends in "...", its fields repeat for each frequency, up to the table's `width`."""
    titles = comma_separated(option)
    repeats = titles[-1] == "..."
    if repeats:
        titles.pop()
    columns = in_context([read_title(title) for title in titles])
    for title, column in zip(titles, columns, strict=True):
        if (column is None or column.label) and title not in ("", "-", "_", "skip") and not attitude_column(title):
            raise InputError(
                f"--columns: '{title}' is not understood. Use titles such as x[mm], theta, frequency[GHz], pol, "
                "ex_re, ey_dB or phase[deg], and - for a column to pass over."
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


def _no_titles_message(name: str, shape: RowShape) -> str:
    width = shape.width
    # A grid's coordinates repeat, but most of a field's values differ.
    varied = [place + 1 for place in range(width) if len(set(shape.column(place))) > len(shape.rows) / 2]
    if len(shape.rows) > 50 and len(varied) == 1 and not shape.is_complex(varied[0] - 1):
        return (
            f"{name} has no titles, and seems to have no phase: of its {width} columns, only number {varied[0]} varies "
            "as a field does. A transform needs amplitude and phase. If both are there, name them with --columns."
        )
    message = f"{name} has no titles that are understood. Name its {width} columns in order, as in {_EXAMPLE}."
    message += " For a sphere or a far field they may be theta[deg],phi[deg],etheta_re,etheta_im,ephi_re,ephi_im."
    return message + (_AS_MATRIX if width >= MATRIX_WIDTH else "")
