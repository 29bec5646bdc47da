"""Scans that repeat one vector at a pole, or at the centre of a ρ-φ scan. `model/poles.py` explains the two ways."""

from dataclasses import replace

import numpy as np

from hpcnf.geometry.layout import Layout
from hpcnf.importing.merged_field import MergedField
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.poles import at_pole, basis_turn, repeats_one_vector
from hpcnf.model.scan import rotated

NOTE = "took the samples at the pole or centre as one vector in the basis of φ = 0, repeated"


def _places(layout: Layout, row: int) -> Index:
    samples = layout.geometry.samples_in(range(row, row + 1))
    return np.arange(samples.start, samples.stop)


def _zero_azimuth(file: NearFieldFile) -> float:
    """The φ, about the antenna's axes, at which a planar scan's file has its own φ = 0."""
    along_x, along_y, _ = file.frame.axes[:, 0]
    return float(np.degrees(np.arctan2(along_y, along_x)))


def _stated_angles(file: NearFieldFile, layout: Layout, places: Index) -> tuple[Real, Real]:
    """The θ and φ that a file states at some places. On a plane, θ is zero."""
    samples = layout.long_order[places]
    if not file.angles:
        assert file.azimuth is not None
        return np.zeros(places.size), file.azimuth[samples] - _zero_azimuth(file)
    first, second, _ = file.positions[samples].T
    if file.angles.names[0] == "azimuth":
        return 90 - first, -second
    return first, second


def _poles(file: NearFieldFile, layout: Layout, probe_turns: bool) -> dict[int, int]:
    """Map each row that is a pole or a centre, and has components along φ, to the row next to it."""
    last = len(layout.geometry.rows) - 1
    if last < 1 or (file.angles and file.angles.is_cylinder):
        return {}
    if not file.angles:
        has_centre = probe_turns and file.azimuth is not None and layout.geometry.centre_samples > 1
        return {0: 1} if has_centre else {}
    ends = {0: 1, last: last - 1}
    thetas = {row: _stated_angles(file, layout, _places(layout, row))[0] for row in ends}
    return {row: neighbour for row, neighbour in ends.items() if at_pole(thetas[row]).all()}


def _both_ways(file: NearFieldFile, layout: Layout, places: Index, merged: Complex) -> tuple[Complex, Complex]:
    """The `merged` field at some places as the file states it, and turned back to the basis of φ = 0."""
    turn = basis_turn(*_stated_angles(file, layout, places))
    applied = turn + np.radians(_zero_azimuth(file)) if layout.rotation is None else layout.rotation[places]
    stated = rotated(merged, -applied)
    return stated, rotated(stated, turn)


def rows_of_one_vector(file: NearFieldFile, layout: Layout, field: MergedField, probe_turns: bool) -> list[int]:
    """Find the poles at which the scan's first frequency repeats one vector, though its other rings turn with φ.

    If the next ring does not turn either, the components are not those that were named. That is reported later.
    """
    rows = []
    for row, neighbour in _poles(file, layout, probe_turns).items():
        pole, ring = _places(layout, row), _places(layout, neighbour)
        with np.errstate(all="ignore"):  # Values that are not finite are refused later, with their place.
            merged = field.at(0, np.concatenate([pole, ring]))
            stated, turned_back = _both_ways(file, layout, pole, merged[:, : pole.size])
            ring_both_ways = _both_ways(file, layout, ring, merged[:, pole.size :])
            if_fixed, if_turning = (np.linalg.norm(each.mean(axis=1) - stated[:, 0]) for each in ring_both_ways)
            if repeats_one_vector(stated, turned_back) and if_turning < if_fixed:
                rows.append(row)
    return rows


def _with_fixed_poles(file: NearFieldFile, layout: Layout, rows: list[int]) -> Layout:
    """Add to the layout's rotation what takes each pole's samples from the basis of φ = 0 to that of their own φ."""
    places = np.concatenate([_places(layout, row) for row in rows])
    turn = basis_turn(*_stated_angles(file, layout, places))
    earlier = layout.rotation
    assert earlier is not None

    def rotation(run: slice) -> Real:
        angles: Real = earlier[run].copy()
        inside = (places >= run.start) & (places < run.stop)
        angles[places[inside] - run.start] -= turn[inside]
        return angles

    return replace(layout, rotation=LongArray(len(earlier), rotation))


def _azimuth_with_fixed_centre(file: NearFieldFile, layout: Layout) -> LongArray:
    """The file's φ, with its own zero at the centre."""
    assert file.azimuth is not None
    radius = file.positions.map(lambda position: np.hypot(position[:, 0], position[:, 1]))
    zero = _zero_azimuth(file)
    centre = radius[layout.long_order[_places(layout, 0)]].max()
    return LongArray.combined(lambda rho, phi: np.where(rho <= centre, zero, phi), radius, file.azimuth)


def with_one_vector_at(
    rows: list[int], files: list[NearFieldFile], layouts: list[Layout]
) -> tuple[list[NearFieldFile], list[Layout]]:
    """Change the files or their layouts so that the samples in these `rows` are read in the basis of φ = 0."""
    pairs = list(zip(files, layouts, strict=True))
    if files[0].angles:
        file_of_layout = {id(layout): (file, layout) for file, layout in pairs}
        changed = {key: _with_fixed_poles(file, layout, rows) for key, (file, layout) in file_of_layout.items()}
        return files, [changed[id(layout)] for layout in layouts]
    file_of_azimuth = {id(file.azimuth): (file, layout) for file, layout in pairs if file.azimuth is not None}
    azimuths = {key: _azimuth_with_fixed_centre(file, layout) for key, (file, layout) in file_of_azimuth.items()}
    return [replace(file, azimuth=azimuths.get(id(file.azimuth))) for file in files], layouts
