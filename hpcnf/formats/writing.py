"""What the writers of far fields share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.analysis.polarisation import circular, ludwig3
from hpcnf.errors import InputError
from hpcnf.formats.components import CIRCULAR, THETA_PHI
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.axes import even_step
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue

_ROWS_AT_ONCE = 1 << 14
_SAME_DEGREES = 1e-6


@dataclass(frozen=True, eq=False)
class Export:
    """A far field on ascending axes, to be written in this `basis`.

    A format that is scaled as gain holds the field divided by `volts`, which has a value for each frequency. That is
    NaN if `far` is scaled so already. Writers add their warnings to `issues`.
    """

    far: FarFieldFile
    basis: tuple[str, str]
    volts: Real
    issues: list[ScanIssue] = field(default_factory=list)

    def step(self, angle: str) -> float:
        """Return the step of "theta" or "phi" in degrees, and refuse an uneven axis."""
        step = even_step(getattr(self.far, angle), 1e-8)
        if step is None:
            raise InputError(
                f"{self.far.name} has uneven steps in {angle}, which this format cannot hold. Export it as .csv or "
                ".h5, or run the job on an even grid."
            )
        return step

    def in_basis(self, values: Complex) -> Complex:
        """Convert (Eθ, Eφ) to the basis that is to be written."""
        if self.basis == THETA_PHI:
            return values
        convert = circular if self.basis == CIRCULAR else ludwig3
        return convert(values, Directions.grid(self.far.theta, self.far.phi), 0.0)

    def check_even(self) -> None:
        for angle in ("theta", "phi"):
            self.step(angle)

    def warn_of_unknown_power(self) -> None:
        message = (
            f"{self.far.name} gives no power and covers too little to find one, so levels in dBi are those of a source "
            "of one watt."
        )
        self.issues.append(ScanIssue("export_power", message))

    def fields(self, as_gain: bool = False) -> Iterator[tuple[float, Complex]]:
        """Yield each frequency and its field, with zero in masked directions."""
        for index, frequency in enumerate(self.far.frequency.tolist()):
            values = self.far.read(index)
            masked = np.isnan(values).any(axis=0)
            count = int(np.count_nonzero(masked))
            if count:
                message = (
                    f"{count:,} masked directions are written as zero, since this format cannot mark them. They are "
                    "not nulls of the antenna. .csv and .h5 keep them as NaN."
                )
                self.issues.append(ScanIssue("export_masked", message, severity=count, frequency=frequency))
                values = np.where(masked, 0, values)
            if as_gain:
                values = values / np.nan_to_num(self.volts[index], nan=1.0)
            yield frequency, values

    def whole_sphere(self, as_gain: bool = False) -> tuple[Real, Real, Iterator[tuple[float, Complex]]]:
        """Return θ from 0 to 180°, a full turn of φ from 0, and the `fields` on those axes.

        Directions that the far field does not reach are zero.
        """
        grid = _fit_sphere_grid(self.far.theta, self.far.phi)
        if grid is None:
            raise InputError(
                f"{self.far.name} does not fill a grid that this format can hold. Run the job with θ from 0 in a step "
                "that divides 180°, and a full turn of φ from 0; or export it as .cut or .csv."
            )
        if grid.last_theta < 180 - _SAME_DEGREES:
            message = (
                f"{self.far.name} ends at θ = {grid.last_theta:g}°, but this format holds a whole sphere. The rest is "
                "written as zero."
            )
            self.issues.append(ScanIssue("export_padded", message))
        rings, meridians = grid.known.shape
        theta = np.linspace(0, 180, rings)
        phi = np.arange(meridians) * (360 / meridians)
        fields = ((frequency, grid.spread(values)) for frequency, values in self.fields(as_gain))
        return theta, phi, fields


@dataclass(frozen=True, eq=False)
class _SphereGrid:
    """Where a far field's directions lie on an even grid over the whole sphere.

    `rows` and `columns` broadcast to the far field's (theta, phi), and index the sphere's (ring, meridian). `known`
    marks the points that they reach. `beyond_pole` marks each negative θ, which lies half a turn on in φ.
    """

    rows: Index
    columns: Index
    known: Mask
    beyond_pole: Mask
    last_theta: float

    def spread(self, values: Complex) -> Complex:
        """Put (Eθ, Eφ) on the whole sphere."""
        rings, meridians = self.known.shape
        sphere = np.zeros((2, rings, meridians), dtype=np.complex128)
        sphere[:, self.rows, self.columns] = values * np.where(self.beyond_pole, -1, 1)[:, None]
        for pole in (0, rings - 1):  # Half a turn on, a pole's unit vectors are reversed.
            gaps = np.flatnonzero(~self.known[pole])
            opposite = (gaps + meridians // 2) % meridians
            sphere[:, pole, gaps] = -sphere[:, pole, opposite]
        return sphere


def _smallest_step(angles: Real) -> float:
    return np.diff(np.unique(angles.round(5))).min(initial=360)


def _fit_sphere_grid(theta: Real, phi: Real) -> _SphereGrid | None:
    """Place a far field's axes on the whole sphere. Returns None unless they evenly fill a cap about θ = 0."""
    signed_theta = theta - 360 * (theta > 180 + _SAME_DEGREES)
    beyond_pole = signed_theta < -_SAME_DEGREES
    polar = np.abs(signed_theta)
    azimuth = (phi + 180 * beyond_pole[:, None] + _SAME_DEGREES) % 360 - _SAME_DEGREES

    theta_steps = max(round(180 / _smallest_step(polar)), 1)
    meridians = round(360 / _smallest_step(azimuth))
    exact_rows = polar * theta_steps / 180
    exact_columns = azimuth * meridians / 360
    rows = np.rint(exact_rows).astype(int)[:, None]
    columns = np.rint(exact_columns).astype(int) % meridians
    is_even = max(np.abs(exact - np.rint(exact)).max() for exact in (exact_rows, exact_columns)) < 1e-3
    has_enough_points = rows.max() * meridians <= 2 * columns.size
    if not is_even or min(theta_steps, meridians) < 4 or not has_enough_points:
        return None

    known = np.zeros((theta_steps + 1, meridians), dtype=bool)
    known[rows, columns] = True
    reached = known[: rows.max() + 1]
    rings_are_full = reached[1:theta_steps].all()
    poles_can_be_filled = (reached | np.roll(reached, meridians // 2, axis=1)).all()
    if not rings_are_full or not poles_can_be_filled:
        return None
    return _SphereGrid(rows=rows, columns=columns, known=known, beyond_pole=beyond_pole, last_theta=polar.max())


def create_text(path: Path) -> IO[str]:
    return path.open("w", encoding="ascii", newline="\n")


def write_rows(file: IO[str], row_format: str, *columns: NDArray[Any]) -> None:
    """Write a line in `row_format` for each element of the columns, which broadcast together.

    A complex column is written as two: its real and its imaginary part.
    """
    parts = []
    for column in np.broadcast_arrays(*columns):
        flat = column.ravel()
        parts += [flat.real, flat.imag] if np.iscomplexobj(flat) else [flat]
    for first in range(0, parts[0].size, _ROWS_AT_ONCE):
        table = np.column_stack([part[first : first + _ROWS_AT_ONCE] for part in parts])
        table[np.abs(table) < 1e-99] = 0.0  # An exponent of three digits would join a number to the one before it.
        template = f"{row_format}\n" * len(table)
        file.write(template % tuple(table.ravel().tolist()))
