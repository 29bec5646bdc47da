"""Arrays of dipoles with faults, summed directly. Nothing here comes from hpcnf. Lengths are in wavelengths."""

import numpy as np

from support.exact import WAVELENGTH, grid_points, unit_vectors


def lattice(side, pitch):
    axis = (np.arange(side) - (side - 1) / 2) * pitch
    return grid_points(axis, axis, 0.0)


class FaultyArray:
    """Electric dipoles at `places`, a `share` of which are faulty. With a `height` they stand over a ground plane."""

    FAULTS = (10 ** (-4 / 20), np.exp(1j * np.radians(13)), 0.5, -1, 0, 10 ** (4 / 20), np.exp(-1j * np.radians(40)))

    def __init__(self, places, steer=(0, 0), taper=1.0, share=0.1, moment=(1, 0, 0), height=0.0, scatter=0.0, seed=0):
        rng = np.random.default_rng(seed)
        count = len(places)
        self.places, self.moment = places, np.array(moment)
        self.images = [(height, 1), (-height, -1)] if height else [(0.0, 1)]
        self.design = taper * np.exp(-2j * np.pi * places @ unit_vectors(*steer)[0][0, 0])
        self.faulty = np.sort(rng.choice(count, round(share * count), replace=False))
        self.error = 1 + scatter * (rng.normal(size=(count, 2)) @ [1, 1j])
        self.error[self.faulty] = rng.permutation(np.resize(self.FAULTS, self.faulty.size))

    def near(self, points):
        """(Ex, Ey, Ez) at points (point, 3)."""
        field = np.zeros((len(points), 3), complex)
        for height, sign in self.images:
            sources = self.places + np.array([0, 0, height])
            for rows in np.array_split(np.arange(len(points)), len(points) * len(sources) // 20000 + 1):
                offset = points[rows].T[:, :, None] - sources.T[:, None]
                distance = np.sqrt((offset**2).sum(axis=0))
                t = -1j / (2 * np.pi * distance)
                wave = np.exp(-2j * np.pi * distance) * (sign * self.design * self.error) / distance
                close = wave * t * (1 + t)
                along = (wave + 3 * close) * np.tensordot(self.moment, offset, 1) / distance**2
                field[rows] += np.outer((wave + close).sum(axis=1), self.moment) - (along * offset).sum(axis=2).T
        return field.T / WAVELENGTH

    def far(self, theta, phi):
        """Eθ and Eφ, shape (2, theta, phi)."""
        return self.far_in(*np.meshgrid(theta, phi, indexing="ij"))

    def far_in(self, theta, phi):
        """Eθ and Eφ in a table of directions."""
        t, p = np.radians(theta), np.radians(phi)
        radial = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
        azimuthal = np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1)
        polar = np.cross(azimuthal, radial)
        factor = np.array([np.exp(2j * np.pi * (cut @ self.places.T)) @ (self.design * self.error) for cut in radial])
        factor *= sum(sign * np.exp(2j * np.pi * height * radial[..., 2]) for height, sign in self.images)
        return np.stack([polar @ self.moment, azimuthal @ self.moment]) * factor

    def planar_scan(self, half=16.0, z=3.0, noise_db=-50):
        """The arrays of a scan, as `hpcnf import` reads them."""
        axis = np.arange(-round(half / 0.48), round(half / 0.48) + 1) * 0.48
        points = grid_points(axis, axis, z)
        return {"field": noisy(self.near(points)[:2], noise_db)[None], "position": points * WAVELENGTH}

    def spherical_scan(self, radius=12.0, step=3.0, last_theta=180.0, noise_db=-50):
        theta, phi = np.arange(0, last_theta + 0.01, step), np.arange(0, 360, step)
        radial, *tangents = (each.reshape(-1, 3) for each in unit_vectors(theta, phi))
        field = (self.near(radius * radial).T * np.array(tangents)).sum(axis=2)
        angles = {"theta": np.repeat(theta, phi.size), "phi": np.tile(phi, theta.size)}
        return {"field": noisy(field, noise_db)[None], "radius": radius * WAVELENGTH, **angles}

    def worst_errors(self, amplitude_db, phase_deg):
        """The largest errors of these departures, in dB and degrees. Dead elements have no phase, and are left out."""
        alive = self.error != 0
        ratio = (10 ** (amplitude_db / 20) * np.exp(1j * np.radians(phase_deg)))[alive] / self.error[alive]
        return np.abs(20 * np.log10(np.abs(ratio))).max(), np.abs(np.angle(ratio, deg=True)).max()


def noisy(field, level_db):
    """With complex noise whose rms, in each component, is at this level of the peak."""
    noise = np.random.default_rng(1).normal(size=(*field.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return field + noise * np.abs(field).max() * 10 ** (level_db / 20)
