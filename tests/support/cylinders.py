"""Exact fields on cylinders, from Hertzian dipoles in plain NumPy. Lengths are in wavelengths, and the axis is z."""

import numpy as np

from support.exact import FREQUENCY, WAVELENGTH, unit_vectors

K = 2 * np.pi
ABOUT_Y = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])  # It takes these coordinates to those of an antenna facing +z.


class Panel:
    """A tapered column array that faces +x, is tilted by `elevation` degrees, and has a back lobe 17 dB down."""

    def __init__(self, elevation=-8.0, rows=21, columns=3, moment=(0, 0.3 + 0.4j, 1), centre=(0.1, -0.2, 0.3), beta=12):
        x, y, z = np.meshgrid([0.125, -0.125], *((np.arange(n) - (n - 1) / 2) * 0.4 for n in (columns, rows)))
        taper = np.kaiser(columns + 2, 3)[1:-1, None, None] * np.kaiser(rows, beta) * np.where(x > 0, 1, 0.75)
        self.weight = (taper * np.exp(-1j * K * (x + z * np.sin(np.radians(elevation))))).ravel()
        self.places = np.column_stack([x.ravel(), y.ravel(), z.ravel()]) + centre
        self.moment = np.array(moment)

    def near(self, points):
        """The field (point, xyz) in V/m."""
        offset = points[:, None] - self.places
        distance = np.sqrt(np.einsum("pdx,pdx->pd", offset, offset))
        t = 1 / (1j * K * distance)
        wave = np.exp(-1j * K * distance) / (distance * WAVELENGTH) * self.weight
        radial = wave * (1 + 3 * t * (1 + t)) * (offset @ self.moment) / distance**2
        return np.outer((wave * (1 + t + t**2)).sum(axis=1), self.moment) - np.einsum("pd,pdx->px", radial, offset)

    def vector(self, radial):
        """The far field (..., xyz) along these unit vectors."""
        factor = np.exp(1j * K * radial @ self.places.T) @ self.weight
        return (self.moment - radial * (radial @ self.moment)[..., None]) * factor[..., None]

    def far(self, theta, phi, frame=None):
        """Eθ and Eφ on a grid, in the coordinates to which `frame` takes the panel's."""
        radial, polar, azimuthal = (each @ (np.eye(3) if frame is None else frame) for each in unit_vectors(theta, phi))
        field = self.vector(radial)
        return np.stack([(field * polar).sum(-1), (field * azimuthal).sum(-1)])

    def level(self, azimuth, elevation):
        """The power towards these angles in degrees, which broadcast."""
        a, e = np.radians(np.broadcast_arrays(azimuth, elevation))
        radial = np.stack([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)], axis=-1)
        return (np.abs(self.vector(radial)) ** 2).sum(-1)


def measure(antenna, radius, phi, z, probe=None):
    """Both channels (2, ring × angle) of an `exact.Probe`, or of an ideal one, that faces the axis."""
    angle, height = (each.ravel() for each in np.meshgrid(np.radians(phi), z))
    outwards = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    upwards = np.array([0, 0, 1.0]) + 0 * outwards
    points = radius * outwards + height[:, None] * upwards
    places, moments = (probe.places / WAVELENGTH, probe.moments) if probe else (np.zeros((1, 3)), np.array([[1, 0]]))

    channels = np.zeros((2, len(points)), complex)
    for channel, own_x in zip(channels, (np.cross(upwards, outwards), upwards), strict=True):
        own_y = np.cross(-outwards, own_x)
        for (x, y, ahead), (along_x, along_y) in zip(places, moments, strict=True):
            field = antenna.near(points + x * own_x + y * own_y - ahead * outwards)
            channel += (field * (along_x * own_x + along_y * own_y)).sum(-1)
    return channels / (np.exp(1j * K * places[:, 2]) @ moments[:, 0])


def save_cylinder(name, field, radius, phi, z, frequency=(FREQUENCY,)):
    """Write the arrays that `hpcnf import` reads, with the same `field` at each frequency."""
    angle, height = (each.ravel() for each in np.meshgrid(phi, z * WAVELENGTH))
    field = np.repeat(field[None], len(frequency), axis=0)
    np.savez(name, frequency=frequency, field=field, phi=angle, z=height, radius=radius * WAVELENGTH)
