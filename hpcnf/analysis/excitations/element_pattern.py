"""The pattern that all elements share, as a sum of known patterns whose coefficients are fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcnf.analysis.excitations.spectrum import VisibleSpectrum
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions

_INDEPENDENT = 1e-9  # A combination of patterns with less power than this, over the strongest, counts as zero.


def dipole_patterns(directions: Directions, kind: str) -> Real:
    """(Eθ, Eφ) of elementary sources in one row of `directions`, with shape (source, 2, direction).

    A "dipole" is electric and along x, y or z. A "slot" is magnetic, and a "huygens" source is both; their field lies
    along x or y. Any other `kind` gives the electric and the magnetic dipoles along all three axes.
    """
    electric = directions.tangents()[:, :, 0].swapaxes(0, 1)
    magnetic = np.stack([electric[:, 1], -electric[:, 0]], axis=1)
    slots = np.stack([magnetic[1], -magnetic[0]])
    kinds = {"dipole": electric, "slot": slots, "huygens": electric[:2] + slots}
    return kinds.get(kind, np.concatenate([electric, magnetic]))


def on_both_sides(sources: Real) -> Real:
    """Let `sources` radiate forwards and, independently, backwards. The shape becomes (2 × source, 4, direction)."""
    mirrored = sources * np.array([[-1], [1]])  # The θ unit vector's mirror image points the other way.
    silent = np.zeros_like(sources)
    return np.concatenate([np.hstack([sources, silent]), np.hstack([silent, mirrored])])


def smooth_factors(directions: Directions, degree: int) -> Real:
    """A basis (factor, direction) of the polynomials in the three direction cosines, up to this `degree`."""
    u, v, w = directions.radial()[:, 0]
    along_u, along_v = (np.polynomial.legendre.legvander(each / np.abs(each).max(), degree).T for each in (u, v))
    orders = [(m, n) for m in range(degree + 1) for n in range(degree + 1 - m)]
    # The square of w is a polynomial in u and v, so its first power is enough.
    even = [along_u[m] * along_v[n] for m, n in orders]
    odd = [w * along_u[m] * along_v[n] for m, n in orders if m + n < degree]
    return np.array(even + odd)


@dataclass(frozen=True, eq=False)
class PatternFamily:
    """All sums of `sources` (source, 2, direction), each times a sum of `factors` (factor, direction)."""

    spectrum: VisibleSpectrum
    sources: Complex | Real
    factors: Real

    @cached_property
    def basis(self) -> Complex:
        """The coefficients (term, member) of an orthonormal basis. A term is one source times one factor."""
        power, members = np.linalg.eigh(self.products(self.spectrum.weight))
        kept = power > _INDEPENDENT * power[-1]
        return members[:, kept] / np.sqrt(power[kept])

    def products(self, weight: Real) -> Complex:
        """The inner products (term, term) under this `weight`."""
        pairs = np.einsum("mcd,ncd->mnd", self.sources.conj(), self.sources) * weight
        zeros = np.zeros((len(self.factors),) * 2)
        blocks = [[(self.factors * pair) @ self.factors.T if pair.any() else zeros for pair in row] for row in pairs]
        return np.block(blocks).astype(np.complex128)

    def fit(self, array_factor: Complex, ridge: float) -> "FittedPattern":
        """The member that best explains the field. A `ridge` keeps it small where the array radiates nothing."""
        spectrum, basis = self.spectrum, self.basis
        normal = basis.conj().T @ self.products(spectrum.weight * np.abs(array_factor) ** 2) @ basis
        power, members = np.linalg.eigh(normal)
        whitened = basis @ members / np.sqrt(np.abs(power) + ridge)
        along_sources = np.einsum("mcd,cd->md", self.sources.conj(), spectrum.field)
        projections = (along_sources * spectrum.weight * array_factor.conj()) @ self.factors.T
        coordinates = whitened.conj().T @ projections.ravel()
        coefficients = (whitened @ coordinates).reshape(projections.shape)
        field = np.einsum("mcd,md->cd", self.sources, coefficients @ self.factors)
        return FittedPattern(self, field, spectrum.field - field * array_factor, whitened, coordinates)


@dataclass(frozen=True, eq=False)
class FittedPattern:
    """One element's `field` (2, direction), and the `residual` that the whole array then leaves.

    The columns of `changes` are the coefficients of patterns that change the array's field by unit power and
    independently. The element's own pattern has these `coordinates` in them.
    """

    family: PatternFamily
    field: Complex
    residual: Complex
    changes: Complex
    coordinates: Complex

    def mimicked(self, array_factor: Complex) -> Complex:
        """How far each change in the pattern's shape looks like a change in each excitation: (element, change)."""
        family, spectrum = self.family, self.family.spectrum
        overlaps = np.einsum("cd,mcd->md", self.field.conj(), family.sources) * spectrum.weight * array_factor
        by_term = [spectrum.at_elements(overlap * factor) for overlap in overlaps for factor in family.factors]
        by_change = np.array(by_term).T @ self.changes
        # A change of scale is left to the excitations.
        scale = self.coordinates / np.linalg.norm(self.coordinates)
        by_change -= np.outer(by_change @ scale, scale.conj())
        return by_change
