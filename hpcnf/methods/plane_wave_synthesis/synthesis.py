"""Plane-wave synthesis: each direction of the pattern is a weighted sum over the cap of samples round it."""

import math
from dataclasses import asdict, replace

import numpy as np

from hpcnf.errors import FrequencyFailed
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import CrossingPower, Transformed
from hpcnf.methods.plane_wave_synthesis.composite import CapSums, ring_sum
from hpcnf.methods.plane_wave_synthesis.library import WeightLibrary
from hpcnf.methods.plane_wave_synthesis.method import PlaneWaveSynthesis
from hpcnf.methods.plane_wave_synthesis.outside import outside_error
from hpcnf.methods.plane_wave_synthesis.single_cut import CutPattern
from hpcnf.methods.plane_wave_synthesis.weighting import Fitter, band_for, matrices
from hpcnf.methods.spherical.coverage import Supported
from hpcnf.methods.spherical.degrees import inverse, to_range
from hpcnf.methods.spherical.poles import review_poles
from hpcnf.methods.spherical.response import probe_response
from hpcnf.methods.spherical.setting import Setting, gather_setting, spherical_diagnostics
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField
from hpcnf.model.units import decibels, format_length, wavenumber_of
from hpcnf.model.weights import Weighting, WeightKey
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.patterns.cone import SourceRegion
from hpcnf.patterns.expansion import Expansion
from hpcnf.probes.probe import Probe

_WIDEST_CAP = 90.0
_USELESS_DB = -20.0
_NOISE_LIMIT_DB = 20.0
_BEYOND_LIMIT_DB = -35.0
_OUTSIDE_LIMIT_DB = -50.0


def zone_radius(sphere: Sphere, antenna_radius: float | None, frequency: float, options: PlaneWaveSynthesis) -> float:
    """Of the test sphere. Failing a stated one, the largest that the grid samples with room to spare."""
    by_grid = min(0.7 * sphere.highest_degree / wavenumber_of(frequency), sphere.radius / 2)
    return options.test_radius or antenna_radius or by_grid


def make_fitter(
    sphere: Sphere, radius: float, frequency: float, options: PlaneWaveSynthesis, probe: Probe | None
) -> Fitter:
    """For a test sphere of this `radius`."""
    wavenumber = wavenumber_of(frequency)
    response = probe_response(probe, wavenumber * sphere.radius, wavenumber * radius)
    key = WeightKey(
        response.size,
        wavenumber * radius,
        wavenumber * (options.range or math.inf),
        band_for(
            wavenumber * radius, math.inf if sphere.is_whole else 360 / max(sphere.steps)
        ),  # A whole sphere is expanded, not summed.
        response.digest,
        options.accuracy,
        options.cap,
        _WIDEST_CAP if options.cap else min(sphere.widest_cap, _WIDEST_CAP),
        sphere.is_whole,
    )
    return Fitter.of(key, response)


def synthesise(
    near: NearField[Sphere], probe: Probe | None, options: PlaneWaveSynthesis, ranks: RankGrid
) -> Transformed:
    """Every rank gathers the whole scan, and gets the whole pattern."""
    sphere, frequency = near.samples.geometry, near.samples.frequency
    setting = gather_setting(near.samples, options.range, ranks)
    ranks = replace(ranks, each_has_all=True)
    stated = near.scan.antenna.radius if near.scan.antenna else None
    radius = zone_radius(sphere, stated, frequency, options)
    issues = review_poles(sphere, setting.field) + _review_radius(setting, radius, stated, options)
    if sphere.is_cut:
        cut = CutPattern(setting, setting.wavenumber * radius, probe)
        issues += [cut.issue(radius), *(probe.issues if probe else ())]
        source = SourceRegion(cut.degree / setting.wavenumber, (0.0, 0.0), 180.0)
        diagnostics = spherical_diagnostics(near, valid_angle=None) | {"ripple_db": cut.ripple_db}
        return Transformed(
            frequency, Supported(cut, sphere, 0.0), source, ranks, diagnostics=diagnostics, issues=issues
        )

    fitter = make_fitter(sphere, radius, frequency, options, probe)
    issues += fitter.response.review(fitter.sphere.shares)
    weighting, origin = _weighting_for(fitter, options.library, ranks.everyone)
    issues += _review_weights(weighting, sphere, radius, options)

    own: Pattern
    crossing_power = None
    has_polar_cap = not sphere.is_turned and sphere.poles[0]
    if sphere.is_whole:
        degree = min(weighting.key.band, sphere.highest_degree)
        own = quick = Expansion.of_whole(sphere, setting.field, degree).mapped(matrices(weighting, degree))
    else:
        own = sums = CapSums(ring_sum(sphere, setting.field, weighting.key.band), weighting)
        quick = sums.by_degree
        scanned_cone = float(sphere.theta[-1]) if has_polar_cap else 180.0
        crossing_power = CrossingPower(_radiated(sums.measured, setting, fitter), sphere.solid_angle, scanned_cone)
        issues += _review_coverage(setting, weighting.cap)
    issues += _review_outside(outside_error(setting, fitter, weighting, quick, _OUTSIDE_LIMIT_DB), radius)

    cone = sphere.cone_within(weighting.cap)
    reach = min(quick.degree, fitter.sphere.degrees) / setting.wavenumber
    diagnostics = spherical_diagnostics(near, valid_angle=cone or None)
    diagnostics |= {"cap_deg": weighting.cap, **asdict(weighting.quality), "weights": origin}
    return Transformed(
        frequency,
        Supported(own, sphere, weighting.cap),
        SourceRegion(reach, (0.0, 0.0), cone if has_polar_cap and cone else 180.0),
        ranks,
        quick=Supported(quick, sphere, weighting.cap),
        crossing_power=crossing_power,
        diagnostics=diagnostics,
        issues=issues,
    )


def _weighting_for(fitter: Fitter, library: WeightLibrary | None, group: RankGroup) -> tuple[Weighting, str]:
    """The first rank finds or fits the weighting function for all, and says where it came from."""
    found = None
    if group.is_root:
        found = library.find_or_fit(fitter) if library else (fitter.fit(), "fitted")
    found = group.allgather(found)[0]
    assert found is not None
    return found


def _radiated(measured: Expansion, setting: Setting, fitter: Fitter) -> float:
    """The power in the test sphere's modes, of a scan that is taken as zero beyond its edge."""
    degree = min(order_limit(fitter.key.antenna_size, 1e-2), measured.degree, setting.sphere.highest_degree)
    factors = to_range(degree, setting.range_size) @ inverse(fitter.response.matrices(degree))
    return float(measured.mapped(factors).power().sum())


def _review_outside(level: float | None, radius: float) -> list[ScanIssue]:
    if level is None:
        return []
    message = (
        f"part of the field comes from outside the test sphere of radius {format_length(radius, 3)}. Unless it is "
        f"echoes or noise, the pattern is wrong by about {level:.0f} dB (limit {_OUTSIDE_LIMIT_DB:.0f} dB) or more: "
        "import with an --aut-radius that holds the antenna, measured from the sphere's centre, and check the "
        "components' order and signs."
    )
    return [ScanIssue("outside_test_sphere", message, level)]


def _review_radius(
    setting: Setting, radius: float, stated: float | None, options: PlaneWaveSynthesis
) -> list[ScanIssue]:
    sphere, length = setting.sphere, format_length(radius, 3)
    assumed = (
        f"the antenna's size is unknown, so the test sphere has the radius that the grid allows, {length}. A larger "
        "antenna gives a wrong pattern, and a smaller sphere would mask less. Import with --aut-radius."
    )
    small = f"weights.test_radius is {length}, less than the antenna's radius. What lies outside it is not predicted."
    issues = [
        *ScanIssue("assumed_radius", assumed).only_if(not stated and not options.test_radius),
        *ScanIssue("small_test_sphere", small).only_if(stated and radius < stated * (1 - 1e-9)),
    ]
    # Along a ring, or a meridian, which a window keeps from leaking.
    level, limit = -np.inf, order_limit(setting.wavenumber * radius, 1e-3)
    for axis, step, closed in ((2, sphere.steps[1], sphere.is_closed), (1, sphere.steps[0], False)):
        count = setting.field.shape[axis]
        window = np.ones(count) if closed else np.kaiser(count, 9)
        lines = np.moveaxis(
            setting.field * (np.sin(np.radians(sphere.theta))[:, None] ** 0.5 if axis == 2 else 1), axis, 2
        )
        spectrum = (np.abs(np.fft.fft(lines * window)) ** 2).sum(axis=(0, 1))
        order = np.abs(np.fft.fftfreq(count, step / 360))
        beyond = order > min(limit + (0 if closed else 3.2 * 360 / (count * step)), 0.95 * 180 / step)
        if beyond.any() and (closed or count >= 16):
            level = max(level, decibels(math.sqrt(spectrum[beyond].sum() / (spectrum.sum() or 1.0))))
    large = (
        f"the scan has detail with {level:.0f} dB of its power (limit {_BEYOND_LIMIT_DB:.0f} dB) that is too fine for "
        f"a test sphere of radius {length}, or for the grid. Unless it is echoes, the pattern is wrong: import with "
        "an --aut-radius that holds the antenna, measured from the sphere's centre, and check the steps."
    )
    return issues + ScanIssue("beyond_test_sphere", large, level).only_if(level > _BEYOND_LIMIT_DB)


def _review_coverage(setting: Setting, cap: float) -> list[ScanIssue]:
    strongest = int(np.linalg.norm(setting.field, axis=0).argmax())
    margin = setting.sphere.margin(setting.sphere.directions(slice(strongest, strongest + 1)))[0, 0]
    partial = (
        f"the scan is not a whole sphere, so it supports only the directions at least {cap:g}° inside its edge. The "
        "others are masked as NaN, and the aperture and the search for lobes leave them out."
    )
    outside = "the strongest sample is in a masked direction, so the figures may not be the main beam's. Scan round it."
    return [ScanIssue("partial_sphere", partial, cap), *ScanIssue("peak_masked", outside).only_if(margin < cap)]


def _review_weights(
    weighting: Weighting, sphere: Sphere, radius: float, options: PlaneWaveSynthesis
) -> list[ScanIssue]:
    quality, limit = weighting.quality, options.accuracy
    if weighting.cap > sphere.widest_cap + 1e-9:
        raise FrequencyFailed(
            "too_narrow",
            f"weights.cap is {weighting.cap:g}°, but the widest that fits the scan is {sphere.widest_cap:g}°. Lower "
            "it.",
        )
    rough = (
        f"the synthesised wave ripples by {quality.ripple_db:.0f} dB over the test sphere of radius "
        f"{format_length(radius, 3)} (limit {limit:.0f} dB), with a cap of {weighting.cap:g}°. The pattern may be "
        "wrong by as much. A wider scan or weights.cap, finer steps, a broader probe or a smaller test sphere lowers "
        "it."
    )
    if quality.ripple_db > _USELESS_DB:
        raise FrequencyFailed("too_narrow", rough)
    noisy = (
        f"the weights raise noise by {quality.noise_gain_db:.0f} dB (limit {_NOISE_LIMIT_DB:.0f} dB). Use a wider cap "
        "or a broader probe."
    )
    return [
        *ScanIssue("ripple", rough, quality.ripple_db).only_if(quality.ripple_db > limit + 1e-6),
        *ScanIssue("weights_noise", noisy, quality.noise_gain_db).only_if(quality.noise_gain_db > _NOISE_LIMIT_DB),
    ]
