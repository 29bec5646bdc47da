"""The job's probe as dipoles, which are fitted over the part of its pattern that sees the antenna."""

import numpy as np

from hpcnf.errors import FrequencyFailed
from hpcnf.methods.spherical_fit.readings import Readings
from hpcnf.model.issues import ScanIssue
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.patterns.tabulated import TabulatedPattern
from hpcnf.probes.dipoles import IDEAL, Dipoles, fit_dipoles
from hpcnf.probes.probe import Probe

_MARGIN = 30.0  # Degrees of the pattern that are fitted beyond those which see the antenna.
_ASSUMED_SIZE = 0.7  # The radius of an antenna of unknown size, as a share of the nearest sample's distance.
_MISFIT_LIMIT_DB = -50.0
_USELESS_DB = -15.0
_UNKNOWN_LIMIT_DB = -40.0  # The share of the power that may arrive from beyond the probe's known pattern.


def probe_as_dipoles(
    probe: Probe | None, readings: Readings, radius: float | None, wavenumber: float, group: RankGroup
) -> tuple[Dipoles, list[ScanIssue]]:
    """The dipoles for an antenna of this `radius`, and the doubts about them. All ranks call this together."""
    if probe is None:
        return IDEAL, []

    distance = np.linalg.norm(readings.position, axis=1)
    nearest = group.combine(float(distance.min(initial=np.inf)), min)
    size = min(radius or _ASSUMED_SIZE * nearest, nearest)
    to_centre = np.degrees(np.arccos((-(readings.position * readings.facing).sum(axis=1) / distance).clip(-1, 1)))
    to_rim = to_centre + np.degrees(np.arcsin(size / distance))
    widest = group.combine(float(to_rim.max(initial=0)), max)

    known = probe.pattern.max_theta if isinstance(probe.pattern, TabulatedPattern) else probe.max_theta
    power = np.abs(readings.value) ** 2
    beyond = to_rim > known + 1 if radius and radius < nearest else to_centre > known
    sums = np.array([power.sum(), power[beyond].sum(), power.size, np.count_nonzero(to_centre > 90)])
    total, unknown, count, facing_away = group.broadcast(group.allreduce_sum(sums))
    if facing_away > count / 2:
        raise FrequencyFailed(
            "probe_faces_away",
            "the probe faces away from the antenna at most poses. It faces along −(a₁ × a₂): check the order and the "
            "signs of its axes, or the convention of its angles.",
        )

    cone = min(5 * round((widest + _MARGIN) / 5), known)
    room = max((nearest - size) / 2, min(np.pi / wavenumber, nearest / 4))
    dipoles = group.broadcast(fit_dipoles(probe.pattern, wavenumber, cone, room) if group.is_root else IDEAL)
    issues = [*probe.issues, *_review_misfit(dipoles, cone)]
    if unknown > 10 ** (_UNKNOWN_LIMIT_DB / 10) * total:
        message = (
            f"the probe's pattern is known to θ = {known:g}°, but it sees the antenna up to {widest:.0f}° off its "
            "axis. The rest is extrapolated, and the result may be wrong. Use a probe file that reaches further."
        )
        issues.append(ScanIssue("probe_extrapolated", message, widest - known))
    return dipoles, issues


def _review_misfit(dipoles: Dipoles, cone: float) -> list[ScanIssue]:
    level = dipoles.misfit_db
    if level is None or level <= _MISFIT_LIMIT_DB:
        return []
    limit = _USELESS_DB if level > _USELESS_DB else _MISFIT_LIMIT_DB
    message = (
        f"the dipoles that stand for the probe miss its pattern by {level:.0f} dB out to θ = {cone:g}° (limit "
        f"{limit:.0f} dB), and the result may be wrong by as much. Use a probe file with less noise, in finer steps, "
        "and with its origin at the probe's aperture."
    )
    if level > _USELESS_DB:
        raise FrequencyFailed("probe_fit", message)
    return [ScanIssue("probe_fit", message, level)]
