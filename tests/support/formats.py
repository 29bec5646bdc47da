"""A small scan and a smooth pattern, and the pieces of files that hold them."""

from pathlib import Path

import numpy as np

from support.exact import unit_vectors
from support.files import text_of
from support.scans import L, noise, small_grid

POINTS, BAND = small_grid(7, 5), np.array([9e9, 10e9, 11e9])
X, Y = POINTS[:7, 0], POINTS[::7, 1]
FIELD = noise(3, 3, 35)
AT = {"distance": 2 * L}


def rows(*columns):
    return text_of("", np.column_stack(columns), "  ")[1:]


def grd_heading(icomp, ncomp, igrid, band=BAND):
    stated = " ".join(f"{each / 1e9:E}" for each in band)
    return f"Field\nFREQUENCIES [GHz]:\n {stated}\n++++\n1\n{len(band)} {icomp} {ncomp} {igrid}\n" + "0 0\n" * len(band)


def smooth(theta, phi):
    """(Eθ, Eφ) of an offset dipole, with unit vectors that continue through the pole."""
    outward, *tangents = unit_vectors(theta, phi)
    return np.array([unit @ [1, 2j, 0.5] for unit in tangents]) * np.exp(1j * outward @ [0.3, 0.2, 0.5])


def npz(name, arrays, save=np.savez, order="C"):
    with Path(name).open("wb") as file:
        save(file, **{key: np.array(values, order=order) for key, values in arrays.items()})
