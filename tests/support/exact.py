"""Independent physics for the tests: Hertzian electric dipoles, in plain NumPy.

Nothing here comes from hpcnf, whose own models are made of magnetic dipoles.
"""

import numpy as np

LIGHT = 299_792_458.0
FREQUENCY = 10e9
WAVELENGTH = LIGHT / FREQUENCY


class Dipoles:
    """A tapered, steered, off-centre, elliptically polarised array, so that no symmetry hides a sign."""

    def __init__(self, frequency=FREQUENCY, steer=(10.0, 35.0), side=17, pitch=0.4, centre=(0.7, -0.4)):
        self.wavenumber = 2 * np.pi * frequency / LIGHT
        line = (np.arange(side) - side // 2) * pitch * WAVELENGTH
        x, y = (axis.ravel() for axis in np.meshgrid(line, line))
        self.position = np.stack([x + centre[0] * WAVELENGTH, y + centre[1] * WAVELENGTH, 0 * x], axis=1)
        theta, phi = np.radians(steer)
        ramp = self.wavenumber * np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi))
        taper = np.outer(np.kaiser(side, 12), np.kaiser(side, 12)).ravel()
        self.weight = taper * np.exp(-1j * ramp)
        self.moment = np.array([1, 0.3 + 0.5j, 0])

    def near(self, points):
        """The x and y components, shape (2, point)."""
        parts = []
        for block in np.array_split(points, len(points) * len(self.position) // 8000 + 1):
            x, y, z = block.T[:, :, None] - self.position.T[:, None]
            square = x * x + y * y + z * z
            distance = np.sqrt(square)
            phase = self.wavenumber * distance
            wave, t = np.exp(-1j * phase) * (1 / distance), -1j * (1 / phase)
            close = wave * t * (1 + t)
            along = (wave + 3 * close) * (self.moment[0] * (x / square) + self.moment[1] * (y / square))
            along_moment = np.outer(self.moment[:2], (wave + close) @ self.weight)
            parts.append(along_moment - [(along * x) @ self.weight, (along * y) @ self.weight])
        return np.hstack(parts)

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


class Probe:
    """Dipoles with (x, y) `moments` at `places`, in wavelengths in the probe's own frame."""

    def __init__(self, places, moments, frequency=FREQUENCY):
        self.places, self.moments = np.array(places) * WAVELENGTH, np.array(moments)
        self.wavenumber = 2 * np.pi * frequency / LIGHT

    def pattern(self, theta, phi):
        """In an arbitrary scale, as a measured one would be."""
        radial, polar, azimuthal = unit_vectors(theta, phi)
        moment = np.exp(1j * self.wavenumber * radial @ self.places.T) @ self.moments
        return (3 - 2j) * np.stack([(moment * polar[..., :2]).sum(-1), (moment * azimuthal[..., :2]).sum(-1)])

    def measure(self, antenna, points, turn=0.0):
        """Both channels, with the probe facing the antenna and its own x axis `turn` radians from the scan's."""
        channels = np.zeros((2, len(points)), complex)
        for channel, angle in zip(channels, (turn, turn + np.pi / 2), strict=True):
            own_x = np.stack(np.broadcast_arrays(np.cos(angle), np.sin(angle), 0.0), axis=-1)
            own_z = np.array([0, 0, -1.0])
            own_y = np.cross(own_z, own_x)
            for (x, y, z), (along_x, along_y) in zip(self.places, self.moments, strict=True):
                field = antenna.near(points + x * own_x + y * own_y + z * own_z)
                channel += (field.T * (along_x * own_x + along_y * own_y)[..., :2]).sum(-1)
        return channels / (np.exp(1j * self.wavenumber * self.places[:, 2]) @ self.moments[:, 0])


def jittered(points, across, along, seed=0):
    """With uniform errors of up to these numbers of wavelengths."""
    shift = np.random.default_rng(seed).uniform(-1, 1, points.shape)
    return points + shift * np.array([across, across, along]) * WAVELENGTH


def curl_of_potential(slots, points):
    """E = −∇ × Σ M exp(−jkR)/(4πR), by finite differences."""
    wavenumber, step = 2 * np.pi * slots.frequency / 299_792_458, 1e-7
    x, y = np.meshgrid(slots.x, slots.y)
    places = np.stack([x, y, 0 * x], axis=-1).reshape(-1, 3)

    def potential(at):
        distance = np.linalg.norm(at[:, None] - places, axis=-1)
        return np.exp(-1j * wavenumber * distance) / (4 * np.pi * distance) @ slots.excitation.ravel()

    gradient = np.stack([potential(points + h) - potential(points - h) for h in step * np.eye(3)], axis=1) / (2 * step)
    return -np.cross(gradient, -2 * np.cross([0, 0, 1], [*slots.polarisation, 0]))
