"""Gain in dBi from the peak of a far field."""

import math

from hpcnf.model.units import wavelength_of

FREE_SPACE_OHMS = 376.730313


def gain_from_power(peak_dbv: float, watts: float) -> float:
    """The gain in dBi, G = 4π |rE|² / (2η P). The field is given as its peak amplitude, not its rms."""
    return peak_dbv + 10 * math.log10(2 * math.pi / (FREE_SPACE_OHMS * watts))


def transmission_to_volts(probe_gain_dbi: float, frequency: float) -> float:
    """The factor from S21 between antenna and probe to V/m for one watt into the antenna.

    The probe's area is λ²G/4π, and it takes |E|²/2η of power from each square metre.
    """
    return math.sqrt(8 * math.pi * FREE_SPACE_OHMS) / wavelength_of(frequency) * 10 ** (-probe_gain_dbi / 20)
