"""What the command loads when it starts."""

import sys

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
