"""Cylinders are recognised from their positions, and know their valid region."""

import numpy as np
import pytest

from hpcnf.errors import InputError
from hpcnf.geometry.cylindrical.cylinder import Cylinder, frame_about
from hpcnf.geometry.cylindrical.recognise import recognise_cylinder
from hpcnf.model import long_array
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import CYLINDER, Angles, NearFieldFile

HEIGHTS = np.arange(-5, 8) * 0.45


def points(phi):
    phi, z = (each.ravel() for each in np.meshgrid(phi, HEIGHTS))
    return np.column_stack([phi, z, 0 * z])


def recognised(position):
    angles = Angles(CYLINDER, radius=3.0)
    file = NearFieldFile("scan", "test", np.ones(1), LongArray.of(position), None, (0, 1), angles=angles)
    return recognise_cylinder(file, 1.0)


@pytest.mark.parametrize(
    "phi", [np.r_[0:360:10], np.r_[2:360:7.5], np.r_[0 : 360 : 360 / 7], np.r_[-98:99:7], np.r_[100:250:5]]
)
def test_shuffled_and_rounded_samples_find_their_places(phi, monkeypatch):
    monkeypatch.setattr(long_array, "RUN_SAMPLES", 64)
    position = np.random.default_rng(0).permutation(points(phi)).round(3)
    layout = recognised(position)
    assert layout.geometry.is_closed == (phi[-1] > 300) and not layout.issues
    found = np.column_stack(layout.geometry.coordinates(slice(0, len(position))))
    np.testing.assert_allclose(found, position[layout.long_order[:], :2], atol=1e-3)


@pytest.mark.parametrize("axis", "xyz")
def test_the_probe_faces_the_axis(axis):
    cylinder = Cylinder(3.0, np.r_[0:360:10.0], HEIGHTS, frame_about(axis))
    position = cylinder.positions(cylinder.rows)
    along_phi, along_z = cylinder.component_axes(slice(0, cylinder.size))
    inwards = -position / 3 * [name != axis for name in "xyz"]
    np.testing.assert_allclose(-np.cross(along_phi.T, along_z.T), inwards, atol=1e-12)


def test_rings_may_close_but_no_other_sample_may_repeat():
    assert len(recognised(points(np.r_[-180:181:10])).repeats) == HEIGHTS.size
    position = points(np.r_[0:360:10])
    with pytest.raises(InputError, match="is a duplicate of sample 40"):
        recognised(np.vstack([position, position[40]]))


def test_a_lost_sample_is_named():
    with pytest.raises(InputError, match=r"missing 1 point .* first at φ = 40°, height -1\.8 m"):
        recognised(np.delete(points(np.r_[0:360:10]), 40, axis=0))


def test_samples_a_little_off_are_doubted_and_uneven_ones_are_no_grid():
    even = points(np.r_[0:360:10])
    error = np.random.default_rng(0).uniform(-1, 1, even.shape) * [10, 0.45, 0]
    assert [issue.kind for issue in recognised(even + 0.02 * error).issues] == ["positions"]
    for position in (even + 0.1 * error, even[::7], even * [1, 0, 1], points(np.r_[0:360:7])):
        assert recognised(position) is None


@pytest.mark.parametrize("antenna", [Extent.disc(1.0), Extent.rectangle(1.0, 3.0)])
def test_the_valid_region_is_where_every_ray_crosses_the_scan(antenna):
    cylinder = Cylinder(3.0, np.arange(-100, 121, 5.0), np.arange(-8, 13) * 0.5, frame_about("y"))
    rng = np.random.default_rng(0)
    x, y, z = rng.normal(size=(3, 600, 1))
    if antenna.half_width == antenna.radius:
        x, y, z = np.array([x, y, z]) / np.sqrt(x**2 + y**2 + z**2)
    else:
        x, y, z = 0.5 * x / np.hypot(x, z), 1.5 * np.sign(y), 0.5 * z / np.hypot(x, z)
    directions = Directions.of_vectors(*rng.normal(size=(3, 1, 1000)))
    u, v, w = directions.radial()
    outwards = (x * u + z * w) / (u**2 + w**2)
    path = np.sqrt(outwards**2 + (9 - x**2 - z**2) / (u**2 + w**2)) - outwards
    phi, height = np.degrees(np.arctan2(x + path * u, z + path * w)), y + path * v
    all_cross = ((phi > -100) & (phi < 120) & (height > -4) & (height < 6)).all(axis=0)

    region = cylinder.valid_region(antenna)
    margin = region.margin(region.own_angles(directions))[0]
    assert all_cross[margin > 0].all() and not all_cross[margin < -1].any()
    assert np.mean(margin > 0) == pytest.approx(region.solid_angle / (4 * np.pi), abs=0.04)
