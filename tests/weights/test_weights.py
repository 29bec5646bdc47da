"""Weighting functions against the thesis, by direct sums of dipoles, and their library."""

import errno
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import svds
from support.environment import ROOT
from support.exact import FREQUENCY, error_db, unit_vectors
from support.processes import execute
from support.scans import L, components, contents, pattern, write_cut, write_job
from support.spheres import (
    PHI,
    THETA,
    Cloud,
    K,
    dipole_fields,
    masked_error_db,
    probe_pattern,
    scan_on,
    span,
    theta_phi,
    total_field,
)

import hpcnf
from hpcnf.geometry.spherical.sampling import largest_step
from hpcnf.methods.plane_wave_synthesis.weighting import Fitter, band_for, profiles
from hpcnf.methods.spherical import response
from hpcnf.methods.spherical.response import probe_response
from hpcnf.model.weights import WeightKey
from hpcnf.store.library import entries, publish, read_entry


def fitted(radius, distance, step=1.5, cap=None):
    key = WeightKey(K * distance, K * radius, np.inf, band_for(K * radius, 360 / step), "ideal", -68, cap, 90, False)
    return Fitter.of(key, probe_response(None, key.size, key.antenna_size)).fit()


def cap_of_dipoles(cap, rings=70, spokes=72):
    """Their directions, solid angles, and θ and φ unit vectors."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    theta = (nodes + 1) * cap / 2
    solid_angle = np.repeat(weights * np.radians(cap) / 2 * np.sin(np.radians(theta)) * 2 * np.pi / spokes, spokes)
    outward, *tangents = (each.reshape(-1, 3) for each in unit_vectors(theta, np.arange(spokes) * 360 / spokes))
    return outward, solid_angle, tangents


def synthesised(weighting, distance, points):
    """The field (point, xyz) of a cap of dipoles, excited for a wave along −z with the polarisation x + jy."""
    outward, solid_angle, (polar, azimuthal) = cap_of_dipoles(weighting.cap)
    same, cross = profiles(weighting, outward[:, 2])[0] * [(1 + outward[:, 2]) / 2, (outward[:, 2] - 1) / 2]
    moments = same[:, None] * (polar + 1j * azimuthal) + cross[:, None] * (polar - 1j * azimuthal)
    moments *= (solid_angle * (azimuthal[:, 1] - 1j * azimuthal[:, 0]) * distance * np.exp(1j * K * distance))[:, None]
    return total_field(points, distance * outward, moments)


def ripple_db(field, points):
    return 20 * np.log10(
        np.linalg.norm(field - np.outer(np.exp(1j * K * points[:, 2]), [1, 1j, 0]), axis=1).max() / 2**0.5
    )


def ball(radius):
    return np.concatenate(
        [radius * share * unit_vectors(span(0, 180, 3), [0.0])[0][:, 0] for share in (1, 0.9, 0.6, 0.3, 0)]
    )


def test_the_stored_quality_is_that_of_a_direct_sum_of_dipoles():
    weighting, points = fitted(4, 18, cap=23), ball(4)
    assert ripple_db(synthesised(weighting, 18, points), points) == pytest.approx(weighting.quality.ripple_db, abs=1)
    x, y = np.meshgrid(*[span(-4, 4, 0.25)] * 2)
    plane = np.stack([x, y, 0 * x], axis=-1)[np.hypot(x, y) <= 4]
    residual = (synthesised(weighting, 18, plane)[:, :2] - [1, 1j]) / 2**0.5
    sources = np.linalg.norm(np.exp(1j * K * np.outer(span(0, 1, 0.01), plane[:, 0])) @ residual, axis=1) / len(plane)
    assert 20 * np.log10(sources.max()) == pytest.approx(weighting.quality.spurious_db, abs=3)


def test_the_fit_beats_the_thesiss_iteration_on_the_same_cap():
    """Section 3.3: send the wanted wave from one plane out to the cap, and then its error, again and again."""
    radius, distance, cap = 3.0, 14.0, 33.0
    outward, solid_angle, tangents = cap_of_dipoles(cap, 16, 40)
    x, y = np.meshgrid(*[span(-5, 5, 0.5)] * 2)
    plane = np.stack([x, y, 0 * x], axis=-1)[np.hypot(x, y) <= radius + 2]

    def matrix(points):
        fields = [dipole_fields(points, distance * outward, unit) * solid_angle[:, None] ** 0.5 for unit in tangents]
        return np.concatenate(fields, axis=1).swapaxes(1, 2).reshape(3 * len(points), -1)

    to_plane, wanted = matrix(plane), np.tile([1, 1j, 0], len(plane))
    step = svds(to_plane, 1, tol=1e-3, return_singular_vectors=False, random_state=0)[0] ** -2
    inner = np.repeat(np.hypot(*plane[:, :2].T) <= radius + 0.5, 3)
    weights = step * to_plane.conj().T @ wanted  # The first guess is for a wider plane.
    out, back = to_plane[inner], step * to_plane[inner].conj().T
    for _ in range(30):
        weights += back @ (wanted[inner] - out @ weights)
    points = ball(radius)
    theirs = ripple_db((matrix(points) @ weights).reshape(-1, 3), points)
    assert ripple_db(synthesised(fitted(radius, distance, cap=cap), distance, points), points) < min(theirs - 25, -60)
    assert theirs < -15


@pytest.mark.parametrize(
    ("gigahertz", "taper"), [(9.0, 36.0), (9.5, 19.5), (9.8, 6.0), (10.2, 10.5), (10.5, 25.5), (11.0, 48.0)]
)
def test_at_another_frequency_the_wave_bends_as_in_table_5_1(gigahertz, taper):
    """A 50 cm wave at 1 m, for 10 GHz. The thesis's figures lie either side of Δk·a²/2R, by up to 30 %."""
    scale, weighting = gigahertz / 10, fitted(0.25 / L, 1 / L)
    centre, edge = synthesised(weighting, scale / L, np.array([[0, 0, 0], [0, scale * 0.25 / L, 0]]))[:, 0]
    bend = np.angle(edge / centre, deg=True)
    assert bend == pytest.approx(np.degrees(K / L * (scale - 1) * 0.25**2 / 2), rel=0.15)
    assert abs(bend) == pytest.approx(taper, rel=0.4)


def test_the_thesiss_array_needs_its_narrow_probe_compensated():
    """Section 5.1.3: 11 × 21 dipoles at 1 m and 10 GHz, in a band of 3.6° steps, with a probe 12° wide."""
    antenna = Cloud()
    x, z = (axis.ravel() for axis in np.meshgrid(np.arange(-5, 6) * 0.5, np.arange(-10, 11) * 0.5))
    antenna.places, antenna.moments = np.stack([x, 0 * x, z], axis=1), np.tile([0, 0, 1.0], (x.size, 1))
    # A source at an imaginary place is a Gaussian beam, and of first order.
    width = np.log(2) / 2 / (1 - np.cos(np.radians(6))) / K
    probe, theta = [((0, 0, -1j * width), (1, 0, 0))], span(0, 60, 0.5)
    table = {"model": "pattern", "file": write_cut("probe.cut", theta, PHI, [probe_pattern(probe, theta, PHI)])}
    scan = scan_on(theta_phi(antenna, 1 / L, span(0, 180, 3.6), span(36, 144, 3.6), probe), 5.6)
    cut = span(0, 180, 1), [90.0]
    assert masked_error_db(pattern(scan, *cut), antenna.far(*cut))[0] > -15
    error, known = masked_error_db(pattern(scan, *cut, probe=table), antenna.far(*cut))
    assert error < -65 and known > 0.3


def test_the_sampling_criterion_is_lambda_over_d_far_away_and_finer_near():
    steps = [largest_step(distance, 5, 1) / np.degrees(0.1) for distance in (5000, 40, 10)]
    assert steps[0] == pytest.approx(1, abs=1e-3) and steps[0] > steps[1] > steps[2] > 0.5


ANTENNA = Cloud(2.0)
ARRAYS = theta_phi(ANTENNA, 10, span(0, 120, 5), span(0, 355, 5))


def run(cli, scale=1.0, frequency=1.0, aut_radius=2.0, tables=""):
    """The same electrical scan, in a range of `scale` times the size. Returns the log and where the function came
    from."""
    if not (scan := Path(f"scan-{scale}-{frequency}-{aut_radius}.zarr")).exists():
        np.savez("scan.npz", frequency=frequency * FREQUENCY / scale, **ARRAYS | {"radius": scale * ARRAYS["radius"]})
        cli("import", "scan.npz", "--aut-radius", scale * aut_radius * L, "-o", scan).ok()
    tables = (
        f'[far_field]\ntheta = {THETA[:12].tolist()}\nphi = {PHI.tolist()}\n[weights]\nlibrary = "weights"\n{tables}'
    )
    return cli("run", write_job(scan=scan, tables=tables), "--overwrite").ok().out, hpcnf.read_figures("out")[0][
        "weights"
    ]


def assert_right(scale=1.0):
    assert error_db(components(hpcnf.read_far_field("out"))[:, 0] / scale, ANTENNA.far(THETA[:12])) < -65


def test_a_second_run_and_a_scaled_range_fit_nothing(cli, monkeypatch):
    assert "0 hits, 1 missed (1 fitted and stored)" in run(cli)[0]
    before = contents("weights")
    monkeypatch.setattr(Fitter, "fit", None)
    for scale in (1.0, 0.8, 0.5, 2):  # Section 5.5: 12.5, 20 and 5 GHz.
        assert "1 hit, 0 missed" in run(cli, scale)[0]
        assert_right(scale)
    assert contents("weights") == before


def test_an_entry_for_another_probe_radius_or_range_is_never_used(cli):
    run(cli)
    assert run(cli, tables='[probe]\nmodel = "waveguide"\nsize = "WR-90"')[1] == "miss"
    assert run(cli, tables='[probe]\nmodel = "waveguide"\nsize = "WR-75"')[1] == "miss"
    assert run(cli, aut_radius=2.001)[1] == "miss"
    assert run(cli, tables="[transform]\nrange = 100")[1] == "miss"
    assert len(json.loads(cli("weights", "list", "weights", "--json").ok().out)["entries"]) == 5


def test_an_entry_fitted_to_an_earlier_model_of_the_probe_is_checked_before_it_is_used(cli, monkeypatch):
    tables = '[probe]\nmodel = "waveguide"\nsize = "WR-90"'
    with monkeypatch.context() as earlier:
        earlier.setattr(response, "_REVISION", b"")
        earlier.setattr(response.Response, "matrices", lambda own, count: 1.1 * response.to_range(count, own.size))
        run(cli, tables=tables)
    assert run(cli, tables=tables)[1] == "miss"


def test_a_nearby_frequency_is_reused_only_within_the_jobs_limit(cli):
    run(cli)
    assert run(cli, frequency=1.001)[1] == "miss"
    assert run(cli, frequency=1.004, tables="accuracy = -40")[1] == "nearby"
    bend = 20 * np.log10(0.003 * K * 2**2 / (2 * 10))
    assert hpcnf.read_figures("out")[0]["ripple_db"] == pytest.approx(bend, abs=4)
    assert run(cli, frequency=1.02, tables="accuracy = -40")[1] == "miss"


def test_a_damaged_entry_is_detected_and_rebuilt(cli):
    run(cli)
    (entry,) = entries(Path("weights"))
    chunk, metadata = entry / "series/c/0/0/0", entry / "zarr.json"
    for damage in (
        lambda: chunk.write_bytes(bytes([chunk.read_bytes()[0] ^ 1]) + chunk.read_bytes()[1:]),
        chunk.unlink,
        lambda: metadata.write_text(metadata.read_text().replace('"-68"', '"-69"')),
        metadata.unlink,
    ):
        damage()
        cli("weights", "verify", "weights").refused(entry.name)
        assert run(cli)[1] == "rebuilt"
        assert_right()
        assert "1 weighting function, none damaged" in cli("inspect", "weights").ok().out
        assert [path.name for path in Path("weights").iterdir()] == [entry.name]


def test_a_read_only_library_serves_what_it_has(cli, monkeypatch):
    run(cli)
    before, mkdir = contents("weights"), Path.mkdir

    def refuse(path, *arguments, **options):
        if "weights" in path.parts:
            raise OSError(errno.EROFS, "Read-only file system")
        return mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert run(cli)[1] == "hit"
    assert "cannot be written" in run(cli, aut_radius=2.2)[0]
    assert_right()
    cli("weights", "build", "job.toml").refused("cannot be written")
    assert contents("weights") == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata")  # Threads undo each other's filters.
def test_simultaneous_writers_leave_one_whole_entry():
    weighting = fitted(1, 6, 6)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: publish(Path("weights"), weighting, "ideal"), range(12)))
    (entry,) = Path("weights").iterdir()
    assert np.array_equal(read_entry(entry).series, weighting.series)


def test_the_standard_set_serves_a_smaller_antenna_on_its_printed_range(cli):
    printed = execute([sys.executable, ROOT / "jobs/standard_weights.py", "weights", "--largest", 20]).ok().out.split()
    distance, step, radius = printed[printed.index("of") + 1], 3, printed[printed.index("=") + 1]
    np.savez(
        "scan.npz",
        frequency=FREQUENCY,
        **theta_phi(ANTENNA, float(distance) / L, span(0, 90, step), span(0, 357, step)),
    )
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    tables = f'[far_field]\ntheta = [0, 40]\nphi = [9]\n[weights]\nlibrary = "weights"\ntest_radius = {radius}'
    assert "1 hit, 0 missed" in cli("run", write_job(tables=tables, report=True)).ok().out
    assert "spurious sources" in Path("out/report.html").read_text(encoding="utf-8")
    assert "2 weighting functions, none damaged" in cli("weights", "verify", "weights").ok().out
    cli("weights", "build", "--library", "weights").refused("--frequency")
