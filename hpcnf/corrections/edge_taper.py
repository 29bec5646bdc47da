"""Fading a scan's field out towards its edge."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.corrections.correction import Correction
from hpcnf.model.arrays import Complex
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import NearField, Samples
from hpcnf.parallel.rank_group import RankGroup


@dataclass(frozen=True)
class EdgeTaper(Correction):
    """A raised cosine over the outermost `width` metres of each scanned axis."""

    width: float

    def apply(self, near: NearField[Geometry], holders: RankGroup) -> NearField[Geometry]:
        return replace(near.changed(self._tapered), taper=self.width)

    def _tapered(self, samples: Samples[Geometry]) -> Complex:
        way_in = np.minimum(samples.geometry.edge_distances(samples.rows) / self.width, 1)
        window = np.prod(np.sin(np.pi / 2 * way_in) ** 2, axis=0)
        return samples.field * window
