"""Independent physics on a sphere: electric dipoles anywhere, and probes made of dipoles. Lengths are in
wavelengths."""

import numpy as np

import hpcnf
from support.exact import FREQUENCY, WAVELENGTH, unit_vectors

K = 2 * np.pi
THETA, PHI = np.arange(0, 180.1, 5.0), np.arange(0, 360, 20.0)


def _dipole_terms(points, places, moments):
    """The field is the first (point, dipole) times the moment, less the second times the offset from the dipole."""
    square = (points**2).sum(axis=1)[:, None] - 2 * points @ places.T + (places**2).sum(axis=1)
    distance = np.sqrt(square)  # A place may be complex.
    wave, t = np.exp(-1j * K * distance) / distance, -1j / (K * distance)
    near, along = t * (1 + t), (points @ moments.T - (places * moments).sum(axis=1)) / square
    return wave * (1 + near), wave * along * (1 + 3 * near)


def dipole_fields(points, places, moments):
    """Shape (point, dipole, xyz). Far away each is its moment's transverse part times exp(−jkr)/r."""
    first, second = _dipole_terms(points, places, moments)
    return first[..., None] * moments - second[..., None] * (points[:, None] - places)


def total_field(points, places, moments):
    """The sum of `dipole_fields` over the dipoles."""
    fields = []
    for block in np.array_split(points, len(points) * len(places) // 20_000 + 1):
        first, second = _dipole_terms(block, places, moments)
        fields.append(first @ moments - second.sum(axis=1, keepdims=True) * block + second @ places)
    return np.concatenate(fields)


class Cloud:
    """Random dipoles that fill a sphere, some on its surface: it radiates every mode, in every direction."""

    def __init__(self, radius=4.0, count=24, seed=0):
        rng = np.random.default_rng(seed)
        places = rng.normal(size=(count, 3))
        self.places = (
            places / np.linalg.norm(places, axis=1, keepdims=True) * radius * rng.random((count, 1)).clip(max=0.8) / 0.8
        )
        self.moments, self.radius = rng.normal(size=(count, 3)) + 1j * rng.normal(size=(count, 3)), radius

    def near(self, points):
        """In V/m, for a far field of `far` volts."""
        return total_field(points, self.places, self.moments) / WAVELENGTH

    def far(self, theta=THETA, phi=PHI):
        radial, *tangents = unit_vectors(theta, phi)
        return np.array(
            [((np.exp(1j * K * radial @ self.places.T) @ self.moments) * unit).sum(-1) for unit in tangents]
        )

    def read(self, radius, outward, first, second, probe=None):
        """The two channels. Each is the same `probe`, a list of (place, moment) in its own frame, turned by 90°."""
        channels = np.zeros((2, len(outward)), complex)
        for channel, own_x in zip(channels, (first, second), strict=True):
            axes = np.stack([own_x, np.cross(-outward, own_x), -outward])
            for place, moment in probe or [((0, 0, 0), (1, 0, 0))]:
                channel += (
                    self.near(radius * outward + np.tensordot(place, axes, 1)) * np.tensordot(moment, axes, 1)
                ).sum(-1)
        return channels / probe_gain(probe) if probe else channels


def pencil(theta=0.0, phi=0.0, side=6, polarisation=(1, 0)):
    """Two square layers of dipoles, in steps of λ/2, that beam towards (θ, φ). `polarisation` is along θ and φ."""
    antenna, line = Cloud(), (np.arange(side) - (side - 1) / 2) / 2
    outward, *across = (each.ravel() for each in unit_vectors([theta], [phi]))
    layer = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2) @ across
    antenna.places = np.vstack([layer, layer - outward / 4])
    antenna.moments = np.outer(np.repeat([1, 1j], side**2), np.dot(polarisation, across))
    antenna.radius = np.linalg.norm(antenna.places, axis=1).max()
    return antenna


def probe_gain(probe):
    return sum(moment[0] * np.exp(1j * K * place[2]) for place, moment in probe)


def probe_pattern(probe, theta, phi):
    cloud = Cloud()
    cloud.places, cloud.moments = (np.array(part) for part in zip(*probe, strict=True))
    return cloud.far(theta, phi)


def theta_phi(antenna, radius, theta, phi, probe=None, turn=None):
    """The arrays of a polarisation-over-azimuth scan. `turn` takes the positioner's axes to the antenna's."""
    vectors = [each.reshape(-1, 3) @ (np.eye(3) if turn is None else turn).T for each in unit_vectors(theta, phi)]
    first, second = (angle.ravel() for angle in np.meshgrid(theta, phi, indexing="ij"))
    return {
        "field": antenna.read(radius, *vectors, probe)[None],
        "theta": first,
        "phi": second,
        "radius": radius * WAVELENGTH,
    }


def azimuth_elevation(antenna, radius, azimuth, elevation, probe=None):
    first, second = (angle.ravel() for angle in np.meshgrid(azimuth, elevation))
    a, e = np.radians(first), np.radians(second)
    outward = np.stack([np.sin(a), np.cos(a) * np.sin(e), np.cos(a) * np.cos(e)], axis=1)
    along_a = np.stack([np.cos(a), -np.sin(a) * np.sin(e), -np.sin(a) * np.cos(e)], axis=1)
    along_e = np.stack([0 * e, np.cos(e), -np.sin(e)], axis=1)
    field = antenna.read(radius, outward, along_a, along_e, probe)
    return {"field": field[None], "azimuth": first, "elevation": second, "radius": radius * WAVELENGTH}


def scan_on(arrays, aut_radius=4.0, **options):
    angles = {name: value for name, value in arrays.items() if name != "field"}
    return hpcnf.scan_from_arrays(
        FREQUENCY, arrays["field"], angles, aut_radius=aut_radius and aut_radius * WAVELENGTH, **options
    )


def span(first, last, step=4.0):
    return np.arange(first, last + step / 100, step)


def masked_error_db(found, expected):
    """Over the directions that are not masked, and their share."""
    known = np.isfinite(found)
    return 20 * np.log10(np.abs(found - expected)[known].max() / np.abs(expected).max()), known.mean()
