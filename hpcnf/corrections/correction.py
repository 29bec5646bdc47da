"""The shape that every correction has."""

from abc import ABC, abstractmethod

from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import NearField
from hpcnf.parallel.rank_group import RankGroup


class Correction(ABC):
    """A change to the samples before they are transformed. A correction is a frozen dataclass of its options."""

    @abstractmethod
    def apply(self, near: NearField[Geometry], holders: RankGroup) -> NearField[Geometry]:
        """Correct this rank's samples. The other ranks of `holders` hold the rest, and make the same call."""

    @property
    def changes_samples(self) -> bool:
        return True

    @property
    def answered_issues(self) -> tuple[str, ...]:
        """The kinds of a scan's issue that no longer hold once it is corrected."""
        return ()
