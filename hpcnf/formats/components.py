"""From the components that files hold to (Eθ, Eφ)."""

import numpy as np

from hpcnf.analysis.polarisation import circular, ludwig2, ludwig3
from hpcnf.formats.samples import to_theta_phi
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.poles import at_pole, basis_turn, repeats_one_vector
from hpcnf.model.scan import rotated

THETA_PHI = ("theta", "phi")
CIRCULAR = ("rhcp", "lhcp")
LUDWIG_3 = ("co", "cross")
LUDWIG_2 = ("azimuth", "elevation")
XY = ("x", "y")
XYZ = ("x", "y", "z")

_TO_BASIS = {CIRCULAR: circular, LUDWIG_3: ludwig3, LUDWIG_2: ludwig2}


def along_theta_and_phi(pair: Complex, basis: tuple[str, str], theta: Real, phi: Real) -> Complex:
    """Convert a pair in the θ-φ, circular or Ludwig 3 basis to (Eθ, Eφ) that turn with φ, at the poles too.

    The angles are in degrees, and broadcast to the shape of a component. A pole that repeats one vector is taken to be
    in the basis of φ = 0, unless the next ring does the same, as in a made-up isotropic pattern.
    """
    field = to_theta_phi(pair, basis, phi)
    every_phi = np.broadcast_to(phi, pair.shape[1:])

    def is_one_vector(ring_theta: float) -> bool:
        ring = np.broadcast_to(theta == ring_theta, every_phi.shape)
        turned_back = rotated(field[:, ring], basis_turn(ring_theta, every_phi[ring]))
        return repeats_one_vector(pair[:, ring], turned_back)

    for pole_theta in np.unique(theta[at_pole(theta)]):
        if not is_one_vector(pole_theta):
            continue
        others = theta[~at_pole(theta)]
        if others.size and is_one_vector(others[np.abs(others - pole_theta).argmin()]):
            continue
        pole = np.broadcast_to(theta == pole_theta, every_phi.shape)
        at_phi_zero = to_theta_phi(pair[:, pole], basis, 0.0)
        field = field.copy()
        field[:, pole] = rotated(at_phi_zero, -basis_turn(pole_theta, every_phi[pole]))
    return field


def to_cartesian(pair: Complex, directions: Directions) -> Complex:
    """Convert (Eθ, Eφ) to (Ex, Ey, Ez)."""
    return np.einsum("cxtp,ctp->xtp", directions.tangents(), pair)


def from_cartesian(vector: Complex, directions: Directions) -> Complex:
    """Return (Eθ, Eφ) of a far field with the components (Ex, Ey, Ez), or (Ex, Ey).

    Without Ez, Eθ is NaN from θ = 90° on.
    """
    if len(vector) == 3:
        return np.einsum("cxtp,xtp->ctp", directions.tangents(), vector)
    along_rho, e_phi = rotated(vector, -np.radians(directions.phi))
    cos_theta = np.cos(np.radians(directions.theta))
    secant = 1 / np.where(cos_theta > 1e-9, cos_theta, np.nan)
    return np.stack([along_rho * secant, e_phi])


def from_basis(values: Complex, basis: tuple[str, ...], directions: Directions) -> Complex:
    """Convert components in any of this module's bases to (Eθ, Eφ)."""
    if basis in (XY, XYZ):
        return from_cartesian(values, directions)
    pair = basis[0], basis[1]
    if pair != LUDWIG_2:
        return to_theta_phi(values, pair, directions.phi)
    along_theta = np.stack([np.ones(directions.shape), np.zeros(directions.shape)]).astype(np.complex128)
    cos, sin = ludwig2(along_theta, directions, 0.0).real
    return rotated(values, -np.arctan2(sin, cos))


def component_alone(field: Complex, name: str, directions: Directions) -> Complex:
    """Return (Eθ, Eφ) of a field that has only this component of `field`, and zero for the other of its pair."""
    basis = next(pair for pair in (XY, *_TO_BASIS) if name in pair)
    values = to_cartesian(field, directions)[:2] if basis == XY else _TO_BASIS[basis](field, directions, 0.0)
    values[1 - basis.index(name)] = 0
    return from_basis(values, basis, directions)
