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
    """A spherical scan's two angles at each sample, in degrees.

    Their `names` are theta and phi, or azimuth and elevation, and the components lie along them. `radius` is NaN if the
    file gives none.
    """

    names: tuple[str, str]
    first: Real
    second: Real
    radius: float


@dataclass(frozen=True, eq=False)
class NearFieldFile:
    """The samples of one near-field file, and what it says of them."""

    name: str
    format: str

    frequency: Real
    """In Hz, or NaN where the file gives none."""

    position: Real
    """In metres, shape (sample, 3), with z = NaN if the file gives none. For a sphere, its two `angles` and a zero."""

    read: Callable[[int], Complex]
    """Gives the field at a frequency index, shape (component, sample)."""

    components: tuple[int, ...] | None
    """0 or 1 for each row that `read` gives, or None for a single unnamed one."""

    locate: Callable[[int], str] = "sample {}".format
    """Names a sample as a user would look for it in the file."""

    azimuth: Real | None = None
    """The positioner's angle at each sample of a planar scan, in degrees, if the file states it."""

    antenna: Extent | None = None

    setup: str = ""
    """Files that differ in this are different measurements."""

    repeats: Repeats | None = None

    cautions: tuple[str, ...] = ()
    """Doubts about the file, which become the scan's warnings."""

    angles: Angles | None = None
    """Only a spherical scan has these."""

    notes: tuple[str, ...] = ()
    """Remarks on how the file was understood."""

    basis: str | None = None
    """The basis of a planar scan's components, if the file names them."""

    scale: Callable[[float], float] | None = None
    """Gives the factor to V/m at a frequency."""

    unitless: bool = False
    """Whether the lengths were only taken to be metres."""

    boresight: str = "z"
    """The axis of a spherical file that the antenna points along."""
