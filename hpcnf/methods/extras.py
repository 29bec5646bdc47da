"""Extras: what a method can show of its own work, beside the far field. A job asks for them under [extras].

A method lists them in `Method.extras`, and leaves what they are made from in `Transformed.workings`. No extra is
computed unless it is asked for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.scan import Scan
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance
from hpcnf.store.layout import GroupLayout

if TYPE_CHECKING:
    from hpcnf.methods.method import Transformed

RowValues: TypeAlias = Callable[[slice], Sequence[NDArray[Any]]]
"""Gives the values of all a group's arrays in a run of its rows."""


@dataclass(frozen=True, eq=False)
class NominalTable:
    """The file of this `name`, which lists the `real` and the `nominal` position of each sample, shape (sample, 3)."""

    name: str
    real: Real
    nominal: Real


@dataclass(frozen=True, eq=False)
class ExtraRequest:
    """The keys of a job's [extras] that shape them. Lengths are in metres."""

    x: Real | None = None
    y: Real | None = None
    z: float | None = None
    nominal: NominalTable | None = None

    def allow_only(self, *keys: str) -> None:
        """Refuse the keys that a method's extras would ignore."""
        for key, value in vars(self).items():
            if value is not None and key not in keys:
                raise InputError(f"extras.{key} has no effect on this scan and method. Remove it.")


class ExtraArrays(ABC):
    """Arrays on axes of their own, of which any rank can compute any rows by itself."""

    @property
    @abstractmethod
    def layout(self) -> GroupLayout: ...

    @property
    def name(self) -> str:
        return self.layout.name

    @abstractmethod
    def estimate(self, scan: Scan) -> Cost:
        """What it adds at the scan's highest frequency, apart from writing."""

    @abstractmethod
    def prepare(self, workings: Any) -> RowValues:
        """Do the work that all rows of one frequency share."""


class ExtraPattern(ABC):
    """Another far field of the same samples, which is stored on the job's θ–φ grid."""

    name: str

    @property
    def attributes(self) -> dict[str, Any]:
        """What is stored with it."""
        return {}

    @abstractmethod
    def estimate(self, scan: Scan) -> Cost:
        """What it adds at the scan's highest frequency, apart from evaluating the pattern and writing."""

    @abstractmethod
    def transform(self, workings: Any, advance: Advance) -> "Transformed":
        """All ranks that share the frequency call this together."""


Extra: TypeAlias = ExtraArrays | ExtraPattern
