"""From range files to an archive."""

from dataclasses import asdict
from pathlib import Path

from hpcnf.formats.plan import read_plan
from hpcnf.formats.reading import Hints, reading
from hpcnf.formats.registry import read_files
from hpcnf.importing.assemble import assemble
from hpcnf.importing.options import ImportOptions
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.archive import ArchiveWriter, create_archive, finish_archive
from hpcnf.store.staging import check_replaceable, staged


def _notes(listings: list[NearFieldFile]) -> list[str]:
    """One line for each, however many files share it."""
    files: dict[str, list[str]] = {}
    for listing in listings:
        for note in listing.notes:
            files.setdefault(note, []).append(listing.name)
    return [f"{names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {note}" for note, names in files.items()]


def import_files(
    files: list[Path],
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
        listings = read_files(files, context)
        assembly = assemble(listings, options, planned, from_files=True)
        scan, notes = assembly.scan, _notes(listings) + assembly.notes
        with staged(output, overwrite, RankGroup()) as folder:
            create_archive(folder, scan)
            writer = ArchiveWriter(folder)
            for run in writer.shards:
                writer.write_positions(run, assembly.position(run))
            for index in range(scan.frequency.size):
                for run in writer.shards:
                    writer.write_field(index, run, scan.read(index, run))
            given = asdict(options) | {name: value for name, value in asdict(context.hints).items() if value}
            finish_archive(folder, scan, {"files": [file.name for file in files], "options": given, "notes": notes})
    found = [
        f"{listing.name}: {listing.format}, {counted(len(listing.position), 'sample')}, "
        f"{counted(listing.frequency.size, 'frequency')}, {counted(len(listing.components or (0,)), 'component')}"
        for listing in listings
    ]
    return found + notes
