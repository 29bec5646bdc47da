"""The far-field files of ranges and solvers, written here from their descriptions."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db
from support.files import far_of, parts, text_of
from support.formats import grd_heading, rows, smooth

SIN, COS = (lambda a: np.sin(np.radians(a))), (lambda a: np.cos(np.radians(a)))
GRIDS = {
    1: lambda x, y: (x / 60, y / 60, np.sqrt(1 - (x / 60) ** 2 - (y / 60) ** 2)),
    4: lambda az, el: (-SIN(az) * COS(el), SIN(el), COS(az) * COS(el)),
    5: lambda az, el: (*np.array([-az, el]) * np.radians(np.sinc(np.hypot(az, el) / 180)), COS(np.hypot(az, el))),
    6: lambda az, el: (-SIN(az), COS(az) * SIN(el), COS(az) * COS(el)),
    9: lambda az, el: (SIN(az) * COS(el), SIN(el), COS(az) * COS(el)),
    10: lambda az, el: (SIN(az), COS(az) * SIN(el), COS(az) * COS(el)),
}


@pytest.mark.parametrize("igrid", GRIDS)
def test_far_fields_on_grids_of_other_coordinates(igrid):
    antenna, axis = Dipoles(side=5), np.linspace(-36, 36, 37)
    outward = np.stack(GRIDS[igrid](*(each.ravel() for each in np.meshgrid(axis, axis))), axis=1)
    factor = np.exp(1j * antenna.wavenumber * outward @ antenna.position.T) @ antenna.weight
    # Ludwig 3's unit vectors are x and y, carried along the great circle from +z.
    bent = (outward + np.array([0, 0, 1])) / (1 + outward[:, 2:])
    pair = [(np.eye(3)[n] - outward[:, n : n + 1] * bent) @ antenna.moment * factor for n in (0, 1)]
    end = 0.6 if igrid == 1 else 36
    Path("far.grd").write_text(
        f"{grd_heading(3, 2, igrid, [FREQUENCY])}{-end} {-end} {end} {end}\n37 37 0\n{rows(parts(np.array(pair)))}"
    )
    far, field = far_of("far.grd")
    assert far.theta[-1] > 34
    assert error_db(field[0], antenna.far(far.theta, far.phi)) < -100


def test_satenv_text_has_its_own_signs():
    theta, phi = np.arange(-180, 181, 30.0), np.arange(0, 180, 45.0)
    beyond = theta <= 0
    field = np.where(beyond[:, None], smooth(np.abs(theta), phi + 180), smooth(np.abs(theta), phi))
    titles = "\t".join(
        ["Phi", "Theta", *(f"E({c}). {p} part" for c in ("Phi", "Theta") for p in ("Real", "Imaginary"))]
    )
    table = [
        np.radians(np.tile(phi, 13)),
        np.radians(np.repeat(theta, 4)),
        parts(np.array([field[1], -field[0]]).reshape(2, -1)),
    ]
    Path("far.txt").write_text("2\nFrequency=2450(MHz)\n\n" + text_of(titles, np.column_stack(table), "\t"))
    far, found = far_of("far.txt")
    assert far.frequency == pytest.approx([2.45e9])
    assert error_db(found[0], smooth(theta, phi)) < -170
