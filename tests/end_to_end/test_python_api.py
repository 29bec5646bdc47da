"""`hpcnf.transform` as a script calls it: frequencies, options and threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.exact import Dipoles, error_db, ring_points
from support.scans import PHI, THETA, L, components, scan_of, small_grid, small_rings

import hpcnf

EXACT = Dipoles().far(THETA, PHI)


def test_frequencies_are_sorted_with_their_fields():
    points, frequency = ring_points(np.arange(50) * 0.45 * L, 64, 4 * L), [10e9, 9e9]
    field = np.stack([Dipoles(each).near(points) for each in frequency])
    far_field = hpcnf.transform(hpcnf.scan_from_arrays(frequency, field, points), THETA, PHI)
    assert far_field.frequency.tolist() == [9e9, 10e9]
    assert error_db(components(far_field), np.stack([Dipoles(9e9).far(THETA, PHI), EXACT], axis=1)) < -80


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (small_grid(), {"method": "fourier_bessel"}, "this scan, which is plane-rectangular"),
        (small_rings(), {"method": "fft"}, "this scan, which is plane-polar"),
        (small_rings(), {"method": "fourier-bessel"}, "Did you mean 'fourier_bessel'"),
        (small_grid(), {"mode_filter": 1.0}, "mode_filter belongs to fourier_bessel"),
        (small_rings(), {"mode_filter": True}, "needs the antenna's radius"),
        (small_rings(), {"tolerance": 0}, "tolerance"),
        (small_rings(), {"theta": [0, 91]}, "forward hemisphere"),
        (small_rings(), {"phi": []}, "phi must be"),
    ],
)
def test_unsuitable_options_are_refused(points, options, message):
    with pytest.raises(hpcnf.InputError, match=message):
        hpcnf.transform(scan_of(points), **options)


@pytest.mark.slow
def test_threads_can_transform_at_once():
    scans = [scan_of(ring_points(np.arange(40) * 0.45 * L, 512, 4 * L), Dipoles(side=17 - each)) for each in (0, 1)] * 4
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda scan: hpcnf.transform(scan, np.arange(0, 50, 0.1), np.arange(360.0)), scans))
    assert all(
        np.array_equal(components(result), components(results[number % 2])) for number, result in enumerate(results)
    )
