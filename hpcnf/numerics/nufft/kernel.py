"""The kernel of a non-uniform FFT: exp(β(√(1 − t²) − 1)), after Barnett, Magland and af Klinteberg (2019)."""

from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.numerics.gauss import gauss_legendre


@dataclass(frozen=True)
class Kernel:
    """A kernel that spans `taps` steps of a grid that is `upsampling` times finer than its series needs."""

    taps: int
    upsampling: float

    def _at(self, t: Real) -> Real:
        """The kernel's values at `t`, where its ends are ±1. They overwrite `t`, which may be large."""
        np.subtract(1, np.square(t, out=t), out=t)
        np.sqrt(np.maximum(t, 0, out=t), out=t)
        t -= 1
        t *= 0.976 * np.pi * self.taps * (1 - 0.5 / self.upsampling)
        return np.exp(t, out=t)

    def values(self, offset: Real) -> Real:
        """The kernel at every tap, along a new last axis. The first tap is `offset` steps from the point."""
        return self._at(np.add.outer(offset * (2 / self.taps), np.arange(self.taps) * (2 / self.taps)))

    def spectrum(self, count: int, length: int) -> Real:
        """The kernel's Fourier transform at `count` orders, with zero at `count // 2`, on a grid of this `length`."""
        nodes, weights = gauss_legendre(4 * self.taps + 20)
        phase = np.outer(np.arange(count) - count // 2, nodes * (np.pi * self.taps / length))
        return np.cos(phase) @ (weights * (self.taps / 2) * self._at(nodes.copy()))
