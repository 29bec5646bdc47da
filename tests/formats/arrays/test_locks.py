"""HDF5 files on a file system that cannot lock them, and those that their writer has locked."""

import fcntl
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support.environment import need
from support.files import fields_of, opened
from support.formats import BAND, FIELD, POINTS, hdf5, matlab_73
from support.processes import execute

import hpcnf
from hpcnf.errors import InputError

ARRAYS = {"frequency": BAND, "position": POINTS, "field": FIELD[:, :2]}
NO_LOCKS = "#include <errno.h>\nint flock(int file, int operation) { errno = ENOLCK; return -1; }\n"
SCRIPT = """
import h5py, sys
from hpcnf.cli.main import main
try:
    h5py.File("first.h5")
except OSError as error:
    print(error)
sys.argv = ["hpcnf", "import", "first.h5", "second.mat", "-o", "scan.zarr"]
main()
"""


def test_files_are_read_where_locking_fails():
    need(shutil.which("cc"), "there is no C compiler, to make flock fail as it does on some NFS mounts")
    Path("no_locks.c").write_text(NO_LOCKS)
    execute(["cc", "-shared", "-fPIC", "-o", "no_locks.so", "no_locks.c"]).ok()
    hdf5("first.h5", ARRAYS | {"frequency": BAND[:1], "field": FIELD[:1, :2]})
    matlab_73("second.mat", ARRAYS | {"frequency": BAND[1:], "field": FIELD[1:, :2]})
    outcome = execute([sys.executable, "-c", SCRIPT], LD_PRELOAD=str(Path("no_locks.so").resolve())).ok()
    assert "errno = 37" in outcome.out
    assert np.array_equal(fields_of(hpcnf.open_scan("scan.zarr")), FIELD[:, :2])


def test_a_file_that_is_still_being_written_is_refused():
    hdf5("scan.h5", ARRAYS)
    with Path("scan.h5").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(InputError, match=r"^scan\.h5 is being written by another program"), opened("scan.h5"):
            pass
