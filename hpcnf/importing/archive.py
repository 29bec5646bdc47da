"""From range files to an archive."""

from dataclasses import asdict
from pathlib import Path

from hpcnf.formats.plan import read_plan
from hpcnf.formats.reading import Hints, reading
from hpcnf.formats.registry import read_files
from hpcnf.importing.assemble import assemble, once_each
from hpcnf.importing.options import ImportOptions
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
        scan = assembly.scan
        notes = once_each((file.name, note) for file in files for note in file.notes) + assembly.notes
        with staged(output, overwrite, RankGroup()) as folder:
            create_archive(folder, scan)
            writer = ArchiveWriter(folder)
            for run in writer.shards:
                writer.write_positions(run, assembly.position(run))
            for index in range(scan.frequency.size):
                for run in writer.shards:
                    writer.write_field(index, run, scan.read(index, run))
            given = asdict(options) | {name: value for name, value in asdict(context.hints).items() if value}
            finish_archive(folder, scan, {"files": [path.name for path in paths], "options": given, "notes": notes})
    found = [
        f"{file.name}: {file.format}, {counted(len(file.position), 'sample')}, "
        f"{counted(file.frequency.size, 'frequency')}, {counted(len(file.components or (0,)), 'component')}"
        for file in files
    ]
    return found + notes
