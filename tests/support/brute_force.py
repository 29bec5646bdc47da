"""The figures of docs/figures.md by brute force, from a table of the far field. Nothing here comes from hpcnf.

The pattern is searched on a dense grid, lobes are told apart by labelling the regions above a level, and polarisation
vectors are carried from their axis by rotation matrices.
"""

import numpy as np
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from support.exact import WAVELENGTH, unit_vectors

X, Y, Z = np.eye(3)
CUT_STEP = 0.05


def db(power):
    return 10 * np.log10(max(power, 1e-12))


def rise_to(power):
    """The least ratio of a side lobe of this power to the dip before it."""
    return 10**0.05 if power >= 0.1 else 10**0.002


def angles_of(vectors):
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def vector_at(theta, phi):
    return unit_vectors([theta], [phi])[0][0, 0]


def carried(vector, axis, directions):
    """The `vector` after the shortest rotation of `axis` to each direction."""
    return vector - (directions @ vector / (1 + directions @ axis + 1e-300))[..., None] * (directions + axis)


def axes_towards(peak):
    if peak[2] > -1e-4:
        return carried(X, Z, peak), carried(Y, Z, peak)
    return carried(X, -Z, peak), carried(-Y, -Z, peak)


class Table:
    """(Eθ, Eφ) on a grid from θ = 0 and over a turn of φ, as splines of the Cartesian components."""

    def __init__(self, theta, phi, field, step):
        _, polar, azimuthal = unit_vectors(theta, phi)
        vector = field[0][..., None] * polar + field[1][..., None] * azimuthal
        wrapped = np.arange(-6, phi.size + 7)
        parts = np.moveaxis(vector[:, wrapped % phi.size].view(float), -1, 0)
        self.splines = [RectBivariateSpline(theta, wrapped * phi[1], part, kx=5, ky=5) for part in parts]
        self.step = step

    def at(self, vectors):
        theta, phi = angles_of(vectors)
        return np.stack([spline.ev(theta, phi) for spline in self.splines], axis=-1).view(complex)

    def power(self, vectors):
        return (np.abs(self.at(vectors)) ** 2).sum(axis=-1)

    def grid(self, cone):
        """The directions and the field of a dense grid out to `cone`, and its θ."""
        theta, phi = np.linspace(0, cone, int(cone / self.step) + 1), np.arange(0, 360, self.step)
        field = np.stack([spline(theta, phi) for spline in self.splines], axis=-1).view(complex)
        return unit_vectors(theta, phi)[0], field, theta

    def polish(self, function, start, cone):
        """The highest value of `function` near `start` and within `cone`, from ever finer grids."""
        for span in self.step / 4.0 ** np.arange(4):
            theta, phi = angles_of(start)
            offsets = np.linspace(-span, span, 9)
            turns = offsets / max(np.sin(np.radians(theta)), span / 180)
            vectors = unit_vectors(np.clip(theta + offsets, 0, cone), phi + turns)[0].reshape(-1, 3)
            values = function(vectors)
            start = vectors[values.argmax()]
        return values.max(), start


class Polarisation:
    """The co- and cross-polar vectors that a row of the summary names, for a reference along x."""

    def __init__(self, name, basis, peak):
        self.name, self.basis = name, basis
        self.axis = peak if basis == "peak" else Z
        self.x = axes_towards(self.axis)[0]

    def linear_pair(self, directions, rear_from=90.0):
        if self.basis == "spherical":
            second = np.cross(Z, directions)
            second /= np.linalg.norm(second, axis=-1, keepdims=True) + 1e-300
            return np.cross(second, directions), second
        behind = (directions @ self.axis < np.cos(np.radians(rear_from)) - 1e-9)[..., None]
        first = np.where(behind, carried(self.x, -self.axis, directions), carried(self.x, self.axis, directions))
        return first, np.cross(directions, first)

    def split(self, field, directions, rear_from=90.0):
        first, second = ((field * unit).sum(axis=-1) for unit in self.linear_pair(directions, rear_from))
        if self.name in ("rhcp", "lhcp"):
            first, second = (first + 1j * second) / 2**0.5, (first - 1j * second) / 2**0.5
        return (second, first) if self.name in ("orthogonal", "lhcp", "phi") else (first, second)


def joined_to(chosen, node):
    """The `chosen` nodes that are joined to this one, also round the turn of φ."""
    labels, _ = ndimage.label(chosen, np.ones((3, 3)))
    joined = {labels[node]}
    seam = {pair for pair in zip(labels[:, 0], labels[:, -1], strict=True) if all(pair)}
    while more := {label for pair in seam if joined & set(pair) for label in pair} - joined:
        joined |= more
    return np.isin(labels, list(joined)) & chosen


class BruteForce:
    """The figures about the `peak` that hpcnf chose, since a pattern may have several that are equal."""

    def __init__(self, table, peak, polarisation, cone, valid):
        self.table, self.peak, self.polarisation, self.cone, self.valid = table, peak, polarisation, cone, valid
        self.peak_power = table.power(peak)
        self.directions, self.field, self.theta = table.grid(valid)
        self.level = (np.abs(self.field) ** 2).sum(axis=-1) / self.peak_power
        self.peak_node = self.node_of(peak)
        self.half_power_region = joined_to(self.level >= 0.5, self.peak_node)

    def node_of(self, direction):
        theta, phi = angles_of(direction)
        return round(theta / self.theta[1]), round(phi / self.table.step) % self.level.shape[1]

    def power_figures(self, watts):
        directions, field, theta = self.table.grid(self.cone)
        power = (np.abs(field) ** 2).sum(axis=-1)
        highest, _ = self.table.polish(self.table.power, directions.reshape(-1, 3)[power.argmax()], self.cone)
        radiated = 2 * np.pi * np.trapezoid(power.mean(axis=1) * np.sin(np.radians(theta)), np.radians(theta))
        return {
            "peak_dbv": 10 * np.log10(highest),
            "peak_azimuth_deg": np.degrees(np.arctan2(self.peak[0], self.peak[2])),
            "peak_elevation_deg": np.degrees(np.arcsin(self.peak[1])),
            "directivity_dbi": db(4 * np.pi * highest / radiated),
            "directivity_cone_deg": self.cone,
            "directivity_solid_angle_sr": 2 * np.pi * (1 - np.cos(np.radians(self.cone))),
            "gain_dbi": db(4 * np.pi * highest / (2 * 376.7303 * watts)),
            "front_to_back_db": -db(self.table.power(-self.peak) / highest) if self.is_valid(-self.peak) else None,
        }

    def is_valid(self, directions):
        return angles_of(directions)[0] <= self.valid + 1e-6

    def polarisation_figures(self):
        field = self.table.at(self.peak)
        co, cross = np.abs(self.polarisation.split(field, self.peak)) ** 2
        # The ellipse that the field draws in time.
        first, second = self.polarisation.linear_pair(self.peak)
        if self.polarisation.name in ("orthogonal", "phi"):
            first, second = second, -first
        pair = np.array([field @ first, field @ second])
        axes, (major, minor), _ = np.linalg.svd(np.column_stack([pair.real, pair.imag]))
        axial_ratio = -db((minor / major) ** 2)
        tilt = (np.degrees(np.arctan2(axes[1, 0], axes[0, 0])) + 90) % 180 - 90

        def cross_power(directions, field=None):
            field = self.table.at(directions) if field is None else field
            in_front = (directions @ self.polarisation.axis > -1e-9) | (self.polarisation.basis == "spherical")
            return np.abs(self.polarisation.split(field, directions)[1]) ** 2 * in_front

        start = self.directions.reshape(-1, 3)[cross_power(self.directions, self.field).argmax()]
        return {
            "axial_ratio_db": axial_ratio,
            "tilt_deg": tilt if axial_ratio > 0.1 else None,
            "cross_polar_at_peak_db": db(cross / co),
            "cross_polar_db": db(self.table.polish(cross_power, start, self.valid)[0] / co),
        }

    def side_lobe_db(self):
        is_top = self.level >= ndimage.maximum_filter(self.level, 3, mode=("nearest", "wrap"))
        left = is_top & ~self.half_power_region & (self.level > 1e-12)
        while left.any():
            node = np.unravel_index(np.where(left, self.level, 0).argmax(), left.shape)
            region = joined_to(self.level >= min(0.5, self.level[node] / rise_to(self.level[node])), node)
            if not region[self.peak_node]:
                return db(self.table.polish(self.table.power, self.directions[node], self.valid)[0] / self.peak_power)
            left &= ~joined_to(self.level >= self.level[node], node)
        return None

    def cut(self, name, planes, angle):
        """The directions at these angles from the peak."""
        if planes == "x_y":
            across = axes_towards(self.peak)["xy".index(name)]
        else:
            across = Polarisation("theta", "spherical", self.peak).linear_pair(self.peak)["xy".index(name)]
        axis = Z if (planes, name) == ("theta_phi", "y") else np.cross(self.peak, across)
        return Rotation.from_rotvec(np.outer(angle, axis), degrees=True).apply(self.peak)

    def cut_figures(self, name, planes):
        (width_below, null_below, below), (width_above, null_above, above) = (
            self._walk(name, planes, sign) for sign in (-1, 1)
        )
        if null_below and null_above:  # Round a whole turn, the side lobes lie between the nulls.
            above = [lobe for lobe in above if lobe[1] < 360 + null_below]
            below = [lobe for lobe in below if lobe[1] > null_above - 360]
        return {
            f"beamwidth_{name}_deg": width_above - width_below if width_below and width_above else None,
            f"null_below_{name}_deg": null_below,
            f"null_above_{name}_deg": null_above,
            f"first_side_lobe_{name}_db": max(below[:1] + above[:1], default=[None])[0],
            f"side_lobe_{name}_db": max(below + above, default=[None])[0],
        }

    def co_polar(self, directions, rear_from=90.0):
        co, _ = self.polarisation.split(self.table.at(directions), directions, rear_from)
        return co / self.polarisation.split(self.table.at(self.peak), self.peak)[0]

    def _valid_part(self, name, planes, sign):
        angle = sign * np.arange(0, 360, CUT_STEP)
        directions = self.cut(name, planes, angle)
        count = np.append(self.is_valid(directions), False).argmin()
        return angle[:count], directions[:count]

    def _walk(self, name, planes, sign):
        """The half-power angle, the first null and the lobes (dB, angle) on one side of the peak."""
        angle, directions = self._valid_part(name, planes, sign)
        field = self.table.at(directions)
        main, power = (np.abs(self.polarisation.split(field, directions, rear)[0]) ** 2 for rear in (165, 90))
        main, power = (main / main[0]).tolist(), (power / main[0]).tolist()
        edge = next((n for n, value in enumerate(main) if value < 0.5), None)
        if edge is None:
            return None, None, []
        width = np.interp(0.5, [main[edge], main[edge - 1]], angle[[edge, edge - 1]])
        null = edge
        for rise in range(edge, len(main)):
            null = rise if main[rise] < main[null] else null
            if main[rise] > rise_to(main[rise]) * max(main[null], 1e-12):
                break
        else:
            return width, None, []
        first = rise
        for n in range(rise, len(power)):
            first = n if power[n] > power[first] else first
            if power[n] * rise_to(power[first]) < power[first]:
                break
        tops = [n for n in range(first, len(power) - 1) if power[n - 1] < power[n] >= power[n + 1]]
        tops = [n for n in tops if not self.half_power_region[self.node_of(directions[n])]]
        if planes == "theta_phi":
            tops = [n for n in tops if directions[n, :2] @ self.peak[:2] > 0]
        return width, angle[null], [(db(power[n]), angle[n]) for n in tops]

    def phase_centre(self, planes):
        vectors, phases, weights = [], [], []
        for name in "xy":
            for sign in (-1, 1):
                directions = self._valid_part(name, planes, sign)[1][: round(180 / CUT_STEP)]
                co = self.co_polar(directions, rear_from=165)
                count = np.append(np.abs(co) ** 2 >= 0.5, False).argmin()
                vectors.append(directions[:count])
                phases.append(np.unwrap(np.angle(co[:count])))
                weights.append(np.full(count, (4 * count) ** -0.5))
        terms = np.vstack(vectors) * 2 * np.pi
        terms = np.column_stack([terms, np.ones(len(terms))]) * np.hstack(weights)[:, None]
        wanted = np.hstack(phases) * np.hstack(weights)
        fit = least_squares(lambda centre: terms @ centre - wanted, np.zeros(4), jac=lambda _: terms, method="lm")
        rms = np.degrees(np.linalg.norm(fit.fun))
        centre = {
            f"phase_centre_{axis}_m": fit.x[n] * WAVELENGTH if rms <= 10 else None for n, axis in enumerate("xyz")
        }
        return centre | {"phase_centre_rms_deg": rms}
