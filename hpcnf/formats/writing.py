"""What the writers of far fields share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.analysis.polarisation import circular, ludwig3
from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import BASES, FarFieldFile
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.axes import even_step
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue

_RUN = 1 << 14  # Rows formatted at a time.
_SAME = 1e-6  # Degrees.


@dataclass(frozen=True, eq=False)
class Export:
    """A far field on ascending axes, to be written in this `basis`.

    `volts` is, at each frequency, the field for which a format scaled as gain has one; NaN if `far` is scaled so
    already. Writers add their doubts to `issues`.
    """

    far: FarFieldFile
    basis: tuple[str, str]
    volts: Real
    issues: list[ScanIssue] = field(default_factory=list)

    def step(self, angle: str) -> float:
        step = even_step(getattr(self.far, angle), 1e-8)
        if step is None:
            raise InputError(
                f"{self.far.name} has uneven steps in {angle}, which this format cannot hold. Export it as .csv or "
                ".h5, or run the job on an even grid."
            )
        return step

    def in_basis(self, values: Complex) -> Complex:
        """From (Eθ, Eφ)."""
        if self.basis == BASES[0]:
            return values
        convert = circular if self.basis == BASES[1] else ludwig3
        return convert(values, Directions.grid(self.far.theta, self.far.phi), 0.0)

    def check_even(self) -> None:
        for angle in ("theta", "phi"):
            self.step(angle)

    def unknown_power(self) -> None:
        message = (
            f"{self.far.name} gives no power and covers too little to find one, so levels in dBi are those of a source "
            "of one watt."
        )
        self.issues.append(ScanIssue("export_power", message))

    def filled(self, as_gain: bool = False) -> Iterator[tuple[float, Complex]]:
        """Each frequency and its field, with zero in masked directions."""
        for index, frequency in enumerate(self.far.frequency.tolist()):
            values = self.far.read(index)
            if count := int(np.count_nonzero(masked := np.isnan(values).any(axis=0))):
                message = (
                    f"{count:,} masked directions are written as zero, since this format cannot mark them. They are "
                    "not nulls of the antenna. .csv and .h5 keep them as NaN."
                )
                self.issues.append(ScanIssue("export_masked", message, count, frequency))
                values = np.where(masked, 0, values)
            yield frequency, values / np.nan_to_num(self.volts[index], nan=1.0) if as_gain else values

    def whole_sphere(self, as_gain: bool = False) -> tuple[Real, Real, Iterator[tuple[float, Complex]]]:
        """As `filled`, on θ from 0 to 180° and a full turn of φ from 0. What the far field does not reach is zero."""
        theta, phi = self.far.theta, self.far.phi
        signed = theta - 360 * (theta > 180 + _SAME)
        polar, turned = np.abs(signed), (phi + 180 * (signed[:, None] < -_SAME) + _SAME) % 360 - _SAME
        steps = [np.diff(np.unique(angles.round(5))).min(initial=360) for angles in (polar, turned)]
        rings, meridians = max(round(180 / steps[0]), 1), round(360 / steps[1])
        row, column = polar * rings / 180, turned * meridians / 360
        rows, columns = np.rint(row).astype(int)[:, None], np.rint(column).astype(int) % meridians
        even = max(np.abs(each - np.rint(each)).max() for each in (row, column)) < 1e-3
        whole = even and min(rings, meridians) >= 4 and rows.max() * meridians <= 2 * columns.size
        if whole:
            known = np.zeros((rings + 1, meridians), dtype=bool)
            known[rows, columns] = True
            reached = known[: rows.max() + 1]
            whole = reached[1:rings].all() and (reached | np.roll(reached, meridians // 2, axis=1)).all()
        if not whole:
            raise InputError(
                f"{self.far.name} does not fill a grid that this format can hold. Run the job with θ from 0 in a step "
                "that divides 180°, and a full turn of φ from 0; or export it as .cut or .csv."
            )
        if polar.max() < 180 - _SAME:
            message = (
                f"{self.far.name} ends at θ = {polar.max():g}°, but this format holds a whole sphere. The rest is "
                "written as zero."
            )
            self.issues.append(ScanIssue("export_padded", message))

        def spread(values: Complex) -> Complex:
            sphere = np.zeros((2, *known.shape), dtype=np.complex128)
            sphere[:, rows, columns] = values * np.where(signed < -_SAME, -1, 1)[:, None]
            for pole in (0, rings):  # Half a turn on, a pole's unit vectors are reversed.
                gaps = np.flatnonzero(~known[pole])
                sphere[:, pole, gaps] = -sphere[:, pole, (gaps + meridians // 2) % meridians]
            return sphere

        fields = ((frequency, spread(values)) for frequency, values in self.filled(as_gain))
        return np.linspace(0, 180, rings + 1), np.arange(meridians) * (360 / meridians), fields


def create_text(path: Path) -> IO[str]:
    return path.open("w", encoding="ascii", newline="\n")


def write_rows(file: IO[str], row: str, *columns: NDArray[Any]) -> None:
    """The columns broadcast together, and a complex one is two. `row` is the format of a line."""
    flat = [column.ravel() for column in np.broadcast_arrays(*columns)]
    parts = [part for each in flat for part in ((each.real, each.imag) if np.iscomplexobj(each) else (each,))]
    for first in range(0, parts[0].size, _RUN):
        table = np.column_stack([part[first : first + _RUN] for part in parts])
        table[np.abs(table) < 1e-99] = 0.0  # An exponent of three digits would join a number to the one before it.
        file.write(f"{row}\n" * len(table) % tuple(table.ravel().tolist()))
