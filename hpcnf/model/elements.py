"""The panels or elements of an antenna."""

from dataclasses import dataclass

from hpcnf.model.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Elements:
    """An antenna's elements, as rectangles by centre and size in metres. A size of zero is a point.

    `design` is the intended excitation, to any scale. `stated` says whether its amplitude, and whether its phase, was
    given.
    """

    names: tuple[str, ...]
    x: Real
    y: Real
    width: Real
    height: Real
    design: Complex | complex = 1.0
    stated: tuple[bool, bool] = (False, False)
    cautions: tuple[str, ...] = ()
