"""A primary weighting function, and what identifies it."""

import hashlib
import json
from dataclasses import asdict, dataclass

from hpcnf.model.arrays import Complex


@dataclass(frozen=True)
class WeightKey:
    """Electrical sizes only, so a range that is scaled with the wavelength has the same key (Schoessow, section 5.5).

    The sizes are k times the radius of the scan, of the test sphere and of the prediction. `band` is the highest degree
    that the grid allows, and `probe` a digest of the probe's pattern. The `cap` is chosen, up to `widest_cap` degrees,
    for a ripple of `accuracy` dB unless it is given. `whole` says that the scan is a whole sphere.
    """

    size: float
    antenna_size: float
    range_size: float
    band: int
    probe: str
    accuracy: float
    cap: float | None
    widest_cap: float
    whole: bool

    def stored(self) -> dict[str, str | None]:
        """As text, with few enough digits that rounding does not part equal ranges."""
        return {
            name: f"{value:.9g}" if isinstance(value, int | float) else value for name, value in asdict(self).items()
        }

    @property
    def name(self) -> str:
        return hashlib.sha256(json.dumps(self.stored(), sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Quality:
    """In dB. The noise gain is over that of an exact transform with an ideal probe, for the same test sphere."""

    ripple_db: float
    spurious_db: float
    noise_gain_db: float


@dataclass(frozen=True, eq=False)
class Weighting:
    """`series` (out, in, term) gives the profiles over a `cap` of this half angle, in degrees."""

    key: WeightKey
    cap: float
    series: Complex
    quality: Quality
