"""What every reader returns: one file's samples, in the file's own order."""

from collections.abc import Callable
from dataclasses import dataclass

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.extent import Extent

TABLE = "table"
"""The format whose columns are known only by their titles."""


@dataclass(frozen=True, eq=False)
class Repeats:
    """When each sample was taken, `time` (component, sample), and what was measured again to follow drift.

    `field` (frequency, component, repeat) is of one place at `reference_time` (component, repeat), or
    of a quick calibration cut through the samples at `position` (repeat, xy).
    """

    time: Real
    field: Complex | None = None
    reference_time: Real | None = None
    position: Real | None = None


@dataclass(frozen=True, eq=False)
class Angles:
    """A spherical scan's two angles at each sample, in degrees, with their `names`: theta and phi, or azimuth and
    elevation. The components lie along them. `radius` is NaN if the file gives none."""

    names: tuple[str, str]
    first: Real
    second: Real
    radius: float


@dataclass(frozen=True, eq=False)
class NearFieldFile:
    """`position` is (sample, 3) in metres, with z = NaN where the file gives none; `frequency` is
    in Hz, NaN likewise. `read(frequency index)` gives (component, sample).

    `components` holds 0 or 1 for each row that `read` gives, or is None for a single unnamed one.
    `azimuth` (degrees) is the angle of the positioner, where the file states it. `locate` names a
    sample as its reader would look for it. Files with different `setup` are different measurements.
    A spherical scan has `angles`, and its `position` holds those and a zero.

    `notes` say how the file was understood. `basis` is that of a planar scan's components, if the file names them.
    `scale` gives the factor to V/m at a frequency. Lengths are `unitless` if they were only taken to be metres.
    """

    name: str
    format: str
    frequency: Real
    position: Real
    read: Callable[[int], Complex]
    components: tuple[int, ...] | None
    locate: Callable[[int], str] = "sample {}".format
    azimuth: Real | None = None
    antenna: Extent | None = None
    setup: str = ""
    repeats: Repeats | None = None
    cautions: tuple[str, ...] = ()
    angles: Angles | None = None
    notes: tuple[str, ...] = ()
    basis: str | None = None
    scale: Callable[[float], float] | None = None
    unitless: bool = False
    boresight: str = "z"
