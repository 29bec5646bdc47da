"""Matrices: files with a line of the scan on each row, and no coordinates.

A file holds one value for each point, such as its level, or several side by side, such as its real and imaginary parts.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import Hints, Reading
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.row_shape import RowShape, is_number, is_row, trimmed
from hpcnf.formats.text.source import Source, open_source
from hpcnf.formats.text.stated_grid import on_stated_grid
from hpcnf.formats.text.table_layout import MATRIX_WIDTH, given_columns
from hpcnf.formats.text.titles import Column, parse_title
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import RUN_SAMPLES, LongArray, runs
from hpcnf.model.near_field_file import TABLE, NearFieldFile
from hpcnf.model.spool import Records
from hpcnf.model.units import counted

_NAME_THEM = "Name what the files hold, in their order, as in --columns dB,deg or --columns re,im."
_FEWEST_POINTS = 8  # Shorter rows do not show how smooth a field is.
_CLEARLY_SMOOTHER = 0.3


@dataclass(frozen=True)
class _Matrix:
    """One file's `values` (point, part), and the line on which each point stands."""

    name: str
    values: LongArray
    lines: LongArray
    parts: int
    is_complex: bool


def _shape_of(source: Source) -> tuple[RowShape, int]:
    """Return the shape of a file's rows, and the count of lines before the first of them."""
    shape = RowShape(source.name, source.head, first_line=1)

    def is_full(line: str) -> bool:
        return is_row(line) and 2 * len(trimmed(shape.dialect.cells(line))) > shape.width

    return shape, next((index for index, line in enumerate(source.head) if is_full(line)), 0)


def is_matrix(path: Path, reading: Reading) -> bool:
    """Tell whether a table is a matrix: it has a stated grid, no titles, and a width that `--columns` does not name."""
    hints = reading.hints
    titles, columns = given_columns(hints.columns) if hints.columns else ([], [])
    if not hints.grid or "..." in hints.columns or not all(column and column.part for column in columns):
        return False
    with open_source(path, reading) as source:
        shape, start = _shape_of(source)
    above = shape.dialect.cells(source.head[start - 1].lstrip("#%! ")) if start else []
    has_titles = sum(parse_title(cell) is not None for cell in above) > shape.width / 2
    points_in_row = np.size(list(hints.grid_axes().values())[1])
    is_wide = shape.width >= MATRIX_WIDTH or (points_in_row > 1 and shape.width % points_in_row == 0)
    return is_wide and shape.width > len(titles) and not has_titles


def read_matrices(paths: list[Path], reading: Reading) -> list[NearFieldFile]:
    """Read matrices. Consecutive files that hold the parts which `--columns` names are joined."""
    matrices = [_read_matrix(path, reading) for path in paths]
    first = matrices[0]
    for matrix in matrices:
        if (matrix.parts, matrix.is_complex) != (first.parts, first.is_complex):
            raise InputError(f"{matrix.name} and {first.name} differ in their layout. Import them separately.")
    columns = _given_parts(reading.hints, first)
    count = len(columns) // first.parts if columns else 2
    if not count or len(matrices) % count or len(columns) % first.parts:
        held = f"{counted(len(matrices), 'file')} with {counted(first.parts, 'value')} for each point"
        needed = f"--columns names {len(columns)}" if columns else "a field has two parts"
        raise InputError(
            f"{first.name}: {needed}, but there is {held}. Give the amplitude and the phase together, or the real "
            f"and the imaginary part. {_NAME_THEM}"
        )
    return [_joined(matrices[at : at + count], columns, reading) for at in range(0, len(matrices), count)]


def _given_parts(hints: Hints, first: _Matrix) -> list[Column]:
    """Return the parts that `--columns` or the cells' form give. There are none if the files' names must tell."""
    columns = [column for column in given_columns(hints.columns)[1] if column] if hints.columns else []
    if first.is_complex and all(column.part == "complex" for column in columns):
        whole = columns or [Column("field", "")]
        return [replace(column, part=part) for column in whole for part in ("re", "im")]
    if not columns and first.parts > 1:
        raise InputError(f"{first.name} has {first.parts} values for each point. {_NAME_THEM}")
    return columns


def _read_matrix(path: Path, reading: Reading) -> _Matrix:
    (slow_name, slow), (fast_name, fast) = reading.hints.grid_axes().items()
    if not np.ndim(slow) or not np.ndim(fast):
        raise InputError(f"--grid: the rows of {path} do not show its shape. Give START:STOP:STEP for each axis.")
    row_count, row_points = np.size(slow), np.size(fast)
    values, line_numbers = Records(reading.scratch), Records(reading.scratch)

    def mismatch(rows: str) -> InputError:
        return InputError(
            f"{path} is a matrix with {rows} of {shape.width} values, but --grid has {row_count} rows ({slow_name}) of "
            f"{row_points} points ({fast_name}). Give the rows' axis first, and remove any coordinates from the "
            "margins. If the file is cut short, copy it again."
        )

    with open_source(path, reading) as source:
        shape, start = _shape_of(source)
        if not shape.width or shape.width % row_points:
            raise mismatch("rows")
        is_complex = any(map(shape.is_complex, range(min(shape.width, 10))))
        used = np.repeat(range(shape.width), 2 if is_complex else 1).tolist()
        readers = (shape.dialect.real_part, shape.dialect.imaginary_part) * shape.width if is_complex else ()
        parts = len(used) // row_points

        def is_footer(line: str) -> bool:
            return 2 * sum(map(is_number, shape.dialect.cells(line))) <= shape.width

        text = source.body(start, is_footer)
        for rows, lines in text.rows(shape.width, dialect=shape.dialect, used=used, readers=dict(enumerate(readers))):
            values.put(0, rows.reshape(-1, parts))
            line_numbers.put(0, np.repeat(lines, row_points))
    if values.count(0) != row_count * row_points:
        raise mismatch(counted(values.count(0) // row_points, "row"))
    return _Matrix(str(path), values.array(0), line_numbers.array(0), parts, is_complex)


def _part_in_name(name: str) -> Column | None:
    """Read a file's name as a title. Its component counts only if it is written as Ex or Ey."""
    stem = re.split(r"[/\\]", name)[-1].rsplit(".", 1)[0]
    named = [(word, parse_title(word)) for word in re.findall("[A-Za-z]+", stem)]
    words = [
        word
        for word, column in named
        if word.lower() in ("ex", "ey", "rad") or (column and column.part not in ("", "complex") and len(word) > 1)
    ]
    column = parse_title(" ".join(words))
    return replace(column, title=name) if column and column.part not in ("", "complex") else None


def _parts_of(matrices: list[_Matrix], given: list[Column]) -> list[Column]:
    """Return the parts that are `given`, if the files' names do not gainsay them, or else those of the names."""
    in_names = [column for matrix in matrices if (column := _part_in_name(matrix.name))]
    names = " and ".join(matrix.name for matrix in matrices)
    named_parts = [column.part for column in in_names]
    given_parts = [column.part for column in given]
    if not given and sorted(named_parts) not in (["amplitude", "phase"], ["im", "re"]):
        raise InputError(f"{names} are matrices, and their names do not say which part each holds. {_NAME_THEM}")
    if named_parts != given_parts and sorted(named_parts) == sorted(given_parts):
        raise InputError(
            f"By their names, {names} hold {' and '.join(named_parts)}, but --columns has these in another order. "
            "Give both in the same order."
        )
    if given:
        return given
    component = max(column.name for column in in_names)
    return [replace(column, name=column.name or component) for column in in_names]


def _roughness(values: Real, columns: list[Column]) -> float:
    """Measure how much the magnitude of `values` (row, point, part) bends along the rows, for its spread."""
    parts = [column.part for column in columns]
    amplitudes = values[..., [part == "amplitude" for part in parts]]
    magnitude = amplitudes if amplitudes.size else np.linalg.norm(values, axis=-1)
    return float(np.mean(np.diff(magnitude, n=2, axis=1) ** 2) / magnitude.var())


def _is_in_blocks(matrix: _Matrix, columns: list[Column], row_points: int) -> bool:
    """Tell whether each row seems to hold one part of all its points, and then the next part of them all."""
    if matrix.is_complex or not 1 < matrix.parts == len(columns) or row_points < _FEWEST_POINTS:
        return False
    values = np.asarray(matrix.values[: max(RUN_SAMPLES // row_points, 1) * row_points], dtype=np.float64)
    side_by_side = values.reshape(-1, row_points, matrix.parts)
    in_blocks = values.reshape(-1, matrix.parts, row_points).swapaxes(1, 2)
    with np.errstate(all="ignore"):  # A uniform field has no spread, and is in neither order.
        return _roughness(in_blocks, columns) < _CLEARLY_SMOOTHER * _roughness(side_by_side, columns)


def _joined(matrices: list[_Matrix], given: list[Column], reading: Reading) -> NearFieldFile:
    columns = _parts_of(matrices, given)
    first = matrices[0]
    collector = Collector(" and ".join(matrix.name for matrix in matrices), columns, reading)
    for run in runs(len(first.values)):
        rows = np.hstack([matrix.values[run] for matrix in matrices])
        collector.add(rows[:, collector.used], first.lines[run])
    samples = on_stated_grid(collector.finish(TABLE), reading.hints)
    (slow_name, _), (fast_name, fast) = reading.hints.grid_axes().items()
    if _is_in_blocks(first, columns, np.size(fast)):
        caution = (
            "its parts were read side by side for each point, but the field is much smoother if each fills a block of "
            "columns. If so, the pattern is wrong: save each block as its own file, and import them together."
        )
        samples = replace(samples, cautions=(*samples.cautions, caution))
    side_by_side = ", side by side for each point" if first.parts > 1 else ""
    parts = " and ".join(column.part for column in columns)
    note = f"read as {parts}{side_by_side}, with one {slow_name} on each row and {fast_name} along it"
    file = replace(samples, notes=(note, *samples.notes)).near_file()
    return replace(file, workspace=reading.workspace)
