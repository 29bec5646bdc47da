"""What every reader returns: one file's samples, in the file's own order."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.extent import Extent
from hpcnf.model.frame import Frame
from hpcnf.model.long_array import LongArray
from hpcnf.model.workspace import Workspace

TABLE = "table"
"""The format whose columns are known only by their titles."""

CHANNELS = "channels"
"""The basis of components that are named after a receiver's channels, and not after directions in space."""

CYLINDER = ("phi", "z")
"""The names of a cylindrical scan's coordinates, and of its components."""

_UNLIMITED = Workspace()
_FILES_OWN = Frame()


@dataclass(frozen=True, eq=False)
class Repeats:
    """When each sample was taken, `time` (sample, component), and what was measured again to follow drift.

    `field` (frequency, component, repeat) is of one place at `reference_time` (component, repeat), or
    of a quick calibration cut through the samples at `position` (repeat, xy).
    """

    time: LongArray
    field: Complex | None = None
    reference_time: Real | None = None
    position: Real | None = None


@dataclass(frozen=True, eq=False)
class Angles:
    """What the two coordinates of a scan on a sphere or a cylinder are.

    Their `names` are theta and phi, azimuth and elevation, or phi and z, and the components lie along them. `radius` is
    NaN if the file gives none, and the mean of the samples' `radii` if they differ. The columns of `axes` are a
    cylinder's own x, y and z in the file's coordinates.
    """

    names: tuple[str, str]
    radius: float
    axes: Real = field(default_factory=lambda: np.eye(3))
    radii: LongArray | None = None

    @property
    def is_cylinder(self) -> bool:
        return self.names == CYLINDER

    @property
    def surface(self) -> str:
        return "cylinder" if self.is_cylinder else "sphere"


@dataclass(frozen=True, eq=False)
class ProbePoses:
    """The unit vectors `axes` (sample, 2, xyz) of the components that have these `names`. A third lies along a₁ × a₂.

    If the file `is_stated` so, and they do not merely follow from its coordinates, one reading a pose is complete data.
    The probe faces along −(a₁ × a₂), unless the file leaves that open and it `faces_either_way`.
    """

    axes: LongArray
    names: tuple[str, str] = ("a1", "a2")
    is_stated: bool = True
    faces_either_way: bool = False


@dataclass(frozen=True, eq=False)
class NearFieldFile:
    """The samples of one near-field file, and what it says of them."""

    name: str
    format: str

    frequency: Real
    """In Hz, or NaN where the file gives none."""

    positions: LongArray
    """In metres, shape (sample, 3), with NaN for one that the file lacks. With `angles`, those two and a zero."""

    field: Callable[[int], LongArray]
    """Gives the field at a frequency index, shape (sample, component), in the file's own complex type."""

    components: tuple[int, ...] | None
    """0 or 1 for each column that `field` gives, or None for a single unnamed one.

    A reader gives 2 for Ez. Of a plane, import keeps the two components that lie in it.
    """

    locate: Callable[[int], str] = "sample {}".format
    """Names a sample as a user would look for it in the file."""

    azimuth: LongArray | None = None
    """The positioner's angle at each sample of a planar scan, in degrees, if the file states it."""

    antenna: Extent | None = None

    setup: str = ""
    """Files that differ in this are different measurements."""

    repeats: Repeats | None = None

    cautions: tuple[str, ...] = ()
    """Doubts about the file, which become the scan's warnings."""

    angles: Angles | None = None
    """Only a scan on a sphere or a cylinder has these."""

    poses: ProbePoses | None = None
    """Only a scan of free poses has these."""

    apart: "NearFieldFile | None" = None
    """The file's other component, if that was measured at other places."""

    notes: tuple[str, ...] = ()
    """Remarks on how the file was understood."""

    basis: str | None = None
    """The basis of a planar scan's components, if the file names them."""

    scale: Callable[[float], float] | None = None
    """Gives the factor to V/m at a frequency."""

    unitless: bool = False
    """Whether the lengths were only taken to be metres."""

    frame: Frame = _FILES_OWN
    """How the antenna lies in the file's coordinates. A plane's positions and field have been brought into it."""

    in_place: bool = False
    """Whether `field` reads straight from the file and can be pickled, so that any rank can call it."""

    workspace: Workspace = _UNLIMITED
    """The memory and the scratch space for work on these samples."""

    @property
    def size(self) -> int:
        return len(self.positions)

    @property
    def position(self) -> Real:
        """All the `positions` at once. Ask for the file `in_memory` first."""
        whole: Real = self.positions[:]
        return whole

    def in_memory(self, task: str, sample_bytes: float) -> "NearFieldFile":
        """The file with its positions in memory, for a `task` that takes so much for each sample, if that fits."""
        if not self.positions.is_short:
            self.workspace.require(sample_bytes * self.size, f"{self.name} has {self.size:,} samples, and {task}")
        return replace(self, positions=self.positions.in_memory())


def with_changed_positions(
    files: list[NearFieldFile], change: Callable[[NearFieldFile], NearFieldFile]
) -> list[NearFieldFile]:
    """Apply a `change` to each file. Files that share their array of positions go on doing so."""
    changed_positions: dict[int, LongArray] = {}
    changed_files = []
    for file in files:
        changed = change(file)
        positions = changed_positions.setdefault(id(file.positions), changed.positions)
        changed_files.append(replace(changed, positions=positions))
    return changed_files
