"""Telling positions that were rounded when they were saved from positions that are really off."""

import numpy as np

from hpcnf.model.arrays import Real

_SINGLE = 4e-7  # What storage in single precision and a little arithmetic do, over the largest value.
_UNITS = (1.0, 0.0254)  # Metres, with their decimal parts, and inches.
_MOST_DIGITS = 9


def is_rounding(
    stated: Real, regular: Real, polar: bool = False, azimuth: Real | None = None, fitted: bool = True
) -> bool:
    """Whether saving with few digits can have moved the `regular` positions (sample, 3) to the `stated` ones.

    With `polar`, they may have been saved as ρ and φ, which is `azimuth` if the file has it. Rounding leaves equal
    heights equal, so if the regular positions were `fitted` to the stated ones, z has no error.
    """
    floor = _SINGLE * float(np.abs(stated).max())
    error = stated - regular
    given, ideal = (position[:, 0] + 1j * position[:, 1] for position in (stated, regular))

    def height_agrees(lengths: Real) -> bool:
        """One value cannot show its own digits, so it is taken to have those of the other `lengths`."""
        if np.abs(error[:, 2]).max() <= floor:
            return True
        values = np.append(lengths, stated[0, 2])
        explained = any(abs(error[0, 2]) <= 0.51 * unit * _last_place(values / unit)[-1] for unit in _UNITS)
        return explained and not fitted and bool(np.ptp(stated[:, 2]) <= floor)

    if all(_explains(stated[:, axis], error[:, axis], _UNITS, floor) for axis in (0, 1)) and height_agrees(
        stated[:, 0]
    ):
        return True
    if not polar or not _explains(np.abs(given), np.abs(given) - np.abs(ideal), _UNITS, floor):
        return False
    off_axis = (np.abs(ideal) > 0) & (np.abs(given) > 0)
    angle = np.angle(given, deg=True) % 360 if azimuth is None else azimuth
    turn = np.angle(given[off_axis] / ideal[off_axis], deg=True)
    return _explains(angle[off_axis], turn, (1.0,), _SINGLE * max(np.abs(angle).max(), 360)) and height_agrees(
        np.abs(given)
    )


def last_digit(values: Real) -> float:
    """The largest worth, in metres, of the last digit that these lengths were saved with; zero for full precision."""
    return max(unit * float(_last_place(values.ravel() / unit).max()) for unit in _UNITS)


def _explains(values: Real, error: Real, units: tuple[float, ...], floor: float) -> bool:
    # Rounding errs by 0.29 of the last place in the rms, and by half at most; the regular positions are only a fit.
    shares = (np.abs(error) / np.maximum(unit * _last_place(values / unit), floor) for unit in units)
    return any(share.max() <= 1.5 and np.sqrt(np.mean(share**2)) <= 0.4 for share in shares)


def _last_place(values: Real) -> Real:
    """The worth of each value's last digit, if all have one number of decimals or of significant digits."""
    size = np.abs(values)
    decade = 10 ** np.floor(np.log10(np.maximum(size, 1e-12)) + 1e-9)
    place = np.zeros(values.size)
    for scale in (np.ones(values.size), decade):
        for digits in range(_MOST_DIGITS):
            worth = scale / 10**digits
            if (np.abs(size - worth * np.rint(size / worth)) <= np.minimum(_SINGLE * size, worth / 100) + 1e-13).all():
                place = np.maximum(place, worth)
                break
    return place
