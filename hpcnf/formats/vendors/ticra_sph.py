"""TICRA `.sph` files: the coefficients Q of outgoing spherical waves, with time dependence exp(−iωt).

A block is eight lines of header and then, for each order m, a line `m POWERM` and the rows `Q1 Q2` of each degree: one
for m = 0, and otherwise −m and then +m. In orthonormal harmonics Y, the conjugate of the far field is the sum of
√(4π / n(n + 1)) (−i)^n (Q2 ∇Y + i Q1 r̂ × ∇Y).
"""

import math
import re
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import FREQUENCY, frequency_in
from hpcnf.formats.vendors import ticra
from hpcnf.formats.vendors.pairs import Pairs, header_numbers
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels

if TYPE_CHECKING:
    from hpcnf.patterns.expansion import Expansion

MOST_DEGREE = 3000

_MISFIT_LIMIT_DB = -60.0
_DROPPED_POWER = 1e-18  # The highest modes are not written if together they hold less than this share of the power.


def is_sph(start: bytes) -> bool:
    """Recognise the header: two lines of text, the sizes, any line, two lines of five numbers, and two of text."""
    lines = decode(start, "cp1252").split("\n")[:10]
    counts = [len(FREE.numbers(line) or ()) for line in lines]
    return len(counts) > 5 and counts[2] in (4, 5) and counts[4:6] == [5, 5] and not any(counts[:2] + counts[6:8])


def _modes(degree: int, order: int) -> tuple[Index, Index]:
    """Return the signed order m and the degree n of each row of a block."""
    m, n = np.triu_indices(order + 1, m=degree + 1)
    m, n = m[n > 0], n[n > 0]
    m = np.stack([-m, m], axis=1).ravel()
    n = np.repeat(n, 2)
    kept = (m != 0) | (np.arange(m.size) % 2 == 0)  # −0 and +0 are one row.
    return m[kept], n[kept]


def _parity(m: Index) -> Index:
    """Return (−1)^m."""
    return 1 - 2 * (m % 2)


def _weights(m: Index, n: Index, degree: int) -> tuple[Index, Complex]:
    """Return each row's place among an expansion's modes, and the factors (2, row) for its coefficients.

    The factors take Q2 to the coefficient of the electric type, and Q1 to that of the magnetic type.
    """
    place = np.abs(m) * (2 * degree + 1 - np.abs(m)) // 2 + n
    powers_of_minus_i = np.array([1, -1j, -1, 1j])
    electric = math.sqrt(4 * math.pi) * powers_of_minus_i[n % 4]
    return place, np.stack([electric, 1j * electric])


def _expansion(q: Complex, degree: int, order: int) -> "Expansion":
    """Make the expansion of the conjugate of the far field, from a block's rows (mode, 2)."""
    from hpcnf.patterns.expansion import Expansion

    m, n = _modes(degree, order)
    place, weights = _weights(m, n, degree)
    values = weights * q.T[::-1]
    plus, minus = np.zeros((2, 2, (degree + 1) * (degree + 2) // 2), dtype=np.complex128)
    plus[:, place[m >= 0]] = values[:, m >= 0]
    minus[:, place[m <= 0]] = (values.conj() * _parity(m))[:, m <= 0]
    # An expansion holds the real and the imaginary part of the field apart, each by its orders m ≥ 0.
    return Expansion(degree, np.stack([(plus + minus) / 2, (plus - minus) / 2j]))


def _coefficients(expansion: "Expansion", m: Index, n: Index) -> Complex:
    """Return the rows (mode, 2) of these modes. This is the inverse of `_expansion`."""
    place, weights = _weights(m, n, expansion.degree)
    real, imaginary = expansion.coefficients[:, :, place]
    values = np.where(m >= 0, real + 1j * imaginary, (real.conj() + 1j * imaginary.conj()) * _parity(m))
    return (values / weights)[::-1].T


def _read_sizes(text: TextFile) -> tuple[int, int]:
    """Read a block's highest degree and order."""
    degree, order = header_numbers(text, "'NTHE NPHI NMAX MMAX'", 4, 5)[2:4]
    if degree % 1 or order % 1 or not 0 <= order <= degree or not 1 <= degree <= MOST_DEGREE:
        raise InputError(f"{text.place}: NMAX must be 1 to {MOST_DEGREE:,}, and MMAX 0 to NMAX. Correct the line.")
    row_count = int(degree + order * (2 * degree - order + 1))
    text.check_promised(row_count, width=4)
    return int(degree), int(order)


def _read_coefficients(text: TextFile, degree: int, order: int, rows: Pairs, key: int) -> None:
    """Read a block's rows into `rows`, and check them against the power that it states for each order."""
    stated_powers = []
    for m in range(order + 1):
        stated_m, power = header_numbers(text, f"'m POWERM' for m = {m}", 2)
        if stated_m != m:
            raise InputError(f"{text.place}: m is {stated_m:g} where {m} is due. {COPY_AGAIN}")
        stated_powers.append((power, text.line_number))
        row_count = 2 * (degree - m + 1) if m else degree
        rows.store(text, row_count, width=4, key=key)

    orders = np.abs(_modes(degree, order)[0])
    row_powers = (np.abs(rows.get(key)) ** 2).sum(axis=1)
    powers = np.bincount(orders, row_powers) / 2
    for (stated, line), found in zip(stated_powers, powers, strict=True):
        if stated and abs(stated - found) > 1e-3 * powers.sum():
            raise InputError(
                f"{text.name}, line {line}: POWERM is {stated:g}, but its rows give {found:g}. {COPY_AGAIN}"
            )


def _frequency_in_header(header: str) -> float:
    """Find the frequency that is labelled as one, or NaN. File names in the header may hold others."""
    labelled = " ".join(re.findall(r"(?i)\bfreq(?:uency)?\s*((?:\[\w+\])?\s*[:=].*)", header))
    with_unit_last = re.sub(r"(?i)\[(\w?hz)\]\s*:\s*(\S+)", r"\2 \1", labelled)
    found = FREQUENCY.search(with_unit_last)
    return frequency_in(found) if found else math.nan


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read the modes, and tabulate their far field on a grid that is fine enough for the highest of them."""
    rows = Pairs(reading)
    sizes: list[tuple[int, int]] = []  # The highest degree and order of each block.
    frequency = []
    units = []
    with open_text(path) as text:
        while (first_line := text.filled_line()) is not None:
            header_lines = [first_line, text.line() or ""]
            degree, order = _read_sizes(text)
            header_lines += [text.line() or "" for _ in range(5)]
            _read_coefficients(text, degree, order, rows, key=len(sizes))
            sizes.append((degree, order))
            check_sizes(text.place, frequencies=len(sizes))

            header = "\n".join(header_lines)
            frequency.append(_frequency_in_header(header))
            if stated_units := ticra.stated_units(header):
                units += stated_units
            elif "feko" in first_line.lower():  # Feko's coefficients are for the power that its model really radiates.
                units.append(ticra.VOLTS)
    if len(set(frequency)) < len(frequency):  # One header copied to every block names no frequency.
        frequency = [math.nan] * len(frequency)
    factors, scale = ticra.scale_of(units, len(sizes))

    def evaluate(index: int, directions: Directions) -> Complex:
        return _expansion(rows.get(index), *sizes[index]).far_field(directions).conj() * factors[index]

    highest_degree, highest_order = np.max(sizes, axis=0)
    theta = np.linspace(0, 180, 180 * math.ceil(highest_degree / 90) + 1)
    phi = np.linspace(0, 360, 360 * math.ceil((highest_order + 2) / 150), endpoint=False)
    grid = Directions.grid(theta, phi)
    return FarFieldFile(
        name=str(path),
        format="TICRA .sph",
        frequency=np.array(frequency),
        theta=theta,
        phi=phi,
        read=lambda index: evaluate(index, grid),
        scale=scale,
        evaluate=evaluate,
    )


def write(path: Path, export: Export) -> None:
    """Expand each frequency in spherical modes and write them. Warn if they fit the pattern poorly."""
    from hpcnf.patterns.expansion import Expansion

    theta, phi, fields = export.whole_sphere(as_gain=True)
    highest_degree = min(theta.size - 1, MOST_DEGREE)
    # ducc0 needs one ring more than the highest degree does, and every order up to that degree.
    finer = Sphere(1.0, np.linspace(0, 180, theta.size + 1), np.linspace(0, 360, 2 * theta.size, endpoint=False))
    with create_text(path) as file:
        for index, (frequency, field) in enumerate(fields):
            expansion = Expansion.of_whole(finer, _resampled(field.conj(), finer), highest_degree)
            power = expansion.power()
            degree = _last_significant(power.sum(axis=1), total=power.sum())
            order = min(_last_significant(power.sum(axis=0), total=power.sum()), degree)
            m, n = _modes(degree, order)
            q = _coefficients(expansion, m, n)

            misfit = _misfit_db(_expansion(q, degree, order), field, theta, phi)
            if misfit > _MISFIT_LIMIT_DB:
                message = (
                    f"the spherical modes give {export.far.name} only to about {misfit:.0f} dB of its peak (limit "
                    f"{_MISFIT_LIMIT_DB:.0f} dB). Use a pattern that reaches further in θ, or has finer steps."
                )
                export.issues.append(ScanIssue("export_misfit", message, severity=misfit, frequency=frequency))

            file.write(
                f"hpcnf, Freq [GHz]: {frequency / 1e9:.15g}\nSWE {ticra.unit_text(export, index)}\n"
                f"{2 * theta.size - 2:6}{max(phi.size, 2 * order + 2):6}{degree:6}{order:6}\n"
                "Rotation angles (Theta, Phi, Chi)=(0.00000, 0.00000, 0.00000)\n"
                + "  0.0000      180.00      0.0000      359.99      0.00000\n" * 2
                + "SWEP_DUMMY_FILE_NAME\n" * 2
            )
            _write_coefficients(file, q, m)


def _last_significant(powers: Real, total: float) -> int:
    """Return the index, at least 1, after which the powers add up to a negligible share of the total."""
    tails = np.cumsum(powers[::-1])
    significant = int(np.count_nonzero(tails > _DROPPED_POWER * total))
    return max(significant - 1, 1)


def _write_coefficients(file: IO[str], q: Complex, m: Index) -> None:
    starts_of_orders = np.flatnonzero(np.diff(np.abs(m))) + 1
    for order, rows in enumerate(np.split(q, starts_of_orders)):
        power = (np.abs(rows) ** 2).sum() / 2
        file.write(f"{order:6}{power:24.16E}\n")
        write_rows(file, "%24.16E" * 4, *rows.T)


def _resampled(field: Complex, finer: Sphere) -> Complex:
    """Interpolate (Eθ, Eφ) to a finer sphere by Fourier series: in φ, and then in θ along whole great circles."""
    from scipy.signal import resample

    rings = resample(field, finer.phi.size, axis=2)
    beyond_pole = -np.roll(rings[:, -2:0:-1], finer.phi.size // 2, axis=2)
    great_circles = np.concatenate([rings, beyond_pole], axis=1)
    return resample(great_circles, 2 * finer.theta.size - 2, axis=1)[:, : finer.theta.size]


def _misfit_db(expansion: "Expansion", field: Complex, theta: Real, phi: Real) -> float:
    """Estimate the largest error of the modes that stand for a field, relative to its peak."""
    rebuilt = expansion.far_field(Directions.grid(theta, phi)).conj()
    peak = np.abs(field).max() or 1.0
    level = decibels(np.abs(rebuilt - field).max() / peak)
    # Modes can follow a cut-off edge at the samples, and yet ring between them.
    filled_rings = np.flatnonzero(field.any(axis=(0, 2)))
    if filled_rings.size and filled_rings[-1] < theta.size - 1:
        edge = np.abs(field[:, filled_rings[-1]]).max()
        level = max(level, decibels(edge / peak / 10))
    return level
