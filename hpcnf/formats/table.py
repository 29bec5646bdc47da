"""The formats that `import` reads. A new format is one module and one line here."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.formats import arrays, nsi2000
from hpcnf.formats.listing import Listing

_START_BYTES = 1 << 16
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Format:
    """`recognises` sees a file's first bytes. `read` leaves what must stay open on the stack."""

    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[Path, ExitStack], Listing]


FORMATS = (
    Format(".npz", lambda start: start.startswith(b"PK"), arrays.read_npz),
    Format("HDF5", lambda start: _HDF5_SIGNATURE in start, arrays.read_hdf5),
    Format("NSI2000 listings", nsi2000.is_listing, nsi2000.read_listing),
)


def read_file(path: Path, keep_open: ExitStack) -> Listing:
    """Read a file of any known format, told by its content and not by its name."""
    try:
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    for known in FORMATS:
        if known.recognises(start):
            return known.read(path, keep_open)
    problem = "is in no format that hpcnf knows" if start else "is empty"
    raise InputError(f"{path} {problem}. hpcnf reads {', '.join(known.name for known in FORMATS)}.")
