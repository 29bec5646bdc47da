"""From a network analyser's readings to the field."""

from collections.abc import Callable
from dataclasses import dataclass

from hpcnf.analysis.gain import transmission_to_volts
from hpcnf.corrections.correction import Correction
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import NearField
from hpcnf.parallel.rank_group import RankGroup


@dataclass(frozen=True)
class ProbeGain(Correction):
    """Takes the samples as S21, measured with a probe whose `gain` at a frequency is given in dBi."""

    gain: Callable[[float], float]

    def apply(self, near: NearField[Geometry], holders: RankGroup) -> NearField[Geometry]:
        volts = transmission_to_volts(self.gain(near.frequency), near.frequency)
        return near.changed(lambda samples: samples.field * volts)
