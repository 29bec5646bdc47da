"""From range files to an archive."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcnf.formats.plan import read_plan
from hpcnf.formats.reading import Hints, reading
from hpcnf.formats.registry import read_files
from hpcnf.importing.assemble import Assembly, assemble, merge_remarks
from hpcnf.importing.options import ImportOptions
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.archive import ArchiveWriter, create_archive, finish_archive
from hpcnf.store.staging import check_replaceable, staged


def import_files(
    paths: list[Path],
    output: Path,
    options: ImportOptions,
    overwrite: bool,
    plan: Path | None = None,
    hints: Hints | None = None,
) -> list[str]:
    """Write the archive, and return lines that say what was found and what was done to it."""
    check_replaceable(output, overwrite)
    with reading(hints, output, len(options.frequency)) as context:
        planned = read_plan(plan) if plan else None
        files = read_files(paths, context)
        assembly = assemble(files, options, planned, from_files=True)
        file_notes = merge_remarks((file.name, note) for file in files for note in file.notes)
        notes = file_notes + assembly.notes
        given_hints = {name: value for name, value in asdict(context.hints).items() if value}
        origin = {"files": [path.name for path in paths], "options": asdict(options) | given_hints, "notes": notes}
        with staged(output, overwrite, RankGroup()) as folder:
            _write_archive(folder, assembly, origin)
    return [_describe_file(file) for file in files] + notes


def _write_archive(folder: Path, assembly: Assembly, origin: dict[str, Any]) -> None:
    scan = assembly.scan
    create_archive(folder, scan)
    writer = ArchiveWriter(folder)
    for shard in writer.shards:
        writer.write_positions(shard, assembly.position(shard))
    for index in range(scan.frequency.size):
        for shard in writer.shards:
            writer.write_field(index, shard, scan.read(index, shard))
    finish_archive(folder, scan, origin)


def _describe_file(file: NearFieldFile) -> str:
    return (
        f"{file.name}: {file.format}, {counted(len(file.position), 'sample')}, "
        f"{counted(file.frequency.size, 'frequency')}, {counted(len(file.components or (0,)), 'component')}"
    )
