"""Far fields in azimuth and elevation, against dipoles whose field is known as a vector."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db, unit_vectors
from support.far_tables import az_el_table, dipole_field
from support.files import far_of
from support.formats import smooth
from support.scans import write_cut

import hpcnf
from hpcnf.formats.reading import Hints
from hpcnf.postprocessing.compare import compare

FRONT = np.arange(-60, 61, 5.0), np.arange(-50, 51, 5.0)
BASES = [("Eaz", "Eel"), ("Etheta", "Ephi"), ("co", "cross"), ("rhcp", "lhcp"), ("Ex", "Ey"), ("Ex", "Ey", "Ez")]


def read(azimuth, elevation, names, angles=""):
    Path("far.csv").write_text(az_el_table(dipole_field, azimuth, elevation, names, angles or "az-over-el"))
    far, field = far_of("far.csv", angles=angles)
    return far, error_db(field[0], smooth(far.theta, far.phi))


@pytest.mark.parametrize("names", BASES)
@pytest.mark.parametrize("angles", ["", "el-over-az"])
def test_any_components(names, angles):
    far, error = read(*FRONT, names, angles)
    assert far.theta[-1] == 50
    assert error < -110
    assert ["--angles" in issue.message for issue in far.issues] == ([] if angles else [True])


@pytest.mark.parametrize(
    ("angles", "azimuth", "elevation", "widest"),
    [
        ("az-over-el", (-180, 181), (-90, 91), 180),
        ("az-over-el", (0, 360), (-40, 41), 40),
        ("az-over-el", (-90, 91), (-180, 180), 180),
        ("el-over-az", (-90, 91), (0, 360), 180),
        ("el-over-az", (-180, 180), (-90, 91), 180),
        ("horizon", (-180, 181), (-90, 91), 180),
    ],
)
def test_whole_turns(angles, azimuth, elevation, widest):
    far, error = read(np.arange(*azimuth, 5.0), np.arange(*elevation, 5.0), BASES[0], angles)
    assert (far.theta[-1], far.issues) == (widest, ())
    assert error < -110


def test_an_azimuth_that_is_written_from_0_to_360():
    assert read(FRONT[0] % 360, FRONT[1], BASES[0])[1] < -110


def test_a_cut_through_boresight():
    for axes, phi in (((FRONT[0], np.zeros(1)), 0), ((np.zeros(1), FRONT[1]), 90)):
        far, error = read(*axes, BASES[0])
        assert (far.phi.tolist(), error < -170) == ([phi], True)


def test_angles_that_could_be_from_the_horizon_must_be_named():
    whole = np.arange(0, 360, 15.0), np.arange(-90, 91, 15.0)
    assert read(*whole, BASES[1], "horizon")[1] < -170
    with pytest.raises(hpcnf.InputError, match="--angles horizon if azimuth is φ"):
        far_of("far.csv")


def test_coarse_steps_are_warned_of():
    def off_centre(outward):
        return dipole_field(outward) * np.exp(25j * outward[..., :1])

    Path("far.csv").write_text(az_el_table(off_centre, *FRONT, BASES[0]))
    far, field = far_of("far.csv", angles="az-over-el")
    outward = unit_vectors(far.theta, far.phi)[0]
    assert error_db(field[0], smooth(far.theta, far.phi) * np.exp(25j * outward[..., 0])) > -50
    assert "finer steps" in far.issues[0].message


@pytest.mark.parametrize("name", ["", "Ey", "co", "lhcp", "Eel"])
def test_one_component_is_compared_alone(name):
    Path("one.csv").write_text(az_el_table(dipole_field, *FRONT, [name or "Ex"]).replace(" Ex", ""))
    theta, phi = np.arange(0, 41, 4.0), np.arange(0, 360, 30.0)
    write_cut("both.cut", theta, phi, [smooth(theta, phi)])
    facts, _ = compare(Path("both.cut"), Path("one.csv"), 180, fit=False, hints=Hints(angles="az-over-el"))
    assert facts["error_db"] < -110
    assert "component alone" in facts["grid"]
    assert ["as the x component" in line for line in facts["warnings"]] == ([] if name else [True])
