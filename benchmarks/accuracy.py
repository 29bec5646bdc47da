"""Errors against the exact fields of the model antenna `array`, for docs/accuracy.md.

Each is the largest complex difference over the peak, with no fitted factor.
"""

import warnings
from typing import Any

import numpy as np

import hpcnf
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.units import decibels, wavelength_of, wavenumber_of
from hpcnf.simulation.errors import Errors
from hpcnf.simulation.models import tapered_array
from hpcnf.simulation.scans import ScanShape

MODEL = tapered_array()
ANTENNA, WAVELENGTH = MODEL.at(MODEL.frequency), wavelength_of(MODEL.frequency)
THETA, PHI = np.arange(0, 50.1, 0.5), np.arange(0, 360, 3.0)
AXIS = np.linspace(-0.3, 0.3, 61)


def scan(kind: str, step: float, sag: float = 0.0, errors: Errors | None = None, known: bool = True) -> hpcnf.Scan:
    """Lengths in wavelengths. The scan has a radius of 30 and is 5 from the antenna."""
    shape = ScanShape(kind, 30 * WAVELENGTH, 5 * WAVELENGTH, step * WAVELENGTH, sag * WAVELENGTH)
    geometry = shape.geometry(wavenumber_of(MODEL.frequency), MODEL.extent.radius)
    real = errors.displaced(geometry, shape.step) if errors else geometry
    position, stated = (each.positions(each.rows) for each in (real, real if known else geometry))
    return hpcnf.scan_from_arrays(MODEL.frequency, ANTENNA.near_field(position)[None], stated)


def show(name: str, found: Complex, exact: Complex) -> None:
    print(f"{name:<66}{decibels(np.abs(found - exact).max() / np.abs(exact).max()):6.0f} dB")


def main() -> None:
    exact = ANTENNA.far_field(Directions.grid(THETA, PHI))
    errors = Errors(0.12 * WAVELENGTH, 0.5 * WAVELENGTH)
    cases: dict[str, tuple[hpcnf.Scan, dict[str, Any]]] = {
        "fft, steps of 0.5 λ": (scan("rectangular", 0.5), {}),
        "fourier_bessel, steps of 0.45 λ": (scan("polar", 0.45), {}),
        "fourier_bessel, steps of 0.5 λ": (scan("polar", 0.5), {}),
        "fourier_bessel, steps of 0.5 λ, the paper's rule": (scan("polar", 0.5), {"radial_rule": "paper"}),
        "fourier_bessel, a cap with 2.5 λ of sag": (scan("polar", 0.45, 2.5), {"method": "fourier_bessel"}),
        "least_squares, the same cap": (scan("polar", 0.45, 2.5), {}),
        "least_squares, random errors of ±0.12 λ across and ±0.5 λ in z": (
            scan("rectangular", 0.45, errors=errors),
            {},
        ),
        "fft, the same samples with their errors ignored": (scan("rectangular", 0.45, errors=errors, known=False), {}),
    }
    for name, (samples, options) in cases.items():
        far_field = hpcnf.transform(samples, THETA, PHI, **options)
        show(name, np.concatenate([far_field.e_theta, far_field.e_phi]), exact)

    plane = Grid(AXIS, AXIS, 2 * WAVELENGTH)
    exact = ANTENNA.near_field(plane.positions(plane.rows)).reshape(2, AXIS.size, AXIS.size)
    theta = np.arange(0, 90.1, 1.0)
    table = hpcnf.FarField(
        np.array([MODEL.frequency]), theta, PHI, *ANTENNA.far_field(Directions.grid(theta, PHI))[:, None]
    )
    sources: dict[str, hpcnf.Scan | hpcnf.FarField] = {
        "a rectangular scan": scan("rectangular", 0.5),
        "a plane-polar scan": scan("polar", 0.5),
        "a far field in steps of 1° × 3°": table,
    }
    for name, source in sources.items():
        aperture = hpcnf.back_project(source, AXIS, AXIS, plane.z)
        show(f"back to z = 2 λ from {name}", np.concatenate([aperture.e_x, aperture.e_y]), exact)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hpcnf.ScanWarning)
    main()
