"""`spherical_modes` on a partial sphere, which is filled with zeros."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from support.exact import FREQUENCY, error_db
from support.scans import L, components, with_warnings, write_cut, write_job
from support.spheres import PHI, THETA, azimuth_elevation, pencil, probe_pattern, scan_on, span, theta_phi

import hpcnf

ANTENNA, RANGE, TURN = pencil(10, 30), 12.0, span(0, 355, 5)
MODES = "spherical_modes"
PROBE = [((0, 0, 0), (1, 0, 0)), ((0, 0, -0.25), (0.8j, 0.1, 0))]


def transformed(arrays, radius=ANTENNA.radius, **options):
    return with_warnings(hpcnf.transform, scan_on(arrays, radius), THETA, PHI, method=MODES, **options)


def test_it_is_the_transform_of_a_whole_sphere_that_the_user_filled_with_zeros():
    whole = theta_phi(ANTENNA, RANGE, span(0, 180, 3), TURN)
    measured = whole["theta"] <= 90
    part = {name: values[..., measured] if np.ndim(values) else values for name, values in whole.items()}
    filled, _ = transformed(whole | {"field": whole["field"] * measured})
    assert filled.doubtful is None
    assert error_db(components(transformed(part)[0]), components(filled)) < -70


@pytest.mark.parametrize(
    ("make", "first", "second"),
    [(theta_phi, span(0, 90, 5), TURN), (azimuth_elevation, span(-80, 80, 4), span(-70, 70, 4))],
)
def test_every_direction_is_given_and_those_not_marked_are_right(make, first, second):
    angles = span(0, 90, 2)
    probe = {"model": "pattern", "file": write_cut("probe.cut", angles, PHI, [probe_pattern(PROBE, angles, PHI)])}
    result, text = transformed(make(ANTENNA, RANGE, first, second, PROBE), probe=probe)
    found, exact, doubtful = components(result)[:, 0], ANTENNA.far(), result.doubtful[0]
    assert np.isfinite(found).all()
    assert not doubtful[THETA <= 35].any() and doubtful[THETA >= 80].all()
    assert error_db(found[:, ~doubtful], exact[:, ~doubtful]) < -50
    assert len(text.splitlines()) == 1 and "are doubtful" in text


def test_a_scan_that_supports_no_direction_still_gives_its_pattern_and_an_unknown_size_is_said():
    result, text = transformed(theta_phi(ANTENNA, RANGE, span(0, 20, 5), TURN), radius=None)
    assert result.doubtful.all() and np.isfinite(result.e_theta).all()
    assert "size is unknown" in text and "may ripple" in text


def test_a_result_stores_the_marks_and_takes_its_figures_from_the_rest(cli):
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(ANTENNA, RANGE, span(0, 90, 5), TURN))
    cli("import", "scan.npz", "--aut-radius", ANTENNA.radius * L, "-o", "scan.zarr").ok()
    cli("run", write_job(tables=f'[transform]\nmethod = "{MODES}"\n[uv]\nu = [0, 0.99]\nv = [0]\n')).ok()
    (row,) = hpcnf.read_figures("out")
    far_field, uv = (xarray.open_zarr("out/result.zarr", group=g, consolidated=False) for g in ("far_field", "uv"))
    assert far_field.theta.max() >= 90 and np.isfinite(far_field.e_theta).all()
    assert (far_field.doubtful == (far_field.theta > row["valid_angle_deg"])).all()
    assert uv.doubtful.values.tolist() == [[[0, 1]]]
    assert (row["peak_theta_deg"], row["peak_phi_deg"]) == pytest.approx((10, 30), abs=0.1)


def test_a_single_cut_is_refused():
    with pytest.raises(hpcnf.InputError, match="single cut"):
        transformed(theta_phi(ANTENNA, RANGE, [90.0], TURN))


@pytest.mark.slow
@pytest.mark.parametrize("last", [90, 20])
def test_the_report_shows_what_is_doubtful(cli, last):
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(ANTENNA, RANGE, span(0, last, 5), TURN))
    cli("import", "scan.npz", "--aut-radius", ANTENNA.radius * L, "-o", "scan.zarr").ok()
    cli("run", write_job(tables=f'[transform]\nmethod = "{MODES}"\n', report=True)).ok()
    assert "inside its edge" in Path("out/report.html").read_text(encoding="utf-8")
    (row,) = hpcnf.read_figures("out")
    assert (row.get("directivity_dbi") is None) == (last == 20)  # That cap supports no direction.
