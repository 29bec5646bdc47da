"""`hpcnf export`, and reading its files back."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db
from support.files import far_of
from support.scans import components, noise, run_scan, square

import hpcnf
from hpcnf.formats.reading import Hints
from hpcnf.postprocessing.export import ExportOptions, export

OHMS = 376.730313
THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 10.0)
SUFFIXES = ["cut", "grd", "sph", "ffe", "ffd", "ffs", "csv", "h5"]


def exported(suffix, field, theta=THETA, phi=PHI, band=(FREQUENCY,), **options):
    """The file's path and the warnings, from `field` (frequency, 2, theta, phi)."""
    np.savez("far.npz", frequency=band, theta=theta, phi=phi, e_theta=field[:, 0], e_phi=field[:, 1])
    path = Path(f"far.{suffix}")
    return path, "\n".join(export(Path("far.npz"), path, ExportOptions(**options), Hints(), True)[1])


def dipole():
    """Elliptically polarised, and off centre. Its directivity is 1.5."""
    return Dipoles(side=1).far(THETA, PHI)[None]


@pytest.mark.parametrize("suffix", ["cut", "grd", "ffe", "ffd", "csv", "h5"])
def test_any_grid_and_basis_comes_back_in_volts(suffix):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        count, rows, columns = (9, 9, 9) if seed == 0 else rng.integers(1, [4, 20, 20])
        theta, phi = (rng.choice([0, -40, 12.5]) + rng.uniform(2, 7) * np.arange(size) for size in (rows, columns))
        band, field = (
            np.sort(rng.uniform(1e9, 9e11, count)),
            noise(count, 2, rows, columns) * 10.0 ** rng.integers(-9, 9),
        )
        basis = ["theta-phi", "ludwig3", "circular"][seed % 3 * (suffix[:2] != "ff")]
        far, found = far_of(exported(suffix, field[:, :, ::-1], theta[::-1], phi, band, basis=basis)[0])
        assert far.scale == "volts"
        assert np.r_[far.frequency, far.theta, far.phi] == pytest.approx(np.r_[band, theta, phi], rel=1e-9, abs=1e-8)
        assert error_db(found, field) < -170


@pytest.mark.parametrize("suffix", ["sph", "ffs"])
@pytest.mark.parametrize("seed", range(3))
def test_whole_spheres_come_back_from_plain_or_signed_theta(suffix, seed):
    rng = np.random.default_rng(seed)
    antennas = [Dipoles(each, rng.uniform(0, 90, 2), 3, centre=rng.uniform(-0.2, 0.2, 2)) for each in (9e9, 10e9)]
    theta, phi = [(THETA, PHI), (np.arange(-180, 181, 5.0), PHI[:18]), (THETA, np.arange(-180, 181, 10.0))][seed]
    path, warnings = exported(suffix, np.array([each.far(theta, phi) for each in antennas]), theta, phi, (9e9, 10e9))
    far, found = far_of(path)
    assert "modes" not in warnings
    assert far.frequency.tolist() == [9e9, 10e9]
    assert error_db(found[1, :, ::3], antennas[1].far(far.theta[::3], far.phi)) < -150


def test_graspfile_reads_a_cut_and_a_grid_whose_square_is_directivity():
    from graspfile.cut import GraspCut
    from graspfile.grid import GraspGrid

    phi = np.arange(0, 361, 10.0)  # As many as θ, since graspfile reads only square grids.
    field = Dipoles(side=1).far(THETA, phi) * np.array([1, 5j])[:, None, None, None]
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    ludwig = np.array([field[:, 0] * cos - field[:, 1] * sin, field[:, 0] * sin + field[:, 1] * cos])
    expected = ludwig * np.sqrt(1.5 / (np.abs(field[:, :, 0, 0]) ** 2).sum(axis=1))[:, None, None]
    cuts, grid = GraspCut(), GraspGrid()
    for reader, suffix in ((cuts, "cut"), (grid, "grd")):
        with exported(suffix, field, THETA, phi, (9e9, 10e9), basis="ludwig3")[0].open() as file:
            reader.read(file)
    assert [[cut.constant for cut in each.cuts] for each in cuts.cut_sets] == [phi.tolist()] * 2
    assert (cuts.cut_sets[0].cuts[0].polarization, *cuts.cut_sets[1].cuts[-1].positions) == pytest.approx((3, *THETA))
    found = np.array([[cut.data for cut in each.cuts] for each in cuts.cut_sets])
    assert error_db(found.transpose(3, 0, 2, 1), expected) < -65
    assert error_db(np.array([each.field for each in grid.fields]).transpose(3, 0, 1, 2), expected) < -65
    assert (grid.igrid, *grid.freqs) == (7, 9, 10)


def test_each_format_has_its_own_order_and_scale():
    (field,), watts = dipole(), 4 * np.pi / 1.5 * (1 + 0.3**2 + 0.5**2) / (2 * OHMS)
    theta_fastest = field.swapaxes(1, 2).reshape(2, -1).T
    ffe = np.loadtxt(exported("ffe", field[None])[0], comments=["#", "**"])
    assert ffe[1, :2].tolist() == [5, 0]
    assert error_db(ffe[:, 2:6].copy().view(complex), theta_fastest) < -190
    assert ffe[:, 8].max() == pytest.approx(1.761, abs=0.01)
    ffd = exported("ffd", field[None])[0].read_text().splitlines()
    assert ffd[:3] == ["0 180 37", "0 350 36", "Frequencies 1"]
    assert error_db(np.loadtxt(ffd[4:]).view(complex), field.reshape(2, -1).T) < -250
    ffs = [line for line in exported("ffs", field[None])[0].read_text().splitlines() if line[:2] not in ("", "//")]
    assert [float(ffs[6]), float(ffs[9])] == pytest.approx([watts, FREQUENCY], rel=1e-3)
    assert np.loadtxt(ffs[-2:])[:, :2].tolist() == [[360, 175], [360, 180]]
    assert error_db(np.loadtxt(ffs[11:-37])[:, 2:].copy().view(complex), theta_fastest) < -190
    sph = [line.split() for line in exported("sph", field[None])[0].read_text().splitlines()[8:]]
    assert sum(float(row[1]) for row in sph if len(row) == 2) == pytest.approx(0.5, rel=1e-3)
    with h5py.File(exported("h5", field[None])[0]) as file:
        assert np.array_equal(file["e_phi"][0], field[1])
    csv = np.loadtxt(exported("csv", field[None])[0], delimiter=",", skiprows=1)
    assert np.array_equal(csv[:, 3:].copy().view(complex), theta_fastest)


def test_what_a_format_cannot_hold_is_said_or_refused():
    masked = dipole()
    masked[..., 30:, :] = np.nan
    assert "252 masked directions are written as zero" in exported("cut", masked)[1]
    assert np.array_equal(far_of(exported("csv", masked)[0])[1], masked, equal_nan=True)
    warnings = exported("sph", dipole()[:, :, :13], THETA[:13])[1]
    assert "ends at θ = 60°" in warnings
    assert "modes give far.npz only to about" in warnings
    for suffix, theta, phi, words in (("cut", THETA**1.01, PHI, "uneven"), ("ffs", THETA, PHI / 2, "full turn")):
        with pytest.raises(hpcnf.InputError, match=words):
            exported(suffix, dipole(), theta, phi)
    assert sorted(path.name for path in Path().iterdir()) == ["far.csv", "far.cut", "far.npz", "far.sph"]


@pytest.mark.parametrize("suffix", SUFFIXES[:-1])
def test_a_cut_or_damaged_far_field_is_refused_by_line(suffix):
    theta, phi = THETA[::3], PHI[::3]
    path, _ = exported(suffix, Dipoles(side=1).far(theta, phi)[None], theta, phi)
    lines = path.read_text().splitlines(keepends=True)
    for text in (
        "".join(lines[:-1]),
        "".join(lines)[:-25],
        "".join([*lines[:-2], lines[-2].replace(".", ":"), lines[-1]]),
    ):
        path.write_text(text)
        with pytest.raises(hpcnf.InputError, match=rf"far\.{suffix}.* line \d+"):
            far_of(path)


def test_a_result_is_exported_as_gain_and_compared_again(cli):
    points = square(7)
    run_scan(cli, points, Dipoles().near(points)[None], "[gain]\ninput_power = 0.5\n").ok()
    result = components(hpcnf.read_far_field("out"))[:, 0]
    assert "with |E|² as gain" in cli("export", "out", "-o", "to/far.cut").ok().out
    rows = [line for line in Path("to/far.cut").read_text().splitlines() if len(line) == 72]
    expected = result.swapaxes(1, 2).reshape(2, -1).T * np.sqrt(4 * np.pi / (2 * OHMS * 0.5))
    assert error_db(np.loadtxt(rows).view(complex), expected) < -190
    facts = json.loads(cli("compare", "to/far.cut", "out", "--json").ok().out)
    assert (facts["error_db"] < -190, facts["warnings"]) == (True, [])
    Path("theirs.cut").write_text(Path("to/far.cut").read_text().replace("unit=", ""))
    assert "scaled as gain" in cli("compare", "out", "theirs.cut").ok().err
    for options, words in (
        (["-o", "to/far.cut"], "--overwrite"),
        (["-o", "far.txt"], "'txt' is not a format"),
        (["-o", "far.ffe", "--basis", "circular"], "no choice of components"),
        (["-o", "far.csv", "--frequency", "9GHz"], "Its nearest is 10 GHz"),
    ):
        cli("export", "out", *options).refused(words)
