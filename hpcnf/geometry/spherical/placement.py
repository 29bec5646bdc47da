"""Finding the sample that stands at each place of a sphere, a batch of rings at a time."""

from collections.abc import Iterable

import numpy as np

from hpcnf.geometry.layout import whole
from hpcnf.geometry.spherical.angles import SampleAngles
from hpcnf.geometry.spherical.axes import AngleAxis
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.long_array import run_of, runs
from hpcnf.model.near_field_file import NearFieldFile


class Placement:
    """Where a file's samples, whose angles come in `pieces`, lie on a `sphere` with the axes `theta` and `phi`.

    `order` is the first sample at each place, or −1, and `rotation` is that of its components. Each row of `repeats`
    pairs such a sample with a later one at the same place. `share_axes` says whether those two have one rotation.
    """

    def __init__(
        self, file: NearFieldFile, sphere: Sphere, theta: AngleAxis, phi: AngleAxis, pieces: Iterable[SampleAngles]
    ) -> None:
        self._file = file
        self._sphere = sphere
        self._theta = theta
        self._phi = phi
        self._first_at_pole: dict[int, SampleAngles] = {}
        self._repeats: list[Index] = []
        self._share_axes: list[Mask] = []

        workspace = file.workspace
        by_run = workspace.distributed(map(self._placed, pieces))
        rotations = workspace.records()

        def samples_at(places: slice) -> Index:
            order, rotation = self._first_samples(places, by_run.get(run_of(places.start)))
            self._fill_poles(places, order, rotation)
            rotations.put(0, rotation)
            return order

        self.order = workspace.collected(map(samples_at, runs(sphere.size)))
        self.rotation = workspace.collected(rotations.array(0).pieces())
        repeats = np.concatenate(self._repeats)
        in_file_order = np.argsort(repeats[:, 1])
        self.repeats: Index = repeats[in_file_order]
        self.share_axes: Mask = np.concatenate(self._share_axes)[in_file_order]

    def _placed(self, angles: SampleAngles) -> tuple[Index, Real]:
        """For each sample that is on the axes: the run that holds its place, and its place, number and rotation."""
        row = self._theta.place_of(angles.theta)
        for pole in np.flatnonzero(np.isin(self._sphere.theta, (0, 180))).tolist():
            at_pole = np.flatnonzero(row == pole)
            if at_pole.size:
                self._first_at_pole.setdefault(pole, angles.select(at_pole[:1]))
        column = self._phi.place_of(angles.phi)
        is_placed = column >= 0
        place = row * self._sphere.phi.size + column
        return run_of(place[is_placed]), np.column_stack([place, angles.sample, angles.rotation])[is_placed]

    def _first_samples(self, places: slice, placed: Real) -> tuple[Index, Real]:
        """The first sample at each of a run of `places`, or −1, and its rotation. Later ones are noted as repeats."""
        place = placed[:, 0].astype(np.int64) - places.start
        sample = placed[:, 1].astype(np.int64)
        own_rotation = placed[:, 2]
        order = np.full(places.stop - places.start, -1)
        rotation = np.zeros(order.size)
        order[place[::-1]] = sample[::-1]  # Backwards, so that the first sample at a place is written last.
        rotation[place[::-1]] = own_rotation[::-1]

        is_repeat = order[place] != sample
        self._repeats.append(np.column_stack([order[place], sample])[is_repeat])
        self._share_axes.append((rotation[place] == own_rotation)[is_repeat])
        if run_of(sum(map(len, self._repeats))):  # Repeats are held, and only few of them cost nothing.
            whole(self._file)
        return order, rotation

    def _fill_poles(self, places: slice, order: Index, rotation: Real) -> None:
        """Fill a pole's empty places in `order` and `rotation`. It is one direction, so any sample gives the others."""
        sphere = self._sphere
        empty = np.flatnonzero(order < 0)
        row, column = np.divmod(places.start + empty, sphere.phi.size)
        for pole, source in self._first_at_pole.items():
            at_pole = row == pole
            sense = 1 if sphere.theta[pole] == 0 else -1
            order[empty[at_pole]] = source.sample
            rotation[empty[at_pole]] = source.rotation + np.radians(source.phi - sphere.phi[column[at_pole]]) * sense
