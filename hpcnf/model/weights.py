"""A primary weighting function, and what identifies it."""

import hashlib
import json
from dataclasses import asdict, dataclass

from hpcnf.model.arrays import Complex


@dataclass(frozen=True)
class WeightKey:
    """All that a weighting function depends on. The fields' names are stored in libraries, and make up `name`.

    It holds electrical sizes only, so a range that is scaled with the wavelength has the same key (Schoessow, section
    5.5).
    """

    size: float  # kR of the scan's sphere.
    antenna_size: float  # ka of the test sphere.
    range_size: float  # kr at which the pattern is wanted, which is infinite for the far field.
    band: int  # The highest degree that the grid allows.
    probe: str  # A digest of the probe's pattern.
    accuracy: float  # The ripple allowed, in dB.
    cap: float | None  # The cap's half angle in degrees, or None to choose it for the accuracy.
    widest_cap: float  # The most that may be chosen.
    whole: bool  # Whether the scan is a whole sphere.

    def stored(self) -> dict[str, str | None]:
        """The fields as text, with few enough digits that rounding does not part equal ranges."""
        return {
            name: f"{value:.9g}" if isinstance(value, int | float) else value for name, value in asdict(self).items()
        }

    @property
    def name(self) -> str:
        """The name of this key's entry in a library."""
        return hashlib.sha256(json.dumps(self.stored(), sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Quality:
    """How good a weighting function is, in dB. The fields' names are stored in libraries and results.

    The noise gain is over that of an exact transform with an ideal probe, for the same test sphere.
    """

    ripple_db: float
    spurious_db: float
    noise_gain_db: float


@dataclass(frozen=True, eq=False)
class Weighting:
    """A primary weighting function.

    `series` (out, in, term) gives its profiles over a `cap` of this half angle, in degrees.
    """

    key: WeightKey
    cap: float
    series: Complex
    quality: Quality

    @property
    def terms(self) -> int:
        return self.series.shape[2]
