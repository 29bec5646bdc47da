"""Arrays as laboratories and solvers name and shape them."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from support.files import far_of, fields_of, opened
from support.formats import AT, BAND, CONTAINERS, FIELD, POINTS, X, Y, npz, smooth
from support.sweeps import files_of

from hpcnf import InputError

CUBE = FIELD.reshape(3, 3, 5, 7)  # (frequency, component, y, x)
THETA, PHI = np.arange(0, 181, 30.0), np.arange(0, 360, 45.0)
PATTERN = smooth(THETA[:, None], PHI)


def assert_field(name, field=FIELD[:, :2], band=BAND, options=AT, **hints):
    with opened(name, options, **hints) as scan:
        assert scan.frequency == pytest.approx(band)
        assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-8)
        assert fields_of(scan) == pytest.approx(field, abs=1e-6)


def notes_of(name, **hints):
    with files_of(name, **hints) as (file,):
        return "\n".join(file.notes)


def openems_dump(version, group="FD", z=POINTS[:1, 2], **root):
    with h5py.File("E.h5", "w") as file:
        file.attrs.update(openEMS_HDF5_version=[version], **root)
        for name, lines in {"x": X, "y": Y, "z": z}.items():
            file[f"Mesh/{name}"] = np.float32(lines)
        fields = file.create_group(f"FieldData/{group}")
        fields.attrs["frequency"] = BAND
        for index, values in enumerate(CUBE[:, :, None].repeat(len(z), axis=2).astype(np.complex64)):
            if version < 0.3:
                fields[f"f{index}_real"], fields[f"f{index}_imag"] = values.real, values.imag
            else:
                fields[f"f{index}"] = values.transpose(0, 3, 2, 1)
                fields[f"f{index}"].attrs["d_order"] = np.bytes_("NXYZ")


@pytest.mark.parametrize("version", [0.2, 0.3])
def test_an_openems_dump_is_read_as_it_is(version):
    openems_dump(version)
    with pytest.raises(InputError, match=r"--axes could\. Leave it out"):
        notes_of("E.h5", axes="frequency,y,x")
    assert_field("E.h5", options={})


@pytest.mark.parametrize(
    ("change", "message"),
    [({"group": "TD"}, "time domain"), ({"dump_type": 11}, "another quantity"), ({"z": [0.1, 0.2]}, "a volume")],
)
def test_other_openems_dumps_are_refused_for_what_they_are(change, message):
    openems_dump(0.3, **change)
    with pytest.raises(InputError, match=message):
        notes_of("E.h5")


@pytest.mark.parametrize("is_split", [True, False])
def test_the_far_field_of_openems_is_referred_to_the_origin(is_split):
    at_two_metres = PATTERN * np.exp(-2j * np.pi * 1e9 / 299792458 * 2) / 2
    with h5py.File("nf2ff.h5", "w") as file:
        for name, lines in {"theta": np.radians(THETA), "phi": np.radians(PHI), "r": [2]}.items():
            file[f"Mesh/{name}"] = np.float32(lines)
        for name, values in zip(("theta", "phi"), at_two_metres, strict=True):
            parts = {"_real": values.real.T, "_imag": values.imag.T} if is_split else {"": values}
            for part, numbers in parts.items():
                file[f"nf2ff/E_{name}/FD/f0{part}"] = numbers
        file["nf2ff"].attrs["Frequency"] = np.float32([1e9])
    far, field = far_of("nf2ff.h5")
    assert (far.frequency.tolist(), far.theta.tolist(), far.phi.tolist()) == ([1e9], THETA.tolist(), PHI.tolist())
    assert field[0] == pytest.approx(PATTERN)
    with pytest.raises(InputError, match="is a far field"):
        notes_of("nf2ff.h5")


def test_three_components_on_an_axis_are_not_three_frequencies():
    npz("scan.npz", {"x": X, "y": Y, "E": CUBE[0]})
    assert_field("scan.npz", FIELD[:1, :2], [9e9], AT | {"frequency": (9e9,)})


def test_a_frequency_that_is_logged_for_each_sample():
    frequency, y, x = np.meshgrid(BAND, Y, X, indexing="ij")
    logged = {"freq": frequency, "xCor": x, "yCor": y, "Ex": CUBE[:, 0], "Ey": CUBE[:, 1]}
    savemat("one.mat", {key: values[1] for key, values in logged.items()})
    assert_field("one.mat", FIELD[1:2, :2], BAND[1:2])
    savemat("mesh.mat", logged)
    assert_field("mesh.mat")
    savemat("axes.mat", logged | {"xCor": X, "yCor": Y})
    assert_field("axes.mat")
    shuffled = np.random.default_rng(0).permutation(frequency.size)
    savemat("list.mat", {key: values.ravel()[shuffled] for key, values in logged.items()})
    assert_field("list.mat")

    savemat("moved.mat", logged | {"xCor": x + frequency / 1e12})
    with pytest.raises(InputError, match="other positions at 10 GHz than at 9 GHz"):
        notes_of("moved.mat")
    savemat("counted.mat", {key: values[1] for key, values in logged.items()} | {"freq": 1e10 + (x[1] > X[1])})
    with pytest.raises(InputError, match="--variables frequency= and --frequency"):
        notes_of("counted.mat")
    assert_field("counted.mat", FIELD[1:2, :2], [1e10], AT | {"frequency": (1e10,)}, variables="frequency=")


def test_beside_an_amplitude_ph_is_the_phase():
    field = CUBE[:, 0]
    savemat("scan.mat", {"f": BAND, "x": X, "y": Y, "E_amp": abs(field), "E_ph": np.angle(field, deg=True)})
    assert_field("scan.mat", FIELD[:, :2] * [[1], [0]], units="linear")


def test_an_array_for_each_frequency():
    arrays = {
        f"E{axis}_{BAND[index] / 1e9:g}GHz": CUBE[index, "xy".index(axis)] for index in (2, 0, 1) for axis in "xy"
    }
    savemat("scan.mat", arrays | {"x": X, "y": Y})
    assert_field("scan.mat")


@pytest.mark.parametrize(
    "arrays",
    [
        {"theta": THETA, "phi": PHI, "E_th": PATTERN[0], "E_ph": PATTERN[1], "x": np.arange(3.0)},
        {"th": np.radians(THETA), "ph": np.radians(PHI), "Eth": PATTERN[0].T, "Eph": PATTERN[1].T},
        {"TH": THETA[:, None] + 0 * PHI, "PH": 0 * THETA[:, None] + PHI, "E_theta": PATTERN[0], "E_phi": PATTERN[1]},
        {"theta": THETA, "phi": PHI}
        | {f"E_{name}_re": values.real for name, values in zip(("th", "ph"), PATTERN, strict=True)}
        | {f"E_{name}_im": values.imag for name, values in zip(("th", "ph"), PATTERN, strict=True)},
    ],
)
def test_far_fields_in_matlab_variables(arrays):
    savemat("far.mat", {"pattern": arrays | {"freq": 1e9}})
    far, field = far_of("far.mat")
    assert (far.theta, far.phi) == (pytest.approx(THETA), pytest.approx(PHI))
    assert field[0] == pytest.approx(PATTERN)


def test_real_components_of_a_far_field():
    angles = {"theta": THETA, "phi": PHI}
    savemat("far.mat", angles | {"E_th": PATTERN[0], "E_ph": np.zeros((7, 8))})
    assert far_of("far.mat")[1][0] == pytest.approx(PATTERN * [[[1]], [[0]]])
    savemat("far.mat", angles | {"E_th": PATTERN[0].real, "E_ph": PATTERN[1].real})
    with pytest.raises(InputError, match=r"'E_th' is real.* 'etheta=E_th'"):
        far_of("far.mat")
    assert far_of("far.mat", variables="etheta=E_th,ephi=E_ph")[1][0] == pytest.approx(PATTERN.real)


def test_whatever_may_be_a_field_is_read_or_named():
    named = {"f": BAND, "x": X, "y": Y, "Ex": CUBE[:, 0], "gain_of_probe": np.ones(3)}
    cell = np.empty(2, object)
    cell[:] = [CUBE[0, 0], CUBE[1, 0]]
    savemat("scan.mat", named | {"Ey": abs(CUBE[:, 1]), "second": CUBE[:, 1], "runs": cell})
    assert "passed over the arrays 'Ey', 'second', 'runs'" in notes_of("scan.mat")
    assert "passed over the arrays 'Ex', 'Ey', 'runs'" in notes_of("scan.mat", variables="ey=second")
    for kind in ("npz", "HDF5"):
        CONTAINERS[kind]("own", {"frequency": BAND, "position": POINTS, "field": FIELD[:, :1], "cross": FIELD[:, 1]})
        assert notes_of("own") == "passed over the arrays 'cross'"


@pytest.mark.parametrize(
    ("more", "hints", "message", "advised"),
    [
        ({"x": X, "y": Y}, {"axes": "f,x,y"}, "Give --axes frequency,y,x", {"axes": "frequency,y,x"}),
        ({"x": X, "y": Y, "z": np.arange(9.0)}, {}, "z= leaves out", {"variables": "z="}),
        ({"x": X[::-1], "X": X, "y": Y}, {}, "--variables 'x=X'", {"variables": "x=X"}),
        (
            {},
            {"grid": (f"x={X[0]}:{X[-1]}:{X[1] - X[0]}", f"y={Y[0]}:{Y[-1]}:{Y[1] - Y[0]}")},
            r"swapped\. Give y first",
            {"grid": (f"y={Y[1] - Y[0]}", f"x={X[1] - X[0]}")},
        ),
    ],
)
def test_advice_ends_in_the_right_field(more, hints, message, advised):
    npz("scan.npz", {"freq": BAND, "Ex": CUBE[:, 0], "Ey": CUBE[:, 1]} | more)
    with pytest.raises(InputError, match=message):
        notes_of("scan.npz", **hints)
    assert_field("scan.npz", **advised)
