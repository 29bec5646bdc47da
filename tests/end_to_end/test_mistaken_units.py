"""Numbers in another unit than they seem to have."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import Dipoles, grid_points

from hpcnf.formats.text.titles import read_title


@pytest.mark.parametrize("title", ["|Ex|^2", "|Ex|²", "abs(Ex)**2", "Ex mag squared", "Ex mag [V^2/m^2]"])
def test_a_square_is_no_amplitude(title):
    assert read_title(title) is None


def test_a_modest_aperture_in_bare_millimetres_is_refused_before_the_run(cli):
    points = grid_points(np.arange(-5, 6) * 0.014, np.arange(-5, 6) * 0.014, 0.045)
    np.savez("scan.npz", frequency=[1e10], position=points, field=Dipoles(side=3).near(points)[None])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    job = '[input]\nscan = "scan.zarr"\n[output]\npath = "out"\n[aperture]\nx = [0, {0}]\ny = [0, {0}]\n'
    Path("job.toml").write_text(job.format(30))
    assert "A bare number is metres" in cli("run", "job.toml", "--dry-run").err
    Path("job.toml").write_text(job.format('"30 mm"'))
    cli("run", "job.toml", "--dry-run").ok()
