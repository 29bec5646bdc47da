"""The radius of a sphere or a cylinder, which may differ from sample to sample."""

from collections.abc import Callable

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import Angles

_STRAY_SHARE = 0.02  # Of the samples: so few that differ from all the rest are more likely mistyped than measured.


def angles_at(
    name: str, names: tuple[str, str], radius: LongArray, tolerance: float, locate: Callable[[int], str]
) -> Angles:
    """The angles of a scan at this `radius`. It is one radius if it varies by less than a relative `tolerance`."""
    least, greatest = radius.bounds
    if least <= 0:
        worst = radius.map(np.negative).argmax()
        raise InputError(f"{name}: {locate(worst)} is at a radius of {least:g} m. The radius must be above zero.")
    if not radius.span > tolerance * greatest:  # So written for a radius of NaN too.
        return Angles(names, radius.mean())
    typical = np.median(next(radius.pieces()))
    offsets = radius.map(lambda piece: np.abs(piece - typical))
    differing = sum(np.count_nonzero(piece > tolerance * greatest / 2) for piece in offsets.pieces())
    if differing <= max(1, _STRAY_SHARE * len(radius)):
        worst = offsets.argmax()
        raise InputError(
            f"{name}: {locate(worst)} is at a radius of {radius[worst]:g} m, but nearly all the others are at "
            f"{typical:g} m. Correct it, or remove it."
        )
    return Angles(names, radius.mean(), radii=radius)
