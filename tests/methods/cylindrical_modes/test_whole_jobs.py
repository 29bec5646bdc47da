"""Whole jobs on cylinders: a plan, a fan beam's figures, the image, the report, and ranks."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize
from support import resuming
from support.cylinders import ABOUT_Y, Panel, measure, save_cylinder
from support.exact import FREQUENCY, error_db
from support.ranks import GRIDS, assert_agree
from support.scans import L, components, read_csv, write_job

import hpcnf

TURN, HEIGHTS = np.r_[0:360:12.0], np.arange(-22, 23) * 0.48
ANGLES = "[far_field]\ntheta = [0, 20, 88]\nphi = [0, 90, 200]\n"
SIZE = ("--aut-width", 1.4 * L, "--aut-height", 8.6 * L)


def width(level, peak):
    """The half-power width of a function of one angle, about its `peak`."""
    sides = (optimize.brentq(lambda angle: level(angle) - level(peak) / 2, peak, peak + side) for side in (-90, 90))
    return np.ptp(list(sides))


@pytest.mark.parametrize("axis", ["y", *(pytest.param(axis, marks=pytest.mark.slow) for axis in "xz")])
def test_a_tilted_fan_is_cut_on_its_cone(cli, axis):
    panel = Panel(elevation=-15, moment=(0, 0, 1))
    save_cylinder("scan.npz", measure(panel, 2.5, TURN, HEIGHTS), 2.5, TURN, HEIGHTS)
    facing = {"z": SIZE, "y": (*SIZE, "--boresight", "x"), "x": ("--boresight", "x", "--x-axis", "z")}[axis]
    cli("import", "scan.npz", "-o", "scan.zarr", *facing).ok()
    cli("run", write_job(tables=ANGLES)).ok()
    (row,) = read_csv("out/summary.csv")
    assert not row["warnings"]

    tilt = optimize.minimize_scalar(lambda elevation: -panel.level(0, elevation), (-20, -15, -10)).x
    peak = panel.level(0, tilt)
    wide, narrow = "xy" if axis == "y" else "yx"
    azimuth, elevation = np.r_[0:360:3.0], np.r_[-89.75:90:0.5][:, None]
    power = (panel.level(azimuth, elevation) * np.cos(np.radians(elevation))).mean() * np.pi / 2
    expected = {
        f"beamwidth_{wide}_deg": width(lambda azimuth: panel.level(azimuth, tilt), 0),
        f"beamwidth_{narrow}_deg": width(lambda elevation: panel.level(0, elevation), tilt),
        "directivity_dbi": 10 * np.log10(peak / power),
        "front_to_back_db": 10 * np.log10(peak / panel.level(180, -tilt)),
        "side_lobe_db": 10 * np.log10(panel.level(np.r_[120:181.0], np.r_[-17:-12:0.1][:, None]).max() / peak),
    }
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected, abs=0.05)
    assert float(row["cross_polar_db"]) < -70  # Ludwig 3 would find some at the fan's sides.


@pytest.mark.slow
@pytest.mark.parametrize("axis", "xyz")
def test_a_plan_is_measured_imported_and_exported(cli, axis):
    sizes = "--aut-radius", 0.7 * L, "--aut-length", 8.6 * L, "--scan-radius", 2 * L, "--axis", axis
    planned = cli("plan", "cylinder", "--frequency", FREQUENCY, *sizes, "-o", "plan.csv").ok()
    assert f"off the {axis} axis, all round it" in planned.out and not planned.err
    frame = {"x": ABOUT_Y.T, "y": ABOUT_Y, "z": np.eye(3)}[axis]
    points, panel = np.loadtxt("plan.csv", delimiter=",", skiprows=1), Panel()
    field = panel.near(points[:, :3] @ frame / L) @ frame.T
    titles = "x,y,z,Ex re,Ex im,Ey re,Ey im,Ez re,Ez im"
    table = np.column_stack([points[:, :3], field.view(float)])
    np.savetxt("scan.csv", table, delimiter=",", header=titles, comments="")
    np.savetxt("short.csv", table[: len(table) // 2 // 28 * 28], delimiter=",", header=titles, comments="")

    options = "--plan", "plan.json", "--frequency", FREQUENCY, "-o", "scan.zarr"
    assert cli("import", "short.csv", *options).status == 2
    assert not cli("import", "scan.csv", *options).ok().err
    cli("run", write_job(tables=ANGLES)).ok()
    far = hpcnf.read_far_field("out")
    valid = ~far.doubtful[0]
    exact = panel.far(far.theta, far.phi, frame)
    peak = np.sqrt(panel.level(0, -8))
    assert np.abs(components(far)[:, 0] - exact)[:, valid].max() < 10 ** (-85 / 20) * peak
    assert f"{np.count_nonzero(~valid)} of the 9 directions" in cli("export", "out", "-o", "far.csv").ok().err


@pytest.mark.slow
def test_the_image_and_the_report(cli):
    panel = Panel(moment=(0, 0.2j, 1))
    save_cylinder("scan.npz", measure(panel, 2.5, TURN, HEIGHTS), 2.5, TURN, HEIGHTS)
    cli("import", "scan.npz", "-o", "upright.zarr", *SIZE).ok()
    assert (
        "with --boresight"
        in cli("run", write_job(scan="upright.zarr", output="z", tables="[aperture]", report=True)).ok().err
    )

    cli("import", "scan.npz", "-o", "scan.zarr", "--boresight", "x", *SIZE).ok()
    assert "warning" not in cli("run", write_job(tables=f"[aperture]\nz = {3 * L}", report=True)).ok().err
    image = hpcnf.read_aperture("out")
    x, y = (each.ravel() / L for each in np.meshgrid(image.x, image.y))
    exact = panel.near(np.column_stack([3 + 0 * x, x, y]))[:, 1:].T.reshape(2, 1, image.y.size, -1)
    assert error_db(components(image), exact) < -25  # The image lacks the evanescent waves.
    page = Path("out/report.html").read_text()
    assert "off the y axis" in page and 'alt="near field' in page and "valid angle is unknown" not in page


@pytest.mark.slow
def test_a_stopped_run_resumes(cli, processed):
    save_cylinder("scan.npz", measure(Panel(), 2.5, TURN, HEIGHTS), 2.5, TURN, HEIGHTS, [0.9 * FREQUENCY, FREQUENCY])
    cli("import", "scan.npz", "-o", "scan.zarr", *SIZE).ok()
    cli("run", write_job(output="whole", tables=resuming.GRIDS)).ok()
    processed.stop_after(1)
    assert cli("run", write_job(tables=resuming.GRIDS)).status == 75
    processed.clear()
    cli("run", "job.toml").ok()
    assert len(processed) == 1
    resuming.assert_uninterrupted()


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_ranks_give_the_serial_result(cli, mpi):
    """The tiny scan has fewer rings and orders than there are ranks."""
    cases = {"partial": (np.r_[-119:120:7.0], HEIGHTS), "tiny": (TURN[::10], HEIGHTS[21:24])}
    jobs = []
    for name, (phi, z) in cases.items():
        save_cylinder(f"{name}.npz", measure(Panel(), 2.5, phi, z), 2.5, phi, z)
        cli("import", f"{name}.npz", "-o", f"{name}.zarr", "--boresight", "x", *SIZE).ok()
        tables = GRIDS + ('[probe]\nmodel = "waveguide"\nsize = "WR-90"\n' if name == "partial" else "")
        cli("run", write_job(scan=f"{name}.zarr", output=name, tables=tables)).ok()
        jobs.append(write_job(f"{name}.toml", f"{name}.zarr", f"{name}-ranks", tables))
    Path("run.py").write_text("import sys, hpcnf\nfor job in sys.argv[1:]:\n    hpcnf.run_job(job)\n")
    mpi(4, *jobs, script="run.py").ok()
    for name in cases:
        assert_agree(f"{name}-ranks", name)
