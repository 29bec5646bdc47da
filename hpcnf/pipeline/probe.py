"""From a job's [probe] table to the probe at each frequency."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hpcnf.errors import InputError
from hpcnf.job.reading import job_path
from hpcnf.job.schema import ProbeTable
from hpcnf.model.fields import FarField
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.model.units import counted, format_length
from hpcnf.probes.measured import MeasuredProbe
from hpcnf.probes.probe import Probe
from hpcnf.probes.waveguide import waveguide_probe
from hpcnf.store.fingerprints import content_digest
from hpcnf.store.result import load_far_field, locate

# These are the options with which `compare` reads a file.
_READING_KEYS = ("columns", "units", "angles", "variables", "axes", "request", "configuration", "sheet")
_KEYS_OF_MODEL = {"waveguide": ("size", "reflection"), "pattern": ("file", "frequencies", "rotation", *_READING_KEYS)}


ProbeAt: TypeAlias = Callable[[float], Probe]


@dataclass(frozen=True)
class JobProbe:
    """A job's probe at each frequency: `as_given`, and as methods take it that need a turning probe to be first-order.

    Both are None if it is ideal. It is `higher_order` if the two differ by enough to matter.
    """

    as_given: ProbeAt | None = None
    restricted: ProbeAt | None = None
    higher_order: bool = False


def make_probe(table: ProbeTable, folder: Path, scan: Scan) -> JobProbe:
    """The probe that the `table` describes. `folder` is the job file's."""
    for model, keys in _KEYS_OF_MODEL.items():
        stray = [key for key in keys if key in table.model_fields_set]
        if stray and model != table.model:
            raise InputError(f'probe.{stray[0]} belongs to model = "{model}". Set that model, or remove the key.')
    if table.model == "ideal":
        return JobProbe()
    if table.model == "waveguide":
        waveguide = _masking(_waveguide(table), table)
        return JobProbe(waveguide, waveguide)
    measured = _measured(table, folder, scan)
    return JobProbe(
        as_given=_masking(replace(measured, turns=False).at, table),
        restricted=_masking(measured.at, table),
        higher_order=measured.turns and measured.is_higher_order(scan.frequency),
    )


def _masking(probe_at: ProbeAt, table: ProbeTable) -> ProbeAt:
    return lambda frequency: replace(probe_at(frequency), mask_db=table.mask_above)


def probe_name(table: ProbeTable, folder: Path) -> str:
    """A name that tells this probe from others, and is the same at every frequency. Libraries of weights store it."""
    if table.model == "waveguide" and table.size:
        name = f"waveguide {' × '.join(map(format_length, table.size))}"
        return f"{name}, Γ = {table.reflection:.4f}" if table.reflection else name
    if table.model == "pattern" and table.file:
        path = locate(job_path(folder, table.file))
        if path.exists():
            name = f"pattern {content_digest(path)[:12]}"
            name += "".join(f", {key} {value}" for key, value in _reading_options(table).items())
            return f"{name}, turned by {table.rotation:g}°" if table.rotation else name
    return table.model


def _waveguide(table: ProbeTable) -> ProbeAt:
    if table.size is None:
        raise InputError('probe.size is missing. Give it, as in size = "WR-90".')
    if abs(table.reflection) >= 1:
        raise InputError("probe.reflection is 0 dB or more. Give its amplitude as a negative number of dB.")
    return partial(waveguide_probe, table.size, table.reflection)


def _measured(table: ProbeTable, folder: Path, scan: Scan) -> MeasuredProbe:
    if table.file is None:
        raise InputError('probe.file is missing. Give it, as in file = "probe.cut".')
    pattern, issues = _read_pattern(job_path(folder, table.file), _reading_options(table))
    pattern = _with_frequencies(pattern, table, scan)
    turns = scan.probe_angle is not None or not scan.geometry.is_planar
    measured = MeasuredProbe(table.file, pattern, table.rotation, turns, issues)
    measured.check_band(scan.frequency)
    return measured


def _reading_options(table: ProbeTable) -> dict[str, str]:
    return {key: getattr(table, key) for key in _READING_KEYS if getattr(table, key)}


def _with_job_keys(message: str) -> str:
    """Reword a reader's advice for a job file, in which `--units mm` is `probe.units = "mm"`."""
    with_values = re.sub(r"--(units|angles|axes) (?!does|is|gives|or|and|in\b)([\w,-]*\w)", r'probe.\1 = "\2"', message)
    return re.sub(rf"--({'|'.join(_READING_KEYS)})\b", r"probe.\1", with_values)


def _read_pattern(path: Path, options: dict[str, Any]) -> tuple[FarField, tuple[ScanIssue, ...]]:
    """Read a stored result, or a far-field file with these `options`. The frequencies are NaN unless it states them."""
    if path.is_dir() and not options:
        return load_far_field(locate(path)), ()

    from hpcnf.formats.far_fields import check_options, open_far_field
    from hpcnf.formats.reading import Hints

    try:
        hints = Hints(**options)
        check_options(hints, path)
        with open_far_field(path, hints) as far:
            if far.only is not None:
                raise InputError(f"the probe file {path} holds only one component. Give a pattern with both.")
            return far.whole(), tuple(replace(issue, message=_with_job_keys(issue.message)) for issue in far.issues)
    except InputError as error:
        raise InputError(_with_job_keys(str(error))) from None


def _with_frequencies(pattern: FarField, table: ProbeTable, scan: Scan) -> FarField:
    """Give the pattern the frequencies that the job states for it, or that of a scan which has only one."""
    count = pattern.frequency.size
    given = table.frequencies
    if given is None and not np.isnan(pattern.frequency).any():
        return pattern
    if given is None and count == scan.frequency.size == 1:
        given = scan.frequency
    if given is None or np.unique(given).size != count or given.size != count:
        raise InputError(
            f"the probe file {table.file} holds {counted(count, 'pattern')}, for a scan of "
            f"{counted(scan.frequency.size, 'frequency')}. Give the frequency of each, in order, as probe.frequencies."
        )
    return replace(pattern, frequency=given)
