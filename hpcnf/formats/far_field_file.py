"""What every reader of far fields returns, and every writer takes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.samples import FileSamples, to_theta_phi
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import FarField
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import counted

Scale: TypeAlias = Literal["volts", "gain"]

BASES = (("theta", "phi"), ("rhcp", "lhcp"), ("co", "cross"))
"""In the order of TICRA's ICOMP."""

_SPLINE_DEGREE = 5


@dataclass(frozen=True, eq=False)
class FarFieldFile:
    """`read(frequency index)` gives (Eθ, Eφ) with shape (2, theta, phi), in hpcnf's signs. NaN is a masked direction,
    and in `frequency` one that is not stated.

    The `scale` is volts, or such that |E|² is gain. A file that is not a table in θ and φ can `evaluate` a
    frequency in any directions. One that holds `only` the x (0) or the y (1) component has zero for the other. `watts`
    maps "radiated" and "accepted" to that power at each frequency. `failures` say why an index holds nothing.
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


def cautions(name: str, *messages: str) -> tuple[ScanIssue, ...]:
    return tuple(ScanIssue("file", f"{name}: {message}") for message in messages)


def on_grid(samples: FileSamples, names: tuple[str, str]) -> tuple[Real, Real, Callable[[Complex], Complex]]:
    """The ascending axes that the samples fill, and what puts values (component, sample) on them."""
    if not samples.has(*names):
        raise InputError(
            f"{samples.name} is not a far field: it gives {', '.join(samples.coordinates) or 'no coordinate'}, not "
            f"{' and '.join(names)}. Name them with --columns, or give a near field to 'hpcnf import'."
        )
    (first, row), (second, column) = (
        np.unique(samples.coordinates[name].round(9), return_inverse=True) for name in names
    )
    place = row * second.size + column
    order = np.argsort(place, kind="stable")
    if (twins := np.flatnonzero(np.diff(place[order]) == 0)).size:
        kept, twin = order[twins[0] : twins[0] + 2]
        raise InputError(
            f"{samples.name}: {samples.locate(twin)} repeats the direction of {samples.locate(kept)}. Remove one."
        )
    if lacking := first.size * second.size - place.size:
        hole = int(np.argmax(np.append(place[order], -1) != np.arange(place.size + 1)))
        raise InputError(
            f"{samples.name} ends at {samples.locate(place.size - 1)} and lacks {counted(lacking, 'direction')} of its "
            f"{first.size} × {second.size} grid, first {names[0]} = {first[hole // second.size]:g}°, {names[1]} = "
            f"{second[hole % second.size]:g}°. Give every one; if the file is cut short, copy it again."
        )
    return first, second, lambda values: values[:, order].reshape(-1, first.size, second.size)


def far_file(samples: FileSamples, scale: Scale = "volts") -> FarFieldFile:
    theta, phi, arrange = on_grid(samples, ("theta", "phi"))
    basis = next((pair for pair in BASES if set(pair) <= set(samples.components)), None)
    if basis is None:
        raise InputError(
            f"{samples.name} has the components {', '.join(name or 'unnamed' for name in samples.components)}. A far "
            "field needs etheta and ephi, co and cross, or rhcp and lhcp. Name them so in the titles."
        )
    pair = samples.pick(*basis)
    return FarFieldFile(
        samples.name,
        samples.format,
        samples.frequency,
        theta,
        phi,
        lambda index: to_theta_phi(arrange(pair(index)), basis, phi),
        scale,
        cautions(samples.name, *samples.notes, *samples.cautions),
    )


def cartesian(pair: Complex, directions: Directions) -> Complex:
    return np.einsum("cxtp,ctp->xtp", directions.tangents(), pair)


def from_across(across: Complex, directions: Directions) -> Complex:
    """(Eθ, Eφ) of the forward field that has these x and y components."""
    angle, forward = np.radians(directions.phi), np.cos(np.radians(directions.theta))
    along, round_ = (across[0] * np.cos(angle) + across[1] * np.sin(angle), across[1] * np.cos(angle))
    return np.stack([along * (1 / np.where(forward > 1e-9, forward, np.nan)), round_ - across[0] * np.sin(angle)])


@dataclass(frozen=True, eq=False)
class ProjectedGrid:
    """A grid of other coordinates than θ and φ. `place` gives its (x, y) for the unit vectors of directions, and `unit`
    is the degrees that one of its units spans on boresight."""

    x: Real
    y: Real
    place: Callable[[Real, Real, Real], tuple[Real, Real]]
    unit: float = 1.0

    def _inside(self, directions: Directions) -> tuple[Real, Real, Mask]:
        x, y = self.place(*directions.radial())
        slack = 1e-9 * np.ptp(self.x)
        within = [
            (each >= axis.min() - slack) & (each <= axis.max() + slack) for each, axis in ((x, self.x), (y, self.y))
        ]
        return x, y, within[0] & within[1]

    def interpolate(self, values: Complex, directions: Directions) -> Complex:
        """From (component, y, x). NaN outside the grid, and near its masked points."""
        from scipy.interpolate import RectBivariateSpline
        from scipy.ndimage import distance_transform_edt

        x, y, inside = self._inside(directions)
        rows, columns = np.argsort(self.y), np.argsort(self.x)
        axes, values = (self.y[rows], self.x[columns]), values[:, rows[:, None], columns]
        if (masked := np.isnan(values).any(axis=0)).any():
            values = values[:, *distance_transform_edt(masked, return_distances=False, return_indices=True)]
            clear = RectBivariateSpline(*axes, distance_transform_edt(~masked), kx=1, ky=1)
            inside &= clear.ev(np.nan_to_num(y), np.nan_to_num(x)) > _SPLINE_DEGREE
        result = np.full((len(values), *x.shape), np.nan, dtype=np.complex128)
        for table, out in zip(values, result, strict=True):
            re, im = (
                RectBivariateSpline(*axes, part, kx=_SPLINE_DEGREE, ky=_SPLINE_DEGREE).ev(y[inside], x[inside])
                for part in (table.real, table.imag)
            )
            out[inside] = re + 1j * im
        return result

    def far_file(
        self, name: str, format: str, frequency: Real, evaluate: Callable[[int, Directions], Complex], scale: Scale
    ) -> FarFieldFile:
        """On the widest cone about +z that the grid fills or, if it misses +z, on the narrowest that holds it."""
        if min(self.x.size, self.y.size) <= _SPLINE_DEGREE or not np.ptp(self.x) * np.ptp(self.y):
            raise InputError(
                f"{name}: a grid of {self.x.size} × {self.y.size} directions is too small to interpolate to θ and φ. "
                f"Export at least {_SPLINE_DEGREE + 1} each way, or a grid in θ and φ."
            )
        finest = self.unit * min(np.ptp(axis) / (axis.size - 1) for axis in (self.x, self.y))
        step = 90 / math.ceil(90 / max(finest, 0.005))
        theta = np.linspace(0, 90, round(90 / step) + 1)
        inside = np.isfinite(evaluate(0, Directions.grid(theta, np.arange(0, 360, 2.0)))[0])
        filled = int(np.argmin(np.append(inside.all(axis=1), False)))
        theta = theta[: filled if filled >= 8 else theta.size - int(np.argmax(inside[::-1].any(axis=1)))]
        turn = 8 * min(max(math.ceil(45 * math.sin(math.radians(theta[-1])) / step), 9), 180)
        phi = np.linspace(0, 360, turn, endpoint=False)
        directions = Directions.grid(theta, phi)
        return FarFieldFile(
            name, format, frequency, theta, phi, lambda index: evaluate(index, directions), scale, evaluate=evaluate
        )


def az_el(u: Real, v: Real, w: Real) -> tuple[Real, Real]:
    """The degrees for which u = sin az cos el and v = sin el."""
    return np.degrees(np.arctan2(u, w)), np.degrees(np.arcsin(v.clip(-1, 1)))
