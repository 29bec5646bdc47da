"""Scans in free poses for the fit of spherical waves, read from exact antennas. Lengths are in wavelengths."""

import numpy as np

from hpcnf.geometry.poses.poses import Poses
from hpcnf.model.extent import Extent
from hpcnf.model.scan import Scan
from support.exact import FREQUENCY, WAVELENGTH
from support.spheres import probe_gain, probe_pattern, span

FIVE_DIPOLES = [
    ((-0.25, -0.1, 0), (1, 0.15j, 0)),
    ((0.2, -0.15, 0.05), (0.7 + 0.3j, -0.1, 0.1)),
    ((-0.15, 0.2, 0), (0.9, 0.1, 0)),
    ((0.25, 0.2, -0.05), (0.6 - 0.2j, 0, -0.1j)),
    ((0, 0.05, -0.25), (0.9j, 0.05, 0)),
]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def scattered(count, seed=0):
    return unit(np.random.default_rng(seed).normal(size=(count, 3)))


def spread_evenly(count, cone=180.0):
    """A Fibonacci lattice within a cone about +z."""
    number = np.arange(count)
    z = 1 - (1 - np.cos(np.radians(cone))) * (number + 0.5) / count
    phi = number * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z])


def axes_about(outward, tilt=0.0, seed=1):
    """Axes (pose, 2, xyz) at any roll, of a probe that faces `tilt` degrees away from straight inwards."""
    rng = np.random.default_rng(seed)
    aside = unit(np.cross(outward, rng.normal(size=outward.shape)))
    normal = np.cos(np.radians(tilt)) * outward + np.sin(np.radians(tilt)) * aside
    first = unit(np.cross(normal, rng.normal(size=outward.shape)))
    return np.stack([first, np.cross(normal, first)], axis=1)


def read(antenna, position, axes, probe=None):
    """Both channels, of a `probe` that is a list of (place, moment) in its own frame."""
    facing = -np.cross(axes[:, 0], axes[:, 1])
    channels = np.zeros((2, len(position)), complex)
    for channel, own_x in zip(channels, axes.swapaxes(0, 1), strict=True):
        frame = np.stack([own_x, np.cross(facing, own_x), facing])
        for place, moment in probe or [((0, 0, 0), (1, 0, 0))]:
            channel += (antenna.near(position + np.tensordot(place, frame, 1)) * np.tensordot(moment, frame, 1)).sum(-1)
    return channels / probe_gain(probe) if probe else channels


def posed_scan(field, position, axes, radius):
    """The scan whose `field` has one or two channels."""
    stored = np.vstack([field, np.zeros((2 - len(field), len(position)))])
    geometry = Poses.surveyed(position * WAVELENGTH, axes, len(field))
    antenna = Extent.disc(radius * WAVELENGTH) if radius else None
    return Scan(np.array([FREQUENCY]), geometry, lambda _, samples: stored[:, samples], antenna)


def with_noise(field, share):
    noise = np.random.default_rng(2).normal(size=(*field.shape, 2)) @ [1, 1j]
    return field + share * np.sqrt(np.mean(np.abs(field) ** 2) / 2) * noise


def save_poses(cli, antenna, outward, noise=0.0, stated=True, name="scan", frequency=(FREQUENCY,)):
    """Writes an archive of poses at four wavelengths, with the same readings at each `frequency`."""
    position, axes = 4 * outward, axes_about(outward)
    field = [with_noise(read(antenna, position, axes), noise)] * len(frequency)
    np.savez(f"{name}.npz", frequency=frequency, field=field, position=position * WAVELENGTH, probe_axes=axes)
    radius = ["--aut-radius", str(antenna.radius * WAVELENGTH)] if stated else []
    cli("import", f"{name}.npz", *radius, "-o", f"{name}.zarr").ok()


def probe_table(probe, max_theta=180.0):
    """Writes the probe's pattern, and returns the job's [probe] for it."""
    theta, phi = span(0, max_theta, 5.0), span(0, 345, 15.0)
    e_theta, e_phi = (3 - 2j) * probe_pattern(probe, theta, phi).reshape(2, -1)
    angles = (each.ravel() for each in np.meshgrid(theta, phi, indexing="ij"))
    columns = np.column_stack([*angles, e_theta.real, e_theta.imag, e_phi.real, e_phi.imag])
    titles = "theta_deg,phi_deg,Etheta_re,Etheta_im,Ephi_re,Ephi_im"
    np.savetxt("probe.csv", columns, delimiter=",", header=titles, comments="")
    return {"model": "pattern", "file": "probe.csv"}
