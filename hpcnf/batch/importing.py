"""From range files to an archive."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from hpcnf.formats.plan import read_plan
from hpcnf.formats.table import read_file
from hpcnf.ingest.assemble import assemble
from hpcnf.ingest.options import ImportOptions
from hpcnf.model.units import counted
from hpcnf.parallel.team import Team
from hpcnf.store.archive import ArchiveWriter, create_archive, finish_archive
from hpcnf.store.staging import check_replaceable, staged


def import_files(
    files: list[Path], output: Path, options: ImportOptions, overwrite: bool, plan: Path | None = None
) -> list[str]:
    """Write the archive, and return lines that say what was found and what was done to it."""
    check_replaceable(output, overwrite)
    with ExitStack() as open_files:
        listings = [read_file(file, open_files) for file in files]
        assembly = assemble(listings, options, read_plan(plan) if plan else None)
        scan = assembly.scan
        with staged(output, overwrite, Team()) as folder:
            create_archive(folder, scan)
            writer, everything = ArchiveWriter(folder), slice(0, scan.geometry.size)
            writer.write_positions(everything, assembly.position)
            for index in range(scan.frequency.size):
                writer.write_field(index, everything, scan.read(index, everything))
            origin = {"files": [file.name for file in files], "options": asdict(options), "notes": assembly.notes}
            finish_archive(folder, scan, origin)
    found = [
        f"{listing.name}: {listing.format}, {counted(len(listing.position), 'sample')}, "
        f"{counted(listing.frequency.size, 'frequency')}, {counted(len(listing.components or (0,)), 'component')}"
        for listing in listings
    ]
    return found + assembly.notes
