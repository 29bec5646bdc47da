"""Both spherical methods, against exact antennas, a measured reflector and nec2c."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.environment import need
from support.exact import FREQUENCY, error_db, unit_vectors
from support.scans import L, components, noise, pattern, with_warnings, write_cut, write_job
from support.spheres import (
    PHI,
    THETA,
    Cloud,
    azimuth_elevation,
    masked_error_db,
    probe_pattern,
    scan_on,
    span,
    theta_phi,
)

import hpcnf

ANTENNA, RANGE = Cloud(), 18.0
EXACT = ANTENNA.far()
SYNTHESIS = {"method": "plane_wave_synthesis"}
# A row along its axis, with a cross-polar part that prefers one hand.
PROBE = [((0, 0, 0), (1, 0.2j, 0)), ((0, 0, -0.25), (0.9j, 0.1, 0)), ((0, 0, -0.6), (-0.5, 0, 0))]

WHOLE = {
    "θ/φ": (theta_phi, span(0, 180), span(0, 356)),
    "360° repeated, from −180°": (theta_phi, span(0, 180), span(-180, 180)),
    "signed θ": (theta_phi, span(-180, 180), span(0, 176)),
    "θ to 360°": (theta_phi, span(0, 356), span(0, 180)),
    "half a step from the poles": (theta_phi, span(2, 178), span(1, 357)),
    "an arch, with no probe at its foot": (theta_phi, span(-177, 177, 3), span(0, 177, 3)),
    "an odd turn of θ": (theta_phi, np.arange(-45, 46) * 360 / 91, span(0, 176)),
    "elevation over azimuth": (azimuth_elevation, span(-90, 90), span(-180, 176)),
    "azimuth in a full turn": (azimuth_elevation, span(-178, 178), span(-88, 88)),
}


@pytest.mark.parametrize("name", WHOLE)
def test_whole_spheres_from_any_positioner(name):
    make, first, second = WHOLE[name]
    arrays = make(ANTENNA, RANGE, first, second)
    order = np.random.default_rng(0).permutation(arrays["field"].shape[2])
    scan = scan_on({key: value[..., order] if np.ndim(value) else value for key, value in arrays.items()})
    assert error_db(components(hpcnf.transform(scan, THETA, PHI))[:, 0], EXACT) < -120
    assert error_db(components(hpcnf.transform(scan, THETA, PHI, **SYNTHESIS))[:, 0], EXACT) < -65


def test_single_poles_signed_output_and_an_unknown_radius():
    arrays = theta_phi(ANTENNA, RANGE, span(0, 180), span(0, 356))
    kept = (arrays["theta"] % 180 > 0) | (arrays["phi"] == 40)
    scan = scan_on({key: value[..., kept] if np.ndim(value) else value for key, value in arrays.items()}, None)
    theta, phi = np.array([-180, -133.3, -7, 0, 61.5]), np.array([-20, 3.3, 250])
    assert error_db(pattern(scan, theta, phi), ANTENNA.far(theta, phi)) < -120
    far_field, text = with_warnings(hpcnf.transform, scan, theta, phi, **SYNTHESIS)
    assert error_db(components(far_field)[:, 0], ANTENNA.far(theta, phi)) < -65
    assert "size is unknown" in text


PARTIAL = {
    "hemisphere": (theta_phi, span(0, 90, 3), span(0, 357, 3), 0.3),
    "rear hemisphere": (theta_phi, span(90, 180, 3), span(0, 357, 3), 0.3),
    "signed, with no probe below": (theta_phi, span(-162, 162, 3), span(0, 177, 3), 0.7),
    "band": (theta_phi, span(42, 138, 3), span(0, 357, 3), 0.18),
    "elevation over azimuth, forward": (azimuth_elevation, span(-90, 90, 3), span(-90, 90, 3), 0.3),
    "elevation over azimuth, a band": (azimuth_elevation, span(-180, 177, 3), span(-45, 45, 3), 0.3),
}


@pytest.mark.parametrize("name", PARTIAL)
def test_partial_spheres_are_right_where_they_are_not_masked(name):
    make, first, second, share = PARTIAL[name]
    if name.endswith("a band"):
        first, second = second, first
    far_field, text = with_warnings(hpcnf.transform, scan_on(make(ANTENNA, RANGE, first, second)), THETA, PHI)
    error, known = masked_error_db(components(far_field)[:, 0], EXACT)
    assert error < -65
    assert share < known < share + 0.15
    assert "masked as NaN" in text and "test sphere" not in text and "one vector" not in text


def test_a_direction_needs_only_its_cap_and_both_ways_of_summing_agree(cli):
    arrays = theta_phi(ANTENNA, RANGE, span(30, 150, 3), span(0, 357, 3))
    outward = unit_vectors(span(30, 150, 3), span(0, 357, 3))[0].reshape(-1, 3)
    arrays["field"][..., outward @ unit_vectors([80.0], [100.0])[0].ravel() < np.cos(np.radians(33.1))] = 0
    tables = {"weights": {"cap": 33}}
    assert error_db(pattern(scan_on(arrays), [80.0], [100.0], **tables), ANTENNA.far([80.0], [100.0])) < -65

    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(ANTENNA, RANGE, span(0, 90, 3), span(0, 357, 3)))
    cli("import", "scan.npz", "--aut-radius", 4 * L, "-o", "scan.zarr").ok()
    cli(
        "run",
        write_job(tables="[far_field]\ntheta = [-30, 0, 40]\nphi = [0]\n[true_view]\nx = [-30, 0, 40]\ny = [0, 1]"),
    ).ok()
    import xarray

    scattered = xarray.open_zarr("out/result.zarr/true_view").e_theta.values[0, 0] * [-1, 1, 1]
    assert error_db(scattered, hpcnf.read_far_field("out").e_theta[0, :, 0]) < -75


@pytest.mark.parametrize(
    ("last", "method", "limit"), [(180, "spherical_modes", -100), (99, "plane_wave_synthesis", -65)]
)
def test_a_first_order_probe_is_corrected(last, method, limit):
    theta = span(0, 90, 2)
    table = {"model": "pattern", "file": write_cut("probe.cut", theta, PHI, [probe_pattern(PROBE, theta, PHI)])}
    scan = scan_on(theta_phi(ANTENNA, 10.0, span(0, last, 3), span(0, 357, 3), PROBE))
    assert masked_error_db(pattern(scan, THETA, PHI, method=method, probe=table), EXACT)[0] < limit
    assert masked_error_db(pattern(scan, THETA, PHI, method=method), EXACT)[0] > -35


@pytest.mark.parametrize(("method", "limit"), [("spherical_modes", -120), ("plane_wave_synthesis", -65)])
def test_prediction_at_a_finite_range(method, limit):
    scan = scan_on(theta_phi(ANTENNA, RANGE, span(0, 180), span(0, 356)))
    expected = theta_phi(ANTENNA, 40.25, THETA, PHI)["field"].reshape(EXACT.shape) * 40.25 * L * 1j
    assert error_db(pattern(scan, THETA, PHI, method=method, range=40.25 * L), expected) < limit
    with pytest.raises(hpcnf.InputError, match="inside the scan's radius"):
        hpcnf.transform(scan, method=method, range=10 * L)


def planar_array():
    antenna, line = Cloud(), np.arange(-6, 7) * 0.4
    x, y = (axis.ravel() for axis in np.meshgrid(line, line))
    antenna.places = np.stack([x + 0.3, y - 0.2, 0 * x], axis=1)
    antenna.moments = np.outer(np.outer(np.kaiser(13, 10), np.kaiser(13, 10)).ravel() * np.exp(-0.6j * x), [1, 0.4j, 0])
    return antenna


@pytest.mark.parametrize("method", ["spherical_modes", "plane_wave_synthesis"])
def test_polar_and_equatorial_orientation_give_the_same_aperture(method):
    antenna, x = planar_array(), np.arange(-3, 3.1, 0.4)
    along_x = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])
    polar, equatorial = (
        components(
            hpcnf.back_project(
                scan_on(theta_phi(antenna, 12, span(0, 180, 5), span(0, 355, 5), turn=turn), boresight=axis),
                x * L,
                x * L,
                2 * L,
                method=method,
            )
        )[:, 0]
        for turn, axis in ((None, "z"), (along_x, "x"))
    )
    points = np.stack([*np.meshgrid(x, x), np.full((x.size, x.size), 2.0)], axis=-1).reshape(-1, 3)
    assert error_db(equatorial, polar) < -90
    assert error_db(polar, antenna.near(points).T[:2].reshape(polar.shape)) < -55


def test_a_dipoles_directivity_covers_the_whole_sphere(cli):
    antenna = Cloud(1.0, 1)
    antenna.moments = np.array([[1.0, 0, 0]])
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(antenna, 5, span(0, 180, 10), span(0, 350, 10)))
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    assert "auto takes spherical_modes" in cli("run", write_job()).ok().out
    (row,) = hpcnf.read_figures("out")
    assert (row["directivity_dbi"], row["directivity_solid_angle_sr"]) == pytest.approx(
        (10 * np.log10(1.5), 4 * np.pi), 1e-4
    )
    assert hpcnf.read_far_field("out").theta[-1] == 180


@pytest.mark.parametrize(
    ("last", "step", "radius", "message"),
    [
        (180, 4, 1.0, "are left out"),
        (180, 7.5, None, "the two highest degrees"),
        (180, 7.5, 4.0, "limit 6.81"),
        (90, 3, 2.0, "too fine for a test sphere"),
        (27, 3, 4.0, "ripples by"),
    ],
)
def test_doubts_are_reported(last, step, radius, message):
    scan = scan_on(theta_phi(ANTENNA, RANGE, span(0, last, step), span(0, 359, step)), radius)
    assert message in with_warnings(hpcnf.transform, scan, [0], [0])[1]


def test_degree_1000_does_not_overflow():
    from hpcnf.methods.spherical.degrees import inverse
    from hpcnf.methods.spherical.response import probe_response

    for size in (20.0, 990.0, 5000.0):
        factors = inverse(probe_response(None, size, 10.0).matrices(1000))
        assert np.isfinite(factors).all()
        assert np.abs(factors[0] - np.eye(2)).max() < 2 / size
        assert (np.abs(factors[-1]).max() < 1e-50) == (size == 20)


@pytest.mark.parametrize("through_poles", [False, True])
def test_a_single_cut_of_a_linear_array(cli, through_poles):
    antenna, line = Cloud(), np.arange(-10, 11) * 0.5
    antenna.places = np.outer(line, [np.cos(0.5), np.sin(0.5), 0])
    antenna.moments = np.outer(np.kaiser(21, 3) * np.exp(0.4j * line), [0.5, 0.7j, 1])
    angles = (span(-180, 178, 2), [np.degrees(0.5)]) if through_poles else ([90.0], span(0, 358, 2))
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(antenna, 40, *angles))
    assert "a single cut" in cli("import", "scan.npz", "--aut-radius", 5 * L, "-o", "scan.zarr").ok().out
    stated = float(re.search(r"error is up to (\S+) dB", cli("run", write_job(report=through_poles)).ok().err)[1])
    result = hpcnf.read_far_field("out")
    error = error_db(components(result)[:, 0], antenna.far(result.theta, result.phi))
    assert error < min(stated, -45)
    assert np.isnan(pattern(hpcnf.open_scan("scan.zarr"), [50.0], [100.0])).all()
    cli("run", write_job(tables="[aperture]"), "--overwrite").refused("single cut")


GOOD = {"theta": np.repeat(span(0, 180, 20), 18), "phi": np.tile(span(0, 340, 20), 10), "radius": 1.0}


def changed(keep=slice(None), **arrays):
    return {name: value[keep] if np.ndim(value) else value for name, value in GOOD.items()} | arrays


@pytest.mark.parametrize(
    ("arrays", "options", "words"),
    [
        (changed(np.arange(180) != 40), [], ["missing 1 point", "θ = 40°, φ = 80°"]),
        (changed(np.arange(180) // 18 != 4), [], ["missing 18 points", "θ = 80°"]),
        (changed(np.r_[:180, 50]), [], ["sample 180", "duplicate of sample 50"]),
        (changed(theta=GOOD["theta"] + 3 * (np.arange(180) == 77)), [], ["sample 77", "even steps"]),
        (changed(phi=GOOD["phi"] * 1.025), [], ["does not divide 360°"]),
        (changed(theta=np.radians(GOOD["theta"]), phi=np.radians(GOOD["phi"])), [], ["radians"]),
        (changed(slice(18, 36)), [], ["not a whole great circle"]),
        (changed(radius=np.linspace(1, 1.1, 180)), [], ["one radius"]),
        (changed(radius=None), [], ["--distance"]),
        (changed(), ["--basis", "rho-phi"], ["spherical"]),
    ],
)
def test_faulty_spheres_are_refused_by_place(cli, arrays, options, words):
    arrays = {name: value for name, value in arrays.items() if value is not None}
    np.savez("bad.npz", frequency=FREQUENCY, field=noise(1, 2, arrays["theta"].size), **arrays)
    cli("import", "bad.npz", *options, "-o", "scan.zarr").refused("bad.npz", *words)


@pytest.mark.parametrize("method", ["spherical_modes", "plane_wave_synthesis"])
def test_the_measured_reflector(cli, data, method):
    """An MVG SR40 at 8 GHz. An independent mode fit gives 27.73 dBi, and widths of 5.70° and 5.76°."""
    from scipy.io import loadmat

    stored = loadmat(next(data.glob("mvg-sr40-spherical/*_8d000GHz*.mat")))
    place, axes = stored["dataCoords"][:, 1:4], stored["dataCoords"][:, 4:10].reshape(-1, 2, 3)
    vector = np.einsum("nc,ncx->nx", stored["dataMeas"][:, ::2] + 1j * stored["dataMeas"][:, 1::2], axes)
    theta, phi = span(0, 180, 2.25), span(0, 357.75, 2.25)
    outward, *tangents = (each.swapaxes(0, 1).reshape(-1, 3) for each in unit_vectors(theta, phi))
    assert place == pytest.approx(2.524 * outward, abs=1e-6)
    field = np.array([[(vector * unit).sum(axis=1) for unit in tangents]])
    np.savez(
        "scan.npz",
        frequency=8e9,
        field=field,
        theta=np.tile(theta, phi.size),
        phi=np.repeat(phi, theta.size),
        radius=2.524,
    )
    cli("import", "scan.npz", "--aut-radius", "0.35", "-o", "scan.zarr").ok()
    cli(
        "run", write_job(tables=f'[transform]\nmethod = "{method}"\n[aperture]', report=method == "spherical_modes")
    ).ok()
    (row,) = hpcnf.read_figures("out")
    assert row["directivity_dbi"] == pytest.approx(27.7, abs=0.15)
    power = (np.abs(pattern(hpcnf.open_scan("scan.zarr"), span(-5, 5, 0.01), [0, 90], method=method)) ** 2).sum(axis=0)
    assert 0.01 * (power > power.max(axis=0) / 2).sum(axis=0) == pytest.approx([5.70, 5.76], abs=0.06)
    aperture = hpcnf.read_aperture("out")
    power = (np.abs(components(aperture)[:, 0]) ** 2).sum(axis=0)
    radius = np.hypot(aperture.x, aperture.y[:, None])
    dish = np.maximum(np.abs(aperture.x), np.abs(aperture.y[:, None])) < 0.17  # It is 0.4 m square, and fed from below.
    beside = (radius > 0.25) & (aperture.y[:, None] > -0.1)
    assert np.percentile(power[dish], 10) > 10 * np.percentile(power[beside], 90)


def test_a_wire_array_gives_nec2cs_own_far_field():
    need(shutil.which("nec2c"), "nec2c is not installed")
    # nec2c takes c as 299.8e6 m/s, so this is a wavelength of one metre.
    wires = [(0.2 + 0.55 * n, 0.3 * n - 0.2, 0.1 * n, np.exp(0.7j * n)) for n in range(-2, 2)]
    cards = ["CM array", "CE"]
    cards += [
        f"GW {tag} 11 {x:g} {y - 0.23:g} {z - 0.05:g} {x:g} {y + 0.23:g} {z + 0.05:g} 0.001"
        for tag, (x, y, z, _) in enumerate(wires, 1)
    ]
    cards += ["GE 0", "FR 0 1 0 0 299.8 0"]
    cards += [f"EX 0 {tag} 6 0 {volts.real:g} {volts.imag:g}" for tag, (*_, volts) in enumerate(wires, 1)]
    Path("a.nec").write_text("\n".join([*cards, "NE 1 1 48 25 5 0 0 0 7.5 7.5", "RP 0 19 12 1000 0 0 10 30", "EN", ""]))
    subprocess.run(["nec2c", "-ia.nec", "-oa.out"], check=True, timeout=60)
    near, far = Path("a.out").read_text().split("NEAR ELECTRIC FIELDS")[1].split("RADIATION PATTERNS")

    def rows(text, count):
        lines = [re.sub("LINEAR|RIGHT|LEFT", "", line).split() for line in text.splitlines()]
        return np.array(
            [line for line in lines if len(line) == count and re.fullmatch(r"[-\d.]+", line[0])], dtype=float
        )

    near, far = rows(near, 9), rows(far, 11)
    theta, phi = span(0, 180, 7.5), span(0, 352.5, 7.5)
    outward, *tangents = (each.reshape(-1, 3) for each in unit_vectors(theta, phi))
    assert near[:, :3] == pytest.approx(5 * outward, abs=1e-3)
    vector = near[:, 3::2] * np.exp(1j * np.radians(near[:, 4::2]))
    angles = {"theta": np.repeat(theta, phi.size), "phi": np.tile(phi, theta.size), "radius": 5.0}
    scan = hpcnf.scan_from_arrays(
        299_792_458, [[(vector * unit).sum(axis=1) for unit in tangents]], angles, aut_radius=1.5
    )
    expected = (far[:, 7::2] * np.exp(1j * np.radians(far[:, 8::2]))).reshape(12, 19, 2).T
    for method in ("spherical_modes", "plane_wave_synthesis"):
        assert error_db(pattern(scan, span(0, 180, 10), span(0, 330, 30), method=method), expected) < -55
