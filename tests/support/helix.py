"""A geometry and a method that hpcnf does not have, written as docs/development.md says.

The scan is a helix. The method is the cylindrical-mode transform of E_z alone,
which is all that dipoles along z need.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import hankel2

from hpcnf.geometry.layout import Layout
from hpcnf.methods.method import Method, Transformed
from hpcnf.model.geometry import Geometry, GeometryArray
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples
from hpcnf.model.units import wavelength_of
from hpcnf.parallel.cost import Cost
from hpcnf.patterns.cone import SourceRegion


@dataclass(frozen=True, eq=False)
class Helix(Geometry):
    """Turns of `count` samples round the z axis, which start at the even heights `z`."""

    kind = "helical"
    components = ("phi", "z")

    radius: float
    z: np.ndarray
    count: int

    def describe(self):
        return f"{self.kind}, {self.z.size} turns of {self.count} samples"

    @property
    def row_lengths(self):
        return np.full(self.z.size, self.count)

    def positions(self, rows):
        phi, z = np.meshgrid(2 * np.pi * np.arange(self.count) / self.count, self.z[rows])
        z = z + self.widest_step[0] * phi / (2 * np.pi)
        return np.stack([self.radius * np.cos(phi), self.radius * np.sin(phi), z], axis=-1).reshape(-1, 3)

    @property
    def reach(self):
        return self.radius

    @property
    def heights(self):
        return self.z[0], self.z[-1]

    def stored_arrays(self):
        return {"z": GeometryArray("z", self.z, "m"), "radius": GeometryArray("radius", np.array([self.radius]), "m")}

    @classmethod
    def from_stored(cls, stored):
        z = stored.array("z")
        return cls(float(stored.array("radius")[0]), z, stored.sample_count // z.size)

    @property
    def widest_step(self):
        return self.z[1] - self.z[0], "along z"

    def edge_distances(self, rows):
        return np.repeat(np.minimum(self.z - self.z[0], self.z[-1] - self.z)[rows], self.count)[None]

    def angle_to_edge(self, antenna, taper=0.0):
        return 180.0

    def sampling_issues(self, antenna, frequency, levels):
        if self.widest_step[0] > wavelength_of(frequency) / 2:
            return [ScanIssue("undersampled", "the turns are more than λ/2 apart. Use finer steps.")]
        return []


def recognise_helix(file, wavelength):
    x, y, z = file.position.T
    radius = np.hypot(x, y)
    if np.ptp(radius) > 1e-9:
        return None
    starts = np.sort(z[np.abs(np.arctan2(y, x)) < 1e-9])
    return Layout(Helix(float(radius.mean()), starts, z.size // starts.size), order=np.argsort(z))


@dataclass(frozen=True)
class ModeSum:
    """The part of the far field that these samples give."""

    samples: Samples

    def far_field(self, directions):
        helix, wavenumber = self.samples.geometry, self.samples.wavenumber
        theta, phi = np.radians(np.broadcast_arrays(directions.theta, directions.phi))
        phi = np.where(theta < 0, phi + np.pi, phi)
        sin = np.maximum(np.abs(np.sin(theta)), 1e-6)[..., None]
        order = np.fft.fftfreq(helix.count, 1 / helix.count)

        axial = wavenumber * np.cos(theta)[..., None]
        pitch = helix.widest_step[0]
        columns = np.exp(1j * axial * helix.z[self.samples.rows]) @ self.samples.field[1].reshape(-1, helix.count)
        rise = np.exp(1j * axial * pitch * np.arange(helix.count) / helix.count)
        spectrum = np.fft.fft(columns * rise) / helix.count * pitch / (2 * np.pi)
        to_far = 2j * 1j**order / hankel2(order, wavenumber * helix.radius * sin)
        e_theta = -(spectrum * to_far * np.exp(1j * order * phi[..., None]) / sin).sum(axis=-1)
        return np.stack([np.where(theta < 0, -e_theta, e_theta), np.zeros_like(e_theta)])


@dataclass(frozen=True, kw_only=True)
class HelicalModes(Method):
    name = "helical_modes"
    geometries = (Helix,)

    def estimate(self, geometry, wavenumber, directions):
        return Cost(samples=64 * geometry.size, shared=1e-8 * geometry.size * directions)

    def transform(self, near, probe, request, ranks, advance):
        geometry = near.samples.geometry
        advance(1 / ranks.everyone.size)
        return Transformed(
            near.samples.frequency,
            ModeSum(near.samples),
            SourceRegion(geometry.reach, geometry.heights, 180.0),
            replace(ranks, rings=ranks.everyone),
            diagnostics={"valid_angle_deg": None, "edge_level_db": near.levels.edge_db},
        )
