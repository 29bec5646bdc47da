"""Measured scans of an ALMA receiver, from NSI2000's listings to the far field."""

import numpy as np
import pytest
from support.exact import LIGHT, error_db
from support.scans import pattern, write_job

import hpcnf


@pytest.mark.slow
def test_a_measured_scan_with_half_its_samples_lost_at_random_is_fitted(cli, data):
    cli("import", next(data.glob("alma-nsi2000/*_35GHz*POL0_NF_Copol.txt")), "-o", "scan.zarr").ok()
    whole = hpcnf.open_scan("scan.zarr")
    kept = np.random.default_rng(0).random(whole.geometry.size) < 0.5
    position, field = whole.geometry.positions(whole.geometry.rows)[kept], whole.samples(0).field[:, kept]
    half = hpcnf.scan_from_arrays(whole.frequency, field[None], position, irregular=True)
    theta = np.arange(0, 15.0)
    expected = pattern(whole, theta)
    assert error_db(pattern(whole, theta, method="least_squares"), expected) < -70
    # What the scan holds beyond the cone, noise included, no longer cancels.
    assert error_db(pattern(half, theta, least_squares={"max_theta": 25}), expected) < -50


@pytest.mark.slow
@pytest.mark.parametrize(
    ("near", "far"),
    [
        (
            ["35GHz*POL0_NF_Copol", "42.5GHz*POL0_NF_Copol", "42.5GHz*POL1_NF_Xpol", "50GHz*POL0_NF_Copol"],
            [("35GHz*POL0", 0, 0), ("42.5GHz*POL0", 1, 0), ("50GHz*POL0", 2, 0)],
        ),
        (["42.5GHz*POL0_NF_Xpol", "42.5GHz*POL1_NF_Copol"], [("42.5GHz*POL1", 0, 1)]),
    ],
)
def test_measured_scans_match_the_vendors_far_field(cli, mpi, data, near, far):
    """ALMA band 1 receiver, from NRAO's ALMA-FETMS-beameff repository."""

    def find(name):
        return next(data.glob(f"alma-nsi2000/*_{name}.txt"))

    assert "set-ups" not in cli("import", *map(find, near), "-o", "scan.zarr").ok().err
    # Every 23rd of the vendor's az/el directions, each on its own θ and φ.
    tables = np.array([np.loadtxt(find(f"{name}_FF_Copol"), skiprows=76, encoding="latin-1")[::23] for name, *_ in far])
    azimuth, elevation = np.radians(tables[..., 0]), np.radians(tables[..., 1])
    cosines = np.array([np.sin(azimuth) * np.cos(elevation), np.sin(elevation), np.cos(azimuth) * np.cos(elevation)])
    thetas, phis = np.arccos(cosines[2]), np.arctan2(cosines[1], cosines[0])
    grid = f"[far_field]\ntheta = {np.degrees(thetas).ravel().tolist()}\nphi = {np.degrees(phis).ravel().tolist()}"
    mpi(2, "run", write_job(tables=grid)).ok()
    for (_, index, component), table in zip(far, tables, strict=True):
        result, (_, v, w), phi = hpcnf.read_far_field("out", index), cosines[:, index], phis[index]
        e_theta, e_phi = (field[0].diagonal().reshape(phis.shape)[index] for field in (result.e_theta, result.e_phi))
        across = (w * e_theta * np.cos(phi) - e_phi * np.sin(phi), w * e_theta * np.sin(phi) + e_phi * np.cos(phi))
        # The vendor leaves out j/λ, and takes the scan's centre, (0, −37, 200) mm, as the phase origin.
        wavelength = LIGHT / result.frequency[0]
        found = across[component] * wavelength / 1j * np.exp(-2j * np.pi / wavelength * (-0.037 * v + 0.2 * w))
        assert error_db(found, 10 ** (table[:, 2] / 20) * np.exp(1j * np.radians(table[:, 3]))) < -70
