"""What a probe on a cylinder reads of each cylindrical wave, and the waves that follow from its readings.

The wave of order n whose far field is (Fθ, Fφ) exp(jnφ) on the cone θ varies as exp(jnφ − jhz), with h = k cos θ. With
H the Hankel function of the second kind and order |n|, at x = kρ sin θ, its field over j^(−|n|) / 2j is

    Eρ = j H′ cos θ Fθ + (n H / x) Fφ
    Eφ = −(n H / x) cos θ Fθ + j H′ Fφ
    Ez = −H sin θ Fθ

The probe is a set of dipoles, and reads the sum of that field along each. So its two channels give two equations for
each wave, as in Leach and Paris (IEEE Trans. AP-21(4), 1973), and the probe needs no symmetry.
"""

import numpy as np
from scipy.special import hankel2

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.probes.dipoles import Dipoles

_HUGE = 1e40  # A wave whose Hankel function exceeds this on the cylinder does not radiate.

# For each channel: the probe's own x, y and z axes, as rows, along the positioner's at φ = 0. It faces the axis.
_PROBE_AXES = np.array([[[0, 1, 0], [0, 0, -1], [-1, 0, 0]], [[0, 0, 1], [0, 1, 0], [-1, 0, 0]]])


def inverse_response(probe: Dipoles, radius: float, wavenumber: float, theta: Real, orders: Index) -> Complex:
    """The matrices that turn the spectrum of the two channels into Fθ and Fφ, at each `theta` in degrees.

    The shape is (component, channel, theta, order). They are zero for a wave that does not radiate.
    """
    with np.errstate(all="ignore"):  # Far beyond cut-off the Hankel functions overflow.
        (a, b), (c, d) = (_response(probe, axes, radius, wavenumber, theta, orders) for axes in _PROBE_AXES)
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        radiates = (np.abs(a) + np.abs(b) < _HUGE) & np.isfinite(inverse).all(axis=(0, 1))
    powers_of_j = np.array([1, 1j, -1, -1j])[np.abs(orders) % 4]
    return 2j * powers_of_j * np.where(radiates, inverse, 0)


def _response(probe: Dipoles, axes: Real, radius: float, wavenumber: float, theta: Real, orders: Index) -> Complex:
    """One channel's reading of a unit Fθ and of a unit Fφ, over j^(−|n|) / 2j. The shape is (2, theta, order)."""
    x, y, height = (probe.places @ axes + [radius, 0, 0]).T
    along_x, along_y, along_z = (probe.moments @ axes).T
    azimuth = np.arctan2(y, x)
    along_rho = along_x * np.cos(azimuth) + along_y * np.sin(azimuth)
    along_phi = along_y * np.cos(azimuth) - along_x * np.sin(azimuth)

    # The arrays here have the shape (order, theta, dipole).
    sin, cos = np.sin(np.radians(theta))[:, None], np.cos(np.radians(theta))[:, None]
    order = orders[:, None, None]
    argument = wavenumber * sin * np.hypot(x, y)
    hankel, slope = _hankel_and_slope(np.abs(orders), argument)
    twist = order * hankel / argument
    shift = np.exp(1j * order * azimuth) * np.exp(-1j * wavenumber * cos * height)
    of_theta = cos * (1j * slope * along_rho - twist * along_phi) - sin * hankel * along_z
    of_phi = twist * along_rho + 1j * slope * along_phi
    return np.stack([(shift * each).sum(axis=2).T for each in (of_theta, of_phi)])


def _hankel_and_slope(orders: Index, argument: Real) -> tuple[Complex, Complex]:
    """H and H′ for `orders` of at least zero, along a new first axis. The recurrence upwards is stable."""
    lowest = int(orders.min())
    values = [hankel2(lowest, argument), hankel2(lowest + 1, argument)]
    for order in range(lowest + 1, int(orders.max()) + 1):
        values.append(2 * order / argument * values[-1] - values[-2])
    table = np.array(values)
    hankel = table[orders - lowest]
    return hankel, orders[:, None, None] / argument * hankel - table[orders - lowest + 1]
