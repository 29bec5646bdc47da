"""Independent physics for the tests: Hertzian electric dipoles, in plain NumPy.

Nothing here comes from hpcnf, whose own models are made of magnetic dipoles.
"""

import numpy as np

LIGHT = 299_792_458.0
FREQUENCY = 10e9
WAVELENGTH = LIGHT / FREQUENCY


class Dipoles:
    """A tapered, steered, off-centre, elliptically polarised array, so that no symmetry hides a sign."""

    def __init__(self, frequency=FREQUENCY, steer=(10.0, 35.0), side=17):
        self.wavenumber = 2 * np.pi * frequency / LIGHT
        line = (np.arange(side) - side // 2) * 0.4 * WAVELENGTH
        x, y = (axis.ravel() for axis in np.meshgrid(line, line))
        self.position = np.stack([x + 0.7 * WAVELENGTH, y - 0.4 * WAVELENGTH, 0 * x], axis=1)
        theta, phi = np.radians(steer)
        ramp = self.wavenumber * np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi))
        taper = np.outer(np.kaiser(side, 12), np.kaiser(side, 12)).ravel()
        self.weight = taper * np.exp(-1j * ramp)
        self.moment = np.array([1, 0.3 + 0.5j, 0])

    def near(self, points):
        """The x and y components, shape (2, point)."""
        field = np.zeros((len(points), 3), complex)
        for place, weight in zip(self.position, self.weight, strict=True):
            offset = points - place
            distance = np.linalg.norm(offset, axis=1, keepdims=True)
            unit, t = offset / distance, 1 / (1j * self.wavenumber * distance)
            along = unit * (unit @ self.moment)[:, None]
            wave = weight * np.exp(-1j * self.wavenumber * distance) / distance
            field += wave * (self.moment * (1 + t + t * t) - along * (1 + 3 * t + 3 * t * t))
        return field.T[:2]

    def far(self, theta, phi):
        """Eθ and Eφ, shape (2, theta, phi)."""
        radial, polar, azimuthal = unit_vectors(theta, phi)
        factor = np.exp(1j * self.wavenumber * radial @ self.position.T) @ self.weight
        return np.stack([polar @ self.moment, azimuthal @ self.moment]) * factor

    def on_plane(self, x, y, z):
        return self.near(grid_points(x, y, z)).reshape(2, len(y), len(x))


def unit_vectors(theta, phi):
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    return (
        np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1),
        np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=-1),
        np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1),
    )


def direct_sum(points, areas, field, theta, phi, frequency=FREQUENCY):
    """The far field as (jk/2π) r̂ × (E × ẑ), summed over samples."""
    wavenumber = 2 * np.pi * frequency / LIGHT
    radial, polar, azimuthal = unit_vectors(theta, phi)
    current = np.stack([field[1], -field[0], 0 * field[0]], axis=1) * np.reshape(areas, (-1, 1))
    total = np.stack([np.exp(1j * wavenumber * cut @ points.T) @ current for cut in radial])
    vector = 1j * wavenumber / (2 * np.pi) * np.cross(radial, total)
    return np.stack([(vector * polar).sum(-1), (vector * azimuthal).sum(-1)])


def grid_points(x, y, z):
    across, up = np.meshgrid(x, y)
    return np.stack([across.ravel(), up.ravel(), np.full(across.size, z)], axis=1)


def ring_points(radius, count, z, start=0.0):
    """Rings one after another. Each argument is one value, or one for each ring."""
    rings = []
    for rho, samples, height, first in zip(*np.broadcast_arrays(radius, count, z, start), strict=True):
        phi = np.radians(first) + 2 * np.pi * np.arange(samples) / samples
        rings.append(np.stack([rho * np.cos(phi), rho * np.sin(phi), np.full(samples, height)], axis=1))
    return np.concatenate(rings)


def error_db(found, expected):
    """The largest complex difference over the peak, with no fitted factor."""
    assert np.shape(found) == np.shape(expected)
    return 20 * np.log10(np.abs(found - expected).max() / np.abs(expected).max() + 1e-300)
