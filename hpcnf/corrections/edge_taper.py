"""Fading a scan's field out towards its edge."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.corrections.correction import Correction
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import NearField
from hpcnf.parallel.rank_group import RankGroup


@dataclass(frozen=True)
class EdgeTaper(Correction):
    """A raised cosine over the outermost `width` metres of each scanned axis."""

    width: float

    def apply(self, near: NearField[Geometry], holders: RankGroup) -> NearField[Geometry]:
        samples = near.samples
        way_in = np.minimum(samples.geometry.edge_distances(samples.rows) / self.width, 1)
        window = np.prod(np.sin(np.pi / 2 * way_in) ** 2, axis=0)
        return replace(near.with_field(samples.field * window), taper=self.width)
