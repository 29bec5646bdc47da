"""Public files against the answers of their vendors and authors. `SOURCE.tsv` beside each one credits it."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import LIGHT, error_db
from support.files import far_of, fields_of, opened
from support.scans import components, pattern, with_warnings

import hpcnf
from hpcnf.formats.reading import Hints
from hpcnf.model.directions import Directions
from hpcnf.postprocessing.compare import compare
from hpcnf.postprocessing.export import ExportOptions, export

OHMS = 376.730313
GRASP_BAND = (10e9, 12e9, 14e9)


def only_at(scan, index):
    position = scan.geometry.positions(scan.geometry.rows)
    return hpcnf.scan_from_arrays([scan.frequency[index]], scan.samples(index).field[None], position)


def beamwidths(scan, bare=False):
    theta = np.arange(-20, 20, 0.02)
    e_theta, e_phi = pattern(scan, theta, [0, 90])
    power = abs(e_theta) ** 2 + abs(e_phi / np.cos(np.radians(theta))[:, None] ** bare) ** 2
    return 0.02 * (power > power.max(axis=0) / 2).sum(axis=0)


def peak_db(field):
    return 10 * np.log10((np.abs(field) ** 2).sum(axis=1).max(axis=(1, 2)))


def test_a_bare_listing_gives_its_far_field(data):
    options = {"frequency": (40e9,), "distance": 0.2}
    table = np.loadtxt(next(data.glob("alma-nrao-listing/*_ff.txt")))[::101][::2]
    directions = Directions.az_el(table[:, :1], table[:, 1:2])
    with opened(next(data.glob("alma-nrao-listing/*_nf.txt")), options, columns="x,y,dB,deg") as scan:
        field = pattern(scan, directions.theta[:, 0], directions.phi[:, 0], method="fft").diagonal(axis1=1, axis2=2)
        centre = scan.geometry.positions(scan.geometry.rows).mean(axis=0)
    along_x, wavelength = (directions.tangents()[:, 0, :, 0] * field).sum(axis=0), LIGHT / 40e9
    found = along_x * wavelength / 1j * np.exp(-2j * np.pi / wavelength * centre @ directions.radial()[..., 0])
    peak = 10 ** (np.loadtxt(next(data.glob("alma-nrao-listing/*_ff.txt")))[:, 2].max() / 20)
    assert np.abs(found - 10 ** (table[:, 2] / 20) * np.exp(1j * np.radians(table[:, 3]))).max() < peak * 10 ** (
        -74 / 20
    )


@pytest.mark.parametrize("name", ["35GHz*POL0_{}_Copol", "42.5GHz*POL1_{}_Copol"])
def test_nsi2000s_far_field_is_read_in_our_scale_and_phase(data, name):
    near, far = (next(data.glob(f"alma-nsi2000/*_{name.format(kind)}.txt")) for kind in ("NF", "FF"))
    theta, phi = np.arange(0, 30, 0.7), np.arange(0, 360, 9.0)
    with opened(near) as scan:
        field = pattern(scan, theta, phi)[:, None]
        assert "conjugated" not in [issue.kind for issue in scan.issues]
    np.savez("ours.npz", frequency=scan.frequency, theta=theta, phi=phi, e_theta=field[0], e_phi=field[1])
    facts, _ = compare(Path("ours.npz"), far, 180, fit=False)
    assert facts["error_db"] < -70
    assert facts["frequencies"][0]["directions"] > 1000
    with opened(near, {"conjugate": True}) as scan:
        assert "conjugated" in [issue.kind for issue in scan.issues]


def test_an_hfss_plane_gives_hfsss_gain(data):
    table = np.loadtxt(data / "hfss-emjourney/dataset/Gain Total 2.csv", delimiter=",", skiprows=1).reshape(16, 16, 3)
    with opened(data / "hfss-emjourney/dataset/E_2lambda.fld", {"frequency": (2.4e9,)}) as scan:
        power = (np.abs(pattern(scan, table[:4, 0, 1], table[0, :, 0])) ** 2).sum(axis=0)
    gain = 10 * np.log10(4 * np.pi * power / (2 * OHMS))
    assert gain[0] == pytest.approx(19.63, abs=0.01)
    assert gain - gain[0, 0] == pytest.approx(table[:4, :, 2] - table[0, 0, 2], abs=0.35)


def test_a_robots_planes_give_the_beamwidths_and_each_other(data):
    with (
        opened(data / "robot-lens-horns/X-band Plane 00.txt") as near,
        opened(data / "robot-lens-horns/X-band Plane 03.txt") as far,
    ):
        assert (near.frequency.size, near.frequency[15]) == (31, 10.3e9)
        assert beamwidths(only_at(near, 15)) == pytest.approx([13.1, 10.9], abs=0.06)
        grid, measured = far.geometry, far.samples(15).field[0]
        moved = components(with_warnings(hpcnf.back_project, only_at(near, 15), grid.x, grid.y, grid.z)[0])[0].ravel()
    misfit = measured - moved * np.vdot(moved, measured) / np.vdot(moved, moved)
    assert 20 * np.log10(np.linalg.norm(misfit) / np.linalg.norm(measured)) < -26.5


def test_a_mat_file_with_no_coordinates_gives_the_beamwidths(cli, data):
    file = data / "santos/Balanis/SGH_FullPlanarScan.mat"
    cli("import", file, "-o", "scan.zarr").refused("--grid")
    given = "--grid", "x=22mm", "--grid", "y=22mm", "--distance", "88mm", "--frequency", "5.2GHz:5.3GHz:50MHz"
    cli("import", file, *given, "-o", "scan.zarr").ok()
    assert beamwidths(only_at(hpcnf.open_scan("scan.zarr"), 2), bare=True) == pytest.approx([18.4, 19.4], abs=0.06)


def directivity(scan):
    cosine, weight = np.polynomial.legendre.leggauss(100)
    theta = np.r_[np.degrees(np.arccos(cosine)), np.arange(0, 2, 0.1)]
    power = (np.abs(pattern(scan, theta, np.arange(0, 360, 2.0))) ** 2).sum(axis=0)
    return 10 * np.log10(power.max() / (power[:100].mean(axis=1) @ weight / 2))


@pytest.mark.parametrize(("name", "expected"), [("8d000", 27.73), ("18d000", 35.9)])
def test_a_measured_sphere_gives_its_directivity(data, name, expected):
    with opened(next(data.glob(f"mvg-sr40-spherical/*_{name}GHz*.mat"))) as scan:
        assert directivity(scan) == pytest.approx(expected, abs=0.1)


def test_an_arch_agrees_loosely_with_satenvs_far_field(data):
    file = data / "satimo-patch-dipole/patch/ff_2450_satenv.trx"
    far, theirs = far_of(file)
    export(file, Path("far.cut"), ExportOptions(frequency=(2.45e9,), scale="directivity"), Hints(), False)
    Path("far.cut").write_text(Path("far.cut").read_text().replace("unit=", ""))
    assert peak_db(far_of("far.cut")[1]) == pytest.approx([8.07], abs=0.01)
    with opened(data / "satimo-patch-dipole/patch/SPM_sweep.trx") as scan:
        assert (scan.frequency.size, scan.frequency[68]) == (157, 2.45e9)
        sphere, field = scan.geometry, scan.samples(68).field
    angles = {"theta": np.repeat(sphere.theta, 16), "phi": np.tile(sphere.phi, 8), "radius": sphere.radius}
    scan = hpcnf.scan_from_arrays([2.45e9], field[None], angles)
    assert directivity(scan) == pytest.approx(8.07, abs=0.05)
    ours, theirs = pattern(scan, far.theta, far.phi), theirs[0]
    factor = np.vdot(ours, theirs) / np.vdot(ours, ours)
    misfit = np.sqrt((np.abs(theirs - factor * ours) ** 2).sum(axis=0).mean())
    assert 20 * np.log10(misfit / np.abs(theirs).max()) < -20
    assert abs(np.angle(factor, deg=True)) < 5


def test_an_hfss_report_is_a_hemisphere(data):
    with opened(next(data.glob("hfss-oca/*.csv")), {"frequency": (60e9,), "distance": 0.06}) as scan:
        assert (scan.geometry.theta[-1], scan.geometry.phi.size) == pytest.approx((90, 72))
        found = scan.samples(0).field.reshape(2, 19, 72)[:, 1, np.isclose(scan.geometry.phi % 360, 180)][:, 0]
    assert np.r_[20 * np.log10(abs(found)), np.angle(found, deg=True)] == pytest.approx(
        [47.4494, 65.8196, 30.5156, 7.43713]
    )


@pytest.mark.slow
def test_spherical_modes_give_their_cut_and_come_back_from_it(data):
    modes, cut = (data / f"ticra-sph-cut/center_element_rhcp_excited_q.{suffix}" for suffix in ("sph", "cut"))
    assert compare(modes, cut, 180, fit=False)[0]["error_db"] < -160
    export(cut, Path("ours.sph"), ExportOptions(frequency=(1e9,)), Hints(), False)
    ours, theirs = (np.loadtxt(path, skiprows=9, max_rows=100) for path in ("ours.sph", modes))
    assert error_db(ours, theirs) < -150
    # The cut's 181 rings cannot hold all of degree 180, which the file of modes has.
    assert compare(Path("ours.sph"), cut, 180, fit=False)[0]["error_db"] < -110


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("ticra-sph-cut/ticra_hpol_horn.cut", [24.96]),
        ("ticra-sph-cut/*.ffd", [2.22]),
        ("feko-small/strip_dipole.ffe", [2.10]),
        *((f"grasp-reflector/*_{basis}_far*", [39.28, 40.86, 42.20]) for basis in ("linear", "circular", "thetaphi")),
    ],
)
def test_far_fields_give_their_gain(data, name, levels):
    file = next(data.glob(name))
    given = GRASP_BAND[: len(levels)] * (file.suffix == ".cut")
    export(file, Path("far.cut"), ExportOptions(frequency=given), Hints(), False)
    Path("far.cut").write_text(Path("far.cut").read_text().replace("unit=", ""))
    assert peak_db(far_of("far.cut")[1]) == pytest.approx(levels, abs=0.006)


@pytest.mark.parametrize(
    ("name", "watts"), [("cst-ffs/farfield.ffs", 0.490), ("feko-sph-dipoles/*.sph", 8 * np.pi * 2.8125e-4)]
)
def test_far_fields_in_volts_hold_their_power(data, name, watts):
    far, (field,) = far_of(next(data.glob(name)))
    power, theta = (np.abs(field[..., far.phi < 360]) ** 2).sum(axis=0) / (2 * OHMS), np.radians(far.theta)
    assert far.scale == "volts"
    assert 2 * np.pi * np.trapezoid(power.mean(axis=1) * np.sin(theta), theta) == pytest.approx(watts, rel=2e-3)


def test_grasps_planar_cuts_agree_in_both_bases_and_are_truncated(cli, data):
    linear, polar = (next(data.glob(f"grasp-reflector/*radial_{basis}_near*")) for basis in ("linear", "rhophi"))
    outcome = cli("import", linear, "--frequency", "10GHz:14GHz:2GHz", "--distance", "1", "-o", "scan.zarr").ok()
    assert "plane-polar" in outcome.out
    assert "truncated" in outcome.err
    with opened(polar, {"frequency": GRASP_BAND, "distance": 1.0}) as scan:
        assert error_db(fields_of(scan), fields_of(hpcnf.open_scan("scan.zarr"))) < -170


def test_grasps_gaussian_beam_carries_4_pi_watts(data):
    with opened(data / "grasp-reflector/square_aperture.grd", {"distance": 0.1}, units="mm") as scan:
        assert scan.frequency.tolist() == [82e9, 97e9, 112e9]
        density, x = (np.abs(fields_of(scan)) ** 2).sum(axis=1).reshape(3, 21, 21) / (2 * OHMS), scan.geometry.x
    # The grid cuts the beam off, so its width is taken from its fall along x.
    area = np.pi * x[-1] ** 2 / np.log(density[:, 10, 10] / density[:, 10, -1])
    assert density[:, 10, 10] * area == pytest.approx(4 * np.pi, rel=0.05)


def test_files_with_no_phase_or_with_false_headers_are_refused(cli, data):
    for name, words in (
        ("santos/Data/mes08062021.dat", "no phase"),
        ("feko-small/testNearfieldPatternFile.efe", "line 19: the rows disagree with their header"),
        ("grasp-reflector/example_GRASP_10-0-1_spherical_polar_linear_farfield.cut", "far field"),
    ):
        cli("import", data / name, "-o", "scan.zarr").refused(name, words)
    cli("export", data / "feko-small/testAntennaPatternFile.ffe", "-o", "far.cut").refused("line 18", "disagree")
