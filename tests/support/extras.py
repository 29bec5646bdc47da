"""Running a job with [extras], and reading what it stores."""

from pathlib import Path

import numpy as np
import xarray

from hpcnf.report.pictures.extras import extras_figure
from hpcnf.store.result import FinishedResult
from support.scans import write_job


def group(name, output="out"):
    return xarray.open_zarr(f"{output}/result.zarr", group=name, consolidated=False, chunks=None)


def arrays(name, *names, output="out", index=0):
    """The named arrays of a group at one frequency, along the first axis."""
    return np.array([group(name, output)[each].values[index] for each in names])


def picture():
    figure = extras_figure(FinishedResult(Path("out/result.zarr")).groups, 0)
    figure.draw_without_rendering()
    return figure


def import_and_run(cli, scan, tables, *options, report=False):
    np.savez("scan.npz", **scan)
    cli("import", "scan.npz", "-o", "scan.zarr", "--overwrite", *options).ok()
    return cli("run", write_job(tables=tables, report=report), "--overwrite")
