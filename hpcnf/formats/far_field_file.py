"""What every reader of far fields returns, and every writer takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.azimuth_elevation import AzimuthElevation
from hpcnf.formats.components import (
    CIRCULAR,
    LUDWIG_2,
    LUDWIG_3,
    THETA_PHI,
    XY,
    XYZ,
    along_theta_and_phi,
    from_basis,
    from_cartesian,
)
from hpcnf.formats.projected_grid import ProjectedGrid
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.formats.samples import FileSamples
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import FarField
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import counted

Scale: TypeAlias = Literal["volts", "gain"]

BASES = (THETA_PHI, CIRCULAR, LUDWIG_3)
"""These are the pairs of components that a file may hold, in the order of TICRA's ICOMP."""

_INTERPOLATION_LIMIT_DB = -50.0


@dataclass(frozen=True, eq=False)
class FarFieldFile:
    """A far field in a file or a result, which is read one frequency at a time.

    `read(frequency index)` gives (Eθ, Eφ) with shape (2, theta, phi), in hpcnf's signs, and NaN in masked directions.
    `frequency` is NaN where the file does not state it. The `scale` is volts, or such that |E|² is gain.

    A file that is not a table in θ and φ can `evaluate` a frequency in any directions. One that holds `only` the
    component of that name has zero for the other of its pair. `watts` maps "radiated" and "accepted" to that power at
    each frequency. `failures` maps the index of a frequency that holds nothing to the reason.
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
    only: str | None = None
    watts: Mapping[str, Real] = field(default_factory=dict)
    failures: Mapping[int, str] = field(default_factory=dict)

    def whole(self) -> FarField:
        values = np.stack([self.read(index) for index in range(self.frequency.size)], axis=1)
        return FarField(self.frequency, self.theta, self.phi, values[0], values[1])


def file_issues(name: str, *messages: str) -> tuple[ScanIssue, ...]:
    """Make an issue of each message about the file `name`."""
    return tuple(ScanIssue("file", f"{name}: {message}") for message in messages)


def known_watts(stated: Real) -> Real:
    """Replace by NaN the powers that no source has, as programs write them for one that is not known."""
    return np.where((stated > 1 / OVER_RANGE) & (stated < OVER_RANGE), stated, np.nan)


def on_grid(samples: FileSamples, names: tuple[str, str]) -> tuple[Real, Real, Callable[[Complex], Complex]]:
    """Find the grid that the samples fill, in the two coordinates with these `names`.

    Returns its two ascending axes, and a function that takes values (component, sample) to (component, first, second).
    """
    if not samples.has(*names):
        raise InputError(
            f"{samples.name} is not a far field: it gives {', '.join(samples.coordinates) or 'no coordinate'}, not "
            "theta and phi, or azimuth and elevation. Name them with --columns or --variables, or give a near field to "
            "'hpcnf import'."
        )
    first_angles, second_angles = np.broadcast_arrays(*(samples.coordinates[name][:] for name in names))
    first, row = np.unique(first_angles.round(9), return_inverse=True)
    second, column = np.unique(second_angles.round(9), return_inverse=True)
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


def interpolated_far_file(
    grid: ProjectedGrid,
    name: str,
    format: str,
    frequency: Real,
    evaluate: Callable[[int, Directions], Complex],
    scale: Scale,
) -> FarFieldFile:
    """Make a far field that is read on axes of θ and φ about as fine as its own `grid`."""
    theta, phi = grid.polar_axes(name, evaluate)
    directions = Directions.grid(theta, phi)
    return FarFieldFile(
        name=name,
        format=format,
        frequency=frequency,
        theta=theta,
        phi=phi,
        read=lambda index: evaluate(index, directions),
        scale=scale,
        evaluate=evaluate,
    )


@dataclass(frozen=True, eq=False)
class _Table:
    """A file's `samples` in one `basis`. `read(frequency index)` gives (component, `rows`, `columns`)."""

    samples: FileSamples
    scale: Scale
    basis: tuple[str, ...]
    rows: Real
    columns: Real
    read: Callable[[int], Complex]

    def on_axes(self, theta: Real, phi: Real, read: Callable[[int], Complex]) -> FarFieldFile:
        samples = self.samples
        return FarFieldFile(samples.name, samples.format, samples.frequency, theta, phi, read, self.scale)


def far_file(samples: FileSamples, scale: Scale = "volts", angles: str = "") -> FarFieldFile:
    """Interpret samples as a far field on a grid of θ and φ, or of azimuth and elevation.

    `angles` is the meaning of those two, if the user gave it.
    """
    is_az_el = samples.has(*LUDWIG_2) and not samples.has(*THETA_PHI)
    rows, columns, arrange = on_grid(samples, ("elevation", "azimuth") if is_az_el else THETA_PHI)
    samples = _with_known_components(samples, is_az_el)
    basis = _basis_of(samples)
    present = [name for name in basis if name in samples.components]
    field_at = samples.field_of(*present)

    def read(index: int) -> Complex:
        values = np.zeros((len(basis), rows.size, columns.size), dtype=np.complex128)
        values[[basis.index(name) for name in present]] = arrange(field_at(index)[:].T)
        return values

    table = _Table(samples, scale, basis, rows, columns, read)
    far = _in_azimuth_and_elevation(table, angles.lower()) if is_az_el else _in_theta_and_phi(table)
    remarks = [*samples.notes, *samples.cautions]
    if unused := [f"e{name}" for name in samples.components if name not in basis]:
        remarks.append(f"passed over {', '.join(unused)}, and took the far field from e{' and e'.join(present)}")
    if "r" in samples.components:
        remarks.append("a far field has no radial component. If this is a field at a finite range, import it instead.")
    only = present[0] if len(present) == 1 else None
    return replace(far, only=only, issues=file_issues(samples.name, *remarks) + far.issues)


def _with_known_components(samples: FileSamples, is_az_el: bool) -> FileSamples:
    """Name the components that are known only by a channel's name, or by none."""
    if samples.components == ("",):
        note = (
            "took its one field as the x component; a name such as ey or co in --columns or --variables gives another"
        )
        return replace(samples, components=("x",), notes=(*samples.notes, note))
    for channels in (("h", "v"), ("1", "2")):
        if is_az_el and set(samples.components) == set(channels):
            names = tuple(LUDWIG_2[channels.index(name)] for name in samples.components)
            note = f"took its components {' and '.join(channels)} along azimuth and elevation"
            return replace(samples, components=names, notes=(*samples.notes, note))
    return samples


def _basis_of(samples: FileSamples) -> tuple[str, ...]:
    """Choose a basis that the file holds whole, or else that of its only component."""
    given = set(samples.components)
    for basis in (*BASES, LUDWIG_2, XYZ, XY):
        if set(basis) <= given:
            return basis
    for basis in (LUDWIG_3, CIRCULAR, LUDWIG_2, XY):
        if given < set(basis):
            return basis
    raise InputError(
        f"{samples.name} has the components {', '.join(name or 'unnamed' for name in samples.components)}. A far "
        "field needs etheta and ephi, co and cross, rhcp and lhcp, eaz and eel, or ex and ey. Name them so in the "
        "titles, or with --columns or --variables."
    )


def _in_theta_and_phi(table: _Table) -> FarFieldFile:
    theta, phi, basis = table.rows, table.columns, table.basis

    def read(index: int) -> Complex:
        if basis in BASES:
            return along_theta_and_phi(table.read(index), (basis[0], basis[1]), theta[:, None], phi)
        return from_basis(table.read(index), basis, Directions.grid(theta, phi))

    return table.on_axes(theta, phi, read)


def _from_the_horizon(table: _Table) -> FarFieldFile:
    """Read a table whose azimuth is φ, and whose elevation rises from the xy plane."""
    is_along_angles = table.basis == LUDWIG_2

    def read(index: int) -> Complex:
        values = table.read(index)[:, ::-1]
        return np.stack([-values[1], values[0]]) if is_along_angles else values

    basis = THETA_PHI if is_along_angles else table.basis
    return _in_theta_and_phi(replace(table, rows=90 - table.rows[::-1], basis=basis, read=read))


def _principal_cut(table: _Table, axes: AzimuthElevation) -> FarFieldFile:
    """Read a cut along azimuth or elevation through boresight, which is one along θ at φ = 0° or 90°."""
    along_azimuth = table.columns.size > 1
    theta = table.columns if along_azimuth else table.rows
    phi = np.array([0.0 if along_azimuth else 90.0])

    def read(index: int) -> Complex:
        vector = axes.cartesian(table.read(index), table.basis)
        return from_cartesian(vector.reshape(len(vector), -1, 1), Directions.grid(theta, phi))

    return table.on_axes(theta, phi, read)


def _in_azimuth_and_elevation(table: _Table, angles: str) -> FarFieldFile:
    samples = table.samples
    if angles in ("el-over-az", "horizon") and table.basis == LUDWIG_2 and not set(LUDWIG_2) <= set(samples.components):
        raise InputError(f"{samples.name} has only one of eaz and eel, and --angles {angles} needs both.")
    if angles == "horizon":
        return _from_the_horizon(table)
    if not angles and table.basis == THETA_PHI and np.ptp(table.columns) > 180.001:
        raise InputError(
            f"{samples.name} has θ and φ components all round in azimuth, which leaves open what its angles mean. Give "
            "--angles horizon if azimuth is φ and elevation is 90° − θ, or --angles az-over-el or --angles el-over-az "
            "if both are zero on boresight. If elevation is θ itself, name the angles theta and phi with --columns or "
            "--variables."
        )
    remarks = []
    if not angles:
        remarks.append(
            "took azimuth and elevation from the boresight +z, with u = sin az cos el and v = sin el; --angles "
            "el-over-az or --angles horizon gives another meaning"
        )
    axes = AzimuthElevation(table.columns, table.rows, el_over_az=angles == "el-over-az")
    if [0] in (table.rows.tolist(), table.columns.tolist()):
        return replace(_principal_cut(table, axes), issues=file_issues(samples.name, *remarks))

    def cartesian(index: int) -> Complex:
        return axes.in_grid_order(axes.cartesian(table.read(index), table.basis))

    def evaluate(index: int, directions: Directions) -> Complex:
        return from_cartesian(axes.grid.interpolate(cartesian(index), directions), directions)

    far = interpolated_far_file(axes.grid, samples.name, samples.format, samples.frequency, evaluate, table.scale)
    error = axes.grid.error_db(cartesian(int(samples.frequency.argmax())))
    if error > _INTERPOLATION_LIMIT_DB:
        remarks.append(
            f"its steps are so coarse that it is interpolated only to about {error:.0f} dB of its peak (limit "
            f"{_INTERPOLATION_LIMIT_DB:.0f} dB). Export it with finer steps."
        )
    return replace(far, issues=file_issues(samples.name, *remarks))
