"""Whether samples lie densely enough to be taken as irregular, so that it helps to advise that."""

import math

import numpy as np

from hpcnf.geometry.irregular.outline import Outline
from hpcnf.geometry.layout import whole
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.workspace import NeedsMemory

# From a point of the plane to the nearest sample, in wavelengths.
_USUAL_GAP = 0.31  # Nine tenths of a grid with steps of λ/2 are nearer than this.
_WIDEST_GAP = 0.8
_PROBING_STEP = 0.31  # Wavelengths. It keeps out of step with the usual grids.


def can_be_fitted(file: NearFieldFile, wavelength: float) -> bool:
    """Whether a planar scan's samples are about λ/2 apart or closer, and leave no wide hole."""
    from scipy.spatial import KDTree

    if file.angles:
        return False
    try:
        position = whole(file).position
    except NeedsMemory:
        return False
    outline = Outline.of(position)
    if len(outline.corners) < 3 or math.sqrt(outline.area / file.size) > wavelength / 2:
        return False

    tree = KDTree(position[:, :2])
    low, high = outline.bounds
    step = max(_PROBING_STEP * wavelength, math.sqrt(np.prod(high - low) / (4 * file.size)))
    x, y = (np.arange(first + step / 2, last, step) for first, last in zip(low, high, strict=True))
    gaps = [np.zeros(1)]
    for line in y:
        points = np.column_stack([x, np.full(x.size, line)])
        gaps.append(tree.query(points[outline.depth(points) > 0])[0] / wavelength)
    gap = np.concatenate(gaps)
    return bool(gap.max() <= _WIDEST_GAP and np.percentile(gap, 90) <= _USUAL_GAP)
