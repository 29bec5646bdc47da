"""A refusal names the true cause, and following its advice ends in the right answer."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, grid_points, ring_points
from support.files import fields_of, opened, parts, text_of
from support.scans import PHI, THETA, L, noise, pattern, save, small_grid, small_rings, square

import hpcnf
from hpcnf.errors import InputError

ANTENNA = Dipoles(centre=(0, 0))
GRID = square(6, z=1)
RADII = np.arange(16) * 0.4 * L
RINGS = ring_points(RADII, np.maximum(7 * np.arange(16), 1), L)
POINTS = small_grid()
GIVEN = {"frequency": (FREQUENCY,)}


def scan_of(points, **options):
    return hpcnf.scan_from_arrays([FREQUENCY], ANTENNA.near(points)[None], points, **options)


def refusal(name="scan.txt", options=GIVEN, **hints):
    with pytest.raises(InputError) as caught, opened(name, options, **hints):
        pass
    return str(caught.value)


def without_rings(points, first, last):
    radius = np.hypot(*points[:, :2].T) / L
    return points[(radius < first) | (radius > last)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "points",
    [GRID[:-5], np.delete(GRID, 200, axis=0), np.r_[GRID, GRID[200:201]], RINGS[:-5], without_rings(RINGS, 3.1, 3.3)],
    ids=["cut short", "missing point", "duplicate", "broken ring", "missing ring"],
)
def test_irregular_is_advised_where_the_fit_then_works(points):
    with pytest.raises(InputError, match="give --irregular"):
        scan_of(points)
    assert error_db(pattern(scan_of(points, irregular=True)), ANTENNA.far(THETA, PHI)) < -60


@pytest.mark.parametrize(
    "points",
    [
        square(5, step=0.7)[:-1],
        without_rings(square(7), 0, 2),
        without_rings(ring_points(RADII, 80, L), -1, 1.9),
        small_rings()[:-5],
    ],
    ids=["coarse grid", "hole", "no inner rings", "sparse rings"],
)
def test_irregular_is_not_advised_where_the_fit_would_refuse(points):
    with pytest.raises(InputError, match="missing") as caught:
        scan_of(points)
    assert "--irregular" not in str(caught.value)
    with pytest.raises(InputError):
        pattern(scan_of(points, irregular=True))


@pytest.mark.parametrize("times", [2, 3])
def test_several_scans_in_one_file_are_never_mixed(times):
    save("scan.npz", np.tile(POINTS, (times, 1)))
    for irregular in (False, True):
        message = refusal("scan.npz", {"irregular": irregular})
        assert "several frequencies, components or parameters" in message
        assert "--irregular" not in message and "Remove" not in message


@pytest.mark.slow
def test_a_scan_that_was_measured_twice_is_imported_as_advised():
    points = np.tile(GRID, (2, 1))
    with pytest.raises(InputError, match=r"duplicate.*give --irregular"):
        scan_of(points)
    assert error_db(pattern(scan_of(points, irregular=True)), ANTENNA.far(THETA, PHI)) < -60


@pytest.mark.parametrize("unit", [1e-3, 1e-2, 0.0254])
def test_the_first_unit_that_is_advised_is_the_likeliest(unit):
    Path("scan.txt").write_text(text_of("x,y,z,re,im", np.column_stack([POINTS / unit, parts(noise(1, len(POINTS)))])))
    with opened(options=GIVEN, units=re.search(r"--units (\w+)", refusal())[1]) as scan:
        assert np.allclose(scan.geometry.positions(scan.geometry.rows), POINTS)


def test_files_that_hold_the_same_are_told_what_can_part_them(cli):
    field = noise(2, 2, len(POINTS))
    for name, values in zip("ab", field, strict=True):
        np.savez(name, position=POINTS, field=values[None])
    command = ["import", "a.npz", "b.npz", "-o", "scan.zarr", "--frequency", "9GHz"]
    assert "--component" not in cli(*command).refused("give each file's with --frequency").err
    cli(*command, "--frequency", "10GHz", "--component", "x").refused("Leave it out")
    cli(*command, "--frequency", "10GHz").ok()
    assert np.array_equal(fields_of(hpcnf.open_scan("scan.zarr")), field)


@pytest.mark.parametrize(("step", "is_advised"), [(0.45, True), (0.72, False)])
def test_rounded_positions_are_offered_the_fit_only_if_it_can_take_them(step, is_advised):
    axis = np.arange(-8, 9) * step * L
    (issue,) = scan_of(grid_points(axis, axis, L).round(3)).issues
    assert ("--irregular" in issue.message) == is_advised


FIELD = ANTENNA.near(POINTS)


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("re,im", [FIELD[0].real, 1e-7 * FIELD[0].imag]),
        ("mag[V/m],phase[deg]", [np.abs(FIELD[0]), 180.0 * (FIELD[0].real < 0)]),
        ("mag[V/m],phase[rad]", [np.abs(FIELD[0]), 3.1416 * (FIELD[0].real < 0)]),
        ("ex_re,ex_im,ey_re,ey_im", [FIELD[0].real, FIELD[0].imag, np.abs(FIELD[1]), 0 * FIELD[1].imag]),
    ],
)
def test_a_table_with_no_phase_is_refused(titles, columns):
    Path("scan.txt").write_text(text_of(f"x[m],y[m],z[m],{titles}", np.column_stack([POINTS, *columns])))
    assert "has no phase" in refusal()


def test_arrays_with_no_phase_are_refused_and_those_with_one_phase_are_doubted():
    with pytest.raises(InputError, match="x component at 9 GHz has no phase"):
        hpcnf.scan_from_arrays([9e9, 10e9], [FIELD.real, FIELD], POINTS)
    (issue,) = hpcnf.scan_from_arrays([FREQUENCY], [np.abs(FIELD) * np.exp(1j)], POINTS).issues
    assert "one phase throughout" in issue.message
    assert not hpcnf.scan_from_arrays([FREQUENCY], [[FIELD[0], 1e-9 * FIELD[1].real]], POINTS).issues
