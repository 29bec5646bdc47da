"""What the command loads when it starts."""

import sys
from pathlib import Path

import pytest
from support.archives import GRIDS
from support.processes import execute
from support.scans import write_job


@pytest.mark.slow
def test_a_lone_process_needs_no_mpi_library(archive):
    command = [sys.executable, "-m", "hpcnf", "run", write_job(tables=GRIDS)]
    execute(command, MPI4PY_LIBMPI="absent.so", PMI_RANK="0").refused("no MPI library")
    execute(command, MPI4PY_LIBMPI="absent.so", PYTHONIOENCODING="ascii").ok()


def test_help_loads_no_numerical_library():
    outcome = execute([sys.executable, "-X", "importtime", "-m", "hpcnf", "--help"]).ok()
    assert "simulate" in outcome.out
    assert "numpy" not in outcome.err


def test_libraries_are_not_sought_in_the_working_folder():
    Path("numpy.py").write_text("raise SystemExit('the wrong numpy')")
    execute([sys.executable, "-m", "hpcnf", "inspect", "absent"]).refused("absent")
