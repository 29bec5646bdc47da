"""The scan of the `archive` fixture, output grids for it, and damage to stored files."""

from pathlib import Path

import numpy as np

from support.exact import Dipoles, ring_points
from support.reuse import made_once
from support.scans import L, save

GRIDS = """
[far_field]
theta = [30, 0, "0.1 rad"]
phi = { start = -90, stop = 90, step = 45 }
[aperture]
z = "60mm"
x = { start = "-10 cm", stop = 0.1, step = "50 mm" }
y = [0, 0.02]
"""


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@made_once
def make_archive(cli):
    """Writes scan.zarr: an exact antenna on rings, at 9 and 10 GHz."""
    points = ring_points(np.arange(40) * 0.45 * L, 64, 4 * L)
    save("scan.npz", points, np.stack([Dipoles(each).near(points) for each in (9e9, 10e9)]), [9e9, 10e9])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    return Path("scan.zarr")
