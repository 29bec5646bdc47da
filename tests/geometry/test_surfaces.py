"""Surfaces that are no planes are free poses, and positions that are only rounded are regular."""

import numpy as np
import pytest
from support.exact import FREQUENCY, grid_points, jittered, ring_points, unit_vectors
from support.files import opened
from support.scans import L, noise, save, square

import hpcnf
from hpcnf.errors import InputError
from hpcnf.formats.arrays.own_layout import from_arrays
from hpcnf.importing.assemble import assemble
from hpcnf.importing.options import ImportOptions


def scan_at(points, **options):
    return hpcnf.scan_from_arrays([FREQUENCY], noise(1, 2, len(points)), points, **options)


def cylinder(arc, about=1, step=10, length=11):
    angle, along = np.meshgrid(np.radians(np.arange(-arc / 2, arc / 2 + 1, step)), np.arange(0, length, 0.45))
    points = np.stack([3 * np.sin(angle), along - length / 2, 3 * np.cos(angle)], axis=-1).reshape(-1, 3)
    return np.roll(points, about - 1, axis=1) * L


def box(depth, is_closed, side=21):
    index = np.indices((side, side, depth)).reshape(3, -1).T
    on_face = (index[:, :2] % (side - 1) == 0).any(axis=1) | (index[:, 2] == depth - 1)
    return (index[on_face | (is_closed & (index[:, 2] == 0))] - [side // 2, side // 2, -1]) * 0.45 * L


def dome(widest):
    return unit_vectors(np.arange(3, widest, 6), np.arange(0, 360, 10))[0].reshape(-1, 3) * 4 * L


def planes(*heights):
    return np.concatenate([square(4, z=z) for z in heights])


def tracks(wander):
    return jittered(grid_points(np.arange(-60, 61) * 0.05 * L, np.arange(-8, 9) * 0.45 * L, 4 * L), 0.02, wander)


NO_PLANES = {
    "cylinder about x": (cylinder(350, about=0), "cylinder about the x axis"),
    "cylinder about z": (cylinder(350, about=2), "cylinder about the z axis"),
    "short cylinder": (cylinder(350, about=2, length=1), "cylinder about the z axis"),
    "half cylinder": (cylinder(180), "cylinder about the y axis"),
    "sector": (cylinder(90, step=2), "cylinder about the y axis"),
    "sector that faces x": (cylinder(80, about=2), "cylinder about the z axis"),
    "measured cylinder": (jittered(cylinder(350), 0.1, 0.1) + np.array([1, 2, 3]), "cylinder about the y axis"),
    "box": (box(21, True), "closed surface"),
    "flat box": (box(6, True), "closed surface"),
    "open box": (box(12, False), "upright sides"),
    "shallow open box": (box(4, False), "upright sides"),
    "measured open box": (jittered(box(12, False), 0.05, 0.05), "upright sides"),
    "dome": (dome(90), "upright sides"),
    "sphere": (dome(180), "not on a plane"),
    "cloud round the antenna": (np.random.default_rng(0).normal(size=(300, 3)) * 5 * L, "not on a plane"),
    "upright arc": (cylinder(150, step=3, length=0.1), "an arc"),
}

NEAR_PLANES = {
    "two planes": planes(1.5, 2),
    "two distant planes": planes(2, 25),
    "volume in front": planes(2, 2.5, 3, 3.5),
    "cap": dome(45),
    "deep cap": ring_points(np.arange(20) * 0.45 * L, 32, (8 - 5 * (np.arange(20) / 19) ** 2) * L),
    "bowed plane": cylinder(30, step=2) * [5, 1, 5],
    "tilted plane": square(4, z=8) + square(4)[:, :1] * [0, 0, 1],
    "cloud": np.random.default_rng(0).uniform([-4, -4, 2], [4, 4, 8], (900, 3)) * L,
    "drone's tracks": tracks(0.6),
    "errors about zero": jittered(square(4, z=0), 0.1, 0.5),
}


@pytest.mark.parametrize("name", NO_PLANES)
def test_a_surface_that_is_no_plane_is_never_taken_for_one(name):
    points, words = NO_PLANES[name]
    for irregular in (False, True):
        file = from_arrays("it", "", {"frequency": FREQUENCY, "field": noise(1, 2, len(points)), "position": points})
        assembly = assemble([file], ImportOptions(irregular=irregular))
        assert assembly.scan.geometry.kind == "poses" and words in assembly.notes[0]


@pytest.mark.parametrize("heights", [(-1.5, 1.5), np.arange(-2, 2.1, 0.5)])
def test_planes_on_both_sides_of_the_antenna_are_refused(heights):
    for irregular in (False, True):
        with pytest.raises(InputError, match="in front of the antenna and behind it") as caught:
            scan_at(planes(*heights), irregular=irregular)
        assert "--irregular" not in str(caught.value)


@pytest.mark.parametrize("name", NEAR_PLANES)
def test_what_plane_waves_can_be_fitted_to_is_taken(name):
    assert scan_at(NEAR_PLANES[name]).geometry.is_planar


def doubts_digits(points):
    return any("stated only to" in issue.message for issue in scan_at(points, irregular=True).issues)


@pytest.mark.parametrize("step", [0.014, 0.01])
def test_a_scans_own_round_numbers_are_not_coarse_rounding(step):
    axis = np.arange(-8, 9) * step
    exact = np.concatenate([grid_points(axis, axis, z) for z in (0.05, 0.07)])
    assert not doubts_digits(exact)
    assert not doubts_digits(exact[np.hypot(*exact[:, :2].T) < 7 * step])
    assert doubts_digits((exact * 0.963).round(3))
    assert doubts_digits(jittered(exact, 0.4, 0).round(2))


def to_digits(values, digits=6):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


@pytest.mark.parametrize("seed", range(12))
def test_coordinates_that_are_rounded_to_six_digits_are_regular(seed):
    """Scanners add up their steps in single precision, and print six digits in some unit."""
    rng = np.random.default_rng(seed)
    unit = (1.0, 1e-3, 0.0254)[seed % 3]
    first, step = rng.uniform(-0.3, 0.1, 2), rng.uniform(0.2, 0.5, 2) * L
    x, y = (np.float32(first[axis] + step[axis] * np.arange(rng.integers(5, 30))) for axis in (0, 1))
    points = grid_points(np.float64(x), np.float64(y), 0.1)
    points[:, 2] += rng.choice([0, -1e-7 * (unit == 1)], len(points))
    save("scan.npz", to_digits(points / unit) * unit)
    with opened("scan.npz", {"aut_centre": tuple(rng.uniform(-0.1, 0.1, 2) * (seed % 2))}) as scan:
        assert (scan.geometry.kind, scan.departure) == ("plane-rectangular", None)


def test_nraos_listing_is_regular(data):
    options = {"frequency": (40e9,), "distance": 0.2}
    with opened(next(data.glob("alma-nrao-listing/*_nf.txt")), options, columns="x,y,dB,deg") as scan:
        assert (scan.geometry.kind, scan.departure) == ("plane-rectangular", None)
