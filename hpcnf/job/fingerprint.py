"""A digest of all in a job that sets its numbers. It tells whether a stored result is this job's."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.job.reading import job_path
from hpcnf.job.schema import JobFile, Table
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.report.outputs import is_output_in
from hpcnf.store.encoding import PLAIN
from hpcnf.store.fingerprints import content_digest
from hpcnf.store.result import locate

_TABLES_WITHOUT_EFFECT = {"input", "parallel", "slurm", "output"}  # The scan has a fingerprint of its own.
_FILE_KEYS = (
    ("probe", "file"),
    ("gain", "standard"),
    ("elements", "file"),
    ("elements", "pattern_file"),
    ("extras", "nominal"),
)


def job_fingerprint(job: JobFile, job_folder: Path, output_folder: Path, group: RankGroup) -> str:
    """The digest of the keys that the job states, with each file's content in place of its name.

    Comments, the scan's path and the ranks leave it unchanged. Stored results hold it, so its recipe must not change.
    All ranks of `group` call this together.
    """
    tables: dict[str, Any] = {}
    for name, table in job:
        if isinstance(table, Table) and name in job.model_fields_set - _TABLES_WITHOUT_EFFECT:
            tables[name] = {key: getattr(table, key) for key in table.model_fields_set}

    # A library saves time, and changes no number.
    tables.get("weights", {}).pop("library", None)
    if not tables.get("weights"):
        tables.pop("weights", None)

    if job.output.precision != PLAIN.precision:  # Compression is lossless, but this changes the numbers.
        tables["output"] = {"precision": job.output.precision}

    for name, key in _FILE_KEYS:
        if key in tables.get(name, {}):
            path = locate(job_path(job_folder, tables[name][key]))
            if is_output_in(output_folder, path):
                raise InputError(f"{name}.{key}: the job's output would replace {path}. Rename it, or write elsewhere.")
            tables[name][key] = content_digest(path, group)
    return settings_digest(tables)


def settings_digest(settings: object) -> str:
    """The SHA-256 of anything that JSON can hold, with arrays and complex numbers as their text."""
    text = json.dumps(settings, sort_keys=True, default=lambda value: repr(np.asarray(value).tolist()))
    return hashlib.sha256(text.encode()).hexdigest()
