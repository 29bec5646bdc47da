"""The detail along a scan's rings and meridians that is finer than an antenna of a given radius can cause."""

import numpy as np

from hpcnf.methods.spherical.order_table import Orders, OrderTable
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.arrays import Mask, Real
from hpcnf.model.row_levels import FEWEST_WINDOWED, KAISER_BETA, share_above_noise_db
from hpcnf.numerics.bessel import order_limit

DETAIL_LIMIT_DB = -35.0
"""The share of the power that may be too fine for the antenna."""

_LEAKAGE_BINS = 3.2  # How far the window spreads one order.


def fine_detail_db(scan: SphereField, radius: float) -> float:
    """The share of the power, apart from noise, that is too fine for sources within `radius`, or for the grid."""
    sphere = scan.sphere
    theta_step, phi_step = sphere.steps
    highest = order_limit(scan.wavenumber * radius, 1e-3)

    area = np.sin(np.radians(sphere.theta))
    too_fine = _bins_beyond(highest, sphere.phi.size, phi_step, sphere.is_closed)
    along_rings = _share_db(_power_along_rings(scan, area), too_fine, _noise_share(scan, area))

    window = np.kaiser(sphere.theta.size, KAISER_BETA)
    too_fine = _bins_beyond(highest, sphere.theta.size, theta_step, is_closed=False)
    along_meridians = _share_db(_power_along_meridians(scan, window), too_fine, _noise_share(scan, window**2))
    return max(along_rings, along_meridians)


def _power_along_rings(scan: SphereField, area: Real) -> Real:
    """The power in each bin of the rings' FFTs, summed over the scan's area."""
    sphere = scan.sphere
    window = np.ones(sphere.phi.size) if sphere.is_closed else np.kaiser(sphere.phi.size, KAISER_BETA)
    power = np.zeros(sphere.phi.size)
    for rows in filter(None, scan.runs()):
        root_area = np.sqrt(area[rows.start : rows.stop, None])
        power += (np.abs(np.fft.fft(scan.read(rows) * root_area * window)) ** 2).sum(axis=(0, 1))
    return scan.ranks.everyone.allreduce_sum(power)


def _power_along_meridians(scan: SphereField, window: Real) -> Real:
    """The power in each bin of the meridians' FFTs. The ranks share the meridians as they would orders."""
    count = scan.sphere.theta.size
    meridians = OrderTable(count, Orders.for_rows(count, scan.sphere.phi.size - 1, scan.ranks), entry=(2,))
    meridians.scatter_rows((rows, scan.read(rows).transpose(1, 2, 0)) for rows in scan.runs())
    power = np.zeros(count)
    for block in meridians.orders.blocks:
        power += (np.abs(np.fft.fft(meridians.read(block) * window[:, None, None], axis=0)) ** 2).sum(axis=(1, 2))
    return scan.ranks.everyone.allreduce_sum(power)


def _bins_beyond(highest: int, count: int, step: float, is_closed: bool) -> Mask:
    """Which bins of an FFT hold orders above `highest`, or next to the sampling limit.

    Its `count` samples are `step` degrees apart. A window has kept a line that is no closed circle from leaking far.
    """
    if not is_closed and count < FEWEST_WINDOWED:
        return np.zeros(count, dtype=bool)
    leakage = 0.0 if is_closed else _LEAKAGE_BINS * 360 / (count * step)
    order = np.abs(np.fft.fftfreq(count, step / 360))
    return order > min(highest + leakage, 0.95 * 180 / step)


def _noise_share(scan: SphereField, weight: Real) -> float:
    """The share of noise in the power, if each ring counts with this `weight`."""
    rings = scan.levels.rows
    return float(rings.noise @ weight / (rings.power @ weight or 1.0)) if rings else 0.0


def _share_db(power: Real, chosen: Mask, noise_share: float) -> float:
    """The share of the `power` in the `chosen` bins, apart from noise, which fills all bins alike."""
    total = float(power.sum())
    return share_above_noise_db(float(power[chosen].sum()), noise_share * total * float(chosen.mean()), total)
