"""A list of where each sample of a scan was taken, and where it was meant to be."""

import csv
import zipfile
from pathlib import Path

import numpy as np

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.formats.text.encoding import read_text
from hpcnf.model.arrays import Real

_ARRAYS = ("position", "nominal_position")
_COLUMNS = ("x", "y", "z", "nominal_x", "nominal_y", "nominal_z")
_FORMS = (
    f"Give an .npz file with the arrays {' and '.join(_ARRAYS)}, each of shape (sample, 3), or a CSV file with the "
    f"columns {', '.join(_COLUMNS)}. Lengths are in metres."
)


def read_nominal_table(path: Path) -> tuple[Real, Real]:
    """The real and the nominal positions, each of shape (sample, 3), in metres."""
    path = fresh(path)
    try:
        real, nominal = _from_arrays(path) if zipfile.is_zipfile(path) else _from_table(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check extras.nominal.") from None
    except (ValueError, TypeError, EOFError, csv.Error, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {str(error).rstrip('.')}. {_FORMS}") from None
    if real.shape != nominal.shape or real.shape[1:] != (3,):
        raise InputError(f"{path}: the positions have the shapes {real.shape} and {nominal.shape}. {_FORMS}")
    is_finite = np.isfinite(real).all(axis=1) & np.isfinite(nominal).all(axis=1)
    if not is_finite.all():
        raise InputError(f"{path}: a position of sample {is_finite.argmin()} is not a finite number. Correct it.")
    return real, nominal


def _from_arrays(path: Path) -> list[Real]:
    with np.load(path, allow_pickle=False) as arrays:
        for name in _ARRAYS:
            if name not in arrays:
                raise ValueError(f"it has no array '{name}'")
        return [np.asarray(arrays[name]).astype(np.float64, casting="same_kind") for name in _ARRAYS]


def _from_table(path: Path) -> list[Real]:
    text = read_text(path).lstrip("# ").splitlines()
    separator = max(",;\t", key="".join(text[:1]).count)
    lines = csv.reader(text, delimiter=separator, skipinitialspace=True)
    titles = [title.strip().lower() for title in next(lines, [])]
    for name in _COLUMNS:
        if titles.count(name) != 1:
            raise ValueError(f"its first line must name the column '{name}' once")
    columns = [titles.index(name) for name in _COLUMNS]
    rows = []
    for cells in lines:
        if not "".join(cells).strip():
            continue
        if len(cells) != len(titles):
            raise ValueError(f"line {lines.line_num} has {len(cells)} cells, for {len(titles)} titles")
        try:
            rows.append([float(cells[column].replace(",", ".")) for column in columns])  # No scan spans 1,000 m.
        except ValueError:
            raise ValueError(f"line {lines.line_num} lacks a number") from None
    return np.hsplit(np.reshape(rows, (-1, len(_COLUMNS))), 2)
