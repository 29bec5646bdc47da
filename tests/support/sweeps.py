"""A small scan as a network analyser saves it, a sweep at a time."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hpcnf.formats.reading import Hints, reading
from hpcnf.importing.files import read_files
from support.scans import noise

BAND = np.array([9e9, 9.5e9, 10e9])
MILLIMETRES = [(x, y) for y in (-12.5, 0, 12.5) for x in (-14, 0, 14, 28)]
POSITIONS = np.array(MILLIMETRES) / 1000
MATRICES = noise(len(MILLIMETRES), BAND.size, 4, 4)  # (position, frequency, to, from)
S21 = MATRICES[:, :, 1, 0]


def pair(value, form="RI"):
    size = 20 * np.log10(abs(value)) if form == "DB" else {"RI": value.real, "MA": abs(value)}[form]
    return f"{size:.12g} {value.imag if form == 'RI' else np.degrees(np.angle(value)):.12g}"


def touchstone(matrices, ports=2, form="RI", unit="GHz", band=BAND):
    """A file of version 1, in which a two-port's matrix is by columns, and larger ones have a line for each row."""
    lines = ["! An analyser", f"# {unit} S {form} R 50"]
    for frequency, matrix in zip(band, matrices[:, :ports, :ports], strict=True):
        rows = [matrix.T.ravel()] if ports == 2 else matrix
        numbers = "\n  ".join(" ".join(pair(value, form) for value in row) for row in rows)
        lines.append(f"{frequency / {'Hz': 1, 'kHz': 1e3, 'MHz': 1e6, 'GHz': 1e9}[unit]:.12g} {numbers}")
    return "\n".join(lines) + "\n"


def table(matrices, titles, form="RI", separator=",", places=((1, 0),), scale=1):
    rows = (
        separator.join([f"{frequency / scale:.12g}", *" ".join(pair(matrix[at], form) for at in places).split()])
        for frequency, matrix in zip(BAND, matrices, strict=True)
    )
    return "\n".join([titles, *rows]) + "\n"


def keysight(matrices):
    rows = table(matrices, "Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)", "DB", places=((0, 0), (1, 0)))
    return f"!CSV A.01.01\n!Maker,Model,0,0\n\nBEGIN CH1_DATA\n{rows}END\n\n"


def write_scan(name="scan/{x:g}_{y:g}.s2p", text=touchstone, matrices=MATRICES, encoding="utf-8"):
    """Write a file for each position. `name` is a function of x, y and the count n, or a format that has them."""
    paths = []
    for n, ((x, y), own) in enumerate(zip(MILLIMETRES, matrices, strict=True)):
        paths.append(Path(name(x, y, n) if callable(name) else name.format(x=x, y=y, n=n)))
        paths[-1].parent.mkdir(parents=True, exist_ok=True)
        paths[-1].write_text(text(own), encoding)
    return paths


@contextmanager
def files_of(*names, **hints):
    with reading(Hints(**hints)) as context:
        yield read_files([Path(name) for name in names], context)


def read(*names, **hints):
    """Each file that an import would merge, with its positions and field (position, frequency, component) by rows."""
    results = []
    with files_of(*names, **hints) as files:
        for file in files:
            positions = file.position
            order = np.lexsort(positions[:, :2].T)
            field = np.stack([file.field(index)[:] for index in range(file.frequency.size)], axis=1)
            results.append((file, positions[order], field[order]))
    return results


def assert_scan(*names, field=S21, **hints):
    """Check that these are the one scan, and return its file."""
    ((file, positions, found),) = read(*names, **hints)
    np.testing.assert_allclose(file.frequency, BAND)
    np.testing.assert_allclose(positions[:, :2], POSITIONS, atol=1e-15)
    np.testing.assert_allclose(found, field.reshape(found.shape), atol=1e-10)
    return file
