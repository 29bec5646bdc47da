"""What the fit says of its readings: whether they are enough, whether they agree, and what they cannot see."""

import math

from hpcnf.errors import FrequencyFailed
from hpcnf.methods.spherical_fit.enclosure import Enclosure
from hpcnf.methods.spherical_fit.problem import Problem
from hpcnf.methods.spherical_fit.visibility import Visibility
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels, format_length

SEEN_LIMIT_DB = -35.0

_SPARSE_LIMIT_DB = -55.0
_NOISE_LIMIT_DB = -40.0
_USELESS_DB = -10.0
_ALIASED_DB = -20.0
_LEAST_SHARE = 0.005  # Of the sphere: a cone of 8°.
_LEAST_OF_COVERED = 0.1  # Of a closed surface. Less is seen only by chance.
_NEEDED_LEVEL = 1e-3  # The waves that are expected to be stronger than this must be determined.
_READINGS_A_WAVE = 3  # For readings that are scattered at random.
_CAUSES = "noise, echoes, errors in the poses, or a probe other than the job's"


def refuse_unpredicted(problem: Problem, miss: float, stated_radius: float | None, has_spare: bool) -> None:
    """Give no pattern if a trial fit's `miss` of the readings that it left out is too large.

    Unless there are many more readings than waves, it may be aliasing and not noise, and so less is allowed.
    """
    level = decibels(miss)
    limit = _USELESS_DB if has_spare else _ALIASED_DB
    if level > limit:
        message = (
            f"no antenna that these {problem.count:,} readings can determine explains them: a fit misses those "
            f"that it leaves out by {level:.0f} dB (limit {limit:.0f} dB). Either they are too few for the antenna's "
            f"size, or they hold {_CAUSES}. "
        )
        if stated_radius:
            message += f"{_needs(problem)} Check that radius, the origin, and the units and conventions of the poses."
        else:
            message += "Import with --aut-radius, and check the origin, and the units and conventions of the poses."
        raise FrequencyFailed("misfit", message)


def review_noise(problem: Problem, noise: float) -> list[ScanIssue]:
    """Review the share of the readings that the waves do not explain."""
    level = decibels(noise)
    if level > _NOISE_LIMIT_DB:
        message = (
            f"the antenna's waves leave {level:.0f} dB of the readings unexplained (limit {_NOISE_LIMIT_DB:.0f} dB), "
            f"and the pattern may be wrong by as much. Look for {_CAUSES}, and for parts of the antenna beyond a "
            f"radius of {format_length(problem.enclosure.antenna_radius, 3)}."
        )
        return [ScanIssue("misfit", message, level)]
    return []


def review_visibility(
    problem: Problem, visibility: Visibility, noise: float, stated_radius: float | None
) -> list[ScanIssue]:
    if visibility.share < max(_LEAST_SHARE, _LEAST_OF_COVERED * problem.coverage**2):
        message = (
            f"the {problem.count:,} readings are too few for the antenna's size, or cover too little, to determine "
            f"its pattern. {_needs(problem)} Measure more densely and more widely, in both "
            "polarisations" + (", or import with a smaller --aut-radius if that holds it." if stated_radius else ".")
        )
        raise FrequencyFailed("too_few_samples", message)

    if not visibility.is_whole:
        cone = f", which includes θ up to {visibility.cone:.0f}°" if visibility.cone else ""
        message = (
            f"the readings determine the pattern over {math.floor(100 * visibility.share) or 1}% of the sphere{cone}. "
            "The rest is masked, since the readings there are missing, too sparse or of one polarisation: a test "
            f"antenna of the same size comes out wrong by more than {visibility.limit_db:.0f} dB. Within that part its "
            f"error is typically {visibility.typical_error_db:.0f} dB."
        )
        return [ScanIssue("partial_sphere", message, -visibility.share)]

    level = float(visibility.error_db.max())
    if level > max(_SPARSE_LIMIT_DB, decibels(noise)):
        message = (
            f"the {problem.count:,} readings are barely enough: a test antenna of the same size comes out wrong by "
            f"up to {level:.0f} dB (limit {_SPARSE_LIMIT_DB:.0f} dB), and so may this one. {_needs(problem)} If there "
            "are that many, close the gaps between them or raise spherical_fit.max_iterations."
        )
        return [ScanIssue("sparse_readings", message, level)]
    return []


def review_radius(enclosure: Enclosure, stated_radius: float | None, visibility: Visibility) -> list[ScanIssue]:
    """Review the radius that was fitted. Only the mask of an open surface depends on one that was not stated."""
    fitted = format_length(enclosure.antenna_radius, 3)
    if stated_radius and enclosure.antenna_radius > 1.05 * stated_radius:
        message = (
            f"the readings hold waves from beyond the antenna's stated radius of {format_length(stated_radius, 3)}, so "
            f"the fit took a radius of {fitted}, which predicts them better. Unless they are echoes, import with an "
            "--aut-radius that holds the antenna, measured from the origin."
        )
        return [ScanIssue("larger_antenna", message, enclosure.antenna_radius / stated_radius)]
    if not stated_radius and not visibility.is_whole:
        message = (
            f"the antenna's size is unknown, so the fit took the least radius that explains the readings, {fitted}. "
            "For a larger antenna, too few directions are masked. Import with --aut-radius."
        )
        return [ScanIssue("assumed_radius", message)]
    return []


def _needs(problem: Problem) -> str:
    readings = _READINGS_A_WAVE * problem.waves_above(_NEEDED_LEVEL)
    rounded = round(readings, 2 - len(str(readings)))
    step = math.degrees(math.sqrt(8 * math.pi / readings))
    return (
        f"An antenna of radius {format_length(problem.enclosure.antenna_radius, 3)} needs about {rounded:,} readings "
        f"over a whole sphere, or both polarisations every {step:.2g}°."
    )
