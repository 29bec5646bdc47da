"""From range files to an archive."""

import itertools
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from hpcnf.durable import fresh, make_folder
from hpcnf.errors import InputError
from hpcnf.formats.plan import read_plan
from hpcnf.formats.reading import Hints, folder_near, reading
from hpcnf.importing.assemble import Assembly, assemble, merge_remarks
from hpcnf.importing.files import read_files
from hpcnf.importing.freed_memory import return_freed_memory
from hpcnf.importing.options import ImportOptions
from hpcnf.importing.shared_work import SharedWork
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted
from hpcnf.model.workspace import Workspace
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget
from hpcnf.store.archive import ArchiveWriter, create_archive, finish_archive
from hpcnf.store.encoding import PLAIN, Encoding
from hpcnf.store.staging import staged

_MOST_NAMES = 1000  # Of the files, in an archive's record of its origin.


@dataclass(frozen=True, kw_only=True)
class ImportRequest:
    """What `hpcnf import` is asked to do. `memory` is each rank's budget, and `scratch` a folder for its own use."""

    paths: list[Path]
    output: Path
    options: ImportOptions
    hints: Hints
    plan: Path | None = None
    overwrite: bool = False
    encoding: Encoding = PLAIN
    memory: float | None = None
    scratch: Path | None = None


class Imported(NamedTuple):
    """A whole archive in a hidden `folder`, and `lines` that say what was found and what was done to it."""

    folder: Path
    lines: list[str]


@contextmanager
def importing(request: ImportRequest, group: RankGroup) -> Iterator[Imported]:
    """Write the archive on all ranks of `group`. It takes the output's name when the block ends without an error."""
    workspace = _workspace(request, group)
    options = request.options
    with (
        _removing_new_folders(request.output) if group.is_root else nullcontext(),
        staged(request.output, request.overwrite, group) as folder,
        reading(request.hints, workspace, len(options.frequency)) as context,
    ):
        spool = folder / "spool"
        work = SharedWork(workspace, group, spool)
        work.once(lambda: make_folder(spool))
        fresh(spool)

        plan = read_plan(request.plan) if request.plan else None
        files = read_files(request.paths, context, work)
        return_freed_memory()
        assembly = assemble(files, options, plan, from_files=True, work=work)
        return_freed_memory()
        notes = merge_remarks((file.name, note) for file in files for note in file.notes) + assembly.notes
        work.once(lambda: create_archive(folder, assembly.scan, encoding=request.encoding))
        _write_samples(ArchiveWriter(folder), assembly, work)
        work.once(lambda: shutil.rmtree(spool))
        return_freed_memory()

        given_hints = {name: value for name, value in asdict(request.hints).items() if value}
        names = [path.name for path in request.paths[:_MOST_NAMES]]
        if len(request.paths) > _MOST_NAMES:
            names.append(f"and {len(request.paths) - _MOST_NAMES:,} more")
        origin = {"files": names, "options": asdict(options) | given_hints, "notes": notes}
        work.once(lambda: finish_archive(folder, assembly.scan, origin))
        yield Imported(folder, [_describe_file(file) for file in files] + notes)


@contextmanager
def _removing_new_folders(output: Path) -> Iterator[None]:
    """If the block fails, remove the empty folders that it made to hold the output."""
    new_folders = list(itertools.takewhile(lambda parent: not fresh(parent).exists(), output.resolve().parents))
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()
        raise


def _workspace(request: ImportRequest, group: RankGroup) -> Workspace:
    budget = find_budget(request.memory, group)
    folder = request.scratch or group.on_root(lambda: folder_near(request.output))
    if not fresh(folder).is_dir():
        remedy = "Make it on every node" if request.scratch else "Put the output where all the nodes see it"
        raise InputError(f"{folder} is to hold the scratch files, but it is no folder. {remedy}.")
    workspace = Workspace(folder, budget.size, "--memory" if request.memory else budget.source)
    workspace.require(0, "importing")
    return workspace


def _write_samples(writer: ArchiveWriter, assembly: Assembly, work: SharedWork) -> None:
    """Each rank writes a stretch of the field's shards, which is some frequencies or a part of one."""
    work.map(lambda shard: writer.write_positions(shard, assembly.positions[shard]), writer.shards)
    shard_count = len(writer.shards)

    def write_stretch(stretch: range) -> None:
        for index, numbers in itertools.groupby(stretch, key=lambda number: number // shard_count):
            write_shards(index, [writer.shards[number % shard_count] for number in numbers])

    def write_shards(index: int, shards: list[slice]) -> None:
        first = shards[0].start
        field = assembly.field.in_order(index, slice(first, shards[-1].stop))
        for shard in shards:
            writer.write_field(index, shard, field[shard.start - first : shard.stop - first].T)

    work.map(write_stretch, work.shares(assembly.scan.frequency.size * shard_count))


def _describe_file(file: NearFieldFile) -> str:
    return (
        f"{file.name}: {file.format}, {counted(file.size, 'sample')}, "
        f"{counted(file.frequency.size, 'frequency')}, {counted(len(file.components or (0,)), 'component')}"
    )
