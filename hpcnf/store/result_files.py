"""Filling a result's files, each from one rank. `store/layout.py` says how a result is cut into them.

A file that spans frequencies cannot be written until they are all finished. Until then the chunks of the gathered
arrays wait beside the store, in one "piece" for each frequency and run of rows. A piece has the form of a shard. Where
there is one, it holds the newest chunks; where there is none, they have been gathered.
"""

import itertools
from collections.abc import Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcnf.durable import check_writer, fresh, sync
from hpcnf.errors import Damaged
from hpcnf.model.arrays import Index
from hpcnf.numerics import threads
from hpcnf.parallel import stop
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.arrays import StoredArray, group_attributes
from hpcnf.store.chunks import BadChunk, ChunkFiles, FileWriter, Place, StoredChunk
from hpcnf.store.layout import FilePlan, RowRuns
from hpcnf.store.result import StoredGroup


class _Array(NamedTuple):
    """An array of a result. If it is gathered, its chunks lie in each piece from the `first_slot` on."""

    stored: StoredArray
    rows: RowRuns
    first_slot: int | None

    def place(self, index: int, number: int) -> Place:
        """The place in the array of the chunk with this `number` at a frequency."""
        return (index, number, 0)[: len(self.stored.shape)]

    def place_in_pieces(self, index: int, number: int) -> Place:
        run, within = divmod(number, self.rows.run // self.rows.chunk)
        return index, run, (self.first_slot or 0) + within


class _Drafts(ExitStack):
    """Files that are being written. When the block ends well, they and their names are on the disk."""

    def __init__(self) -> None:
        super().__init__()
        self._writers: dict[Path, FileWriter] = {}
        self._folders: set[Path] = set()
        self.push(self._sync_folders)

    def writer_of(self, files: ChunkFiles, chunk: Place) -> FileWriter:
        path = files.file_of(chunk)
        if path not in self._writers:
            self._writers[path] = self.enter_context(files.writing(chunk))
            self._folders.update(files.folders_of(chunk))
        return self._writers[path]

    def _sync_folders(self, error: object, *_: object) -> None:
        if error is None:
            for folder in self._folders:
                sync(folder)


class ResultFiles:
    """The files and the pieces of the result at `path`. Several threads may use one of these at once."""

    def __init__(self, path: Path) -> None:
        attributes = group_attributes(path)
        groups = {name: StoredGroup(path, name) for name in attributes["parts"]}
        self._plan = _plan_of(path, attributes, groups)
        self._runs = max(rows.runs for rows in self._plan.rows.values())

        self._arrays: dict[str, list[_Array]] = {}
        self._gathered: list[_Array] = []
        slots = 0
        for name, group in groups.items():
            rows = self._plan.rows[name]
            for array_name, stored in group.arrays.items():
                is_gathered = f"{name}/{array_name}" in self._plan.gathered
                array = _Array(stored, rows, slots if is_gathered else None)
                self._arrays.setdefault(name, []).append(array)
                if is_gathered:
                    self._gathered.append(array)
                    slots += rows.run // rows.chunk
        self._direct = [array for arrays in self._arrays.values() for array in arrays if array.first_slot is None]
        self._pieces = ChunkFiles(path.parent, lambda place: f"{path.name}.piece.{place[0]}.{place[1]}", (1, 1, slots))

    @contextmanager
    def writing(self) -> Iterator["ResultWriter"]:
        """Write this rank's runs of one frequency. When the block ends well, they are on the disk."""
        with _Drafts() as drafts:
            yield ResultWriter(self._arrays, self._pieces, drafts)

    def erase(self, index: int, ranks: RankGroup) -> None:
        """Delete what was written of a frequency that has failed. Each of the `ranks` takes its own runs."""
        folders = set()
        for run in range(ranks.rank, self._runs, ranks.size):
            paths = [self._pieces.file_of((index, run, 0))] if self._gathered else []
            for array in self._direct:
                for number in array.rows.chunks_in(run)[:1]:
                    paths.append(array.stored.chunk_files.file_of(array.place(index, number)))
            for path in paths:
                if fresh(path).exists():
                    _delete(path)
                    folders.add(path.parent)
        for folder in folders:
            sync(folder)

    def verify(self, index: int) -> None:
        """Read every chunk of a finished frequency, and raise `Damaged` if one is missing or fails its checksum."""
        for array in self._direct:
            array.stored.verify(index)
        for run in range(self._runs):
            for _ in self._newest_chunks(index, run):
                pass

    def gather(self, failed: Container[int], group: RankGroup) -> None:
        """Move the pieces into the arrays' own files, once every frequency is finished or has `failed`.

        The ranks of `group` take different files. If they are interrupted, this can be called again.
        """
        if not self._gathered:
            return
        frequencies = range(self._gathered[0].stored.shape[0])
        runs = range(self._runs)
        spans = itertools.product(blocks(len(frequencies), self._plan.frequencies), blocks(len(runs), self._plan.runs))
        for some_frequencies, some_runs in list(spans)[group.rank :: group.size]:
            stop.check()
            self._gather_span(frequencies[some_frequencies], runs[some_runs], failed)

    def _gather_span(self, indices: range, runs: range, failed: Container[int]) -> None:
        """Write the file of each gathered array that spans these frequencies and runs. Then delete their pieces."""
        with _Drafts() as drafts:
            for array in self._gathered:  # Even if all have failed, since an earlier file may hold some of them.
                for number in array.rows.chunks_in(runs[0])[:1]:
                    drafts.writer_of(array.stored.chunk_files, array.place(indices[0], number))
            for index, run in itertools.product(indices, runs):
                if index not in failed:
                    for array, chunk, stored in self._newest_chunks(index, run):
                        drafts.writer_of(array.stored.chunk_files, chunk).write(chunk, stored)
        for index, run in itertools.product(indices, runs):
            _delete(self._pieces.file_of((index, run, 0)))

    def _newest_chunks(self, index: int, run: int) -> Iterator[tuple[_Array, Place, StoredChunk]]:
        """Read and check the gathered arrays' chunks in one run at one frequency."""
        wanted = [(array, number) for array in self._gathered for number in array.rows.chunks_in(run)]
        has_piece = bool(wanted) and fresh(self._pieces.file_of((index, run, 0))).exists()
        with ExitStack() as held:
            piece = None
            for array, number in wanted:
                chunk = array.place(index, number)
                try:
                    if has_piece:
                        piece = piece or held.enter_context(self._pieces.reading((index, run, 0)))
                        stored = piece.read(array.place_in_pieces(index, number))
                    else:
                        stored = array.stored.chunk_files.read(chunk)
                except BadChunk as error:
                    raise array.stored.damage(chunk, error) from None
                yield array, chunk, stored


class ResultWriter:
    """Takes one rank's rows, and appends them to their files a chunk at a time."""

    def __init__(self, arrays: dict[str, list[_Array]], pieces: ChunkFiles, drafts: _Drafts) -> None:
        self._arrays = arrays
        self._pieces = pieces
        self._drafts = drafts
        self._open: set[FileWriter] = set()

    def rows_of(self, group: str) -> RowRuns:
        return self._arrays[group][0].rows

    def rounds_to_complex64(self, group: str) -> bool:
        return any(array.stored.dtype == np.complex64 for array in self._arrays[group])

    def write(self, group: str, index: int, rows: Index, values: Sequence[NDArray[Any]]) -> None:
        """Write some rows of every array of a group at one frequency. The `rows` ascend, and make up whole chunks."""
        arrays = self._arrays[group]
        chunk_rows = self.rows_of(group).chunk
        for block in blocks(rows.size, chunk_rows):
            pairs = [(array, each[None, block]) for array, each in zip(arrays, values, strict=True)]
            encoded = threads.each(lambda pair: pair[0].stored.encode(pair[1]), pairs)
            self._append(arrays, index, int(rows[block.start]) // chunk_rows, encoded)

    def _append(self, arrays: list[_Array], index: int, number: int, encoded: list[StoredChunk]) -> None:
        """Append each array's chunk of this `number`."""
        in_use = []
        for array, stored in zip(arrays, encoded, strict=True):
            if array.first_slot is None:
                files, chunk = array.stored.chunk_files, array.place(index, number)
            else:
                files, chunk = self._pieces, array.place_in_pieces(index, number)
            writer = self._drafts.writer_of(files, chunk)
            writer.write(chunk, stored)
            in_use.append(writer)

        # A few ranks that continue the work of many have more files than they may keep open.
        for writer in self._open.difference(in_use):
            writer.close()
        self._open = set(in_use)


def _delete(path: Path) -> None:
    check_writer(path)
    fresh(path).unlink(missing_ok=True)


def _plan_of(path: Path, attributes: dict[str, Any], groups: dict[str, StoredGroup]) -> FilePlan:
    """The plan that a result records, which must be that of its arrays."""
    if "files" not in attributes:
        return FilePlan({name: _a_file_a_chunk(group) for name, group in groups.items()})
    with suppress(ValueError, TypeError, KeyError, AttributeError, ZeroDivisionError):
        plan = FilePlan.from_stored(attributes["files"])
        if all(_follows(plan, name, group) for name, group in groups.items()):
            return plan
    raise Damaged(
        f"{path / 'zarr.json'} does not describe the files of its arrays. Restore it, or choose another output path."
    )


def _follows(plan: FilePlan, name: str, group: StoredGroup) -> bool:
    rows = plan.rows[name]
    return all(
        (stored.shape[1], stored.chunks[1], stored.files[:2]) == (rows.count, rows.chunk, plan.file_shape(name, array))
        for array, stored in group.arrays.items()
    )


def _a_file_a_chunk(group: StoredGroup) -> RowRuns:
    """How a group of format 1 is cut."""
    rows = next(iter(group.axes.values())).size
    return RowRuns(rows, chunk=group.block, run=group.block)
