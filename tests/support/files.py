"""Writing rows of numbers, and reading files as the commands do."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hpcnf.formats.far_fields import open_far_field
from hpcnf.formats.reading import Hints, reading
from hpcnf.importing.assemble import assemble
from hpcnf.importing.files import read_files
from hpcnf.importing.options import ImportOptions


@contextmanager
def opened(name="scan.txt", options=None, **hints):
    """The scan that `import` would store, without the cost of storing it."""
    options = ImportOptions(**options or {})
    with reading(Hints(**hints), frequencies=len(options.frequency)) as context:
        yield assemble(read_files([Path(name)], context), options, from_files=True).scan


def fields_of(scan):
    return np.array([scan.samples(index).field for index in range(scan.frequency.size)])


def far_of(name, **hints):
    """The file, and its field with shape (frequency, 2, theta, phi)."""
    with open_far_field(Path(name), Hints(**hints)) as far:
        return far, np.array([far.read(index) for index in range(far.frequency.size)])


def parts(field):
    return np.ascontiguousarray(field.T).view(float)


def text_of(titles, table, separator=","):
    rows = (separator.join(f"{value:.12e}" for value in row) for row in table)
    return "\n".join([titles, *rows]) + "\n"
