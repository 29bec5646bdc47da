"""Build Schoessow's standard set of weighting functions (section 7.6), for antennas up to 160 λ across.

    python jobs/standard_weights.py LIBRARY --frequency 10e9

A function serves any frequency if the range is scaled with the wavelength. For the frequency given, this prints the
range, the steps and the job's line that find each one.
"""

import argparse
import sys
from pathlib import Path

import hpcnf

RANGE_OVER_DIAMETER = 2.25  # About that of the thesis's own measurements.
STEPS = {10: 3.0, 20: 1.5, 40: 1.0, 80: 0.5, 160: 0.25}  # For each diameter in λ: degrees, about 0.6 λ/D.


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path, help="the folder to fill")
    parser.add_argument("--frequency", type=float, default=10e9, help="in Hz, for the printed lengths")
    parser.add_argument("--largest", type=float, default=160, help="leave out diameters above so many wavelengths")
    arguments = parser.parse_args()
    wavelength = 299_792_458 / arguments.frequency
    try:
        for diameter in (each for each in STEPS if each <= arguments.largest):
            radius, distance = diameter * wavelength / 2, RANGE_OVER_DIAMETER * diameter * wavelength
            hpcnf.build_weights(arguments.library, arguments.frequency, radius, distance, step=STEPS[diameter])
            print(
                f"up to {diameter} λ: scan at a radius of {distance:.10g} m in steps of {STEPS[diameter]}°, "
                f"with test_radius = {radius:.10g} under [weights]"
            )
    except hpcnf.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
