"""The optimal sampling interpolation of Bevilacqua et al. for a disc, as its formulas stand, in plain NumPy.

Nothing here comes from hpcnf. It is the reference for the compiled kernel, and the peer in benchmarks/spiral.py.
Lengths are in wavelengths.
"""

import numpy as np


def kernel(lag, needed, sampled, retained):
    """Equations 12 to 14."""
    count = 2 * sampled + 1
    edge = np.cos(retained * np.pi / count) ** 2

    def chebyshev(x):
        return np.cosh((sampled - needed) * np.arccosh(np.maximum(x, 1)))

    dirichlet = np.sinc(count * lag / (2 * np.pi)) / np.sinc(lag / (2 * np.pi))
    return chebyshev(2 * np.cos(lag / 2) ** 2 / edge - 1) / chebyshev(2 / edge - 1) * dirichlet


class Osi:
    def __init__(self, a, d, radius, excess=1.2, oversampling=1.2, retained=7, pole=16, factor=11):
        self.a, self.d, self.retained, self.pole, self.factor = a, d, retained, pole, factor

        def band(width):
            needed = int(excess * width + 1)
            return needed, int(oversampling * needed + 1)

        self.across = band(4 * a)
        self.k = 1 / (2 * self.across[1] + 1)
        self.length = 2 * self.way(np.pi / 2 / self.k)
        self.along = band(2 * self.length)
        self.last = int(self.place(self.xi(radius) / self.k))
        self.first = -int(self.place(2 * np.pi * retained)) - retained
        coarse = np.arange(self.first, self.last + 1) * factor
        self.ticks = np.union1d(coarse, np.arange(-pole * factor, pole * factor + 1))

    def distances(self, rho):
        return np.hypot(rho + self.a, self.d), np.hypot(rho - self.a, self.d)

    def xi(self, rho):
        """Equation 6."""
        return np.pi / (4 * self.a) * np.subtract(*self.distances(rho))

    def gamma(self, rho):
        """Equation 7."""
        return np.pi * (np.add(*self.distances(rho)) - 2 * self.a)

    def way(self, angle):
        """Along the Archimedean spiral on the disc."""
        return self.a * self.k / np.pi * (angle * np.sqrt(1 + angle**2) + np.arcsinh(angle))

    def place(self, angle):
        return self.way(angle) / self.length * (self.along[1] + 0.5)

    def points(self):
        from scipy.optimize import newton

        target = self.ticks / self.factor
        angle = newton(
            lambda at: self.place(at) - target, np.sign(target) * np.sqrt(2 * np.pi * np.abs(target)), tol=1e-11
        )
        s = 2 * self.a * self.k * angle / np.pi
        rho = s * np.sqrt(1 + self.d**2 / (self.a**2 - s**2))
        return np.stack([rho * np.cos(angle), rho * np.sin(angle), np.full(rho.size, self.d)], axis=1)

    def interpolate(self, sample_rho, field, x, y):
        """Equations 10 and 15, for `field` (2, sample) at the radii `sample_rho`."""
        margin = 4 * self.retained * self.factor
        reduced = np.zeros((2, self.ticks[-1] - self.ticks[0] + 2 * margin), complex)
        reduced[:, self.ticks - self.ticks[0] + margin] = field * np.exp(1j * self.gamma(sample_rho))
        near, result = np.arange(1 - self.retained, self.retained + 1), np.empty((2, x.size), complex)
        for block in np.array_split(np.arange(x.size), x.size // 256 + 1):
            rho, phi = np.hypot(x[block], y[block])[:, None], np.arctan2(y[block], x[block])[:, None] % (2 * np.pi)
            angle = phi + 2 * np.pi * (np.floor((self.xi(rho) / self.k - phi) / (2 * np.pi)) + near)
            place = self.place(angle)[..., None]
            scale = np.where(np.abs(place) < self.pole - (self.retained - 1) / self.factor, self.factor, 1)
            number = np.floor(place * scale) + near
            needed, sampled = self.along[0] * scale, self.along[1] * scale + scale // 2
            weight = kernel((place * scale - number) * 2 * np.pi / (2 * sampled + 1), needed, sampled, self.retained)
            index = (number * (self.factor // scale)).astype(int) - self.ticks[0] + margin
            crossings = (reduced.take(index, axis=1, mode="clip") * weight).sum(axis=-1)
            weight = kernel(self.xi(rho) - self.k * angle, *self.across, self.retained)
            result[:, block] = (crossings * weight).sum(axis=-1) * np.exp(-1j * self.gamma(rho[:, 0]))
        return result
