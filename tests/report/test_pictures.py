"""The data behind the report's pictures."""

from dataclasses import replace

import numpy as np
import pytest
from support.exact import ring_points
from support.scans import L, imported

import hpcnf
from hpcnf.report.pictures.drawing import PIXELS, true_view
from hpcnf.report.pictures.near_field import scan_figure


@pytest.mark.parametrize(
    ("theta", "phi", "covered"),
    [
        (np.arange(41.0), np.arange(0, 360, 5.0), 1),
        (np.arange(-40, 41.0), np.arange(0, 180, 5.0), 1),
        (np.arange(41.0), np.arange(-45, 46.0), 0.25),
    ],
)
def test_maps_put_each_direction_in_its_place_and_invent_none(theta, phi, covered):
    image, widest = true_view(theta, phi, np.outer(theta, np.cos(np.radians(phi)) + 2 * np.sin(np.radians(phi))))
    x, y = np.meshgrid(*[np.linspace(-widest, widest, PIXELS + 1)] * 2)
    assert np.nanmax(np.abs(image - (x + 2 * y))) < 4.5
    assert np.isfinite(image[np.hypot(x, y) < 40]).mean() == pytest.approx(covered, abs=0.01)


@pytest.mark.slow
def test_the_picture_of_a_large_scan_reads_it_in_pieces(cli):
    imported(cli, ring_points(np.arange(820) * 0.45 * L, 200, 0.1))
    scan, lengths = hpcnf.open_scan("scan.zarr"), []
    scan_figure(replace(scan, read=lambda index, run: lengths.append(run.stop - run.start) or scan.read(index, run)), 0)
    assert max(lengths) < scan.geometry.size / 4
