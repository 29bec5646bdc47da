"""Property tests: a damaged or truncated file of any vendor's, or a plan, gives a result or an InputError."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import Dipoles
from support.far_tables import az_el_table, dipole_field
from support.files import parts
from support.formats import grd_heading, rows, smooth
from support.mutations import check_mutations
from support.scans import L
from support.vendors import (
    PHI,
    THETA,
    conical_cuts,
    efe,
    ffe,
    fld,
    fortran_nec,
    grd,
    limited_grd,
    nfd,
    nsi_far,
    nsi_sphere,
    robot,
    satenv_wide,
    spherical_cut,
    spherical_grd,
    trx,
)

import hpcnf
from hpcnf.formats.far_fields import open_far_field
from hpcnf.formats.plan import read_plan
from hpcnf.formats.reading import Hints, reading
from hpcnf.formats.registry import read_near_file
from hpcnf.postprocessing.export import ExportOptions, export

pytestmark = pytest.mark.slow

COUNT = 36
PLANE = ["--distance", "0.1", "--scan-radius", "0.12"]
PLANS = {"spiral": PLANE, "polar": PLANE, "rectangular": PLANE, "spherical": ["--distance", "0.3"]}
PLANS["cylindrical"] = ["--distance", "0.06", "--aut-length", "0.1", "--scan-length", "0.15", "--axis", "y"]
AXIS = np.linspace(-20, 20, 7)

NEAR = {
    **{
        make.__name__: make
        for make in (efe, fld, nfd, grd, limited_grd, robot, trx, fortran_nec, spherical_grd, spherical_cut)
    },
    "nsi": lambda: nsi_sphere(1),
}
FAR = {
    "nec": fortran_nec,
    "satenv": satenv_wide,
    "nsi": nsi_far,
    "configurations": lambda: ffe([(name, "Far", 1e9, smooth(THETA, PHI)) for name in "AB"]),
    "conical cuts": lambda: conical_cuts(smooth(THETA, PHI), THETA, PHI),
    "projected grid": lambda: (
        f"{grd_heading(3, 2, 9, [1e9])}-20 -20 20 20\n7 7 0\n{rows(parts(np.ones((2, 49), complex)))}"
    ),
    "azimuth and elevation": lambda: az_el_table(dipole_field, AXIS, AXIS, ("Eaz", "Eel")),
}


def read_near(path):
    with reading(Hints(geometry="spherical" if "cut" in path.stem else "")) as context:
        file = read_near_file(path, context, is_alone=True)
        return file.positions[:], [file.field(index)[:] for index in range(file.frequency.size)]


def read_far(path):
    with open_far_field(path, Hints(configuration="B")) as far:
        return far.whole()


def check(path, read):
    _, refusals = check_mutations(path, read, COUNT)
    assert len(refusals) > COUNT / 5
    assert [message for message in refusals if path.stem not in message] == []


@pytest.mark.parametrize("name", NEAR)
def test_near_fields(name):
    path = Path(f"{name}.txt")
    path.write_text(NEAR[name]())
    check(path, read_near)


@pytest.mark.parametrize("name", FAR)
def test_far_fields(name):
    path = Path(f"{name}.txt")
    path.write_text(FAR[name]())
    check(path, read_far)


@pytest.mark.parametrize("suffix", ["cut", "grd", "sph", "ffe", "ffd", "ffs"])
def test_exported_far_fields(suffix):
    e_theta, e_phi = Dipoles(side=1, centre=(0, 0)).far(THETA, PHI)
    np.savez("source.npz", frequency=[1e10], theta=THETA, phi=PHI, e_theta=[e_theta], e_phi=[e_phi])
    path = Path(f"exported.{suffix}")
    export(Path("source.npz"), path, ExportOptions(), Hints(), overwrite=False)
    check(path, read_far)


@pytest.mark.parametrize("kind", PLANS)
def test_plans(cli, kind):
    cli("plan", kind, "--frequency", "10GHz", "--aut-radius", "40mm", *PLANS[kind], "-o", "points.csv").ok()
    points = np.loadtxt("points.csv", delimiter=",", skiprows=1)[:, :3]
    geometry = read_plan(Path("points.csv")).geometry
    assert np.sort(geometry.positions(geometry.rows), axis=0) == pytest.approx(np.sort(points, axis=0), abs=1e-12)
    check(Path("points.json"), read_plan)


@pytest.mark.parametrize(
    ("make", "good", "absurd", "read"),
    [
        (nsi_far, "10.0000000  GHz", "1e999  GHz", read_far),
        (FAR["projected grid"], "20 20\n", "20 -1e308\n", read_far),
        (trx, "7 4 0", "7 4 -1e308", read_near),
        (fld, f"Size: [{1e3 * (0.45 * L)}", "Size: [1e-320", read_near),
        (FAR["conical cuts"], "0.0 45.0", "0.0 1e18", read_far),
    ],
    ids=range(5),
)
def test_absurd_numbers_in_a_header_are_refused(make, good, absurd, read):
    assert good in make()
    Path("absurd.txt").write_text(make().replace(good, absurd))
    with pytest.raises(hpcnf.InputError, match="absurd"):
        read(Path("absurd.txt"))


@pytest.mark.parametrize("depth", [600, 100_000])
def test_a_deeply_nested_plan_is_refused(depth):
    nested = "[" * depth + "]" * depth
    for key in ("format_version", "geometry", "remark"):
        Path("plan.json").write_text(f'{{"hpcnf_content": "plan", "format_version": 1, "{key}": {nested}}}')
        with pytest.raises(hpcnf.InputError, match=r"plan\.json.*Use the \.json file"):
            read_plan(Path("plan.json"))
