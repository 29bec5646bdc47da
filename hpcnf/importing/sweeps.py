"""Reading a scan that was saved a position at a time, and turning it into one that is read a frequency at a time.

Each rank parses a run of the files. It gathers their sweeps in batches, and keeps each batch on disk with its
frequencies apart. One frequency of the scan is then a short read from each batch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.grid_order import with_order_reviewed
from hpcnf.formats.packed import Entry
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples, long_arrays
from hpcnf.formats.sweeps.reader import SweepReader, survey
from hpcnf.formats.sweeps.sorting import SweptScan
from hpcnf.formats.text.attitude import with_attitude
from hpcnf.importing.shared_work import SharedWork
from hpcnf.model.arrays import Complex, Index
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.spool import BATCH_BYTES
from hpcnf.model.units import counted


@dataclass(frozen=True, eq=False)
class _Share:
    """What one rank has read: the number of sweeps in each file, and their `values`.

    Those have a row for each batch, frequency and sweep, in that order. All batches but the last have `batch` sweeps.
    """

    counts: Index
    values: LongArray
    batch: int

    def at_frequency(self, index: int, frequencies: int, start: int, stop: int) -> Iterator[Complex]:
        """Yield the field (sweep, component) of those sweeps from `start` to `stop` that the share has."""
        size = len(self.values) // frequencies
        for first in range(max(start, 0) // self.batch * self.batch, min(stop, size), self.batch):
            count = min(self.batch, size - first)
            row = first * frequencies + index * count
            if start < first + count:
                yield self.values[row + max(start - first, 0) : row + min(stop - first, count)]


def _read_share(files: list[Entry], reader: SweepReader, one_each: bool, work: SharedWork) -> _Share:
    frequencies = reader.band.size
    components = len(reader.components)
    batch = max(BATCH_BYTES // (16 * frequencies * components), 1)
    counts = np.zeros(len(files), dtype=np.int64)

    def by_frequency(rows: Complex) -> Complex:
        return rows.reshape(-1, frequencies, components).swapaxes(0, 1).reshape(-1, components)

    def batches() -> Iterator[Complex]:
        held = np.empty((batch * frequencies, components), dtype=np.complex128)
        filled = 0
        for number, file in enumerate(files):
            row_count = 0
            for field in reader.fields(file):
                row_count += len(field)
                while len(field):
                    piece, field = field[: len(held) - filled], field[len(held) - filled :]
                    held[filled : filled + len(piece)] = piece
                    filled += len(piece)
                    if filled == len(held):
                        yield by_frequency(held).copy()
                        filled = 0
            counts[number] = row_count // frequencies
            if one_each and counts[number] > 1:
                raise InputError(
                    f"{file.name} holds {counts[number]} sweeps, but has one position. Keep the right one or, if it "
                    "joins the sweeps of several positions, list those in a table and give it with --positions."
                )
        if filled:
            yield by_frequency(held[:filled])

    return _Share(counts, work.workspace.collected(batches()), batch)


def _field_at(shares: list[_Share], frequencies: int, index: int) -> LongArray:
    starts = np.cumsum([0, *(len(share.values) // frequencies for share in shares)]).tolist()

    def source(rows: slice) -> Complex:
        pieces = [
            piece
            for share, first in zip(shares, starts, strict=False)
            for piece in share.at_frequency(index, frequencies, rows.start - first, rows.stop - first)
        ]
        return np.concatenate(pieces) if pieces else shares[0].values[:0]

    return LongArray(starts[-1], source)


def _locate(files: list[Entry], counts: Index, sample: int) -> str:
    ends = np.cumsum(counts)
    number = int(np.searchsorted(ends, sample, side="right"))
    name = files[number].name.rpartition("/")[2]
    if counts[number] == 1:
        return f"the sweep in {name}"
    return f"sweep {sample - ends[number] + counts[number] + 1} of {name}"


def read_sweeps(scan: SweptScan, reading: Reading, work: SharedWork) -> NearFieldFile:
    """Read one pass over a scan. All ranks call this together, and each can then read any frequency."""
    placed = scan.placed
    files = placed.files
    read_rows = scan.format.read_sweeps
    assert read_rows
    reader = work.once(lambda: survey(scan.name, files, read_rows, reading.hints))
    check_sizes(scan.name, frequencies=reader.band.size)
    shares = work.map(
        lambda run: _read_share(files[run.start : run.stop], reader, placed.one_each, work), work.shares(len(files))
    )
    counts = np.concatenate([share.counts for share in shares])
    if counts.sum() != placed.size:
        raise InputError(
            f"{scan.name} holds {counted(int(counts.sum()), 'sweep')}, but {placed.source} has "
            f"{counted(placed.size, 'position')}. Give one position for each sweep, in the order of the sweeps."
        )

    # An analyser's segments may share their end points.
    frequency, places = np.unique(reader.band, return_index=True)
    notes = (*reader.notes, *placed.notes)
    if frequency.size < reader.band.size:
        notes += ("kept the first reading of each frequency that a sweep repeats",)
    taken = np.arange(placed.size) if placed.taken is None else placed.taken

    def field_at(index: int) -> LongArray:
        field = _field_at(shares, reader.band.size, int(places[index]))
        return field if placed.taken is None else LongArray.of(taken).map(field.__getitem__)

    samples = FileSamples(
        name=scan.name,
        format=scan.format.name,
        coordinates=long_arrays({name: values[taken] for name, values in placed.coordinates.items()}),
        components=(scan.component,) if reader.components == ("",) else reader.components,
        frequency=frequency,
        field=field_at,
        workspace=reading.workspace,
        locate=lambda sample: _locate(files, counts, int(taken[sample])),
        notes=notes,
        cautions=(*reader.cautions, *placed.cautions),
        unitless=placed.unitless,
    )
    samples = with_attitude(samples)
    if not samples.field(0).map(np.abs).span.any():
        caution = "the field is the same at every position. Check that --parameter names what was measured."
        samples = replace(samples, cautions=(*samples.cautions, caution))
    follows_grid = reading.hints.grid and not placed.one_each
    return with_order_reviewed(samples.near_file(), reading.hints) if follows_grid else samples.near_file()
