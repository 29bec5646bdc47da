"""The options of `plane_wave_synthesis`."""

from dataclasses import dataclass

from hpcnf.methods.plane_wave_synthesis.library import WeightLibrary
from hpcnf.methods.spherical.method import SphericalMethod


@dataclass(frozen=True, kw_only=True)
class SynthesisOptions(SphericalMethod):
    """The keys of a job's [weights], in metres, dB and degrees. docs/spherical.md explains them."""

    library: WeightLibrary | None = None
    test_radius: float | None = None
    accuracy: float = -68.0
    cap: float | None = None
