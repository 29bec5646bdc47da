"""TICRA `.grd` files: text down to `++++`, a few counts, and then one grid for each frequency, with X fastest."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.components import THETA_PHI, along_theta_and_phi
from hpcnf.formats.far_field_file import BASES, FarFieldFile, interpolated_far_file
from hpcnf.formats.projected_grid import ProjectedGrid, Projection, az_el
from hpcnf.formats.quantities import Units
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples, long_arrays, to_theta_phi
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import blank_separated_numbers
from hpcnf.formats.text.titles import FREQUENCY, UNIT_SCALES, Column, frequency_in, unit_named
from hpcnf.formats.vendors import ticra
from hpcnf.formats.vendors.pairs import Pairs, header_numbers
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile

# These are values of IGRID.
_UV_GRID = 1
_RHO_PHI_GRID = 2
_XY_GRID = 3
_THETA_PHI_GRID = 7

_MOST_REMARK_LINES = 300_000


def _true_view(u: Real, v: Real, w: Real) -> tuple[Real, Real]:
    directions = Directions.of_vectors(-u, v, w)
    phi = np.radians(directions.phi)
    return directions.theta * np.cos(phi), directions.theta * np.sin(phi)


# For each IGRID of a far field, this gives the X and Y of a direction.
_PROJECTIONS: dict[int, Projection] = {
    _UV_GRID: lambda u, v, w: (np.where(w < 0, np.nan, u), v),
    4: lambda u, v, w: az_el(-u, v, w),
    5: _true_view,
    6: lambda u, v, w: az_el(v, -u, w)[::-1],
    9: az_el,
    10: lambda u, v, w: az_el(v, u, w)[::-1],
}


def is_grid(start: bytes) -> bool:
    text = decode(start, "cp1252")
    return text.startswith("VERSION: TICRA") or bool(re.search(r"(?m)^ *\+{4}.*\n\s*1\s*\n(\s*\d+){4}\s*\n", text))


class _Points(NamedTuple):
    """A grid's axes, the flat indices of the points that the file gives, and their line numbers."""

    x: Real
    y: Real
    given: Index
    lines: Index


@dataclass(frozen=True, eq=False, kw_only=True)
class _Grids:
    """The contents of a file, which has a set of samples for each frequency.

    `pairs` holds (sample, component) for each set. The samples lie at the grid's points `given`, and the first set's
    are on these `lines`. `units` are the volts that the file states.
    """

    frequency: Real
    units: list[float]
    basis: tuple[str, str]
    ncomp: int
    igrid: int
    x: Real
    y: Real
    given: Index
    lines: Index
    pairs: Pairs

    def table(self, index: int) -> Complex:
        """Read one set, with shape (2, y, x), and NaN at the points that are not given."""
        table = np.full((2, self.y.size * self.x.size), np.nan, dtype=np.complex128)
        table[:, self.given] = self.pairs.get(index).T
        return table.reshape(2, self.y.size, self.x.size)


def _frequencies(header: str, count: int) -> Real:
    """Find the frequencies in the text above `++++`. They are NaN unless it gives one for each of `count` sets."""
    values: list[float] = []
    if found := re.search(r"(?i)FREQUENCIES\s*\[(\w+)\]\s*:((?:\s+[\d.,]+(?:[ED][-+]?\d+)?(?=\s))+)", header):
        scale = UNIT_SCALES.get(unit_named(found[1]), math.nan)
        values = [value * scale for value in blank_separated_numbers(" ".join(found[2].split()))]
    elif found := re.search(r"(?im)^\s*FREQUENCY\s*:(.*)", header):
        values = [frequency_in(each) for each in FREQUENCY.finditer(found[1])]
        if "start" in found[1].lower() and len(values) == 2:
            values = np.linspace(values[0], values[1], count).tolist()
    if len(values) != count:
        return np.full(count, math.nan)
    return np.array(values)


def _axis(start: float, end: float, size: int, centre_in_steps: float) -> Real:
    return np.linspace(start, end, size) + centre_in_steps * (end - start) / max(size - 1, 1)


def _read_set(text: TextFile, reading: Reading, centre: list[float], width: int, pairs: Pairs, key: int) -> _Points:
    """Read one frequency's grid into `pairs`. With KLIMIT, each row starts by saying which of its points follow."""
    x_start, y_start, x_end, y_end = header_numbers(text, "'XS YS XE YE'", 4)
    stated_nx, stated_ny, klimit = header_numbers(text, "'NX NY KLIMIT'", 3)
    nx = text.as_count(stated_nx)
    ny = text.as_count(stated_ny)
    check_sizes(text.place, samples=nx * ny)
    if klimit:
        text.check_promised(ny, width=2)
    else:
        text.check_promised(nx * ny, width=width)
    reading.require_whole(text.place, nx * ny, ticra.SAMPLE_BYTES)
    x = _axis(x_start, x_end, nx, centre_in_steps=centre[0])
    y = _axis(y_start, y_end, ny, centre_in_steps=centre[1])
    if not klimit:
        return _Points(x, y, given=np.arange(nx * ny), lines=pairs.store(text, nx * ny, width, key))

    given = []
    lines = []
    for row in range(ny):
        stated_first, stated_length = header_numbers(text, "'IS IN'", 2)
        if not stated_length:
            continue
        first = text.as_count(stated_first) - 1
        length = text.as_count(stated_length)
        if first + length > nx:
            raise InputError(f"{text.place}: this row reaches beyond NX = {nx}. Correct the line.")
        given.append(row * nx + first + np.arange(length))
        lines.append(pairs.store(text, length, width, key))
    if not given:
        raise InputError(f"{text.place}: every row of the grid is empty. {COPY_AGAIN}")
    return _Points(x, y, given=np.concatenate(given), lines=np.concatenate(lines))


def _same_points(one: _Points, other: _Points) -> bool:
    return np.array_equal(one.x, other.x) and np.array_equal(one.y, other.y) and np.array_equal(one.given, other.given)


def _read_remarks(text: TextFile) -> str:
    remarks: list[str] = []
    while True:
        line = text.expect("its line of ++++")
        if line.startswith("++++"):
            return "\n".join(remarks) + "\n"
        if text.line_number < _MOST_REMARK_LINES:
            remarks.append(line)


def _read(path: Path, reading: Reading) -> _Grids:
    pairs = Pairs(reading)
    with open_text(path) as text:
        remarks = _read_remarks(text)
        if header_numbers(text, "KTYPE", 1) != [1]:
            raise InputError(f"{text.place}: only grids of KTYPE 1 can be read. {COPY_AGAIN}")
        nset, icomp, ncomp, igrid = header_numbers(text, "'NSET ICOMP NCOMP IGRID'", 4)
        basis = ticra.basis_of(text.place, icomp, ncomp)
        count = text.as_count(nset)
        text.check_promised(1, width=4, frequencies=count)
        centres = [header_numbers(text, "'IX IY'", 2) for _ in range(count)]
        width = 2 * int(ncomp)
        first = _read_set(text, reading, centres[0], width, pairs, key=0)
        for index in range(1, count):
            points = _read_set(text, reading, centres[index], width, pairs, key=index)
            if not _same_points(points, first):
                raise InputError(
                    f"{path}, line {points.lines[0]}: this set is on another grid than the first. Export each to its "
                    "own file."
                )
        text.expect_end()
    return _Grids(
        frequency=_frequencies(remarks, count),
        units=ticra.stated_units(remarks),
        basis=basis,
        ncomp=int(ncomp),
        igrid=int(igrid),
        x=reading.shared(first.x),
        y=reading.shared(first.y),
        given=reading.shared(first.given),
        lines=reading.shared(first.lines),
        pairs=pairs,
    )


def _makes_turn(axis: Real) -> bool:
    """Tell whether an axis spans a whole or a half turn in degrees, with or without its closing sample."""
    span = np.ptp(axis)
    closed_span = span * (axis.size / max(axis.size - 1, 1))
    return any(math.isclose(each, turn, rel_tol=1e-4) for each in (span, closed_span) for turn in (180, 360))


def _near_coordinates(path: Path, grids: _Grids, units: Units) -> tuple[dict[str, Real], Real, Real]:
    """Return the samples' coordinates in metres and degrees, and the ρ or θ and the φ of each."""
    x = grids.x[grids.given % grids.x.size]
    y = grids.y[grids.given // grids.x.size]
    if grids.igrid == _XY_GRID:
        coordinates = units.coordinates([Column("X", "x"), Column("Y", "y")], [x, y])
        return coordinates, np.hypot(x, y), np.degrees(np.arctan2(y, x))
    if grids.igrid == _RHO_PHI_GRID:
        x_is_phi = _makes_turn(grids.x)
        if x_is_phi == _makes_turn(grids.y):
            raise InputError(f"{path}: its limits do not show which axis is φ. Export a full turn, or use a .cut file.")
        phi, rho = (x, y) if x_is_phi else (y, x)
        return units.coordinates([Column("ρ", "rho")], [rho]) | {"phi": phi}, rho, phi
    return {"theta": y, "phi": x}, y, x


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read a near field on an x-y, ρ-φ or θ-φ grid."""
    grids = _read(path, reading)
    if grids.igrid not in (_RHO_PHI_GRID, _XY_GRID, _THETA_PHI_GRID):
        raise InputError(
            f"{path} has IGRID = {grids.igrid}. Export a near field on an x-y, ρ-φ or θ-φ grid (IGRID 3, 2 or 7); "
            "'hpcnf compare' reads far fields."
        )
    is_planar = grids.igrid != _THETA_PHI_GRID
    if not is_planar and grids.ncomp == 2 and reading.hints.geometry != "spherical":
        raise InputError(
            f"{path} has NCOMP = 2, as a far field does: 'hpcnf compare' reads those. If it is a measured near field, "
            "give --geometry spherical."
        )
    units = Units(str(path), reading.hints)
    coordinates, outward, phi = _near_coordinates(path, grids, units)
    outward, phi = reading.shared(outward), reading.shared(phi)
    convert = ticra.to_xy if is_planar else along_theta_and_phi
    samples = FileSamples(
        name=str(path),
        format="TICRA .grd",
        coordinates=long_arrays(coordinates),
        components=("x", "y") if is_planar else THETA_PHI,
        frequency=grids.frequency,
        field=lambda index: LongArray.of(convert(grids.pairs.get(index).T, grids.basis, outward, phi).T),
        workspace=reading.workspace,
        locate=lambda sample: f"line {grids.lines[sample]}",
        notes=units.notes,
        unitless=units.unitless,
    )
    return ticra.near_file(samples, grids.ncomp)


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far field. One on another grid than θ-φ is interpolated."""
    grids = _read(path, reading)
    if grids.igrid not in (_THETA_PHI_GRID, *_PROJECTIONS):
        raise InputError(
            f"{path} has IGRID = {grids.igrid}, and so holds no far field. Give a near field to 'hpcnf import'."
        )
    issues = ticra.far_field_issues(str(path), grids.pairs)
    if grids.igrid != _THETA_PHI_GRID:
        return replace(_projected_far_file(path, grids), issues=issues)
    factors, scale = ticra.scale_of(grids.units, grids.frequency.size)

    def read(index: int) -> Complex:
        return along_theta_and_phi(grids.table(index), grids.basis, grids.y[:, None], grids.x) * factors[index]

    return FarFieldFile(
        name=str(path),
        format="TICRA .grd",
        frequency=grids.frequency,
        theta=grids.y,
        phi=grids.x,
        read=read,
        scale=scale,
        issues=issues,
    )


def _projected_far_file(path: Path, grids: _Grids) -> FarFieldFile:
    if grids.basis == THETA_PHI:
        raise InputError(
            f"{path} holds θ and φ components on a grid (IGRID = {grids.igrid}) that leaves their directions open on "
            "boresight. Export linear or circular ones."
        )
    factors, scale = ticra.scale_of(grids.units, grids.frequency.size)
    is_uv = grids.igrid == _UV_GRID
    degrees_per_unit = math.degrees(1) if is_uv else 1.0
    grid = ProjectedGrid(grids.x, grids.y, project=_PROJECTIONS[grids.igrid], degrees_per_unit=degrees_per_unit)

    def evaluate(index: int, directions: Directions) -> Complex:
        table = grids.table(index) * factors[index]
        if is_uv:
            invisible = np.hypot(grids.x, grids.y[:, None]) > 1
            table[:, invisible] = np.nan
        return to_theta_phi(grid.interpolate(table, directions), grids.basis, directions.phi)

    return interpolated_far_file(grid, str(path), "TICRA .grd", grids.frequency, evaluate, scale)


def write(path: Path, export: Export) -> None:
    """Write a θ-φ grid for each frequency."""
    far = export.far
    count = far.frequency.size
    icomp = BASES.index(export.basis) + 1
    export.check_even()
    with create_text(path) as file:
        file.write("VERSION: TICRA-EM-FIELD-V0.1\nField data in grid\nSOURCE_FIELD_NAME: hpcnf\n")
        for index in range(count):
            if unit := ticra.unit_text(export, index):
                file.write(f"SET_{index + 1}: {unit}\n")
        file.write("FREQUENCIES [GHz]:\n")
        write_rows(file, "%22.14E", far.frequency / 1e9)
        file.write(f"++++\n1\n{count} {icomp} 2 {_THETA_PHI_GRID}\n")
        file.write("0 0\n" * count)  # Each set's centre.
        for _, field in export.fields(as_gain=True):
            file.write(ticra.ROW % (far.phi[0], far.theta[0], far.phi[-1], far.theta[-1]))
            file.write(f"\n{far.phi.size} {far.theta.size} 0\n")
            write_rows(file, ticra.ROW, *export.in_basis(field))
