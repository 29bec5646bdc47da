"""Correction by a probe's tabulated pattern."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, Probe, error_db, grid_points, ring_points
from support.scans import (
    PHI,
    THETA,
    L,
    components,
    pattern,
    run_scan,
    small_grid,
    with_warnings,
    write_cut,
    write_job,
)

import hpcnf

EXACT = Dipoles().far(THETA, PHI)
SKEWED = [(-0.2, 0.1, 0), (0.3, 0, -0.1), (0, -0.3, 0.1)], [(1, 0.2j), (0.6j + 0.5, 0), (0.8, -0.1)]
END_FIRE = [(0, 0, 0), (0, 0, -0.25), (0, 0, -0.6)], [(1, 0.1j), (1j, -0.1), (-0.5, -0.05j)]  # First-order.
OWN_THETA, OWN_PHI = np.arange(0, 91, 3.0), np.arange(0, 360, 15.0)
POINTS = {
    "grid": grid_points(np.arange(-30, 31) * 0.48 * L, np.arange(-30, 31) * 0.48 * L, 3 * L),
    "rings": ring_points((np.arange(36) + 0.5) * 0.45 * L, 64, 3 * L),
}


@cache
def measured(geometry, first_order=False):
    field = Probe(*(END_FIRE if first_order else SKEWED)).measure(Dipoles(), POINTS[geometry])
    return hpcnf.scan_from_arrays(FREQUENCY, field[None], POINTS[geometry])


def probe_file(theta=OWN_THETA, phi=OWN_PHI, dipoles=SKEWED, **options):
    return {
        "model": "pattern",
        "file": write_cut("probe.cut", theta, phi, [Probe(*dipoles).pattern(theta, phi)], **options),
    }


@pytest.mark.parametrize("geometry", POINTS)
def test_an_asymmetric_probe_is_wrong_uncorrected_and_right_corrected(geometry):
    assert error_db(pattern(measured(geometry)), EXACT) > -20
    far_field = hpcnf.transform(measured(geometry), THETA, PHI, probe=probe_file())
    assert error_db(components(far_field)[:, 0], EXACT) < -70


def test_the_direct_method_and_the_aperture_are_corrected_too():
    scan, probe, x = measured("grid"), probe_file(), np.linspace(-3, 3, 7) * L
    assert error_db(pattern(scan, probe=probe, method="direct"), EXACT) < -70
    aperture = hpcnf.back_project(scan, x, x, 2 * L, probe=probe, max_theta=70)
    assert error_db(components(aperture)[:, 0], Dipoles().on_plane(x, x, 2 * L)) < -55


@pytest.mark.parametrize(
    ("theta", "phi", "basis"),
    [(np.arange(-180, 181, 4.0), np.arange(0, 180, 15.0), 3), (np.arange(0, 61, 5.0), np.arange(-180, 181, 20.0), 2)],
)
def test_probe_files_in_any_basis_and_coverage(theta, phi, basis):
    signed = np.arange(-50, 51, 5.0)
    found = pattern(measured("grid"), signed, probe=probe_file(theta, phi, basis=basis))
    assert error_db(found, Dipoles().far(signed, PHI)) < -70


@pytest.mark.parametrize("phi", [[0.0, 90.0], [0.0, 45.0, 90.0]])
@pytest.mark.parametrize("theta", [OWN_THETA, np.arange(-90, 91, 3.0)])
def test_principal_cuts_serve_a_first_order_probe(theta, phi):
    far_field = hpcnf.transform(measured("rings", True), THETA, PHI, probe=probe_file(theta, np.array(phi), END_FIRE))
    assert error_db(components(far_field)[:, 0], EXACT) < -70


def test_a_pattern_tabulated_along_y_needs_its_rotation():
    along_y = Probe(*SKEWED).pattern(OWN_THETA, OWN_PHI - 90)
    probe = {"model": "pattern", "file": write_cut("probe.cut", OWN_THETA, OWN_PHI, [along_y])}
    with pytest.raises(hpcnf.InputError, match=r"probe\.cut.*probe\.rotation"):
        pattern(measured("grid"), probe=probe)
    with pytest.raises(hpcnf.InputError, match=r"probe\.rotation = 180"):
        pattern(measured("grid"), probe=probe | {"rotation": 180})
    assert error_db(pattern(measured("grid"), probe=probe | {"rotation": -90}), EXACT) < -70


def test_a_first_order_probe_that_turns_and_has_unequal_channels(cli):
    rho, phi = (axis.ravel() for axis in np.meshgrid(np.arange(-35, 36) * 0.45 * L, np.arange(0, 180, 6.0)))
    points = np.stack([rho * np.cos(np.radians(phi)), rho * np.sin(np.radians(phi)), 0 * rho + 3 * L], axis=1)
    field = Probe(*END_FIRE).measure(Dipoles(), points, np.radians(phi))
    field[1] *= 10 ** (-1.5 / 20) * np.exp(1j * np.radians(25))
    np.savez("scan.npz", frequency=FREQUENCY, field=field[None], rho=rho, phi=phi, z=3 * L)
    cli("import", "scan.npz", "-o", "scan.zarr", "--basis", "rho-phi").ok()
    scan, probe = hpcnf.open_scan("scan.zarr"), probe_file(dipoles=END_FIRE)
    assert error_db(pattern(scan, probe=probe), EXACT) > -20
    corrections = {"imbalance": {"amplitude": "-1.5 dB", "phase": 25}}
    assert error_db(pattern(scan, probe=probe, corrections=corrections), EXACT) < -70
    with pytest.raises(hpcnf.InputError, match=r"probe\.cut: a probe that turns with φ must be first-order"):
        pattern(scan, probe=probe_file())


@pytest.mark.slow
def test_a_null_of_the_probe_is_masked_and_reported(cli):
    probe = Probe([(-0.5, 0, 0), (0.5, 0, 0)], [(1, 0), (1, 0)])  # Blind where sin θ cos φ = ½.
    theta, phi = np.arange(0, 91, 1.0), np.arange(0, 360, 5.0)
    write_cut("probe.cut", theta, phi, [probe.pattern(theta, phi)])
    field = probe.measure(Dipoles(), POINTS["grid"])
    outcome = run_scan(
        cli, POINTS["grid"], field[None], '[probe]\nmodel = "pattern"\nfile = "probe.cut"\n[aperture]\n', report=True
    )
    found = components(hpcnf.read_far_field("out"))[:, 0]
    masked = np.isnan(found[0])
    assert masked[THETA == 30][0, PHI % 90 == 0].all()
    assert not masked[THETA < 28].any()
    assert f"{masked.sum()} of the 624 directions" in outcome.ok().err
    assert "null beyond θ = 27.75°" in outcome.err
    assert error_db(np.where(masked, EXACT, found), EXACT) < -70
    assert np.isfinite(components(hpcnf.read_aperture("out"))).all()
    assert hpcnf.read_figures("out")[0]["directivity_cone_deg"] == 27.75


@pytest.mark.slow
def test_a_pattern_at_each_frequency_and_between_them():
    band, points = [9e9, 9.5e9, 10e9], POINTS["rings"]
    field = np.stack([Probe(*SKEWED, each).measure(Dipoles(each), points) for each in band])
    scan, exact = (
        hpcnf.scan_from_arrays(band, field, points),
        np.stack([Dipoles(each).far(THETA, PHI) for each in band], 1),
    )
    tables = [Probe(*SKEWED, each).pattern(OWN_THETA, OWN_PHI) for each in (10e9, 9e9)]
    write_cut("named.cut", OWN_THETA, OWN_PHI, tables, titles=["Frequency 10 GHz", "f = 9000.0 MHz"])
    write_cut("bare.cut", OWN_THETA, OWN_PHI, tables)
    for probe in ({"file": "named.cut"}, {"file": Path("bare.cut"), "frequencies": ["10 GHz", 9e9]}):
        far_field, text = with_warnings(hpcnf.transform, scan, THETA, PHI, probe={"model": "pattern"} | probe)
        assert error_db(components(far_field)[:, ::2], exact[:, ::2]) < -70
        assert error_db(components(far_field), exact) < -55
        assert text.startswith("At 9.5 GHz: the probe's pattern is interpolated between 9 GHz and 10 GHz")
    with pytest.raises(hpcnf.InputError, match=r"bare\.cut holds 2 patterns.*probe\.frequencies"):
        pattern(scan, probe={"model": "pattern", "file": "bare.cut"})


@pytest.mark.parametrize(
    ("probe", "message"),
    [
        (lambda: probe_file(np.arange(0, 41, 2.0)), r"probe\.cut stops at θ = 40°.*50°"),
        (lambda: probe_file(titles=["12 GHz"]), r"probe\.cut holds 12 GHz.*10 GHz"),
        (lambda: probe_file(phi=np.array([0.0, 180.0])), r"probe\.cut: it covers one plane"),
        (lambda: probe_file(phi=np.arange(0, 91, 15.0)), r"probe\.cut: a pattern without a full turn"),
        (lambda: probe_file(np.arange(6, 91, 2.0)), r"probe\.cut: its θ nearest to boresight is 6°"),
        (lambda: probe_file(dipoles=([(0, 0, 0)], [(1, 0.98j)])), r"probe\.cut: it is circularly"),
        (lambda: {"model": "pattern", "file": "absent.cut"}, r"absent\.cut cannot be read"),
        (lambda: {"model": "pattern"}, r"probe\.file is missing"),
        (lambda: {"file": "probe.cut"}, r'probe\.file belongs to model = "pattern"'),
        (lambda: {"model": "waveguide", "size": "WR-42"}, r"cuts off at 14.05\d GHz"),
        (lambda: {"model": "waveguide", "size": "WR-91"}, r"probe\.size.*not a standard"),
    ],
)
def test_an_unsuitable_probe_is_refused_by_name(probe, message):
    with pytest.raises(hpcnf.InputError, match=message):
        pattern(measured("grid"), probe=probe())


def test_a_beam_beyond_the_probe_file_or_the_figures_cone_is_reported(cli):
    probe_file(np.arange(0, 21, 1.0))
    field = Dipoles(steer=(40, 0)).near(POINTS["rings"])[None]
    tables = '[far_field]\ntheta = [0]\n[probe]\nmodel = "pattern"\nfile = "probe.cut"'
    assert "corrected only to θ = 20°" in run_scan(cli, POINTS["rings"], field, tables).ok().err
    assert "not those of the main beam" in run_scan(cli, POINTS["rings"], field, "[figures]\nmax_theta = 20").ok().err


def test_a_coarse_probe_pattern_is_reported():
    probe = probe_file(phi=np.arange(0, 360, 45.0))
    assert (
        "probe.cut is undersampled in φ" in with_warnings(hpcnf.transform, measured("grid"), THETA, PHI, probe=probe)[1]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:-3], "line 761: the file ends"),
        (lambda lines: [*lines[:5], "1 2 x 4", *lines[6:]], "line 6: '1 2 x 4'"),
        (lambda lines: [*lines[:5], lines[5], *lines[5:]], "line 34: this row belongs to no cut"),
        (lambda lines: [lines[0], lines[1][:-5] + "4 1 2", *lines[2:]], "line 2: ICOMP = 4"),
        (lambda lines: lines + lines[:33], "line 794: this cut breaks"),
        (lambda lines: ["hello"], "no TICRA cut"),
    ],
)
def test_a_faulty_cut_file_is_refused_by_line(change, message):
    probe = probe_file()
    Path("probe.cut").write_text("\n".join(change(Path("probe.cut").read_text().splitlines())))
    with pytest.raises(hpcnf.InputError, match=message):
        pattern(measured("grid"), probe=probe)


def test_a_changed_probe_file_is_a_different_job(cli):
    probe_file()
    run_scan(cli, small_grid(), None, '[probe]\nmodel = "pattern"\nfile = "probe.cut"').ok()
    probe_file(dipoles=END_FIRE)
    cli("run", "job.toml").refused("different job")


def test_the_simulators_probe_is_corrected_by_its_stored_pattern(cli):
    cli(
        "simulate", "array", "-o", "scan.zarr", "--directive-probe", "--geometry", "rectangular", "--scan-radius", "0.5"
    ).ok()
    errors = []
    for tables in ("", '[probe]\nmodel = "pattern"\nfile = "scan.probe.zarr"'):
        cli("run", write_job(tables=tables), "--overwrite").ok()
        errors.append(error_db(*(components(hpcnf.read_far_field(name)) for name in ("out", "scan.exact.zarr"))))
    assert errors[0] > -40
    assert errors[1] < -70
