"""A small scan and a smooth pattern, and the pieces of files that hold them."""

from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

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


def matlab_73(name, arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, values in arrays.items():
            values = np.atleast_2d(values).T.copy()
            file[key] = values.view([("real", float), ("imag", float)]) if np.iscomplexobj(values) else values
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(name, arrays, group="", **options):
    with h5py.File(name, "w") as file:
        for key, values in arrays.items():
            file.create_dataset(group + key, data=values, **options if np.ndim(values) > 2 else {})


CONTAINERS = {
    "npz": npz,
    "compressed, Fortran's order": lambda *file: npz(*file, np.savez_compressed, "F"),
    "HDF5": hdf5,
    "chunked": lambda *file: hdf5(*file, chunks=(2, 2, 2), compression="gzip"),
    "MATLAB 5": lambda name, arrays: savemat(name, arrays | {"remark": "a horn"}, appendmat=False),
    "MATLAB 7": lambda name, arrays: savemat(name, arrays, appendmat=False, do_compression=True),
    "MATLAB 7.3": matlab_73,
}
