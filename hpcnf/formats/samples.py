"""A file's samples in its own coordinates and components, and the scan that they make."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.near_field_file import Angles, NearFieldFile
from hpcnf.model.scan import rotated

_CHANNELS = (("1", "2"), ("h", "v"), ("co", "cross"))
_ON_SPHERE = 1e-4  # Of the radius.
_DECIMALS = 6  # Of the degrees found from Cartesian positions.


@dataclass(frozen=True, eq=False)
class FileSamples:
    """`coordinates` are in metres and degrees, by the names that titles have. `read(frequency index)` gives
    (component, sample). A single component may have the empty name. The rest is as in a `NearFieldFile`."""

    name: str
    format: str
    coordinates: dict[str, Real]
    components: tuple[str, ...]
    frequency: Real
    read: Callable[[int], Complex]
    locate: Callable[[int], str] = "sample {}".format
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    unitless: bool = False

    def has(self, *coordinates: str) -> bool:
        return set(coordinates) <= set(self.coordinates)

    def pick(self, *components: str) -> Callable[[int], Complex]:
        """Reads only these components."""
        rows = [self.components.index(name) for name in components]
        run = slice(rows[0], rows[-1] + 1) if rows == list(range(rows[0], rows[-1] + 1)) else rows
        read = self.read  # Not self, which would keep the coordinates in memory.
        return lambda index: read(index)[run]

    def near_file(self) -> NearFieldFile:
        cartesian = set(self.components) <= set("xyz")
        for names in (("theta", "phi"), ("azimuth", "elevation")):
            if self.has(*names) and not (self.has("x", "y") and cartesian and not self._on_sphere()):
                return self._spherical((names[0], names[1]))
        if ("theta" in self.components or set(self.components) == set("xyz")) and self._on_sphere():
            return self._with_angles()._spherical(("theta", "phi"))
        return self._planar()

    def _on_sphere(self) -> bool:
        if not self.has("x", "y", "z") or np.ptp(self.coordinates["z"]) == 0:
            return False
        radius = self._radii()
        return bool(np.ptp(radius) < _ON_SPHERE * radius.max() < np.ptp(self.coordinates["z"]) / 100)

    def _radii(self) -> Real:
        if self.has("r") or not self.has("x", "y", "z"):
            return self.coordinates.get("r", self.coordinates.get("rho", np.array([math.nan])))
        return np.sqrt(sum(self.coordinates[axis] ** 2 for axis in "xyz"))

    def _with_angles(self) -> "FileSamples":
        directions = Directions.of_vectors(*(self.coordinates[axis] for axis in "xyz"))
        theta, phi = directions.theta.round(_DECIMALS), directions.phi.round(_DECIMALS) % 360
        at_pole = np.abs(theta - 90) > 90 - 1e-3
        if at_pole.any() and "theta" in self.components:
            raise InputError(
                f"{self.name}: at the pole, x, y and z do not tell which way the θ component points. Save θ and φ too."
            )
        # A vector can be resolved along any φ at a pole, so the samples there take the meridians in turn.
        meridians = np.unique(phi[~at_pole].round(3), return_index=True)[1]
        for pole in (at_pole & (theta < 90), at_pole & (theta > 90)):
            phi[pole] = np.resize(phi[~at_pole][np.sort(meridians)], np.count_nonzero(pole))
        # A direction that comes again closes its ring.
        again = np.ones(theta.size, dtype=bool)
        again[np.unique(theta.round(3) + 1j * (phi.round(3) % 360), return_index=True)[1]] = False
        return replace(self, coordinates=self.coordinates | {"theta": theta, "phi": phi + 360 * again})

    def _with_components(self, position: Real, *names: tuple[str, str]) -> NearFieldFile:
        """With the components that belong to one of these pairs."""
        near_file = NearFieldFile(
            self.name,
            self.format,
            self.frequency,
            position,
            self.read,
            None,
            self.locate,
            cautions=self.cautions,
            notes=self.notes,
            unitless=self.unitless,
        )
        given = set(self.components) - {"z", "r"}
        if given == {""}:
            return replace(near_file, read=self.pick(""))
        for pair in names:
            present = [name for name in pair if name in given]
            # One component of another basis, beside a whole pair, is a remark. Two halves are not a pair.
            if len(present) == 2 or (set(present) == given and present):
                near_file = replace(near_file, read=self.pick(*present), components=tuple(map(pair.index, present)))
                if pair in _CHANNELS:
                    said = f"its components {' and '.join(pair)} are taken as {' and '.join(names[0])}"
                    if pair[0] != "co":
                        return replace(near_file, notes=(*self.notes, said))
                    caution = f"{said}. If the antenna is polarised along y, name them with --columns."
                    return replace(near_file, cautions=(*self.cautions, caution))
                return replace(near_file, basis="rho-phi") if pair == ("rho", "phi") else near_file
        raise InputError(
            f"{self.name}: its components ({', '.join(name or 'unnamed' for name in self.components)}) do not go with "
            f"its coordinates ({', '.join(self.coordinates)}). Name them as e{names[0][0]} and e{names[0][1]} in the "
            "titles, or with --columns."
        )

    def _planar(self) -> NearFieldFile:
        given, azimuth = self.coordinates, None
        radial = "rho" if self.has("rho") else "r"
        if self.has(radial, "phi") and ("rho" in self.components or not self.has("x", "y")):
            azimuth = given["phi"]
            x, y = (given[radial] * part(np.radians(azimuth)) for part in (np.cos, np.sin))
        elif self.has("x", "y"):
            x, y = given["x"], given["y"]
        else:
            raise InputError(
                f"{self.name} does not say where its samples are: it gives {', '.join(given) or 'no coordinate'}. "
                "Name x and y, rho and phi, or theta and phi with --columns or --variables, or state a --grid."
            )
        position = np.column_stack([x, y, np.broadcast_to(given.get("z", math.nan), x.shape)])
        return replace(self._with_components(position, ("x", "y"), ("rho", "phi"), *_CHANNELS), azimuth=azimuth)

    def _spherical(self, names: tuple[str, str]) -> NearFieldFile:
        first, second = (self.coordinates[name] for name in names)
        radius, samples = self._radii(), self
        if radius.min() <= 0 or np.ptp(radius) > _ON_SPHERE * radius.max():
            worst = int(np.abs(radius - np.median(radius)).argmax())
            raise InputError(
                f"{self.name}: {self.locate(worst)} is at a radius of {radius[worst]:g} m. A spherical scan has one "
                "radius, above zero. Save each sphere as its own file."
            )
        if names[0] == "theta" and set("xyz") <= set(self.components) and "theta" not in self.components:
            directions, vector = Directions(first[None], second[None]), self.pick(*"xyz")

            def read(index: int) -> Complex:
                return (directions.tangents()[:, :, 0] * vector(index)).sum(axis=1)

            samples = replace(self, components=names, read=read)
        near_file = samples._with_components(np.column_stack([first, second, 0 * first]), names, _CHANNELS[0])
        return replace(near_file, angles=Angles(names, first, second, float(radius.mean())))


def to_theta_phi(pair: Complex, basis: tuple[str, str], phi: Real | float) -> Complex:
    """Eθ and Eφ from those, from Ludwig 3's components, or from the circular ones. `phi` is in degrees."""
    if basis == ("theta", "phi"):
        return pair
    if basis == ("rhcp", "lhcp"):
        pair = np.stack([pair[0] + pair[1], (pair[0] - pair[1]) / 1j]) / math.sqrt(2)
    return rotated(pair, -np.radians(phi))
