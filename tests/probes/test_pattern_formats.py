"""A probe's pattern in each far-field format."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Probe, error_db
from support.formats import POINTS
from support.scans import PHI, THETA, scan_of

from hpcnf.formats.reading import Hints
from hpcnf.job.reading import validate
from hpcnf.job.schema import ProcessingTables
from hpcnf.model.directions import Directions
from hpcnf.pipeline.setup import make_pipeline
from hpcnf.postprocessing.export import ExportOptions, export


@pytest.mark.parametrize("suffix", ["cut", "grd", "sph", "ffe", "ffd", "ffs", "csv", "h5"])
def test_a_probes_pattern_may_be_in_any_format(suffix):
    probe, theta = Probe([(0, 0, 0), (0.2, 0.1, -0.25)], [(1, 0), (0.5j, 0)]), np.arange(0, 181, 4.0)
    pair = probe.pattern(theta, PHI)[:, None]
    np.savez("probe.npz", frequency=[FREQUENCY], theta=theta, phi=PHI, e_theta=pair[0], e_phi=pair[1])
    export(Path("probe.npz"), path := Path(f"probe.{suffix}"), ExportOptions(), Hints(), False)
    tables = validate(ProcessingTables, {"probe": {"model": "pattern", "file": path.name}})
    found = make_pipeline(tables, Path(), scan_of(POINTS)).probe(FREQUENCY).pattern
    expected = probe.pattern(THETA, PHI)
    assert error_db(found.far_field(Directions.grid(THETA, PHI)), expected / expected[0, 0, 0]) < -100
