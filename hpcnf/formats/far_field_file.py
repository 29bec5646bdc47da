"""What every reader of far fields returns, and every writer takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.samples import FileSamples, to_theta_phi
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import FarField
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import counted

Scale: TypeAlias = Literal["volts", "gain"]

THETA_PHI = ("theta", "phi")
CIRCULAR = ("rhcp", "lhcp")
LUDWIG_3 = ("co", "cross")
BASES = (THETA_PHI, CIRCULAR, LUDWIG_3)
"""These are the pairs of components that a file may hold, in the order of TICRA's ICOMP."""


@dataclass(frozen=True, eq=False)
class FarFieldFile:
    """A far field in a file or a result, which is read one frequency at a time.

    `read(frequency index)` gives (Eθ, Eφ) with shape (2, theta, phi), in hpcnf's signs, and NaN in masked directions.
    `frequency` is NaN where the file does not state it. The `scale` is volts, or such that |E|² is gain.

    A file that is not a table in θ and φ can `evaluate` a frequency in any directions. One that holds `only` the
    x (0) or the y (1) component has zero for the other. `watts` maps "radiated" and "accepted" to that power at each
    frequency. `failures` maps the index of a frequency that holds nothing to the reason.
    """

    name: str
    format: str
    frequency: Real
    theta: Real
    phi: Real
    read: Callable[[int], Complex]
    scale: Scale = "volts"
    issues: tuple[ScanIssue, ...] = ()
    evaluate: Callable[[int, Directions], Complex] | None = None
    only: int | None = None
    watts: Mapping[str, Real] = field(default_factory=dict)
    failures: Mapping[int, str] = field(default_factory=dict)

    def whole(self) -> FarField:
        values = np.stack([self.read(index) for index in range(self.frequency.size)], axis=1)
        return FarField(self.frequency, self.theta, self.phi, values[0], values[1])


def file_issues(name: str, *messages: str) -> tuple[ScanIssue, ...]:
    """Make an issue of each message about the file `name`."""
    return tuple(ScanIssue("file", f"{name}: {message}") for message in messages)


def on_grid(samples: FileSamples, names: tuple[str, str]) -> tuple[Real, Real, Callable[[Complex], Complex]]:
    """Find the grid that the samples fill, in the two coordinates with these `names`.

    Returns its two ascending axes, and a function that takes values (component, sample) to (component, first, second).
    """
    if not samples.has(*names):
        raise InputError(
            f"{samples.name} is not a far field: it gives {', '.join(samples.coordinates) or 'no coordinate'}, not "
            f"{' and '.join(names)}. Name them with --columns, or give a near field to 'hpcnf import'."
        )
    first, row = np.unique(samples.coordinates[names[0]][:].round(9), return_inverse=True)
    second, column = np.unique(samples.coordinates[names[1]][:].round(9), return_inverse=True)
    place = row * second.size + column
    order = np.argsort(place, kind="stable")
    repeats = np.flatnonzero(np.diff(place[order]) == 0)
    if repeats.size:
        earlier = order[repeats[0]]
        later = order[repeats[0] + 1]
        raise InputError(
            f"{samples.name}: {samples.locate(later)} repeats the direction of {samples.locate(earlier)}. Remove one."
        )
    lacking = first.size * second.size - place.size
    if lacking:
        misplaced = np.append(place[order], -1) != np.arange(place.size + 1)
        hole_row, hole_column = divmod(int(misplaced.argmax()), second.size)
        raise InputError(
            f"{samples.name} ends at {samples.locate(place.size - 1)} and lacks {counted(lacking, 'direction')} of its "
            f"{first.size} × {second.size} grid, first {names[0]} = {first[hole_row]:g}°, {names[1]} = "
            f"{second[hole_column]:g}°. Give every one; if the file is cut short, copy it again."
        )

    def arrange(values: Complex) -> Complex:
        return values[:, order].reshape(-1, first.size, second.size)

    return first, second, arrange


def far_file(samples: FileSamples, scale: Scale = "volts") -> FarFieldFile:
    """Interpret samples as a far field on a grid of θ and φ."""
    theta, phi, arrange = on_grid(samples, ("theta", "phi"))
    basis = next((pair for pair in BASES if set(pair) <= set(samples.components)), None)
    if basis is None:
        raise InputError(
            f"{samples.name} has the components {', '.join(name or 'unnamed' for name in samples.components)}. A far "
            "field needs etheta and ephi, co and cross, or rhcp and lhcp. Name them so in the titles."
        )
    pair_at = samples.field_of(*basis)
    return FarFieldFile(
        name=samples.name,
        format=samples.format,
        frequency=samples.frequency,
        theta=theta,
        phi=phi,
        read=lambda index: to_theta_phi(arrange(pair_at(index)[:].T), basis, phi),
        scale=scale,
        issues=file_issues(samples.name, *samples.notes, *samples.cautions),
    )


def to_cartesian(pair: Complex, directions: Directions) -> Complex:
    """Convert (Eθ, Eφ) to (Ex, Ey, Ez)."""
    return np.einsum("cxtp,ctp->xtp", directions.tangents(), pair)


def from_xy(e_xy: Complex, directions: Directions) -> Complex:
    """Return (Eθ, Eφ) of the far field that has these x and y components. Eθ is NaN from θ = 90° on."""
    e_x, e_y = e_xy
    phi = np.radians(directions.phi)
    cos_theta = np.cos(np.radians(directions.theta))
    secant = 1 / np.where(cos_theta > 1e-9, cos_theta, np.nan)
    e_theta = (e_x * np.cos(phi) + e_y * np.sin(phi)) * secant
    e_phi = e_y * np.cos(phi) - e_x * np.sin(phi)
    return np.stack([e_theta, e_phi])
