"""Plane-wave synthesis: each direction of the pattern is a weighted sum over the cap of samples round it."""

import math
from dataclasses import asdict, replace
from typing import NamedTuple

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import CrossingPower, Transformed
from hpcnf.methods.plane_wave_synthesis import review
from hpcnf.methods.plane_wave_synthesis.cap_sums import CapSumPattern
from hpcnf.methods.plane_wave_synthesis.fitter import Fitter, band_for
from hpcnf.methods.plane_wave_synthesis.library import WeightLibrary
from hpcnf.methods.plane_wave_synthesis.options import SynthesisOptions
from hpcnf.methods.plane_wave_synthesis.outside import review_outside
from hpcnf.methods.plane_wave_synthesis.quadrature import weighted_rings
from hpcnf.methods.plane_wave_synthesis.single_cut import CutPattern, single_cut_issue
from hpcnf.methods.plane_wave_synthesis.weighting import shared_degree_matrices
from hpcnf.methods.spherical import partial
from hpcnf.methods.spherical.masked_pattern import MaskedPattern
from hpcnf.methods.spherical.poles import review_poles
from hpcnf.methods.spherical.response import probe_response
from hpcnf.methods.spherical.sphere_field import SphereField, spherical_diagnostics
from hpcnf.methods.spherical.spread_expansion import SpreadExpansion
from hpcnf.model.fields import Pattern
from hpcnf.model.scan import NearField
from hpcnf.model.units import wavenumber_of
from hpcnf.model.weights import Weighting, WeightKey
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.patterns.cone import SourceRegion
from hpcnf.probes.probe import Probe

_WIDEST_CAP = 90.0


class Synthesis(NamedTuple):
    """The `weighting` function that one frequency used, and the `fitter` that knows its range and its probe."""

    weighting: Weighting
    fitter: Fitter
    wavenumber: float


def synthesise(near: NearField[Sphere], probe: Probe | None, options: SynthesisOptions, ranks: RankGrid) -> Transformed:
    """Find the pattern of a sphere, a part of one, or a single cut."""
    scan = SphereField.of(near, options.range, ranks)
    ranks = replace(ranks, each_has_all=True)
    antenna_radius = near.scan.antenna.radius if near.scan.antenna else None
    test_radius = choose_test_radius(scan.sphere, antenna_radius, near.frequency, options)

    issues = review_poles(scan)
    issues += review.review_test_radius(test_radius, antenna_radius, is_stated=bool(options.test_radius))
    issues += review.review_detail(scan, test_radius)

    if scan.sphere.is_cut:
        transformed = _synthesise_cut(near, scan, test_radius, probe, ranks)
    else:
        transformed = _synthesise_sphere(near, scan, test_radius, probe, options, ranks)
    return replace(transformed, issues=issues + transformed.issues)


def choose_test_radius(
    sphere: Sphere, antenna_radius: float | None, frequency: float, options: SynthesisOptions
) -> float:
    """Take the job's radius, or else the antenna's, or else the largest that the grid samples with room to spare."""
    return options.test_radius or antenna_radius or sphere.assumed_radius(frequency)


def make_fitter(
    sphere: Sphere, test_radius: float, frequency: float, options: SynthesisOptions, probe: Probe | None
) -> Fitter:
    """The fitter of the weighting function that this scan needs at one frequency."""
    wavenumber = wavenumber_of(frequency)
    scan_kr = wavenumber * sphere.radius
    antenna_kr = wavenumber * test_radius
    response = probe_response(probe, scan_kr, antenna_kr)
    steps_in_turn = math.inf if sphere.is_whole else 360 / sphere.summed_step  # A whole one is expanded, not summed.
    key = WeightKey(
        size=scan_kr,
        antenna_size=antenna_kr,
        range_size=wavenumber * (options.range or math.inf),
        band=band_for(antenna_kr, steps_in_turn),
        probe=response.digest,
        accuracy=options.accuracy,
        cap=options.cap,
        widest_cap=_WIDEST_CAP if options.cap else min(sphere.widest_cap, _WIDEST_CAP),
        whole=sphere.is_whole,
    )
    return Fitter.of(key, response)


def _synthesise_cut(
    near: NearField[Sphere], scan: SphereField, test_radius: float, probe: Probe | None, ranks: RankGrid
) -> Transformed:
    cut = CutPattern(scan, scan.wavenumber * test_radius, probe)
    issues = [single_cut_issue(scan, cut.ripple_db, test_radius)]
    if probe:
        issues += probe.issues
    return Transformed(
        frequency=near.frequency,
        pattern=MaskedPattern(cut, scan.sphere),
        source=SourceRegion(cut.highest_order / scan.wavenumber, heights=(0.0, 0.0), max_theta=180.0),
        ranks=ranks,
        diagnostics=spherical_diagnostics(near, valid_angle=None) | {"ripple_db": cut.ripple_db},
        issues=issues,
        workings=cut,
    )


def _synthesise_sphere(
    near: NearField[Sphere],
    scan: SphereField,
    test_radius: float,
    probe: Probe | None,
    options: SynthesisOptions,
    ranks: RankGrid,
) -> Transformed:
    sphere, frequency = scan.sphere, near.frequency
    fitter = make_fitter(sphere, test_radius, frequency, options, probe)
    issues = list(fitter.response.review(fitter.test_sphere.shares))
    weighting, origin = _find_or_fit_on_root(fitter, options.library, ranks.everyone)
    issues += review.review_weights(weighting, sphere, test_radius, options.accuracy)

    band = weighting.key.band
    highest = min(band, sphere.highest_degree) if sphere.is_whole else band
    weights = shared_degree_matrices(weighting, highest, ranks.everyone)
    pattern: Pattern
    if sphere.is_whole:
        pattern = by_degree = SpreadExpansion.of_whole(scan, highest).mapped(weights).pattern()
        crossing_power = None
    else:
        rings = weighted_rings(scan, band)
        measured = rings.expansion()
        by_degree = measured.mapped(weights).pattern()
        pattern = CapSumPattern(rings, weighting, by_degree)
        crossing_power = _crossing_power(measured, scan, fitter)
        del measured  # The review below can use its memory.
        issues += review.review_coverage(scan, weighting.cap)
    issues += review_outside(scan, fitter, weighting, by_degree, test_radius)

    valid_cone = sphere.cone_within(weighting.cap)
    max_theta = partial.usable_theta(sphere, weighting.cap)
    source_radius = min(highest, fitter.test_sphere.highest_degree) / scan.wavenumber
    diagnostics = spherical_diagnostics(near, valid_angle=valid_cone or None)
    diagnostics |= {"cap_deg": weighting.cap, **asdict(weighting.quality), "weights": origin}
    return Transformed(
        frequency=frequency,
        pattern=MaskedPattern(pattern, sphere, weighting.cap),
        source=SourceRegion(source_radius, heights=(0.0, 0.0), max_theta=max_theta),
        ranks=replace(ranks, in_step=True),
        quick=MaskedPattern(by_degree, sphere, weighting.cap),
        crossing_power=crossing_power,
        zero_filled=None if sphere.is_whole else MaskedPattern(by_degree, sphere).unmasked(),
        diagnostics=diagnostics,
        issues=issues,
        workings=Synthesis(weighting, fitter, scan.wavenumber),
    )


def _find_or_fit_on_root(fitter: Fitter, library: WeightLibrary | None, group: RankGroup) -> tuple[Weighting, str]:
    """The first rank finds or fits the weighting function for all, and says where it came from."""
    found = None
    if group.is_root:
        found = library.find_or_fit(fitter) if library else (fitter.fit(), "fitted")
    found = group.broadcast(found)
    assert found is not None
    return found


def _crossing_power(measured: SpreadExpansion, scan: SphereField, fitter: Fitter) -> CrossingPower:
    """The power in the test sphere's modes, of a scan that is taken as zero beyond its edge."""
    sphere = scan.sphere
    highest = min(order_limit(fitter.key.antenna_size, 1e-2), measured.degree, sphere.highest_degree)
    far_field = measured.mapped(fitter.response.correction(highest, scan.range_kr))
    return partial.crossing_power(sphere, far_field)
