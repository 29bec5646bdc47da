"""TICRA `.grd` files: text down to `++++`, a few counts, and then one grid for each frequency, with X fastest."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import BASES, FarFieldFile, ProjectedGrid, az_el
from hpcnf.formats.quantities import Units
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples, to_theta_phi
from hpcnf.formats.spool import Records
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import FREQUENCY, UNIT_SCALES, Column, frequency_in, unit_named
from hpcnf.formats.vendors import ticra
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.near_field_file import NearFieldFile

_UV, _RHO_PHI, _XY, _THETA_PHI = 1, 2, 3, 7


def _true_view(u: Real, v: Real, w: Real) -> tuple[Real, Real]:
    directions = Directions.of_vectors(-u, v, w)
    return directions.theta * np.cos(np.radians(directions.phi)), directions.theta * np.sin(np.radians(directions.phi))


# X and Y of a direction, for each IGRID of a far field.
_PLACES: dict[float, Callable[[Real, Real, Real], tuple[Real, Real]]] = {
    _UV: lambda u, v, w: (np.where(w < 0, np.nan, u), v),
    4: lambda u, v, w: az_el(-u, v, w),
    5: _true_view,
    6: lambda u, v, w: az_el(v, -u, w)[::-1],
    9: az_el,
    10: lambda u, v, w: az_el(v, u, w)[::-1],
}


def is_grid(start: bytes) -> bool:
    text = decode(start, "cp1252")
    return text.startswith("VERSION: TICRA") or bool(re.search(r"(?m)^ *\+{4}.*\n\s*1\s*\n(\s*\d+){4}\s*\n", text))


@dataclass(frozen=True, eq=False)
class _Grids:
    """`pairs` holds (sample, component) for each set. The samples are the grid's points `given`, on these `lines`."""

    frequency: Real
    units: list[float]
    basis: tuple[str, str]
    components: int
    kind: int
    x: Real
    y: Real
    given: Index
    lines: Index
    pairs: Records

    def table(self, index: int) -> Complex:
        """Shape (2, y, x)."""
        table = np.full((2, self.y.size * self.x.size), np.nan, dtype=np.complex128)
        table[:, self.given] = self.pairs.get(index).T
        return table.reshape(2, self.y.size, self.x.size)


def _frequencies(header: str, count: int) -> Real:
    values: list[float] = []
    if found := re.search(r"(?i)FREQUENCIES\s*\[(\w+)\]\s*:((?:\s+[\d.,]+(?:[ED][-+]?\d+)?(?=\s))+)", header):
        scale = UNIT_SCALES.get(unit_named(found[1]), math.nan)
        values = [value * scale for value in FREE.numbers(" ".join(found[2].split()) + " 0") or []][:-1]
    elif found := re.search(r"(?im)^\s*FREQUENCY\s*:(.*)", header):
        values = [frequency_in(each) for each in FREQUENCY.finditer(found[1])]
        if "start" in found[1].lower() and len(values) == 2:
            values = np.linspace(values[0], values[1], count).tolist()
    return np.array(values if len(values) == count else [math.nan] * count)


def _one_set(
    text: TextFile, centre: list[float], width: int, pairs: Records, key: int
) -> tuple[Real, Real, Index, Index]:
    limits = text.numbers("'XS YS XE YE'", 4)
    *sizes, limited = text.numbers("'NX NY KLIMIT'", 3)
    nx, ny = text.counts(*sizes)
    check_sizes(text.place, nx * ny)
    text.check_promised(ny if limited else nx * ny, 2 if limited else width)
    x, y = (
        np.linspace(start, end, size) + shift * (end - start) / max(size - 1, 1)
        for start, end, size, shift in zip(limits[:2], limits[2:], (nx, ny), centre, strict=True)
    )
    if not limited:
        return x, y, np.arange(nx * ny), text.store_pairs(nx * ny, width, pairs, key)
    given, lines = [], []
    for row in range(ny):
        start, count = text.numbers("'IS IN'", 2)
        if count:
            first, length = text.counts(start, count)
            if first + length - 1 > nx:
                raise InputError(f"{text.place}: this row reaches beyond NX = {nx}. Correct the line.")
            given.append(row * nx + first - 1 + np.arange(length))
            lines.append(text.store_pairs(length, width, pairs, key))
    if not given:
        raise InputError(f"{text.place}: every row of the grid is empty. {COPY_AGAIN}")
    return x, y, np.concatenate(given), np.concatenate(lines)


def _read(path: Path, reading: Reading) -> _Grids:
    with open_text(path) as text:
        remarks = []
        while not (line := text.expect("its line of ++++")).startswith("++++"):
            remarks += [line] * (text.number < 300_000)
        if text.numbers("KTYPE", 1) != [1]:
            raise InputError(f"{text.place}: only grids of KTYPE 1 can be read. {COPY_AGAIN}")
        sets, icomp, ncomp, kind = text.numbers("'NSET ICOMP NCOMP IGRID'", 4)
        basis, (count,) = ticra.basis_of(text.place, icomp, ncomp), text.counts(sets)
        text.check_promised(1, 4, count)
        centres, pairs = [text.numbers("'IX IY'", 2) for _ in range(count)], Records(reading.scratch)
        first = _one_set(text, centres[0], 2 * int(ncomp), pairs, 0)
        for index in range(1, count):
            *grid, lines = _one_set(text, centres[index], 2 * int(ncomp), pairs, index)
            if not all(map(np.array_equal, grid, first[:3])):
                raise InputError(
                    f"{path}, line {lines[0]}: this set is on another grid than the first. Export each to its own file."
                )
        text.finish()
    header = "\n".join(remarks) + "\n"
    x, y, given, lines = map(reading.shared, first)
    return _Grids(
        _frequencies(header, count), ticra.stated_units(header), basis, int(ncomp), int(kind), x, y, given, lines, pairs
    )


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    grids, units = _read(path, reading), Units(str(path), reading.hints)
    if grids.kind not in (_RHO_PHI, _XY, _THETA_PHI):
        raise InputError(
            f"{path} has IGRID = {grids.kind}. Export a near field on an x-y, ρ-φ or θ-φ grid (IGRID 3, 2 or 7); "
            "'hpcnf compare' reads far fields."
        )
    if grids.kind == _THETA_PHI and grids.components == 2 and reading.hints.geometry != "spherical":
        raise InputError(
            f"{path} has NCOMP = 2, as a far field does: 'hpcnf compare' reads those. If it is a measured near field, "
            "give --geometry spherical."
        )
    x, y = grids.x[grids.given % grids.x.size], grids.y[grids.given // grids.x.size]
    if grids.kind == _XY:
        coordinates, phi = units.coordinates([Column("X", "x"), Column("Y", "y")], [x, y]), np.degrees(np.arctan2(y, x))
    elif grids.kind == _RHO_PHI:
        # φ is the axis that makes a whole or a half turn, with or without its closing sample.
        turns = [
            any(math.isclose(np.ptp(axis) * share, turn, rel_tol=1e-4) for turn in (180, 360) for share in (1, closed))
            for axis in (grids.x, grids.y)
            for closed in [axis.size / max(axis.size - 1, 1)]
        ]
        if turns[0] == turns[1]:
            raise InputError(f"{path}: its limits do not show which axis is φ. Export a full turn, or use a .cut file.")
        phi, rho = (x, y) if turns[0] else (y, x)
        coordinates = units.coordinates([Column("ρ", "rho")], [rho]) | {"phi": phi}
    else:
        coordinates, phi = {"theta": y, "phi": x}, x
    planar, phi = grids.kind != _THETA_PHI, reading.shared(phi)
    convert = ticra.to_xy if planar else to_theta_phi
    near_file = FileSamples(
        str(path),
        "TICRA .grd",
        coordinates,
        ("x", "y") if planar else BASES[0],
        grids.frequency,
        lambda index: convert(grids.pairs.get(index).T, grids.basis, phi),
        lambda sample: f"line {grids.lines[sample]}",
        units.notes + (ticra.NEAR_NOTE,) * (grids.components == 3),
        unitless=units.unitless,
    ).near_file()
    return replace(near_file, scale=ticra.near_scale if grids.components == 3 else None, basis="xy")


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    grids = _read(path, reading)
    if grids.components == 3 or grids.kind not in (_THETA_PHI, *_PLACES):
        raise InputError(
            f"{path} has NCOMP = {grids.components} and IGRID = {grids.kind}, and so holds no far field. Give a near "
            "field to 'hpcnf import'."
        )
    factors, scale = ticra.scale_of(grids.units, grids.frequency.size)
    if grids.kind == _THETA_PHI:

        def read(index: int) -> Complex:
            return to_theta_phi(grids.table(index), grids.basis, grids.x) * factors[index]

        return FarFieldFile(str(path), "TICRA .grd", grids.frequency, grids.y, grids.x, read, scale)
    if grids.basis == BASES[0]:
        raise InputError(
            f"{path} holds θ and φ components on a grid (IGRID = {grids.kind}) that leaves their directions open on "
            "boresight. Export linear or circular ones."
        )
    window = ProjectedGrid(grids.x, grids.y, _PLACES[grids.kind], math.degrees(1) if grids.kind == _UV else 1.0)

    def evaluate(index: int, directions: Directions) -> Complex:
        table = grids.table(index) * factors[index]
        if grids.kind == _UV:
            table[:, np.hypot(grids.x, grids.y[:, None]) > 1] = np.nan
        return to_theta_phi(window.interpolate(table, directions), grids.basis, directions.phi)

    return window.far_file(str(path), "TICRA .grd", grids.frequency, evaluate, scale)


def write(path: Path, export: Export) -> None:
    far, count = export.far, export.far.frequency.size
    export.check_even()
    with create_text(path) as file:
        file.write("VERSION: TICRA-EM-FIELD-V0.1\nField data in grid\nSOURCE_FIELD_NAME: hpcnf\n")
        file.writelines(
            f"SET_{index + 1}: {unit}\n" for index in range(count) if (unit := ticra.unit_text(export, index))
        )
        file.write("FREQUENCIES [GHz]:\n")
        write_rows(file, "%22.14E", far.frequency / 1e9)
        file.write(f"++++\n1\n{count} {BASES.index(export.basis) + 1} 2 {_THETA_PHI}\n" + "0 0\n" * count)
        for _, field in export.filled(as_gain=True):
            file.write(ticra.ROW % (far.phi[0], far.theta[0], far.phi[-1], far.theta[-1]))
            file.write(f"\n{far.phi.size} {far.theta.size} 0\n")
            write_rows(file, ticra.ROW, *export.in_basis(field))
