"""Telling positions that were rounded when they were saved from positions that are really off."""

from collections.abc import Callable, Iterable
from itertools import product

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.long_array import LongArray

_SINGLE_PRECISION = 4e-7  # The relative error after storage in single precision and a little arithmetic.
_LENGTH_UNITS = (1.0, 0.0254)  # Metres, with their decimal parts, and inches.
_ANGLE_UNITS = (1.0,)  # Degrees.
_MOST_DIGITS = 9
_SIXTH_DIGIT = 1.01e-5  # Its largest worth, as a share of the value.


def is_rounding(
    stated: Real, regular: Real, *, polar: bool = False, azimuth: Real | None = None, fitted: bool = True
) -> bool:
    """Whether saving with few digits can have moved the `regular` positions (sample, 3) to the `stated` ones.

    With `polar`, they may have been saved as ρ and φ, which is `azimuth` if the file has it. Rounding leaves equal
    heights equal, so if the regular positions were `fitted` to the stated ones, z errs in its sixth digit at most.
    """
    floor = _SINGLE_PRECISION * float(np.abs(stated).max())
    error = stated - regular

    def height_agrees(lengths: Real) -> bool:
        """One height cannot show its own digits, so it is taken to have those of the other `lengths`."""
        if np.abs(error[:, 2]).max() <= floor:
            return True
        if fitted and _flickers(stated[:, 2], error[:, 2]):
            return True
        if fitted or np.ptp(stated[:, 2]) > floor:
            return False
        values = np.append(lengths, stated[0, 2])
        return any(abs(error[0, 2]) <= 0.51 * unit * _last_place(values / unit)[-1] for unit in _LENGTH_UNITS)

    xy_are_rounded = all(
        _digits_explain(stated[:, axis], error[:, axis], _LENGTH_UNITS, floor, fitted) for axis in (0, 1)
    )
    if xy_are_rounded and height_agrees(stated[:, 0]):
        return True
    if not polar:
        return False

    stated_xy = stated[:, 0] + 1j * stated[:, 1]
    regular_xy = regular[:, 0] + 1j * regular[:, 1]
    return (
        _digits_explain(np.abs(stated_xy), np.abs(stated_xy) - np.abs(regular_xy), _LENGTH_UNITS, floor, fitted)
        and _azimuths_are_rounded(stated_xy, regular_xy, azimuth)
        and height_agrees(np.abs(stated_xy))
    )


def last_digit(lengths: LongArray) -> float:
    """The largest worth, in metres, of the last digit that these lengths were saved with; zero for full precision."""
    largest = np.array([lengths.reach.max()])
    worths = [0.0]
    for unit, first_place in product(_LENGTH_UNITS, _FIRST_PLACES):
        sizes = (np.abs(piece / unit) for piece in lengths.pieces())
        digits = _digit_count(sizes, first_place)
        if digits is not None:
            worths.append(unit * float(first_place(largest / unit)[0] / 10**digits))
    return max(worths)


def _azimuths_are_rounded(stated_xy: Complex, regular_xy: Complex, azimuth: Real | None) -> bool:
    """Whether the points x + jy differ in φ only by rounding. `azimuth` is the stated φ in degrees, if there is one."""
    if azimuth is None:
        azimuth = np.angle(stated_xy, deg=True) % 360
    off_axis = (np.abs(regular_xy) > 0) & (np.abs(stated_xy) > 0)
    error = np.angle(stated_xy[off_axis] / regular_xy[off_axis], deg=True)
    floor = _SINGLE_PRECISION * max(np.abs(azimuth).max(), 360)
    return _digits_explain(azimuth[off_axis], error, _ANGLE_UNITS, floor, fitted=False)


def _flickers(z: Real, error: Real) -> bool:
    """Whether heights differ only by one in a last digit that is the sixth or later, as 99.9999 does from 100."""
    digits = (unit * _last_place(z / unit).max() for unit in _LENGTH_UNITS)
    return bool(np.abs(error).max() <= min(1.01 * max(digits), _SIXTH_DIGIT * np.abs(z).max()))


def _digits_explain(values: Real, error: Real, units: tuple[float, ...], floor: float, fitted: bool) -> bool:
    """Whether each `error` suits the last digit of its value, in one of the `units`. No digit is finer than `floor`.

    Places that were `fitted` to the values are all as uncertain as the coarsest value is.
    """
    for unit in units:
        digit = np.maximum(unit * _last_place(values / unit), floor)
        in_last_digits = np.abs(error) / (digit.max() if fitted else digit)
        # Rounding errs by half a digit at most, and usually by 0.29 in the rms; but the regular positions are a fit.
        if in_last_digits.max() <= 1.5 and np.sqrt(np.mean(in_last_digits**2)) <= (0.5 if fitted else 0.4):
            return True
    return False


def _leading_place(size: Real) -> Real:
    return 10 ** np.floor(np.log10(np.maximum(size, 1e-12)) + 1e-9)


# Digits are counted from the units' place, as decimals, or from a value's own first place, as significant digits.
_FIRST_PLACES: tuple[Callable[[Real], Real], ...] = (np.ones_like, _leading_place)


def _last_place(values: Real) -> Real:
    """The worth of each value's last digit, if all have one number of decimals or of significant digits."""
    size = np.abs(values)
    last_place = np.zeros(values.size)
    for first_place in _FIRST_PLACES:
        digits = _digit_count([size], first_place)
        if digits is not None:
            last_place = np.maximum(last_place, first_place(size) / 10**digits)
    return last_place


def _digit_count(pieces: Iterable[Real], first_place: Callable[[Real], Real]) -> int | None:
    """The fewest digits after the `first_place` that hold every size in the `pieces`, or None if they need many."""
    digits = 0
    for size in pieces:
        first = first_place(size)
        while not _are_multiples(size, first / 10**digits):
            digits += 1
            if digits == _MOST_DIGITS:
                return None
    return digits


def _are_multiples(size: Real, place: Real) -> bool:
    """Whether each `size` is a whole multiple of its `place`, as nearly as single precision holds it."""
    remainder = np.abs(size - place * np.rint(size / place))
    return bool((remainder <= np.minimum(_SINGLE_PRECISION * size, place / 100) + 1e-13).all())
