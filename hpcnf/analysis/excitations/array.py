"""An array of equal elements at one frequency: the directions that its fit needs, and the fit in physical units."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree

from hpcnf.analysis.excitations.design import is_line
from hpcnf.analysis.excitations.element_pattern import PatternFamily, dipole_patterns, on_both_sides, smooth_factors
from hpcnf.analysis.excitations.few_faults import MOST_DENSE
from hpcnf.analysis.excitations.fit import ArrayFit, fit_array
from hpcnf.analysis.excitations.spectrum import VisibleSpectrum, cone_weight, cosine_axis
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.elements import Elements
from hpcnf.model.fields import Pattern
from hpcnf.parallel.cost import Cost
from hpcnf.patterns.planar import transverse_components

NARROW = 1.5
"""The wavelengths up to which an element is too narrow to be read from the image."""

_DEGREES = (2, 4, 6)  # Of the polynomials that shape a fitted pattern.
_HIGHEST_DEGREE = 12
_LARGEST_SIZE = 9.0  # The wavenumber times half an element's diagonal, which is a square of about 2 λ.
_SMALL_SIZE = 3.2  # Likewise, of a square of 0.7 λ.


@dataclass(frozen=True, eq=False)
class ElementArray:
    """These `elements` in the plane at `z`. Their `pattern` is given, or is the name of a kind, or is "auto"."""

    elements: Elements
    z: float
    wavelength: float
    pattern: str | Pattern = "auto"

    @property
    def can_be_fitted(self) -> bool:
        """Whether the elements have one pattern that is stated, or is plain enough to be told from the array's."""
        if self.pattern != "auto":
            return True
        width, height = self.elements.width, self.elements.height
        are_equal = max(np.ptp(width), np.ptp(height)) < 0.01 * self.wavelength
        return bool(are_equal) and self._size <= min(max(self._array_size / 2, _SMALL_SIZE), _LARGEST_SIZE)

    def axes(self, reach: float, cone: float) -> tuple[Real, Real]:
        """The u and v at which to evaluate a pattern whose sources lie within `reach` metres of the z axis."""
        x, y = self.elements.x / self.wavelength, self.elements.y / self.wavelength
        return cosine_axis(x, reach / self.wavelength, cone), cosine_axis(y, reach / self.wavelength, cone)

    def cost(self, reach: float) -> Cost:
        """What the fit takes, on one rank."""
        count = self.elements.x.size
        directions = math.prod(axis.size for axis in self.axes(reach, 90.0))
        factors = (max(self._degrees, default=0) + 1) ** 2
        by_direction = 2500 + 28 * factors
        by_element = 7000 + 340 * factors + 40 * math.sqrt(count)
        matrices = 130 * (min(count, MOST_DENSE) + 100) ** 2 + 5000 * factors**2
        seconds = 3e-8 * min(count, MOST_DENSE) ** 3 + (2e-3 * count if count > MOST_DENSE else 0.0)
        return Cost(whole=by_direction * directions + by_element * count + matrices, serial=seconds + 3e-5 * directions)

    def fit(self, u: Real, v: Real, field: Complex, cone: float) -> tuple[Complex, ArrayFit] | None:
        """Fit the far `field` (2, v, u) within θ = `cone`. It is None if there is no field.

        A whole sphere's `field` has two more components, for the same u and v behind the array.
        Also returns the even field (2, element) over each element's area that would radiate as it does in the beam.
        """
        grid = Directions.uv(u[None], v[:, None])
        used = (grid.theta < cone - 1e-6) & np.isfinite(field).all(axis=0)
        peak = np.abs(field[:, used]).max(initial=0.0)
        if not peak:
            return None
        centres = self._centre * np.array([[1, 1, 1], [1, 1, 1], [1, 1, -1], [1, 1, -1]])[: len(field)]
        to_centre = np.exp(-2j * np.pi / self.wavelength * centres @ grid.radial()[:, used])
        weight = cone_weight(grid.theta[used], cone)
        spectrum = VisibleSpectrum(u, v, used, field[:, used] * to_centre / peak, weight, *self._places)
        design = np.broadcast_to(self.elements.design, self.elements.x.shape).astype(np.complex128)
        fit = fit_array(spectrum, self._families(spectrum), design / np.sqrt(np.mean(np.abs(design) ** 2)))

        # The far field's x and y components are (j/λ) cos θ times the aperture field's spectrum.
        directions = spectrum.directions
        in_beam = weight * (np.abs(spectrum.field[:2]) ** 2).sum(axis=0)
        transverse = transverse_components(fit.pattern[:2, None], directions)[:, 0] @ in_beam
        moment = peak * self.wavelength * transverse / (1j * directions.radial()[2, 0] @ in_beam)
        return np.outer(moment / self._area, fit.excitation), fit

    def _families(self, spectrum: VisibleSpectrum) -> list[PatternFamily]:
        directions = spectrum.directions
        constant = smooth_factors(directions, 0)
        if not isinstance(self.pattern, str):
            column = Directions(directions.theta.T, directions.phi.T)
            return [PatternFamily(spectrum, self.pattern.far_field(column)[None, :, :, 0], constant)]
        sources = [dipole_patterns(directions, kind) for kind in (self.pattern, "dipole")]
        named, dipoles = map(on_both_sides, sources) if len(spectrum.field) > 2 else sources
        plainest = PatternFamily(spectrum, named, constant)
        families = [plainest]
        families += [PatternFamily(spectrum, dipoles, smooth_factors(directions, n)) for n in self._degrees]
        if self.pattern == "auto" and self._across is not None:
            # Each element of a line may be a whole column, whose narrow pattern across the line the field shows.
            shaped = dipoles * spectrum.profile(self._across)
            degrees = self._degrees[-2:] or [0]
            families += [PatternFamily(spectrum, shaped, smooth_factors(directions, n)) for n in degrees]
        return families

    @property
    def _across(self) -> int | None:
        """For a line of narrow elements along x or y, the other axis."""
        x, y = self._places
        for axis, places, side in ((1, y, self.elements.width), (0, x, self.elements.height)):
            if x.size > 1 and np.ptp(places) < 0.01 and side.max() <= NARROW * self.wavelength:
                return axis
        return None

    @property
    def _degrees(self) -> list[int]:
        """The degrees of the shapes to try. They stay well below the array's own, or they could imitate its faults."""
        if self.pattern != "auto":
            return []
        cell_size = self._size or math.pi * math.sqrt(2 * self._area) / self.wavelength
        finest = min(math.ceil(cell_size) + 3, _HIGHEST_DEGREE)
        degrees = sorted({*_DEGREES, max(finest, _DEGREES[-1])})
        return [degree for degree in degrees if degree <= self._array_size / 2]

    @property
    def _size(self) -> float:
        sides = [self.elements.width, self.elements.height]
        if self._across is not None:
            sides[self._across] = sides[1 - self._across]
        return math.pi * float(np.hypot(sides[0], sides[1]).max()) / self.wavelength

    @property
    def _array_size(self) -> float:
        return 2 * math.pi * float(np.hypot(*self._places).max())

    @property
    def _centre(self) -> Real:
        x, y = self.elements.x, self.elements.y
        return np.array([(x.min() + x.max()) / 2, (y.min() + y.max()) / 2, self.z])

    @property
    def _places(self) -> tuple[Real, Real]:
        """x and y in wavelengths, from the centre."""
        x, y, _ = self._centre
        return (self.elements.x - x) / self.wavelength, (self.elements.y - y) / self.wavelength

    @cached_property
    def _area(self) -> float:
        """An element's listed area, or else that of a cell of the lattice. A line's cells are λ/2 wide."""
        if listed := float(np.median(self.elements.width * self.elements.height)):
            return listed
        places = np.column_stack(self._places)
        if not is_line(*self._places):
            first, second, third = places[Delaunay(places).simplices].swapaxes(0, 1)
            cells = np.abs(np.linalg.det(np.stack([second - first, third - first], axis=1)))
            return float(np.median(cells)) * self.wavelength**2
        spacing = float(np.median(KDTree(places).query(places, 2)[0][:, 1]))
        return (spacing if 0 < spacing < math.inf else 0.5) * self.wavelength**2 / 2
