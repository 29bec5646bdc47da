"""A file's samples in its own coordinates and components, and the scan that they make."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.cylinders import CylinderCoordinates, by_angle_and_height, by_cartesian_positions
from hpcnf.formats.radii import angles_at
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import CHANNELS, CYLINDER, NearFieldFile, ProbePoses
from hpcnf.model.scan import rotated
from hpcnf.model.workspace import Workspace

# These name a receiver's channels, and not directions in space.
_NUMBERED_CHANNELS = ("1", "2")
_CO_AND_CROSS = ("co", "cross")
_CHANNELS = (_NUMBERED_CHANNELS, ("h", "v"), _CO_AND_CROSS)

_RELATIVE_RADIUS_TOLERANCE = 1e-4
_ANGLE_DECIMALS = 6  # Degrees that are found from Cartesian positions are rounded to this.
_ANGLE_BYTES = 200  # The memory that finding them takes, for each sample.
_NOT_STATED = LongArray.of(np.array([math.nan]))


@dataclass(frozen=True, eq=False, kw_only=True)
class FileSamples:
    """The samples of a file, before it is known whether they lie on a plane, on a sphere or in the far field.

    `coordinates` are in metres and degrees. They and the `components` have the names that `parse_title` gives, and a
    single component may have the empty name. A coordinate of a single value holds for every sample. The
    `attitude` (sample, 3, xyz) holds the axes of the probe's body, along which the components then lie. The other
    fields are those of a `NearFieldFile`.
    """

    name: str
    format: str
    coordinates: dict[str, LongArray]
    components: tuple[str, ...]
    frequency: Real
    field: Callable[[int], LongArray]
    workspace: Workspace
    locate: Callable[[int], str] = "sample {}".format
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    unitless: bool = False
    attitude: LongArray | None = None

    def has(self, *coordinates: str) -> bool:
        return set(coordinates) <= set(self.coordinates)

    def with_coordinates(self, coordinates: Mapping[str, LongArray | Real]) -> "FileSamples":
        """Return a copy in which these coordinates are added or replaced."""
        return replace(self, coordinates=self.coordinates | long_arrays(coordinates))

    def field_of(self, *components: str) -> Callable[[int], LongArray]:
        """Return a function like `field` that gives only these components."""
        columns = [self.components.index(name) for name in components]
        consecutive = columns == list(range(columns[0], columns[-1] + 1))
        selection = slice(columns[0], columns[-1] + 1) if consecutive else columns  # A slice makes no copy.
        field = self.field  # A closure over self would keep the coordinates in memory.
        return lambda index: field(index).column(selection)

    def near_file(self) -> NearFieldFile:
        """Interpret the samples as free poses, or as a cylinder, a sphere or a plane."""
        if self.attitude is not None:
            return self._posed(self.attitude)
        if cylinder := by_angle_and_height(self.coordinates, self.components):
            return self._cylindrical(cylinder)
        # A planar scan may list the angles of its points beside their x and y.
        cartesian = self.has("x", "y") and set(self.components) <= set("xyz")
        for names in (("theta", "phi"), ("azimuth", "elevation")):
            if self.has(*names) and (not cartesian or self._on_sphere()):
                return self._spherical(names)
        gives_tangents = "theta" in self.components or set(self.components) == set("xyz")
        if gives_tangents and self._on_sphere():
            return self._with_angles()._spherical(("theta", "phi"))
        if "theta" in self.components and all(self.has(axis) and self.coordinates[axis].span > 0 for axis in "xyz"):
            caution = (
                "its samples lie on no sphere about the origin, but Eθ and Eφ are taken about that. If they refer to "
                "the centre of the scan's own sphere, save each sample's θ and φ about it too."
            )
            return replace(self._with_angles(), cautions=(*self.cautions, caution))._spherical(("theta", "phi"))
        if cylinder := by_cartesian_positions(self.name, self.coordinates, self.components, self.workspace):
            return self._cylindrical(cylinder)
        return self._planar()

    def _cartesian_positions(self) -> LongArray:
        return side_by_side(*(self.coordinates.get(axis, _NOT_STATED) for axis in "xyz"))

    def _posed(self, attitude: LongArray) -> NearFieldFile:
        """Make the file of a probe whose components lie along the axes of its body."""
        given = "".join(sorted(self.components))
        body_axes = ["xyz".index(axis) for axis in given] if given in ("xz", "yz") else [0, 1]
        samples = self
        if 2 in body_axes:  # The probe looks along the body's y or x.
            samples = replace(self, components=("x", "y"), field=self.field_of(*given))
        near_file = samples._with_components(self._cartesian_positions(), ("x", "y"), *_CHANNELS)
        axes = attitude.map(lambda rows: rows[:, body_axes])
        return replace(near_file, poses=ProbePoses(axes, ("x", "y"), faces_either_way=True))

    def _cylindrical(self, cylinder: CylinderCoordinates) -> NearFieldFile:
        radius = _NOT_STATED if cylinder.radius is None else cylinder.radius
        angles = angles_at(self.name, CYLINDER, radius, _RELATIVE_RADIUS_TOLERANCE, self.locate)
        near_file = replace(
            self._file(angle_positions(cylinder.phi, cylinder.height)),
            angles=replace(angles, axes=cylinder.own_axes),
            notes=(*self.notes, cylinder.describe()),
        )
        if self.components == ("",):
            return near_file
        if set("xyz") <= set(self.components):
            vector_at = self.field_of("x", "y", "z")

            def resolved(index: int) -> LongArray:
                return LongArray.combined(cylinder.tangential, vector_at(index), cylinder.phi)

            return replace(near_file, field=resolved, components=(0, 1))

        pair, sign = cylinder.pair_among(self.name, self.components)
        present = [name for name in pair if name in self.components]
        signs = np.array([sign if name == pair[0] else 1.0 for name in present])
        read = self.field_of(*present)
        return replace(
            near_file,
            field=lambda index: read(index).map(lambda rows: rows * signs),
            components=tuple(map(pair.index, present)),
            notes=(*near_file.notes, f"took its component {pair[0]} as round the axis, and {pair[1]} as along it"),
        )

    def _on_sphere(self) -> bool:
        """Tell whether the Cartesian positions have one radius, and vary far more in z than in radius."""
        if not self.has("x", "y", "z"):
            return False
        depth = self.coordinates["z"].span
        if depth == 0:
            return False
        radius = self._radii()
        tolerance = _RELATIVE_RADIUS_TOLERANCE * radius.bounds[1]
        return bool(radius.span < tolerance < depth / 100)

    def _radii(self) -> LongArray:
        if self.has("r"):
            return self.coordinates["r"]
        if self.has("x", "y", "z"):
            return LongArray.combined(_length, *(self.coordinates[axis] for axis in "xyz"))
        return self.coordinates.get("rho", _NOT_STATED)

    def _with_angles(self) -> "FileSamples":
        """Add the θ and φ of the Cartesian positions."""
        count = len(self.coordinates["x"])
        self.workspace.require(_ANGLE_BYTES * count, f"{self.name}: finding the angles of {count:,} samples")
        directions = Directions.of_vectors(*(self.coordinates[axis][:] for axis in "xyz"))
        theta = directions.theta.round(_ANGLE_DECIMALS)
        phi = directions.phi.round(_ANGLE_DECIMALS) % 360
        at_pole = np.abs(theta - 90) > 90 - 1e-3
        if at_pole.any() and "theta" in self.components:
            raise InputError(
                f"{self.name}: at the pole, x, y and z do not tell which way the θ component points. Save θ and φ too."
            )
        # A vector can be resolved along any φ at a pole, so the samples there take the meridians in turn.
        first_on_meridian = np.unique(phi[~at_pole].round(3), return_index=True)[1]
        meridians = phi[~at_pole][np.sort(first_on_meridian)]
        for pole in (at_pole & (theta < 90), at_pole & (theta > 90)):
            phi[pole] = np.resize(meridians, np.count_nonzero(pole))
        # A direction that comes again closes its ring, a full turn later.
        first_in_direction = np.unique(theta.round(3) + 1j * (phi.round(3) % 360), return_index=True)[1]
        repeated = np.ones(theta.size, dtype=bool)
        repeated[first_in_direction] = False
        angles = long_arrays({"theta": theta, "phi": phi + 360 * repeated})
        return self.with_coordinates({name: self.workspace.kept(values) for name, values in angles.items()})

    def _file(self, positions: LongArray) -> NearFieldFile:
        """Make the file as it is before its components are chosen."""
        return NearFieldFile(
            name=self.name,
            format=self.format,
            frequency=self.frequency,
            positions=positions,
            field=self.field,
            components=None,
            locate=self.locate,
            cautions=self.cautions,
            notes=self.notes,
            unitless=self.unitless,
        )

    def _with_components(self, positions: LongArray, *pairs: tuple[str, str]) -> NearFieldFile:
        """Make the file from the components in the first of `pairs` that fits. `pairs[0]` is the geometry's own."""
        near_file = self._file(positions)
        if self._tangential_components() == {""}:
            return replace(near_file, field=self.field_of(""))
        if pairs[0] == ("x", "y") and "z" in self.components and set(self.components) <= set("xyz"):
            present = sorted(self.components)  # Import keeps the two that lie in the plane.
            return replace(near_file, field=self.field_of(*present), components=tuple(map("xyz".index, present)))

        pair = self._fitting_pair(pairs)
        present = [name for name in pair if name in self.components]
        near_file = replace(near_file, field=self.field_of(*present), components=tuple(map(pair.index, present)))
        if left_out := [name or "unnamed" for name in self.components if name not in present]:
            note = f"took its components {' and '.join(present)}, and left out {' and '.join(left_out)}"
            near_file = replace(near_file, notes=(*self.notes, note))
        taken_as = f"its components {' and '.join(pair)} are taken as {' and '.join(pairs[0])}"
        if pair == _CO_AND_CROSS:
            caution = f"{taken_as}. If the antenna is polarised along y, name them with --columns."
            return replace(near_file, cautions=(*self.cautions, caution), basis=CHANNELS)
        if pair in _CHANNELS:
            return replace(near_file, notes=(*near_file.notes, taken_as), basis=CHANNELS)
        if pair == ("rho", "phi"):
            return replace(near_file, basis="rho-phi")
        return near_file

    def _tangential_components(self) -> set[str]:
        return set(self.components) - {"z", "r"}

    def _fitting_pair(self, pairs: tuple[tuple[str, str], ...]) -> tuple[str, str]:
        """Find the first pair of which the file has both components, or has one and no other.

        So a stray component beside a whole pair is passed over, but halves of two pairs are refused.
        """
        given = self._tangential_components()
        for pair in pairs:
            present = given & set(pair)
            if len(present) == 2 or (present and present == given):
                return pair
        raise InputError(
            f"{self.name}: its components ({', '.join(name or 'unnamed' for name in self.components)}) do not go with "
            f"its coordinates ({', '.join(self.coordinates)}). Name them as e{pairs[0][0]} and e{pairs[0][1]} in the "
            "titles, or with --columns."
        )

    def _planar(self) -> NearFieldFile:
        given = self.coordinates
        radial = "rho" if self.has("rho") else "r"
        if self.has(radial, "phi") and ("rho" in self.components or not self.has("x", "y")):
            azimuth = given["phi"]
            x = LongArray.combined(lambda rho, phi: rho * np.cos(np.radians(phi)), given[radial], azimuth)
            y = LongArray.combined(lambda rho, phi: rho * np.sin(np.radians(phi)), given[radial], azimuth)
        elif sum(map(self.has, "xyz")) >= 2:  # A plane may face along any axis.
            azimuth = None
            x, y = given.get("x", _NOT_STATED), given.get("y", _NOT_STATED)
        else:
            raise InputError(
                f"{self.name} does not say where its samples are: it gives {', '.join(given) or 'no coordinate'}. "
                "Name x and y, rho and phi, or theta and phi with --columns or --variables, or state a --grid."
            )
        positions = side_by_side(x, y, given.get("z", _NOT_STATED))
        near_file = self._with_components(positions, ("x", "y"), ("rho", "phi"), *_CHANNELS)
        return replace(near_file, azimuth=azimuth)

    def _spherical(self, names: tuple[str, str]) -> NearFieldFile:
        first = self.coordinates[names[0]]
        second = self.coordinates[names[1]]
        angles = angles_at(self.name, names, self._radii(), _RELATIVE_RADIUS_TOLERANCE, self.locate)
        samples = self
        if names[0] == "theta" and set("xyz") <= set(self.components) and "theta" not in self.components:
            samples = self._resolved_along_theta_and_phi()
        near_file = samples._with_components(angle_positions(first, second), names, _NUMBERED_CHANNELS)
        if self.has("x", "y", "z") and names[0] == "theta" and self._is_off_centre():
            poses = ProbePoses(LongArray.combined(_tangents, first, second), names, is_stated=False)
            return replace(near_file, positions=self._cartesian_positions(), poses=poses)
        return replace(near_file, angles=angles)

    def _is_off_centre(self) -> bool:
        """Tell whether x, y and z are the samples' places, and lie at different distances from the origin."""
        distance = LongArray.combined(_length, *(self.coordinates[axis] for axis in "xyz"))
        varies = all(self.coordinates[axis].span > 0 for axis in "xyz")
        return varies and bool(distance.span > _RELATIVE_RADIUS_TOLERANCE * distance.bounds[1])

    def _resolved_along_theta_and_phi(self) -> "FileSamples":
        """Replace the Cartesian components by Eθ and Eφ."""
        theta = self.workspace.kept(self.coordinates["theta"])
        phi = self.workspace.kept(self.coordinates["phi"])
        vector_at = self.field_of("x", "y", "z")

        def field(index: int) -> LongArray:
            return LongArray.combined(_along_tangents, vector_at(index), theta, phi)

        return replace(self, components=("theta", "phi"), field=field)


def long_arrays(arrays: Mapping[str, LongArray | Real]) -> dict[str, LongArray]:
    return {name: LongArray.of(values) for name, values in arrays.items()}


def side_by_side(*columns: LongArray) -> LongArray:
    """Join columns into one array. A column of a single value holds for every row."""
    longest = max(columns, key=len) if len(columns[0]) == 1 else columns[0]

    def stacked(rows: slice) -> Real:
        values = (column[:] if len(column) == 1 else column[rows] for column in columns)
        return np.stack(np.broadcast_arrays(*values), axis=1)

    return LongArray(len(longest), stacked)


def angle_positions(first: LongArray, second: LongArray) -> LongArray:
    """Return a spherical scan's positions as a `NearFieldFile` has them."""
    return side_by_side(first, second, LongArray.of(np.zeros(1)))


def _length(x: Real, y: Real, z: Real) -> Real:
    return np.sqrt(x**2 + y**2 + z**2)


def _tangents(theta: Real, phi: Real) -> Real:
    """Return the unit vectors of θ and φ, shape (sample, 2, xyz)."""
    return np.moveaxis(Directions(theta[None], phi[None]).tangents()[:, :, 0], -1, 0)


def _along_tangents(vector: Complex, theta: Real, phi: Real) -> Complex:
    """Resolve a field (sample, xyz) along θ and φ."""
    tangents = Directions(theta[None], phi[None]).tangents()[:, :, 0]
    return (tangents * vector.T).sum(axis=1).T


def to_theta_phi(pair: Complex, basis: tuple[str, str], phi: Real | float) -> Complex:
    """Convert a pair of components in the θ-φ, Ludwig 3 or circular basis to (Eθ, Eφ). `phi` is in degrees."""
    if basis == ("theta", "phi"):
        return pair
    if basis == ("rhcp", "lhcp"):
        pair = np.stack([pair[0] + pair[1], (pair[0] - pair[1]) / 1j]) / math.sqrt(2)
    return rotated(pair, -np.radians(phi))
