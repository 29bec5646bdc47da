"""Other programs' far fields in `compare`, in `export` and as a probe's pattern."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from support.exact import FREQUENCY, Dipoles, Probe, error_db, grid_points
from support.far_tables import az_el_table
from support.files import far_of, parts, text_of
from support.scans import L, pattern, write_cut, write_job
from support.vendors import ffe, flat, polar, satenv_wide

import hpcnf
from hpcnf.formats.reading import Hints
from hpcnf.job.schema import ProbeTable
from hpcnf.pipeline.probe import probe_name
from hpcnf.postprocessing.compare import compare

PROBE = Probe([(-0.2, 0.1, 0), (0.3, 0, -0.1), (0, -0.3, 0.1)], [(1, 0.2j), (0.6j + 0.5, 0), (0.8, -0.1)])
THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 15.0)
ANTENNA = Dipoles()


def azimuth_elevation():
    def field_of(outward):
        moment = (3 - 2j) * np.exp(1j * PROBE.wavenumber * outward @ PROBE.places.T) @ PROBE.moments
        return np.pad(moment, ((0, 0), (0, 1)))

    axis = np.arange(-90, 91, 5.0)
    Path("far.txt").write_text(az_el_table(field_of, axis, axis, ("Eaz", "Eel"), "el-over-az"))
    return {"angles": "el-over-az"}


def matlab():
    e_theta, e_phi = PROBE.pattern(THETA, PHI)
    savemat("far.txt", {"theta": THETA, "phi": PHI, "E_th": e_theta, "E_ph": e_phi}, appendmat=False)
    return {}


def matlab_with_other_names():
    first, second = PROBE.pattern(THETA, PHI)
    savemat("far.txt", {"a": THETA, "b": PHI, "one": first.T, "two": second.T}, appendmat=False)
    return {"variables": "theta=a,phi=b,etheta=one,ephi=two"}


def satenv():
    Path("far.txt").write_text(satenv_wide(PROBE.pattern, THETA, PHI[:12], "10000(MHz)"))
    return {}


def feko():
    field = PROBE.pattern(THETA, PHI)
    Path("far.txt").write_text(ffe([("H", "Far", FREQUENCY, field[::-1]), ("V", "Far", FREQUENCY, field)], THETA, PHI))
    return {"configuration": "V"}


KINDS = [azimuth_elevation, matlab, matlab_with_other_names, satenv, feko]


@cache
def measured():
    points = grid_points(*[np.arange(-30, 31) * 0.48 * L] * 2, 3 * L)
    return hpcnf.scan_from_arrays(FREQUENCY, PROBE.measure(ANTENNA, points)[None], points)


@pytest.mark.slow
@pytest.mark.parametrize("make", KINDS)
def test_compare_and_export(cli, make):
    flags = [f"--{key}={value}" for key, value in make().items()]
    write_cut("exact.cut", THETA[:15], PHI, [PROBE.pattern(THETA[:15], PHI)])
    assert json.loads(cli("compare", "far.txt", "exact.cut", "--json", *flags).ok().out)["error_db"] < -90
    cli(
        "export", "far.txt", "-o", "far.grd", "--frequency", "10GHz", *flags, *["--scale=volts"] * (make is not satenv)
    ).ok()
    far, field = far_of("far.grd")
    assert error_db(field[0], PROBE.pattern(far.theta, far.phi)) < -90


@pytest.mark.parametrize("make", KINDS)
def test_a_probes_pattern(make):
    probe = {"model": "pattern", "file": "far.txt", **make()}
    theta = THETA[:9]
    assert error_db(pattern(measured(), theta, PHI, probe=probe), ANTENNA.far(theta, PHI)) < -70


def test_advice_for_a_probes_file_names_the_jobs_keys():
    probe = {"model": "pattern", "file": "far.txt"}
    feko()
    with pytest.raises(hpcnf.InputError, match=r"'H', 'V'\. Choose one with probe\.configuration\."):
        pattern(measured(), probe=probe)
    with pytest.raises(hpcnf.InputError, match=r"probe\.columns is for .*tables, and not for Feko"):
        pattern(measured(), probe=probe | {"columns": "theta,phi"})
    assert len({probe_name(ProbeTable(**probe, configuration=name), Path()) for name in ("", "H", "V")}) == 3


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        ((-180, 180), (-90, 91)),
        pytest.param((-170, 181), (0, 180), marks=pytest.mark.slow),
        pytest.param((0, 360), (0, 180), marks=pytest.mark.slow),
        pytest.param((0, 361), (0, 181), marks=pytest.mark.slow),
    ],
)
def test_a_whole_sphere_whose_theta_runs_through_the_poles(cli, theta, phi):
    antenna = Dipoles(side=3)
    titles = (
        "Theta [deg.]  Phi   [deg.]  Abs(Theta)[V/m   ]  Phase(Theta)[deg.]  Abs(Phi  )[V/m   ]  Phase(Phi  )[deg.]"
    )
    for name, limits in (("signed", (theta, phi)), ("plain", ((0, 181), (0, 360)))):
        axes = [np.arange(*each, 10.0) for each in limits]
        columns = np.column_stack([*flat(*axes), polar(antenna.far(*axes).reshape(2, -1))])
        Path(f"{name}.txt").write_text(text_of(titles, columns, "  "))
        assert not cli("export", f"{name}.txt", "-o", f"{name}.ffe", "--frequency", "10GHz").ok().err
    signed, plain = (np.loadtxt(f"{name}.ffe", comments=["#", "**"])[:, 8].max() for name in ("signed", "plain"))
    assert signed == pytest.approx(plain, abs=1e-6)
    cli("export", "signed.ffe", "-o", "signed.ffs").ok()
    assert error_db(far_of("signed.ffs")[1][0, ..., :-1], far_of("plain.ffe")[1][0]) < -170
    facts, _ = compare(Path("signed.ffe"), Path("plain.ffe"), 180, fit=False)
    assert (facts["error_db"] < -170, facts["frequencies"][0]["directions"]) == (True, 19 * 36)


def test_both_sides_of_a_signed_cut_are_compared():
    theta, phi = np.arange(-40, 41, 5.0), np.array([0.0, 90.0])
    field = ANTENNA.far(theta, phi)
    field[:, 2, 1] += 0.1 * np.abs(field).max()
    write_cut("cuts.cut", theta, phi, [field])
    write_cut("whole.cut", THETA, PHI, [ANTENNA.far(THETA, PHI)])
    row = compare(Path("cuts.cut"), Path("whole.cut"), 180, fit=False)[0]["frequencies"][0]
    assert (row["error_db"], row["worst_theta_deg"], row["worst_phi_deg"]) == pytest.approx((-20, 30, 270))


def test_a_table_without_titles_or_angles():
    Path("far.txt").write_text(text_of("", parts(PROBE.pattern(THETA, PHI).reshape(2, -1))))
    write_cut("exact.cut", THETA, PHI, [PROBE.pattern(THETA, PHI)])
    hints = Hints(columns="re etheta,im etheta,re ephi,im ephi", grid=("theta=0:180:5", "phi=0:345:15"))
    assert compare(Path("far.txt"), Path("exact.cut"), 180, fit=False, hints=hints)[0]["error_db"] < -150


@pytest.mark.slow
def test_nraos_far_field_listing(cli, data):
    """The listing has no titles and one component. Its phase origin is the scan's centre, and it lacks j/λ."""
    near, far = (data / "alma-nrao-listing" / f"scanset_1_copol_pol0_{kind}.txt" for kind in ("nf", "ff"))
    placing = "--frequency=40GHz", "--distance=0", "--aut-centre=-0.16,-0.17"
    cli("import", near, "--columns=x,y,dB,deg", *placing, "-o", "scan.zarr").ok()
    cli("run", write_job(tables="[far_field]\ntheta = { start = 0, stop = 14, step = 0.5 }")).ok()
    facts = json.loads(cli("compare", "out", far, "--columns=az,el,dB,deg", "--fit", "--json").ok().out)
    (row,) = facts["frequencies"]
    assert row["error_db"] < -74
    assert (row["factor_db"], row["factor_deg"]) == pytest.approx((-20 * np.log10(L / 4), 90), abs=0.1)
