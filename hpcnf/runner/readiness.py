"""Whether a run could write its result. `run --dry-run` and `submit` ask, so as to refuse now and not at night."""

import os
import shutil
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.model.units import counted, format_size
from hpcnf.runner.earlier_work import EarlierWork, find_earlier_work
from hpcnf.runner.resolved_job import ResolvedJob

_BEST_COMPRESSION = 0.5  # Fields are mostly noise to zstd. Masked directions shrink further, so this errs low.


def check_ready(job: ResolvedJob) -> None:
    """Refuse a job whose output path holds other work, cannot be written, or lacks the space. This writes nothing."""
    folder = _nearest_existing(job.folder)
    if not folder.is_dir():
        raise InputError(f"output.path: {folder} is a file, not a folder. Choose another path.")
    earlier = find_earlier_work(job)
    if earlier.is_complete:
        return
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"output.path: you may not write in {folder}. Choose another path, or change its permissions.")
    _check_space(job, folder, _frequencies_left(job, earlier))


def _nearest_existing(path: Path) -> Path:
    return next(each for each in (path, *path.absolute().parents) if each.exists())


def _frequencies_left(job: ResolvedJob, earlier: EarlierWork) -> int:
    outcomes = earlier.journal.outcomes() if earlier.journal else earlier.published or {}
    return job.frequency.size - sum(outcome.is_final for outcome in outcomes.values())


def _check_space(job: ResolvedJob, folder: Path, frequencies: int) -> None:
    """A result that is to be overwritten frees no space, because it stays until the new one is whole."""
    needed: float = frequencies * sum(output.layout.size(job.encoding) for output in job.outputs)
    if job.encoding.compression != "none":
        needed *= _BEST_COMPRESSION
    disk = shutil.disk_usage(folder)
    if disk.total and needed > disk.free:  # Some network file systems state no size.
        raise InputError(
            f"output.path: the result needs at least {format_size(needed)} for {counted(frequencies, 'frequency')}, "
            f"but only {format_size(disk.free)} are free in {folder}. Free some space, write to another disk, or ask "
            "for coarser grids."
        )
