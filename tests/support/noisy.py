"""Samples with noise of a known level."""

import numpy as np

from support.scans import noise


def with_noise(field, level_db):
    """The `field` (..., component, sample) plus noise whose rms in each component is so many dB of its peak."""
    peak = np.linalg.norm(field, axis=-2).max()
    return field + noise(*field.shape) * peak * 10 ** (level_db / 20) / 2**0.5
