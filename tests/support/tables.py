"""A small scan, and tables that hold it."""

from pathlib import Path

import numpy as np

from support.exact import FREQUENCY
from support.files import text_of
from support.scans import L, noise, small_grid

POINTS, BAND = small_grid(7, 5), np.array([9e9, 9.5e9, 10.25e9])
FIELD = noise(3, 2, len(POINTS))
TITLES = "frequency [Hz],x [m],y [m],z [m],ex_re,ex_im,ey_re,ey_im"
GIVEN = {"frequency": (FREQUENCY,), "distance": 2 * L}
DB, PHASE = 20 * np.log10(abs(FIELD[0, 0])), np.angle(FIELD[0, 0])


def one_component(titles, scale=1.0, amplitude=DB, phase=PHASE * 180 / np.pi):
    Path("scan.txt").write_text(text_of(titles, np.column_stack([POINTS[:, :2] * scale, amplitude, phase])))
