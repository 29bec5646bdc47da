"""The doubts about a cylinder's pattern that only its transform can raise."""

from dataclasses import replace

import numpy as np

from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.geometry.cylindrical.region import ValidRegion
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField
from hpcnf.model.units import decibels, format_length
from hpcnf.probes.dipoles import Dipoles
from hpcnf.probes.probe import NOISE_WARNING_DB, Probe

_FIT_LIMIT_DB = -50.0


def region_for_probe(
    region: ValidRegion, probe: Probe, theta: Real, noise_gain: Real
) -> tuple[ValidRegion, list[ScanIssue]]:
    """Narrow the `region` to where the probe is known and not too weak. Correcting it has this gain at each `theta`."""
    first = max(region.theta[0], 90 - probe.max_theta)
    last = min(region.theta[1], 90 + probe.max_theta)
    is_valid = (theta >= first) & (theta <= last)
    worst_db = decibels(float(noise_gain[is_valid].max(initial=0)))
    limit_db = min(NOISE_WARNING_DB, probe.mask_db)
    if worst_db <= limit_db:
        return replace(region, theta=(first, last)), []

    nearest = np.abs(theta - 90)[is_valid & (noise_gain > 10 ** (limit_db / 20))].min()
    too_weak = theta[noise_gain > 10 ** (probe.mask_db / 20)]
    step = float(theta[1] - theta[0])
    first = max(first, float(too_weak[too_weak <= 90].max(initial=-step)) + step)
    last = min(last, float(too_weak[too_weak >= 90].min(initial=180 + step)) - step)
    message = (
        f"the probe is weak or has a null for rays {nearest:.0f}° or more from the rings' plane: correcting it raises "
        f"noise by up to {worst_db:.0f} dB (limit {limit_db:.0f} dB), and directions above {probe.mask_db:g} dB are "
        "doubtful. Use a broader probe."
    )
    return replace(region, theta=(first, last)), [ScanIssue("probe_noise", message, worst_db)]


def review_probe_fit(dipoles: Dipoles) -> list[ScanIssue]:
    if dipoles.misfit_db is None or dipoles.misfit_db <= _FIT_LIMIT_DB:
        return []
    message = (
        f"the probe's pattern fits dipoles only to {dipoles.misfit_db:.0f} dB (limit {_FIT_LIMIT_DB:.0f} dB), "
        "and its correction is no better. It is noisy, or the probe is too large for this range. Use a smoother "
        "pattern, or a longer range."
    )
    return [ScanIssue("probe_fit", message, dipoles.misfit_db)]


def review_region(near: NearField[Cylinder], region: ValidRegion) -> list[ScanIssue]:
    """Warn if no direction is valid, and of a partial turn, whose pattern looks whole."""
    cylinder = near.samples.geometry
    envelope = cylinder.envelope(near.scan.antenna)
    advice = "Scan further round, or a longer cylinder"
    if not envelope.is_stated:
        advice += (
            f", or give the antenna's size: it is taken to reach {format_length(envelope.radius, 3)} from the axis"
        )
    if region.is_empty:
        message = f"the scan does not cover the antenna, so every direction and every figure is doubtful. {advice}."
        return [ScanIssue("nothing_valid", message)]
    if cylinder.is_closed:
        return []
    message = (
        f"the scan covers {np.ptp(cylinder.phi):.4g}° of a turn, and the rest is taken as zero. The pattern is valid "
        f"{region.describe()}, and other directions are marked as doubtful. {advice}."
    )
    return [ScanIssue("partial_turn", message)]
