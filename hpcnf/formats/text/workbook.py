"""Excel workbooks. A sheet is streamed into a table of text, whose lines have the numbers of its rows."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from tempfile import TemporaryFile
from typing import IO, Any

from hpcnf.errors import InputError, suggestion
from hpcnf.formats.reading import Reading
from hpcnf.formats.text.row_shape import is_row

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_ROWS = 1 << 20  # This is Excel's own limit.
_MOST_HELD_BYTES = 20_000_000  # A workbook's words and styles are held in memory, but its sheets are not.
_SEARCHED_ROWS = 200
_FEWEST_ROWS = 4  # A sheet with fewer rows of numbers holds settings or notes.


def is_workbook(start: bytes) -> bool:
    """Tell whether a file's first bytes are those of an office document."""
    has_parts = any(name in start for name in (b"[Content_Types].xml", b"xl/worksheets/", b"xl/workbook.xml"))
    is_open_document = b"mimetypeapplication/vnd.oasis.opendocument" in start[:100]
    return start.startswith(_OLD_EXCEL) or (start.startswith(b"PK\x03\x04") and (has_parts or is_open_document))


def _as_line(values: Iterable[object]) -> str:
    cells = ("" if value is None else " ".join(str(value).replace('"', "'").split()) for value in values)
    return "\t".join(cells).rstrip("\t") + "\n"


def _lines_of(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # Some programs state a size that is too small.
    return map(_as_line, islice(sheet.iter_rows(values_only=True), _MOST_ROWS))


def _chosen_sheet(name: str, sheets: list[Any], wanted: str) -> Any:
    """Return the `wanted` sheet, or else the only one that holds a table."""
    titles = [sheet.title for sheet in sheets]
    if wanted:
        found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not found:
            raise InputError(f"--sheet: {name} has no sheet '{wanted}'. {suggestion(wanted, titles)}")
        return found[0]
    tables = [sheet for sheet in sheets if sum(map(is_row, islice(_lines_of(sheet), _SEARCHED_ROWS))) >= _FEWEST_ROWS]
    if len(tables) > 1:
        listed = ", ".join(f"'{sheet.title}'" for sheet in tables)
        raise InputError(
            f"{name} has tables on the sheets {listed}. Choose one with --sheet. If they belong to one scan, save "
            "each as a CSV file, and give them all."
        )
    return (tables or sheets)[0]


def _check_held_parts(name: str, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as book:
        held = [part for part in book.infolist() if not part.filename.startswith(("xl/worksheets/", "xl/media/"))]
    if sum(part.file_size for part in held if "calcChain" not in part.filename) > _MOST_HELD_BYTES:
        raise InputError(f"{name} holds too much text beside its numbers to be read as a workbook. Save it as CSV.")


def sheet_lines(name: str, file: IO[bytes], wanted: str = "") -> Iterator[str]:
    """Yield the rows of a workbook's sheet as lines, with tabs between the cells. A formula gives its saved value."""
    import openpyxl

    try:
        _check_held_parts(name, file)
        with warnings.catch_warnings(action="ignore"):  # These are about styles, and other parts that are not read.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield from _lines_of(_chosen_sheet(name, book.worksheets, wanted))
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, the XML parser or openpyxl, each in its way.
        raise InputError(
            f"{name} cannot be read as an .xlsx workbook ({str(error)[:100] or type(error).__name__}). Open it, and "
            "save it as .xlsx or as CSV, with no password."
        ) from None


@contextmanager
def as_text(name: str, file: IO[bytes], reading: Reading) -> Iterator[IO[bytes]]:
    """Give the `file` itself or, if it is a workbook, its sheet as text in a scratch file."""
    if not is_workbook(file.read(1 << 16)):
        yield file
        return
    with TemporaryFile(dir=reading.workspace.folder) as text:
        for line in sheet_lines(name, file, reading.hints.sheet):
            text.write(line.encode(errors="replace"))
        yield text
