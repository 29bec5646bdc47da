"""Both spherical methods, against a measured reflector and nec2c."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.environment import need
from support.exact import error_db, unit_vectors
from support.scans import components, pattern, write_job
from support.spheres import (
    span,
)

import hpcnf


def save_reflector(data, every=1):
    """Save the MVG SR40's scan at 8 GHz, with only `every` so many of its values of φ."""
    from scipy.io import loadmat

    stored = loadmat(next(data.glob("mvg-sr40-spherical/*_8d000GHz*.mat")))
    place, axes = stored["dataCoords"][:, 1:4], stored["dataCoords"][:, 4:10].reshape(-1, 2, 3)
    vector = np.einsum("nc,ncx->nx", stored["dataMeas"][:, ::2] + 1j * stored["dataMeas"][:, 1::2], axes)
    theta, phi = span(0, 180, 2.25), span(0, 357.75, 2.25)
    outward, *tangents = (each.swapaxes(0, 1).reshape(-1, 3) for each in unit_vectors(theta, phi))
    assert place == pytest.approx(2.524 * outward, abs=1e-6)
    field = np.array([[(vector * unit).sum(axis=1) for unit in tangents]])
    field = field.reshape(1, 2, phi.size, theta.size)[:, :, ::every].reshape(1, 2, -1)
    angles = {"theta": np.tile(theta, phi[::every].size), "phi": np.repeat(phi[::every], theta.size)}
    np.savez("scan.npz", frequency=8e9, field=field, radius=2.524, **angles)


@pytest.mark.parametrize("method", ["spherical_modes", pytest.param("plane_wave_synthesis", marks=pytest.mark.slow)])
def test_the_measured_reflector_keeps_its_directivity_with_a_coarse_phi_step(cli, data, method):
    save_reflector(data, every=4)
    cli("import", "scan.npz", "--aut-radius", "0.35", "-o", "scan.zarr").ok()
    outcome = cli("run", write_job(tables=f'[transform]\nmethod = "{method}"\n[far_field]\ntheta = [0]\nphi = [0]'))
    assert "undersampled in φ" in outcome.ok().err  # Its side lobes do alias.
    (row,) = hpcnf.read_figures("out")
    assert row["directivity_dbi"] == pytest.approx(27.73, abs=0.15)


@pytest.mark.parametrize("method", [pytest.param("spherical_modes", marks=pytest.mark.slow), "plane_wave_synthesis"])
def test_the_measured_reflector(cli, data, method):
    """An MVG SR40 at 8 GHz. An independent mode fit gives 27.73 dBi, and widths of 5.70° and 5.76°."""
    save_reflector(data)
    cli("import", "scan.npz", "--aut-radius", "0.35", "-o", "scan.zarr").ok()
    cli(
        "run", write_job(tables=f'[transform]\nmethod = "{method}"\n[aperture]', report=method == "spherical_modes")
    ).ok()
    (row,) = hpcnf.read_figures("out")
    assert row["directivity_dbi"] == pytest.approx(27.7, abs=0.15)
    assert (row["co_polar"], row["tilt_deg"]) == ("orthogonal", pytest.approx(-1.4, abs=0.2))
    assert row["side_lobe_db"] >= row["side_lobe_y_db"] == pytest.approx(-12.4, abs=0.2)  # It barely rises.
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
